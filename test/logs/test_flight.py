import sys

import numpy as np
import pytest
from generated_logs import fly, px4_topics, write_csv, write_dataflash, write_ulog
from hypothesis import given
from hypothesis import strategies as st

from rls_forgetting.errors import InputError
from rls_forgetting.logs import source
from rls_forgetting.logs.flight import Selection, load_flight
from rls_forgetting.logs.signals import align, attitude
from rls_forgetting.logs.source import Series
from rls_forgetting.logs.stamps import in_order

SAMPLES = fly(10.0)
MS = 1_000_000


def load(tmp_path, samples, **selection):
    return load_flight(write_csv(tmp_path / "log.csv", samples), Selection(**selection))


def test_bad_stamps_cost_only_their_own_rows(tmp_path):
    time = SAMPLES.time + 1.75e9
    time[[0, 100, 200, 300]] = 0, time[99], time[150], 2e9
    flight = load(tmp_path, SAMPLES.but(time=time))
    assert np.array_equal(flight.roll, np.delete(SAMPLES.roll, [0, 100, 200, 300]))
    assert flight.skipped == {"zero stamp": 1, "repeated stamp": 1, "stamp out of order": 2}
    assert flight.times[0] == 0


def test_a_clock_set_back_leaves_a_gap_and_not_a_seam(tmp_path):
    flight = load(tmp_path, SAMPLES.but(time=SAMPLES.time - 2.0 * (SAMPLES.time >= 5)))
    rows = [np.flatnonzero(SAMPLES.roll == roll)[0] for roll in flight.roll]
    (seam,) = np.flatnonzero(np.diff(rows) > 1)
    assert np.diff(flight.times)[seam] > 0.1
    assert "was reset" in flight.warnings[0]


@given(st.lists(st.integers(-5, 30), max_size=40))
def test_kept_stamps_increase_and_the_rest_are_counted(values):
    stamps = np.array(values, dtype=np.int64)
    keep, skipped = in_order(stamps)
    assert np.all(np.diff(stamps[keep]) > 0)
    assert keep.sum() + skipped.total() == len(values)


def test_gaps_stay_and_no_rate_is_derived_across_them(tmp_path):
    jumped = SAMPLES.but(roll=SAMPLES.roll + (SAMPLES.time > 5))
    flight = load(tmp_path, jumped[np.r_[0:400, 600:1000]], rate="derive")
    assert flight.rate == pytest.approx(SAMPLES.rate[np.r_[1:399, 601:999]], abs=2e-3)
    assert flight.warnings == ["gaps in the data: 1, the longest 2.03 s"]


@pytest.mark.parametrize("rate", ["", "derive"])
def test_flight_near_inverted_is_unwrapped(tmp_path, rate):
    roll = SAMPLES.roll + 3.05
    flight = load(tmp_path, SAMPLES.but(roll=attitude.wrapped(roll)), rate=rate)
    assert roll.max() > np.pi
    rows = slice(1, -1) if rate else slice(None)
    assert attitude.wrapped(flight.roll - roll[rows]) == pytest.approx(0, abs=1e-12)
    assert np.abs(np.diff(flight.roll)).max() < 0.1
    assert flight.rate == pytest.approx(SAMPLES.rate[rows], abs=2e-3)


def test_level_flight_after_a_full_roll_is_level(tmp_path):
    roll = 2 * np.pi * np.clip(SAMPLES.time - 4, 0, 1)
    flight = load(tmp_path, SAMPLES.but(roll=attitude.wrapped(roll)), rate="derive")
    assert flight.roll[[0, -1]] == pytest.approx(0, abs=1e-12)
    assert flight.rate.max() == pytest.approx(2 * np.pi)
    assert flight.rate.min() == pytest.approx(0, abs=1e-9)


def test_the_derived_rate_is_the_body_rate_in_a_climbing_turn():
    euler = np.column_stack(
        [np.full(1000, 0.5), np.full(1000, 0.3), attitude.wrapped(SAMPLES.time)]
    )
    rate = attitude.derived_rate(Series("", SAMPLES.stamps, euler))
    assert rate.values == pytest.approx(-np.sin(0.3))


