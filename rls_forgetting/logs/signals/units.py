"""The units of the signals and of the clock, where neither the user nor the log states them.

Three kinds of evidence are used: an angle is the integral of its rate, a turn's rate is g·sin φ
over the airspeed, and each unit has a range of sizes. The tables below list the candidates.
"""

import math
import shlex
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.logs.roles.picks import ANGLES, RATES, SURFACES
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.signals import align, attitude
from rls_forgetting.logs.signals.plausibility import (
    FASTEST_ROLL,
    FASTEST_USUAL,
    FOLLOWS,
    UNLIKE,
    are_pulses,
    flight_ratio,
    peak,
    turn_ratio,
)
from rls_forgetting.logs.source import DEGREE, SECOND, Flight, Series, option
from rls_forgetting.logs.stamps import usable, usual_step

NAMES = {1.0: "rad", DEGREE: "deg", DEGREE / 10: "decideg", DEGREE / 100: "cdeg", 1e-3: "mrad"}
PAIRS = (
    *((angle, 1.0) for angle in (DEGREE, DEGREE / 10, DEGREE / 100)),
    *((angle, DEGREE) for angle in (1.0, DEGREE / 10, DEGREE / 100)),
    *((angle, 1e-3) for angle in (1.0, DEGREE)),
    (DEGREE, DEGREE / 10),
    (DEGREE, DEGREE / 100),
)
"""The unlike units in which loggers write an angle and its rate. No two have the same ratio."""
SPEEDS = {"m/s": 1.0, "kt": 1852 / 3600, "ft/s": 0.3048, "cm/s": 0.01}
"""The airspeeds that turns can tell apart. mph is too near kt, and km/h too near ft/s."""
CLOCKS = {"": 1.0, ":ms": 1e-3, ":us": 1e-6, ":ns": 1e-9}
"""The seconds in a unit of time, by how the source of --time ends."""
SAMPLE_RATES = (1, 2, 4, 5, 8, 10, 20, 25, 30, 40, 50, 60, 80, 100, 120, 125, 200, 250, 400, 500)
LONGEST_USUAL_STEP = 0.5
"""s. Rows that are usually further apart show no aircraft's dynamics."""
GRAVITY = 9.81
GENTLEST, LIVELY = 0.03, 5.0
"""rad/s. Any flight's rate exceeds GENTLEST at times, and few exceed LIVELY."""
FASTEST_DEGREES = 400.0
"""deg/s. Only an aerobatic aircraft rolls faster."""
FULL_TRAVEL, LARGEST_DEFLECTION = 1.5, 60.0
"""The largest size of a surface in radians or as a share of ±1, and the largest in degrees."""
_OR_PERCENT = " (if it is in percent, end its name in :percent)"


class Units(NamedTuple):
    """The factors of an angle and its rate, what to say of them, and whether that is a doubt."""

    angle: float
    rate: float
    note: str = ""
    is_doubt: bool = False


@dataclass
class Guess:
    """The factor to SI units of each signal that states none, and what to tell the user."""

    selection: Selection
    factors: dict[str, float] = field(default_factory=dict)
    of_angles: dict[str, Units] = field(default_factory=dict)
    """What was found of each axis's angle and rate."""
    remarks: dict[str, list[str]] = field(default_factory=dict)
    """Notes on a surface by its name, and under "" those for every axis."""

    def notes(self, axis: Axis) -> list[str]:
        """The warnings for one axis."""
        angles = [self.of_angles[name].note for name in ("roll", axis.name)]
        return [*filter(None, angles), *self.remarks[""], *self.remarks.get(axis.surface, ())]

    def doubt(self, axis: Axis) -> str:
        """The warning that leaves an axis's units open, if there is one."""
        found = (self.of_angles[name] for name in ("roll", axis.name))
        return next((units.note for units in found if units.is_doubt), "")

    def converted(self, role: str, series: Series) -> Series:
        """A signal in SI units, with a name that says how it was converted."""
        name, values, unit = series.name, series.values, series.unit or self.factors.get(role, 1.0)
        given = self.selection if role == "aileron" else Selection()
        offset, scale = given.aileron_offset, given.aileron_scale
        if (offset, scale, unit) != (0, 1, 1) and not (good := usable(values)).all():
            values = np.where(good, values, np.nan)
        if offset:
            name, values = f"({name} - {offset:g})", values - offset
        if scale != 1:
            name, values = f"{name} * {scale:g}", values * scale
        if unit != 1 and abs(scale) == 1:
            speed = next((key for key in SPEEDS if role == "airspeed" and SPEEDS[key] == unit), "")
            known = "degrees" if unit == DEGREE else speed
            name += f", from {known}" if known else f" / {1 / unit:g}"
            values = values * unit
        return replace(series, name=name, values=values)


