"""The prediction-error fit: least squares on an equation error that has been made white.

Feedback makes the surface answer the gusts, so it is correlated with the error and plain least
squares is biased. It can only answer past gusts, however, and a white error holds none of those.
The whitening filter is (1 − Σ aⱼ·q⁻ʲ)/(1 − c·q⁻¹): the autoregression takes out the gusts, and c
the gyro's noise, which the equation differences. With c at the axis's own pole this is the output
error of a simulation. Filter and equation are fitted together (Ljung, System Identification,
chapters 7 and 13), with the linear coefficients solved exactly at each step.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rls_forgetting.identification.equation import Equation, Lags
from rls_forgetting.identification.filters import earlier, recursion, solve
from rls_forgetting.logs.source import Floats

MEMORY = 0.2
"""Seconds that the autoregression looks back."""
FLOOR = 0.0005
"""The filter allows for at least this much noise, as a share of the rate's RMS. Without it a clean
simulation would be fitted on its last digits."""
LOWEST, HIGHEST = Lags(0.0, 0.0, 0.02), Lags(0.35, 0.35, 12.0, 1.0)
OUTLYING = 3.0
"""A second whose error is more than this many times the usual one counts for less."""


@dataclass(frozen=True, eq=False)
class Trial:
    """The best linear coefficients for these lags and this filter, `noise` = (c, a₁, a₂, …)."""

    equation: Equation
    weights: Floats
    """The factor on each row's error."""
    lags: Lags
    noise: Floats
    theta: Floats
    columns: Floats
    """Whitened, as is `errors`."""
    errors: Floats
    coloured: Floats
    """The error before whitening."""

    @cached_property
    def cost(self) -> float:
        """The weighted sum of squares."""
        return float(np.sum((self.errors * self.weights) ** 2) + self._floor @ self._floor)

    @property
    def count(self) -> int:
        """The rows that count."""
        return int(np.count_nonzero(self.weights))

    def slopes(self, free: Collection[str]) -> Floats:
        """How the weighted errors fall with θ, each free lag and the filter: a row for each."""
        equation, rows = self.equation, [self.columns]
        for name in (name for name in Lags._fields if name in free):
            moved = self.lags._replace(**{name: getattr(self.lags, name) + 1e-4})
            part = equation.rebuilt if name == "decay" else equation.surfaces
            column = equation.hidden if name == "decay" else equation.deflections
            before = column(self.lags, self.theta[part])
            change = (column(moved, self.theta[part]) - before) / 1e-4
            rows.append(whiten(equation.washed(change), self.noise))
        slopes: Floats = np.vstack([*rows, _noise_slopes(self.coloured, self.noise)])
        slopes *= self.weights
        return slopes

    def normal_equations(self, free: Collection[str]) -> tuple[Floats, Floats]:
        """The Gauss–Newton matrix and right-hand side."""
        slopes = self.slopes(free)
        matrix, side = slopes @ slopes.T, slopes @ (self.errors * self.weights)
        floor, size = _noise_slopes(self._pulse, self.noise), len(self.noise)
        matrix[-size:, -size:] += floor @ floor.T
        side[-size:] += floor @ self._floor
        return matrix, side

    @cached_property
    def _pulse(self) -> Floats:
        """The equation error of one pulse on the gyro, with all the energy of the noise floor."""
        record, pulse = self.equation.record, np.zeros(200)
        size = FLOOR * record.signals["rate"].std() * math.sqrt(self.count) / record.step
        pulse[:2] = size, -size * math.exp(-4 * record.step)
        return pulse

    @cached_property
    def _floor(self) -> Floats:
        return whiten(self._pulse, self.noise)


def whiten(signals: Floats, noise: Floats) -> Floats:
    """Pass each signal through the whitening filter."""
    taps, smoothed = np.append(1.0, -noise[1:]), np.atleast_2d(recursion(signals, noise[0]))
    return np.array([np.convolve(row, taps)[: len(row)] for row in smoothed]).reshape(signals.shape)


def attempt(equation: Equation, weights: Floats, lags: Lags, noise: Floats) -> Trial:
    """Solve for the linear coefficients alone."""
    table = equation.table(lags)
    white = whiten(table, noise)
    weighted = white * weights
    moments = weighted @ weighted.T
    theta = solve(moments[1:, 1:], moments[1:, 0])
    signs = np.append(1.0, -theta)
    return Trial(equation, weights, lags, noise, theta, white[1:], signs @ white, signs @ table)


