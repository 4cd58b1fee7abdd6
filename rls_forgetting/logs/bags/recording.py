"""Writes the package's topics to a rosbag2 MCAP bag, and reads their values back.

A message's time in the bag is its stamp, moved to the wall time at which the recording began. So
a run in lockstep plays at its true pace, however fast it was flown.
"""

import struct
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags.interfaces import Connection
from rosbags.rosbag2 import Reader, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.errors import InputError, RunError
from rls_forgetting.learning.timeline import JUMP

STAMPED_TOPICS = ("state", "estimate", "aileron_command", "reference_in_use", "true_parameters")
JOINT_STATE = "sensor_msgs/msg/JointState"
_OTHER_TYPES = {
    "reference": "std_msgs/msg/Float64",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}


class Recording:
    """A bag being written. `names` gives the full name of each topic, by its relative name."""

    def __init__(self, directory: Path, names: Mapping[str, str]) -> None:
        self.directory = directory
        self.counts: Counter[str] = Counter()
        self.newest: dict[str, int] = {}
        """The last stamp on each stamped topic."""
        self._names = names
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[str, Connection] = {}
        self._first_offset: int | None = None
        self._offsets: dict[str, int] = {}
        self._clock = time.time_ns()
        try:
            if directory.exists():
                if not directory.is_dir() or any(directory.iterdir()):
                    raise InputError(f"{directory}: exists already; record into a new folder")
                directory = directory.resolve()
                directory.rmdir()  # the writer makes it again
            self._writer = Writer(directory, version=8, storage_plugin=StoragePlugin.MCAP)
            self._writer.open()
        except OSError as error:
            raise InputError(
                f"{directory}: cannot hold a bag: {error.strerror}; choose another folder"
            ) from None

    def write(self, batches: Mapping[str, Iterable[bytes]]) -> None:
        """Add serialised messages, by topic. One that repeats the stamp before it is left out."""
        rows = [
            (when, topic, data)
            for topic, batch in batches.items()
            for data in batch
            if (when := self._time_of(topic, data)) is not None
        ]
        with self._writing():
            for when, topic, data in sorted(rows, key=lambda row: row[0]):
                self._writer.write(self._connection(topic), when, data)
                self.counts[topic] += 1

    def close(self) -> None:
        """Write the index and metadata.yaml."""
        with self._writing():
            self._writer.close()

    def read_back(self) -> dict[str, dict[int, Any]]:
        """Return the closed bag's JointState messages, by relative topic and stamp."""
        topics = {self._names[topic]: topic for topic in STAMPED_TOPICS}
        messages: dict[str, dict[int, Any]] = {topic: {} for topic in STAMPED_TOPICS}
        with Reader(self.directory) as reader:
            for connection, _, data in reader.messages():
                if connection.topic in topics:
                    message = self._types.deserialize_cdr(data, JOINT_STATE)
                    messages[topics[connection.topic]][_stamp(data)] = message
        return messages

    def _time_of(self, topic: str, data: bytes) -> int | None:
        if topic not in STAMPED_TOPICS:
            return self._clock
        stamp, before = _stamp(data), self.newest.get(topic)
        if stamp == before:
            return None
        if self._first_offset is None:
            self._first_offset = time.time_ns() - stamp
        offset = self._offsets.get(topic, self._first_offset)
        if before is not None and stamp < before - JUMP:  # as when a replay loops
            offset += before - stamp + JUMP
        self.newest[topic], self._offsets[topic] = stamp, offset
        self._clock = max(stamp + offset, 0)
        return self._clock

    def _connection(self, topic: str) -> Connection:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                self._names[topic], _OTHER_TYPES.get(topic, JOINT_STATE), typestore=self._types
            )
        return self._connections[topic]

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"{self.directory}: cannot write the bag: {error.strerror}") from None


def _stamp(data: bytes) -> int:
    """Read the stamp that opens a serialised message. Its second byte gives the byte order."""
    seconds, nanoseconds = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
    return int(seconds * SECOND + nanoseconds)
