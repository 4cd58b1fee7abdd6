"""Where the numbers lie in a serialised message, so that numpy can read those of many at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype

_CODES = {"bool": "u1", "byte": "u1", "char": "u1", "octet": "u1"}


class Layout:
    """The layout of one message, found by walking its type's fields through its bytes.

    Another message of the same size has the same layout if it has the same bytes at `frame`:
    the byte order, the lengths of strings and sequences, and the names of joints.
    """

    def __init__(self, types: Mapping[str, Any], msgtype: str, data: bytes, ros1: bool) -> None:
        self._types, self._data, self._ros1 = types, data, ros1
        self._order = "<" if ros1 or data[1] & 1 else ">"
        self._at = 0 if ros1 else 4
        self._numbers: dict[str, tuple[int, Any, int]] = {}
        self._joints: list[str] = []
        self.frame = [] if ros1 else [1]
        self._message(msgtype, "")

    def place(self, path: str) -> "tuple[int, np.dtype[Any]] | None":
        """The offset and type of a number, such as `data[0]` or `position[roll]`, if any."""
        name, _, key = (
            path.removesuffix("]").rpartition("[") if path[-1] == "]" else (path, "", "0")
        )
        index = (
            int(key) if key.isdigit() else self._joints.index(key) if key in self._joints else -1
        )
        if name not in self._numbers or not 0 <= index < self._numbers[name][2]:
            return None
        start, kind, _ = self._numbers[name]
        return start + index * kind.itemsize, kind

    def _message(self, msgtype: str, prefix: str) -> None:
        for name, (node, detail) in self._types[msgtype][1]:
            if self._ros1 and name == "structure_needs_at_least_one_member":
                continue
            if node not in (Nodetype.ARRAY, Nodetype.SEQUENCE):
                self._items(node, detail, prefix + name, None)
            else:
                count = detail[1] if node == Nodetype.ARRAY else self._length()
                self._items(detail[0][0], detail[0][1], prefix + name, count)

    def _items(self, node: Nodetype, detail: Any, path: str, count: int | None) -> None:
        if node == Nodetype.NAME:
            for name in [path] if count is None else (f"{path}[{k}]" for k in range(count)):
                self._message(detail, f"{name}.")
        elif detail[0] == "string":
            for _ in range(1 if count is None else count):
                size = self._length()
                if path == "name" and count is not None:
                    text = self._data[self._at : self._at + size]
                    self._joints.append(text.rstrip(b"\0").decode(errors="replace"))
                    self.frame += range(self._at, self._at + size)
                self._at += size
        elif count != 0:
            kind = np.dtype(_CODES.get(detail[0], detail[0])).newbyteorder(self._order)  # type: ignore[arg-type]
            self._align(kind.itemsize)
            self._numbers[path] = self._at, kind, count or 1
            self._at += kind.itemsize * (count or 1)

    def _length(self) -> int:
        self._align(4)
        self.frame += range(self._at, self._at + 4)
        self._at += 4
        return int(np.frombuffer(self._data, f"{self._order}u4", 1, self._at - 4)[0])

    def _align(self, size: int) -> None:
        if not self._ros1:
            self._at += (4 - self._at) % size
