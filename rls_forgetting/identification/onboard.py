"""The parameters that start the nodes from an identification."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rls_forgetting.identification.result import Identification
from rls_forgetting.logs.flight import Flight, Selection
from rls_forgetting.logs.source import DEGREE

LEAST_EFFECTIVENESS = 0.25
"""Of the identified L. L goes with the square of airspeed, so this allows for half the speed."""
ATTITUDE_TYPES = {"Imu": "imu", "Odometry": "odometry", "PoseStamped": "pose"}


def node_parameters(
    result: Identification,
    log: Path,
    selection: Selection,
    base: Mapping[str, Mapping[str, Any]] | None = None,
) -> dict[str, dict[str, Any]]:
    """Each node's parameters, on top of those in `base`. An unusable fit raises ValueError."""
    if result.unusable:
        raise ValueError(result.unusable)
    gain = result.estimator["effectiveness"]
    nodes = {
        "estimator": result.estimator,
        "controller": {
            "effectiveness": gain,
            "min_effectiveness": LEAST_EFFECTIVENESS * abs(gain),
            # The model says nothing about deflections that the log never saw.
            "aileron_limit": max(float(np.abs(result.flight.aileron).max()), 1e-9),
        },
        **source_parameters(result.flight, log, selection),
    }
    merged = {node: {**(base or {}).get(node, {}), **values} for node, values in nodes.items()}
    return {node: values for node, values in merged.items() if values}


def source_parameters(flight: Flight, log: Path, selection: Selection) -> dict[str, dict[str, Any]]:
    """Where `replay` finds this flight again, and `vehicle` the signals of the next."""
    return {
        "replay": {"log": str(log.expanduser().resolve()), **selection.replay_parameters()},
        "vehicle": _vehicle(flight, selection),
    }


def _vehicle(flight: Flight, selection: Selection) -> dict[str, Any]:
    """The vehicle node's topics, if the log is a bag of messages that the node can take."""
    if not flight.topics or flight.axis != "roll":
        return {}
    attitude, attitude_type, _ = flight.topics["roll"]
    aileron, aileron_type, field = flight.topics["aileron"]
    kind = ATTITUDE_TYPES.get(attitude_type.rpartition("/")[2])
    if kind is None or re.search(r"\[\D", field):
        return {}
    in_degrees = selection.degrees and abs(selection.aileron_scale) == 1
    return {
        "attitude.topic": attitude,
        "attitude.type": kind,
        "aileron.topic": aileron,
        "aileron.type": aileron_type,
        "aileron.field": field,
        "aileron_offset": float(selection.aileron_offset),
        "aileron_scale": selection.aileron_scale * (DEGREE if in_degrees else 1.0),
    }
