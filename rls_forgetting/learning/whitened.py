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

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.servo import Servo
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.aircraft.terms import TERMS
from rls_forgetting.estimation.estimator import Estimator
from rls_forgetting.estimation.matrices import Array, dot
from rls_forgetting.learning.jumps import Anchor, JumpTest
from rls_forgetting.learning.method import Memory, Method
from rls_forgetting.parameters.sections.estimator import EstimatorSettings

# At the learner's step of 0.02 s: a reach of 0.16 s, and a memory that grows to 30 s.
ORDER = 8
MU = 0.9994
FLOOR = 10.0
FIRST_GUESS = (0.8, *[0.0] * (ORDER - 1))
# An error counts for at most this many standard deviations.
OUTLIER = 3.0
# Residuals of this many times the error's variance count half.
LOUD = 3.0


class Whitener:
    """Filters rows that begin with φ and y; any further columns are filtered along.

        y = φᵀθ + w        w = a₁w₋₁ + … + aₙw₋ₙ + e

    A gust w lasts, and the controller answers it, so φ is correlated with w. Only e is news. With y
    and φ both put through 1 − Σaₖq⁻ᵏ the error is e, which nothing in φ can have known. The a are
    fitted to the residual by an `Estimator` of their own. This is generalised least squares: Ljung,
    System Identification, sections 10.2 and 13.4.
    """

    def __init__(self, width: int) -> None:
        self.noise = Estimator(
            ORDER, mu=MU, delta=FLOOR * (1.0 - MU), p0=1.0 / FLOOR, theta0=FIRST_GUESS
        )
        self._rows: Array = np.zeros((ORDER + 1, width))  # the newest first
        self._known = self._learned = 0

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

    def learn(self, theta: Array, deviation: float, error: float) -> None:
        """Fit the filter to the residuals under θ̂. `error` is the newest, in `deviation`s."""
        n = len(theta)
        residuals = self._rows[:, n] - self._rows[:, :n] @ theta
        # Large residuals come from a wrong θ̂, not from the air, so they count for less. A weight
        # that knew the newest one would shrink the filter, and θ̂ with it.
        power = deviation * deviation + dot(residuals[1:], residuals[1:]) / (LOUD * ORDER)
        residuals /= math.sqrt(power) * max(abs(error) / OUTLIER, 1.0)
        if self._learned % 50 == 0 and self._learned <= 3.0 / (1.0 - MU):
            mu = min(1.0 - 3.0 / (self._learned + 150), MU)  # soon forget the start's wrong θ̂
            self.noise.configure(mu=mu, delta=FLOOR * (1.0 - mu))
        self._learned += 1
        self.noise.update(residuals[1:], residuals[0])


# States are gathered into steps of at least this: 0.02 s at 50, 100 or 1000 Hz.
SHORTEST_STEP = 16_000_000
# A sample counts for less while an error of this share in the lag would show in it.
LAG_DOUBT = 0.12
# Seconds: of the error's variance, and of the mean of a cross term.
NOISE_MEMORY, CROSS_MEMORY = 1.0, 5.0
LEAST_DEVIATION = 0.01  # rad/s²; no real aircraft fits the model better
# Standard deviations of evidence for a jump: in L, and in another term.
JUMP, OTHER_JUMP = 3.1, 4.0
# Until the error's variance rests on this many samples, rough air would pass for a jump.
MEASURED = 15


