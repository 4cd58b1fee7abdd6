"""The batch fit: L, its sign, the damping and the servo, from the last few seconds of flight.

The regression of `whitened` is solved for every dead time and every servo of a `ServoBank`. Each
is weighed by how well it predicts, so the standard deviations include the uncertainty of the servo.
A fit is a generator that does a little on each state, so that no step of the loop is long.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.aircraft.terms import TERMS
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.learning.method import Memory
from rls_forgetting.learning.servo_bank import ServoBank, ServoModel
from rls_forgetting.learning.whitened import LONG_STEP, LONGEST_HOLD, SHORTEST_STEP, CrossTerms
from rls_forgetting.parameters.sections.estimator import EstimatorSettings

# Physical: the range of lags in seconds, and a usual one.
SHORTEST_LAG, LONGEST_LAG, USUAL_LAG = 0.012, 0.4, 0.08
# The logarithms of the lags that are tried, over the one in use: finest near it.
_OFFSETS = np.cumsum([0.04] * 3 + [0.07] * 4 + [0.13] * 12)
OFFSETS = np.concatenate([-_OFFSETS[::-1], [0.0], _OFFSETS])
# Physical: the logarithm of the factor by which the servo's share of the lag may be off.
SPLIT = 0.45
# Physical: a small aircraft's damping and Mα. Without a prior, they can describe gusts instead.
USUAL_SIZES = {"rate": 12.0, "alpha": 50.0}
# Physical: a servo's time constant is mostly under this share of the mode's, give or take this.
QUICKER, QUICKER_BY = 0.45, 0.13
NOISE_ORDER = 6
# Physical: no real aircraft fits the model to better than this share of each value.
MODEL_ERROR = 0.03
# Servos that trade a longer lag for a larger L and damping fly alike, so they add at most this
# share of L to its standard deviation.
MOST_SPREAD = 0.125
# Significance: no answer is given while the other sign of L has more than this chance.
WRONG_SIGN = 1e-3
# Significance, as log odds: the prior against a rate limit and against a backlash, and the
# distance from the best at which a servo is ruled out.
NONLINEAR, RULED_OUT = 1.5, 5.0


class Fit(NamedTuple):
    """θ is of bias, damping, any other terms, and L."""

    theta: Array
    covariance: Array
    sign_sigmas: float
    """Standard deviations of L from zero, with the noise model and the servo taken as known."""
    servo: ServoModel
    worst: ServoModel
    """The slowest and slackest servo that is not ruled out."""
    advantage: float
    """The log odds of `servo` over the one in use, with their priors."""


class Regression:
    """The newest `count` rows of a bank, for dead times that give these `lags`.

    `priors` holds one over the standard deviation about zero of each shared term.
    """

    def __init__(
        self, bank: ServoBank, count: int, step: float, lags: Array, priors: Array
    ) -> None:
        self._bank, self._origin, self._step, self._lags = bank, bank.origin, step, lags
        self._lead = int(lags[-1] / step) + 1
        self._weights, shared, self._surfaces = bank.latest(count, self._lead)
        self._weights = self._weights[NOISE_ORDER:]
        self._measured = np.array([column.any() for column in shared.T[1:]])
        self._shared = shared[:, [True, *self._measured]]
        self._priors = np.diag([0.0, *priors[self._measured]])
        self._freedom = self._weights.sum() - self._shared.shape[1] - NOISE_ORDER

    def fit(
        self, prior: Array, colour: Array, passes: int, in_use: tuple[int, int] | None
    ) -> Generator[None, None, Fit | None]:
        """Search by lag and servo. `colour` is the noise model to start from, and is refitted."""
        if self._freedom < 10 or np.ptp(self._surfaces[:, 0]) < 1e-3 or not self._measured[1]:
            return None
        self._priors *= _whitened(self._shared[:, :1], colour).std()
        for _ in range(passes):
            yield
            likelihood, effects = yield from self._search(colour)
            odds = likelihood + prior
            best = divmod(int(np.argmax(odds)), odds.shape[1])
            yield
            colour[:], white, past, score = self._refine(best, colour)
        yield
        theta = _least_squares(white)
        # What past residuals explain of φ is feedback, and tells nothing while `colour` is unknown.
        phis = white[:, 1:] - past @ np.linalg.lstsq(past, white[:, 1:], rcond=None)[0]
        gram = phis.T @ phis
        lengths = np.sqrt(gram.diagonal())
        if not lengths.all() or np.linalg.cond(gram / np.outer(lengths, lengths)) > 1e10:
            return None  # the command is a copy of the rate
        chance = np.exp(0.5 * np.maximum(odds - odds[best], -60.0))  # tempered, as the noise
        chance /= chance.sum()  # model was fitted to the winner
        if chance[effects * theta[-1] <= 0.0].sum() > WRONG_SIGN:
            return None
        noise = math.exp(-2.0 * score / self._freedom) / self._freedom
        covariance = np.linalg.inv(gram) * noise
        least = np.linalg.inv(white[:, 1:].T @ white[:, 1:])[-1, -1] * noise
        spread = min(float((chance * (effects / theta[-1] - 1.0) ** 2).sum()), MOST_SPREAD**2)
        covariance += spread * np.outer(theta, theta)
        advantage = 0.0
        if in_use and in_use != best:
            yield
            advantage = score + prior[best] - self._refine(in_use, colour)[3] - prior[in_use]
        bank, (row, column) = self._bank, best
        servo = ServoModel(
            float(self._lags[row]),
            *(float(of[column]) for of in (bank.time_constants, bank.rate_limits, bank.backlashes)),
        )
        at_lag = likelihood[(in_use or best)[0]]
        left = at_lag >= at_lag.max() - RULED_OUT  # no prior may rule a servo out
        worst = servo._replace(
            rate_limit=float(bank.rate_limits[left].min()),
            backlash=float(bank.backlashes[left].max()),
        )
        return Fit(
            *self._physical(theta, covariance),
            abs(theta[-1]) / math.sqrt(least),
            servo,
            worst,
            float(advantage),
        )

    def _search(self, colour: Array) -> Generator[None, None, tuple[Array, Array]]:
        """Return the log likelihood and L, by lag and servo, under one noise model."""
        weights, lead = self._weights, self._lead
        shared = np.vstack([_whitened(self._shared, colour) * weights[:, None], self._priors])
        basis, triangle = np.linalg.qr(shared[:, 1:])
        explained = basis.T @ shared[:, 0]
        rest = shared[:, 0] - basis @ explained
        # Each dead time moves the shared columns against the surfaces by so many rows.
        moved = np.zeros((lead + 1, len(explained) + 2, len(weights) + lead))
        columns = np.column_stack([weights, rest[: len(weights)], basis[: len(weights)]]).T
        for shift in range(lead + 1):
            moved[shift, :, lead - shift : lead - shift + len(weights)] = columns
        yield
        surfaces = _whitened(self._surfaces, colour)
        yield
        powers = moved[:, 0] @ (surfaces * surfaces)
        neighbours = moved[:, 0, 1:] @ (surfaces[1:] * surfaces[:-1])
        yield
        products = moved[:, 1:].reshape(-1, len(surfaces)) @ surfaces
        products = products.reshape(lead + 1, len(columns) - 1, -1).transpose(1, 0, 2)
        yield
        time_constants = self._bank.time_constants
        shifts = (self._lags[:, None] - time_constants) / self._step
        whole = np.maximum(shifts, 0.0).astype(int)
        part = np.maximum(shifts, 0.0) - whole
        at = whole * len(time_constants) + np.arange(len(time_constants))
        then, other = at + len(time_constants), 1.0 - part
        spare = other * other * powers.take(at) + part * part * powers.take(then)
        spare += 2.0 * other * part * neighbours.take(at)
        agreement, *along = (other * each.take(at) + part * each.take(then) for each in products)
        yield
        for each in along:
            spare -= each * each
        effects = agreement / np.maximum(spare, 1e-12)
        total = rest @ rest
        squares = np.maximum(total - effects * agreement, 0.0) + MODEL_ERROR**2 * total + 1e-12
        # Servo and mode can be swapped, so the quicker of the two is taken for the servo.
        to_damping = np.linalg.pinv(triangle)[1]
        damping = to_damping @ explained - effects * np.tensordot(to_damping, along, 1)
        swapped = np.maximum(-damping * time_constants - QUICKER, 0.0) / QUICKER_BY
        odds = -0.5 * (self._freedom * np.log(squares) + swapped * swapped)
        odds[shifts < -1e-9] = -math.inf
        return odds, effects

    def _refine(self, which: tuple[int, int], colour: Array) -> tuple[Array, Array, Array, float]:
        """Return one candidate's own noise model, whitened y and φ, past residuals and score."""
        row, column = which
        shift = max(self._lags[row] - self._bank.time_constants[column], 0.0) / self._step
        rows, surface = np.arange(len(self._surfaces)), self._surfaces[:, column]
        table = np.column_stack(
            [self._shared, np.interp(rows[self._lead :] - shift, rows, surface)]
        )
        weights = self._weights[:, None]
        white = np.vstack(
            [_whitened(table, colour) * weights, np.pad(self._priors, ((0, 0), (0, 1)))]
        )
        for _ in range(2):
            residual = table[:, 0] - table[:, 1:] @ _least_squares(white)
            past = np.lib.stride_tricks.sliding_window_view(residual, NOISE_ORDER + 1)
            past = past[:, ::-1] * weights
            colour = _least_squares(past)
            white[: len(weights)] = _whitened(table, colour) * weights
        errors = white[:, 0] - white[:, 1:] @ _least_squares(white)
        squares = errors @ errors + MODEL_ERROR**2 * white[:, 0] @ white[:, 0] + 1e-12
        return (
            colour,
            white,
            np.pad(past[:, 1:], ((0, len(self._priors)), (0, 0))),
            -0.5 * self._freedom * math.log(squares),
        )

    def _physical(self, theta: Array, covariance: Array) -> tuple[Array, Array]:
        """Undo the origin of the surface, and give the terms that were not measured a place."""
        # The fit is of one whole step, over which the rate has already decayed a little.
        decayed = min(max(theta[1] * self._step, -0.8), -1e-6)
        change = np.eye(len(self._measured) + 1)[:, [*self._measured, True]]
        change[0, -1] = -self._origin
        change *= math.log1p(decayed) / decayed
        theta = change @ theta
        floor = (MODEL_ERROR * theta) ** 2 + 1e-12
        floor[:-1][~self._measured] = theta[-1] ** 2
        return theta, change @ covariance @ change.T + np.diag(floor)


