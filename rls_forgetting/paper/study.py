"""The paper's two cases. Each is flown once, with `shin_lee`, and all laws see its samples."""

from dataclasses import dataclass

import numpy as np

from rls_forgetting.aircraft.state import State
from rls_forgetting.errors import RunError
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.learning.learner import Learner
from rls_forgetting.paper.trace import PUBLISHED, Trace, follow
from rls_forgetting.parameters.config import Config, Scenario, load_config
from rls_forgetting.parameters.shipped import shipped_folder
from rls_forgetting.simulation.closed_loop import fly
from rls_forgetting.simulation.run import Run

SHORT_MEMORY = 0.5
"""The μ that the paper sets against 0.99."""


@dataclass(frozen=True, eq=False)
class Case:
    """A flight under the adaptive law, its samples, and the same scenario under plain PD."""

    config: Config
    flight: Run
    plain: Run
    phis: Array
    ys: Array
    traces: dict[str, Trace]

    @property
    def change(self) -> float | None:
        """The time at which the aircraft changes."""
        times = Scenario(self.config).plant.change_times
        return times[0] if times else None

    @property
    def noise(self) -> float | None:
        """The time at which the noise begins."""
        plant = Scenario(self.config).plant
        return plant.noise_start if plant.noise_acceleration else None

    @property
    def straight(self) -> float:
        """The time from which the reference is zero, and the excitation dies away."""
        return Scenario(self.config).controller.reference_until

    def noise_response(self, law: str, mu: float) -> Array:
        """The RMS over the terms of what the noise alone adds to θ̂, which is linear in y."""
        noise = self.ys - np.sum(self.phis * self.flight.true, axis=1)
        return follow(law, self.phis, noise, np.zeros_like(self.phis), mu).rmse


@dataclass(frozen=True, eq=False)
class Study:
    """Both cases, and `shin_lee` with μ = `SHORT_MEMORY` on the samples of case 1."""

    case1: Case
    case2: Case
    short_memory: Trace


def run_study() -> Study:
    """Fly both cases and follow every law through them."""
    case1, case2 = _run_case("case1"), _run_case("case2")
    short_memory = follow("shin_lee", case1.phis, case1.ys, case1.flight.true, SHORT_MEMORY)
    return Study(case1, case2, short_memory)


def _run_case(name: str) -> Case:
    # By its path: a bare name would pick up a file of that name in the working directory.
    path = shipped_folder() / f"{name}.yaml"
    config = load_config(path)
    states: list[State] = []
    flight = fly(config, states.append)
    if flight.failure:
        raise RunError(f"{path}: {flight.failure}")
    learner = Learner(config.estimator)
    samples = [sample for state in states for sample in learner.samples(state)]
    if len(samples) != len(states):
        raise RunError(f"{path}: is not the paper's scenario; install rls_forgetting again")
    phis, ys = np.array([phi for phi, _ in samples]), np.array([y for _, y in samples])
    traces = {law: follow(law, phis, ys, flight.true) for law in PUBLISHED}
    plain = fly(load_config(path, ["controller.adaptive=false"]))
    return Case(config, flight, plain, phis, ys, traces)