def test_working_in_blocks_changes_nothing(tmp_path, monkeypatch):
    path = write_dataflash(tmp_path / "log.bin", SAMPLES[np.r_[0:400, 450:1000]])
    whole = load_flight(path, Selection(rate="derive"))
    for module in (align, attitude):
        monkeypatch.setattr(module, "BLOCK", 37)
    flight = load_flight(path, Selection(rate="derive"))
    assert np.array_equal(flight.stamps, whole.stamps)
    for name, values in whole.more.items():
        assert flight.more[name] == pytest.approx(values, abs=1e-7)


def test_the_applied_aileron_is_the_mean_over_each_step():
    command = Series("", np.array([0, 15, 30, 45]) * MS, np.array([0.0, 3.0, 6.0, 9.0]))
    at = np.array([-10, 0, 10, 20, 30, 40]) * MS
    values, known = align.applied(command, at, held=True)
    assert known.tolist() == [False, False, True, True, True, True]
    assert values[known] == pytest.approx([0, 1.5, 3, 6])
    assert align.applied(command, at, held=False)[0][known] == pytest.approx([1, 3, 5, 7])


def test_no_signal_is_carried_across_its_own_gap():
    rows = np.r_[0:300, 400:1000]
    series = Series("", SAMPLES.stamps[rows], SAMPLES.roll[rows])
    assert np.array_equal(np.flatnonzero(align.interpolated(series, SAMPLES.stamps)[1]), rows)
    known = align.applied(series, SAMPLES.stamps, held=True)[1]
    assert np.array_equal(np.flatnonzero(~known), np.arange(300, 401))


def test_start_and_end_count_from_the_logs_start(tmp_path):
    flight = load(tmp_path, SAMPLES.but(time=SAMPLES.time + 500), start=2, end=3)
    assert np.array_equal(flight.roll, SAMPLES.roll[200:301])
    assert flight.times[[0, -1]].tolist() == [2, 3]


def test_stamps_that_span_years_are_refused_unless_a_flight_is_picked(tmp_path):
    years = SAMPLES.but(time=SAMPLES.time + 1e8 * (SAMPLES.time >= 5))
    with pytest.raises(InputError, match="span 1,157 days and the limit is 7"):
        load(tmp_path, years)
    assert len(load(tmp_path, years, end=100)) == 500


def test_too_many_samples_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_SAMPLES", 999)
    with pytest.raises(InputError, match="over 999 samples"):
        load_flight(write_dataflash(tmp_path / "log.bin", SAMPLES))


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"start": 3, "end": 2}, "not before --end"),
        ({"start": 50}, "within 0 to 9.99 s"),
        ({"aileron_scale": 0}, "erase the aileron"),
        ({"aileron_offset": float("nan")}, "finite"),
    ],
)
def test_a_bad_selection_is_refused(tmp_path, selection, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, SAMPLES, **selection)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (b"\n \n", "empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 4, "not a flight log"),
        (b"Dear pilot,\nthe log is on the card.\n", "no rows of numbers"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (b"\x89MCAP0\r\n", "cut short"),
        (b"SQLite format 3\0" + bytes(200), "not a bag"),
        (b"#ROSBAG V2.0\n", "cut short"),
        (b"ULog\x01\x12\x35", "not a readable ULog"),
        (b"\xa3\x95\x80", "empty"),
    ],
)
def test_what_is_not_a_log_gets_one_line(tmp_path, content, message):
    path = tmp_path / "log.mcap"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=message) as error:
        load_flight(path)
    assert str(error.value).startswith(f"{path}: ")
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("package", ["pyulog", "pymavlink", "rosbags"])
def test_a_missing_library_is_named_with_its_install_command(tmp_path, monkeypatch, package):
    path = {
        "pyulog": write_ulog(tmp_path / "log.ulg", px4_topics(SAMPLES[:10])),
        "pymavlink": tmp_path / "log.tlog",
        "rosbags": tmp_path,
    }[package]
    (tmp_path / "log.tlog").write_bytes(bytes(8) + b"\xfd")
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"pip install {package}"):
        load_flight(path)


def test_a_sampled_command_keeps_its_size_at_six_samples_a_cycle():
    omega, stamps, at = 26.0, np.arange(250) * 40_000_000, np.arange(10, 480) * 20_000_000
    command = Series("aileron", stamps, np.sin(omega * stamps / 1e9), timing="sampled")
    means = -np.diff(np.cos(omega * at / 1e9)) / (omega * 0.02)
    assert align.on_rows(command, at, is_surface=True)[0][1:] == pytest.approx(means, abs=0.015)
