"""ROS 1 and ROS 2 bags. Only the chosen topics are decoded."""

import math
from array import array
from collections.abc import Callable
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rls_forgetting.errors import InputError
from rls_forgetting.logs.bags.choice import Chooser, Field
from rls_forgetting.logs.bags.field_path import getter
from rls_forgetting.logs.bags.fields import decoder, is_quaternion, numeric_paths
from rls_forgetting.logs.bags.storage import BagStorage
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.signatures import EXPECTED
from rls_forgetting.logs.source import SECOND, Channels, Log, Series, Signal, Stamps
from rls_forgetting.logs.stamps import in_order
from rls_forgetting.progress import progress_bar

CLOCKS = {"header": "header stamps", "bag": "recording times"}
SAME_CLOCK = SECOND // 2
"""Stamps further than this from another topic's, for the same instant, are on another clock."""


class _Collector:
    """The stamps and the wanted fields of one topic, in compact arrays."""

    def __init__(self, decode: Callable[[bytes], Any], sample: Any, paths: set[str]) -> None:
        self.recorded, self.stamped = array("q"), array("q")
        self.values = {path: array("d") for path in paths}
        self._decode = decode
        self._has_header = hasattr(getattr(sample, "header", None), "stamp")
        self._fields = []
        for path, values in self.values.items():
            get = getter(path)
            try:
                quaternion = is_quaternion(get(sample))
            except IndexError:  # An empty array, such as a state's effort.
                quaternion = False
            self._fields.append((get, values, quaternion))

    def add(self, time: int, data: bytes) -> bool:
        """Take one message; return whether it could be decoded."""
        try:
            message = self._decode(data)
        except Exception:  # Damaged bytes can fail anywhere in the generated parser.
            return False
        self.recorded.append(time)
        if self._has_header:
            self.stamped.append(message.header.stamp.sec * SECOND + message.header.stamp.nanosec)
        for get, values, quaternion in self._fields:
            try:
                value = get(message)
                if quaternion:
                    values.extend((value.x, value.y, value.z, value.w))
                else:
                    values.append(value)
            except (IndexError, ValueError):
                values.extend([math.nan] * (4 if quaternion else 1))
        return True

    def header_stamps(self) -> Stamps | None:
        """The header stamps, unless there are none or most were never set."""
        stamps = np.frombuffer(self.stamped, dtype=np.int64)
        if not len(stamps) or np.ptp(stamps) == 0 or np.mean(stamps[1:] == 0) > 0.5:
            return None
        return stamps


