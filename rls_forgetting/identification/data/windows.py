"""Finds the flying in a log, and the manoeuvres in the flying, a second at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Floats, Mask, Stamps
from rls_forgetting.logs.stamps import longest_step, usual_step

Span = tuple[int, int]
"""A first row or window, and the one after the last."""

PARKED, TOO_SLOW = "still while the surface moves", "below flying speed"
NO_EFFECT, NO_DAMPING = "no clear answer to the surface", "no roll damping, as in hover"
QUIET = "too quiet to tell anything"
STILL = 0.03
"""rad/s. A parked aircraft's rate varies by less."""
LEAST_AIRSPEED = 3.0
"""m/s. A sensor that reads less through the manoeuvres is absent or covered."""
STRONG_WIND = 12.0
"""m/s. An aircraft that reads more is not parked, however still it is."""
SLOWEST, UP_TO_SPEED = 0.45, 0.85
"""Of the usual airspeed: no wing flies below the first, and a take-off ends at the second."""
STANDS_OUT = 12.0
"""Where the surface's variance peaks at this many times its median, there are manoeuvres."""
BEFORE, AFTER = 3, 10
"""Windows kept around a manoeuvre: the filters start before it, and the response dies after."""


@dataclass(frozen=True, eq=False)
class Windows:
    """A flight cut into windows of about a second, none of which crosses a gap."""

    flight: Flight
    keep: Mask
    """The rows that are no spike."""
    edges: Stamps
    """Window k is the rows from `edges[k]` up to `edges[k + 1]`."""
    follows: Mask
    """False for the first window after a gap."""
    activity: Floats
    """The surface's variance, over the window and the one before."""
    motion: Floats
    """The rate's."""
    beside: list[Floats]
    """That of each other surface that moves this axis."""
    flying: Mask
    left_out: dict[str, Mask]
    airspeed: float | None
    """The usual airspeed in manoeuvres, if the log has one that can be used."""
    step: float
    """Seconds between the flight's rows."""
    clipping: float
    """The rate at which the gyro saturates, or infinity."""

    def rows(self, chosen: Mask) -> list[Span]:
        """The chosen windows as stretches of rows without a gap."""
        return [(int(self.edges[a]), int(self.edges[b])) for a, b in _runs(chosen, self.follows)]

    def times(self, chosen: Mask) -> list[tuple[float, float]]:
        """The chosen windows as starts and ends, in seconds from the log's start."""
        return [(self.time(a), self.time(b - 1)) for a, b in self.rows(chosen)]

    def time(self, row: int) -> float:
        """Seconds from the log's start."""
        return float(self.flight.stamps[row] - self.flight.origin) / SECOND

    def seconds(self, chosen: Mask) -> float:
        """How long the chosen windows last."""
        return sum(end - start + self.step for start, end in self.times(chosen))

    def surface_step(self, chosen: Mask) -> float:
        """Seconds between the surface's own samples, if those are slower than the rows."""
        changes = [np.flatnonzero(np.diff(self.flight.aileron[a:b])) for a, b in self.rows(chosen)]
        holds = np.concatenate([np.diff(each) for each in changes]) * self.step
        holds = holds[holds > 1.5 * self.step]
        held = float(np.median(holds)) if len(holds) else np.inf
        steady = np.abs(holds - held) < 1.5 * self.step
        regular = held < 0.51 and holds[steady].sum() > 0.7 * self.seconds(chosen)
        return held if regular else self.step

    def manoeuvres(self, among: Mask, most_seconds: float) -> Mask:
        """The windows that say most about the surface's effect, up to about this many seconds."""
        if not among.any():
            return among
        activity = np.where(among, self.activity, 0.0)
        chosen = _outstanding(activity, among)
        if not chosen.any():
            chosen = among & _widened(activity > 0, 0, 1) if activity.any() else among
        for other in self.beside:
            chosen = chosen | _outstanding(other * among, among)
        score = np.convolve(activity, np.hanning(21))[10:-10] * chosen
        order = np.argsort(-score, kind="stable")
        seconds = np.cumsum(np.diff(self.edges)[order]) * self.step
        best = np.zeros_like(chosen)
        best[order[seconds <= most_seconds]] = True
        return chosen & best


