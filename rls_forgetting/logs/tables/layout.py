"""Find a text table's encoding, delimiter, header and decimal mark from its first lines."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from rls_forgetting.errors import InputError
from rls_forgetting.logs.signatures import EXPECTED
from rls_forgetting.logs.tables.cells import NO_VALUE, decimal_marks, is_number, items_of

HEAD_BYTES = 1 << 18
HEAD_ROWS = 400
# A comma may be a decimal mark and a space may be padding, so those two are tried last.
DELIMITERS = "\t;|, "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class Layout:
    """How to read a table. `names` include a units row's units; data follows `skip` rows.

    A table with no header has its columns named "column 1" and so on. A cell that holds an array
    counts as a column for each item, named as `q[0]` is.
    """

    encoding: str
    delimiter: str
    names: list[str]
    skip: int
    marks: set[str]
    has_header: bool = True
    has_arrays: bool = False


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Split lines into cells. A power loss can leave NUL bytes, which are dropped."""
    lines = (line.replace("\0", "") for line in lines)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def find_layout(path: Path) -> Layout:
    """Work out the layout, or raise InputError if the file is not a table of numbers."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    encoding = encoding_of(head)
    text = head.decode(encoding, errors="replace").rstrip("\0")
    if not text.strip():
        raise InputError(f"the file is empty; {EXPECTED}")
    if sum(c < " " and c not in "\t\r\n\f\x1a" for c in text[:4096]) > len(text[:4096]) / 50:
        raise InputError(f"not a flight log in a known format; {EXPECTED}")
    lines = list(islice(io.StringIO(text, newline=""), HEAD_ROWS))
    if len(head) == HEAD_BYTES and len(lines) < HEAD_ROWS:
        lines.pop()
    misfit = False
    for delimiter in DELIMITERS:
        try:
            rows = list(split_rows(lines, delimiter))
        except csv.Error:
            continue
        data = [index for index, row in enumerate(rows) if _is_data(row)]
        if not data:
            continue
        # Numbers in a title block come before the last header; a repeated header changes nothing.
        body = [index for index in data if len(rows[index]) == len(rows[data[len(data) // 2]])]
        if sum(any(row) for row in rows[body[0] :]) > 2 * len(data):
            continue
        header = _header(rows[: body[0]], len(_trimmed(rows[body[0]])))
        width = max(len(_trimmed(rows[index])) for index in body)
        if header is None and (
            _header(rows[: body[0]], width // 2) or _splits_decimals(rows[body[0]])
        ):
            misfit = True
            continue
        names, skip = header or ([f"column {k + 1}" for k in range(width)], body[0])
        marks = decimal_marks(cell for row in rows[skip:] for cell in row)
        sizes = [len(items_of(cell)) for cell in rows[body[0]]] + [1] * len(names)
        columns = [
            f"{name}[{k}]" if size > 1 else name
            for name, size in zip(names, sizes, strict=False)
            for k in range(size)
        ]
        return Layout(encoding, delimiter, columns, skip, marks, bool(header), columns != names)
    if misfit:
        raise InputError(
            "no header that fits the rows; put one name above each column, such as "
            "time,roll,rate,aileron, and use semicolons between numbers with decimal commas"
        )
    raise InputError(f"no rows of numbers found; {EXPECTED}")


def encoding_of(head: bytes) -> str:
    """The encoding of a text, by its first bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:512]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and start.count(0) < 0.6 * len(start):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only misspell a name.
        return "cp1252"
    return "utf-8"


def _splits_decimals(row: list[str]) -> bool:
    """Whether a row was cut at its decimal commas, which leaves two numbers in a cell."""
    return any(re.search(r"\d\s+[-+\d]", cell) and ":" not in cell for cell in row)


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(row: list[str]) -> bool:
    filled = [x for cell in row if cell.strip().casefold() not in NO_VALUE for x in items_of(cell)]
    numbers = sum(map(is_number, filled))
    return numbers >= 2 and numbers >= len(filled) / 3


def _header(rows: list[list[str]], width: int) -> tuple[list[str], int] | None:
    """The names above the data and the number of rows up to them, with a units row merged in."""
    found = [
        (index, cells)
        for index, cells in enumerate(map(_trimmed, rows))
        if sum(bool(cell) for cell in cells) >= 2
        and sum(map(is_number, cells)) < len(cells) / 3
        and any(c.isalpha() for cell in cells for c in cell)
    ]
    wide = [entry for entry in found if len(entry[1]) >= width]
    if not wide:
        return None
    index, names = wide[-1]
    last, units = found[-1]
    if _is_units(units) and (above := [entry for entry in wide if entry[0] < last]):
        index, names = last, above[-1][1]
        units = [unit.strip("[]()") for unit in units] + [""] * len(names)
        names = [f"{n} [{u}]" if u else n for n, u in zip(names, units, strict=False)]
    names = [" ".join(name.lstrip("#%\ufeff").split()) for name in names]
    if not names[0] and len(names) > width and rows[index][0].strip() in ("#", "%"):
        names = names[1:]
    return [name or f"column {number}" for number, name in enumerate(names, 1)], index + 1


def _is_units(cells: list[str]) -> bool:
    units = {"s", "sec", "ms", "us", "µs", "ns", "rad", "rad/s", "deg", "deg/s", "°", "°/s"}
    return sum(cell.strip("[]()").casefold() in units for cell in cells) >= 2
