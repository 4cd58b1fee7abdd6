"""Decides whether the controller may fly: one state machine, and a reason for each giving up.

STANDBY ⇄ (PROBING →) FLYING ⇄ GROUND        any → FAULT, which only `reset` ends
"""

import math
from enum import Enum

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.control import probe
from rls_forgetting.control.alarms import PROBE_ROOM, Divergence, Oscillation
from rls_forgetting.control.design import ControlInputs
from rls_forgetting.learning.ground import LATELY, Ground
from rls_forgetting.parameters.sections.controller import ControllerSettings

# An opposite L is confident at this many standard deviations. It is a fault after a moment if the
# aircraft is also leaving by DEPARTING radians, and otherwise after a while.
CONFIDENT, MOMENT, WHILE, DEPARTING = 3.0, 0.06, 2.0, 0.12
# A probe may end once L is known to GOOD, and has failed if at its end it is not to FAIR.
GOOD, FAIR = 0.12, 0.25


class Mode(Enum):
    """What the controller is doing."""

    STANDBY = "standby"
    """Someone else flies. The command is theirs, and nothing winds up."""
    GROUND = "ground"
    """Engaged, but not flying. The surface answers, and nothing winds up."""
    PROBING = "probing"
    FLYING = "flying"
    FAULT = "fault"
    """It has given up. The command is the learned trim."""


class Supervisor:
    """Call `decide` before each command, and `watch` with it."""

    def __init__(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self._axis = AXES[settings.axis]
        self.ground = Ground(self._axis)
        self.engaged = True
        self.reset()

    def reset(self) -> None:
        """Clear the fault. With `probe` set, the next flight begins with one."""
        self.mode = Mode.STANDBY
        self.fault: str | None = None
        self.probe_due = self.settings.probe
        self.has_flown = False
        self.probe = probe.Probe(self._axis)
        self.oscillation = Oscillation()
        self._divergence = Divergence()
        self._opposite_for = self.probe_start = self._command = 0.0

    def decide(self, now: ControlInputs) -> Mode:
        """Move to the mode for this moment, and return it."""
        if self.mode is Mode.FAULT:
            return self.mode
        before, self.mode = self.mode, self._next(now)
        if self.mode is not before:
            self.has_flown |= self.mode is Mode.FLYING
            self._divergence = Divergence()
            self.probe = probe.Probe(self._axis, self.probe.gusts)
            self.probe_start = now.state.angle
        if self.mode is Mode.STANDBY:
            self.probe.listen(now)
        if reason := self._opposite(now) or self._failed_probe(now):
            self._give_up(reason)
        return self.mode

    def watch(self, now: ControlInputs, command: float, closely: bool) -> None:
        """Look for divergence and oscillation. They are faults only if it is to look `closely`."""
        self._command, name = command, self._axis.name
        if self.mode is Mode.GROUND or not now.model.side:
            return
        diverges = self._axis.holds_angle and self._divergence.diverges(
            now, self.mode is Mode.PROBING
        )
        if not (closely and self.settings.supervise):
            return
        if diverges and now.model.along < -now.model.doubt < 0.0:
            self._give_up(self._reversed(now))
        elif diverges:
            self._give_up(
                f"{name} diverged: it ran {math.degrees(self._divergence.distance):.0f}° away "
                f"against the command; the {self._axis.surface} is stuck, reversed or too weak"
            )
        elif self.mode is Mode.FLYING and self.oscillation.sustained(
            now, command, self.settings.aileron_limit
        ):
            self._give_up(
                f"{name} keeps oscillating at {self.oscillation.hertz:.1f} Hz; the lag is longer "
                f"than {now.model.lag:.3g} s, or L larger than {now.model.effectiveness:.3g}"
            )

    def _next(self, now: ControlInputs) -> Mode:
        ground, model = self.ground, now.model
        if not self.engaged:
            return Mode.STANDBY
        # A failed pitot reads low too, so a low airspeed counts only while nothing moves.
        told = ground.told and (not ground.airspeed.too_slow or ground.still_for > LATELY)
        if told or ground.held:
            return Mode.GROUND
        if self.mode is Mode.PROBING and model.known:
            elapsed, doubt = self.probe.elapsed, model.doubt / max(model.along, 1e-9)
            if elapsed >= probe.SHORTEST and doubt <= (GOOD if elapsed < probe.LONGEST else FAIR):
                self.probe_due = False
        return Mode.PROBING if self.probe_due or not model.known else Mode.FLYING

    def _opposite(self, now: ControlInputs) -> str:
        model, settings = now.model, self.settings
        opposite = model.doubt and model.along < -CONFIDENT * model.doubt
        self._opposite_for = self._opposite_for + now.dt if opposite else 0.0
        if self._opposite_for < MOMENT or not settings.supervise:
            return ""
        if not (settings.adaptive and settings.design != "pid"):
            return ""  # it flies without the estimate, which may be anything
        departing = self._divergence.distance > DEPARTING
        if not self._axis.holds_angle:
            departing = abs(self._command) >= settings.aileron_limit
        # A plain estimate can cross zero from feedback alone, so by itself it proves nothing.
        if not (departing or (model.unbiased and self._opposite_for >= WHILE)):
            return ""
        return self._reversed(now)

    def _reversed(self, now: ControlInputs) -> str:
        model = now.model
        return (
            f"the {self._axis.surface} acts with the opposite sign, as if reversed: "
            f"L is learned as {model.side * model.along:.3g} ± {model.doubt:.2g}, "
            f"and was taken to be {'positive' if model.side > 0 else 'negative'}; "
            "check the servo's direction"
        )

    def _failed_probe(self, now: ControlInputs) -> str:
        if self.mode is not Mode.PROBING:
            return ""
        strayed = abs(now.state.angle - self.probe_start) > PROBE_ROOM
        if strayed and self._axis.holds_angle and not now.model.side:
            return (
                f"{self._axis.name} strayed by {math.degrees(PROBE_ROOM):.0f}° before the probe "
                "had found the sign of L; trim the aircraft, or probe in calmer air"
            )
        if self.probe.elapsed >= probe.LONGEST:
            return (
                f"the probe told too little about the {self._axis.surface}; check that it moves, "
                "probe in calmer air, or give effectiveness and delay"
            )
        return ""

    def _give_up(self, reason: str) -> None:
        self.mode, self.fault = Mode.FAULT, reason
