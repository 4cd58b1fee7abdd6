"""The messages that hold an attitude, each read as a stamp, a quaternion and any body rates."""

import math
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.nodes.runtime.messages import stamp_of
from rls_forgetting.sensing.rotation import Quaternion, Vector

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
