"""The filtered regression of a whole flight: as the estimator node makes it, and at any delay."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np
from scipy.linalg.blas import ztbsv

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.aircraft.terms import TERMS
from rls_forgetting.estimation.estimator import without_floor_warnings
from rls_forgetting.estimation.regression import POLE_PER_HZ, LowPass
from rls_forgetting.identification.data.screening import screen, states_of
from rls_forgetting.identification.diagnosis.response import LONGEST_LAG, TIED, Feedback
from rls_forgetting.learning.learner import RECENT, Learner
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Floats, Stamps
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.progress import progress_bar

EXCITATION_EVERY = 25
BLOCK = 25_000
"""Rows worked on at a time. A multiple of `EXCITATION_EVERY`."""


@dataclass(frozen=True, eq=False)
class Samples:
    """The regression y = φᵀθ. `rows` are the flight's rows that the samples end at."""

    rows: Stamps
    phis: Floats
    ys: Floats
    skipped: dict[str, int]


def samples_of(flight: Flight, settings: Settings, progress: bool = False) -> Samples:
    """Return the samples that the node's screening and filter make of the flight."""
    settings = EstimatorSettings.of(settings)
    rows, ys = np.empty(len(flight), dtype=np.int64), np.empty(len(flight))
    phis, count = np.empty((len(flight), len(settings.terms))), 0
    skipped: Counter[str] = Counter()
    for block in sample_blocks(flight, settings, progress):
        part = slice(count, count + len(block.ys))
        rows[part], phis[part], ys[part], count = block.rows, block.phis, block.ys, part.stop
        skipped.update(block.skipped)
    return Samples(rows[:count], phis[:count], ys[:count], dict(+skipped))


def sample_blocks(flight: Flight, settings: Settings, progress: bool = False) -> Iterator[Samples]:
    """Yield `samples_of` in parts, some perhaps empty, in memory that a long flight does not raise.

    The parts' `skipped` add up to the whole flight's.
    """
    settings = EstimatorSettings.of(settings)
    blocks = _on_arrays if _suits_arrays(flight, settings) else _state_by_state
    with progress_bar("filtering", len(flight), "samples", progress) as bar:
        for block in blocks(flight, settings):
            yield block
            bar.update(len(block.ys))


def estimate_blocks(
    flight: Flight, settings: Settings, progress: bool = False
) -> Iterator[tuple[Samples, Floats]]:
    """Yield each of `sample_blocks` with θ̂ after each of its samples.

    It is the node's under `method: plain` with `ground_check` false: no sample is left out.
    """
    estimator = Learner(settings).estimator
    for block in sample_blocks(flight, settings, progress):
        yield block, estimator.run(block.phis, block.ys)


def excitation(phis: Floats) -> Floats:
    """At each sample, λmin of the mean of φφᵀ over the latest `RECENT`, as the node reports it.

    It is worked out at the end of every 25 samples, and given for all of those.
    """
    least = np.empty(len(phis))
    for start in range(0, len(phis), BLOCK):
        lead = min(start, RECENT)
        least[start : start + BLOCK] = _excitation(phis[start - lead : start + BLOCK])[lead:]
    return least


def _excitation(phis: Floats) -> Floats:
    starts = np.arange(0, len(phis), EXCITATION_EVERY)
    size, span = phis.shape[1], RECENT // EXCITATION_EVERY
    blocks = np.zeros((len(starts) + span - 1, size, size))
    for term in range(size):
        blocks[span - 1 :, term] = np.add.reduceat(phis * phis[:, [term]], starts)
    sums = np.lib.stride_tricks.sliding_window_view(blocks, span, axis=0).sum(axis=-1)
    ends = np.minimum(starts + EXCITATION_EVERY, len(phis))
    counts = ends - np.maximum(starts + EXCITATION_EVERY - RECENT, 0)
    least: Floats = np.maximum(np.linalg.eigvalsh(sums)[:, 0], 0.0) / counts
    return np.repeat(least, EXCITATION_EVERY)[: len(phis)]


def _suits_arrays(flight: Flight, settings: EstimatorSettings) -> bool:
    """Whether the node would do no more than `screen` and `ArraySampler` do."""
    measured = settings.measurement == "rate" or flight.acceleration is not None
    plain = settings.method == "plain" and settings.axis in ("roll", flight.axis)
    return plain and measured and bool(np.all(flight.stamps[1:] > flight.stamps[:-1]))


