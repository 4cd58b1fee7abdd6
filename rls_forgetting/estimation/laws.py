"""The forgetting laws.

    y = φᵀθ        R = F·R₋ + φφᵀ        θ̂ = θ̂₋ + K·φ·(y − φᵀθ̂₋)

R is the information matrix, P = R⁻¹, and a minus marks the value before the sample. A law is a
choice of F and K. Reference: H.-S. Shin and H.-I. Lee, "A New Exponential Forgetting Algorithm
for Recursive Least-Squares Parameter Estimation", arXiv 2004.03910.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from rls_forgetting.estimation.matrices import Array, dot, faded, inverse, plus_outer, solve, times

# The stall guard's three ratios are orders of magnitude, far from any that steady data gives.
# A direction has stalled if R holds this many times what the recent data would support.
STALLED = 1000.0
# A direction is excited if it has this share of the strongest direction's power.
EXCITED = 1e-3
# The guard waits while the excess falls by this factor from one window to the next.
RECOVERING = 10.0


class StallGuard:
    """Keeps Kulhavý's law learning after a burst of data far larger than the present data.

    Once a window, it compares R with what the window's own data would support.

    That law forgets mostly where P is already large. Once one direction of R is well above the
    others it is all but never forgotten, however well later data excites it. On steady data R
    settles near n/(1−μ)·E[φφᵀ]; the guard acts only on an excited direction that holds over STALLED
    times that and is not coming down, and leaves the published equations alone otherwise.
    """

    def __init__(self, size: int, mu: float) -> None:
        self._memory = size / (1.0 - mu) if mu < 1.0 else math.inf
        self._window = max(2.0 * self._memory, 100.0)
        self._seen: Array = np.zeros((size, size), order="F")
        self._count = 0
        self._least: float | None = None

    def watch(self, r: Array, phi: Array) -> Array:
        """Note the sample and return R, with the excess removed from any stalled direction."""
        self._seen = plus_outer(self._seen, 1.0, phi)
        self._count += 1
        if self._count < self._window:
            return r
        supported, directions = np.linalg.eigh(self._seen * (self._memory / self._count))
        self._seen[:] = 0.0
        self._count = 0

        excited = supported > EXCITED * supported[-1]
        directions, root = directions[:, excited], np.sqrt(supported[excited])
        p = inverse(r)
        variance, mix = np.linalg.eigh((directions * root).T @ p @ (directions * root))
        stalled = variance < 1.0 / STALLED
        before, self._least = self._least, float(variance[0]) if stalled.any() else None
        if before is None or self._least is None or self._least > RECOVERING * before:
            return r
        self._least = None
        release = (directions / root) @ mix[:, stalled]
        return np.asfortranarray(inverse(p + release @ release.T))


# While ‖φ‖ is below this the directional laws forget nothing: they would divide by zero, or
# forget a direction that they cannot learn again.
DEAD_ZONE = 1e-6


class Law(ABC):
    """One choice of F and K. An instance serves one estimator, and may keep state."""

    name: ClassVar[str]
    default_mu: ClassVar[float]
    default_delta: ClassVar[float] = 0.0
    has_floor: ClassVar[bool] = False
    """δ is used, and holds R above δ/(1−μ)·I."""
    linear: ClassVar[bool] = False
    """R = μR₋ + φφᵀ + δI and K = P, so that `Estimator.run` may take many samples at once."""

    def __init__(self, size: int, mu: float, delta: float) -> None:
        self.size = size
        self.mu = mu
        self.delta = delta if self.has_floor else 0.0

    @abstractmethod
    def step(self, r: Array, phi: Array, error: float) -> tuple[Array, Array]:
        """Return R and K·φ from R₋, φ and the prediction error y − φᵀθ̂₋."""

    def least_kept(self, p_max: float) -> float:
        """Return the least share of R that one step keeps, on the way down to 1/p_max."""
        return self.mu


class Exponential(Law):
    """R = μR₋ + φφᵀ. Adapts fast, and winds up where the data does not excite it."""

    name = "exponential"
    default_mu = 0.99
    linear = True

    def step(self, r: Array, phi: Array, error: float) -> tuple[Array, Array]:
        r = faded(r, self.mu, phi)
        return r, solve(r, phi)  # Pφ equals the paper's P₋φ/(μ + φᵀP₋φ)


class Kulhavy(Law):
    """R = R₋ + βφφᵀ with β = μ − (1−μ)/(φᵀP₋φ), and K = P₋/(1 + φᵀP₋φ)."""

    name = "kulhavy"
    default_mu = 0.95

    def __init__(self, size: int, mu: float, delta: float) -> None:
        super().__init__(size, mu, delta)
        self._stall_guard = StallGuard(size, mu)

    def step(self, r: Array, phi: Array, error: float) -> tuple[Array, Array]:
        p_phi = solve(r, phi)
        spread = dot(phi, p_phi)
        if dot(phi, phi) > DEAD_ZONE**2 and spread > 0.0:
            beta = self.mu - (1.0 - self.mu) / spread
            r = self._stall_guard.watch(plus_outer(r, beta, phi), phi)
        else:
            r = plus_outer(r, 1.0, phi)
        return r, p_phi / (1.0 + spread)


class CaoSchwartz(Law):
    """R = R₋ − (1−μ)·R₋φφᵀR₋/(φᵀR₋φ) + φφᵀ, and K = P."""

    name = "cao_schwartz"
    default_mu = 0.95

    def step(self, r: Array, phi: Array, error: float) -> tuple[Array, Array]:
        r_phi = times(r, phi)
        known = dot(phi, r_phi)
        if dot(phi, phi) > DEAD_ZONE**2 and known > 0.0:
            r = plus_outer(r, -(1.0 - self.mu) / known, r_phi)
        r = plus_outer(r, 1.0, phi)
        return r, solve(r, phi)


class ShinLee(Law):
    """R = μR₋ + φφᵀ + δI, and K = P. As quick as `Exponential`, with R held above δ/(1−μ)·I."""

    name = "shin_lee"
    default_mu = 0.99
    default_delta = 0.01
    has_floor = True
    linear = True

    def step(self, r: Array, phi: Array, error: float) -> tuple[Array, Array]:
        r = faded(r, self.mu, phi, self.delta)
        return r, solve(r, phi)
