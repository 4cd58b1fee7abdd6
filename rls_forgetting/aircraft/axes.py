"""The axes of an aircraft, as data. Signs are the usual ones: right wing down, nose up, nose right.

Each axis obeys  rate' = damping·rate + effectiveness·surface + trim + …,  in its body rate.
"""

from dataclasses import dataclass

from rls_forgetting.aircraft.state import State
from rls_forgetting.errors import InputError, nearest


@dataclass(frozen=True)
class Axis:
    """The names of one axis's signals, topics and nodes."""

    name: str
    """Also the name of its angle."""
    surface: str
    cross: tuple[str, ...]
    """Other signals that move it, and join its model where they are measured."""
    holds_angle: bool = True
    """False for an axis whose rate is only damped."""

    @property
    def rate(self) -> str:
        """The name of its body rate among the signals of the whole aircraft."""
        return f"{self.name}_rate"

    @property
    def command(self) -> str:
        """The topic of its commands."""
        return f"{self.surface}_command"

    def own(self, name: str) -> str:
        """Return this axis's name for one of roll's topics or nodes.

        >>> ROLL.own("estimate"), PITCH.own("estimate"), YAW.own("controller")
        ('estimate', 'pitch_estimate', 'yaw_controller')
        """
        return name if self.name == "roll" else f"{self.name}_{name}"

    def view(self, state: State) -> State | None:
        """Return the state with this axis as its angle, rate and surface; None if it lacks them."""
        if self.name == "roll":
            return state
        more = state.more
        if self.rate not in more or self.surface not in more:
            return None
        if self.holds_angle and self.name not in more:
            return None
        own = State(state.stamp, more.get(self.name, 0.0), more[self.rate], more[self.surface])
        return own.carrying(
            {**more, "roll": state.roll, "roll_rate": state.rate, "aileron": state.aileron}
        )


ROLL = Axis("roll", "aileron", cross=("yaw_rate", "beta", "rudder"))
PITCH = Axis("pitch", "elevator", cross=("alpha",))
YAW = Axis("yaw", "rudder", cross=("beta", "roll_rate", "aileron"), holds_angle=False)
AXES = {axis.name: axis for axis in (ROLL, PITCH, YAW)}


def find_axis(name: str) -> Axis:
    """Return the axis of this name, in any case."""
    key = str(name).strip().lower()
    if key not in AXES:
        raise InputError(
            f"axis: must be one of {', '.join(AXES)}, not {name!r}; "
            f"did you mean {nearest(key, AXES)!r}?"
        )
    return AXES[key]
