import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from generated_flights import joined, on_the_ground, write_columns
from generated_logs import TRUTH, fly, write_csv

from benchmarks.random_flights import Sortie
from benchmarks.random_flights import fly as fly_sortie
from rls_forgetting.cli.main import main
from rls_forgetting.learning.learner import Learner
from rls_forgetting.parameters.config import load_config, load_given
from rls_forgetting.simulation import closed_loop
from rls_forgetting.tuning import prediction

ROOT = Path(__file__).resolve().parents[2]
FLIGHTS = ROOT.parent / "shared" / "flights"
SAMPLES = fly(delay=0.06, noise=0.001, gusts=0.1)
SHORT = ["--set=plant.duration=4", "--set=plant.rate_hz=50"]


@pytest.fixture
def tune(tmp_path, capsys):
    def tune(*arguments):
        out = ["--out", tmp_path / "new" / "tuned.yaml", "--json"]
        assert main(["tune", "--jobs=1", *map(str, [*arguments, *out])]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return tune


@pytest.fixture
def brief_windup(monkeypatch):
    monkeypatch.setattr(prediction, "STRAIGHT_SECONDS", 10.0)


@pytest.mark.filterwarnings("error::rls_forgetting.estimation.estimator.FloorWarning")
def test_a_log_gives_a_file_that_the_nodes_load(tmp_path, tune, brief_windup):
    found = tune(write_csv(tmp_path / "$x^$ #1: yes.csv", SAMPLES))
    scores = [entry["score"] for entry in found["ranked"]]
    assert scores == sorted(scores)
    assert found["best"]["score"] < found["paper"]["score"]
    assert len({entry["law"] for entry in found["ranked"]}) == 5

    parameters, figure = map(Path, found["files"])
    config = load_config(parameters)
    est = Learner(config["estimator"]).estimator
    assert (est.law, est.mu, est.delta) == tuple(found["best"][k] for k in ("law", "mu", "delta"))
    assert config["estimator"]["aileron_delay"] == pytest.approx(0.06, abs=0.01)
    assert config["controller"]["effectiveness"] == pytest.approx(TRUTH["aileron"], rel=0.1)
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_the_file_flies_with_follow_unless_least_squares_is_asked_for(tmp_path, tune, brief_windup):
    log = write_csv(tmp_path / "log.csv", SAMPLES)
    for options, method, design in (
        ([], "whitened", "follow"),
        (["--method=least_squares"], "plain", "cancel"),
    ):
        config = load_config(tune(log, "--laws=shin_lee", *options)["files"][0])
        assert (config.estimator.method, config.controller.design) == (method, design)
        assert config.controller.effectiveness == pytest.approx(TRUTH["aileron"], rel=0.1)


def test_the_search_of_a_log_finds_a_winner_as_good_as_trying_all(tmp_path, tune, brief_windup):
    log = write_csv(tmp_path / "log.csv", SAMPLES)
    searched, whole = tune(log), tune(log, "--exhaustive")
    assert searched["best"]["score"] <= 1.02 * whole["best"]["score"]
    assert len(searched["ranked"]) < len(whole["ranked"])


def test_the_held_out_part_has_no_say(tmp_path, tune, brief_windup):
    spoilt = SAMPLES.but(aileron=SAMPLES.aileron * (1 + (SAMPLES.time > 10.5)))
    plain, other = (
        tune(write_csv(tmp_path / "log.csv", samples), "--holdout=0.5", "--laws=shin_lee")
        for samples in (SAMPLES, spoilt)
    )
    assert plain["ranked"] == other["ranked"]
    assert other["held_out"]["best"] > 1.5 * plain["held_out"]["best"]


def test_time_on_the_ground_is_not_held_out(tmp_path, tune, brief_windup):
    flying = fly_sortie(Sortie(gust=0.03, manoeuvre="stirring", seconds=24.0))
    scores = []
    for flight in (flying, joined(flying, on_the_ground(40))):
        columns = {"time": flight.times, "roll": flight.roll, "rate": flight.rate}
        log = write_columns(tmp_path / "log.csv", columns | {"aileron": flight.aileron})
        scores.append(tune(log, "--holdout=0.4", "--laws=exponential")["held_out"]["best"])
    assert scores[1] == pytest.approx(scores[0], rel=0.3)


def test_a_short_log_and_a_short_horizon_are_warned_of(tmp_path, tune, brief_windup):
    log = write_csv(tmp_path / "log.csv", SAMPLES)
    warnings = " ".join(tune(log, "--laws=exponential", "--end=4", "--horizon=0.5")["warnings"])
    assert "little to tune on" in warnings
    assert "flatters short memories" in warnings


def test_a_log_that_cannot_identify_l_sets_no_controller(tmp_path, tune, brief_windup):
    log = write_csv(tmp_path / "log.csv", fly(stick=0.0, feedback=-0.2, gusts=1.0))
    found = tune(log, "--laws=exponential")
    assert any("only the estimator is set" in warning for warning in found["warnings"])
    assert not load_given(found["files"][0])["controller"]


def test_a_scenario_s_file_flies_to_its_score_and_no_trial_saves(tmp_path, tune):
    saved = tmp_path / "saved.json"
    found = tune("--config=noisy", *SHORT, "--seeds=1", f"--set=estimator.save_path={saved}")
    assert not saved.exists()
    assert found["best"]["score"] <= found["paper"]["score"]
    rmse = closed_loop.fly(load_config(found["files"][0])).rmse()
    assert rmse[len(rmse) // 10 :].mean() == pytest.approx(found["best"]["score"])


def test_the_search_finds_a_winner_as_good_as_trying_all(tune):
    options = "--config=noisy", *SHORT, "--seeds=1"
    searched, whole = tune(*options), tune(*options, "--exhaustive")
    assert searched["best"]["score"] <= 1.02 * whole["best"]["score"]
    assert len(searched["tried"]) < len(whole["ranked"]) / 2


def test_more_processes_give_the_same_ranking(tune):
    options = "--config=noisy", *SHORT, "--laws=kulhavy,exponential"
    assert tune(*options, "--jobs=2") == tune(*options)


def test_the_table_ranks_and_shows_the_paper_s_settings(tmp_path, capsys):
    options = "--config=case2", *SHORT, "--laws=Kulhavy", "--jobs=1", f"--out={tmp_path}/t.yaml"
    assert main(["tune", *options]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    first = next(row for row in rows if row[:2] == ["1", "kulhavy"])
    assert float(first[2]) == load_config(tmp_path / "t.yaml")["estimator"]["mu"]
    assert any(row[:3] == ["shin_lee", "0.99", "0.01"] for row in rows)


@pytest.mark.parametrize(
    ("options", "how"),
    [
        ("--config=case2 --set=plant.divergence_limit=1", "diverged"),
        (  # too little aileron to hold it, and nothing to stop the run
            "--config=case2 --set=plant.aileron_limit=0.01 --set=plant.divergence_limit=1e9 "
            "--set=controller.supervise=false --set=plant.duration=4 --set=plant.rate_hz=25",
            "roll reached",
        ),
    ],
)
def test_a_scenario_that_no_candidate_can_fly_writes_nothing(options, how, tmp_path, capsys):
    assert main(["tune", *options.split(), "--jobs=1", f"--out={tmp_path}/t.yaml"]) == 1
    error = capsys.readouterr().err
    assert "every candidate lost the aircraft" in error
    assert how in error
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "nothing to tune on"),
        ("missing.csv", "missing.csv"),
        ("--config flight", "has no plant"),
        ("--config case1 --holdout 0.5", "are for a LOG"),
        ("--config case1 --laws shinlee", "did you mean 'shin_lee'"),
        ("--config case1 --set plant.duration=0", "never ends"),
        ("--config case1 --set plant.duration=0.1", "at least 0.5 s"),
        ("--config case1 --jobs 0", "whole number from 1"),
        ("--config mine.yaml --out mine.yaml", "would overwrite"),
        ("log.csv --out log.csv", "must name a .yaml file"),
        ("log.csv --out log.csv/t.yaml", "cannot write"),
        ("log.csv --out bag/metadata.yaml", "a bag's index"),
        ("log.csv --seeds 2", "for a scenario"),
        ("log.csv --holdout 50", "between 0 and 1"),
        ("log.csv --holdout 0.999999", "lower --holdout"),
        ("log.csv --holdout 0.001", "raise --holdout"),
        ("log.csv --horizon nan", "above 0 seconds"),
        ("log.csv --end 2", "too short to predict"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "log.csv", SAMPLES)
    Path("mine.yaml").write_text("plant: {ros__parameters: {seed: 1}}")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["tune", "--out=t.yaml", "--jobs=1", *arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_ctrl_c_ends_the_command_and_its_workers(tmp_path):
    out = tmp_path / "t.yaml"
    out.write_text("earlier")
    options = ["tune", "--config=case1", "--jobs=2", "--seeds=1", f"--out={out}"]
    with subprocess.Popen(
        [sys.executable, "-m", "rls_forgetting", *options],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        shown = process.stderr.read1()  # the progress bar, so the workers are busy
        os.killpg(process.pid, signal.SIGINT)
        rest = process.stderr.read()  # ends only when every worker has let go of the pipe
    assert b"tuning" in shown
    assert process.returncode == 130
    assert rest.split()[-1] == b"interrupted"
    assert b"Traceback" not in rest
    assert out.read_text() == "earlier"


@pytest.mark.skipif(not FLIGHTS.is_dir(), reason="the flight logs are not in ../shared/flights")
@pytest.mark.parametrize(("method", "share"), [("least_squares", 0.9), ("prediction_error", 1.0)])
def test_tuned_on_half_of_a_real_flight_it_predicts_the_other_half_better(tune, method, share):
    aileron = "--aileron=/cub1/joy_serial_status.data[0]"
    options = aileron, "--aileron-offset=1500", "--aileron-scale=0.002", "--laws=shin_lee"
    found = tune(FLIGHTS / "cub.mcap", *options, "--holdout=0.5", f"--method={method}")
    assert found["held_out"]["best"] < share * found["held_out"]["paper"]
