"""Whole columns out of a binary log's records, without holding the file in memory."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

SPAN = 1 << 22
"""Bytes of a file that are looked at together."""
Offsets = NDArray[Any]


def at_least(kind: Any, stored: "np.dtype[Any]") -> Any:
    """An integer type as it is, or the smallest float from `kind` up that holds what is stored."""
    return np.result_type(kind, stored) if np.issubdtype(kind, np.floating) else kind


def gather(
    path: Path, offsets: Offsets, layout: "np.dtype[Any]", fields: Sequence[str], kind: Any = None
) -> list[NDArray[Any]]:
    """Some fields of the records at increasing offsets, as stored, or as at least `kind`."""
    kinds = (at_least(kind, layout[field]) if kind else layout[field] for field in fields)
    columns = [np.empty(len(offsets), wanted) for wanted in kinds]
    row = 0
    while row < len(offsets):
        start = int(offsets[row])
        near = offsets[row : row + SPAN // layout.itemsize + 1].astype(np.int64) - start
        near = near[: np.searchsorted(near, SPAN)]
        data = np.memmap(path, np.uint8, "r", start, (int(near[-1]) + layout.itemsize,))
        # Every byte of the span is taken for the start of a record; `near` picks the true ones.
        records: NDArray[Any] = np.ndarray((int(near[-1]) + 1,), layout, data, strides=(1,))
        with np.errstate(invalid="ignore"):  # Damaged bytes may spell a signalling NaN.
            for column, field in zip(columns, fields, strict=True):
                column[row : row + len(near)] = records[field][near]
        row += len(near)
    return columns


class Index:
    """The offsets of a file's records by their kind, collected a span at a time."""

    def __init__(self, path: Path) -> None:
        self._kind = np.uint32 if path.stat().st_size < 2**32 else np.int64
        self._parts: dict[int, list[Offsets]] = {}

    def add(self, kinds: NDArray[Any], offsets: Offsets) -> None:
        """Take the next records."""
        order = np.argsort(kinds, kind="stable")
        edges = np.flatnonzero(np.diff(kinds[order])) + 1
        for rows in np.split(order, edges) if len(order) else ():
            self._parts.setdefault(int(kinds[rows[0]]), []).append(offsets[rows].astype(self._kind))

    def take(self, kind: int) -> Offsets:
        """Hand over all the offsets of one kind."""
        return np.concatenate([np.empty(0, self._kind), *self._parts.pop(kind, [])])
