"""PX4's topics on three axes, with its flags and kinds of vehicle."""

import numpy as np
import pytest
from generated_logs import write_ulog
from scipy.spatial.transform import Rotation
from three_axes import RATES, SURFACES, assert_flown, attitude, flown, stacked, w_first

from rls_forgetting.logs.flight import Selection, load_flight
from rls_forgetting.logs.formats import open_log

pyulog = pytest.importorskip("pyulog")

TRUTH = flown()
TIME, ONES = TRUTH["time"], np.ones(1000)
TOPICS = {
    "vehicle_attitude": {"q": w_first(attitude(TRUTH))},
    "vehicle_angular_velocity": {"xyz": stacked(TRUTH, RATES)},
    "vehicle_torque_setpoint": {"xyz": stacked(TRUTH, SURFACES)},
}


def ulog(tmp_path, topics, *parameters):
    timed = {name: (TIME + 100, fields) for name, fields in topics.items()}
    return write_ulog(tmp_path / "log.ulg", timed, 100, *parameters)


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


def allocator(*surfaces):
    """The parameters of a plane whose surfaces have these roll, pitch and yaw torques and trim."""
    names = ("TRQ_R", "TRQ_P", "TRQ_Y", "TRIM")
    return {"MAV_TYPE": 1, "CA_AIRFRAME": 1, "CA_SV_CS_COUNT": len(surfaces)} | {
        f"CA_SV_CS{n}_{name}": value
        for n, surface in enumerate(surfaces)
        for name, value in zip(names, surface, strict=False)
    }


def mixed(common, differential):
    """What two servos with half of each torque deliver."""
    one, other = np.clip([common + differential, common - differential], -1, 1)
    return (one + other) / 2, (one - other) / 2


ROLL, PITCH, YAW = DEMANDS = stacked(TRUTH, SURFACES, 4.0).T.clip(-1, 1)
ALLOCATIONS = {
    "two ailerons": ([(-0.5, 0, 0), (0.5, 0, 0), (0, 1, 0), (0, 0, 1)], DEMANDS),
    "one aileron": ([(-0.5, 0, 0), (0, 1, 0), (0, 0, 1)], [ROLL.clip(-0.5, 0.5), PITCH, YAW]),
    "trim": ([(1, 0, 0), (0, 1, 0, 0.75), (0, 0, 1)], [ROLL, PITCH.clip(max=0.25), YAW]),
    "elevons": ([(-0.5, 0.5, 0), (0.5, 0.5, 0)], [*mixed(PITCH, ROLL)[::-1], YAW]),
    "V-tail": ([(1, 0, 0), (0, 0.5, 0.5), (0, 0.5, -0.5)], [ROLL, *mixed(PITCH, YAW)]),
}


@pytest.mark.parametrize("airframe", ALLOCATIONS)
def test_a_surface_is_the_torque_that_the_servos_could_give(tmp_path, airframe):
    surfaces, reached = ALLOCATIONS[airframe]
    topics = TOPICS | {"vehicle_torque_setpoint": {"xyz": DEMANDS.T}}
    path = ulog(tmp_path, topics, allocator(*surfaces))
    with open_log(path) as log:
        signals = log.read(Selection()).signals
    for name, expected in zip(SURFACES, reached, strict=True):
        assert signals[name].values == pytest.approx(expected, abs=1e-6)
    flight = load_flight(path)
    assert flight.controller_signals == set(SURFACES)
    assert bool(flight.saturated) == (airframe != "two ailerons")
    assert "aileron" not in load_flight(path, Selection(aileron_scale=2)).controller_signals


def test_demands_modes_and_parameters(tmp_path):
    more = {
        "vehicle_attitude_setpoint": {"q_d": w_first(attitude(TRUTH))},
        "vehicle_rates_setpoint": {"roll": TRUTH["roll_rate"]},
        "vehicle_status": {"nav_state": 15 * (TIME >= 2)},
        "vehicle_control_mode": {"flag_control_attitude_enabled": TIME >= 2},
        "airspeed_validated": {
            "calibrated_airspeed_m_s": 20 * ONES,
            "selected_airspeed_index": 0 * ONES,
        },
    }
    flight = load_flight(ulog(tmp_path, TOPICS | more, {"FW_RR_P": 0.25}, [(107, "FW_RR_P", 0.5)]))
    assert (flight.autopilot, flight.estimated) == ("px4", {"airspeed"})
    assert (flight.parameters, flight.parameter_changes) == (
        {"FW_RR_P": 0.25},
        [(7, "FW_RR_P", 0.5)],
    )
    assert np.isnan(flight.more["pitch_demand"][:100]).all()
    assert flight.more["pitch_demand"][100:] == pytest.approx(TRUTH["pitch"][100:], abs=1e-6)
    assert flight.more["roll_rate_demand"] == pytest.approx(flight.rate)
    assert flight.mode_names[flight.more["mode"][-1]] == "STAB"
