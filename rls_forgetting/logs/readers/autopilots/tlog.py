"""MAVLink telemetry logs (.tlog): each packet follows the ground station's time of receipt.

That time is the radio's, so messages are put on the autopilot's own clock. One that carries no
time of its own gets that of the last message that did.
"""

from array import array
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from rls_forgetting.logs.formats import TLOG_PACKET
from rls_forgetting.logs.readers.autopilots.log import AutopilotLog
from rls_forgetting.logs.roles.ardupilot import firmware_among
from rls_forgetting.logs.source import BLOCK, DAMAGED, SECOND, Floats, Stamps
from rls_forgetting.progress import progress_bar

RECEIPT = 8
WRAP = 2**32 * 1_000
"""SERVO_OUTPUT_RAW counts microseconds in 32 bits, which last 71.6 minutes."""
CLOCK_FIELDS = {"time_boot_ms": 1_000_000, "time_usec": 1_000}
ATTITUDES = ("ATTITUDE", "ATTITUDE_QUATERNION")
OUTPUTS = "SERVO_OUTPUT_RAW"
Sender = tuple[int, int]


class TelemetryLog(AutopilotLog):
    """The messages of the one autopilot that sends the most attitudes."""

    format = "MAVLink telemetry log"

    def __init__(self, path: Path, progress: bool, stack: ExitStack) -> None:
        super().__init__(path, progress)
        self._data = path.read_bytes()
        self._parser = mavlink.MAVLink(None)
        self._packets = self._of_the_vehicle(self._index())
        self._topics: dict[str, tuple[dict[str, Floats], Stamps]] = {}
        self._fields = {}
        for topic, offsets in self._packets.items():
            if message := next(filter(None, map(self._decoded, offsets)), None):
                self._fields[topic] = list(_numbers(message))
        timed = [topic for topic, fields in self._fields.items() if "time_boot_ms" in fields]
        timed.sort(key=lambda topic: (topic not in ATTITUDES, -len(self._packets[topic])))
        self._reference = timed[0] if timed else ""
        self.origin = int(self.stamps(timed[0])[0]) if timed else self._receipt(RECEIPT)
        if "PARAM_VALUE" in self._fields:
            values = zip(self.stamps("PARAM_VALUE"), self._messages("PARAM_VALUE"), strict=True)
            self.parameter_history = [(int(t), str(m.param_id), m.param_value) for t, m in values]
        self.firmware = firmware_among(
            str(message.text) for message in self._messages("STATUSTEXT")
        )

    def fields(self, topics: Iterable[str] | None = None) -> dict[str, list[str]]:
        return self._fields

    def stamps(self, topic: str, measured: bool = False) -> Stamps:
        table, offsets = self._table(topic)
        if not self._reference:
            return np.array([self._receipt(offset) for offset in offsets.tolist()])
        reference, places = self._table(self._reference)
        before = np.maximum(np.searchsorted(places, offsets, side="right") - 1, 0)
        near: Stamps = reference["time_boot_ms"][before].astype(np.int64) * 1_000_000
        for field, unit in CLOCK_FIELDS.items():
            if field in table and table[field].max() < 1e13:
                own: Stamps = table[field].astype(np.int64) * unit
                turns = np.round((near - own) / WRAP)
                has_wrapped = np.abs(near - own - turns * WRAP) < 10 * SECOND
                own += (turns * has_wrapped).astype(np.int64) * WRAP
                if np.median(np.abs(own - near)) < SECOND:
                    return own
        return near

    def order(self, topic: str) -> Stamps:
        return self._table(topic)[1]

    def columns(self, topic: str, fields: Sequence[str]) -> list[Floats]:
        return [self._table(topic)[0][field] for field in fields]

    def _receipt(self, offset: int) -> int:
        return int.from_bytes(self._data[offset - RECEIPT : offset], "big") * 1_000

    def _end(self, at: int) -> int:
        """Where the packet that starts here ends."""
        data = self._data
        return at + data[at + 1] + (8 if data[at] == 0xFE else 25 if data[at + 2] & 1 else 12)

    def _index(self) -> dict[tuple[Sender, str], "array[int]"]:
        """The offsets of each sender's packets, by message."""
        data, found = self._data, dict[bytes, "array[int]"]()
        at, count = 0, 0
        with progress_bar("indexing", len(data), "B", self.progress) as bar:
            while match := TLOG_PACKET.search(data, at):
                start = match.end() - 1
                if start + 8 > len(data) or self._end(start) > len(data):
                    break
                if match.start() != at:
                    self.warn(DAMAGED)
                first, last = (3, 6) if data[start] == 0xFE else (5, 10)
                found.setdefault(data[start + first : start + last], array("q")).append(start)
                at, count = self._end(start), count + 1
                if count % BLOCK == 0:
                    bar.update(at - bar.n)
        if data[at:].strip(b"\0"):
            self.warn(DAMAGED)
        packets: dict[tuple[Sender, str], array[int]] = {}
        for key, offsets in found.items():
            if kind := mavlink.mavlink_map.get(int.from_bytes(key[2:], "little")):
                name = (key[0], key[1]), kind.msgname
                packets[name] = array("q", sorted([*packets.get(name, ()), *offsets]))
        return packets

    def _of_the_vehicle(
        self, packets: dict[tuple[Sender, str], "array[int]"]
    ) -> dict[str, "array[int]"]:
        def rank(sender: Sender) -> tuple[int, ...]:
            attitudes = sum(len(packets.get((sender, name), ())) for name in ATTITUDES)
            has_servos = (sender, OUTPUTS) in packets
            return attitudes > 0, has_servos, attitudes, sum(s == sender for s, _ in packets)

        senders = sorted({sender for sender, _ in packets}, key=rank, reverse=True)
        if others := {s[0] for s in senders if rank(s)[0] and s[0] != senders[0][0]}:
            self.warn(
                f"the log holds {len(others) + 1} vehicles, and system {senders[0][0]} is read; "
                "for another, split the log with mavlogdump.py --source-system N --output FILE"
            )
        return {name: offsets for (s, name), offsets in packets.items() if s == senders[0]}

    def _messages(self, topic: str) -> Iterable[Any]:
        return filter(None, map(self._decoded, self._packets.get(topic, ())))

    def _decoded(self, offset: int) -> Any:
        try:
            return self._parser.decode(bytearray(self._data[offset : self._end(offset)]))
        except mavlink.MAVError:  # A wrong checksum, as a radio makes them.
            return None

    def _table(self, topic: str) -> tuple[dict[str, Floats], Stamps]:
        """A message's numbers by field, and the offsets of the packets that they came from."""
        if topic not in self._topics:
            values, offsets = array("d"), array("q")
            # Each port has its own outputs, and only the first that is sent is read.
            outputs = filter(None, map(self._decoded, self._packets.get(OUTPUTS, ())[:8]))
            port = min((message.port for message in outputs), default=0)
            for offset in self._packets[topic]:
                if (message := self._decoded(offset)) is None:
                    self.skipped["packet with a wrong checksum"] += 1
                elif topic != OUTPUTS or message.port == port:
                    values.extend(_numbers(message).values())
                    offsets.append(offset)
            table = np.array(values).reshape(len(offsets), -1).T
            self._topics[topic] = (
                dict(zip(self._fields[topic], table, strict=True)),
                np.array(offsets),
            )
        return self._topics[topic]


def _numbers(message: Any) -> dict[str, float]:
    numbers = {}
    for name in message.fieldnames:
        value = getattr(message, name)
        if isinstance(value, int | float):
            numbers[name] = value
        elif isinstance(value, list) and len(value) <= 16:
            numbers |= {f"{name}[{k}]": item for k, item in enumerate(value)}
    return numbers
