"""The nodes' parameters for an identified aircraft, checked in closed loop."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import expm

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.servo import Servo
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.control.controller import Controller
from rls_forgetting.control.loop import answer, follow_parameters
from rls_forgetting.errors import InputError
from rls_forgetting.identification.assessment import Assessment
from rls_forgetting.identification.export.linear import state_space
from rls_forgetting.identification.fit import SIGNIFICANT
from rls_forgetting.identification.least_squares.result import Identification, starting_settings
from rls_forgetting.identification.models.model import Model
from rls_forgetting.learning.learner import Learner
from rls_forgetting.logs.flight import Flight, Selection
from rls_forgetting.logs.roles.ardupilot import FUNCTIONS
from rls_forgetting.logs.source import DEGREE, Floats
from rls_forgetting.logs.stamps import usual_step
from rls_forgetting.parameters.tables import ALL_TABLES

Nodes = dict[str, dict[str, Any]]
Given = Mapping[str, Mapping[str, Any]]

LEAST_LAG, UNKNOWN_LAG = 0.02, 0.07
"""Seconds: what the nodes themselves add, and a usual lag for a log that hides the true one."""
MOVES = {"roll": 0.4, "pitch": 0.1, "yaw": 0.1}
"""The step, in rad, or the knock, in rad/s, that the aircraft should be able to take."""
SLOWEST, FASTEST, DAMPING_RATIO = 1.0, 4.0, 0.85
"""Of the reference model, in rad/s."""
PHASE_MARGIN = 45.0
"""Degrees."""
MAVROS_IMU = {"attitude.topic": "/mavros/imu/data", "attitude.type": "imu"}
MAVROS_AIRSPEED = {
    "airspeed.topic": "/mavros/vfr_hud",
    "airspeed.type": "mavros_msgs/msg/VfrHud",
    "airspeed.field": "airspeed",
}
# What the fit replaces in the settings that the user started from.
FITTED = {"terms", "theta0", "measurement", "effectiveness", "damping", "delay", "servo", "trim"}
FITTED |= {"probe", "reference_airspeed", "min_effectiveness", "design", "method", "aileron_delay"}
STEP, HOLD, STEPS = 0.02, 4.0, (1.0, -1.0, 0.0)
"""Seconds a step and a move, and each move as a share of the largest."""
MOST_ERROR, MOST_LEFT = 0.15, 0.1
"""Of the largest move: the RMS distance from the reference model, and what is left at the end."""
LEAST_EFFECTIVENESS = 0.25
"""Of the identified L. L goes with the square of airspeed, so this allows for half the speed."""
ATTITUDE_TYPES = {"Imu": "imu", "Odometry": "odometry", "PoseStamped": "pose"}
MOST_ROWS = 10_000
SMOOTHING = 0.4
"""Seconds. Pulses are often logged more slowly than the command, and a little later."""
LEAST_R2 = 0.9
"""Of the command's variance, for the pulses to be taken as that command."""


@dataclass(frozen=True)
class ClosedLoopCheck:
    """`error` is the RMS distance from the reference model, or for yaw the RMS rate."""

    size: float
    error: float
    failure: str = ""


@dataclass(frozen=True)
class Wiring:
    """command = offset + Σ weight·pulse, for channels numbered from 1 and pulses in µs."""

    weights: dict[int, float]
    offset: float
    r2: float

    def __str__(self) -> str:
        if len(self.weights) == 1:
            ((channel, weight),) = self.weights.items()
            return f"(output {channel} − {-self.offset / weight:.0f} µs) × {weight:.4g}"
        terms = " ".join(f"{w:+.4g} × output {channel}" for channel, w in self.weights.items())
        return f"{terms} {self.offset:+.4g}"

    def vehicle_parameters(self, surface: str) -> dict[str, str | float]:
        """What `vehicle_node` needs to read the command from mavros's servo outputs."""
        source = {"topic": "/mavros/rc/out", "type": "mavros_msgs/msg/RCOut"}
        (channel, weight), *others = self.weights.items()
        field = f"channels[{channel - 1}]"
        for other, each in others:
            field += f" {'-' if each * weight < 0 else '+'} {abs(each / weight):.4f}"
            field += f"*channels[{other - 1}]"
        return {
            **{f"{surface}.{name}": value for name, value in (source | {"field": field}).items()},
            f"{surface}_offset": round(-self.offset / weight, 1),
            f"{surface}_scale": float(f"{weight:.5g}"),
        }


