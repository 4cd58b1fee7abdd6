"""Drops bad samples, and finds where the log's own flags say that the aircraft is not flying."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rls_forgetting.aircraft.state import LARGEST_SIGNAL
from rls_forgetting.errors import InputError
from rls_forgetting.logs.source import (
    BLOCK,
    ON_GROUND,
    Flag,
    Floats,
    Log,
    Mask,
    Series,
    Stamps,
    option,
)
from rls_forgetting.logs.stamps import in_order


def usable(values: Floats) -> Mask:
    """Which values are finite, and small enough to compute with."""
    return (values < LARGEST_SIGNAL) & (values > -LARGEST_SIGNAL)


def tidied(series: Series) -> Series | None:
    """A signal with only its good samples, or None if it has none. Nothing is reported."""
    good = usable(series.values)
    if not good.any():
        return None
    series = _kept([series], good)[0]
    return _kept([series], in_order(series.stamps)[0])[0]


def cleaned(log: Log, signals: dict[str, Series]) -> dict[str, Series]:
    """Tidy the required signals and count the losses. Those that share rows lose them together."""
    groups: dict[int, list[str]] = {}
    for role, series in signals.items():
        groups.setdefault(id(series.stamps), []).append(role)
    clean: dict[str, Series] = {}
    for group in groups.values():
        good = {role: usable(signals[role].values) for role in group}
        # A column that is mostly empty is a slower signal in a merged table, not a broken one.
        sparse = [role for role in group if good[role].sum() <= len(good[role]) / 2 and group[1:]]
        dense = [role for role in group if role not in sparse]
        for roles in ([dense] if dense else []) + [[role] for role in sparse]:
            rows = np.logical_and.reduce([good[role] for role in roles])
            if not rows.any():
                names = " and ".join(signals[role].name for role in roles)
                raise InputError(f"{names}: no usable value; choose another {option(roles[0])}")
            if roles is dense:
                log.skipped["missing or invalid value"] += int(np.sum(~rows))
            some = _kept([signals[role] for role in roles], rows)
            keep, dropped = in_order(some[0].stamps)
            log.skipped += dropped
            if dropped.total() > len(keep) / 10:
                log.warn(
                    f"{dropped.total()} of {len(keep)} samples of {some[0].name} repeat a stamp or "
                    "go back in time; its clock is coarse or was reset, so check the log's clock"
                )
            clean |= zip(roles, _kept(some, keep), strict=True)
    return {role: clean[role] for role in signals}


def _kept(signals: list[Series], rows: Mask) -> list[Series]:
    if rows.all():
        return signals
    stamps = signals[0].stamps[rows]
    return [replace(s, stamps=stamps, values=s.values[rows], order=None) for s in signals]


def marked(flags: Iterable[tuple[Flag, Series]], at: Stamps) -> dict[str, Mask]:
    """For each cause that the log has a flag for, the stamps that any of those flags marks."""
    masks: dict[str, Mask] = {}
    for flag, raw in flags:
        if (series := tidied(raw)) is None:
            continue
        marks = flag.marks(series.values)
        marks = np.append(flag.lasts is None and marks[0] != flag.event, marks)
        mask = masks.setdefault(flag.cause, np.zeros(len(at), dtype=bool))
        for start in range(0, len(at), BLOCK):
            now = at[start : start + BLOCK]
            seen = np.searchsorted(series.stamps, now, side="right")
            fresh = flag.lasts is None or now - series.stamps[seen - 1] <= flag.lasts
            mask[start : start + BLOCK] |= marks[seen] & fresh
    return masks


def flying(masks: dict[str, Mask], count: int) -> Mask:
    """The rows that no flag marks."""
    rows: Mask = ~np.logical_or.reduce([np.zeros(count, dtype=bool), *masks.values()])
    return rows


def ground_warnings(masks: dict[str, Mask], times: Floats) -> list[str]:
    """Say where the flight is, if the rows include time on the ground."""
    ground = masks.get(ON_GROUND)
    if ground is None or not np.any(ground & (times > times[0] + 0.1) & (times < times[-1] - 0.1)):
        return []
    if ground.all():
        return ["by the log's flags the vehicle never leaves the ground"]
    edges = np.flatnonzero(np.diff(np.concatenate([[True], ground, [True]]))).reshape(-1, 2)
    spans = times[edges - np.array([0, 1])]
    first, last = spans[np.argmax(spans[:, 1] - spans[:, 0])]
    return [
        "the log includes time on the ground; its longest flight is "
        f"--start {np.ceil(first * 10 - 1e-6) / 10:.1f} --end {np.floor(last * 10) / 10:.1f}"
    ]
