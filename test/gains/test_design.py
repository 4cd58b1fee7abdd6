"""Margins against closed-form answers, and designs flown on the aircraft they were made for."""

import numpy as np
import pytest
from tuned_flights import ARDUPLANE, PX4_DEFAULTS, Airframe, controller_of, fly

from rls_forgetting.gains.design import EXTRAPOLATION, Design, Loops, Plant, simulate

LATE = Airframe(damping=-3.5, aileron=50, delay=0.08, servo_hz=5)
STEP = np.full(800, np.radians(40))


def first_order(damping, delay):
    return Plant(np.array([[damping]]), np.array([10.0]), np.ones(1), delay, 17.0)


def test_margins_of_an_integrator_with_a_delay():
    """The loop is 5·exp(−0.1·s)/s, with the hold's half step."""
    controller = controller_of(PX4_DEFAULTS, "roll")
    gains = controller.current | {"ff": 0, "p": 0.5, "i": 0, "tau": 1e9}
    margins = Loops(controller, [first_order(0.0, 0.095)]).margins(gains)
    assert margins.stable
    assert margins.gain_margin_db == pytest.approx(20 * np.log10(np.pi), abs=0.05)
    assert margins.phase_margin_deg == pytest.approx(90 - np.degrees(0.5), abs=0.2)
    assert margins.peak_sensitivity == pytest.approx(1.59, abs=0.01)


@pytest.mark.parametrize("damping", [-6.0, 2.0])
@pytest.mark.parametrize("p", [0.05, 0.7, 1.4, 5.0])
def test_the_verdict_on_stability_is_the_simulations(damping, p):
    controller, plant = controller_of(PX4_DEFAULTS, "roll"), first_order(damping, 0.05)
    gains = controller.current | {"p": p}
    _, angles, _ = simulate(controller, gains, plant, np.full(1, 1e-6))
    settles = np.ptp(angles[-100:]) < 0.5e-6
    assert Loops(controller, [plant]).margins(gains).stable == settles


@pytest.mark.parametrize("parameters", [ARDUPLANE, PX4_DEFAULTS])
def test_gains_raised_by_their_margin_are_on_the_edge(parameters):
    controller = controller_of(parameters, "roll")
    margin = Loops(controller, [Airframe().plant("roll")]).margins(controller.current)
    for decibels, grows in ((-0.5, False), (0.5, True)):
        factor = 10 ** ((margin.gain_margin_db + decibels) / 20)
        names = [controller.names[role] for role in ("ff", "p", "i", "d")]
        raised = parameters | {name: parameters[name] * factor for name in names}
        angle = fly(Airframe(), raised, "roll", 1e-4 * STEP)[0]
        assert (np.ptp(angle[-200:]) > np.ptp(angle[200:400])) == grows


@pytest.mark.parametrize(
    "parameters",
    [
        ARDUPLANE | {"RLL_RATE_SMAX": 0},
        ARDUPLANE | {"RLL2SRV_ACCEL": 500, "RLL_ANGLE_P": 6},
        PX4_DEFAULTS | {"FW_USE_AIRSPD": 0},
    ],
)
def test_an_aircraft_that_oscillates_gets_gains_that_may_be_doubled_at_any_airspeed(parameters):
    controller, speeds = controller_of(parameters, "roll"), (14, 20, 28)
    design = Design(controller, LATE.plant("roll"), [LATE.plant("roll", v) for v in speeds])
    assert not design.loops.margins(controller.current).stable
    gains = design.search({})
    assert gains.get("slew", 150) == 150
    assert gains.get("angle_p", 0) == 0
    tuned = parameters | {controller.names[role]: value for role, value in gains.items()}
    angle, *_, limited = fly(LATE, tuned, "roll", STEP)
    assert np.degrees(angle.max()) == pytest.approx(41, abs=2)
    assert not limited
    tuned |= {controller.names[role]: 2 * gains[role] for role in ("ff", "p", "i", "d")}
    for airspeed in speeds:
        assert np.degrees(np.ptp(fly(LATE, tuned, "roll", STEP, airspeed)[0][-200:])) < 1


def test_noise_and_a_narrow_band_each_lower_the_gains():
    controller, plant = controller_of(ARDUPLANE, "roll"), Airframe().plant("roll")
    free = Design(controller, plant, []).search({})
    noisy = Design(controller, plant, [], noise=0.2).search({})
    assert noisy["p"] < 0.7 * free["p"]
    assert noisy["d"] < 0.5 * free["d"]
    narrow = Design(controller, plant, [], trusted=4 / EXTRAPOLATION)
    loop = narrow.loops.around(narrow.search({}))[0]
    assert np.abs(loop[narrow.loops.omega > 4]).max() <= 1
    assert np.abs(narrow.loops.around(free)[0][narrow.loops.omega > 4]).max() > 1.2


def test_no_gains_are_given_where_the_sign_is_in_doubt():
    plants = [Airframe(aileron=size).plant("roll") for size in (40, -40)]
    assert Design(controller_of(ARDUPLANE, "roll"), plants[0], plants).search({}) is None


def test_a_rate_limit_that_a_slow_servo_never_reaches_changes_nothing():
    controller = controller_of(ARDUPLANE, "roll")
    gains = controller.current | {"ff": 1.0, "target_hz": 0.0}
    a, b = np.array([[-8.0, 40.0], [0.0, -5.0]]), np.array([0.0, 5.0])

    def step(**servo):
        plant = Plant(a, b, np.array([1.0, 0.0]), 0.02, 17.0, **servo)
        return simulate(controller, gains, plant, STEP[:1])[1]

    free = step(rate_limit=1e6)
    assert step(rate_limit=10.0, servo=0.2) == pytest.approx(free)
    assert np.abs(step(rate_limit=2.0, servo=0.2) - free).max() > 0.05
