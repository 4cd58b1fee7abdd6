"""Listen to an autopilot over MAVLink, and fly its aircraft in roll and pitch once engaged."""

from typing import Any

from launch import LaunchDescription

from rls_forgetting.autopilot.watchdog import FLOWN, NODES, check_watchdog
from rls_forgetting.nodes.starting.launching import (
    SHARED_ARGUMENTS,
    Ends,
    checked,
    describe,
    node,
    read,
    recorder,
)
from rls_forgetting.parameters.config import Scenario, select
from rls_forgetting.parameters.reach import axes_in, full_name, nodes_of
from rls_forgetting.parameters.tables import ALL_TABLES

ARGUMENTS = {
    "connect": ("", "The autopilot's address; empty keeps the config's."),
    "config": ("arduplane", "A shipped name, or the path of a parameter file."),
    **SHARED_ARGUMENTS,
}


def nodes(connect: str, config: str, law: str, record: str, namespace: str) -> list[Any]:
    checked(config, namespace, NODES)
    entries, place = read(config, namespace)
    watchdog = Scenario()
    for name in nodes_of(axes_in(entries, place)):
        table = ALL_TABLES[name]
        watchdog[name] = table.resolve(select(entries, table, full_name(place, name)))
    check_watchdog(watchdog, config)
    # None respawns: the loss of any hands the aircraft back, for someone to find out why.
    return [
        node("autopilot", config, namespace, ends=Ends.ALWAYS, connect=connect),
        *(node("estimator", config, namespace, axis, law=law) for axis in FLOWN),
        *(node("controller", config, namespace, axis) for axis in FLOWN),
        *recorder(config, namespace, record, vital=False),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes, localhost_only=True)
