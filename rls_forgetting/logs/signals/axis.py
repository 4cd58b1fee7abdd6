"""Puts a log's signals on the rows of one axis."""

import math
import shlex
from dataclasses import replace
from typing import Any

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.errors import InputError
from rls_forgetting.logs.roles.picks import ANGLES, SURFACES
from rls_forgetting.logs.selection import NONE, Selection
from rls_forgetting.logs.signals import align, attitude, autopilot, pace
from rls_forgetting.logs.signals.checks import (
    check_output,
    check_rate,
    warn_of_breaks,
    warn_of_pulses,
)
from rls_forgetting.logs.signals.rows import CONTEXT, Flight
from rls_forgetting.logs.signals.units import in_si_units
from rls_forgetting.logs.source import (
    HOVERING,
    MAX_SPAN,
    ON_GROUND,
    SECOND,
    Channels,
    Floats,
    Log,
    Series,
    Stamps,
    option,
    spoken,
)
from rls_forgetting.logs.stamps import cleaned, logging_rate, marked, tidied, usual_step, wing_borne

SLOWEST_FLIGHT = 1.0
"""m/s. An airspeed that never passes this is not measured."""


def further_signals(
    log: Log, signals: dict[str, Series], axis: Axis, stamps: Stamps, selection: Selection
) -> tuple[dict[str, Floats], dict[str, Series]]:
    """The other signals on the rows, with NaN where they are unknown, and their sources."""
    is_state = signals[axis.surface].timing == "applied"
    others = {r: s for r, s in signals.items() if r not in (axis.name, axis.rate, axis.surface)}
    for other in AXES.values():
        rate = signals.get(other.rate)
        if other is axis or is_state or (rate and is_measured(rate, signals.get(other.name))):
            continue
        if selection.source(other.rate) != NONE and all(name in signals for name in ANGLES):
            others[other.rate] = rate_of(signals, other)
    if "airspeed" in others and others["airspeed"].values.max() < SLOWEST_FLIGHT:
        log.warn(f"{others.pop('airspeed').name} stays near zero, so no airspeed is used")
    more, names = {}, {}
    for role, series in others.items():
        if not len(series.stamps):
            continue
        if role in ANGLES and not is_state:
            series = replace(series, values=attitude.unwrapped(series.values))
        values, known = align.on_rows(series, stamps, role.removesuffix("_demand") in SURFACES)
        if role == "roll" and not is_state and attitude.rolls_right_round(values):
            values = attitude.wrapped(values)
        if known.any():
            more[role] = values if known.all() else np.where(known, values, np.nan)
            names[role] = series
    return more, names


def is_measured(rate: Series, angle: Series | None) -> bool:
    """False for a rate that is logged as zero although its angle changes."""
    return bool(not angle or rate.values.any() or np.ptp(angle.values) == 0)


def rate_of(signals: dict[str, Series], axis: Axis) -> Series:
    """An axis's body rate from the three angles; from its own alone if another is not all there."""
    own = signals[axis.name]
    angles = []
    for series in (signals[name] for name in ANGLES if name in signals):
        smooth = replace(series, values=attitude.unwrapped(series.values))
        values, known = align.interpolated(smooth, own.stamps)
        if known.mean() > 0.9:
            angles.append(values)
    whole = replace(own, values=np.column_stack(angles)) if len(angles) == len(ANGLES) else own
    rate = attitude.derived_rate(whole, ANGLES.index(axis.name))
    return replace(rate, name=f"derived from {own.name}")


def servo_pulses(outputs: dict[int, Series], stamps: Stamps) -> dict[int, Floats]:
    """The outputs that are pulses in µs and that move, on the rows. Single precision holds them."""
    pulses: dict[int, Any] = {}
    for number, raw in outputs.items():
        series = tidied(raw)
        if series and np.ptp(series.values) > 0 and 700 < np.median(series.values) < 2300:
            values, known = align.on_rows(series, stamps, is_surface=True)
            pulses[number] = np.where(known, values, np.nan).astype(np.float32)
    return pulses


LONGEST_USUAL_STEP = 0.5
STEEPEST_FLIGHT = math.radians(50)
"""A tailsitter whose nose is higher than this hangs on its propellers."""


