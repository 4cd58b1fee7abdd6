"""The measures by which benchmarks/sitl judges a flight, on responses whose figures are known."""

import numpy as np
import pytest

from benchmarks.sitl import scores


def flown(response, holds=(3.0, 3.0, 4.4, 3.0)):
    """Return reversals of ±20°, each followed by this unit step response."""
    since = np.concatenate([np.arange(0.0, hold, 0.01) for hold in holds])
    demand = 20.0 * (-1.0) ** np.cumsum(since == 0)
    angle = demand * (2 * response(since) - 1)
    time = 0.01 * np.arange(len(since))
    trace = scores.Trace(time, demand, angle, np.gradient(angle, time), np.ones(len(time)))
    return scores.reversals(trace, size=20.0, hold=3.0)


def test_a_lag_has_its_known_error_and_rise_although_one_stick_came_late():
    time, angles, rates = flown(lambda t: 1 - np.exp(-t / 0.3))
    assert len(angles) == 3
    assert scores.step_error(angles, 40.0) == pytest.approx(40 * 0.3 / 3, rel=0.04)
    assert scores.rise_time(time, angles[0], 40.0) == pytest.approx(0.3 * np.log(5), abs=0.01)
    assert scores.overshoot(angles, 40.0) == 0
    assert scores.ringing(rates) < 0.2


def test_a_limit_cycle_is_measured_by_its_rate():
    _, angles, rates = flown(lambda t: 1 - np.exp(-t / 0.1) + 0.025 * np.sin(20 * t))
    assert scores.overshoot(angles, 40.0) == pytest.approx(1.0, abs=0.02)
    assert scores.ringing(rates) == pytest.approx(20 / np.sqrt(2), rel=0.05)
