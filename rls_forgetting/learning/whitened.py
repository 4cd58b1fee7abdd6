"""Learning that feedback, gusts and the servo do not bias, under any forgetting law.

    y = (p − p₋)/Δt        φ = c·[v², v·p₋, v²·δ̂, …]        c = (exp(b̂·v·Δt) − 1)/(b̂·v·Δt)

p is the body rate, v the airspeed over its reference, δ̂ the mean over the step of the command
through the model of the lag, and c makes the step exact. φ holds only what was known before the
step. Both sides pass through the `Whitener` and are divided by the deviation of its error, and
each term is scaled to a coefficient near 1. So P is the covariance of the scaled θ̂, and one μ,
δ and p0 suit every aircraft.
"""

import math

import numpy as np

from rls_forgetting.aircraft.axes import AXES, USUAL_STIFFNESS, next_alpha
from rls_forgetting.aircraft.servo import Servo
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.aircraft.terms import TERMS
from rls_forgetting.estimation.estimator import Estimator
from rls_forgetting.estimation.matrices import Array, dot, solve
from rls_forgetting.learning.jumps import JumpTest
from rls_forgetting.learning.method import Memory, Method
from rls_forgetting.learning.servo_bank import ServoModel
from rls_forgetting.parameters.sections.estimator import EstimatorSettings

# The noise model, at a step of 0.02 s: a reach of 0.16 s, and a memory that grows to 30 s.
ORDER = 8
MU = 0.9994
# The information that the noise model and the feedback start from, in samples.
FLOOR, FEEDBACK_FLOOR = 10.0, 100.0
FIRST_GUESS = (0.8, *[0.0] * (ORDER - 1))
# Significance: an error counts for at most this many standard deviations.
OUTLIER = 3.0
# Residuals of this many times the error's variance count half.
LOUD = 3.0
# A sample that is all feedback counts for this much. A wrong θ̂ can make any look so.
LEAST_SHARE = 0.2


class Whitener:
    """Filters rows that begin with φ and y; any further columns are filtered along.

        y = φᵀθ + w        w = a₁w₋₁ + … + aₙw₋ₙ + e

    A gust w lasts, and the controller answers it, so φ is correlated with w. With y and φ both put
    through 1 − Σaₖq⁻ᵏ the error is e, which is independent of φ. The a are fitted to the residual
    by an `Estimator` of their own. This is generalised least squares: Ljung, System
    Identification, sections 10.2 and 13.4.

    The part of the surface's motion that feedback makes from past residuals can hardly tell a wrong
    θ from a wrong a. So a sample is weighted by the share that is left.
    """

    def __init__(self, width: int) -> None:
        self.noise = Estimator(
            ORDER, mu=MU, delta=FLOOR * (1.0 - MU), p0=1.0 / FLOOR, theta0=FIRST_GUESS
        )
        self._rows: Array = np.zeros((ORDER + 1, width))  # the newest first
        self._known = self._learned = 0
        self._products: Array = np.zeros((ORDER, ORDER + 1))
        self._feedback: Array = np.zeros(ORDER)
        self._pending: list[Array] = []

    def restart(self) -> None:
        """Forget the rows, as after a gap, and keep the filter."""
        self._known = 0

    def whiten(self, row: list[float]) -> Array | None:
        """Return the filtered row, or None for the first row of a stretch."""
        rows = self._rows
        rows[1:] = rows[:-1] if self._known else row
        rows[0] = row
        self._known += 1
        return rows[0] - self.noise.theta @ rows[1:] if self._known > 1 else None

    def open_loop_share(self, theta: Array, phi: list[float], k: int | None) -> float:
        """Return the share of the filtered φ[k] that past residuals under θ̂ do not predict."""
        n = len(theta)
        self._residuals = self._rows[:, n] - self._rows[:, :n] @ theta
        self._surface = surface = 0.0 if k is None else phi[k]
        fed_back = dot(self._residuals[1:], self._feedback) / surface if surface else 0.0
        return min(max(1.0 - fed_back, LEAST_SHARE), 1.0)

    def learn(self, deviation: float, error: float) -> None:
        """Fit the filter to those residuals. `error` is the newest, in `deviation`s."""
        residuals = self._residuals
        # Large residuals come from a wrong θ̂, not from the air, so they count for less. A weight
        # that knew the newest one would shrink the filter, and θ̂ with it.
        power = deviation * deviation + dot(residuals[1:], residuals[1:]) / (LOUD * ORDER)
        weight = 1.0 / (math.sqrt(power) * max(abs(error) / OUTLIER, 1.0))
        self._pending.append(np.append(residuals[1:], self._surface) * weight)
        if self._learned % 50 == 0 and self._learned <= 3.0 / (1.0 - MU):
            mu = min(1.0 - 3.0 / (self._learned + 150), MU)  # soon forget the start's wrong θ̂
            self.noise.configure(mu=mu, delta=FLOOR * (1.0 - mu))
        self._learned += 1
        self.noise.update(residuals[1:] * weight, residuals[0] * weight)
        if len(self._pending) == 50:
            block, self._pending = np.array(self._pending), []
            self._products = self.noise.mu**50 * self._products + block[:, :ORDER].T @ block
            gram = self._products[:, :ORDER] + FEEDBACK_FLOOR * np.eye(ORDER)
            self._feedback = solve(gram, self._products[:, ORDER])


