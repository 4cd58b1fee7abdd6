"""PX4's topics on three axes, with its flags and kinds of vehicle."""

import numpy as np
import pytest
from generated_logs import write_ulog
from scipy.spatial.transform import Rotation
from three_axes import RATES, SURFACES, assert_flown, attitude, flown, stacked, w_first

from rls_forgetting.logs.formats import open_log

pyulog = pytest.importorskip("pyulog")

TRUTH = flown()
TIME, ONES = TRUTH["time"], np.ones(1000)
TOPICS = {
    "vehicle_attitude": {"q": w_first(attitude(TRUTH))},
    "vehicle_angular_velocity": {"xyz": stacked(TRUTH, RATES)},
    "vehicle_torque_setpoint": {"xyz": stacked(TRUTH, SURFACES)},
}


def ulog(tmp_path, topics):
    return write_ulog(tmp_path / "log.ulg", {k: (TIME + 100, v) for k, v in topics.items()}, 100)


def test_a_plane_with_airspeed_flags_and_pulses(tmp_path):
    more = {
        "airspeed_validated": {"calibrated_airspeed_m_s": TRUTH["airspeed"]},
        "vehicle_status": {"system_type": ONES, "arming_state": 1 + (TIME >= 1)},
        "vehicle_land_detected": {"landed": TIME < 3},
        "actuator_outputs": {"output": 1500 + stacked(TRUTH, SURFACES, [-500, 500, 0])},
    }
    flight = assert_flown(ulog(tmp_path, TOPICS | more), further=["airspeed", "yaw_rate"])
    marked = {cause: int(mask.sum()) for cause, mask in flight.not_flying.items()}
    assert (flight.vehicle, marked) == ("plane", {"disarmed": 50, "on the ground": 150})
    assert list(flight.pulses) == [1, 2]


def test_a_multicopter_is_named(tmp_path):
    status = {"vehicle_status": {"system_type": 2 * ONES, "vehicle_type": ONES}}
    flight = assert_flown(ulog(tmp_path, TOPICS | status))
    assert flight.vehicle == "multicopter"
    assert flight.not_flying["hovering"].all()


def test_a_tailsitter_is_read_in_wing_borne_axes(tmp_path):
    hover_frame = attitude(TRUTH) * Rotation.from_euler("y", -np.pi / 2)
    topics = {
        "vehicle_attitude": {"q": w_first(hover_frame)},
        "vehicle_angular_velocity": {"xyz": stacked(TRUTH, RATES[::-1], [1, 1, -1])},
        "vehicle_torque_setpoint": {"xyz": np.zeros((1000, 3))},
        ("vehicle_torque_setpoint", 1): {"xyz": stacked(TRUTH, SURFACES[::-1], [1, 1, -1])},
        "vehicle_status": {"is_vtol_tailsitter": ONES, "in_transition_mode": TIME < 2},
    }
    flight = assert_flown(ulog(tmp_path, topics))
    assert (flight.vehicle, flight.not_flying["hovering"].sum()) == ("tailsitter", 100)


def test_every_number_is_the_one_that_pyulog_reads(tmp_path):
    path = ulog(tmp_path, TOPICS)
    with open_log(path) as log:
        for theirs in pyulog.ULog(str(path)).data_list:
            assert np.array_equal(log.stamps(theirs.name), theirs.data.pop("timestamp") * 1000)
            for field, values in theirs.data.items():
                assert np.array_equal(log.column(theirs.name, field), values)
