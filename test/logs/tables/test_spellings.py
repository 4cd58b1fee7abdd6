"""Tables as other programs write them: all three axes are found without options."""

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
    selected,
    w_first,
    write_table,
)

from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import load_flight, load_flights

TRUTH = flown()
DEG = 180 / np.pi
SIGNALS = ("time", *ANGLES, *RATES, *SURFACES, "airspeed", "alpha")
PLAIN = {name: TRUTH[name] for name in ("time", *RATES, *SURFACES)}


def spelled(names, factors):
    pairs = zip(names.split(","), SIGNALS, factors, strict=True)
    return {name: TRUTH[key] * factor for name, key, factor in pairs}


def scales(time=1, angle=1, rate=1, surface=1, speed=1):
    return [time, *[angle] * 3, *[rate] * 3, *[surface] * 3, speed, angle]


HEADERS = {
    ",".join(SIGNALS): scales(),
    "t,phi,theta,psi,p,q,r,da,de,dr,Va,alpha": scales(),
    "t,PHI,THETA,PSI,P,Q,R,DA,DE,DR,VT,ALPHA": scales(1, DEG, DEG, DEG),
    "t,φ,θ,ψ,p,q,r,δa,δe,δr,tas,α": scales(1, DEG),
    "time_ms,roll_deg,pitch_deg,yaw_deg,gyro_x,gyro_y,gyro_z,ail,ele,rud,ias_kts,aoa": scales(
        1e3, DEG, DEG, 1, 3600 / 1852
    ),
    "Time (s),Bank (°),Pitch (°),Heading (°),Roll Rate (°/s),Pitch Rate (°/s),Yaw Rate (°/s),"
    "Aileron (%),Elevator (%),Rudder (%),IAS (km/h),AoA (°)": scales(1, DEG, DEG, 100, 3.6),
    "Time,attitude/phi-rad,attitude/theta-rad,attitude/psi-rad,velocities/p-rad_sec,"
    "velocities/q-rad_sec,velocities/r-rad_sec,fcs/aileron-cmd-norm,fcs/elevator-cmd-norm,"
    "fcs/rudder-cmd-norm,velocities/vt-fps,aero/alpha-rad": scales(speed=1 / 0.3048),
    "TimeUS,ATT.Roll,ATT.Pitch,ATT.Yaw,IMU.GyrX,IMU.GyrY,IMU.GyrZ,AETR.Ail,AETR.Elev,AETR.Rudd,"
    "ARSP.Airspeed,AOA.AOA": scales(1e6, DEG, 1, 4500),
}


@pytest.mark.parametrize("names", HEADERS, ids=lambda names: names[:24])
def test_headers(tmp_path, names):
    path = write_table(tmp_path / "log.csv", spelled(names, HEADERS[names]))
    assert_flown(path, further=["airspeed", "alpha", "yaw_rate"])


def test_a_yaw_rate_with_no_heading_has_the_unit_of_the_roll_rate(tmp_path):
    columns = spelled("t,phi,theta,psi,p,q,r,da,de,dr,Va,alpha", scales(1, DEG, DEG))
    del columns["psi"]
    path = write_table(tmp_path / "log.csv", columns)
    assert_flown(path)
    assert_flown(path, options="--roll phi:deg --rate p:deg/s")


def test_a_log_of_pitch_alone_in_degrees(tmp_path):
    named = {"theta": "pitch", "q": "pitch_rate", "de": "elevator"}
    columns = {"t": TRUTH["time"]} | {name: TRUTH[key] * DEG for name, key in named.items()}
    assert_flown(write_table(tmp_path / "log.csv", columns), axes=["pitch"])


def test_a_second_column_of_a_role_does_not_displace_the_usual_one(tmp_path):
    columns = spelled("t,phi,theta,psi,p,q,r,da,de,dr,Va,alpha", scales())
    other = dict.fromkeys(["aileron_pos", "wx", "da_pwm", "roll_setpoint"], TRUTH["airspeed"])
    assert_flown(write_table(tmp_path / "log.csv", other | columns))


