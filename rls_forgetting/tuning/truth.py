"""Scores a candidate on a simulated scenario, where the true θ is known."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rls_forgetting.aircraft.state import State
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.parameters.config import Config, Scenario
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.simulation.closed_loop import fly
from rls_forgetting.simulation.run import Run
from rls_forgetting.tuning.candidates import Candidate
from rls_forgetting.tuning.prediction import WARM_UP_SHARE
from rls_forgetting.tuning.ranking import Score

# An angle has run away beyond half a turn, or beyond this many times the largest asked for.
RUNAWAY = 3.0
KEPT_ROWS = 2000
_CALM = dict.fromkeys(
    ("noise.roll", "noise.rate", "noise.acceleration", "noise.airspeed", "gust.rms", "turbulence"),
    0,
)
# No trial may touch the user's saved estimate, or be kept from learning.
_NO_FILES = {"load_path": "", "save_path": ""}

Sortie = tuple[Candidate, int | None]
"""A candidate and its seed, counted from the scenario's own. None is without noise and gusts."""


class Outcome(NamedTuple):
    """What is kept of a flight. If the aircraft was `lost`, that says how, and `error` is inf."""

    error: float
    theta: Array
    lost: str

    @classmethod
    def of(cls, run: Run) -> "Outcome":
        """Judge a run after its warm-up."""
        first, lost = int(WARM_UP_SHARE * len(run.time)), how_lost(run)
        error = math.inf if lost else float(run.rmse()[first:].mean())
        return cls(error, run.theta[first :: 1 + len(run.time) // KEPT_ROWS].copy(), lost)


@dataclass(frozen=True)
class TruthJudge:
    """Flies a candidate's own closed loop once without the noise, and once a seed with it."""

    config: Config
    seeds: int

    def __call__(self, candidate: Candidate) -> Score:
        return score_of(candidate, [self.outcome(sortie) for sortie in self.sorties(candidate)])

    @property
    def noisy(self) -> bool:
        """Whether the seed matters."""
        return any(self.config["plant"][name] for name in _CALM)

    def sorties(self, candidate: Candidate) -> list[Sortie]:
        """Return the flights that make a candidate's score, the calm one first."""
        seeds = [None, *range(self.seeds)] if self.noisy else [0]
        return [(candidate, seed) for seed in seeds]

    def outcome(self, sortie: Sortie) -> Outcome:
        """Fly one of them."""
        candidate, seed = sortie
        changes = _CALM if seed is None else {"seed": Scenario(self.config).plant.seed + seed}
        return Outcome.of(self.flown(candidate, changes))

    def flown(
        self,
        candidate: Candidate,
        plant: Mapping[str, Any],
        on_state: Callable[[State], None] | None = None,
    ) -> Run:
        """Fly the scenario with this candidate and these changes to the plant."""
        config = Scenario({**self.config, "estimator": self.estimator(candidate)})
        for name in (axis.own("estimator") for axis in config.axes):
            config[name] = {**config[name], **_NO_FILES}
        return fly({**config, "plant": {**config.plant, **plant}}, on_state)

    def estimator(self, candidate: Candidate) -> EstimatorSettings:
        """Return the roll estimator's settings with this candidate."""
        own = Scenario(self.config).estimator
        changes = {"p_max": max(own.p_max, candidate.p0), "enabled": True}
        return EstimatorSettings.of({**own, **candidate.settings, **changes})


def how_lost(run: Run) -> str:
    """Return how the aircraft was lost or its controller gave up, or "" if it flew."""
    problems = run.problems()
    for each in (each for each in run.by_axis.values() if each.axis.holds_angle):
        asked = max(abs(each.roll[0]), np.abs(each.reference).max())
        if (reached := np.abs(each.roll).max()) > max(math.pi, RUNAWAY * asked):
            problems.append(f"{each.axis.name} reached {reached:.3g} rad")
    return problems[0] if problems else ""


def score_of(candidate: Candidate, outcomes: Sequence[Outcome]) -> Score:
    """Return the score from the outcomes of `TruthJudge.sorties`."""
    if any(outcome.lost for outcome in outcomes):
        return Score(candidate, math.inf, math.inf, math.inf)
    calm, noisy = outcomes[0], outcomes[1:] or outcomes
    moved = [np.sqrt(np.mean((each.theta - calm.theta) ** 2, axis=1)) for each in noisy]
    total = float(np.mean([each.error for each in noisy]))
    return Score(candidate, total, calm.error, float(np.mean(moved)))
