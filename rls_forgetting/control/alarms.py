"""The signs that the aircraft is being lost: it runs away, or the loop oscillates."""

import math

from rls_forgetting.control.design import ControlInputs

# Radians that the angle may run away from both the reference and the reference model: unless it
# is slowing down, and in any case.
RUNAWAY, LOST = 0.45, 1.0
# The same during a probe, which rocks the aircraft and holds it only loosely.
PROBE_ROOM = 0.87
# A swing of the command is at least this share of its limit, or of 1, and ends within SLOWEST s.
SWING, SLOWEST = 0.35, 2.0
# One that moves the aircraft by fewer radians is the gyro's noise, through a weak surface's gain.
LEAST_TRAVEL = 0.005
# Regular swings in a row after which the gains come down, and after which, if they have lasted
# this many seconds, the oscillation is sustained.
WARY_SWINGS, FATAL_SWINGS, FATAL_SECONDS = 4, 12, 2.5
MOST_CAUTION = 2.0


class Divergence:
    """Adds up motion away from where the aircraft is told to go. A slow aircraft has none."""

    def __init__(self) -> None:
        self.distance = 0.0
        self._angle: float | None = None
        self._recent_rate = 0.0

    def diverges(self, now: ControlInputs, probing: bool) -> bool:
        """Take a moment, and return whether the aircraft has run away."""
        angle, rate = now.state.roll, abs(now.state.rate)
        moved = 0.0 if self._angle is None else angle - self._angle
        self._angle = angle
        low, high = now.reference, now.reference_model.late_angle
        if low > high:
            low, high = high, low
        outward, beyond = (moved, angle - high) if angle > high else (-moved, low - angle)
        self.distance = max(min(self.distance + outward, beyond), 0.0)
        self._recent_rate += (rate - self._recent_rate) * now.dt / (0.03 + now.dt)
        slowing = rate < 0.97 * self._recent_rate
        return self.distance > (PROBE_ROOM if probing else LOST if slowing else RUNAWAY)


class Oscillation:
    """Counts large swings of the command that are regular, and that nothing wanted explains."""

    def __init__(self) -> None:
        self.caution = 1.0
        """Rises while it oscillates, and fades after: ten times slower with each return."""
        self.hertz = 0.0
        self._fade = 0.3
        self._swings = 0
        self._lasted = self._since = self._before = 0.0
        self._direction, self._extreme = 1.0, 0.0
        self._travel = self._model_travel = 0.0

    def sustained(self, now: ControlInputs, command: float, limit: float) -> bool:
        """Take a moment and its command, and return whether the oscillation is to be given up."""
        dt = now.dt
        self._since += dt
        self._travel += abs(now.state.rate) * dt
        self._model_travel += abs(now.reference_model.late_rate) * dt
        if self.caution > 1.0 and self._since > 2.0 * self._before:
            self.caution = 1.0 + (self.caution - 1.0) * math.exp(-dt / self._fade)
        back = self._direction * (self._extreme - command)
        if back < 0.0:
            self._extreme = command
        elif back > SWING * min(limit, 1.0):
            self._direction, self._extreme = -self._direction, command
            self._count()
            return self._swings >= FATAL_SWINGS and self._lasted >= FATAL_SECONDS
        return False

    def _count(self) -> None:
        took = self._since
        if not (0.6 * self._before < took < min(1.6 * self._before, SLOWEST)):
            self._swings = 0 if took > 3.0 * self._before else max(self._swings - 3, 0)
            self._lasted *= bool(self._swings)
        elif max(2.0 * self._model_travel, LEAST_TRAVEL) < self._travel:
            self._swings += 1
            self._lasted += took
            self.hertz = 1.0 / (took + self._before)
            if self._swings >= WARY_SWINGS:
                self._fade *= 10.0 if self._swings == WARY_SWINGS and self._fade < 1e3 else 1.0
                self.caution = min(1.1 * self.caution, MOST_CAUTION)
        self._before, self._since, self._travel, self._model_travel = took, 0.0, 0.0, 0.0
