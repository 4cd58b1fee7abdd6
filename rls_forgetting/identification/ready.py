"""The parameters that fly an assessed aircraft with `follow`, rehearsed before they are given."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rls_forgetting.control.loop import follow_parameters
from rls_forgetting.errors import InputError
from rls_forgetting.identification.assessment import Assessment
from rls_forgetting.identification.fit import SURE
from rls_forgetting.identification.model import Model
from rls_forgetting.identification.onboard import source_parameters
from rls_forgetting.identification.rehearsal import Rehearsal, rehearse
from rls_forgetting.logs.flight import Selection
from rls_forgetting.parameters.config import load_given

Nodes = dict[str, dict[str, Any]]
Given = Mapping[str, Mapping[str, Any]]

LEAST_LAG, UNKNOWN_LAG = 0.02, 0.07
"""Seconds: what the nodes themselves add, and a usual lag for a log that hides the true one."""
MOVES = {"roll": 0.4, "pitch": 0.1, "yaw": 0.1}
"""The step, in rad, or the knock, in rad/s, that the aircraft should be able to take."""
SLOWEST, FASTEST, DAMPING_RATIO = 1.0, 4.0, 0.85
"""Of the reference model, in rad/s."""
MAVROS_IMU = {"attitude.topic": "/mavros/imu/data", "attitude.type": "imu"}
MAVROS_AIRSPEED = {
    "airspeed.topic": "/mavros/vfr_hud",
    "airspeed.type": "mavros_msgs/msg/VfrHud",
    "airspeed.field": "airspeed",
}
# What the fit replaces in the settings that the user started from.
FITTED = {"terms", "theta0", "measurement", "effectiveness", "damping", "delay", "servo", "trim"}
FITTED |= {"probe", "reference_airspeed", "min_effectiveness", "design", "method", "aileron_delay"}


@dataclass(frozen=True)
class Ready:
    """An axis's estimator and controller, and how they flew."""

    found: Assessment
    nodes: Nodes
    rehearsal: Rehearsal

    @property
    def notes(self) -> list[str]:
        """What was chosen, and how it flew."""
        axis, flown = self.found.axis, self.rehearsal
        settings = self.nodes[axis.own("controller")]
        chosen = f"kp {settings['kp']:g} and kd {settings['kd']:g}, " * axis.holds_angle
        result = f"damped knocks of {flown.size:.2g} rad/s"
        if axis.holds_angle:
            result = f"tracked steps of ±{flown.size:.2g} rad within {flown.error:.2g} rad RMS"
        notes = [
            f"{axis.name}: {chosen}a lag of {settings['delay']:g} s, and the {axis.surface} "
            f"within ±{settings['aileron_limit']:g}",
            f"  in a simulation of the fitted model, follow {result}",
        ]
        if self.found.flight.pulses and not self.found.wiring:
            notes.append(f"  no servo output follows the {axis.surface}, so `vehicle` is not set")
        return notes


def flight_parameters(
    found: Assessment, log: Path, selection: Selection, base: Given | None = None
) -> Nodes:
    """Each node's parameters, on top of `base`. A fit that cannot be flown raises InputError."""
    return joined([make_ready(found, base)], log, selection, base)


def make_ready(found: Assessment, base: Given | None = None) -> Ready:
    """Choose the fastest reference model that flies well against the model."""
    if found.unusable or found.model is None:
        raise InputError(found.unusable)
    model, nodes = found.model, axis_parameters(found, base)
    controller = nodes[found.axis.own("controller")]
    chosen = {"kp", "kd"} & set((base or {}).get(found.axis.own("controller"), {}))
    size = _reach(model, controller["aileron_limit"])[1]
    for _ in range(1 if chosen or not found.axis.holds_angle else 4):
        if not (flown := rehearse(model, nodes, size)).failure:
            return Ready(found, nodes, flown)
        controller |= _gains(0.7 * math.sqrt(controller["kp"]))
    cure = "leave kp and kd out of the settings" if chosen else "fly larger doublets"
    raise InputError(f"in a simulation of the fitted model {flown.failure}; {cure}")


