"""The launch files: what they name everywhere, and a real `ros2 launch` where there is one."""

import os
import re
import shutil
import signal
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from bags import positions
from probe import stamp, stamped
from processes import executable
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64

from rls_forgetting.parameters.config import load_config
from rls_forgetting.parameters.shipped import find_config
from rls_forgetting.simulation.closed_loop import fly

ROOT = Path(__file__).resolve().parents[3]
LAUNCH = ("ros2", "launch", "rls_forgetting")
needs_launch = pytest.mark.skipif(
    not (
        find_spec("launch_ros")
        and shutil.which("ros2")
        and any(
            Path(prefix, "lib", "rls_forgetting").is_dir()
            for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
        )
    ),
    reason="needs launch_ros, `ros2 launch`, and this package built with colcon and sourced",
)


@pytest.mark.parametrize("name", ["closed_loop", "replay", "onboard"])
def test_what_a_launch_file_names_is_installed(name):
    text = (ROOT / "launch" / f"{name}.launch.py").read_text()
    text += (ROOT / "rls_forgetting" / "nodes" / "launching.py").read_text()
    nodes = re.findall(r'package="(\w+)", executable="(\w+)"', text)
    assert len(nodes) == len(re.findall(r"\bNode\(", text)) >= 3
    for package, program in nodes:
        assert package == "rls_forgetting"
        assert os.access(executable(program), os.X_OK)
    (config,) = re.findall(r'"config": \("(\w+)"', text)
    assert load_config(config)


@needs_launch
def test_a_launch_ends_with_its_run_and_the_bag_replays(processes, tmp_path):
    config = tmp_path / "short: 1.yaml"
    config.write_text(find_config("case1").read_text().replace("duration: 100.0", "duration: 5"))
    run = fly(load_config(config, ["estimator.law=kulhavy"]))
    shared = [f"config:={config}", "law:=kulhavy", "namespace:=left"]
    flown, replayed = tmp_path / "flown #1", tmp_path / "007"
    for arguments, bag in (
        (["closed_loop.launch.py", "lockstep:=true"], flown),
        (["replay.launch.py", f"log:={flown}", "rate:=0"], replayed),
    ):
        assert processes.run(*LAUNCH, *arguments, *shared, f"record:={bag}").finish() == 0
        theta = list(positions(bag, "/left/estimate").values())
        np.testing.assert_allclose(theta, run.theta, rtol=0, atol=1e-9)


@needs_launch
def test_a_launch_fails_on_bad_settings_and_on_a_lost_aircraft(processes, tmp_path):
    misspelt = processes.run(*LAUNCH, "closed_loop.launch.py", "law:=kulhavi")
    assert misspelt.finish() == 1
    assert "did you mean 'kulhavy'" in misspelt.output
    config = tmp_path / "lost.yaml"
    config.write_text("plant:\n  ros__parameters:\n    divergence_limit: 1.3\n")
    lost = processes.run(*LAUNCH, "closed_loop.launch.py", f"config:={config}")
    assert lost.finish() == 1
    assert "the plant diverged" in lost.output


@needs_launch
def test_onboard_commands_from_a_vehicles_topics_until_ctrl_c(processes, probe, tmp_path):
    bag = tmp_path / "bag"
    launch = processes.run(*LAUNCH, "onboard.launch.py", "config:=flight", f"record:={bag}")
    imu, aileron = probe.publisher("imu", Imu), probe.publisher("aileron", Float64)
    commands, message = probe.listen("aileron_command"), Imu()

    def send():
        aileron.publish(Float64())
        imu.publish(stamped(message, stamp(message) + 10**7))

    probe.wait(lambda: commands, send)
    probe.health("recorder", lambda report: report["states"] != "0", send)
    for _ in range(2):
        os.killpg(launch.pid, signal.SIGINT)
    assert launch.finish() == 0
    assert launch.output.count("has finished cleanly") == 4
    assert positions(bag, "/state")
