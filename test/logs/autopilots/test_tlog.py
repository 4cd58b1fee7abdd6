import struct

import numpy as np
import pytest
from generated_logs import truncate
from three_axes import ANGLES, RATES, assert_flown, flown

from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import load_flight

v1 = pytest.importorskip("pymavlink.dialects.v10.ardupilotmega")
v2 = pytest.importorskip("pymavlink.dialects.v20.ardupilotmega")

TRUTH = flown()
ARDUPILOT, PX4 = 3, 12


def packets(truth=TRUTH, boot=60.0, system=1, dialect=v2, autopilot=ARDUPILOT, **options):
    """(seconds, packet) of a plane that arms at 2 s, and of its ground station."""
    link, station = dialect.MAVLink(None, system, 1), dialect.MAVLink(None, 255, 190)
    if options.get("signed"):
        link.signing.secret_key, link.signing.sign_outgoing = bytes(32), True
    travel = 400 if autopilot == ARDUPILOT else 500
    mix = options.get("mix", lambda a, e, r: (a, e, 0, r))
    for name, value in options.get("parameters", {}).items():
        yield 0.0, link.param_value_encode(name.encode(), value, 9, 1, 0).pack(link)
    for k, time in enumerate(truth["time"]):
        now = {name: values[k] for name, values in truth.items()}
        moved = (*mix(now["aileron"], now["elevator"], now["rudder"]), 0, 0, 0, 0)
        micros = round((boot + time) * 1e6)
        sent = [
            link.attitude_encode(micros // 1000, *(now[name] for name in ANGLES + RATES)),
            link.servo_output_raw_encode(
                micros % 2**32, 0, *(round(1500 + travel * x) for x in moved)
            ),
        ]
        if autopilot == PX4:
            sent.append(link.servo_output_raw_encode(micros % 2**32, 1, *[1234] * 8))
        if k % 5 == 0:
            sent.append(link.vfr_hud_encode(now["airspeed"], 0, 0, 0, 0, 0))
        if k % 50 == 0:
            armed = 128 * (time >= 2)
            sent.append(link.heartbeat_encode(options.get("kind", 1), autopilot, armed, 5, 4))
            yield time, station.heartbeat_encode(6, 8, 0, 0, 0).pack(station)
        yield from ((time, message.pack(link)) for message in sent)


def write_tlog(path, sent):
    """A radio delivers each 0.4 s of packets at once."""
    received = ((1.7e9 + np.ceil(time / 0.4) * 0.4, packet) for time, packet in sent)
    path.write_bytes(b"".join(struct.pack(">Q", int(t * 1e6)) + packet for t, packet in received))
    return path


@pytest.mark.parametrize(
    "options",
    [{}, {"dialect": v1}, {"signed": True}, {"autopilot": PX4}, {"boot": 4285.0}, {"boot": 9000.0}],
    ids=["2", "1", "signed", "PX4", "wraps", "has wrapped"],
)
def test_signals_are_on_the_autopilots_clock(tmp_path, options):
    flight = assert_flown(write_tlog(tmp_path / "a.tlog", packets(**options)), further=["airspeed"])
    assert np.diff(flight.times) == pytest.approx(0.02)
    assert (flight.vehicle, flight.not_flying["disarmed"].sum()) == ("plane", 100)


def test_parameters_say_which_outputs_are_elevons(tmp_path):
    parameters = {"SERVO2_FUNCTION": 77, "SERVO3_FUNCTION": 78, "SERVO3_REVERSED": 1}
    sent = packets(parameters=parameters, mix=lambda a, e, r: (r, (e - a) / 2, -(e + a) / 2, 0))
    flight = assert_flown(write_tlog(tmp_path / "a.tlog", sent), axes=["roll", "pitch"])
    assert flight.warnings == []


def test_damaged_packets_are_left_out(tmp_path):
    sent = [
        (time, packet[:14] + b"\x7f\x7f" + packet[16:] if k % 97 == 50 else packet)
        for k, (time, packet) in enumerate(packets())
    ]
    path = write_tlog(tmp_path / "a.tlog", sent)
    assert assert_flown(path).skipped["packet with a wrong checksum"] > 10
    assert "truncated" in " ".join(load_flight(truncate(path)).warnings)


def test_one_of_two_vehicles_is_read_and_the_other_named(tmp_path):
    sent = sorted([*packets(flown(8.0, seed=1)), *packets(system=2)], key=lambda pair: pair[0])
    assert "2 vehicles" in assert_flown(write_tlog(tmp_path / "a.tlog", sent)).warnings[0]


def test_a_reboot_begins_another_flight(tmp_path):
    first = flown(10.0, seed=1)
    later = ((time + 30, packet) for time, packet in packets(boot=3.0))
    path = write_tlog(tmp_path / "a.tlog", [*packets(first), *later])
    assert "--boot 1 (10 s)" in assert_flown(path).warnings[0]
    assert_flown(path, first, "--boot 1")


def test_vehicles_that_are_no_planes(tmp_path):
    assert load_flight(write_tlog(tmp_path / "a.tlog", packets(kind=2))).vehicle == "multicopter"
    with pytest.raises(InputError, match="PX4 tailsitter"):
        load_flight(write_tlog(tmp_path / "a.tlog", packets(kind=19, autopilot=PX4)))
