"""One long flight at 100 Hz, written in each format, and each format's library reading it back."""

import struct
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal
from scipy.spatial.transform import Rotation

RATE_HZ = 100
DAMPING, EFFECTIVENESS, DELAY_STEPS = -3.0, 8.0, 6
IMAGE_BYTES = 1_000_000
BOOT = 10_000_000
PX4_TOPICS = {
    "vehicle_attitude": ("q", 4),
    "vehicle_angular_velocity": ("xyz", 3),
    "vehicle_torque_setpoint": ("xyz", 3),
}
COLUMNS = [("roll", "rate", "aileron"), ("pitch", "q", "elevator"), ("yaw", "r", "rudder")]
ARDUPILOT_TYPES = {"ATT": "Roll,Pitch,Yaw", "IMU": "GyrX,GyrY,GyrZ", "AETR": "Ail,Elev,Rudd"}


def flight(seconds: float, seed: int = 0) -> Any:
    """Rows of time, roll, rate and aileron for a linear aircraft under a random aileron."""
    rng, count = np.random.default_rng(seed), round(seconds * RATE_HZ)
    aileron = 0.5 * signal.lfilter(*signal.butter(2, 1.5, fs=RATE_HZ), rng.normal(size=count))
    acting = np.append(np.zeros(DELAY_STEPS), aileron[:-DELAY_STEPS])
    columns = [np.arange(count) / RATE_HZ]
    for numerator in ([EFFECTIVENESS], [EFFECTIVENESS, 0.0]):
        b, a, _ = signal.cont2discrete((numerator, [1.0, -DAMPING, 1.5]), 1 / RATE_HZ)
        columns.append(signal.lfilter(b[0], a, acting) + 0.001 * rng.normal(size=count))
    return np.column_stack([*columns, aileron])


def write(kind: str, path: Path, seconds: float, gigabytes: float = 0.0, axes: int = 1) -> None:
    """Write the flight as CSV, MCAP, sqlite3, ULog or DataFlash. A bag may get images too.

    With `axes` 3, pitch and yaw fly as the roll does, each under its own random surface.
    """
    rows = np.hstack([flight(seconds, seed)[:, bool(seed) :] for seed in range(axes)])
    if kind == "CSV":
        names = ["time", *(name for axis in COLUMNS[:axes] for name in axis)]
        np.savetxt(path, rows, "%.6f", ",", header=",".join(names), comments="")
    elif kind == "ULog":
        _write_ulog(path, rows)
    elif kind == "DataFlash":
        _write_dataflash(path, rows)
    else:
        _write_bag(path, rows, gigabytes, kind.upper())


def yardstick(kind: str, path: Path) -> float:
    """The CPU seconds, without imports, of what `identify` is held against on such a log.

    That is the format's library decoding the three signals, and for CSV padasip's bare `run`.
    """
    from padasip.filters import FilterRLS
    from pymavlink.DFReader import DFReader_binary
    from pyulog import ULog
    from rosbags.highlevel import AnyReader

    if kind == "CSV":
        rows = np.loadtxt(path, delimiter=",", skiprows=1)
        regressors, y = np.column_stack([np.ones(len(rows)), rows[:, 1:]]), np.gradient(rows[:, 2])
    start = time.process_time()
    if kind == "CSV":
        FilterRLS(4, mu=0.999, w="zeros").run(y * RATE_HZ, regressors)
    elif kind == "ULog":
        ULog(str(path), list(PX4_TOPICS))
    elif kind == "DataFlash":
        log = DFReader_binary(str(path))
        while log.recv_match(type=list(ARDUPILOT_TYPES)):
            pass
    else:
        with AnyReader([path]) as reader:
            wanted = [c for c in reader.connections if c.topic == "/state"]
            for connection, _, data in reader.messages(wanted):
                reader.deserialize(data, connection.msgtype)
    return time.process_time() - start


