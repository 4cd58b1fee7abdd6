"""Tunes the estimator on a simulated scenario, against the true θ."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rls_forgetting.aircraft.terms import regressor
from rls_forgetting.errors import InputError
from rls_forgetting.estimation.estimator import without_floor_warnings
from rls_forgetting.estimation.registry import LAWS
from rls_forgetting.parameters.config import Config
from rls_forgetting.parameters.tables import TABLES
from rls_forgetting.simulation.closed_loop import fly
from rls_forgetting.simulation.run import Run
from rls_forgetting.tuning.candidates import PAPER, Candidate, floors_for, grid
from rls_forgetting.tuning.prediction import FEWEST_SCORED, WARM_UP_SHARE
from rls_forgetting.tuning.ranking import Score, Tuning, rank

SEEDS = 3
_NO_NOISE = {"noise.roll": 0.0, "noise.rate": 0.0, "noise.acceleration": 0.0}
# No trial may touch the user's saved estimate, or be kept from learning.
_TRIAL = {"load_path": "", "save_path": "", "enabled": True}


@dataclass(frozen=True)
class TruthJudge:
    """Flies a candidate's own closed loop once without the noise, and once a seed with it."""

    config: Config
    seeds: int

    def __call__(self, candidate: Candidate) -> Score:
        plant = self.config["plant"]
        clean = self.flown(candidate, _NO_NOISE)
        noisy = [clean]
        if any(plant[name] for name in _NO_NOISE) and not clean.failure:
            noisy = [self.flown(candidate, {"seed": plant["seed"] + k}) for k in range(self.seeds)]
        if any(run.failure for run in noisy):
            return Score(candidate, math.inf, math.inf, math.inf)
        total = _mean_rmse(noisy)
        wandering = _mean_rmse([replace(run, true=clean.theta) for run in noisy])
        return Score(candidate, total, _mean_rmse([clean]), wandering)

    def flown(self, candidate: Candidate, plant: Mapping[str, Any]) -> Run:
        """Fly the scenario with this candidate and these changes to the plant."""
        estimator = {**self.config["estimator"], **candidate.settings, **_TRIAL}
        estimator["p_max"] = max(estimator["p_max"], candidate.p0)
        changed = {"plant": {**self.config["plant"], **plant}, "estimator": estimator}
        return fly({**self.config, **changed})


@without_floor_warnings()
def tune_on_scenario(
    given: Mapping[str, Mapping[str, Any]],
    laws: Collection[str] = tuple(LAWS),
    seeds: int = SEEDS,
    processes: int | None = None,
    progress: bool = False,
) -> Tuning:
    """Rank the candidates on the scenario that `given`, each node's parameters, describes."""
    if not given["plant"]:
        raise InputError("has no plant to fly; give a LOG to tune on, or a scenario such as case1")
    config = {node: table.resolve(given[node]) for node, table in TABLES.items()}
    plant, estimator = config["plant"], config["estimator"]
    step = 1.0 / plant["rate_hz"]
    if 0.0 < plant["duration"] < FEWEST_SCORED * step:
        raise InputError(f"plant.duration: fly at least {FEWEST_SCORED * step:g} s to tune")

    judge, own = TruthJudge(config, seeds), Candidate.of(estimator)
    run = judge.flown(own, {})
    states = zip(run.roll, run.rate, run.aileron, strict=True)
    phis = np.array([regressor(run.terms, *state) for state in states])
    floors = floors_for(phis, step, estimator["p_max"])
    candidates = [own, PAPER] if PAPER.p0 <= estimator["p_max"] else [own]
    candidates = [candidate for candidate in candidates if candidate.law in laws]
    candidates += grid(laws, floors, step, plant["duration"], own.p0)
    ranked, paper = rank(judge, candidates, processes, progress)

    nodes = {node: dict(values) for node, values in given.items() if values}
    nodes["estimator"] = {**given["estimator"], **ranked[0].candidate.settings}
    noisy = any(plant[name] for name in _NO_NOISE)
    method = (
        f"The score is the mean RMSE of θ̂ against the true θ after "
        f"{WARM_UP_SHARE * plant['duration']:g} s"
        + (f", over {seeds} seed{'s' * (seeds > 1)}" if noisy else "")
        + ". Lag is the same without the noise, and noise is how far the noise moves θ̂."
    )
    return Tuning(ranked, paper, ("score", "lag", "noise"), method, step, nodes, [])


def _mean_rmse(runs: list[Run]) -> float:
    first = int(WARM_UP_SHARE * len(runs[0].time))
    return float(np.mean([run.rmse()[first:] for run in runs]))
