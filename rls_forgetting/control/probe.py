"""The probe: a sum of sines on the surface, grown until the aircraft clearly answers.

After Morelli's orthogonal multisines, "Multiple Input Design for Real-Time Parameter Estimation in
the Frequency Domain".
"""

import math

from rls_forgetting.aircraft.axes import AXES, ROLL, Axis
from rls_forgetting.control.design import ControlInputs

SHORTEST, LONGEST = 3.0, 4.9  # seconds
# Hz, amplitude and phase. The sum stays within ±1, and its slope within 15 a second.
TONES = ((1.0, 0.36, 1.6), (1.9, 0.3, 4.3), (3.1, 0.22, 0.4), (4.6, 0.12, 2.9))
# The size, as a share of the limit, at first and at most, and its growth a second.
FIRST_SIZE, LARGEST, GROWTH = 0.04, 0.9, 3.0
# Physical: the RMS, in rad/s, of the quick part of the rate at which it stops growing.
ENOUGH = 0.45
# This many times the power of the gusts is added to that, for gusts up to MOST_GUSTS in rad/s.
OVER_GUSTS, MOST_GUSTS, GUST_MEMORY = 2.0, 0.4, 1.5
# The further size at first, for each rad/s of gusts, which would hide a small probe.
HEAD_START = 0.4
# Each axis plays the tones at its own pace, so that all can be probed at once.
PACES = (1.0, 0.72, 1.27)


class Probe:
    """One probe, from its start."""

    def __init__(self, axis: Axis, gusts: float = 0.0) -> None:
        self._axis = axis
        self._pace = PACES[list(AXES).index(axis.name) % len(PACES)]
        self.elapsed = 0.0
        self._size = FIRST_SIZE + HEAD_START * min(math.sqrt(gusts), MOST_GUSTS)
        self._slow_rate: float | None = None
        self._power = 0.0
        self.gusts = gusts
        """The power of the quick part of the rate before the probe."""

    def listen(self, now: ControlInputs) -> None:
        """Note how much the aircraft moves without the probe.

        Not in roll: nothing pulls a wing back, so a larger probe would carry a quick aircraft away.
        """
        if self._axis is not ROLL:
            power = self._quick(now.state.rate, now.dt) ** 2
            self.gusts += (power - self.gusts) * now.dt / (GUST_MEMORY + now.dt)

    def signal(self, now: ControlInputs, limit: float) -> float:
        """Move on by one step, and return what to add to the command."""
        dt, rate = now.dt, now.state.rate - now.reference_model.late_rate
        self.elapsed += dt
        self._power += (self._quick(rate, dt) ** 2 - self._power) * dt / (0.2 + dt)
        enough = ENOUGH**2 + OVER_GUSTS * min(self.gusts, MOST_GUSTS**2)
        shortfall = max(1.0 - self._power / enough, -0.5)
        self._size = min(self._size * math.exp(GROWTH * shortfall * dt), LARGEST)
        phase = math.tau * self._pace * self.elapsed
        tones = sum(size * math.sin(hz * phase + start) for hz, size, start in TONES)
        return min(limit, 1.0) * self._size * tones

    def _quick(self, rate: float, dt: float) -> float:
        slow = rate if self._slow_rate is None else self._slow_rate
        self._slow_rate = slow + (rate - slow) * dt / (0.15 + dt)
        return rate - self._slow_rate
