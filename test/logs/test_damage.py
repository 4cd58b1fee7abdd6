"""Any cut or damaged log gives data or a one-line InputError.

To search for longer, set RLS_FORGETTING_EXAMPLES to the number of examples for each kind of file.
"""

import os
import struct
import tracemalloc
import zlib
from contextlib import suppress

import numpy as np
import pytest
from generated_logs import (
    csv_text,
    fly,
    px4_topics,
    vehicle_records,
    write_bag,
    write_dataflash,
    write_ulog,
)
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from rls_forgetting.aircraft.mix import parse_mix
from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import Selection, flights_of, load_flight
from rls_forgetting.logs.formats import open_log
from rls_forgetting.logs.readers.bags import records

SAMPLES = fly(seconds=0.6)
seeded = settings(
    max_examples=int(os.environ.get("RLS_FORGETTING_EXAMPLES", "15")),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


def mcap(path, compression=None):
    bag = write_bag(
        path.with_name("bag" + path.name), vehicle_records(SAMPLES), "mcap", compression
    )
    path.write_bytes(next(bag.glob("*.mcap")).read_bytes())


def text_log(path):
    lines = [
        "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns",
        "FMT, 1, 31, PARM, QNf, TimeUS,Name,Value",
        "FMT, 2, 15, ATT, Qcc, TimeUS,Roll,DesRoll",
        "FMT, 3, 16, IMU, QBf, TimeUS,I,GyrX",
        "FMT, 4, 15, AETR, Qf, TimeUS,Ail",
        "FMT, 5, 13, MODE, QMB, TimeUS,Mode,ModeNum",
        *(f"PARM, 1, {name}, 77" for name in ("SERVO1_FUNCTION", "MIXING_GAIN", "PTCH_TRIM_DEG")),
        "MODE, 1, FBWA, 5",
    ]
    for time, roll, rate, aileron in zip(
        SAMPLES.stamps // 1000 + 9, SAMPLES.roll, SAMPLES.rate, SAMPLES.aileron, strict=True
    ):
        lines += [
            f"ATT, {time}, {roll:.2f}, 0",
            f"IMU, {time}, 0, {rate:.3f}",
            f"AETR, {time}, {4500 * aileron:.0f}",
        ]
    path.write_text("\n".join(lines) + "\n")


def tlog(path):
    mavlink = pytest.importorskip("pymavlink.dialects.v20.ardupilotmega")
    link = mavlink.MAVLink(None, 1, 1)
    sent = [
        link.heartbeat_encode(1, 3, 128, 5, 4),
        link.param_value_encode(b"SERVO1_FUNCTION", 4, 9, 1, 0),
    ]
    for k, (roll, rate, aileron) in enumerate(
        zip(SAMPLES.roll, SAMPLES.rate, SAMPLES.aileron, strict=True), 1
    ):
        sent.append(link.attitude_encode(10 * k, roll, 0, 0, rate, 0, 0))
        sent.append(link.servo_output_raw_encode(10_000 * k, 0, *[int(1500 + 400 * aileron)] * 8))
    path.write_bytes(b"".join(struct.pack(">Q", 17 * 10**14) + m.pack(link) for m in sent))


def rounded(header, delimiter=",", mark="."):
    columns = {name: getattr(SAMPLES, name).round(3) for name in ("roll", "rate", "aileron")}
    return csv_text(SAMPLES.but(**columns), header).replace(",", delimiter).replace(".", mark)


VECTORS = {"t": SAMPLES.time, "phi": SAMPLES.roll, "p": SAMPLES.rate, "da": SAMPLES.aileron}
WORKSPACE = {"log": VECTORS, "m": np.ones((60, 2)), "names": np.array(["a", "b"], object)}
WRITERS = {
    "DataFlash": lambda path: write_dataflash(path, SAMPLES),
    "DataFlash text": text_log,
    "MCAP": mcap,
    "compressed MCAP": lambda path: mcap(path, "storage"),
    "tlog": tlog,
    "ULog": lambda path: write_ulog(path, px4_topics(SAMPLES), 100, {"MAV_TYPE": 1}),
    "CSV": lambda path: path.write_text(rounded("time,roll (rad),rate,aileron")),
    "spreadsheet": lambda path: path.write_text(rounded("t,phi,p,da", ";", ","), "utf-16"),
    "no header": lambda path: path.write_text(rounded("", " ")),
    "MATLAB": lambda path: savemat(str(path), WORKSPACE, appendmat=False),
}
PATCHES = [
    b"\0" * 8,
    b"\xff" * 8,
    b"\xff\xff\xff\x7f",
    b"\x00\x00\xc0\x7f",
    b"\n",
    b",",
    b'"',
    b"-",
]
PATCHES += [b"nan", b"inf", b"1e308", b"9" * 25, b"[1, 2, 3]", b":", b"\xa3\x95\x80", b"\r"]
EDITS = st.tuples(
    st.sampled_from(["overwrite", "overwrite", "insert", "delete", "repeat", "cut"]),
    st.integers(0, 1 << 16),
    st.sampled_from([1, 1, 8, 64]),
    st.sampled_from(PATCHES) | st.binary(min_size=1, max_size=4),
)
"""What is done, where, within which first or last part of the file, and with what bytes."""


def damaged(data, edits):
    for kind, place, part, patch in edits:
        at = place // 2 % (len(data) // part + 1)
        at = len(data) - at if place % 2 else at
        middle, end = {
            "overwrite": (patch, at + len(patch)),
            "insert": (patch, at),
            "delete": (b"", at + patch[0] + 1),
            "repeat": (data[max(at - 4 * patch[0], 0) : at], at),
            "cut": (b"", len(data)),
        }[kind]
        data = data[:at] + middle + data[end:]
    return data


def read(path):
    """Do what `inspect` does, and check what comes of it."""
    try:
        with open_log(path) as log:
            log.signals(Selection())
            flights = flights_of(log, Selection())
    except InputError as error:
        assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
        return
    for flight in flights.values():
        if not isinstance(flight, InputError):
            assert np.all(np.diff(flight.stamps) > 0)
            assert np.isfinite([flight.roll, flight.rate, flight.aileron]).all()
            assert {len(values) for values in flight.more.values()} == {len(flight)}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_damaged_log_gives_data_or_an_error(tmp_path, kind):
    WRITERS[kind](path := tmp_path / "log")
    whole = path.read_bytes()
    assert kind == "no header" or len(load_flight(path)) > 50

    @seeded
    @given(st.lists(EDITS, min_size=1, max_size=4))
    def check(edits):
        path.write_bytes(damaged(whole, edits))
        read(path)

    check()


PIECES = [*"()+-*/ '\"#:,.[]−", "roll", "rate", "0", "2", "1e308", "1e-320", "deg", "us", "é", "²"]
SOURCES = st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=20)


