"""Tables as flight-test engineers keep them are read without options, or get the right ones."""

import shlex

import numpy as np
import pytest
from scipy.io import savemat
from three_axes import (
    ANGLES,
    RATES,
    SURFACES,
    assert_flown,
    attitude,
    flown,
    selected,
    stacked,
    w_first,
    write_table,
)

from rls_forgetting.cli.log_options import command_to_try
from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import load_flight, load_flights

TRUTH = flown()
DEG, KNOT, FOOT = 180 / np.pi, 1852 / 3600, 0.3048
KEYS = (*ANGLES, *RATES, *SURFACES)
TIME, (AILERON, ELEVATOR, RUDDER) = TRUTH["time"], (TRUTH[name] for name in SURFACES)
MOTION = {name: TRUTH[name] for name in ("time", *ANGLES, *RATES)}


def in_degrees(names, truth=TRUTH):
    return {name: truth[key] * DEG for name, key in zip(names.split(), KEYS, strict=True)}


@pytest.mark.parametrize(
    "names",
    [
        "PHI THE PSI PB QB RB DAIL DELV DRUD",
        "phi_meas theta_meas psi_meas p_meas q_meas r_meas dela dele delr",
        "Ahrs1_Roll Ahrs1_Pitch HDG Ahrs1_bRollRate Ahrs1_bPitchRate Ahrs1_bYawRate da el rdr",
    ],
)
def test_names(tmp_path, names):
    decoys = dict.fromkeys(("stick_roll", "climb_rate", "elevator_trim", "br"), np.cos(TIME))
    assert_flown(write_table(tmp_path / "log.csv", {"TIME": TIME} | decoys | in_degrees(names)))


@pytest.mark.parametrize(
    "surfaces",
    [
        {"da_l": -AILERON, "da_r": AILERON, "da_l_in": TIME, "de": ELEVATOR, "dr": RUDDER},
        {"left_aileron": AILERON, "right_aileron": AILERON, "de": ELEVATOR, "dr": RUDDER},
        {
            "AIL_1": 0.3 - AILERON,
            "AIL_2": 0.3 + AILERON,
            "ELEV_1": ELEVATOR,
            "ELEV_2": ELEVATOR,
            "RUDD": RUDDER,
        },
        {"elevon_l": ELEVATOR - AILERON, "elevon_r": ELEVATOR + AILERON, "dr": RUDDER},
        {"elevon_l": AILERON - ELEVATOR, "elevon_r": ELEVATOR + AILERON, "dr": RUDDER},
        {"da": AILERON, "vtail_left": ELEVATOR - RUDDER, "vtail_right": ELEVATOR + RUDDER},
    ],
    ids=["opposed", "alike", "numbered", "elevons", "mirrored elevons", "V-tail"],
)
def test_a_left_and_a_right_surface(tmp_path, surfaces):
    assert_flown(write_table(tmp_path / "log.csv", MOTION | surfaces))


def test_an_elevator_manoeuvre_in_degrees_with_the_wings_level(tmp_path):
    truth = TRUTH | {name: TRUTH[name] / 100 for name in ("roll", "roll_rate", "aileron")}
    columns = {"t": TIME} | in_degrees("phi theta psi p q r da de dr", truth)
    path = write_table(tmp_path / "log.csv", columns)
    assert_flown(path, truth, axes=["pitch"], further=["roll", "roll_rate"])


@pytest.mark.parametrize("unit", [1.0, KNOT, FOOT, 0.01])
def test_turns_show_the_unit_of_the_airspeed(tmp_path, unit):
    time = np.arange(1200) / 10
    roll, rate, speed = 0.5 * np.sin(time / 8), np.cos(time / 8) / 16, 70 + time / 10
    columns = {"t": time, "phi": roll, "p": rate, "r": 9.81 * np.sin(roll) / speed, "da": rate}
    flight = load_flight(
        write_table(tmp_path / "log.csv", columns | {"q": 0 * time, "tas": speed / unit})
    )
    assert flight.more["airspeed"] == pytest.approx(speed)
    assert len(flight.warnings) == (unit != 1)


