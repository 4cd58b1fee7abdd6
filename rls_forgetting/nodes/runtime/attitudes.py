"""Messages whose type the user names: their fields, and the attitudes that they hold."""

import importlib
import math
import re
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from rls_forgetting.aircraft.mix import parse_mix
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.errors import InputError
from rls_forgetting.logs.readers.bags.field_path import getter
from rls_forgetting.nodes.runtime.messages import stamp_of
from rls_forgetting.sensing.rotation import Quaternion, Vector

# What MAVLink reports for a servo output that is not in use.
NO_PULSE = (0.0, 65535.0)
# An offset at least this large is the centre of a pulse in µs.
PULSE_CENTRE = 800.0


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


def number_reader(parameter: str, kind: Any, text: str, offset: float) -> Callable[[Any], float]:
    """Return a function from a message to one field, or a mix of several; NaN for no value."""
    try:
        mix = parse_mix(text)
    except InputError as error:
        raise InputError(f"{parameter}: {error}") from None
    getters = {path: _tried(parameter, kind, path) for path in mix.channels}
    heaviest = max(map(abs, mix.weights.values()))
    centred = abs(offset - mix.offset) >= PULSE_CENTRE * heaviest
    # A difference of two pulses needs no centre, so there only the field can tell.
    fields = {path.partition("[")[0] for path in getters}
    types = kind.get_fields_and_field_types()
    pulses = (
        centred
        or "channels" in fields
        or (len(getters) > 1 and all("uint16" in types.get(field, "") for field in fields))
    )

    def read(message: Any) -> float:
        try:
            values = {path: float(get(message)) for path, get in getters.items()}
        except (AttributeError, IndexError, TypeError, ValueError):
            return math.nan
        if pulses and any(value in NO_PULSE for value in values.values()):
            return math.nan
        return float(mix.value(values.__getitem__))

    return read


def _tried(parameter: str, kind: Any, path: str) -> Callable[[Any], Any]:
    """Return a function that reads the field, having tried it on an empty message."""
    try:
        read = getter(path)
        if "[" in path:  # an empty message has no elements to try
            len(getter(path.partition("[")[0])(kind()))
        else:
            float(read(kind()))
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"{parameter}: {path!r} is not one number in a {kind.__name__}, whose fields are "
            f"{', '.join(kind.get_fields_and_field_types())}; write an element as data[0]"
        ) from None
    return read


Attitude = tuple[int, Quaternion, Vector | None]

# An Imu marks a quantity that it does not have with this first element of its covariance.
ABSENT = -1.0
# Little-endian CDR: the stamp and the length of `frame_id`; then, aligned to eight bytes, the
# orientation and the angular velocity, each with the first element of its covariance.
_PLAIN, _HEADER, _BODY = b"\x00\x01", struct.Struct("<iII"), struct.Struct("<5d64x4d")


class Reader(NamedTuple):
    """How to subscribe to one type, and read it."""

    kind: type
    read: Callable[[Any], Attitude]
    raw: bool = False


def _of_imu(data: bytes) -> Attitude:
    """Read the bytes: to build the whole message would take as long as the control law does."""
    if data[:2] != _PLAIN:
        data = serialize_message(deserialize_message(data, Imu))
    seconds, nanoseconds, length = _HEADER.unpack_from(data, 4)
    start = 4 + (_HEADER.size + length + 7) // 8 * 8
    x, y, z, w, attitude_mark, p, q, r, rate_mark = _BODY.unpack_from(data, start)
    orientation = (math.nan if attitude_mark == ABSENT else x, y, z, w)
    return seconds * SECOND + nanoseconds, orientation, None if rate_mark == ABSENT else (p, q, r)


def _of_odometry(message: Odometry) -> Attitude:
    q, w = message.pose.pose.orientation, message.twist.twist.angular
    return stamp_of(message), (q.x, q.y, q.z, q.w), (w.x, w.y, w.z)


def _of_pose(message: PoseStamped) -> Attitude:
    q = message.pose.orientation
    return stamp_of(message), (q.x, q.y, q.z, q.w), None


READERS = {
    "imu": Reader(Imu, _of_imu, raw=True),
    "odometry": Reader(Odometry, _of_odometry),
    "pose": Reader(PoseStamped, _of_pose),
}
