"""Whatever options a message suggests, a user who adds them gets the aircraft that flew."""

import json
import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
from three_axes import ANGLES, EFFECTIVENESS, assert_flown, flown, selected, write_table

from rls_forgetting.cli.main import main
from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import load_flight

TRUTH, GENTLE = flown(), flown(stick=0.06)
DEG = 180 / np.pi
OPTIONS = re.compile(r"(?:add|give|as in|that is) ((?:--[\w-]+(?: (?:'[^']*'|[^-\s(;]\S*))? ?)+)")


def followed(path, options="", axis="roll"):
    """The options after taking each piece of advice in turn."""
    for _ in range(4):
        try:
            said = load_flight(path, replace(selected(options), axis=axis)).warnings
        except InputError as error:
            said = [str(error)]
        advice = next((found[-1] for text in said if (found := OPTIONS.findall(text))), None)
        if advice is None:
            return options.strip()
        options += " " + advice.removesuffix(" in ").strip()
    raise AssertionError(f"the advice does not end: {options}")


def table(truth=TRUTH, time=1.0, roll=1.0, rate=1.0, aileron=1.0, centre=0.0, whole=False):
    columns = {
        "time": truth["time"] * time,
        "roll": truth["roll"] * roll,
        "rate": truth["roll_rate"] * rate,
        "aileron": truth["aileron"] * aileron + centre,
    }
    rounded = {name: np.round(columns[name]) for name in ("roll", "rate") if whole}
    return {name: values for name, values in (columns | rounded).items() if name != "time" or time}


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("time", [1.0, 1e3, 1e6, 50.0, 0.0])
@pytest.mark.parametrize(
    "units",
    [
        {},
        {"roll": DEG},
        {"rate": DEG},
        {"roll": DEG, "rate": DEG},
        {"roll": DEG, "rate": DEG, "aileron": DEG},
        {"roll": DEG, "rate": DEG, "aileron": 500, "centre": 1500},
        {"aileron": DEG},
        {"aileron": 500, "centre": 1500},
    ],
    ids=str,
)
def test_any_clock_with_any_usual_units(tmp_path, header, time, units):
    path = write_table(tmp_path / "log.csv", table(time=time, **units), header=header)
    assert_flown(path, options=followed(path), axes=["roll"])


@pytest.mark.parametrize(
    ("units", "needs_options"),
    [
        ({"roll": 10 * DEG, "rate": DEG}, False),
        ({"roll": 100 * DEG}, False),
        ({"roll": 100 * DEG, "rate": DEG}, False),
        ({"rate": 1000}, False),
        ({"roll": 10 * DEG, "rate": 10 * DEG, "whole": True}, True),
        ({"roll": 10 * DEG, "rate": 10 * DEG}, True),
        ({"roll": 100 * DEG, "rate": 100 * DEG, "whole": True}, True),
        ({"roll": DEG, "rate": 16.4 * DEG}, None),
        ({"rate": -1}, True),
        ({"rate": 2}, True),
    ],
    ids=str,
)
def test_odd_units_are_worked_out_or_doubted(tmp_path, units, needs_options):
    path = write_table(tmp_path / "log.csv", table(**units))
    assert needs_options in (None, bool(load_flight(path).doubt))
    assert_flown(path, options=followed(path), axes=["roll"], tolerance=0.04)


def test_a_gentle_flight_in_degrees_is_doubted_and_not_taken_for_radians(tmp_path):
    path = write_table(tmp_path / "log.csv", table(GENTLE, roll=DEG, rate=DEG))
    assert "much for radians" in load_flight(path).doubt
    assert_flown(path, GENTLE, followed(path), ["roll"])
    assert not load_flight(path, selected("--roll roll:rad")).doubt


def test_a_gyro_that_clips_hard_is_not_taken_for_another_unit(tmp_path):
    columns = table(roll=DEG, rate=DEG)
    columns["rate"] = np.clip(columns["rate"], -45, 45)
    flight = load_flight(write_table(tmp_path / "log.csv", columns))
    assert flight.roll == pytest.approx(TRUTH["roll"])
    assert "clips" in flight.warnings[-1]
    assert not flight.doubt


def test_a_rate_that_is_not_the_rolls_is_pointed_out(tmp_path):
    path = write_table(tmp_path / "log.csv", table() | {"rate": TRUTH["pitch_rate"]})
    assert "rate is not the rate of roll" in load_flight(path).warnings[0]


