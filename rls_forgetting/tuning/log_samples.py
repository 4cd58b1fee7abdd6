"""What `tune` learns from in a log, and the file that goes with it, under each method."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.errors import InputError
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.identification.assessment import assess
from rls_forgetting.identification.onboard import node_parameters
from rls_forgetting.identification.ready import Nodes, axis_parameters, flight_parameters
from rls_forgetting.identification.recursive import Samples, samples_of
from rls_forgetting.identification.result import identify
from rls_forgetting.identification.states import states_of
from rls_forgetting.learning.learner import Learner
from rls_forgetting.learning.whitened import NOISE_MEMORY
from rls_forgetting.logs.flight import Flight, Selection
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.tables import ESTIMATOR
from rls_forgetting.tuning.candidates import WHITENED_FLOORS, Candidate, floors_for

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
