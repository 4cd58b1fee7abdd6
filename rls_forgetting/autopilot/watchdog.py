"""What our own estimators and controllers have said lately, and whether they are fit to fly."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from rls_forgetting.aircraft.axes import PITCH, ROLL, Axis
from rls_forgetting.aircraft.state import usable
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.config import Scenario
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
            elif now - member.reported > STATUS_STALE:
                yield f"no status from {controller}"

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
