"""Fly a simulated scenario through the plant, and each axis's estimator and controller."""

from typing import Any

from launch import LaunchDescription
from launch_ros.actions import Node

from rls_forgetting.nodes.starting.launching import (
    SHARED_ARGUMENTS,
    Ends,
    describe,
    node,
    read,
    recorder,
    switch,
)
from rls_forgetting.parameters.config import select
from rls_forgetting.parameters.reach import axes_in, full_name
from rls_forgetting.parameters.tables import PLANT

ARGUMENTS = {
    "config": ("case1", "A shipped name, or the path of a parameter file."),
    "lockstep": ("", "True is deterministic and as fast as can be; empty keeps the config's."),
    **SHARED_ARGUMENTS,
}


def nodes(config: str, lockstep: str, law: str, record: str, namespace: str) -> list[Node]:
    entries, whole = read(config, namespace)
    axes = axes_in(entries, whole)
    configured = select(entries, PLANT, full_name(whole, "plant")).get("lockstep")
    # In lockstep the plant would wait for a dead estimator for ever.
    waited_for = switch("lockstep", lockstep) if lockstep else configured
    ends = Ends.ON_FAILURE if waited_for else Ends.ON_REFUSAL
    plant: dict[str, Any] = {
        "lockstep": lockstep,
        "wait_for_recorder": bool(record),
        "axes": [axis.name for axis in axes],
    }
    return [
        node("plant", config, namespace, ends=Ends.ALWAYS, **plant),
        *(node("estimator", config, namespace, axis, ends, law=law) for axis in axes),
        *(
            node("controller", config, namespace, axis, Ends.ON_FAILURE, lockstep=lockstep)
            for axis in axes
        ),
        *recorder(config, namespace, record),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes)
