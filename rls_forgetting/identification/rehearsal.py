"""Flies a set of parameters against a fitted model, before they meet an aircraft."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import expm

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.control.controller import Controller
from rls_forgetting.control.loop import answer
from rls_forgetting.identification.linear import state_space
from rls_forgetting.identification.model import Model
from rls_forgetting.learning.learner import Learner
from rls_forgetting.parameters.tables import ALL_TABLES, PLANT
from rls_forgetting.simulation.actuator import Actuator

STEP, HOLD, MOVES = 0.02, 5.0, (1.0, -1.0, 1.0, 0.0)
"""Seconds a step and a move, and each move as a share of the largest."""
MOST_ERROR, MOST_LEFT = 0.15, 0.1
"""Of the largest move: the RMS distance from the reference model, and what is left at the end."""


@dataclass(frozen=True)
class Rehearsal:
    """`error` is the RMS distance from the reference model, or for yaw the RMS rate."""

    size: float
    error: float
    failure: str = ""


def rehearse(model: Model, nodes: Mapping[str, Mapping[str, Any]], size: float) -> Rehearsal:
    """Fly steps of ±`size` rad, or for yaw knocks of that many rad/s, with noisy sensors."""
    axis = model.axis
    names = axis.own("estimator"), axis.own("controller")
    learning, control = (ALL_TABLES[name].resolve(nodes[name]) for name in names)
    learner, controller = Learner(learning), Controller(control)
    # The stated lag is the model's, or longer where the log has hidden some of it.
    dead_time = max(control["delay"] - model.servo, 0.0)
    servo = {"delay": dead_time, "lag": model.servo, "rate_limit": model.rate_limit or 0.0}
    actuator = Actuator(PLANT.resolve({f"servo.{k}": v for k, v in servo.items()}), "", STEP)

    system = state_space([model], servos=False)
    order, rate = len(system.a), system.states.index(axis.rate)
    angle = system.states.index(axis.name) if axis.holds_angle else rate
    whole = np.zeros((order + 1, order + 1))
    whole[:order] = np.column_stack([system.a, system.b[:, 0]])
    advance = expm(whole * STEP)[:order]
    trim = -model.fit["bias"] / model.effectiveness
    more = {"airspeed": model.reference_airspeed} if model.reference_airspeed else {}

    hold = round(HOLD / STEP)
    noise = np.random.default_rng(0).normal(size=(hold * len(MOVES), 2)) * size * [0.002, 0.01]
    x, command, errors = np.zeros(order), trim, []
    for row, (angle_noise, rate_noise) in enumerate(noise.tolist()):
        move = size * MOVES[row // hold]
        if axis.holds_angle:
            controller.take_reference(move)
        elif row % hold == 0:
            x[rate] += move
        seen = float(x[angle]) * axis.holds_angle + angle_noise, float(x[rate]) + rate_noise
        state = axis.whole(round(row * STEP * SECOND), *seen, command, more)
        command = answer(learner, controller, state) or 0.0
        if controller.fault:
            return Rehearsal(size, np.inf, f"the controller gave up: {controller.fault}")
        errors.append(x[angle] - controller.model_angle * axis.holds_angle)
        if abs(errors[-1]) > 10 * size:
            return Rehearsal(size, np.inf, "the aircraft was lost")
        x = advance @ np.append(x, actuator.move(command - trim))

    error, left = (float(np.sqrt(np.mean(np.square(e)))) for e in (errors, errors[-hold // 4 :]))
    if left > MOST_LEFT * size:
        return Rehearsal(size, error, "the aircraft does not settle")
    if axis.holds_angle and error > MOST_ERROR * size:
        return Rehearsal(size, error, f"it stays {error:.2g} rad from the reference model")
    return Rehearsal(size, error)
