"""The probe: a sum of sines on the surface, grown until the aircraft clearly answers.

After Morelli's orthogonal multisines, "Multiple Input Design for Real-Time Parameter Estimation in
the Frequency Domain".
"""

import math

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.control.designs.design import Moment

SHORTEST, LONGEST = 3.0, 4.9
# Hz, amplitude and phase. The sum stays within ±1, and its slope within 15 a second.
TONES = ((1.0, 0.36, 1.6), (1.9, 0.3, 4.3), (3.1, 0.22, 0.4), (4.6, 0.12, 2.9))
# The size, as a share of the limit, at first and at most, and its growth a second.
FIRST_SIZE, LARGEST, GROWTH = 0.04, 0.9, 3.0
# The RMS, in rad/s, of the quick part of the rate at which it stops growing.
ENOUGH = 0.45
# Each axis plays the tones at its own pace, so that all can be probed at once.
PACES = (1.0, 1.27, 0.78)


class Probe:
    """One probe, from its start."""

    def __init__(self, axis: Axis) -> None:
        self._pace = PACES[list(AXES).index(axis.name) % len(PACES)]
        self.elapsed = 0.0
        self._size = FIRST_SIZE
        self._slow_rate: float | None = None
        self._power = 0.0

    def signal(self, now: Moment, limit: float) -> float:
        """Move on to this moment, and return what to add to the command."""
        dt, rate = now.dt, now.state.rate - now.wanted.late_rate
        self.elapsed += dt
        slow = rate if self._slow_rate is None else self._slow_rate
        self._slow_rate = slow + (rate - slow) * dt / (0.15 + dt)
        self._power += ((rate - self._slow_rate) ** 2 - self._power) * dt / (0.2 + dt)
        shortfall = max(1.0 - self._power / ENOUGH**2, -0.5)
        self._size = min(self._size * math.exp(GROWTH * shortfall * dt), LARGEST)
        phase = math.tau * self._pace * self.elapsed
        tones = sum(size * math.sin(hz * phase + start) for hz, size, start in TONES)
        return min(limit, 1.0) * self._size * tones
