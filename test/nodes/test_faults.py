"""The estimator and the controller on a link that loses, spoils and reorders states."""

import math
import random

import numpy as np
from probe import stamp, stamped, state
from sensor_msgs.msg import JointState

from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.plant import Plant


def test_case_2_converges_over_a_bad_link(processes, probe):
    nodes = [processes.node(name, "case2") for name in ("estimator", "controller")]
    publisher = probe.publisher("state")
    estimates, commands = probe.listen("estimate"), probe.listen("aileron_command")
    plant = Plant(load_config("case2", ["plant.duration=35"])["plant"])
    probe.ask(publisher, state(*plant.state), estimates)
    command = probe.ask(publisher, state(*plant.state), commands).position[0]

    chance, held_back = random.Random(1), None
    while not plant.finished:
        plant.step(command)
        now, message, draw = plant.state, state(*plant.state), chance.random()
        if draw < 0.10:
            continue
        if draw < 0.13:
            publisher.publish(state(now.stamp, chance.choice([math.nan, math.inf]), now.rate))
        elif draw < 0.16:
            publisher.publish(JointState())
            publisher.publish(stamped(JointState(name=["roll", "aileron"]), now.stamp))
        elif draw < 0.19:
            held_back = message
        else:
            command = probe.ask(publisher, message, commands).position[0]
            if held_back:
                publisher.publish(held_back)
                held_back = None

    theta = probe.ask(publisher, state(*plant.state), estimates).position
    assert np.sqrt(np.mean((np.array(theta) - plant.theta) ** 2)) < 1e-3
    assert np.isfinite([m.position for m in commands]).all()
    assert np.isfinite([m.position for m in estimates]).all()
    assert [stamp(m) for m in commands] == sorted(stamp(m) for m in commands)
    for name in ("estimator", "controller"):
        report = probe.health(name)
        for cause in ("non_finite", "malformed", "out_of_order"):
            assert int(report[f"skipped_{cause}"]) > 50
    assert [node.stop() for node in nodes] == [0, 0]
    assert not any("a callback failed" in node.output for node in nodes)