def assemble(log: Log, channels: Channels, axis: Axis, selection: Selection) -> Flight:
    """The flight of one axis. Only its own three signals can cost a row or raise InputError.

    It empties `channels.signals`, so that a signal's memory is freed when it is converted.
    """
    if axis.name in channels.lacking:
        raise InputError(channels.lacking[axis.name])
    signals = _signals(log, channels, axis, selection)
    channels.signals.clear()
    _check_pace(signals, channels.clock, axis)
    unit_doubt = in_si_units(log, signals, axis, selection)
    rate, is_sensed = _rate(log, signals, axis, selection)
    pose, surface = signals.get(axis.name), signals[axis.surface]

    # The rate is the signal that gets differenced, so its samples are the rows.
    inside = _window(rate.stamps, channels, selection)
    stamps, rates = rate.stamps[inside], rate.values[inside]
    stamps = rate.stamps if len(stamps) == len(rate.stamps) else stamps
    angle, has_angle = np.zeros(len(stamps)), np.ones(len(stamps), dtype=bool)
    was_wrapped = False
    if pose:
        smooth = pose.values if surface.timing == "applied" else attitude.unwrapped(pose.values)
        was_wrapped = smooth is not pose.values
        angle, known = align.interpolated(replace(pose, values=smooth), stamps)
        has_angle = known if axis.holds_angle else has_angle
    command, has_command = align.on_rows(surface, stamps, is_surface=True)
    log.skipped[f"no {axis.name} at that time"] += int(np.sum(~has_angle))
    log.skipped[f"no {axis.surface} at that time"] += int(np.sum(has_angle & ~has_command))
    known = has_angle & has_command
    if known.sum() < 2:
        spans = ", ".join(
            f"{spoken(role)} {(s.stamps[0] - channels.origin) / SECOND:.6g} to "
            f"{(s.stamps[-1] - channels.origin) / SECOND:.6g} s"
            for role, s in ((axis.name, pose), (axis.rate, rate), (axis.surface, surface))
            if s
        )
        raise InputError(f"the signals do not overlap in time ({spans}); choose others")
    if not known.all():
        stamps, angle, rates, command = stamps[known], angle[known], rates[known], command[known]
    if axis.name == "roll" and was_wrapped and attitude.rolls_right_round(angle):
        angle = attitude.wrapped(angle)
        log.warn("the aircraft rolls right round, so roll is kept within ±π")

    more, others = further_signals(log, signals, axis, stamps, selection)
    others |= {axis.rate: rate, axis.surface: surface} | ({axis.name: pose} if pose else {})
    names = {role: series.name for role, series in others.items()}
    logged = {role: logging_rate(series) for role, series in others.items() if role not in CONTEXT}
    logged |= {
        role: SECOND / (usual_step(others[role].stamps) or math.inf) for role in CONTEXT & {*others}
    }
    others.clear()
    signals.clear()
    angle, rates, command = (np.asarray(x, np.float64) for x in (angle, rates, command))
    own = {axis.name: angle} if pose else {}
    own |= {axis.rate: rates, axis.surface: command}
    sources = {"time": channels.clock, axis.name: pose.name if pose else "none"}
    sources |= {axis.rate.removeprefix("roll_"): rate.name, axis.surface: surface.name}
    sources |= {role: names[role] for role in ("airspeed", *axis.cross) if role in names}
    acceleration = (
        _acceleration(log, channels.acceleration, stamps) if axis.name == "roll" else None
    )
    if channels.acceleration and acceleration is not None:
        sources["acceleration"] = channels.acceleration.name
    flight = Flight(
        *(stamps, angle, rates, command, acceleration, sources),
        warnings=log.warnings,
        origin=channels.origin,
        topics=channels.topics,
        more=more | own,
        vehicle=channels.vehicle,
        pulses=servo_pulses(channels.pulses, stamps),
        axis=axis.name,
        rates={role: hertz for role, hertz in logged.items() if hertz},
        estimated=frozenset(role for role in names if names[role].startswith("derived from")),
    )
    _mark_flags(flight, channels)
    flight = autopilot.described(flight, log, channels.autopilot)
    doubts = [unit_doubt, check_output(log, flight, channels, selection)]
    if not doubts[-1]:
        warn_of_pulses(log, flight)
    if is_sensed:
        doubts.append(check_rate(log, flight, selection))
    for doubt in filter(None, doubts):
        log.warn(doubt)
    warn_of_breaks(log, flight)
    return replace(flight, skipped=dict(+log.skipped), doubt=next(filter(None, doubts), ""))


def _signals(log: Log, channels: Channels, axis: Axis, selection: Selection) -> dict[str, Series]:
    """Every signal that has good samples, tidy."""
    given = channels.signals
    needs_angle = axis.holds_angle or axis.rate not in given
    roles = [*([axis.name] if needs_angle else []), axis.rate, axis.surface]
    if absent := [role for role in roles if role not in given and role != axis.rate]:
        raise InputError(f"the {absent[0]} cannot be read; choose another {option(absent[0])}")
    signals = cleaned(log, {role: given[role] for role in roles if role in given})
    for role in given:
        if role not in signals and (tidy := tidied(given[role])):
            signals[role] = tidy
    # An output that was found is scaled already, so an offset meant for its pulses replaces that.
    if "aileron" in channels.outputs and selection.aileron_offset > 700 and not selection.aileron:
        pulses = tidied(channels.pulses[channels.outputs["aileron"][0]])
        signals |= {"aileron": pulses} if pulses else {}
    return signals


