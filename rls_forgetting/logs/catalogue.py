"""A log as a catalogue of named channels, and the choice of the channels that fill each role.

A format lists and fetches its channels. A role is filled by the signal that the user names, or
else by the one that is found.
"""

import re
import shlex
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis, find_axis
from rls_forgetting.aircraft.mix import Mix, parse_mix
from rls_forgetting.errors import InputError
from rls_forgetting.logs.roles import ardupilot, px4, streams
from rls_forgetting.logs.roles.known import Known
from rls_forgetting.logs.roles.picks import (
    ANGLES,
    RATES,
    ROLES,
    SURFACES,
    Pick,
    offered,
    plain,
    quaternion,
    quaternions_among,
    split_unit,
)
from rls_forgetting.logs.selection import DERIVE, NONE, Selection
from rls_forgetting.logs.signals import clocks
from rls_forgetting.logs.signals.combining import combined, without_silence
from rls_forgetting.logs.signals.surfaces import through_mixer
from rls_forgetting.logs.source import (
    Autopilot,
    Channels,
    Flag,
    Log,
    Series,
    missing,
    option,
    spoken,
    unknown,
)

FLAG, PULSE = "flag", "pulse"
DIALECTS = (px4.add, ardupilot.add, streams.add_mavlink, streams.add_mavros, streams.add_blackbox)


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


@dataclass
class Choice:
    """The pick of each role that is filled, and why each axis that cannot be read cannot."""

    picks: dict[str, Pick] = field(default_factory=dict)
    lacking: dict[str, str] = field(default_factory=dict)
    passed_over: dict[str, str] = field(default_factory=dict)
    """Why a role that may have a signal was left empty."""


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

    def release(self) -> None:
        """Free the memory of the file's index. Nothing is fetched afterwards."""

    def has_clock(self, selection: Selection) -> bool:
        """Whether the samples' times are known."""
        return True

    def spelling(self, channel: str, in_sum: bool = False) -> str:
        """How a user writes a channel as a source, or as a term of one."""
        return f'"{channel}"' if in_sum and re.search(r"[-+*()]", channel) else channel

    def fill(self, selection: Selection) -> Choice:
        """Fill each role that can be, and note in `passed_over` what is wrong with the others."""
        choice = Choice()
        for role in ROLES:
            text = selection.source(role)
            if text == NONE or (text == DERIVE and role in RATES):
                continue
            try:
                if pick := _named(self, role, text) if text else _found(self, role, choice.picks):
                    choice.picks[role] = pick
            except InputError as error:
                choice.passed_over[role] = str(error)
        return choice

    def decide(self, selection: Selection, axes: Sequence[Axis]) -> Choice:
        """Fill the roles, or raise InputError."""
        return _chosen(self, selection, axes)

    @cached_property
    def known(self) -> Known:
        """What the autopilots' names tell about this log."""
        known = Known(self)
        for add in DIALECTS:
            add(known)
        return known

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
            known.usual_outputs,
            known.travel,
        )


def _chosen(log: ChannelLog, selection: Selection, axes: Sequence[Axis]) -> Choice:
    """Fill every role. Raise InputError if a named signal is absent, or if all `axes` are."""
    choice = log.fill(selection)
    picks, problems = choice.picks, choice.passed_over
    refused = list(filter(selection.source, problems))
    for axis in axes:
        # A missing rate is reported only if the angle was found.
        needed = [axis.name, axis.surface, *([axis.rate] if axis.name in picks else [])]
        if not axis.holds_angle and (axis.rate in picks or axis.name not in picks):
            needed = [axis.rate, axis.surface]
        derivable = axis.name in picks and axis.rate not in problems
        absent = [r for r in needed if r not in picks and not (r == axis.rate and derivable)]
        causes = [problems.get(role) or str(log.lacks(role)) for role in [*absent, *refused]]
        if causes:
            choice.lacking[axis.name] = ". Also, ".join(dict.fromkeys(causes))
    if len(choice.lacking) == len(axes):
        raise InputError(choice.lacking[axes[0].name])
    return choice


def _found(log: ChannelLog, role: str, picks: dict[str, Pick]) -> Pick | None:
    if pick := log.find(role, picks, sure=True):
        return pick
    if role in AXES and "roll" in picks and picks["roll"].is_quaternion:
        return picks["roll"]
    if candidates := log.known.picks.get(role):
        first = candidates[0]
        stated = len(first.channels) == 1 and log.unit_of(first.channels[0])
        return replace(first, unit=stated) if stated and not first.parts[0].offset else first
    return log.find(role, picks, sure=False) or log.known.guesses.get(role)


def _named(log: ChannelLog, role: str, text: str) -> Pick | None:
    name, unit = split_unit(role, text)
    if role in ANGLES and (attitude := _attitude(log, name)):
        return attitude
    try:
        pick = log.locate(role, name)
    except InputError:
        if not re.search(r"[-+*−(]|/ *[\d.]", name):
            raise
        pick = _mixed(log, name)
    if pick is None:
        return None
    if pick.is_quaternion:
        if role in ANGLES:
            return pick
        raise InputError(f"{name} is an attitude, not the {spoken(role)}; give another")
    for channel in pick.channels:
        for whole in quaternions_among(log.names(channel)).values():
            if channel in whole.channels:
                fix = f"give {option(role)} {shlex.quote(whole.label)}"
                raise InputError(
                    f"{channel} is one component of a quaternion, not the {spoken(role)}; "
                    + (fix if role in ANGLES else "give another signal")
                )
    return replace(pick, label=pick.label if not unit else name, unit=unit or pick.unit)


def _attitude(log: ChannelLog, name: str) -> Pick | None:
    """The quaternion that a name stands for: its components' common name, or a list of them."""
    if len(parts := name.split(",")) == 4:
        channels = [_channel(log, part.strip()) for part in parts]
        whole = next(iter(quaternions_among(channels).values()), None)
        return whole if whole else quaternion(name, [*channels[1:], channels[0]], unordered=True)
    names = log.names(name)
    for label, whole in quaternions_among(names, also=name).items():
        if label.lstrip("/") == name.lstrip("/") and name not in names:
            same = (
                p for p in log.known.picks.get("roll", ()) if set(p.channels) == set(whole.channels)
            )
            return next(same, None) or (whole if whole.unordered else None)
    return None


def _channel(log: ChannelLog, name: str) -> str:
    pick = log.locate("signal", name)
    if pick is None or len(pick.channels) > 1:
        raise InputError(f"{name} is not one number; name one of its fields")
    return pick.channels[0]


def _mixed(log: ChannelLog, text: str) -> Pick:
    """A sum of channels. Their unit holds for a plain sum or a mean; other weights replace it."""
    mix, weights = parse_mix(text, [n for n in log.names(text) if n in text]), dict[str, float]()
    for name, weight in mix.weights.items():
        channel = _channel(log, name)
        weights[channel] = weights.get(channel, 0.0) + weight
    sizes = [abs(weight) for weight in weights.values()]
    units = {log.unit_of(name) or log.known.units.get(name) for name in weights}
    keeps_unit = len(units) == 1 and (set(sizes) == {1} or sum(sizes) == 1)
    return Pick(text, (Mix(weights, mix.offset),), units.pop() if keeps_unit else 1.0)
