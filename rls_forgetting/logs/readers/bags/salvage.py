"""Read bag files that were cut short, which rosbags refuses because their index is missing.

Each scanner walks one file from its start and stops, or raises, where the data ends. The record
layouts are those of the MCAP specification, the ROS 1 bag format 2.0 and rosbag2's SQLite schema.
"""

import bz2
import io
import sqlite3
import struct
import sys
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from lz4.frame import LZ4FrameDecompressor  # type: ignore[import-untyped]

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["Record", "Topic", "inflate", "scan_mcap", "scan_ros1", "scan_sqlite", "zstd"]

MCAP_SCHEMA, MCAP_CHANNEL, MCAP_MESSAGE, MCAP_CHUNK, MCAP_DATA_END = 3, 4, 5, 6, 15
ROS1_MESSAGE, ROS1_CHUNK, ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
LARGEST_RECORD = 1 << 30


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

    def walk(file: BinaryIO) -> Iterator[Record]:
        while len(head := file.read(9)) == 9:
            opcode, size = struct.unpack("<BQ", head)
            if opcode in (0, MCAP_DATA_END):
                return
            body = file.read(min(size, LARGEST_RECORD))
            if opcode == MCAP_CHUNK:
                record = io.BytesIO(body)
                record.seek(28)
                compression = _sized(record).decode()
                yield from walk(io.BytesIO(inflate(compression, body[record.tell() + 8 :])))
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

    def walk(file: BinaryIO) -> Iterator[Record]:
        while header := _fields(_sized(file)):
            size = int.from_bytes(file.read(4), "little")
            if header[b"op"] == ROS1_CHUNK:
                # The recorder fills in a chunk's size only when it closes the chunk.
                body = file.read(size or LARGEST_RECORD)
                yield from walk(io.BytesIO(inflate(header[b"compression"].decode(), body)))
            elif len(body := file.read(size)) < size:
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
    """Decompress as much of a chunk as is there."""
    if compression == "zstd":
        return bytes(zstd.ZstdDecompressor().decompress(data))
    if compression == "lz4":
        return bytes(LZ4FrameDecompressor().decompress(data))
    return bz2.BZ2Decompressor().decompress(data) if compression == "bz2" else data
