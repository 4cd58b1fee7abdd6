"""From a command to its surface: dead time, a first-order servo, a rate limit, and damage.

    δ̇ = (u(t − delay) − δ)/lag, within ±rate_limit        the air feels  share·δ + trim

The command u is held over each step, so δ is solved exactly. The dead time need not be a whole
number of steps.
"""

import math
from collections import deque

from rls_forgetting.parameters.sections.plant import PlantSettings


class Actuator:
    """One surface and its servo, moved in steps of `dt` seconds."""

    def __init__(
        self, settings: PlantSettings, surface: str, dt: float, late_steps: int = 0
    ) -> None:
        self._dt = dt
        self._lag = settings.servo_lag
        self._speed = settings.servo_rate_limit
        steps = max(round(settings.servo_delay / dt, 9) - late_steps, 0.0)
        self._late = (steps - int(steps)) * dt
        self._waiting = deque([0.0] * int(steps))
        self._target = self._position = 0.0
        self._damage = settings.damage_share, settings.damage_trim, settings.damage_stuck
        self.damaged = settings.damages(surface)
        """Whether the surface is damaged at some time in the run."""
        self.share, self.trim = 1.0, 0.0

    @property
    def felt(self) -> float:
        """The deflection that the air feels now."""
        return self.share * self._position + self.trim

    def suffer(self) -> None:
        """Take the damage, if any is meant for this surface."""
        if self.damaged:
            self.share, self.trim, stuck = self._damage
            if stuck:
                self.share, self.trim = 0.0, self.felt

    def move(self, command: float) -> float:
        """Follow the command for one step, and return the mean of `felt` over it."""
        self._waiting.append(command)
        earlier, self._target = self._target, self._waiting.popleft()
        if self._late:
            part = self._late / self._dt
            mean = part * self._follow(earlier, self._late)
            mean += (1.0 - part) * self._follow(self._target, self._dt - self._late)
        else:
            mean = self._follow(self._target, self._dt)
        return self.share * mean + self.trim

    def _follow(self, target: float, span: float) -> float:
        """Move toward the target for `span` seconds, and return the mean position."""
        lag, speed = self._lag, self._speed
        gap, left, shortfall = target - self._position, span, 0.0
        if speed and abs(gap) > speed * lag:
            ramp = min((abs(gap) - speed * lag) / speed, span)
            travel = math.copysign(speed * ramp, gap)
            shortfall = (gap - 0.5 * travel) * ramp
            gap, left = gap - travel, span - ramp
        if left:
            closed = gap * -math.expm1(-left / lag) if lag else gap
            shortfall += closed * lag
            gap -= closed
        self._position = target - gap
        return target - shortfall / span
