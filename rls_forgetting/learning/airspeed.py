"""v, the airspeed as a share of the reference: damping goes with v, and other moments with v²."""

import math

from rls_forgetting.aircraft.state import State

SMOOTHING = 0.1
# Below this share of the reference nothing flies: the wheels are down, or the pitot has failed.
TOO_SLOW = 0.4
# The same in m/s, without a reference.
WALKING = 4.0
SURELY_FLYING = 0.7
FASTEST = 4.0


class Airspeed:
    """Follows a state's `airspeed`. Without one, or without a reference, `ratio` is 1."""

    def __init__(self) -> None:
        self.ratio = 1.0
        self.too_slow = False
        self.flying = False
        """Whether the airspeed alone says that the aircraft flies."""
        self._smooth: float | None = None

    def observe(self, state: State, dt: float, reference: float) -> None:
        """Take a state. One that has no valid airspeed leaves the last in force."""
        measured = state.more.get("airspeed")
        if measured is None or not math.isfinite(measured):
            return
        before = measured if self._smooth is None else self._smooth
        self._smooth = speed = before + (measured - before) * dt / (SMOOTHING + dt)
        # The raw value decides, so that a pitot that drops to 0 never raises the gains.
        self.too_slow = min(speed, measured) < (TOO_SLOW * reference or WALKING)
        self.flying = not self.too_slow and speed > SURELY_FLYING * reference > 0.0
        if reference and not self.too_slow:
            self.ratio = min(speed / reference, FASTEST)
        else:
            self.ratio += (1.0 - self.ratio) * dt / (1.0 + dt) if self.ratio < 1.0 else 0.0
