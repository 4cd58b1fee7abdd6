import math
from itertools import pairwise

import numpy as np
import pytest

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.learning.learner import Learner
from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.closed_loop import fly

QUIET = ["plant.noise.roll=0", "plant.noise.rate=0", "plant.duration=20"]
TRUE = [0.1, -0.3, -3.0, 8.0]


def flown(name, *overrides):
    states = []
    fly(load_config(name, overrides), states.append)
    return states


@pytest.fixture(scope="module")
def small():
    return flown("aileron_loss", *QUIET)


def learn(states, name="aileron_loss", *overrides):
    learner = Learner(load_config(name, [f"estimator.{o}" for o in overrides])["estimator"])
    for state in states:
        learner.observe(state)
    return learner


@pytest.mark.parametrize(("noise", "limit"), [(0.0, 1e-4), (0.005, 0.02)])
def test_case_2_is_learned_from_the_rate_alone(noise, limit):
    changes = [
        "estimator.measurement=rate",
        f"plant.noise.roll={noise}",
        f"plant.noise.rate={noise}",
    ]
    assert fly(load_config("case2", changes)).rmse()[-1] < limit


def test_uneven_steps_give_the_same_model():
    """The aileron of an uneven step is its mean over the plant's finer ones."""
    fine = flown("aileron_loss", *QUIET, "plant.rate_hz=500")
    ends = np.cumsum(np.random.default_rng(0).integers(1, 12, 1500))
    states = [
        fine[end]._replace(aileron=np.mean([s.aileron for s in fine[start + 1 : end + 1]]))
        for start, end in pairwise(ends)
    ]
    assert learn(states).estimator.theta == pytest.approx(TRUE, abs=0.02)


def test_a_delayed_aileron_is_lined_up(small):
    early = [s._replace(aileron=later.aileron) for s, later in zip(small, small[6:], strict=False)]
    assert learn(early, "aileron_loss", "aileron_delay=0.06").estimator.theta == pytest.approx(
        TRUE, abs=0.01
    )
    assert learn(early).estimator.theta != pytest.approx(TRUE, abs=0.3)


def test_nothing_is_differenced_across_a_gap(small):
    learner = learn(small[:1700] + small[1900:])
    assert (learner.gaps, learner.learned) == (1, len(small) - 202)
    assert learner.estimator.theta == pytest.approx(TRUE, abs=0.01)


def test_bad_samples_are_counted_and_leave_no_trace(small):
    spoilt = list(small)
    spoilt.insert(1500, small[1499])
    spoilt.insert(1400, small[1390])
    spoilt.insert(1300, small[0])
    spoilt.insert(1200, small[1200]._replace(rate=math.nan))
    spoilt.insert(1100, small[1100]._replace(aileron=1e300))
    learner = learn(spoilt)
    assert learner.skipped == {"repeated": 1, "out_of_order": 2, "non_finite": 2}
    assert learner.estimator.theta.tolist() == learn(small).estimator.theta.tolist()


def test_a_stray_stamp_from_the_future_stops_nothing(small):
    learner = learn([*small[:500], small[500]._replace(stamp=10**6 * SECOND), *small[501:]])
    assert learner.restarts == 0
    assert learner.estimator.theta == pytest.approx(TRUE, abs=0.01)


def test_it_starts_over_when_time_jumps_back(small):
    learner = learn(small + small[:300])
    assert (learner.restarts, +learner.skipped) == (1, {})
    assert learner.estimator.theta.tolist() == learn(small[:300]).estimator.theta.tolist()


@pytest.mark.parametrize("measurement", ["acceleration", "rate"])
@pytest.mark.parametrize("wild", [3.0, -35.0, 1e6])
def test_one_wild_gyro_sample_is_dropped_and_a_real_change_is_learned(measurement, wild):
    states = flown("case1", "plant.duration=59.99")
    clean = learn(states, "case1", f"measurement={measurement}")
    assert not clean.skipped
    assert clean.estimator.theta[3] == pytest.approx(1.1856, abs=0.1)
    states[5900] = states[5900]._replace(rate=wild)
    learner = learn(states, "case1", f"measurement={measurement}")
    assert learner.skipped == {"spike": 1}
    assert learner.estimator.theta == pytest.approx(clean.estimator.theta, abs=0.01)


def test_a_leap_that_stays_is_real(small):
    learner = learn(small[:1000] + [s._replace(rate=s.rate + 5.0) for s in small[1000:]])
    assert (learner.skipped, learner.learned) == ({}, len(small) - 1)


def test_straight_flight_is_not_exciting():
    states = flown("case2", "plant.duration=60")
    assert learn(states[:2500], "case2").excitation() > 1e-4 > learn(states, "case2").excitation()
