"""Run the estimator and the controller on a vehicle's topics. Nothing here moves a surface."""

from launch import LaunchDescription
from launch_ros.actions import Node

from rls_forgetting.nodes.starting.launching import SHARED_ARGUMENTS, describe, options, recorder

ARGUMENTS = {
    "config": ("mavros", "A shipped name, or the path of a parameter file."),
    **SHARED_ARGUMENTS,
}


def nodes(config: str, law: str, record: str, namespace: str) -> list[Node]:
    plain, estimator = options(config, namespace), options(config, namespace, law=law)
    return [
        Node(package="rls_forgetting", executable="vehicle_node", **plain),
        Node(package="rls_forgetting", executable="estimator_node", **estimator),
        Node(package="rls_forgetting", executable="controller_node", **plain),
        *recorder(config, namespace, record, vital=False),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes)
