"""Flies a scenario through the nodes, each its own process, and records it from this one."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.errors import InputError, RunError
from rls_forgetting.logs.readers.bags.recording import Recording
from rls_forgetting.nodes.recorder import RecorderNode
from rls_forgetting.nodes.runtime.base import FALLING_BEHIND
from rls_forgetting.nodes.runtime.messages import read_state
from rls_forgetting.nodes.runtime.runner import opened, spin
from rls_forgetting.nodes.runtime.topics import Mailbox
from rls_forgetting.nodes.starting.lineup import Processes, lineup, started
from rls_forgetting.parameters.config import Config, Scenario
from rls_forgetting.process import Stop
from rls_forgetting.simulation.plant import Plant
from rls_forgetting.simulation.run import Logbook, Run

# Seconds without a new state after which the run is given up.
STALLED = 60.0


def fly_over_dds(
    parameters: Path,
    config: Config,
    bag: Path,
    namespace: str,
    on_time: Callable[[float], None],
) -> Run:
    """Return the run as the bag holds it. Ctrl-C closes the bag and raises KeyboardInterrupt."""
    placed = ["--ros-args", "-r", f"__ns:=/{namespace}", "--log-level", "error"]
    config = Scenario(config)
    nodes = lineup("plant", config.axes)
    stop = Stop()
    try:
        with (
            opened(RecorderNode, [*placed, "-p", f"directory:={bag.absolute()}"]) as recorder,
            started(nodes, [*placed, "--params-file", str(parameters)], stop) as processes,
        ):
            watch = _Watch(recorder, processes, config.axes, on_time)
            recorder.every(0.1, watch)
            spin(recorder, stop)
            watch.note_faults()
    finally:
        stop.release()
    if stop.requested:
        raise KeyboardInterrupt
    for name, process in processes.items():
        lost_aircraft = name == "plant" and process.returncode == 1
        if process.returncode and not (lost_aircraft and recorder.recording.counts["state"]):
            raise RunError(f"the {name} node ended with status {process.returncode}; see above")
    failure = "the plant was lost; see above" if processes["plant"].returncode else ""
    return _run_of(recorder.recording, config, failure, watch.faults)


class _Watch:
    """Shows progress, and ends the recording when a node ends or the run cannot be trusted."""

    def __init__(
        self,
        recorder: RecorderNode,
        processes: Processes,
        axes: Sequence[Axis],
        on_time: Callable[[float], None],
    ) -> None:
        self._recorder, self._processes, self._on_time = recorder, processes, on_time
        self._stamp, self._moved = 0, time.monotonic()
        self._topics = [
            "state",
            *(t for axis in axes for t in (axis.own("estimate"), axis.command)),
        ]
        self._statuses = {
            axis: Mailbox(recorder, DiagnosticStatus, axis.own("status"), reliable=True)
            for axis in axes
        }
        self._reports = Mailbox(recorder, DiagnosticArray, "/diagnostics")
        self._warned: set[str] = set()
        self.faults: dict[Axis, str] = {}

    def note_faults(self) -> None:
        """Keep the first reason for which each controller gave up, and pass on warnings."""
        for report in (status for array in self._reports for status in array.status):
            if report.hardware_id == self._recorder.get_namespace():
                self._pass_on(report)
        for axis, statuses in self._statuses.items():
            for status in statuses:
                if status.level == DiagnosticStatus.ERROR:
                    since = next(float(v.value) for v in status.values if v.key == "since")
                    self.faults.setdefault(axis, f"{status.message} (at t = {since:.2f} s)")

    def _pass_on(self, report: DiagnosticStatus) -> None:
        """The nodes log only errors here, since a slow start makes them warn of silent topics."""
        values = {each.key: each.value for each in report.values}
        name = report.name.rpartition("/")[2]
        found = [
            (key, f"{name}: {report.message}") for key in values.get("warnings", "").split(",")
        ]
        if FALLING_BEHIND in report.message:
            found.append((FALLING_BEHIND, f"{name}: {report.message}"))
        for key, text in found:
            if key and key not in self._warned:
                self._warned.add(key)
                warnings.warn(text, stacklevel=1)

    def __call__(self) -> None:
        recorder = self._recorder
        self.note_faults()
        for topic in self._topics:
            if recorder.count_publishers(topic) > 1:
                raise InputError(
                    f"another node publishes {recorder.resolve_topic_name(topic)} on this "
                    "ROS_DOMAIN_ID; unset that variable, or give --namespace"
                )
        if (stamp := recorder.recording.newest.get("state", 0)) != self._stamp:
            self._stamp, self._moved = stamp, time.monotonic()
            self._on_time(stamp / SECOND)
        elif time.monotonic() - self._moved > STALLED:
            raise RunError(
                f"no state for {STALLED:g} s: the nodes do not hear each other; check that a "
                "firewall lets UDP through on the loopback interface"
            )
        recorder.done = any(process.poll() is not None for process in self._processes.values())


def _run_of(
    recording: Recording, config: Scenario, failure: str, faults: Mapping[Axis, str]
) -> Run:
    """Make a row of each state. In real time an answer may be missing; the one before is used."""
    messages = recording.read_back()
    terms = {axis: config.estimator_of(axis).terms for axis in config.axes}
    logbook = Logbook(config, Plant(config.plant).model.reference_airspeed)
    read = (read_state(_with_lists(message)) for _, message in sorted(messages["state"].items()))
    states = [state for state in read if state]
    for axis in config.axes:
        topics = [axis.command, *map(axis.own, ("reference_in_use", "estimate", "true_parameters"))]
        start = dict(zip(terms[axis], config.estimator_of(axis).theta0, strict=True))
        held: list[dict[str, float]] = [{"": 0.0}, {"": 0.0}, start, {}]
        for state in states:
            for index, topic in enumerate(topics):
                if message := messages[topic].get(state.stamp):
                    held[index] = dict(zip(message.name, message.position.tolist(), strict=True))
            (command,), (reference,) = held[0].values(), held[1].values()
            theta = [held[2].get(term, 0.0) for term in terms[axis]]
            logbook.add(axis, state, command, reference, theta, held[3])
    return logbook.run(failure, faults)


def _with_lists(message: Any) -> SimpleNamespace:
    """Return a bag's JointState as rclpy would give it: with floats, not numpy arrays."""
    numbers = {name: getattr(message, name).tolist() for name in ("position", "velocity", "effort")}
    return SimpleNamespace(header=message.header, name=message.name, **numbers)