def _interleaved(heads: list[bytes], widths: list[int], rows: Any) -> Any:
    """For each row, a record of each kind: its head, the time in µs, and floats that are zero."""
    layouts = (
        [("head", f"S{len(head)}"), ("time", "<u8"), ("values", "<f4", (width,))]
        for head, width in zip(heads, widths, strict=True)
    )
    records = np.zeros(len(rows), [(str(k), layout) for k, layout in enumerate(layouts)])
    for k, head in enumerate(heads):
        records[str(k)]["head"] = head
        records[str(k)]["time"] = BOOT + np.round(rows[:, 0] * 1e6)
    return records


def _write_ulog(path: Path, rows: Any) -> None:
    def message(kind: str, body: bytes) -> bytes:
        return struct.pack("<HB", len(body), ord(kind)) + body

    start = [b"ULog\x01\x12\x35\x01" + struct.pack("<Q", BOOT), message("B", bytes(40))]
    for name, (field, width) in PX4_TOPICS.items():
        start.append(message("F", f"{name}:uint64_t timestamp;float[{width}] {field};".encode()))
    start += [message("A", struct.pack("<BH", 0, k) + n.encode()) for k, n in enumerate(PX4_TOPICS)]
    widths = [width for _, width in PX4_TOPICS.values()]
    heads = [struct.pack("<HBH", 10 + 4 * width, ord("D"), k) for k, width in enumerate(widths)]
    records = _interleaved(heads, widths, rows)
    angles = rows[:, 1::3]
    attitude = Rotation.from_euler("xyz"[: angles.shape[1]], angles)
    records["0"]["values"] = np.roll(attitude.as_quat(), 1, axis=1)
    for k in (1, 2):
        records[str(k)]["values"][:, : angles.shape[1]] = rows[:, k + 1 :: 3]
    path.write_bytes(b"".join(start) + records.tobytes())


def _write_dataflash(path: Path, rows: Any) -> None:
    formats = [(128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns")]
    formats += [
        (k, 23, n, "Qfff", f"TimeUS,{f}") for k, (n, f) in enumerate(ARDUPILOT_TYPES.items())
    ]
    start = (
        b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", key, length, *map(str.encode, texts))
        for key, length, *texts in formats
    )
    records = _interleaved([bytes([0xA3, 0x95, k]) for k in range(3)], [3, 3, 3], rows)
    for k, unit in enumerate((180 / np.pi, 1.0, 4500.0)):
        records[str(k)]["values"][:, : rows.shape[1] // 3] = rows[:, k + 1 :: 3] * unit
    path.write_bytes(b"".join(start) + records.tobytes())


def _write_bag(path: Path, rows: Any, gigabytes: float, storage: str) -> None:
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.LATEST)
    types: dict[str, Any] = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    pixels = np.random.default_rng(0).integers(0, 256, IMAGE_BYTES, dtype=np.uint8)
    images = 0
    with Writer(path, version=9, storage_plugin=StoragePlugin[storage]) as writer:
        state = writer.add_connection("/state", "sensor_msgs/msg/JointState", typestore=store)
        camera = writer.add_connection("/camera", "sensor_msgs/msg/Image", typestore=store)
        names = [name for axis in COLUMNS[: rows.shape[1] // 3] for name in axis[::2]]
        for k, row in enumerate(rows):
            stamp = k * 10**9 // RATE_HZ
            header = types["Header"](types["Time"](*divmod(stamp, 10**9)), "")
            position, velocity = np.zeros((2, len(names)))
            position[::2], position[1::2], velocity[::2] = row[1::3], rows[k - 1, 3::3], row[2::3]
            message = types["JointState"](header, names, position, velocity, np.empty(0))
            writer.write(state, stamp, store.serialize_cdr(message, state.msgtype))
            while images * IMAGE_BYTES < gigabytes * 1e9 * (k + 1) / len(rows):
                image = types["Image"](header, 1000, 1000, "mono8", 0, 1000, pixels)
                writer.write(camera, stamp, store.serialize_cdr(image, camera.msgtype))
                images += 1
