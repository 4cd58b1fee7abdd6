"""Judges a fit on data that it did not see.

The record is cut into four parts in which the surface does the same amount of work, so that even
a single doublet is predicted a piece at a time from its other pieces.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rls_forgetting.identification.equation import GUST, Lags
from rls_forgetting.identification.filters import earlier, recursion, solve
from rls_forgetting.identification.prediction_error import Trial, attempt, refine
from rls_forgetting.logs.source import Floats, Stamps

FOLDS = 4
SMOOTHING = 0.04
"""Seconds. Rates are compared through this lag, so that vibration is not held against a model."""


@dataclass(frozen=True, eq=False)
class Validation:
    """The rate, and its simulation by fits that each left that part out. NaN where not scored."""

    times: Floats
    measured: Floats
    simulated: Floats
    explained: float
    """The share of the rate's variance."""
    surprise: float
    """The next-step error's variance, as a share of that of a model in which no surface acts."""


def folds_of(trial: Trial) -> Stamps:
    """The part to which each row belongs."""
    work = np.cumsum((trial.columns[1] * trial.weights) ** 2)
    folds: Stamps = np.minimum(FOLDS * work / (work[-1] or 1.0), FOLDS - 1).astype(np.int64)
    return folds


def held_out_cost(trial: Trial, free: Collection[str], folds: Stamps) -> float:
    """The sum of squares when each part is predicted from the others, to first order."""
    matrix, errors = trial.normal_equations(free)[0], trial.errors * trial.weights
    return _held_out(trial.slopes(free), errors, matrix, np.zeros(len(matrix)), folds)


def validate(trial: Trial, free: Collection[str], lowest: Lags, flow: "Loop") -> Validation:
    """Fit without each part in turn, and simulate that part from the surfaces."""
    equation, folds = trial.equation, folds_of(trial)
    record = equation.record
    misses, cost = np.zeros(len(record)), 0.0
    for fold in range(FOLDS):
        inside = folds == fold
        if np.count_nonzero(trial.weights * ~inside) < 2 * len(trial.noise):
            misses[inside] = equation.washed(record.signals["rate"])[inside]
            continue
        rest = attempt(equation, trial.weights * ~inside, trial.lags, trial.noise)
        rest = refine(rest, free, 3, lowest)
        misses[inside] = simulation_error(rest, flow)[inside]
        cost += float(np.sum((rest.errors * trial.weights)[inside] ** 2))
    pole = math.exp(-record.step / SMOOTHING)
    rate = record.signals["rate"]
    seen, missed = recursion(np.array([equation.washed(rate), misses]), pole) * trial.weights
    hidden = np.where(record.scored, 0.0, np.nan)
    return Validation(
        record.times,
        rate + hidden,
        rate - misses + hidden,
        1 - float(missed @ missed / (seen @ seen or 1.0)),
        cost / (_cost_without_surface(trial, folds) or 1.0),
    )


@dataclass(frozen=True)
class Loop:
    """How the rate comes back to itself: as `sign`·rate through 1/(s + `decay`) into `term`."""

    term: str
    sign: float
    decay: float


def simulation_error(trial: Trial, loop: Loop) -> Floats:
    """The rate less its simulation, which is the equation's error through the axis's own modes."""
    record, terms = trial.equation.record, trial.equation.terms
    step = record.step
    decay = trial.lags.decay if loop.term in terms[trial.equation.rebuilt] else loop.decay
    stiffness = loop.sign * trial.theta[terms.index(loop.term)] if loop.term in terms else 0.0
    pole, zero = 1 + step * trial.theta[0], math.exp(-decay * step)
    roots = np.roots([1.0, step**2 * -stiffness - pole - zero, pole * zero])
    # A slow spiral must not swamp the comparison. A fit that is really unstable is refused anyway.
    roots = np.where(np.abs(roots) > 1, 1 / np.conj(roots + 1e-300), roots)
    weights = -np.real(np.poly(roots))[1:]
    gusts = np.array([term.endswith(GUST) for term in terms])
    error = trial.coloured + (trial.theta * gusts) @ trial.equation.table(trial.lags)[1:]
    pushes = step * (error - zero * earlier(error))
    pieces = np.split(pushes, record.starts[1:])
    return np.concatenate([recursion(piece, *weights) for piece in pieces])


def _cost_without_surface(trial: Trial, folds: Stamps) -> float:
    """The held-out cost of predicting the rate from its past and the terms that are no surface."""
    equation = trial.equation
    y = trial.errors + trial.theta @ trial.columns
    plain = np.array([not term.endswith(GUST) for term in equation.terms])
    plain[equation.surfaces] = False
    others = trial.columns[plain]
    past = [earlier(y, lag) for lag in range(1, len(trial.noise) + 1)]
    table = np.vstack([y, others, *past]) * trial.weights
    return _held_out(table[1:], table[0], table[1:] @ table[1:].T, table[1:] @ table[0], folds)


def _held_out(slopes: Floats, errors: Floats, matrix: Floats, side: Floats, folds: Stamps) -> float:
    total = 0.0
    for a, b in pairwise(np.searchsorted(folds, np.arange(FOLDS + 1))):
        own = slopes[:, a:b]
        move = solve(matrix - own @ own.T, side - own @ errors[a:b], 1e-7)
        total += float(np.sum((errors[a:b] - move @ own) ** 2))
    return total
