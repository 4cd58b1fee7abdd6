"""Puts a log's signals on rows, and makes the flight of each axis from them.

The rows are the samples of the axis's rate. Axes with the same rows share their arrays.
"""

import math
import re
import shlex
from dataclasses import replace

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.errors import InputError
from rls_forgetting.logs.roles.picks import ANGLES, RATES, SURFACES
from rls_forgetting.logs.selection import NONE, Selection
from rls_forgetting.logs.signals import align, attitude, plausibility, surfaces, units
from rls_forgetting.logs.source import (
    ANGLE_LOOP_OFF,
    CONTEXT,
    HOVERING,
    LONG_LOG,
    MAX_SPAN,
    ON_GROUND,
    RATE_LOOP_OFF,
    SECOND,
    SYNTHETIC_AIRSPEED,
    Autopilot,
    Channels,
    Flight,
    Floats,
    Log,
    Mask,
    ParameterChange,
    Series,
    Stamps,
    listing,
    option,
    spoken,
)
from rls_forgetting.logs.stamps import (
    cleaned,
    ground_warnings,
    logging_rate,
    longest_step,
    marked,
    tidied,
    wing_borne,
)

SLOWEST_FLIGHT = 1.0
"""m/s. An airspeed that never passes this is not measured."""
STEEPEST_FLIGHT = math.radians(50)
"""A tailsitter whose nose is higher than this hangs on its propellers."""
_BOOKKEEPING = re.compile(
    r"STAT_|BARO\d_GND_|GND_ABS_|COM_FLIGHT_UUID|LND_FLIGHT_T_|MIS_TOTAL|EKF2_MAG_DECL|COMPASS_DEC"
)
"""Parameters that an autopilot rewrites by itself, and that do not change how it flies."""