def guess(signals: dict[str, Series], selection: Selection, is_state: bool) -> Guess:
    """Work out the units of tidy signals. Those of this package's `state` topic are SI."""
    given = DEGREE if selection.degrees else 1.0
    found, usual = Guess(selection, remarks={"": []}), Units(given, given)
    factors, remarks = found.factors, found.remarks
    if not (is_state or selection.degrees) and _are_all_in_degrees(signals):
        usual = Units(DEGREE, DEGREE)
        remarks[""].append("by their sizes, the angles and rates are taken to be in degrees")
    # Roll shows its units best, and they are the first guess for the other axes.
    for one in AXES.values():
        angle, rate = signals.get(one.name), signals.get(one.rate)
        units = usual if is_state else _worked_out(one, angle, rate, signals, usual)
        found.of_angles[one.name], factors[one.name], factors[one.rate] = units, *units[:2]
        if one.name == "roll" or "roll" not in signals:
            angles = given if angle and angle.unit == 1 else units.angle
            usual = Units(angles, angles if not rate else given if rate.unit == 1 else units.rate)
    factors |= _surface_units(signals, usual, given)
    for role in ("alpha", "beta"):
        if role in signals:
            is_small = peak(signals[role].values) < math.pi / 2
            factors[role] = usual.angle if usual.angle != 1 or is_small else DEGREE
    if "airspeed" in signals and not (is_state or signals["airspeed"].unit):
        factors["airspeed"], note = _airspeed_unit(signals, found)
        remarks[""] += [note] * bool(note)
    if selection.degrees and all(
        s.unit for r, s in signals.items() if r in ANGLES + RATES + SURFACES
    ):
        remarks[""].append("--degrees is ignored: this log states its units")
    for axis in AXES.values():
        is_calibrated = axis.name == "roll" and abs(selection.aileron_scale) != 1
        if (raw := signals.get(axis.surface)) and not (is_state or is_calibrated or raw.unit):
            scaled = found.converted(axis.surface, raw)
            remarks[axis.surface] = _surface_notes(axis, raw, scaled, factors, selection)
    return found


def _are_all_in_degrees(signals: dict[str, Series]) -> bool:
    """Whether the pitch is beyond any in radians, and so is a surface or a flow angle."""
    pitch, flow = signals.get("pitch"), [signals[r] for r in ("alpha", "beta") if r in signals]
    if not pitch or any(signals[role].unit for role in ANGLES + RATES if role in signals):
        return False
    limits = {"roll": 361.0, "pitch": 90.0} | dict.fromkeys(RATES, FASTEST_DEGREES)
    return (
        any(_deflects(series) for series in [*flow, *map(signals.get, SURFACES)])
        and peak(pitch.values) > 0.55 * math.pi
        and _speed(pitch) > 0.5  # A linear simulation's pitch may drift past π/2 rad, but slowly.
        and all(peak(signals[role].values) < limits[role] for role in limits if role in signals)
    )


