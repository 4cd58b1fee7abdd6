"""What every log is read into."""

from dataclasses import dataclass, field
from typing import NamedTuple

from rls_forgetting.logs.source import SECOND, Floats, Mask, Stamps

CONTEXT = frozenset(
    {"mode", "eas2tas", "roll_dmod", "pitch_dmod"}
    | {f"{name}_demand" for name in ("roll", "pitch", "roll_rate", "pitch_rate", "yaw_rate")}
    | {f"{name}_demand" for name in ("aileron", "elevator", "rudder")}
)
"""The keys of `Flight.more` that describe the autopilot, and are no part of the `state` topic."""


class ParameterChange(NamedTuple):
    """A new value of an autopilot's parameter. `time` counts as `Flight.times` does."""

    time: float
    name: str
    value: float


@dataclass(frozen=True, eq=False)
class Flight:
    """Rows that mean what the `state` topic means, in radians and seconds.

    `stamps` are nanoseconds on the log's clock and strictly increase; gaps are left as gaps.
    `aileron[k]` is the aileron applied since row k − 1. `origin` is the stamp of the log's start.
    `sources` names the signal of each role, and `skipped` counts samples by why they were dropped.
    For a bag, `topics` has each role's topic, message type and field.
    """

    stamps: Stamps
    roll: Floats
    rate: Floats
    aileron: Floats
    acceleration: Floats | None = None
    sources: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    origin: int = 0
    topics: dict[str, tuple[str, str, str]] = field(default_factory=dict)
    more: dict[str, Floats] = field(default_factory=dict)
    """The aircraft's signals by name: those of `State.more`, and roll, roll_rate and aileron. One
    that the log lacks is absent, and one that is unknown on some rows is NaN there. Beyond
    the axis's own three, they keep the precision of the log, which may be single."""
    not_flying: dict[str, Mask] = field(default_factory=dict)
    """The rows that the log's flags mark as "disarmed", "on the ground" or "hovering"."""
    vehicle: str = ""
    """One of "plane", "multicopter", "vtol" or "tailsitter", where the log says."""
    pulses: dict[int, Floats] = field(default_factory=dict)
    """Servo pulses in µs, by channel number from 1."""
    axis: str = "roll"
    """The axis whose angle, body rate and surface are in `roll`, `rate` and `aileron`."""
    doubt: str = ""
    """Why no fit to these signals should be trusted, if reading them showed a reason."""
    rates: dict[str, float] = field(default_factory=dict)
    estimated: frozenset[str] = frozenset()
    autopilot: str = ""
    firmware: str = ""
    parameters: dict[str, float] = field(default_factory=dict)
    parameter_changes: list[ParameterChange] = field(default_factory=list)
    controller_signals: frozenset[str] = frozenset()
    mode_names: dict[int, str] = field(default_factory=dict)
    saturated: dict[str, float] = field(default_factory=dict)

    def parameters_at(self, time: float) -> dict[str, float]:
        """The autopilot's parameters in force at `time`, in seconds as `times` counts them."""
        return self.parameters | {c.name: c.value for c in self.parameter_changes if c.time <= time}

    def __len__(self) -> int:
        return len(self.stamps)

    @property
    def times(self) -> Floats:
        """Seconds from the log's start, as `Selection.start` and `Selection.end` count them."""
        return (self.stamps - self.origin) / SECOND
