"""One table of time, roll, rate and aileron from any supported log."""

import math
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import LARGEST_SIGNAL
from rls_forgetting.errors import InputError
from rls_forgetting.logs import align, attitude, plausibility
from rls_forgetting.logs.formats import open_log
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.source import (
    DEGREE,
    MAX_SPAN,
    SECOND,
    Channels,
    Floats,
    Log,
    Mask,
    Series,
    Stamps,
)
from rls_forgetting.logs.stamps import in_order, longest_step, usual_step

__all__ = ["Flight", "Selection", "load_flight", "load_flights"]

LONGEST_USUAL_STEP = SECOND // 2


@dataclass(frozen=True, eq=False)
class Flight:
    """Rows that mean what the `state` topic means, in radians and seconds.

    `stamps` are nanoseconds on the log's clock and strictly increase; gaps are left as gaps.
    `aileron[k]` is the aileron applied since row k − 1. `origin` is the stamp of the log's start.
    `sources` names the signal of each role, and `skipped` counts samples by why they were dropped.
    For a bag, `topics` has each role's topic, message type and field.
    """

    stamps: Stamps
    roll: Floats
    rate: Floats
    aileron: Floats
    acceleration: Floats | None = None
    sources: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    origin: int = 0
    topics: dict[str, tuple[str, str, str]] = field(default_factory=dict)
    more: dict[str, Floats] = field(default_factory=dict)
    """The aircraft's signals by name: those of `State.more`, and roll, roll_rate and aileron. One
    that the log lacks is absent, and one that is unknown on some rows is NaN there."""
    not_flying: dict[str, Mask] = field(default_factory=dict)
    """The rows that the log's flags mark as "disarmed", "on the ground" or "hovering"."""
    vehicle: str = ""
    """One of "plane", "multicopter", "vtol" or "tailsitter", where the log says."""
    pulses: dict[int, Floats] = field(default_factory=dict)
    """Servo pulses in µs, by channel number from 1."""
    axis: str = "roll"
    """The axis whose angle, body rate and surface are in `roll`, `rate` and `aileron`."""

    def __len__(self) -> int:
        return len(self.stamps)

    @property
    def times(self) -> Floats:
        """Seconds from the log's start, as `Selection.start` and `Selection.end` count them."""
        return (self.stamps - self.origin) / SECOND


def load_flight(
    path: str | os.PathLike[str],
    selection: Selection = Selection(),  # noqa: B008 (it is frozen)
    progress: bool = False,
) -> Flight:
    """Read a rosbag, ULog, DataFlash log or CSV file. Bad input raises InputError."""
    with open_log(path, progress) as log:
        _check(selection)
        return _assemble(log, log.read(selection), selection)


def load_flights(
    path: str | os.PathLike[str],
    selection: Selection = Selection(),  # noqa: B008 (it is frozen)
    axes: Iterable[str] = tuple(AXES),
    progress: bool = False,
) -> dict[str, Flight | InputError]:
    """Read a log once for several axes. An axis that it lacks gets the error that says why."""
    return {
        axis: load_flight(path, selection, progress)
        if axis == "roll"
        else InputError(f"{path}: no {axis} signals found")
        for axis in axes
    }


def _check(selection: Selection) -> None:
    for name in ("aileron_offset", "aileron_scale", "start", "end"):
        value = getattr(selection, name)
        if value is not None and not math.isfinite(value):
            raise InputError(f"--{name.replace('_', '-')} is {value}; give a finite number")
    if selection.aileron_scale == 0:
        raise InputError("--aileron-scale 0 would erase the aileron; give another scale")
    start, end = selection.start, selection.end
    if start is not None and end is not None and start >= end:
        raise InputError(f"--start {start:g} is not before --end {end:g}; give an earlier start")


