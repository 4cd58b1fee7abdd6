"""A running loop: damage on demand, a lossy link, lost time, and a second aircraft."""

import signal

import numpy as np
import pytest
from bags import positions
from probe import stamp
from processes import executable

from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.closed_loop import fly


def test_the_estimate_follows_damage_that_is_set_in_flight(processes, probe):
    processes.node("estimator", "trainer")
    processes.node("controller", "trainer", lockstep=True)
    processes.node("plant", "trainer", lockstep=True, duration=0)
    estimates, truths = probe.listen("estimate"), probe.listen("true_parameters")

    def newest(messages):
        return dict(zip(messages[-1].name, messages[-1].position, strict=True))["aileron"]

    probe.wait(lambda: truths and estimates and newest(estimates) == pytest.approx(40, rel=0.15))
    assert probe.set("plant", damage__share=0.4, gust__rms=0.1).successful
    probe.wait(lambda: newest(truths) == 16.0)
    broken = stamp(truths[-1])
    probe.wait(lambda: newest(estimates) == pytest.approx(16, rel=0.15))
    assert stamp(estimates[-1]) - broken < 20e9
    assert "ignores it" in probe.set("plant", turbulence=3).reason


def test_states_lost_in_the_link_are_neither_sent_nor_answered(processes, tmp_path):
    changes = [
        "plant.duration=3",
        "plant.link.start=1",
        "plant.link.gap=0.2",
        "plant.link.loss=0.1",
    ]
    options = ["--config", "trainer", "--out", tmp_path, "--set", *changes]
    assert processes.run(executable("rls-forgetting"), "loop", *options).finish() == 0
    delivered = []
    fly(load_config("trainer", changes), delivered.append)
    states = positions(tmp_path / "bag", "/state")
    assert 100 < len(states) < 141
    assert list(states) == list(positions(tmp_path / "bag", "/aileron_command"))
    simulated = {state.stamp: state.roll for state in delivered}
    rolls = [position[0] for position in states.values()]
    np.testing.assert_allclose(rolls, [simulated[at] for at in states], rtol=0, atol=1e-9)


def test_a_loop_tells_of_lost_time_a_plain_estimate_and_second_publishers(processes, probe):
    processes.node("estimator", "trainer", method="plain", measurement="rate")
    controller = processes.node("controller", "trainer")
    plant = processes.node("plant", "trainer", duration=0, divergence_limit=1e9)
    report = probe.health("controller", lambda report: "plain_estimate" in report["warnings"])
    assert report["level"] >= 1
    assert "method: plain" in report["message"]
    probe.wait(lambda: "method: plain" in controller.output)

    probe.health("plant", lambda report: float(report["time"]) > 0)
    plant.send_signal(signal.SIGSTOP)
    for _ in range(2):
        probe.health("estimator", lambda report: report["states_per_second"] == "0")
    plant.send_signal(signal.SIGCONT)
    probe.health("plant", lambda report: int(report["behind_ms"]) > 1000)
    probe.wait(lambda: "falling behind real time" in plant.output)

    for topic, nodes in (("state", ["plant", "estimator"]), ("aileron_command", ["controller"])):
        probe.publisher(topic)
        for node in nodes:
            said = f"/{topic} has 2 publishers"
            assert probe.health(node, lambda r, said=said: said in r["message"])["level"] == 2
    assert "/state has 2 publishers (plant, probe)" in plant.output
