"""The batch fit: L, its sign, the damping and the lag, from the last few seconds of flight.

The regression of `whitened` is solved in one batch for every dead time and servo on a grid. Each
pair is weighed by how well it predicts, so the standard deviations hold the doubt about the lag.
"""

import math
from collections import deque
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.learning.method import Memory
from rls_forgetting.learning.whitened import SHORTEST_STEP
from rls_forgetting.parameters.sections.estimator import EstimatorSettings

LAGS = np.geomspace(0.012, 0.36, 40)
SERVO_SHARES = (0.08, 0.22, 0.36, 0.5, 0.63, 0.76, 0.88)
# The surface is a weighted sum of the commands at these ages, in seconds.
AGES = np.concatenate([np.arange(0.0, 0.3, 0.01), np.arange(0.3, 1.2, 0.04)])
NOISE_ORDER, PASSES, FIRST_DAMPING = 5, 4, -5.0
# The logarithm of a factor by which a stated lag may be off, and still flies well.
HARMLESS = 0.25
# The change of the command in 0.04 s that a small servo can just follow.
LEAP = 0.4
# No real aircraft fits the model to better than this share of each value.
LEAST_DOUBT, MOST_SPREAD = 0.03, 0.125
# No answer is given while the other sign of L has more than this chance.
WRONG_SIGN = 1e-3

Lag = tuple[float, float]
"""The whole lag, and the servo's part of it."""


