"""The unit of each signal: as given, as the log states it, or as the signals themselves show."""

import math
import shlex
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.logs.roles.picks import ANGLES, RATES, SURFACES
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.signals import attitude
from rls_forgetting.logs.signals.plausibility import (
    FASTEST_ROLL,
    FASTEST_USUAL,
    FOLLOWS,
    UNLIKE,
    are_pulses,
    peak,
    turn_ratio,
)
from rls_forgetting.logs.source import DEGREE, SECOND, Log, Series, option

NAMES = {1.0: "rad", DEGREE: "deg", DEGREE / 10: "decideg", DEGREE / 100: "cdeg", 1e-3: "mrad"}
PAIRS = (
    *((angle, 1.0) for angle in (DEGREE, DEGREE / 10, DEGREE / 100)),
    *((angle, DEGREE) for angle in (1.0, DEGREE / 10, DEGREE / 100)),
    *((angle, 1e-3) for angle in (1.0, DEGREE)),
    (DEGREE, DEGREE / 10),
    (DEGREE, DEGREE / 100),
)
"""The unlike units in which loggers write an angle and its rate. No two have the same ratio."""
GENTLEST, LIVELY = 0.03, 5.0
"""rad/s. A flight's rate passes the first, and seldom the second."""
FASTEST_DEGREES = 400.0
FULL_TRAVEL, LARGEST_DEFLECTION = 1.5, 60.0
"""A surface beyond the first is neither in radians nor ±1, and beyond the second not in degrees."""
_OR_PERCENT = " (if it is in percent, end its name in :percent)"


class Units(NamedTuple):
    """The factors of an angle and its rate, what to say of them, and whether that is a doubt."""

    angle: float
    rate: float
    note: str = ""
    is_doubt: bool = False


def in_si_units(log: Log, signals: dict[str, Series], axis: Axis, selection: Selection) -> str:
    """Replace each tidy signal by one in SI units, named for that. Return any doubt."""
    given = DEGREE if selection.degrees else 1.0
    usual, units, doubt = Units(given, given), dict[str, float](), ""
    is_state = signals[axis.surface].timing == "applied"
    # Roll shows its units best, and they are the first guess for the other axes.
    for one in AXES.values():
        angle, rate = signals.get(one.name), signals.get(one.rate)
        found = usual if is_state else _worked_out(one, angle, rate, signals, usual)
        units[one.name], units[one.rate] = found.angle, found.rate
        if found.note and one.name in ("roll", axis.name):
            log.warn(found.note)
            doubt = doubt or found.note * found.is_doubt
        if one.name == "roll" or "roll" not in signals:
            angles = given if angle and angle.unit == 1 else found.angle
            usual = Units(angles, angles if not rate else given if rate.unit == 1 else found.rate)
    units |= _surface_units(signals, usual, given)
    surface = signals[axis.surface]
    is_all_stated = all(s.unit for r, s in signals.items() if r in (*ANGLES, *RATES, *SURFACES))
    for role, series in signals.items():
        unit = series.unit or units.get(role, 1.0)
        if not series.unit and role in ("alpha", "beta"):
            is_small = peak(series.values) < math.pi / 2
            unit = usual.angle if usual.angle != 1 or is_small else DEGREE
        signals[role] = _scaled(series, unit, selection if role == "aileron" else Selection())
    if selection.degrees and is_all_stated:
        log.warn("--degrees is ignored: this log states its units")
    is_calibrated = axis.name == "roll" and abs(selection.aileron_scale) != 1
    if not (is_state or is_calibrated):
        for note in _surface_notes(axis, surface, signals[axis.surface], units, selection):
            log.warn(note)
    return doubt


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
    # 0 to 2π is a convention, not degrees.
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
    # A simulation in radians may drift through whole turns, but slowly, and not back again.
    comes_back = size > 1.05 * attitude.TURN and abs(np.median(turns)) < size / 4
    note = f"{seen}, which is much for radians; if they are in {unit}, add {fix}"
    if is_doubt := bool(fast > LIVELY or comes_back):
        note += " (if they are radians, end the angle's name in :rad)"
    return Units(1.0, 1.0, note, is_doubt)


def _surface_units(signals: dict[str, Series], usual: Units, given: float) -> dict[str, float]:
    """A surface is in degrees if the angles were found to be, and it moves as far as degrees do."""
    angles = [signals[name] for name in ANGLES if name in signals]
    were_found = usual.angle == DEGREE and not any(angle.unit for angle in angles[:1])
    units: dict[str, float] = {}
    for role in (role for role in SURFACES if role in signals):
        series = signals[role]
        like_aileron = units.get("aileron") == DEGREE and peak(series.values) < LARGEST_DEFLECTION
        in_degrees = (were_found and _deflects(series)) or like_aileron
        units[role] = series.unit or (DEGREE if in_degrees else given)
    return units


def _surface_notes(
    axis: Axis, raw: Series, scaled: Series, units: dict[str, float], selection: Selection
) -> list[str]:
    """Say what L is per, if the surface's size leaves that open."""
    name, size = axis.surface, peak(scaled.values)
    if raw.unit or are_pulses(scaled.values):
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


def _scaled(series: Series, unit: float, selection: Selection) -> Series:
    name, values = series.name, series.values
    offset, scale = selection.aileron_offset, selection.aileron_scale
    if offset:
        name, values = f"({name} - {offset:g})", values - offset
    if scale != 1:
        name, values = f"{name} * {scale:g}", values * scale
    if unit != 1 and abs(scale) == 1:
        name += ", from degrees" if unit == DEGREE else f" / {1 / unit:g}"
        values = values * unit
    return replace(series, name=name, values=values)
