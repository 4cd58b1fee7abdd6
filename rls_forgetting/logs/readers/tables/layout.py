"""How a text table is spelled: its encoding, delimiter, header, numbers and times."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timezone
from itertools import islice
from pathlib import Path

from rls_forgetting.errors import InputError
from rls_forgetting.logs.formats import EXPECTED

NO_VALUE = {"", "na", "n/a", "#n/a", "null", "none", "nan", "-nan", "-", "--", "?"}
_FULL_WIDTH = {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789+-.,eE"}
_TIDY = str.maketrans(
    {"−": "-", "–": "-"} | _FULL_WIDTH | dict.fromkeys(" \u00a0\u202f\u2009'’\"=")
)
# A spreadsheet's accounting formats write −1.5 as (1.5) or 1.5-.
_NEGATIVE = re.compile(r"\(([\d.,]+(?:[eE][+-]?\d+)?)\)|([\d.,]+(?:[eE][+-]?\d+)?)-")
_NUMBER = re.compile(r"[+-]?(?=[.,]?\d)[\d.,]+(?:[eE][+-]?\d+)?")
_ONE_NUMBER = re.compile(r"(?i)[+-]?(\d*[.,]?\d+\.?(e[+-]?\d+)?|nan)")
_ARRAY = re.compile(r"[\[(]([\d\s.,eEna+-]*)[\])]")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?")
    for mark, other in (".,", ",.")
}
_CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T ])?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?) ?(Z|[+-]\d\d:?\d\d)?"
)


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark, or a time of day."""
    return bool(_NUMBER.fullmatch(_tidied(cell)) or _CLOCK.fullmatch(cell.strip()))


def items_of(cell: str) -> list[str]:
    """The items of a cell that holds a whole array, as Python prints one; otherwise the cell.

    >>> items_of("[1.  0.5 0. ]"), items_of("(1500, 1502, 0)"), items_of("(1,5)")
    (['1.', '0.5', '0.'], ['1500', '1502', '0'], ['(1,5)'])
    """
    match = _ARRAY.fullmatch(cell.strip())
    items = match[1].replace(",", " ").split() if match else []
    return items if len(items) > 2 and (" " in cell or "[" in cell) else [cell]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use. `1,500` proves nothing.

    >>> decimal_marks(["0,25", "1.500", "12"])
    {','}
    """
    marks = set()
    for cell in cells:
        text = _tidied(cell)
        position = max(text.rfind("."), text.rfind(","))
        if position >= 0 and _NUMBER.fullmatch(text):
            mark = text[position]
            if not _GROUPED[mark].fullmatch(text):
                marks.add(mark)
    return marks


def to_number(cell: str, marks: set[str]) -> float:
    """Read a cell of a file that uses these decimal marks. Text raises ValueError.

    >>> to_number("1.500", {","}), to_number("−1,5e-3", {","}), to_number("1,500", {"."})
    (1500.0, -0.0015, 1500.0)
    """
    text = _tidied(cell)
    if text.casefold() in NO_VALUE:
        return math.nan
    for mark, other in (".,", ",."):
        if _GROUPED[mark].fullmatch(text):
            if other in text or text.count(mark) > 1 or marks == {other}:
                return float(text.replace(mark, "").replace(",", "."))
            if len(marks) == 2 or (not marks and mark == ","):
                raise InputError(
                    f"{cell.strip()!r} could have a decimal mark or a thousands separator; "
                    "save the file with one decimal mark and no separators"
                )
    return float(text.replace(",", "."))


def to_seconds(cell: str) -> float:
    """Read an ISO date and time, or a time of day. Anything else raises ValueError.

    >>> to_seconds("01:02:03,5"), to_seconds("1970-01-02T01:00:00.25+01:00")
    (3723.5, 86400.25)
    """
    match = _CLOCK.fullmatch(cell.strip())
    if not match:
        raise ValueError(cell)
    year, month, day, hours, minutes, seconds, zone = match.groups()
    whole = 3600.0 * int(hours or 0) + 60 * int(minutes)
    if year:
        whole += datetime(int(year), int(month), int(day), tzinfo=timezone.utc).timestamp()
    if zone and zone != "Z":
        whole -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
    return whole + float(seconds.replace(",", "."))


def _tidied(cell: str) -> str:
    text = cell.translate(_TIDY).strip()
    if text.endswith((")", "-")) and (match := _NEGATIVE.fullmatch(text)):
        return "-" + (match[1] or match[2])
    return text


HEAD_BYTES = 1 << 18
HEAD_ROWS = 400
LONGEST_NAME = 200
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


def column_layout(path: Path) -> Layout | None:
    """The layout of a file with one number on each line, below a name or a title; else None."""
    with path.open("rb") as file:
        head = file.read(4096)
    encoding = encoding_of(head)
    lines = head.decode(encoding, errors="replace").splitlines()[:-1]
    are_numbers = [
        bool(_ONE_NUMBER.fullmatch(_tidied(line))) and len(line.split()) == 1 for line in lines
    ]
    skip = are_numbers.index(True) if any(are_numbers) else len(lines)
    if sum(are_numbers) < max(0.9 * (len(lines) - skip), 3) or any(
        "," in x for x in lines[:skip][-1:]
    ):
        return None
    name = next((line.strip() for line in reversed(lines[:skip]) if line.strip()), path.stem)
    return Layout(encoding, "\t", [name], skip, decimal_marks(lines[skip:]))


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
    names = [name[:LONGEST_NAME] for name in names]
    if not names[0] and len(names) > width and rows[index][0].strip() in ("#", "%"):
        names = names[1:]
    return [name or f"column {number}" for number, name in enumerate(names, 1)], index + 1


def _is_units(cells: list[str]) -> bool:
    units = {"s", "sec", "ms", "us", "µs", "ns", "rad", "rad/s", "deg", "deg/s", "°", "°/s"}
    return sum(cell.strip("[]()").casefold() in units for cell in cells) >= 2
