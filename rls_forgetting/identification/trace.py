"""An assessment sample by sample: the acceleration, and what the onboard estimator makes of it."""

import math
from dataclasses import dataclass

import numpy as np

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.identification.assessment import Assessment
from rls_forgetting.identification.equation import GUST
from rls_forgetting.identification.filters import lagged
from rls_forgetting.identification.prediction_error import Trial
from rls_forgetting.identification.ready import Given, axis_parameters
from rls_forgetting.identification.recursive import Samples
from rls_forgetting.identification.states import states_of
from rls_forgetting.identification.stretches import only_rows
from rls_forgetting.learning.learner import Learner
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Floats
from rls_forgetting.parameters.tables import ALL_TABLES

SMOOTHING = 0.65 / (2 * math.pi * 3.0)
"""Seconds. Two such lags pass up to 3 Hz."""
ONBOARD_ROWS = 6000
"""The onboard estimator takes one state at a time, so it is run over this many of the last."""


@dataclass(frozen=True, eq=False)
class Trace:
    """The last part's filtered regression, its fit, and the onboard θ̂ after each sample."""

    terms: tuple[str, ...]
    samples: Samples
    predicted: Floats
    history: Floats

    @property
    def final(self) -> dict[str, float]:
        """θ̂ at the end, if the estimator was run."""
        last = self.history[-1].tolist() if len(self.history) else []
        return {
            t: value for t, value in zip(self.terms, last, strict=False) if math.isfinite(value)
        }

    @property
    def r2(self) -> float | None:
        """The share of the filtered acceleration's variance that the fit explains."""
        if not len(ys := self.samples.ys):
            return None
        return 1 - float(np.mean((ys - self.predicted) ** 2) / (ys.var() or 1.0))


def trace_of(found: Assessment, base: Given | None = None) -> Trace:
    """θ̂ starts from the fit, and is NaN if that is not usable. No fit gives no samples."""
    part, flight = found.parts[-1], found.flight
    terms: tuple[str, ...]
    if part.trial is None or part.model is None:
        terms, nothing = ("bias", "rate", found.axis.surface), np.empty((0, 3))
        none = Samples(np.empty(0, dtype=np.int64), nothing, nothing[:, 0], {})
        return Trace(terms, none, none.ys, nothing)
    terms = tuple(part.model.fit)
    samples, predicted = _regression(flight, part.trial, terms)
    history = np.full((len(predicted), len(terms)), np.nan)
    if not found.unusable:
        history[:] = list(part.model.fit.values())
        spans, room = [], ONBOARD_ROWS
        for a, b in reversed(found.windows.rows(part.used)):
            if room > 0:
                spans.append((max(a, b - room), b))
                room -= b - a
        tail, node = only_rows(flight, spans[::-1]), found.axis.own("estimator")
        learner = Learner(ALL_TABLES[node].resolve(axis_parameters(found, base)[node]))
        thetas = []
        for state in states_of(tail, "", progress=False, acceleration=False):
            learner.observe(state)
            thetas.append(learner.estimate().theta)
        at = np.searchsorted(tail.stamps, flight.stamps[samples.rows], side="right") - 1
        at[-1] = len(tail) - 1
        for term, values in zip(learner.terms, np.transpose(thetas), strict=True):
            # A flow angle that the log lacks teaches the node nothing, so the fit's value stands.
            if term in terms and (term != found.axis.flow_angle or term in flight.more):
                history[at >= 0, terms.index(term)] = values[at[at >= 0]]
    return Trace(terms, samples, predicted, history)


def _regression(flight: Flight, trial: Trial, terms: tuple[str, ...]) -> tuple[Samples, Floats]:
    equation = trial.equation
    record, table = equation.record, equation.table(trial.lags, washed=False)
    theta = trial.theta * [not term.endswith(GUST) for term in equation.terms]
    left = equation.centred(table[0] - theta @ table[1:])
    columns = [table[1 + equation.terms.index(term)] for term in terms[1:]]
    rows = np.array([table[0], left, *columns]) * record.live
    ys, left, *columns = lagged(lagged(rows, record.step, SMOOTHING), record.step, SMOOTHING)
    stamps = flight.origin + np.round(record.times * SECOND).astype(np.int64)
    nearest = np.minimum(np.searchsorted(flight.stamps, stamps - 1000), len(flight) - 1)
    phis, kept = np.column_stack([np.ones(len(ys)), *columns]), record.scored
    return Samples(nearest[kept], phis[kept], ys[kept], {}), (ys - left)[kept]
