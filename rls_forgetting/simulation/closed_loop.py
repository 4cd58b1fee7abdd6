"""Plant, learner and controller in one process: what the three nodes do in lockstep."""

from collections.abc import Callable

from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.control.controller import Controller
from rls_forgetting.errors import InputError
from rls_forgetting.learning.learner import Learner
from rls_forgetting.learning.saved_estimate import load_if_asked, save_if_asked
from rls_forgetting.parameters.config import Config, Scenario
from rls_forgetting.simulation.plant import Diverged, Plant
from rls_forgetting.simulation.run import Run


def check_loop(config: Config) -> None:
    """Refuse settings that are valid node by node but cannot make a run together."""
    config = Scenario(config)
    if not config.plant.duration:
        raise InputError("plant.duration: 0 never ends; give the seconds to fly")
    if config.estimator.measurement == "acceleration" and not config.plant.measure_acceleration:
        raise InputError(
            "estimator.measurement is acceleration, but the plant measures none; "
            "set estimator.measurement to rate"
        )


def fly(config: Config, on_state: Callable[[State], None] | None = None) -> Run:
    """Fly the scenario. A plant that diverges ends the run early, with its `failure` set.

    >>> from rls_forgetting.parameters.config import load_config
    >>> run = fly(load_config("case2", ["plant.duration=20"]))
    >>> len(run.time), bool(run.rmse()[-1] < 0.01)
    (2001, True)
    """
    config = Scenario(config)
    check_loop(config)
    plant = Plant(config.plant)
    learner = Learner(config.estimator)
    controller = Controller(config.controller)
    load_if_asked(learner, config.estimator)
    rows, failure, command = [], "", 0.0
    while True:
        state = plant.state
        if on_state:
            on_state(state)
        learner.observe(state)
        theta = learner.estimator.theta.tolist()
        controller.take_estimate(state.stamp, learner.terms, theta)
        if (answer := controller.command(state)) is not None:
            command = answer
        signals = [state.stamp / SECOND, state.roll, state.rate, command, controller.reference]
        truth = plant.truth()
        rows.append(signals + theta + [truth.get(term, 0.0) for term in learner.terms])
        if plant.finished:
            break
        try:
            plant.step(command)
        except Diverged as error:
            failure = str(error)
            break
    save_if_asked(learner, config.estimator)
    return Run.from_rows(learner.terms, rows, failure)
