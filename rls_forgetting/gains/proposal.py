"""From the assessed axes of a flight to gains, or to the reason why there are none."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from rls_forgetting.errors import InputError
from rls_forgetting.gains.arduplane import ArduPlane
from rls_forgetting.gains.design import (
    SERVO_RATE,
    STEP,
    Controller,
    Design,
    Gains,
    Margins,
    Plant,
    simulate,
)
from rls_forgetting.gains.px4 import PX4
from rls_forgetting.identification.assessment import Assessment
from rls_forgetting.identification.export.linear import state_space
from rls_forgetting.identification.models.model import Model
from rls_forgetting.logs.flight import Flight

AS_GOOD = 0.1
"""Today's gains stay if they meet the specification, and their cost is within 10% of the best."""
RINGING = 3.0
"""A peak sensitivity above this is a damping ratio under about 0.2."""
FASTEST_ROLL, FASTEST_PITCH, PULL = 180, 100, 3 * 9.81
"""The tops of the rate limits' documented ranges in deg/s, and the most to pull in m/s²."""
MIX_TOLERANCE = 0.15
"""A rudder mix that differs by more than this from the fitted one is another aircraft."""
NEWEST = {"arduplane": 4, "px4": 1}
"""The last major version whose controller was read."""
SURFACE_FUNCTIONS = {4, 16, 17, 19, 21, 24, 25, 77, 78, 79, 80, 86, 87, *range(201, 209)}
"""ArduPlane's and PX4's numbers for outputs that move a control surface."""
RUDDER_FUNCTIONS = {16, 17, 21, 79, 80, 86, 87}
REGEARED = 0.02
"""A change of this share in a servo's limit, about 30 µs, changes its travel by 4% or more."""


