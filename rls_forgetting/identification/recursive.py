"""What the estimator node would make of a flight: its samples, θ̂ and excitation along the way."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from rls_forgetting.estimation.estimator import without_floor_warnings
from rls_forgetting.identification.sampling import ArraySampler
from rls_forgetting.identification.screening import screen
from rls_forgetting.identification.states import states_of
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
