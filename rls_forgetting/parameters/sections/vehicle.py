"""The vehicle's settings."""

from typing import NamedTuple

from rls_forgetting.errors import InputError
from rls_forgetting.parameters.section import flag, number, numbers, text
from rls_forgetting.parameters.sections.shared import Calibrated


class Signal(NamedTuple):
    """Where one of the vehicle's numbers comes from: (field − offset)·scale."""

    topic: str
    type: str
    field: str
    offset: float = 0.0
    scale: float = 1.0


class VehicleSettings(Calibrated):
    """The parameters of `vehicle_node`."""

    attitude_topic = text("imu", "The topic with the vehicle's attitude.", name="attitude.topic")
    attitude_type = text(
        "imu",
        "Its type: Imu, Odometry or PoseStamped.",
        name="attitude.type",
        choices=("imu", "odometry", "pose"),
    )
    attitude_frame = text(
        "flu",
        "Body z up in ENU, as in ROS, or down in NED. It sets the signs of pitch and yaw.",
        name="attitude.frame",
        choices=("flu", "frd"),
    )
    attitude_mounting = numbers(
        (0.0, 0.0, 0.0),
        "Roll, pitch and yaw of the sensor in the body's frame, in radians.",
        name="attitude.mounting",
        low=-3.2,
        high=3.2,
    )
    aileron_topic = text(
        "aileron", "The topic with the aileron that is being applied.", name="aileron.topic"
    )
    aileron_type = text("std_msgs/msg/Float64", "Its message type.", name="aileron.type")
    aileron_field = text(
        "data",
        "The number in that message, such as `channels[0]`, or a mix: `channels[0] - channels[1]`.",
        name="aileron.field",
    )
    aileron_timeout = number(
        1.0,
        "Seconds of silence after which a surface, or the airspeed, is NaN in `state`.",
        name="aileron.timeout",
        low=1e-3,
        live=True,
    )
    aileron_min_rate = number(
        40.0,
        "Learning pauses while a surface's topic is slower, in Hz; half will do if it keeps pace "
        "with the attitude. 0 is for a topic that tells every change.",
        name="aileron.min_rate",
        low=0.0,
        high=1e4,
        live=True,
    )
    aileron_use_stamp = flag(
        True,
        "Place each surface's value at its header's stamp. False places it at its arrival.",
        name="aileron.use_stamp",
        live=True,
    )
    elevator_topic = text("", "Empty is `aileron.topic`.", name="elevator.topic")
    elevator_type = text("", "Empty is `aileron.type`.", name="elevator.type")
    elevator_field = text("", "As `aileron.field`; empty is none.", name="elevator.field")
    elevator_offset = number(0.0, "elevator = (raw − offset)·scale.")
    elevator_scale = number(1.0, "elevator = (raw − offset)·scale.")
    rudder_topic = text("", "Empty is `aileron.topic`.", name="rudder.topic")
    rudder_type = text("", "Empty is `aileron.type`.", name="rudder.type")
    rudder_field = text("", "As `aileron.field`; empty is none.", name="rudder.field")
    rudder_offset = number(0.0, "rudder = (raw − offset)·scale.")
    rudder_scale = number(1.0, "rudder = (raw − offset)·scale.")
    airspeed_topic = text("", "The topic with the airspeed; empty is none.", name="airspeed.topic")
    airspeed_type = text("std_msgs/msg/Float64", "Its message type.", name="airspeed.type")
    airspeed_field = text("data", "The number in that message, in m/s.", name="airspeed.field")
    rising_stamps = flag(
        True,
        "Hide a step back of the vehicle's clock from `state`. False is for a bag that loops.",
    )
    max_gap = number(
        0.25,
        "No rate is derived from poses further apart, in seconds.",
        low=1e-4,
        high=60.0,
        live=True,
    )

    @property
    def signals(self) -> dict[str, Signal]:
        """The aileron, and whichever of elevator, rudder and airspeed the vehicle gives."""
        found = {
            name: Signal(
                self[f"{name}.topic"] or self.aileron_topic,
                self[f"{name}.type"] or self.aileron_type,
                self[f"{name}.field"],
                self[f"{name}_offset"],
                self[f"{name}_scale"],
            )
            for name in ("aileron", "elevator", "rudder")
            if name == "aileron" or self[f"{name}.field"]
        }
        if self.airspeed_topic:
            found["airspeed"] = Signal(self.airspeed_topic, self.airspeed_type, self.airspeed_field)
        return found

    def complete(self) -> None:
        if len(self.attitude_mounting) != 3:
            raise InputError("attitude.mounting: must be three angles: roll, pitch and yaw")
        for name in ("elevator", "rudder"):
            if self[f"{name}.topic"] and not self[f"{name}.field"]:
                raise InputError(f"{name}.field: is empty; name the number in {name}.topic")