def axis_parameters(found: Assessment, base: Given | None = None) -> Nodes:
    """The estimator and the controller of a usable fit, not yet flown."""
    model, axis = found.model, found.axis
    assert model is not None
    surface, rows = found.flight.aileron, found.windows.rows(found.windows.flying)
    # The model says nothing about deflections that the log never saw.
    limit = max(float(np.abs(surface[a:b]).max()) for a, b in rows)
    lag = max(model.delay, 0.0) + model.servo
    lag = max(lag, UNKNOWN_LAG if model.delay < -found.windows.step else LEAST_LAG)
    nodes = follow_parameters(
        _short(model.effectiveness),
        _short(lag),
        reference_airspeed=model.reference_airspeed,
        axis=axis.name,
        damping=_short(min(model.damping, 0.0)),
        servo=min(_short(model.servo), _short(lag)),
        trim=_short(float(np.clip(-model.fit["bias"] / model.effectiveness, -limit, limit))),
    )
    estimator, controller = nodes[axis.own("estimator")], nodes[axis.own("controller")]
    # Beside a sideslip term, which the node may not have, the roll term means nothing alone.
    spring = 0.0 if "beta" in model.fit else abs(model.fit.get("roll", 0.0))
    if spring > 0.3 and model.error("roll") < 1 / SURE:
        estimator["terms"] = ["bias", "roll", "rate", axis.surface]
        estimator["theta0"] = [_short(model.fit[term]) for term in estimator["terms"]]
    if found.windows.step > 0.04:
        estimator["max_gap"] = max(0.25, _short(5 * found.windows.step))
    controller["aileron_limit"] = _short(limit)

    plain, base = load_given("flight")["estimator"], base or {}
    for node, values in nodes.items():
        given = base.get(node, {})
        # μ, δ and p0 mean other things under `whitened`, so flight.yaml's are not carried over.
        values |= {k: v for k, v in given.items() if k not in FITTED and plain.get(k) != v}
    wanted = _gains(_reach(model, controller["aileron_limit"])[0])
    controller |= {k: v for k, v in wanted.items() if k not in base.get(axis.own("controller"), {})}
    return nodes


def joined(
    ready: Sequence[Ready],
    log: Path,
    selection: Selection,
    base: Given | None = None,
) -> Nodes:
    """The axes' nodes, with the log for `replay` and the wiring for `vehicle`."""
    sources = source_parameters(ready[0].found.flight, log, selection)
    for each in ready:
        if wiring := each.found.wiring:
            wired = wiring.vehicle_parameters(each.found.axis.surface)
            if not sources["vehicle"] and each.found.windows.airspeed:
                wired |= MAVROS_AIRSPEED
            sources["vehicle"] = MAVROS_IMU | wired | sources["vehicle"]
    nodes = {node: values for each in ready for node, values in each.nodes.items()}
    nodes |= {node: {**(base or {}).get(node, {}), **values} for node, values in sources.items()}
    return {node: values for node, values in nodes.items() if values}


def _reach(model: Model, limit: float) -> tuple[float, float]:
    """The reference model's frequency that the lag and the surface allow, and the move to fly."""
    move, power = MOVES[model.axis.name], abs(model.effectiveness) * limit
    rate = power / max(-model.damping, 1.0)
    if model.axis.name != "roll":  # the flow angle builds up, and takes most of the surface's work
        decay, stiffness = -model.flow[model.axis.flow_angle], abs(model.fit[model.axis.flow_angle])
        rate = min(rate, power * max(decay, 1.0) / (stiffness + 1e-9))
    lag = max(model.delay + model.servo, LEAST_LAG)
    # From one side to the other, the acceleration peaks at 2·move·ω² and the rate at 0.8·move·ω.
    frequency = min(0.8 / math.sqrt(lag), math.sqrt(power / (2 * move)), rate / move)
    frequency = min(max(frequency, SLOWEST), FASTEST)
    spring = abs(model.fit.get("roll", 0.0))
    held = 0.5 * power / (spring + 1e-9)
    return frequency, min(move, power / (2 * frequency**2), rate / frequency, held)


def _gains(frequency: float) -> dict[str, float]:
    return {"kp": float(f"{frequency**2:.2g}"), "kd": float(f"{2 * DAMPING_RATIO * frequency:.2g}")}


def _short(value: float) -> float:
    return float(f"{value:.4g}")
