"""The unit of each signal: as given, as the log states it, or as the signals themselves show."""

import math
import shlex
from dataclasses import replace

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.logs.roles.picks import ANGLES, RATES, SURFACES
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.signals import attitude
from rls_forgetting.logs.signals.plausibility import FASTEST_ROLL, FOLLOWS, turn_ratio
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
FASTEST_USUAL = 15.0
"""rad/s, or 860°/s: a rate that is often beyond this is not in radians."""
LARGEST_DEFLECTION = 60.0


def in_si_units(
    log: Log, signals: dict[str, Series], axis: Axis, selection: Selection
) -> dict[str, Series]:
    """Apply each tidy signal's unit, and put what was done into its name."""
    given = DEGREE if selection.degrees else 1.0
    angle_unit = rate_unit = given
    units: dict[str, float] = {}
    # Roll shows its units best, and they are the first guess for the other axes.
    for one in AXES.values():
        angle, rate = signals.get(one.name), signals.get(one.rate)
        if one.name != "roll" and angle and not angle.unit and _is_in_degrees(one.name, angle):
            angle = replace(angle, unit=DEGREE if angle_unit == 1 else angle_unit)
        found, why = _worked_out(one, angle, rate, signals.get(one.surface), angle_unit, rate_unit)
        units[one.name], units[one.rate] = found
        if why and one.name in ("roll", axis.name):
            log.warn(why)
        if one.name == "roll":
            angle_unit = angle_unit if not angle or angle.unit else found[0]
            rate_unit = angle_unit if not rate else rate_unit if rate.unit else found[1]
    converted = {}
    for role, series in signals.items():
        unit = units.get(role) or series.unit or 1.0
        if not series.unit and role in ("alpha", "beta"):
            unit = angle_unit if angle_unit != 1 or _peak(series) < math.pi / 2 else DEGREE
        elif not series.unit and role in SURFACES:
            worked_out = angle_unit == DEGREE and 1.5 < _peak(series) < LARGEST_DEFLECTION
            unit = DEGREE if worked_out else given
        converted[role] = _scaled(series, unit, selection if role == "aileron" else Selection())
    if selection.degrees and all(
        s.unit for r, s in signals.items() if r in (*ANGLES, *RATES, *SURFACES)
    ):
        log.warn("--degrees is ignored: this log states its units")
    return converted


def _worked_out(
    axis: Axis,
    angle: Series | None,
    rate: Series | None,
    surface: Series | None,
    angle_unit: float,
    rate_unit: float,
) -> tuple[tuple[float, float], str]:
    """The units of an angle and its rate, and a sentence if they are not simply those expected."""
    expected = (angle and angle.unit) or angle_unit, (rate and rate.unit) or rate_unit
    if not angle or (angle.unit and (not rate or rate.unit)):
        return expected, ""
    ratio, follows = turn_ratio(angle, rate) if rate else (1.0, 0.0)
    if rate and follows > FOLLOWS and not _near(ratio, expected[1] / expected[0]):
        alike = angle.unit or rate.unit or 1.0
        for pair in (*PAIRS, (alike, alike)):
            if (
                _near(ratio, pair[1] / pair[0])
                and math.isclose(angle.unit or pair[0], pair[0])
                and math.isclose(rate.unit or pair[1], pair[1])
            ):
                return pair, (
                    f"the {axis.name} changes {ratio:.3g} times as fast as the rate says, so their "
                    f"units are taken to be {NAMES.get(pair[0])} and {NAMES.get(pair[1])}/s"
                )
    if axis.name != "roll" or expected != (1, 1) or angle.unit or (rate and rate.unit):
        return expected, ""
    return _by_size(angle, rate, surface)


def _by_size(
    angle: Series, rate: Series | None, surface: Series | None
) -> tuple[tuple[float, float], str]:
    """Tell radians from degrees where roll and rate are in the same unit."""
    turns = angle.values
    # 0 to 2π is a convention, not degrees.
    peak = 0.0 if 0 <= turns.min() <= turns.max() <= attitude.TURN else float(np.abs(turns).max())
    fast = _peak(rate) if rate else _speed(angle)
    if peak <= 1.05 * math.pi and fast <= FASTEST_ROLL:
        return (1.0, 1.0), ""
    seen = f"the roll reaches {peak:.4g} and its rate {fast:.4g}"
    deflects = surface and not surface.unit and 1.5 < _peak(surface) < LARGEST_DEFLECTION
    if peak <= 361 and (fast > FASTEST_USUAL or (deflects and peak > 2 * attitude.TURN)):
        too = "; so is the aileron, as with --degrees" if deflects else ""
        return (DEGREE, DEGREE), f"{seen}, so they are taken to be in degrees{too}"
    unit = "deg" if peak <= 361 or fast < FASTEST_USUAL else "decideg" if peak <= 1801 else "cdeg"
    named = [("roll", angle, unit), *([("roll_rate", rate, f"{unit}/s")] if rate else [])]
    fix = " ".join(f"{option(role)} {shlex.quote(f'{s.name}:{u}')}" for role, s, u in named)
    fix = "--degrees" if deflects and unit == "deg" else fix
    return (1.0, 1.0), f"{seen}, which is much for radians; if they are in {unit}, add {fix}"


def _is_in_degrees(name: str, angle: Series) -> bool:
    """Whether a pitch or a heading is both too large and too fast for radians."""
    limit = math.pi if name == "pitch" else attitude.TURN
    return _peak(angle) > 1.05 * limit and _speed(angle) > 5.0


def _near(ratio: float, expected: float) -> bool:
    return 0.77 < ratio / expected < 1.3


def _peak(series: Series) -> float:
    """The largest size, but for stray samples."""
    return float(np.percentile(np.abs(series.values[:: len(series.values) // 200_000 + 1]), 99.5))


def _speed(angle: Series) -> float:
    """How fast an angle changes at most, over tenths of a second so that noise does not count."""
    span = max(int(angle.stamps[-1] - angle.stamps[0]), 1)
    every = max(len(angle.stamps) * SECOND // 10 // span, 1)
    stamps, values = angle.stamps[::every], attitude.unwrapped(angle.values[::every])
    if len(stamps) < 2:
        return 0.0
    return _peak(replace(angle, values=np.diff(values) / np.diff(stamps) * SECOND))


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
