"""Recursive least squares for y = φᵀθ, with a choice of forgetting law."""

import math
import numbers
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import daxpy

from rls_forgetting.errors import InputError
from rls_forgetting.estimation import matrices
from rls_forgetting.estimation.laws import Law
from rls_forgetting.estimation.matrices import Array, dot
from rls_forgetting.estimation.registry import as_number, find_law, law_settings

P_MAX = 1e12
# No sample may be larger: their products and sums must not overflow.
LARGEST = 1e50
# R is examined at least this often, in samples. It also bounds the memory `run` takes.
LONGEST_STRETCH = 2048


class FloorWarning(UserWarning):
    """R starts below the law's floor, so V may grow while R climbs to it."""


@contextmanager
def without_floor_warnings() -> Iterator[None]:
    """For trial settings. The nodes are the place to warn about the ones that are used."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FloorWarning)
        yield


class Estimator:
    """Recursive least squares: estimates θ in y = φᵀθ, one sample at a time.

    Parameters
    ----------
    n : int
        The length of φ and θ. Each θᵢ is in units of y per unit of φᵢ.
    law : str
        How old samples are forgotten: `shin_lee`, `exponential`, `kulhavy`, `cao_schwartz` or
        `variable_rate`.
    mu : float, optional
        The forgetting factor, above 0 and at most 1. The memory is 1/(1 − mu) samples. Until it
        is given, it is the law's own default.
    delta : float, optional
        Holds the information matrix R above delta/(1 − mu)·I, in units of φ². Only `shin_lee` and
        `variable_rate` use it. Until it is given, it is the law's own default.
    p0 : float
        P = R⁻¹ starts at p0·I, in units of 1/φ². The larger it is, the less `theta0` counts.
    theta0 : array_like, optional
        The estimate at the start. Zeros unless given.
    p_max : float
        P never passes p_max·I, whatever the law.

    Raises
    ------
    InputError
        For a bad setting. It is a ValueError. No method changes anything when it raises one.

    Warns
    -----
    FloorWarning
        If R starts below its floor, which is when delta·p0 > 1 − mu.

    References
    ----------
    H.-S. Shin and H.-I. Lee, "A New Exponential Forgetting Algorithm for Recursive Least-Squares
    Parameter Estimation", arXiv 2004.03910.

    Examples
    --------
    >>> est = Estimator(2, law="shin_lee")
    >>> for k in range(500):
    ...     x = math.sin(k)
    ...     error = est.update([1.0, x], 3.0 - 2.0 * x)
    >>> est.theta.round(3).tolist()
    [3.0, -2.0]
    """

    _law: Law
    _p0: float
    _theta: Array
    _r: Array
    _unchecked: int
    """Samples to go before R is next examined."""

    def __init__(
        self,
        n: int,
        law: str = "shin_lee",
        mu: float | None = None,
        delta: float | None = None,
        p0: float = 1.0,
        theta0: ArrayLike | None = None,
        p_max: float = P_MAX,
    ) -> None:
        if isinstance(n, bool) or not isinstance(n, numbers.Integral) or n < 1:
            raise InputError(f"n: the number of parameters must be a positive integer, not {n!r}")
        self._size: int = int(n)
        self._shape: tuple[int] = (self._size,)
        self._p_max: float = as_number("p_max", p_max)
        if not 0.0 < self._p_max <= LARGEST:
            raise InputError(f"p_max: must be above 0 and at most {LARGEST:g}, not {p_max}")
        self._given_mu: float | None = None
        self._given_delta: float | None = None
        self._theta0: Array = np.zeros(self._size)
        self._apply(law, mu, delta, p0, theta0)
        self.reset()

    @property
    def theta(self) -> Array:
        """The estimate θ̂, as a copy of shape (n,)."""
        return self._theta.copy()

    @property
    def information(self) -> Array:
        """The information matrix R, as a copy of shape (n, n)."""
        return matrices.symmetric(self._r)

    @property
    def covariance(self) -> Array:
        """P = R⁻¹, of shape (n, n). Its unit is 1/φ²: it does not include the variance of y."""
        return matrices.inverse(self._r, self._p_max)

    @property
    def variances(self) -> Array:
        """The diagonal of P, at a fraction of the cost of `covariance`."""
        return np.abs(matrices.solve(self._r.copy("F"), np.eye(self._size)).diagonal())

    @property
    def law(self) -> str:
        """The name of the law in use."""
        return self._law.name

    @property
    def mu(self) -> float:
        """The μ in use."""
        return self._law.mu

    @property
    def delta(self) -> float:
        """The δ in use; 0 under a law that has none."""
        return self._law.delta

    @property
    def p_max(self) -> float:
        """The ceiling on P."""
        return self._p_max

    @property
    def at_ceiling(self) -> bool:
        """Whether P has wound up so far that it is being held back."""
        return self._at_ceiling

    def update(self, phi: ArrayLike, y: float) -> float:
        """Learn from one sample.

        Parameters
        ----------
        phi : array_like, shape (n,)
            The regressor φ.
        y : float
            The measurement.

        Returns
        -------
        float
            The prediction error y − φᵀθ̂ from before the update, in units of y.

        Raises
        ------
        InputError
            If the sample has the wrong shape, is not finite, or is 1e50 or more in size.

        Examples
        --------
        >>> est = Estimator(1, law="exponential", mu=1.0)
        >>> [round(est.update([1.0], 6.0), 9) for _ in range(3)]
        [6.0, 3.0, 2.0]
        """
        try:
            regressor = np.asarray(phi)
            if regressor.dtype.char != "d":
                regressor = _as_array("phi", regressor)
            y = float(y)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"phi must be {self._size} real numbers and y one, not {phi!r} and {y!r}"
            ) from None
        if regressor.shape != self._shape:
            raise InputError(f"phi must have shape {self._shape}, not {regressor.shape}")
        if not (dot(regressor, regressor) < LARGEST * LARGEST and -LARGEST < y < LARGEST):
            raise InputError(f"phi and y must be finite and below {LARGEST:g}: {phi!r}, {y!r}")

        error: float = y - dot(regressor, self._theta)
        self._r, gain = self._law.step(self._r, regressor, error)
        daxpy(gain, self._theta, self._size, error)  # θ̂ += K·φ·error
        self._unchecked -= 1
        if not self._unchecked:
            self._hold_ceiling()
        return error

    def run(self, phis: ArrayLike, ys: ArrayLike) -> Array:
        """Learn from N samples, as N calls of `update` would, and usually much faster.

        Parameters
        ----------
        phis : array_like, shape (N, n)
            One regressor a row.
        ys : array_like, shape (N,)
            The measurements.

        Returns
        -------
        ndarray, shape (N, n)
            θ̂ after each sample.

        Raises
        ------
        InputError
            If the shapes disagree or any sample is bad. No sample is learned then.

        Examples
        --------
        >>> Estimator(1, law="exponential", mu=1.0).run([[1.0]] * 3, [6.0] * 3).round(9).tolist()
        [[3.0], [4.0], [4.5]]
        """
        phis, ys = self._checked_samples(phis, ys)
        history = np.empty(phis.shape)
        start = 0
        while start < len(ys):
            block = slice(start, start + self._unchecked)
            start = block.stop
            if not self._run_at_once(phis[block], ys[block], history[block]):
                for phi, y, row in zip(phis[block], ys[block], history[block], strict=True):
                    self.update(phi, y)
                    row[:] = self._theta
        return history

    def configure(
        self,
        law: str | None = None,
        mu: float | None = None,
        delta: float | None = None,
        p0: float | None = None,
        theta0: ArrayLike | None = None,
    ) -> None:
        """Change the settings that are given, and keep θ̂ and R.

        Parameters
        ----------
        law, mu, delta : optional
            As for `Estimator`. They act from the next sample. If `mu` or `delta` was never given,
            it becomes the new law's default.
        p0, theta0 : optional
            As for `Estimator`. They act at the next `reset`.

        Raises
        ------
        InputError
            For a bad setting, or one that does not go with the others.

        Examples
        --------
        >>> est = Estimator(2)
        >>> est.configure(law="kulhavy")
        >>> est.law, est.mu
        ('kulhavy', 0.95)
        """
        self._apply(
            self.law if law is None else law, mu, delta, self._p0 if p0 is None else p0, theta0
        )
        self._unchecked = 1

    def reset(self) -> None:
        """Forget every sample, and start over from `theta0` and `p0`.

        Examples
        --------
        >>> est = Estimator(1, theta0=[2.0])
        >>> error = est.update([1.0], 6.0)
        >>> est.reset()
        >>> est.theta.tolist()
        [2.0]
        """
        self._start(self._theta0, np.eye(self._size) / self._p0)

    def restore(self, theta: ArrayLike, information: ArrayLike) -> None:
        """Go on from an estimate that was kept earlier.

        Parameters
        ----------
        theta : array_like, shape (n,)
            θ̂, as `theta` gave it.
        information : array_like, shape (n, n)
            R, as `information` gave it.

        Raises
        ------
        InputError
            If a shape is wrong, a value is not finite, or R is not symmetric and positive definite.

        Examples
        --------
        >>> first, second = Estimator(1), Estimator(1)
        >>> error = first.update([1.0], 6.0)
        >>> second.restore(first.theta, first.information)
        >>> second.update([1.0], 6.0) == first.update([1.0], 6.0)
        True
        """
        theta = self._checked_vector("theta", theta)
        r = _as_array("information", information)
        if r.shape != self._shape * 2 or not (np.abs(r) < LARGEST**3).all():
            raise InputError(f"information: must be a finite {self._size} × {self._size} matrix")
        # A wound-up R may be indefinite by round-off, which stays far inside this margin.
        if not (
            np.allclose(r, r.T, rtol=1e-9, atol=0.0)
            and (r.diagonal() > 0.0).all()
            and matrices.headroom(r, self._p_max) > -1.0
        ):
            raise InputError("information: must be symmetric and positive definite")
        self._start(theta, r)

    def _start(self, theta: Array, r: Array) -> None:
        self._theta = theta.copy()
        self._r = np.array(r, order="F")
        self._law = type(self._law)(self._size, self.mu, self.delta)
        self._at_ceiling = False
        self._unchecked = 1

    def _apply(
        self, law: str, mu: float | None, delta: float | None, p0: float, theta0: ArrayLike | None
    ) -> None:
        """Check all the settings, and only then take them."""
        kind = find_law(law)
        given_mu = self._given_mu if mu is None else mu
        given_delta = self._given_delta if delta is None else delta
        new = kind(self._size, *law_settings(kind, given_mu, given_delta))
        p0 = as_number("p0", p0)
        if not 1.0 / LARGEST <= p0 <= self._p_max:
            raise InputError(f"p0: must be above 0 and at most p_max = {self._p_max:g}, not {p0}")
        theta0 = self._theta0 if theta0 is None else self._checked_vector("theta0", theta0)
        if new.delta * p0 > (1.0 - new.mu) * (1.0 + 1e-9):
            warnings.warn(
                f"delta = {new.delta:g} is above (1 − mu)/p0 = {(1.0 - new.mu) / p0:g}: R starts "
                "below its floor, and V may grow until R has climbed to it",
                FloorWarning,
                stacklevel=3,
            )
        self._law, self._p0, self._theta0 = new, p0, theta0
        self._given_mu, self._given_delta = given_mu, given_delta

    def _hold_ceiling(self) -> None:
        """Keep P under its ceiling, and work out for how many samples it cannot get there.

        A law keeps a known share of R in each step, so the eigenvalues are rarely needed.
        """
        room = matrices.headroom(self._r, self._p_max)
        self._at_ceiling = room < 2.0
        if self._at_ceiling:
            room = 4.0
            self._r = matrices.lifted(self._r, self._p_max, room)
        kept = self._law.least_kept(self._p_max)
        fall = -math.log(kept) if kept else math.inf
        safe = math.log(room / 1.5) / fall if fall else math.inf
        self._unchecked = int(min(safe + 1, LONGEST_STRETCH))

    def _run_at_once(self, phis: Array, ys: Array, history: Array) -> bool:
        """Take a block in one go, if the law and the data allow it."""
        if not (
            self._law.linear
            and self._size <= matrices.MOST_PARAMETERS
            and len(ys) >= matrices.FEWEST_SAMPLES
        ):
            return False
        result = matrices.run_block(self._r, self._theta, phis, ys, self.mu, self.delta)
        if result is None:
            return False
        self._r, history[:] = result
        self._theta = history[-1].copy()
        self._unchecked -= len(ys)
        if not self._unchecked:
            self._hold_ceiling()
        return True

    def _checked_vector(self, name: str, values: ArrayLike) -> Array:
        vector = _as_array(name, values).copy()
        if vector.shape != self._shape or not np.isfinite(vector).all():
            raise InputError(f"{name}: must be {self._size} finite numbers, not {values!r}")
        return vector

    def _checked_samples(self, phis: ArrayLike, ys: ArrayLike) -> tuple[Array, Array]:
        phis, ys = _as_array("phis", phis), _as_array("ys", ys)
        if phis.shape == (0,):
            phis = phis.reshape(0, self._size)
        if ys.ndim != 1 or phis.shape != (len(ys), self._size):
            raise InputError(
                f"phis must be N × {self._size} and ys of length N, not {phis.shape} and {ys.shape}"
            )
        for start in range(0, len(ys), LONGEST_STRETCH):
            block = slice(start, start + LONGEST_STRETCH)
            with np.errstate(over="ignore", invalid="ignore"):
                power = np.einsum("ij,ij->i", phis[block], phis[block])
                good = (power < LARGEST * LARGEST) & (np.abs(ys[block]) < LARGEST)
            if not good.all():
                row = start + int(good.argmin())
                raise InputError(f"sample {row}: phi and y must be finite and below {LARGEST:g}")
        return phis, ys


def _as_array(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values)
        if array.dtype.kind != "c":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name}: must hold real numbers only")