@dataclass(frozen=True)
class Ready:
    """An axis's estimator and controller, and how they flew."""

    found: Assessment
    wiring: Wiring | None
    nodes: Nodes
    check: ClosedLoopCheck

    @property
    def notes(self) -> list[str]:
        """What was chosen, and how it flew."""
        axis, flown = self.found.axis, self.check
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
        if self.found.flight.pulses and not self.wiring:
            notes.append(f"  no servo output follows the {axis.surface}, so `vehicle` is not set")
        return notes


def flight_parameters(
    found: Assessment, log: Path, selection: Selection, base: Given | None = None
) -> Nodes:
    """The parameters that fly an assessed axis by model following.

    Parameters
    ----------
    found : Assessment
    log : Path
    selection : Selection
        The log and its signals, for `replay`.
    base : mapping, optional
        Each node's settings to start from. Those that the fit replaces are dropped.

    Returns
    -------
    dict
        Each node's parameters by its name, as `parameters.yaml` holds them.

    Raises
    ------
    InputError
        If the fit is not usable, or no gains fly well against it.

    See Also
    --------
    docs/your-own-log.md, "The parameters"
    """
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
        if not (flown := check_closed_loop(model, nodes, size)).failure:
            return Ready(found, find_wiring(found.flight), nodes, flown)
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
        damping=_short(min(_damping(model), 0.0)),
        phase_margin=PHASE_MARGIN,
        servo=min(_short(model.first_order_servo), _short(lag)),
        trim=_short(float(np.clip(-model.fit["bias"] / model.effectiveness, -limit, limit))),
    )
    estimator, controller = nodes[axis.own("estimator")], nodes[axis.own("controller")]
    # Beside a sideslip term, which the node may not have, the roll term means nothing alone.
    spring = 0.0 if "beta" in model.fit else abs(model.fit.get("roll", 0.0))
    if spring > 0.3 and model.error("roll") < 1 / SIGNIFICANT:
        estimator["terms"] = ["bias", "roll", "rate", axis.surface]
        estimator["theta0"] = [_short(model.fit[term]) for term in estimator["terms"]]
    if found.windows.step > 0.04:
        estimator["max_gap"] = max(0.25, _short(5 * found.windows.step))
    controller["aileron_limit"] = _short(limit)

    plain, base = starting_settings()["estimator"], base or {}
    for node, values in nodes.items():
        given = base.get(node, {})
        # μ, δ and p0 mean other things under `whitened`, so the default's are dropped.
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
        if wiring := each.wiring:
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
    rate = power / max(-_damping(model), 1.0)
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


def _damping(model: Model) -> float:
    """Of the first-order model that answers alike, where the aircraft measures no flow angle."""
    if not model.rebuilt or model.axis.name == "yaw":
        return model.damping
    if model.axis.name == "roll":
        return -model.effectiveness / model.steady_rate
    response = replace(model, delay=0.0, servo=0.0).frequency_response(FASTEST)
    return -float((model.effectiveness / response).real)


def _gains(frequency: float) -> dict[str, float]:
    return {"kp": float(f"{frequency**2:.2g}"), "kd": float(f"{2 * DAMPING_RATIO * frequency:.2g}")}


def _short(value: float) -> float:
    return float(f"{value:.4g}")


