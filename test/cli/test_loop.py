import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from bags import positions
from processes import TIMEOUT, executable

from rls_forgetting.cli.main import main
from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.closed_loop import fly
from rls_forgetting.simulation.run import Run


def loop(processes, out, *options):
    return processes.run(executable("rls-forgetting"), "loop", "--out", out, *options)


def table(folder):
    return np.loadtxt(folder / "run.csv", delimiter=",", skiprows=1)


def test_loop_and_simulate_give_the_same_case_1(processes, tmp_path):
    flown = loop(processes, tmp_path / "loop", "--config", "case1")
    assert main(["simulate", "--config", "case1", "--out", str(tmp_path / "simulate")]) == 0
    assert flown.finish() == 0
    np.testing.assert_allclose(
        table(tmp_path / "loop"), table(tmp_path / "simulate"), rtol=0, atol=1e-9
    )
    for name in ("run.png", "run.csv", "bag"):
        assert str(tmp_path / "loop" / name) in flown.output
    for topic in ("state", "estimate", "aileron_command", "true_parameters"):
        assert len(positions(tmp_path / "loop" / "bag", f"/{topic}")) == 10001


def test_tracking_recovers_from_the_loss_of_half_the_aileron(processes, tmp_path):
    config = load_config("aileron_loss")
    assert loop(processes, tmp_path, "--config", "aileron_loss").finish() == 0
    adaptive = Run.from_rows(config["estimator"]["terms"], table(tmp_path))
    plain = fly(load_config("aileron_loss", ["controller.adaptive=false"]))

    def error(run):
        return np.sqrt(np.mean(run.tracking_error(config["controller"])[run.time > 40] ** 2))

    assert adaptive.theta[-1, 3] == pytest.approx(4.0, rel=0.05)
    assert 5 * error(adaptive) < error(plain)


def test_real_time_on_a_domain_of_its_choosing_keeps_the_old_bag(processes, tmp_path, monkeypatch):
    monkeypatch.delenv("ROS_DOMAIN_ID")
    (tmp_path / "bag").mkdir()
    (tmp_path / "bag" / "old").write_text("kept")
    options = ["--real-time", "--namespace", "left", "--set", "plant.duration=1"]
    assert loop(processes, tmp_path, *options).finish() == 0
    assert table(tmp_path).shape == (101, 17)
    assert len(positions(tmp_path / "bag_2", "/left/estimate")) == 101
    assert (tmp_path / "bag" / "old").read_text() == "kept"


def test_a_lost_aircraft_fails_and_keeps_what_was_flown(processes, tmp_path):
    changes = ["controller.adaptive=false", "plant.change.times=[2]"]
    flown = loop(processes, tmp_path / "loop", "--set", *changes)
    assert main(["simulate", "--out", str(tmp_path / "simulate"), "--set", *changes]) == 1
    assert flown.finish() == 1
    assert "the plant diverged" in flown.output
    np.testing.assert_array_equal(table(tmp_path / "loop"), table(tmp_path / "simulate"))


def test_another_aircraft_on_the_same_topics_is_refused(processes, probe, tmp_path):
    probe.publisher("state")
    flown = loop(processes, tmp_path, "--real-time")
    assert flown.finish() == 2
    assert "another node publishes /state" in flown.output


@pytest.mark.parametrize("moment", ["as the nodes start", "in flight"])
def test_ctrl_c_twice_ends_everything_and_leaves_a_readable_bag(processes, probe, tmp_path, moment):
    flown = loop(processes, tmp_path, "--real-time")
    probe.wait(lambda: len(psutil.Process(flown.pid).children()) == 3)
    children = psutil.Process(flown.pid).children()
    if moment == "in flight":
        probe.health("recorder", lambda report: int(report["states"]) > 20)
    for _ in range(2):
        os.killpg(flown.pid, signal.SIGINT)
    assert flown.finish() == 130
    assert not any(child.is_running() for child in children)
    assert len(positions(tmp_path / "bag", "/state")) >= (20 if moment == "in flight" else 0)


@pytest.mark.parametrize("victim", ["loop", "estimator"])
def test_a_killed_process_takes_the_others_with_it(processes, probe, tmp_path, victim):
    flown = loop(processes, tmp_path, "--real-time")
    probe.health("plant")
    children = psutil.Process(flown.pid).children()
    if victim == "loop":
        flown.kill()
    else:
        next(child for child in children if victim in child.cmdline()).kill()
        assert flown.finish() == 1
        assert "the estimator node ended" in flown.output

    def alive(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    assert probe.wait(lambda: not any(map(alive, children)))


def test_without_ros_it_says_what_to_install(tmp_path):
    hidden = "import sys; sys.modules['rclpy'] = None; import rls_forgetting.cli.main as m; "
    command = [
        sys.executable,
        "-c",
        hidden + "sys.exit(m.main())",
        "loop",
        "--out",
        tmp_path / "out",
    ]
    result = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    assert result.returncode == 2
    assert "[ros]" in result.stderr
    assert not (tmp_path / "out").exists()