class Assembly:
    """A log's signals in SI units. It empties `channels.signals`, to free what it converts."""

    def __init__(self, log: Log, channels: Channels, selection: Selection) -> None:
        self._log, self._channels, self._selection = log, channels, selection
        self._raw = raw = dict(channels.signals)
        channels.signals.clear()
        self._is_state = channels.aileron_timing == "applied"
        self._lacking = dict(channels.lacking)
        self._pulses = {
            number: series
            for number, pulse in channels.pulses.items()
            if (series := tidied(pulse)) and 700 < np.median(series.values) < 2300
        }
        self._tidy = {role: series for role in raw if (series := tidied(raw[role]))}
        self._guessed = self._assign_outputs()
        for axis in AXES.values():
            if problem := units.slow_clock(self._tidy, channels.clock, axis):
                self._lacking.setdefault(axis.name, problem)
        self._units = units.guess(self._tidy, selection, self._is_state)
        for role in list(self._tidy):
            is_tidy = self._tidy[role] is raw[role]
            self._tidy[role] = self._units.converted(role, self._tidy[role])
            raw[role] = self._tidy[role] if is_tidy else self._units.converted(role, raw[role])
        self._further = self._further_signals()
        self._tables: list[tuple[Stamps, Mask, Flight]] = []

    def flight(self, axis: Axis) -> Flight:
        """The flight of one axis. Only its own three signals can drop a row or raise InputError."""
        log, channels = self._log, self._channels
        own = self._own_signals(axis)
        is_sensed = axis.rate in own and self._further.get(axis.rate) is self._tidy[axis.rate]
        for note in self._units.notes(axis):
            log.warn(note)
        if not is_sensed:
            own[axis.rate] = self._derived_rate(axis, own)
        flight = self._own_rows(axis, own)
        more = flight.more
        if len(flight) < LONG_LOG:
            more = more | {role: np.asarray(more[role], np.float64) for role in own if role in more}
        if axis.name == "roll" and self._rolls_round(own["roll"]):
            log.warn("the aircraft rolls right round, so roll is kept within ±π")
        names = {
            role: series.name for role, series in (self._further | own).items() if role in more
        }
        sources = {"time": channels.clock, axis.name: names.get(axis.name, "none")}
        sources |= {axis.rate.removeprefix("roll_"): names[axis.rate]}
        sources |= {r: names[r] for r in (axis.surface, "airspeed", *axis.cross) if r in names}
        acceleration = None
        if axis.name == "roll" and channels.acceleration:
            acceleration = _acceleration(log, channels.acceleration, flight.stamps)
            sources |= {} if acceleration is None else {"acceleration": channels.acceleration.name}
        angle = more.get(axis.name, np.zeros(len(flight)))
        flight = replace(
            flight,
            roll=angle if axis.holds_angle else _filled(angle),
            rate=more[axis.rate],
            aileron=more[axis.surface],
            acceleration=acceleration,
            sources=sources,
            warnings=log.warnings,
            more=dict(more),
            axis=axis.name,
        )
        doubts = [self._units.doubt(axis), self._check_outputs(flight)]
        doubts += [plausibility.check_rate(log, flight)] if is_sensed else []
        if is_sensed and axis.name == "roll":
            doubts[-1] = units.wrong_sample_rate(flight, self._selection) or doubts[-1]
        for doubt in filter(None, doubts):
            log.warn(doubt)
        _warn_of_breaks(log, flight)
        return replace(flight, skipped=dict(+log.skipped), doubt=next(filter(None, doubts), ""))

    def _own_signals(self, axis: Axis) -> dict[str, Series]:
        """The axis's angle, rate and surface. A row that one of them lacks is lost to all."""
        if axis.name in self._lacking:
            raise InputError(self._lacking[axis.name])
        needs_angle = axis.holds_angle or axis.rate not in self._raw
        roles = [*([axis.name] if needs_angle else []), axis.rate, axis.surface]
        if absent := [role for role in roles if role not in self._raw and role != axis.rate]:
            raise InputError(f"the {absent[0]} cannot be read; choose another {option(absent[0])}")
        if "airspeed" in self._tidy and "airspeed" not in self._further:
            self._log.warn(f"{self._tidy['airspeed'].name} stays near zero, so no airspeed is used")
        return cleaned(self._log, {role: self._raw[role] for role in roles if role in self._raw})

    def _further_signals(self) -> dict[str, Series]:
        """Every signal that is measured, and the rates that are derived from the attitude."""
        signals = dict(self._tidy)
        if "airspeed" in signals and signals["airspeed"].values.max() < SLOWEST_FLIGHT:
            del signals["airspeed"]
        for axis in () if self._is_state else AXES.values():
            rate, angle = signals.get(axis.rate), signals.get(axis.name)
            source = self._selection.source(axis.rate)
            # Some loggers write zeros for a rate that they do not have.
            if rate and (source or not angle or rate.values.any() or np.ptp(angle.values) == 0):
                continue
            signals.pop(axis.rate, None)
            if source != NONE and all(name in signals for name in ANGLES):
                signals[axis.rate] = attitude.rate_of(signals, axis)
        return signals

    def _derived_rate(self, axis: Axis, own: dict[str, Series]) -> Series:
        if rate := own.get(axis.rate):
            self._log.warn(f"{rate.name} is always zero, so the rate is derived from the attitude")
        angle = own.get(axis.name) or self._tidy[axis.name]
        rate = self._further.get(axis.rate) if angle is self._tidy[axis.name] else None
        rate = rate or attitude.rate_of(self._tidy | own, axis)
        lost = len(angle.stamps) - len(rate.stamps)
        self._log.skipped["no neighbour to derive the rate from"] += lost
        return rate

    def _own_rows(self, axis: Axis, own: dict[str, Series]) -> Flight:
        """Every signal at the rate's stamps, wherever the axis's angle and surface are known."""
        rate, origin = own[axis.rate], self._channels.origin
        inside = _window(rate.stamps, origin, self._selection)
        stamps = rate.stamps if inside == slice(0, len(rate.stamps)) else rate.stamps[inside]
        known = np.ones(len(stamps), dtype=bool)
        for role in (axis.name, axis.surface)[not axis.holds_angle :]:
            has = align.on_rows(own[role], stamps, role == axis.surface)[1]
            self._log.skipped[f"no {role} at that time"] += int(np.sum(known & ~has))
            known &= has
        if known.sum() < 2:
            spans = ", ".join(
                f"{spoken(role)} {(s.stamps[0] - origin) / SECOND:.6g} to "
                f"{(s.stamps[-1] - origin) / SECOND:.6g} s"
                for role in (axis.name, axis.rate, axis.surface)
                if (s := own.get(role))
            )
            raise InputError(f"the signals do not overlap in time ({spans}); choose others")
        if any(series is not self._further.get(role) for role, series in own.items()):
            return self._described(self._table(self._further | own, stamps, known))
        # In a long log, an axis drops up to 1% of its rows to share another axis's arrays.
        spare = len(stamps) // 100 if len(stamps) >= LONG_LOG else 0
        for other, rows, table in self._tables:
            if (
                np.array_equal(other, stamps)
                and known[rows].all()
                and known.sum() - len(table) <= spare
            ):
                return table
        table = self._described(self._table(self._further, stamps, known))
        self._tables.append((stamps, known, table))
        return table

    def _rolls_round(self, roll: Series) -> bool:
        smooth = roll.values if self._is_state else attitude.unwrapped(roll.values)
        return smooth is not roll.values and attitude.rolls_right_round(smooth)

    def _table(self, signals: dict[str, Series], at: Stamps, known: Mask) -> Flight:
        """The signals and the flags at the `known` stamps. It has no axis yet."""
        channels, more = self._channels, dict[str, Floats]()
        first, count = int(known.argmax()), int(known.sum())
        # A slice makes no copy of a signal that is on these stamps already.
        rows = slice(first, first + count) if known[first : first + count].all() else known
        stamps = at[rows]
        for role, series in signals.items():
            if role in ANGLES and not self._is_state:
                series = replace(series, values=attitude.unwrapped(series.values))
            if len(series.stamps):
                values = _on_rows(series, at, role.removesuffix("_demand") in SURFACES)[rows]
                if role == "roll" and self._rolls_round(signals[role]):
                    values = attitude.wrapped(values)
                more |= {role: values} if np.isfinite(values).any() else {}
        rates = {role: logging_rate(signals[role], role not in CONTEXT) for role in more}
        masks = marked(channels.flags, stamps)
        if "airborne" in more:
            masks[ON_GROUND] = masks.get(ON_GROUND, False) | (more["airborne"] < 0.5)
        if channels.vehicle == "tailsitter" and "pitch" in more:
            masks[HOVERING] = masks.get(HOVERING, False) | (more["pitch"] > STEEPEST_FLIGHT)
        if masks:
            more["airborne"] = wing_borne(masks, len(stamps)).astype("f4")
        estimated = {
            role
            for role in more.keys() & signals.keys()
            if signals[role].name.startswith("derived from")
        }
        estimated |= channels.autopilot.estimated
        if channels.autopilot.mode and (mode := tidied(channels.autopilot.mode)):
            more["mode"] = align.held(mode, stamps)
        states = marked(channels.autopilot.states, stamps)
        for state, roles in ((ANGLE_LOOP_OFF, ANGLES), (RATE_LOOP_OFF, RATES)):
            for name in (f"{role}_demand" for role in roles):
                if name in more and state in states and states[state].any():
                    more[name] = np.where(states[state], np.nan, more[name])
        if SYNTHETIC_AIRSPEED in states:
            is_synthetic = states[SYNTHETIC_AIRSPEED][_flown_rows(masks, len(stamps))].mean() > 0.5
            estimated |= {"airspeed"} if is_synthetic else set()
        empty = np.empty(0)
        return Flight(
            *(stamps, empty, empty, empty),
            origin=channels.origin,
            topics=channels.topics,
            more=more,
            not_flying=masks,
            vehicle=channels.vehicle,
            pulses={
                number: _on_rows(series, at, True)[rows].astype(np.float32, copy=False)
                for number, series in self._pulses.items()
                if np.ptp(series.values) > 0
            },
            rates={role: hertz for role, hertz in rates.items() if hertz},
            estimated=frozenset(estimated & more.keys()),
        )

    def _described(self, flight: Flight) -> Flight:
        """The flight with what the log says of its autopilot."""
        autopilot, more = self._channels.autopilot, flight.more
        flown = _flown_rows(flight.not_flying, len(flight))
        parameters, changes = _parameters(self._log, autopilot, int(flight.stamps[flown.argmax()]))
        return replace(
            flight,
            autopilot=autopilot.name,
            firmware=self._log.firmware,
            parameters=parameters,
            parameter_changes=[
                ParameterChange((stamp - flight.origin) / SECOND, name, value)
                for stamp, name, value in changes
            ],
            controller_signals=autopilot.controller_signals & frozenset(more),
            mode_names=autopilot.mode_names if "mode" in more else {},
            saturated={
                role: float(np.mean(np.abs(more[role] - more[f"{role}_demand"])[flown] > 1e-3))
                for role in SURFACES
                if role in more and f"{role}_demand" in more
            },
        )

    def _drivers(self, axis: Axis) -> surfaces.Drivers[int] | None:
        """How the servo outputs predict an axis's rate in flight."""
        signals = self._tidy
        rate = signals.get(axis.rate)
        if axis.name in signals and not (rate and rate.values.any()):
            rate = attitude.rate_of(signals, axis)
        if not rate or len(rate.stamps) < 2 or self._channels.vehicle == "multicopter":
            return None
        at = surfaces.coarse_rows(rate.stamps)
        flying = wing_borne(marked(self._channels.flags, at), len(at))
        return surfaces.Drivers(
            np.where(flying, surfaces.averaged(replace(rate, timing="sampled"), at), np.nan),
            {n: surfaces.averaged(s, at) for n, s in self._pulses.items() if np.ptp(s.values) > 0},
        )

    def _assign_outputs(self) -> dict[str, str]:
        """Make the surfaces that the log does not name from its servo outputs, and say why."""
        channels, pulses, selection = self._channels, self._pulses, self._selection
        guessed = [role for role, (_, is_guess) in channels.outputs.items() if is_guess]
        usual = {r: n if (n := channels.usual_outputs.get(r)) in pulses else None for r in guessed}
        axes = [axis for axis in AXES.values() if axis.surface in guessed]
        drivers = {axis.name: found for axis in axes if (found := self._drivers(axis))}
        assigned, reasons = surfaces.assigned_outputs(drivers, usual), {}
        for axis in axes:
            role, outputs = axis.surface, assigned.get(axis.surface, {})
            if list(outputs) == [usual[role]]:
                reasons[role] = "as is usual"
            elif outputs:
                reasons[role] = "by how the aircraft moves"
                self._raw[role] = surfaces.of_outputs(outputs, pulses, channels.travel)
                self._tidy[role] = tidied(self._raw[role]) or self._tidy[role]
            elif role in self._tidy:
                del self._raw[role], self._tidy[role]
                names = listing(series.name for series in channels.pulses.values())
                self._lacking[axis.name] = (
                    f"neither the log nor the flight shows which output is the {role}; name it "
                    f"with {option(role)}, ending in :us (candidates: {names})"
                )
        # An offset that is meant for an output's pulses replaces the scaling that was found.
        number = channels.outputs.get("aileron", (0,))[0]
        if number in pulses and selection.aileron_offset > 700 and not selection.aileron:
            self._raw["aileron"] = self._tidy["aileron"] = pulses[number]
            self._lacking.pop("roll", None)
            reasons.pop("aileron", None)
        return reasons

    def _check_outputs(self, flight: Flight) -> str:
        """Warn of a surface that was guessed or is in µs. Doubt one output that is not enough."""
        axis, selection = AXES[flight.axis], self._selection
        role, name = axis.surface, flight.sources[axis.surface]
        if role in self._guessed:
            self._log.warn(
                f"the log does not say which output is the {role} or how far it travels, so it is "
                f"taken to be {name}, {self._guessed[role]}"
            )
        elif role in self._channels.outputs and (drivers := self._drivers(axis)):
            names = {number: series.name for number, series in self._pulses.items()}
            if doubt := surfaces.objection(axis, self._channels.outputs[role][0], drivers, names):
                is_scaled = selection.aileron_offset or selection.aileron_scale != 1
                return doubt + " --aileron-offset 0 --aileron-scale 1" * bool(
                    is_scaled and axis.name == "roll"
                )
        if role == "aileron":
            self._log.warnings += plausibility.aileron_warnings(flight.aileron)
        elif plausibility.are_pulses(flight.aileron):
            fix = f"{option(role)} {shlex.quote(f'{name}:us')}"
            self._log.warn(f"the {role} looks like a pulse width in µs; to get ±1 add {fix}")
        return ""


