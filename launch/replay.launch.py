"""Play a flight log through an estimator for each axis that the log and the config share."""

from typing import Any

from launch import LaunchDescription

from rls_forgetting.aircraft.axes import ROLL
from rls_forgetting.nodes.starting.launching import SHARED_ARGUMENTS, actions, describe
from rls_forgetting.nodes.starting.lineup import lineup

ARGUMENTS = {
    "log": ("", "The flight log, in any format that `identify` reads; empty keeps the config's."),
    "config": ("flight", "The estimators' settings: a shipped name, or a parameter file."),
    "rate": ("", "Times real time, 0 for as fast as can be; empty keeps the config's."),
    **SHARED_ARGUMENTS,
}


def nodes(log: str, config: str, rate: str, law: str, record: str, namespace: str) -> list[Any]:
    planned = lineup("replay", [ROLL], record, log=log, rate=rate, law=law)
    return actions(planned, config, namespace)


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes)
