"""Tunes the estimator on a recorded flight, under either method of learning."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.errors import InputError
from rls_forgetting.estimation.estimator import without_floor_warnings
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.estimation.registry import LAWS
from rls_forgetting.estimation.variable_rate import VariableRate
from rls_forgetting.identification.assessment import assess
from rls_forgetting.identification.data.screening import states_of
from rls_forgetting.identification.data.windows import only_rows
from rls_forgetting.identification.export.parameters import (
    Nodes,
    axis_parameters,
    flight_parameters,
    node_parameters,
)
from rls_forgetting.identification.least_squares.regression import Samples, samples_of
from rls_forgetting.identification.least_squares.result import (
    CORRELATED_SECONDS,
    identify,
    suits_prediction_error,
)
from rls_forgetting.learning.learner import Learner
from rls_forgetting.learning.whitened import NOISE_MEMORY
from rls_forgetting.logs.flight import Flight, Selection
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.tables import ESTIMATOR
from rls_forgetting.tuning.candidates import (
    PAPER,
    TIE,
    WHITENED_FLOORS,
    Candidate,
    floors_for,
    grid,
    search,
)
from rls_forgetting.tuning.prediction import FEWEST_SCORED, STRAIGHT_SECONDS, PredictionJudge
from rls_forgetting.tuning.ranking import Score, Tuning, cores, in_order, quietly, workers

# The low-pass has let go of a sample after this many periods of its corner frequency.
FILTER_PERIODS = 3.0

Rows = tuple[Array, Array, Array]
"""The time, φ and y of each sample."""


@dataclass(frozen=True)
class Task:
    """A log, and how the user wants it read."""

    log: Path
    selection: Selection
    given: Mapping[str, Mapping[str, Any]]
    delay: float | None
    progress: bool


@dataclass(frozen=True)
class Basis:
    """The estimator that is tuned."""

    settings: EstimatorSettings
    rows: Rows
    rows_of: Callable[[Flight], Rows]
    floors: Sequence[float]
    p0: float
    horizon: float
    """The least number of seconds after which its errors are independent."""
    warnings: list[str]
    nodes: Callable[[Candidate], Nodes]
    """Returns the parameter file for the winner."""


def whitened_basis(flight: Flight, task: Task) -> Basis:
    """Take the nodes that `identify` would write. If it refuses the log, so does this."""
    found = assess(flight, task.delay, progress=task.progress)
    if found.unusable:
        if not found.windows.flying.any():
            raise InputError(f"there is no flight to tune on: {found.unusable}")
        return plain_basis(found.airborne, task, found.unusable)
    # The fit has already found the lag and the ground, and a change of either would rescale φ.
    fixed = {"check_delay": False, "ground_check": False, "save_path": "", "load_path": ""}
    settings = ESTIMATOR.resolve(axis_parameters(found, task.given)["estimator"] | fixed)

    def rows_of(flight: Flight) -> Rows:
        learner, rows = Learner(settings), []
        learner.on_learn = lambda state, phi, y: rows.append((state.stamp, phi, y))
        for state in states_of(flight, "learning", task.progress, acceleration=False):
            learner.observe(state)
        if not rows:
            raise InputError("the estimator learns nothing from it; check estimator.enabled")
        stamps, phis, ys = map(np.array, zip(*rows, strict=True))
        return (stamps - origin) / SECOND, phis, ys

    def nodes(best: Candidate) -> Nodes:
        base = {**task.given, "estimator": {**task.given["estimator"], **best.settings}}
        chosen = flight_parameters(found, task.log, task.selection, base)
        chosen["estimator"] |= best.settings | {"aileron_delay": settings.delay}
        return chosen

    origin = flight.stamps[0]
    rows, warnings = rows_of(found.airborne), list(found.warnings)
    return Basis(
        settings, rows, rows_of, WHITENED_FLOORS, settings.p0, NOISE_MEMORY, warnings, nodes
    )


def plain_basis(flight: Flight, task: Task, refusal: str = "") -> Basis:
    """Take the nodes of `identify --method least_squares`, or only its estimator on a refusal."""
    given = task.given
    found = identify(flight, given["estimator"], task.delay, task.progress, check=not refusal)
    settings, origin = ESTIMATOR.resolve(found.estimator), flight.stamps[0]
    refusal, warnings = refusal or found.unusable, list(found.warnings)
    if refusal:
        warnings.append(f"only the estimator is set, and from no fit, because {refusal}")

    def timed(flight: Flight, samples: Samples) -> Rows:
        return (flight.stamps[samples.rows] - origin) / SECOND, samples.phis, samples.ys

    def rows_of(flight: Flight) -> Rows:
        return timed(flight, samples_of(flight, settings, task.progress))

    def nodes(best: Candidate) -> Nodes:
        if refusal:
            fitted = {"theta0", "effectiveness"} - given["estimator"].keys()
            kept = {name: value for name, value in found.estimator.items() if name not in fitted}
            chosen = {node: dict(values) for node, values in given.items() if values}
            return chosen | {"estimator": kept | dict(given["estimator"]) | own | best.settings}
        # The candidate's p0 suits a start from nothing. This works out the one that suits the fit.
        law = {**given["estimator"], "law": best.law, "mu": best.mu, "delta": best.delta}
        final = identify(flight, law, found.delay.seconds, task.progress, check=False)
        result = replace(found, estimator=final.estimator)
        return node_parameters(result, task.log, task.selection, given)

    own = {name: settings[name] for name in ("measurement", "aileron_delay")}
    rows = timed(flight, found.samples)
    floors = floors_for(rows[1], float(np.median(np.diff(rows[0]))), settings.p_max)
    p0 = min(float(f"{1.0 / floors[0]:.9g}"), settings.p_max)
    horizon = FILTER_PERIODS / settings.filter_hz if settings.measurement == "rate" else 0.0
    return Basis(settings, rows, rows_of, floors, p0, horizon, warnings, nodes)


__all__ = ["FEW_HORIZONS", "FILTER_PERIODS", "tune_on_log"]

# A log shorter than this many horizons holds too few independent errors to rank on.
FEW_HORIZONS = 10
# With fewer samples, starting the workers takes longer than the search.
WORTH_WORKERS = 50_000


@without_floor_warnings()
def tune_on_log(
    flight: Flight,
    log: Path,
    selection: Selection,
    given: Mapping[str, Mapping[str, Any]],
    laws: Collection[str] = tuple(LAWS),
    delay: float | None = None,
    horizon: float | None = None,
    holdout: float = 0.0,
    processes: int | None = None,
    progress: bool = False,
    exhaustive: bool = False,
    least_squares: bool = False,
) -> Tuning:
    """Rank the candidates on the flight, less its last `holdout` share.

    `given` is each node's starting parameters. The result's are those of an identification from
    the same part of the flight, with the best candidate's law, μ and δ.
    """
    airborne = flight
    if holdout:  # a share of the flying, since an error on the ground says nothing
        airborne = assess(flight, delay, progress=progress).airborne
        airborne = airborne if len(airborne) else flight
    used = _first_part(airborne, 1.0 - holdout)
    least_squares |= not suits_prediction_error(ESTIMATOR.resolve(given["estimator"]).terms)
    task = Task(log, selection, given, delay, progress)
    basis = (plain_basis if least_squares else whitened_basis)(used, task)
    ahead = max(CORRELATED_SECONDS, basis.horizon) if horizon is None else horizon
    p_max = basis.settings.p_max

    judge = PredictionJudge(*basis.rows, ahead, p_max)
    candidates = grid(laws, basis.floors, judge.step, judge.duration, basis.p0)
    known = [PAPER] if PAPER.law in laws and PAPER.p0 <= p_max else []
    scores: dict[Candidate, Score] = {}
    count = processes or (cores() if exhaustive or len(used) > WORTH_WORKERS else 1)
    with workers(partial(quietly, judge), "tuning", count, progress) as score_all:

        def totals(some: Sequence[Candidate]) -> list[float]:
            new = [each for each in some if each not in scores]
            scores.update(zip(new, score_all(new), strict=True))
            return [scores[each].total for each in some]

        # The linear laws run on whole arrays. Any other is walked only while it clearly leads.
        linear = [each for each in candidates if exhaustive or LAWS[each.law].linear]
        tried = search(totals, candidates, linear + known, reach=1.0 - TIE)
        totals([PAPER])
    ranked = in_order(scores[each] for each in tried)
    best = ranked[0].candidate

    held_out = None
    if holdout:
        whole = PredictionJudge(*basis.rows_of(airborne), ahead, p_max)
        cut = basis.rows[0][-1]
        held_out = whole.error_after(best, cut), whole.error_after(PAPER, cut)

    warnings = basis.warnings
    if ahead < basis.horizon:
        warnings.append(
            f"--horizon {ahead:g} is inside the filter's {basis.horizon:.3g} s, which flatters "
            "short memories"
        )
    if judge.duration < FEW_HORIZONS * ahead:
        warnings.append(
            f"{judge.duration:.3g} s of flight is little to tune on, and the ranking is largely "
            f"chance; use {FEW_HORIZONS * ahead:g} s or more"
        )
    if _is_longest(best, candidates):
        warnings.append(
            "the longest memory tried won, so this log shows no change worth following and cannot "
            "say how fast to adapt; tune on a scenario with the change you expect as well"
        )

    error, unit = "the RMS error in roll acceleration of the estimate of", "rad/s²"
    if basis.settings.method == "whitened":
        error = "the RMS whitened error, in its own deviations, of the estimate of"
        unit = "standard deviations"
    method = (
        f"The prediction error is {error} {ahead:g} s earlier, from "
        f"{used.times[0]:.1f} to {used.times[-1]:.1f} s of the log. Windup is what "
        f"{STRAIGHT_SECONDS:g} s of straight flight would add. The score is their root sum square."
    )
    names, nodes = ("score", "prediction error", "windup"), basis.nodes(best)
    return Tuning(
        ranked, scores[PAPER], names, method, judge.step, nodes, warnings, held_out, unit=unit
    )


def _first_part(flight: Flight, share: float) -> Flight:
    count = round(share * len(flight))
    if count < 2:
        raise InputError("nothing is left to tune on; lower --holdout")
    if share < 1.0 and len(flight) - count < FEWEST_SCORED:
        raise InputError(f"fewer than {FEWEST_SCORED} samples are held out; raise --holdout")
    return only_rows(flight, [(0, count)])


def _is_longest(best: Candidate, candidates: Collection[Candidate]) -> bool:
    """Return whether a law with a fixed memory won with its longest."""
    longest = max(other.mu for other in candidates if other.law == best.law)
    return best.law != VariableRate.name and best.mu == longest
