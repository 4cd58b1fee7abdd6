"""Keeps a height by pitch alone, since the throttle is the pilot's.

    wanted climb = (height error)/T        pitch = level + (wanted + k·(wanted − climb))/V

`level` is the pitch of level flight. It starts as pitch − climb/V, and integrates the climb's
error. The gains hold for any aircraft whose pitch follows within about a second.
"""

SETTLING = 4.0
FASTEST_CLIMB = 0.12  # of the airspeed
CLIMB_GAIN, LEVEL_GAIN = 0.5, 0.15
SLOWEST = 5.0


class HeightHold:
    """Turns height and climb into a pitch reference."""

    def __init__(self, height: float, pitch: float, climb: float, airspeed: float) -> None:
        self.height = height
        self._level = pitch - climb / max(airspeed, SLOWEST)

    def pitch(self, height: float, climb: float, airspeed: float, dt: float, most: float) -> float:
        """Return the pitch to fly, within ±`most`. With a `dt` of 0 nothing is integrated."""
        speed = max(airspeed, SLOWEST)
        wanted = within((self.height - height) / SETTLING / speed, FASTEST_CLIMB)
        error = wanted - climb / speed
        pitch = self._level + wanted + CLIMB_GAIN * error
        if abs(pitch) < most or pitch * error < 0:
            self._level += LEVEL_GAIN * error * dt
        return within(pitch, most)


def within(value: float, most: float) -> float:
    """Return the value, limited to ±`most`."""
    return min(max(value, -most), most)
