"""`identify --axis`, on a linear aircraft whose three axes are known."""

import json

import numpy as np
import pytest
from generated_flights import (
    DEAD_TIME,
    LATERAL,
    LIFT,
    PITCH,
    SERVO,
    three_axes,
    write_columns,
)
from scipy import io, signal

from rls_forgetting.cli.main import main
from rls_forgetting.parameters.config import load_given

COLUMNS = three_axes()
SHORT_PERIOD = np.sqrt(-PITCH["alpha"] - PITCH["rate"] * LIFT)


@pytest.fixture
def identify(tmp_path, capsys):
    def run(*options, without=()):
        columns = {name: values for name, values in COLUMNS.items() if name not in without}
        log = write_columns(tmp_path / "log.csv", columns)
        assert main(["identify", str(log), "--json", *map(str, options)]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def test_all_axes_with_their_cross_terms_modes_matrices_and_parameters(identify, tmp_path):
    found = identify("--axis", "all", "--out", out := tmp_path / "out")
    assert found["fit"] == found["axes"]["roll"]["fit"]
    for name, truth in (LATERAL | {"pitch": PITCH}).items():
        axis = found["axes"][name]
        assert axis["usable"]
        assert {term: axis["fit"][term] for term in truth} == pytest.approx(truth, rel=0.1, abs=0.1)
        assert axis["delay"] + axis["servo"] == pytest.approx(DEAD_TIME + SERVO, abs=0.01)
    assert found["axes"]["pitch"]["modes"] == pytest.approx(
        {
            "short_period_frequency": SHORT_PERIOD,
            "short_period_damping": (LIFT - PITCH["rate"]) / (2 * SHORT_PERIOD),
        },
        rel=0.05,
    )
    assert found["axes"]["yaw"]["modes"]["dutch_roll_frequency"] == pytest.approx(3.1, rel=0.08)

    system = json.loads((out / "model.json").read_text())
    matlab = io.loadmat(out / "model.mat", simplify_cells=True)
    assert system == found["state_space"]
    assert matlab["A"] == pytest.approx(np.array(system["A"]))
    assert list(matlab["inputs"]) == system["inputs"] == ["aileron", "elevator", "rudder"]
    time = COLUMNS["time"]
    delayed = zip(system["inputs"], system["input_delay"], strict=True)
    inputs = np.column_stack([np.interp(time - delay, time, COLUMNS[n]) for n, delay in delayed])
    outputs = signal.lsim([system[name] for name in "ABCD"], inputs, time, interp=False)[1]
    for name, column in (("roll_rate", "p"), ("pitch_rate", "q"), ("yaw_rate", "r")):
        missed = outputs[:, system["outputs"].index(name)] - COLUMNS[column]
        assert missed.std() < 0.15 * COLUMNS[column].std()

    nodes = load_given(str(out / "parameters.yaml"))
    gains = [nodes[f"{axis}controller"]["effectiveness"] for axis in ("", "pitch_", "yaw_")]
    assert gains == pytest.approx([30, 12, 6], rel=0.1)
    assert (out / "pitch_identify.csv").read_text().startswith("time,pitch,rate,elevator_applied,")


def test_pitch_needs_no_angle_of_attack(identify):
    found = identify("--axis=pitch", without=["alpha"])
    assert (found["usable"], found["flow_angle"]) == (True, "rebuilt")
    assert {term: found["fit"][term] for term in PITCH} == pytest.approx(PITCH, rel=0.1)


def test_stated_terms_keep_the_cross_terms_out(identify):
    assert list(identify("--terms=bias,rate,aileron")["fit"]) == ["bias", "rate", "aileron"]


def test_an_axis_that_the_log_lacks_does_not_stop_the_others(identify):
    found = identify("--axis=all", without=["rudder", "yaw", "r", "beta"])
    assert [axis["usable"] for axis in found["axes"].values()] == [True, True, False]
    assert "rudder" in found["axes"]["yaw"]["reason"]
