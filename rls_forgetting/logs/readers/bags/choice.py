"""Which topic and field of a bag fills a role, by its type or its name."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.errors import InputError
from rls_forgetting.logs.readers.bags.field_path import getter
from rls_forgetting.logs.readers.bags.fields import is_number, is_quaternion, numeric_paths
from rls_forgetting.logs.readers.bags.records import Topic
from rls_forgetting.logs.roles.picks import (
    ANGLES,
    RATES,
    ROLES,
    SURFACES,
    ColumnName,
    columns_for,
    offered,
)
from rls_forgetting.logs.selection import DERIVE, Selection
from rls_forgetting.logs.source import ambiguous, each_role, listing, missing, spoken, unknown

ATTITUDES = {
    "Imu": "orientation",
    "Odometry": "pose.pose.orientation",
    "PoseStamped": "pose.orientation",
    "PoseWithCovarianceStamped": "pose.pose.orientation",
    "QuaternionStamped": "quaternion",
    "TransformStamped": "transform.rotation",
}
STANDARD_FIELDS = {role: {"JointState": f"position[{role}]"} for role in ROLES}
STANDARD_FIELDS["roll"] |= ATTITUDES
# These are as often commands as measurements, so they are read only when named.
NAMED_FIELDS = {angle: ATTITUDES | {"Pose": "orientation"} for angle in ANGLES}
for _angle, _rate, _axis in zip(ANGLES, RATES, "xyz", strict=True):
    STANDARD_FIELDS[_rate] = {
        "JointState": f"velocity[{_angle}]",
        "Imu": f"angular_velocity.{_axis}",
        "Odometry": f"twist.twist.angular.{_axis}",
    }
    NAMED_FIELDS[_rate] = {
        "TwistStamped": f"twist.angular.{_axis}",
        "Twist": f"angular.{_axis}",
        "Vector3Stamped": f"vector.{_axis}",
    }
# The joints of these topics are the model's terms, which include "roll" and "aileron".
PARAMETER_TOPICS = ("estimate", "true_parameters", "reference_in_use")


class Field(NamedTuple):
    """A number or a quaternion in a topic's messages. `standard` means that ROS fixes its unit."""

    topic: str
    path: str
    standard: bool = False

    def __str__(self) -> str:
        return f"{self.topic}.{self.path}"


