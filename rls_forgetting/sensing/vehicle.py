"""Makes states from a real vehicle's attitude, surfaces and airspeed.

The attitude is a quaternion (x, y, z, w) from the sensor to a level frame. With the mounting taken
out, the body's x axis is forward. Roll is the last of the yaw, pitch and roll angles, and rate is
the body rate p. Both are positive with the right wing going down, whether the body's z axis points
up or down. Pitch and yaw come out positive nose up and nose right, with yaw from north.
"""

import math
from collections import Counter

from rls_forgetting.aircraft.state import SECOND, State, usable
from rls_forgetting.parameters.sections.vehicle import VehicleSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.sensing import rotation
from rls_forgetting.sensing.held import Held, RisingClock
from rls_forgetting.sensing.rotation import Quaternion, Vector

SKIP_CAUSES = ("bad_attitude", "bad_aileron", "no_rate")


class Vehicle:
    """Pairs each attitude with the other signals. `now` is any steady clock, in seconds."""

    def __init__(self, settings: Settings) -> None:
        self.configure(settings)
        self.skipped: Counter[str] = Counter()
        self.clock = RisingClock()
        self.held = {name: Held() for name in self._signals}
        self._previous: tuple[int, Quaternion] | None = None

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        self._settings = VehicleSettings.of(settings)
        self._signals = self._settings.signals
        mounting = self._settings.attitude_mounting
        self._mounting = rotation.from_angles(*mounting) if any(mounting) else None
        self._all_axes = "elevator" in self._signals or "rudder" in self._signals

    def take(self, name: str, raw: float, now: float, stamp: int | None = None) -> None:
        """Note a value of the aileron, elevator, rudder or airspeed, with any stamp of its own."""
        signal = self._signals[name]
        if usable(value := (raw - signal.offset) * signal.scale):
            self.held[name].take(value, now, stamp if self._settings.aileron_use_stamp else None)
        else:
            self.skipped[f"bad_{name}"] += 1

    def take_aileron(self, raw: float, now: float) -> None:
        """Note the aileron that is being applied."""
        self.take("aileron", raw, now)

    def has(self, name: str, now: float) -> bool:
        """Return whether a value of this signal has come within the time-out."""
        arrived = self.held[name].arrived
        return arrived is not None and now - arrived <= self._settings.aileron_timeout

    def has_aileron(self, now: float) -> bool:
        """Return whether an aileron has come within the time-out."""
        return self.has("aileron", now)

    def state(
        self, stamp: int, q: Quaternion, rate: float | Vector | None, now: float
    ) -> State | None:
        """Return the state, or None. `rate` is p, or all three; None derives them from `q`.

        There is no state before the first aileron, so that a wrong topic shows on the ground. A
        surface that is silent or slow later is NaN: learning pauses, and the controller flies on.
        """
        rates = rate if rate is None or isinstance(rate, tuple) else (rate, math.nan, math.nan)
        if self._mounting:
            q = rotation.product(q, rotation.conjugate(self._mounting))
            rates = rates and rotation.rotated(self._mounting, rates)
        if not (usable(*q, rates[0] if rates else 0.0) and math.hypot(*q) > 1e-6):
            self.skipped["bad_attitude"] += 1
            return None
        stamp = self._placed(stamp, now)
        if rates is None and (rates := self._derived_rates(stamp, q)) is None:
            return None
        if self.held["aileron"].arrived is None:
            return None

        more = {name: self._read(name, stamp, now) for name in self.held}
        roll, pitch, yaw = rotation.angles(q)
        state = State(stamp, roll, rates[0], more.pop("aileron"))
        if self._all_axes:
            _, pitch_rate, yaw_rate = rates
            if self._settings.attitude_frame == "flu":
                pitch, yaw = -pitch, math.remainder(math.pi / 2 - yaw, math.tau)
                pitch_rate, yaw_rate = -pitch_rate, -yaw_rate
            more.update(pitch=pitch, pitch_rate=pitch_rate, yaw=yaw, yaw_rate=yaw_rate)
        return state.carrying(more) if more else state

    def _placed(self, stamp: int, now: float) -> int:
        offset = self.clock.offset
        rising = self.clock.place(stamp, now)
        if self.clock.offset != offset:
            for held in self.held.values():
                held.forget_stamps()
        if self._settings.rising_stamps:
            return rising
        self.clock.offset = 0
        return stamp

    def _read(self, name: str, stamp: int, now: float) -> float:
        min_rate = 0.0 if name == "airspeed" else self._settings.aileron_min_rate
        value = self.held[name].read(stamp, self.clock, min_rate)
        return value if self.has(name, now) else math.nan

    def _derived_rates(self, stamp: int, q: Quaternion) -> Vector | None:
        previous, self._previous = self._previous, (stamp, q)
        if previous is None:
            return None
        dt = (stamp - previous[0]) / SECOND
        if not 0.0 < dt <= self._settings.max_gap:
            self.skipped["no_rate"] += 1
            return None
        return rotation.rates(previous[1], q, dt)
