"""Samples that were taken evenly and stamped in bursts, by a radio or by a coarse clock."""

from dataclasses import replace

import numpy as np

from rls_forgetting.logs.source import BLOCK, SECOND, Log, Series, Stamps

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
    # The longest pauses may be real gaps, so they count as no longer than the others.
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
    # A late burst is made up for by the next; after a lost one, all are late.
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
