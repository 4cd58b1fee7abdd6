"""Logs that are tables with a column for each signal. Only the chosen columns are read."""

import re
import shlex
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.errors import InputError
from rls_forgetting.logs.catalogue import ChannelLog, Choice, Fetched, Request
from rls_forgetting.logs.readers.tables.columns import (
    Column,
    Columns,
    Table,
    attitude_among,
    column_for,
    flags_among,
    in_aircraft_axes,
)
from rls_forgetting.logs.readers.tables.text import TextTable
from rls_forgetting.logs.roles.picks import (
    ANGLES,
    RATES,
    SURFACES,
    TIME_UNITS,
    Pick,
    offered,
    quaternions_among,
)
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.source import (
    BLOCK,
    LATEST_STAMP,
    SECOND,
    Flag,
    Floats,
    Log,
    Series,
    Signal,
    Stamps,
    listing,
    missing,
)
from rls_forgetting.logs.stamps import when_measured


def split_unit(time: str) -> tuple[str, int | None]:
    """Split `column:ms` into the column and the nanoseconds in its unit."""
    column, colon, unit = time.rpartition(":")
    factor = TIME_UNITS.get(unit.casefold())
    return (column, factor) if colon and factor else (time, None)


def unit_by_size(typical: float) -> int:
    """Nanoseconds per unit: seconds, unless the size is that of a time since 1970 in another."""
    return next(
        (unit for unit in (1, 1_000, 1_000_000) if 1e18 / unit < typical < 4e18 / unit), SECOND
    )


