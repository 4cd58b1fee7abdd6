"""The numbers in a CSV file or another text table. Tidy blocks of rows are parsed by numpy."""

import csv
import io
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from operator import methodcaller
from pathlib import Path

import numpy as np

from rls_forgetting.errors import InputError
from rls_forgetting.logs.readers.tables import layout
from rls_forgetting.logs.readers.tables.columns import Table
from rls_forgetting.logs.readers.tables.layout import find_layout, split_rows
from rls_forgetting.logs.source import Floats, Log
from rls_forgetting.progress import progress_bar

BLOCK_CELLS = 100_000
MOST_MISSPELT = 0.05
"""Beyond this share of rows, unreadable numbers are a way of writing and not stray damage."""
TRUTHS = dict.fromkeys(["true", "yes", "armed"], 1.0) | dict.fromkeys(
    ["false", "no", "disarmed"], 0.0
)


class TextTable(Table):
    """A file with a row on each line. What is wrong with it is noted in `log`."""

    def __init__(self, path: Path, log: Log, known: layout.Layout | None = None) -> None:
        self._path, self._log = path, log
        self._layout = known or find_layout(path)
        self.names, self.has_header = list(self._layout.names), self._layout.has_header

    def blocks(
        self, columns: Sequence[int], time: int | None = None, strict: Collection[int] = ()
    ) -> Iterator[Floats]:
        layout, log = self._layout, self._log
        untidy = _UntidyRows(self, layout.marks, columns, time, strict, log)
        line, total = layout.skip, 0
        with (
            self._path.open("rb") as file,
            io.TextIOWrapper(file, layout.encoding, errors="replace", newline="") as text,
            progress_bar("reading", self._path.stat().st_size, "B", log.progress) as bar,
        ):
            for _ in islice(split_rows(text, layout.delimiter), layout.skip):
                pass
            count = max(
                BLOCK_CELLS // len(self.names), min(2000, 20 * BLOCK_CELLS // len(self.names)), 1
            )
            while lines := list(islice(text, count)):
                block = self._tidy(lines, columns)
                if block is None:
                    # A quoted cell may go on beyond these lines, so rows are counted instead.
                    rows = islice(split_rows(chain(lines, text), layout.delimiter), len(lines))
                    block = untidy.numbers(map(_spread, rows) if layout.has_arrays else rows, line)
                line, total = line + len(lines), total + len(block)
                log.check_size("the table", total)
                bar.update(file.tell() - bar.n)
                if len(block):
                    yield block
        untidy.report(total)

    def _tidy(self, lines: list[str], columns: Sequence[int]) -> Floats | None:
        """The numbers of lines that all have their cells and need no thought; otherwise None."""
        delimiter, marks = self._layout.delimiter, self._layout.marks
        if delimiter == " ":
            widths = set(map(len, map(str.split, lines)))
        else:
            widths = {n + 1 for n in set(map(methodcaller("count", delimiter), lines))}
        text = "".join(lines)
        if widths != {len(self.names)} or '"' in text or "\0" in text:
            return None
        if "," in marks:
            if "." in text or "." in marks:
                return None
            text = text.replace(",", ".")
        text = text.replace("\r\n", "\n") if "\r" in text else text
        if delimiter != " " and (delimiter * 2 in text or delimiter + "\n" in text):
            for empty in (delimiter * 2, delimiter * 2, delimiter + "\n"):
                text = text.replace(empty, f"{delimiter}nan{empty[1]}")
        try:
            block: Floats = np.loadtxt(
                text.split("\n"),
                delimiter=None if delimiter == " " else delimiter,
                usecols=columns,
                comments=None,
                ndmin=2,
            )
        except (ValueError, IndexError):
            return None
        return block


def _spread(row: list[str]) -> list[str]:
    return [item for cell in row for item in layout.items_of(cell)]


class _UntidyRows:
    """Reads rows cell by cell, and keeps account of what is wrong in the strict columns."""

    def __init__(
        self,
        table: Table,
        marks: set[str],
        columns: Sequence[int],
        time: int | None,
        strict: Collection[int],
        log: Log,
    ) -> None:
        self._names, self._marks, self._log = table.names, marks, log
        self._columns, self._time, self._strict = columns, time, strict
        self._texts: dict[int, str] = {}
        self._misspelt: Counter[int] = Counter()
        self._short: tuple[int, list[str]] | None = None

    def numbers(self, rows: Iterable[list[str]], line: int) -> Floats:
        """The numbers in the rows that follow a line."""
        width, kept = len(self._names), []
        try:
            for line, row in enumerate(rows, line + 1):  # noqa: B020
                if not "".join(row).strip(" \t\x1a"):
                    continue
                if row[-1].count("\n") > 10:
                    raise csv.Error
                # A row that lacks cells is whole if another follows, and cut short if none does.
                if self._short:
                    kept.append(self._short)
                    self._short = None
                if len(row) < width:
                    self._short = line, row + [""] * (width - len(row))
                elif len(row) > width and any(cell.strip() for cell in row[width:]):
                    self._log.skipped["more cells than the header"] += bool(self._strict)
                else:
                    kept.append((line, row))
        except csv.Error:
            raise InputError(
                f"a quote that never closes opens at line {line} or the next; fix it"
            ) from None
        table = [self._column(kept, column) for column in self._columns]
        return np.array(table, dtype=np.float64).reshape(len(table), len(kept)).T

    def report(self, total: int) -> None:
        """Warn of text and of a cut. Many unreadable numbers may be all the negative ones."""
        if self._strict and self._short and layout.is_number(self._short[1][0]):
            self._log.skipped["incomplete last row"] += 1
            self._log.warn(
                f"the file is truncated in line {self._short[0]}; the rows before it were read"
            )
        for column, where in self._texts.items():
            if self._misspelt[column] > max(MOST_MISSPELT * total, 2):
                raise InputError(
                    f"column {self._names[column]!r} has {self._misspelt[column]} cells that are "
                    f"not plain numbers, first {where}; save it without units or other marks"
                )
            self._log.warn(f"column {self._names[column]!r} has text, first {where}; skipped")

    def _column(self, rows: list[tuple[int, list[str]]], column: int) -> list[float]:
        if "," not in self._marks:
            try:
                return [float(row[column] or "nan") for _, row in rows]
            except ValueError:
                pass
        return [self._number(row[column], column, line) for line, row in rows]

    def _number(self, cell: str, column: int, line: int) -> float:
        try:
            if column == self._time and ":" in cell:
                return layout.to_seconds(cell)
            if "," not in self._marks and "," not in cell:
                try:
                    return float(cell)
                except ValueError:
                    pass
            return layout.to_number(cell, self._marks)
        except ValueError as error:
            if column not in self._strict:
                return TRUTHS.get(cell.strip().casefold(), math.nan)
            if isinstance(error, InputError):
                raise InputError(f"line {line}: {error}") from None
            self._texts.setdefault(column, f"{cell.strip()[:30]!r} on line {line}")
            self._misspelt[column] += column != self._time and any(map(str.isdigit, cell))
            return math.nan
