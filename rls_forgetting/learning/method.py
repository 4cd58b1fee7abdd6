"""A method turns states into samples (φ, y) and an estimate. `plain` is that of Shin and Lee."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.servo import Servo
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.aircraft.terms import regressor
from rls_forgetting.estimation.estimator import Estimator
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.estimation.regression import LowPass
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.spec import Settings


class Estimate(NamedTuple):
    """θ̂ in physical units, at the reference airspeed."""

    terms: Sequence[str]
    theta: Sequence[float]
    std: Sequence[float] = ()
    """The standard deviation of each term, or none."""
    lag: float = math.nan
    """Seconds from a command to its effect. NaN under `plain`, and before a probe has found it."""
    rate_limit: float = math.inf
    """Of the slowest servo that is not ruled out, in units of command a second."""


class Sampler:
    """Makes at most one sample from each finite state, given in order.

    By `measurement`, with both sides low-passed in the second case:

        acceleration    y = ẋ₂ − L·δa               φ = φ(x)
        rate            y = (x₂ − x₂₋)/Δt − L·δa    φ = (φ(x) + φ(x₋))/2

    δa is the aileron over the step. With `aileron` among the terms it stays in φ, and L is
    estimated.
    """

    def __init__(self, settings: Settings) -> None:
        settings = EstimatorSettings.of(settings)
        self._terms = [AXES[settings.axis].as_roll(term) for term in settings.terms]
        self._from_rate = settings.measurement == "rate"
        self._low_pass = LowPass(len(self._terms) + 1, settings.filter_hz)
        self._previous: State | None = None
        self._dead_time: Servo | None = None
        self._delay = self._known_from = 0
        self.gaps = 0
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take the estimator's live settings."""
        settings = EstimatorSettings.of(settings)
        self._low_pass.hz = settings.filter_hz
        if (delay := round(settings.aileron_delay * SECOND)) != self._delay:
            self._delay, self._dead_time = delay, None
        self._max_gap = round(settings.max_gap * SECOND)
        self._known_effect = 0.0 if "aileron" in self._terms else settings.effectiveness

    def sample(self, state: State) -> tuple[Array, float] | None:
        """Return φ and y, or None while the step or the delayed aileron is not yet known."""
        previous, self._previous = self._previous, state
        if previous is not None and not 0 < state.stamp - previous.stamp <= self._max_gap:
            self.gaps += 1
            self._low_pass.restart()
            self._dead_time = previous = None

        aileron = self._delayed_aileron(previous, state) if self._delay else state.aileron
        if aileron is None:
            return None
        phi = regressor(self._terms, state.roll, state.rate, aileron)
        if not self._from_rate:
            if state.acceleration is None:
                return None
            return np.array(phi), state.acceleration - self._known_effect * aileron
        if previous is None:
            return None

        dt = (state.stamp - previous.stamp) / SECOND
        before = regressor(self._terms, previous.roll, previous.rate, aileron)
        row = [0.5 * (now + then) for now, then in zip(phi, before, strict=True)]
        row.append((state.rate - previous.rate) / dt - self._known_effect * aileron)
        filtered = self._low_pass.step(row, dt)
        return filtered[:-1], float(filtered[-1])

    def _delayed_aileron(self, previous: State | None, state: State) -> float | None:
        """Return the mean aileron over the step, moved back by the delay."""
        if previous is None:
            return None
        if self._dead_time is None:
            self._dead_time = Servo(self._delay / SECOND, 0.0)
            self._known_from = previous.stamp + self._delay
        dt = (state.stamp - previous.stamp) / SECOND
        aileron = self._dead_time.advance(state.aileron, dt) / dt
        return aileron if previous.stamp >= self._known_from else None


# Excitation and prediction error are judged on this many of the latest samples.
RECENT = 500
_LAW_SETTINGS = ("law", "mu", "delta", "p0")


class Memory(NamedTuple):
    """All that has been learned, in physical units."""

    theta: Array
    information: Array
    lag: float = math.nan
    servo: float = math.nan


class Method(ABC):
    """Makes samples of screened states, and learns from those that it is told to."""

    def __init__(self, settings: EstimatorSettings) -> None:
        self.settings = settings
        self.scales: Array = np.ones(len(settings.terms))
        """θ̂ is these times the estimator's own."""
        self.estimator = Estimator(
            len(settings.terms),
            p_max=settings.p_max,
            theta0=settings.theta0,
            **{name: settings[name] for name in _LAW_SETTINGS},
        )
        self.recent: deque[tuple[Array, float]] = deque(maxlen=RECENT)
        """φ and the prediction error of the latest samples."""
        self.gaps = 0
        self.lag = self.servo = math.nan
        self.rate_limit = math.inf
        self.fresh = 0
        """Samples learned since R was last set or cut."""
        self.noise = 1.0
        """The variance of θ̂ is this times P."""

    def configure(self, settings: EstimatorSettings) -> None:
        """Take new live settings, keeping θ̂ and R."""
        if any(settings[name] != self.settings[name] for name in _LAW_SETTINGS):
            self.estimator.configure(**{name: settings[name] for name in _LAW_SETTINGS})
        self.settings = settings

    def memory(self) -> Memory:
        """Return what has been learned."""
        scales, estimator = self.scales, self.estimator
        information = estimator.information / np.outer(scales, scales)
        return Memory(estimator.theta * scales, information, self.lag, self.servo)

    def recall(self, memory: Memory) -> None:
        """Go on from what was learned earlier."""
        scales, self.fresh = self.scales, 0
        self.estimator.restore(memory.theta / scales, memory.information * np.outer(scales, scales))

    def interrupt(self) -> None:  # noqa: B027 - `Plain` bridges whatever is shorter than max_gap
        """Note that the surface was unknown for a while."""

    @abstractmethod
    def reset(self) -> None:
        """Start over from `theta0` and `p0`."""

    @abstractmethod
    def sample(self, state: State, speed: float) -> tuple[Array, float] | None:
        """Return the φ and y that this state completes. `speed` is `Airspeed.ratio`."""

    @abstractmethod
    def learn(self, phi: Array, y: float) -> float:
        """Learn from the newest sample, and return its prediction error."""


class Plain(Method):
    """Least squares on the `Sampler`'s samples. Feedback in gusts biases it toward zero."""

    _stamp: int
    _count: int

    def __init__(self, settings: EstimatorSettings) -> None:
        super().__init__(settings)
        self._begin()

    def configure(self, settings: EstimatorSettings) -> None:
        super().configure(settings)
        self._sampler.configure(settings)

    def reset(self) -> None:
        self.estimator.configure(theta0=self.settings.theta0)
        self.estimator.reset()
        self._begin()

    def sample(self, state: State, speed: float) -> tuple[Array, float] | None:
        self._step, self._stamp = state.stamp - self._stamp, state.stamp
        sample = self._sampler.sample(state)
        self.gaps += self._sampler.gaps
        self._sampler.gaps = 0
        return sample

    def learn(self, phi: Array, y: float) -> float:
        error = self.estimator.update(phi, y)
        # The low-pass makes neighbours alike: this many samples are worth one.
        alike = 1.0
        if self.settings.measurement == "rate" and self._step > 0:
            alike = max(0.45 * SECOND / (self.settings.filter_hz * self._step), 1.0)
        self.fresh += 1
        self._count = min(self._count + 1, RECENT)
        self.noise += (alike * error * error - self.noise) / self._count
        return error

    def _begin(self) -> None:
        self._sampler = Sampler(self.settings)
        self._stamp = self._step = 0
        self._count, self.noise, self.fresh = 1, 1.0, 0
