"""Put a bag's topics on one clock, although each may be stamped by another or by none."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from rls_forgetting.logs.signals.boots import restarts
from rls_forgetting.logs.source import BLOCK, SECOND, Floats, Stamps
from rls_forgetting.logs.stamps import in_order, longest_step

SAME_CLOCK = SECOND // 2
"""Stamps further than this from another topic's, for the same instant, are on another clock."""


def are_set(stamps: Stamps) -> bool:
    """Whether a topic's own stamps advance, and most were set at all."""
    return bool(len(stamps) > 1 and np.ptp(stamps) > 0 and np.mean(stamps[1:] == 0) <= 0.5)


class Clock:
    """The clock of the base topic, as the recording goes on.

    Where it goes back while the recording and the topic's `values` run on without a break, a
    counter has wrapped, and it is carried on. Otherwise that is a reboot, and it is left so.
    """

    def __init__(self, recorded: Stamps, stamps: Stamps, values: list[Floats]) -> None:
        self.wraps = False
        for k in restarts(stamps):
            pause = int(recorded[k] - recorded[k - 1])
            if values and pause <= longest_step(recorded) and all(_runs_on(v, k) for v in values):
                stamps = np.append(stamps[:k], stamps[k:] + (stamps[k - 1] + pause - stamps[k]))
                self.wraps = True
        self.stamps = stamps
        edges = [0, *restarts(stamps), len(stamps)]
        tidy = np.concatenate([in_order(stamps[a:b])[0] for a, b in pairwise(edges)])
        self.first = int(stamps[np.argmax(tidy)])
        self._recorded = recorded if tidy.all() else recorded[tidy]
        self._lead = stamps - recorded if tidy.all() else (stamps - recorded)[tidy]
        self.is_recorders = bool(
            np.median(np.abs(self._lead[:: len(tidy) // BLOCK + 1])) < SAME_CLOCK
        )

    def at(self, recorded: Stamps) -> Stamps:
        """What this clock showed at some recording times."""
        start, lead = self._recorded[0], self._lead[0]
        drift = np.interp(recorded - start, self._recorded - start, self._lead - lead)
        shown: Stamps = recorded + lead + np.round(drift).astype(np.int64)
        return shown

    def adopt(self, recorded: Stamps, stamps: Stamps, warn: Callable[[str], None]) -> Stamps:
        """Another topic's stamps on this clock. They keep their precision wherever they can."""
        shown = self.at(recorded)
        behind = shown - stamps
        edges = [0, *(np.flatnonzero(np.abs(np.diff(behind)) > 2 * SAME_CLOCK) + 1), len(stamps)]
        if len(edges) < len(stamps) / 10:
            pieces = [slice(a, b) for a, b in pairwise(edges) if b - a > 5]
            offsets = [int(np.median(behind[piece])) for piece in pieces]
            usual = min(offsets, key=abs, default=SAME_CLOCK)
            if abs(usual) < SAME_CLOCK < max(map(abs, offsets), default=0):
                stamps = stamps.copy()
                for piece, offset in zip(pieces, offsets, strict=True):
                    stamps[piece] += offset - usual if abs(offset) > SAME_CLOCK else 0
                warn("has stamps that wrap or jump, so they were carried on by recording time")
        if np.percentile(np.abs(shown - stamps), 75) <= SAME_CLOCK:
            return stamps
        warn(
            "is not on the clock of the attitude, so it was aligned by recording time; "
            "their latencies enter the delay"
        )
        return shown


def _runs_on(values: Floats, k: int) -> bool:
    steps = np.abs(np.diff(values[max(k - 500, 0) : k]))
    return not abs(values[k] - values[k - 1]) > 1.5 * np.fmax.reduce(steps, initial=0.0)
