"""Play a flight log through an estimator for each axis that the log and the config share."""

from typing import Any

from launch import LaunchDescription

from rls_forgetting.nodes.replay import flights_in
from rls_forgetting.nodes.starting.launching import SHARED_ARGUMENTS, actions, describe, read
from rls_forgetting.nodes.starting.lineup import lineup
from rls_forgetting.parameters.config import select
from rls_forgetting.parameters.reach import axes_in, full_name
from rls_forgetting.parameters.tables import REPLAY

ARGUMENTS = {
    "log": ("", "The flight log, in any format that `identify` reads; empty keeps the config's."),
    "config": ("flight", "The estimators' settings: a shipped name, or a parameter file."),
    "rate": ("", "Times real time, 0 for as fast as can be; empty keeps the config's."),
    **SHARED_ARGUMENTS,
}


def nodes(log: str, config: str, rate: str, law: str, record: str, namespace: str) -> list[Any]:
    entries, place = read(config, namespace)
    axes = axes_in(entries, place)
    given = select(entries, REPLAY, full_name(place, "replay")) | ({"log": log} if log else {})
    if len(axes) > 1:
        logged = flights_in(REPLAY.resolve(given)) if given.get("log") else ()
        axes = [axis for axis in axes if axis in logged] or axes[:1]
    # The launch ends if an estimator does, so the replay can wait for a slow one for ever.
    planned = lineup("replay", axes, record, log=log, rate=rate, law=law, wait_for_estimator=1e9)
    return actions(planned, config, namespace)


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes)