class CrossTerms:
    """The model's other signals, less their slow means. Without a vane, α is modelled."""

    def __init__(self, settings: EstimatorSettings) -> None:
        self.names = [term for term in settings.terms if term in AXES[settings.axis].cross]
        self._means: dict[str, float] = {}
        self._alpha = 0.0
        self.stiffness = USUAL_STIFFNESS
        """|Mα|, which sets the lag of the modelled α."""
        self.modelled = False
        """Whether α has had to be modelled."""

    def over(self, start: State, end: State, speed: float) -> list[float]:
        """Return each one's value for the step between two states; 0 where there is none."""
        dt, values = (end.stamp - start.stamp) / SECOND, []
        for name in self.names:
            if math.isfinite(value := start.more.get(name, math.nan)):
                mean = self._means.get(name, value)
                self._means[name] = mean + (value - mean) * dt / (CROSS_MEMORY + dt)
                values.append(min(max(value - mean, -1e3), 1e3))
            elif name == "alpha":
                self.modelled = True
                values.append(next_alpha(self._alpha, start.rate, speed, 0.5 * dt, self.stiffness))
                rate = 0.5 * (start.rate + end.rate)
                self._alpha = next_alpha(self._alpha, rate, speed, dt, self.stiffness)
            else:
                values.append(0.0)
        return values


# States are gathered into steps of at least this: 0.02 s at 50, 100 or 1000 Hz.
SHORTEST_STEP = 16_000_000
# A step of more than this many usual ones is a gap.
LONG_STEP = 3
# Seconds of a gap for which the command is taken to have been held.
LONGEST_HOLD = 1.0
# A sample counts for less while an error of this share in the lag would show in it.
LAG_ERROR = 0.12
# Likewise for this share of the difference from the worst servo that is not ruled out.
SERVO_ERROR = 1.0
# Physical: the worst servo that is allowed for until the first fit.
FIRST_WORST = {"rate_limit": 1.5, "backlash": 0.05}
# Seconds: of the error's variance, and of the mean of a cross term.
NOISE_MEMORY, CROSS_MEMORY = 1.0, 5.0
# Measured: what the servo's share of the lag costs in L, and with that the guess of α's own lag.
MODEL_ERROR, MODEL_ERROR_WITHOUT_VANE = 0.06, 0.15
LEAST_DEVIATION = 0.01  # rad/s²; no real aircraft fits the model better
# Significance: standard deviations of evidence for a jump: in L, and in another term.
JUMP, OTHER_JUMP = 3.1, 4.0
# Until the error's variance rests on this many samples, rough air would pass for a jump.
MEASURED = 15
# Samples between reviews of θ̂. Significance: it is kept if L is known to this share of itself, or
# has moved by this many standard deviations.
REVIEW_EVERY, CLEAR, REFUTED = 100, 0.3, 3.0


