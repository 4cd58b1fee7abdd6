"""The axes of an aircraft, as data. Signs are the usual ones: right wing down, nose up, nose right.

Each axis obeys  rate' = damping·rate + effectiveness·surface + trim + …,  in its body rate.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from rls_forgetting.aircraft.state import State
from rls_forgetting.aircraft.terms import TERMS
from rls_forgetting.errors import InputError, nearest

# Physical: −Zα/V is about HEAVE·√|Mα|, and within HEAVES, in 1/s. USUAL_STIFFNESS is a usual |Mα|.
HEAVE, HEAVES, USUAL_STIFFNESS = 0.75, (2.0, 12.0), 50.0


def next_alpha(alpha: float, pitch_rate: float, speed: float, dt: float, stiffness: float) -> float:
    """Return the angle of attack dt seconds on, by α̇ = q + (Zα/V)·v·α. `stiffness` is Mα."""
    heave = speed * min(max(HEAVE * math.sqrt(abs(stiffness)), HEAVES[0]), HEAVES[1])
    return alpha + (alpha - pitch_rate / heave) * math.expm1(-heave * dt)


@dataclass(frozen=True)
class Axis:
    """The names of one axis's signals, topics and nodes."""

    name: str
    """Also the name of its angle."""
    surface: str
    cross: tuple[str, ...]
    """Other signals that move it, and join its model where they are measured."""
    flow_angle: str
    """The one of those that is learned in flight by default."""
    turning: Callable[[State], tuple[float, float]] | None = None
    """Behind `kinematics`. None for an axis whose rate is only damped."""

    @cached_property
    def holds_angle(self) -> bool:
        """Whether there is an angle to hold."""
        return self.turning is not None

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """The terms that its model may have."""
        own = {"roll": self.name, "aileron": self.surface}
        return (*(own.get(term, term) for term in TERMS), *self.cross)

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

    def as_roll(self, term: str) -> str:
        """Return a term's name in `TERMS`, or "" for another signal of the aircraft."""
        own = {self.name: "roll", self.surface: "aileron"}
        return "" if term in self.cross else own.get(term, term)

    def kinematics(self, view: State) -> tuple[float, float]:
        """Return g and d of  angle' = g·rate + d,  as far as the state has the attitude."""
        if not (view.more and self.turning):
            return 1.0, 0.0
        try:
            gain, drift = self.turning(view)
        except ValueError:  # an infinite angle
            return 1.0, 0.0
        return (gain, drift) if abs(gain) + abs(drift) < 1e3 else (1.0, 0.0)

    def whole(
        self, stamp: int, angle: float, rate: float, surface: float, more: Mapping[str, float]
    ) -> State:
        """Return the state of which `view` gives this angle, rate and surface."""
        if self.name == "roll":
            state = State(stamp, angle, rate, surface)
            return state.carrying(more) if more else state
        roll = (more.get(name, 0.0) for name in ("roll", "roll_rate", "aileron"))
        own = {self.name: angle, self.rate: rate, self.surface: surface}
        return State(stamp, *roll).carrying({**more, **own})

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


def _roll_turning(view: State) -> tuple[float, float]:
    more, bank = view.more, view.angle
    across = more.get("pitch_rate", 0.0) * math.sin(bank) + more.get("yaw_rate", 0.0) * math.cos(
        bank
    )
    return 1.0, across * math.tan(min(max(more.get("pitch", 0.0), -1.0), 1.0))


def _pitch_turning(view: State) -> tuple[float, float]:
    bank = view.more["roll"]
    # Near a knife edge the elevator has no hold on pitch, and is not to try.
    return max(math.cos(bank), 0.35), -view.more.get("yaw_rate", 0.0) * math.sin(bank)


ROLL = Axis("roll", "aileron", ("yaw_rate", "beta", "rudder"), "beta", _roll_turning)
PITCH = Axis("pitch", "elevator", ("alpha",), "alpha", _pitch_turning)
YAW = Axis("yaw", "rudder", ("beta", "roll_rate", "aileron"), "beta")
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
