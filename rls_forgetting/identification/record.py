"""Stretches of a flight on one even grid, end to end, as the fit needs them.

A log faster than 50 Hz is averaged down. Every signal goes through the same average, which leaves
a linear equation between them as it was.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.identification.stretches import SLOWEST, Windows
from rls_forgetting.logs.source import Floats, Mask, Stamps

GRID = 0.02
LEAD, WARM_UP = 0.35, 0.25
"""Seconds at the start of a stretch that only fill the delay, and then the whitening filter."""
AHEAD = 0.2
"""Seconds kept free at its end, for a surface that is stamped late."""
SHORTEST = 1.0
FEWEST_ROWS = 60
NEGLIGIBLE = 1e-5
"""A further signal that varies by less is a constant, or what rounding has left of one."""
SURFACES = tuple(axis.surface for axis in AXES.values())


@dataclass(frozen=True, eq=False)
class Record:
    """`signals` has the axis's own as `rate` and under its angle's name, and others by theirs."""

    axis: Axis
    step: float
    times: Floats
    starts: Stamps
    """The first row of each stretch."""
    signals: dict[str, Floats]
    commands: dict[str, Floats]
    """Each surface's mean over every step, or over each half of it if the log is that fast."""
    speed: Floats
    """Airspeed as a share of the reference; 1 without one."""
    live: Mask
    """Rows whose equation can be written."""
    scored: Mask
    """Those of them on which the filters have started."""

    def __len__(self) -> int:
        return len(self.times)


def grid_step(windows: Windows) -> float:
    """Seconds between the rows of this flight's records."""
    return windows.step * max(1, int(GRID / windows.step + 0.1))


def record_of(
    windows: Windows, chosen: Mask, others: Sequence[str] = (), delay: float = 0.0
) -> Record | None:
    """Resample these windows, with the `others` that are known there. None if all are too short."""
    flight, lead = windows.flight, max(LEAD, delay + 0.05)
    axis, step = AXES[flight.axis], grid_step(windows)
    averaged = round(step / windows.step)
    sources = {"rate": flight.rate, axis.name: flight.roll, axis.surface: flight.aileron}
    sources |= {name: flight.more[name] for name in others if name in flight.more}
    if windows.airspeed is not None:
        sources["airspeed"] = flight.more["airspeed"]
    pieces = []
    for a, b in windows.rows(chosen):
        rows = a + np.flatnonzero(windows.keep[a:b])
        times = (flight.stamps[rows] - flight.origin) / SECOND
        if len(rows) and times[-1] - times[0] >= lead + max(SHORTEST, 8 * step):
            values = {name: source[rows] for name, source in sources.items()}
            values["clipped"] = np.where(np.abs(values["rate"]) >= windows.clipping, 1.0, 0.0)
            pieces.append(_resampled(times, values, step, averaged))
    if not pieces:
        return None

    lengths = np.array([len(piece["time"]) for piece in pieces])
    starts = np.cumsum(lengths) - lengths
    joined = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    times, speed = joined.pop("time"), np.ones(lengths.sum())
    if windows.airspeed is not None:
        speed = np.nan_to_num(joined.pop("airspeed") / windows.airspeed, nan=1.0)
    clipped = joined.pop("clipped") > 0
    known = {name: values for name, values in joined.items() if np.isfinite(values).all()}
    for name in {*others} & {*known}:
        if known[name].std() < NEGLIGIBLE:
            del known[name]
    since = np.arange(len(times)) - np.repeat(starts, lengths)
    live = (since > lead / step) & (np.repeat(lengths, lengths) - since > AHEAD / step + 1)
    live &= ~(clipped | np.roll(clipped, 1))
    warm = max(2, round(WARM_UP / step))
    scored = np.convolve(~live, np.ones(warm + 1))[: len(live)] == 0
    if scored.sum() < FEWEST_ROWS:
        return None
    return Record(
        axis,
        step,
        times,
        starts,
        {name: values for name, values in known.items() if name not in SURFACES},
        {name: values for name, values in known.items() if name in SURFACES},
        np.maximum(speed, SLOWEST),
        live,
        scored,
    )


def _resampled(
    times: Floats, values: dict[str, Floats], step: float, averaged: int
) -> dict[str, Floats]:
    parts, count = min(averaged, 2), int((times[-1] - times[0]) / step + 1e-6)
    ends = times[0] + step * (np.arange(count * parts + 1) / parts)
    offsets = step / averaged * np.arange(averaged)
    grid = ends[parts::parts]
    piece = {"time": grid - offsets.mean()}
    for name, signal in values.items():
        known = np.isfinite(signal)
        if known.mean() < 0.8:
            signal = np.full(len(signal), np.nan)
        elif not known.all():
            signal = np.interp(times, times[known], signal[known])
        if name in SURFACES:
            area = np.append(0.0, np.cumsum((signal[1:] - signal[0]) * np.diff(times)))
            mean = np.mean([np.interp(ends - offset, times, area) for offset in offsets], axis=0)
            piece[name] = signal[0] + np.diff(mean) * parts / step
        else:
            piece[name] = np.mean([np.interp(grid - o, times, signal) for o in offsets], axis=0)
    if "airspeed" in piece:  # a pitot's noise is no change of the aircraft's
        half = round(0.25 / step)
        padded = np.pad(piece["airspeed"], half, mode="edge")
        piece["airspeed"] = np.convolve(padded, np.ones(2 * half + 1) / (2 * half + 1), "valid")
    return piece
