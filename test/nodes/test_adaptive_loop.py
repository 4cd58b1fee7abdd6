"""`AdaptiveLoop` against the two nodes in lockstep, each its own process."""

import math

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from probe import STEP
from processes import executable
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Trigger

from rls_forgetting import AdaptiveLoop
from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.control.loop import follow_parameters
from rls_forgetting.nodes.runtime.messages import write_state
from rls_forgetting.parameters.config import load_config
from rls_forgetting.parameters.file import write_parameters
from rls_forgetting.simulation.plant import Plant


class Twins:
    """Flies `rough_air`'s aircraft as one axis, and holds the nodes to the loop at each step."""

    def __init__(self, processes, probe, folder, axis, changes=(), **guesses):
        self.axis, self._probe = AXES[axis], probe
        own, file = self.axis.own, folder / "parameters.yaml"
        nodes = follow_parameters(axis=axis, reference_airspeed=20.0, **guesses)
        nodes[own("controller")]["lockstep"] = True
        write_parameters(file, nodes)
        for job in ("estimator", "controller"):
            words = ["--ros-args", "--params-file", file, "-r", f"__node:={own(job)}"]
            self.controller = processes.run(executable(f"{job}_node"), *words)
        self.loop = AdaptiveLoop(axis=axis, reference_airspeed=20.0, **guesses)
        self.plant = Plant(load_config("rough_air", changes).plant)
        self.modes = []
        self.statuses = probe.listen(own("status"), DiagnosticStatus)
        self._states, self._engaged = probe.publisher("state"), probe.publisher("engaged", Bool)
        self._references = probe.publisher(own("reference"), Float64)
        self._estimates, self._commands = map(probe.listen, (own("estimate"), self.axis.command))

        def greet():
            self._engaged.publish(Bool(data=False))
            self._references.publish(Float64(data=math.nan))

        def heard(report):
            return report["engaged"] == "false" and report["refused_references"] != "0"

        probe.health(own("controller"), heard, greet)
        probe.health(own("controller"))  # no greeting is left in its queues

    def fly(self, seconds, reference=0.0, engaged=True):
        self._engaged.publish(Bool(data=engaged))
        self._references.publish(Float64(data=reference))
        for _ in range(round(seconds * 1e9 / STEP)):
            now, loop = self.plant.state, self.loop
            wanted = loop.step(now.stamp / 1e9, *now[1:4], reference, now.more["airspeed"], engaged)
            message = write_state(JointState(), self.axis.whole(*now[:4], now.more))
            if not self._estimates:
                self._probe.ask(self._states, message, self._estimates)
            command = self._probe.ask(self._states, message, self._commands)
            assert command.name == [self.axis.surface]
            assert command.position[0] == pytest.approx(wanted, rel=0, abs=1e-9)
            self.modes += [loop.mode] if self.modes[-1:] != [loop.mode] else []
            self.plant.step(wanted if engaged else 0.1 * math.sin(now.stamp / 2e8) - now.roll / 4)

        estimate = self._probe.ask(self._states, message, self._estimates)
        place = estimate.name.index(self.axis.surface)
        published = estimate.position[place], estimate.velocity[place], estimate.effort[place]
        held = loop.model["effectiveness"], loop.std["effectiveness"], loop.delay
        assert published == pytest.approx(held, rel=0, abs=1e-9)


def test_roll_through_standby_a_probe_and_a_fault(processes, probe, tmp_path):
    reversal = ["plant.damage.time=12", "plant.damage.share=-1"]
    twins = Twins(processes, probe, tmp_path, "roll", reversal, effectiveness=60.0, delay=0.07)
    twins.fly(2.0, engaged=False)
    assert "standby" in probe.call("controller/probe", Trigger).message
    twins.fly(2.0, 0.4)
    twins.loop.probe()
    assert probe.call("controller/probe", Trigger).success
    twins.fly(7.5, 0.4)
    twins.fly(2.0, -0.4)
    assert twins.modes == ["standby", "flying", "probing", "flying", "fault"]

    fault = twins.loop.fault
    report = probe.health("controller")
    assert (report["level"], report["mode"], report["fault"]) == (2, "fault", fault)
    assert (twins.statuses[-1].level, twins.statuses[-1].message) == (DiagnosticStatus.ERROR, fault)
    assert any("[ERROR]" in line and fault in line for line in twins.controller.output.splitlines())
    assert probe.call("controller/reset", Trigger).success
    probe.wait(lambda: twins.statuses[-1].message == "standby")
    assert probe.health("controller", lambda report: not report["fault"])["level"] < 2


def test_pitch_with_no_guess_at_all(processes, probe, tmp_path):
    twins = Twins(processes, probe, tmp_path, "pitch", ["plant.theta=[-8, -40]"])
    twins.fly(6.0, 0.1)
    assert twins.modes == ["probing", "flying"]
    assert twins.loop.model["effectiveness"] == pytest.approx(-40.0, rel=0.3)
