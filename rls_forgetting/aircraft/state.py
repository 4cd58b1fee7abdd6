"""One sample of the aircraft's state."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

SECOND = 1_000_000_000
# No signal of an aircraft is this large in any unit, and its cube is still far from overflow.
LARGEST_SIGNAL = 1e15


class _OneAxis(NamedTuple):
    stamp: int
    """Nanoseconds. Whole numbers keep simulation, replay and the live nodes in exact agreement."""
    roll: float
    rate: float
    aileron: float
    """The aileron applied since the previous state."""
    acceleration: float | None = None
    """Roll acceleration under that aileron, where it is measured."""


class State(_OneAxis):
    """What the `state` topic carries: a tuple of the roll axis, and `more` beside it.

    `Axis.view` puts another axis in roll's place, so code for any axis says `angle` and `surface`.
    """

    more: Mapping[str, float] = MappingProxyType({})
    """Whatever else is measured, in SI units: `airspeed`, `pitch`, `pitch_rate`, `elevator`, `yaw`,
    `yaw_rate`, `rudder`, `alpha`, `beta`, `height`, and `airborne`, which is 1 or 0."""

    @property
    def angle(self) -> float:
        """The angle of the axis in view."""
        return self.roll

    @property
    def surface(self) -> float:
        """The command to that axis's surface since the previous state."""
        return self.aileron

    def carrying(self, more: Mapping[str, float]) -> "State":
        """Return a copy with these further signals."""
        copy = State(*self)
        copy.more = more
        return copy


def usable(*signals: float) -> bool:
    """Return whether every signal is finite, and small enough to compute with."""
    for signal in signals:  # noqa: SIM110 - a generator would triple the time, on every sample
        if not -LARGEST_SIGNAL < signal < LARGEST_SIGNAL:
            return False
    return True
