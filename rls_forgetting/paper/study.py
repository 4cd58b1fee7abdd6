"""The paper's two cases. Each is flown once, with `shin_lee`, and all laws learn from that flight.

The laws run as published. `Estimator` adds a ceiling on P, and Kulhavý's law a stall guard; both
would soften the very failures that the paper is about, so neither acts here.
"""

from dataclasses import dataclass

import numpy as np

from rls_forgetting.aircraft.state import State
from rls_forgetting.errors import RunError
from rls_forgetting.estimation.laws import (
    CaoSchwartz,
    Exponential,
    Kulhavy,
    Law,
    ShinLee,
    StallGuard,
)
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.learning.learner import Learner
from rls_forgetting.parameters.config import Config, Scenario, load_config, shipped_folder
from rls_forgetting.simulation.closed_loop import fly
from rls_forgetting.simulation.run import Run


class _UnguardedKulhavy(Kulhavy):
    def __init__(self, size: int, mu: float, delta: float) -> None:
        super().__init__(size, mu, delta)
        self._stall_guard = StallGuard(size, 1.0)  # its first window never ends


PUBLISHED: dict[str, type[Law]] = {
    law.name: law for law in (Exponential, _UnguardedKulhavy, CaoSchwartz, ShinLee)
}


@dataclass(frozen=True, eq=False)
class Trace:
    """One row a sample, each from after its update."""

    mu: float
    delta: float
    theta: Array
    rmse: Array
    lyapunov: Array
    """V = ½·θ̃ᵀRθ̃."""
    least: Array
    """λmin(R)."""
    greatest: Array
    """λmax(R)."""


def follow(name: str, phis: Array, ys: Array, true: Array, mu: float | None = None) -> Trace:
    """Run a law from θ̂₀ = 0 and P₀ = I, with the paper's δ and, unless given, its μ."""
    kind, (count, size) = PUBLISHED[name], phis.shape
    law = kind(size, kind.default_mu if mu is None else mu, kind.default_delta)
    theta, r = np.zeros(size), np.eye(size, order="F")
    thetas, matrices = np.empty((count, size)), np.empty((count, size, size))
    for k, (phi, y) in enumerate(zip(phis, ys, strict=True)):
        error = float(y - phi @ theta)
        r, gain = law.step(r, phi, error)
        theta = theta + gain * error
        thetas[k], matrices[k] = theta, r

    # Round-off can leave a wound-up R with an eigenvalue just below zero.
    values, vectors = np.linalg.eigh(matrices, UPLO="L")
    values = np.maximum(values, 0.0)
    errors = thetas - true
    lyapunov = 0.5 * np.sum(values * np.einsum("ti,tij->tj", errors, vectors) ** 2, axis=1)
    rmse = np.sqrt(np.mean(errors**2, axis=1))
    return Trace(law.mu, law.delta, thetas, rmse, lyapunov, values[:, 0], values[:, -1])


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