@pytest.mark.parametrize(
    ("names", "order"),
    [
        ("qw qx qy qz", "wxyz"),
        ("q_x q_y q_z q_w", "xyzw"),
        ("q0 q1 q2 q3", "wxyz"),
        ("q0 q1 q2 q3", "xyzw"),
        ("Q1 Q2 Q3 Q4", "wxyz"),
        ("q1 q2 q3 q4", "xyzw"),
        ("e0 e1 e2 e3", "wxyz"),
        ("q[0] q[1] q[2] q[3]", "wxyz"),
        ("quat_0 quat_1 quat_2 quat_3", "wxyz"),
        ("att/q.00 att/q.01 att/q.02 att/q.03", "wxyz"),
        ("motionQuaternionW motionQuaternionX motionQuaternionY motionQuaternionZ", "wxyz"),
        ("orientation[0] orientation[1] orientation[2] orientation[3]", "xyzw"),
    ],
)
def test_quaternions(tmp_path, names, order):
    parts = w_first(attitude(TRUTH)) if order == "wxyz" else attitude(TRUTH).as_quat()
    columns = dict(zip(names.split(), parts.T, strict=True))
    path = write_table(tmp_path / "log.csv", PLAIN | columns)
    assert_flown(path)
    with pytest.raises(InputError, match="one component of a quaternion"):
        load_flight(path, selected(f"--roll {names.split()[0]}"))
    no_rates = {name: PLAIN[name] for name in ("time", *SURFACES)}
    assert_flown(write_table(path, no_rates | columns), tolerance=0.03)
    with pytest.raises(InputError, match="no aileron") as error:
        load_flight(write_table(path, {"time": TRUTH["time"]} | columns))
    assert not any(name in str(error.value).partition("candidates")[2] for name in columns)


@pytest.mark.parametrize("spell", [lambda q: f'"{q.tolist()}"', lambda q: str(q.round(6))])
def test_a_quaternion_as_an_array_in_one_cell(tmp_path, spell):
    column = {"q": [spell(q) for q in w_first(attitude(TRUTH))]}
    assert_flown(write_table(tmp_path / "log.csv", column | PLAIN))


@pytest.mark.parametrize("rate", [1, DEG])
def test_angles_from_0_to_360(tmp_path, rate):
    columns = spelled("t,phi,theta,psi,p,q,r,da,de,dr,Va,alpha", scales(1, DEG, rate))
    columns["phi"], columns["psi"] = columns["phi"] % 360, (columns["psi"] - 40) % 360
    assert_flown(write_table(tmp_path / "log.csv", columns))


def test_a_unit_after_an_index(tmp_path):
    columns = {"time (us)": TRUTH["time"] * 1e6, "servo[3]": 1500 + 500 * TRUTH["aileron"]}
    columns |= {"gyroADC[0] (rad/s)": TRUTH["roll_rate"], "heading[0]": TRUTH["roll"]}
    assert_flown(write_table(tmp_path / "log.csv", columns), axes=["roll"])


def test_columns_that_are_only_named_like_a_quaternion(tmp_path):
    with pytest.raises(InputError, match="no roll signal"):
        load_flight(write_table(tmp_path / "a.csv", PLAIN | dict.fromkeys("xyzw", TRUTH["time"])))
    errors = {f"e{k}": TRUTH[name] for k, name in enumerate((*RATES, "roll"))}
    with pytest.raises(InputError, match="no quaternion"):
        load_flight(write_table(tmp_path / "a.csv", PLAIN | errors))


def test_plotjugglers_export_of_a_ulog_has_a_row_for_each_message(tmp_path):
    topics = {
        "vehicle_attitude/q": w_first(attitude(TRUTH)).T,
        "vehicle_attitude_setpoint/q_d": np.outer([1, 0, 0, 0], np.ones(1000)),
        "vehicle_angular_velocity/xyz": [TRUTH[name] for name in RATES],
        "vehicle_torque_setpoint.00/xyz": [TRUTH[name] for name in SURFACES],
    }
    columns = {"__time": (TRUTH["time"][:, None] + 1e-4 * np.arange(4)).ravel()}
    for row, (topic, fields) in enumerate(topics.items()):
        for k, values in enumerate(fields):
            columns[f"{topic}.{k:02}"] = np.full(4000, np.nan)
            columns[f"{topic}.{k:02}"][row::4] = values
    assert_flown(write_table(tmp_path / "log.csv", columns))


