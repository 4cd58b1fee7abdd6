"""Clocks that deliver in bursts, wrap or restart."""

import numpy as np
import pytest
from three_axes import assert_flown, flown, selected, write_table

from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import load_flight

TRUTH = flown()
TIME, ROWS = TRUTH["time"], np.arange(1000)


def in_bursts(size, apart, jitter):
    late = np.random.default_rng(0).uniform(0, jitter, 1000)[ROWS // size]
    return ROWS // size * size / 50 + ROWS % size * apart + late


@pytest.mark.parametrize(
    "stamps",
    [
        in_bursts(50, 0.001, 0),
        in_bursts(50, 0, 0),
        in_bursts(25, 0.003, 0.05),
        in_bursts(5, 0.0005, 0.02),
        np.ceil(TIME / 0.33 + 1e-9) * 0.33 + ROWS * 1e-6,
    ],
    ids=["radio", "whole seconds", "jitter", "short", "uneven sizes"],
)
def test_bursts_are_spread_evenly(tmp_path, stamps):
    flight = load_flight(write_table(tmp_path / "log.csv", TRUTH | {"time": stamps}))
    assert np.array_equal(flight.rate, TRUTH["roll_rate"])
    assert np.diff(flight.times) == pytest.approx(0.02, rel=0.01)
    assert "bursts" in flight.warnings[0]


def test_a_lost_burst_is_a_gap(tmp_path):
    columns = TRUTH | {"time": in_bursts(25, 0.001, 0.02)}
    kept = ROWS // 25 != 17
    flight = load_flight(write_table(tmp_path / "a.csv", {k: v[kept] for k, v in columns.items()}))
    assert flight.times - flight.times[0] == pytest.approx(TIME[kept], abs=0.02)


def test_real_pauses_are_not_taken_for_bursts(tmp_path):
    kept = ROWS % 50 < 12
    flight = load_flight(write_table(tmp_path / "a.csv", {k: v[kept] for k, v in TRUTH.items()}))
    assert flight.times == pytest.approx(TIME[kept])


@pytest.mark.parametrize(
    ("name", "unit", "period"), [("time_us", 1e6, 2**32), ("time_ms", 1e3, 2**16), ("t", 1, 86400)]
)
def test_a_counter_that_wraps_is_carried_on(tmp_path, name, unit, period):
    columns = {name: np.round((TIME - 8) * unit, 3) % period} | TRUTH
    del columns["time"]
    assert assert_flown(write_table(tmp_path / "log.csv", columns)).warnings == []


@pytest.mark.parametrize("starts", [(0, 0, 0), (300, 5, 7), (3, 2, 1)])
def test_each_run_of_the_clock_is_a_flight_of_its_own(tmp_path, starts):
    flights = [flown(12.0, seed=1), TRUTH, flown(8.0, seed=2)]
    columns = {key: np.concatenate([one[key] for one in flights]) for key in TRUTH}
    columns["time"] += np.repeat(starts, [600, 1000, 400])
    path = write_table(tmp_path / "log.csv", columns)
    assert "--boot 1 (12 s), --boot 3 (8 s)" in assert_flown(path).warnings[0]
    assert_flown(path, flights[0], "--boot 1")
    assert_flown(path, flights[2], "--boot 3")
    with pytest.raises(InputError, match="last, which is 3"):
        load_flight(path, selected("--boot 4"))


def test_the_run_with_the_most_flight_is_read(tmp_path):
    parked, flying = (
        flown(30.0, seed=1) | {"armed": np.zeros(1500)},
        TRUTH | {"armed": 1 + ROWS * 0},
    )
    columns = {key: np.append(parked[key], flying[key]) for key in parked}
    assert_flown(write_table(tmp_path / "log.csv", columns))
