"""Holds L near its last clear value while the data says little about it.

A law's floor bounds P, but θ̂ may still drift. In a long cruise the command is only feedback, whose
gain goes with 1/L̂, so any error of the model keeps pushing L̂ the same way. The last clear value is
therefore learned again now and then, with twice the weight of the floor.
"""

import math

import numpy as np

from rls_forgetting.estimation.estimator import Estimator

EVERY = 25  # samples
WEIGHT = 2.0
# L is clear below this standard deviation, in its scaled units, or below this share of itself.
CLEAR, CLEAR_SHARE = 0.3, 0.1


class Anchor:
    """For the term at `index` of a scaled estimator, starting from its present value."""

    def __init__(self, estimator: Estimator, index: int) -> None:
        self._estimator, self._index = estimator, index
        self._value, self._count = float(estimator.theta[index]), 0

    def hold(self, jumped: bool) -> None:
        """Call after each sample. A loss is believed at once, and a gain when it is clear."""
        estimator, k = self._estimator, self._index
        self._count += 1
        if jumped:
            self._value = min(self._value, float(estimator.theta[k]), key=abs)
        elif self._count % EVERY == 0 and estimator.delta:
            value = float(estimator.theta[k])
            if math.sqrt(estimator.variances[k]) < max(CLEAR, CLEAR_SHARE * abs(value)):
                self._value = value
            else:
                phi = np.zeros(len(estimator.theta))
                phi[k] = math.sqrt(WEIGHT * EVERY * estimator.delta)
                estimator.update(phi, phi[k] * self._value)