class Whitened(Method):
    """Gathers states into steps of about 0.02 s, and learns from each."""

    effect = 0.0
    """L at the last step."""
    discord = 0.0
    """From 0 to 1: how much the worst servo would have changed the last sample."""
    _stamp = 0
    _area: float
    """The integral of the surface since the step began."""
    _variance: float
    """Of the whitened error, from `_count` samples."""
    _count: int
    _servo_variance: float
    """What a wrong servo could add to that just now."""

    def __init__(self, settings: EstimatorSettings) -> None:
        super().__init__(settings)
        axis, terms = AXES[settings.axis], settings.terms
        self._own = [TERMS.get(axis.as_roll(term)) for term in terms]
        self._cross_places = [k for k, term in enumerate(terms) if term in axis.cross]
        self._surface = terms.index(axis.surface) if axis.surface in terms else None
        self._bias = terms.index("bias") if "bias" in terms else None
        self._rate = terms.index("rate") if "rate" in terms else None
        # Damage seldom changes the damping, and a jump in L must not be taken for one in it.
        watched = (k for k in range(len(terms)) if k != self._rate)
        thresholds = {k: JUMP if k == self._surface else OTHER_JUMP for k in watched}
        self._jumps = JumpTest(thresholds, self._surface)
        self.reset()

    def configure(self, settings: EstimatorSettings) -> None:
        before = self.settings
        super().configure(settings)
        if (settings.delay, settings.servo) != (before.delay, before.servo):
            self._take_lag(settings.delay, settings.servo)

    def reset(self) -> None:
        settings = self.settings
        self._whitener = Whitener(len(settings.terms) + 3)
        self._before: State | None = None
        self._count = 0
        self._cross, self._usual_step = CrossTerms(settings), math.inf
        self.servo_model = ServoModel(math.nan, 0.0)
        self._worst = self.servo_model._replace(**FIRST_WORST if settings.check_delay else {})
        self.rate_limit = self._worst.rate_limit
        self._take_lag(settings.delay, settings.servo)
        self._rescale(np.array(settings.theta0))
        self.estimator.configure(theta0=settings.theta0 / self.scales)
        self.estimator.reset()
        self._trusted = self.estimator.theta

    @property
    def model_error(self) -> float:
        """The share of each term that the model's own errors add to its standard deviation."""
        return MODEL_ERROR_WITHOUT_VANE if self._cross.modelled else MODEL_ERROR

    def interrupt(self) -> None:
        self._before = None

    def recall(self, memory: Memory) -> None:
        super().recall(memory)
        self._trusted = self.estimator.theta
        self._jumps.clear()

    def adopt(self, memory: Memory) -> None:
        """As `recall`, for a model from elsewhere: with its lag, and scaled to it."""
        if math.isfinite(memory.lag) and memory[2:] != self.servo_model[:2]:
            self._take_lag(memory.lag, memory.servo)
        self._rescale(memory.theta)
        self.recall(memory)

    def take_servo(self, servo: ServoModel, worst: ServoModel, horn: float) -> None:
        """Go on with this servo, whose horn is heading here, and rule out any beyond `worst`."""
        rate_limit = min(max(worst.rate_limit, self._worst.rate_limit), servo.rate_limit)
        backlash = max(min(worst.backlash, self._worst.backlash), servo.backlash)
        self._worst = servo._replace(rate_limit=rate_limit, backlash=backlash)
        self.rate_limit = rate_limit
        if servo != self.servo_model:
            self.servo_model, (self.lag, self.servo, *_) = servo, servo
            self._start_servos(horn)
        elif self._before:
            self._worst_servo.rate_limit, self._worst_servo.backlash = rate_limit, backlash

    def sample(self, state: State, speed: float) -> tuple[Array, float] | None:
        start, dt = self._before, (state.stamp - self._stamp) / SECOND
        self._stamp = state.stamp
        if start is None or not 0.0 < dt <= LONGEST_HOLD:
            self.gaps += start is not None
            self._start_servos(state.surface, at_rest=not (state.surface or self.gaps))
            self._begin_step(state)
            return None
        self._area += self._servo.advance(state.surface, dt)
        self._worst_area += self._worst_servo.advance(state.surface, dt)
        if state.stamp - start.stamp < SHORTEST_STEP:
            return None
        self._dt = span = (state.stamp - start.stamp) / SECOND
        row, usual = self._row(start, state, speed), min(self._usual_step, span)
        self._usual_step = usual + 0.05 * (span - usual)
        self._begin_step(state)
        if dt > self.settings.max_gap or span > (LONG_STEP + 0.5) * usual:
            self.gaps += dt > self.settings.max_gap
            self._whitener.restart()
        if (white := self._whitener.whiten(row)) is None or state.stamp < self._settled:
            return None
        *whole, y, slip, sag = white.tolist()
        fading = self._servo_variance * math.exp(-span / self.lag)
        self._servo_variance = max(fading, slip * slip + sag * sag)
        self._deviation = math.sqrt(self._variance + self._servo_variance)
        self.discord = sag * sag / (self._variance + sag * sag)
        self._whole_phi = [value / self._deviation for value in whole]
        theta = self.estimator.theta
        share = self._whitener.open_loop_share(theta, whole, self._surface)
        error = abs(y - dot(white[:-3], theta)) / self._deviation
        if self._count <= MEASURED:  # the variance is still a guess, and may be far too low
            share /= max(0.5 * error, 1.0) ** 2
        else:  # Huber's weight, or the first sample of an upset would throw θ̂ far off
            share /= max(error / OUTLIER, 1.0)
        self._weight = math.sqrt(share)
        scale = self._weight / self._deviation
        return white[:-3] * scale, y * scale

    def learn(self, phi: Array, y: float) -> float:
        error = self.estimator.update(phi, y) / self._weight
        self._whitener.learn(self._deviation, error)
        bounded = min(max(error, -OUTLIER), OUTLIER)
        self._count += 1
        self.fresh += 1
        share = max(self._dt / (NOISE_MEMORY + self._dt), 1.0 / self._count)
        share *= self._variance / self._deviation**2
        self._variance = max(
            self._variance * (1.0 + share * (bounded**2 - 1.0)), LEAST_DEVIATION**2
        )
        if self._count > MEASURED and self._jumps.follow(
            self.estimator, self._whole_phi, bounded, self._dt
        ):
            self.fresh = 0
        elif self._surface is not None and self.fresh % REVIEW_EVERY == 0:
            self._review(self._surface)
        return error

    def _review(self, k: int) -> None:
        """Keep θ̂ if the data alone shows L, or a change in it, clearly. Otherwise take it back.

        A law's floor bounds P, but not θ̂. In a long cruise the command is only feedback, and the
        least error of the model keeps pushing θ̂ the same way. R is left as it is, and so says
        how little is known.
        """
        estimator = self.estimator
        theta, r = estimator.theta, estimator.information
        floor = estimator.delta / (1.0 - estimator.mu) if estimator.mu < 1.0 else 0.0
        values, vectors = np.linalg.eigh(r)
        variance = vectors[k] ** 2 @ (1.0 / np.maximum(values - floor, 0.1))
        shown = max(CLEAR * abs(theta[k]), abs(theta[k] - self._trusted[k]) / REFUTED)
        if variance < shown * shown:
            self._trusted = theta
            return
        if self._bias is not None:  # the trim shows without any excitation
            self._trusted[self._bias] = theta[self._bias] * min(
                abs(self._trusted[k] / theta[k]), 1.0
            )
        estimator.restore(self._trusted, r)

    def _row(self, start: State, end: State, speed: float) -> list[float]:
        """Return φ, y, and how much y would change with a wrong lag and with the worst servo."""
        dt, scales, theta = self._dt, self._scales, self.estimator.theta.tolist()
        damping = 0.0 if self._rate is None else theta[self._rate] * scales[self._rate]
        exponent = min(max(damping * speed * dt, -2.0), 0.5)
        gain = speed * speed * (math.expm1(exponent) / exponent if exponent else 1.0)
        surface, rate = self._area / dt, start.rate
        angle = start.angle + 0.5 * dt * rate
        row = [
            gain * scale * term(angle, rate, surface) if term else 0.0
            for term, scale in zip(self._own, scales, strict=True)
        ]
        if self._rate is not None:
            row[self._rate] /= speed
        for k, value in zip(self._cross_places, self._cross.over(start, end, speed), strict=True):
            row[k] = gain * scales[k] * value
            if self.settings.terms[k] == "alpha":
                change = abs(theta[k] * scales[k]) - self._cross.stiffness
                self._cross.stiffness += change * dt / (CROSS_MEMORY + dt)
        y = (end.rate - rate) / dt
        if self._surface is None:
            self.effect = self.settings.effectiveness
            y -= gain * self.effect * surface
        else:
            self.effect = theta[self._surface] * scales[self._surface]
        effect = gain * self.effect
        slip = (self._servo.position - self._position) / dt * LAG_ERROR * self.lag
        sag = (self._worst_area - self._area) / dt * SERVO_ERROR
        return [*row, y, effect * slip, effect * sag]

    def _take_lag(self, lag: float, servo: float) -> None:
        self.lag, self.servo, self._before = lag or math.nan, servo, None
        self.servo_model = ServoModel(self.lag, servo, *self.servo_model[2:])

    def _rescale(self, theta: Array) -> None:
        effect = abs(self.settings.effectiveness if self._surface is None else theta[self._surface])
        effect = float(effect) or 1.0
        usual = {"bias": max(0.2 * effect, 1.0), "rate": 0.5 / self._some_lag()}
        # A short period that the loop can still outrun has a frequency of about 0.5/T.
        usual["alpha"] = max(effect, 1.0, (0.5 / self._some_lag()) ** 2)
        self._scales = [usual.get(term, max(effect, 1.0)) for term in self.settings.terms]
        if self._surface is not None:
            self._scales[self._surface] = effect
        self.scales = np.array(self._scales)
        if self._count <= MEASURED:
            self._variance, self._count = 4.0 + (0.05 * effect) ** 2, 2
        self.fresh = 0
        self._jumps.clear()

    def _some_lag(self) -> float:
        return self.lag if math.isfinite(self.lag) else 0.1

    def _start_servos(self, position: float, at_rest: bool = False) -> None:
        dead_time = self.lag - self.servo
        self._servo = Servo(dead_time, self.servo, position, *self.servo_model[2:])
        self._worst_servo = Servo(dead_time, self.servo, position, *self._worst[2:])
        # Where the surface was is a guess, until the lag has passed twice.
        self._settled = self._stamp + 2.0 * self.lag * SECOND * (not at_rest)
        self._position, self._servo_variance = position, 0.0
        self._whitener.restart()

    def _begin_step(self, state: State) -> None:
        self._before, self._position = state, self._servo.position
        self._area = self._worst_area = 0.0