def _on_arrays(flight: Flight, settings: EstimatorSettings) -> Iterator[Samples]:
    keep, skipped = screen(flight, settings.spike_threshold, settings.measurement != "rate")
    nothing = np.empty((0, len(settings.terms)))
    yield Samples(np.empty(0, dtype=np.int64), nothing, nothing[:, 0], dict(skipped))
    sampler = ArraySampler(flight, settings)
    for start in range(0, len(flight), BLOCK):
        if len(rows := start + np.flatnonzero(keep[start : start + BLOCK])):
            yield Samples(*sampler.sample(rows), {})


def _state_by_state(flight: Flight, settings: EstimatorSettings) -> Iterator[Samples]:
    with without_floor_warnings():  # its estimator goes unused, and p0 may not be chosen yet
        learner = Learner(settings)
    states = enumerate(states_of(flight, "", progress=False))
    for start in range(0, len(flight), BLOCK):
        rows, phis, ys = [], [], []
        for row, state in islice(states, BLOCK):
            released = learner.samples(state)
            for late, (phi, y) in enumerate(released, 1 - len(released)):
                rows.append(row + late)
                phis.append(phi)
                ys.append(y)
        skipped = dict(+learner.skipped) if start + BLOCK >= len(flight) else {}
        table = np.array(phis).reshape(-1, len(learner.terms))
        yield Samples(np.array(rows, dtype=np.int64), table, np.array(ys), skipped)


class ArraySampler:
    """Makes the samples of one flight, from its screened rows given in order, a block at a time."""

    def __init__(self, flight: Flight, settings: EstimatorSettings) -> None:
        self._flight = flight
        self._terms = [AXES[settings.axis].as_roll(term) for term in settings.terms]
        self._measured = flight.acceleration if settings.measurement == "acceleration" else None
        self._delay: int = round(settings.aileron_delay * SECOND)
        self._max_gap: int = round(settings.max_gap * SECOND)
        self._known_effect = 0.0 if "aileron" in self._terms else settings.effectiveness
        self._low_pass = LowPass(len(self._terms) + 1, settings.filter_hz)
        self._behind: Stamps = np.empty(0, dtype=np.int64)
        """Earlier rows since the last gap, as far back as the delay reaches."""
        self._filtered_to = -1

    def sample(self, new: Stamps) -> tuple[Stamps, Floats, Floats]:
        """Return those of these rows that end a sample, and each one's φ and y."""
        flight, rows = self._flight, np.append(self._behind, new)
        stamps = flight.stamps[rows] - flight.stamps[rows[0]]
        steps = np.diff(stamps, prepend=0)
        first = (steps > self._max_gap) | (steps == 0)
        since = np.maximum.accumulate(np.where(first, stamps, 0))
        ready = ~first & (stamps - steps - self._delay >= since)
        if self._measured is not None and not self._delay:
            ready[:] = True
        at = len(self._behind) + np.flatnonzero(ready[len(self._behind) :])
        reach = max(stamps[-1] - self._delay, since[-1])
        self._behind = rows[np.searchsorted(stamps, reach, side="right") - 1 :]

        aileron = flight.aileron[rows[at]]
        if self._delay:
            area = np.cumsum(np.where(first, 0.0, flight.aileron[rows] * steps))
            aileron = np.diff(np.interp(stamps - self._delay, stamps, area))[at - 1] / steps[at]
        table = np.empty((len(at), len(self._terms) + 1), order="F")
        table[:, :-1] = self._regressors(rows[at], aileron)
        if self._measured is not None:
            table[:, -1] = self._measured[rows[at]] - self._known_effect * aileron
        else:
            dt, before = steps[at] / SECOND, rows[at - 1]
            table[:, :-1] = 0.5 * (table[:, :-1] + self._regressors(before, aileron))
            table[:, -1] = (flight.rate[rows[at]] - flight.rate[before]) / dt
            table[:, -1] -= self._known_effect * aileron
            # The filter runs on only from a row that ended a sample itself.
            restarts = ~ready[at - 1]
            if len(at) and rows[at[0] - 1] == self._filtered_to:
                restarts[0] = False
            table = self._low_pass.run(table, dt, restarts)
        if len(at):
            self._filtered_to = int(rows[at[-1]])
        return rows[at], table[:, :-1], table[:, -1]

    def _regressors(self, rows: Stamps, aileron: Floats) -> Floats:
        roll, rate = self._flight.roll[rows], self._flight.rate[rows]
        columns = np.empty((len(rows), len(self._terms)), order="F")
        for index, term in enumerate(self._terms):
            columns[:, index] = TERMS[term](roll, rate, aileron)
        return columns


