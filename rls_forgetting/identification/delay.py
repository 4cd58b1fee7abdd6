"""The delay from the logged aileron to its effect.

The largest R² is not enough. Half a period of the aircraft's main oscillation later, the aileron
is its own negative: R² peaks again, with the signs of L and of the damping both reversed. So only
a true peak counts, never the end of the range, and never such a mirror image.
"""

from dataclasses import dataclass, field

import numpy as np

from rls_forgetting.identification.fit import SURE, variance_of_sum
from rls_forgetting.identification.shifted import ShiftedRegression
from rls_forgetting.logs.source import Floats
from rls_forgetting.progress import progress_bar

LONGEST_DELAY = 0.3
STEP = 0.01
# The grid begins below zero, so that no delay at all is a peak like any other.
GRID = STEP * np.arange(-2, round(LONGEST_DELAY / STEP) + 1)
LARGEST_STD = 0.03
NO_EFFECT = "the aileron has no clear effect at any delay"


@dataclass(frozen=True, eq=False)
class Delay:
    """`doubt` says why the delay is not determined, and is empty if it is or was given."""

    seconds: float
    std: float | None = None
    doubt: str = ""
    given: bool = False
    mirror: float | None = None
    """A longer delay that fits better, and was refused because it reverses both signs."""
    spread: dict[str, float] = field(default_factory=dict)
    """How far each coefficient moves for one standard error of the delay."""
    r2: Floats | None = None
    """R² at each delay of `GRID`."""


def search_delay(regression: ShiftedRegression, memory: int, progress: bool = False) -> Delay:
    """Find the delay between 0 and `LONGEST_DELAY`, to a millisecond."""
    terms, columns = (*regression.terms, "aileron"), regression.columns
    scale = np.linalg.norm(columns, axis=0)
    scale[scale == 0] = 1.0
    solver = (
        np.linalg.pinv(columns / scale, rcond=1e-6) / scale[:, None] if terms[1:] else columns.T
    )
    y_on_columns = solver @ regression.y
    y = regression.y - columns @ y_on_columns
    total = len(y) * regression.y.var()

    def fit_at(delay: float) -> tuple[Floats, Floats, Floats]:
        """θ, the residuals, and the part of the aileron that the other terms lack."""
        aileron = regression.aileron(delay)
        on_columns = solver @ aileron
        own = aileron - columns @ on_columns
        gain = own @ y / (own @ own) if own.any() else 0.0
        return np.append(y_on_columns - gain * on_columns, gain), y - gain * own, own

    thetas, errors = np.empty((len(GRID), len(terms))), np.empty(len(GRID))
    with progress_bar("searching the delay", len(GRID), "delays", progress) as bar:
        for index, delay in enumerate(GRID):
            thetas[index], residuals, _ = fit_at(delay)
            errors[index] = residuals @ residuals
            bar.update()
    r2 = 1 - errors / total

    peaks = 1 + np.flatnonzero((errors[1:-1] < errors[:-2]) & (errors[1:-1] <= errors[2:]))
    mirrored = np.zeros(len(GRID), dtype=bool)
    if "rate" in terms:
        damping, gain = thetas[:, terms.index("rate")], thetas[:, -1]
        for shorter in (np.argmin(np.abs(GRID)), *peaks):
            if damping[shorter] < 0:
                mirrored[shorter:] |= ((damping > 0) & (gain * gain[shorter] < 0))[shorter:]
    peaks = peaks[~mirrored[peaks]]
    mirror = float(GRID[np.argmax(r2)]) if mirrored[np.argmax(r2)] else None
    if not len(peaks) or errors[peaks].min() > errors[0]:
        doubt = f"the fit has no peak between 0 and {LONGEST_DELAY:g} s that keeps its signs"
        return Delay(0.0, None, doubt, mirror=mirror, r2=r2)

    best = peaks[np.argmin(errors[peaks])]
    before, at, after = errors[best - 1 : best + 2]
    curvature = (before - 2 * at + after) / STEP**2
    seconds = float(GRID[best] - (after - before) / (2 * STEP) / curvature)

    # The same sandwich as for θ, with the profile's own curvature as its bread.
    theta, residuals, own = fit_at(seconds)
    slope = theta[-1] * (fit_at(seconds + STEP / 2)[2] - fit_at(seconds - STEP / 2)[2]) / STEP
    slope -= own * (own @ slope) / (own @ own)
    std = float(np.sqrt(variance_of_sum(slope * residuals, memory, len(terms) + 1)) * 2 / curvature)
    spread = np.abs(thetas[best + 1] - thetas[best - 1]) / (2 * STEP) * min(std, LONGEST_DELAY / 2)

    doubt = ""
    if abs(own @ y) <= SURE * np.sqrt(variance_of_sum(own * residuals, memory, len(terms))):
        doubt = NO_EFFECT
    elif std > LARGEST_STD:
        doubt = f"its standard error is above {LARGEST_STD:g} s"
    elif mirror is not None:
        doubt = f"{mirror:.2f} s fits better, but reverses the signs of damping and L"
    elif errors[-1] < at:
        doubt = f"the fit is better still at {LONGEST_DELAY:g} s, the end of the range"
    spreads = dict(zip(terms, spread.tolist(), strict=True))
    return Delay(max(0.0, round(seconds, 3)), std, doubt, False, mirror, spreads, r2)
