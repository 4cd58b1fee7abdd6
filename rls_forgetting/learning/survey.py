"""Identifies the aircraft in one piece from its last few seconds: after a probe, or as a check."""

import math
from collections import deque

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.learning.lag_fit import Lag, fit
from rls_forgetting.learning.method import Memory
from rls_forgetting.learning.whitened import SHORTEST_STEP
from rls_forgetting.parameters.sections.estimator import EstimatorSettings

# Seconds: between fits, of flight that is kept, and of sure fits after which the survey ends.
EVERY, WINDOW, ENOUGH = 0.3, 8.0, 6.0
FEWEST_SAMPLES = 30
# L must be this many standard deviations from zero in two fits running to be told, and
# SURE to count toward the end.
TOLD, SURE = 4.0, 6.0
# A stated lag is refuted by one that makes the data e to this power times as likely.
REFUTED = 10.0
# A shorter one raises the gains, so it needs far more.
SHORTER = 22.0


class Survey:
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