def refine(trial: Trial, free: Collection[str], steps: int = 20, lowest: Lags = LOWEST) -> Trial:
    """Levenberg and Marquardt's search over the filter and the `free` lags, within their bounds."""
    chosen = [index for index, name in enumerate(Lags._fields) if name in free]
    linear, taps = len(trial.theta), np.full(len(trial.noise) - 1, np.inf)
    low = np.r_[np.array(lowest)[chosen], 0.0, -taps]
    high = np.r_[np.array(HIGHEST)[chosen], math.exp(-0.5 * trial.equation.record.step), taps]
    caution = 1e-6
    for _ in range(steps):
        matrix, side = trial.normal_equations(free)
        now = np.r_[np.array(trial.lags)[chosen], trial.noise]
        pinned = ((now <= low) & (side[linear:] < 0)) | ((now >= high) & (side[linear:] > 0))
        moving = np.flatnonzero(np.r_[np.ones(linear, dtype=bool), ~pinned])
        matrix, move = matrix[np.ix_(moving, moving)], np.zeros(len(side))
        for _ in range(7):
            move[moving] = solve(matrix, side[moving], caution)
            # A gain of a tenth of one row's error moves no estimate by a third of its own error.
            if move @ side < 0.1 * trial.cost / trial.count:
                return trial
            then, lags = np.clip(now + move[linear:], low, high), np.array(trial.lags)
            lags[chosen] = then[: len(chosen)]
            tried = attempt(
                trial.equation, trial.weights, Lags(*lags.tolist()), then[len(chosen) :]
            )
            if tried.cost < trial.cost:
                trial, caution = tried, caution / 10
                break
            caution = max(caution * 20, 1e-4)
        else:
            break
    return trial


def first_fit(
    equation: Equation, starts: Sequence[Lags], free: Collection[str], lowest: Lags = LOWEST
) -> Trial:
    """Search from the best of these lags, under a filter for calm air and one for gusts."""
    record = equation.record
    weights, order = record.scored.astype(np.float64), max(3, round(MEMORY / record.step))
    calm = np.r_[math.exp(-5 * record.step), np.zeros(order)]
    rough = np.r_[0.5 * calm[0], np.zeros(order)]
    y = equation.washed(equation.y)
    past = _noise_slopes(y, rough)[1:] * weights
    rough[1:] = solve(past @ past.T, past @ (whiten(y, rough) * weights), 1e-6)
    found = []
    for noise in (calm, rough):
        tried = (attempt(equation, weights, lags, noise) for lags in starts)
        # Half an oscillation later the surface is its own negative, and so is the damping.
        best = min(tried, key=lambda trial: (trial.theta[0] > 0, trial.cost))
        found.append(refine(best, free, 6, lowest))
    return reweighted(min(found, key=lambda trial: trial.cost), free, lowest)


def reweighted(trial: Trial, free: Collection[str], lowest: Lags = LOWEST) -> Trial:
    """Fit again with `robust_weights`, until those settle."""
    for turn in range(4):
        weights = robust_weights(trial)
        if turn and np.all(weights >= 0.7 * trial.weights):
            break
        again = attempt(trial.equation, weights, trial.lags, trial.noise)
        trial = refine(again, free, lowest=lowest)
    return trial


def robust_weights(trial: Trial) -> Floats:
    """Weights that keep a stall, a bump or a clipping gyro from ruling the fit."""
    record = trial.equation.record
    second = np.arange(len(record)) // max(5, round(1 / record.step))
    counts = np.maximum(np.bincount(second, record.scored), 1)
    variance = np.bincount(second, trial.errors**2 * record.scored) / counts
    # The usual error is that of the seconds in which the surface moves, not of the calm between.
    order = np.argsort(variance)
    shares = np.cumsum(np.sqrt(np.bincount(second, trial.columns[1] ** 2 * record.scored))[order])
    limit = OUTLYING**2 * variance[order][np.searchsorted(shares, shares[-1] / 2)] + 1e-300
    weights: Floats = np.sqrt(limit / np.maximum(variance, limit))[second] * record.scored
    return weights


def _noise_slopes(coloured: Floats, noise: Floats) -> Floats:
    smoothed = recursion(coloured, noise[0])
    slopes = np.zeros((len(noise), len(coloured)))
    slopes[0] = -earlier(whiten(smoothed, noise))
    for lag in range(1, len(noise)):
        slopes[lag, lag:] = smoothed[:-lag]
    return slopes
