"""States and stamps to and from sensor_msgs/JointState."""

from collections.abc import Sequence

from sensor_msgs.msg import JointState

from rls_forgetting.aircraft.state import SECOND, State

STATE_NAMES = ["roll", "aileron"]
STATE_FORM = "names roll and aileron, both positions, and the roll's velocity"


def stamp_of(message: JointState) -> int:
    """Return the header's stamp in nanoseconds."""
    stamp = message.header.stamp
    nanoseconds: int = stamp.sec * SECOND + stamp.nanosec
    return nanoseconds


def read_state(message: JointState) -> State | None:
    """Return the state, or None if it is malformed. Other joints, in any order, do no harm."""
    try:
        roll, aileron = message.name.index("roll"), message.name.index("aileron")
        position, effort = message.position, message.effort
        acceleration = effort[roll] if effort else None
        return State(
            stamp_of(message),
            position[roll],
            message.velocity[roll],
            position[aileron],
            acceleration,
        )
    except (ValueError, IndexError):
        return None


def write_state(message: JointState, state: State) -> JointState:
    """Fill the message with the state, and return it."""
    message.name = STATE_NAMES
    message.velocity = [state.rate, 0.0]
    message.effort = [] if state.acceleration is None else [state.acceleration, 0.0]
    return write_values(message, state.stamp, [state.roll, state.aileron])


def write_values(message: JointState, stamp: int, values: Sequence[float]) -> JointState:
    """Set the stamp and the positions, and return the message. Reuse is quicker than a new one."""
    time = message.header.stamp
    time.sec, time.nanosec = divmod(stamp, SECOND)
    message.position = values
    return message
