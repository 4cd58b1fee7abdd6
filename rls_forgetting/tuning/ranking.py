"""Scores, and the ranking that comes of them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from rls_forgetting.errors import RunError
from rls_forgetting.estimation.estimator import without_floor_warnings
from rls_forgetting.tuning.candidates import PAPER, Candidate
from rls_forgetting.tuning.workers import Job, Result, map_in_order


class Score(NamedTuple):
    """Lower is better, and infinite is a failed run. `total` ranks; the others explain it."""

    candidate: Candidate
    total: float
    following: float
    """What is lost in following the aircraft."""
    wandering: float
    """What is lost to noise."""


@dataclass(frozen=True, eq=False)
class Tuning:
    """The outcome. `nodes` is the parameter file, and `names` says what the scores' parts mean."""

    ranked: list[Score]
    paper: Score
    names: tuple[str, str, str]
    method: str
    step: float
    nodes: dict[str, dict[str, Any]]
    warnings: list[str]
    held_out: tuple[float, float] | None = None
    """The prediction errors of the best and of the paper's settings, on data kept from tuning."""
    tried: dict[Candidate, float] = field(default_factory=dict)
    """The score of each candidate in the search, where only the finalists are `ranked`."""

    @property
    def best(self) -> Score:
        """The winner."""
        return self.ranked[0]

    @property
    def also_ran(self) -> dict[Candidate, float]:
        """Each law's best in the search, best first, where that is not among the ranked."""
        found: dict[str, Candidate] = {}
        for candidate in sorted(self.tried, key=self.tried.__getitem__):
            found.setdefault(candidate.law, candidate)
        ranked = {score.candidate for score in self.ranked}
        return {each: self.tried[each] for each in found.values() if each not in ranked}


def rank(
    judge: Callable[[Candidate], Score],
    candidates: Iterable[Candidate],
    processes: int | None,
    progress: bool,
) -> tuple[list[Score], Score]:
    """Return the candidates' scores, best first, and the score of the paper's settings."""
    entrants = list(dict.fromkeys(candidates))
    jobs = list(dict.fromkeys([*entrants, PAPER]))
    scores = map_in_order(partial(quietly, judge), jobs, "tuning", processes, progress)
    return in_order(scores[: len(entrants)]), scores[jobs.index(PAPER)]


def in_order(scores: Iterable[Score], why: str = "") -> list[Score]:
    """Return the scores, best first. If all are failures, raise RunError with `why` one was."""
    ranked = sorted(scores, key=lambda score: score.total)
    if not math.isfinite(ranked[0].total):
        raise RunError(
            f"every candidate lost the aircraft{why and f' ({why})'}, so nothing is written; check "
            "the gains, the sign of L and the aileron's limits with `rls-forgetting simulate`"
        )
    return ranked


def quietly(judge: Callable[[Job], Result], job: Job) -> Result:
    """Call a judge without warnings about floors, also in a worker."""
    with without_floor_warnings():
        return judge(job)
