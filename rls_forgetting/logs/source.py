"""The types that reading a log passes along: signals, channels and the flight, and its errors."""

import math
import shlex
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from rls_forgetting.aircraft.state import SECOND as SECOND
from rls_forgetting.errors import InputError, nearest
from rls_forgetting.logs.selection import Selection

Floats = NDArray[np.float64]
Stamps = NDArray[np.int64]
Mask = NDArray[np.bool_]
T = TypeVar("T")

DEGREE = math.pi / 180
MAX_SAMPLES = 20_000_000
"""The most samples of one signal that are read: 55 hours at 100 Hz."""
MAX_SPAN = 7 * 86400 * SECOND
LATEST_STAMP = 4.6e18
"""Nanoseconds: the year 2115. The difference of two such stamps still fits an int64."""
LONG_LOG = 1_000_000
"""From this many rows on, signals are kept in single precision, which halves their memory."""
BLOCK = 1 << 16
"""Long signals are worked on this many samples at a time, to keep temporary arrays small."""
DISARMED, ON_GROUND, HOVERING = "disarmed", "on the ground", "hovering"
ANGLE_LOOP_OFF, RATE_LOOP_OFF, SYNTHETIC_AIRSPEED = "angle loop off", "rate loop off", "synthetic"
DAMAGED = "the log is truncated or damaged; what could be read of it is used"


@dataclass(frozen=True)
class Signal:
    """A topic or column as `inspect` lists it. Times are seconds from the log's start."""

    name: str
    kind: str
    count: int
    first: float | None = None
    last: float | None = None
    fields: tuple[str, ...] = ()

    @property
    def rate(self) -> float | None:
        """Mean samples per second, if there are samples at two different times."""
        if self.first is None or self.last is None or self.last <= self.first:
            return None
        return (self.count - 1) / (self.last - self.first)


@dataclass(frozen=True)
class Series:
    """One signal in file order, with whatever is wrong with it still there.

    `values` has one number a sample, in single precision if the log has no more: that halves the
    memory of a long flight. `unit` is the factor to SI units or to a normalised surface where the
    log states it, and None where it does not. `order` places the samples among those of other
    signals, where the file interleaves them. A surface's `timing` is one of
    - "held": each sample is a command that stands until the next,
    - "sampled": the samples are snapshots of a command that changes faster than it is logged,
    - "applied": each sample is what was applied since the one before, as in the `state` topic.
    """

    name: str
    stamps: Stamps
    values: Floats
    unit: float | None = None
    order: Stamps | None = None
    timing: str = "held"


@dataclass(frozen=True)
class Flag:
    """A channel that tells when the aircraft is not flying on its wings.

    A value stands until the next one, or for `lasts` nanoseconds. An `event` is logged only when
    it changes, so before the first one the opposite held.
    """

    cause: str
    channel: str
    marks: Callable[[Floats], Mask]
    lasts: int | None = None
    event: bool = False


@dataclass(frozen=True)
class Mixer:
    """Servo positions, limited to ±1, are `trim` + `matrix` @ (aileron, elevator, rudder)."""

    matrix: Floats
    trim: Floats


@dataclass(frozen=True)
class Autopilot:
    """What a log says of its autopilot. `Flight` documents the fields that it has too."""

    name: str = ""
    mode: Series | None = None
    mode_names: dict[int, str] = field(default_factory=dict)
    states: list[tuple[Flag, Series]] = field(default_factory=list)
    """Flags for a control loop that is off, and for a synthetic airspeed."""
    tuned: dict[str, Series] = field(default_factory=dict)
    """The running value of each parameter that an autotune changes."""
    estimated: frozenset[str] = frozenset()
    controller_signals: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Channels:
    """The signals chosen for each role, on one clock whose zero for the user is `origin`.

    `roll`, `rate` and `aileron` are those of the first axis asked for that the log has, and
    `aileron_timing` is that surface's timing. `signals` has every axis's by name, with whatever
    else was found; `lacking` says why an axis is not there. For a bag, `topics` has each role's
    topic, message type and field.

    `pulses` are the servo outputs by number. `outputs` has, for each surface that is one of them,
    its number and whether that is a guess. A guess rests on the autopilot's `usual_outputs`, and on
    `travel` µs for a full deflection.
    """

    clock: str
    origin: int
    roll: Series
    rate: Series | None
    aileron: Series
    acceleration: Series | None = None
    aileron_timing: str = "held"
    topics: dict[str, tuple[str, str, str]] = field(default_factory=dict)
    signals: dict[str, Series] = field(default_factory=dict)
    lacking: dict[str, str] = field(default_factory=dict)
    flags: list[tuple[Flag, Series]] = field(default_factory=list)
    vehicle: str = ""
    pulses: dict[int, Series] = field(default_factory=dict)
    outputs: dict[str, tuple[int, bool]] = field(default_factory=dict)
    autopilot: Autopilot = Autopilot()
    usual_outputs: dict[str, int] = field(default_factory=dict)
    travel: int = 500


