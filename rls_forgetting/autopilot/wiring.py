"""How ArduPlane's parameters lead from an RC pulse to a demand, and from a demand to the servos.

A demand is ArduPlane's own aileron or elevator before mixing and reversal, scaled to ±1. Positive
is right wing down, or nose up, on an aircraft that is set up properly. It is the unit of our
commands, and of the surfaces in `state`.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

Values = Mapping[str, float]

CHANNELS = range(1, 17)
STICKS = {"aileron": "ROLL", "elevator": "PITCH"}
# Values of RCn_OPTION.
CUT_OFF, MANUAL_SWITCH, SCRIPT_SWITCH = 46, 51, 300
# Values of SERVOn_FUNCTION.
AILERON, ELEVATOR = 4, 19
FLAPERONS, ELEVONS, V_TAIL = (24, 25), (77, 78), (79, 80)
# An output that copies the RC channel of its own number, and those that copy channel 1.
PASSED_ON, PASSED_ON_FROM = 1, (51, 140)
SPOILERS = (16, 17, 86, 87)
SURFACE_FUNCTIONS = (AILERON, ELEVATOR, *FLAPERONS, *ELEVONS, *V_TAIL)
TRAVEL = ("MIN", "TRIM", "MAX", "REVERSED")

# Each under its name of today, then under that of older firmware.
GCS_ID = ("MAV_GCS_SYSID", "SYSID_MYGCS")
SLOWEST, FASTEST = ("AIRSPEED_MIN", "ARSPD_FBW_MIN"), ("AIRSPEED_MAX", "ARSPD_FBW_MAX")
RENAMED = (GCS_ID, SLOWEST, FASTEST)
MAPS = ("RCMAP_ROLL", "RCMAP_PITCH", "RCMAP_THROTTLE")
ATTITUDE_LIMITS = ("ROLL_LIMIT_DEG", "PTCH_LIM_MAX_DEG", "PTCH_LIM_MIN_DEG")
ANGLE_LOOPS = ("RLL2SRV_TCONST", "PTCH2SRV_TCONST", "PTCH2SRV_RLL")
# By `autopilot.path`. The optional ones have the value that firmware without them acts on.
REQUIRED = {
    "overrides": (*MAPS, "RC_OVERRIDE_TIME", "FLTMODE_CH"),
    "script": (*ATTITUDE_LIMITS, "PTCH_TRIM_DEG", "KFF_THR2PTCH", "FLIGHT_OPTIONS", *ANGLE_LOOPS),
}
OPTIONAL: dict[str, Values] = {
    "overrides": {
        "MAV_GCS_SYSID_HI": 0, "MAN_EXPO_ROLL": 0, "MAN_EXPO_PITCH": 0, "MANUAL_RCMASK": 0,
        "FLTMODE_GCSBLOCK": 0, "Q_ENABLE": 0, "MIS_RESTART": 0, "THR_FAILSAFE": 1, "THR_MAX": 100,
        "THR_MIN": 0, "STALL_PREVENTION": 1, "AIRSPEED_STALL": 0,
    },
    "script": {"SCR_ENABLE": math.nan, "Q_ENABLE": 0, "Q_TAILSIT_ENABLE": 0, "THR_FAILSAFE": 1},
}  # fmt: skip


class Travel(NamedTuple):
    """The pulses of an RC channel or a servo, in µs."""

    channel: int
    low: float
    trim: float
    high: float
    reversed: float

    def share(self, pulse: float) -> float:
        """Return the demand, within ±1, that this pulse stands for. NaN if there is no pulse."""
        reach = self.high - self.trim if pulse > self.trim else self.trim - self.low
        if not 0 < pulse < 65535:
            return math.nan
        share = min(max((pulse - self.trim) / max(reach, 1.0), -1.0), 1.0)
        return -share if self.reversed else share

    def pulse(self, share: float) -> int:
        """Return the pulse for a demand. MANUAL applies no dead zone."""
        share = min(max(-share if self.reversed else share, -1.0), 1.0)
        reach = self.high - self.trim if share > 0 else self.trim - self.low
        return round(self.trim + share * reach)


class Stick(NamedTuple):
    """An RC channel that we override."""

    travel: Travel
    expo: float

    def pulse(self, demand: float) -> int:
        """Return the pulse that MANUAL's curve, (1 − e)·x + e·x³, turns into this demand."""
        low, high = -1.0, 1.0
        if not self.expo:
            return self.travel.pulse(demand)
        for _ in range(14):
            x = (low + high) / 2
            low, high = (x, high) if (1 - self.expo) * x + self.expo * x**3 < demand else (low, x)
        return self.travel.pulse((low + high) / 2)


