"""Writes the package's topics to a rosbag2 MCAP bag that is whole after every write."""

import errno
import os
import struct
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.errors import InputError, RunError
from rls_forgetting.files import write_atomically
from rls_forgetting.learning.screen import JUMP
from rls_forgetting.logs.readers.bags.records import (
    MCAP_CHANNEL,
    MCAP_CHUNK,
    MCAP_DATA_END,
    MCAP_MESSAGE,
    MCAP_SCHEMA,
)

MAGIC = b"\x89MCAP0\r\n"
HEADER, FOOTER, MESSAGE_INDEX, CHUNK_INDEX, STATISTICS = 1, 2, 7, 8, 11

Row = tuple[int, str, str, bytes]
"""A message: its time in nanoseconds, its topic, its type and its serialised bytes."""


class BagWriter:
    """Writes into an existing folder. Every method raises OSError if the disk will not have it.

    rosbags' writer holds a megabyte back, and leaves a file that opens only once it is closed. Here
    each batch is one chunk, followed by a footer that the next chunk overwrites, and closing adds
    the index. The record layouts are those of the MCAP specification.
    """

    def __init__(self, folder: Path, types: Typestore) -> None:
        self._path = folder / f"{folder.resolve().name}.mcap"
        self._types = types
        self._file = self._path.open("xb", buffering=0)
        self._end = 0
        self._channels: dict[tuple[str, str], int] = {}
        self._hashes: dict[str, str] = {}
        self._declarations = self._undeclared = b""
        self._chunk_indexes: list[bytes] = []
        self._counts: Counter[int] = Counter()
        self._first = self._last = 0
        try:
            self._append(MAGIC + _record(HEADER, _text("ros2"), _text("rls_forgetting")))
            self._describe()
        except OSError:
            self._file.close()
            self._path.unlink()
            raise

    def write(self, rows: Sequence[Row]) -> None:
        """Add all the rows, which are in order of time, or else none of them.

        A reader without the index needs times that never fall, so a late row takes the last time.
        """
        messages, places = bytearray(), defaultdict(list)
        for stamp, topic, kind, data in rows:
            stamp, channel = max(stamp, self._last), self._channel(topic, kind)
            places[channel].append(struct.pack("<QQ", stamp, len(messages)))
            messages += _record(MCAP_MESSAGE, struct.pack("<HIQQ", channel, 0, stamp, stamp), data)
        first, last = max(rows[0][0], self._last), max(rows[-1][0], self._last)
        span, size = struct.pack("<QQ", first, last), struct.pack("<Q", len(messages))
        chunk = _record(MCAP_CHUNK, span, size, bytes(4), _text(""), size, bytes(messages))

        start, indexes, offsets = self._end + len(self._undeclared), b"", b""
        for channel, entries in places.items():
            offsets += struct.pack("<HQ", channel, start + len(chunk) + len(indexes))
            indexes += _record(MESSAGE_INDEX, struct.pack("<H", channel), _sized(b"".join(entries)))
        self._append(self._undeclared + chunk + indexes)

        place = struct.pack("<QQ", start, len(chunk)) + _sized(offsets)
        extent = struct.pack("<Q", len(indexes)) + _text("") + size + size
        self._chunk_indexes.append(_record(CHUNK_INDEX, span, place, extent))
        self._first, self._last = self._first if self._counts else first, last
        self._counts.update({channel: len(entries) for channel, entries in places.items()})
        self._undeclared = b""
        self._describe()

    def close(self) -> None:
        """Add the index. Without room for it the bag still opens, only more slowly."""
        channels, chunks = len(self._channels), len(self._chunk_indexes)
        totals = (self._counts.total(), len(self._hashes), channels, 0, 0, chunks)
        statistics = _record(
            STATISTICS,
            struct.pack("<QHIIIIQQ", *totals, self._first, self._last),
            _sized(b"".join(struct.pack("<HQ", *count) for count in self._counts.items())),
        )
        with self._file:
            self._append(b"", self._declarations + statistics + b"".join(self._chunk_indexes))

    def _channel(self, topic: str, kind: str) -> int:
        if (topic, kind) not in self._channels:
            records = b""
            if kind not in self._hashes:
                self._hashes[kind] = self._types.hash_rihs01(kind)
                definition, _ = self._types.generate_msgdef(kind, ros_version=2)
                texts = map(_text, (kind, "ros2msg", definition))
                records = _record(MCAP_SCHEMA, struct.pack("<H", len(self._hashes)), *texts)
            self._channels[topic, kind] = len(self._channels) + 1
            keys = struct.pack("<HH", len(self._channels), list(self._hashes).index(kind) + 1)
            qos = _sized(_text("offered_qos_profiles") + _text(""))
            records += _record(MCAP_CHANNEL, keys, _text(topic), _text("cdr"), qos)
            self._declarations += records
            self._undeclared += records
        return self._channels[topic, kind]

    def _append(self, data: bytes, summary: bytes = b"") -> None:
        """Add records and a new ending, or put the old ending back into the room that it had."""
        try:
            self._put(data + _ending(self._end + len(data), summary))
        except OSError:
            with suppress(OSError):
                self._put(_ending(self._end, b""))
            raise
        self._end += len(data)

    def _put(self, data: bytes) -> None:
        self._file.seek(self._end)
        while data:
            data = data[self._file.write(data) :]
        self._file.truncate()
        os.fsync(self._file.fileno())

    def _describe(self) -> None:
        extent = {
            "starting_time": {"nanoseconds_since_epoch": self._first},
            "duration": {"nanoseconds": self._last - self._first},
            "message_count": self._counts.total(),
        }
        topics = [
            {
                "topic_metadata": {
                    "name": topic,
                    "type": kind,
                    "serialization_format": "cdr",
                    "offered_qos_profiles": "",
                    "type_description_hash": self._hashes[kind],
                },
                "message_count": self._counts[channel],
            }
            for (topic, kind), channel in self._channels.items()
        ]
        content = {
            "version": 8,
            "storage_identifier": "mcap",
            **extent,
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._path.name],
            "files": [{"path": self._path.name, **extent}],
            "custom_data": None,
            "ros_distro": "rosbags",
        }
        text = yaml.dump({"rosbag2_bagfile_information": content}, Dumper=_Dumper)
        try:
            write_atomically(self._path.with_name("metadata.yaml"), text)
        except InputError:  # the one before stands, and only its counts are behind
            raise OSError(errno.ENOSPC, "no room for metadata.yaml") from None


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def _ending(place: int, summary: bytes) -> bytes:
    data_end = _record(MCAP_DATA_END, bytes(4))
    summary_start = place + len(data_end) if summary else 0
    return data_end + summary + _record(FOOTER, struct.pack("<QQI", summary_start, 0, 0)) + MAGIC


