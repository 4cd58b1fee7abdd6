"""The plant, the estimator and the controller as three processes, with the shipped configs."""

import math

import numpy as np
import pytest
from probe import STEP, stamp, stamped, state
from sensor_msgs.msg import JointState

from rls_forgetting.parameters.config import find_config, load_config
from rls_forgetting.simulation.closed_loop import fly

CASE1, CASE2 = find_config("case1"), find_config("case2")


def assert_same_run(run, estimates, commands):
    """The probe may be discovered late, but a sample lost by a node changes every later row."""
    for messages, wanted in ((estimates, run.theta), (commands, run.aileron[:, None])):
        rows = [stamp(message) // STEP for message in messages]
        np.testing.assert_allclose([m.position for m in messages], wanted[rows], rtol=0, atol=1e-9)


def has_last(messages, run):
    return messages and stamp(messages[-1]) == (len(run.time) - 1) * STEP


@pytest.mark.parametrize(
    "order",
    ["plant controller estimator", "estimator plant controller", "controller estimator plant"],
)
def test_lockstep_in_any_order_is_the_simulation(processes, probe, order):
    settings = {
        "plant": {"lockstep": True, "duration": 4, "noise__start": 1},
        "controller": {"lockstep": True},
        "estimator": {},
    }
    estimates, commands = probe.listen("estimate"), probe.listen("aileron_command")
    *early, last = order.split()
    started = {}
    for name in early:
        started[name] = processes.node(name, CASE1, **settings[name])
        probe.health(name)
    started[last] = processes.node(last, CASE1, **settings[last])

    states = []
    run = fly(load_config("case1", ["plant.duration=4", "plant.noise.start=1"]), states.append)
    assert started["plant"].finish() == 0
    # The run may be over before the probe is discovered. A repeated state is answered again.
    for answers in (estimates, commands):
        probe.ask(probe.publisher("state"), state(*states[-1]), answers)
    assert_same_run(run, estimates, commands)


def test_real_time_waits_for_a_late_estimator(processes, probe):
    processes.node("controller", CASE2)
    plant = processes.node("plant", CASE2, duration=1, wait_for_estimator=1000)
    probe.health("plant", lambda report: "waiting for an answer on /estimate" in report["message"])
    estimator = processes.node("estimator", CASE2)
    assert (plant.finish(), estimator.stop()) == (0, 0)
    assert "after 101 samples" in estimator.output


def test_commands_flow_through_a_killed_estimator_and_it_rejoins(processes, probe):
    sent = {}
    probe.node.create_subscription(
        JointState,
        "state",
        lambda m, info: sent.setdefault(stamp(m), info["source_timestamp"]),
        9999,
    )
    commands = probe.listen("aileron_command")
    estimator = processes.node("estimator", "aileron_loss")
    processes.node("controller", "aileron_loss")
    processes.node("plant", "aileron_loss", duration=0)
    probe.wait(lambda: commands and stamp(commands[-1]) > 100 * STEP)

    probe.health("controller", lambda report: report["estimate_age"] != "none yet")
    estimator.kill()
    killed = stamp(commands[-1])
    report = probe.health("controller", lambda report: "is stale" in report["message"])
    assert "holding the last good estimate" in report["message"]
    assert float(report["estimate_age"]) > 0.5
    probe.wait(lambda: stamp(commands[-1]) > killed + 400 * STEP)

    processes.node("estimator", "aileron_loss")
    probe.health("controller", lambda report: float(report["estimate_age"]) < 0.1)
    last = stamp(commands[-1])
    assert {stamp(m) for m in commands} >= set(range(killed, last, STEP))
    assert all(abs(m.position[0]) <= 1.0 for m in commands)
    # The stamps keep to the clock. The median is blind to a busy machine's stalls.
    stamps = [at for at in sent if at >= killed and at + 100 * STEP in sent]
    assert np.median([sent[at + 100 * STEP] - sent[at] for at in stamps]) == pytest.approx(
        1e9, 0.01
    )


def test_a_diverging_plant_stops_with_a_message(processes):
    processes.node("estimator", CASE1)
    processes.node("controller", CASE1, lockstep=True, adaptive=False)
    plant = processes.node("plant", CASE1, lockstep=True, change__times=[2])
    assert plant.finish() == 1
    assert "the plant diverged at t = " in plant.output


def test_the_plant_holds_the_aileron_through_bad_commands(processes, probe):
    plant = processes.node("plant", "aileron_loss", duration=0, wait_for_estimator=0)
    states, publisher = probe.listen("state"), probe.publisher("aileron_command")
    good = JointState(name=["aileron"], position=[0.25])
    probe.wait(lambda: states and states[-1].position[1] == 0.25, lambda: publisher.publish(good))

    def send_bad():
        publisher.publish(JointState())
        publisher.publish(JointState(name=["aileron"]))
        publisher.publish(stamped(JointState(name=["aileron"], position=[math.nan]), 5))

    probe.health("plant", lambda report: int(report["refused_commands"]) >= 3, send_bad)
    assert states[-1].position[1] == 0.25
    assert plant.stop() == 0


def test_two_aircraft_in_two_namespaces_fly_as_if_alone(processes, probe):
    aircraft = {"left": ("case1", "kulhavy"), "right": ("aileron_loss", "shin_lee")}
    heard = {}
    for namespace, (config, law) in aircraft.items():
        heard[namespace] = [
            probe.listen(f"{namespace}/{t}") for t in ("estimate", "aileron_command")
        ]
        processes.node("estimator", config, namespace, law=law)
        processes.node("controller", config, namespace, lockstep=True)
    for namespace in aircraft:
        probe.health(f"{namespace}/estimator")
        probe.health(f"{namespace}/controller")
    for namespace, (config, _) in aircraft.items():
        processes.node("plant", config, namespace, lockstep=True, duration=8)

    for namespace, (config, law) in aircraft.items():
        run = fly(load_config(config, ["plant.duration=8", f"estimator.law={law}"]))
        probe.wait(lambda run=run, both=heard[namespace]: all(has_last(m, run) for m in both))
        assert_same_run(run, *heard[namespace])