class ShiftedRegression:
    """One row for each step whose aileron is known from `most` seconds before to `ahead` after.

    Every delay is thus judged on the same rows. `columns` are the filtered terms other than the
    aileron, named in `terms`, and `y` is the filtered roll acceleration.
    """

    def __init__(
        self, flight: Flight, settings: Settings, most: float, ahead: float, progress: bool = False
    ) -> None:
        settings = EstimatorSettings.of(settings)
        keep = screen(flight, settings.spike_threshold)[0]
        stamps, roll, rate = flight.stamps[keep], flight.roll[keep], flight.rate[keep]
        self._times = times = (stamps - stamps[0]) / SECOND
        steps = np.diff(stamps) / SECOND
        gap = np.diff(stamps) > round(settings.max_gap * SECOND)
        self._area = np.append(0.0, np.cumsum(flight.aileron[keep][1:] * steps * ~gap))

        stretch = np.cumsum(gap)
        begins, ends = times[np.append(True, gap)], times[np.append(gap, True)]
        usable = ~gap & (times[:-1] - most >= begins[stretch] - 1e-9)
        self._rows = rows = np.flatnonzero(usable & (times[1:] + ahead <= ends[stretch] + 1e-9))
        self.steps: Floats = steps[rows]

        self._decay = np.exp(POLE_PER_HZ * settings.filter_hz * self.steps)
        self._band = np.zeros((2, len(rows)), dtype=np.complex128, order="F")
        self._band[1, :-1] = np.where(np.diff(rows) == 1, -self._decay[1:], 0.0)

        self.terms = tuple(term for term in settings.terms if term != "aileron")
        self.columns = np.empty((len(rows), len(self.terms)))
        for column, term in enumerate(self.terms):
            values = np.broadcast_to(TERMS[term](roll, rate, 0.0), roll.shape)
            self.columns[:, column] = self._filtered((values[rows] + values[rows + 1]) / 2)
        self.y = self._filtered(np.diff(rate)[rows] / self.steps)

    def aileron(self, delay: float) -> Floats:
        """The filtered mean aileron over each step, `delay` seconds earlier."""
        area = np.interp(self._times - delay, self._times, self._area)
        return self._filtered(np.diff(area)[self._rows] / self.steps)

    def _filtered(self, held: Floats) -> Floats:
        """`LowPass` from rest: its recursion is forward substitution in a bidiagonal system."""
        if not len(held):
            return held
        z = ztbsv(1, self._band, (1 - self._decay) * held, lower=1, diag=1, overwrite_x=1)
        filtered: Floats = z.real + z.imag
        return filtered


def find_feedback(regression: ShiftedRegression) -> Feedback:
    """`diagnosis.response.find_feedback` for any terms: the fewest that explain the aileron."""
    terms = regression.terms
    scale = np.linalg.norm(regression.columns, axis=0)
    columns = regression.columns / np.where(scale > 0, scale, 1.0)
    gram = columns.T @ columns
    # A command is held for the step after its state, so it trails by half a step at least.
    lags = [float(np.median(regression.steps)) / 2, *np.linspace(0.0, LONGEST_LAG, 21)]
    moments = []
    for lag in lags:
        aileron = regression.aileron(-min(lag, LONGEST_LAG))
        moments.append((columns.T @ aileron, float(aileron @ aileron)))

    def explain(used: list[int]) -> tuple[float, float]:
        """The least energy that these columns leave, and the share that the first one carries."""
        inverse = (
            np.linalg.pinv(gram[np.ix_(used, used)], rcond=1e-12) if used else np.empty((0, 0))
        )
        return min(
            (
                max(energy - float(cross[used] @ inverse @ cross[used]), 0.0),
                float(np.sum((inverse @ cross[used])[:1] ** 2)) / (energy or 1.0),
            )
            for cross, energy in moments
        )

    bias = [terms.index("bias")] if "bias" in terms else []
    states = [index for index in range(len(terms)) if index not in bias]
    variance, energy = explain(bias)[0], moments[0][1]
    if variance <= 1e-12 * energy:
        return Feedback(0.0, ("bias", "aileron") if bias and energy else ("aileron",), True)
    own_share = explain(bias + states)[0] / variance
    if own_share >= TIED:
        return Feedback(own_share)
    subsets = (s for size in range(1, len(states) + 1) for s in combinations(states, size))
    used = next(list(s) for s in subsets if explain([*bias, *s])[0] / variance < TIED)
    has_trim = explain(bias + used)[1] > TIED
    return Feedback(own_share, (*(terms[i] for i in bias * has_trim + used), "aileron"))
