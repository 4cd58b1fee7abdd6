"""What PX4 and ArduPilot logs share: named topics of numeric fields, and known signals."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from rls_forgetting.errors import InputError
from rls_forgetting.logs.selection import DERIVE, Selection
from rls_forgetting.logs.source import (
    SECOND,
    Channels,
    Floats,
    Log,
    Series,
    Signal,
    Stamps,
    each_role,
    listing,
    missing,
    unknown,
)

ROLES = ("roll", "rate", "aileron")


class AutopilotLog(Log):
    """Signals are `topic.field`; a topic's second instance is `topic[1]`."""

    known: dict[str, tuple[str, ...]]
    """For each role, the signals that fill it, best first."""
    FLYING: ClassVar[tuple[str, int]]
    """A signal, and the value that it has in the air."""
    origin: int

    @abstractmethod
    def fields(self, topics: Iterable[str] | None = None) -> dict[str, list[str]]:
        """The numeric fields of each topic that has samples: of at least `topics`, or of all."""

    @abstractmethod
    def stamps(self, topic: str, measured: bool = False) -> Stamps:
        """When each sample was logged or, for `measured` if the log says, was taken."""

    @abstractmethod
    def column(self, topic: str, field: str) -> Floats:
        """A field's values."""

    @abstractmethod
    def unit(self, topic: str, field: str) -> float | None:
        """The factor to radians or to a normalised aileron, if it is known."""

    def signals(self, selection: Selection) -> list[Signal]:
        signals = []
        for topic, fields in sorted(self.fields().items()):
            times = (self.stamps(topic) - self.origin) / SECOND
            since_start = times[times >= 0] if times.max() >= 0 else times
            first, last = float(since_start.min()), float(since_start.max())
            signals.append(Signal(topic, "", len(times), first, last, tuple(fields)))
        return signals

    def choose(self, selection: Selection) -> dict[str, str]:
        if selection.time:
            raise InputError(f"a {self.format} has one clock; leave out --time")
        names = [getattr(selection, role) for role in ROLES] + [self.FLYING[0]]
        names += [name for known in self.known.values() for name in known]
        fields = self.fields(name.partition(".")[0] for name in names if name)
        if not fields and not self.fields():
            raise InputError("the log is empty, or cut short before its first sample; use another")
        chosen = each_role(ROLES, lambda role: self._find(role, getattr(selection, role), fields))
        return {role: name for role, name in chosen.items() if name}

    def read(self, selection: Selection) -> Channels:
        series = {role: self._series(role, name) for role, name in self.choose(selection).items()}
        self._warn_of_ground(selection)
        roll, rate, aileron = series["roll"], series.get("rate"), series["aileron"]
        return Channels("time since boot", self.origin, roll, rate, aileron, None, "sampled")

    def _find(self, role: str, wanted: str, fields: dict[str, list[str]]) -> str:
        def exists(name: str) -> bool:
            topic, _, field = name.partition(".")
            quaternion = role == "roll" and f"{field}[3]" in fields.get(topic, ())
            return quaternion or field in fields.get(topic, ())

        if role == "rate" and wanted == DERIVE:
            return ""
        if not wanted:
            found = next(filter(exists, self.known[role]), "")
            if not found and role != "rate":
                raise missing(role, (f"a field of {topic}" for topic in sorted(self.fields())))
            return found
        topic, _, field = wanted.partition(".")
        topic = topic.removesuffix("[0]")
        if topic not in fields:
            raise unknown("samples of topic", topic, sorted(self.fields()))
        if field:
            if not exists(f"{topic}.{field}"):
                raise unknown(f"field in {topic} named", field, fields[topic])
            return f"{topic}.{field}"
        for known in self.known[role]:
            known_topic, _, field = known.partition(".")
            if known_topic.split("[")[0] == topic.split("[")[0] and exists(f"{topic}.{field}"):
                return f"{topic}.{field}"
        raise InputError(f"add the {role}'s field to {topic}, one of: {listing(fields[topic])}")

    def _series(self, role: str, name: str) -> Series:
        topic, _, field = name.partition(".")
        stamps = self.stamps(topic, measured=role != "aileron")
        self.check_size(topic, len(stamps))
        fields = self.fields([topic])[topic]
        if field not in fields:  # PX4 stores a quaternion as w, x, y, z.
            values = np.column_stack([self.column(topic, f"{field}[{i}]") for i in (1, 2, 3, 0)])
        elif role == "roll" and field == "Roll" and {"Pitch", "Yaw"} <= set(fields):
            values = np.column_stack([self.column(topic, f) for f in ("Roll", "Pitch", "Yaw")])
        else:
            values = self.column(topic, field)
        # PX4 begins a log with each topic's last value, however old that is.
        fresh = stamps >= self.origin
        self.skipped["stamped before the log's start"] += int(np.sum(~fresh))
        return Series(name, stamps[fresh], values[fresh], self.unit(topic, field))

    def _warn_of_ground(self, selection: Selection) -> None:
        topic, _, field = self.FLYING[0].partition(".")
        if field not in self.fields([topic]).get(topic, ()):
            return
        times = (self.stamps(topic) - self.origin) / SECOND
        flying = self.column(topic, field) == self.FLYING[1]
        if not flying.any():
            self.warn(f"by {self.FLYING[0]} the vehicle never leaves the ground")
            return
        start = -np.inf if selection.start is None else selection.start
        end = np.inf if selection.end is None else selection.end
        if np.any(~flying & (times > start + 0.1) & (times < end - 0.1)):
            edges = np.flatnonzero(np.diff(np.concatenate([[0], flying, [0]]))).reshape(-1, 2)
            spans = times[np.minimum(edges, len(times) - 1)]
            first, last = spans[np.argmax(spans[:, 1] - spans[:, 0])]
            self.warn(
                "the data includes time on the ground, which spoils a fit; "
                f"the longest flight is --start {max(first, 0):.1f} --end {last:.1f}"
            )
