"""Finds L, its sign, the damping and the lag from a few seconds of flight, knowing none of them.

The regression of `whitened` is solved in one batch for every dead time and servo on a grid. Each
pair is weighed by how well it predicts, so the standard deviations hold the doubt about the lag.
"""

import math
from collections import deque
from functools import cache
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.learning.method import Memory
from rls_forgetting.learning.whitened import SHORTEST_STEP
from rls_forgetting.parameters.sections.estimator import EstimatorSettings

# Seconds: between fits, of flight that is kept, and of sure fits after which the survey ends.
EVERY, WINDOW, ENOUGH = 0.3, 8.0, 6.0
FEWEST_SAMPLES = 30
# L must be this many standard deviations from zero to be told, and SURE to count toward the end.
TOLD, SURE = 4.0, 6.0
LAGS = np.geomspace(0.02, 0.32, 25)
SERVO_SHARES = (0.15, 0.35, 0.5, 0.65, 0.8)
# The surface is a weighted sum of the commands at these ages, in seconds.
AGES = np.arange(0.0, 1.0, 0.01)
NOISE_ORDER, PASSES = 5, 4


class Survey:
    """Keeps the latest states, and fits them every so often."""

    def __init__(self, settings: EstimatorSettings) -> None:
        self._settings = settings
        self._surface = AXES[settings.axis].surface
        self._rows: deque[tuple[float, float, float, float]] = deque()  # time, p, ∫δ, v
        self._stamp = self._kept = self._first = 0
        self._area = self._fitted = self._sure_for = 0.0

    @property
    def finished(self) -> bool:
        """Whether the answer has been sure for long enough to be left to the recursion."""
        return self._sure_for >= ENOUGH

    def observe(self, state: State, speed: float, usable: bool) -> Memory | None:
        """Take a state, and return a model if a fit was due and is clear about L."""
        rows, step = self._rows, (state.stamp - self._stamp) / SECOND
        self._stamp = state.stamp
        if not (usable and rows and 0.0 < step <= self._settings.max_gap):
            rows.clear()
            self._first, self._area, self._fitted, step = state.stamp, 0.0, 0.0, 0.0
        elif state.stamp - self._kept < SHORTEST_STEP:
            self._area += state.surface * step
            return None
        self._area += state.surface * step
        self._kept, time = state.stamp, (state.stamp - self._first) / SECOND
        rows.append((time, state.rate, self._area, speed))
        while rows[0][0] < time - WINDOW:
            rows.popleft()
        if len(rows) < FEWEST_SAMPLES or time < self._fitted + EVERY:
            return None
        self._fitted = time
        if (found := fit(np.array(rows), self._settings.delay)) is None:
            return None
        theta, covariance, lag, servo = found
        sureness = abs(theta[2]) / math.sqrt(covariance[2, 2])
        self._sure_for += EVERY if sureness > SURE else 0.0
        return self._as_memory(theta, covariance, lag, servo) if sureness > TOLD else None

    def _as_memory(self, theta: Array, covariance: Array, lag: float, servo: float) -> Memory:
        """Put the three fitted terms among the learner's; the others start at zero."""
        fitted, terms = ("bias", "rate", self._surface), self._settings.terms
        place = np.array([[term == name for name in fitted] for term in terms], dtype=float)
        unknown = (1.0 - place.sum(axis=1)) * self._settings.p0 * max(abs(theta[2]), 1.0) ** 2
        information = np.linalg.inv(place @ covariance @ place.T + np.diag(unknown))
        return Memory(place @ theta, 0.5 * (information + information.T), lag, servo)


def fit(rows: Array, guess: float) -> tuple[Array, Array, float, float] | None:
    """Return bias, damping and L, their covariance, the lag and the servo's part of it.

    `rows` holds time, rate, the integral of the command and v. `guess` is a lag, or 0.
    """
    time, rate, area, speed = rows.T
    dt, v = np.diff(time), speed[1:]
    if np.ptp(np.diff(area) / dt) < 1e-3 or not np.ptp(rate):
        return None
    lags, servos, weights = _candidates()
    earlier = time[:, None] - AGES
    before_start = np.minimum(earlier - time[0], 0.0) * (area[1] - area[0]) / dt[0]
    commands = np.diff(np.interp(earlier, time, area) + before_start, axis=0) / dt[:, None]
    surfaces = (commands @ weights) * (v * v)[:, None]
    table = np.column_stack([np.diff(rate) / dt, v * v, v * rate[:-1], surfaces])
    if time[0]:  # the commands before the window are not known
        table = table[len(table) // 20 :]
    spread = 0.2 if guess else 0.7
    prior = -0.5 * (np.log(lags / (guess or 0.08)) / spread) ** 2

    colour = np.array([0.7, *[0.0] * (NOISE_ORDER - 1)])
    for _ in range(PASSES):
        white = sliding_window_view(table, NOISE_ORDER + 1, axis=0) @ np.append(-colour[::-1], 1.0)
        thetas, squares, spare = _solve_each(white)
        odds = prior - 0.5 * (len(white) - 3 - NOISE_ORDER) * np.log(squares)
        best = int(np.argmax(odds))
        residual = table[:, 0] - table[:, [1, 2, 3 + best]] @ thetas[best]
        past = sliding_window_view(residual, NOISE_ORDER + 1)[:, ::-1]
        colour = np.linalg.lstsq(past[:, 1:], past[:, 0], rcond=None)[0]
    if not spare[best] > 1e-9 * white[:, 3 + best] @ white[:, 3 + best]:
        return None  # the command is a copy of the rate

    chance = np.exp(0.5 * (odds - odds[best]))  # tempered: the filter was fitted to the winner
    apart = thetas - thetas[best]
    phis = white[:, [1, 2, 3 + best]]
    covariance = np.linalg.pinv(phis.T @ phis) * squares[best] / (len(white) - 3 - NOISE_ORDER)
    covariance += (apart.T * chance) @ apart / chance.sum()
    # The fit is of one whole step, over which the rate has already decayed a little.
    decayed = min(max(thetas[best, 1] * float(np.mean(dt * v)), -0.8), -1e-6)
    exact = math.log1p(decayed) / decayed
    theta = thetas[best] * exact
    # No real aircraft fits the model to better than a few percent.
    covariance = covariance * exact**2 + np.diag((0.03 * theta) ** 2 + 1e-12)
    return theta, covariance, float(lags[best]), float(servos[best])


def _solve_each(white: Array) -> tuple[Array, Array, Array]:
    """Return θ and the sum of squares for each surface, and its power beside the other terms."""
    shared, targets = white[:, 1:3], np.delete(white, [1, 2], axis=1)
    explained = np.linalg.pinv(shared) @ targets
    rest = targets - shared @ explained
    spare = np.einsum("ij,ij->j", rest[:, 1:], rest[:, 1:]) + 1e-300
    effects = rest[:, 0] @ rest[:, 1:] / spare
    squares = np.maximum(rest[:, 0] @ rest[:, 0] - effects * effects * spare, 1e-12)
    thetas = np.column_stack([(explained[:, :1] - explained[:, 1:] * effects).T, effects])
    return thetas, squares, spare


@cache
def _candidates() -> tuple[Array, Array, Array]:
    """Return each candidate's lag and servo, and the weight it gives to a command of each age."""
    lags, shares = np.array(list(product(LAGS, SERVO_SHARES))).T
    servos = lags * shares
    edges = np.append(AGES - 0.005, np.inf)[:, None]
    arrived = 1.0 - np.exp(-np.maximum(edges - (lags - servos), 0.0) / servos)
    return lags, servos, np.diff(arrived, axis=0)
