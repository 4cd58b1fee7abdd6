"""The columns of a log's tables under one set of names, and which of them fill a role."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.mix import Mix
from rls_forgetting.errors import InputError
from rls_forgetting.logs.roles.known import among
from rls_forgetting.logs.roles.picks import (
    ANGLE_UNITS,
    SHARE_UNITS,
    SPEED_UNITS,
    ColumnName,
    Pick,
    columns_for,
    offered,
    pair_for,
    quaternions_among,
    words_of,
)
from rls_forgetting.logs.source import (
    DISARMED,
    HOVERING,
    LONG_LOG,
    ON_GROUND,
    Flag,
    Floats,
    ambiguous,
    unknown,
)


class Table(ABC):
    """Named columns. `topic` is what its channels' names begin with, in a log of several tables."""

    names: list[str]
    labels: Mapping[int, str] = MappingProxyType({})
    """What a column holds and its unit, by its place, where its name does not say."""
    topic = ""
    has_header = True
    time_unit: int | None = None
    """Nanoseconds per unit of its times, where the program that wrote it is known."""

    sample_rate: float | None = None
    """Rows a second, where the file states that."""

    @abstractmethod
    def blocks(
        self, columns: Sequence[int], time: int | None = None, strict: Collection[int] = ()
    ) -> Iterator[Floats]:
        """Some columns, a block of rows at a time. A cell without a number is NaN.

        The `time` column may hold dates. What is wrong in a `strict` column is reported.
        """

    def head(self, columns: Sequence[int]) -> Floats:
        """The first block of rows."""
        return next(self.blocks(columns), np.empty((0, len(columns))))

    def read(
        self, columns: Sequence[int], time: int | None, strict: Collection[int]
    ) -> list[Floats]:
        """Whole columns. Those of a long log are in single precision, but for its clocks."""
        # Growing in place spares the memory that joining the blocks would take.
        whole = [bytearray() for _ in columns]
        kinds: list[np.dtype[Any]] = [np.dtype(np.float64)] * len(columns)
        for block in self.blocks(columns, time, strict):
            for k, values in enumerate(block.T):
                is_clock = columns[k] == time or "stamp" in self.names[columns[k]]
                if len(whole[k]) >= 8 * LONG_LOG and kinds[k].itemsize == 8 and not is_clock:
                    kinds[k] = np.dtype(np.float32)
                    whole[k] = bytearray(_single(np.frombuffer(whole[k])).data)
                whole[k] += (values if kinds[k].itemsize == 8 else _single(values)).tobytes()
        return [np.frombuffer(column, kind) for column, kind in zip(whole, kinds, strict=True)]


def _single(values: Floats) -> Any:
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


class Vectors(Table):
    """Arrays of one length that are already in memory, by their names in the log."""

    def __init__(
        self, vectors: dict[str, Floats], topic: str = "", labels: Mapping[str, str] | None = None
    ) -> None:
        self.names = [name.removeprefix(f"{topic}.") for name in vectors]
        self.topic, self._vectors = topic, list(vectors.values())
        self.labels = {k: labels[n] for k, n in enumerate(vectors) if labels and n in labels}

    def blocks(
        self, columns: Sequence[int], time: int | None = None, strict: Collection[int] = ()
    ) -> Iterator[Floats]:
        yield np.array([self._vectors[column] for column in columns], dtype=np.float64).T


OWN_TIME = "t_"
"""In a log of several tables, how the name of one table's times may begin, as in t_imu."""
_WANTED = re.compile(
    r"(?i)setpoint|target|desired|ref(erence)?(\b|_)|cmd|command|(\b|_)(sp|des)(\b|_)"
)
_ABOUT = re.compile(r"(?i)innov|variance|test_ratio|error|bias|offset")
"""What only tells something about a signal, although its name ends like one."""


class Column(NamedTuple):
    """A column, by its name in the log and its place in its table."""

    name: str
    table: Table
    place: int
    parsed: ColumnName
    endings: list[ColumnName]
    """Its label, or else its name, from each dot or slash on."""


