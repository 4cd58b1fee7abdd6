"""Tunes the estimator on a simulated scenario, against the true θ.

A flight costs far more than learning from its samples. So the candidates first replay one flight,
a search in closed loop on one seed starts from the best of those, and only its finalists fly all.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.aircraft.terms import regressor
from rls_forgetting.errors import InputError
from rls_forgetting.estimation.estimator import without_floor_warnings
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.estimation.registry import LAWS
from rls_forgetting.identification.least_squares.regression import samples_of
from rls_forgetting.learning.learner import Learner
from rls_forgetting.learning.whitened import SHORTEST_STEP
from rls_forgetting.logs.flight import Flight
from rls_forgetting.parameters.config import Config, Scenario
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.tables import ALL_TABLES
from rls_forgetting.simulation.closed_loop import check_loop, fly
from rls_forgetting.simulation.run import Run
from rls_forgetting.tuning.candidates import (
    PAPER,
    REACH,
    WHITENED_FLOORS,
    Candidate,
    floors_for,
    grid,
    search,
)
from rls_forgetting.tuning.prediction import FEWEST_SCORED, WARM_UP_SHARE
from rls_forgetting.tuning.ranking import Score, Tuning, cores, in_order, quietly, workers

# An angle has run away beyond half a turn, or beyond this many times the largest asked for.
RUNAWAY = 3.0
KEPT_ROWS = 2000
_CALM = dict.fromkeys(
    ("noise.roll", "noise.rate", "noise.acceleration", "noise.airspeed", "gust.rms", "turbulence"),
    0,
) | {"link.jitter": 0, "link.loss": 0}
# No trial may touch the user's saved estimate, or be kept from learning.
_NO_FILES = {"load_path": "", "save_path": ""}

Trial = tuple[Candidate, int | None]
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
        return score_of(candidate, [self.outcome(trial) for trial in self.trials(candidate)])

    @property
    def noisy(self) -> bool:
        """Whether the seed matters."""
        return any(self.config["plant"][name] for name in _CALM)

    def trials(self, candidate: Candidate) -> list[Trial]:
        """Return the flights that make a candidate's score, the calm one first."""
        seeds = [None, *range(self.seeds)] if self.noisy else [0]
        return [(candidate, seed) for seed in seeds]

    def outcome(self, trial: Trial) -> Outcome:
        """Fly one of them."""
        candidate, seed = trial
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
    """Return the score from the outcomes of `TruthJudge.trials`."""
    if any(outcome.lost for outcome in outcomes):
        return Score(candidate, math.inf, math.inf, math.inf)
    calm, noisy = outcomes[0], outcomes[1:] or outcomes
    moved = [np.sqrt(np.mean((each.theta - calm.theta) ** 2, axis=1)) for each in noisy]
    total = float(np.mean([each.error for each in noisy]))
    return Score(candidate, total, calm.error, float(np.mean(moved)))


SEEDS = 3
FINALISTS = 3
CLOSE = 1.3
"""Within this factor of the best, a replay or a single seed may have the order wrong."""


