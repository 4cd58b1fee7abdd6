"""The launch files: what they name everywhere, and a real `ros2 launch` where there is one."""

import json
import os
import re
import shutil
import signal
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
import pytest
from aboard import Aircraft, mavros_config
from bags import positions
from processes import executable

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.nodes.starting.lineup import lineup
from rls_forgetting.parameters.config import find_config, load_config
from rls_forgetting.parameters.tables import ALL_TABLES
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


@pytest.mark.parametrize(
    ("name", "source"),
    [("closed_loop", "plant"), ("replay", "replay"), ("onboard", "vehicle"), ("autopilot",) * 2],
)
def test_what_a_launch_file_names_is_installed(name, source):
    text = (ROOT / "launch" / f"{name}.launch.py").read_text()
    assert re.findall(r'lineup\(\s*"(\w+)"', text) == [source]
    for node in lineup(source, list(AXES.values()), "bag"):
        assert os.access(executable(f"{node.job}_node"), os.X_OK)
        assert ALL_TABLES[node.name].resolve(node.values)
    (config,) = re.findall(r'"config": \("(\w+)"', text)
    assert load_config(config)


def ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_node_ends_with_the_launcher_that_it_was_given(processes, probe, monkeypatch):
    launcher = processes.run("sleep", "1000")
    monkeypatch.setenv("RLS_FORGETTING_LAUNCHER", str(launcher.pid))
    node = processes.node("estimator")
    probe.health("estimator")
    launcher.kill()
    assert node.finish() == 0
    assert "after 0 samples" in node.output  # it ended in good order


@needs_launch
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_nodes_end_with_a_launch_that_is_killed(processes, probe, tmp_path, number):
    arguments = [
        "config:=trainer",
        f"record:={tmp_path / 'bag'}",
        "lockstp:=1",
        "mu:=1",
        "zebra:=1",
    ]
    launch = processes.run(*LAUNCH, "closed_loop.launch.py", *arguments)
    probe.health("recorder", lambda report: int(report["states"]) > 10)
    nodes = children(launch).values()
    assert len(nodes) == 4
    launch.send_signal(number)
    probe.wait(lambda: all(map(ended, nodes)))
    assert (tmp_path / "bag" / "metadata.yaml").exists()
    assert "ignores the argument 'lockstp'; did you mean 'lockstep'?" in launch.output
    assert "'mu'; it is a parameter of the estimator" in launch.output
    assert "'zebra'; it takes config, " in launch.output


@needs_launch
@pytest.mark.parametrize("name", ["closed_loop", "replay", "onboard", "autopilot"])
def test_show_args_describes_every_argument(processes, name):
    shown = processes.run(*LAUNCH, f"{name}.launch.py", "--show-args")
    assert shown.finish() == 0
    described = dict(re.findall(r"'(\w+)':\n +(.+)", shown.output))
    own = re.findall(r'^    "(\w+)": \(', (ROOT / "launch" / f"{name}.launch.py").read_text(), re.M)
    assert set(described) == {
        *own,
        "law",
        "record",
        "namespace",
        "localhost_only",
        "shutdown_on_exit",
    }
    assert all(text.endswith(".") for text in described.values())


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
def test_one_config_flies_three_axes_of_jsbsim(processes, tmp_path):
    pytest.importorskip("jsbsim")
    config, bag = tmp_path / "short.yaml", tmp_path / "bag"
    config.write_text(find_config("jsbsim").read_text().replace("duration: 60.0", "duration: 3"))
    arguments = [f"config:={config}", "lockstep:=true", f"record:={bag}"]
    assert processes.run(*LAUNCH, "closed_loop.launch.py", *arguments).finish() == 0
    run = fly(load_config(config))
    assert len(run.further) == 2
    for flown in (run, *run.further):
        commands = np.ravel(list(positions(bag, f"/{flown.axis.command}").values()))
        np.testing.assert_allclose(commands, flown.aileron, rtol=0, atol=1e-9)


@needs_launch
def test_a_dump_of_the_parameters_flies_as_the_config_did(processes, probe, tmp_path):
    dump, bag = tmp_path / "dump.yaml", tmp_path / "bag"
    given = {"plant": {"duration": 2, "wait_for_recorder": True}, "estimator": {}, "controller": {}}
    nodes = [processes.node(name, "rough_air", **values) for name, values in given.items()]
    with dump.open("w") as file:
        for name in given:
            probe.health(name)
            dumping = processes.run("ros2", "param", "dump", "--no-daemon", "--spin-time=5", name)
            assert dumping.finish() == 0
            file.write(dumping.output)
    assert [node.stop() for node in nodes] == [0, 0, 0]
    assert "use_sim_time: false" in dump.read_text()

    arguments = ["closed_loop.launch.py", f"config:={dump}", "lockstep:=true"]
    assert processes.run(*LAUNCH, *arguments).finish() == 0
    assert processes.run(*LAUNCH, *arguments, f"record:={bag}").finish() == 0
    run = fly(load_config("rough_air", ["plant.duration=2"]))
    commands = np.ravel(list(positions(bag, "/aileron_command").values()))
    np.testing.assert_allclose(commands, run.aileron, rtol=0, atol=1e-9)


