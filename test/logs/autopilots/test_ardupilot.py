"""ArduPilot's records, in a binary log and in its text."""

import struct

import numpy as np
import pytest
from three_axes import ANGLES, RATES, SURFACES, assert_flown, flown, stacked

from rls_forgetting.logs.flight import Selection, load_flight
from rls_forgetting.logs.formats import open_log

reader = pytest.importorskip("pymavlink.DFReader")

TRUTH = flown()
TIME = TRUTH["time"]
AILERON, ELEVATOR, RUDDER = (TRUTH[name] for name in SURFACES)
LAYOUTS = {
    "FMT": ("BBnNZ", "Type,Length,Name,Format,Columns"),
    "PARM": ("QNf", "TimeUS,Name,Value"),
    "MSG": ("QZ", "TimeUS,Message"),
    "ATT": ("QccC", "TimeUS,Roll,Pitch,Yaw"),
    "IMU": ("QBfff", "TimeUS,I,GyrX,GyrY,GyrZ"),
    "AETR": ("Qfff", "TimeUS,Ail,Elev,Rudd"),
    "RCOU": ("QHHHH", "TimeUS,C1,C2,C3,C4"),
    "ARSP": ("QBf", "TimeUS,I,Airspeed"),
    "STAT": ("QBB", "TimeUS,isFlying,Armed"),
    "MODE": ("QMB", "TimeUS,Mode,ModeNum"),
    "CTUN": ("QccfBf", "TimeUS,NavRoll,NavPitch,As,AsT,E2T"),
    "PIDR": ("Qff", "TimeUS,Tar,Dmod"),
    "AOA": ("Qff", "TimeUS,AOA,SSA"),
    "ATRP": ("QBf", "TimeUS,Axis,P"),
}


def records(pulses=None, demands=True, firmware="ArduPlane V4.5.7", boot=40.0, **parameters):
    """A flight that arms at 1 s, flies from 3 s, and is in QHOVER until 5 s."""
    start = round(boot * 1e6)
    yield "MSG", start, firmware
    yield from (("PARM", start, name, value) for name, value in parameters.items())
    angles, rates = stacked(TRUTH, ANGLES, 180 / np.pi), stacked(TRUTH, RATES)
    for k, time in enumerate(TIME):
        now = start + round(time * 1e6)
        yield "ATT", now, angles[k, 0], angles[k, 1], angles[k, 2] % 360
        yield "IMU", now, 0, *rates[k]
        yield "IMU", now, 1, *(rates[k] + 1)
        if demands:
            yield "AETR", now, *(4500 * TRUTH[name][k] for name in SURFACES)
        if pulses:
            yield "RCOU", now, *(round(1500 + 400 * moved[k]) for moved in pulses)
        if k % 5 == 0:
            yield "ARSP", now, 0, TRUTH["airspeed"][k]
            yield "STAT", now, int(time >= 3), int(time >= 1)
        if k in (0, 250):
            yield "MODE", now, *[5 if k else 18] * 2


def packing(name):
    return "<" + "".join(reader.FORMAT_TO_STRUCT[code][0] for code in LAYOUTS[name][0])


def write(path, rows):
    keys = {name: 128 + k for k, name in enumerate(LAYOUTS)}
    formats = [("FMT", keys[n], struct.calcsize(packing(n)) + 3, n, *LAYOUTS[n]) for n in LAYOUTS]
    with path.open("wb") as file:
        for name, *values in [*formats, *rows]:
            if path.suffix == ".log":
                values[1] = "FBWA" if name == "MODE" else values[1]
                file.write(", ".join(map(str, [name, *values])).encode() + b"\r\n")
                continue
            stored = (
                v.encode() if isinstance(v, str) else round(100 * v) if code in "cC" else v
                for code, v in zip(LAYOUTS[name][0], values, strict=True)
            )
            file.write(bytes([0xA3, 0x95, keys[name]]) + struct.pack(packing(name), *stored))
    return path


@pytest.fixture(params=["log.bin", "log.log"])
def path(request, tmp_path):
    return tmp_path / request.param


def test_three_axes_with_airspeed_flags_and_pulses(path):
    rows = records([-0.9 * AILERON, ELEVATOR, 0 * TIME, RUDDER])
    flight = assert_flown(write(path, rows), further=["airspeed", "yaw_rate"])
    marked = {cause: int(mask.sum()) for cause, mask in flight.not_flying.items()}
    assert (flight.vehicle, marked) == ("plane", {"disarmed": 50, "on the ground": 150})
    assert list(flight.pulses) == [1, 2, 4]
    assert flight.pulses[1] == pytest.approx(1500 - 360 * flight.aileron, abs=1)


def test_a_quadplane_hovers_in_its_q_modes_and_a_copter_is_named(path):
    flight = load_flight(write(path, records(Q_ENABLE=1)))
    assert (flight.vehicle, flight.not_flying["hovering"].sum()) == ("vtol", 250)
    assert load_flight(write(path, records(Q_ENABLE=1, Q_TAILSIT_ENABLE=1))).vehicle == "tailsitter"
    assert load_flight(write(path, records(firmware="ArduCopter V4.5.7"))).vehicle == "multicopter"


