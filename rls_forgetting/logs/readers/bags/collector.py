"""The stamps and numbers of a bag's topics, read in batches and put on one clock."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rls_forgetting.logs.readers.bags.fields import Layout, layout_of
from rls_forgetting.logs.readers.bags.records import Batch
from rls_forgetting.logs.signals.clocks import restarts
from rls_forgetting.logs.source import BLOCK, SECOND, Floats, Stamps
from rls_forgetting.logs.stamps import in_order, longest_step, when_measured

ROS_STAMP = {"header.stamp.sec": SECOND, "header.stamp.nanosec": 1}
PX4_STAMP, PX4_TAKEN = {"timestamp": 1_000}, {"timestamp_sample": 1_000}


class Collector:
    """The library decodes one message of each layout, which proves it; numpy reads them all."""

    def __init__(self, paths: Sequence[str], ros1: bool, is_px4: bool) -> None:
        self.undecodable = 0
        self._paths, self._ros1 = paths, ros1
        self._clocks = (PX4_STAMP, PX4_TAKEN) if is_px4 else (ROS_STAMP,)
        self._columns = [bytearray() for _ in range(1 + len(self._clocks) + len(paths))]
        self._has_stamps = False
        self._layouts: dict[int, tuple[Layout, NDArray[np.uint8]]] = {}

    def add(self, batch: Batch) -> None:
        """Take the next messages."""
        data, count = np.frombuffer(batch.data, np.uint8), len(batch.times)
        stamps = np.zeros((len(self._clocks), count), dtype=np.int64)
        values = np.full((len(self._paths), count), np.nan)
        decoded = np.ones(count, dtype=bool)
        for size in np.unique(batch.sizes).tolist():
            left = np.flatnonzero(batch.sizes == size)
            while len(left):
                if size not in self._layouts:
                    message = batch.message(left[0])
                    if (layout := layout_of(batch.topic, message, self._ros1)) is None:
                        decoded[left[0]], left = False, left[1:]
                        continue
                    self._layouts[size] = layout, np.frombuffer(message, np.uint8)[layout.frame]
                layout, frame = self._layouts[size]
                places = batch.starts[left, None] + np.array(layout.frame, dtype=np.int64)
                same = np.all(data[places] == frame, axis=1)
                self._read(layout, batch, left[same], stamps, values)
                if len(left := left[~same]):
                    del self._layouts[size]
        self.undecodable += int(np.sum(~decoded))
        for column, new in zip(self._columns, [batch.times, *stamps, *values], strict=True):
            column += new[decoded].tobytes()

    def finish(self) -> tuple[Stamps, Stamps | None, dict[str, Floats]]:
        """The recording times in order, the messages' own stamps if any, and the values."""
        first = 1 + len(self._clocks)
        recorded, *clocks = (np.frombuffer(column, np.int64) for column in self._columns[:first])
        rows = (
            np.argsort(recorded, kind="stable")
            if np.any(recorded[1:] < recorded[:-1])
            else slice(None)
        )
        values = (np.frombuffer(column, np.float64)[rows] for column in self._columns[first:])
        own = when_measured(clocks[0], clocks[-1])[rows] if self._has_stamps else None
        return recorded[rows], own, dict(zip(self._paths, values, strict=True))

    def _read(
        self, layout: Layout, batch: Batch, rows: Stamps, stamps: Stamps, values: Floats
    ) -> None:
        def numbers(offset: int, kind: "np.dtype[Any]") -> NDArray[Any]:
            shape = (len(batch.data) - kind.itemsize + 1,)
            found: NDArray[Any] = np.ndarray(shape, kind, batch.data, strides=(1,))[starts + offset]
            return found

        starts = batch.starts[rows]
        for clock, fields in zip(stamps, self._clocks, strict=True):
            for path, unit in fields.items():
                if place := layout.place(path):
                    clock[rows] += numbers(*place).astype(np.int64) * unit
                    self._has_stamps = True
        with np.errstate(invalid="ignore"):  # Damaged bytes may spell a signalling NaN.
            for column, path in zip(values, self._paths, strict=True):
                if place := layout.place(path):
                    column[rows] = numbers(*place)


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
