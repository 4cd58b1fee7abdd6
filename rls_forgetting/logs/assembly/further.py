"""The signals beside an axis's own three. Whatever is wrong with them, they only go missing."""

from dataclasses import replace
from typing import Any

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.logs.roles.choosing import wanted
from rls_forgetting.logs.roles.picks import ANGLES, SURFACES
from rls_forgetting.logs.selection import NONE, Selection
from rls_forgetting.logs.signals import align, attitude
from rls_forgetting.logs.signals.cleaning import tidied
from rls_forgetting.logs.source import Floats, Log, Series, Stamps

SLOWEST_FLIGHT = 1.0
"""m/s. An airspeed that never passes this is not measured."""


def further_signals(
    log: Log, signals: dict[str, Series], axis: Axis, stamps: Stamps, selection: Selection
) -> tuple[dict[str, Floats], dict[str, str]]:
    """The other signals on the rows, with NaN where they are unknown, and their sources."""
    is_state = signals[axis.surface].timing == "applied"
    others = {r: s for r, s in signals.items() if r not in (axis.name, axis.rate, axis.surface)}
    for other in AXES.values():
        rate = signals.get(other.rate)
        if other is axis or is_state or (rate and is_measured(rate, signals.get(other.name))):
            continue
        if wanted(selection, other.rate) != NONE and all(name in signals for name in ANGLES):
            others[other.rate] = rate_of(signals, other)
    if "airspeed" in others and others["airspeed"].values.max() < SLOWEST_FLIGHT:
        log.warn(f"{others.pop('airspeed').name} stays near zero, so no airspeed is used")
    more, names = {}, {}
    for role, series in others.items():
        if not len(series.stamps):
            continue
        if role in ANGLES and not is_state:
            series = replace(series, values=attitude.unwrapped(series.values))
        values, known = align.on_rows(series, stamps, is_surface=role in SURFACES)
        if role == "roll" and not is_state and attitude.rolls_right_round(values):
            values = attitude.wrapped(values)
        if known.any():
            more[role] = values if known.all() else np.where(known, values, np.nan)
            names[role] = series.name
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
