import math

import numpy as np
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


def made_with(**given):
    made = Vehicle(VEHICLE.resolve({k.replace("__", "."): v for k, v in given.items()}))
    for name in made.held:
        made.take(name, 0.25, 0.0)
    return made


@pytest.mark.parametrize("measured", [True, False])
@pytest.mark.parametrize("mounting", [(0, 0, 0), (0.1, -0.3, 1.6), (math.pi, 0, 0)])
@pytest.mark.parametrize("frame", ["flu", "frd"])
def test_all_axes_come_out_in_an_aircrafts_signs_however_the_sensor_sits(frame, mounting, measured):
    vehicle = made_with(
        attitude__frame=frame,
        attitude__mounting=mounting,
        elevator__field="data",
        elevator_scale=2,
        airspeed__topic="speed",
    )
    rates = np.array([0.7, 0.2, -0.9])
    attitude = Rotation.from_euler("ZYX", [2.0, 0.3, -0.6])  # forward, right, down in NED
    sensor, world = Rotation.from_euler("xyz", mounting), Rotation.identity()
    if frame == "flu":
        sensor = Rotation.from_euler("x", math.pi) * sensor
        world = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    gyro = tuple(sensor.inv().apply(rates)) if measured else None
    if not measured:
        before = attitude * Rotation.from_rotvec(-0.01 * rates)
        vehicle.state(STEP, tuple((world * before * sensor).as_quat()), None, 0.0)
    state = vehicle.state(2 * STEP, tuple((world * attitude * sensor).as_quat()), gyro, 0.0)
    assert state[1:4] == pytest.approx((-0.6, 0.7, 0.25))
    assert state.more == pytest.approx(
        {"pitch": 0.3, "pitch_rate": 0.2, "yaw": 2.0, "yaw_rate": -0.9}
        | {"elevator": 0.5, "airspeed": 0.25}
    )


@pytest.mark.parametrize("back", [1, STEP + 1, 30 * STEP, 10**10, 10**18])
def test_stamps_run_on_through_a_step_back_of_any_size(vehicle, back):
    start = 17 * 10**17
    raw = [start + k * STEP - (back + STEP) * (k >= 10) for k in range(20)]
    stamps = [vehicle.state(at, LEVEL, 0.0, k / 100).stamp for k, at in enumerate(raw)]
    assert stamps == [start + k * STEP for k in range(20)]
    assert vehicle.clock.steps_back == 1


def test_one_stray_stamp_leaves_no_offset_and_a_real_gap_stays_a_gap(vehicle):
    raw = [1000, 1001, 2, 1003, 1004, 5, 6, 206]
    arrivals = [0, 1, 2, 3, 4, 5, 6, 206]
    states = [
        vehicle.state(k * STEP, LEVEL, 0.0, t / 100) for k, t in zip(raw, arrivals, strict=True)
    ]
    assert [state.stamp // STEP - 1000 for state in states] == arrivals


def test_a_looping_bag_can_have_its_stamps_passed_on():
    vehicle, raw = made_with(rising_stamps=False), [k % 100 * STEP for k in range(95, 105)]
    for at in raw:
        vehicle.take("aileron", 0.5, 0.0, at)
        state = vehicle.state(at, LEVEL, 0.0, 0.0)
        assert (state.stamp, state.aileron) == (at, 0.5)
