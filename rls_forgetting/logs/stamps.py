"""Untidy samples: which to keep, where the gaps are, and which times the log's flags mark."""

from array import array
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rls_forgetting.aircraft.state import LARGEST_SIGNAL
from rls_forgetting.errors import InputError
from rls_forgetting.logs.source import (
    BLOCK,
    MAX_SPAN,
    ON_GROUND,
    SECOND,
    Flag,
    Floats,
    Log,
    Mask,
    Series,
    Stamps,
    option,
)

SHORTEST_GAP = SECOND // 10
GAP_STEPS = 5


def usual_step(stamps: Stamps) -> int:
    """The median of the forward steps in nanoseconds, or 0 if there are none."""
    stride = len(stamps) // (2 * BLOCK) | 1  # A long signal is judged by a sample of its steps.
    steps = stamps[1::stride] - stamps[:-1:stride]
    steps = steps[steps > 0]
    return int(np.median(steps)) if len(steps) else 0


def longest_step(stamps: Stamps) -> int:
    """The longest step that is not a gap: 0.1 s, or five usual steps of a slow signal."""
    return max(SHORTEST_GAP, GAP_STEPS * usual_step(stamps))


def logging_rate(series: Series, may_repeat: bool = True) -> float:
    """Hz at which a signal has new samples, or 0 if it has but one.

    A slow signal in a table of faster rows is often repeated until its next sample. That is
    recognised by many different values that change at a steady rate of 4 Hz or more.
    """
    step = usual_step(series.stamps)
    stride = max((len(series.stamps) - BLOCK) // 2, 0)  # The middle of a log is most often flight.
    stamps, values = (x[stride : stride + BLOCK] for x in (series.stamps, series.values))
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    if (
        may_repeat
        and 50 < len(changes) < 0.7 * len(values)
        and len(np.unique(values[changes])) > 20
    ):
        holds = np.diff(stamps[changes])
        hold = np.median(holds)
        steady = np.abs(holds - hold) < 1.5 * step
        # A quantised signal repeats too, but it often changes from one row to the next.
        if np.mean(holds < 1.5 * step) < 0.05 and hold <= SECOND / 4 and steady.mean() > 0.8:
            return SECOND / float(holds[steady].mean())
    return SECOND / step if step else 0.0


def increases(stamps: Stamps) -> bool:
    """Whether every stamp is later than the one before."""
    return bool(np.all(stamps[1:] > stamps[:-1]))


def when_measured(logged: Stamps, taken: Stamps) -> Stamps:
    """The times at which samples were taken, if those are set and on the same clock."""
    stride = len(logged) // 1000 + 1
    near = len(logged) and np.median(np.abs(logged[::stride] - taken[::stride])) < SECOND / 2
    return taken if near else logged


def in_order(stamps: Stamps) -> tuple[Mask, Counter[str]]:
    """Keep as many samples as can be kept with strictly increasing stamps; count the rest.

    One stamp from the future therefore costs one sample, not everything after it.

    >>> keep, skipped = in_order(np.array([1, 2, 2, 99, 3, 4, 5]))
    >>> np.flatnonzero(keep).tolist(), dict(skipped)
    ([0, 1, 4, 5, 6], {'repeated stamp': 1, 'stamp out of order': 1})
    """
    keep = np.ones(len(stamps), dtype=bool)
    if len(stamps) < 2 or ((stamps[0] != 0 or stamps[1] <= MAX_SPAN) and increases(stamps)):
        return keep, Counter()
    # Zero is a real time in a simulation, and "never set" beside stamps that count from 1970.
    unset = (stamps == 0) & (stamps.max() > 0 and stamps[stamps > 0].min() > MAX_SPAN)
    repeated = np.append(False, np.diff(stamps) == 0) & ~unset
    keep = ~unset & ~repeated
    rows = np.flatnonzero(keep)
    if np.any(np.diff(stamps[rows]) <= 0):
        keep[:] = False
        kept = _longest_increasing(stamps[rows])
        keep[rows[kept[~_after_restart(stamps[rows], kept)]]] = True
    counts = {
        "zero stamp": int(unset.sum()),
        "repeated stamp": int(repeated.sum()),
        "stamp out of order": len(rows) - int(keep.sum()),
    }
    return keep, +Counter(counts)


def _longest_increasing(stamps: Stamps) -> Stamps:
    """Indices of a longest strictly increasing subsequence (patience sorting)."""
    tails, tail_rows = array("q"), array("q")
    before = array("q", bytes(8 * len(stamps)))
    for row, stamp in enumerate(array("q", stamps.astype(np.int64).tobytes())):
        if not tails or stamp > tails[-1]:
            length = len(tails)
            tails.append(stamp)
            tail_rows.append(row)
        else:
            length = bisect_left(tails, stamp)
            if stamp == tails[length]:
                continue
            tails[length], tail_rows[length] = stamp, row
        before[row] = tail_rows[length - 1] if length else -1
    chain = np.empty(len(tails), dtype=np.int64)
    row = tail_rows[-1]
    for position in range(len(tails) - 1, -1, -1):
        chain[position] = row
        row = before[row]
    return chain


def _after_restart(stamps: Stamps, kept: Stamps) -> Mask:
    """Mark samples to drop so that a clock that was set back leaves a gap, not a seam."""
    limit, times = longest_step(stamps), stamps[kept]
    lost = (np.diff(kept) - 1) * float(usual_step(stamps))
    drop = np.zeros(len(kept), dtype=bool)
    for seam in np.flatnonzero((lost > limit) & (np.diff(times) <= limit)):
        drop[seam + 1 : np.searchsorted(times, times[seam] + limit, side="right")] = True
    return drop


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


def wing_borne(masks: dict[str, Mask], count: int) -> Mask:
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