def _assemble(log: Log, channels: Channels, selection: Selection) -> Flight:
    given = {"roll": channels.roll, "rate": channels.rate, "aileron": channels.aileron}
    signals = _cleaned(log, {role: series for role, series in given.items() if series})
    signals = _in_radians(log, signals, selection)
    sources = {"time": channels.clock} | dict.fromkeys(given, "")
    sources |= {role: series.name for role, series in signals.items()}
    is_state = channels.aileron_timing == "applied"

    pose, rate = signals["roll"], signals.get("rate")
    angle = attitude.roll_of(pose.values)
    if rate and not (selection.rate or is_state) and not rate.values.any() and np.ptp(angle) > 0:
        log.warn(f"{rate.name} is always zero, so the rate is derived from the attitude")
        rate = None
    measured_rate = rate is not None
    if rate is None:
        rate = attitude.derived_rate(pose)
        sources["rate"] = f"derived from {pose.name}"
        log.skipped["no neighbour to derive the rate from"] += len(angle) - len(rate.stamps)

    # The rate is the signal that gets differenced, so its samples are the rows.
    inside = _window(rate.stamps, channels.origin, selection)
    stamps = rate.stamps[inside]
    smooth = angle if is_state else attitude.unwrapped(angle)
    roll, has_roll = align.interpolated(replace(pose, values=smooth), stamps)
    if is_state:
        aileron, has_aileron = align.interpolated(signals["aileron"], stamps)
    else:
        held = channels.aileron_timing == "held"
        aileron, has_aileron = align.applied(signals["aileron"], stamps, held)
    log.skipped["no roll at that time"] += int(np.sum(~has_roll))
    log.skipped["no aileron at that time"] += int(np.sum(has_roll & ~has_aileron))
    known = has_roll & has_aileron
    if known.sum() < 2:
        spans = ", ".join(
            f"{role} {(s.stamps[0] - channels.origin) / SECOND:.6g} to "
            f"{(s.stamps[-1] - channels.origin) / SECOND:.6g} s"
            for role, s in signals.items()
        )
        raise InputError(f"the signals do not overlap in time ({spans}); choose others")
    stamps, roll, aileron = stamps[known], roll[known], aileron[known]
    rates = rate.values[inside][known]

    if not selection.degrees and not is_state:
        log.warnings += plausibility.degree_warnings(
            _peak_roll(angle) if channels.roll.unit is None else None,
            rates if channels.rate and channels.rate.unit is None else None,
        )
    if smooth is not angle and attitude.rolls_right_round(roll):
        roll = attitude.wrapped(roll)
        log.warn("the aircraft rolls right round, so roll is kept within ±π")
    if measured_rate:
        log.warnings += plausibility.rate_warnings(stamps, roll, rates)
    log.warnings += plausibility.aileron_warnings(aileron)
    steps = np.diff(stamps)
    if len(gaps := steps[steps > longest_step(stamps)]):
        log.warn(f"gaps in the data: {len(gaps)}, the longest {gaps.max() / SECOND:.3g} s")

    acceleration = _acceleration(log, channels.acceleration, stamps)
    if channels.acceleration and acceleration is not None:
        sources["acceleration"] = channels.acceleration.name
    skipped = dict(+log.skipped)
    return Flight(
        stamps,
        roll,
        rates,
        aileron,
        acceleration,
        sources,
        skipped,
        log.warnings,
        channels.origin,
        channels.topics,
    )


def _peak_roll(angle: Floats) -> Floats:
    """The roll as far as its size hints at its unit: 0 to 2π is a convention, not degrees."""
    return attitude.wrapped(angle) if 0 <= angle.min() <= angle.max() <= attitude.TURN else angle


def _usable(values: Floats) -> Mask:
    finite: Mask = np.abs(values) < LARGEST_SIGNAL
    if values.ndim == 1:
        return finite
    usable: Mask = np.all(finite, axis=1)
    if values.shape[1] == 4:
        usable &= np.abs(values).max(axis=1) > 1e-6
    return usable


