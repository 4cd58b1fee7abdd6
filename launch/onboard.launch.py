"""Run each axis's estimator and controller on a vehicle's topics. Nothing here moves a surface."""

from typing import Any

from launch import LaunchDescription
from launch.actions import LogInfo

from rls_forgetting.nodes.starting.launching import (
    SHARED_ARGUMENTS,
    actions,
    describe,
    read,
    switch,
)
from rls_forgetting.nodes.starting.lineup import Ends, Planned, lineup
from rls_forgetting.parameters.reach import require_reach, vehicle_axes

ARGUMENTS = {
    "config": ("mavros", "The vehicle's topics and model: a shipped name, or a parameter file."),
    "one_process": ("false", "True runs all but the recorder in one process."),
    **SHARED_ARGUMENTS,
}


def nodes(config: str, law: str, record: str, namespace: str, one_process: str = "no") -> list[Any]:
    entries, place = read(config, namespace)
    axes, warnings = vehicle_axes(entries, place)
    planned = lineup("vehicle", axes, record, law=law, keep_on_restart=True, wrap=True)
    flying = [node for node in planned if node.job != "recorder"]
    require_reach(entries, place, (node.name for node in flying))
    if switch("one_process", one_process):
        values = {name: value for node in flying for name, value in node.values.items()}
        planned[: len(flying)], warnings = [Planned("onboard", "onboard", Ends.ALWAYS, values)], []
    return [*(LogInfo(msg=f"warning: {w}") for w in warnings), *actions(planned, config, namespace)]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes)
