"""Fly a simulated scenario through the plant, the estimator and the controller."""

from launch import LaunchDescription
from launch_ros.actions import Node

from rls_forgetting.nodes.starting.launching import SHARED_ARGUMENTS, describe, options, recorder

ARGUMENTS = {
    "config": ("case1", "A shipped name, or the path of a parameter file."),
    "lockstep": ("", "True is deterministic and as fast as can be; empty keeps the config's."),
    **SHARED_ARGUMENTS,
}


def nodes(config: str, lockstep: str, law: str, record: str, namespace: str) -> list[Node]:
    plant = options(
        config, namespace, vital=True, lockstep=lockstep, wait_for_recorder=bool(record)
    )
    estimator = options(config, namespace, law=law)
    controller = options(config, namespace, lockstep=lockstep)
    return [
        Node(package="rls_forgetting", executable="plant_node", **plant),
        Node(package="rls_forgetting", executable="estimator_node", **estimator),
        Node(package="rls_forgetting", executable="controller_node", **controller),
        *recorder(config, namespace, record),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes)
