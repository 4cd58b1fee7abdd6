"""Whole arrays give what the nodes' `Learner` gives state by state."""

import tracemalloc

import numpy as np
import pytest

from rls_forgetting.aircraft.terms import LINEAR, WING_ROCK
from rls_forgetting.identification.data import screening
from rls_forgetting.identification.data.screening import states_of
from rls_forgetting.identification.export import history
from rls_forgetting.identification.export.history import Trace, write_history
from rls_forgetting.identification.least_squares import regression
from rls_forgetting.identification.least_squares.regression import (
    estimate_blocks,
    excitation,
    samples_of,
)
from rls_forgetting.learning.learner import Learner
from rls_forgetting.logs.flight import Flight
from rls_forgetting.parameters.tables import ESTIMATOR

RATE = {"terms": LINEAR, "measurement": "rate"}


def rough_flight(seed, count=1200):
    """Uneven steps, gaps, NaNs, real leaps, and spikes of one to five rows, also at both ends."""
    rng = np.random.default_rng(seed)
    steps = rng.integers(5_000_000, 15_000_000, count) if seed % 2 else np.full(count, 10_000_000)
    steps[rng.integers(count, size=6)] = rng.choice([250_000_000, 250_000_001, 10**12], 6)
    signals = 0.02 * rng.normal(size=(4, count)).cumsum(axis=1)
    for row in [0, count - 1, *rng.integers(count, size=30)]:
        length = rng.choice([1, 1, 2, 3, 4, 5, count])
        signals[rng.integers(4), row : row + length] += rng.choice([-1, 0.3, 2, 40])
    signals[rng.integers(4, size=5), rng.integers(count, size=5)] = np.nan, np.inf, 1e16, -1e16, 0
    return Flight(1_750_000_000 * 10**9 + steps.cumsum(), *signals)


def as_the_node(flight, settings):
    learner = Learner(settings)
    samples = [each for state in states_of(flight, "", False) for each in learner.samples(state)]
    return [phi for phi, _ in samples], [y for _, y in samples], dict(+learner.skipped)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "given",
    [
        RATE,
        {**RATE, "aileron_delay": 0.03, "filter_hz": 8.0},
        {**RATE, "terms": WING_ROCK, "aileron_delay": 0.417, "effectiveness": -3.0},
        {**RATE, "spike_threshold": 0.0, "max_gap": 0.014},
        {"terms": WING_ROCK, "effectiveness": 2.0},
        {"terms": LINEAR, "aileron_delay": 0.004},
    ],
)
def test_the_samples_are_the_node_s_wherever_the_blocks_end(given, seed, monkeypatch):
    monkeypatch.setattr(regression, "BLOCK", (7, 100, 333, 5000)[seed // 2])
    monkeypatch.setattr(screening, "WINDOW", (2048, 50, 3)[seed % 3])
    monkeypatch.delattr(regression, "_state_by_state")
    flight, settings = rough_flight(seed), ESTIMATOR.resolve(given)
    phis, ys, skipped = as_the_node(flight, settings)
    ours = samples_of(flight, settings)
    assert len(ys) > 500
    np.testing.assert_allclose(ours.phis, phis, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(ours.ys, ys, rtol=1e-9, atol=1e-9)
    assert ours.skipped == skipped
    assert skipped.get("spike") or not settings.spike_threshold


@pytest.mark.parametrize("law", ["shin_lee", "kulhavy"])
def test_the_estimates_are_the_node_s(law, monkeypatch):
    monkeypatch.setattr(regression, "BLOCK", 250)
    flight = rough_flight(1)
    settings = ESTIMATOR.resolve({**RATE, "law": law, "aileron_delay": 0.02, "ground_check": False})
    learner, after = Learner(settings), {}
    for state in states_of(flight, "", False):
        learner.observe(state)
        after[learner.learned - 1] = learner.estimator.theta
    del after[-1]
    ours = np.vstack([thetas for _, thetas in estimate_blocks(flight, settings)])
    np.testing.assert_allclose(ours[list(after)], list(after.values()), rtol=1e-7, atol=1e-9)


def test_stamps_out_of_order_are_judged_as_the_node_judges_them():
    flight, settings = rough_flight(2), ESTIMATOR.resolve(RATE)
    flight.stamps[[300, 600]] = flight.stamps[[299, 590]]
    _, ys, skipped = as_the_node(flight, settings)
    ours = samples_of(flight, settings)
    assert (ours.ys.tolist(), ours.skipped) == (ys, skipped)
    assert skipped["repeated"] == 1


def test_the_excitation_does_not_depend_on_the_blocks(monkeypatch, tmp_path):
    flight, settings = rough_flight(3, 3000), ESTIMATOR.resolve(RATE)
    phis = samples_of(flight, settings).phis
    whole = excitation(phis)
    monkeypatch.setattr(regression, "BLOCK", 700)
    assert excitation(phis) == pytest.approx(whole)
    samples = samples_of(flight, settings)
    monkeypatch.setattr(history, "BLOCK", 700)
    write_history(tmp_path / "history.csv", Trace(flight, LINEAR, samples, samples.ys, phis))
    written = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True)["excitation"]
    assert written[24::25] == pytest.approx(whole[24::25])


def test_memory_does_not_follow_the_length_of_the_flight():
    def peak(count):
        wave = np.sin(np.arange(count) / 20)
        flight = Flight(10_000_000 * np.arange(count), wave, wave, wave)
        tracemalloc.start()
        learned = sum(len(theta) for _, theta in estimate_blocks(flight, ESTIMATOR.resolve(RATE)))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert learned == count - 1
        return most

    assert peak(400_000) - peak(100_000) < 4 * 300_000  # a few bytes a row, for the masks
