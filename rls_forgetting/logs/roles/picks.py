"""What fills a role: a channel, a sum or a quaternion; and what a column's name says of it."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.mix import Mix
from rls_forgetting.errors import InputError
from rls_forgetting.logs.source import DEGREE, SECOND, spoken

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
    output that is only taken to be its surface. A pick with a `pairing` is a left and a right
    surface, which may be logged in the same sense or mirrored. It is 0 where both serve one axis,
    and else 1 for their common motion and −1 for their differential. The data decides all three.
    """

    label: str
    parts: tuple[Mix, ...]
    unit: float | None = None
    unordered: bool = False
    guessed: bool = False
    pairing: int | None = None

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


TIME_UNITS = (
    dict.fromkeys(["s", "sec", "secs", "seconds"], SECOND)
    | dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 1_000_000)
    | dict.fromkeys(["us", "μs", "usec", "micros", "microseconds"], 1_000)
    | dict.fromkeys(["ns", "nsec", "nanoseconds"], 1)
)
_ANGLES = {
    1.0: "rad radian radians",
    1e-3: "mrad",
    DEGREE: "deg degree degrees °",
    DEGREE / 10: "ddeg decideg decidegrees",
    DEGREE / 100: "cdeg centideg centidegrees",
}
ANGLE_UNITS = {"dps": DEGREE, "rps": 1.0} | {
    name + per_second: factor
    for factor, names in _ANGLES.items()
    for name in names.split()
    for per_second in ("", "s", "ps", "sec")
}
SPEED_UNITS = (
    dict.fromkeys(["ms", "mps", "msec"], 1.0)
    | dict.fromkeys(["kt", "kts", "kn", "knot", "knots"], 1852 / 3600)
    | dict.fromkeys(["kmh", "kph"], 1 / 3.6)
    | dict.fromkeys(["fts", "fps", "ftsec", "ftps"], 0.3048)
    | {"mph": 0.44704, "cms": 0.01}
)
SHARE_UNITS = dict.fromkeys(["norm", "normalised", "normalized"], 1.0) | dict.fromkeys(
    ["percent", "pct"], 0.01
)
PULSE_UNITS = ("us", "μs", "pwm")
UNITS = {*TIME_UNITS, *ANGLE_UNITS, *SPEED_UNITS, *SHARE_UNITS, *PULSE_UNITS}


def _rate(angle: str, letter: str, axis: str) -> str:
    return f"{letter}|{angle}(rate|speed)|(gyro?|imugyr|angularvelocity){axis}"


_AILERON = "d(el|elta)?a|δa|d?ail|deltaail|d?aileron|aln"
_ELEVATOR = "d(el|elta)?e|δe|d?(ele|elev|elv)|deltaelev?|d?elevator|el"
_RUDDER = "d(el|elta)?r|δr|d?(rudd?|rdr)|deltarud|d?rudder"
_SURFACES = {"aileron": _AILERON, "elevator": _ELEVATOR, "rudder": _RUDDER}
_COMMAND, _POSITION = "(s|cmd|command)?", "(pos|position|defl|deflection|angle)"
ALIASES = {
    "time": ["t|timestamp|stamp|systime|simtime|elapsed|elapsedtime|seconds|tout"],
    "roll": ["phi|φ|rollangle|bank|bankangle|attroll"],
    "pitch": ["theta|θ|pitchangle|attpitch", "the|thet|tht|ptch"],
    "yaw": ["psi|ψ|yawangle|attyaw|heading|headingangle", "hdg|trueheading"],
    **{
        name: [_rate(angle, letter, k), f"(twistangular|omega|w){k}|{k}gyro|(rate|gyro){angle}"]
        for name, angle, letter, k in zip(("rate", *RATES[1:]), ANGLES, "pqr", "xyz", strict=True)
    },
    **{name: [f"({a}){_COMMAND}", f"({a}){_POSITION}"] for name, a in _SURFACES.items()},
    "airspeed": [
        "v?tas|vt|vtrue|vtotal|trueairspeed",
        "v?[ice]as|k[ice]as|va|vair|aspd|(indicated|calibrated|equivalent)airspeed",
    ],
    "alpha": ["α|aoa|angleofattack|alfa|alph"],
    "beta": ["β|aos|aoss|ssa|sideslip|sideslipangle|angleofsideslip"],
    "height": ["agl"],
    "airborne": ["inair|flying|isflying|inflight"],
    "armed": ["isarmed"],
    "landed": ["onground|wow|weightonwheels"],
    "hovering": ["hover|ishovering"],
} | {f"q{axis}": [f"(quat|orientation){axis}"] for axis in "xyzw"}
"""For each role, patterns of a column's stem. The first that any column matches is used."""
_SENSOR = r"((ahrs|imu|ins|ekf|nav|d?adc|adu|airdata|vane|boom|body|meas|measured|sensor)\d*)"
_STATE = "(b|body|meas|measured|filt|filtered|est|true)"
_PAIRS = {
    "aileron": [(f"{_AILERON}|flaperon", 0), ("elevon", -1)],
    "elevator": [(_ELEVATOR, 0), ("elevon", 1), ("vtail|ruddervator", 1)],
    "rudder": [(_RUDDER, 0), ("vtail|ruddervator", -1)],
}
"""The left and right surfaces that make a role: their name, and their `Pick.pairing`."""


