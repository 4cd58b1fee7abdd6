"""The stamps and the wanted numbers of one topic, read a batch of messages at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rls_forgetting.logs.bags.batches import Batch
from rls_forgetting.logs.bags.fields import layout_of
from rls_forgetting.logs.bags.wire import Layout
from rls_forgetting.logs.source import SECOND, Floats, Stamps
from rls_forgetting.logs.stamps import when_measured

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
