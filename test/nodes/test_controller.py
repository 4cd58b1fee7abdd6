import itertools
import math

import pytest
from probe import STEP, stamp, stamped, state
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64


def estimate(nanoseconds, bias):
    return stamped(JointState(name=["bias"], position=[bias]), nanoseconds)


def test_real_time_flies_pd_then_the_newest_good_estimate(processes, probe):
    processes.node("controller", kp=2, kd=1, aileron_limit=5)
    states, commands = probe.publisher("state"), probe.listen("aileron_command")
    estimates, references = probe.publisher("estimate"), probe.publisher("reference", Float64)
    stamps = itertools.count(STEP, STEP)

    def command():
        return probe.ask(states, state(next(stamps), 0.5, 0.25), commands).position[0]

    assert command() == -1.25
    assert commands[0].name == ["aileron"]
    assert "no messages on /estimate: flying PD" in probe.health("controller")["message"]
    probe.wait(lambda: command() == -2.25, lambda: estimates.publish(estimate(next(stamps), 1.0)))

    def spoil():
        estimates.publish(estimate(next(stamps), math.nan))
        references.publish(Float64(data=math.nan))

    report = probe.health(
        "controller", lambda r: "0" not in (r["refused_estimates"], r["refused_references"]), spoil
    )
    assert "non-finite, malformed or old: holding the last good estimate" in report["message"]
    assert command() == -2.25

    assert probe.set("controller", kp=4, kd=2).successful
    assert command() == -3.5
    probe.wait(lambda: command() == 5.0, lambda: references.publish(Float64(data=100.0)))
    assert (
        "limit"
        in probe.health("controller", lambda r: r["saturation"] == "true", command)["message"]
    )


def test_without_a_valid_state_there_is_no_command(processes, probe):
    processes.node("controller")
    states, commands = probe.publisher("state"), probe.listen("aileron_command")
    silent = probe.health("controller")
    assert "no messages on /state: no command is being published" in silent["message"]
    bad = state(STEP, math.nan)
    report = probe.health("controller", lambda r: r["level"] == 2, lambda: states.publish(bad))
    assert report["message"].startswith("no valid state on /state")
    probe.ask(states, state(2 * STEP), commands)
    assert {stamp(message) for message in commands} == {2 * STEP}


def test_lockstep_waits_for_the_estimate_and_answers_a_repeat(processes, probe):
    processes.node("controller", lockstep=True)
    states, commands = probe.publisher("state"), probe.listen("aileron_command")
    estimates, message = probe.publisher("estimate"), state(STEP, 1.0)
    waiting = probe.health(
        "controller", lambda r: r["states"] != "0", lambda: states.publish(message)
    )
    assert waiting["commands"] == "0"
    probe.wait(lambda: commands, lambda: estimates.publish(estimate(STEP, 1.0)))
    assert commands[0].position[0] == pytest.approx(-2.5)
    assert probe.ask(states, message, commands).position[0] == pytest.approx(-2.5)


def test_it_hears_an_engaged_that_was_sent_once_before_it_started(processes, probe):
    kept = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    probe.node.create_publisher(Bool, "engaged", kept).publish(Bool(data=False))
    processes.node("controller")
    probe.health("controller", lambda report: report["engaged"] == "false")
    message, commands = state(STEP, 1.0, aileron=0.25), probe.listen("aileron_command")
    assert probe.ask(probe.publisher("state"), message, commands).position[0] == 0.25


def test_a_section_that_misses_it_and_the_discovery_range_are_logged(processes, probe, tmp_path):
    config = tmp_path / "plane.yaml"
    config.write_text("/controller:\n  ros__parameters:\n    aileron_limit: 1\n")
    node = processes.node("controller", config, "uav1")
    probe.wait(lambda: "discovery range: " in node.output)
    assert f"{config}: the section `/controller:` does not apply" in node.output
    assert "name the section `/uav1/controller:`" in node.output