def fit(rows: Array, guess: float, stated: Lag | None) -> tuple[Array, Array, Lag, float] | None:
    """Return bias, damping and L, their covariance, the lag, and its log odds over `stated`.

    `rows` holds time, rate, the integral of the command and v. `guess` is a lag, or 0.
    """
    time, rate, area, speed = rows.T
    dt, v = np.diff(time), speed[1:]
    if np.ptp(np.diff(area) / dt) < 1e-3 or not np.ptp(rate):
        return None
    lags, servos, weights = _candidates(stated)
    earlier = time[:, None] - AGES
    before_start = np.minimum(earlier - time[0], 0.0) * (area[1] - area[0]) / dt[0]
    commands = np.diff(np.interp(earlier, time, area) + before_start, axis=0) / dt[:, None]
    surfaces = (commands @ weights) * (v * v)[:, None]
    table = np.column_stack([np.diff(rate) / dt, v * v, v * rate[:-1], surfaces])
    if time[0]:  # the commands before the window are not known
        table = table[len(table) // 20 :]
    time, trust = time[-len(table) :], _trust(commands)[-len(table) :]
    prior = -0.5 * (np.log(lags / (guess or 0.08)) / (0.5 if guess else 0.7)) ** 2
    white, thetas, odds, noise = _whitened_fits(table, time, trust, servos, prior)
    best = int(np.argmax(odds))
    phis = white[:, [1, 2, 3 + best]]
    lengths = np.linalg.norm(phis, axis=0)
    if not lengths.all() or np.linalg.cond(phis / lengths) > 1e5:
        return None  # the command is a copy of the rate
    advantage = 0.0
    if stated and abs(math.log(lags[best] / stated[0])) > HARMLESS:
        alone = _whitened_fits(table[:, [0, 1, 2, -1]], time, trust, servos[-1:], prior[-1:])
        advantage = odds[best] - alone[2][0]

    chance = np.exp(0.5 * (odds - odds[best]))  # tempered: the filter was fitted to the winner
    chance /= chance.sum()
    if chance[thetas[:, 2] * thetas[best, 2] <= 0.0].sum() > WRONG_SIGN:
        return None
    apart = thetas - thetas[best]
    spread = (apart.T * chance) @ apart
    # Pairs that trade a longer lag for a larger L and damping fly alike, so they count only so far.
    spread *= min((MOST_SPREAD * thetas[best, 2]) ** 2 / (spread[2, 2] + 1e-300), 1.0)
    covariance = np.linalg.inv(phis.T @ phis) * noise + spread
    # The fit is of one whole step, over which the rate has already decayed a little.
    decayed = min(max(thetas[best, 1] * float(np.mean(dt * v)), -0.8), -1e-6)
    exact = math.log1p(decayed) / decayed
    theta = thetas[best] * exact
    covariance = covariance * exact**2 + np.diag((LEAST_DOUBT * theta) ** 2 + 1e-12)
    return theta, covariance, (float(lags[best]), float(servos[best])), float(advantage)


def _trust(commands: Array) -> Array:
    """Return a weight for each step, small soon after a leap that a servo's rate limit may cut."""
    recent = commands[:, :30]
    leaps = np.abs(recent[:, :-4] - recent[:, 4:]).max(axis=1) / max(np.abs(recent).max(), 1.0)
    weights: Array = 1.0 / (1.0 + (leaps / LEAP) ** 4)
    return weights


def _whitened_fits(
    table: Array, time: Array, trust: Array, servos: Array, prior: Array
) -> tuple[Array, Array, Array, float]:
    """Return the whitened table, each surface's θ and log odds, and the best one's variance.

    The table first passes through the fitted mode, which turns the error of the equation into that
    of the rate. A short autoregression can whiten that, in gusts and with a noisy gyro alike.
    """
    elapsed = time[:, None] - time
    damping, colour = FIRST_DAMPING, np.array([0.9, *[0.0] * (NOISE_ORDER - 1)])
    for _ in range(PASSES):
        filtered = np.tril(np.exp(damping * np.abs(elapsed))) @ table
        white = filtered[NOISE_ORDER:].copy()
        for back, weight in enumerate(colour, 1):
            white -= weight * filtered[NOISE_ORDER - back : -back]
        white *= trust[NOISE_ORDER:, None]
        thetas, squares = _solve_each(white)
        freedom = len(white) - 3 - NOISE_ORDER
        # Servo and mode can be swapped, so the quicker of the two is taken for the servo.
        swapped = np.log(np.maximum(-thetas[:, 1] * servos / 1.2, 1.0)) / 0.02
        odds = prior - 0.5 * (freedom * np.log(squares) + swapped**2)
        best = int(np.argmax(odds))
        residual = filtered[:, 0] - filtered[:, [1, 2, 3 + best]] @ thetas[best]
        past = sliding_window_view(residual, NOISE_ORDER + 1)[:, ::-1] * trust[NOISE_ORDER:, None]
        colour = np.linalg.lstsq(past[:, 1:], past[:, 0], rcond=None)[0]
        damping = min(max(0.5 * (damping + thetas[best, 1]), -20.0), -1.0)
    return white, thetas, odds, float(squares[best] / freedom)


def _solve_each(white: Array) -> tuple[Array, Array]:
    """Return θ and the sum of squares for each surface."""
    shared, targets = white[:, 1:3], np.delete(white, [1, 2], axis=1)
    explained = np.linalg.pinv(shared) @ targets
    rest = targets - shared @ explained
    spare = np.einsum("ij,ij->j", rest[:, 1:], rest[:, 1:]) + 1e-300
    effects = rest[:, 0] @ rest[:, 1:] / spare
    total = rest[:, 0] @ rest[:, 0]
    squares = np.maximum(total - effects * effects * spare, 0.0) + LEAST_DOUBT**2 * total + 1e-12
    thetas = np.column_stack([(explained[:, :1] - explained[:, 1:] * effects).T, effects])
    return thetas, squares


@lru_cache(maxsize=4)
def _candidates(stated: Lag | None) -> tuple[Array, Array, Array]:
    """Return each lag and servo, `stated` last, and the weight of a command of each age."""
    pairs = [(lag, lag * share) for lag, share in product(LAGS, SERVO_SHARES)]
    lags, servos = np.array([*pairs, stated] if stated else pairs).T
    # The servo's answer to a step, averaged over each interval between two ages.
    since = np.maximum(AGES[:, None] - (lags - servos), 0.0)
    areas = since + servos * np.expm1(-since / np.maximum(servos, 1e-9))
    arrived = np.diff(areas, axis=0) / np.diff(AGES)[:, None]
    return lags, servos, np.diff(arrived, axis=0, prepend=0.0, append=1.0)


# Seconds: between fits, of flight that is kept, and of sure fits after which the batch_fit ends.
EVERY, WINDOW, ENOUGH = 0.3, 8.0, 6.0
FEWEST_SAMPLES = 30
# L must be this many standard deviations from zero in two fits running to be told, and
# SURE to count toward the end.
TOLD, SURE = 4.0, 6.0
# A stated lag is refuted by one that makes the data e to this power times as likely.
REFUTED = 10.0
# A shorter one raises the gains, so it needs far more.
SHORTER = 22.0


class BatchFit:
    """Keeps the latest states, and fits them every so often.

    With a `stated` lag and servo it is only a check, which speaks up if they are clearly wrong.

    In gusts with no other input, a fit can describe the feedback instead of the aircraft. So one
    that is `probed` ends before the probe leaves its window, and any other tells only once sure.
    """

    def __init__(
        self, settings: EstimatorSettings, stated: Lag | None = None, probed: bool = False
    ) -> None:
        self._settings = settings
        self.stated = stated
        self._axis = AXES[settings.axis]
        self._surface = self._axis.surface
        self._rows: deque[tuple[float, float, float, float]] = deque()  # time, p, ∫δ, v
        self._stamp = self._kept = self._first = 0
        self._area = self._waited = self._sure_for = self._last_found = 0.0
        self._every = EVERY
        self._probed, self._age = probed, 0.0

    @property
    def finished(self) -> bool:
        """Whether the answer has been sure for long enough to be left to the recursion."""
        fitted = {"rate", self._surface}
        linear = fitted <= set(self._settings.terms) <= {*fitted, "bias", *self._axis.cross}
        return self._sure_for >= ENOUGH or not linear or (self._probed and self._age >= WINDOW)

    def interrupt(self) -> None:
        """Note that the surface was unknown for a while."""
        self._rows.clear()

    def observe(self, state: State, speed: float, usable: bool, lively: bool) -> Memory | None:
        """Take a state, and return a model if a fit is clear. Only `lively` ones make a fit due."""
        rows, step = self._rows, (state.stamp - self._stamp) / SECOND
        self._stamp = state.stamp
        self._age += min(max(step, 0.0), EVERY)
        if not (usable and rows and 0.0 < step <= self._settings.max_gap):
            rows.clear()
            self._first, self._kept, self._area, step = state.stamp, state.stamp, 0.0, 0.0
        elif state.stamp - self._kept < SHORTEST_STEP:
            self._area += state.surface * step
            return None
        self._area += state.surface * step
        self._waited += lively * (state.stamp - self._kept) / SECOND
        self._kept, time = state.stamp, (state.stamp - self._first) / SECOND
        rows.append((time, state.rate, self._area, speed))
        while rows[0][0] < time - WINDOW:
            rows.popleft()
        if len(rows) < FEWEST_SAMPLES or self._waited < self._every:
            return None
        waited, self._waited = self._waited, 0.0
        if self.stated:
            self._every = min(1.5 * self._every, WINDOW)
        if (found := fit(np.array(rows), self._settings.delay, self.stated)) is None:
            return None
        theta, covariance, lag, advantage = found
        sureness = abs(theta[2]) / math.sqrt(covariance[2, 2])
        if sureness > SURE:  # a very sure fit ends it sooner
            self._sure_for += min(waited, self._every) * min(sureness / SURE, 3.0)
        before, self._last_found = self._last_found, theta[2] if sureness > TOLD else 0.0
        if not (self.stated or before * self._last_found > 0.0):
            return None  # one early fit can take a long lag for the other sign
        if not (self.stated or self._probed or self.finished):
            return None
        if self.stated:
            if advantage < (REFUTED if lag[0] > self.stated[0] else SHORTER) or sureness < SURE:
                return None
            self.stated = lag
        return self._as_memory(theta, covariance, *lag)

    def _as_memory(self, theta: Array, covariance: Array, lag: float, servo: float) -> Memory:
        """Put the three fitted terms among the learner's; the others start at zero."""
        fitted, terms = ("bias", "rate", self._surface), self._settings.terms
        place = np.array([[term == name for name in fitted] for term in terms], dtype=float)
        unknown = (1.0 - place.sum(axis=1)) * self._settings.p0 * max(abs(theta[2]), 1.0) ** 2
        information = np.linalg.inv(place @ covariance @ place.T + np.diag(unknown))
        return Memory(place @ theta, 0.5 * (information + information.T), lag, servo)
