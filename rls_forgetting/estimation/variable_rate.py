"""A law that forgets when θ changes, and hardly at all otherwise.

    R = μₜR₋ + φφᵀ + (1−μₜ)·R∞        K = P        R∞ = δ/(1−μ)·I

For any μₜ from 0 to 1 this keeps Shin and Lee's floor R∞. Varying μₜ with the prediction error is
variable-rate forgetting, after Bruce, Goel and Bernstein, "Convergence and consistency of
recursive least squares with variable-rate forgetting".
"""

from math import exp

from rls_forgetting.estimation.blind_spot import BlindSpotWatch
from rls_forgetting.estimation.change_detector import ChangeDetector
from rls_forgetting.estimation.laws import Law
from rls_forgetting.estimation.matrices import Array, faded, solve

# An alarm can empty R in one step, so even with δ = 0 the law keeps this floor.
LEAST_FLOOR = 1e-12


class VariableRate(Law):
    """μₜ rests at μ, and drops while the `ChangeDetector` raises an alarm.

    Between the default μ and 1 the alarm counts for less and less, so that μ = 1 is plain RLS.
    """

    name = "variable_rate"
    default_mu = 0.9999
    default_delta = 1e-4
    has_floor = True

    def __init__(self, size: int, mu: float, delta: float) -> None:
        super().__init__(size, mu, delta)
        self._floor = max(delta / (1.0 - mu), LEAST_FLOOR) if mu < 1.0 else 0.0
        self._heed = min((1.0 - mu) / (1.0 - self.default_mu), 1.0)
        self._detector = ChangeDetector(size, mu)
        self._watch = BlindSpotWatch(size, mu)

    def step(self, r: Array, phi: Array, error: float) -> tuple[Array, Array]:
        alarm = self._detector.alarm(phi, error) + self._watch.alarm(r, phi, error)
        mu = self.mu * exp(-self._heed * alarm) if alarm else self.mu
        r = faded(r, mu, phi, (1.0 - mu) * self._floor)
        gain = solve(r, phi)
        self._detector.moved(phi, gain, error)
        return r, gain

    def least_kept(self, p_max: float) -> float:
        return self.mu if self.mu == 1.0 or self._floor * p_max >= 1.0 else 0.0
