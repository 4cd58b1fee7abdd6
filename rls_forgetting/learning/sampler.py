"""Turns states into samples (φ, y) of the regression y = φᵀθ.

    measurement: acceleration    y = ẋ₂ − L·δa              φ = φ(x)
    measurement: rate            y = (x₂ − x₂₋)/Δt − L·δa    φ = (φ(x) + φ(x₋))/2, both low-passed

δa is the aileron over the step. With `aileron` among the terms it stays in φ, and L is estimated.
"""

from collections import deque

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.aircraft.terms import regressor
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.estimation.regression import LowPass
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.spec import Settings


class Sampler:
    """Makes at most one sample from each finite state, given in order."""

    def __init__(self, settings: Settings) -> None:
        settings = EstimatorSettings.of(settings)
        self._terms = [AXES[settings.axis].as_roll(term) for term in settings.terms]
        self._from_rate = settings.measurement == "rate"
        self._low_pass = LowPass(len(self._terms) + 1, settings.filter_hz)
        self._previous: State | None = None
        self._ailerons: deque[tuple[int, int, float]] = deque()  # from, to, position
        self.gaps = 0
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take the estimator's live settings."""
        settings = EstimatorSettings.of(settings)
        self._low_pass.hz = settings.filter_hz
        self._delay: int = round(settings.aileron_delay * SECOND)
        self._max_gap = round(settings.max_gap * SECOND)
        self._known_effect = 0.0 if "aileron" in self._terms else settings.effectiveness

    def sample(self, state: State) -> tuple[Array, float] | None:
        """Return φ and y, or None while the step or the delayed aileron is not yet known."""
        previous, self._previous = self._previous, state
        if previous is not None and not 0 < state.stamp - previous.stamp <= self._max_gap:
            self.gaps += 1
            self._low_pass.restart()
            self._ailerons.clear()
            previous = None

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
        history = self._ailerons
        if history and history[-1][1] != previous.stamp:  # the delay was 0 for a while
            history.clear()
        history.append((previous.stamp, state.stamp, state.aileron))
        start, end = previous.stamp - self._delay, state.stamp - self._delay
        while history[0][1] <= start:
            history.popleft()
        if history[0][0] > start:
            return None
        area = 0.0
        for since, until, position in history:
            if since >= end:
                break
            area += position * (min(until, end) - max(since, start))
        return area / (end - start)
