"""Many samples at once, for the laws with R = μR₋ + φφᵀ + δI and K = P.

R does not depend on θ̂, so a block goes in three sweeps: a linear filter gives every R, one
Cholesky factorisation across the block gives every gain, and one banded solve gives every θ̂.
"""

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.linalg.lapack import dtbtrs

from rls_forgetting.estimation.matrices import RESOLUTION, Array

# Outside these sizes, one LAPACK call a sample is quicker.
MOST_PARAMETERS = 24
FEWEST_SAMPLES = 32


def run_block(
    r: Array, theta: Array, phis: Array, ys: Array, mu: float, delta: float
) -> tuple[Array, Array] | None:
    """Return the last R and every θ̂, or None where R comes too near to singular."""
    columns = np.ascontiguousarray(phis.T)
    matrices = _information(r, columns, mu, delta)
    last = np.asfortranarray(np.tril(matrices[:, :, -1]))
    gains = _solve_each(matrices, columns)
    if gains is None:
        return None
    return last, _estimates(theta, phis, ys, gains)


def _information(r: Array, columns: Array, mu: float, delta: float) -> Array:
    """Return the lower triangle of every R, as n × n × samples."""
    n, count = columns.shape
    # R − μR₋ = added, as a bidiagonal system: scipy.signal takes most of a second to import.
    band = np.full((2, count), -mu, order="F")
    matrices = np.empty((n, n, count))
    for i in range(n):
        added = columns[i] * columns[: i + 1]
        added[i] += delta
        added[:, 0] += mu * r[i, : i + 1]
        matrices[i, : i + 1] = dtbtrs(band, added.T, uplo="L", diag="U", overwrite_b=1)[0].T
    return matrices


def _solve_each(matrices: Array, columns: Array) -> Array | None:
    """Return R⁻¹φ for every sample, overwriting each R with its Cholesky factor."""
    n = len(columns)
    gains = columns.copy()
    for j in range(n):
        done = matrices[j, :j]
        column = matrices[j:, j] - np.einsum("ikt,kt->it", matrices[j:, :j], done)
        if not (column[0] > RESOLUTION * matrices[j, j]).all():
            return None
        matrices[j:, j] = column / np.sqrt(column[0])
        gains[j] -= np.einsum("kt,kt->t", done, gains[:j])
        gains[j] /= matrices[j, j]
    for j in reversed(range(n)):
        gains[j] -= np.einsum("kt,kt->t", matrices[j + 1 :, j], gains[j + 1 :])
        gains[j] /= matrices[j, j]
    return gains


def _estimates(theta: Array, phis: Array, ys: Array, gains: Array) -> Array:
    """Solve e + φᵀθ̂₋ = y and θ̂ − θ̂₋ − K·φ·e = 0 for all samples.

    With the unknowns in the order e, θ̂, e, θ̂, … the system is lower triangular and banded, and
    forward substitution does exactly the arithmetic of the recursion.
    """
    count, n = phis.shape
    band = np.zeros((count, n + 1, n + 2))  # sample, unknown, distance below the diagonal
    band[:, 0, 1 : n + 1] = -gains.T
    band[:, 1:, n + 1] = -1.0
    for i in range(n):
        band[:-1, 1 + i, n - i] = phis[1:, i]
    known = np.zeros((count, n + 1))
    known[:, 0] = ys
    known[0, 0] -= phis[0] @ theta
    known[0, 1:] = theta
    unknowns: Array = dtbsv(n + 1, band.reshape(-1, n + 2).T, known.ravel(), lower=1, diag=1)
    return unknowns.reshape(count, n + 1)[:, 1:]
