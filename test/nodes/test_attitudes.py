import math
import struct

import pytest
from geometry_msgs.msg import Quaternion, Vector3
from probe import stamped
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu

from rls_forgetting.nodes.vehicle import READERS

read = READERS["imu"].read


@pytest.mark.parametrize("length", range(10))
def test_an_imus_bytes_are_read_whatever_the_length_of_its_frame(length):
    message = Imu(
        orientation=Quaternion(x=0.1, y=0.2, z=0.3, w=0.4),
        angular_velocity=Vector3(x=1.0, y=2.0, z=3.0),
    )
    stamped(message, -5).header.frame_id = "é"[:length] + "x" * length
    assert read(serialize_message(message)) == (-5, (0.1, 0.2, 0.3, 0.4), (1.0, 2.0, 3.0))
    message.angular_velocity_covariance[0] = -1.0
    assert read(serialize_message(message))[1:] == ((0.1, 0.2, 0.3, 0.4), None)
    message.orientation_covariance[0] = -1.0
    assert math.isnan(read(serialize_message(message))[1][0])


def test_a_big_endian_imu_is_read():
    numbers = [0.1, 0.2, 0.3, 0.4, *[0.0] * 9, 1.0, 2.0, 3.0, *[0.0] * 21]
    data = bytes(4) + struct.pack(">iII4x37d", 2, 3, 1, *numbers)
    assert read(data) == (2_000_000_003, (0.1, 0.2, 0.3, 0.4), (1.0, 2.0, 3.0))
