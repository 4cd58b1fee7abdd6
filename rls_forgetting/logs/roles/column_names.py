"""What a column's name says about its role and its unit."""

import re
from dataclasses import dataclass

from rls_forgetting.errors import InputError
from rls_forgetting.logs.roles.picks import ANGLES, RATES, SURFACES
from rls_forgetting.logs.source import DEGREE, SECOND, spoken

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
ANGLE_UNITS = {"dps": DEGREE} | {
    name + per_second: factor
    for factor, names in _ANGLES.items()
    for name in names.split()
    for per_second in ("", "s", "ps", "sec")
}
SPEED_UNITS = (
    dict.fromkeys(["ms", "mps"], 1.0)
    | dict.fromkeys(["kt", "kts", "kn", "knots"], 1852 / 3600)
    | dict.fromkeys(["kmh", "kph"], 1 / 3.6)
    | dict.fromkeys(["fts", "fps", "ftsec"], 0.3048)
    | {"mph": 0.44704, "cms": 0.01}
)
SHARE_UNITS = dict.fromkeys(["norm", "normalised", "normalized"], 1.0) | dict.fromkeys(
    ["percent", "pct"], 0.01
)
PULSE_UNITS = ("us", "μs", "pwm")
_UNITS = {*TIME_UNITS, *ANGLE_UNITS, *SPEED_UNITS, *SHARE_UNITS, *PULSE_UNITS}


def _rate(angle: str, letter: str, axis: str) -> set[str]:
    gyros = ("gyro", "gyr", "imugyr", "angularvelocity")
    return {letter, f"{angle}rate", f"{angle}speed", *(gyro + axis for gyro in gyros)}


def _surface(name: str, letter: str, *short: str) -> set[str]:
    endings = ("s", "cmd", "command")
    return {f"d{letter}", f"δ{letter}", f"delta{letter}", *short, *(name + e for e in endings)}


ALIASES = {
    "time": {"t", "timestamp", "stamp", "systime", "simtime", "elapsed", "elapsedtime", "seconds"}
    | {"tout"},
    "roll": {"phi", "φ", "rollangle", "bank", "bankangle", "attroll"},
    "pitch": {"theta", "θ", "pitchangle", "attpitch"},
    "yaw": {"psi", "ψ", "yawangle", "attyaw", "heading"},
    "rate": _rate("roll", "p", "x"),
    "pitch_rate": _rate("pitch", "q", "y"),
    "yaw_rate": _rate("yaw", "r", "z"),
    "aileron": _surface("aileron", "a", "ail"),
    "elevator": _surface("elevator", "e", "ele", "elev"),
    "rudder": _surface("rudder", "r", "rud", "rudd"),
    "airspeed": {"ias", "cas", "eas", "tas", "va", "vt", "vair", "vtas", "vias", "vcas", "aspd"}
    | {f"{kind}airspeed" for kind in ("indicated", "calibrated", "true")},
    "alpha": {"α", "aoa", "angleofattack"},
    "beta": {"β", "aos", "ssa", "sideslip", "sideslipangle"},
    "height": {"agl"},
    "airborne": {"inair", "flying", "isflying", "inflight"},
    "armed": {"isarmed"},
    "disarmed": set[str](),
    "landed": {"onground", "wow", "weightonwheels"},
    "hovering": {"hover", "ishovering"},
} | {f"q{axis}": {f"quat{axis}", f"orientation{axis}"} for axis in "xyzw"}
_LAST_RESORTS = {
    role: {f"twistangular{k}", f"omega{k}", f"w{k}", f"{k}gyro", f"rate{angle}", f"gyro{angle}"}
    for role, angle, k in zip(("rate", *RATES[1:]), ANGLES, "xyz", strict=True)
} | {
    name: {name + ending for ending in ("pos", "position", "deflection", "angle")}
    for name in SURFACES
}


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
            if len(words) > length and unit in _UNITS:
                return cls("".join(words[:-length]), unit)
        return cls("".join(words), "")


def columns_for(role: str, names: list[ColumnName]) -> list[int]:
    """The columns that could fill a role. The role's own name beats its aliases."""
    role = role.removeprefix("roll_")
    own = {"time", "timeboot"} if role == "time" else {role.replace("_", "")}
    for stems in (own, ALIASES[role], _LAST_RESORTS.get(role, ())):
        if found := [index for index, name in enumerate(names) if name.stem in stems]:
            return [k for k in found if names[k].unit not in ("pwm", *SHARE_UNITS)] or found
    return [index for index, name in enumerate(names) if role == "time" and role in name.stem]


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
    if colon and key in _UNITS:
        raise InputError(f"{unit} is not a unit of the {spoken(role)}; give another")
    return text, None


def letters(text: str) -> str:
    """A name or a unit without its spacing and punctuation."""
    return "".join(re.findall(r"[^\W_]|°", text))
