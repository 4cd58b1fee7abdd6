"""Where the surface is, from the commands: a dead time, and then a first-order servo."""

import math
from collections import deque


class SurfaceLag:
    """Exact for commands that are held over uneven steps.

    >>> lag = SurfaceLag(dead_time=0.1, servo=0.0, position=0.0)
    >>> [round(lag.advance(1.0, 0.08), 6) for _ in range(3)]
    [0.0, 0.06, 0.08]
    """

    def __init__(self, dead_time: float, servo: float, position: float) -> None:
        self.position = position
        self._servo = servo
        self._waiting = deque([(dead_time, position)])  # seconds, command

    def advance(self, command: float, dt: float) -> float:
        """Hold a command for dt seconds, and return the integral of the position over them."""
        waiting, servo, area = self._waiting, self._servo, 0.0
        waiting.append((dt, command))
        while dt > 1e-12 and waiting:
            span, target = waiting.popleft()
            if span > dt:
                waiting.appendleft((span - dt, target))
                span = dt
            gap = self.position - target
            left = gap * math.exp(-span / servo) if servo else 0.0
            area += target * span + (gap - left) * servo
            self.position = target + left
            dt -= span
        return area
