"""The samples that the estimator node would learn from, and its excitation along the way."""

from array import array
from dataclasses import dataclass

import numpy as np

from rls_forgetting.estimation.estimator import without_floor_warnings
from rls_forgetting.identification.states import states_of
from rls_forgetting.learning.learner import RECENT, Learner
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Floats, Stamps
from rls_forgetting.parameters.spec import Settings

EXCITATION_EVERY = 25


@dataclass(frozen=True, eq=False)
class Samples:
    """The regression y = φᵀθ. `rows` are the flight's rows that the samples end at."""

    rows: Stamps
    phis: Floats
    ys: Floats
    skipped: dict[str, int]


def samples_of(flight: Flight, settings: Settings, progress: bool = False) -> Samples:
    """Pass the flight through the node's own screening and filter."""
    with without_floor_warnings():  # its estimator goes unused, and p0 may not be chosen yet
        learner = Learner(settings)
    rows, phis, ys = array("q"), array("d"), array("d")
    for row, state in enumerate(states_of(flight, "filtering", progress)):
        released = learner.samples(state)
        for late, (phi, y) in enumerate(released, 1 - len(released)):
            rows.append(row + late)
            phis.frombytes(phi.tobytes())
            ys.append(y)
    table = np.array(phis).reshape(-1, len(learner.terms))
    return Samples(np.array(rows, dtype=np.int64), table, np.array(ys), dict(+learner.skipped))


def excitation(phis: Floats) -> Floats:
    """At each sample, λmin of the mean of φφᵀ over the latest `RECENT`, as the node reports it.

    It is worked out at the end of every 25 samples, and given for all of those.
    """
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
