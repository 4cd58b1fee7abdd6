"""`vehicle_node`: a vehicle's attitude and aileron in, `state` out."""

import importlib
import math
import re
import time
from collections.abc import Callable, Sequence
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from sensor_msgs.msg import Imu, JointState

from rls_forgetting.errors import InputError
from rls_forgetting.logs.bags.field_path import getter
from rls_forgetting.nodes.runtime.base import BaseNode
from rls_forgetting.nodes.runtime.health import Health
from rls_forgetting.nodes.runtime.messages import stamp_of, write_state
from rls_forgetting.nodes.runtime.topics import advertise, subscribe
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.vehicle import VehicleSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.parameters.tables import VEHICLE
from rls_forgetting.sensing.vehicle import SKIP_CAUSES, Vehicle

# An Imu marks a quantity that it does not have with this first element of its covariance.
ABSENT = -1.0


class VehicleNode(BaseNode):
    """Makes one state from each attitude, with the newest aileron."""

    table = VEHICLE
    settings: VehicleSettings
    onboard = True

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        super().__init__(entries, **options)
        settings = self.settings
        self._vehicle = Vehicle(settings)
        self._attitudes = self._ailerons = self._published = 0
        aileron_type = _message_type(settings.aileron_type)
        self._field = _field_reader(aileron_type, settings.aileron_field)
        self._state = JointState()
        self._states = advertise(self, JointState, "state")
        attitude_type, callback = {
            "imu": (Imu, self._on_imu),
            "odometry": (Odometry, self._on_odometry),
            "pose": (PoseStamped, self._on_pose),
        }[settings.attitude_type]
        self._aileron_topic = self._listen("aileron.topic", aileron_type, self._on_aileron)
        self._attitude_topic = self._listen("attitude.topic", attitude_type, callback)

    def configure(self, settings: Settings) -> None:
        self._vehicle.configure(settings)

    def report(self, health: Health) -> None:
        health.stream("attitudes", self._attitudes, self._attitude_topic, "no state is being made")
        health.stream("ailerons", self._ailerons, self._aileron_topic)
        health.count("states", self._published)
        skipping = health.skipped(self._vehicle.skipped, SKIP_CAUSES)
        if "bad_attitude" in skipping:
            health.warn(f"{self._attitude_topic} has no usable orientation or roll rate")
        if "bad_aileron" in skipping:
            field = self.settings.aileron_field
            health.warn(f"{self._aileron_topic} has no finite number at {field}")
        if not self._vehicle.has_aileron(time.monotonic()):
            effect = "learning is paused" if self._published else "no state is being made"
            health.warn(f"no recent aileron from {self._aileron_topic}: {effect}")

    def _listen(self, parameter: str, kind: type, callback: Callable[[Any], None]) -> str:
        try:
            return str(subscribe(self, kind, self.settings[parameter], callback).topic_name)
        except InvalidTopicNameException:
            raise InputError(
                f"{parameter}: {self.settings[parameter]!r} is not a valid topic name"
            ) from None

    def _on_imu(self, message: Imu) -> None:
        has_rate = message.angular_velocity_covariance[0] != ABSENT
        rate = message.angular_velocity.x if has_rate else None
        has_attitude = message.orientation_covariance[0] != ABSENT
        self._make_state(message, message.orientation, rate if has_attitude else math.nan)

    def _on_odometry(self, message: Odometry) -> None:
        self._make_state(message, message.pose.pose.orientation, message.twist.twist.angular.x)

    def _on_pose(self, message: PoseStamped) -> None:
        self._make_state(message, message.pose.orientation, None)

    def _make_state(self, message: Any, q: Any, rate: float | None) -> None:
        self._attitudes += 1
        stamp = stamp_of(message) or self.get_clock().now().nanoseconds
        state = self._vehicle.state(stamp, (q.x, q.y, q.z, q.w), rate, time.monotonic())
        if state is not None:
            self._states.publish(write_state(self._state, state))
            self._published += 1

    def _on_aileron(self, message: Any) -> None:
        self._ailerons += 1
        try:
            raw = float(self._field(message))
        except (AttributeError, IndexError, TypeError, ValueError):
            raw = math.nan
        self._vehicle.take_aileron(raw, time.monotonic())


def _message_type(name: str) -> type:
    if not (parts := re.fullmatch(r"(\w+)/(?:msg/)?([A-Z]\w*)", name.strip())):
        raise InputError(f"aileron.type: must be like std_msgs/msg/Float64, not {name!r}")
    try:
        kind: type = getattr(importlib.import_module(f"{parts[1]}.msg"), parts[2])
    except (ImportError, AttributeError):
        raise InputError(
            f"aileron.type: there is no message {name}; check the name, or install and source "
            f"the package {parts[1]}"
        ) from None
    return kind


def _field_reader(kind: Any, path: str) -> Callable[[Any], Any]:
    """Return a function that reads the field, having tried it on an empty message."""
    try:
        read = getter(path)
        if "[" in path:  # an empty message has no elements to try
            len(getter(path.partition("[")[0])(kind()))
        else:
            float(read(kind()))
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"aileron.field: {path!r} is not one number in a {kind.__name__}, whose fields are "
            f"{', '.join(kind.get_fields_and_field_types())}; write an element as data[0]"
        ) from None
    return read
