"""ROS 1 and ROS 2 bags. Only the chosen topics are decoded."""

import os
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.errors import InputError
from rls_forgetting.logs.catalogue import ChannelLog, Choice, Fetched, Request
from rls_forgetting.logs.formats import EXPECTED
from rls_forgetting.logs.readers.bags.choice import Chooser, Field
from rls_forgetting.logs.readers.bags.collector import Clock, Collector, are_set
from rls_forgetting.logs.readers.bags.fields import decoder, is_number, is_quaternion, numeric_paths
from rls_forgetting.logs.readers.bags.storage import BagStorage
from rls_forgetting.logs.roles.picks import ANGLES, RATES, Pick, plain, quaternion, words_of
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.source import SECOND, Series, Signal, ambiguous
from rls_forgetting.progress import progress_bar

CLOCKS = {"header": "header stamps", "bag": "recording times"}
AUTOPILOT_TYPES = ("px4_msgs/", "mavros_msgs/")


class BagLog(ChannelLog):
    """A rosbag2 folder or storage file, or a ROS 1 bag."""

    def __init__(self, path: Path, progress: bool, stack: ExitStack) -> None:
        super().__init__(path, progress)
        self._storage = storage = BagStorage(path, stack, self.warn)
        self.format = storage.format
        if not storage.format or (storage.damaged and not storage.counts.total()):
            raise InputError(f"not a bag, or cut short before its first message; {EXPECTED}")
        self._samples: dict[str, Any] = {}
        self._topics = {name: t for name, t in storage.topics.items() if storage.counts[name]}
        self._chooser = Chooser(self._topics, self._sample)
        self._vehicle = ""
        """What the user gave as the roll, which tells apart the topics of several vehicles."""

    def signals(self, selection: Selection) -> list[Signal]:
        storage = self._storage
        spans: dict[str, tuple[int, int, int]] = {}
        with progress_bar("reading", storage.counts.total(), "msg", self.progress) as bar:
            for topic, times, *_ in storage.batches(storage.topics):
                bar.update(len(times))
                count, first, last = spans.get(topic.name, (0, times[0], times[0]))
                spans[topic.name] = (
                    count + len(times),
                    min(first, times.min()),
                    max(last, times.max()),
                )
        signals = []
        for name, topic in sorted(storage.topics.items()):
            if name not in spans:
                signals.append(Signal(name, topic.msgtype, 0))
                continue
            count, *edges = spans[name]
            since, until = (float(edge - storage.start) / SECOND for edge in edges)
            message = self._sample(name)
            fields = () if message is None else tuple(numeric_paths(message))
            signals.append(Signal(name, topic.msgtype, count, since, until, fields))
        return signals

    def names(self, near: str = "") -> list[str]:
        topics = [topic for topic in self._topics if not near or topic.lstrip("/") in near]
        return [f"{topic}.{path}" for topic in topics for path in self._chooser.paths(topic)]

    def channel(self, key: str) -> str | None:
        name, _, path = key.partition(".")
        words = words_of(name)
        ours = {
            topic: details.msgtype
            for topic, details in self._topics.items()
            if details.msgtype.startswith(AUTOPILOT_TYPES)
        }
        found = [t for t in ours if words_of(re.sub(r"_v\d+$", "", t))[-len(words) :] == words]
        # PX4's older bridges name their topics otherwise, but its types are named after its topics.
        kind = f"px4_msgs/msg/{name.title().replace('_', '')}"
        found = found or [topic for topic in ours if ours[topic] == kind]
        found = [topic for topic in found if is_number(self._chooser.value(topic, path))]
        found = [topic for topic in found if "/in/" not in f"{topic}/"] or found
        shared = {t: len(os.path.commonprefix([t.lstrip("/"), self._vehicle])) for t in found}  # noqa: RUF071
        found = [topic for topic in found if shared[topic] == max(shared.values())]
        if len(found) > 1 and name == "vehicle_attitude":
            raise ambiguous("roll", found)
        return f"{found[0]}.{path}" if len(found) == 1 else None

    def first(self, channel: str) -> float | None:
        topic, _, path = channel.partition(".")
        return float(self._chooser.value(topic, path))

    def locate(self, role: str, name: str) -> Pick | None:
        for known in self.known.picks.get(role, ()):
            if known.channels[0].partition(".")[0].lstrip("/") == name.lstrip("/"):
                return known
        field = self._chooser.named(role, name)
        return field and self._pick(role, field)

    def find(self, role: str, picks: dict[str, Pick], sure: bool) -> Pick | None:
        beside = picks["roll"].channels[0].partition(".")[0] if "roll" in picks else None
        if role == "roll_rate" and not beside:
            return None
        field = self._chooser.found(role, beside, sure)
        return field and self._pick(role, field)

    def lacks(self, role: str) -> InputError:
        return self._chooser.lacks(role)

    def decide(self, selection: Selection, axes: Sequence[Axis]) -> Choice:
        if not self._topics:
            raise InputError("the bag is empty: it has no messages; record it again")
        if selection.time not in ("", *CLOCKS):
            raise InputError(f"--time {selection.time} is not a bag's clock; give header or bag")
        if selection.sample_rate:
            raise InputError("a bag has its own clocks; leave out --sample-rate")
        self._vehicle = selection.roll.lstrip("/")
        choice = super().decide(selection, axes)
        if (rate := choice.picks.get("roll_rate")) and not selection.degrees:
            topic, _, path = rate.label.partition(".")
            if path == "velocity[roll]" and self._chooser.is_state(topic):
                choice.picks["acceleration"] = plain(f"{topic}.effort[roll]", 1.0)
        return choice

    def topics_of(self, picks: dict[str, Pick]) -> dict[str, tuple[str, str, str]]:
        found = {}
        for role, pick in picks.items():
            topic, mix = pick.channels[0].partition(".")[0], pick.parts[0]
            if all(name.startswith(f"{topic}.") for name in pick.channels):
                field, unit = pick.label, pick.unit or 1.0
                if not pick.is_quaternion and not (mix.is_plain and unit == 1):
                    terms = [f"{unit * weight!r}*{name}" for name, weight in mix.weights.items()]
                    field = " + ".join(terms + [repr(unit * mix.offset)] * bool(mix.offset))
                kind = self._topics[topic].msgtype
                found[role.removeprefix("roll_")] = topic, kind, field.replace(f"{topic}.", "")
        return found

    def fetch(self, request: Request) -> Fetched:
        required = {name.partition(".")[0] for name in request.required}
        base, wanted = request.base.partition(".")[0], request.selection.time
        series = {}
        for name, collector in self._collect(request, required).items():
            recorded, own, values = collector.finish()
            warn = self.warn if name in required else lambda text: None
            self.skipped["undecodable message"] += collector.undecodable * (name in required)
            if not len(recorded):
                if name in required:
                    raise InputError(f"the bag is damaged before {name} begins; use another copy")
                continue
            stamps = own if own is not None and wanted != "bag" and are_set(own) else recorded
            if stamps is recorded and wanted == "header" and name == base:
                raise InputError(f"{name} has no header stamps; leave out --time header")
            if stamps is recorded and wanted != "bag" and own is not None and len(own) > 1:
                warn(f"the header stamps of {name} are not set, so recording times are used")
            is_state = self._chooser.is_state(name)
            if name == base:
                clock_name = CLOCKS["bag" if stamps is recorded else "header"]
                clock = Clock(recorded, stamps, [] if is_state else list(values.values()))
                stamps = clock.stamps
                if clock.wraps:
                    warn(f"{name} has stamps that wrap, so they were carried on by recording time")
            else:
                stamps = clock.adopt(recorded, stamps, lambda text: warn(f"{name} {text}"))  # noqa: B023
            is_px4 = self._topics[name].msgtype.startswith("px4_msgs/")
            timing = "applied" if is_state else "sampled" if is_px4 else "held"
            for path, column in values.items():
                series[f"{name}.{path}"] = Series(
                    f"{name}.{path}", stamps, column, None, recorded, timing
                )
        origin = min(self._storage.start, clock.first) if clock.is_recorders else clock.first
        return Fetched(series, clock_name, origin)

    def _pick(self, role: str, field: Field) -> Pick:
        """A field in aircraft axes: ROS's standard types have y to the left and z up."""
        if is_quaternion(self._chooser.value(field.topic, field.path)):
            pick = quaternion(str(field), [f"{field}.{part}" for part in "xyzw"])
        else:
            pick = (
                replace(self.pick(str(field)), unit=1.0)
                if field.standard
                else self.pick(str(field))
            )
        message = self._sample(field.topic)
        frame = getattr(message, "child_frame_id", "") or self._chooser.value(
            field.topic, "header.frame_id"
        )
        is_z_up = not re.search(r"(?i)(^|[\W_])(frd|ned)$", frame or "")
        if is_z_up and field.standard and role in (*ANGLES, *RATES[1:]):
            return pick.from_z_up() if pick.is_quaternion or role in RATES else pick
        return pick

    def _sample(self, name: str) -> Any:
        """A topic's first message that can be decoded, or None."""
        if name not in self._samples:
            self._samples[name] = None
            decode = decoder(self._storage.topics[name], self._storage.is_ros1)
            for _, _, data in islice(self._storage.messages([name]), 10) if decode else ():
                try:
                    self._samples[name] = decode and decode(data)
                    break
                except Exception:  # Damaged bytes can fail anywhere in the generated parser.
                    continue
        return self._samples[name]

    def _collect(self, request: Request, required: set[str]) -> dict[str, Collector]:
        """A collector for each topic, that of the base first."""
        storage, paths = self._storage, dict[str, list[str]]()
        for channel in dict.fromkeys([request.base, *request.roles]):
            topic, _, path = channel.partition(".")
            paths.setdefault(topic, []).append(path)
        collectors = {}
        for name in paths:
            self.check_size(name, storage.counts[name] * (name in required))
            is_px4 = self._topics[name].msgtype.startswith("px4_msgs/")
            collectors[name] = Collector(paths[name], storage.is_ros1, is_px4)
        total = sum(storage.counts[name] for name in collectors)
        with progress_bar("reading", total, "msg", self.progress) as bar:
            for batch in storage.batches(collectors):
                bar.update(len(batch.times))
                collectors[batch.topic.name].add(batch)
        return collectors
