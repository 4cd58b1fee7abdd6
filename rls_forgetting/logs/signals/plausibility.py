"""Warnings for signals that were read without trouble and still look wrong."""

import numpy as np

from rls_forgetting.logs.signals import align
from rls_forgetting.logs.source import BLOCK, SECOND, Floats, Series, Stamps
from rls_forgetting.logs.stamps import longest_step, usual_step

FASTEST_ROLL = 35.0
"""rad/s: the 2000°/s range of a common gyro."""
FOLLOWS = 0.8
"""The correlation from which an angle counts as following a rate."""


def degree_warnings(roll: Floats | None, rate: Floats | None) -> list[str]:
    """Warn if signals of unknown unit are too large for radians."""
    for name, values, limit in (("roll", roll, 1.05 * np.pi), ("rate", rate, FASTEST_ROLL)):
        if values is not None and (peak := np.abs(values).max()) > limit:
            return [f"the {name} reaches {peak:.4g}, which looks like degrees; if so add --degrees"]
    return []


def rate_warnings(stamps: Stamps, roll: Floats, rate: Floats) -> list[str]:
    """Warn if the rate clips, or is not the rate of this roll in the same unit."""
    problems = clipping(rate), mismatch(stamps, roll, rate)
    return [problem for problem in problems if problem]


def clipping(rate: Floats) -> str:
    """Say so if a rate clips."""
    size = np.abs(rate)
    clipped = int(np.sum(size > 0.99 * size.max()))
    nearly = int(np.sum(size > 0.95 * size.max())) - clipped
    # Even a sine wave, which lingers at its peaks, has fewer samples in the top band than below.
    if clipped >= max(10, 1.5 * nearly) and size.max() > 2 * np.median(size):
        return (
            f"the rate sits at its largest value, {size.max():.3g} rad/s, in {clipped} samples; "
            "if the sensor clips there, the fit is biased"
        )
    return ""


def mismatch(stamps: Stamps, angle: Floats, rate: Floats, axis: str = "roll") -> str:
    """Say so if a rate is this angle's in another unit or sign."""
    ratio, correlation = turn_ratio(Series("", stamps, angle), Series("", stamps, rate))
    if abs(correlation) <= FOLLOWS or 0.3 < ratio < 3:
        return ""
    return (
        f"the {axis} changes {ratio:.3g} times as fast as the rate says; check the units and signs "
        "of both, and the unit of time"
    )


def turn_ratio(angle: Series, rate: Series) -> tuple[float, float]:
    """How many times as fast as the rate says an angle changes, and the correlation of the two."""
    stamps, limit = rate.stamps, longest_step(rate.stamps)
    # Sums over a quarter of a second, so that noise on either signal does not hide the relation.
    size = max(1, min(SECOND // 4 // max(usual_step(stamps), 1), len(stamps) // 20))
    stride = max(BLOCK // size, 1) * size
    sums = [np.empty((2, 0))]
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
    # An angle that wraps, in whatever unit, jumps by most of its range.
    jumps = good & (np.abs(seen) > 0.7 * np.ptp(angle.values))
    good &= ~jumps if jumps.mean() < 0.05 else True
    expected, seen = expected[good], seen[good]
    if np.ptp(seen) == 0 or np.ptp(expected) == 0:
        return 1.0, 0.0
    correlation = float(np.corrcoef(expected, seen)[0, 1])
    return correlation * float(seen.std() / expected.std()), correlation


def aileron_warnings(aileron: Floats) -> list[str]:
    """Warn if the aileron is still a servo pulse width."""
    if aileron.min() > 700 and aileron.max() < 2300:
        return [
            "the aileron looks like a pulse width in µs; "
            "to get ±1 add --aileron-offset 1500 --aileron-scale 0.002"
        ]
    return []
