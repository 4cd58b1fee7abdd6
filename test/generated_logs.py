"""A simulated aircraft with known dynamics, and writers for each log format."""

import struct
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from scipy import signal
from scipy.spatial.transform import Rotation

TRUTH = {"bias": 0.1, "roll": -1.5, "rate": -3.0, "aileron": 8.0}
EPOCH = 1_750_000_000 * 10**9


@dataclass(frozen=True)
class Samples:
    """`aileron[k]` is the command issued at `time[k]`."""

    time: np.ndarray
    roll: np.ndarray
    rate: np.ndarray
    aileron: np.ndarray

    def __getitem__(self, rows):
        return Samples(self.time[rows], self.roll[rows], self.rate[rows], self.aileron[rows])

    def but(self, **columns):
        return replace(self, **columns)

    @property
    def stamps(self):
        return np.round(self.time * 1e9).astype(np.int64)


def fly(
    seconds=20.0, delay=0.0, noise=0.0, gusts=0.0, feedback=0.0, stick=0.1, seed=0, truth=TRUTH
):
    """Fly ṗ = bias + a·roll + b·p + L·aileron(t − delay) at 100 Hz, discretised exactly.

    The aileron is `stick` times a random signal, plus `feedback` times the logged roll.
    """
    rng = np.random.default_rng(seed)
    count, lag = round(seconds * 100), round(delay * 100)
    smooth = signal.butter(2, 1.5, fs=100)
    pilot = 5 * stick * signal.lfilter(*smooth, rng.normal(size=count))
    wind = truth["bias"] + 5 * gusts * signal.lfilter(*smooth, rng.normal(size=count))
    errors = noise * rng.normal(size=(count, 2))
    a = np.array([[0.0, 1.0], [truth["roll"], truth["rate"]]])
    system = (a, np.array([[0.0], [1.0]]), np.eye(2), np.zeros((2, 1)))
    step, push, *_ = signal.cont2discrete(system, 0.01)
    state, logged, aileron = np.zeros(2), np.empty((count, 2)), np.zeros(count)
    for k in range(count):
        logged[k] = state + errors[k]
        aileron[k] = pilot[k] + feedback * logged[k, 0]
        acting = aileron[k - lag] if k >= lag else 0.0
        state = step @ state + push[:, 0] * (wind[k] + truth["aileron"] * acting)
    return Samples(np.arange(count) / 100, logged[:, 0], logged[:, 1], aileron)


def quaternions(roll, pitch=0.0, yaw=0.0):
    """x, y, z, w."""
    return Rotation.from_euler(
        "ZYX", np.column_stack(np.broadcast_arrays(yaw, pitch, roll))
    ).as_quat()


def csv_text(samples, header="time,roll,rate,aileron"):
    rows = np.column_stack([samples.time, samples.roll, samples.rate, samples.aileron]).tolist()
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows)]) + "\n"


def write_csv(path, samples, header="time,roll,rate,aileron"):
    path.write_text(csv_text(samples, header), encoding="utf-8")
    return path


class Messages:
    """Builds ROS messages. A stamp is in nanoseconds."""

    def __init__(self, ros1=False):
        self.ros1 = ros1
        self.store = _typestore(ros1)

    def new(self, name, *fields):
        return self.store.types[name.replace("/", "/msg/")](*fields)

    def header(self, stamp):
        time = self.new("builtin_interfaces/Time", *divmod(int(stamp), 10**9))
        return self.new("std_msgs/Header", *([0] if self.ros1 else []), time, "")

    def vector(self, x=0.0):
        return self.new("geometry_msgs/Vector3", x, 0.0, 0.0)

    def joints(self, stamp, names, position, velocity=(), effort=()):
        arrays = (np.array(values, dtype=float) for values in (position, velocity, effort))
        return self.new("sensor_msgs/JointState", self.header(stamp), list(names), *arrays)

    def imu(self, stamp, quaternion, rate):
        q, zeros = self.new("geometry_msgs/Quaternion", *quaternion), np.zeros(9)
        fields = q, zeros, self.vector(rate), zeros, self.vector(), zeros
        return self.new("sensor_msgs/Imu", self.header(stamp), *fields)

    def _pose(self, quaternion):
        point = self.new("geometry_msgs/Point", 0.0, 0.0, 0.0)
        return self.new(
            "geometry_msgs/Pose", point, self.new("geometry_msgs/Quaternion", *quaternion)
        )

    def pose(self, stamp, quaternion, rate=None):
        return self.new("geometry_msgs/PoseStamped", self.header(stamp), self._pose(quaternion))

    def odometry(self, stamp, quaternion, rate):
        pose = self.new("geometry_msgs/PoseWithCovariance", self._pose(quaternion), np.zeros(36))
        twist = self.new("geometry_msgs/Twist", self.vector(), self.vector(rate))
        twist = self.new("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
        return self.new("nav_msgs/Odometry", self.header(stamp), "", pose, twist)

    def number(self, value):
        return self.new("std_msgs/Float64", float(value))

    def pulses(self, values):
        layout = self.new("std_msgs/MultiArrayLayout", [], 0)
        return self.new("std_msgs/UInt16MultiArray", layout, np.array(values, dtype=np.uint16))

    def image(self, stamp, pixels):
        fields = 1, len(pixels), "mono8", 0, len(pixels), pixels
        return self.new("sensor_msgs/Image", self.header(stamp), *fields)


@cache
def _typestore(ros1):
    return get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.LATEST)


