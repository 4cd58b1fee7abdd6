"""Bags of mavros and of px4_msgs, with and without definitions, and with untidy stamps."""

import sqlite3
import struct
from contextlib import closing
from functools import cache

import numpy as np
import pytest
from generated_logs import EPOCH, Messages, write_bag
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from three_axes import RATES, SURFACES, as_ros, assert_flown, attitude, flown, stacked, w_first

from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import Selection, load_flight

TRUTH = flown()
STAMPS = np.round(TRUTH["time"] * 1e9).astype(np.int64).tolist()
HEADER, TIMES = "std_msgs/Header header;", "uint64 timestamp;uint64 timestamp_sample;"
TYPES = {
    "mavros_msgs/RCOut": HEADER + "uint16[] channels",
    "mavros_msgs/VfrHud": HEADER + "float32 airspeed;float32 a;int16 b;float32[3] c",
    "mavros_msgs/State": HEADER + "bool connected;bool armed;bool a;bool b;string mode;uint8 c",
    "mavros_msgs/ExtendedState": HEADER + "uint8 vtol_state;uint8 landed_state",
    "px4_msgs/VehicleAttitude": TIMES + "float32[4] q;float32[4] delta_q_reset;uint8 resets",
    "px4_msgs/VehicleAngularVelocity": TIMES + "float32[3] xyz;float32[3] xyz_derivative",
    "px4_msgs/VehicleTorqueSetpoint": TIMES + "float32[3] xyz",
    "px4_msgs/AirspeedValidated": "uint64 timestamp;float32 a;float32 calibrated_airspeed_m_s;"
    "float32[3] b;bool c;int8 d",
    "px4_msgs/VehicleControlMode": "uint64 timestamp;bool flag_armed;uint8[14] others",
    "px4_msgs/VehicleLandDetected": "uint64 timestamp;uint8[3] a;bool landed;uint8[8] others",
}


@cache
def messages():
    make = Messages()
    make.store = get_typestore(Stores.LATEST)
    for name, fields in TYPES.items():
        text = fields.replace(";", "\n")
        make.store.register(get_types_from_msg(text, name.replace("/", "/msg/")))
    return make


def mavros(imu_clock=lambda t: EPOCH + t, rc_clock=lambda t: EPOCH + t, prefix="/mavros"):
    make, (quaternions, rates) = messages(), as_ros(TRUTH)
    pulses = np.round(1500 + 500 * stacked(TRUTH, ("aileron", "elevator", "alpha", "rudder")))
    for k, time in enumerate(STAMPS):
        imu = make.imu(imu_clock(time), quaternions[k], 0.0)
        imu.angular_velocity = make.new("geometry_msgs/Vector3", *rates[k])
        out = make.new("mavros_msgs/RCOut", make.header(rc_clock(time)), pulses[k].astype("u2"))
        sent = {"imu/data": imu, "rc/out": out}
        if k % 10 == 0:
            header, speed = imu.header, TRUTH["airspeed"][k]
            sent |= {
                "vfr_hud": make.new("mavros_msgs/VfrHud", header, speed, 0, 0, np.zeros(3, "f4")),
                "state": make.new("mavros_msgs/State", header, 1, k >= 50, 0, 0, "FBWA", 4),
                "extended_state": make.new("mavros_msgs/ExtendedState", header, 0, 1 + (k >= 150)),
            }
        yield from ((f"{prefix}/{name}", EPOCH + time + 10**7, m) for name, m in sent.items())


def px4(spell):
    quaternions = w_first(attitude(TRUTH)).astype("f4")
    rates, surfaces = (stacked(TRUTH, names).astype("f4") for names in (RATES, SURFACES))
    floats, flags = np.zeros(4, "f4"), np.zeros(14, "u1")
    for k, time in enumerate(STAMPS):
        now = time // 1000 + 50_000_000
        sent = {
            "vehicle_attitude": (now, quaternions[k], floats, 0),
            "vehicle_angular_velocity": (now, rates[k], floats[:3]),
            "vehicle_torque_setpoint": (now, surfaces[k]),
        }
        if k % 10 == 0:
            sent["airspeed_validated"] = 0, TRUTH["airspeed"][k], floats[:3], 1, 1
            sent["vehicle_control_mode"] = k >= 50, flags
            sent["vehicle_land_detected"] = flags[:3], k < 150, flags[:8]
        for name, fields in sent.items():
            kind = name.title().replace("_", "")
            message = messages().new(f"px4_msgs/{kind}", now, *fields)
            yield spell.format(name=name, kind=kind), EPOCH + time + k % 7 * 10**6, message