def _whitened(table: Array, colour: Array) -> Array:
    windows = np.lib.stride_tricks.sliding_window_view(table, NOISE_ORDER + 1, axis=0)
    return np.asarray(np.append(-colour[::-1], 1.0) @ windows.transpose(0, 2, 1), dtype=float)


def _least_squares(table: Array) -> Array:
    """Return the coefficients that best give the first column from the others."""
    gram = table.T @ table
    normal = gram[1:, 1:] + np.diag(1e-12 * gram.diagonal()[1:] + 1e-300)
    solution: Array = np.linalg.solve(normal, gram[1:, 0]).astype(float)
    return solution


# Seconds: between fits at first and at most, of flight in a fit, and of clear fits that end a
# search. After a jump in the model, only the last SINCE_JUMP of the flight before it is kept.
EVERY, SELDOM, WINDOW, ENOUGH, SINCE_JUMP = 0.3, 6.0, 8.0, 6.0, 1.0
FEWEST_ROWS = 28
# Physical: once a probed aircraft has turned by this many radians, no second fit is waited for.
STRAYED = 0.4
# Significance: standard deviations of L from zero for a fit to be used, and for it to be clear.
USABLE_SIGMAS, CLEAR_SIGMAS = 4.0, 6.0
# Significance, as log odds: for another servo, for another lag than a probe's, and for a longer or
# a shorter one than was stated. A shorter lag raises the gains.
OTHER_SERVO, OTHER_LAG, LONGER, SHORTER = 2.5, 2.0, 6.0, 22.0
# The logarithm of a factor by which a stated lag may be off, and still flies well.
HARMLESS = 0.25
# Significance, as further log odds: among so many servos and fits, one often wins by chance.
MANY_LOOKS = 3.5
# A new servo must also pay for moving L: as for a Gaussian of these widths in its logarithm, and at
# most these log odds. Vibration can pass for a far larger L, and a smaller one raises the gains.
RISE, FALL, MOST_FOR_L = 0.25, 0.1, 20.0


