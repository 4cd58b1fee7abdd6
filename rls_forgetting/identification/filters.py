"""Filters on whole arrays, along their last axis. scipy.signal alone takes a second to import."""

import math

import numpy as np
from scipy.linalg.lapack import dtbtrs

from rls_forgetting.logs.source import Floats


def through_servo(commands: Floats, step: float, delay: float, servo: float) -> Floats:
    """The surface's exact mean over each step, for commands that are held over each step."""
    whole = math.floor(delay / step)
    part = step * (whole + 1) - delay
    moves = commands - commands[:, :1]
    mean = (part * moves + (step - part) * earlier(moves)) / step
    if servo > 1e-6:
        pole, inner = math.exp(-step / servo), math.exp(-part / servo)
        position = inner * earlier(recursion((1 - pole) * moves, pole)) + (1 - inner) * moves
        mean -= servo * (position - earlier(position)) / step
    return earlier(mean, whole) + commands[:, :1]


def rate_limited(commands: Floats, step: float, servo: float, most: float) -> Floats:
    """The commands with which a free servo moves as one would that is held to `most` a step.

    Only the steps from each large move until the servo has caught up are followed one by one.
    """
    share = 1 - math.exp(-step / max(servo, 1e-6))
    free = recursion(share * np.diff(commands, prepend=commands[0]), 1 - share)
    moves, limited, row = free.tolist(), commands.copy(), 0
    for start in np.flatnonzero(np.abs(free) > most).tolist():
        if start < row:
            continue
        behind = 0.0
        for row in range(start, len(moves)):
            wanted = moves[row] + share * behind
            if -most <= wanted <= most:
                if abs(behind) < 0.01 * most:
                    break
                behind *= 1 - share
            else:
                move = math.copysign(most, wanted)
                limited[row] -= (wanted - move) / share
                behind += moves[row] - move
        else:
            break
    return limited


def earlier(signals: Floats, rows: int = 1) -> Floats:
    """The signals as they were this many rows before, and zero where that is not known."""
    moved, count = np.zeros_like(signals), signals.shape[-1]
    if 0 <= rows < count:
        moved[..., rows:] = signals[..., : count - rows]
    elif -count < rows < 0:
        moved[..., :rows] = signals[..., -rows:]
    return moved


def recursion(signals: Floats, *weights: float) -> Floats:
    """x[k] = signal[k] + Σ weights[j]·x[k − 1 − j] from rest: a banded triangular system."""
    band = np.empty((1 + len(weights), signals.shape[-1]), order="F")
    for row, weight in enumerate(weights, 1):
        band[row] = -weight
    solved: Floats = dtbtrs(band, np.atleast_2d(signals).T, uplo="L", diag="U")[0].T
    return solved.reshape(signals.shape)


def lagged(signals: Floats, step: float, seconds: float) -> Floats:
    """The signals through a first-order lag."""
    pole = math.exp(-step / seconds)
    return recursion((1 - pole) * signals, pole)


def laguerre(signals: Floats, step: float, seconds: float, order: int) -> Floats:
    """Filtered copies of the signals, whose sums approach any response of about this length."""
    pole, copies = math.exp(-step / seconds), [lagged(signals, step, seconds)]
    for _ in range(order - 1):
        copies.append(recursion(earlier(copies[-1]) - pole * copies[-1], pole))
    return np.vstack(copies)


def solve(matrix: Floats, side: Floats, ridge: float = 0.0) -> Floats:
    """Solve normal equations whose columns differ in size, and may depend on one another."""
    scale = np.sqrt(np.maximum(np.diag(matrix), 0.0))
    scale[scale == 0] = 1.0
    balanced = matrix / np.outer(scale, scale) + (ridge + 1e-11) * np.eye(len(scale))
    solution: Floats = (np.linalg.solve(balanced, (side.T / scale).T).T / scale).T
    return solution