class BagLog(Log):
    """A rosbag2 folder or storage file, or a ROS 1 bag."""

    def __init__(self, path: Path, progress: bool, stack: ExitStack) -> None:
        super().__init__(path, progress)
        self._storage = storage = BagStorage(path, stack, self.warn)
        self.format = storage.format
        if not storage.format or (storage.damaged and not storage.counts.total()):
            raise InputError(f"not a bag, or cut short before its first message; {EXPECTED}")
        self._samples: dict[str, Any] = {}
        used = {name: topic for name, topic in storage.topics.items() if storage.counts[name]}
        self._chooser = Chooser(used, self._sample)

    def signals(self, selection: Selection) -> list[Signal]:
        storage = self._storage
        spans: dict[str, list[int]] = {}
        with progress_bar("reading", storage.counts.total(), "msg", self.progress) as bar:
            for topic, time, data in storage.messages(storage.topics):
                bar.update()
                if span := spans.get(topic.name):
                    span[:] = span[0] + 1, min(span[1], time), max(span[2], time)
                else:
                    spans[topic.name] = [1, time, time]
                    if (message := self._decoded(topic.name, data)) is not None:
                        self._samples[topic.name] = message
        signals = []
        for name, topic in sorted(storage.topics.items()):
            if name not in spans:
                signals.append(Signal(name, topic.msgtype, 0))
                continue
            count, *edges = spans[name]
            first, last = ((edge - storage.start) / SECOND for edge in edges)
            message = self._samples.get(name)
            fields = () if message is None else tuple(numeric_paths(message))
            signals.append(Signal(name, topic.msgtype, count, first, last, fields))
        return signals

    def choose(self, selection: Selection) -> dict[str, str]:
        return {role: str(field) for role, field in self._choose(selection).items()}

    def read(self, selection: Selection) -> Channels:
        fields = self._choose(selection)
        base = fields["roll"].topic
        state = Field(base, "position[aileron]") if self._chooser.is_state(base) else None
        if state and fields.get("rate") == Field(base, "velocity[roll]") and not selection.degrees:
            fields["acceleration"] = Field(base, "effort[roll]")
        collectors = self._collect(list(fields.values()))
        stamps, clock, origin = self._clocks(collectors, base, selection.time)

        series = {}
        for role, field in fields.items():
            values = np.frombuffer(collectors[field.topic].values[field.path], dtype=np.float64)
            if len(values) > len(stamps[field.topic]):
                values = values.reshape(-1, 4)
            unit = 1.0 if field.standard else None
            series[role] = Series(str(field), stamps[field.topic], values, unit)
        return Channels(
            clock,
            origin,
            series["roll"],
            series.get("rate"),
            series["aileron"],
            series.get("acceleration"),
            "applied" if fields["aileron"] == state else "held",
            {
                r: (f.topic, self._storage.topics[f.topic].msgtype, f.path)
                for r, f in fields.items()
            },
        )

    def _choose(self, selection: Selection) -> dict[str, Field]:
        if not self._storage.counts.total():
            raise InputError("the bag is empty: it has no messages; record it again")
        if selection.time not in ("", *CLOCKS):
            raise InputError(f"--time {selection.time} is not a bag's clock; give header or bag")
        return self._chooser.choose(selection)

    def _decoded(self, name: str, data: bytes) -> Any:
        decode = decoder(self._storage.topics[name], self._storage.is_ros1)
        try:
            return decode(data) if decode else None
        except Exception:  # As in _Collector.add.
            return None

    def _sample(self, name: str) -> Any:
        """A topic's first message that can be decoded, or None."""
        if name not in self._samples:
            first = (self._decoded(name, r[2]) for r in islice(self._storage.messages([name]), 10))
            self._samples[name] = next((m for m in first if m is not None), None)
        return self._samples[name]

    def _collect(self, fields: list[Field]) -> dict[str, _Collector]:
        storage, collectors = self._storage, {}
        for name in dict.fromkeys(field.topic for field in fields):
            self.check_size(name, storage.counts[name])
            decode = decoder(storage.topics[name], storage.is_ros1)
            assert decode, "a chosen topic has been decoded before"
            paths = {field.path for field in fields if field.topic == name}
            collectors[name] = _Collector(decode, self._sample(name), paths)
        total = sum(storage.counts[name] for name in collectors)
        with progress_bar("reading", total, "msg", self.progress) as bar:
            for topic, time, data in storage.messages(collectors):
                bar.update()
                if not collectors[topic.name].add(time, data):
                    self.skipped["undecodable message"] += 1
        for name, collector in collectors.items():
            if not collector.recorded:
                raise InputError(f"the bag is damaged before {name} begins; use another copy")
        return collectors

    def _clocks(
        self, collectors: dict[str, _Collector], base: str, wanted: str
    ) -> tuple[dict[str, Stamps], str, int]:
        """Each topic's stamps on the clock of `base`, that clock's name, and the log's start."""
        recorded = {name: np.frombuffer(c.recorded, np.int64) for name, c in collectors.items()}
        stamps = {}
        for name, collector in collectors.items():
            header = None if wanted == "bag" else collector.header_stamps()
            if header is None and wanted == "header" and name == base:
                raise InputError(f"{name} has no header stamps; leave out --time header")
            if header is None and wanted != "bag" and len(collector.stamped) > 1:
                self.warn(f"the header stamps of {name} are not set, so recording times are used")
            stamps[name] = recorded[name] if header is None else header

        # How far the base's clock is from the recorder's, as the recording goes on.
        start, tidy = self._storage.start, in_order(stamps[base])[0]
        lead = (stamps[base] - recorded[base])[tidy]
        for name in stamps.keys() - {base}:
            drift = np.interp(recorded[name] - start, recorded[base][tidy] - start, lead - lead[0])
            moved = recorded[name] + lead[0] + np.round(drift).astype(np.int64)
            if np.percentile(np.abs(moved - stamps[name]), 75) > SAME_CLOCK:
                stamps[name] = moved
                self.warn(
                    f"{name} is not on the clock of {base}, so it was aligned by recording time; "
                    "their latencies enter the delay"
                )
        clock = CLOCKS["bag" if stamps[base] is recorded[base] else "header"]
        first = int(stamps[base][tidy][0])
        return stamps, clock, min(start, first) if np.median(np.abs(lead)) < SAME_CLOCK else first
