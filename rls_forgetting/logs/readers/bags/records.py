"""The records of bag files: in batches from an indexed MCAP file, and one by one from any other.

rosbags refuses a file that was cut short, because its index is missing. A scanner walks such a file
from its start and stops, or raises, where the data ends. The layouts are those of the MCAP
specification, the ROS 1 bag format 2.0 and rosbag2's SQLite schema.
"""

import bz2
import io
import sqlite3
import struct
import sys
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from lz4.frame import LZ4FrameDecompressor  # type: ignore[import-untyped]

from rls_forgetting.logs.source import Stamps

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

MCAP_SCHEMA, MCAP_CHANNEL, MCAP_MESSAGE, MCAP_CHUNK, MCAP_DATA_END = 3, 4, 5, 6, 15
ROS1_MESSAGE, ROS1_CHUNK, ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
LARGEST_RECORD = 1 << 28
"""Bytes. A record, or a chunk once it is unpacked, is read no further than this."""


class Topic(NamedTuple):
    """A topic, its message type, and the type's definition if the bag carries one."""

    name: str
    msgtype: str
    definition: str


Record = tuple[Topic, int, bytes]
"""A message: its topic, when it was recorded in nanoseconds, and its serialised bytes."""


def scan_mcap(path: Path) -> Iterator[Record]:
    """The whole messages of an MCAP file, those of a partly written chunk included."""
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, Topic] = {}

    def walk(file: BinaryIO, in_chunk: bool = False) -> Iterator[Record]:
        while len(head := file.read(9)) == 9:
            opcode, size = struct.unpack("<BQ", head)
            if opcode in (0, MCAP_DATA_END):
                return
            body = file.read(min(size, LARGEST_RECORD))
            if opcode == MCAP_CHUNK and not in_chunk:
                record = io.BytesIO(body)
                record.seek(28)
                compression = _sized(record).decode()
                yield from walk(io.BytesIO(inflate(compression, body[record.tell() + 8 :])), True)
            elif len(body) < size:
                return
            elif opcode == MCAP_MESSAGE:
                channel, _, time = struct.unpack_from("<HIQ", body)
                yield channels[channel], time, body[22:]
            elif opcode == MCAP_SCHEMA:
                record = io.BytesIO(body[2:])
                name, _, definition = (_sized(record).decode() for _ in range(3))
                schemas[int.from_bytes(body[:2], "little")] = name, definition
            elif opcode == MCAP_CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                name = _sized(io.BytesIO(body[4:])).decode()
                channels[channel] = Topic(name, *schemas.get(schema, ("", "")))

    with path.open("rb") as file:
        file.seek(8)
        yield from walk(file)


def scan_ros1(path: Path) -> Iterator[Record]:
    """The whole messages of a ROS 1 bag, such as a `.bag.active` file."""
    connections: dict[bytes, Topic] = {}

    def walk(file: BinaryIO, in_chunk: bool = False) -> Iterator[Record]:
        while header := _fields(_sized(file)):
            size = int.from_bytes(file.read(4), "little")
            if header[b"op"] == ROS1_CHUNK and not in_chunk:
                # The recorder fills in a chunk's size only when it closes the chunk.
                body = file.read(min(size or LARGEST_RECORD, LARGEST_RECORD))
                yield from walk(io.BytesIO(inflate(header[b"compression"].decode(), body)), True)
            elif len(body := file.read(min(size, LARGEST_RECORD))) < size:
                return
            elif header[b"op"] == ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield connections[header[b"conn"]], seconds * 10**9 + nanoseconds, body
            elif header[b"op"] == ROS1_CONNECTION:
                details = _fields(body)
                connections[header[b"conn"]] = Topic(
                    header[b"topic"].decode(),
                    details[b"type"].decode().replace("/", "/msg/"),
                    details[b"message_definition"].decode(),
                )

    with path.open("rb") as file:
        file.readline()
        yield from walk(file)


def scan_sqlite(path: Path) -> Iterator[Record]:
    """The messages of a rosbag2 database, up to its first missing page."""
    uri = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
    with closing(sqlite3.connect(uri, uri=True)) as database:
        # This makes SQLite accept a file that is shorter than its header says. Nothing is written.
        database.execute("PRAGMA writable_schema = ON")
        definitions = {}
        with suppress(sqlite3.DatabaseError):
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query))
        topics = {
            key: Topic(name, msgtype, definitions.get(msgtype, ""))
            for key, name, msgtype in database.execute("SELECT id, name, type FROM topics")
        }
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
            if key not in topics or not isinstance(time, int) or not isinstance(data, bytes):
                return  # The missing part of a page reads as zeros; none of that page is trusted.
            yield topics[key], time, data


def _sized(file: BinaryIO) -> bytes:
    """A length-prefixed string, or nothing if it is incomplete."""
    size = int.from_bytes(file.read(4), "little")
    data = file.read(min(size, LARGEST_RECORD))
    return data if len(data) == size else b""


def _fields(header: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(header), {}
    while field := _sized(file):
        name, _, value = field.partition(b"=")
        fields[name] = value
    return fields


def inflate(compression: str, data: bytes) -> bytes:
    """Decompress as much of a chunk as is there, up to `LARGEST_RECORD` bytes."""
    kinds = {"zstd": zstd.ZstdDecompressor, "bz2": bz2.BZ2Decompressor}
    if compression in kinds:
        return bytes(kinds[compression]().decompress(data, LARGEST_RECORD))
    if compression != "lz4":
        return data
    # lz4 allocates all that it is allowed, and packs at most 255 bytes into one.
    return bytes(LZ4FrameDecompressor().decompress(data, min(256 * len(data), LARGEST_RECORD)))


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
