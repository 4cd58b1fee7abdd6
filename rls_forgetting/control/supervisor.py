"""Decides whether the controller may fly: one state machine, and a reason for each giving up.

STANDBY ⇄ (PROBING →) FLYING ⇄ GROUND        any → FAULT, which only `reset` ends
"""

import math
from enum import Enum

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.control import probe
from rls_forgetting.control.alarms import (
    DEAD_AFTER,
    DEAD_IN_GUSTS,
    LEAST_PROGRESS,
    PROBE_ROOM,
    SUSPECT_AFTER,
    DeadSurface,
    Divergence,
    LimitCycle,
    Resonance,
)
from rls_forgetting.control.design import ControlInputs
from rls_forgetting.control.model import Model
from rls_forgetting.learning.ground import FREE_PLAY, FlightDetector
from rls_forgetting.parameters.sections.controller import ControllerSettings

# Significance: standard deviations by which L must differ from zero.
CONFIDENT = 3.0
# A surface that keeps this share of its effect is not dead.
WEAKEST = 0.15
# Seconds after which an L of the opposite sign is a fault: if the aircraft has also run away by
# DEPARTING radians, and otherwise.
MOMENT, WHILE, DEPARTING = 0.06, 2.0, 0.12
# Significance, as σ/|L|: below GOOD a probe may end early, and above FAIR at its end it has failed.
GOOD, FAIR = 0.18, 0.45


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

    def __init__(self, settings: ControllerSettings, model: Model) -> None:
        self.settings = settings
        self._axis = AXES[settings.axis]
        self.detector = FlightDetector(self._axis, model.response)
        self.engaged = True
        self.reset()

    def reset(self) -> None:
        """Clear the fault. With `probe` set, the next flight begins with one."""
        self.mode = Mode.STANDBY
        self.fault: str | None = None
        self.probe_due = self.settings.probe
        self.has_flown = False
        self.probe = probe.Probe(self._axis)
        self.limit_cycle = LimitCycle()
        self.resonance, self._dead = Resonance(), DeadSurface()
        self._was_flying = False
        self._stopped_at: float | None = None
        """The angle at which it stopped answering in flight, with nothing to say if it landed."""
        self._divergence = Divergence()
        self._opposite_for = self.probe_start = self._command = 0.0

    def warnings(self) -> dict[str, str]:
        """Return what is wrong now, short of a fault."""
        found, name, surface = self.detector.warnings, self._axis.name, self._axis.surface
        if self.limit_cycle.caution > 1.05:
            found["limit_cycle"] = (
                f"{name} oscillated at {self.limit_cycle.hertz:.1f} Hz, so the gains are lowered; "
                "check the servo's speed, the linkage and the lag"
            )
        if self.resonance.backoff > 0.1:
            found["structural_mode"] = (
                f"the {name} rate rang at {self.resonance.hertz:.1f} Hz, so the gains are lowered; "
                "look for a structural mode, a loose gyro or vibration"
            )
        if self._dead.seconds > SUSPECT_AFTER or self._stopped_at is not None:
            found["dead_surface"] = (
                f"{name} does not answer the {surface}: it is dead or jammed, unless the aircraft "
                "is on the ground"
            )
        return found

    def decide(self, now: ControlInputs) -> Mode:
        """Move to the mode for these inputs, and return it."""
        if self.mode is Mode.FAULT:
            return self.mode
        before, self.mode = self.mode, self._next(now)
        if self.mode is not before:
            self.has_flown |= self.mode is Mode.FLYING
            self._divergence, self._dead = Divergence(), DeadSurface()
            self.probe = probe.Probe(self._axis, self.probe.gusts)
            self.probe_start = now.state.angle
        if self.mode is Mode.STANDBY:
            self.probe.listen(now)
        if reason := self._opposite(now) or self._adrift(now) or self._failed_probe(now):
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
        limit, flying = self.settings.aileron_limit, self.mode is Mode.FLYING
        if flying and self.settings.design == "follow":
            self.resonance.observe(now, limit)
        if diverges and now.model.along < -now.model.std < 0.0:
            self._give_up(self._reversed(now))
        elif diverges:
            self._give_up(
                f"{name} diverged: it ran {math.degrees(self._divergence.distance):.0f}° away "
                f"against the command; the {self._axis.surface} is stuck, reversed or too weak"
            )
        elif flying and self._axis.holds_angle and self._is_dead(now):
            self._give_up(
                f"{name} has not answered the {self._axis.surface} for {self._dead.seconds:.0f} s; "
                "it is dead or jammed"
            )
        elif flying and self.limit_cycle.sustained(now, command, limit):
            self._give_up(
                f"{name} keeps oscillating at {self.limit_cycle.hertz:.1f} Hz; the lag is longer "
                f"than {now.model.lag:.3g} s, or L larger than {now.model.effectiveness:.3g}"
            )

    def _is_dead(self, now: ControlInputs) -> bool:
        """Whether the aircraft flies, large commands do nothing, and the estimate agrees."""
        detector, dead, model = self.detector, self._dead, now.model
        healthy = detector.trusted or model.response()
        dead.observe(now, self._command, self.settings.aileron_limit, healthy)
        aloft = detector.reported or detector.banked or dead.wandered
        weak = detector.reported and model.along > LEAST_PROGRESS * abs(healthy.effect)
        patience = DEAD_IN_GUSTS if weak and dead.wandered else DEAD_AFTER
        if dead.seconds < patience + model.lag or not aloft:
            return False
        if not detector.flown and dead.seconds < 2.0 * DEAD_AFTER:  # it may be a take-off run
            return False
        least = min(CONFIDENT * model.std, WEAKEST * abs(healthy.effect))
        return detector.pinned or detector.unrelated or (model.unbiased and model.along < least)

    def _adrift(self, now: ControlInputs) -> str:
        """An aircraft that stopped answering has not landed if its angle goes on changing."""
        detector, angle = self.detector, now.state.angle
        if detector.flown or detector.airspeed.too_slow or self.mode is Mode.STANDBY:
            self._stopped_at = None
        elif self._was_flying and detector.pinned and self._axis.holds_angle:
            self._stopped_at = angle
        self._was_flying = detector.flown
        if self._stopped_at is None or not (detector.pinned and self.settings.supervise):
            return ""
        if abs(angle - self._stopped_at) < 2.0 * FREE_PLAY:
            return ""
        return (
            f"{self._axis.name} drifts and ignores the {self._axis.surface}; it is dead or jammed"
        )

    def _next(self, now: ControlInputs) -> Mode:
        model = now.model
        if not self.engaged:
            return Mode.STANDBY
        if self.detector.grounded:
            return Mode.GROUND
        if self.mode is Mode.PROBING and model.known:
            elapsed, spread = self.probe.elapsed, model.std / max(model.along, 1e-9)
            if elapsed >= probe.SHORTEST and spread <= (GOOD if elapsed < probe.LONGEST else FAIR):
                self.probe_due = False
        return Mode.PROBING if self.probe_due or not model.known else Mode.FLYING

    def _opposite(self, now: ControlInputs) -> str:
        model, settings = now.model, self.settings
        opposite = model.std and model.along < -CONFIDENT * model.std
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
            f"L is learned as {model.side * model.along:.3g} ± {model.std:.2g}, "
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
