import json
import math
import shutil
import signal

import numpy as np
import pytest
from probe import STEP, state
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from rls_forgetting import Estimator

TERMS = "[bias, roll]"


class Feed:
    """Sends states of ẋ₂ = 3 − 2·roll one at a time, and returns the estimate after the last."""

    def __init__(self, probe):
        self._probe, self._count = probe, 0
        self._states, self._estimates = probe.publisher("state"), probe.listen("estimate")

    def __call__(self, count=1, twin=None):
        for _ in range(count):
            self._count += 1
            roll = math.sin(self._count / 10)
            message = state(self._count * STEP, roll, acceleration=3 - 2 * roll)
            answer = self._probe.ask(self._states, message, self._estimates)
            if twin:
                twin.update([1.0, roll], 3 - 2 * roll)
        assert answer.name == ["bias", "roll"]
        return np.array(answer.position)


def test_changes_in_flight_keep_theta_and_r(processes, probe):
    processes.node("estimator", terms=TERMS)
    feed, twin = Feed(probe), Estimator(2)
    np.testing.assert_allclose(feed(20, twin), twin.theta, atol=1e-12)
    for change in ({"law": "kulhavy"}, {"mu": 0.8}, {"law": "shin_lee", "delta": 0.1}):
        assert probe.set("estimator", **change).successful
        twin.configure(**change)
        np.testing.assert_allclose(feed(5, twin), twin.theta, atol=1e-12)

    assert probe.set("estimator", enabled=False).successful
    np.testing.assert_allclose(feed(5), twin.theta, atol=1e-12)
    assert probe.call("estimator/reset", Trigger).success
    assert feed().tolist() == [0.0, 0.0]
    assert probe.set("estimator", enabled=True).successful
    twin.reset()
    np.testing.assert_allclose(feed(5, twin), twin.theta, atol=1e-12)

    report = probe.health("estimator", lambda report: report["learned"] == "40")
    eigenvalues = np.linalg.eigvalsh(twin.information)
    assert [float(report[key]) for key in ("lambda_min", "lambda_max")] == pytest.approx(
        eigenvalues
    )
    assert float(report["prediction_error"]) > 0.0
    assert report["exciting"] == "true"
    silent = probe.health("estimator", lambda report: report["states_per_second"] == "0")
    assert (silent["level"], silent["message"]) == (1, "no messages on /state")


def test_the_estimate_is_saved_on_request_and_at_exit_and_loaded(processes, probe, tmp_path):
    file = tmp_path / "estimate.json"
    first, feed, twin = processes.node("estimator", terms=TERMS), Feed(probe), Estimator(2)
    theta = feed(10, twin)
    assert "save_path is empty" in probe.call("estimator/save", Trigger).message
    assert probe.set("estimator", save_path=str(file)).successful
    assert probe.call("estimator/save", Trigger).success
    assert json.loads(file.read_text())["theta"] == theta.tolist()
    feed(10, twin)
    assert first.stop() == 0

    second = processes.node("estimator", terms=TERMS, load_path=file)
    np.testing.assert_allclose(feed(10, twin), twin.theta, atol=1e-12)
    assert second.stop() == 0

    whole = file.read_bytes()
    mismatched = processes.node("estimator", load_path=file, save_path=file)
    assert mismatched.finish() == 2
    assert "was saved for the terms" in mismatched.output
    assert file.read_bytes() == whole


def test_a_state_without_acceleration_is_an_error_that_names_the_fix(processes, probe):
    node, states = processes.node("estimator"), probe.publisher("state")
    message = state(STEP, 0.1, acceleration=None)
    report = probe.health("estimator", lambda r: r["level"] == 2, lambda: states.publish(message))
    assert "measurement: rate" in report["message"]
    assert node.stop() == 0
    assert "measurement: rate" in node.output


def test_joints_are_found_by_name(processes, probe):
    processes.node("estimator", terms="[roll]")
    message = JointState(
        name=["pitch", "aileron", "roll"],
        position=[9.0, 0.5, 1.0],
        velocity=[9.0, 0.0, 0.0],
        effort=[9.0, 0.0, 4.5],
    )
    answer = probe.ask(probe.publisher("state"), message, probe.listen("estimate"))
    assert answer.position[0] == pytest.approx(2.0)  # y = 4.5 − 0.5, and R = 2


def test_a_killed_estimator_has_saved_and_its_successor_goes_on(
    processes, probe, tmp_path, monkeypatch
):
    monkeypatch.setenv("RLS_FORGETTING_RESUME", str(tmp_path))
    saved, kept = tmp_path / "saved" / "estimate.json", tmp_path / "estimator.json"
    saved.parent.mkdir()
    first = processes.node("estimator", terms=TERMS, save_path=saved, save_every=0.1)
    feed, twin = Feed(probe), Estimator(2)
    theta = feed(10, twin).tolist()
    for file in (saved, kept):
        probe.wait(
            lambda file=file: file.exists() and json.loads(file.read_text())["theta"] == theta
        )
    first.kill()
    first.finish()

    shutil.rmtree(saved.parent)  # a disk that has gone must not keep it from flying on
    processes.node("estimator", terms=TERMS, save_path=saved, save_every=0.1)
    np.testing.assert_allclose(feed(10, twin), twin.theta, atol=1e-12)
    assert "not being saved" in probe.health("estimator", lambda r: r["level"] == 2)["message"]


def test_a_bag_that_loops_starts_it_over(processes, probe):
    processes.node("estimator", terms=TERMS)
    first, second = Feed(probe)(80), Feed(probe)(80)
    np.testing.assert_allclose(second, first, atol=1e-12)
    assert probe.health("estimator")["restarts"] == "1"


def test_states_that_another_player_drops_are_counted(processes, probe):
    node, feed = processes.node("estimator", terms=TERMS), Feed(probe)
    feed(20)
    feed._count += 7  # never published
    feed(20)
    report = probe.health("estimator", lambda report: report["missing"] != "0")
    assert (report["missing"], report["dropped"]) == ("7", "0")

    node.send_signal(signal.SIGSTOP)  # its queue holds 1,000
    for _ in range(3000):
        feed._count += 1
        feed._states.publish(state(feed._count * STEP))
    node.send_signal(signal.SIGCONT)
    probe.ask(feed._states, state((feed._count + 1) * STEP), feed._estimates)
    report = probe.health("estimator", lambda report: report["states_per_second"] == "0")
    kept = int(report["learned"]) + int(report["skipped_spike"])
    assert int(report["dropped"]) == 3041 - kept > 0
    assert node.stop() == 0
    assert "were dropped on the way" in node.output
    assert f"{report['dropped']} states were dropped on the way here, and 7 more" in node.output