class Chooser:
    """Chooses among the topics that have messages. `sample` decodes a topic's first, or is None."""

    def __init__(self, topics: dict[str, Topic], sample: Callable[[str], Any]) -> None:
        self._topics, self._sample = topics, sample

    def choose(self, selection: Selection) -> dict[str, Field]:
        """The field of each of roll's roles. There is no "rate" where it is to be derived."""
        chosen: dict[str, Field] = {}

        def find(role: str) -> None:
            key, beside = (
                role.removeprefix("roll_"),
                chosen["roll"].topic if "roll" in chosen else None,
            )
            wanted = getattr(selection, key)
            if field := self.named(role, wanted) if wanted else self.found(role, beside):
                chosen[key] = field
            elif key != "rate":
                raise self.lacks(role)

        each_role(("roll", "aileron", "roll_rate"), find)
        return chosen

    def is_state(self, topic: str) -> bool:
        """Whether a topic is laid out as this package's `state`."""
        if self._kind(topic) != "JointState" or _is_parameters(topic):
            return False
        names = getattr(self._sample(topic), "name", [])
        is_named = _last_part(topic) == "state" and {"roll", "aileron"} <= set(names)
        return is_named or (names[:2] == ["roll", "aileron"] and set(names) <= set(ROLES))

    def value(self, topic: str, path: str) -> Any:
        """What a path leads to in a topic's first message, or None."""
        try:
            return getter(path)(self._sample(topic))
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            return None

    def paths(self, topic: str) -> list[str]:
        """The paths of a topic's numbers."""
        message = self._sample(topic)
        return [] if message is None else list(numeric_paths(message))

    def found(self, role: str, beside: str | None, sure: bool = False) -> Field | None:
        """The field that is marked for a role, if possible in the topic of the roll.

        It is `sure` in this package's `state`, or in a topic that is named after the role.
        """
        topics = [
            t for t in self._topics if not sure or self.is_state(t) or self._is_named(role, t)
        ]
        if beside in topics and (field := self._offered(role, beside)):
            return field
        if beside and role != "aileron" and self.is_state(beside):
            topics = [topic for topic in topics if self._kind(topic) != "JointState"]
        fields = [field for topic in topics if (field := self._offered(role, topic))]
        if sure and role in (*ANGLES, *RATES):
            fields = [field for field in fields if self.is_state(field.topic)]
        fields = [field for field in fields if self.is_state(field.topic)] or fields
        fields = [field for field in fields if field.topic.endswith("mavros/imu/data")] or fields
        if len(fields) > 1:
            raise ambiguous(role, (field.topic for field in fields))
        return next(iter(fields), None)

    def named(self, role: str, wanted: str) -> Field | None:
        """The field that the user means. A rate that is to be derived has none."""
        if role in RATES and wanted == DERIVE:
            return None
        name, path = re.findall(r"([^.\[]*)\.?(.*)", wanted, re.DOTALL)[0]
        topic = next((t for t in self._topics if t.lstrip("/") == name.lstrip("/")), None)
        if topic is None:
            raise unknown("messages on topic", name, list(self._topics))
        if self._sample(topic) is None:
            raise InputError(
                f"cannot decode {topic}: the bag has no usable definition of "
                f"{self._topics[topic].msgtype}; record it again in MCAP, which stores definitions"
            )
        if path.startswith("["):
            path = "data" + path
        if path:
            value = self.value(topic, path)
            if is_number(value) or (role in ANGLES and is_quaternion(value)):
                return Field(topic, path, standard=is_quaternion(value))
            raise unknown(f"numeric field in {topic} named", path, offered(self.paths(topic)))
        if field := self._offered(role, topic):
            return field
        if path := NAMED_FIELDS.get(role, {}).get(self._kind(topic), ""):
            return Field(topic, path, standard=role in ANGLES)
        if role in RATES and self._offered("roll", topic):
            return None
        if len(paths := self.paths(topic)) == 1:
            return Field(topic, paths[0])
        fields = listing(offered(f"{topic}.{path}" for path in paths))
        raise InputError(
            f"{topic} does not say which field is the {spoken(role)}; give one of: {fields}"
        )

    def lacks(self, role: str) -> InputError:
        """List every topic with numbers: field by field if its type does not say what it is."""
        known, others = [], []
        for topic in self._topics:
            if self._kind(topic) in ATTITUDES:
                known.append(f"a field of {topic}")
            elif paths := offered(f"{topic}.{path}" for path in self.paths(topic)):
                others += paths if len(paths) <= 8 else [f"a field of {topic}"]
            elif self._sample(topic) is None:
                known.append(f"not {topic}, whose type the bag does not define")
        return missing(role, others + known)

    def _kind(self, topic: str) -> str:
        return _last_part(self._topics[topic].msgtype)

    def _is_named(self, role: str, topic: str) -> bool:
        if role in SURFACES and role in topic.casefold():
            return True
        return bool(columns_for(role, [ColumnName.parse(_last_part(topic))]))

    def _offered(self, role: str, topic: str) -> Field | None:
        """The field that a topic's type, or a plain number's topic name, marks for a role."""
        kind = self._kind(topic)
        if _is_parameters(topic):
            return None
        if path := STANDARD_FIELDS.get(role, {}).get(kind):
            value = self.value(topic, path)
            if kind == "Imu" and value is not None:
                # An Imu marks what it does not measure with a covariance of −1.
                unmeasured = self.value(topic, path.split(".")[0] + "_covariance[0]") == -1
                value = None if unmeasured else value
            return None if value is None else Field(topic, path, standard=kind != "JointState")
        if self._is_named(role, topic) and is_number(self.value(topic, "data")):
            return Field(topic, "data")
        return None


def _is_parameters(topic: str) -> bool:
    return any(
        _last_part(topic) == axis.own(name) for axis in AXES.values() for name in PARAMETER_TOPICS
    )


def _last_part(name: str) -> str:
    return name.rpartition("/")[2]
