"""Untidy clocks: counters that wrap, reboots, and even samples that were stamped in bursts."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from rls_forgetting.errors import InputError
from rls_forgetting.logs.source import BLOCK, SECOND, Flag, Log, Series, Stamps, listing
from rls_forgetting.logs.stamps import longest_step, marked, usual_step, wing_borne

PERIODS = (2**16 * 10**6, 2**31 * 1000, 2**32 * 1000, 86400 * SECOND, 7 * 86400 * SECOND)
"""At which counters wrap: 16 bits of ms, 31 and 32 bits of µs, a day and a GPS week."""
SHORTEST_RESTART = 5 * SECOND
"""A clock that is set back by less has been corrected, and the flight goes on."""


def restarts(stamps: Stamps) -> list[int]:
    """The samples at which the clock starts again, as opposed to having a few bad stamps.

    >>> restarts(np.r_[0:40, 0:30, 99, 31:50] * SECOND // 4)
    [40]
    """
    found: list[int] = []
    back = np.flatnonzero(stamps[1:] < stamps[:-1] - SECOND) + 1
    reach = max(SHORTEST_RESTART // max(usual_step(stamps), 1), 3) if len(back) else 0
    for k in back.tolist():
        before, after = stamps[max([k - reach, 0, *found[-1:]]) : k], stamps[k : k + reach]
        if (
            min(len(before), len(after)) > reach // 5
            and np.median(after[:5]) < np.median(before[-5:])
            and np.median(after) < np.median(before) + SECOND / 2
            and np.median(after) > after[0]
        ):
            found.append(k)
    return found


def one_run(
    log: Log, series: dict[str, Series], base: str, origin: int, flags: list[Flag], boot: int | None
) -> tuple[dict[str, Series], int]:
    """The channels within one run of the clock of `base`, and that run's start.

    Without a `boot` it is the run with the most flight in it.
    """
    carried = {id(s.stamps): s.stamps for s in series.values()}
    carried = {key: _carried_on(stamps) for key, stamps in carried.items()}
    series = {name: replace(s, stamps=carried[id(s.stamps)]) for name, s in series.items()}
    edges = [0, *restarts(series[base].stamps), len(series[base].stamps)]
    if (boot or 1) >= len(edges):
        raise InputError(f"--boot {boot} is beyond the log's last, which is {len(edges) - 1}")
    if len(edges) == 2:
        return series, origin
    runs = [_cut(series, series[base], edges, number) for number in range(len(edges) - 1)]

    def flown(run: dict[str, Series]) -> tuple[int, int]:
        stamps = run[base].stamps
        masks = marked(((f, run[f.channel]) for f in flags), stamps)
        return int(wing_borne(masks, len(stamps)).sum()), len(stamps)

    flags = [flag for flag in flags if flag.channel in series]
    chosen = boot or 1 + max(range(len(runs)), key=lambda number: flown(runs[number]))
    step = usual_step(series[base].stamps) / SECOND
    others = (
        f"--boot {number} ({(end - start) * step:.0f} s)"
        for number, (start, end) in enumerate(pairwise(edges), 1)
        if number != chosen
    )
    log.warn(
        f"the clock restarts, as after a reboot, so the log holds {len(runs)} flights; number "
        f"{chosen} is read, and for another add {listing(others, most=8)}"
    )
    run = runs[chosen - 1]
    log.skipped["another flight, after or before a reboot"] += edges[-1] - len(run[base].stamps)
    return run, origin if chosen == 1 else int(run[base].stamps[0])


def _carried_on(stamps: Stamps) -> Stamps:
    back = np.flatnonzero(stamps[1:] < stamps[:-1] - PERIODS[0] // 2) + 1
    if not len(back):
        return stamps
    added, limit = np.zeros(len(stamps), dtype=np.int64), longest_step(stamps)
    for period in PERIODS:
        step = stamps[back] - stamps[back - 1] + period
        added[back[(step > 0) & (step <= limit)]] = period
    return stamps + np.cumsum(added) if added.any() else stamps


def _cut(series: dict[str, Series], base: Series, edges: list[int], run: int) -> dict[str, Series]:
    """Each channel's samples in one run. One that cannot be placed gets none."""
    cuts: dict[int, tuple[slice, Stamps]] = {}
    for one in series.values():
        if id(one.stamps) in cuts:
            continue
        if one.stamps is base.stamps:
            own = edges
        elif one.order is not None and base.order is not None:
            own = [0, *np.searchsorted(one.order, base.order[edges[1:-1]]), len(one.stamps)]
        else:
            own = [0, *restarts(one.stamps), len(one.stamps)]
        rows = slice(*own[run : run + 2]) if len(own) == len(edges) else slice(0)
        # Between the base's last sample and its first, another channel's may be of either run.
        seams = np.flatnonzero(np.diff(one.stamps[rows]) < -SECOND) + 1
        if one.stamps is not base.stamps and len(seams):
            head, tail = seams[seams <= 10], seams[seams >= rows.stop - rows.start - 10]
            end = rows.start + tail[-1] if len(tail) and run < len(edges) - 2 else rows.stop
            rows = slice(
                rows.start + (head[0] if len(head) and run and rows.start + head[0] < end else 0),
                end,
            )
        cuts[id(one.stamps)] = rows, one.stamps[rows]
    return {
        name: replace(one, stamps=stamps, values=one.values[rows], order=None)
        for name, one in series.items()
        for rows, stamps in [cuts[id(one.stamps)]]
    }


FEWEST_BURSTS = 8


def evenly(log: Log, series: dict[str, Series], base: str) -> dict[str, Series]:
    """Spread the samples of each burst out, if `base` shows that they were taken evenly."""
    first = series[base]
    starts = _burst_starts(first.stamps)
    if starts is None or np.isfinite(first.values).mean() < 0.9:
        return series
    # Where the pauses are real, the aircraft moves much further in one than between two samples.
    moved = np.abs(np.diff(first.values))
    across, within = np.nanmean(moved[starts[1:] - 1]), np.nanmean(np.delete(moved, starts[1:] - 1))
    if not across < 1.5 * within:
        return series
    spread: dict[int, Stamps] = {}
    for one in series.values():
        if id(one.stamps) not in spread:
            own = _burst_starts(one.stamps)
            spread[id(one.stamps)] = one.stamps if own is None else _spread(one.stamps, own)
    rate = SECOND / np.median(np.diff(spread[id(first.stamps)]))
    log.warn(
        f"the stamps come in bursts of about {np.median(np.diff(starts)):.0f} samples, as from a "
        f"radio or a coarse clock, so the samples were spread evenly, at {rate:.4g} Hz"
    )
    return {name: replace(one, stamps=spread[id(one.stamps)]) for name, one in series.items()}


def _burst_starts(stamps: Stamps) -> Stamps | None:
    """The first sample of each burst, if most of the time passes in pauses between bursts."""
    sample = np.diff(stamps[:BLOCK])
    if len(sample) < 2 * FEWEST_BURSTS:
        return None
    # The few longest pauses may be real gaps, so they are clipped before the mean is taken.
    mean = np.clip(sample, 0, np.sort(sample)[-FEWEST_BURSTS // 2]).mean()
    if np.mean(sample < mean / 3) < 0.45 or np.sum(sample > 1.2 * mean) < FEWEST_BURSTS:
        return None
    return np.append(0, np.flatnonzero(np.diff(stamps) > mean) + 1)


def _spread(stamps: Stamps, starts: Stamps) -> Stamps:
    """Even stamps that follow the bursts' arrivals, with a gap wherever a burst was lost."""
    arrived = (stamps[starts] - stamps[0]).astype(np.float64)
    sizes = np.diff(starts, append=len(stamps))
    far = min(4, len(starts) // 2)
    step = np.median((arrived[far:] - arrived[:-far]) / (starts[far:] - starts[:-far]))
    # One late burst is jitter. If all the following ones are late too, a burst was lost.
    late = np.pad(arrived - step * starts, 2, mode="edge")
    late = np.median(np.lib.stride_tricks.sliding_window_view(late, 5), axis=1)
    stretch = np.append(0, np.cumsum(np.diff(late) > 0.6 * np.median(np.diff(arrived))))
    counts = np.bincount(stretch)
    row, time = (np.bincount(stretch, x)[stretch] / counts[stretch] for x in (starts, arrived))
    if spread := np.sum((starts - row) ** 2):
        step = np.sum((starts - row) * (arrived - time)) / spread
    even = np.repeat(time - step * row, sizes) + step * np.arange(len(stamps))
    result: Stamps = stamps[0] + np.round(even - even[0]).astype(np.int64)
    return result
