"""Learns the roll model from a stream of states, whatever that stream holds."""

import math
from collections import Counter, deque

import numpy as np

from rls_forgetting.aircraft.state import State, usable
from rls_forgetting.estimation.estimator import Estimator
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.learning.sampler import Sampler
from rls_forgetting.learning.spikes import SpikeGate
from rls_forgetting.learning.timeline import WITNESSES, Order, Timeline
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.spec import Settings

SKIP_CAUSES = ("non_finite", "malformed", "out_of_order", "repeated", "spike", "no_acceleration")
# Excitation and prediction error are judged on this many of the latest samples.
RECENT = 500
_ESTIMATOR_SETTINGS = ("law", "mu", "delta", "p0", "theta0")


class Learner:
    """Screens each state, makes a sample of it and updates the estimator.

    `settings` is the estimator node's, as `parameters.tables.ESTIMATOR.resolve` gives them.
    """

    def __init__(self, settings: Settings) -> None:
        settings = EstimatorSettings.of(settings)
        self._settings = settings
        self.terms = settings.terms
        self.estimator = Estimator(
            len(self.terms),
            p_max=settings.p_max,
            **{name: settings[name] for name in _ESTIMATOR_SETTINGS},
        )
        self.skipped: Counter[str] = Counter()
        self.learned = 0
        self.restarts = 0
        self._earlier_gaps = 0
        self._needs_acceleration = settings.measurement == "acceleration"
        self._timeline = Timeline()
        self._witnesses: deque[State] = deque(maxlen=WITNESSES - 1)
        self._recent: deque[tuple[Array, float]] = deque(maxlen=RECENT)
        self._gate = SpikeGate(settings.spike_threshold)
        self._sampler = Sampler(settings)

    @property
    def gaps(self) -> int:
        """How often the filter was restarted after a gap."""
        return self._earlier_gaps + self._sampler.gaps

    def configure(self, settings: Settings) -> None:
        """Take new live settings, keeping θ̂ and R."""
        settings = EstimatorSettings.of(settings)
        if any(settings[name] != self._settings[name] for name in _ESTIMATOR_SETTINGS):
            self.estimator.configure(**{name: settings[name] for name in _ESTIMATOR_SETTINGS})
        self._sampler.configure(settings)
        self._gate.threshold = settings.spike_threshold
        self._settings = settings

    def reset(self) -> None:
        """Start over from `theta0` and `p0`."""
        self.estimator.reset()
        self._recent.clear()
        self._earlier_gaps = self.gaps
        self._gate = SpikeGate(self._settings.spike_threshold)
        self._sampler = Sampler(self._settings)

    def observe(self, state: State) -> None:
        """Learn from the state, or count why not."""
        for sample in self.samples(state):
            self._learn(*sample)

    def samples(self, state: State) -> list[tuple[Array, float]]:
        """Screen the state, and return the samples (φ, y) that it releases: usually one."""
        if not self._needs_acceleration:
            state = State(state.stamp, state.roll, state.rate, state.aileron)
        if not usable(state.roll, state.rate, state.aileron, state.acceleration or 0.0):
            self.skipped["non_finite"] += 1
            return []
        if self._needs_acceleration and state.acceleration is None:
            self.skipped["no_acceleration"] += 1
            return []
        samples = []
        for ordered in self._in_order(state):
            cleared, spikes = self._gate.screen(ordered)
            if spikes:
                self.skipped["spike"] += spikes
            for good in cleared:
                if (sample := self._sampler.sample(good)) is not None:
                    samples.append(sample)
        return samples

    def excitation(self) -> float:
        """Return the least eigenvalue of the mean of φφᵀ over the latest samples."""
        if not self._recent:
            return 0.0
        phis = np.array([phi for phi, _ in self._recent])
        return max(float(np.linalg.eigvalsh(phis.T @ phis)[0]) / len(phis), 0.0)

    def prediction_error(self) -> float:
        """Return the RMS of y − φᵀθ̂₋ over the latest samples."""
        errors = [error for _, error in self._recent]
        return math.hypot(*errors) / math.sqrt(max(len(errors), 1))

    def _in_order(self, state: State) -> list[State]:
        order = self._timeline.place(state.stamp)
        if order is Order.NEXT:
            return [state]
        if order is Order.RESTARTED:
            self.restarts += 1
            if self._settings.enabled:
                self.reset()
            self.skipped["out_of_order"] -= len(self._witnesses)  # they were the new start
            return list({early.stamp: early for early in (*self._witnesses, state)}.values())
        if order is Order.LATE and self._timeline.witnesses:
            self._witnesses.append(state)
        self.skipped["repeated" if order is Order.REPEATED else "out_of_order"] += 1
        return []

    def _learn(self, phi: Array, y: float) -> None:
        if self._settings.enabled:
            error = self.estimator.update(phi, y)
            self.learned += 1
        else:
            error = y - float(phi @ self.estimator.theta)
        self._recent.append((phi, error))