def test_a_fast_airspeed_without_turns_is_pointed_out(tmp_path):
    path = write_table(tmp_path / "log.csv", TRUTH | {"airspeed": 10 * TRUTH["airspeed"]})
    assert "taken to be in m/s" in load_flight(path).warnings[0]


def column_files(folder, columns, header=False, mark="."):
    for name, values in columns.items():
        lines = [name] * header + [repr(value).replace(".", mark) for value in values.tolist()]
        (folder / f"{name}.txt").write_text("\n".join(lines) + "\n")
    return folder


@pytest.mark.parametrize(
    ("clock", "header", "mark"),
    [
        ({"time": TIME}, False, "."),
        ({"time": TIME}, True, ","),
        ({"Gps_utcSec": np.maximum(TIME, 0.1) + 4e4}, False, "."),
    ],
)
def test_a_folder_with_a_column_in_each_file(tmp_path, clock, header, mark):
    (tmp_path / "README.txt").write_text("Flight 3\nCalm air\n")
    columns = in_degrees("phi theta psi p q r delta_a delta_e delta_r") | {"fuel": TIME[::7]}
    assert_flown(column_files(tmp_path, columns | clock, header, mark))


def test_column_files_without_times_or_of_unequal_length(tmp_path):
    column_files(tmp_path, in_degrees("phi theta psi p q r da de dr"))
    assert_flown(tmp_path, options=advised(tmp_path))
    with pytest.raises(InputError, match="da has 999"):
        load_flight(column_files(tmp_path, {"da": AILERON[1:]}), selected("--sample-rate 50"))


ORDER = (
    "time",
    "airspeed",
    "yaw_rate",
    "alpha",
    *RATES,
    *ANGLES,
    *RATES,
    "elevator",
    "aileron",
    "rudder",
)
FDATA = stacked(TRUTH, ORDER, [1, 1 / FOOT] + [DEG] * 14)
LABELS = [
    "time",
    "V",
    "",
    "alpha",
    "p",
    "q",
    "r",
    "phi",
    "the",
    "psi",
    "ax",
    "ay",
    "az",
    "el",
    "ail",
    "rdr",
]
UNITS = ["(sec)", "(fps)", "", "(deg)", *["(dps)"] * 3, *["(deg)"] * 9]
WORKSPACES = {
    "SIDPAC without lists": {"fdata": FDATA, "t": TIME},
    "lists of names and units": {
        "x": FDATA,
        "varunits": np.array(UNITS, object),
        "varlab": np.array(LABELS, object),
    },
    "a longer character matrix, and a copy": {
        "fdata": FDATA,
        "fds": {"t": TIME, "fdata": FDATA},
        "t": TIME,
        "varlab": np.array(
            [f"* {n:8}{u:6}" for n, u in zip(LABELS, UNITS, strict=True)] + [" " * 16]
        ),
    },
    "data with units": {
        "flight": {"time": {"data": TIME * 1e3, "units": "ms"}}
        | {name: {"data": TRUTH[name] * 10 * DEG, "units": "decideg"} for name in KEYS}
    },
}


@pytest.mark.parametrize("workspace", WORKSPACES)
def test_matlab_workspaces(tmp_path, workspace):
    savemat(tmp_path / "log.mat", WORKSPACES[workspace])
    assert_flown(tmp_path / "log.mat")


def test_a_labelled_matrix_keeps_its_numbers(tmp_path):
    savemat(tmp_path / "log.mat", WORKSPACES["a longer character matrix, and a copy"])
    options = "--time t --roll fdata.8:deg --aileron fdata.15 --airspeed fdata.2:ft/s"
    flight = assert_flown(tmp_path / "log.mat", options=options)
    assert flight.more["airspeed"] == pytest.approx(TRUTH["airspeed"])