CONTEXT = frozenset(
    {"mode", "eas2tas", "roll_dmod", "pitch_dmod", "normal_acceleration"}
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
    """One axis of a log, as rows in SI units that mean what the `state` topic means.

    The flights of one log may share their arrays, so do not write into them.

    Attributes
    ----------
    stamps : ndarray of int64
        Nanoseconds on the log's clock. They strictly increase, and gaps are left as gaps.
    roll, rate, aileron : ndarray
        The angle (rad), body rate (rad/s) and surface of `axis`. `aileron[k]` is what was applied
        since row k − 1. From a million rows on, they may be in single precision.
    acceleration : ndarray or None
        The measured roll acceleration, rad/s².
    sources : dict
        The name of the signal that fills each role.
    skipped : dict
        The number of dropped samples, by cause.
    warnings : list of str
        What reading the log assumed or found wrong.
    origin : int
        The stamp of the log's start.
    topics : dict
        For a bag, each role's topic, message type and field.
    more : dict of ndarray
        Every signal that was found, with NaN where it is unknown: the angles, "roll_rate",
        "pitch_rate", "yaw_rate", the surfaces, "airspeed" (m/s), "alpha", "beta", "height" and
        "airborne". The keys in `CONTEXT` are the autopilot's: demands such as "roll_demand" (rad)
        and "roll_rate_demand" (rad/s), which are NaN while their loop is off; "mode"; "eas2tas";
        ArduPlane's slew limiter, "roll_dmod" and "pitch_dmod", and its "normal_acceleration"
        (m/s², down); and a surface's demand, such as "aileron_demand", where saturation made the
        two differ.
    not_flying : dict of ndarray
        The rows that the log's flags mark as "disarmed", "on the ground" or "hovering".
    vehicle : str
        "plane", "multicopter", "vtol" or "tailsitter", where the log says.
    pulses : dict of ndarray
        The servo outputs that move, in µs, by number from 1.
    axis : str
        "roll", "pitch" or "yaw".
    doubt : str
        Why no fit to these signals should be trusted, if reading them showed a reason.
    rates : dict
        The rate in Hz at which each signal of `more` has new samples in the log.
    estimated : frozenset of str
        The signals that are not measured, such as ArduPlane's "alpha" or a derived rate.
    autopilot : str
        "arduplane", "ardupilot" for its other vehicles, "px4", "inav", "betaflight" or "".
    firmware : str
        The autopilot's name and version, where the log has them.
    parameters : dict
        The autopilot's parameters at take-off, which is the first row in flight.
    parameter_changes : list of ParameterChange
        The later changes in order, those of a running AUTOTUNE included.
    controller_signals : frozenset of str
        Which of the surfaces and the airspeed are the controller's own, in its own units.
    mode_names : dict
        The name of each number in `more["mode"]`.
    saturated : dict
        For a surface that the servos' limits clipped, the share of rows in flight where they did.

    Examples
    --------
    >>> flight = Flight(np.array([0, 20_000_000]), *np.zeros((3, 2)))
    >>> len(flight), flight.times.tolist()
    (2, [0.0, 0.02])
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
    not_flying: dict[str, Mask] = field(default_factory=dict)
    vehicle: str = ""
    pulses: dict[int, Floats] = field(default_factory=dict)
    axis: str = "roll"
    doubt: str = ""
    rates: dict[str, float] = field(default_factory=dict)
    estimated: frozenset[str] = frozenset()
    autopilot: str = ""
    firmware: str = ""
    parameters: dict[str, float] = field(default_factory=dict)
    parameter_changes: list[ParameterChange] = field(default_factory=list)
    controller_signals: frozenset[str] = frozenset()
    mode_names: dict[int, str] = field(default_factory=dict)
    saturated: dict[str, float] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.stamps)

    @property
    def times(self) -> Floats:
        """Seconds from the log's start, as `Selection.start` and `Selection.end` count them."""
        return (self.stamps - self.origin) / SECOND

    def parameters_at(self, time: float) -> dict[str, float]:
        """The autopilot's parameters that are in force at a time.

        Parameters
        ----------
        time : float
            Seconds from the log's start. `math.inf` gives those at the log's end.

        Returns
        -------
        dict
            Each parameter's value by its name.
        """
        return self.parameters | {c.name: c.value for c in self.parameter_changes if c.time <= time}


class Log(ABC):
    """An open log. Reading it adds to `warnings` and `skipped`."""

    format: str

    def __init__(self, path: Path, progress: bool) -> None:
        self.path = path
        self.progress = progress
        self.warnings: list[str] = []
        self.skipped: Counter[str] = Counter()
        self.firmware = ""
        self.parameter_history: list[tuple[int, str, float]] = []
        """Each value that the log gives an autopilot's parameter, as (stamp, name, value)."""

    @abstractmethod
    def signals(self, selection: Selection) -> list[Signal]:
        """List every topic or column. Of the selection, only a table's time column matters."""

    @abstractmethod
    def choose(self, selection: Selection) -> dict[str, str]:
        """Name the signal for each role, or raise InputError with the candidates."""

    @abstractmethod
    def read(self, selection: Selection) -> Channels:
        """Decode the chosen signals and no others."""

    def warn(self, text: str) -> None:
        """Add a warning, once."""
        if text not in self.warnings:
            self.warnings.append(text)

    def check_size(self, name: str, count: int) -> None:
        """Refuse a signal with more than `MAX_SAMPLES` samples."""
        if count > MAX_SAMPLES:
            raise InputError(f"{name} has over {MAX_SAMPLES:,} samples, the limit; split the log")


def listing(names: Iterable[str], most: int = 24) -> str:
    """Join names for a one-line message.

    >>> listing("abcd", most=2)
    'a, b and 2 more'
    """
    names = list(names)
    shown = ", ".join(names[:most]) or "none"
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def option(role: str) -> str:
    """The option that names a role's signal.

    >>> option("roll_rate"), option("yaw_rate")
    ('--rate', '--yaw-rate')
    """
    return "--" + role.removeprefix("roll_").replace("_", "-")


def spoken(role: str) -> str:
    """A role's name in a message."""
    return option(role)[2:].replace("-", " ")


def missing(role: str, candidates: Iterable[str]) -> InputError:
    """The error for a role that no signal is known to fill."""
    return InputError(
        f"no {spoken(role)} signal found; name one with {option(role)} "
        f"(candidates: {listing(candidates)})"
    )


def ambiguous(role: str, candidates: Iterable[str]) -> InputError:
    """The error for a role that several signals could fill."""
    names = list(candidates)
    return InputError(
        f"the {spoken(role)} could be any of {listing(names)}; choose with {option(role)}, as in "
        f"{option(role)} {shlex.quote(names[0])}"
    )


def unknown(what: str, name: str, known: Sequence[str]) -> InputError:
    """The error for a topic, field or column that the user named and the log lacks."""
    guess = nearest(name, known, cutoff=0.6)
    hint = f"did you mean {guess}? It has" if guess else "choose from"
    return InputError(f"no {what} {name!r}; {hint} {listing(known)}")


def each_role(roles: Iterable[str], find: Callable[[str], T]) -> dict[str, T]:
    """Call `find` for every role, and report all that fail in one error."""
    found, problems = {}, []
    for role in roles:
        try:
            found[role] = find(role)
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError(". Also, ".join(dict.fromkeys(problems)))
    return found
