"""Decodes ROS messages and lists their numbers, also in bags that hold no definitions.

Where a message changed between versions, each form is listed, and the one that fits is used.
A form fits a message that is as long, or up to three bytes longer.
"""

import dataclasses
import functools
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg
from rosbags.typesys import get_typestore as new_typestore
from rosbags.typesys.store import Typestore

from rls_forgetting.logs.readers.bags.records import Topic

_HEADER = "std_msgs/Header header;"
_TIMES = "uint64 timestamp;uint64 timestamp_sample;"
_VECTOR = _TIMES + "float32[3] xyz"
_CONTROLS = [_TIMES + f"float32[{count}] control" for count in (8, 9)]
_SENSORS = (
    "uint64 timestamp;float32[3] gyro_rad;uint32 gyro_integral_dt;"
    "int32 accelerometer_timestamp_relative;float32[3] accelerometer_m_s2;"
    "uint32 accelerometer_integral_dt;uint8 accelerometer_clipping"
)


def _begins(fields: str, *sizes: int) -> list[str]:
    """Forms whose first fields stayed as they were, while about this many bytes more changed."""
    return [f"{fields};uint8[{size}] unread" for size in sizes]


FORMS = {
    "mavros_msgs/msg/RCOut": [_HEADER + "uint16[] channels"],
    "mavros_msgs/msg/RCIn": [_HEADER + "uint8 rssi;uint16[] channels"],
    "mavros_msgs/msg/ActuatorControl": [_HEADER + "uint8 group_mix;float32[8] controls"],
    "mavros_msgs/msg/ExtendedState": [_HEADER + "uint8 vtol_state;uint8 landed_state"],
    "mavros_msgs/msg/State": [
        _HEADER + "bool connected;bool armed;bool guided;bool manual_input;string mode;"
        "uint8 system_status"
    ],
    "mavros_msgs/msg/VfrHud": [
        _HEADER + "float32 airspeed;float32 groundspeed;int16 heading;float32 throttle;"
        "float32 altitude;float32 climb"
    ],
    "px4_msgs/msg/VehicleAttitude": [
        _TIMES + "float32[4] q;float32[4] delta_q_reset;uint8 quat_reset_counter",
        _TIMES + "float32[4] q",
    ],
    "px4_msgs/msg/VehicleAngularVelocity": [_VECTOR + ";float32[3] xyz_derivative", _VECTOR],
    "px4_msgs/msg/VehicleTorqueSetpoint": [_VECTOR],
    "px4_msgs/msg/SensorCombined": [_SENSORS],
    "px4_msgs/msg/ActuatorServos": [_TIMES + f"float32[{n}] control" for n in (8, 15)],
    "px4_msgs/msg/ActuatorControls0": _CONTROLS,
    "px4_msgs/msg/ActuatorControls1": _CONTROLS,
    "px4_msgs/msg/ActuatorOutputs": ["uint64 timestamp;uint32 noutputs;float32[16] output"],
    "px4_msgs/msg/AirspeedValidated": _begins(
        "uint64 timestamp;float32 indicated_airspeed_m_s;float32 calibrated_airspeed_m_s;"
        "float32 true_airspeed_m_s",
        *range(8, 32, 4),
    ),
    "px4_msgs/msg/VehicleControlMode": _begins("uint64 timestamp;bool flag_armed", 10, 14, 18),
    "px4_msgs/msg/VehicleLandDetected": _begins(
        "uint64 timestamp;bool freefall;bool ground_contact;bool maybe_landed;bool landed", 6
    ),
    "px4_msgs/msg/VtolVehicleStatus": _begins("uint64 timestamp;uint8 vehicle_vtol_state", 1),
    "px4_msgs/msg/VehicleOdometry": [
        _TIMES + "uint8 pose_frame;float32[3] position;float32[4] q;uint8 velocity_frame;"
        "float32[3] velocity;float32[3] angular_velocity;float32[3] position_variance;"
        "float32[3] orientation_variance;float32[3] velocity_variance;uint8 reset_counter;"
        "int8 quality"
    ],
}
_HEADER_DEFINITION = f"""
{"=" * 80}
MSG: std_msgs/Header
builtin_interfaces/Time stamp
string frame_id
{"=" * 80}
MSG: builtin_interfaces/Time
int32 sec
uint32 nanosec
"""


def definitions_of(msgtype: str) -> list[str]:
    """The definitions that a type may have, as a bag would hold them."""
    return [form.replace(";", "\n") + _HEADER_DEFINITION for form in FORMS.get(msgtype, ())]


_CODES = {"bool": "u1", "byte": "u1", "char": "u1", "octet": "u1"}


