"""Serialised messages in bulk: batches of one topic, and where the numbers lie in each message."""

import io
import struct
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rosbags.interfaces import Nodetype

from rls_forgetting.logs.readers.bags.salvage import (
    MCAP_CHUNK,
    MCAP_DATA_END,
    MCAP_MESSAGE,
    Record,
    Topic,
    inflate,
)
from rls_forgetting.logs.source import Stamps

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


MCAP_MESSAGE_INDEX = 7
RECORD_HEADER, MESSAGE_HEADER = 9, 22
BATCH_BYTES = 1 << 20


class Batch(NamedTuple):
    """Serialised messages, and when each was recorded."""

    topic: Topic
    times: Stamps
    data: bytes
    starts: Stamps
    sizes: Stamps

    def message(self, row: int) -> bytes:
        """One message's bytes."""
        return self.data[self.starts[row] : self.starts[row] + self.sizes[row]]

    def records(self) -> Iterator[Record]:
        """The messages one by one."""
        return ((self.topic, time, self.message(k)) for k, time in enumerate(self.times.tolist()))


def batched(records: Iterable[Record]) -> Iterator[Batch]:
    """Sort a stream of messages into batches."""
    waiting: dict[Topic, tuple[list[int], list[bytes]]] = {}
    size = 0

    def flush() -> Iterator[Batch]:
        for topic, (times, messages) in waiting.items():
            sizes = np.array([len(message) for message in messages])
            yield Batch(topic, np.array(times), b"".join(messages), sizes.cumsum() - sizes, sizes)
        waiting.clear()

    for topic, time, data in records:
        times, messages = waiting.get(topic) or waiting.setdefault(topic, ([], []))
        times.append(time)
        messages.append(data)
        size += len(data)
        if size > BATCH_BYTES:
            yield from flush()
            size = 0
    yield from flush()


def has_chunk_indexes(path: Path) -> bool:
    """Whether an MCAP file's messages are in chunks that are each followed by their indexes."""
    with path.open("rb") as file:
        opcodes = (opcode for opcode, _, _ in _top_records(file))
        first = next((opcode for opcode in opcodes if opcode in (MCAP_CHUNK, MCAP_MESSAGE)), None)
        return first == MCAP_CHUNK and next(opcodes, None) == MCAP_MESSAGE_INDEX


def mcap_batches(
    path: Path, topics: dict[int, Topic], names: Collection[str], damaged: Callable[[], None]
) -> Iterator[Batch]:
    """The messages of some topics, chunk by chunk. A chunk without any of them is not read."""
    with path.open("rb") as file:
        chunk, data = (0, 0), None
        for opcode, start, size in _top_records(file):
            if opcode == MCAP_CHUNK:
                chunk, data = (start, size), None
            elif opcode == MCAP_MESSAGE_INDEX:
                topic = topics.get(int.from_bytes(file.read(2), "little"))
                if topic is None or topic.name not in names or size <= 6:
                    continue
                try:
                    times, offsets = np.frombuffer(file.read(size - 2)[4:], "<i8").reshape(-1, 2).T
                    if data is None:
                        file.seek(chunk[0])
                        data = _records_of(file.read(chunk[1]))
                    sizes = np.ndarray((len(data) - 8,), "<i8", data, 1, (1,))[offsets]
                    if np.any(
                        (sizes < MESSAGE_HEADER) | (offsets + RECORD_HEADER + sizes > len(data))
                    ):
                        raise ValueError("a message beyond its chunk")
                except Exception:  # A damaged chunk can fail anywhere in a decompressor.
                    damaged()
                    continue
                starts = offsets + RECORD_HEADER + MESSAGE_HEADER
                yield Batch(topic, times.copy(), data, starts, sizes - MESSAGE_HEADER)


def _top_records(file: io.BufferedReader) -> Iterator[tuple[int, int, int]]:
    """The opcode, start and size of each record of the data section, with the file at its start."""
    at, end = 8, file.seek(0, io.SEEK_END)
    while at + RECORD_HEADER <= end:
        file.seek(at)
        opcode, size = struct.unpack("<BQ", file.read(RECORD_HEADER))
        if opcode == MCAP_DATA_END:
            return
        if opcode == 0 or at + size > end:
            raise ValueError("a damaged record")
        yield opcode, at + RECORD_HEADER, size
        at += RECORD_HEADER + size


def _records_of(chunk: bytes) -> bytes:
    checksum, length = struct.unpack_from("<II", chunk, 24)
    data = inflate(chunk[32 : 32 + length].decode(), chunk[40 + length :])
    if checksum and zlib.crc32(data) != checksum:
        raise ValueError("a wrong checksum")
    return data
