"""States, estimates and stamps to and from sensor_msgs/JointState."""

import importlib
import math
import re
from collections.abc import Sequence
from contextlib import suppress

from sensor_msgs.msg import JointState

from rls_forgetting.aircraft.axes import AXES, ROLL, Axis
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.errors import InputError
from rls_forgetting.learning.method import Estimate

STATE_NAMES = ["roll", "aileron"]
STATE_FORM = "names roll and aileron, both positions, and the roll's velocity"
FROM_VEHICLE = "vehicle"
"""The `frame_id` of a state whose angles come from an attitude, and so wrap at ±π."""
FROM_REPLAY = "replay"
"""The `frame_id` of a state from `replay_node`, whose only gaps are those of its log."""
WANTS_GUESS = "wants_guess"
"""The `frame_id` of an estimate whose estimator asks `replay_node` for a `guess`."""
# The `frame_id` of an estimate begins with this where the servo's rate limit has been found.
_RATE_LIMIT = "rate_limit="
_OF_ROLL = (*STATE_NAMES, "roll_rate")
# An axis's body rate travels as the velocity of its angle.
_ANGLE_OF = {axis.rate: axis.name for axis in AXES.values()}


def message_type(parameter: str, name: str) -> type:
    """Return the class of a message such as `std_msgs/msg/Float64`."""
    if not (parts := re.fullmatch(r"(\w+)/(?:msg/)?([A-Z]\w*)", name.strip())):
        raise InputError(f"{parameter}: must be like std_msgs/msg/Float64, not {name!r}")
    try:
        kind: type = getattr(importlib.import_module(f"{parts[1]}.msg"), parts[2])
    except (ImportError, AttributeError):
        raise InputError(
            f"{parameter}: there is no message {name}; check the name, or install and source "
            f"the package {parts[1]}"
        ) from None
    return kind


def stamp_of(message: JointState) -> int:
    """Return the header's stamp in nanoseconds."""
    stamp = message.header.stamp
    nanoseconds: int = stamp.sec * SECOND + stamp.nanosec
    return nanoseconds


def state_form(axis: Axis) -> str:
    """Return what a state must hold for this axis, in words."""
    if axis is ROLL:
        return STATE_FORM
    return f"{STATE_FORM}; and the same of {axis.name} and {axis.surface}"


def read_state(message: JointState) -> State | None:
    """Return the state, or None if it is malformed. Other joints, in any order, do no harm."""
    try:
        roll, aileron = message.name.index("roll"), message.name.index("aileron")
        position, effort = message.position, message.effort
        acceleration = effort[roll] if effort else None
        state = State(
            stamp_of(message),
            position[roll],
            message.velocity[roll],
            position[aileron],
            acceleration,
        )
    except (ValueError, IndexError):
        return None
    if len(message.name) == len(STATE_NAMES):
        return state
    more = dict(zip(message.name, position, strict=False))
    for name, rate in zip(message.name, message.velocity, strict=False):
        if name in AXES:
            more[AXES[name].rate] = rate
    return state.carrying({name: x for name, x in more.items() if name not in _OF_ROLL})


def write_state(message: JointState, state: State) -> JointState:
    """Fill the message with the state, and return it."""
    more = state.more
    names = list(dict.fromkeys(_ANGLE_OF.get(name, name) for name in more))
    rates = [more.get(AXES[name].rate, math.nan) if name in AXES else 0.0 for name in names]
    message.name = STATE_NAMES + names
    message.velocity = [state.rate, 0.0, *rates]
    measured = state.acceleration is not None
    message.effort = [state.acceleration, *[0.0] * (1 + len(names))] if measured else []
    positions = [state.roll, state.aileron, *(more.get(name, math.nan) for name in names)]
    return write_values(message, state.stamp, positions)


def read_estimate(message: JointState) -> Estimate:
    """Return the estimate. One with only names and positions has no deviations and no lag."""
    lag = message.effort[0] if message.effort else math.nan
    rate_limit = math.inf
    if (frame := message.header.frame_id).startswith(_RATE_LIMIT):
        with suppress(ValueError):
            stated = float(frame.removeprefix(_RATE_LIMIT))
            rate_limit = stated if stated > 0.0 else math.inf
    return Estimate(message.name, message.position, message.velocity, lag, rate_limit)


def write_estimate(message: JointState, stamp: int, estimate: Estimate) -> JointState:
    """Put θ̂ in `position`, its deviations in `velocity`, and any lag in each place of `effort`."""
    limit = float(estimate.rate_limit)
    message.header.frame_id = "" if math.isinf(limit) else f"{_RATE_LIMIT}{limit!r}"
    message.velocity = estimate.std
    message.effort = [] if math.isnan(estimate.lag) else [estimate.lag] * len(estimate.theta)
    return write_values(message, stamp, estimate.theta)


def write_values(message: JointState, stamp: int, values: Sequence[float]) -> JointState:
    """Set the stamp and the positions, and return the message. Reuse is quicker than a new one."""
    time = message.header.stamp
    time.sec, time.nanosec = divmod(stamp, SECOND)
    message.position = values
    return message