def test_plotjugglers_export_of_an_imu_is_turned_to_aircraft_axes(tmp_path):
    quaternion, rates = as_ros(TRUTH)
    columns = {"__time": TRUTH["time"] + 1.7e9}
    columns |= {f"/imu/orientation/{n}": part for n, part in zip("xyzw", quaternion.T, strict=True)}
    columns |= {f"/imu/angular_velocity/{n}": rate for n, rate in zip("xyz", rates.T, strict=True)}
    columns |= {f"/{name}/data": TRUTH[name] for name in SURFACES}
    assert_flown(write_table(tmp_path / "log.csv", columns))
    columns |= {"/imu/orientation/roll": TRUTH["roll"], "/imu/orientation/pitch": -TRUTH["pitch"]}
    assert_flown(write_table(tmp_path / "log.csv", columns))


def test_blackbox_decodes_table(tmp_path):
    columns = {"loopIteration": np.arange(1000), " time": TRUTH["time"] * 1e6 + 3e7}
    for k, (angle, rate) in enumerate(zip(ANGLES, RATES, strict=True)):
        columns[f" axisRate[{k}]"] = np.zeros(1000)
        columns[f" gyroADC[{k}]"] = np.round(TRUTH[rate] * DEG * (-1 if k else 1))
        columns[f" attitude[{k}]"] = np.round(TRUTH[angle] * DEG * (-10 if k == 1 else 10))
    for k, surface in ((2, "elevator"), (3, "aileron"), (4, "aileron"), (5, "rudder")):
        columns[f" servo[{k}]"] = np.round(1500 + 500 * TRUTH[surface])
    columns[" flightModeFlags (flags)"] = ["ARM|MANUAL"] * 1000
    flight = assert_flown(write_table(tmp_path / "log.01.csv", columns))
    assert "does not say which output" in flight.warnings[0]


@pytest.mark.parametrize("delimiter", [",", " ", "\t", ";"])
def test_columns_by_number(tmp_path, delimiter):
    columns = spelled(",".join(SIGNALS), scales())
    path = write_table(tmp_path / "log.dat", columns, delimiter, header=False)
    options = "--roll 2 --rate 5 --aileron 8 --pitch 3 --pitch-rate 6 --elevator 9"
    assert_flown(path, options=f"{options} --time 1", axes=["roll", "pitch"])
    assert_flown(path, options=f"{options} --sample-rate 50", axes=["roll", "pitch"])
    with pytest.raises(InputError, match="count from 1 to 12"):
        load_flight(path, selected(f"{options} --time 0"))


def test_surfaces_as_sums_of_columns_with_silent_pulses(tmp_path):
    left, right = (1500 + 500 * (TRUTH["elevator"] + s * TRUTH["aileron"]) for s in (1, -1))
    left[:20] = right[:20] = 0
    columns = {name: TRUTH[name] for name in ("time", *ANGLES, *RATES)}
    path = write_table(tmp_path / "log.csv", columns | {"left-1 (us)": left, "right": right})
    options = "--aileron '(left-1 (us) - right)/1000' --elevator '(8 + right - 3000)/1000'"
    assert_flown(path, options=options.replace("(8", "(#8"), axes=["roll", "pitch"])


def test_a_source_is_never_run_as_code(tmp_path):
    path = write_table(tmp_path / "log.csv", TRUTH)
    with pytest.raises(InputError, match="not a channel or a sum"):
        load_flight(path, selected(f"--aileron \"open('{tmp_path}/made', 'w')\""))
    assert not (tmp_path / "made").exists()


def test_flags_in_columns(tmp_path):
    time = TRUTH["time"]
    flags = {"armed": time >= 2, "Landed": (time < 4) * 1, "hover": (time >= 15) * 1.0}
    flight = load_flight(write_table(tmp_path / "log.csv", TRUTH | flags))
    marked = {cause: int(mask.sum()) for cause, mask in flight.not_flying.items()}
    assert marked == {"disarmed": 100, "on the ground": 200, "hovering": 250}
    assert np.array_equal(flight.more["airborne"], (time >= 4) & (time < 15))


def test_an_axis_that_is_absent_does_not_cost_the_others(tmp_path):
    columns = {name: values for name, values in TRUTH.items() if name != "elevator"}
    flights = load_flights(write_table(tmp_path / "log.csv", columns))
    assert "--elevator" in str(flights["pitch"])
    assert len(flights["roll"]) == len(flights["yaw"]) == 1000
