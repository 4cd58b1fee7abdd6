"""The settings worth trying, scaled to the data, and a search for the best of them."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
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
# aircraft. These floors let a coefficient's standard deviation grow to 140, 70, 35 and 18%.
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


TIE = 0.005
"""A step that gains less than this share of the score is not followed by another."""
REACH = 5.0
"""A law that starts more than this many times worse than the leader is given up."""

Totals = dict[Candidate, float]


def search(
    totals_of: Callable[[list[Candidate]], Iterable[float]],
    grid: Sequence[Candidate],
    first: Sequence[Candidate],
    reach: float = REACH,
) -> Totals:
    """Return the score of each candidate tried: those in `first`, and a part of `grid`.

    A law is walked while it is within `reach` times the other laws' best. If every candidate tried
    has failed, so that there is no downhill, the whole grid is tried.

    A law's score is smooth in the logarithms of its memory and its floor, so each law walks
    downhill from the best point that another law has found, and stops early where it has no chance.
    """
    totals: Totals = {}

    def try_out(candidates: Iterable[Candidate]) -> None:
        new = [candidate for candidate in dict.fromkeys(candidates) if candidate not in totals]
        totals.update(zip(new, totals_of(new), strict=True))

    def best(among: Iterable[Candidate]) -> float:
        return min((totals.get(candidate, math.inf) for candidate in among), default=math.inf)

    def walk(laws: Iterable[str]) -> None:
        lattices = {law: [c for c in grid if c.law == law] for law in laws}
        leader = min(totals, key=totals.__getitem__)
        untried = [own for own in lattices.values() if totals.keys().isdisjoint(own)]
        try_out(min(own, key=lambda c: _distance(c, leader)) for own in untried)
        before = dict.fromkeys(lattices, math.inf)
        while before:
            steps: list[Candidate] = []
            for law, earlier in list(before.items()):
                own = lattices[law]
                before[law], rivals = best(own), best(c for c in totals if c.law != law)
                if before[law] < min((1.0 - TIE) * earlier, reach * rivals):
                    steps += _neighbours(min(own, key=lambda c: best([c])), own)
                else:
                    del before[law]
            try_out(steps)

    try_out(first or grid[:1])
    laws = list(dict.fromkeys(candidate.law for candidate in grid))
    # This law has both a memory and a floor, so it shows the others where to start.
    walk(law for law in laws if law == ShinLee.name)
    walk(law for law in laws if law != ShinLee.name)
    if math.isinf(best(grid)):
        try_out(grid)
    return totals


def _place(candidate: Candidate) -> tuple[float, float]:
    """Return the powers of ten of the memory in samples and of the floor."""
    memory = -math.log10(max(1.0 - candidate.mu, 1e-9))
    return round(memory, 3), round(math.log10(candidate.floor or 1.0 / candidate.p0), 3)


def _distance(one: Candidate, other: Candidate) -> float:
    return math.dist(_place(one), _place(other))


def _neighbours(centre: Candidate, lattice: Sequence[Candidate]) -> list[Candidate]:
    """Return the next candidate each way in memory, and in floor."""
    found = []
    for along, across in ((0, 1), (1, 0)):
        line = [c for c in lattice if _place(c)[across] == _place(centre)[across]]
        line.sort(key=lambda c: _place(c)[along])
        at = line.index(centre)
        found += line[max(at - 1, 0) : at] + line[at + 1 : at + 2]
    return found
