"""The node classes as ordinary rclpy nodes."""

import json
import threading
from contextlib import contextmanager
from itertools import accumulate

import pytest
import rclpy
from probe import STEP, state
from rclpy.executors import MultiThreadedExecutor, SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from rls_forgetting.errors import InputError
from rls_forgetting.nodes.controller import ControllerNode
from rls_forgetting.nodes.estimator import EstimatorNode
from rls_forgetting.nodes.runtime.base import Arrivals
from rls_forgetting.nodes.runtime.configured import split_arguments
from rls_forgetting.nodes.vehicle import VehicleNode


@contextmanager
def ros(*arguments):
    context = rclpy.Context()
    words = ["--ros-args", *map(str, arguments)]
    rclpy.init(args=words, context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield context
    finally:
        context.shutdown()


def overrides(**values):
    return [Parameter(name, value=value) for name, value in values.items()]


@pytest.mark.parametrize("kind", [SingleThreadedExecutor, MultiThreadedExecutor])
def test_a_standard_executor_runs_them_and_destroying_saves(probe, tmp_path, kind):
    file = tmp_path / "estimate.json"
    with ros("-p", "kp:=2", "-p", "terms:=[bias]", "-r", "aileron_command:=out") as context:
        shared = {"context": context, "namespace": "left"}
        nodes = [
            EstimatorNode(**shared, parameter_overrides=overrides(save_path=str(file))),
            ControllerNode(**shared, parameter_overrides=overrides(lockstep=True)),
        ]
        executor = kind(context=context)
        for node in nodes:
            executor.add_node(node)
        thread = threading.Thread(target=executor.spin)
        thread.start()
        try:
            message = state(STEP, 1.0, acceleration=4.0)
            command = probe.ask(probe.publisher("left/state"), message, probe.listen("left/out"))
            assert probe.set("left/controller", kd=1).successful
        finally:
            executor.shutdown()
            thread.join()
            for node in nodes:
                node.destroy_node()
    assert command.position[0] == pytest.approx(-2.0 - 2.0)  # R = 2, so θ̂ is half of 4
    assert json.loads(file.read_text())["theta"] == pytest.approx([2.0])


def test_a_later_source_of_values_wins(domain):
    entries, _ = split_arguments(["--ros-args", "-p", "kd:=3", "-p", "blend_time:=3"])
    with ros(*(w for n in ("kp", "kd", "effectiveness") for w in ("-p", f"{n}:=1.25"))) as context:
        node = ControllerNode(
            entries,
            context=context,
            cli_args=["--ros-args", "-p", "kp:=2", "-p", "kd:=2"],
            parameter_overrides=overrides(blend_time=4),
        )
        names = ("effectiveness", "kp", "kd", "blend_time")
        assert [node.get_parameter(name).value for name in names] == [1.25, 2.0, 3.0, 4.0]
        node.destroy_node()
        with pytest.raises(InputError, match="did you mean 'kp'"):
            ControllerNode(context=context, parameter_overrides=overrides(kpp=1.0))


@pytest.mark.parametrize("kind", [EstimatorNode, ControllerNode, VehicleNode])
@pytest.mark.parametrize("simulated", [False, True])
def test_use_sim_time_is_taken_at_the_start(domain, kind, simulated):
    rule = ["-p", f"use_sim_time:={str(simulated).lower()}"]
    for arguments, given in (
        (rule, {}),
        ([], {"entries": split_arguments(["--ros-args", *rule])[0]}),
        ([], {"parameter_overrides": overrides(use_sim_time=simulated)}),
    ):
        with ros(*arguments) as context:
            node = kind(context=context, **given)
            assert node.get_clock().ros_time_is_active == simulated
            node.destroy_node()


@pytest.mark.parametrize(
    ("section", "limit"), [("/controller", 100.0), ("controller", 100.0), ("/**/controller", 1.0)]
)
def test_a_file_that_rcl_passes_over_is_named(domain, tmp_path, capfd, section, limit):
    file = tmp_path / "plane.yaml"
    file.write_text(f"{section}:\n  ros__parameters:\n    aileron_limit: 1\n")
    with ros() as context:
        words = ["--ros-args", "--params-file", str(file)]
        node = ControllerNode(context=context, namespace="uav1", cli_args=words)
        assert node.settings.aileron_limit == limit
        node.destroy_node()
    log = capfd.readouterr().err
    assert (str(file) in log and "`/**/controller:`" in log) == (limit == 100.0)


@pytest.mark.parametrize(("frame", "missing"), [("", 29), ("vehicle", 4), ("replay", 0)])
def test_an_autopilots_doubled_steps_and_a_logs_gaps_are_not_missing_states(frame, missing):
    arrivals = Arrivals()
    for stamp in accumulate([0, *[2, 2, 2, 4] * 25, 10]):
        arrivals.take(stamp * STEP, None, frame)
    assert (arrivals.missing, arrivals.dropped) == (missing, 0)