PARENT = """
from launch import LaunchDescription
from launch.actions import ExecuteProcess, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    included = IncludeLaunchDescription({file!r}, launch_arguments={arguments!r}.items())
    return LaunchDescription([
        PushRosNamespace("uav1"),
        included,
        ExecuteProcess(cmd=["sleep", "1000"]),
    ])
"""


def include(processes, tmp_path, name, **arguments):
    parent = tmp_path / "parent.launch.py"
    file = str(ROOT / "launch" / f"{name}.launch.py")
    parent.write_text(PARENT.format(file=file, arguments=arguments))
    return processes.run("ros2", "launch", parent)


def children(launch):
    """Return the launch's processes, by their programs."""
    found = {}
    for child in psutil.Process(launch.pid).children():
        with suppress(psutil.Error, StopIteration):
            words = (Path(word).name for word in child.cmdline())
            found[next(w for w in words if w.endswith(("_node", "sleep")))] = child
    return found


@needs_launch
def test_an_included_file_leaks_nothing_and_can_leave_its_parent_running(
    processes, probe, tmp_path, monkeypatch
):
    monkeypatch.delenv("ROS_AUTOMATIC_DISCOVERY_RANGE")
    config = tmp_path / "short.yaml"
    config.write_text("/uav1/plant:\n  ros__parameters:\n    duration: 0.1\n")
    switches = {"localhost_only": "true", "shutdown_on_exit": "false"}
    launch = include(processes, tmp_path, "closed_loop", config=str(config), **switches)
    probe.wait(lambda: launch.output.count("has finished cleanly") == 3)
    assert launch.output.count("discovery range: LOCALHOST (ROS_LOCALHOST_ONLY=1)") == 3
    ((name, parents_own),) = children(launch).items()
    assert name == "sleep"
    assert not {"ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"} & set(parents_own.environ())
    assert "shutting down" not in launch.output
    launch.send_signal(signal.SIGINT)
    assert launch.finish() == 0


@needs_launch
def test_onboard_refuses_a_config_that_misses_its_namespace(processes, tmp_path):
    config = mavros_config(tmp_path, controller="/controller")
    asked = processes.run(*LAUNCH, "onboard.launch.py", f"config:={config}", "namespace:=uav1")
    pushed = include(processes, tmp_path, "onboard", config=str(config))
    for launch in (asked, pushed):
        assert launch.finish() == 1
        assert str(config) in launch.output
        assert "`/uav1/controller:`" in launch.output
        assert "process started" not in launch.output


@needs_launch
@pytest.mark.parametrize(("one_process", "count"), [(False, 4), (True, 2)])
def test_onboard_commands_from_a_vehicles_topics_until_ctrl_c(
    processes, probe, tmp_path, one_process, count
):
    bag = tmp_path / "bag"
    arguments = [f"config:={mavros_config(tmp_path)}", f"one_process:={one_process}"]
    launch = processes.run(*LAUNCH, "onboard.launch.py", *arguments, f"record:={bag}")
    aircraft = Aircraft(probe)
    probe.health("recorder", lambda report: report["states"] != "0", aircraft.step)
    os.killpg(launch.pid, signal.SIGINT)  # each node gets a second one, from the launcher
    assert launch.finish() == 0
    assert launch.output.count("has finished cleanly") == count
    assert positions(bag, "/state")


@needs_launch
def test_onboard_flies_on_without_a_bag_and_respawns_the_estimator(processes, probe, tmp_path):
    config = mavros_config(tmp_path)
    launch = processes.run(*LAUNCH, "onboard.launch.py", f"config:={config}", f"record:={config}/b")
    aircraft, estimates = Aircraft(probe, effectiveness=16.0), probe.listen("estimate")
    assert "not recording" in probe.health("recorder", lambda r: r["level"] == 2)["message"]
    probe.wait(lambda: estimates and estimates[-1].position[3] > 14.0, aircraft.step, every=0)
    estimator = children(launch)["estimator_node"]
    kept = Path(estimator.environ()["RLS_FORGETTING_RESUME"], "estimator.json")
    probe.wait(lambda: kept.exists() and json.loads(kept.read_text())["theta"][3] > 14.0)

    estimator.kill()
    probe.wait(lambda: "respawned" in launch.output, aircraft.step)
    estimates.clear()
    assert probe.wait(lambda: estimates, aircraft.step)[0].position[3] > 13.0
    launch.send_signal(signal.SIGINT)
    assert launch.finish() == 0
    assert not kept.parent.exists()