class Whitened(Method):
    """Gathers states into steps of about 0.02 s, and learns from each."""

    _stamp: int
    _area: float
    """The integral of the surface since the step began."""
    _variance: float
    """Of the whitened error, from `_count` samples."""
    _count: int
    _slip_agreement: float
    _slip_evidence: float
    _doubt: float
    """The variance that a wrong lag could add just now."""

    def __init__(self, settings: EstimatorSettings) -> None:
        super().__init__(settings)
        axis, terms = AXES[settings.axis], settings.terms
        self._own = [TERMS.get(axis.as_roll(term)) for term in terms]
        self._cross = {term: k for k, term in enumerate(terms) if term in axis.cross}
        self._surface = terms.index(axis.surface) if axis.surface in terms else None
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
        self._whitener = Whitener(len(settings.terms) + 2)
        self._before: State | None = None
        self._means: dict[str, float] = {}
        self._take_lag(settings.delay, settings.servo)
        self._rescale(np.array(settings.theta0))
        self.estimator.configure(theta0=settings.theta0 / self.scales)
        self.estimator.reset()
        self._drop_anchor()

    @property
    def lag_suspect(self) -> bool:
        """Whether the errors so far look like those of a wrong lag."""
        return self._slip_agreement**2 > JUMP * JUMP * (self._slip_evidence + 1.0)

    def interrupt(self) -> None:
        self._before = None

    def recall(self, memory: Memory) -> None:
        super().recall(memory)
        self._drop_anchor()
        self._jumps.clear()

    def adopt(self, memory: Memory) -> None:
        """As `recall`, for a model from elsewhere: with its lag, and scaled to it."""
        if math.isfinite(memory.lag):
            self._take_lag(memory.lag, memory.servo)
        self._rescale(memory.theta)
        self.recall(memory)

    def sample(self, state: State, speed: float) -> tuple[Array, float] | None:
        start = self._before
        if start is None or not 0 < state.stamp - self._stamp <= self.settings.max_gap * SECOND:
            self.gaps += start is not None
            self._begin(state)
            return None
        self._area += self._lag.advance(state.surface, (state.stamp - self._stamp) / SECOND)
        self._stamp = state.stamp
        if state.stamp - start.stamp < SHORTEST_STEP:
            return None
        self._dt = (state.stamp - start.stamp) / SECOND
        row = self._whitener.whiten(self._row(start, state, speed))
        self._before, self._area, self._position = state, 0.0, self._lag.position
        if row is None or state.stamp < self._settled:
            return None
        *_, y, slip = row.tolist()
        self._doubt = max(self._doubt * math.exp(-self._dt / self.lag), slip * slip)
        self._deviation = math.sqrt(self._variance + self._doubt)
        self._slip = slip / self._deviation
        return row[:-2] / self._deviation, y / self._deviation

    def learn(self, phi: Array, y: float) -> float:
        theta = self.estimator.theta
        error = self.estimator.update(phi, y)
        self._whitener.learn(theta, self._deviation, error)
        bounded = min(max(error, -OUTLIER), OUTLIER)
        self._count += 1
        self.fresh += 1
        share = max(self._dt / (NOISE_MEMORY + self._dt), 1.0 / self._count)
        share *= self._variance / self._deviation**2
        self._variance = max(
            self._variance * (1.0 + share * (bounded**2 - 1.0)), LEAST_DEVIATION**2
        )
        self._slip_agreement += bounded * self._slip
        self._slip_evidence += self._slip * self._slip
        if self._count > MEASURED and self._jumps.follow(
            self.estimator, phi.tolist(), bounded, self._dt
        ):
            self.fresh = 0
        if self._anchor:
            self._anchor.hold(jumped=not self.fresh)
        return error

    def _drop_anchor(self) -> None:
        self._anchor = None if self._surface is None else Anchor(self.estimator, self._surface)

    def _row(self, start: State, end: State, speed: float) -> list[float]:
        """Return φ, y, and how much y would change with the doubt about the lag."""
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
        for name, k in self._cross.items():
            if math.isfinite(value := start.more.get(name, math.nan)):
                mean = self._means.get(name, value)
                self._means[name] = mean + (value - mean) * dt / (CROSS_MEMORY + dt)
                row[k] = gain * scales[k] * min(max(value - mean, -1e3), 1e3)
        y = (end.rate - rate) / dt
        if self._surface is None:
            effect = self.settings.effectiveness
            y -= gain * effect * surface
        else:
            effect = theta[self._surface] * scales[self._surface]
        moved = (self._lag.position - self._position) / dt
        return [*row, y, gain * effect * moved * LAG_DOUBT * self.lag]

    def _take_lag(self, lag: float, servo: float) -> None:
        self.lag, self.servo, self._before = lag or math.nan, servo, None
        self._slip_agreement = self._slip_evidence = 0.0

    def _rescale(self, theta: Array) -> None:
        effect = abs(self.settings.effectiveness if self._surface is None else theta[self._surface])
        effect = float(effect) or 1.0
        usual = {"bias": max(0.2 * effect, 1.0), "rate": 0.5 / self._some_lag()}
        self._scales = [usual.get(term, max(effect, 1.0)) for term in self.settings.terms]
        if self._surface is not None:
            self._scales[self._surface] = effect
        self.scales = np.array(self._scales)
        self._variance, self._count, self.fresh = 1.0 + (0.02 * effect) ** 2, 3, 0
        self._jumps.clear()

    def _some_lag(self) -> float:
        return self.lag if math.isfinite(self.lag) else 0.1

    def _begin(self, state: State) -> None:
        self._lag = Servo(self.lag - self.servo, self.servo, state.surface)
        # Where the surface was is a guess, until the lag has passed twice.
        self._settled = state.stamp + 2.0 * self.lag * SECOND * bool(state.surface or self.gaps)
        self._before, self._stamp = state, state.stamp
        self._area, self._position, self._doubt = 0.0, state.surface, 0.0
        self._whitener.restart()
