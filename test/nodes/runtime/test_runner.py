"""The fall-back to rclpy's stock executor, over real DDS."""

import sys

import numpy as np
from aboard import Aircraft, mavros_config
from bags import positions

from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.closed_loop import fly

# rclpy keeps the bindings that it has loaded. Only this package's view of them changes.
NODE = """
import types, sys, rclpy.executors, rclpy.node, rclpy.impl.implementation_singleton as module
real = module.rclpy_implementation
module.rclpy_implementation = bindings = types.SimpleNamespace(**vars(real))
{}
from rls_forgetting.nodes.starting.main import main
raise SystemExit(main(sys.argv.pop(1)))
"""
MISSING = "del bindings.WaitSet"
CHANGED = "bindings.WaitSet = type('W', (real.WaitSet,), {'__init__': lambda self, sizes: None})"


def node(processes, bindings, name, config, *values):
    rules = [word for value in values for word in ("-p", value)]
    words = [name, "--ros-args", "--params-file", config, *rules]
    return processes.run(sys.executable, "-c", NODE.format(bindings), *words)


def test_without_the_bindings_a_loop_gives_the_same_commands(processes, tmp_path):
    given = {
        "recorder": [f"directory:={tmp_path / 'bag'}"],
        "estimator": [],
        "controller": ["lockstep:=true"],
        "plant": ["lockstep:=true", "duration:=1", "wait_for_recorder:=true"],
    }
    *others, plant = [node(processes, MISSING, n, "rough_air", *v) for n, v in given.items()]
    assert [plant.finish(), *(other.stop() for other in others)] == [0] * 4
    assert all("using rclpy's stock executor" in each.output for each in (plant, *others))
    commands = np.ravel(list(positions(tmp_path / "bag", "/aileron_command").values()))
    run = fly(load_config("rough_air", ["plant.duration=1"]))
    np.testing.assert_allclose(commands, run.aileron, rtol=0, atol=1e-9)


def test_with_changed_bindings_the_onboard_nodes_fly_and_serve(processes, probe, tmp_path):
    onboard = node(processes, CHANGED, "onboard", mavros_config(tmp_path))
    aircraft = Aircraft(probe)
    probe.health("controller", lambda report: int(report["commands"]) > 10, aircraft.step)
    assert probe.set("controller", kp=4.0).successful
    assert onboard.stop() == 0
    assert "using rclpy's stock executor" in onboard.output
    assert "a callback failed" not in onboard.output
