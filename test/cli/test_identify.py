import json

import numpy as np
import pytest
from generated_logs import TRUTH, fly, vehicle_records, write_bag, write_csv

from rls_forgetting import progress
from rls_forgetting.cli.identify import METHODS
from rls_forgetting.cli.main import main
from rls_forgetting.identification.data.screening import states_of
from rls_forgetting.learning.learner import Learner
from rls_forgetting.logs.flight import Selection, load_flight
from rls_forgetting.parameters.config import load_config

SAMPLES = fly(delay=0.06, noise=0.001)


def report(capsys, *arguments):
    assert main(["identify", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


@pytest.mark.parametrize("method", METHODS)
def test_the_json_report(tmp_path, capsys, method):
    samples = SAMPLES.but(roll=np.where(SAMPLES.time == 5, np.nan, SAMPLES.roll))
    found = report(capsys, write_csv(tmp_path / "log.csv", samples), "--method", method)
    assert found["fit"] == pytest.approx(TRUTH, rel=0.02)
    assert found["final"] == pytest.approx(TRUTH, rel=0.03)
    assert found["delay"] == pytest.approx(0.06, abs=0.002)
    assert all(0 < found["std"][term] < 0.02 * abs(TRUTH[term]) for term in TRUTH)
    assert found["r2"] > 0.99
    assert (found["skipped"], found["unidentifiable"], found["usable"]) == (1, [], True)
    assert found["samples"] == (1992 if method == "least_squares" else pytest.approx(970, abs=30))
    assert (found["servo"], found["changes"], found["reference_airspeed"]) == (0, [], None)
    assert found["segments"] == [pytest.approx([0, 20], abs=0.02)]


def test_the_text_report_names_its_signals(tmp_path, capsys):
    log = write_csv(tmp_path / "log.csv", SAMPLES, "t,phi,p,da")
    assert main(["identify", str(log), "--delay", "0.06"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert lines[0][:2] == ["roll:", "Usable."]
    assert ["roll", "phi"] in lines
    assert ["delay", "0.060", "s,", "as", "given"] in lines
    (damping,) = (line for line in lines if line[-1:] == ["damping"])
    assert float(damping[1]) == pytest.approx(TRUTH["rate"], rel=0.02)


def test_a_least_squares_parameter_file_repeats_the_result_on_the_nodes(tmp_path, capsys):
    bag = write_bag(tmp_path / "$x^$ #1: yes", vehicle_records(SAMPLES))
    out = tmp_path / "out"
    options = "--method=least_squares", "--aileron-scale=-2", "--start=1"
    found = report(capsys, bag, *options, "--out", out)
    config = load_config(out / "parameters.yaml")

    replay = config["replay"]
    selection = Selection(aileron_scale=replay["aileron_scale"], start=replay["start"])
    flight, learner = load_flight(replay["log"], selection), Learner(config["estimator"])
    assert learner.estimator.theta.tolist() == list(found["fit"].values())
    for state in states_of(flight, "", False):
        learner.observe(state)
    assert learner.estimator.theta == pytest.approx(list(found["final"].values()), abs=1e-9)

    controller = config["controller"]
    assert controller["effectiveness"] == pytest.approx(-4, rel=0.02)
    assert controller["min_effectiveness"] == pytest.approx(1, rel=0.02)
    assert controller["aileron_limit"] == np.abs(flight.aileron).max()
    assert (config["vehicle"]["aileron.topic"], config["vehicle"]["aileron_scale"]) == (
        "/aileron",
        -2,
    )

    table = np.genfromtxt(out / "identify.csv", delimiter=",", names=True)
    assert len(table) == found["samples"]
    assert table["theta_aileron"][-1] == pytest.approx(found["final"]["aileron"])
    residuals = table["measured"] - table["predicted"]
    assert 1 - np.mean(residuals**2) / table["measured"].var() == pytest.approx(found["r2"])
    assert (out / "identify.png").read_bytes().startswith(b"\x89PNG")


def test_the_parameter_file_is_for_follow_and_the_log_name_stays_text(tmp_path, capsys):
    log = write_csv(tmp_path / "$x^$ #1: yes\ncontroller: 1", SAMPLES)
    found = report(capsys, log, "--servo=0", "--out", tmp_path)
    config = load_config(tmp_path / "parameters.yaml")
    assert config["replay"]["log"] == str(log)
    assert (config["controller"]["design"], config["estimator"]["method"]) == ("follow", "whitened")
    assert config["controller"]["delay"] == pytest.approx(0.06, abs=0.002)
    assert config["estimator"]["theta0"] == pytest.approx(list(TRUTH.values()), rel=0.02)
    assert "in a simulation of the fitted model" in (tmp_path / "parameters.yaml").read_text()
    table = np.genfromtxt(tmp_path / "identify.csv", delimiter=",", names=True)
    assert len(table) == found["samples"]
    assert table["theta_aileron"][-1] == pytest.approx(found["final"]["aileron"])


def test_other_terms_are_fitted_by_least_squares(tmp_path, capsys):
    log = write_csv(tmp_path / "log.csv", SAMPLES)
    found = report(capsys, log, "--terms=bias,roll,rate,roll_cubed,aileron")
    assert (found["method"], found["usable"]) == ("least_squares", True)
    assert found["fit"] == pytest.approx(TRUTH | {"roll_cubed": 0}, abs=0.3)
    assert "fitted by least squares" in found["warnings"][0]


def test_an_unidentifiable_fit_gets_no_parameter_file(tmp_path, capsys):
    log = write_csv(tmp_path / "log.csv", fly(5.0, gusts=0.5, stick=0.0, feedback=-0.5))
    found = report(capsys, log, "--out", tmp_path / "out")
    assert (found["unidentifiable"], found["usable"]) == (["roll", "aileron"], False)
    assert {file.name for file in (tmp_path / "out").iterdir()} == {
        "identify.png",
        "identify.csv",
        "report.html",
    }
    assert "parameters.yaml was not written" in found["warnings"][-1]


def test_the_log_is_never_overwritten(tmp_path, capsys):
    log = write_csv(tmp_path / "identify.csv", SAMPLES)
    before = log.read_bytes()
    assert main(["identify", str(log), "--out", str(tmp_path)]) == 2
    assert "would overwrite" in capsys.readouterr().err
    assert log.read_bytes() == before


def test_progress_goes_to_standard_error(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    assert main(["identify", str(write_csv(tmp_path / "log.csv", SAMPLES)), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["usable"]
    assert all(step in err for step in ("reading", "fitting"))


@pytest.mark.parametrize("command", ["inspect", "identify"])
@pytest.mark.parametrize("content", [None, b"", b"%PDF-1.7\n" + bytes(range(256))])
def test_bad_input_is_one_line_and_status_2(tmp_path, capsys, command, content):
    path = tmp_path / "log.csv"
    if content is not None:
        path.write_bytes(content)
    assert main([command, str(path), "--json"]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert len(err.splitlines()) == 1
    assert str(path) in err


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--delay=-1", "auto or 0 to 2"),
        ("--delay=nan", "auto or 0 to 2"),
        ("--servo=30", "auto or 0 to 1"),
        ("--terms=rol", "roll"),
        ("--axis=pitch", "pitch"),
        ("--method=least_squares --axis=all", "is for roll alone"),
        ("--method=least_squares --servo=0.1", "has no servo"),
        ("--method=prediction_error --terms=rate,roll_cubed", "needs --method least_squares"),
    ],
)
def test_bad_options(tmp_path, capsys, option, message):
    log = write_csv(tmp_path / "log.csv", SAMPLES)
    assert main(["identify", str(log), *option.split()]) == 2
    assert message in capsys.readouterr().err