def find_windows(flight: Flight, keep: Mask) -> Windows:
    """Judge each second by the log's flags, the airspeed and the signals. `keep` omits spikes."""
    step = usual_step(flight.stamps)
    gaps = np.flatnonzero(np.diff(flight.stamps) > longest_step(flight.stamps)) + 1
    size = max(4, round(SECOND / step))
    bounds = [0, *gaps.tolist(), len(flight)]
    starts = np.concatenate(
        [np.arange(a, max(a + 1, b - size // 2), size) for a, b in pairwise(bounds)]
    )
    edges, follows = np.append(starts, len(flight)), ~np.isin(starts, bounds)
    activity, motion = (_variance(x, keep, starts, follows) for x in (flight.aileron, flight.rate))

    others = {axis.surface for axis in AXES.values()} & {*AXES[flight.axis].cross} & {*flight.more}

    left_out = {
        cause: np.logical_or.reduceat(mask, starts) for cause, mask in flight.not_flying.items()
    }
    flying = ~np.logical_or.reduce([np.zeros_like(follows), *left_out.values()])
    airspeed, aloft = None, np.zeros_like(flying)
    if "airspeed" in flight.more:
        speeds = np.add.reduceat(flight.more["airspeed"], starts, dtype=np.float64) / np.diff(edges)
        airspeed = _usual_airspeed(speeds[flying], np.sqrt(activity * motion)[flying])
        if airspeed is not None:
            slow, aloft = np.zeros_like(flying), speeds > STRONG_WIND
            # The take-off and the approach go with the ground: wheels, flaps and ground effect.
            for a, b in _runs(speeds < UP_TO_SPEED * airspeed, follows):
                slow[a:b] = speeds[a:b].min() < SLOWEST * airspeed
            left_out[TOO_SLOW] = flying & slow
            flying &= ~left_out[TOO_SLOW]
            aloft_weights = np.sqrt(activity * motion) * ~_widened(~flying, 1, 1)
            airspeed = _usual_airspeed(speeds, aloft_weights) or airspeed
    left_out[PARKED] = _parked(activity, motion, flying & ~aloft, follows)
    flying &= ~left_out[PARKED]
    left_out = {cause: mask for cause, mask in left_out.items() if mask.any()}
    # Take-off and touch-down are neither one thing nor the other.
    flying = ~_widened(~flying, 1, 1)
    return Windows(
        flight,
        keep,
        edges,
        follows,
        activity,
        motion,
        [_variance(np.nan_to_num(flight.more[name]), keep, starts, follows) for name in others],
        flying,
        left_out,
        airspeed,
        step / SECOND,
        _clipping(flight.rate, keep),
    )


def only_rows(flight: Flight, spans: Sequence[Span]) -> Flight:
    """The flight with gaps in place of all other rows."""
    rows = np.concatenate([np.arange(a, b) for a, b in spans])
    return replace(
        flight,
        stamps=flight.stamps[rows],
        roll=flight.roll[rows],
        rate=flight.rate[rows],
        aileron=flight.aileron[rows],
        acceleration=None if flight.acceleration is None else flight.acceleration[rows],
        more={name: values[rows] for name, values in flight.more.items()},
        not_flying={cause: mask[rows] for cause, mask in flight.not_flying.items()},
        pulses={channel: values[rows] for channel, values in flight.pulses.items()},
    )


def _clipping(rate: Floats, keep: Mask) -> float:
    """The largest rate, if it comes back to the last digit too often to be a peak."""
    size = np.abs(rate)
    size[~keep] = 0.0
    top = float(size.max()) * (1 - 1e-6)
    at, near = np.count_nonzero(size >= top), np.count_nonzero(size >= 0.97 * top)
    return top if top > 1.0 and at >= max(5, near / 2) else np.inf


def _outstanding(activity: Floats, among: Mask) -> Mask:
    usual, peak = np.median(activity[among]), activity.max()
    busy = (activity > max(4 * usual, peak / 150)) & (peak > STANDS_OUT * usual)
    return among & _widened(busy, BEFORE, AFTER)


def _variance(signal: Floats, keep: Mask, starts: Stamps, follows: Mask) -> Floats:
    centred = signal - signal[0]
    centred *= keep
    sums = [np.add.reduceat(keep, starts, dtype=np.float64), np.add.reduceat(centred, starts)]
    centred *= centred
    sums.append(np.add.reduceat(centred, starts))
    count, total, squares = (each + follows * np.roll(each, 1) for each in sums)
    count = np.maximum(count, 1)
    variance: Floats = np.maximum(squares / count - (total / count) ** 2, 0.0)
    return variance


def _parked(activity: Floats, motion: Floats, among: Mask, follows: Mask) -> Mask:
    """Still stretches in which the surface moves as far as it does in flight."""
    parked = np.zeros_like(among)
    lively = among & (motion > STILL**2) & (activity > 0)
    if not lively.any():
        return parked
    lively &= motion >= np.median(motion[lively])
    response = np.median(motion[lively] / activity[lively])
    moving = activity > np.median(activity[lively]) / 25
    ignored = moving & (motion < response * activity / 400)
    for a, b in _runs(among & (motion <= STILL**2), follows):
        parked[a:b] = ignored[a:b].sum() >= max(3, moving[a:b].sum() / 2)
    return parked


def _usual_airspeed(speeds: Floats, weights: Floats) -> float | None:
    known = np.isfinite(speeds)
    if not weights[known].sum() > 0.8 * weights.sum():
        return None
    top = np.percentile(speeds[known], 98)
    known &= np.nan_to_num(speeds) >= max(LEAST_AIRSPEED, top / 2)
    if not weights[known].sum() > 0.1 * weights.sum():  # the rest may be taxiing
        return None
    order = np.argsort(speeds[known])
    shares = np.cumsum(weights[known][order])
    return round(float(speeds[known][order][np.searchsorted(shares, shares[-1] / 2)]), 1)


def _widened(mask: Mask, before: int, after: int) -> Mask:
    return np.convolve(mask, np.ones(before + after + 1))[before : before + len(mask)] > 0


def _runs(mask: Mask, follows: Mask) -> list[Span]:
    joined = mask & np.append(False, mask[:-1]) & follows
    firsts, lasts = mask & ~joined, mask & ~np.append(joined[1:], False)
    ends = np.flatnonzero(lasts) + 1
    return list(zip(np.flatnonzero(firsts).tolist(), ends.tolist(), strict=True))
