"""What the autopilots' own logs share: named topics of numeric fields, read in whole columns."""

import re
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.errors import InputError
from rls_forgetting.logs.catalogue import FLAG, PULSE, ChannelLog, Choice, Fetched, Request
from rls_forgetting.logs.roles.picks import (
    ANGLES,
    SURFACES,
    Pick,
    offered,
    plain,
    quaternions_among,
)
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.source import (
    LONG_LOG,
    SECOND,
    Floats,
    Series,
    Signal,
    Stamps,
    listing,
    missing,
    spoken,
    unknown,
)

SPAN = 1 << 22
"""Bytes of a file that are looked at together."""
Offsets = NDArray[Any]


def at_least(kind: Any, stored: "np.dtype[Any]") -> Any:
    """An integer type as it is, or the smallest float from `kind` up that holds what is stored."""
    return np.result_type(kind, stored) if np.issubdtype(kind, np.floating) else kind


def gather(
    path: Path, offsets: Offsets, layout: "np.dtype[Any]", fields: Sequence[str], kind: Any = None
) -> list[NDArray[Any]]:
    """Some fields of the records at increasing offsets, as stored, or as at least `kind`."""
    kinds = (at_least(kind, layout[field]) if kind else layout[field] for field in fields)
    columns = [np.empty(len(offsets), wanted) for wanted in kinds]
    row = 0
    while row < len(offsets):
        start = int(offsets[row])
        near = offsets[row : row + SPAN // layout.itemsize + 1].astype(np.int64) - start
        near = near[: np.searchsorted(near, SPAN)]
        data = np.memmap(path, np.uint8, "r", start, (int(near[-1]) + layout.itemsize,))
        # Every byte of the span is taken for the start of a record; `near` picks the true ones.
        records: NDArray[Any] = np.ndarray((int(near[-1]) + 1,), layout, data, strides=(1,))
        with np.errstate(invalid="ignore"):  # Damaged bytes may spell a signalling NaN.
            for column, field in zip(columns, fields, strict=True):
                column[row : row + len(near)] = records[field][near]
        row += len(near)
    return columns


class Index:
    """The offsets of a file's records by their kind, collected a span at a time."""

    def __init__(self, path: Path) -> None:
        self._kind = np.uint32 if path.stat().st_size < 2**32 else np.int64
        self._parts: dict[int, list[Offsets]] = {}

    def add(self, kinds: NDArray[Any], offsets: Offsets) -> None:
        """Take the next records."""
        order = np.argsort(kinds, kind="stable")
        edges = np.flatnonzero(np.diff(kinds[order])) + 1
        for rows in np.split(order, edges) if len(order) else ():
            self._parts.setdefault(int(kinds[rows[0]]), []).append(offsets[rows].astype(self._kind))

    def take(self, kind: int) -> Offsets:
        """Hand over all the offsets of one kind."""
        return np.concatenate([np.empty(0, self._kind), *self._parts.pop(kind, [])])


class AutopilotLog(ChannelLog):
    """Signals are `topic.field`; a topic's second instance is `topic[1]`."""

    origin: int
    _topics: dict[str, Any]

    def release(self) -> None:
        self._topics.clear()

    @abstractmethod
    def fields(self, topics: Iterable[str] | None = None) -> dict[str, list[str]]:
        """The numeric fields of each topic that has samples: of at least `topics`, or of all."""

    @abstractmethod
    def stamps(self, topic: str, measured: bool = False) -> Stamps:
        """When each sample was logged, or with `measured` when it was taken, if that is known."""

    @abstractmethod
    def columns(self, topic: str, fields: Sequence[str]) -> list[Floats]:
        """Some fields of every sample."""

    def column(self, topic: str, field: str) -> Floats:
        """One field of every sample."""
        return self.columns(topic, [field])[0].astype(np.float64)

    def unit(self, topic: str, field: str) -> float | None:
        """The factor to radians or to a normalised surface, if the log states it."""
        return None

    def order(self, topic: str) -> Stamps | None:
        """Where in the file each sample is, for a log whose clock may restart."""
        return None

    def signals(self, selection: Selection) -> list[Signal]:
        signals = []
        for topic, fields in sorted(self.fields().items()):
            times = (self.stamps(topic) - self.origin) / SECOND
            since_start = times[times >= 0] if times.max() >= 0 else times
            first, last = float(since_start.min()), float(since_start.max())
            signals.append(Signal(topic, "", len(times), first, last, tuple(fields)))
        return signals

    def names(self, near: str = "") -> list[str]:
        named = set(re.findall(r"\w+", near))
        return [
            f"{topic}.{field}"
            for topic, fields in self.fields().items()
            if not near or topic.partition("[")[0] in named
            for field in fields
        ]

    def channel(self, key: str) -> str | None:
        topic, _, field = key.partition(".")
        return key if field in self.fields().get(topic, ()) else None

    def pick(self, channel: str) -> Pick:
        topic, _, field = channel.partition(".")
        return plain(channel, self.known.units.get(channel) or self.unit(topic, field))

    def decide(self, selection: Selection, axes: Sequence[Axis]) -> Choice:
        if selection.time or selection.sample_rate:
            raise InputError(
                f"a {self.format} has its own clock; leave out --time and --sample-rate"
            )
        if not self.fields():
            raise InputError("the log is empty, or cut short before its first sample; use another")
        return super().decide(selection, axes)

    def lacks(self, role: str) -> InputError:
        return missing(role, (f"a field of {topic}" for topic in sorted(self.fields())))

    def locate(self, role: str, name: str) -> Pick | None:
        topic, _, field = name.partition(".")
        topic, fields = topic.removesuffix("[0]"), self.fields()
        if topic not in fields:
            raise unknown("samples of topic", topic, sorted(fields))
        if field:
            if field not in fields[topic]:
                raise unknown(f"field in {topic} named", field, offered(fields[topic]))
            return self.pick(f"{topic}.{field}")
        for known in self.known.picks.get(role, ()):
            known_topic, _, field = known.channels[0].partition(".")
            if known_topic == topic:
                return known
            is_instance = known_topic.split("[")[0] == topic.split("[")[0]
            if is_instance and known.label == known.channels[0] and field in fields[topic]:
                return plain(f"{topic}.{field}", known.unit)
        if role in ANGLES and (whole := quaternions_among(self.names(topic)).get(f"{topic}.q")):
            return whole
        choices = listing(offered(fields[topic]))
        raise InputError(f"add the {spoken(role)}'s field to {topic}, one of: {choices}")

    def fetch(self, request: Request) -> Fetched:
        groups: dict[tuple[str, bool], list[str]] = {}
        for name, role in request.roles.items():
            measured = role not in (*SURFACES, FLAG, PULSE)
            groups.setdefault((name.partition(".")[0], measured), []).append(name)
        series: dict[str, Series] = {}
        for (topic, measured), names in groups.items():
            stamps, order = self.stamps(topic, measured), self.order(topic)
            is_required = any(name in request.required for name in names)
            self.check_size(topic, len(stamps) * is_required)
            # PX4 begins a log with each topic's last value, however old that is.
            is_flag = all(request.roles[name] == FLAG for name in names)
            stale = 0 if is_flag else int(np.argmax(stamps >= self.origin))
            self.skipped["stamped before the log's start"] += stale * is_required
            stamps, order = stamps[stale:], None if order is None else order[stale:]
            stamps = next(
                (s.stamps for s in series.values() if np.array_equal(s.stamps, stamps)), stamps
            )
            columns = self.columns(topic, [name.partition(".")[2] for name in names])
            for name, values in zip(names, columns, strict=True):
                if len(values) >= LONG_LOG // 4 and np.fmax.reduce(np.abs(values)) < 1e6:
                    values = values.astype(np.float32, copy=False)
                series[name] = Series(name, stamps, values[stale:], None, order, "sampled")
        return Fetched(series, "time since boot", self.origin)