class Columns:
    """Every column of some tables. A name that occurs twice is refused when it is needed."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.all = [
            _column(f"{table.topic}.{name}" if table.topic else name, table, place)
            for table in tables
            for place, name in enumerate(table.names)
        ]
        self.by_name = {column.name: column for column in reversed(self.all)}
        self.names = [column.name for column in self.all]
        self._by_ending: dict[tuple[str, ...], list[str]] = {}
        for name in self.names:
            words = words_of(re.sub(r" *(\(.*\)|\[\D*\])$", "", name))
            for start in range(max(len(words) - 1, 1)):
                self._by_ending.setdefault(words[start:], []).append(name)

    def documented(self, key: str) -> str | None:
        """The one column that an exporter would name after an autopilot's `topic.field`."""
        topic, _, field = key.rpartition(".")
        for spelling in (key, f"{topic}[0].{field}"):
            words = words_of(spelling)
            found = self._by_ending.get(words, [])
            found = [name for name in found if words_of(name) == words] or found
            if len(found) == 1:
                return found[0]
        return None

    def named(self, name: str, role: str) -> Column:
        """The column that the user means by a name, in any spelling, or by a number from 1."""
        asked = ColumnName.parse(name)
        found = [column for column in self.all if column.name == name] or [
            column
            for column in self.all
            if asked.stem in (column.parsed.stem, ColumnName.parse(column.name).stem)
            and asked.unit in ("", column.parsed.unit)
            and not re.match(r"[-−(]", name)
        ]
        if not found and (number := re.fullmatch(r"(?:#|column )?(\d+)", name)):
            if not 1 <= int(number[1]) <= len(self.all):
                raise InputError(f"no column {number[1]}; they count from 1 to {len(self.all)}")
            return self.all[int(number[1]) - 1]
        if not found:
            raise unknown("column", name, offered(self.names))
        return _only(role, found)

    def found(self, role: str, exactly: bool, table: Table | None = None) -> Column | None:
        """The column named `exactly` as a role; or else like it. One in `table` is preferred."""
        found = [self.all[k] for k in columns_for(role, [c.parsed for c in self.all])]
        if exactly:
            found = [
                c for c in found if c.parsed.stem == role.replace("roll_", "").replace("_", "")
            ]
        elif not found:
            is_command = role in ("aileron", "elevator", "rudder")
            found = [
                column
                for column in self.all
                if columns_for(role, column.endings)
                and not _ABOUT.search(column.name)
                and (is_command or not _WANTED.search(column.name))
            ]
        if len(found) > 1 and table:
            found = [column for column in found if column.table is table] or found
        return _only(role, found) if found else None

    def pair(self, role: str) -> Pick | None:
        """A left and a right surface that make a role together."""
        if not (found := pair_for(role, [column.endings[-1] for column in self.all])):
            return None
        left, right = (self.all[k].name for k in found[:2])
        mix = Mix({right: 0.5, left: 0.5})
        return Pick(f"{left} and {right}", (mix,), self.unit(left), pairing=found[2])

    def time_of(self, table: Table) -> Column | None:
        """A table's time column. The first of several is taken if it leads the table."""
        own = [column for column in self.all if column.table is table]
        names = [ColumnName.parse(re.split(r"[./](?=\D)", name)[-1]) for name in table.names]
        found = columns_for("time", [ColumnName.parse(name) for name in table.names])
        found = found or [k for k, name in enumerate(names) if name.stem in ("t", "time")]
        if not found and table.labels:
            found = columns_for("time", [column.endings[-1] for column in own])
        if not found and len(own) < len(self.all):
            found = [k for k, name in enumerate(table.names) if name.startswith(OWN_TIME)]
        if len(found) > 1 and table.topic and found[0] == 0:
            return own[0]
        return _only("time", [own[k] for k in found]) if found else None

    def unit(self, name: str) -> float | None:
        """The factor for the unit that a column's name ends in."""
        unit = self.by_name[name].parsed.unit
        return ANGLE_UNITS.get(unit) or SPEED_UNITS.get(unit) or SHARE_UNITS.get(unit)


def _column(name: str, table: Table, place: int) -> Column:
    # A slash in a unit, as in "p (deg/s)", separates nothing; a lone number is a topic's `data`.
    label = table.labels.get(place) or name
    path = re.sub(r"(?i)[./](data|values?)(?=$| \[| \()", "", label)
    starts = [match.end() for match in re.finditer(r"[./](?![^(\[]*[)\]]$)", path)]
    endings = [ColumnName.parse(path[start:]) for start in [0, *starts]]
    return Column(name, table, place, ColumnName.parse(label), endings)


def _only(role: str, found: list[Column]) -> Column:
    # A MATLAB workspace often holds the same matrix under two names.
    if found[1:] and all(column.place in column.table.labels for column in found):
        heads = [column.table.head([column.place]) for column in found]
        if all(np.array_equal(heads[0], head, equal_nan=True) for head in heads):
            return found[0]
    if len({column.name for column in found}) > 1:
        raise ambiguous(role, (column.name for column in found))
    if len(found) > 1:
        raise InputError(f"several columns are named {found[0].name!r}; rename one")
    return found[0]


FLAG_COLUMNS = {
    "armed": (DISARMED, 0),
    "disarmed": (DISARMED, 1),
    "landed": (ON_GROUND, 1),
    "hovering": (HOVERING, 1),
}
_Z_UP = re.compile(r"orientation|rotation|angular.velocity|twist.angular")
"""ROS's names, which go with its forward-left-up body frame."""


def column_for(columns: Columns, role: str, picks: dict[str, Pick], exactly: bool) -> Column | None:
    """The column that is named for a role, if possible in the table of the roll."""
    beside = columns.by_name[picks["roll"].channels[0]].table if "roll" in picks else None
    column = columns.found(role, exactly, beside)
    if not column or column.endings[-1].stem not in ("q", "r"):
        return column
    # A q or r without the rest of its axis could be a dynamic pressure or a reference.
    axis = next(axis for axis in AXES.values() if axis.rate == role)
    has_all_rates = {"p", "q", "r"} <= {other.endings[-1].stem for other in columns.all}
    return column if axis.name in picks or axis.surface in picks or has_all_rates else None


def attitude_among(columns: Columns) -> Pick | None:
    """The one quaternion that is the aircraft's attitude."""
    wholes = quaternions_among(columns.names)
    names = [name for name in wholes if not re.search(r"setpoint|q_?d$|(^|\W)e$", name)]
    names = names or [name for name in wholes if name == "e"]
    names = [name for name in names if re.search(r"imu.data\W", name)] or names
    if len(names) > 1:
        raise ambiguous("roll", names)
    return in_aircraft_axes(wholes[names[0]]) if names else None


def in_aircraft_axes(pick: Pick) -> Pick:
    """An attitude, or an angle or rate about y or z, turned over if its name is ROS's."""
    return pick.from_z_up() if _Z_UP.search(pick.label) else pick


def flags_among(columns: Columns) -> list[Flag]:
    """The columns that say when the aircraft is not flying on its wings."""
    flags = []
    for role, (cause, value) in FLAG_COLUMNS.items():
        with suppress(InputError):
            if column := columns.found(role, exactly=False):
                flags.append(Flag(cause, column.name, among(value)))
    return flags