def test_a_list_that_fits_two_matrices_labels_neither(tmp_path):
    names = np.array(["time", "roll", "rate", "aileron"], object)
    savemat(tmp_path / "log.mat", {"x": FDATA[:, :4], "y": FDATA[:, 4:8], "outputs": names})
    with pytest.raises(InputError, match="no roll signal"):
        load_flight(tmp_path / "log.mat")


def advised(path):
    """The options of the command that the error prints."""
    with pytest.raises(InputError) as error:
        load_flights(path)
    words = shlex.split(command_to_try(["identify", str(path)], str(error.value)))
    assert words[:3] == ["rls-forgetting", "identify", str(path)]
    return shlex.join(words[3:])


def test_a_bare_matrix_gets_its_command(tmp_path):
    rates = stacked(TRUTH, RATES, DEG)
    others = np.gradient(rates, TIME, axis=0), -9.81 + TRUTH["pitch_rate"], np.cos(TIME)
    surfaces = np.column_stack([ELEVATOR, AILERON, -AILERON]) * DEG
    savemat(
        tmp_path / "log.mat",
        {"m": np.column_stack([TIME, *others, rates, stacked(TRUTH, ANGLES, DEG), surfaces])},
    )
    options = advised(tmp_path / "log.mat")
    assert "--aileron '(#14 - #15)/2'" in options
    assert_flown(tmp_path / "log.mat", options=options, axes=["roll", "pitch"])


def test_rates_are_not_taken_for_angles_where_the_pitch_follows_nothing(tmp_path):
    rates, angles = stacked(TRUTH, RATES), stacked(TRUTH, ANGLES, [1, -1, 1])
    matrix = np.column_stack([TIME, rates, angles, AILERON, np.gradient(rates, TIME, axis=0)])
    savemat(tmp_path / "log.mat", {"m": matrix})
    assert "--time 1 --roll 5 --rate 2 --aileron 8" in advised(tmp_path / "log.mat")


def test_a_surface_with_an_unknown_name_is_offered_and_stays_text(tmp_path):
    columns = MOTION | {"throttle": np.cos(TIME), "it's $(u)": AILERON}
    path = write_table(tmp_path / "my log.csv", columns)
    assert_flown(path, options=advised(path), axes=["roll"])


def test_no_surface_is_offered_where_none_moves_the_aircraft(tmp_path):
    with pytest.raises(InputError) as error:
        load_flight(write_table(tmp_path / "log.csv", MOTION | {"u": flown(seed=1)["aileron"]}))
    assert not command_to_try([], str(error.value))


def test_an_inav_wing_with_a_quaternion(tmp_path):
    q = w_first(attitude(TRUTH)) * [1e4, 1e4, -1e4, -1e4]
    columns = {"time (us)": TIME * 1e6} | {f"quaternion[{k}]": q[:, k].round() for k in range(4)}
    for k, rate in enumerate(stacked(TRUTH, RATES, [DEG, -DEG, -DEG]).T):
        columns |= {f"gyroADC[{k}]": rate, f"axisRate[{k}]": rate}
    columns |= {f"servo[{k}]": 1500 + 500 * (AILERON + s * ELEVATOR) for k, s in enumerate((1, -1))}
    flight = assert_flown(write_table(tmp_path / "log.csv", columns), axes=["pitch", "roll"])
    assert flight.autopilot == "inav"
    assert flight.more["pitch_rate_demand"] == pytest.approx(flight.rate)


def test_a_slow_signal_that_is_repeated_on_faster_rows_has_its_own_rate(tmp_path):
    slow = {
        "aileron": np.repeat(AILERON[::5], 5),
        "elevator": ELEVATOR.round(2),
        "rudder": np.sign(RUDDER),
    }
    flight = load_flight(write_table(tmp_path / "log.csv", MOTION | slow))
    assert [flight.rates[name] for name in ("roll_rate", *SURFACES)] == pytest.approx(
        [50, 10, 50, 50]
    )


def test_axes_with_the_same_rows_share_their_arrays(tmp_path):
    roll, pitch, _ = load_flights(write_table(tmp_path / "log.csv", TRUTH)).values()
    assert np.shares_memory(roll.more["elevator"], pitch.aileron)