@without_floor_warnings()
def tune_on_scenario(
    given: Mapping[str, Mapping[str, Any]],
    laws: Collection[str] = tuple(LAWS),
    seeds: int = SEEDS,
    processes: int | None = None,
    progress: bool = False,
    exhaustive: bool = False,
) -> Tuning:
    """Rank the candidates on the scenario that `given`, each node's parameters, describes.

    `exhaustive` makes every candidate a finalist. If all lose the aircraft, RunError is raised.
    """
    if not given["plant"]:
        raise InputError("has no plant to fly; give a LOG to tune on, or a scenario such as case1")
    config = Scenario({node: ALL_TABLES[node].resolve(values) for node, values in given.items()})
    plant, estimator = config.plant, config.estimator
    step = 1.0 / plant.rate_hz
    if 0.0 < plant.duration < FEWEST_SCORED * step:
        raise InputError(f"plant.duration: fly at least {FEWEST_SCORED * step:g} s to tune")

    check_loop(config, flights=seeds)

    judge, own = TruthJudge(config, seeds), Candidate.of(estimator)
    states: list[State] = []
    run = judge.flown(own, {}, states.append)
    flown: dict[Trial, Outcome] = {(own, 0): Outcome.of(run)}
    guesses: list[Candidate] = []
    if estimator.method == "whitened":  # its samples depend on θ̂, so a replay would mislead
        step *= math.ceil(SHORTEST_STEP / round(step * SECOND))
        candidates = grid(laws, WHITENED_FLOORS, step, plant.duration, own.p0)
    else:
        signals = zip(run.roll, run.rate, run.aileron, strict=True)
        phis = np.array([regressor(run.terms, *each) for each in signals])
        floors = floors_for(phis, step, estimator.p_max)
        candidates = grid(laws, floors, step, plant.duration, own.p0)
        if not (exhaustive or flown[own, 0].lost):
            guesses = _best_in_replay(judge, candidates, run, states)
    known = [own, PAPER] if PAPER.p0 <= estimator.p_max else [own]
    known = [candidate for candidate in known if candidate.law in laws]
    everyone = list(dict.fromkeys(known + candidates))

    job = partial(quietly, judge.outcome)
    with workers(job, "tuning", processes or cores(), progress) as fly_all:

        def outcomes(trials: Sequence[Trial]) -> list[Outcome]:
            new = [trial for trial in dict.fromkeys(trials) if trial not in flown]
            flown.update(zip(new, fly_all(new), strict=True))
            return [flown[trial] for trial in trials]

        def errors(some: Iterable[Candidate]) -> list[float]:
            return [outcome.error for outcome in outcomes([(each, 0) for each in some])]

        def scores(some: Collection[Candidate]) -> list[Score]:
            errors(some)
            outcomes([s for c in some if not flown[c, 0].lost for s in judge.trials(c)])
            return [score_of(c, [flown[s] for s in judge.trials(c) if s in flown]) for c in some]

        first = everyone if exhaustive else known + guesses
        tried = search(errors, candidates, first, CLOSE if guesses else REACH)
        finalists = _finalists(tried, known) if judge.noisy and not exhaustive else list(tried)
        paper, *ranked = scores([PAPER, *finalists])
        if all(math.isinf(score.total) for score in ranked):
            ranked = scores(everyone)
    ranked = in_order(ranked, next((each.lost for each in flown.values() if each.lost), ""))
    paper = next((score for score in ranked if score.candidate == PAPER), paper)

    nodes = {node: dict(values) for node, values in given.items() if values}
    nodes["estimator"] = {**given["estimator"], **ranked[0].candidate.settings}
    method = (
        f"The score is the mean RMSE of θ̂ against the true θ after "
        f"{WARM_UP_SHARE * plant.duration:g} s"
        + (f", over {seeds} seed{'s' * (seeds > 1)}" if judge.noisy else "")
        + ". Lag is the same without noise and gusts, and noise is how far they move θ̂."
    )
    names, unit = ("score", "lag", "noise"), "rad/s² per unit of term"
    return Tuning(ranked, paper, names, method, step, nodes, [], tried=tried, unit=unit)


def _best_in_replay(
    judge: TruthJudge, candidates: Sequence[Candidate], run: Run, states: Sequence[State]
) -> list[Candidate]:
    """Return each law's candidate that learns best from the samples of this one flight."""
    stamps, roll, rate, aileron, acceleration = map(np.array, zip(*states, strict=True))
    measured = None if states[0].acceleration is None else acceleration
    flight = Flight(stamps, roll, rate, aileron, measured)
    samples = samples_of(flight, Scenario(judge.config).estimator)
    scored = samples.rows >= WARM_UP_SHARE * len(flight)
    if not scored.any():
        return []

    def error(candidate: Candidate) -> float:
        thetas = Learner(judge.estimator(candidate)).estimator.run(samples.phis, samples.ys)
        squares = (thetas[scored] - run.true[samples.rows[scored]]) ** 2
        return float(np.sqrt(squares.mean(axis=1)).mean())

    linear = [candidate for candidate in candidates if LAWS[candidate.law].linear]
    errors = search(partial(map, error), candidates, linear, reach=math.inf)
    worst_first = sorted(errors, key=errors.__getitem__, reverse=True)
    return list({candidate.law: candidate for candidate in worst_first}.values())


def _finalists(tried: Mapping[Candidate, float], known: Iterable[Candidate]) -> list[Candidate]:
    leaders = sorted(tried, key=tried.__getitem__)[:FINALISTS]
    close = [each for each in leaders if tried[each] <= CLOSE * tried[leaders[0]]]
    return list(dict.fromkeys([*close, *known]))
