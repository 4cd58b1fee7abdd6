"""What the launch files share. Needs ROS's `launch`."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, SetEnvironmentVariable, Shutdown
from launch_ros.actions import Node

from rls_forgetting.parameters.shipped import find_config

BAD_INPUT = 2
DISCOVERY = "ROS_AUTOMATIC_DISCOVERY_RANGE"
SHARED_ARGUMENTS = {
    "law": ("", "The forgetting law; empty keeps the config's."),
    "record": ("", "A new folder to record a bag into."),
    "namespace": ("", "The namespace of the nodes and their topics."),
}


def describe(arguments: Mapping[str, tuple[str, str]], nodes: Callable[..., list[Any]]) -> Any:
    """Return the launch of `nodes(**arguments)`. Each argument has a default and a meaning."""

    def start(context: Any) -> list[Any]:
        return nodes(**{name: context.launch_configurations[name] for name in arguments})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in arguments.items()
    ]
    reach = SetEnvironmentVariable(DISCOVERY, os.environ.get(DISCOVERY, "LOCALHOST"))
    return LaunchDescription([*declared, reach, OpaqueFunction(function=start)])


def options(
    config: str, namespace: str, vital: bool = False, **overrides: object
) -> dict[str, Any]:
    """Return a Node's options: the config, then the overrides that are not empty.

    The launch ends with a `vital` node. With another it ends only if the node refuses its
    settings, so that a crash leaves the rest flying.
    """
    given = {name: value for name, value in overrides.items() if value not in ("", False)}

    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown or not (vital or event.returncode == BAD_INPUT):
            return None
        if event.returncode:  # the only way to a non-zero status from `ros2 launch`
            raise RuntimeError(f"{event.process_name} ended with status {event.returncode}")
        return Shutdown(reason=f"{event.process_name} has finished")

    return {
        "namespace": namespace or None,
        "parameters": [find_config(config).absolute(), *([given] if given else [])],
        "on_exit": on_exit,
        "output": "screen",
    }


def recorder(config: str, namespace: str, directory: str, vital: bool = True) -> list[Any]:
    """Return the recorder, if there is a directory to record into."""
    chosen = options(config, namespace, vital, directory=directory)
    return (
        [Node(package="rls_forgetting", executable="recorder_node", **chosen)] if directory else []
    )
