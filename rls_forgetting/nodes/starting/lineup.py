"""The one list of nodes that the launch files, `loop`, `fly` and `onboard_node` start."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import Enum
from typing import Any, NamedTuple

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.parameters.tables import TABLES
from rls_forgetting.process import LAUNCHER, STOP_SIGNALS, Stop

BAD_INPUT = 2
# Seconds that the nodes have to end by themselves: after Ctrl-C, and otherwise.
HURRIED, GRACE = 1.2, 20.0

Processes = dict[str, subprocess.Popen[bytes]]


class Ends(Enum):
    """When the end of a node ends the others."""

    ALWAYS = "always"
    ON_FAILURE = "with any status but 0"
    ON_REFUSAL = "if it refuses its settings, so that a crash leaves the rest flying"
    NEVER = "never"


# By the source of `state`: the rule for that node, the estimators, the controllers and the
# recorder. None leaves those nodes out.
_JOBS = {
    "plant": (Ends.ALWAYS, Ends.ON_REFUSAL, Ends.ON_FAILURE, Ends.ALWAYS),
    "replay": (Ends.ALWAYS, Ends.ALWAYS, None, Ends.ALWAYS),
    "vehicle": (Ends.ON_REFUSAL, Ends.ON_REFUSAL, Ends.ON_REFUSAL, Ends.NEVER),
    "autopilot": (Ends.ALWAYS, Ends.ON_REFUSAL, Ends.ON_REFUSAL, Ends.NEVER),
}


class Planned(NamedTuple):
    """A node that is to be started."""

    job: str
    """Its executable, without `_node`."""
    name: str
    ends: Ends
    values: Mapping[str, Any]
    """The parameters that replace the config's."""
    respawn: bool = False
    """A launch starts it again if it dies."""


def lineup(
    source: str, axes: Sequence[Axis], record: str = "", all_vital: bool = False, **values: Any
) -> list[Planned]:
    """Return the source of `state`, each axis's estimator and controller, and any recorder.

    With `all_vital`, the end of any estimator or controller ends the others. Each of `values`
    goes to every node that has such a parameter, unless it is empty.

    >>> from rls_forgetting.aircraft.axes import PITCH, ROLL
    >>> [node.name for node in lineup("replay", [ROLL, PITCH], record="bag")]
    ['replay', 'estimator', 'pitch_estimator', 'recorder']
    """
    of_source, of_estimators, of_controllers, of_recorder = _JOBS[source]
    if all_vital:
        of_estimators, of_controllers = Ends.ALWAYS, of_controllers and Ends.ALWAYS
    recorded = bool(record) and of_recorder is Ends.ALWAYS
    values |= {"directory": record, "must_record": recorded, "wait_for_recorder": recorded}
    values["axes"] = [axis.name for axis in axes]

    def planned(job: str, name: str, ends: Ends) -> Planned:
        own = {k: v for k, v in values.items() if v != "" and k in TABLES[job].parameters}
        return Planned(job, name, ends, own, respawn=(source, job) == ("vehicle", "estimator"))

    return [
        planned(source, source, of_source),
        *(planned("estimator", axis.own("estimator"), of_estimators) for axis in axes),
        *(
            planned("controller", a.own("controller"), of_controllers)
            for a in axes
            if of_controllers
        ),
        *([planned("recorder", "recorder", of_recorder)] if record else []),
    ]


@contextmanager
def started(nodes: Iterable[Planned], arguments: Sequence[str], stop: Stop) -> Iterator[Processes]:
    """Run a process for each node, and end them all afterwards.

    The ROS `arguments` must hold the nodes' parameters, since their `values` are not passed on.
    """
    processes: Processes = {}
    environment = {**os.environ, LAUNCHER: str(os.getpid())}
    try:
        # The nodes inherit this mask, so no Ctrl-C reaches them before their handlers are set.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            for node in nodes:
                if stop.requested:
                    break
                words = [node.job, *arguments, "-r", f"__node:={node.name}"]
                command = [sys.executable, "-m", "rls_forgetting.nodes", *words]
                processes[node.name] = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, env=environment
                )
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
