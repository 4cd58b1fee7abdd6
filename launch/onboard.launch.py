"""Run each axis's estimator and controller on a vehicle's topics. Nothing here moves a surface."""

from typing import Any

from launch import LaunchDescription
from launch.actions import LogInfo

from rls_forgetting.nodes.starting.launching import (
    SHARED_ARGUMENTS,
    Ends,
    checked,
    describe,
    node,
    read,
    recorder,
    switch,
)
from rls_forgetting.parameters.reach import nodes_of, vehicle_axes

ARGUMENTS = {
    "config": ("mavros", "A shipped name, or the path of a parameter file."),
    "one_process": ("false", "True runs all but the recorder in one process."),
    **SHARED_ARGUMENTS,
}


def nodes(config: str, law: str, record: str, namespace: str, one_process: str = "no") -> list[Any]:
    axes, warnings = vehicle_axes(*read(config, namespace))
    checked(config, namespace, ["vehicle", *nodes_of(axes)])
    recording = recorder(config, namespace, record, vital=False)
    learning: dict[str, Any] = {"law": law, "keep_on_restart": True}
    if switch("one_process", one_process):
        whole = node("onboard", config, namespace, ends=Ends.ALWAYS, wrap=True, **learning)
        return [whole, *recording]
    return [
        *(LogInfo(msg=f"warning: {warning}") for warning in warnings),
        node("vehicle", config, namespace),
        *(node("estimator", config, namespace, axis, respawn=True, **learning) for axis in axes),
        *(node("controller", config, namespace, axis, wrap=True) for axis in axes),
        *recording,
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes)