def _on_rows(series: Series, stamps: Stamps, is_surface: bool) -> Floats:
    """A signal at some stamps, with NaN where it is unknown."""
    values, known = align.on_rows(series, stamps, is_surface)
    return values if known.all() else np.where(known, values, np.nan)


def _filled(values: Floats) -> Floats:
    """An angle with a straight line in place of each stretch of NaN."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) == len(values):
        return values
    return np.interp(np.arange(len(values)), known, values[known]).astype(values.dtype)


def _flown_rows(masks: dict[str, Mask], count: int) -> Mask:
    """The rows in wing-borne flight, or all of them if there are none."""
    rows = wing_borne(masks, count)
    return rows if rows.any() else ~rows


def _window(stamps: Stamps, origin: int, selection: Selection) -> slice:
    """Select --start to --end, and refuse what is too short or too long."""
    if len(stamps) < 2:
        raise InputError("fewer than two usable samples with different stamps; check --time")
    first, last = ((int(stamps[k]) - origin) / SECOND for k in (0, -1))
    inside = slice(0, len(stamps))
    if selection.start is not None or selection.end is not None:
        times = (stamps - origin) / SECOND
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


def _parameters(
    log: Log, autopilot: Autopilot, take_off: int
) -> tuple[dict[str, float], list[tuple[int, str, float]]]:
    """The parameters in force at a stamp, and the later changes as (stamp, name, value)."""
    history = list(log.parameter_history)
    for name, raw in autopilot.tuned.items():
        if series := tidied(raw):
            new = np.flatnonzero(np.diff(series.values, prepend=np.nan) != 0)
            history += [(int(series.stamps[k]), name, float(series.values[k])) for k in new]
    # Writing out the parameters takes a while, so a first value may be stamped after take-off.
    parameters = {name: value for _, name, value in reversed(history)}
    current, changes = dict(parameters), []
    for stamp, name, value in sorted(history, key=lambda entry: entry[0]):
        if stamp <= take_off:
            parameters[name] = value
        elif abs(value - current[name]) > 1e-6 * abs(value) and not _BOOKKEEPING.match(name):
            changes.append((stamp, name, value))
        current[name] = value
    return parameters, changes


def _warn_of_breaks(log: Log, flight: Flight) -> None:
    """Point out time on the ground, and gaps."""
    if ON_GROUND in flight.not_flying:
        log.warnings += ground_warnings(flight.not_flying, flight.times)
    steps = np.diff(flight.stamps)
    if len(gaps := steps[steps > longest_step(flight.stamps)]):
        log.warn(f"gaps in the data: {len(gaps)}, the longest {gaps.max() / SECOND:.3g} s")