@dataclass
class AxisProposal:
    """One axis's outcome. `reason` is empty unless it is refused."""

    axis: str
    current: dict[str, float]
    reason: str = ""
    summary: str = ""
    gains: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The documented range of each of `gains` that lies outside it."""
    before: dict[str, Any] | None = None
    after: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        """The axis as `gains --json` has it."""
        return {
            "usable": not self.reason,
            "reason": self.reason or None,
            "summary": self.summary or f"Refused: {self.reason}.",
            "changed": any(self.current[name] != value for name, value in self.gains.items()),
            "parameters": list(self.current),
            "outside_range": self.ranges,
            "before": self.before,
            "after": self.after,
        }


class Autopilot:
    """The autopilot that flew a log, and today's parameters: the log's last, then those `given`.

    With `own_units`, the caller vouches that the surfaces and the airspeed are the controller's.
    Raises InputError for a firmware whose controller is not known.
    """

    def __init__(
        self, flight: Flight, given: Mapping[str, float] | None = None, own_units: bool = False
    ) -> None:
        logged = {name: _as_typed(x) for name, x in flight.parameters_at(math.inf).items()}
        self.given = {name: _as_typed(value) for name, value in (given or {}).items()}
        self.logged, self.parameters, self.own_units = logged, logged | self.given, own_units
        self.name, self.firmware = self._recognise(flight), flight.firmware
        for axis in STEP:
            self.controller(flight, axis)

    def _recognise(self, flight: Flight) -> str:
        marks = {"arduplane": "RLL2SRV_TCONST", "px4": "FW_R_TC"}
        by_parameters = [name for name, mark in marks.items() if mark in self.parameters]
        name = flight.autopilot or next(iter(by_parameters), "")
        if name == "ardupilot" and by_parameters == ["arduplane"]:
            name = "arduplane"
        version = re.search(r"\b[vV](\d+)\.", flight.firmware)
        if name and (name not in marks or (version and int(version[1]) > NEWEST[name])):
            raise InputError(
                f"this log is from {flight.firmware or name}, whose controller is not known here; "
                "gains are designed for ArduPlane 4 and PX4 1"
            )
        if not self.parameters or not name:
            raise InputError(
                "today's gains of ArduPlane or PX4 were not found; save all the aircraft's "
                "parameters from the ground station, and give the file with --params"
            )
        if by_parameters and by_parameters != [name]:
            raise InputError("--params is of another autopilot than this log; give the aircraft's")
        return name

    def controller(self, flight: Flight, axis: str) -> Controller:
        """The controller of an axis, in the air of this flight."""
        if self.name == "px4":
            return PX4(self.parameters, axis)
        ratio = flight.more.get("eas2tas", np.empty(0))
        ratio = ratio[ratio > 0]
        return ArduPlane(self.parameters, axis, float(np.median(ratio)) if len(ratio) else 1.0)

    @property
    def system(self) -> int:
        """The aircraft's MAVLink system number."""
        names = ("MAV_SYSID", "SYSID_THISMAV", "MAV_SYS_ID")
        return int(next((self.parameters[n] for n in names if n in self.parameters), 1))

    @property
    def mix(self) -> float:
        """Rudder per unit of aileron, in the stabilised modes."""
        if self.name == "px4":
            return self.parameters.get("FW_RLL_TO_YAW_FF", 0.0)
        return self.parameters.get("KFF_RDDRMIX", 0.5)

    def propose(self, found: Assessment) -> AxisProposal:
        """Design one axis's gains, and compare them with today's."""
        flight, axis, model = found.flight, found.axis.name, found.model
        controller = self.controller(flight, axis)
        names, current = controller.names, controller.current
        outcome = AxisProposal(axis, {names[role]: current[role] for role in names})
        outcome.reason = self._refusal(found, controller)
        if outcome.reason or model is None:
            return outcome

        flown = model.reference_airspeed or controller.airspeeds[1]
        nominal = _with_limits(self._plant(found, controller, model, flown), found, model)
        if model.effectiveness <= 0:
            outcome.reason = (
                f"the {found.axis.surface} is reversed: it moves the aircraft against the "
                "controller's sense. Correct the servo's direction, check on the ground that the "
                "surface opposes a tilt in a stabilised mode, and fly again"
            )
            return outcome
        speeds = sorted({*controller.airspeeds, flown})
        plants, *others = (
            [self._plant(found, controller, each, speed) for speed in speeds]
            for each in (model, *model.alternatives)
        )
        band = (found.response and found.response.band) or (0.0, math.inf)
        design = Design(controller, nominal, plants, [*chain(*others)], _noise(found), band[1])
        gains = design.search(_rate_limits(controller, nominal, speeds[-1]))
        before = design.loops.margins(current)
        outcome.before = _performance(design, current, before)
        outcome.warnings = self._cautions(found, controller)
        if gains is None:
            outcome.reason = (
                f"no gains keep their margins from {speeds[0]:.0f} to {speeds[-1]:.0f} m/s on "
                "every model that fits this flight. Check the slowest and the fastest airspeed in "
                f"the parameters, and fly a minute of sharp {axis} steps, some of them short"
            )
            return outcome

        (old, miss), (new, _) = design.judge(current), design.judge(gains)
        if miss[0] < AS_GOOD / 2 and old[0] < new[0] + AS_GOOD:
            gains = current
        outcome.gains = {names[role]: gains[role] for role in names}
        outcome.ranges = {
            names[role]: (low, high)
            for role, (low, high) in controller.ranges.items()
            if gains[role] != current[role] and gains[role] and not low <= gains[role] <= high
        }
        outcome.after = _performance(design, gains, design.loops.margins(gains))
        outcome.summary = _summary(before, outcome.before, outcome.after, gains is current)
        return outcome

    def _refusal(self, found: Assessment, controller: Controller) -> str:
        flight, surface, model = found.flight, found.axis.surface, found.model
        own_surface, own_airspeed = {
            "arduplane": ("AETR", "CTUN.As"),
            "px4": ("vehicle_torque_setpoint", "airspeed_validated"),
        }[self.name]
        vouch = "give the autopilot's own log, or --own-units if this is a copy of that signal"
        if not self.own_units and surface not in flight.controller_signals:
            return (
                f"the {surface} ({flight.sources.get(surface, 'unnamed')}) is not known to be the "
                f"controller's own output, so its scale is a guess. Log {own_surface} and {vouch}"
            )
        if found.unusable or model is None:
            return found.unusable or "nothing could be fitted"
        if not isinstance(controller, PX4) or controller.scaled:
            if not model.reference_airspeed:
                hint = ", or without a sensor set FW_USE_AIRSPD to 0" * (self.name == "px4")
                return (
                    "the fit has no airspeed, by which the controller scales its gains. Fly again "
                    f"with {own_airspeed} in the log{hint}"
                )
            if not self.own_units and "airspeed" not in flight.controller_signals:
                return (
                    f"the airspeed ({flight.sources.get('airspeed', 'unnamed')}) is not the one by "
                    f"which the controller scales its gains. Log {own_airspeed} and {vouch}"
                )
        fitted = flight.parameters_at(found.segments[0][0] if found.segments else 0.0)
        for name in _gearing(fitted):
            if abs(self.parameters[name] - fitted[name]) > REGEARED * abs(fitted[name]):
                return (
                    f"{name} was {fitted[name]:g} in this flight and is now "
                    f"{self.parameters[name]:g}, which changes a surface's travel. Fly again"
                )
        if self._other_mix(found) and abs(model.mix) > MIX_TOLERANCE:
            return (
                f"the rudder moved with the aileron by {model.mix:.2f}, where the autopilot mixes "
                f"{self.mix:g}. Fly roll steps in a stabilised mode, with the rudder stick still"
            )
        return ""

    def _other_mix(self, found: Assessment) -> bool:
        """Whether the autopilot will move a rudder whose effect is not in the fit."""
        model = found.model
        if model is None or found.axis.name != "roll" or "rudder" in model.fit:
            return False
        functions = {v for n, v in self.parameters.items() if re.fullmatch(r"SERVO\d+_FUNCTION", n)}
        has_rudder = not functions or functions & RUDDER_FUNCTIONS
        logged = "rudder" in found.flight.more
        return bool(has_rudder and logged and abs(model.mix - self.mix) > MIX_TOLERANCE)

    def _plant(
        self, found: Assessment, controller: Controller, model: Model, airspeed: float
    ) -> Plant:
        """The model at an airspeed, from the controller's output, with the rudder's mix."""
        # A log that is slower than the loop shows no steps, so the fit's delay has their hold.
        logged_hz = found.flight.rates.get(found.axis.surface, math.inf)
        hold = controller.period / 2 if logged_hz * controller.period < 0.75 else 0.0
        if not model.reference_airspeed:  # The flight is taken to have been at cruise.
            model = replace(model, reference_airspeed=controller.airspeeds[1])
        system = state_space([model.at(airspeed)])
        b = system.b[:, 0]
        if found.axis.name == "roll" and "rudder" in system.inputs:
            b = b + (self.mix - model.mix) * system.b[:, system.inputs.index("rudder")]
        c = np.eye(len(b))[system.states.index(found.axis.rate)]
        return Plant(system.a, b, c, model.delay - hold, airspeed)

    def _cautions(self, found: Assessment, controller: Controller) -> list[str]:
        flight, axis, cautions = found.flight, found.axis.name, []
        names = controller.names.values()
        if differ := [
            n for n in names if self.logged.get(n, self.parameters[n]) != self.parameters[n]
        ]:
            cautions.append(f"--params replaces the log's {', '.join(differ)} as today's")
        elif changed := {c.name for c in flight.parameter_changes} & {*names} - {*self.given}:
            cautions.append(
                f"{', '.join(sorted(changed))} changed in flight, and the last values are taken as "
                "today's; if they were not kept, give the aircraft's with --params"
            )
        if self._other_mix(found):
            cautions.append(
                f"the autopilot mixes {self.mix:g} of the aileron into the rudder, which this "
                "flight did not; a log of roll steps in a stabilised mode gives surer gains"
            )
        factor = flight.more.get(f"{axis}_dmod", np.empty(0))
        if (factor < 0.9).any():
            cautions.append(
                f"the slew limiter cut {axis}'s P and D to {np.nanmin(factor):.0%} in this flight, "
                "which is the sign of an oscillation"
            )
        if "airspeed" in flight.estimated:
            cautions.append(
                "the airspeed is the autopilot's estimate; redo the gains with a sensor"
            )
        if flight.vehicle in ("vtol", "tailsitter"):
            cautions.append("these gains also act in transition, for which they were not designed")
        return cautions


