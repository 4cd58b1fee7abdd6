"""Which topic and field of a bag is the roll, the rate and the aileron."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from rls_forgetting.errors import InputError
from rls_forgetting.logs.bags.field_path import getter
from rls_forgetting.logs.bags.fields import is_number, is_quaternion, numeric_paths
from rls_forgetting.logs.bags.salvage import Topic
from rls_forgetting.logs.column_names import ColumnName, columns_for
from rls_forgetting.logs.selection import DERIVE, Selection
from rls_forgetting.logs.source import ambiguous, each_role, listing, missing, unknown

STANDARD_FIELDS = {
    "roll": {
        "JointState": "position[roll]",
        "Imu": "orientation",
        "Odometry": "pose.pose.orientation",
        "PoseStamped": "pose.orientation",
        "PoseWithCovarianceStamped": "pose.pose.orientation",
        "QuaternionStamped": "quaternion",
        "TransformStamped": "transform.rotation",
    },
    "rate": {
        "JointState": "velocity[roll]",
        "Imu": "angular_velocity.x",
        "Odometry": "twist.twist.angular.x",
    },
    "aileron": {"JointState": "position[aileron]"},
}
# These are as often commands as measurements, so they are read only when named.
NAMED_FIELDS = {
    "roll": {"Pose": "orientation"},
    "rate": {"TwistStamped": "twist.angular.x", "Twist": "angular.x", "Vector3Stamped": "vector.x"},
    "aileron": {},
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
        """The field of each role. There is no "rate" where it is to be derived."""
        chosen: dict[str, Field] = {}

        def find(role: str) -> None:
            wanted = getattr(selection, role)
            if role == "rate" and not wanted and "roll" not in chosen:
                return
            field = self._named(role, wanted) if wanted else self._found(role, chosen.get("roll"))
            if field:
                chosen[role] = field

        each_role(("roll", "aileron", "rate"), find)
        return chosen

    def is_state(self, topic: str) -> bool:
        """Whether a topic is laid out as this package's `state`."""
        if self._kind(topic) != "JointState" or _last_part(topic) in PARAMETER_TOPICS:
            return False
        names = getattr(self._sample(topic), "name", [])
        is_named = _last_part(topic) == "state" and {"roll", "aileron"} <= set(names)
        return is_named or names == ["roll", "aileron"]

    def _kind(self, topic: str) -> str:
        return _last_part(self._topics[topic].msgtype)

    def _value(self, topic: str, path: str) -> Any:
        try:
            return getter(path)(self._sample(topic))
        except (AttributeError, IndexError, TypeError, ValueError):
            return None

    def _offered(self, role: str, topic: str) -> Field | None:
        """The field that a topic's type, or a plain number's topic name, marks for a role."""
        kind = self._kind(topic)
        if _last_part(topic) in PARAMETER_TOPICS:
            return None
        if path := STANDARD_FIELDS[role].get(kind):
            value = self._value(topic, path)
            if kind == "Imu" and value is not None:
                # An Imu marks what it does not measure with a covariance of −1.
                unmeasured = self._value(topic, path.split(".")[0] + "_covariance[0]") == -1
                value = None if unmeasured else value
            return None if value is None else Field(topic, path, standard=kind != "JointState")
        name = ColumnName.parse(_last_part(topic))
        is_named = columns_for(role, [name]) or (role == "aileron" and role in topic.casefold())
        if is_named and is_number(self._value(topic, "data")):
            return Field(topic, "data")
        return None

    def _found(self, role: str, roll: Field | None) -> Field | None:
        if roll and (beside := self._offered(role, roll.topic)):
            return beside
        fields = [field for topic in self._topics if (field := self._offered(role, topic))]
        fields = [field for field in fields if self.is_state(field.topic)] or fields
        if len(fields) == 1:
            return fields[0]
        if fields:
            raise ambiguous(role, (field.topic for field in fields))
        if role == "rate":
            return None
        raise missing(role, self._candidates())

    def _candidates(self) -> list[str]:
        """Every topic with numbers: field by field if its type does not already say what it is."""
        known, others = [], []
        for topic in self._topics:
            if self._kind(topic) in STANDARD_FIELDS["roll"] and self._kind(topic) != "JointState":
                known.append(f"a field of {topic}")
            elif paths := self._paths(topic):
                few = len(paths) <= 8
                others += [f"{topic}.{path}" for path in paths] if few else [f"a field of {topic}"]
        return others + known

    def _paths(self, topic: str) -> list[str]:
        message = self._sample(topic)
        return [] if message is None else list(numeric_paths(message))

    def _named(self, role: str, wanted: str) -> Field | None:
        if role == "rate" and wanted == DERIVE:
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
            value = self._value(topic, path)
            if is_number(value) or (role == "roll" and is_quaternion(value)):
                return Field(topic, path, standard=is_quaternion(value))
            raise unknown(f"numeric field in {topic} named", path, self._paths(topic))
        if field := self._offered(role, topic):
            return field
        if path := NAMED_FIELDS[role].get(self._kind(topic), ""):
            return Field(topic, path, standard=role == "roll")
        if role == "rate" and self._offered("roll", topic):
            return None
        if len(paths := self._paths(topic)) == 1:
            return Field(topic, paths[0])
        fields = listing(f"{topic}.{path}" for path in paths)
        raise InputError(f"{topic} does not say which field is the {role}; give one of: {fields}")


def _last_part(name: str) -> str:
    return name.rpartition("/")[2]
