"""Whether our own estimators and controllers are fit to fly: their config, and their messages."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rls_forgetting.aircraft.axes import PITCH, ROLL, Axis
from rls_forgetting.aircraft.state import usable
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.config import Scenario, load_given
from rls_forgetting.parameters.reach import nodes_of

FLOWN = (ROLL, PITCH)
NODES = ("autopilot", *nodes_of(FLOWN))
# An estimator may pause this many seconds longer than a controller: it fits the probe.
ESTIMATOR_GRACE = 0.05
STATUS_STALE = 3.0
STATES_KEPT = 512


@dataclass
class AxisStatus:
    """The estimator and the controller of one axis."""

    command: float = 0.0
    stamp: int = -1
    asked: float = -math.inf
    """When the state came that the command answers."""
    estimated: float = -math.inf
    status: str = ""
    faulty: bool = False
    reported: float = -math.inf


class Watchdog:
    """A command counts only as the answer to a state of ours, and is as old as that state."""

    def __init__(self) -> None:
        self.members = {axis: AxisStatus() for axis in FLOWN}
        self.refused = 0
        self._states: dict[int, float] = {}

    def expect(self, stamp: int, now: float) -> None:
        """Note a state that is being published."""
        self._states.pop(stamp, None)
        self._states[stamp] = now
        if len(self._states) > STATES_KEPT:
            del self._states[next(iter(self._states))]

    def take_command(self, axis: Axis, stamp: int, command: float) -> bool:
        """Keep the command, and return whether every axis has now answered the same state."""
        member = self.members[axis]
        asked = self._states.get(stamp, math.nan)
        if not (usable(command) and asked >= member.asked):
            self.refused += 1
            return False
        member.command, member.stamp, member.asked = min(max(command, -1.0), 1.0), stamp, asked
        return all(other.stamp == stamp for other in self.members.values())

    def take_status(self, axis: Axis, status: str, faulty: bool, now: float) -> None:
        """Keep a controller's mode, or its fault."""
        member = self.members[axis]
        member.status, member.faulty, member.reported = status, faulty, now

    def problems(self, timeout: float, now: float, since: float = -math.inf) -> Iterator[str]:
        """Yield faults and silences. No silence counts from before `since`."""
        for axis, member in self.members.items():
            controller = axis.own("controller")
            if member.faulty:
                yield f"{controller}: {member.status} (call {controller}/reset to clear this)"
            elif now - max(member.asked, since) > timeout:
                yield f"stale command: none from {controller} for {timeout:g} s"
            elif now - max(member.estimated, since) > timeout + ESTIMATOR_GRACE:
                yield f"stale estimate: {axis.own('estimator')} is silent"
            elif member.status == "ground":
                yield f"{controller} takes the aircraft for landed: check its reference_airspeed"
            elif now - member.reported > STATUS_STALE:
                yield f"no status from {controller}"

    def overdue(self, seconds: float, now: float) -> Iterator[str]:
        """Yield the controllers that have left a state unanswered for this long."""
        for axis, member in self.members.items():
            if any(member.asked < came < now - seconds for came in self._states.values()):
                yield f"stale command: none from {axis.own('controller')}"

    def not_standing_by(self) -> Iterator[str]:
        """Yield the controllers that have not heard that someone else flies."""
        for axis, member in self.members.items():
            if member.status not in ("", "standby") and not member.faulty:
                yield f"{axis.own('controller')} is {member.status}, not standing by"


def check_watchdog(config: Scenario, name: str) -> None:
    """Refuse a config whose controllers were not set up to fly an autopilot's aircraft."""
    if tuple(config.axes) != FLOWN:
        raise InputError(
            f"{name}: an autopilot's aircraft is flown in roll and pitch, so the config needs "
            "`pitch_controller`, and no section for yaw; start from the shipped `arduplane`"
        )
    for axis in FLOWN:
        settings, node = config.controller_of(axis), axis.own("controller")
        if settings.aileron_limit > 1:
            raise InputError(f"{name}: {node}.aileron_limit: must be at most 1, the full stick")
        if settings.lockstep:
            raise InputError(f"{name}: {node}.lockstep: must be false; an aircraft does not wait")


FITTED = ("effectiveness", "damping", "delay", "servo", "trim", "reference_airspeed")
FITTED_TERMS = ("terms", "theta0")
# Seconds from an attitude to its command's pulses, at the default SCHED_LOOP_RATE. A log of the
# autopilot's own flying does not contain them.
LINK_LAG = 0.04
# A surface that was logged beyond this is in degrees or µs.
OTHER_UNIT = 2.0


def fitted_parameters(path: str | Path) -> dict[str, dict[str, Any]]:
    """Return the aircraft's model in a parameters.yaml of `identify`, for each node that has one.

    The reference model and the surface's limit are left out: the file's suit only the logged
    flight's deflections. Raises InputError if the model is not in ArduPlane's unit and sign.
    """
    given, nodes = load_given(path), {}
    for axis in FLOWN:
        controller = given.get(axis.own("controller"), {})
        if not (controller.get("effectiveness") and controller.get("delay")):
            continue
        if controller["effectiveness"] < 0 or controller.get("aileron_limit", 1.0) > OTHER_UNIT:
            raise InputError(
                f"{path}: its {axis.surface} is not ArduPlane's, which is within ±1 and raises the "
                f"{axis.name}; run `identify` on the autopilot's own log"
            )
        for node in nodes_of([axis]):
            values = {k: v for k, v in given[node].items() if k in (*FITTED, *FITTED_TERMS)}
            values.setdefault("reference_airspeed", 0.0)  # L holds at no known airspeed
            nodes[node] = values | {"delay": controller["delay"] + LINK_LAG, "probe": False}
    if not nodes:
        raise InputError(
            f"{path}: has no effectiveness and delay for roll or pitch; "
            "give the parameters.yaml that `identify --out` writes"
        )
    return nodes