class Finding(NamedTuple):
    """What the recursion is to take from a fit."""

    servo: ServoModel
    worst: ServoModel
    horn: float
    """Where that servo's horn will be after its dead time."""
    memory: Memory | None
    """The model that goes with a new servo, if the fit is clear."""


class BatchFit:
    """Keeps the latest states, and fits them every so often.

    Without a `servo` it searches for the whole model. With one, and once a search has ended, it
    checks the servo. In gusts with no other input, a fit can describe the feedback instead of the
    aircraft. So a search that is `probed` ends before the probe leaves its window, and any other
    reports only at its end.
    """

    def __init__(
        self, settings: EstimatorSettings, servo: ServoModel | None = None, probed: bool = False
    ) -> None:
        self._settings, self._servo, self._probed = settings, servo, probed
        self.searching = servo is None
        self._stated = servo is not None and not settings.probe
        self._cross = CrossTerms(settings)
        axis = AXES[settings.axis]
        own = [t for t in settings.terms if t not in ("bias", "rate", axis.surface, *axis.cross)]
        self._own = [TERMS[axis.as_roll(term)] for term in own]
        self._terms = ("bias", "rate", *own, *self._cross.names, axis.surface)
        self.suits = {"rate", axis.surface} <= set(settings.terms)
        """Whether the learner's model has the damping and L, which are fitted here."""
        self._bank = ServoBank(servo.time_constant if servo else 0.0, axis.name, len(self._terms))
        self._colour: Array = np.array([0.9, *[0.0] * (NOISE_ORDER - 1)])
        self._running: Generator[None, None, Fit | None] | None = None
        self._start: State | None = None
        self._stamp = self._first_row = self._weighted_from = 0
        self._step = self._area = self._waited = self._age = 0.0
        self._clear_for = self._last_effect = self._turned = 0.0
        self._every = EVERY

    def interrupt(self) -> None:
        """Note that the surface was unknown for a while, or that the aircraft was not flying."""
        self._start = self._running = None

    def jumped(self) -> None:
        """Note a jump in the model, which a wrong servo may have caused, and fit soon."""
        if not self.searching and (self._bank.count - self._first_row) * self._step > 0.5 * WINDOW:
            self._first_row = self._bank.count - round(SINCE_JUMP / self._step)
            self._every, self._waited, self._running = EVERY, 0.0, None

    def observe(self, state: State, speed: float, pace: float, effect: float) -> Finding | None:
        """Take a state, and return what a fit has found.

        Its seconds count `pace` times toward the next fit. `effect` is the recursion's L.
        """
        dt, self._stamp = (state.stamp - self._stamp) / SECOND, state.stamp
        if self._start is None or not 0.0 < dt <= LONGEST_HOLD:
            self._bank.restart(state.surface)
            self._start, self._running = state, None
            self._area, self._first_row, self._weighted_from = 0.0, 0, 0
            return None
        self._area += state.surface * dt
        self._age += dt
        self._turned += state.rate * dt
        self._waited += pace * dt
        if state.stamp - self._start.stamp >= SHORTEST_STEP:
            self._add_rows(self._start, state, speed)
            self._start, self._area = state, 0.0
        if self._probed and self._age >= WINDOW:
            self.searching, self._probed = self._servo is None, False
        if self._running is None:
            if self._waited < self._every or self._bank.count < FEWEST_ROWS:
                return None
            self._running, self._waited = self._begin_fit(), 0.0
        try:
            next(self._running)
        except StopIteration as done:
            self._running = None
            return self._judge(done.value, effect) if done.value else None
        return None

    def _add_rows(self, start: State, end: State, speed: float) -> None:
        """Fill a long step with rows of the usual length, which count for nothing in a gap."""
        bank, span = self._bank, (end.stamp - start.stamp) / SECOND
        count = max(round(span / self._step), 1) if self._step else 1
        dt = span / count
        self._step += (dt - self._step) * (0.05 if self._step else 1.0)
        if count > LONG_STEP:
            self._weighted_from = bank.count + count + NOISE_ORDER
        slope, squared = (end.rate - start.rate) / span, speed * speed
        others = [
            term(start.angle + 0.5 * span * start.rate, start.rate, 0.0) for term in self._own
        ]
        others = [squared * value for value in (*others, *self._cross.over(start, end, speed))]
        for k in range(count):
            shared = [slope, squared, speed * (start.rate + slope * dt * k), *others]
            bank.add(shared, self._area / span, dt, speed, bank.count >= self._weighted_from)

    def _begin_fit(self) -> Generator[None, None, Fit | None]:
        bank, servo, guess = self._bank, self._servo, self._settings.delay
        lags = (servo.lag if servo else guess or USUAL_LAG) * np.exp(OFFSETS)
        tried = ((lags >= SHORTEST_LAG) & (lags <= LONGEST_LAG)) | (OFFSETS == 0.0)
        lags, offsets, in_use = lags[tried], OFFSETS[tried], None
        if self.searching:
            by_lag = -0.5 * (np.log(lags / (guess or USUAL_LAG)) / (0.5 if guess else 0.7)) ** 2
        elif self._stated:
            by_lag = np.where(np.abs(offsets) > HARMLESS, 0.0, -math.inf)
            by_lag = np.where(offsets, by_lag - np.where(offsets > 0.0, LONGER, SHORTER), 0.0)
        else:
            by_lag = np.where(offsets, -OTHER_LAG, 0.0)
        nonlinear = 1.0 * np.isfinite(bank.rate_limits) + (bank.backlashes > 0.0)
        share = self._settings.servo / guess if guess else 0.5
        split = np.log(bank.time_constants / (max(share, 0.1) * lags[:, None])) / SPLIT
        prior = by_lag[:, None] - NONLINEAR * nonlinear - 0.5 * split * split
        if servo and not self.searching:
            in_use = int(np.flatnonzero(offsets == 0.0)[0]), bank.index(servo)
            prior[in_use] += OTHER_SERVO
        if in_use or self._age > WINDOW:
            self._every = min(1.4 * self._every, SELDOM if in_use else 0.25 * WINDOW)
        count = min(bank.count - self._first_row, round(WINDOW / self._step))
        passes = 2 if self.searching and not servo else 1
        priors = np.array([1.0 / USUAL_SIZES.get(term, math.inf) for term in self._terms[:-1]])
        return Regression(bank, count, self._step, lags, priors).fit(
            prior, self._colour, passes, in_use
        )

    def _judge(self, fit: Fit, learned: float) -> Finding | None:
        effect, servo = fit.theta[-1], self._servo
        sigmas = abs(effect) / math.sqrt(fit.covariance[-1, -1])
        # A probe is not mistaken for feedback. Nor is a rate limit, which is often first met in an
        # oscillation, where the recursion's L has already fallen.
        slower = servo is not None and fit.servo.rate_limit < servo.rate_limit
        excited = slower or (self.searching and self._probed)
        usable = (fit.sign_sigmas if excited else sigmas) > USABLE_SIGMAS
        before, self._last_effect = self._last_effect, effect * usable
        if not self._last_effect:
            return None
        if "alpha" in self._terms:
            k = self._terms.index("alpha")
            if fit.theta[k] ** 2 > USABLE_SIGMAS**2 * fit.covariance[k, k]:
                self._cross.stiffness = 0.5 * (self._cross.stiffness + abs(fit.theta[k]))
        if self.searching:
            # Without a probe, this is what a fit of the feedback, or of a faulty log, looks like.
            unstable = fit.theta[1] > USABLE_SIGMAS * math.sqrt(fit.covariance[1, 1])
            if not self._probed and (unstable or fit.servo.lag > 0.85 * LONGEST_LAG):
                return None
            if fit.theta[1] > 0.0 and fit.sign_sigmas < 2.0 * USABLE_SIGMAS:
                return None  # few aircraft lack damping, and a fit of the wrong sign often does
            if sigmas > CLEAR_SIGMAS:  # a very clear fit ends the search sooner
                self._clear_for += self._every * min(sigmas / CLEAR_SIGMAS, 3.0)
            if before * effect <= 0.0 and not (self._probed and abs(self._turned) > STRAYED):
                return None  # one early fit can take a long lag for the other sign
            self.searching = self._clear_for < ENOUGH
            if self.searching and not self._probed:
                return None
        elif servo:
            moved = math.log(max(effect / (learned or effect), 1e-3))
            moved /= FALL if moved < 0.0 else 2.0 * RISE if slower else RISE
            needed = min(0.5 * moved * moved, MOST_FOR_L) + MANY_LOOKS * (not slower)
            if fit.advantage <= needed or (fit.servo.lag != servo.lag and sigmas < CLEAR_SIGMAS):
                return self._finding(servo, fit.worst, None)
            self._stated &= fit.servo.lag == servo.lag  # a lag that was fitted may be refined
        self._servo = fit.servo
        return self._finding(fit.servo, fit.worst, self._as_memory(fit))

    def _finding(self, servo: ServoModel, worst: ServoModel, memory: Memory | None) -> Finding:
        bank = self._bank
        return Finding(servo, worst, bank.origin + float(bank.horns[bank.index(servo)]), memory)

    def _as_memory(self, fit: Fit) -> Memory:
        """Put the fitted terms in the learner's order."""
        at = [self._terms.index(term) for term in self._settings.terms]
        information = np.linalg.inv(fit.covariance[np.ix_(at, at)])
        return Memory(fit.theta[at], 0.5 * (information + information.T), *fit.servo[:2])
