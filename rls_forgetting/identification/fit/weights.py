"""How much each second of a record counts, and how far its errors are from independent."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rls_forgetting.identification.data.record import Record
from rls_forgetting.identification.fit.prediction_error import Run, Trial, attempt, refine
from rls_forgetting.logs.source import Floats, Stamps

NEARBY, ROUGHER, OUTLYING = 3, 2.0, 4.0
"""A second counts for less if the median variance of so many seconds each way is so many times the
usual one, or its own so many times that again."""
CLEAR = 10.0
"""The rate's variance over that of the simulation's error, above which every second counts."""


def reweighted(trial: Trial, free: list[int]) -> Trial:
    """Fit again with `robust_weights`, until those settle."""
    for turn in range(3):
        weights = robust_weights(trial)
        if turn and np.all(weights >= 0.6 * trial.weights):
            break
        trial = refine(attempt(trial.predictor, trial.theta, weights), free, 12)
    return trial


def robust_weights(trial: Trial) -> Floats:
    """Weights that make rough air count for less than calm, and an upset for next to nothing."""
    record, rows = trial.predictor.record, len(trial.predictor.record)
    second = np.arange(rows) // max(5, round(1 / record.step))
    counts = np.bincount(second, record.scored)
    squares = np.mean(trial.innovations**2, axis=0)
    floor = squares[rows:].sum() / counts.sum()
    variance = np.bincount(second, squares[:rows] * record.scored) / np.maximum(counts, 1) + floor
    around = sliding_window_view(np.pad(variance, NEARBY, mode="edge"), 2 * NEARBY + 1)
    variance = np.maximum(np.median(around, axis=1), variance / OUTLYING)
    # The usual error is that of the seconds that say most about the surface.
    work = np.bincount(second, record.motion[record.axis.surface] ** 2 * record.scored) + 1e-300
    order = np.argsort(variance)
    shares = np.cumsum(np.sqrt(work / variance)[order])
    limit = ROUGHER * variance[order][np.searchsorted(shares, shares[-1] / 2)]
    weights = np.sqrt(limit / np.maximum(variance, limit) * _clarity(trial, second))
    return trial.predictor.padded(weights[second] * record.scored, 1.0)


def _clarity(trial: Trial, second: Stamps) -> Floats:
    """Under 1 for seconds in which the surfaces explain far less than in the clearest manoeuvres.

    Feedback, and all that the model leaves out, then outweigh the little that is to be learned.
    """
    predictor, record, theta = trial.predictor, trial.predictor.record, trial.theta.copy()
    theta[predictor.gains] = 0.0
    with np.errstate(all="ignore"):
        missed = np.clip(np.nan_to_num(Run(predictor, theta).errors[0, : len(record)]), -99, 99)
    window = np.hanning(4 * NEARBY + 1)
    seen, left = (
        np.convolve(np.bincount(second, x**2 * record.scored), window)[2 * NEARBY : -2 * NEARBY]
        for x in (record.motion[record.axis.rate], missed)
    )
    ratio = (seen + 1e-300) / (left + 1e-300)
    order = np.argsort(-ratio)
    clearest = ratio[order][np.searchsorted(np.cumsum(seen[order]), seen.sum() / 5)]
    clarity: Floats = np.clip(ratio / min(clearest / 4, CLEAR), 0.1, 1.0) ** 2
    return clarity


def blocks(record: Record) -> Stamps:
    """The first row of each half second."""
    return np.arange(0, len(record), max(3, round(0.5 / record.step)))


def scores(trial: Trial, slopes: Floats, starts: Stamps) -> Floats:
    """Each block's pull on each parameter, for blocks of the record that start at these rows."""
    rows = len(trial.predictor.record)
    pulls = np.einsum(
        "ijk,ik->jk", slopes[..., :rows], (trial.innovations * trial.weights)[:, :rows]
    )
    summed: Floats = np.add.reduceat(pulls, starts, axis=1)
    return summed


def inflation(trial: Trial) -> float:
    """How many times a χ² overstates the evidence, since errors are neither white nor even."""
    predictor, record = trial.predictor, trial.predictor.record
    slopes, starts = trial.slopes(predictor.own_terms), blocks(record)
    ratios = np.sum(scores(trial, slopes, starts) ** 2, axis=1) / (
        np.sum(slopes**2, (0, 2)) + 1e-300
    )
    return float(np.sqrt(np.prod(np.maximum(ratios, 1.0))))
