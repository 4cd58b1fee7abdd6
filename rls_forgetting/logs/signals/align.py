"""Bring one signal to another's stamps, without bridging a gap.

Nothing is put on a grid, so memory follows the number of samples and not the time they span.
Each function returns the values and a mask of the stamps at which they are known.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.polynomial import polyval

from rls_forgetting.logs.source import BLOCK, Floats, Mask, Series, Stamps
from rls_forgetting.logs.stamps import longest_step


def interpolated(series: Series, at: Stamps) -> tuple[Floats, Mask]:
    """The signal at each stamp, linear between its samples."""
    if series.stamps is at or np.array_equal(series.stamps, at):
        return series.values, np.ones(len(at), dtype=bool)
    result, known = _room(series, at)
    limit = longest_step(series.stamps)
    for rows, stamps, values in _blocks(series, at):
        now = at[rows]
        after = np.minimum(np.searchsorted(stamps, now), len(stamps) - 1)
        step = stamps[after] - stamps[np.maximum(after - 1, 0)]
        between = (now > stamps[0]) & (now < stamps[-1]) & (step <= limit)
        result[rows] = np.interp(now - stamps[0], stamps - stamps[0], values)
        known[rows] = between | (stamps[after] == now)
    return result, known


def applied(series: Series, at: Stamps, held: bool) -> tuple[Floats, Mask]:
    """The mean of a command over the step that ends at each stamp.

    A `held` command stands until the next one; otherwise it is a cubic between samples. The
    first stamp, and the first after a gap, get the value at that instant.
    """
    result, known = _room(series, at)
    limit, longest = longest_step(series.stamps), longest_step(at)
    for rows, stamps, values in _blocks(series, at):
        end = at[rows]
        begin = np.append(at[max(rows.start - 1, 0)], end[:-1])
        begin = np.where(end - begin > longest, end, begin)
        result[rows], known[rows] = _mean(stamps, values, begin, end, held, limit)
    return result, known


def held(series: Series, at: Stamps) -> Floats:
    """The last value at or before each stamp, however old; before the first, the first."""
    edges = np.searchsorted(at, series.stamps[1:])
    return np.repeat(series.values.astype(np.float32), np.diff([0, *edges, len(at)]))


def on_rows(series: Series, at: Stamps, is_surface: bool = False) -> tuple[Floats, Mask]:
    """A signal as a row of the `state` topic has it."""
    if is_surface and series.timing != "applied":
        return applied(series, at, series.timing == "held")
    return interpolated(series, at)


def _room(series: Series, at: Stamps) -> tuple[Floats, Mask]:
    return np.empty(len(at), np.result_type(series.values, np.float32)), np.empty(len(at), bool)


def _blocks(series: Series, at: Stamps) -> Iterator[tuple[slice, Stamps, Floats]]:
    """Some rows at a time, with the samples from before the row ahead of them to after them."""
    for start in range(0, len(at), BLOCK):
        near = at[max(start - 1, 0) : start + BLOCK]
        first, last = np.searchsorted(series.stamps, [near.min(), near.max()])
        samples = slice(max(first - 3, 0), last + 4)
        values = series.values[samples].astype(np.float64)
        yield slice(start, start + BLOCK), series.stamps[samples], values


def _mean(
    stamps: Stamps, values: Floats, begin: Stamps, at: Stamps, held: bool, limit: int
) -> tuple[Floats, Mask]:
    first = np.maximum(np.searchsorted(stamps, begin, side="right") - 1, 0)
    last = np.maximum(np.searchsorted(stamps, at, side="left") - 1, first)
    steps = np.diff(stamps).astype(np.float64)
    # Each sample starts a polynomial in the time since it, with the constant first.
    polynomial = np.array([values]) if held or len(stamps) < 2 else _hermite(steps, values)
    integral = polynomial / np.arange(1, len(polynomial) + 1)[:, None]
    areas = np.append(0.0, np.cumsum(steps * polyval(steps, integral[:, :-1], tensor=False)))

    def area(sample: Stamps, until: Stamps) -> Floats:
        since = until - stamps[sample]
        total: Floats = areas[sample] + since * polyval(since, integral[:, sample], tensor=False)
        return total

    # A step that lies within one sample needs no sum, so a held command stays exact.
    middle = begin - stamps[first] + (at - begin) / 2
    aside = (at - begin) / (2 * 3**0.5) * np.array([[-1], [1]])  # Gauss's rule is exact for a cubic
    mean = polyval(middle + aside, polynomial[:, None, first], tensor=False).mean(axis=0)
    several = last > first
    mean[several] = (area(last, at) - area(first, begin))[several] / (at - begin)[several]

    known = (begin >= stamps[0]) & (at - stamps[last] <= limit)
    # The command may have changed at any time in a gap, so none of the gap is used.
    before_gap = np.append(steps > limit, False)
    return mean, known & ~(before_gap[last] & (at > stamps[last]))


def _hermite(steps: Floats, values: Floats) -> Floats:
    """The cubics through the samples, with slopes from two neighbours on each side.

    A straight line would lose 5% of a motion with eight samples to its cycle, and a fit would make
    up for that with a stronger surface. A sample beside an equal one is a stop, with no slope.
    """
    chords = np.diff(values) / steps
    inner = (chords[:-1] * steps[1:] + chords[1:] * steps[:-1]) / (steps[:-1] + steps[1:])
    inner[1:-1] -= np.diff(inner, 2) / 6
    slopes = np.r_[chords[0], inner * (chords[:-1] * chords[1:] != 0), chords[-1]]
    early, late = slopes[:-1] - chords, slopes[1:] - chords
    rest = [slopes[:-1], -(2 * early + late) / steps, (early + late) / steps**2]
    return np.vstack([values, np.pad(rest, ((0, 0), (0, 1)))])