def vehicle_records(samples, kind="imu", ros1=False, header_start=EPOCH):
    """(topic, recording time, message) for an attitude topic and a headerless /aileron."""
    make = Messages(ros1)
    rows = zip(
        samples.stamps.tolist(),
        quaternions(samples.roll),
        samples.rate,
        samples.aileron,
        strict=True,
    )
    for stamp, quaternion, rate, aileron in rows:
        header = 0 if header_start is None else header_start + stamp
        yield f"/{kind}", EPOCH + stamp, getattr(make, kind)(header, quaternion, rate)
        yield "/aileron", EPOCH + stamp, make.number(aileron)


def write_bag(path, records, storage="mcap", compression=None, store=None):
    """Write a rosbag2 folder ("mcap" or "sqlite3") or a ROS 1 file ("ros1")."""
    ros1 = storage == "ros1"
    store = store or _typestore(ros1)
    if ros1:
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression.upper()])
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    serialize = store.serialize_ros1 if ros1 else store.serialize_cdr
    connections = {}
    with writer:
        for topic, time, message in records:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], time, serialize(message, kind))
    return path


def write_ulog(path, topics, start=0.0, parameters=(), changes=()):
    """Write a ULog. `topics` maps a name, or (name, instance), to (seconds, {field: values}).

    `parameters` are names, whose values are 0, or a dict. `changes` are (seconds, name, value).
    """

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    def parameter(name, value):
        key = f"float {name}".encode()
        return message("P", bytes([len(key)]) + key + struct.pack("<f", value))

    head = [
        b"ULog\x01\x12\x35\x01" + struct.pack("<Q", round(start * 1e6)),
        message("B", bytes(40)),
    ]
    formats, subscriptions, rows = {}, [], []
    for key, (topic, (times, fields)) in enumerate(topics.items()):
        name, instance = topic if isinstance(topic, tuple) else (topic, 0)
        declared = "".join(
            f"float{'' if np.ndim(v) == 1 else list(np.shape(v)[1:])} {field};"
            for field, v in fields.items()
        )
        formats[name] = message("F", f"{name}:uint64_t timestamp;{declared}".encode())
        subscriptions.append(message("A", struct.pack("<BH", instance, key) + name.encode()))
        table = np.column_stack(list(fields.values())).astype("<f4")
        for time, row in zip(times, table, strict=True):
            body = struct.pack("<HQ", key, round(time * 1e6)) + row.tobytes()
            rows.append((time, message("D", body)))
    values = parameters if isinstance(parameters, dict) else dict.fromkeys(parameters, 0)
    head += [*formats.values(), *(parameter(*item) for item in values.items())]
    rows += [(time, parameter(name, value)) for time, name, value in changes]
    rows.sort(key=lambda row: row[0])
    path.write_bytes(b"".join(head + subscriptions + [row for _, row in rows]))
    return path


def px4_topics(samples, old=False, boot=100.0):
    """The topics of PX4 before 1.10 (`old`) or since 1.14."""
    time, q = samples.time + boot, np.roll(quaternions(samples.roll), 1, axis=1)
    rate, aileron = (np.outer(x, [1, 0, 0]) for x in (samples.rate, samples.aileron))
    if old:
        return {
            "vehicle_attitude": (time, {"rollspeed": samples.rate, "q": q}),
            "actuator_controls_0": (time, {"control": aileron}),
        }
    return {
        "vehicle_attitude": (time, {"q": q}),
        "vehicle_angular_velocity": (time, {"xyz": rate}),
        "vehicle_torque_setpoint": (time, {"xyz": aileron}),
    }


def write_dataflash(path, samples, boot=100.0, flying_from=0.0):
    """Write an ArduPlane log: ATT at 50 Hz in centidegrees, two IMUs, AETR and STAT."""
    layouts = {
        "FMT": (128, "BBnNZ", "<BB4s16s64s", "Type,Length,Name,Format,Columns"),
        "FMTU": (1, "QBNN", "<QB16s16s", "TimeUS,FmtType,UnitIds,MultIds"),
        "ATT": (2, "QccC", "<QhhH", "TimeUS,Roll,Pitch,Yaw"),
        "IMU": (3, "QBf", "<QBf", "TimeUS,I,GyrX"),
        "AETR": (4, "Qf", "<Qf", "TimeUS,Ail"),
        "STAT": (5, "QB", "<QB", "TimeUS,isFlying"),
    }

    def record(name, *values):
        return bytes([0xA3, 0x95, layouts[name][0]]) + struct.pack(layouts[name][2], *values)

    records = [
        record("FMT", key, struct.calcsize(packing) + 3, *map(str.encode, (name, codes, columns)))
        for name, (key, codes, packing, columns) in layouts.items()
    ]
    records.append(record("FMTU", round(boot * 1e6), 3, b"s#E", b"F-0"))
    for k, time in enumerate(samples.time):
        now = round((boot + time) * 1e6)
        if k % 10 == 0:
            records.append(record("STAT", now, int(time >= flying_from)))
        if k % 2 == 0:
            records.append(record("ATT", now, round(np.degrees(samples.roll[k]) * 100), 0, 0))
        records.append(record("IMU", now, 0, samples.rate[k]))
        records.append(record("IMU", now, 1, samples.rate[k] + 0.5))
        records.append(record("AETR", now, samples.aileron[k] * 4500))
    path.write_bytes(b"".join(records))
    return path


def truncate(path, fraction=0.6):
    """Cut a file short, as a power loss does."""
    data = path.read_bytes()
    path.write_bytes(data[: int(len(data) * fraction) | 1])
    return path