class Layout:
    """The layout of one message, found by walking its type's fields through its bytes.

    Another message of the same size has the same layout if it has the same bytes at `frame`:
    the byte order, the lengths of strings and sequences, and the names of joints.
    """

    def __init__(self, types: Mapping[str, Any], msgtype: str, data: bytes, ros1: bool) -> None:
        self._types, self._data, self._ros1 = types, data, ros1
        self._order = "<" if ros1 or data[1] & 1 else ">"
        self._at = 0 if ros1 else 4
        self._numbers: dict[str, tuple[int, Any, int]] = {}
        self._joints: list[str] = []
        self.frame = [] if ros1 else [1]
        self._message(msgtype, "")

    def place(self, path: str) -> "tuple[int, np.dtype[Any]] | None":
        """The offset and type of a number, such as `data[0]` or `position[roll]`, if any."""
        name, _, key = (
            path.removesuffix("]").rpartition("[") if path[-1] == "]" else (path, "", "0")
        )
        index = (
            int(key) if key.isdigit() else self._joints.index(key) if key in self._joints else -1
        )
        if name not in self._numbers or not 0 <= index < self._numbers[name][2]:
            return None
        start, kind, _ = self._numbers[name]
        return start + index * kind.itemsize, kind

    def _message(self, msgtype: str, prefix: str) -> None:
        for name, (node, detail) in self._types[msgtype][1]:
            if self._ros1 and name == "structure_needs_at_least_one_member":
                continue
            if node not in (Nodetype.ARRAY, Nodetype.SEQUENCE):
                self._items(node, detail, prefix + name, None)
            else:
                count = detail[1] if node == Nodetype.ARRAY else self._length()
                self._items(detail[0][0], detail[0][1], prefix + name, count)

    def _items(self, node: Nodetype, detail: Any, path: str, count: int | None) -> None:
        if node == Nodetype.NAME:
            for name in [path] if count is None else (f"{path}[{k}]" for k in range(count)):
                self._message(detail, f"{name}.")
        elif detail[0] == "string":
            for _ in range(1 if count is None else count):
                size = self._length()
                if path == "name" and count is not None:
                    text = self._data[self._at : self._at + size]
                    self._joints.append(text.rstrip(b"\0").decode(errors="replace"))
                    self.frame += range(self._at, self._at + size)
                self._at += size
        elif count != 0:
            kind = np.dtype(_CODES.get(detail[0], detail[0])).newbyteorder(self._order)  # type: ignore[arg-type]
            self._align(kind.itemsize)
            self._numbers[path] = self._at, kind, count or 1
            self._at += kind.itemsize * (count or 1)

    def _length(self) -> int:
        self._align(4)
        self.frame += range(self._at, self._at + 4)
        self._at += 4
        return int(np.frombuffer(self._data, f"{self._order}u4", 1, self._at - 4)[0])

    def _align(self, size: int) -> None:
        if not self._ros1:
            self._at += (4 - self._at) % size


LISTED_ELEMENTS = 32
_NUMBERS = (int, float, np.number, np.bool_)
_standard_types = functools.cache(new_typestore)


def decoder(topic: Topic, ros1: bool) -> Callable[[bytes], Any] | None:
    """A function from bytes to a message, or None for a custom type with no definition."""
    if not _stores(topic, ros1):
        return None
    return lambda data: _decoded(topic, data, ros1)[1]


def layout_of(topic: Topic, data: bytes, ros1: bool) -> Layout | None:
    """Where the numbers lie in a message, or None if it cannot be decoded."""
    try:
        return Layout(_decoded(topic, data, ros1)[0].fielddefs, topic.msgtype, data, ros1)
    except Exception:  # Damaged bytes can fail anywhere in the generated parser.
        return None


def is_number(value: object) -> bool:
    """Whether a field holds one number."""
    return isinstance(value, _NUMBERS)


def is_quaternion(value: object) -> bool:
    """Whether a field is a geometry_msgs/Quaternion or shaped like one."""
    return all(hasattr(value, axis) for axis in "xyzw")


def numeric_paths(message: Any, prefix: str = "") -> Iterator[str]:
    """The paths of a message's numbers, without its header, constants and long arrays."""
    names = message.name if message.__msgtype__.endswith("/JointState") else None
    for field in dataclasses.fields(message):
        name, value = field.name, getattr(message, field.name)
        if (
            name in ("header", "stamp", "layout", "timestamp", "timestamp_sample", "unread")
            or name.isupper()
            or "covariance" in name
        ):
            continue
        if is_number(value):
            yield prefix + name
        elif dataclasses.is_dataclass(value):
            yield from numeric_paths(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | list) and len(value) <= LISTED_ELEMENTS:
            for index, item in zip(names or range(len(value)), value, strict=False):
                if is_number(item):
                    yield f"{prefix}{name}[{index}]"
                elif dataclasses.is_dataclass(item):
                    yield from numeric_paths(item, f"{prefix}{name}[{index}].")


def _decoded(topic: Topic, data: bytes, ros1: bool) -> tuple[Typestore, Any]:
    """A message, and the first of its possible definitions that fits it."""
    *earlier, last = _stores(topic, ros1)
    for store in earlier:
        with suppress(Exception):
            return store, store.deserialize_cdr(data, topic.msgtype)
    return last, (last.deserialize_ros1 if ros1 else last.deserialize_cdr)(data, topic.msgtype)


def _stores(topic: Topic, ros1: bool) -> list[Typestore]:
    """The bag's own definition of a topic's type, or else ROS's, or else those listed here."""
    if own := _own_types(topic):
        return [own]
    if listed := [] if ros1 else definitions_of(topic.msgtype):
        return [s for text in listed if (s := _own_types(topic._replace(definition=text)))]
    standard = _standard_types(Stores.ROS1_NOETIC if ros1 else Stores.LATEST)
    return [standard] if topic.msgtype in standard.fielddefs else []


@functools.lru_cache(maxsize=256)
def _own_types(topic: Topic) -> Typestore | None:
    """The types that the bag defines for a topic. One store each, as definitions may clash."""
    if not topic.definition:
        return None
    store = new_typestore(Stores.EMPTY)
    try:
        if parts := re.split(r"={80}\nIDL: .*\n", topic.definition)[1:]:
            types = {k: v for part in parts for k, v in get_types_from_idl(part).items()}
        elif re.search(r"^\s*module \w+", topic.definition, re.MULTILINE):
            types = get_types_from_idl(topic.definition)
        else:
            types = get_types_from_msg(topic.definition, topic.msgtype)
        store.register(types)
        store.get_msgdef(topic.msgtype)
    except Exception:  # A damaged definition can fail anywhere in the parser or generator.
        return None
    return store
