"""Numbers and times as they are spelled in the cells of a text table."""

import math
import re
from collections.abc import Iterable
from datetime import datetime, timezone

from rls_forgetting.errors import InputError

NO_VALUE = {"", "na", "n/a", "#n/a", "null", "none", "nan", "-nan", "-", "--", "?"}
_FULL_WIDTH = {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789+-.,eE"}
_TIDY = str.maketrans(
    {"−": "-", "–": "-"} | _FULL_WIDTH | dict.fromkeys(" \u00a0\u202f\u2009'’\"=")
)
# A spreadsheet's accounting formats write −1.5 as (1.5) or 1.5-.
_NEGATIVE = re.compile(r"\(([\d.,]+(?:[eE][+-]?\d+)?)\)|([\d.,]+(?:[eE][+-]?\d+)?)-")
_NUMBER = re.compile(r"[+-]?(?=[.,]?\d)[\d.,]+(?:[eE][+-]?\d+)?")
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
