"""What ArduPlane's simulator showed: quick gusts in pitch, and much damping behind a long lag."""

from collections import deque

import numpy as np
import pytest

from benchmarks.flights import Aircraft
from benchmarks.margins import margins_of
from rls_forgetting import AdaptiveLoop

STEP, STEPS_A_STATE = 0.00625, 4


def cruise(loop, seed, seconds, engaged_at):
    """Return L̂ from 5 s after the engagement, in level flight. The true L is 25."""
    pitch = rate = alpha = gust = surface = command = 0.0
    waiting, learned = deque([0.0] * 5), []
    for k, noise in enumerate(np.random.default_rng(seed).normal(size=round(seconds / STEP))):
        time = k * STEP
        if k % STEPS_A_STATE == 0:
            engaged = time > engaged_at
            ours = loop.step(time, pitch, rate, command, 0.0, engaged=engaged, airborne=1.0)
            command = ours if engaged else -1.2 * pitch - 0.1 * rate
            learned += [loop.model["effectiveness"]] * (time > engaged_at + 5.0)
        waiting.append(command)
        surface += (waiting.popleft() - surface) * STEP / 0.14
        gust += 0.055 * float(noise) - gust * STEP / 0.042
        rate += (25.0 * surface - 3.4 * rate - 159.0 * (alpha + gust)) * STEP
        alpha += (rate - 20.0 * (alpha + gust)) * STEP
        pitch += rate * STEP
    assert loop.fault is None
    return learned


@pytest.mark.parametrize("seed", range(6))
def test_pitch_in_quick_gusts_is_probed_and_the_feedback_is_not_taken_for_the_aircraft(seed):
    learned = cruise(AdaptiveLoop(axis="pitch"), seed, 31.25, engaged_at=3.0)
    assert min(learned) > 0.0 and max(learned) < 125.0


@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_does_not_run_away_in_a_long_cruise(seed):
    learned = cruise(AdaptiveLoop(25.0, 0.18, axis="pitch", servo=0.14), seed, 80.0, engaged_at=0.0)
    assert 25.0 / 2.5 < np.median(learned[-800:]) < 25.0 * 2.5


def test_a_moment_that_comes_with_the_bank_is_soon_trimmed_out():
    loop = AdaptiveLoop(50.0, 0.2, kp=25.0, kd=9.0, damping=-10.0, servo=0.16, adaptive=False)
    roll = rate = surface = 0.0
    waiting, errors = deque([0.0] * 4), []
    for k in range(2000):
        wanted = 0.35 if k % 800 < 400 else -0.35
        waiting.append(loop.step(0.01 * k, roll, rate, waiting[-1], wanted))
        surface += (waiting.popleft() - surface) * 0.01 / 0.16
        rate += (50.0 * surface - 10.0 * rate - roll) * 0.01
        roll += rate * 0.01
        errors += [roll - wanted] * (k > 400 and k % 400 >= 250)
    assert np.degrees(np.abs(errors).mean()) < 0.3


@pytest.mark.parametrize("damping_times_lag", [0.6, 1.0, 2.0, 4.0])
def test_much_damping_keeps_the_margins_with_the_lag_all_dead_time(damping_times_lag):
    aircraft = Aircraft(-damping_times_lag / 0.17, 1.0, 0.17, 0.0, 0.0, 0.0, 0.0)
    gain, phase, _ = margins_of(aircraft)
    assert gain > 6.0 and phase > 30.0


def test_the_first_sample_of_the_other_pilot_is_not_taken_for_their_trim():
    loop = AdaptiveLoop()
    for k in range(100):
        loop.step(0.02 * k, 0.0, 0.0, 0.1 if k else 0.9, 0.0, engaged=False, airborne=1.0)
    assert loop.step(2.0, 0.0, 0.0, 0.1, 0.0, airborne=1.0) == pytest.approx(0.1, abs=0.05)