def _cleaned(log: Log, signals: dict[str, Series]) -> dict[str, Series]:
    """Drop samples with bad stamps or values. Signals that share rows lose them together."""
    groups: list[list[str]] = []
    for role, series in signals.items():
        group = next((g for g in groups if signals[g[0]].stamps is series.stamps), None)
        if group is None:
            groups.append([role])
        else:
            group.append(role)

    clean = {}
    for group in groups:
        usable = {role: _usable(signals[role].values) for role in group}
        # A column that is mostly empty is a slower signal in a merged table, not a broken one.
        sparse = [role for role in group if usable[role].mean() <= 0.5] if group[1:] else []
        dense = [role for role in group if role not in sparse]
        for roles in ([dense] if dense else []) + [[role] for role in sparse]:
            stamps = signals[roles[0]].stamps
            rows = np.flatnonzero(np.logical_and.reduce([usable[role] for role in roles]))
            if not len(rows):
                names = " and ".join(signals[role].name for role in roles)
                raise InputError(f"{names}: no usable value; choose another --{roles[0]}")
            if roles is dense:
                log.skipped["missing or invalid value"] += len(stamps) - len(rows)
            keep, dropped = in_order(stamps[rows])
            _note_dropped(log, signals[roles[0]].name, dropped, len(rows))
            rows = rows[keep]
            for role in roles:
                series = signals[role]
                clean[role] = replace(series, stamps=stamps[rows], values=series.values[rows])
    return {role: clean[role] for role in signals}


def _note_dropped(log: Log, name: str, dropped: Counter[str], total: int) -> None:
    log.skipped += dropped
    if dropped.total() > total / 10:
        log.warn(
            f"{dropped.total()} of {total} samples of {name} repeat a stamp or go back in time; "
            "its clock is coarse or was reset, so check --time or split the log"
        )


def _in_radians(log: Log, signals: dict[str, Series], selection: Selection) -> dict[str, Series]:
    """Apply each signal's unit, and put what was done into its name."""
    converted = {}
    for role, series in signals.items():
        name, values = series.name, series.values
        unit = series.unit or (DEGREE if selection.degrees else 1.0)
        if role == "aileron":
            offset, scale = selection.aileron_offset, selection.aileron_scale
            if offset:
                name, values = f"({name} - {offset:g})", values - offset
            if scale != 1:
                name, values = f"{name} * {scale:g}", values * scale
            unit = unit if abs(scale) == 1 else 1.0
        if unit != 1:
            name += ", from degrees" if unit == DEGREE else f" / {1 / unit:g}"
            values = values * unit
        converted[role] = replace(series, name=name, values=values)
    if selection.degrees and all(series.unit for series in signals.values()):
        log.warn("--degrees is ignored: this log states its units")
    return converted


def _window(stamps: Stamps, origin: int, selection: Selection) -> Mask:
    """Select --start to --end, and refuse what is too short, too long or too slow."""
    if len(stamps) < 2:
        raise InputError("fewer than two usable samples with different stamps; check --time")
    times = (stamps - origin) / SECOND
    start = -math.inf if selection.start is None else selection.start
    end = math.inf if selection.end is None else selection.end
    inside = (times >= start) & (times <= end)
    if inside.sum() < 2:
        raise InputError(
            f"no samples between --start and --end; choose within {times[0]:.6g} to "
            f"{times[-1]:.6g} s, counted from the log's start"
        )
    if (span := np.ptp(times[inside])) > MAX_SPAN / SECOND:
        raise InputError(
            f"the stamps span {span / 86400:,.0f} days and the limit is "
            f"{MAX_SPAN // SECOND // 86400}; check --time, or pick a flight with --start and --end"
        )
    if (step := usual_step(stamps[inside])) > LONGEST_USUAL_STEP:
        raise InputError(
            f"samples are {step / SECOND:.4g} s apart and the limit is "
            f"{LONGEST_USUAL_STEP / SECOND:g} s; choose a faster signal, or for a CSV file "
            "state the time's unit, as in --time COLUMN:ms"
        )
    return inside


def _acceleration(log: Log, series: Series | None, stamps: Stamps) -> Floats | None:
    """The measured acceleration at the rows' stamps, if every row has one."""
    if series is None or not (usable := _usable(series.values)).any():
        return None
    rows = np.flatnonzero(usable)
    rows = rows[in_order(series.stamps[rows])[0]]
    found = rows[np.minimum(np.searchsorted(series.stamps[rows], stamps), len(rows) - 1)]
    if np.array_equal(series.stamps[found], stamps):
        return series.values[found]
    log.warn(f"{series.name} is missing from some samples, so it is not used")
    return None
