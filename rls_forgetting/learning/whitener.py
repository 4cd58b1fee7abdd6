"""Takes the colour out of a regression's error, so that feedback cannot bias it.

    y = φᵀθ + w        w = a₁w₋₁ + … + aₙw₋ₙ + e

A gust w lasts, and the controller answers it, so φ is correlated with w. Only e is news. With
y and φ both put through 1 − Σaₖq⁻ᵏ the error is e, which nothing in φ can have known. The a are
fitted to the residual by an `Estimator` of their own. This is generalised least squares: Ljung,
System Identification, sections 10.2 and 13.4.
"""

import math

import numpy as np

from rls_forgetting.estimation.estimator import Estimator
from rls_forgetting.estimation.matrices import Array, dot

# At the learner's step of 0.02 s: a reach of 0.16 s, and a memory that grows to 30 s.
ORDER = 8
MU = 0.9994
FLOOR = 10.0
FIRST_GUESS = (0.8, *[0.0] * (ORDER - 1))
# An error counts for at most this many standard deviations.
OUTLIER = 3.0
# Residuals of this many times the error's variance count half.
LOUD = 3.0


class Whitener:
    """Filters rows that begin with φ and y; any further columns are filtered along."""

    def __init__(self, width: int) -> None:
        self.noise = Estimator(
            ORDER, mu=MU, delta=FLOOR * (1.0 - MU), p0=1.0 / FLOOR, theta0=FIRST_GUESS
        )
        self._rows: Array = np.zeros((ORDER + 1, width))  # the newest first
        self._known = self._learned = 0

    def restart(self) -> None:
        """Forget the rows, as after a gap, and keep the filter."""
        self._known = 0

    def whiten(self, row: list[float]) -> Array | None:
        """Return the filtered row, or None for the first row of a stretch."""
        rows = self._rows
        rows[1:] = rows[:-1] if self._known else row
        rows[0] = row
        self._known += 1
        return rows[0] - self.noise.theta @ rows[1:] if self._known > 1 else None

    def learn(self, theta: Array, deviation: float, error: float) -> None:
        """Fit the filter to the residuals under θ̂. `error` is the newest, in `deviation`s."""
        n = len(theta)
        residuals = self._rows[:, n] - self._rows[:, :n] @ theta
        # Large residuals come from a wrong θ̂, not from the air, so they count for less. A weight
        # that knew the newest one would shrink the filter, and θ̂ with it.
        power = deviation * deviation + dot(residuals[1:], residuals[1:]) / (LOUD * ORDER)
        residuals /= math.sqrt(power) * max(abs(error) / OUTLIER, 1.0)
        if self._learned % 50 == 0 and self._learned <= 3.0 / (1.0 - MU):
            mu = min(1.0 - 3.0 / (self._learned + 150), MU)  # soon forget the start's wrong θ̂
            self.noise.configure(mu=mu, delta=FLOOR * (1.0 - mu))
        self._learned += 1
        self.noise.update(residuals[1:], residuals[0])