def _airspeed_unit(signals: dict[str, Series], found: Guess) -> tuple[float, str]:
    """The unit that sustained turns show, where r·V = g·sin φ; otherwise m/s."""
    speed = signals["airspeed"]
    if (fastest := peak(speed.values)) < 25:  # Below 25 kt or ft/s, few aircraft fly.
        return 1.0, ""
    if {"roll", "yaw_rate"} <= signals.keys():
        at = signals["roll"].stamps
        at = at[:: max(2 * SECOND // max(usual_step(at), 1), 1)]
        means = []
        for role in ("roll", "yaw_rate", "airspeed"):
            values, known = align.applied(signals[role], at, held=False)
            means.append(
                np.where(known, values, np.nan) * (signals[role].unit or found.factors.get(role, 1))
            )
        bank, rate, logged = means
        turning = (np.abs(bank) > 0.15) & (np.abs(bank) < 1.1) & (np.abs(rate * logged) > 0)
        if turning.sum() >= 5:
            ratios = GRAVITY * np.sin(bank[turning]) / (rate * logged)[turning]
            low, ratio, high = np.percentile(ratios, [25, 50, 75])
            if 0 < high < 1.3 * low:
                name = min(SPEEDS, key=lambda key: abs(math.log(ratio / SPEEDS[key])))
                if name != "m/s" and _near(ratio, SPEEDS[name]):
                    seen = f"by the turns, a unit of {speed.name} is {ratio:.2g} m/s"
                    return SPEEDS[name], f"{seen}, so it is taken to be in {name}"
                if name == "m/s":
                    return 1.0, ""
    note = f"{speed.name} reaches {fastest:.3g} and is taken to be in m/s; if it is not, end "
    return 1.0, f"{note}--airspeed's source in :kt, :ft/s or :km/h" * (fastest > 60)


def _worked_out(
    axis: Axis, angle: Series | None, rate: Series | None, signals: dict[str, Series], usual: Units
) -> Units:
    """The units of an angle and its rate, which are the `usual` unless they show otherwise."""
    expected = Units((angle and angle.unit) or usual.angle, (rate and rate.unit) or usual.rate)
    is_stated = bool(angle and angle.unit), bool(rate and rate.unit)
    if not angle or (is_stated[0] and (not rate or is_stated[1])):
        return _rate_alone(axis, rate, expected)
    ratio, follows = turn_ratio(angle, rate) if rate else (1.0, 0.0)
    if rate and abs(follows) > FOLLOWS and not _near(ratio, expected.rate / expected.angle):
        alike = angle.unit or rate.unit or (DEGREE if _is_in_degrees(axis.name, angle) else 1.0)
        for pair in (*PAIRS, (alike, alike)):
            if (
                _near(ratio, pair[1] / pair[0])
                and math.isclose(angle.unit or pair[0], pair[0])
                and math.isclose(rate.unit or pair[1], pair[1])
                and GENTLEST < peak(rate.values) * pair[1] < FASTEST_ROLL
            ):
                return Units(
                    *pair,
                    f"the {axis.name} changes {ratio:.3g} times as fast as the rate says, so their "
                    f"units are taken to be {NAMES.get(pair[0])} and {NAMES.get(pair[1])}/s",
                )
        if not 1 / UNLIKE < ratio * expected.angle / expected.rate < UNLIKE:
            return expected  # The mismatch is reported when the rows are checked.
    if any(is_stated) or expected[:2] != (1, 1):
        return _rate_alone(axis, rate, expected)
    if axis.name == "roll" or "roll" not in signals:
        return _by_size(axis, angle, rate, signals.get(axis.surface))
    if _is_in_degrees(axis.name, angle):
        note = f"the {axis.name} is too large for radians, so it is taken to be in degrees"
        return Units(DEGREE, DEGREE if follows > FOLLOWS else usual.rate, note)
    return _rate_alone(axis, rate, expected)


def _rate_alone(axis: Axis, rate: Series | None, expected: Units) -> Units:
    """Doubt a rate that has no angle to show its unit, and is too fast for the one expected."""
    if not rate or rate.unit or (fast := peak(rate.values)) * expected.rate <= FASTEST_USUAL:
        return expected
    fix = _stating(axis.rate, rate, "deg/s")
    note = f"{rate.name} reaches {fast:.4g}, which is much for rad/s; if it is in deg/s, add {fix}"
    return expected._replace(note=note, is_doubt=True)


def _by_size(axis: Axis, angle: Series, rate: Series | None, surface: Series | None) -> Units:
    """Tell radians from degrees where an angle and its rate are in the same unit."""
    turns = angle.values
    low, high = float(turns.min()), float(turns.max())
    # An angle within 0 to 2π is in radians, although it exceeds π.
    size = 0.0 if 0 <= low <= high <= attitude.TURN else peak(turns)
    fast = peak(rate.values) if rate else _speed(angle)
    is_large = size > 1.05 * math.pi
    if not is_large and fast <= FASTEST_USUAL:
        return Units(1.0, 1.0)
    seen = f"the {axis.name} reaches {max(high, -low):.4g} and its rate {fast:.4g}"
    deflects = _deflects(surface)
    # Degrees stay within a turn, and are seldom fast unless the aircraft rolls right over.
    is_within = size <= 181 or 0 <= low <= high <= 360
    goes_round = is_within and high - low > 340 and fast * DEGREE <= FASTEST_USUAL
    # Only a simulation drifts further, and it does not write whole numbers as loggers do.
    drifts = fast < FASTEST_DEGREES / 2 and not np.array_equal(turns, np.round(turns))
    if (is_within and fast <= FASTEST_DEGREES) or goes_round or drifts:
        unit = "deg"
    else:
        unit = "decideg" if size <= 1801 and fast <= 10 * FASTEST_DEGREES else "cdeg"
    is_fast = fast > (FASTEST_USUAL if is_large else FASTEST_ROLL)
    if unit == "deg" and is_within and (is_fast or (deflects and size > 2 * attitude.TURN)):
        too = ", as with --degrees" if deflects else ""
        return Units(DEGREE, DEGREE, f"{seen}, so they are taken to be in degrees{too}")
    fix = _stating(axis.name, angle, unit)
    fix += f" {_stating(axis.rate, rate, f'{unit}/s')}" if rate else ""
    fix = "--degrees" if deflects and unit == "deg" else fix
    # A simulated angle in radians may drift through whole turns, but slowly and in one direction.
    comes_back = size > 1.05 * attitude.TURN and abs(np.median(turns)) < size / 4
    note = f"{seen}, which is much for radians; if they are in {unit}, add {fix}"
    if is_doubt := bool(fast > LIVELY or comes_back):
        note += " (if they are radians, end the angle's name in :rad)"
    return Units(1.0, 1.0, note, is_doubt)


def _surface_units(signals: dict[str, Series], usual: Units, given: float) -> dict[str, float]:
    """The surfaces are in degrees if the angles were found to be, and one moves as degrees do."""
    angles = [signals[name] for name in ANGLES if name in signals]
    were_found = usual.angle == DEGREE and not any(angle.unit for angle in angles[:1])
    surfaces = {role: signals[role] for role in SURFACES if role in signals}
    aileron = surfaces.get("aileron")
    is_shown = (were_found and any(map(_deflects, surfaces.values()))) or (
        aileron and aileron.unit == DEGREE
    )
    return {
        role: DEGREE if is_shown and peak(series.values) < LARGEST_DEFLECTION else given
        for role, series in surfaces.items()
    }


def _surface_notes(
    axis: Axis, raw: Series, scaled: Series, units: dict[str, float], selection: Selection
) -> list[str]:
    """Say what L is per, if the surface's size leaves that open."""
    name, size = axis.surface, peak(scaled.values)
    if are_pulses(scaled.values):
        return []
    if selection.degrees and size < DEGREE:
        fix = _stating(name, raw, "norm")
        return [f"with --degrees the {name} moves less than 1°; if it is a share of ±1, add {fix}"]
    if units[name] == DEGREE and not selection.degrees:
        return [f"the {name} is taken to be in degrees like the angles{_OR_PERCENT}"]
    if size <= FULL_TRAVEL:
        return []
    unit = "deg" if size < LARGEST_DEFLECTION else "percent" if size <= 100 else ""
    fix = f"; if it is in {unit}, add {_stating(name, raw, unit)}" if unit else ""
    fix += _OR_PERCENT if unit == "deg" else ""
    return [f"the {name} reaches {size:.3g}, and L is per unit of it as logged{fix}"]


def _stating(role: str, series: Series, unit: str) -> str:
    return f"{option(role)} {shlex.quote(f'{series.name}:{unit}')}"


def _deflects(surface: Series | None) -> bool:
    return bool(
        surface and not surface.unit and FULL_TRAVEL < peak(surface.values) < LARGEST_DEFLECTION
    )


def _is_in_degrees(name: str, angle: Series) -> bool:
    """Whether an angle is both too large and too fast for radians."""
    limit = math.pi if name == "pitch" else attitude.TURN
    return peak(angle.values) > 1.05 * limit and _speed(angle) > LIVELY


def _near(ratio: float, expected: float) -> bool:
    return 0.77 < ratio / expected < 1.3


def _speed(angle: Series) -> float:
    """How fast an angle changes at most, over tenths of a second so that noise does not count."""
    span = max(int(angle.stamps[-1] - angle.stamps[0]), 1)
    every = max(len(angle.stamps) * SECOND // 10 // span, 1)
    stamps, values = angle.stamps[::every], attitude.unwrapped(angle.values[::every])
    return peak(np.diff(values) / np.diff(stamps) * SECOND) if len(stamps) > 1 else 0.0


def sample_rate_of(angle: Series, rate: Series) -> float | None:
    """The rows a second at which an angle follows its rate, whatever the stamps say."""
    step = SECOND // 20
    at = np.arange(len(rate.stamps)) * step
    turns = align.interpolated(angle, rate.stamps)[0]
    ratio, follows = turn_ratio(Series("", at, turns), Series("", at, rate.values))
    if follows < 0.9:
        return None
    angle_unit = angle.unit or (DEGREE if peak(angle.values) > attitude.TURN else 1.0)
    rate_unit = rate.unit or (DEGREE if peak(rate.values) > FASTEST_USUAL else 1.0)
    for unlike in (rate_unit / angle_unit, 1.0):
        if (
            0.9 * SAMPLE_RATES[0]
            < (found := SECOND / step / ratio * unlike)
            < 2.2 * SAMPLE_RATES[-1]
        ):
            usual = min(SAMPLE_RATES, key=lambda hertz: abs(hertz - found))
            return usual if abs(found / usual - 1) < 0.04 else float(f"{found:.3g}")
    return None


def clock_option(steps: dict[str, float], sample_rate: float) -> str:
    """The option that gives rows this rate, given the step of each column that may be the time.

    >>> clock_option({"t": 20.0}, 50), clock_option({"t": 0.02}, 50), clock_option({"t": 1.0}, 50)
    ('--time t:ms', '--time t', '--sample-rate 50')
    """
    for column, step in steps.items():
        for ending, seconds in CLOCKS.items():
            if 0.8 < step * seconds * sample_rate < 1.25:
                return f"--time {shlex.quote(column + ending)}"
    return f"--sample-rate {sample_rate:g}"


def slow_clock(signals: dict[str, Series], clock: str, axis: Axis) -> str:
    """Say so if an axis's rows are too far apart, with the clock that its angle and rate show."""
    angle, rate = signals.get(axis.name), signals.get(axis.rate)
    rows = rate or angle
    if not rows or (step := usual_step(rows.stamps) / SECOND) <= LONGEST_USUAL_STEP:
        return ""
    ending = next((key for key in CLOCKS if step * CLOCKS[key] <= 0.25 and key), ":ns")
    fix = f"--time {shlex.quote(clock + ending)}"
    if angle and rate and (hertz := sample_rate_of(angle, rate)):
        fix = clock_option({clock: step}, hertz)
    if fix.startswith("--sample-rate"):
        fix = f"by the {axis.name} and its rate, {clock} is no time; give {fix} in its place"
    elif (ending := fix.rstrip("'")[-3:]) in CLOCKS:
        fix = f"if a table's times are not seconds, give COLUMN{ending}, as in {fix}"
    else:
        fix = "log the signals faster"
    return f"samples are {step:.4g} s apart and the limit is {LONGEST_USUAL_STEP:g} s; {fix}"


def wrong_sample_rate(flight: Flight, selection: Selection) -> str:
    """Say so if the roll and its rate contradict --sample-rate."""
    ratio, follows = flight_ratio(flight) if selection.sample_rate else (1.0, 0.0)
    if follows <= 0.95 or abs(ratio - 1) <= 0.1:
        return ""
    hertz = sample_rate_of(*(Series("", flight.stamps, x) for x in (flight.roll, flight.rate)))
    if not hertz:
        return ""
    return (
        f"by the roll and its rate, the table does not have {selection.sample_rate:g} rows a "
        f"second; give --sample-rate {hertz:g}"
    )
