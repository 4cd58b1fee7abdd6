"""The filtered regression of a whole flight, with the aileron moved by any delay.

It is `aircraft.sampler.Sampler` under `measurement: rate` on arrays, because a search needs the
aileron's column at some sixty delays and the other columns only once.
"""

import numpy as np
from scipy.linalg.blas import ztbsv

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.aircraft.terms import TERMS
from rls_forgetting.estimation.regression import POLE_PER_HZ
from rls_forgetting.identification.screening import screen
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Floats
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.spec import Settings


class ShiftedRegression:
    """One row for each step whose aileron is known from `most` seconds before to `ahead` after.

    Every delay is thus judged on the same rows. `columns` are the filtered terms other than the
    aileron, named in `terms`, and `y` is the filtered roll acceleration.
    """

    def __init__(
        self, flight: Flight, settings: Settings, most: float, ahead: float, progress: bool = False
    ) -> None:
        settings = EstimatorSettings.of(settings)
        keep = screen(flight, settings.spike_threshold)[0]
        stamps, roll, rate = flight.stamps[keep], flight.roll[keep], flight.rate[keep]
        self._times = times = (stamps - stamps[0]) / SECOND
        steps = np.diff(stamps) / SECOND
        gap = np.diff(stamps) > round(settings.max_gap * SECOND)
        self._area = np.append(0.0, np.cumsum(flight.aileron[keep][1:] * steps * ~gap))

        stretch = np.cumsum(gap)
        begins, ends = times[np.append(True, gap)], times[np.append(gap, True)]
        usable = ~gap & (times[:-1] - most >= begins[stretch] - 1e-9)
        self._rows = rows = np.flatnonzero(usable & (times[1:] + ahead <= ends[stretch] + 1e-9))
        self.steps: Floats = steps[rows]

        self._decay = np.exp(POLE_PER_HZ * settings.filter_hz * self.steps)
        self._band = np.zeros((2, len(rows)), dtype=np.complex128, order="F")
        self._band[1, :-1] = np.where(np.diff(rows) == 1, -self._decay[1:], 0.0)

        self.terms = tuple(term for term in settings.terms if term != "aileron")
        self.columns = np.empty((len(rows), len(self.terms)))
        for column, term in enumerate(self.terms):
            values = np.broadcast_to(TERMS[term](roll, rate, 0.0), roll.shape)
            self.columns[:, column] = self._filtered((values[rows] + values[rows + 1]) / 2)
        self.y = self._filtered(np.diff(rate)[rows] / self.steps)

    def aileron(self, delay: float) -> Floats:
        """The filtered mean aileron over each step, `delay` seconds earlier."""
        area = np.interp(self._times - delay, self._times, self._area)
        return self._filtered(np.diff(area)[self._rows] / self.steps)

    def _filtered(self, held: Floats) -> Floats:
        """`LowPass` from rest: its recursion is forward substitution in a bidiagonal system."""
        if not len(held):
            return held
        z = ztbsv(1, self._band, (1 - self._decay) * held, lower=1, diag=1, overwrite_x=1)
        filtered: Floats = z.real + z.imag
        return filtered
