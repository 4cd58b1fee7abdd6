"""The few matrix operations the laws are written in, and `run_block` for many samples at once.

R is held in Fortran order and only its lower triangle counts. For matrices this small a numpy
expression costs several times its arithmetic, so each operation is one direct BLAS or LAPACK
call, with positional arguments because keywords are slower still.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import daxpy, ddot, dsymv, dsyr, dsyrk, dtbsv
from scipy.linalg.lapack import dposv, dtbtrs

Array = NDArray[np.float64]

# R is kept above this share of its own diagonal. Below it, round-off decides the small
# eigenvalues and the factorisation can fail.
RESOLUTION = 1e-12
# A ceiling on P so high that only RESOLUTION acts.
NO_CEILING = 1e100

dot = ddot
"""dot(a, b) is aᵀb."""


def times(r: Array, v: Array) -> Array:
    """Return R·v."""
    product: Array = dsymv(1.0, r, v, 0.0, None, 0, 1, 0, 1, 1)
    return product


def plus_outer(r: Array, weight: float, v: Array) -> Array:
    """Return R + weight·vvᵀ."""
    total: Array = dsyr(weight, v, 1, 1, 0, len(v), r)
    return total


def faded(r: Array, mu: float, phi: Array, delta: float = 0.0) -> Array:
    """Return μR + φφᵀ + δI."""
    total: Array = dsyrk(1.0, phi, mu, r, 0, 1)
    if delta:
        n = len(phi)
        daxpy(_ones(n), total.ravel("K"), n, delta, 0, 1, 0, n + 1)
    return total


def solve(r: Array, v: Array) -> Array:
    """Return R⁻¹v by Cholesky. An R that round-off has left indefinite is mended in place."""
    solution: Array
    _, solution, failed = dposv(r, v, 1)
    if failed:
        r[:] = lifted(r, NO_CEILING, 4.0)
        _, solution, _ = dposv(r, v, 1)
    return solution


def symmetric(r: Array) -> Array:
    """Return the whole matrix that the lower triangle stands for."""
    whole: Array = np.tril(r) + np.tril(r, -1).T
    return whole


def headroom(r: Array, p_max: float) -> float:
    """Return the factor by which R could shrink before P passed p_max or R its RESOLUTION."""
    return float(_against_floor(r, p_max)[1][0])


def lifted(r: Array, p_max: float, least: float) -> Array:
    """Return R raised to a headroom of `least`, in only those directions that have less."""
    scale, values, vectors = _against_floor(r, p_max)
    basis = scale[:, None] * vectors
    return np.asfortranarray((basis * np.maximum(values, least)) @ basis.T)


def inverse(r: Array, p_max: float = NO_CEILING) -> Array:
    """Return R⁻¹, positive definite however badly R is scaled. Not for use on every sample."""
    scale, values, vectors = _against_floor(r, p_max)
    basis = vectors / scale[:, None]
    return symmetric((basis / np.maximum(values, 1.0)) @ basis.T)


def _against_floor(r: Array, p_max: float) -> tuple[Array, Array, Array]:
    """Decompose R in units of its floor, which makes the result blind to each column's scale."""
    scale = np.sqrt(np.maximum(RESOLUTION * np.abs(r.diagonal()), 1.0 / p_max))
    values, vectors = np.linalg.eigh(r / scale / scale[:, None], UPLO="L")
    return scale, values, vectors


@cache
def _ones(n: int) -> Array:
    return np.ones(n)


# Outside these sizes, one LAPACK call a sample is quicker than `run_block`.
MOST_PARAMETERS = 24
FEWEST_SAMPLES = 32


def run_block(
    r: Array, theta: Array, phis: Array, ys: Array, mu: float, delta: float
) -> tuple[Array, Array] | None:
    """Return the last R and every θ̂, or None where R comes too near to singular.

    For the laws with R = μR₋ + φφᵀ + δI and K = P. R does not depend on θ̂, so a block goes in three
    sweeps: a linear filter gives every R, one Cholesky factorisation across the block gives every
    gain, and one banded solve gives every θ̂.
    """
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
