import numpy as np
import pytest

from rls_forgetting.cli.main import main
from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.closed_loop import fly


def test_it_writes_the_run_at_full_precision(tmp_path, capsys):
    changes = ["plant.duration=2", "estimator.law=kulhavy", "estimator.terms=[rate, aileron]"]
    assert (
        main(["simulate", "--out", str(tmp_path), *(w for c in changes for w in ("--set", c))]) == 0
    )
    header, *_ = (tmp_path / "run.csv").read_text().splitlines()
    assert (
        header == "time,roll,rate,aileron,reference,theta_rate,theta_aileron,true_rate,true_aileron"
    )
    table = np.loadtxt(tmp_path / "run.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table[:, 5:7], fly(load_config("case1", changes)).theta)
    assert table[-1, [0, 4, 7, 8]].tolist() == [2.0, 1.5, 0.6918, 1.0]
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert "kulhavy (mu 0.95" in capsys.readouterr().out


def test_the_hazards_config_flies_to_its_end_through_its_faults():
    run = fly(load_config("hazards"))
    assert not run.problems() and run.time[-1] == 70 and run.more["airspeed"][-1] == 0
    assert np.abs(run.roll).max() < 1.2


def test_the_printed_pd_law_loses_case_1(tmp_path, capsys):
    assert main(["simulate", "--out", str(tmp_path), "--set", "controller.adaptive=false"]) == 1
    assert "diverged at t = 50.9" in capsys.readouterr().err
    assert (tmp_path / "run.png").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--config case3", "one of"),
        ("--set estimator.law=newton", "must be one of"),
        ("--set plant.duration=0", "never ends"),
        ("--set plant.duration=1e9", "fly at most 20000 s"),
        ("--set plant.rate_hz=1e5", "fly at most 20 s"),
        ("--set plant.rate_hz=1 plant.duration=1e6", "fly at most 20000 s"),
        ("--set plant.measure_acceleration=false", "set estimator.measurement to rate"),
        ("--frob", "--help"),
    ],
)
def test_bad_input_is_one_line_and_status_2(tmp_path, capsys, options, message):
    assert main(["simulate", "--out", str(tmp_path / "out"), *options.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()
