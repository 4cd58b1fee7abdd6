"""Measures of whether signals agree with each other, and warnings for those that do not."""

from dataclasses import replace

import numpy as np

from rls_forgetting.logs.signals import align, attitude
from rls_forgetting.logs.source import BLOCK, SECOND, Flight, Floats, Log, Series, Stamps, option
from rls_forgetting.logs.stamps import longest_step, usual_step

FASTEST_ROLL = 35.0
"""rad/s: the 2000°/s range of a common gyro."""
FASTEST_USUAL = 15.0
"""rad/s, or 860°/s: a rate that is often beyond this is not in radians."""
UNLIKE = 3.0
"""An angle and a rate that are further apart than this factor are never in the same unit."""
FOLLOWS = 0.8
"""The correlation from which an angle counts as following a rate."""
UNRELATED = 0.3
"""The correlation below which a lively rate is not that of the roll."""


def peak(values: Floats) -> float:
    """The largest size, but for stray samples."""
    return float(np.percentile(np.abs(values[:: len(values) // 200_000 + 1]), 99.5))


def degree_warnings(roll: Floats | None, rate: Floats | None) -> list[str]:
    """Warn if signals of unknown unit are too large for radians."""
    for name, values, limit in (("roll", roll, 1.05 * np.pi), ("rate", rate, FASTEST_ROLL)):
        if values is not None and (peak := np.abs(values).max()) > limit:
            return [f"the {name} reaches {peak:.4g}, which looks like degrees; if so add --degrees"]
    return []


def rate_warnings(stamps: Stamps, roll: Floats, rate: Floats) -> list[str]:
    """Warn if the rate clips, or is not the rate of this roll in the same unit."""
    agreement = turn_ratio(Series("", stamps, roll), Series("", stamps, rate))
    problems = clipping(rate), mismatch(*agreement)
    return [problem for problem in problems if problem]


def clipping(rate: Floats) -> str:
    """Say so if a rate clips."""
    size = np.abs(rate)
    clipped = int(np.sum(size > 0.99 * size.max()))
    nearly = int(np.sum(size > 0.95 * size.max())) - clipped
    # Even a sine wave, which lingers at its peaks, has fewer samples in the top band than below.
    if clipped >= max(10, 1.5 * nearly) and size.max() > 2 * np.median(size, overwrite_input=True):
        return (
            f"the rate sits at its largest value, {size.max():.3g} rad/s, in {clipped} samples; "
            "if the sensor clips there, the fit is biased"
        )
    return ""


def mismatch(ratio: float, correlation: float, axis: str = "roll", clips: bool = False) -> str:
    """Say so if, by their `turn_ratio`, a rate is its angle's in another unit or sign."""
    # In a bank, pitch and heading change at other rates than the body's.
    slack = 1.5 if axis == "roll" and not clips else UNLIKE
    # Noise on the rate makes the ratio too small, by up to the correlation's square.
    if abs(correlation) <= FOLLOWS or correlation**2 / slack < ratio < slack:
        return ""
    return (
        f"the {axis} changes {ratio:.3g} times as fast as the rate says; check the units and signs "
        f"of both, and the unit of time. If only the rate is wrong, add {option(f'{axis}_rate')} "
        "derive"
    )


def turn_ratio(angle: Series, rate: Series) -> tuple[float, float]:
    """How many times as fast as the rate says an angle changes, and the correlation of the two."""
    stamps, limit = rate.stamps, longest_step(rate.stamps)
    # Sums over a quarter of a second, so that noise on either signal does not hide the relation.
    size = max(1, min(SECOND // 4 // max(usual_step(stamps), 1), len(stamps) // 20))
    stride = max(BLOCK // size, 1) * size
    sums = [np.empty((2, 0))]
    # An angle that wraps, in whatever unit, jumps by most of its range.
    jumps = attitude.jumps(angle.values, 0.7 * _range(angle.values))
    if jumps.any():
        beside = np.append(jumps, False) | np.append(False, jumps)
        angle = replace(angle, values=np.where(beside, np.nan, angle.values))
    for start in range(0, len(stamps) - 1, stride):
        at, values = stamps[start : start + stride + 1], rate.values[start : start + stride + 1]
        turns, known = align.interpolated(angle, at)
        steps = np.diff(at)
        whole = known[1:] & known[:-1] & (steps <= limit)
        both = np.array([(values[:-1] + values[1:]) / 2 * (steps / SECOND), np.diff(turns)])
        both[:, ~whole] = np.nan
        sums.append(np.add.reduceat(both, np.arange(0, len(steps), size), axis=1))
    expected, seen = np.hstack(sums)
    good = np.isfinite(seen)
    if good.sum() * size < 100:
        return 1.0, 0.0
    expected, seen = expected[good], seen[good]
    if np.ptp(seen) == 0 or np.ptp(expected) == 0:
        return 1.0, 0.0
    correlation = float(np.corrcoef(expected, seen)[0, 1])
    return correlation * float(seen.std() / expected.std()), correlation


def _range(values: Floats) -> float:
    return float(np.fmax.reduce(values) - np.fmin.reduce(values))


def are_pulses(values: Floats) -> bool:
    """Whether some values are all a servo's pulse widths in µs."""
    return bool(len(values) and values.min() > 700 and values.max() < 2300)


def aileron_warnings(aileron: Floats) -> list[str]:
    """Warn if the aileron is still a servo pulse width."""
    if are_pulses(aileron):
        return [
            "the aileron looks like a pulse width in µs; "
            "to get ±1 add --aileron-offset 1500 --aileron-scale 0.002"
        ]
    return []


def check_rate(log: Log, flight: Flight) -> str:
    """Warn of a rate that clips or is unrelated to its angle. Return any doubt of its unit."""
    if clips := clipping(flight.rate):
        log.warn(clips)
    ratio, follows = flight_ratio(flight)
    if flight.axis == "roll" and 0 < abs(follows) < UNRELATED and flight.rate.std() > 0.1:
        log.warn(
            f"{flight.sources['rate']} is not the rate of {flight.sources['roll']} (their "
            f"correlation is {follows:.2f}); check that both are the right signals"
        )
    return mismatch(ratio, follows, flight.axis, bool(clips))


def flight_ratio(flight: Flight) -> tuple[float, float]:
    """The `turn_ratio` of a flight's own angle and rate."""
    angle = attitude.unwrapped(flight.roll)
    # With the nose straight up or down, the angles jump although the aircraft does not.
    if "pitch" in flight.more and (steep := np.abs(flight.more["pitch"]) > 1.0).any():
        angle = np.where(steep, np.nan, angle)
    return turn_ratio(Series("", flight.stamps, angle), Series("", flight.stamps, flight.rate))