def _check_pace(signals: dict[str, Series], clock: str, axis: Axis) -> None:
    """Refuse rows that are too far apart, with the clock that the angle and its rate show."""
    angle = signals.get(axis.name)
    rate = signals.get(axis.rate) or signals[axis.name]
    if (step := usual_step(rate.stamps) / SECOND) <= LONGEST_USUAL_STEP:
        return
    unit = "ms" if step <= 250 else "us" if step <= 250_000 else "ns"
    fix = f"--time {shlex.quote(f'{clock}:{unit}')}"
    if angle and angle is not rate:
        turns = align.interpolated(angle, rate.stamps)[0]
        if hertz := pace.sample_rate_of(turns, rate.values, (angle.unit, rate.unit)):
            fix = pace.clock_option(clock, step, hertz)
    if fix.startswith("--sample-rate"):
        fix = f"by the {axis.name} and its rate, {clock} is no time; give {fix} in its place"
    elif (unit := fix.strip("'").rpartition(":")[2]) in pace.UNITS:
        fix = f"if a table's times are not seconds, give COLUMN:{unit}, as in {fix}"
    else:
        fix = "log the signals faster"
    raise InputError(
        f"samples are {step:.4g} s apart and the limit is {LONGEST_USUAL_STEP:g} s; {fix}"
    )


def _rate(
    log: Log, signals: dict[str, Series], axis: Axis, selection: Selection
) -> tuple[Series, bool]:
    """The axis's rate, and whether it is measured and not derived from the attitude."""
    pose, rate = signals.get(axis.name), signals.get(axis.rate)
    is_trusted = selection.source(axis.rate) or signals[axis.surface].timing == "applied"
    if rate and (is_trusted or is_measured(rate, pose)):
        return rate, True
    if rate:
        log.warn(f"{rate.name} is always zero, so the rate is derived from the attitude")
    rate = rate_of(signals, axis)
    lost = len(signals[axis.name].stamps) - len(rate.stamps)
    log.skipped["no neighbour to derive the rate from"] += lost
    return rate, False


def _window(stamps: Stamps, channels: Channels, selection: Selection) -> slice:
    """Select --start to --end, and refuse what is too short or too long."""
    if len(stamps) < 2:
        raise InputError("fewer than two usable samples with different stamps; check --time")
    first, last = ((int(stamps[k]) - channels.origin) / SECOND for k in (0, -1))
    inside = slice(0, len(stamps))
    if selection.start is not None or selection.end is not None:
        times = (stamps - channels.origin) / SECOND
        start = -math.inf if selection.start is None else selection.start
        end = math.inf if selection.end is None else selection.end
        inside = slice(int(times.searchsorted(start)), int(times.searchsorted(end, side="right")))
    if len(stamps[inside]) < 2:
        raise InputError(
            f"no samples between --start and --end; choose within {first:.6g} to "
            f"{last:.6g} s, counted from the log's start"
        )
    if (span := np.ptp(stamps[inside]) / SECOND) > MAX_SPAN / SECOND:
        raise InputError(
            f"the stamps span {span / 86400:,.0f} days and the limit is "
            f"{MAX_SPAN // SECOND // 86400}; check --time, or pick a flight with --start and --end"
        )
    return inside


def _acceleration(log: Log, series: Series | None, stamps: Stamps) -> Floats | None:
    """The measured acceleration at the rows' stamps, if every row has one."""
    if series is None or (tidy := tidied(series)) is None:
        return None
    found = np.minimum(np.searchsorted(tidy.stamps, stamps), len(tidy.stamps) - 1)
    if np.array_equal(tidy.stamps[found], stamps):
        return tidy.values[found]
    log.warn(f"{series.name} is missing from some samples, so it is not used")
    return None


def _mark_flags(flight: Flight, channels: Channels) -> None:
    """Fill `not_flying`, and `airborne` from it."""
    masks, more = flight.not_flying, flight.more
    masks |= marked(channels.flags, flight.stamps)
    if "airborne" in more:
        masks[ON_GROUND] = masks.get(ON_GROUND, False) | (more["airborne"] < 0.5)
    if flight.vehicle == "tailsitter" and "pitch" in more:
        masks[HOVERING] = masks.get(HOVERING, False) | (more["pitch"] > STEEPEST_FLIGHT)
    if masks:
        more["airborne"] = wing_borne(masks, len(flight)).astype(np.float64)
