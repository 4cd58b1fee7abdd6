"""The onboard nodes on a vehicle's topics: in one process, and in three."""

import json
import math

import numpy as np
import pytest
from aboard import Aircraft, mavros_config
from geometry_msgs.msg import Quaternion
from probe import STEP, stamp, stamped
from processes import executable
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64, UInt16MultiArray
from std_srvs.srv import Trigger

THREE = ("vehicle", "estimator", "controller")


@pytest.mark.parametrize("names", [["onboard"], THREE], ids=len)
def test_they_learn_and_fly_through_a_clock_that_steps_back(processes, probe, tmp_path, names):
    file = tmp_path / "estimate.json"
    saving = {name: {"save_path": file, "save_every": 0.1} for name in ("onboard", "estimator")}
    nodes = [
        processes.node(name, mavros_config(tmp_path), **saving.get(name, {})) for name in names
    ]
    states, estimates = probe.listen("state"), probe.listen("estimate")
    aircraft = Aircraft(probe, effectiveness=16.0, amplitude=0.0, also=(states, estimates))
    probe.health("controller", lambda report: report["estimates"] != "0", aircraft.step)
    aircraft.amplitude = 0.4
    aircraft.step(800)
    assert estimates[-1].position[3] == pytest.approx(16.0, rel=0.1)

    seen = len(estimates)
    for back in (3 * STEP, 40 * STEP, 10**18):
        aircraft.clock -= back
        aircraft.step(50)  # each of them is answered
    assert min(message.position[3] for message in estimates[seen:]) > 14.0
    assert np.all(np.diff([stamp(message) for message in aircraft.commands]) > 0)
    aircraft.amplitude = 0.0
    aircraft.references.publish(Float64(data=0.3))
    aircraft.step(300)
    assert aircraft.roll == pytest.approx(0.3, abs=0.01)

    assert probe.call("controller/probe", Trigger).success
    probe.health("controller", lambda report: report["mode"] == "probing", aircraft.step)
    probe.wait(lambda: file.exists() and json.loads(file.read_text())["theta"][3] > 14.0)
    assert [node.stop() for node in nodes] == [0] * len(names)


def test_a_config_without_wrap_turns_the_short_way_and_refuses_degrees(processes, probe, tmp_path):
    config = mavros_config(tmp_path)
    processes.node("vehicle", config)
    controller = processes.node("controller", kp=9, kd=5, effectiveness=8, aileron_limit=1)
    references = probe.publisher("reference", Float64)
    # Before any state the controller cannot know that it serves a vehicle.
    probe.health(
        "controller",
        lambda report: report["refused_references"] != "0",
        lambda: [references.publish(Float64(data=value)) for value in (-3.0, 30.0, math.nan)],
    )
    aircraft = Aircraft(probe, roll=3.0, amplitude=0.0)
    aircraft.step(400)
    assert aircraft.roll == pytest.approx(math.tau - 3.0, abs=0.02)
    references.publish(Float64(data=30.0))
    probe.health("controller", lambda report: "give radians" in report["message"], aircraft.step)
    aircraft.step(50)
    assert aircraft.roll == pytest.approx(math.tau - 3.0, abs=0.02)
    assert "refused the reference 30" in controller.output


ELEVONS = """
vehicle:
  ros__parameters:
    aileron: {topic: servos, type: std_msgs/UInt16MultiArray, field: "data[0] - data[1]"}
    aileron_scale: 0.001
    elevator: {field: "data[0] + data[1]"}
    elevator_offset: 3000
    elevator_scale: 0.001
pitch_controller:
  ros__parameters: {kp: 2, effectiveness: 4}
yaw_controller:
  ros__parameters: {design: follow}
"""


def test_one_process_flies_pitch_on_elevons_and_takes_no_pulse_of_0(processes, probe, tmp_path):
    (config := tmp_path / "wing.yaml").write_text(ELEVONS)
    node = processes.node("onboard", config, "wing", measurement="rate", adaptive=False)
    attitudes = probe.publisher("wing/imu", Imu)
    servos = probe.publisher("wing/servos", UInt16MultiArray)
    states, commands = probe.listen("wing/state"), probe.listen("wing/elevator_command")
    message = Imu(orientation=Quaternion(y=math.sin(-0.1), w=math.cos(-0.1)))  # nose up

    def surfaces(*pulses):
        def send():
            servos.publish(UInt16MultiArray(data=pulses))
            attitudes.publish(stamped(message, stamp(message) + STEP))

        seen = len(states)
        probe.wait(lambda: commands and len(states) > seen + 50, send, every=0.005)
        by_name = dict(zip(states[-1].name, states[-1].position, strict=True))
        return by_name["aileron"], by_name["elevator"]

    assert surfaces(1700, 1400) == pytest.approx((0.3, 0.1))
    assert commands[-1].name == ["elevator"]
    assert commands[-1].position[0] == pytest.approx(-2 * 0.2 / 4)
    assert np.isnan(surfaces(0, 1400)).all()
    assert "yaw is not flown: the vehicle has no rudder.field" in node.output


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-r", "__ns:=/uav1"], "name the section `/uav1/controller:`"),
        (["-p", "kpp:=1"], "did you mean 'kp'"),
        (["-r", "__node:=mine"], "tell them apart by __ns"),
    ],
)
def test_one_process_refuses_what_would_go_unheard(processes, tmp_path, words, message):
    given = ["--ros-args", "--params-file", mavros_config(tmp_path, controller="/controller")]
    node = processes.run(executable("onboard_node"), *given, *words)
    assert node.finish() == 2
    assert message in node.output