def propose_gains(
    axes: Sequence[Assessment],
    parameters: Mapping[str, float] | None = None,
    own_units: bool = False,
) -> dict[str, Any]:
    """Design gains for ArduPlane's or PX4's own controller from the fit of a flight.

    Parameters
    ----------
    axes
        What `assess` gives for roll, pitch or both.
    parameters
        The aircraft's parameters by name, to add to the log's or to replace them.
    own_units
        Take the surfaces as the controller's output, ±1, and the airspeed as the one it scales by,
        even if the log does not show that.

    Returns
    -------
    dict
        As `gains --json`: `gains` and `current` by parameter, and `axes` with each one's verdict,
        margins and predicted step. A refused axis has no entry in `gains`.

    Raises
    ------
    InputError
        If the firmware is unknown, or today's gains are missing.

    References
    ----------
    Åström and Hägglund, Advanced PID Control, 2006: design under a bound on the sensitivity.
    """
    autopilot = Autopilot(axes[0].flight, parameters, own_units)
    proposals = [autopilot.propose(found) for found in axes]
    return {
        "autopilot": autopilot.name,
        "firmware": autopilot.firmware or None,
        "system": autopilot.system,
        "gains": {name: value for each in proposals for name, value in each.gains.items()},
        "current": {name: value for each in proposals for name, value in each.current.items()},
        "axes": {each.axis: each.as_dict() for each in proposals},
        "warnings": list(dict.fromkeys(text for each in proposals for text in each.warnings)),
    }


def _as_typed(value: float) -> float:
    """The shortest decimal of a single-precision value: 0.345, not 0.3449999988."""
    return float(str(np.float32(value))) if abs(value) < 1e6 else value


