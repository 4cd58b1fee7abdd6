"""Makes states from a real vehicle's attitude and aileron.

The attitude is a quaternion (x, y, z, w) from the body to a level frame, with the body's x axis
forward. Roll is the last of the yaw, pitch and roll angles, and rate is the body rate p. Both are
positive with the right wing going down, whether the body's z axis points up or down.
"""

import math
from collections import Counter

from rls_forgetting.aircraft.state import SECOND, State, usable
from rls_forgetting.parameters.sections.vehicle import VehicleSettings
from rls_forgetting.parameters.spec import Settings

Quaternion = tuple[float, float, float, float]
SKIP_CAUSES = ("bad_attitude", "bad_aileron", "no_rate")


class Vehicle:
    """Pairs each attitude with the newest aileron. `now` is any steady clock, in seconds."""

    def __init__(self, settings: Settings) -> None:
        self._settings = VehicleSettings.of(settings)
        self.skipped: Counter[str] = Counter()
        self._aileron = math.nan
        self._aileron_time: float | None = None
        self._previous: tuple[int, Quaternion] | None = None

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        self._settings = VehicleSettings.of(settings)

    def take_aileron(self, raw: float, now: float) -> None:
        """Note the aileron that is being applied."""
        aileron = (raw - self._settings.aileron_offset) * self._settings.aileron_scale
        if usable(aileron):
            self._aileron, self._aileron_time = aileron, now
        else:
            self.skipped["bad_aileron"] += 1

    def has_aileron(self, now: float) -> bool:
        """Return whether the newest aileron is recent enough to learn from."""
        timeout = self._settings.aileron_timeout
        return self._aileron_time is not None and now - self._aileron_time <= timeout

    def state(self, stamp: int, q: Quaternion, rate: float | None, now: float) -> State | None:
        """Return the state, or None. With `rate` None it is derived from the attitude before.

        There is no state before the first aileron, so that a wrong topic shows on the ground. If
        the aileron falls silent later it is NaN: learning pauses, and the controller flies on.
        """
        if not (usable(*q, rate or 0.0) and math.hypot(*q) > 1e-6):
            self.skipped["bad_attitude"] += 1
            return None
        if rate is None and (rate := self._derived_rate(stamp, q)) is None:
            return None
        if self._aileron_time is None:
            return None
        x, y, z, w = q
        roll = math.atan2(2.0 * (w * x + y * z), w * w - x * x - y * y + z * z)
        return State(stamp, roll, rate, self._aileron if self.has_aileron(now) else math.nan)

    def _derived_rate(self, stamp: int, q: Quaternion) -> float | None:
        previous, self._previous = self._previous, (stamp, q)
        if previous is None:
            return None
        dt = (stamp - previous[0]) / SECOND
        if not 0.0 < dt <= self._settings.max_gap:
            self.skipped["no_rate"] += 1
            return None
        return _turn_about_x(previous[1], q) / dt


def _turn_about_x(before: Quaternion, after: Quaternion) -> float:
    """Return the x part of the rotation vector of before⁻¹·after, for any length and sign."""
    (a, b, c, d), (x, y, z, w) = before, after
    axis = (
        d * x - a * w - b * z + c * y,
        d * y - b * w - c * x + a * z,
        d * z - c * w - a * y + b * x,
    )
    sine, cosine = math.hypot(*axis), a * x + b * y + c * z + d * w
    angle = math.copysign(2.0 * math.atan2(sine, abs(cosine)), cosine)
    return angle * axis[0] / sine if sine else 0.0
