"""The scripts in examples/ run as they are, and print the right values."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lsim

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def printed_by(script, *arguments):
    """Return the numbers of each line that a script prints."""
    text = subprocess.check_output([sys.executable, EXAMPLES / script, *arguments], text=True)
    return [[float(n) for n in re.findall(r"-?\d+\.?\d*", line)] for line in text.splitlines()]


def test_the_estimator_follows_the_friction():
    _, before, _, after = printed_by("own_regression.py")
    assert before == pytest.approx([20, 3.0, 1.0], abs=0.03)
    assert after == pytest.approx([40, 3.0, 2.0], abs=0.03)


def test_the_loop_holds_the_reference_and_finds_the_damage():
    lines = printed_by("own_plant.py")
    assert [line[-1] for line in lines] == [30.0, 30.0, 15.0, 15.0]
    for _, roll, reference, estimate, truth in lines:
        assert roll == pytest.approx(reference, abs=0.02)
        assert estimate == pytest.approx(truth, rel=0.2)


def test_a_log_gives_the_gain_of_its_aircraft(tmp_path):
    random, time = np.random.default_rng(2), np.arange(3000) * 0.02
    aileron = np.repeat(random.uniform(-0.1, 0.1, 120), 25)
    servo_and_aircraft = np.polymul([0.04, 1.0], [1.0, 6.0])
    rate = lsim(([40.0], servo_and_aircraft), aileron, time, interp=False)[1]
    roll = lsim(([40.0], [*servo_and_aircraft, 0.0]), aileron, time, interp=False)[1]
    rows = np.column_stack([time, roll, rate + random.normal(0.0, 0.01, len(time)), aileron])
    log, figure = tmp_path / "log.csv", tmp_path / "bode.png"
    np.savetxt(log, rows, delimiter=",", header="time,roll,rate,aileron", comments="")
    ((frequency, gain),) = printed_by("log_to_bode.py", log, figure)
    assert gain == pytest.approx(40 / abs(np.polyval(servo_and_aircraft, 1j * frequency)), rel=0.05)
    assert figure.read_bytes().startswith(b"\x89PNG")
