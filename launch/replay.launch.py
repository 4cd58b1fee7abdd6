"""Play a flight log through the estimator."""

from typing import Any

from launch import LaunchDescription
from launch_ros.actions import Node

from rls_forgetting.nodes.starting.launching import SHARED_ARGUMENTS, Ends, describe, node, recorder

ARGUMENTS = {
    "log": ("", "The bag, ULog, DataFlash or CSV file; empty keeps the config's."),
    "config": ("flight", "A shipped name, or the path of a parameter file."),
    "rate": ("", "Times real time, 0 for as fast as can be; empty keeps the config's."),
    **SHARED_ARGUMENTS,
}


def nodes(log: str, config: str, rate: str, law: str, record: str, namespace: str) -> list[Node]:
    replay: dict[str, Any] = {"log": log, "rate": rate, "wait_for_recorder": bool(record)}
    return [
        node("replay", config, namespace, ends=Ends.ALWAYS, **replay),
        node("estimator", config, namespace, ends=Ends.ALWAYS, law=law),
        *recorder(config, namespace, record),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes)
