"""A table's time column as stamps."""

import shlex

import numpy as np

from rls_forgetting.errors import InputError
from rls_forgetting.logs.roles.column_names import TIME_UNITS
from rls_forgetting.logs.source import BLOCK, SECOND, Floats, Log, Stamps

LATEST_STAMP = 4.6e18
"""Nanoseconds: the year 2115. The difference of two such stamps still fits an int64."""


def split_unit(time: str) -> tuple[str, int | None]:
    """Split `column:ms` into the column and the nanoseconds in its unit."""
    column, colon, unit = time.rpartition(":")
    factor = TIME_UNITS.get(unit.casefold())
    return (column, factor) if colon and factor else (time, None)


def unit_by_size(typical: float) -> int:
    """Nanoseconds per unit: seconds, unless the size is that of a time since 1970 in another."""
    return next((unit for unit in (1, 1_000, 1_000_000) if 1e18 < typical * unit < 4e18), SECOND)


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
