"""The reference angle r, and the reference model that shapes it:  m̈ = kp·(r − m) − kd·ṁ."""

import math
from collections import deque

from rls_forgetting.aircraft.state import SECOND, usable
from rls_forgetting.parameters.sections.controller import ControllerSettings


class Reference:
    """On a vehicle, where `wrap` is set, no angle is beyond ±π."""

    def __init__(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self._given: float | None = None

    def take(self, angle: float) -> bool:
        """Ask for this angle from now on. False if it is unusable."""
        if not usable(angle) or (self.settings.wrap and abs(angle) > math.pi):
            return False
        self._given = angle
        return True

    def at(self, elapsed: int) -> float:
        """Return the reference, this many nanoseconds after the first state."""
        if self._given is not None:
            return self._given
        settings = self.settings
        if 0 < round(settings.reference_until * SECOND) <= elapsed:
            return 0.0
        period, amplitude = round(settings.reference_period * SECOND), settings.reference_amplitude
        return amplitude if 2 * (elapsed % period) < period else 0.0 - amplitude


# The response is integrated in steps of at most this share of its own quickest time constant.
FINE = 0.1
MOST_STEPS = 100


class ReferenceModel:
    """m and its derivatives now, and m and ṁ one lag ago, which is where the aircraft can be."""

    def __init__(self) -> None:
        self.start(0.0, 0.0)

    def start(self, angle: float, rate: float) -> None:
        """Begin from the aircraft's own motion."""
        self.angle = self.late_angle = angle
        self.rate = self.late_rate = rate
        self.acceleration = self._reference = 0.0
        self._time = 0.0
        self._past = deque([(0.0, angle, rate)])

    def advance(self, dt: float, reference: float, kp: float, kd: float, lag: float) -> None:
        """Move on by dt seconds under the reference before, and take the new one."""
        angle, rate, past = self.angle, self.rate, self._past
        if dt:
            steps = min(int(dt * (kd + kp**0.5) / FINE) + 1, MOST_STEPS)
            h = dt / steps
            for _ in range(steps):  # the trapezoid rule, which is stable at any gains
                pull = kp * (self._reference - angle - 0.5 * h * rate) - kd * rate
                change = h * pull / (1.0 + 0.5 * h * kd + 0.25 * h * h * kp)
                angle += h * (rate + 0.5 * change)
                rate += change
            self._time += dt
            past.append((self._time, angle, rate))
        self.angle, self.rate, self._reference = angle, rate, reference
        self.acceleration = kp * (reference - angle) - kd * rate

        then = self._time - lag
        while len(past) > 1 and past[1][0] <= then:
            past.popleft()
        time, angle, rate = past[0]
        if then > time and len(past) > 1:
            next_time, next_angle, next_rate = past[1]
            share = (then - time) / (next_time - time)
            angle += share * (next_angle - angle)
            rate += share * (next_rate - rate)
        else:  # before the start, the motion is taken to have been steady
            angle += (then - time) * rate
        self.late_angle, self.late_rate = angle, rate
