"""What is measured on a flight through steps and trim jumps. Angles are in degrees."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import detrend

Array = NDArray[np.float64]
Span = tuple[float, float]
SAMPLE = 0.02


class Trace(NamedTuple):
    """One axis of a flight."""

    time: Array
    demand: Array
    angle: Array
    rate: Array
    limiter: Array
    """ArduPlane's factor on P and D, `Dmod`: 1 while its slew limiter is idle."""

    def during(self, span: Span) -> "Trace":
        """Return a part of the flight."""
        kept = (span[0] <= self.time) & (self.time < span[1])
        return Trace(*(column[kept] for column in self))


def reversals(trace: Trace, size: float, hold: float) -> tuple[Array, Array, Array]:
    """Return the times after a reversal of ±size, and the angle and the rate after each.

    The angle is signed so that it goes from 0 to 2·size. The logged demand gives each start, so a
    stick that came late does not count against the gains.
    """
    change = np.diff(trace.demand)
    starts = np.flatnonzero(np.abs(change) > 1.5 * size) + 1
    time = np.arange(0.0, hold, SAMPLE)
    angles, rates = [], []
    for start, end in zip(starts, [*starts[1:], len(trace.time)], strict=True):
        held, sign = slice(start, end), np.sign(change[start - 1])
        since = trace.time[held] - trace.time[start]
        angles.append(2 * size + sign * np.interp(time, since, (trace.angle - trace.demand)[held]))
        rates.append(sign * np.interp(time, since, trace.rate[held]))
    return time, np.array(angles), np.array(rates)


def step_error(angles: Array, height: float) -> float:
    """Return the mean distance from the demand, through steps from 0 to `height`."""
    return float(np.mean(np.abs(angles - height)))


def overshoot(angles: Array, height: float) -> float:
    """Return the largest overshoot of any step."""
    return max(0.0, float(np.max(angles) - height))


def rise_time(time: Array, angle: Array, height: float) -> float:
    """Return the seconds from the demand until 80% of the step, or the whole hold if never."""
    return float(np.interp(0.8 * height, np.maximum.accumulate(angle), time))


def ringing(rates: Array) -> float:
    """Return the RMS rate in °/s about its trend in the last half of a hold: the steps' median."""
    late = rates[:, rates.shape[1] // 2 :]
    return float(np.median(np.std(detrend(late, axis=1), axis=1)))


def upset(trace: Trace) -> float:
    """Return the RMS distance from the demand."""
    return float(np.sqrt(np.mean((trace.angle - trace.demand) ** 2)))
