"""What a log tells of its autopilot: the mixer's saturation, the mode and the parameters."""

import re
from dataclasses import replace

import numpy as np

from rls_forgetting.logs.roles.picks import ANGLES, RATES, SURFACES
from rls_forgetting.logs.signals import align
from rls_forgetting.logs.signals.rows import Flight, ParameterChange
from rls_forgetting.logs.source import (
    ANGLE_LOOP_OFF,
    BLOCK,
    RATE_LOOP_OFF,
    SECOND,
    SYNTHETIC_AIRSPEED,
    Autopilot,
    Log,
    Mixer,
    Series,
)
from rls_forgetting.logs.stamps import marked, tidied, usable, wing_borne

_BOOKKEEPING = re.compile(
    r"STAT_|BARO\d_GND_|GND_ABS_|COM_FLIGHT_UUID|LND_FLIGHT_T_|MIS_TOTAL|EKF2_MAG_DECL|COMPASS_DEC"
)
"""Parameters that an autopilot rewrites by itself, and that do not change how it flies."""


def through_mixer(mixer: Mixer, signals: dict[str, Series]) -> dict[str, Series]:
    """The surfaces that the servos' limits changed, and their demands as `aileron_demand` etc.

    The travel that a servo lacks is mapped back to the axes by the mixer's pseudo-inverse.
    """
    demands = {k: signals[role] for k, role in enumerate(SURFACES) if role in signals}
    if not demands:
        return {}
    stamps = next(iter(demands.values())).stamps
    demands = {k: series for k, series in demands.items() if series.stamps is stamps}
    matrix, inverse = mixer.matrix[:, list(demands)], np.linalg.pinv(mixer.matrix)
    units = np.array([[series.unit or 1.0] for series in demands.values()])
    reached: dict[int, Series] = {}
    for start in range(0, len(stamps), BLOCK):
        rows = slice(start, start + BLOCK)
        block = np.array([series.values[rows] for series in demands.values()]) * units
        servos = mixer.trim[:, None] + matrix @ np.where(usable(block), block, 0.0)
        excess = inverse @ (servos - np.clip(servos, -1, 1))
        for k, series in demands.items():
            if np.abs(excess[k]).max() > 1e-6:
                if k not in reached:
                    reached[k] = replace(series, values=series.values.copy())
                reached[k].values[rows] -= excess[k] / (series.unit or 1.0)
    return {SURFACES[k]: series for k, series in reached.items()} | {
        f"{SURFACES[k]}_demand": demands[k] for k in reached
    }


def described(flight: Flight, log: Log, autopilot: Autopilot) -> Flight:
    """The flight with its autopilot's mode and parameters, and demands only where they apply."""
    more, estimated = dict(flight.more), set(autopilot.estimated)
    flying = wing_borne(flight.not_flying, len(flight))
    flying = flying if flying.any() else ~flying
    if autopilot.mode and (mode := tidied(autopilot.mode)):
        more["mode"] = align.held(mode, flight.stamps)
    states = marked(autopilot.states, flight.stamps)
    for state, roles in ((ANGLE_LOOP_OFF, ANGLES), (RATE_LOOP_OFF, RATES)):
        for name in (f"{role}_demand" for role in roles):
            if name in more and state in states and states[state].any():
                more[name] = np.where(states[state], np.nan, more[name])
    if SYNTHETIC_AIRSPEED in states and states[SYNTHETIC_AIRSPEED][flying].mean() > 0.5:
        estimated.add("airspeed")
    parameters, changes = _parameters(log, autopilot, int(flight.stamps[np.argmax(flying)]))
    return replace(
        flight,
        more=more,
        estimated=flight.estimated | (estimated & more.keys()),
        autopilot=autopilot.name,
        firmware=log.firmware,
        parameters=parameters,
        parameter_changes=[
            ParameterChange((stamp - flight.origin) / SECOND, name, value)
            for stamp, name, value in changes
        ],
        controller_signals=autopilot.controller_signals & frozenset(more),
        mode_names=autopilot.mode_names if "mode" in more else {},
        saturated={
            role: float(np.mean(np.abs(more[role] - more[f"{role}_demand"])[flying] > 1e-3))
            for role in SURFACES
            if role in more and f"{role}_demand" in more
        },
    )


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