def _record(opcode: int, *parts: bytes) -> bytes:
    body = b"".join(parts)
    return struct.pack("<BQ", opcode, len(body)) + body


def _sized(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data


def _text(text: str) -> bytes:
    return _sized(text.encode())


STAMPED_TOPICS = ("state", "estimate", "aileron_command", "reference_in_use", "true_parameters")
ALL_STAMPED = tuple(
    dict.fromkeys(
        topic
        for axis in AXES.values()
        for topic in (
            *STAMPED_TOPICS,
            axis.command,
            *map(axis.own, ("estimate", "reference_in_use", "true_parameters")),
        )
    )
)
"""Roll's stamped topics, and those of the further axes."""
JOINT_STATE = "sensor_msgs/msg/JointState"
OTHER_TYPES = {
    **{axis.own("reference"): "std_msgs/msg/Float64" for axis in AXES.values()},
    **{axis.own("status"): "diagnostic_msgs/msg/DiagnosticStatus" for axis in AXES.values()},
    "engaged": "std_msgs/msg/Bool",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
# Seconds between two writes. A message waits one to two of them, for those that sort before it.
FLUSH_EVERY = 0.25
# A longer leap of the stamps means that a clock was set. A player must not wait for it.
LONGEST_LEAP = 3600 * SECOND


class Recording:
    """A bag being written. `names` gives the full name of each topic, by its relative name.

    A message's time in the bag is its stamp, moved to the wall time at which the recording began.
    So a run in lockstep plays at its true pace, however fast it was flown. Whatever the stamps do,
    the bag's time never goes back.
    """

    def __init__(self, directory: Path, names: Mapping[str, str]) -> None:
        self.directory = directory
        self.counts: Counter[str] = Counter()
        self.lost = 0
        """Messages that the disk would not take."""
        self.newest: dict[str, int] = {}
        """The last stamp on each stamped topic."""
        self._names = names
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._offsets: dict[str, int] = {}
        self._times: dict[str, int] = {}
        self._clock = self._settled = time.time_ns()
        self._rows: list[Row] = []
        self._flushed = time.monotonic()
        try:
            if directory.exists() and (not directory.is_dir() or any(directory.iterdir())):
                raise InputError(f"{directory}: exists already; record into a new folder")
            directory.mkdir(parents=True, exist_ok=True)
            self._writer = BagWriter(directory, self._types)
        except OSError as error:
            raise InputError(
                f"{directory}: cannot hold a bag: {error.strerror}; choose another folder"
            ) from None

    def write(self, batches: Mapping[str, Iterable[bytes]]) -> None:
        """Add serialised messages, by topic. One that repeats the stamp before it is left out.

        Call it often, also with nothing: that is what brings earlier messages to the disk.
        """
        for topic, batch in batches.items():
            for data in batch:
                if (when := self._time_of(topic, data)) is not None:
                    kind = OTHER_TYPES.get(topic, JOINT_STATE)
                    self._rows.append((when, self._names[topic], kind, data))
                    self.counts[topic] += 1
        if time.monotonic() - self._flushed >= FLUSH_EVERY:
            self._flush(self._settled)

    def close(self) -> None:
        """Write the rest, and the index."""
        try:
            self._flush(self._clock)
        finally:
            with self._writing():
                self._writer.close()

    def read_back(self) -> dict[str, dict[int, Any]]:
        """Return the closed bag's JointState messages, by relative topic and stamp."""
        topics = {self._names[topic]: topic for topic in ALL_STAMPED if topic in self._names}
        messages: dict[str, dict[int, Any]] = {topic: {} for topic in topics.values()}
        with Reader(self.directory) as reader:
            for connection, _, data in reader.messages():
                if connection.topic in topics:
                    message = self._types.deserialize_cdr(data, JOINT_STATE)
                    messages[topics[connection.topic]][_stamp(data)] = message
        return messages

    def _flush(self, until: int) -> None:
        self._flushed, self._settled = time.monotonic(), self._clock
        due = sorted((row for row in self._rows if row[0] <= until), key=lambda row: row[0])
        self._rows = [row for row in self._rows if row[0] > until]
        if due:
            with self._writing(len(due)):
                self._writer.write(due)

    def _time_of(self, topic: str, data: bytes) -> int | None:
        if topic in OTHER_TYPES:
            return self._clock
        stamp, before = _stamp(data), self.newest.get(topic)
        if stamp == before:
            return None
        if not self._offsets:
            self._offsets[topic] = self._clock - stamp
        offset = self._offsets.get(topic, next(iter(self._offsets.values())))
        if before is None:
            if abs(stamp + offset - self._clock) > LONGEST_LEAP:
                offset = self._clock - stamp
        elif not -JUMP <= stamp - before <= LONGEST_LEAP:  # as when a replay loops
            offset += before - stamp + JUMP
        self.newest[topic], self._offsets[topic] = stamp, offset
        self._times[topic] = when = max(stamp + offset, self._times.get(topic, 0))
        self._clock = max(self._clock, when)
        return when

    @contextmanager
    def _writing(self, at_stake: int = 0) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.lost += at_stake
            raise RunError(f"{self.directory}: cannot write the bag: {error.strerror}") from None


def _stamp(data: bytes) -> int:
    """Read the stamp that opens a serialised message. Its second byte gives the byte order."""
    seconds, nanoseconds = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
    return int(seconds * SECOND + nanoseconds)
