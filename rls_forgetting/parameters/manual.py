"""Writes the parameter tables into a page of the manual. `make reference` runs it."""

import re
import sys
from pathlib import Path
from typing import Any

from rls_forgetting.files import write_atomically
from rls_forgetting.parameters.spec import Table
from rls_forgetting.parameters.tables import TABLES

_PLACE = re.compile(r"(<!-- parameters: (\w+) -->\n)(?:\|.*\n)*")


def with_tables(page: str) -> str:
    """Return the page with a fresh table under each `<!-- parameters: NODE -->`."""
    return _PLACE.sub(lambda place: place[1] + _markdown(TABLES[place[2]]), page)


def _markdown(table: Table) -> str:
    rows = [("parameter", "default", "range", "live", "meaning"), ("---",) * 5]
    rows += [
        (f"`{p.name}`", _shown(p.default), p.allowed, "yes" if p.live else "", p.meaning)
        for p in table.parameters.values()
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    write_atomically(path, with_tables(path.read_text(encoding="utf-8")))
