"""`learning.sampler.Sampler` on whole arrays: gaps, the delayed aileron, φ and y, the filter."""

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.aircraft.terms import TERMS
from rls_forgetting.estimation.regression import LowPass
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Floats, Stamps
from rls_forgetting.parameters.sections.estimator import EstimatorSettings


class ArraySampler:
    """Makes the samples of one flight, from its screened rows given in order, a block at a time."""

    def __init__(self, flight: Flight, settings: EstimatorSettings) -> None:
        self._flight = flight
        self._terms = [AXES[settings.axis].as_roll(term) for term in settings.terms]
        self._measured = flight.acceleration if settings.measurement == "acceleration" else None
        self._delay: int = round(settings.aileron_delay * SECOND)
        self._max_gap: int = round(settings.max_gap * SECOND)
        self._known_effect = 0.0 if "aileron" in self._terms else settings.effectiveness
        self._low_pass = LowPass(len(self._terms) + 1, settings.filter_hz)
        self._behind: Stamps = np.empty(0, dtype=np.int64)
        """Earlier rows since the last gap, as far back as the delay reaches."""
        self._filtered_to = -1

    def sample(self, new: Stamps) -> tuple[Stamps, Floats, Floats]:
        """Return those of these rows that end a sample, and each one's φ and y."""
        flight, rows = self._flight, np.append(self._behind, new)
        stamps = flight.stamps[rows] - flight.stamps[rows[0]]
        steps = np.diff(stamps, prepend=0)
        first = (steps > self._max_gap) | (steps == 0)
        since = np.maximum.accumulate(np.where(first, stamps, 0))
        ready = ~first & (stamps - steps - self._delay >= since)
        if self._measured is not None and not self._delay:
            ready[:] = True
        at = len(self._behind) + np.flatnonzero(ready[len(self._behind) :])
        reach = max(stamps[-1] - self._delay, since[-1])
        self._behind = rows[np.searchsorted(stamps, reach, side="right") - 1 :]

        aileron = flight.aileron[rows[at]]
        if self._delay:
            area = np.cumsum(np.where(first, 0.0, flight.aileron[rows] * steps))
            aileron = np.diff(np.interp(stamps - self._delay, stamps, area))[at - 1] / steps[at]
        table = np.empty((len(at), len(self._terms) + 1), order="F")
        table[:, :-1] = self._regressors(rows[at], aileron)
        if self._measured is not None:
            table[:, -1] = self._measured[rows[at]] - self._known_effect * aileron
        else:
            dt, before = steps[at] / SECOND, rows[at - 1]
            table[:, :-1] = 0.5 * (table[:, :-1] + self._regressors(before, aileron))
            table[:, -1] = (flight.rate[rows[at]] - flight.rate[before]) / dt
            table[:, -1] -= self._known_effect * aileron
            # The filter runs on only from a row that ended a sample itself.
            restarts = ~ready[at - 1]
            if len(at) and rows[at[0] - 1] == self._filtered_to:
                restarts[0] = False
            table = self._low_pass.run(table, dt, restarts)
        if len(at):
            self._filtered_to = int(rows[at[-1]])
        return rows[at], table[:, :-1], table[:, -1]

    def _regressors(self, rows: Stamps, aileron: Floats) -> Floats:
        roll, rate = self._flight.roll[rows], self._flight.rate[rows]
        columns = np.empty((len(rows), len(self._terms)), order="F")
        for index, term in enumerate(self._terms):
            columns[:, index] = TERMS[term](roll, rate, aileron)
        return columns
