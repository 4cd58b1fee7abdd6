"""The gains of `follow`, and the stability margins of its linearised loop."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rls_forgetting.estimation.matrices import Array

# The lead is LEAD·T·s/(1 + LEAD_FILTER·T·s), for a lag T.
LEAD, LEAD_FILTER = 0.25, 0.3
# In units of 1/T. Every crossover of the loop lies between these.
_FREQUENCIES = np.geomspace(0.1, 6.0, 48)


class Gains(NamedTuple):
    """Of the rate loop and the angle loop in 1/s, of the integral in 1/s², and of the lead."""

    rate: float
    angle: float
    integral: float
    lead: float = LEAD


class Margins(NamedTuple):
    """The gain margin in dB, the phase margin in degrees, and the delay margin in seconds."""

    gain: float
    phase: float
    delay: float


def gains(
    damping: float, lag: float, phase_margin: float = 0.0, step: float = 0.01, backoff: float = 0.0
) -> Gains:
    """Return the gains of `follow` for a damping of at most 0 and a lag.

    With a `phase_margin` in degrees, the angle loop and the integral are lowered until the loop
    has it at a sampling `step` in seconds, even if the lag is all dead time. A `backoff` of 1 gives
    the gains of `pid`, which are less than half as high at the frequencies of a structure.

    >>> aircraft = {"damping": -8.0, "lag": 0.07}
    >>> loop = open_loop(gains(**aircraft, phase_margin=45.0), **aircraft, servo=0.0)
    >>> 45.0 <= margins(loop, _FREQUENCIES / 0.07).phase < 47.0
    True
    """
    if not phase_margin:
        return _lowered(damping, lag, 1.0, backoff)
    # Rounded toward the smaller margin, so that the search is seldom repeated.
    relative = math.ceil(20.0 * max(damping * lag, -10.0)) / 20.0
    hold = math.ceil(50.0 * min(step / lag, 1.0)) / 50.0
    return _lowered(
        damping, lag, _share_for(phase_margin, relative, hold, round(backoff, 1)), backoff
    )


def pid_gains(damping: float, lag: float) -> Gains:
    """Return the gains of `pid`, which are those of a well-tuned autopilot."""
    w = 0.42 / lag
    k = min(0.35 / lag, 0.36 * (w - damping))
    return Gains(w, k, 0.66 * k * w, 0.0)


def open_loop(
    tuned: Gains,
    damping: float,
    lag: float,
    servo: float,
    step: float = 0.01,
    frequencies: Array | None = None,
) -> NDArray[np.complex128]:
    """Return the loop's gain, broken at the command, with L known. Frequencies are in rad/s."""
    s = 1j * (_FREQUENCIES / lag if frequencies is None else frequencies)
    back, kept = np.exp(-s * step), math.exp(-step / (LEAD_FILTER * lag))
    lead = tuned.lead / LEAD_FILTER * kept * (1.0 - back) / (1.0 - kept * back)
    error = 1.0 + tuned.angle / s
    feedback = tuned.rate * (error + lead) - damping * tuned.angle / s
    feedback += tuned.integral * error * step / (1.0 - back)
    surface = np.exp(-s * (lag - servo + 0.5 * step)) / (1.0 + s * servo)
    return np.asarray(feedback * surface / (s - damping), dtype=np.complex128)


def margins(loop: NDArray[np.complex128], frequencies: Array) -> Margins:
    """Return the margins of a loop whose gain falls with frequency."""
    size, phase = np.log(np.abs(loop)), np.unwrap(np.angle(-loop))
    spare = float(np.interp(0.0, -size, phase))
    past = slice(int(np.argmax(phase)), None)
    gain = -20.0 / math.log(10.0) * float(np.interp(0.0, -phase[past], size[past]))
    return Margins(gain, math.degrees(spare), spare / float(np.interp(0.0, -size, frequencies)))


def _lowered(damping: float, lag: float, share: float, backoff: float) -> Gains:
    """The integral costs the most phase for the least tracking, so it is lowered fastest."""
    w = 0.6 / lag
    k = min(0.38 / lag, 0.36 * (w - damping))
    # Where the aircraft's own damping outweighs w, the integral has that to push against.
    integral = k * max(0.5 * w, -0.8 * damping - 0.45 * w)
    lead = LEAD
    if backoff:
        pid, way = pid_gains(damping, lag), min(backoff, 1.0)
        w, lead = w + backoff * (pid.rate - w), lead * (1.0 - way)
        k, integral = k + way * (pid.angle - k), integral + backoff * (pid.integral - integral)
    return Gains(w, k * share, integral * share**4, lead)


@lru_cache(maxsize=1024)
def _share_for(phase_margin: float, damping: float, step: float, backoff: float) -> float:
    """Return the share for `_lowered`, by false position. Times are in units of the lag."""

    def spare(share: float) -> float:
        loop = open_loop(_lowered(damping, 1.0, share, backoff), damping, 1.0, 0.0, step or 1e-3)
        return math.degrees(np.interp(0.0, -np.log(np.abs(loop)), np.angle(-loop))) - phase_margin

    low, high = 0.1, 1.0
    if (short := spare(high)) >= 0.0:
        return high
    if (over := spare(low)) <= 0.0:
        return low
    for _ in range(3):
        share = low + (high - low) * over / (over - short)
        if (found := spare(share)) >= 0.0:
            low, over = share, found
        else:
            high, short = share, found
    return low + (high - low) * over / (over - short)