@dataclass(frozen=True)
class ColumnName:
    """A header cell without its case, spacing and punctuation, and the unit it ends in."""

    stem: str
    unit: str

    @classmethod
    def parse(cls, text: str) -> "ColumnName":
        """Split a header cell.

        >>> ColumnName.parse("Roll Rate (deg/s)"), ColumnName.parse("TimeUS").unit
        (ColumnName(stem='rollrate', unit='degs'), 'us')
        """
        text = text.casefold().replace("%", " percent") if text[:1] != "%" else text.casefold()
        if match := re.fullmatch(r"(.+?)[(\[]([^(\[]*)[)\]]", text):
            stem, unit = match[1], letters(match[2])
            if not unit.isdigit():
                return cls(letters(stem), unit)
        words = re.findall(r"[^\W_]+|°", re.sub(r"^(time(?:stamp)?)([mun]s)$", r"\1 \2", text))
        for length in (2, 1):
            unit = "".join(words[-length:])
            if len(words) > length and unit in UNITS:
                return cls("".join(words[:-length]), unit)
        return cls("".join(words), "")


def columns_for(role: str, names: list[ColumnName]) -> list[int]:
    """The columns that could fill a role.

    The role's own name beats its aliases, and those beat either with a sensor's name or a word
    such as "measured" added.

    >>> columns_for("roll_rate", [ColumnName.parse(n) for n in ("climb_rate", "Ahrs1_bRollRate")])
    [1]
    """
    role = role.removeprefix("roll_")
    ranks = [_rank(role, name.stem) for name in names]
    if (best := min(ranks, default=math.inf)) == math.inf:
        return []
    found = [index for index, rank in enumerate(ranks) if rank == best]
    return [k for k in found if names[k].unit not in ("pwm", *SHARE_UNITS)] or found


@cache
def _patterns(role: str) -> "re.Pattern[str]":
    """The stems that name a role, in groups named `rank0`, `rank1` and so on, best first."""
    own = "time|timeboot" if role == "time" else role.replace("_", "")
    patterns = plain = [own, *ALIASES.get(role, ())]
    if role == "time":
        patterns = [*plain, ".*time.*"]
    elif role in (*ROLES, "rate"):
        # A b before a rate's name stands for body, but `br` is no yaw rate.
        body = "(b(?=...))?" if role.endswith("rate") else ""
        patterns = plain + [f"{_SENSOR}?{body}({pattern}){_STATE}?" for pattern in plain]
    return re.compile("|".join(f"(?P<rank{k}>{pattern})" for k, pattern in enumerate(patterns)))


def _rank(role: str, stem: str) -> float:
    match = _patterns(role).fullmatch(stem)
    return int(str(match.lastgroup)[4:]) if match else math.inf


def pair_for(role: str, names: list[ColumnName]) -> tuple[int, int, int] | None:
    """The left and the right column that make a surface, and their `Pick.pairing`.

    >>> pair_for("aileron", [ColumnName.parse(name) for name in ("da_r", "da_l_in", "da_l")])
    (2, 0, 0)
    """
    for name, pairing in _PAIRS.get(role, ()):
        for ending in (_COMMAND, _POSITION):
            sides = []
            for side in ("l|lh|lt|left|1", "r|rh|rt|right|2"):
                pattern = re.compile(f"(({side})({name})|({name})({side})){ending}")
                sides.append(
                    [k for k, column in enumerate(names) if pattern.fullmatch(column.stem)]
                )
            if len(sides[0]) == len(sides[1]) == 1:
                return sides[0][0], sides[1][0], pairing
    return None


def split_unit(role: str, text: str) -> tuple[str, float | None]:
    """Split `source:unit` into the source and the factor to SI units. Pulses become a mix.

    >>> split_unit("airspeed", "ias:km/h")[1] * 3.6, split_unit("roll", "imu:roll")
    (1.0, ('imu:roll', None))
    >>> split_unit("rudder", "ch4:us")
    ('(ch4 - 1500)/500', 1.0)
    """
    source, colon, unit = text.rpartition(":")
    key = letters(unit.casefold().replace("%", "percent"))
    units = SPEED_UNITS if role == "airspeed" else ANGLE_UNITS
    if colon and role in SURFACES and key in PULSE_UNITS:
        return f"({source.strip()} - 1500)/500", 1.0
    if colon and (factor := (units | SHARE_UNITS if role in SURFACES else units).get(key)):
        return source.strip(), factor
    if colon and key in UNITS:
        raise InputError(f"{unit} is not a unit of the {spoken(role)}; give another")
    return text, None


def letters(text: str) -> str:
    """A name or a unit without its spacing and punctuation."""
    return "".join(re.findall(r"[^\W_]|°", text))
