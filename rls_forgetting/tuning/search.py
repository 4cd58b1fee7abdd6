"""Finds the best of a grid of candidates without trying them all.

A law's score is smooth in the logarithms of its memory and its floor, so each law walks downhill
from the best point that another law has found, and stops early where it has no chance.
"""

import math
from collections.abc import Callable, Iterable, Sequence

from rls_forgetting.estimation.laws import ShinLee
from rls_forgetting.tuning.candidates import Candidate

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
