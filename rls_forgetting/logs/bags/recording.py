"""Writes the package's topics to a rosbag2 MCAP bag, and reads their values back.

A message's time in the bag is its stamp, moved to the wall time at which the recording began. So
a run in lockstep plays at its true pace, however fast it was flown. Whatever the stamps do, the
bag's time never goes back.
"""

import struct
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.errors import InputError, RunError
from rls_forgetting.learning.timeline import JUMP
from rls_forgetting.logs.bags.writer import BagWriter, Row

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
# A longer leap of the stamps is a clock being set, and no player should sit through it.
LONGEST_LEAP = 3600 * SECOND


class Recording:
    """A bag being written. `names` gives the full name of each topic, by its relative name."""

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
