"""Listen to an autopilot over MAVLink, and fly its aircraft in roll and pitch once engaged."""

from typing import Any

from launch import LaunchDescription

from rls_forgetting.autopilot.watchdog import FLOWN, NODES, check_watchdog, fitted_parameters
from rls_forgetting.nodes.starting.launching import SHARED_ARGUMENTS, actions, describe, read
from rls_forgetting.nodes.starting.lineup import lineup
from rls_forgetting.parameters.config import Scenario, select
from rls_forgetting.parameters.reach import axes_in, full_name, nodes_of, require_reach
from rls_forgetting.parameters.tables import ALL_TABLES

ARGUMENTS = {
    "connect": ("", "The autopilot's address, as tcp:HOST:PORT; empty keeps the config's."),
    "config": ("arduplane", "How to fly: inner_loop, arduplane, or a parameter file."),
    "parameters": ("", "The parameters.yaml of `identify`, to start from in place of the probe."),
    **SHARED_ARGUMENTS,
}


def nodes(
    connect: str, config: str, parameters: str, law: str, record: str, namespace: str
) -> list[Any]:
    entries, place = read(config, namespace)
    require_reach(entries, place, NODES)
    fitted = fitted_parameters(parameters) if parameters else {}
    settings = Scenario()
    for name in ("autopilot", *nodes_of(axes_in(entries, place))):
        table = ALL_TABLES[name]
        given = select(entries, table, full_name(place, name))
        settings[name] = table.resolve(given | fitted.get(name, {}))
    check_watchdog(settings, config)
    # None respawns: the loss of any hands the aircraft back, for someone to find out why. Under
    # the script it also ends the launch, which hands back sooner than the time-out does.
    scripted = settings["autopilot"]["path"] == "script"
    planned = [
        node._replace(values={**node.values, **fitted.get(node.name, {})})
        for node in lineup("autopilot", FLOWN, record, scripted, connect=connect, law=law)
    ]
    return actions(planned, config, namespace)


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes, localhost_only=True)