def _gearing(parameters: Mapping[str, float]) -> Iterator[str]:
    """The parameters that set how far a surface moves for an output of the controller."""
    for name in parameters:
        function = re.sub(r"^(SERVO\d+_)(MIN|MAX|REVERSED|FUNCTION)$", r"\1FUNCTION", name)
        function = re.sub(r"^(PWM_[A-Z]+_)(MIN|MAX)(\d+)$", r"\1FUNC\3", function)
        is_surface = "_FUNC" in function and parameters.get(function) in SURFACE_FUNCTIONS
        if is_surface or re.fullmatch(r"MIXING_(GAIN|OFFSET)|CA_SV_CS\d_TRQ_.", name):
            yield name


def _with_limits(plant: Plant, found: Assessment, model: Model) -> Plant:
    """Add the surface's stop and speed. A servo that showed no limit is as fast as it was asked
    to be over the 0.1 s that a common one needs for half its travel, or as fast as that one."""
    flight = found.flight
    surface, rows = flight.aileron, max(round(0.1 / found.windows.step), 1)
    travel = float(np.abs(surface).max()) if flight.saturated.get(found.axis.surface) else 1.0
    asked = np.quantile(np.abs(surface[rows:] - surface[:-rows]), 0.995) / 0.1
    rate_limit = model.rate_limit or max(SERVO_RATE * travel, float(asked))
    return replace(plant, travel=travel, rate_limit=rate_limit, servo=model.first_order_servo)


def _rate_limits(controller: Controller, plant: Plant, fastest: float) -> dict[str, float]:
    """Limits that suit the aircraft, in place of those that are still the firmware's own."""
    if controller.axis == "roll":
        reach = plant.steady_rate * plant.travel * fastest / plant.airspeed
        limit = min(math.degrees(reach), FASTEST_ROLL)
    else:
        limit = min(math.degrees(PULL / plant.airspeed), FASTEST_PITCH)
    defaults = controller.default_limits.items()
    return {r: 5.0 * math.ceil(limit / 5) for r, x in defaults if controller.current[r] == x}


def _noise(found: Assessment) -> float:
    """The gyro's white noise in rad/s, from the median of its fourth difference in the fit."""
    flight = found.flight
    rows = [slice(*np.searchsorted(flight.times, span)) for span in found.segments[:20]]
    differences = np.concatenate([np.diff(flight.rate[each][:20_000], 4) for each in rows])
    return float(1.48 * np.median(np.abs(differences)) / math.sqrt(70))


def _performance(design: Design, gains: Gains, margins: Margins) -> dict[str, Any]:
    """The margins, the sensitivity and the predicted step, as plain data."""
    controller, plant, loops = design.controller, design.nominal, design.loops
    size = STEP[controller.axis]
    batch = {role: np.full(1, value) for role, value in gains.items()}
    times, angles, _ = simulate(controller, batch, plant, np.full(1, size))
    angle = np.degrees(angles[:, 0])
    size = math.degrees(size)
    risen = [times[angle >= share * size] for share in (0.1, 0.9)]
    every = round(0.02 / times[1]) or 1
    return asdict(margins) | {
        "integral_ratio": gains["i"] / max(gains["ff"] + gains["p"], 1e-9),
        "sensitivity": {
            "frequency": loops.omega.round(3).tolist(),
            "gain": (1 / np.abs(1 + loops.around(gains)).min(axis=0)).round(3).tolist(),
        },
        "step": {
            "airspeed": plant.airspeed,
            "size_deg": round(size),
            "time": times[::every].round(3).tolist(),
            "angle_deg": angle[::every].round(2).tolist(),
            "error_deg": float(np.abs(angle - size).mean()),
            "overshoot_deg": max(float(angle.max()) - size, 0.0),
            "rise_time_s": float(risen[1][0] - risen[0][0]) if len(risen[1]) else None,
        },
    }


def _summary(old: Margins, before: dict[str, Any], after: dict[str, Any], kept: bool) -> str:
    if kept:
        return "Today's gains are already as good as any that were found. Keep them."
    today, new = before["step"], after["step"]
    where = f"at {old.airspeed:.0f} m/s, at about {old.frequency / (2 * math.pi):.1f} Hz"
    opening = ""
    if not old.stable:
        return (
            f"Today's gains oscillate {where}. The new ones are stable, and follow a "
            f"{new['size_deg']}° step with {new['overshoot_deg']:.1f}° of overshoot."
        )
    if old.peak_sensitivity > RINGING:
        opening = f"Today's gains nearly oscillate {where}. "
    overshoots = today["overshoot_deg"], new["overshoot_deg"]
    ending = ", and the overshoot from {:.1f}° to {:.1f}°".format(*overshoots)
    return (
        f"{opening}Through a {new['size_deg']}° step, the new gains take the mean error from "
        f"{today['error_deg']:.1f}° to {new['error_deg']:.1f}°{ending * (max(overshoots) > 0.5)}."
    )
