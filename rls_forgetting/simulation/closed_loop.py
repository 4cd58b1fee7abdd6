"""Plant, learners and controllers in one process: what the nodes do in lockstep."""

from collections.abc import Callable

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.control.controller import Controller
from rls_forgetting.control.loop import answer
from rls_forgetting.errors import InputError
from rls_forgetting.learning.learner import Learner
from rls_forgetting.learning.saved_estimate import load_if_asked, save_if_asked
from rls_forgetting.parameters.config import Config, Scenario
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.simulation.plant import Diverged, Plant
from rls_forgetting.simulation.run import Logbook, Run

Guide = Callable[[Plant, Axis, Controller], None]
"""Called before each command, to give a controller a reference or new settings."""
# Runs are held in memory. These allow 5.5 hours at 100 Hz, which takes about 2 GB.
MOST_STEPS, MOST_STEPS_IN_ALL = 2_000_000, 20_000_000


def check_loop(config: Config, flights: int = 1) -> None:
    """Refuse settings that are valid node by node but cannot make this many runs together."""
    config = Scenario(config)
    if not config.plant.duration:
        raise InputError("plant.duration: 0 never ends; give the seconds to fly")
    duration, rate = config.plant.duration, config.plant.rate_hz
    steps = max(duration * max(rate, 100.0), 1000.0)  # a slower plant still integrates at 100 Hz
    if steps > MOST_STEPS:
        raise InputError(
            f"plant.duration: {duration:g} s at plant.rate_hz = {rate:g} is {steps:.3g} steps, and "
            f"a run may have {MOST_STEPS:,}; fly at most {MOST_STEPS / max(rate, 100.0):g} s"
        )
    if flights > MOST_STEPS_IN_ALL / steps:
        raise InputError(
            f"--seeds: at most {MOST_STEPS_IN_ALL // steps:.0f} flights of {duration:g} s may be "
            f"flown, not {flights}; give fewer seeds or a shorter plant.duration"
        )
    Plant(config.plant).require(config.axes)
    for axis in config.axes:
        estimator, name = config.estimator_of(axis), axis.own("estimator")
        for node in (name, axis.own("controller")):
            if (given := config[node].get("axis", axis.name)) != axis.name:
                raise InputError(f"{node}.axis: must be {axis.name} in a scenario, not {given}")
        measured = config.plant.measure_acceleration and axis.name == "roll"
        if estimator.measurement == "acceleration" and not measured:
            raise InputError(
                f"{name}.measurement is acceleration, but the plant measures none; "
                f"set {name}.measurement to rate"
            )


def fly(
    config: Config,
    on_state: Callable[[State], None] | None = None,
    guide: Guide | None = None,
    build_controller: Callable[[Settings], Controller] = Controller,
) -> Run:
    """Fly a scenario's plant, estimators and controllers in this process.

    Parameters
    ----------
    config : Config
        Every node's settings, as `load_config` returns them.
    on_state : callable, optional
        Called with each measured `State`, before the controllers answer it.
    guide : callable, optional
        Called with the plant, the axis and its controller before each command. It may give the
        controller a reference in rad, or new settings.
    build_controller : callable, optional
        Returns an axis's controller, given its settings.

    Returns
    -------
    Run
        The roll axis, one row a state: `time` in s, `roll` and `reference` in rad, `rate` in rad/s,
        the command `aileron`, the estimate `theta` and the `true` values. `by_axis` has every axis.
        If the aircraft is lost the run ends early, and `failure` says why. If a controller gives
        up the flight goes on, and its axis's `fault` says why.

    Raises
    ------
    InputError
        If the settings cannot make a run together, or the run is endless or too long to record.

    Examples
    --------
    >>> from rls_forgetting.parameters.config import load_config
    >>> run = fly(load_config("case2", ["plant.duration=20"]))
    >>> len(run.time), bool(run.rmse()[-1] < 0.01)
    (2001, True)
    """
    config = Scenario(config)
    check_loop(config)
    plant = Plant(config.plant)
    loops = [
        (axis, Learner(config.estimator_of(axis)), build_controller(config.controller_of(axis)))
        for axis in config.axes
    ]
    for axis, learner, _ in loops:
        load_if_asked(learner, config.estimator_of(axis))
    logbook = Logbook(config, plant.model.reference_airspeed)
    commands = {axis.surface: 0.0 for axis in plant.axes}
    failure = ""
    faults: dict[Axis, str] = {}
    while True:
        state = plant.state
        if on_state:
            on_state(state)
        for axis, learner, controller in loops:
            if guide:
                guide(plant, axis, controller)
            if plant.delivered and (command := answer(learner, controller, state)) is not None:
                commands[axis.surface] = command
            if controller.fault and axis not in faults:
                faults[axis] = f"{controller.fault} (at t = {state.stamp / SECOND:.2f} s)"
            command, theta = commands[axis.surface], learner.estimate().theta
            logbook.add(axis, state, command, controller.reference, theta, plant.truth(axis))
        if plant.finished:
            break
        try:
            plant.step(*commands.values())
        except Diverged as error:
            failure = str(error)
            break
    for axis, learner, _ in loops:
        save_if_asked(learner, config.estimator_of(axis))
    return logbook.run(failure, faults)
