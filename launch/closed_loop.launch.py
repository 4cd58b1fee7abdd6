"""Fly a simulated scenario through the plant, and each axis's estimator and controller."""

from typing import Any

from launch import LaunchDescription

from rls_forgetting.nodes.starting.launching import (
    SHARED_ARGUMENTS,
    actions,
    describe,
    read,
    switch,
)
from rls_forgetting.nodes.starting.lineup import lineup
from rls_forgetting.parameters.config import select
from rls_forgetting.parameters.reach import axes_in, full_name
from rls_forgetting.parameters.tables import PLANT

ARGUMENTS = {
    "config": ("case1", "The scenario: a shipped name such as trainer, or a parameter file."),
    "lockstep": ("", "True is deterministic and as fast as can be; empty keeps the config's."),
    **SHARED_ARGUMENTS,
}


def nodes(config: str, lockstep: str, law: str, record: str, namespace: str) -> list[Any]:
    entries, place = read(config, namespace)
    configured = select(entries, PLANT, full_name(place, "plant")).get("lockstep", False)
    # In lockstep the plant would wait for a dead estimator for ever.
    waits = switch("lockstep", lockstep) if lockstep else configured
    planned = lineup("plant", axes_in(entries, place), record, waits, law=law, lockstep=lockstep)
    return actions(planned, config, namespace)


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes)
