import numpy as np
import pytest
from three_axes import (
    ANGLES,
    RATES,
    SURFACES,
    as_ros,
    assert_flown,
    attitude,
    flown,
    stacked,
    w_first,
    write_table,
)

from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import load_flight

TRUTH = flown()
TIME = TRUTH["time"]


def named(pattern, keys, table):
    return {pattern.format(key): column for key, column in zip(keys, table.T, strict=False)}


def ulog2csv(folder, log, **more):
    topics = {
        "vehicle_attitude_0": named("q[{}]", range(4), w_first(attitude(TRUTH))),
        "vehicle_attitude_setpoint_0": {"roll_body": 0 * TIME, "pitch_body": 0 * TIME},
        "vehicle_rates_setpoint_0": dict.fromkeys(ANGLES, 0 * TIME),
        "vehicle_angular_velocity_0": named("xyz[{}]", range(3), stacked(TRUTH, RATES)),
        "vehicle_torque_setpoint_0": named("xyz[{}]", range(3), stacked(TRUTH, SURFACES)),
        "airspeed_validated_0": {"calibrated_airspeed_m_s": TRUTH["airspeed"]},
        "estimator_innovations_0": dict.fromkeys(["beta", "airspeed", *"abcdefghijkl"], TIME),
    }
    for topic, columns in (topics | more).items():
        stamps = {"timestamp": np.round((TIME + 80) * 1e6).astype(int)}
        write_table(folder / f"{log}_{topic}.csv", stamps | columns)
    return folder


@pytest.mark.parametrize("log", ["log", "log_52_2021-5-22-12-42-56", "09_41_07", "my vehicle_2"])
def test_ulog2csv(tmp_path, log):
    landed = {"landed": (TIME < 3) * 1}
    folder = ulog2csv(tmp_path, log, vehicle_land_detected_0=landed)
    (folder / f"{log}_empty_0.csv").write_text("timestamp,value\n")
    flight = assert_flown(folder, further=["airspeed"])
    assert flight.not_flying["on the ground"].sum() == 150
    assert "beta" not in flight.more


def test_a_vtols_surfaces_are_its_second_instance(tmp_path):
    more = {
        "vehicle_torque_setpoint_0": named("xyz[{}]", range(3), np.zeros((1000, 3))),
        "vehicle_torque_setpoint_1": named("xyz[{}]", range(3), stacked(TRUTH, SURFACES)),
        "vehicle_status_0": {"is_vtol": 1 + 0 * TIME, "vehicle_type": 1 + (TIME >= 5)},
    }
    flight = assert_flown(ulog2csv(tmp_path, "log", **more))
    assert (flight.vehicle, flight.not_flying["hovering"].sum()) == ("vtol", 250)


def test_two_logs_in_one_folder_are_not_mixed(tmp_path):
    with pytest.raises(InputError, match="several logs"):
        load_flight(ulog2csv(ulog2csv(tmp_path, "log_1"), "log_2"))


@pytest.mark.parametrize(
    "spell",
    [
        lambda topic: topic.replace("/", "_"),
        lambda topic: "flight3-" + topic.replace("/", "-"),
        lambda topic: f"/{topic}".replace("/", "_slash_"),
    ],
)
def test_rostopic_echo_of_mavros(tmp_path, spell):
    quaternion, rates = as_ros(TRUTH)
    pulses = np.round(1500 + 500 * stacked(TRUTH, ("aileron", "elevator", "alpha", "rudder")))
    topics = {
        "mavros/imu/data": named("field.orientation.{}", "xyzw", quaternion)
        | named("field.angular_velocity.{}", "xyz", rates),
        "mavros/rc/out": named("field.channels{}", range(4), pulses),
        "mavros/rc/in": named("field.channels{}", range(4), pulses[::-1]),
        "mavros/vfr_hud": {"field.airspeed": TRUTH["airspeed"]},
    }
    stamps = 1_600_000_000 * 10**9 + np.round(TIME * 1e9).astype(np.int64)
    for k, (topic, columns) in enumerate(topics.items()):
        late = np.random.default_rng(k).integers(0, 15_000_000, 1000) + 30_000_000 * k
        head = {"%time": stamps + late, "field.header.seq": np.arange(1000)}
        head |= {"field.header.stamp": stamps, "field.header.frame_id": ["base_link"] * 1000}
        write_table(tmp_path / f"{spell(topic)}.csv", head | columns)
    assert_flown(tmp_path, further=["airspeed"])


def test_a_file_for_each_signal(tmp_path):
    for name in (*ANGLES, *RATES, *SURFACES):
        stamps = 1_600_000_000 * 10**9 + np.round(TIME * 1e9).astype(np.int64)
        write_table(tmp_path / f"{name}.csv", {"%time": stamps, "field.data": TRUTH[name]})
    assert_flown(tmp_path)


def test_a_file_for_each_sensor_at_its_own_rate(tmp_path):
    for name, keys, every in (("ahrs", ANGLES, 2), ("gyro", RATES, 1), ("servos", SURFACES, 1)):
        write_table(tmp_path / f"{name}.csv", {k: TRUTH[k][::every] for k in ("time", *keys)})
    assert_flown(tmp_path)


def test_a_folder_of_whole_flights_needs_a_choice(tmp_path):
    write_table(tmp_path / "monday.csv", flown(seed=1))
    write_table(tmp_path / "tuesday.csv", TRUTH)
    with pytest.raises(InputError, match=r"any of monday\.roll, tuesday\.roll"):
        load_flight(tmp_path)
    assert_flown(tmp_path, options="--roll tuesday.roll")
