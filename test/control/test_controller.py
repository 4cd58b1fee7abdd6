import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rls_forgetting.aircraft.state import State
from rls_forgetting.aircraft.terms import LINEAR
from rls_forgetting.control.controller import Controller
from rls_forgetting.parameters.config import load_config
from rls_forgetting.parameters.tables import CONTROLLER
from rls_forgetting.simulation.closed_loop import fly

STEP = 10_000_000


def make(**given):
    return Controller(CONTROLLER.resolve(given))


def at(step, roll=1.0, rate=0.5):
    return State(step * STEP, roll, rate, 0.0)


def test_it_flies_pd_until_an_estimate_comes_and_then_cancels_it():
    controller = make(effectiveness=2)
    assert controller.command(at(0)) == pytest.approx((-1.5 - 0.65) / 2)
    controller.take_estimate(0, ("bias", "rate"), (1.0, 2.0))
    assert controller.command(at(1)) == pytest.approx((-1.5 - 0.65 - 2.0) / 2)


@pytest.mark.parametrize(
    ("nominal", "estimated", "used"),
    [(8, 4.0, 4.0), (8, 0.0, 0.5), (8, -4.0, 0.5), (-8, -4.0, -4.0), (-8, 4.0, -0.5)],
)
def test_the_estimated_l_keeps_its_side_and_its_distance_from_zero(nominal, estimated, used):
    controller = make(effectiveness=nominal, min_effectiveness=0.5)
    controller.take_estimate(0, LINEAR, (0.0, 0.0, 0.0, estimated))
    assert controller.command(at(0)) == pytest.approx(-2.15 / used)


@pytest.mark.parametrize(
    "estimate",
    [
        (200 * STEP, ("bias",), (math.nan,)),
        (200 * STEP, ("bias",), ()),
        (200 * STEP, (), ()),
        (200 * STEP, ("pitch",), (5.0,)),
        (0, ("bias",), (5.0,)),
    ],
)
def test_the_last_good_estimate_is_held(estimate):
    controller = make()
    controller.take_estimate(200 * STEP, ("bias",), (1.0,))
    good = controller.command(at(200))
    controller.take_estimate(*estimate)
    assert controller.command(at(900)) == good
    assert (controller.refused_estimates, controller.estimate_age()) == (1, 7.0)


def test_switching_adaptive_causes_no_jump():
    controller, commands = make(), []
    controller.take_estimate(0, ("bias",), (10.0,))
    for step in range(400):
        if step in (10, 200):
            controller.configure(CONTROLLER.resolve({"adaptive": step == 200}))
        commands.append(controller.command(at(step)))
    assert np.abs(np.diff(commands)).max() == pytest.approx(0.1)
    assert [commands[k] for k in (0, 199, 399)] == pytest.approx([-12.15, -2.15, -12.15])


def test_the_square_wave_counts_from_the_first_state_and_gives_way_to_a_reference():
    controller = make(**{"reference.amplitude": 2, "reference.period": 2, "reference.until": 2.5})
    seen = []
    for step in (1000, 1099, 1100, 1200, 1250):
        controller.command(at(step))
        seen.append(controller.reference)
    assert seen == [2.0, 2.0, -2.0, 2.0, 0.0]
    assert controller.take_reference(0.3) and not controller.take_reference(math.inf)
    controller.command(at(1251))
    assert controller.reference == 0.3


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.lists(st.tuples(st.integers(-200, 200), st.lists(st.floats(), min_size=8, max_size=8))))
def test_whatever_arrives_the_command_is_finite_and_within_its_limits(events):
    controller, step, last = make(aileron_limit=2, aileron_rate_limit=4), 0, None
    for leap, values in events:
        step += leap
        controller.take_reference(values[0])
        controller.take_estimate(
            step * STEP, ("roll_cubed", "abs_rate_rate", "bias", "aileron"), values[4:]
        )
        if (command := controller.command(State(step * STEP, *values[1:4]))) is not None:
            assert abs(command) <= 2.0
            assert last is None or abs(command - last) <= 1.0 + 1e-12
            last = command


def test_the_rate_limit_holds_in_flight():
    run = fly(load_config("aileron_loss", ["controller.aileron_rate_limit=3", "plant.duration=10"]))
    assert np.abs(np.diff(run.aileron)).max() == pytest.approx(0.03)


def test_it_is_learning_that_restores_tracking_after_the_loss():
    def error(*overrides):
        config = load_config("aileron_loss", overrides)
        run = fly(config)
        return np.std(run.tracking_error(config["controller"])[run.time > 40])

    assert 5 * error() < error("estimator.enabled=false", "estimator.theta0=[0.1, -0.3, -3, 8]")