def bag(tmp_path, records, definitions=True):
    storage = "mcap" if definitions else "sqlite3"
    folder = write_bag(tmp_path / "bag", records, storage, store=messages().store)
    for file in folder.glob("*.db3"):
        with closing(sqlite3.connect(file)) as database, database:
            database.execute("DROP TABLE message_definitions")
            database.execute("UPDATE schema SET schema_version = 3")
    return folder


def assert_whole(path):
    flight = assert_flown(path, further=["airspeed"])
    marked = {cause: int(mask.sum()) for cause, mask in flight.not_flying.items() if mask.any()}
    assert marked == pytest.approx({"disarmed": 50, "on the ground": 150}, abs=1)
    return flight


@pytest.mark.parametrize(("definitions", "prefix"), [(True, "/uav1/mavros"), (False, "/mavros")])
def test_mavros(tmp_path, definitions, prefix):
    assert_whole(bag(tmp_path, mavros(prefix=prefix), definitions))


@pytest.mark.parametrize(
    ("definitions", "spell"),
    [
        (True, "/fmu/out/{name}"),
        (False, "/px4_1/fmu/out/{name}_v1"),
        (False, "/fmu/{name}/out"),
        (True, "/{kind}_PubSubTopic"),
    ],
)
def test_px4_msgs(tmp_path, definitions, spell):
    path = bag(tmp_path, px4(spell), definitions)
    assert_whole(path)
    topic = spell.format(name="vehicle_attitude", kind="VehicleAttitude")
    assert_flown(path, options=f"--roll {topic}.q", axes=["roll"])
    with pytest.raises(InputError, match="one component of a quaternion"):
        load_flight(path, Selection(roll=f"{topic}.q[0]"))


def wraps(period, start=0):
    return lambda time: (start + time) % (period * 10**9)


@pytest.mark.parametrize(
    "clocks",
    [
        (lambda t: t, wraps(12)),
        (lambda t: EPOCH + t, lambda t: EPOCH + wraps(7)(t)),
        (lambda t: 4290 * 10**9 + t, wraps(4295, 4290 * 10**9)),
        (wraps(12), lambda t: t),
        (wraps(12), wraps(12)),
        (lambda t: EPOCH + t, wraps(12)),
    ],
    ids=["outputs", "twice", "32 bits", "attitude", "both", "another clock"],
)
def test_stamps_that_wrap(tmp_path, clocks):
    assert len(assert_flown(bag(tmp_path, mavros(*clocks)), axes=["roll"])) >= 998


@pytest.mark.parametrize("is_finished", [True, False])
def test_an_unchunked_mcap_with_a_message_out_of_order(tmp_path, is_finished):
    def record(opcode, body):
        return struct.pack("<BQ", opcode, len(body)) + body

    def texts(*strings):
        return b"".join(struct.pack("<I", len(s)) + s.encode() for s in strings)

    store, channels, sent = messages().store, {}, list(mavros())
    sent.insert(100, sent.pop(300))
    parts = [b"\x89MCAP0\r\n", record(1, texts("ros2", "test"))]
    for topic, time, message in sent:
        kind = message.__msgtype__
        if topic not in channels:
            key = channels[topic] = struct.pack("<H", len(channels) + 1)
            definition = store.generate_msgdef(kind, ros_version=2)[0]
            parts.append(record(3, key + texts(kind, "ros2msg", definition)))
            parts.append(record(4, key + key + texts(topic, "cdr", "")))
        head = channels[topic] + struct.pack("<IQQ", 0, time, time)
        parts.append(record(5, head + bytes(store.serialize_cdr(message, kind))))
    parts += [record(15, bytes(4)), record(2, bytes(20)), parts[0]] * is_finished
    (tmp_path / "a.mcap").write_bytes(b"".join(parts))
    flight = assert_whole(tmp_path / "a.mcap")
    assert len(flight) == 1000
    assert ("truncated" in " ".join(flight.warnings)) != is_finished