def stamps_of(
    log: Log, name: str, times: Floats, unit: int | None, is_required: bool
) -> tuple[Stamps, Stamps | slice, int]:
    """Nanosecond stamps, the rows they belong to, and the unit that was used."""
    finite = np.isfinite(times)
    if not finite.any():
        raise InputError(
            f"column {name!r} holds no times; give --time a column of seconds or ISO times"
        )
    unit = unit or unit_by_size(float(np.median(times[finite][:: finite.sum() // BLOCK + 1])))
    timed = (times < LATEST_STAMP / unit) & (times > -LATEST_STAMP / unit)
    if timed.sum() < finite.sum() / 2:
        raise InputError(
            f"the times in {name!r} span centuries if they are seconds; "
            f"state their unit, as in --time {shlex.quote(f'{name}:us')}"
        )
    log.skipped["no time"] += int(np.sum(~timed)) * is_required
    rows: Stamps | slice = slice(None) if timed.all() else np.flatnonzero(timed)
    kept = times[rows]
    if np.sum(kept[1:] < kept[:-1]) > len(kept) / 4:
        log.warn("the rows are not in order of time, so they were sorted")
        rows = np.flatnonzero(timed)[np.argsort(kept, kind="stable")]
    return in_nanoseconds(times[rows], unit), rows, unit


def in_nanoseconds(times: Floats, unit: int) -> Stamps:
    """Finite times as whole nanoseconds, without the rounding that one product would add."""
    stamps = np.empty(len(times), dtype=np.int64)
    for start in range(0, len(times), BLOCK):
        block = times[start : start + BLOCK]
        whole = np.floor(block)
        fraction = np.round((block - whole) * unit).astype(np.int64)
        stamps[start : start + BLOCK] = whole.astype(np.int64) * unit + fraction
    return stamps


WHEN_TAKEN = ("timestamp_sample", "header.stamp")


class TableLog(ChannelLog):
    """A CSV file. A subclass gives other tables, each of which has its own times."""

    format = "CSV"

    def __init__(self, path: Path, progress: bool, stack: ExitStack | None = None) -> None:
        super().__init__(path, progress)
        self._tables = self.tables()
        self._columns = Columns(self._tables)
        self._is_own_run = {"reference", "theta_rate", "true_rate"} <= set(self._columns.names)

    def tables(self) -> list[Table]:
        """Open the log's tables."""
        table = TextTable(self.path, self)
        if "loopIteration" in table.names:  # a blackbox log
            table.time_unit = 1_000
        return [table]

    def signals(self, selection: Selection) -> list[Signal]:
        found: list[tuple[str, int, float, float]] = []
        start, labels = np.inf, dict[str, str]()
        for table in self._tables:
            time = None
            with suppress(*[InputError] * (not selection.time)):
                time = self._time(table, selection)
            width = len(table.names)
            counts = np.zeros(width, dtype=np.int64)
            first, last = np.full(width, np.inf), np.full(width, -np.inf)
            for block in table.blocks(range(width), time and time.place):
                filled = np.isfinite(block)
                counts += filled.sum(axis=0)
                if time:
                    timed, at = filled & filled[:, [time.place]], block[:, [time.place]]
                    first = np.minimum(first, np.where(timed, at, np.inf).min(axis=0))
                    last = np.maximum(last, np.where(timed, at, -np.inf).max(axis=0))
            unit = self._time_unit(time, selection) or unit_by_size(last.max()) if time else 1
            start = min(start, first.min() * unit)
            own = [column.name for column in self._columns.all if column.table is table]
            labels |= {own[place]: label for place, label in table.labels.items()}
            found += zip(own, counts.tolist(), first * unit, last * unit, strict=True)
        return [
            Signal(
                name,
                labels.get(name) or "number",
                count,
                float(since - start) / SECOND,
                float(until - start) / SECOND,
            )
            if np.isfinite(since)
            else Signal(name, "number" if count else "text or empty", count)
            for name, count, since, until in found
        ]

    def names(self, near: str = "") -> list[str]:
        return self._columns.names

    def channel(self, key: str) -> str | None:
        return self._columns.documented(key)

    def first(self, channel: str) -> float | None:
        column = self._columns.by_name[channel]
        values = column.table.head([column.place])
        return next(iter(values[np.isfinite(values)].tolist()), None)

    def unit_of(self, channel: str) -> float | None:
        return self._columns.unit(channel)

    def locate(self, role: str, name: str) -> Pick | None:
        whole = quaternions_among(self.names(), also=name).get(name)
        if whole and role in ANGLES and name not in self.names():
            return in_aircraft_axes(whole)
        return self.pick(self._columns.named(name, role).name)

    def find(self, role: str, picks: dict[str, Pick], sure: bool) -> Pick | None:
        if not (column := column_for(self._columns, role, picks, sure)):
            if sure:
                return None
            return attitude_among(self._columns) if role == "roll" else self._columns.pair(role)
        pick = self.pick(column.name)
        if self._is_own_run:
            return replace(pick, unit=1.0)
        return in_aircraft_axes(pick) if role in (*ANGLES[1:], *RATES[1:]) else pick

    def lacks(self, role: str) -> InputError:
        if not self._tables[0].has_header and len(self._tables) == 1:
            return InputError(
                "no header; give the columns by number, from 1, with --time (or --sample-rate), "
                "--roll, --rate, --aileron and the like"
            )
        if role == "time":
            return InputError(
                "no time column found; give the rows a second with --sample-rate HZ, or name one "
                f"with --time (candidates: {listing(offered(self.names()))})"
            )
        return missing(role, offered(self.names()))

    def has_clock(self, selection: Selection) -> bool:
        with suppress(*[InputError] * (not selection.time)):
            self._time(self._tables[0], selection)
            return True
        return len(self._tables) > 1 or any("time" in c.parsed.stem for c in self._columns.all)

    def spelling(self, channel: str, in_sum: bool = False) -> str:
        if number := re.fullmatch(r"column (\d+)", channel):
            return "#" * in_sum + number[1]
        return super().spelling(channel, in_sum)

    def own_flags(self) -> list[Flag]:
        return flags_among(self._columns)

    def decide(self, selection: Selection, axes: Sequence[Axis]) -> Choice:
        if selection.time and selection.sample_rate:
            raise InputError("--time and --sample-rate both give the times; leave one out")
        choice, problems = Choice(), []
        try:
            choice = super().decide(selection, axes)
        except InputError as error:
            problems.append(str(error))
        try:
            self._time(self._tables[0], selection) if len(self._tables) == 1 else None
        except InputError as error:
            problems.insert(0, str(error))
        if problems:
            raise InputError(". Also, ".join(dict.fromkeys(problems)))
        return choice

    def choose(self, selection: Selection) -> dict[str, str]:
        chosen = super().choose(selection)
        time = self._time(self._tables[0], selection) if len(self._tables) == 1 else None
        return ({"time": time.name} if time else {}) | chosen

    def fetch(self, request: Request) -> Fetched:
        series: dict[str, Series] = {}
        for table in self._tables:
            columns = [self._columns.by_name[name] for name in request.roles]
            if columns := [column for column in columns if column.table is table]:
                is_required = any(column.name in request.required for column in columns)
                with suppress(*[InputError] * (not is_required)):
                    series |= self._read(table, columns, request)
        time = self._time(self._columns.by_name[request.base].table, request.selection)
        stamps = series[request.base].stamps
        origin = stamps[np.argmax(stamps != 0)] if stamps[len(stamps) // 2] > 1e15 else stamps[0]
        if time is None:
            hertz = request.selection.sample_rate or self._tables[0].sample_rate
            return Fetched(series, f"rows at {hertz:g} Hz", 0)
        return Fetched(series, time.table.names[time.place], int(origin))

    def _read(self, table: Table, columns: list[Column], request: Request) -> dict[str, Series]:
        time = self._time(table, request.selection)
        taken = [k for k, name in enumerate(table.names) if name in WHEN_TAKEN and table.topic][:1]
        places = sorted({c.place for c in columns} | ({time.place, *taken} if time else set()))
        strict = [column.place for column in columns if column.name in request.required]
        strict += [time.place] if time and strict else []
        values = dict(zip(places, table.read(places, time and time.place, strict), strict=True))
        rows: slice | np.ndarray = slice(None)
        if time is None:
            step = SECOND / (request.selection.sample_rate or table.sample_rate or 1.0)
            logged = measured = np.round(np.arange(len(values[places[0]])) * step).astype(np.int64)
        else:
            unit = self._time_unit(time, request.selection)
            logged, rows, unit = stamps_of(self, time.name, values[time.place], unit, bool(strict))
            measured = logged
            if taken and np.all(np.abs(values[taken[0]][rows]) < LATEST_STAMP / unit):
                measured = when_measured(logged, in_nanoseconds(values[taken[0]][rows], unit))
        if not len(logged):
            raise InputError("the table has no rows")
        # PX4 gives a command the time of the sample that it answers, which is not its own.
        commanded = measured if "header.stamp" in table.names else logged
        # An autopilot's topics are snapshots, as they are in its own log.
        known = {name for picks in self.known.picks.values() for p in picks for name in p.channels}
        return {
            column.name: Series(
                column.name,
                commanded if request.roles[column.name] in SURFACES else measured,
                values[column.place][rows],
                timing="sampled" if column.name in known else "held",
            )
            for column in columns
        }

    def _time(self, table: Table, selection: Selection) -> Column | None:
        """A table's time column, or None if its rows are counted at the sample rate."""
        if selection.sample_rate:
            return None
        if name := split_unit(selection.time)[0]:
            if len(self._tables) == 1:
                return self._columns.named(name, "time")
            for column in self._columns.all:
                if column.table is table and name in (column.name, table.names[column.place]):
                    return column
        if (found := self._columns.time_of(table)) or table.sample_rate:
            return found
        raise self.lacks("time")

    def _time_unit(self, time: Column, selection: Selection) -> int | None:
        stated = TIME_UNITS.get(time.endings[-1].unit) or time.table.time_unit
        return split_unit(selection.time)[1] or stated
