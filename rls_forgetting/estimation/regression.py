"""A regression for ẋ = φᵀθ that needs no measurement of ẋ.

Over one step, (x − x₋)/Δt = φ̄ᵀθ, where φ̄ is the mean of φ over the step. The difference
amplifies noise, so both sides pass through one and the same linear low-pass from rest. That
keeps the equation exact, whatever the steps, and removes the noise of the difference.
"""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg.blas import ztbsv

from rls_forgetting.estimation.matrices import Array

# The upper pole of a second-order Butterworth filter with its corner at 1 Hz.
POLE_PER_HZ = math.tau * complex(-1.0, 1.0) / math.sqrt(2.0)


class LowPass:
    """A second-order Butterworth filter for several signals, each held over an uneven step.

    Its two states are one complex number z, with ż = pole·(z − input) and output Re z + Im z.

    >>> low_pass = LowPass(1, hz=3.0)
    >>> [low_pass.step([1.0], dt).round(3).item() for dt in (0.01, 0.1, 10.0)]
    [0.016, 0.746, 1.0]
    """

    def __init__(self, size: int, hz: float) -> None:
        self.hz = hz
        self._z = np.zeros(size, dtype=np.complex128)

    def step(self, signals: ArrayLike, dt: float) -> Array:
        """Advance by dt > 0 seconds and return the filtered signals."""
        held = np.asarray(signals, dtype=np.complex128)
        self._z = z = held + cmath.exp(POLE_PER_HZ * self.hz * dt) * (self._z - held)
        return z.real + z.imag

    def run(self, signals: Array, dts: Array, restarts: NDArray[np.bool_]) -> Array:
        """Take a `step` for each row, after a `restart` where marked, and return every output.

        The recursion is forward substitution in a bidiagonal system.
        """
        filtered = np.empty(signals.shape, order="F")
        if not len(dts):
            return filtered
        decay = np.exp(POLE_PER_HZ * self.hz * dts)
        kept = np.where(restarts, 0.0, decay)
        band = np.zeros((2, len(dts)), dtype=np.complex128, order="F")
        band[1, :-1] = -kept[1:]
        for index, signal in enumerate(signals.T):
            z = (1.0 - decay) * signal
            z[0] += kept[0] * self._z[index]
            z = ztbsv(1, band, z, lower=1, diag=1, overwrite_x=1)
            filtered[:, index], self._z[index] = z.real + z.imag, z[-1]
        return filtered

    def restart(self) -> None:
        """Come to rest, as after a gap in the data."""
        self._z[:] = 0.0
