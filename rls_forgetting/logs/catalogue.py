"""A log as a catalogue of named channels. A format lists and fetches them; the rest is here."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rls_forgetting.aircraft.axes import Axis, find_axis
from rls_forgetting.errors import InputError
from rls_forgetting.logs.roles.choosing import Choice, choose
from rls_forgetting.logs.roles.dialects import recognise
from rls_forgetting.logs.roles.dialects.known import Known
from rls_forgetting.logs.roles.picks import SURFACES, Pick, offered, plain
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.signals import clocks
from rls_forgetting.logs.signals.autopilot import through_mixer
from rls_forgetting.logs.signals.combining import combined, without_silence
from rls_forgetting.logs.source import Autopilot, Channels, Flag, Log, Series, missing, unknown

FLAG, PULSE = "flag", "pulse"


class Request(NamedTuple):
    """The channels to fetch, each with its role, "flag" or "pulse".

    Only a `required` channel may raise an error or a warning; another is left out if it cannot
    be read. `base` is the channel whose clock the others are put on.
    """

    roles: Mapping[str, str]
    required: Sequence[str]
    base: str
    selection: Selection


class Fetched(NamedTuple):
    """Channels on one clock, the name of that clock, and the stamp of the log's start."""

    series: dict[str, Series]
    clock: str
    origin: int


class ChannelLog(Log):
    """A format gives `signals`, `names` and `fetch`. It may refine any of the other methods."""

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The last value of each of the autopilot's parameters."""
        return {name: value for _, name, value in self.parameter_history}

    @abstractmethod
    def names(self, near: str = "") -> list[str]:
        """Every channel's name; or at least those of the topics that are named in `near`."""

    @abstractmethod
    def fetch(self, request: Request) -> Fetched:
        """Decode these channels and no others."""

    def channel(self, key: str) -> str | None:
        """The name of the channel that an autopilot calls `topic.field`, if it is there."""
        return key if key in self.names(key) else None

    def first(self, channel: str) -> float | None:
        """A channel's first value."""
        found = self.fetch(Request({channel: FLAG}, (), channel, Selection())).series.get(channel)
        values = np.empty(0) if found is None else found.values[np.isfinite(found.values)]
        return float(values[0]) if len(values) else None

    def unit_of(self, channel: str) -> float | None:
        """The factor to SI units that the file itself states for a channel."""
        return None

    def locate(self, role: str, name: str) -> Pick | None:
        """What the user means by a name, or InputError. None asks for a rate to be derived."""
        if name not in self.names(name):
            raise unknown("signal", name, offered(self.names()))
        return self.pick(name)

    def pick(self, channel: str) -> Pick:
        """One channel, with the unit that is stated or known for it."""
        return plain(channel, self.unit_of(channel) or self.known.units.get(channel))

    def find(self, role: str, picks: dict[str, Pick], sure: bool) -> Pick | None:
        """What the format's own conventions offer for a role, given the roles filled so far.

        What is `sure` is asked for before the autopilots' names are tried, and the rest after.
        """
        return None

    def lacks(self, role: str) -> InputError:
        """The error for a role that nothing fills."""
        return missing(role, offered(self.names()))

    def own_flags(self) -> list[Flag]:
        """The flags that the format's own conventions offer."""
        return []

    def topics_of(self, picks: dict[str, Pick]) -> dict[str, tuple[str, str, str]]:
        """Each role's ROS topic, message type and field."""
        return {}

    def decide(self, selection: Selection, axes: Sequence[Axis]) -> Choice:
        """Fill the roles, or raise InputError."""
        return choose(self, selection, axes)

    @cached_property
    def known(self) -> Known:
        """What the autopilots' names tell about this log."""
        return recognise(self)

    def choose(self, selection: Selection) -> dict[str, str]:
        axis = find_axis(selection.axis)
        picks, own = self.decide(selection, [axis]).picks, (axis.name, axis.surface, axis.rate)
        return {role.removeprefix("roll_"): picks[role].label for role in own if role in picks}

    def read(self, selection: Selection) -> Channels:
        return self.read_axes(selection, [find_axis(selection.axis)])

    def read_axes(self, selection: Selection, axes: Sequence[Axis]) -> Channels:
        """Decode the signals of several axes at once, and whatever else is found."""
        choice, known = self.decide(selection, axes), self.known
        picks, flags = choice.picks | known.context, known.flags + self.own_flags()
        axis = next(axis for axis in axes if axis.name not in choice.lacking)
        own = [picks[role] for role in (axis.name, axis.rate, axis.surface) if role in picks]
        roles = dict.fromkeys(known.pulses.values(), PULSE) | {f.channel: FLAG for f in flags}
        held = [*(state.channel for state in known.states), *known.tuned.values(), known.mode]
        roles |= dict.fromkeys(filter(None, held), FLAG)
        roles |= {name: role for role, pick in picks.items() for name in pick.channels}
        required = [name for pick in own for name in pick.channels]
        series, clock, origin = self.fetch(Request(roles, required, required[0], selection))
        series, origin = clocks.one_run(self, series, required[0], origin, flags, selection.boot)
        series = clocks.evenly(self, series, required[0])
        for name in (name for name in series if roles[name] in (PULSE, *SURFACES)):
            series[name] = without_silence(series[name])
        signals = combined(self, picks, series)
        own_signals = known.controller_signals(picks)
        if abs(selection.aileron_scale) != 1 or selection.aileron_offset:
            own_signals -= {"aileron"}
        if known.mixer:
            signals |= through_mixer(known.mixer, {r: signals[r] for r in own_signals & {*signals}})
        further = {role for one in axes for role in (*one.cross, "airspeed")}
        for role in (role for role in choice.passed_over if role in further):
            self.warn(f"{choice.passed_over[role]}, or it is not used")
        numbers = {name: number for number, name in known.pulses.items()}
        surface = signals[axis.surface]
        return Channels(
            clock,
            origin,
            signals.get(axis.name) or replace(surface, values=np.zeros(len(surface.stamps))),
            signals.get(axis.rate),
            surface,
            signals.pop("acceleration", None),
            surface.timing,
            self.topics_of(picks),
            signals,
            choice.lacking,
            [(flag, series[flag.channel]) for flag in flags if flag.channel in series],
            known.vehicle,
            {number: series[name] for number, name in known.pulses.items() if name in series},
            {
                role: (numbers[pick.channels[0]], pick.guessed)
                for role, pick in picks.items()
                if len(pick.channels) == 1 and pick.channels[0] in numbers
            },
            Autopilot(
                known.autopilot,
                series.get(known.mode),
                known.mode_names,
                [(flag, series[flag.channel]) for flag in known.states if flag.channel in series],
                {name: series[key] for name, key in known.tuned.items() if key in series},
                frozenset(r for r, p in picks.items() if known.estimates & {*p.channels}),
                own_signals,
            ),
        )
