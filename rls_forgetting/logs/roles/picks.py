"""What fills a role: a channel, a sum of channels, or the four channels of a quaternion."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.mix import Mix

ANGLES = tuple(AXES)
RATES = tuple(axis.rate for axis in AXES.values())
SURFACES = tuple(axis.surface for axis in AXES.values())
ROLES = (
    *(role for axis in AXES.values() for role in (axis.name, axis.surface, axis.rate)),
    *("airspeed", "alpha", "beta", "height", "airborne"),
)
"""Every signal that is looked for, in the order in which it is."""

_COMPONENT = re.compile(r"(.*?)[\W_]*(?:([wxyz])|0?(\d))\]?", re.IGNORECASE)
_QUATERNION = re.compile(
    r"(?i).*quat(?:ernions?)?|(?:.*[\W_])?(?:q|qd|q_d|e|ori(?:ent(?:ation)?)?|rot(?:ation)?|att)"
)


@dataclass(frozen=True)
class Pick:
    """One mix, or four for a quaternion's x, y, z and w. `unit` is as in `Series`.

    `unordered` marks a quaternion that is only taken to have w first, and `guessed` a servo
    output that is only taken to be its surface. The data decides about both.
    """

    label: str
    parts: tuple[Mix, ...]
    unit: float | None = None
    unordered: bool = False
    guessed: bool = False

    @property
    def channels(self) -> list[str]:
        """The names of the channels that it is made of."""
        return list(dict.fromkeys(name for part in self.parts for name in part.channels))

    @property
    def is_quaternion(self) -> bool:
        """Whether it is a whole attitude."""
        return len(self.parts) == 4

    def from_z_up(self) -> "Pick":
        """An attitude, or a rate about y or z, taken from ROS's forward-left-up body frame."""
        if not self.is_quaternion:
            return replace(self, label=f"-{self.label}", parts=(_negated(self.parts[0]),))
        if self.unordered:  # Components that are numbered are not those of a ROS message.
            return self
        x, y, z, w = self.parts
        return replace(self, parts=(x, _negated(y), _negated(z), w))


def plain(channel: str, unit: float | None = None) -> Pick:
    """One channel as it is."""
    return Pick(channel, (Mix({channel: 1.0}),), unit)


def quaternion(label: str, xyzw: Sequence[str], unordered: bool = False) -> Pick:
    """Four channels as an attitude."""
    return Pick(label, tuple(Mix({name: 1.0}) for name in xyzw), 1.0, unordered)


def quaternions_among(names: Iterable[str], also: str = "") -> dict[str, Pick]:
    """The sets of four channels named like a quaternion, or like `also`, by their common name.

    >>> quaternions_among(["t", "att/q.00", "att/q.01", "att/q.02", "att/q.03"])["att/q"].channels
    ['att/q.01', 'att/q.02', 'att/q.03', 'att/q.00']
    """
    groups: dict[str, dict[str, str]] = {}
    for name in names:
        match = _COMPONENT.fullmatch(re.sub(r" *(\(.*\)|\[\D*\])$", "", name))
        if match and match[1] and (match[1] == also or _QUATERNION.fullmatch(match[1])):
            groups.setdefault(match[1], {})[(match[2] or match[3]).lower()] = name
    return {
        label: quaternion(label, [group[key] for key in keys], unordered=keys != "xyzw")
        for label, group in groups.items()
        for keys in ("xyzw", "1230", "2341")
        if group.keys() == set(keys)
    }


def offered(names: Iterable[str]) -> list[str]:
    """Channels as candidates for a role: a quaternion as a whole, never its components."""
    names = list(names)
    whole = {name: q.label for q in quaternions_among(names).values() for name in q.channels}
    return list(dict.fromkeys(whole.get(name, name) for name in names))


def words_of(name: str) -> tuple[str, ...]:
    """A name without its punctuation, which every exporter writes in another way.

    >>> words_of("vehicle_attitude/q.00") == words_of("vehicle_attitude.q[0]")
    True
    """
    return tuple(w.lstrip("0") or "0" for w in re.findall(r"[^\W\d_]+|\d+", name))


def _negated(mix: Mix) -> Mix:
    return Mix({name: -weight for name, weight in mix.weights.items()}, -mix.offset)
