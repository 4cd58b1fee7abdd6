"""Hold a flight's rows against each other. A check returns the doubt that it leaves, if any."""

import shlex

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.errors import InputError
from rls_forgetting.logs.assembly.outputs import better_source
from rls_forgetting.logs.assembly.rows import Flight
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.signals import attitude, flags, pace, plausibility
from rls_forgetting.logs.source import ON_GROUND, SECOND, Channels, Log, Series, option
from rls_forgetting.logs.stamps import longest_step

UNRELATED = 0.3
"""The correlation below which a lively rate is not that of the roll."""


def check_output(log: Log, flight: Flight, channels: Channels, selection: Selection) -> str:
    """Whether a surface that is one servo output moves its axis. A wrong guess is an error."""
    axis = AXES[flight.axis]
    if axis.surface not in channels.outputs or flight.vehicle == "multicopter":
        return ""
    number, is_guess = channels.outputs[axis.surface]
    names = {number: series.name for number, series in channels.pulses.items()}
    rows = flags.flying(flight.not_flying, len(flight))
    better = better_source(axis, number, flight.stamps, flight.rate, flight.pulses, names, rows)
    if (
        better
        and axis.name == "roll"
        and (selection.aileron_offset or selection.aileron_scale != 1)
    ):
        better += " --aileron-offset 0 --aileron-scale 1"
    if is_guess and better:
        raise InputError(f"the log does not say which output is the {axis.surface}, and {better}")
    if is_guess:
        log.warn(
            f"the log does not say which output is the {axis.surface} or how far it travels, so "
            f"it is taken to be {flight.sources[axis.surface]}, as is usual"
        )
    return better


def warn_of_pulses(log: Log, flight: Flight) -> None:
    """Say how to scale a surface that is still in µs."""
    surface = AXES[flight.axis].surface
    if surface == "aileron":
        log.warnings += plausibility.aileron_warnings(flight.aileron)
    elif plausibility.are_pulses(flight.aileron):
        fix = f"{option(surface)} {shlex.quote(f'{flight.sources[surface]}:us')}"
        log.warn(f"the {surface} looks like a pulse width in µs; to get ±1 add {fix}")


def check_rate(log: Log, flight: Flight, selection: Selection) -> str:
    """Whether a measured rate is that of the angle, in the same unit and on the right clock."""
    if clips := plausibility.clipping(flight.rate):
        log.warn(clips)
    angle = attitude.unwrapped(flight.roll)
    # With the nose straight up or down, the angles jump although the aircraft does not.
    if "pitch" in flight.more and (steep := np.abs(flight.more["pitch"]) > 1.0).any():
        angle = np.where(steep, np.nan, angle)
    ratio, follows = plausibility.turn_ratio(
        Series("", flight.stamps, angle), Series("", flight.stamps, flight.rate)
    )
    if flight.axis == "roll" and 0 < abs(follows) < UNRELATED and flight.rate.std() > 0.1:
        log.warn(
            f"{flight.sources['rate']} is not the rate of {flight.sources['roll']} (their "
            f"correlation is {follows:.2f}); check that both are the right signals"
        )
    given, is_off = selection.sample_rate, follows > 0.95 and abs(ratio - 1) > 0.1
    hertz = given and is_off and pace.sample_rate_of(flight.roll, flight.rate)
    if hertz and flight.axis == "roll":
        return (
            f"by the roll and its rate, the table does not have {given:g} rows a second; "
            f"give --sample-rate {hertz:g}"
        )
    return plausibility.mismatch(ratio, follows, flight.axis, bool(clips))


def warn_of_breaks(log: Log, flight: Flight) -> None:
    """Point out time on the ground, and gaps."""
    if ON_GROUND in flight.not_flying:
        log.warnings += flags.ground_warnings(flight.not_flying, flight.times)
    steps = np.diff(flight.stamps)
    if len(gaps := steps[steps > longest_step(flight.stamps)]):
        log.warn(f"gaps in the data: {len(gaps)}, the longest {gaps.max() / SECOND:.3g} s")
