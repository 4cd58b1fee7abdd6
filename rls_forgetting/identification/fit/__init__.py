"""Estimation. The modules hold the prediction-error fit; here is the linear least squares on which
both methods rest, with standard errors for correlated residuals.
"""

from dataclasses import dataclass

import numpy as np

from rls_forgetting.logs.source import Floats, Mask

DEPENDENT = 1e-9
"""A column is a combination of the others if they leave less than this share of its energy."""
SIGNIFICANT = 3.0
"""The significance level, in standard errors, at which a sign or a difference counts as known. Two
would be passed by chance at one or another of the delays that are searched."""


@dataclass(frozen=True, eq=False)
class Fit:
    """`determined` is False for a column whose coefficient the data cannot tell from others'."""

    theta: Floats
    std: Floats
    determined: Mask
    r2: float | None


def least_squares(phis: Floats, ys: Floats, memory: int) -> Fit:
    """Fit y = φᵀθ. Residuals may be correlated over about `memory` samples."""
    scale = np.linalg.norm(phis, axis=0)
    scale[scale == 0] = 1.0
    triangle = np.asarray(np.linalg.qr(phis / scale, mode="r"))
    root = np.linalg.pinv(triangle, rcond=DEPENDENT**0.5 / 10) / scale[:, None]
    inverse = root @ root.T
    theta = inverse @ (phis.T @ ys)
    residuals = ys - phis @ theta
    influence = (phis @ row * residuals for row in inverse)
    std = np.sqrt([variance_of_sum(each, memory, len(theta)) for each in influence])
    determined = np.array([_stands_alone(triangle, column) for column in range(len(theta))])
    r2 = float(1 - residuals @ residuals / (len(ys) * ys.var())) if ys.var() > 0 else None
    return Fit(theta, std, determined, r2)


def variance_of_sum(series: Floats, memory: int, fitted: int) -> float:
    """Newey and West's estimate for a correlated series, after `fitted` parameters took their part.

    Their triangular weights on the autocovariances equal the mean square of a moving sum, which
    costs the same for any width.
    """
    width = max(1, min(memory, len(series) // (2 * fitted + 2)))
    totals = np.cumsum(np.concatenate([np.zeros(width), series, np.zeros(width - 1)]))
    sums = totals[width:] - totals[:-width]
    # The log holds only len/width independent stretches, and the fit has used up some of them.
    return float(sums @ sums / width / (1 - fitted * width / len(series)))


def solve(matrix: Floats, side: Floats, ridge: float = 0.0) -> Floats:
    """Solve normal equations whose columns differ in size, and may depend on one another."""
    scale = np.sqrt(np.maximum(np.diag(matrix), 0.0))
    scale[scale == 0] = 1.0
    balanced = matrix / np.outer(scale, scale) + (ridge + 1e-11) * np.eye(len(scale))
    solution: Floats = (np.linalg.solve(balanced, (side.T / scale).T).T / scale).T
    return solution


def _stands_alone(triangle: Floats, column: int) -> bool:
    own, others = triangle[:, column], np.delete(triangle, column, axis=1)
    rest = own - others @ np.linalg.lstsq(others, own, rcond=DEPENDENT**0.5 / 10)[0]
    return bool(rest @ rest > DEPENDENT)
