import math

import pytest
from scipy.spatial.transform import Rotation

from rls_forgetting.parameters.tables import VEHICLE
from rls_forgetting.sensing.vehicle import Vehicle

STEP = 10_000_000
LEVEL = (0.0, 0.0, 0.0, 1.0)


@pytest.fixture
def vehicle():
    made = Vehicle(VEHICLE.resolve({"aileron_offset": 1500, "aileron_scale": -0.002}))
    made.take_aileron(1750, now=0.0)
    return made


@pytest.mark.parametrize("length", [1.0, -3.0])
@pytest.mark.parametrize("roll", [0.4, math.pi - 0.001])
def test_the_derived_rate_is_the_body_rate_in_a_climbing_turn(vehicle, length, roll):
    before = Rotation.from_euler("ZYX", [2.0, 0.6, roll])
    after = before * Rotation.from_rotvec([0.007, 0.002, 0.009])
    assert vehicle.state(STEP, tuple(before.as_quat()), None, 0.0) is None
    state = vehicle.state(2 * STEP, tuple(length * after.as_quat()), None, 0.0)
    assert state[1:4] == pytest.approx((after.as_euler("ZYX")[2], 0.7, -0.5))


def test_no_rate_is_derived_across_a_gap_or_a_repeated_stamp(vehicle):
    assert [vehicle.state(k * STEP, LEVEL, None, 0.0) for k in (1, 1, 100)] == [None] * 3
    assert vehicle.state(101 * STEP, LEVEL, None, 0.0).rate == 0.0
    assert vehicle.skipped == {"no_rate": 2}


def test_bad_values_are_counted_and_an_old_aileron_is_nan(vehicle):
    assert vehicle.state(STEP, (0.0,) * 4, 0.0, 0.0) is None
    assert vehicle.state(STEP, (math.nan, 0.0, 0.0, 1.0), 0.0, 0.0) is None
    assert vehicle.state(STEP, LEVEL, math.inf, 0.0) is None
    vehicle.take_aileron(math.nan, now=0.9)
    assert vehicle.skipped == {"bad_attitude": 3, "bad_aileron": 1}
    assert vehicle.state(STEP, LEVEL, 0.0, now=0.9).aileron == -0.5
    assert math.isnan(vehicle.state(STEP, LEVEL, 0.0, now=1.1).aileron)
