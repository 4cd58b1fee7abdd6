"""The node, `fly` and the launch file, over DDS and against the scripted peer."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import closing

import psutil
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Trigger

pytest.importorskip("pymavlink")
from mavlink_peer import FBWA, MANUAL, Served, mavlink

from rls_forgetting.autopilot.watchdog import FLOWN
from rls_forgetting.parameters.config import find_config

# A loaded test machine stalls for longer than an aircraft's computer may.
PATIENT = ["timeout:=1.0", "min_rate:=20"]
# An installed ROS exports SUBNET. This stands in for it, and reaches nobody if it is not overruled.
OVERRULED = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF"}
LAUNCH = ("ros2", "launch", "rls_forgetting", "autopilot.launch.py")


@pytest.fixture
def served():
    with closing(Served()) as served:
        yield served


def start(processes, served, *more):
    rules = [
        word for rule in (f"connect:={served.address}", *PATIENT, *more) for word in ("-p", rule)
    ]
    module = [sys.executable, "-m", "rls_forgetting.nodes"]
    return processes.run(*module, "autopilot", "--ros-args", *rules)


class Watchdog:
    """Stands in for the estimators and the controllers."""

    def __init__(self, probe):
        self.fault = ""
        self._topics = [
            (
                axis,
                probe.publisher(axis.command),
                probe.publisher(axis.own("estimate")),
                probe.publisher(axis.own("status"), DiagnosticStatus),
            )
            for axis in FLOWN
        ]
        probe.node.create_subscription(JointState, "state", self._answer, 1)

    def _answer(self, state):
        level = DiagnosticStatus.ERROR if self.fault else DiagnosticStatus.OK
        for axis, commands, estimates, statuses in self._topics:
            commands.publish(JointState(header=state.header, name=[axis.surface], position=[0.2]))
            estimates.publish(state)
            statuses.publish(DiagnosticStatus(level=level, message=self.fault or "standby"))


def call_engage(probe):
    return probe.call("autopilot/engage", Trigger).success


def engage(probe):
    probe.health("autopilot", lambda report: not report["obstacles"])
    probe.wait(lambda: call_engage(probe))


def test_it_listens_engages_keeps_the_height_and_hands_back(processes, probe, served):
    peer, node = served.peer, start(processes, served)
    states, engaged = probe.listen("state"), probe.listen("engaged", Bool)
    pitches, banks = probe.listen("pitch_reference", Float64), probe.listen("reference", Float64)
    probe.wait(lambda: engaged and states and "airspeed" in states[-1].name)
    assert not engaged[-1].data
    assert not probe.call("autopilot/engage", Trigger).success

    watchdog = Watchdog(probe)
    engage(probe)
    probe.wait(lambda: engaged[-1].data and peer.overrides == {1: 1600, 2: 1600})
    assert peer.mode == MANUAL
    peer.height -= 10.0
    probe.wait(lambda: pitches and pitches[-1].data > 0.1)
    reference = probe.node.create_publisher(Float64, "reference", 1)
    probe.wait(lambda: len(banks) > 5, lambda: reference.publish(Float64(data=0.3)))

    watchdog.fault = "roll diverged"
    probe.wait(lambda: peer.mode == FBWA and not engaged[-1].data and banks[-1].data == 0.0)
    probe.wait(lambda: any("controller: roll diverged" in text for text in peer.texts))

    watchdog.fault = ""
    engage(probe)
    node.send_signal(signal.SIGINT)
    probe.wait(lambda: node.poll() is not None)
    assert (node.returncode, peer.mode, peer.overrides) == (0, FBWA, {})
    assert "rls: released: stopped by Ctrl-C or a signal" in peer.texts


def test_under_the_script_it_publishes_arduplanes_demand_and_allows_no_other(processes, probe):
    from lua_peer import SYSTEM_ID, LuaPeer

    peer = LuaPeer()
    peer.nav_roll = 30.0
    with closing(Served(peer)) as served:
        start(processes, served, "path:=script", f"system_id:={SYSTEM_ID}")
        banks, _ = probe.listen("reference", Float64), Watchdog(probe)
        probe.wait(lambda: banks and banks[-1].data == pytest.approx(0.5236, abs=1e-4))
        probe.health("autopilot", lambda report: not report["obstacles"])
        probe.wait(lambda: peer.pulses == {1: 1600, 2: 1600}, lambda: call_engage(probe), 1.0)
        other = probe.node.create_publisher(Float64, "reference", 1)

        def interfere():
            call_engage(probe)
            other.publish(Float64(data=0.3))

        probe.wait(lambda: any("publishes reference" in t for t in peer.texts), interfere, 0.5)
        assert not (peer.modes_asked or peer.got("RC_CHANNELS_OVERRIDE"))


def test_with_px4_it_says_that_it_only_listens(processes, probe, served):
    served.peer.autopilot = mavlink.MAV_AUTOPILOT_PX4
    start(processes, served)
    probe.health("autopilot", lambda report: "PX4, to which we only listen" in report["message"])
    answer = probe.call("autopilot/engage", Trigger)
    assert not answer.success and "PX4" in answer.message


def test_fly_takes_orders_and_gives_up_on_an_aircraft_that_does_not_answer(probe, served, tmp_path):
    settings = [f"autopilot.{rule.replace(':', '')}" for rule in PATIENT]
    command = [sys.executable, "-m", "rls_forgetting", "fly", "--connect", served.address]
    command += ["--namespace", "left", "--record", tmp_path / "bag", "--set", *settings]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, env=os.environ | OVERRULED, **pipes) as fly:

        def order(text):
            print(text, file=fly.stdin, flush=True)

        def told(words):
            return any(words in text for text in served.peer.texts)

        try:
            probe.health("left/autopilot", lambda report: not report["obstacles"])
            order("bank 90\nbank nan\nland")
            probe.wait(lambda: told("told too little"), lambda: order("engage"), every=2.0)
            probe.wait(lambda: served.peer.mode == FBWA)
            probe.health(
                "left/autopilot", lambda report: not report["obstacles"], lambda: order("reset")
            )
        finally:
            fly.terminate()
            out, errors = fly.communicate(timeout=60)
            print(errors)
    assert fly.returncode == 0 and "Traceback" not in errors
    assert out.count("give a bank in degrees") == 2 and "Type engage" in out
    assert (tmp_path / "bag" / "metadata.yaml").is_file()
    assert errors.count("discovery range: LOCALHOST") == 6


@pytest.mark.skipif(not shutil.which("ros2"), reason="needs `ros2 launch`")
def test_the_launch_file_stays_local_and_hands_back_on_ctrl_c(
    processes, probe, served, tmp_path, monkeypatch
):
    for name, value in OVERRULED.items():
        monkeypatch.setenv(name, value)
    config, patient = tmp_path / "mine.yaml", "timeout: 1.0\n    min_rate: 20\n    system_id:"
    config.write_text(find_config("arduplane").read_text().replace("system_id:", patient))
    given = [f"connect:={served.address}", f"config:={config}", "namespace:=left"]
    launch = processes.run(*LAUNCH, *given)
    probe.health("left/autopilot", lambda report: not report["obstacles"])
    assert len(psutil.Process(launch.pid).children()) == 5
    probe.wait(lambda: probe.call("left/autopilot/engage", Trigger).success)
    os.killpg(launch.pid, signal.SIGINT)
    assert launch.finish() == 0
    assert (served.peer.mode, served.peer.overrides) == (FBWA, {})
    assert launch.output.count("discovery range: LOCALHOST") == 5


@pytest.mark.skipif(not shutil.which("ros2"), reason="needs `ros2 launch`")
@pytest.mark.parametrize(
    "argument, cause",
    [("config:=mavros", "needs `pitch_controller`"), ("connect:=5760", "is not an address")],
)
def test_the_launch_file_refuses_bad_input(processes, argument, cause):
    launch = processes.run(*LAUNCH, argument)
    assert launch.finish() == 1 and cause in launch.output