def test_any_source_gives_a_signal_or_an_error(tmp_path):
    WRITERS["CSV"](path := tmp_path / "log")

    @settings(seeded, max_examples=5 * seeded.max_examples)
    @given(SOURCES, st.sampled_from(["aileron", "roll", "time", "airspeed"]))
    def check(text, role):
        with suppress(InputError):
            assert np.isfinite(list(parse_mix(text).weights.values())).all()
        with suppress(InputError):
            assert np.isfinite(load_flight(path, Selection(**{role: text})).aileron).all()

    check()


@pytest.mark.parametrize("text", ["(" * 400 + "a", "-" * 400 + "a", "a+" * 10**5 + "a"])
def test_a_deep_or_long_source_is_refused(text):
    with pytest.raises(InputError, match=r"nested too deeply|longer than"):
        parse_mix(text)


def chunk(body, compression=b""):
    fields = (
        bytes(28) + struct.pack("<I", len(compression)) + compression + struct.pack("<Q", len(body))
    )
    return struct.pack("<BQ", 6, len(fields) + len(body)) + fields + body


def nested_chunks():
    body = b""
    for _ in range(2000):
        body = chunk(body)
    return b"\x89MCAP0\r\n" + body


def ulog_with(*formats):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    head = b"ULog\x01\x12\x35\x01" + bytes(8) + b"".join(message("F", text) for text in formats)
    return head + message("A", bytes(3) + b"a") + message("D", bytes(10))


def element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8 * (kind != 15))


def cell(rows, content=b""):
    flags, size = element(6, struct.pack("<II", 1, 0)), element(5, struct.pack("<ii", rows, 1))
    return element(14, flags + size + element(1, b"c") + content)


def nested_cells():
    body = element(14, b"")
    for _ in range(3000):
        body = cell(1, body)
    return body


MAT = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"
BOMBS = {
    "a chunk that inflates": lambda: (
        b"\x89MCAP0\r\n" + chunk(records.zstd.compress(bytes(10**8)), b"zstd")
    ),
    "chunks in chunks": nested_chunks,
    "a record of 4 GB": lambda: b"\x89MCAP0\r\n" + struct.pack("<BQ", 5, 2**32) + bytes(99),
    "a huge ULog array": lambda: ulog_with(b"a:uint64_t timestamp;float[999999999] x;"),
    "nested ULog arrays": lambda: ulog_with(b"a:b[999] x;", b"b:c[999] x;", b"c:float[999] x;"),
    "a ULog type in itself": lambda: ulog_with(b"a:uint64_t timestamp;a x;"),
    "a huge cell array": lambda: MAT + cell(2**28),
    "cells in cells": lambda: MAT + nested_cells(),
    "a variable that inflates": lambda: (
        MAT + element(15, zlib.compress(element(14, bytes(10**8)), 1))
    ),
    "a long name": lambda: b"t," + b"( [" * 40_000 + b"\n1,2\n2,3\n3,4\n",
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_what_a_small_file_declares_takes_little_memory(tmp_path, monkeypatch, bomb):
    monkeypatch.setattr(records, "LARGEST_RECORD", 10**7)
    monkeypatch.setattr("rls_forgetting.logs.readers.tables.matlab.LARGEST_CONTENT", 10**7)
    (path := tmp_path / "log").write_bytes(BOMBS[bomb]())
    tracemalloc.start()
    try:
        with pytest.raises(InputError):
            load_flight(path)
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()


def test_a_bags_nested_metadata_is_passed_over(tmp_path):
    bag = write_bag(tmp_path / "bag", vehicle_records(SAMPLES))
    (bag / "metadata.yaml").write_text("[" * 100_000)
    assert len(load_flight(bag)) > 50
