"""`vehicle_node`: a vehicle's attitude, surfaces and airspeed in, `state` out."""

import math
import struct
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu, JointState

from rls_forgetting.aircraft.mix import parse_mix
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.errors import InputError
from rls_forgetting.logs.readers.bags.field_path import getter
from rls_forgetting.nodes.runtime.base import Arrivals, BaseNode, Health
from rls_forgetting.nodes.runtime.messages import FROM_VEHICLE, message_type, stamp_of, write_state
from rls_forgetting.nodes.runtime.topics import Audience, Mailbox, advertise, subscribe
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.vehicle import VehicleSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.parameters.tables import VEHICLE
from rls_forgetting.sensing.rotation import Quaternion, Vector
from rls_forgetting.sensing.vehicle import SKIP_CAUSES, Vehicle

# What MAVLink reports for a servo output that is not in use.
NO_PULSE = (0.0, 65535.0)
# An offset at least this large is the centre of a pulse in µs.
PULSE_CENTRE = 800.0

Readers = dict[str, Callable[[Any], float]]


class VehicleNode(BaseNode):
    """Makes `state` from a vehicle's own topics: one from each attitude.

    Angles come out in radians and rates in rad/s. Each surface is (raw − offset)·scale, at the
    value that was in force.

    Parameters
    ----------
    entries : sequence of Entry, optional
        Parameter values, as `parameters.file.read_entries` gives them.
    **options
        Those of `rclpy.node.Node`, such as `namespace`, `context` and `parameter_overrides`.

    Raises
    ------
    InputError
        If a parameter is unknown or out of range, or names a topic, message type or field
        that cannot be.

    See Also
    --------
    rls_forgetting.nodes.autopilot.AutopilotNode : `state` straight from MAVLink.
    """

    table = VEHICLE
    settings: VehicleSettings
    onboard = True

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        super().__init__(entries, **options)
        self.listeners: list[Callable[[State], None]] = []
        """Called with each state before it is published, for nodes in this process."""
        self._vehicle = Vehicle(self.settings)
        self._attitudes = self._published = 0
        self._arrivals = Arrivals()
        self.single_publisher = ["state"]
        self._state = JointState()
        self._state.header.frame_id = FROM_VEHICLE
        self._states = advertise(self, JointState, "state")
        self._audience = Audience(self._states)

        self._inputs: dict[tuple[str, type], tuple[Mailbox, Readers]] = {}
        self._topics: dict[str, str] = {}
        for name, signal in self.settings.signals.items():
            key = signal.topic, message_type(f"{name}.type", signal.type)
            reader = number_reader(f"{name}.field", key[1], signal.field, signal.offset)
            if key not in self._inputs:
                with _valid(f"{name}.topic", signal.topic):
                    self._inputs[key] = Mailbox(self, key[1], signal.topic), {}
            mailbox, readers = self._inputs[key]
            readers[name], self._topics[name] = reader, mailbox.subscription.topic_name
        self._counts = dict.fromkeys(self._topics, 0)

        kind, self._read, raw = READERS[self.settings.attitude_type]
        with _valid("attitude.topic", topic := self.settings.attitude_topic):
            subscription = subscribe(self, kind, topic, self._on_attitude, with_info=True, raw=raw)
        self._attitude_topic = subscription.topic_name

    def configure(self, settings: Settings) -> None:
        self._vehicle.configure(settings)

    def report(self, health: Health) -> None:
        vehicle = self._vehicle
        topic = self._attitude_topic
        came = health.stream("attitudes", self._attitudes, topic, "no state is being made")
        self._arrivals.report(health, topic, came)
        if not came:
            self._take_signals(time.monotonic())
        health.count("states", self._published)
        causes = dict.fromkeys([*SKIP_CAUSES, *(f"bad_{name}" for name in self._topics)])
        skipping = health.skipped(vehicle.skipped, tuple(causes))
        if "bad_attitude" in skipping:
            health.warn(f"{topic} has no usable orientation or roll rate")
        if health.count("clock_steps", vehicle.clock.steps_back):
            effect = "run on" if self.settings.rising_stamps else "follow"
            self.get_logger().warning(f"the stamps on {topic} stepped back; state's {effect}")
        health.show(clock_offset=vehicle.clock.offset / SECOND)
        for name in self._topics:
            self._report_signal(health, name, f"bad_{name}" in skipping)

    def _report_signal(self, health: Health, name: str, bad: bool) -> None:
        topic, held = self._topics[name], self._vehicle.held[name]
        health.stream(f"{name}s", self._counts[name], topic)
        if bad:
            field = self.settings.signals[name].field
            health.warn(f"{topic} has no finite number at {field}, or a pulse of 0")
        effect = "flying without it" if name == "airspeed" else "learning is paused"
        if not self._vehicle.has(name, time.monotonic()):
            if name == "aileron" and not self._published:
                effect = "no state is being made"
            health.warn(f"no recent {name} from {topic}: {effect}")
        elif held.fault == "slow":
            health.warn(
                f"the {name} on {topic} is too slow, or has gaps: {effect}; stream it at "
                f"{self.settings.aileron_min_rate:g} Hz or more (aileron.min_rate)"
            )
        elif held.fault == "late":
            health.warn(
                f"the {name} on {topic} is stamped too long before the attitude: {effect}; if "
                "their clocks differ, set aileron.use_stamp to false"
            )

    def _on_attitude(self, message: Any, info: Mapping[str, Any] | None = None) -> None:
        self._attitudes += 1
        now = time.monotonic()
        self._take_signals(now, info)
        stamp, q, rates = self._read(message)
        self._arrivals.take(stamp, info, FROM_VEHICLE)
        state = self._vehicle.state(stamp or self.get_clock().now().nanoseconds, q, rates, now)
        if state is None:
            return
        self._published += 1
        for listener in self.listeners:
            listener(state)
        if not self.listeners or self._audience:
            self._states.publish(write_state(self._state, state))

    def _take_signals(self, now: float, before: Mapping[str, Any] | None = None) -> None:
        for mailbox, readers in self._inputs.values():
            for message in mailbox.before(before):
                stamp = stamp_of(message) if hasattr(message, "header") else 0
                for name, read in readers.items():
                    self._counts[name] += 1
                    self._vehicle.take(name, read(message), now, stamp or None)


@contextmanager
def _valid(parameter: str, topic: str) -> Iterator[None]:
    try:
        yield
    except InvalidTopicNameException:
        raise InputError(f"{parameter}: {topic!r} is not a valid topic name") from None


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