class Wiring:
    """A view of the parameters read so far. Use the sticks only when nothing is `missing`."""

    def __init__(self, values: Values, path: str) -> None:
        self.values = values = {**OPTIONAL[path], **values}
        self.path, self.scripted = path, path == "script"
        self._mapped = [int(values[name]) for name in MAPS if values.get(name) in CHANNELS]
        self.cut_off_option = SCRIPT_SWITCH if self.scripted else CUT_OFF
        self.cut_offs = self._having("RC{}_OPTION", self.cut_off_option)
        self.spoilers = self._having("SERVO{}_FUNCTION", *SPOILERS)
        self.mode_switches = self._having("RC{}_OPTION", MANUAL_SWITCH)
        if values.get("FLTMODE_CH") in CHANNELS:
            self.mode_switches.append(int(values["FLTMODE_CH"]))
        self.outputs = self._having("SERVO{}_FUNCTION", *SURFACE_FUNCTIONS)
        self.missing = [name for name in self._required() if name not in values]
        self.missing += [names[0] for names in RENAMED if self.name_of(names) not in values]
        self._servos: dict[float, Travel] = {}
        for output in self.outputs:
            servo = self.travel("SERVO", output)
            if servo.low < servo.trim < servo.high and not math.isnan(servo.reversed):
                self._servos.setdefault(values[f"SERVO{output}_FUNCTION"], servo)

    def wanted(self) -> list[str]:
        """Return the names to read. Some follow from the values of others."""
        either = [
            name
            for names in RENAMED
            for name in names
            if name == self.name_of(names) or self.name_of(names) not in self.values
        ]
        return list(dict.fromkeys([*self._required(), *either, *OPTIONAL[self.path]]))

    def name_of(self, names: tuple[str, ...]) -> str:
        """Return the name that this firmware has for a renamed parameter."""
        return next((name for name in names if name in self.values), names[0])

    def travel(self, prefix: str, channel: float) -> Travel:
        """Return the travel of `RC` or `SERVO` with this number."""
        ends = (self.values.get(f"{prefix}{channel:g}_{end}", math.nan) for end in TRAVEL)
        return Travel(int(channel), *ends)

    def sticks(self) -> dict[str, Stick]:
        """Return the stick of each surface."""
        return {
            surface: Stick(
                self.travel("RC", self.values[f"RCMAP_{axis}"]),
                min(max(self.values[f"MAN_EXPO_{axis}"] / 100, 0.0), 1.0),
            )
            for surface, axis in STICKS.items()
        }

    def spare_channels(self) -> list[int]:
        """Return the RC channels above the four sticks that have no option and no other job."""
        taken = {*self._mapped, *self.mode_switches, *self._having("SERVO{}_FUNCTION", PASSED_ON)}
        for first in PASSED_ON_FROM:
            taken |= {n for n in CHANNELS if self._having("SERVO{}_FUNCTION", first + n - 1)}
        return [n for n in CHANNELS[4:] if not self.values[f"RC{n}_OPTION"] and n not in taken]

    def demands(self, pulse_of: Callable[[int], float]) -> dict[str, float]:
        """Undo the mixers: return each surface's demand from the servos' pulses, or NaN."""

        def share(function: int) -> float:
            servo = self._servos.get(function)
            return servo.share(pulse_of(servo.channel)) if servo else math.nan

        gain = 2 * self.values.get("MIXING_GAIN", math.nan) or math.nan
        offset = self.values.get("MIXING_OFFSET", math.nan) / 100
        roll_gain, pitch_gain = gain * (1 + max(offset, 0.0)), gain * (1 - min(offset, 0.0))
        left, right = map(share, ELEVONS)
        ways = {
            "aileron": (share(AILERON), (right - left) / roll_gain, sum(map(share, FLAPERONS)) / 2),
            "elevator": (
                share(ELEVATOR),
                (right + left) / pitch_gain,
                sum(map(share, V_TAIL)) / pitch_gain,
            ),
        }
        return {
            surface: next((x for x in found if not math.isnan(x)), math.nan)
            for surface, found in ways.items()
        }

    def _having(self, pattern: str, *values: int) -> list[int]:
        return [n for n in CHANNELS if self.values.get(pattern.format(n)) in values]

    def _required(self) -> list[str]:
        return [
            *(f"SERVO{n}_FUNCTION" for n in CHANNELS),
            *(f"SERVO{n}_{end}" for n in self.outputs for end in TRAVEL),
            "MIXING_GAIN",
            "MIXING_OFFSET",
            *REQUIRED[self.path],
            "RC_OPTIONS",
            "RUDDER_ONLY",
            *(f"RC{n}_OPTION" for n in CHANNELS),
            *(f"RC{n}_{end}" for n in self._mapped for end in TRAVEL),
            *(f"RC{n}_REVERSED" for n in self.cut_offs),
        ]