def test_a_simulation_that_drifts_through_a_turn_stays_in_radians(tmp_path):
    columns = table()
    columns["roll"], columns["rate"] = columns["roll"] + TRUTH["time"] / 2, columns["rate"] + 0.5
    flight = load_flight(write_table(tmp_path / "log.csv", columns))
    assert np.array_equal(flight.rate, columns["rate"])
    assert not flight.doubt


@pytest.mark.parametrize(
    ("units", "options"),
    [
        ({"time": 0}, "--sample-rate 100"),
        ({"time": 0}, "--sample-rate 60"),
        ({"roll": DEG}, "--degrees"),
        ({"roll": DEG, "rate": DEG}, "--degrees"),
    ],
)
def test_a_wrong_option_is_put_right(tmp_path, units, options):
    path = write_table(tmp_path / "log.csv", table(**units))
    assert_flown(path, options=followed(path, options), axes=["roll"])


@pytest.mark.parametrize("component", ["q.00", "q.01"])
def test_a_quaternions_component_leads_to_the_quaternion(tmp_path, component):
    half = TRUTH["roll"] / 2
    parts = np.cos(half), np.sin(half), 0 * half, 0 * half
    columns = {f"q.0{k}": part for k, part in enumerate(parts)} | table()
    del columns["roll"]
    path = write_table(tmp_path / "log.csv", columns)
    assert followed(path, f"--roll {component}").endswith("--roll q")
    assert_flown(path, options="--roll q", axes=["roll"])


def outputs(tmp_path, **servos):
    """A blackbox table whose servo outputs are these sums of the surfaces."""
    columns = {"time (us)": TRUTH["time"] * 1e6}
    for k, (angle, sign) in enumerate(zip(ANGLES, (1, -1, -1), strict=True)):
        columns[f"attitude[{k}]"] = TRUTH[angle] * DEG * (-10 if k == 1 else 10)
        columns[f"gyroADC[{k}]"] = TRUTH[f"{angle}_rate"] * DEG * sign
    for name, (a, e, r) in servos.items():
        moved = a * TRUTH["aileron"] + e * TRUTH["elevator"] + r * TRUTH["rudder"]
        columns[f"servo[{name[1:]}]"] = 1500 + 500 * moved
    return write_table(tmp_path / "log.csv", columns)


@pytest.mark.parametrize(
    ("servos", "axis", "options"),
    [
        ({"s3": (1, 1, 0), "s4": (-1, 1, 0)}, "roll", ""),
        ({"s3": (1, 1, 0), "s4": (1, -1, 0)}, "roll", ""),
        ({"s3": (1, 1, 0), "s4": (-1, 1, 0)}, "roll", "--aileron '(servo[4] - 1500)/500'"),
        ({"s0": (1, 1, 0), "s2": (0, 0, 1), "s5": (-1, 1, 0)}, "roll", ""),
        ({"s3": (0, 1, 0), "s6": (1, 0, 0)}, "roll", ""),
        ({"s0": (0, 1, 0), "s1": (1, 0, 0)}, "roll", ""),
        ({"s3": (1, 0, 0)}, "roll", "--aileron servo[3]"),
        ({"s1": (0, 1, 1), "s2": (0, 1, -1), "s3": (1, 0, 0)}, "pitch", ""),
        ({"s2": (0, 1, 0), "s3": (1, 0, 0)}, "pitch", "--elevator servo[2]"),
    ],
)
def test_servo_outputs(tmp_path, servos, axis, options):
    path = outputs(tmp_path, **servos)
    better = followed(path, options, axis)
    assert bool(options) == (better != options)
    assert_flown(path, options=better, axes=[axis])


def test_one_elevon_is_doubted(tmp_path):
    path = outputs(tmp_path, s3=(1, 1, 0), s4=(-1, 1, 0))
    options = "--aileron servo[3] --aileron-offset 1500 --aileron-scale 0.002"
    assert len(load_flight(path, selected("--aileron servo[3]")).warnings) == 1
    assert "elevons" in load_flight(path, selected(options)).doubt
    assert_flown(path, options=followed(path, options), axes=["roll"])


def test_identify_gives_the_truth_after_the_advice(tmp_path, capsys):
    columns = table(time=1e3, roll=DEG, aileron=500, centre=1500)
    path = write_table(tmp_path / "log.txt", columns, " ", header=False)
    assert main(["identify", str(path), *shlex.split(followed(path)), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["usable"]
    assert report["fit"]["aileron"] == pytest.approx(EFFECTIVENESS[0], rel=0.1)
