"""Flies a scenario through the three nodes, each its own process, and records it from this one."""

import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.errors import InputError, RunError
from rls_forgetting.logs.bags.recording import Recording
from rls_forgetting.nodes.recorder import RecorderNode
from rls_forgetting.nodes.runtime.runner import opened, spin
from rls_forgetting.parameters.config import Config, Scenario
from rls_forgetting.process import STOP_SIGNALS, Stop
from rls_forgetting.simulation.run import Run, true_values

# Seconds without a new state after which the run is given up.
STALLED = 60.0
# Seconds the nodes have to end by themselves, once told to: after Ctrl-C, and otherwise.
HURRIED, GRACE = 1.2, 20.0

Processes = dict[str, subprocess.Popen[bytes]]


def fly_over_dds(
    parameters: Path,
    config: Config,
    bag: Path,
    namespace: str,
    on_time: Callable[[float], None],
) -> Run:
    """Return the run as the bag holds it. Ctrl-C closes the bag and raises KeyboardInterrupt."""
    placed = ["--ros-args", "-r", f"__ns:=/{namespace}", "--log-level", "error"]
    stop = Stop()
    try:
        with (
            opened(RecorderNode, [*placed, "-p", f"directory:={bag.absolute()}"]) as recorder,
            _started([*placed, "--params-file", str(parameters)], stop) as processes,
        ):
            recorder.every(0.1, _Watch(recorder, processes, on_time))
            spin(recorder, stop)
    finally:
        stop.release()
    if stop.requested:
        raise KeyboardInterrupt
    for name, process in processes.items():
        lost_aircraft = name == "plant" and process.returncode == 1
        if process.returncode and not (lost_aircraft and recorder.recording.counts["state"]):
            raise RunError(f"the {name} node ended with status {process.returncode}; see above")
    failure = "the plant was lost; see above" if processes["plant"].returncode else ""
    return _run_of(recorder.recording, config, failure)


class _Watch:
    """Shows progress, and ends the recording when a node ends or the run cannot be trusted."""

    def __init__(
        self, recorder: RecorderNode, processes: Processes, on_time: Callable[[float], None]
    ) -> None:
        self._recorder, self._processes, self._on_time = recorder, processes, on_time
        self._stamp, self._moved = 0, time.monotonic()

    def __call__(self) -> None:
        recorder = self._recorder
        for topic in ("state", "estimate", "aileron_command"):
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


@contextmanager
def _started(arguments: Sequence[str], stop: Stop) -> Iterator[Processes]:
    processes: Processes = {}
    try:
        # The nodes inherit this mask, so no Ctrl-C reaches them before their handlers are set.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            for name in ("estimator", "controller", "plant"):
                if stop.requested:
                    break
                command = [sys.executable, "-m", "rls_forgetting.nodes", name, *arguments]
                processes[name] = subprocess.Popen(command, stdin=subprocess.DEVNULL)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        yield processes
    finally:
        for process in processes.values():
            process.terminate()
        deadline = time.monotonic() + (HURRIED if stop.requested else GRACE)
        for process in processes.values():
            try:
                process.wait(max(deadline - time.monotonic(), 0.0))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _run_of(recording: Recording, config: Config, failure: str) -> Run:
    """Make a row of each state. In real time an answer may be missing; the one before stands."""
    config = Scenario(config)
    messages = recording.read_back()
    terms = config.estimator.terms
    held = {
        "aileron_command": [0.0],
        "reference_in_use": [0.0],
        "estimate": list(config.estimator.theta0),
        "true_parameters": list(config.plant.theta),
    }
    rows = []
    for stamp, state in sorted(messages["state"].items()):
        for topic in held:
            if stamp in messages[topic]:
                held[topic] = messages[topic][stamp].position.tolist()
        command, reference, theta, true = held.values()
        signals = [stamp / SECOND, state.position[0], state.velocity[0], *command, *reference]
        rows.append(signals + theta + true_values(terms, config.plant, true))
    return Run.from_rows(terms, rows, failure)