@pytest.mark.parametrize(
    ("functions", "pulses"),
    [
        ((19, 70, 4, 21), [ELEVATOR, 0 * TIME, AILERON, RUDDER]),
        ((77, 78, 70, 21), [(ELEVATOR - AILERON) / 2, (ELEVATOR + AILERON) / 2, 0 * TIME, RUDDER]),
        ((4, 79, 70, 80), [AILERON, (ELEVATOR + RUDDER) / 2, 0 * TIME, (ELEVATOR - RUDDER) / 2]),
    ],
    ids=["plain", "elevons", "V-tail"],
)
def test_surfaces_come_from_the_outputs_that_the_parameters_name(tmp_path, functions, pulses):
    parameters = {f"SERVO{k}_FUNCTION": function for k, function in enumerate(functions, 1)}
    rows = records([-pulses[0], *pulses[1:]], False, SERVO1_REVERSED=1, **parameters)
    assert_flown(write(tmp_path / "log.bin", rows))


def test_elevons_without_parameters_are_found_from_the_flight(path):
    elevons = ELEVATOR + AILERON, ELEVATOR - AILERON, 0 * TIME, 0 * TIME
    write(path, records([1.25 * pulse for pulse in elevons], False))
    flight = assert_flown(path, axes=["roll", "pitch"])
    assert "(RCOU.C1 - RCOU.C2)/1000, by how the aircraft moves" in flight.warnings[0]
    assert not flight.controller_signals


def controller(sensor=1):
    """The controller's records: MANUAL until 5 s, and then AUTOTUNE, which raises P at 12 s."""
    for k, time in enumerate(TIME[::2]):
        now = round((40 + time) * 1e6)
        yield "CTUN", now, 10.0, 4.0, 21.0 + time, sensor, 1.05
        yield "PIDR", now, 30.0, 0.9
        if k % 5 == 0:
            yield "AOA", now, 2.0 + time, 0.5
        if k in (0, 125):
            yield "MODE", now, *[8 if k else 0] * 2
        if time >= 10:
            yield "ATRP", now, 0, 0.08 if time < 12 else 0.125
    yield "PARM", 41_000_000, "RLL_RATE_FF", 0.5
    yield "PARM", 55_000_000, "RLL_RATE_FF", 0.25
    yield "PARM", 56_000_000, "STAT_RUNTIME", 99


def with_controller(path, sensor=1, **parameters):
    rows = [row for row in records(STAT_RUNTIME=1, **parameters) if row[0] != "MODE"]
    return load_flight(write(path, sorted([*rows, *controller(sensor)], key=lambda row: row[1])))


def test_the_controller_is_described(path):
    flight = with_controller(path, RLL_RATE_FF=0.375, RLL_RATE_P=0.08, PTCH_TRIM_DEG=2)
    assert (flight.autopilot, flight.firmware) == ("arduplane", "ArduPlane V4.5.7")
    assert flight.controller_signals == {*SURFACES, "airspeed"}
    assert (flight.sources["airspeed"], flight.estimated) == ("CTUN.As", {"alpha", "beta"})
    rates = [flight.rates[name] for name in ("roll_rate", "airspeed", "alpha")]
    assert rates == pytest.approx([50, 25, 5])
    assert flight.parameters["RLL_RATE_FF"] == 0.5  # It was set on the ground.
    assert flight.parameter_changes == [(12, "RLL_RATE_P", 0.125), (15, "RLL_RATE_FF", 0.25)]
    assert flight.parameters_at(13)["RLL_RATE_P"] == 0.125
    names = ("roll_demand", "pitch_demand", "roll_rate_demand")
    demands = stacked(flight.more, names, 180 / np.pi)
    assert np.isnan(demands[:250]).all()
    assert demands[500] == pytest.approx([10, 6, 30])
    assert [flight.mode_names[mode] for mode in flight.more["mode"][[249, 250]]] == [
        "MANUAL",
        "AUTOTUNE",
    ]
    assert flight.more["eas2tas"][500] == pytest.approx(1.05)


def test_a_synthetic_airspeed_is_an_estimate(tmp_path):
    assert "airspeed" in with_controller(tmp_path / "log.bin", sensor=3).estimated


@pytest.mark.parametrize(("gain", "offset"), [(0.5, 0), (4.0, 0), (3.0, 50), (3.0, -50)])
def test_elevons_that_saturate_give_what_reached_them(tmp_path, gain, offset):
    mixing = {"MIXING_GAIN": gain, "MIXING_OFFSET": offset}
    rows = records(SERVO1_FUNCTION=77, SERVO2_FUNCTION=78, **mixing)
    with open_log(write(tmp_path / "log.bin", rows)) as log:
        signals = log.read(Selection()).signals
    roll, pitch = gain * (1.5 if offset > 0 else 1), gain * (1.5 if offset < 0 else 1)
    left, right = (np.clip(pitch * ELEVATOR + s * roll * AILERON, -1, 1) for s in (-1, 1))
    assert signals["aileron"].values / 4500 == pytest.approx((right - left) / 2 / roll, abs=1e-6)
    assert signals["elevator"].values / 4500 == pytest.approx((right + left) / 2 / pitch, abs=1e-6)
    assert ("aileron_demand" in signals) == (gain > 0.5)


def test_two_boots_in_one_log(path):
    first = [row for row in records(boot=90.0) if row[1] < 99e6]
    assert "--boot 1 (9 s)" in assert_flown(write(path, [*first, *records()])).warnings[0]


def test_every_number_is_the_one_that_pymavlink_reads(tmp_path):
    path = write(tmp_path / "log.bin", records([AILERON] * 4))
    theirs = reader.DFReader_binary(str(path))
    messages = list(iter(lambda: theirs.recv_match(type=["ATT", "RCOU", "STAT"]), None))
    with open_log(path) as log:
        for topic in ("ATT", "RCOU", "STAT"):
            for field in log.fields()[topic]:
                values = [getattr(m, field) for m in messages if m.get_type() == topic]
                np.testing.assert_allclose(log.column(topic, field), values, rtol=1e-12)
