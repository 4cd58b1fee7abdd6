"""An identification sample by sample: the acceleration and the onboard estimate, as a CSV file."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.servo import earlier
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.identification.assessment import Assessment
from rls_forgetting.identification.data.record import lagged
from rls_forgetting.identification.data.screening import states_of
from rls_forgetting.identification.data.windows import only_rows
from rls_forgetting.identification.export.parameters import Given, axis_parameters
from rls_forgetting.identification.fit.prediction_error import Trial
from rls_forgetting.identification.least_squares.regression import (
    EXCITATION_EVERY,
    Samples,
    excitation,
)
from rls_forgetting.identification.least_squares.result import Identification
from rls_forgetting.learning.learner import RECENT, Learner
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Floats
from rls_forgetting.parameters.tables import ALL_TABLES
from rls_forgetting.progress import progress_bar

BLOCK = 10_000
SMOOTHING = 0.65 / (2 * math.pi * 3.0)
"""Seconds. Two such lags pass up to 3 Hz."""
ONBOARD_ROWS = 2000
"""The onboard estimator takes one state at a time, so it is run over this many of the last."""


def write_history(path: Path, result: "Identification | Trace", progress: bool = False) -> None:
    """Write a row for each sample, a block at a time, and then swap the file in whole."""
    flight, terms, samples = result.flight, result.terms, result.samples
    axis = AXES[flight.axis]
    names = ["time", axis.name, "rate", f"{axis.surface}_applied", "measured", "predicted"]
    names += [*(f"theta_{term}" for term in terms), "excitation"]
    line = ",".join(["%.12g"] * len(names)).encode() + b"\n"
    recent = np.empty((0, len(terms)))
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with (
            scratch.open("wb") as file,
            progress_bar("writing", len(samples.ys), "rows", progress) as bar,
        ):
            file.write(",".join(names).encode() + b"\n")
            for start in range(0, len(samples.ys), BLOCK):
                at = slice(start, start + BLOCK)
                rows, phis = samples.rows[at], np.vstack([recent, samples.phis[at]])
                times = (flight.stamps[rows] - flight.origin) / SECOND
                signals = times, flight.roll[rows], flight.rate[rows], flight.aileron[rows]
                excited = excitation(phis)[len(recent) :]
                table = np.column_stack(
                    [*signals, samples.ys[at], result.predicted[at], result.history[at], excited]
                )
                file.write(line * len(table) % tuple(table.ravel().tolist()))
                recent = phis[-RECENT - len(phis) % EXCITATION_EVERY :]
                bar.update(len(table))
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@dataclass(frozen=True, eq=False)
class Trace:
    """The last part's filtered regression, its fit, and the onboard θ̂ after each sample."""

    flight: Flight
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


def trace_of(found: Assessment, base: Given | None = None, onboard: bool = True) -> Trace:
    """θ̂ starts from the fit, and is NaN if that is not usable or without `onboard`."""
    part, flight = found.parts[-1], found.flight
    terms: tuple[str, ...]
    if part.trial is None or part.model is None:
        terms, nothing = ("bias", "rate", found.axis.surface), np.empty((0, 3))
        none = Samples(np.empty(0, dtype=np.int64), nothing, nothing[:, 0], {})
        return Trace(flight, terms, none, none.ys, nothing)
    terms = tuple(part.model.fit)
    samples, predicted = _regression(flight, part.trial, terms)
    history = np.full((len(predicted), len(terms)), np.nan)
    if onboard and not found.unusable:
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
    return Trace(flight, terms, samples, predicted, history)


def _regression(flight: Flight, trial: Trial, terms: tuple[str, ...]) -> tuple[Samples, Floats]:
    predictor, record = trial.predictor, trial.predictor.record
    rate, count = record.axis.rate, len(record)
    measured = predictor.structure.states[: predictor.structure.measured]
    signals = trial.run.signals | dict(
        zip(measured, (predictor.y + earlier(predictor.y)) / 2, strict=True)
    )
    ys = np.diff(record.motion[rate], prepend=0.0) / record.step
    left = ys - predictor.pushes(trial.theta, signals)[0, :count]
    columns = [signals[rate if term == "rate" else term][:count] for term in terms[1:]]
    rows = np.array([ys, left, *columns]) * ~(record.leading | record.clipped)
    ys, left, *columns = lagged(lagged(rows, record.step, SMOOTHING), record.step, SMOOTHING)
    stamps = flight.origin + np.round(record.times * SECOND).astype(np.int64)
    nearest = np.minimum(np.searchsorted(flight.stamps, stamps - 1000), len(flight) - 1)
    phis, kept = np.column_stack([np.ones(len(ys)), *columns]), record.scored
    return Samples(nearest[kept], phis[kept], ys[kept], {}), (ys - left)[kept]
