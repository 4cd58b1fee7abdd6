"""A likelihood-ratio test for a jump in one term of the model."""

import math
from collections.abc import Mapping

import numpy as np

from rls_forgetting.estimation.estimator import Estimator

MEMORY = 0.9  # seconds
# The share of a jump that is taken at once. The rest is left to the recursion.
TAKEN = 0.7
# The prior size of a jump is 1, in scaled units. For a fall and a rise of L it is these shares of
# L, but at least SMALLEST.
LOSS, GAIN, SMALLEST = 1.0, 0.6, 0.3


class JumpTest:
    """`thresholds` gives, by the index of each term that is watched, its standard deviations.

    Whitened errors of unit variance are noise while θ̂ is right. After a jump in one term they
    follow that term's regressor, so the recent sum of e·φ stands out from its deviation √Σφ².
    """

    def __init__(self, thresholds: Mapping[int, float], surface: int | None) -> None:
        self._thresholds, self._surface = thresholds, surface
        self.clear()

    def clear(self) -> None:
        """Forget the evidence so far."""
        self._sums = [[k, limit * limit, 0.0, 0.0] for k, limit in self._thresholds.items()]

    def follow(self, estimator: Estimator, phi: list[float], error: float, dt: float) -> bool:
        """Take a sample. On a jump, move that term, widen its variance, and return True."""
        kept, strongest, found = math.exp(-dt / MEMORY), 1.0, None
        for sums in self._sums:
            k, limit, agreement, evidence = sums
            regressor = phi[int(k)]
            sums[2] = agreement = kept * agreement + error * regressor
            sums[3] = evidence = kept * kept * evidence + regressor * regressor
            if agreement * agreement <= limit * evidence:
                continue
            expected = 1.0
            if k == self._surface:
                value = estimator.theta[int(k)]
                expected = abs(value) * (GAIN if agreement * value > 0.0 else LOSS)
            evidence += min(max(expected, SMALLEST), 1.0) ** -2
            if (strength := agreement * agreement / (limit * evidence)) > strongest:
                strongest, found = strength, (int(k), agreement / evidence)
        if found is None:
            return False
        k, jump = found
        theta, r = estimator.theta, estimator.information
        taken = TAKEN * jump
        if k == self._surface and taken * theta[k] < -TAKEN * theta[k] ** 2:
            taken = -TAKEN * theta[k]  # a change of sign is left to the recursion too
        theta[k] += taken
        r -= np.outer(r[k], r[k]) / (1.0 / jump**2 + r[k, k])  # its variance grows by jump²
        estimator.restore(theta, r)
        self.clear()
        return True
