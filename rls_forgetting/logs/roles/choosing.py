"""Which channels fill each role: those that the user names, or else those that are found."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.aircraft.mix import Mix, parse_mix
from rls_forgetting.errors import InputError
from rls_forgetting.logs.roles.dialects.known import Known
from rls_forgetting.logs.roles.picks import (
    ANGLES,
    RATES,
    ROLES,
    Pick,
    quaternion,
    quaternions_among,
    split_unit,
)
from rls_forgetting.logs.selection import DERIVE, NONE, Selection
from rls_forgetting.logs.source import option, spoken


class Choices(Protocol):
    """What the choice asks of a log. `ChannelLog` documents each."""

    @property
    def known(self) -> Known: ...
    def names(self, near: str = "") -> list[str]: ...
    def locate(self, role: str, name: str) -> Pick | None: ...
    def find(self, role: str, picks: dict[str, Pick], sure: bool) -> Pick | None: ...
    def lacks(self, role: str) -> InputError: ...
    def unit_of(self, channel: str) -> float | None: ...


@dataclass
class Choice:
    """The pick of each role that is filled, and why each axis that cannot be read cannot."""

    picks: dict[str, Pick] = field(default_factory=dict)
    lacking: dict[str, str] = field(default_factory=dict)
    passed_over: dict[str, str] = field(default_factory=dict)
    """Why a role that may have a signal was left empty."""


def wanted(selection: Selection, role: str) -> str:
    """What the user gave for a role."""
    text: str = getattr(selection, role.removeprefix("roll_"), "")
    return text.strip()


def choose(log: Choices, selection: Selection, axes: Sequence[Axis]) -> Choice:
    """Fill every role. Raise InputError if a named signal is absent, or if all `axes` are."""
    choice, refused = Choice(), []
    picks, problems = choice.picks, choice.passed_over
    for role in ROLES:
        text = wanted(selection, role)
        if text == NONE or (text == DERIVE and role in RATES):
            continue
        try:
            if pick := _named(log, role, text) if text else _found(log, role, picks):
                picks[role] = pick
        except InputError as error:
            problems[role] = str(error)
            refused += [role] if text else []
    for axis in axes:
        # Without its angle, the candidates for an axis's rate are not worth a word.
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


def _found(log: Choices, role: str, picks: dict[str, Pick]) -> Pick | None:
    if pick := log.find(role, picks, sure=True):
        return pick
    if role in AXES and "roll" in picks and picks["roll"].is_quaternion:
        return picks["roll"]
    if candidates := log.known.picks.get(role):
        first = candidates[0]
        stated = len(first.channels) == 1 and log.unit_of(first.channels[0])
        return replace(first, unit=stated) if stated and not first.parts[0].offset else first
    return log.find(role, picks, sure=False) or log.known.guesses.get(role)


def _named(log: Choices, role: str, text: str) -> Pick | None:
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


def _attitude(log: Choices, name: str) -> Pick | None:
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


def _channel(log: Choices, name: str) -> str:
    pick = log.locate("signal", name)
    if pick is None or len(pick.channels) > 1:
        raise InputError(f"{name} is not one number; name one of its fields")
    return pick.channels[0]


def _mixed(log: Choices, text: str) -> Pick:
    """A sum of channels. Their unit holds for a plain sum or a mean; other weights replace it."""
    mix, weights = parse_mix(text, [n for n in log.names(text) if n in text]), dict[str, float]()
    for name, weight in mix.weights.items():
        channel = _channel(log, name)
        weights[channel] = weights.get(channel, 0.0) + weight
    sizes = [abs(weight) for weight in weights.values()]
    units = {log.unit_of(name) or log.known.units.get(name) for name in weights}
    keeps_unit = len(units) == 1 and (set(sizes) == {1} or sum(sizes) == 1)
    return Pick(text, (Mix(weights, mix.offset),), units.pop() if keeps_unit else 1.0)
