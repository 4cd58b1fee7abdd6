"""Holds a flight's rows against each other. A check returns the doubt that it finds."""

import shlex
from itertools import combinations

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.errors import InputError
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.signals import attitude, pace, plausibility
from rls_forgetting.logs.signals.rows import Flight
from rls_forgetting.logs.source import (
    ON_GROUND,
    SECOND,
    Channels,
    Floats,
    Log,
    Mask,
    Series,
    Stamps,
    option,
)
from rls_forgetting.logs.stamps import ground_warnings, longest_step, usual_step, wing_borne

STEP = SECOND // 12
LAGS = 4
"""Steps over which an output may act."""


def better_source(
    axis: Axis,
    number: int,
    stamps: Stamps,
    rate: Floats,
    pulses: dict[int, Floats],
    names: dict[int, str],
    flying: Mask,
) -> str:
    """Say what moves the axis if output `number` alone clearly does not, with the option for it."""
    size = max(round(STEP / usual_step(stamps)), 1)
    count = len(stamps) // size
    if count < 100 or not pulses:
        return ""

    def lagged(values: Floats) -> Floats:
        means = values[: count * size].reshape(count, size).mean(axis=1, dtype=np.float64)
        return np.lib.stride_tricks.sliding_window_view(means, LAGS)

    whole = flying & (np.diff(stamps, prepend=stamps[0]) <= longest_step(stamps))
    numbers = [
        n for n, values in pulses.items() if np.isfinite(values[whole]).sum() > whole.sum() / 2
    ]
    table = np.hstack(
        [lagged(np.where(whole, rate, np.nan)), *(lagged(pulses[n]) for n in numbers)]
    )
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < 100 or not numbers:
        return ""
    moments = np.cov(table.T)

    def fit(*outputs: int) -> tuple[float, Floats]:
        """The variance of the rate that its past and these outputs leave, and each one's gain."""
        used = [*range(LAGS - 1)]
        used += [LAGS * (1 + numbers.index(n)) + lag for n in outputs for lag in range(LAGS)]
        target = moments[used, LAGS - 1]
        weights = np.linalg.lstsq(moments[np.ix_(used, used)], target, rcond=1e-12)[0]
        left = moments[LAGS - 1, LAGS - 1] - weights @ target
        return float(left), weights[LAGS - 1 :].reshape(-1, LAGS).sum(axis=1)

    alone = {n: fit(n)[0] for n in numbers}
    unexplained = fit()[0]
    both = {pair: fit(*pair) for pair in combinations(sorted(numbers), 2)}
    for (one, other), (left, gains) in sorted(both.items(), key=lambda item: item[1][0])[:1]:
        # A rudder rolls an aircraft too, and an aileron yaws it, but not equally.
        alike = 0.5 if other == one + 1 or (axis.name != "roll" and one == 2) else 0.85
        if left < 0.75 * min(alone.values()) and abs(gains).min() > alike * abs(gains).max():
            sign, centre = ("-", "") if gains[0] * gains[1] < 0 else ("+", " - 3000")
            mix = f"({names[one]} {sign} {names[other]}{centre})/1000"
            return (
                f"outputs {one} and {other} move the {axis.name} together, as elevons or a V-tail "
                f"do; give {option(axis.surface)} {shlex.quote(mix)}"
            )
    best = min(alone, key=lambda n: alone[n])
    explained = unexplained - alone[best]
    if (
        explained > 0.2 * unexplained
        and unexplained - alone.get(number, unexplained) < explained / 2
    ):
        mix = f"({names[best]} - 1500)/500"
        return (
            f"the {axis.name} follows output {best}, not output {number}; "
            f"give {option(axis.surface)} {shlex.quote(mix)}"
        )
    return ""


UNRELATED = 0.3
"""The correlation below which a lively rate is not that of the roll."""


def check_output(log: Log, flight: Flight, channels: Channels, selection: Selection) -> str:
    """Whether a surface that is one servo output moves its axis. A wrong guess is an error."""
    axis = AXES[flight.axis]
    if axis.surface not in channels.outputs or flight.vehicle == "multicopter":
        return ""
    number, is_guess = channels.outputs[axis.surface]
    names = {number: series.name for number, series in channels.pulses.items()}
    rows = wing_borne(flight.not_flying, len(flight))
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
        log.warnings += ground_warnings(flight.not_flying, flight.times)
    steps = np.diff(flight.stamps)
    if len(gaps := steps[steps > longest_step(flight.stamps)]):
        log.warn(f"gaps in the data: {len(gaps)}, the longest {gaps.max() / SECOND:.3g} s")
