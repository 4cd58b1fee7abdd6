"""The signals, flags and servo outputs that a dialect recognises in a log."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Protocol

import numpy as np

from rls_forgetting.aircraft.mix import Mix, parse_mix
from rls_forgetting.logs.roles.picks import ROLES, Pick, quaternion
from rls_forgetting.logs.source import Flag, Floats, Mask, Mixer

USUAL_OUTPUTS = {"aileron": 1, "elevator": 2, "rudder": 4}
VEHICLES = (
    {1: "plane"}
    | dict.fromkeys([2, 3, 4, 13, 14, 15, 29, 35, 43], "multicopter")
    | dict.fromkeys([19, 20, 23], "tailsitter")
    | dict.fromkeys([21, 22, 24, 25], "vtol")
)
"""By MAVLink's MAV_TYPE."""


class Catalogue(Protocol):
    """What a dialect may ask of a log."""

    firmware: str

    @property
    def parameters(self) -> dict[str, float]:
        """The autopilot's parameters."""

    def channel(self, key: str) -> str | None:
        """The log's name for the channel that its autopilot calls `topic.field`."""

    def first(self, channel: str) -> float | None:
        """A channel's first value."""


class Known:
    """Each method takes an autopilot's own names, and passes over those that the log lacks."""

    def __init__(self, log: Catalogue) -> None:
        self.log = log
        self.picks: dict[str, list[Pick]] = {}
        """For each role, what could fill it, best first."""
        self.units: dict[str, float] = {}
        self.flags: list[Flag] = []
        self.pulses: dict[int, str] = {}
        self.guesses: dict[str, Pick] = {}
        self.usual_outputs: dict[str, int] = {}
        self.travel = 500
        self.vehicle = ""
        self.autopilot = ""
        self.context: dict[str, Pick] = {}
        """The demands and EAS2TAS, by their names in `Flight.more`."""
        self.mode = ""
        self.mode_names: dict[int, str] = {}
        self.states: list[Flag] = []
        self.tuned: dict[str, str] = {}
        """For each parameter that an autotune changes, the channel with its running value."""
        self.estimates: set[str] = set()
        """The channels that are not measurements."""
        self.mixer: Mixer | None = None
        self._controllers: list[tuple[str, Pick]] = []

    def controller_signals(self, picks: dict[str, Pick]) -> frozenset[str]:
        """The roles whose picks are the controller's own signals, in its own units."""
        return frozenset(
            role
            for role, own in self._controllers
            if role in picks and (picks[role].parts, picks[role].unit) == (own.parts, own.unit)
        )

    def first(self, key: str) -> float | None:
        """The first value of a channel, if the log has it."""
        channel = self.log.channel(key)
        return None if channel is None else self.log.first(channel)

    def offer(self, role: str, *sources: str, unit: float = 1.0, own: bool = False) -> None:
        """Add channels, or mixes of them, that fill a role. `own`: the controller uses them."""
        for source in sources:
            if pick := self._pick(source, unit):
                if role not in ROLES:
                    self.context.setdefault(role, pick)
                    continue
                self.picks.setdefault(role, []).append(pick)
                self._controllers += [(role, pick)] * own
                if [abs(weight) for weight in pick.parts[0].weights.values()] == [1]:
                    self.units[pick.channels[0]] = unit

    def offer_attitude(self, label: str, xyzw: Iterable[str]) -> Pick | None:
        """Add a quaternion as the aircraft's attitude."""
        if pick := self.quaternion(label, xyzw):
            self.picks.setdefault("roll", []).append(pick)
        return pick

    def quaternion(self, label: str, xyzw: Iterable[str]) -> Pick | None:
        """The quaternion whose components' names are `label` and an ending, if the log has it."""
        channels = [name for ending in xyzw if (name := self.log.channel(label + ending))]
        if len(channels) < 4:
            return None
        common = next(
            k for k, letters in enumerate(zip(*channels, strict=False)) if len(set(letters)) > 1
        )
        return quaternion(channels[0][:common].rstrip("[._/0"), channels)

    def modes(self, names: dict[int, str], *keys: str) -> None:
        """Take the flight mode from the first of these channels that the log has."""
        if not self.mode and (channel := next(filter(None, map(self.log.channel, keys)), None)):
            self.mode, self.mode_names = channel, names

    def state(self, state: str, key: str, marks: Callable[[Floats], Mask]) -> None:
        """Add a channel that marks when a control loop is off, or the airspeed is synthetic."""
        if channel := self.log.channel(key):
            self.states.append(Flag(state, channel, marks))

    def estimate(self, *keys: str) -> None:
        """Mark channels as estimates."""
        self.estimates.update(filter(None, map(self.log.channel, keys)))

    def flag(
        self,
        cause: str,
        key: str,
        marks: Callable[[Floats], Mask],
        lasts: int | None = None,
        event: bool = False,
    ) -> None:
        """Add a channel that marks times which are not wing-borne flight."""
        if channel := self.log.channel(key):
            self.flags.append(Flag(cause, channel, marks, lasts, event))

    def outputs(
        self, keys: Iterable[str], usual: dict[str, int] = USUAL_OUTPUTS, travel: int = 500
    ) -> None:
        """Add the servo pulses from output 1 on, and guess that the surfaces are the `usual`."""
        if self.pulses:
            return
        channels = (self.log.channel(key) for key in keys)
        self.pulses = {number: name for number, name in enumerate(channels, 1) if name}
        self.usual_outputs, self.travel = usual, travel
        for surface, number in usual.items():
            # Where the usual output is absent, any stands in until the flight shows the right one.
            if name := self.pulses.get(number, next(iter(self.pulses.values()), None)):
                mix = Mix({name: 1 / travel}, -1500 / travel)
                self.guesses[surface] = Pick(f"({name} - 1500)/{travel}", (mix,), 1.0, guessed=True)

    def _pick(self, source: str, unit: float) -> Pick | None:
        mix, weights = parse_mix(source), {}
        for key, weight in mix.weights.items():
            if not (channel := self.log.channel(key)):
                return None
            source, weights[channel] = source.replace(key, channel), weight
        return Pick(source, (replace(mix, weights=weights),), unit)


def among(*numbers: float) -> Callable[[Floats], Mask]:
    """A flag's test for some values."""
    return lambda values: np.isin(values, numbers)
