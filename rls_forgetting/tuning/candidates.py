"""The settings worth trying, scaled to the data's sample rate and size."""

import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rls_forgetting.estimation.laws import Exponential, Law, ShinLee
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.estimation.registry import LAWS
from rls_forgetting.estimation.variable_rate import VariableRate
from rls_forgetting.parameters.sections.estimator import EstimatorSettings

MEMORY_SECONDS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0)
# With a longer memory `exponential` still winds up, but too slowly for the scores to show it.
LONGEST_EXPONENTIAL = 30.0
# `variable_rate` shortens its memory itself, and its detector counts in samples.
RESTING_MUS = (0.999, 0.9999, 0.99999, 0.999999)
# Powers of ten around what one second of the data adds to R in its weakest direction.
FLOOR_DECADES = (-2, -1, 0, 1, 2)
# `whitened` scales every coefficient to about 1 and its error to a deviation of 1, whatever the
# aircraft. These floors let the doubt about a coefficient grow to 140, 70, 35 and 18%.
WHITENED_FLOORS = (0.5, 2.0, 8.0, 32.0)


@dataclass(frozen=True)
class Candidate:
    """The estimator's parameters that tuning sets."""

    law: str
    mu: float
    delta: float
    p0: float

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Candidate":
        """Pick them from the estimator's complete settings."""
        settings = EstimatorSettings.of(settings)
        delta = settings.delta if LAWS[settings.law].has_floor else 0.0
        return cls(settings.law, settings.mu, delta, settings.p0)

    def __str__(self) -> str:
        delta = f" and delta {self.delta:g}" if LAWS[self.law].has_floor else ""
        return f"{self.law} with mu {self.mu:.9g}{delta}"

    @property
    def settings(self) -> dict[str, Any]:
        """The parameters, by name."""
        return asdict(self)

    @property
    def floor(self) -> float:
        """δ/(1−μ), and 0 for a law without a floor."""
        return self.delta / (1.0 - self.mu) if self.delta else 0.0

    def memory(self, step: float) -> float:
        """Return the seconds in which μ fades R by e, for samples `step` seconds apart."""
        return step / (1.0 - self.mu) if self.mu < 1.0 else math.inf


PAPER = Candidate(ShinLee.name, ShinLee.default_mu, ShinLee.default_delta, 1.0)


def floors_for(phis: Array, step: float, p_max: float) -> list[float]:
    """Return the floors to try on regressors like these, lowest first."""
    powers = np.linalg.eigvalsh(phis.T @ phis) / len(phis)
    weakest = max(powers[0], 1e-6 * powers[-1], 1e-30)
    middle = round(math.log10(weakest / step))
    return sorted({min(max(10.0 ** (middle + k), 1.0 / p_max), 1e9) for k in FLOOR_DECADES})


def grid(
    laws: Collection[str], floors: Collection[float], step: float, duration: float, p0: float
) -> list[Candidate]:
    """Return each law at each memory and floor, with `p0` lowered where R would start too low.

    >>> [(c.mu, c.delta, c.p0) for c in grid(["shin_lee"], [10.0], 0.01, 1.0, p0=1.0)]
    [(0.9, 1.0, 0.1), (0.97, 0.3, 0.1), (0.99, 0.1, 0.1)]
    """
    candidates = []
    for name in laws:
        for mu in _mus(LAWS[name], step, duration):
            if LAWS[name].has_floor:
                candidates += [
                    Candidate(name, mu, _tidy(floor * (1.0 - mu)), min(p0, _tidy(1.0 / floor)))
                    for floor in floors
                ]
            else:
                candidates.append(Candidate(name, mu, 0.0, p0))
    return list(dict.fromkeys(candidates))


def _mus(law: type[Law], step: float, duration: float) -> list[float]:
    if law is VariableRate:
        return list(RESTING_MUS)
    # The data cannot judge a memory longer than itself.
    longest = min(duration, LONGEST_EXPONENTIAL) if law is Exponential else duration
    memories = [m for m in MEMORY_SECONDS if m <= 1.05 * longest] or MEMORY_SECONDS[:1]
    return [_tidy(1.0 - float(f"{min(max(step / m, 1e-6), 0.5):.0e}")) for m in memories]


def _tidy(value: float) -> float:
    """Drop the round-off, so that the parameter file reads 0.001 and not 0.0010000000000000009."""
    return float(f"{value:.9g}")