def check_closed_loop(
    model: Model, nodes: Mapping[str, Mapping[str, Any]], size: float
) -> ClosedLoopCheck:
    """Fly steps of ±`size` rad, or for yaw knocks of that many rad/s, with noisy sensors."""
    axis = model.axis
    names = axis.own("estimator"), axis.own("controller")
    learning, control = (ALL_TABLES[name].resolve(nodes[name]) for name in names)
    learner, controller = Learner(learning), Controller(control)
    # The stated lag is the model's, or longer where the log has hidden some of it.
    lag = model.first_order_servo
    servo = Servo(max(control["delay"] - lag, 0.0), lag, rate_limit=model.rate_limit or 0.0)

    if axis.name == "yaw":  # something else holds the wings level
        model = replace(model, coupled={"beta": model.flow})
    system = state_space([model], servos=False)
    order, rate = len(system.a), system.states.index(axis.rate)
    angle = system.states.index(axis.name) if axis.holds_angle else rate
    whole = np.zeros((order + 1, order + 1))
    whole[:order] = np.column_stack([system.a, system.b[:, 0]])
    advance = expm(whole * STEP)[:order]
    trim = -model.fit["bias"] / model.effectiveness
    more = {"airspeed": model.reference_airspeed} if model.reference_airspeed else {}

    hold = round(HOLD / STEP)
    noise = np.random.default_rng(0).normal(size=(hold * len(STEPS), 2)) * size * [0.002, 0.01]
    x, command, errors = np.zeros(order), trim, []
    for row, (angle_noise, rate_noise) in enumerate(noise.tolist()):
        move = size * STEPS[row // hold]
        if axis.holds_angle:
            controller.take_reference(move)
        elif row % hold == 0:
            x[rate] += move
        seen = float(x[angle]) * axis.holds_angle + angle_noise, float(x[rate]) + rate_noise
        state = axis.whole(round(row * STEP * SECOND), *seen, command, more)
        command = answer(learner, controller, state) or 0.0
        if controller.fault:
            return ClosedLoopCheck(size, np.inf, f"the controller gave up: {controller.fault}")
        errors.append(x[angle] - controller.model_angle * axis.holds_angle)
        if abs(errors[-1]) > 10 * size:
            return ClosedLoopCheck(size, np.inf, "the aircraft was lost")
        x = advance @ np.append(x, servo.advance(command - trim, STEP) / STEP)

    error, left = (float(np.sqrt(np.mean(np.square(e)))) for e in (errors, errors[-hold // 4 :]))
    if left > MOST_LEFT * size:
        return ClosedLoopCheck(size, error, "the aircraft does not settle")
    if axis.holds_angle and error > MOST_ERROR * size:
        return ClosedLoopCheck(size, error, f"it stays {error:.2g} rad from the reference model")
    return ClosedLoopCheck(size, error)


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


def find_wiring(flight: Flight) -> Wiring | None:
    """One output if one will do, else two, as for elevons or a V-tail. None if neither does."""
    if not flight.pulses:
        return None
    size = max(1, round(SMOOTHING * SECOND / usual_step(flight.stamps)))
    armed = ~flight.not_flying.get("disarmed", np.zeros(len(flight), dtype=bool))
    starts = np.flatnonzero(armed[: max(len(flight) - size, 0)])
    rows = starts[:: len(starts) // MOST_ROWS + 1, None] + np.arange(size)
    command = flight.aileron[rows].mean(axis=1)
    # A mixed rudder follows the aileron too, so an output that is another surface's is left out.
    surface = AXES[flight.axis].surface
    others = {number for name, (own, *_) in FUNCTIONS.items() if name != surface for number in own}
    # A pulse of 0 means no output.
    pulses = {
        n: np.where(p[rows] > 0, p[rows], np.nan).mean(axis=1, dtype=np.float64)
        for n, p in flight.pulses.items()
        if flight.parameters.get(f"SERVO{n}_FUNCTION") not in others
    }
    moving = [n for n, p in sorted(pulses.items()) if len(np.unique(p[np.isfinite(p)].round())) > 1]

    def best(count: int) -> Wiring | None:
        fits = (_fit(command, {n: pulses[n] for n in each}) for each in combinations(moving, count))
        # Of two ailerons that do equally well, the first.
        return max(filter(None, fits), key=lambda fit: round(fit.r2, 2), default=None)

    one = best(1)
    two = None if one and one.r2 > 0.99 else best(2)
    return two if two and (not one or 1 - two.r2 < (1 - one.r2) / 4) else one


def _fit(command: Floats, pulses: dict[int, Floats]) -> Wiring | None:
    columns = np.column_stack(list(pulses.values()))
    known = np.isfinite(columns).all(axis=1) & np.isfinite(command)
    columns, command = columns[known], command[known]
    if len(command) < 30 or not np.ptp(command):
        return None
    centre, swing = columns.mean(axis=0), command - command.mean()
    weights = np.linalg.lstsq(columns - centre, swing, rcond=1e-3)[0]
    r2 = float(1 - np.var(swing - (columns - centre) @ weights) / swing.var())
    if r2 < LEAST_R2 or not weights.all():
        return None
    weights /= np.sqrt(r2)  # pulses logged slowly are blurred, which would shrink the scale
    offset = float(command.mean() - centre @ weights)
    return Wiring(dict(zip(pulses, weights.tolist(), strict=True)), offset, r2)
