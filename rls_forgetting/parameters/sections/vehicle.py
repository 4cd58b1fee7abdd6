"""The vehicle's settings."""

from rls_forgetting.parameters.section import number, text
from rls_forgetting.parameters.sections.shared import Calibrated


class VehicleSettings(Calibrated):
    """The parameters of `vehicle_node`."""

    attitude_topic = text("imu", "The topic with the vehicle's attitude.", name="attitude.topic")
    attitude_type = text(
        "imu",
        "Its type: Imu, Odometry or PoseStamped.",
        name="attitude.type",
        choices=("imu", "odometry", "pose"),
    )
    aileron_topic = text(
        "aileron", "The topic with the aileron that is being applied.", name="aileron.topic"
    )
    aileron_type = text("std_msgs/msg/Float64", "Its message type.", name="aileron.type")
    aileron_field = text(
        "data", "The number in that message, such as `channels[0]`.", name="aileron.field"
    )
    aileron_timeout = number(
        1.0,
        "Seconds of silence after which the aileron in `state` is NaN, and learning pauses.",
        name="aileron.timeout",
        low=1e-3,
        live=True,
    )
    max_gap = number(
        0.25,
        "No rate is derived from poses further apart, in seconds.",
        low=1e-4,
        high=60.0,
        live=True,
    )
