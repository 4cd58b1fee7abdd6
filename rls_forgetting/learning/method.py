"""What a method of learning is, and `plain`, the method of Shin and Lee's paper."""

import math
from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

import numpy as np

from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.estimation.estimator import Estimator
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.learning.sampler import Sampler
from rls_forgetting.parameters.sections.estimator import EstimatorSettings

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
