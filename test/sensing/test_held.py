"""What the estimator learns from an aileron topic of any rate, for a true L of 8."""

import math

import numpy as np
import pytest

from rls_forgetting.learning.learner import Learner
from rls_forgetting.parameters.tables import ESTIMATOR, VEHICLE
from rls_forgetting.sensing.held import WRAP
from rls_forgetting.sensing.vehicle import Vehicle

MS = 10**6
START = 17 * 10**17
GUESS = [0.0, -2.0, 6.0]


def fly(hz, stamp=None, latency=0, silent=lambda ms: False, seconds=20, **given):
    """Attitudes come at 100 Hz. Return L, the share of states with an aileron, and the vehicle."""
    vehicle = Vehicle(VEHICLE.resolve(given))
    terms = {"terms": ["bias", "rate", "aileron"], "theta0": GUESS, "measurement": "rate"}
    learner = Learner(ESTIMATOR.resolve(terms | {"mu": 0.999, "delta": 1e-5, "p0": 100}))
    time = np.arange(1000 * seconds) / 1000
    ailerons = sum(0.1 * np.sin(math.tau * f * time + f) for f in (0.31, 0.73, 1.3)).tolist()
    rate, due, known = 0.0, 3.0, []
    for ms, aileron in enumerate(ailerons):
        rate += (8.0 * aileron - 3.0 * rate) / 1000
        if (then := ms - latency) >= due:
            due += 1000 / hz
            if not silent(ms):
                vehicle.take(
                    "aileron", ailerons[then], ms / 1000, stamp and stamp(START + then * MS)
                )
        if ms % 10 == 0 and (
            state := vehicle.state(START + ms * MS, (0, 0, 0, 1), rate, ms / 1000)
        ):
            learner.observe(state)
            known.append(math.isfinite(state.aileron))
    return learner.estimator.theta[2], np.mean(known), vehicle


@pytest.mark.parametrize("stamp", [None, int])
@pytest.mark.parametrize("hz", [0.5, 2, 4, 10, 20, 25, 30])
def test_a_slow_topic_teaches_nothing(hz, stamp):
    effectiveness, _, vehicle = fly(hz, stamp, seconds=6)
    assert effectiveness == GUESS[2]
    assert vehicle.held["aileron"].fault == "slow"


@pytest.mark.parametrize("stamp", [None, int])
@pytest.mark.parametrize("hz", [40, 50, 100, 400])
def test_a_fast_topic_teaches_the_truth(hz, stamp):
    effectiveness, known, _ = fly(hz, stamp)
    assert effectiveness == pytest.approx(8.0, rel=0.04)
    assert known > 0.99


@pytest.mark.parametrize("stamp", [lambda at: at - 3 * WRAP, lambda at: at - START])
def test_stamps_that_have_wrapped_or_count_from_boot_do_no_harm(stamp):
    assert fly(50, stamp, seconds=5)[0] == pytest.approx(fly(50, int, seconds=5)[0], rel=1e-3)


@pytest.mark.parametrize("stamp", [int, lambda at: at - WRAP])
def test_a_fast_topic_that_is_late_by_its_own_stamps_teaches_nothing(stamp):
    effectiveness, _, vehicle = fly(50, stamp, latency=150, seconds=5)
    assert (effectiveness, vehicle.held["aileron"].fault) == (GUESS[2], "late")


def test_values_that_come_early_wait_for_their_stamps():
    vehicle = Vehicle(VEHICLE.resolve())
    for k in range(10):
        vehicle.take("aileron", float(k), 0.0, START + 10 * k * MS)
    states = [vehicle.state(START + 10 * k * MS, (0, 0, 0, 1), 0.0, 0.0) for k in range(10)]
    assert [state.aileron for state in states] == list(range(10))


@pytest.mark.parametrize(("step", "known"), [(40, True), (100, False)])
def test_a_topic_that_keeps_pace_with_the_attitude_may_be_half_as_fast(step, known):
    vehicle = Vehicle(VEHICLE.resolve())
    for k in range(20):
        vehicle.take_aileron(0.5, 0.0)
        state = vehicle.state(k * step * MS, (0, 0, 0, 1), 0.0, 0.0)
        assert (state.aileron == 0.5) == (known or k == 0)


def test_an_old_value_that_is_sent_again_and_again_is_still_old():
    assert fly(100, lambda at: at - at % (250 * MS), seconds=5)[1] < 0.02


def test_learning_pauses_over_bursts_and_resumes_after_them():
    effectiveness, known, vehicle = fly(50, silent=lambda ms: 2000 < ms < 12000 and ms % 250 > 50)
    assert effectiveness == pytest.approx(8.0, rel=0.1)
    assert known == pytest.approx(0.5, abs=0.03)
    assert not vehicle.held["aileron"].fault


def test_a_topic_that_tells_every_change_may_be_as_slow_as_it_likes():
    assert fly(2, seconds=3, **{"aileron.min_rate": 0})[1] == 1.0
