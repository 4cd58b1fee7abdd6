"""CSV and other text tables, read a row at a time so that only the chosen columns are kept."""

import csv
import io
import math
from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from rls_forgetting.errors import InputError
from rls_forgetting.logs.column_names import ANGLE_UNITS, TIME_UNITS, ColumnName, columns_for
from rls_forgetting.logs.selection import DERIVE, Selection
from rls_forgetting.logs.source import (
    SECOND,
    Channels,
    Floats,
    Log,
    Series,
    Signal,
    Stamps,
    ambiguous,
    each_role,
    missing,
    unknown,
)
from rls_forgetting.logs.tables import cells
from rls_forgetting.logs.tables.layout import find_layout, split_rows
from rls_forgetting.progress import progress_bar

QUATERNION = ("qx", "qy", "qz", "qw")
BLOCK_ROWS = 20_000
MOST_MISSPELT = 0.05
"""Beyond this share of rows, unreadable numbers are a way of writing and not stray damage."""
LATEST_STAMP = 4.6e18
"""Nanoseconds: the year 2115. The difference of two such stamps still fits an int64."""


class TableLog(Log):
    """A table with a header row, a time column and a column for each signal."""

    format = "CSV"

    def __init__(self, path: Path, progress: bool) -> None:
        super().__init__(path, progress)
        self._layout = find_layout(path)
        self._names = self._layout.names
        self._parsed = [ColumnName.parse(name) for name in self._names]

    def signals(self, selection: Selection) -> list[Signal]:
        try:
            time = self._find("time", selection)[0]
        except InputError:
            if selection.time:
                raise
            time = None
        width = len(self._names)
        counts = np.zeros(width, dtype=np.int64)
        first, last = np.full(width, np.inf), np.full(width, -np.inf)
        for block in self._blocks(list(range(width)), time, strict=False):
            filled = np.isfinite(block)
            counts += filled.sum(axis=0)
            if time is not None:
                timed, times = filled & filled[:, [time]], block[:, [time]]
                first = np.minimum(first, np.where(timed, times, np.inf).min(axis=0))
                last = np.maximum(last, np.where(timed, times, -np.inf).max(axis=0))
        signals = []
        for index, name in enumerate(self._names):
            span: list[float | None] = [None, None]
            if time is not None and np.isfinite(first[index]):
                unit = self._time_unit(time, selection, last[time]) / SECOND
                span = [float((edge[index] - first[time]) * unit) for edge in (first, last)]
            kind = "number" if counts[index] else "text or empty"
            signals.append(Signal(name, kind, int(counts[index]), span[0], span[1]))
        return signals

    def choose(self, selection: Selection) -> dict[str, str]:
        return {
            role: self._label(found) for role, found in self._choose(selection).items() if found
        }

    def read(self, selection: Selection) -> Channels:
        chosen = self._choose(selection)
        time = chosen["time"][0]
        columns = sorted({column for found in chosen.values() for column in found})
        table = np.concatenate([np.empty((0, len(columns))), *self._blocks(columns, time)])
        stamps, rows = self._stamps(table[:, columns.index(time)], time, selection)

        def series(role: str) -> Series:
            found = chosen[role]
            values = table[:, [columns.index(column) for column in found]][rows]
            unit = 1.0 if len(found) == 4 else ANGLE_UNITS.get(self._parsed[found[0]].unit)
            return Series(self._label(found), stamps, values if found[1:] else values[:, 0], unit)

        origin = int(stamps[np.argmax(stamps != 0)] if np.median(stamps) > 1e15 else stamps[0])
        rate = series("rate") if chosen["rate"] else None
        return Channels(self._names[time], origin, series("roll"), rate, series("aileron"))

    def _label(self, columns: list[int]) -> str:
        return ", ".join(self._names[column] for column in columns)

    def _choose(self, selection: Selection) -> dict[str, list[int]]:
        roles = ("time", "roll", "rate", "aileron")
        chosen = each_role(roles, lambda role: self._find(role, selection))
        if not chosen["rate"] and len(chosen["roll"]) == 1:
            others = [columns_for(role, self._parsed) for role in ("pitch", "yaw")]
            unit = self._parsed[chosen["roll"][0]].unit
            if all(len(found) == 1 and self._parsed[found[0]].unit == unit for found in others):
                chosen["roll"] += others[0] + others[1]
        return chosen

    def _find(self, role: str, selection: Selection) -> list[int]:
        """The column of a role: four for a quaternion, and none for a rate to be derived."""
        wanted: str = _split_unit(selection.time)[0] if role == "time" else getattr(selection, role)
        if role == "rate" and wanted == DERIVE:
            return []
        if wanted:
            asked = ColumnName.parse(wanted)
            found = [index for index, name in enumerate(self._names) if name == wanted] or [
                index
                for index, name in enumerate(self._parsed)
                if name.stem == asked.stem and asked.unit in ("", name.unit)
            ]
            if not found:
                raise unknown("column", wanted, self._names)
        else:
            found = columns_for(role, self._parsed)
        if len(found) > 1:
            if len({self._names[index] for index in found}) == 1:
                raise InputError(f"several columns are named {self._names[found[0]]!r}; rename one")
            raise ambiguous(role, (self._names[index] for index in found))
        if found or role == "rate":
            return found
        quaternion = [columns_for(part, self._parsed) for part in QUATERNION]
        if role == "roll" and all(len(part) == 1 for part in quaternion):
            return [part[0] for part in quaternion]
        raise missing(role, self._names)

    def _time_unit(self, column: int, selection: Selection, typical: float) -> int:
        """Nanoseconds per unit: as stated, else as the size of a time since 1970 shows."""
        stated = _split_unit(selection.time)[1] or self._parsed[column].unit
        if stated in TIME_UNITS:
            return TIME_UNITS[stated]
        return next(
            (unit for unit in (1, 1_000, 1_000_000) if 1e18 < typical * unit < 4e18), SECOND
        )

    def _stamps(self, times: Floats, column: int, selection: Selection) -> tuple[Stamps, Stamps]:
        """Nanosecond stamps, and the rows they belong to."""
        name = self._names[column]
        if not np.isfinite(times).any():
            raise InputError(
                f"column {name!r} holds no times; give --time a column of seconds or ISO times"
            )
        unit = self._time_unit(column, selection, float(np.median(times[np.isfinite(times)])))
        rows = np.flatnonzero(np.abs(times) < LATEST_STAMP / unit)
        if len(rows) < np.isfinite(times).sum() / 2:
            raise InputError(
                f"the times in {name!r} span centuries if they are seconds; "
                f"state their unit, as in --time {name}:us"
            )
        self.skipped["no time"] += len(times) - len(rows)
        if np.sum(np.diff(times[rows]) < 0) > len(rows) / 4:
            self.warn("the rows are not in order of time, so they were sorted")
            rows = rows[np.argsort(times[rows], kind="stable")]
        whole = np.floor(times[rows])
        fraction = np.round((times[rows] - whole) * unit).astype(np.int64)
        return whole.astype(np.int64) * unit + fraction, rows

    def _blocks(
        self, columns: list[int], time: int | None, strict: bool = True
    ) -> Iterator[Floats]:
        """Some columns as numbers, a block of rows at a time. A cell without a number is NaN.

        With `strict`, text in a cell gets a warning. An ambiguous number gets an error, and so do
        many unreadable ones: they may be all the negative or all the large values.
        """
        width, plain = len(self._names), "," not in self._layout.marks
        values, total = array("d"), 0
        texts: dict[int, str] = {}
        misspelt: Counter[int] = Counter()
        for line, row in self._rows():
            if len(row) < width:
                row += [""] * (width - len(row))
            elif len(row) > width and any(cell.strip() for cell in row[width:]):
                self.skipped["more cells than the header"] += 1
                continue
            for column in columns:
                cell = row[column]
                try:
                    values.append(float(cell) if plain else self._number(cell, column == time))
                    continue
                except ValueError:
                    pass
                try:
                    values.append(self._number(cell, column == time))
                except ValueError as error:
                    if strict and isinstance(error, InputError):
                        raise InputError(f"line {line}: {error}") from None
                    texts.setdefault(column, f"{cell.strip()[:30]!r} on line {line}")
                    misspelt[column] += column != time and any(map(str.isdigit, cell))
                    values.append(math.nan)
            if len(values) >= BLOCK_ROWS * len(columns):
                total += BLOCK_ROWS
                self.check_size("the table", total)
                yield np.array(values).reshape(-1, len(columns))
                values = array("d")
        if values:
            yield np.array(values).reshape(-1, len(columns))
        if strict:
            total += len(values) // len(columns)
            for column, where in texts.items():
                if misspelt[column] > max(MOST_MISSPELT * total, 2):
                    raise InputError(
                        f"column {self._names[column]!r} has {misspelt[column]} cells that are "
                        f"not plain numbers, first {where}; save it without units or other marks"
                    )
                self.warn(f"column {self._names[column]!r} has text, first {where}; skipped")

    def _number(self, cell: str, is_time: bool) -> float:
        if is_time and ":" in cell:
            return cells.to_seconds(cell)
        return cells.to_number(cell, self._layout.marks)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """The rows below the header that are not empty, with their numbers from 1."""
        layout, size = self._layout, self.path.stat().st_size
        with (
            self.path.open("rb") as file,
            io.TextIOWrapper(file, layout.encoding, errors="replace", newline="") as text,
            progress_bar("reading", size, "B", self.progress) as bar,
        ):
            rows = enumerate(split_rows(text, layout.delimiter), 1)
            held: tuple[int, list[str]] | None = None
            line = layout.skip
            try:
                for line, row in islice(rows, layout.skip, None):
                    if line % BLOCK_ROWS == 0:
                        bar.update(file.tell() - bar.n)
                    if "".join(row).strip(" \t\x1a"):
                        if held:
                            yield held
                        held = line, row
            except csv.Error:
                raise InputError(
                    f"line {line + 1} opens a quote that never closes; fix it"
                ) from None
            if held and sum(cell.count("\n") for cell in held[1]) > 10:
                raise InputError(f"line {held[0]} opens a quote that never closes; fix it")
            if held and len(held[1]) < len(self._names) and cells.is_number(held[1][0]):
                self.skipped["incomplete last row"] += 1
                self.warn(f"the file is truncated in line {held[0]}; the rows before it were read")
            elif held:
                yield held


def _split_unit(time: str) -> tuple[str, str]:
    """Split `column:ms` into the column and its unit."""
    column, colon, unit = time.rpartition(":")
    return (column, unit.casefold()) if colon and unit.casefold() in TIME_UNITS else (time, "")
