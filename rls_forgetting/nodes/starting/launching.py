"""What the launch files share. Needs ROS's `launch`."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, GroupAction, OpaqueFunction, Shutdown
from launch.events.process import ShutdownProcess
from launch.logging import get_logger
from launch_ros.actions import Node

from rls_forgetting.errors import nearest
from rls_forgetting.estimation.registry import LAWS
from rls_forgetting.learning.saved_estimate import RESUME
from rls_forgetting.nodes.runtime.discovery import LOCAL, RANGE
from rls_forgetting.nodes.starting.lineup import BAD_INPUT, Ends, Planned, lineup
from rls_forgetting.parameters.config import find_config
from rls_forgetting.parameters.file import Entry, read_entries
from rls_forgetting.parameters.reach import full_name
from rls_forgetting.parameters.spec import Parameter
from rls_forgetting.parameters.tables import TABLES
from rls_forgetting.process import LAUNCHER

DISCOVERY = RANGE
SHARED_ARGUMENTS = {
    "law": ("", f"The forgetting law: {', '.join(LAWS)}; empty keeps the config's."),
    "record": ("", "A new folder to record a bag into; empty records nothing."),
    "namespace": ("", "The namespace of the nodes and their topics."),
}
_SWITCHES = {
    "localhost_only": "True keeps discovery on this machine, on every distribution.",
    "shutdown_on_exit": "False ends only these nodes, not a launch that includes this file.",
}
# Seconds before a dead estimator is started again: one that cannot start must not take a core.
RESPAWN_DELAY = 0.5
# The least similarity, by difflib, at which a name is taken for a misspelling. Two swapped letters
# in a word of three give 0.67; no two of our arguments are more alike than 0.6.
NEAR, NEAR_IF_INCLUDED = 0.65, 0.8


@dataclass
class _Launch:
    """What holds for all the nodes of one launch file."""

    localhost_only: bool = False
    shutdown_on_exit: bool = True
    pushed_namespace: str = ""
    actions: list[Any] = field(default_factory=list)
    ending: bool = False


_LAUNCH: ContextVar[_Launch] = ContextVar("launch")


def describe(
    arguments: Mapping[str, tuple[str, str]],
    nodes: Callable[..., list[Any]],
    localhost_only: bool = False,
) -> Any:
    """Return the launch of `nodes(**arguments)`. Each argument has a default and a meaning.

    It also declares `localhost_only` and `shutdown_on_exit`, which `options` obeys. Nothing of it
    reaches a launch that includes it: no variable of the environment, and no argument's default.
    """

    def start(context: Any) -> list[Any]:
        given = context.launch_configurations
        for warning in _unknown(context, [*arguments, *_SWITCHES]):
            get_logger("rls_forgetting").warning(warning)
        local, shutdown = (switch(name, given[name]) for name in _SWITCHES)
        launch = _Launch(local, shutdown, given.get("ros_namespace", ""))
        token = _LAUNCH.set(launch)
        try:
            launch.actions = nodes(**{name: given[name] for name in arguments})
        finally:
            _LAUNCH.reset(token)
        return launch.actions

    defaults = (str(localhost_only).lower(), "true")
    switches = dict(zip(_SWITCHES, zip(defaults, _SWITCHES.values(), strict=True), strict=True))
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in {**arguments, **switches}.items()
    ]
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=start)])])


def _unknown(context: Any, known: Sequence[str]) -> Iterator[str]:
    """Yield a warning for each argument that this file was given and does not have.

    An included file sees its parent's arguments too, so there only a near miss is reported.
    """
    file = Path(getattr(context.locals, "current_launch_file_path", "")).name
    included = file not in (Path(word).name for word in sys.argv)
    typed = [word.partition(":=")[0] for word in context.argv]
    for name in context.launch_configurations if included else typed:
        if name in known or name.startswith(("launch-prefix", "ros_")):
            continue
        nodes = [node for node, table in TABLES.items() if name in table.parameters]
        if near := nearest(name, known, NEAR_IF_INCLUDED if included else NEAR):
            advice = f"did you mean {near!r}?"
        elif nodes:
            advice = f"it is a parameter of the {nodes[0]}, so set it in the config"
        else:
            advice = f"it takes {', '.join(known)}"
        if near or not included:
            yield f"{file} ignores the argument {name!r}; {advice}"


def switch(name: str, text: str) -> bool:
    """Return a launch argument as a truth value, or refuse it."""
    return bool(Parameter(name, "bool", False, "").parse(text))


def read(config: str, namespace: str) -> tuple[list[Entry], str]:
    """Return the config's values, and the namespace under any that a parent has pushed."""
    pushed = "" if namespace.startswith("/") else _LAUNCH.get(_Launch()).pushed_namespace
    return read_entries(find_config(config)), full_name(pushed, namespace)


def actions(nodes: Iterable[Planned], config: str, namespace: str) -> list[Any]:
    """Return launch's action for each node. A respawned estimator goes on where it died."""
    made = []
    for node in nodes:
        chosen = options(config, namespace, node.ends)
        chosen["parameters"] += [dict(node.values)] if node.values else []
        if node.name != node.job:
            chosen["name"] = node.name
        if node.respawn:
            folder = tempfile.mkdtemp(prefix="rls_forgetting_")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            chosen["additional_env"][RESUME] = folder
            chosen |= {"respawn": True, "respawn_delay": RESPAWN_DELAY}
        made.append(Node(package="rls_forgetting", executable=f"{node.job}_node", **chosen))
    return made


def options(
    config: str, namespace: str, vital: bool | Ends = False, **overrides: object
) -> dict[str, Any]:
    """Return a Node's options: the config, then the overrides that are not empty.

    The launch ends with a `vital` node, and with another as `Ends.ON_REFUSAL` says.
    """
    given = {name: value for name, value in overrides.items() if value not in ("", False)}
    launch = _LAUNCH.get(_Launch())
    ends = vital if isinstance(vital, Ends) else Ends.ALWAYS if vital else Ends.ON_REFUSAL

    def on_exit(event: Any, context: Any) -> Any:
        nonlocal ends
        status = event.returncode
        fatal = {Ends.ALWAYS: True, Ends.ON_FAILURE: status, Ends.ON_REFUSAL: status == BAD_INPUT}
        if context.is_shutdown or launch.ending or not fatal.get(ends):
            ends = Ends.NEVER  # a respawn that fails must not end a flight
            return None
        launch.ending = True
        if not launch.shutdown_on_exit:
            return EmitEvent(event=ShutdownProcess(process_matcher=launch.actions.__contains__))
        if status:  # the only way to a non-zero status from `ros2 launch`
            raise RuntimeError(f"{event.process_name} ended with status {status}")
        return Shutdown(reason=f"{event.process_name} has finished")

    return {
        "namespace": namespace or None,
        "parameters": [find_config(config).absolute(), *([given] if given else [])],
        "additional_env": {LAUNCHER: str(os.getpid()), **(LOCAL if launch.localhost_only else {})},
        "on_exit": on_exit,
        "output": "screen",
    }


def recorder(config: str, namespace: str, directory: str, vital: bool = True) -> list[Any]:
    """Return the recorder, if there is a directory. Unless `vital`, it never ends the launch."""
    _, *nodes = lineup("plant" if vital else "vehicle", [], directory)
    return actions(nodes, config, namespace)
