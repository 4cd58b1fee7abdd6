"""From a command to the deflection that the air feels: PWM frames, a servo, and damage.

    felt = share·shape(δ) + trim

δ is the position of a `Servo`. `shape` is the surface's dead band and its uneven effect each way.
The dead time need not be a whole number of steps.
"""

import math
from collections import deque

from rls_forgetting.aircraft.servo import Servo
from rls_forgetting.parameters.sections.plant import PlantSettings


class Actuator:
    """One surface and its servo, moved in steps of `dt` seconds."""

    def __init__(
        self, settings: PlantSettings, surface: str, dt: float, late_steps: int = 0
    ) -> None:
        self._surface, self._dt = surface, dt
        self._servo = Servo(
            0.0, settings.servo_lag, 0.0, settings.servo_rate_limit, settings.servo_backlash
        )
        # The steps are even, so the dead time is counted in them and gathers no rounding error.
        steps = max(round(settings.servo_delay / dt, 9) - late_steps, 0.0)
        self._late = (steps - int(steps)) * dt
        self._waiting = deque([0.0] * int(steps))
        self._target = self._pulse = 0.0
        self._frames_a_step, self._steps, self._frame = settings.servo_frame_hz * dt, 0, -1
        self._resolution = settings.servo_resolution
        self._pwm = bool(self._frames_a_step or self._resolution)
        self._dead_band, self._negative = settings.servo_dead_band, settings.servo_negative_share
        self._uneven = bool(self._dead_band) or self._negative != 1.0
        self.damaged = settings.damages(surface)
        """Whether the surface is, was or will be damaged."""
        self.share, self.trim, self._stuck = 1.0, 0.0, False

    @property
    def felt(self) -> float:
        """The deflection that the air feels now."""
        position = self._servo.position
        return self.share * (self._shaped(position) if self._uneven else position) + self.trim

    def set_damage(self, settings: PlantSettings, due: bool) -> None:
        """Take the damage if it is due and meant for this surface, and otherwise be whole."""
        harmed = settings.damages(self._surface)
        stuck = harmed and due and settings.damage_stuck
        self.damaged |= harmed
        if not (harmed and due):
            self.share, self.trim = 1.0, 0.0
        elif not (stuck and self._stuck):
            self.share, self.trim = settings.damage_share, settings.damage_trim
            if stuck:
                self.share, self.trim = 0.0, self.felt
        self._stuck = stuck

    def move(self, command: float) -> float:
        """Follow the command for one step, and return the mean of `felt` over it."""
        self._waiting.append(self._as_pulse(command) if self._pwm else command)
        earlier, self._target = self._target, self._waiting.popleft()
        if self._late:
            part = self._late / self._dt
            mean = part * self._servo.follow(earlier, self._late)
            mean += (1.0 - part) * self._servo.follow(self._target, self._dt - self._late)
        else:
            mean = self._servo.follow(self._target, self._dt)
        return self.share * (self._shaped(mean) if self._uneven else mean) + self.trim

    def _as_pulse(self, command: float) -> float:
        """Return the command of the newest PWM frame, rounded to the servo's resolution."""
        frame = math.floor(self._steps * (self._frames_a_step or 1.0) + 1e-9)
        self._steps += 1
        if frame != self._frame:
            self._frame, self._pulse = frame, command
            if self._resolution and math.isfinite(command):
                self._pulse -= math.remainder(command, self._resolution)
        return self._pulse

    def _shaped(self, position: float) -> float:
        beyond = position - min(max(position, -self._dead_band), self._dead_band)
        return beyond if beyond > 0.0 else self._negative * beyond
