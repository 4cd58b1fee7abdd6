import math

import numpy as np
import pytest

from benchmarks.flights import (
    AIRCRAFT,
    AIRSPEED,
    Aircraft,
    Flight,
    fly,
    guessing,
    random_aircraft,
    steps,
)
from rls_forgetting import AdaptiveLoop
from rls_forgetting.estimation.registry import LAWS

TRAINER = AIRCRAFT["trainer"]
SEEDS = (7, 8, 9)


def short(seconds=26.0, **plant):
    return Flight({"duration": seconds} | {k.replace("__", "."): v for k, v in plant.items()})


def beside_oracle(aircraft, flight, make, seeds=SEEDS, lost=0.0):
    """Return the means of tracking and activity over the oracle PID's, and of L̂ over L."""
    ours = [fly(aircraft, flight, seed, make(), lost) for seed in seeds]
    oracle = [fly(aircraft, flight, seed, None, lost) for seed in seeds]
    assert not any(result.fault for result in ours)
    return np.mean([r[:3] for r in ours], axis=0) / np.mean([r[:3] for r in oracle], axis=0)


@pytest.mark.parametrize("aircraft", AIRCRAFT.values(), ids=AIRCRAFT)
def test_it_flies_damage_as_well_as_the_oracle_pid(aircraft):
    flight = short(28.0, damage__time=6.0, damage__share=0.4, damage__trim=0.075)
    tracking, activity, found = beside_oracle(aircraft, flight, lambda: guessing(aircraft))
    assert tracking <= 1.15 and activity <= 1.3
    assert found == pytest.approx(1.0, abs=0.15)


@pytest.mark.parametrize("law", LAWS)
def test_feedback_in_gusts_biases_no_law(law):
    guess = TRAINER._replace(effectiveness=20.0)
    loops = {seed: guessing(guess, law=law, servo=TRAINER.servo) for seed in SEEDS}
    found = [fly(TRAINER, short(22.0), seed, loop).found for seed, loop in loops.items()]
    assert np.mean(found) == pytest.approx(1.0, abs=0.15)
    errors = [(x.model["damping"] + 8.0) / x.std["damping"] for x in loops.values()]
    assert np.mean(np.abs(errors)) < 2.0
    assert all(0.02 < loop.std["effectiveness"] / 40.0 < 0.25 for loop in loops.values())


def test_the_model_holds_at_the_reference_airspeed():
    flight = short(airspeed__low=28.0, airspeed__high=32.0)
    tracking, _, found = beside_oracle(TRAINER, flight, lambda: guessing(TRAINER))
    assert tracking <= 1.15 and found == pytest.approx(1.0, abs=0.15)


def test_a_slow_link_that_loses_states_is_flown_too():
    flight = short(18.0, rate_hz=50.0)
    assert beside_oracle(TRAINER, flight, lambda: guessing(TRAINER), lost=0.1)[0] <= 1.4


@pytest.mark.parametrize("seed", SEEDS)
def test_a_lag_that_is_clearly_wrong_is_corrected(seed):
    loop = guessing(TRAINER, lag_error=0.45)
    assert fly(TRAINER, short(14.0), seed, loop).fault is None
    assert loop.delay == pytest.approx(TRAINER.lag, rel=0.3)


def test_the_trim_is_learned():
    trims = []
    for seed in SEEDS:
        loop = guessing(TRAINER)
        fly(TRAINER, short(22.0, damage__trim=0.2), seed, loop)
        trims.append(loop.model["trim"])
    assert np.mean(trims) == pytest.approx(-0.2, abs=0.03)
    assert loop.std.keys() == loop.model.keys() == {"damping", "effectiveness", "trim"}


@pytest.mark.parametrize("seed", range(300, 304))
def test_it_learns_to_fly_from_nothing(seed):
    aircraft = random_aircraft(np.random.default_rng(seed))
    loop = AdaptiveLoop(reference_airspeed=AIRSPEED)
    first = fly(aircraft, short(5.0), seed, loop)
    assert (loop.mode, first.found > 0.5, first.worst_roll < math.radians(60)) == ("flying", 1, 1)
    loop.reset()
    assert beside_oracle(aircraft, short(18.0), lambda: loop, [seed])[0] <= 1.5


@pytest.mark.parametrize("seed", SEEDS)
def test_a_probe_that_tells_nothing_is_given_up_within_five_seconds(seed):
    loop = AdaptiveLoop()
    fly(TRAINER._replace(gust=0.1), short(5.0, damage__stuck=True), seed, loop)
    assert "probe told too little" in loop.fault


@pytest.mark.parametrize("seed", SEEDS)
def test_a_probe_in_cruise_refreshes_the_model(seed):
    loop, modes = guessing(TRAINER._replace(effectiveness=70.0)), set()

    def level(time):
        if time == 2.0:
            loop.probe()
        modes.add(loop.mode)
        return 0.0

    calm = Flight({"duration": 8.0, "gust.rms": 0.0}, reference=level)
    assert fly(TRAINER, calm, seed, loop).found == pytest.approx(1.0, abs=0.15)
    assert "probing" in modes and loop.mode == "flying"


@pytest.mark.parametrize("told", [False, True], ids=["alone", "with the attitude"])
def test_pitch_is_held_in_a_steep_turn(told):
    loop, bank, turn = AdaptiveLoop(-20.0, 0.02, axis="pitch"), math.radians(45), 0.35
    pitch = rate = command = 0.0
    for k in range(1200):
        attitude = {"roll": bank, "yaw_rate": turn} if told else {}
        command = loop.step(0.01 * k, pitch, rate, command, 0.1, **attitude)
        rate += 0.01 * (-5.0 * rate - 20.0 * command)
        pitch += 0.01 * (rate * math.cos(bank) - turn * math.sin(bank))
    assert (pitch, rate) == pytest.approx((0.1, turn), abs=2e-3)


def test_the_yaw_damper_opposes_a_swing_and_leaves_a_turn_alone():
    loop = AdaptiveLoop(-4.0, 0.07, axis="yaw")
    commands = [loop.step(0.01 * k, 0.0, 0.2 * (k > 9), 0.0, 0.0) for k in range(1500)]
    assert commands[10] > 0.1 and abs(commands[-1]) < 1e-3


@pytest.mark.parametrize(
    "bad",
    [
        {"time": math.nan},
        {"time": 0.5},
        {"angle": math.inf},
        {"rate": "fast"},
        {"applied": None},
        {"reference": 1e300},
        {"airspeed": math.nan},
        {"alfa": 0.1},
    ],
    ids=str,
)
def test_a_bad_sample_raises_and_changes_nothing(bad):
    clean, spoilt = guessing(TRAINER), guessing(TRAINER)
    for k in range(200):
        sample = {"time": 0.01 * k, "angle": math.sin(0.03 * k), "rate": 3 * math.cos(0.03 * k)}
        sample |= {"applied": 0.3 * math.cos(0.03 * k), "reference": steps(0.1 * k)}
        if k == 100:
            with pytest.raises(ValueError, match=next(iter(bad))):
                spoilt.step(**sample | bad)
        assert spoilt.step(**sample) == clean.step(**sample)
    assert spoilt.model == clean.model


@pytest.mark.parametrize(
    "bad",
    [
        {"effectiveness": 0.0},
        {"effectiveness": math.nan},
        {"delay": -0.1},
        {"kp": -1.0},
        {"axis": "rol"},
        {"reference_airspeed": 0.0},
        {"law": "shinlee"},
        {"mue": 0.9},
    ],
    ids=str,
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        AdaptiveLoop(**{"effectiveness": 40.0, "delay": 0.07} | bad)


def test_an_aircraft_far_from_the_three_is_flown_with_the_same_defaults():
    airliner = Aircraft(-1.5, 1.4, 0.05, 0.1, 0.02, 1.0, 1.8)
    flight = Flight(
        {"duration": 42.0, "rate_hz": 50.0}, reference=lambda time: 0.5 * steps(time / 2)
    )
    guess = airliner._replace(effectiveness=3)
    tracking, _, found = beside_oracle(airliner, flight, lambda: guessing(guess))
    assert tracking <= 1.15 and found == pytest.approx(1.0, abs=0.15)


def test_strong_gusts_do_not_shrink_the_estimate_of_a_quick_aircraft():
    racer = AIRCRAFT["racer"]
    found = [fly(racer, short(26.0), seed, guessing(racer)).found for seed in range(4)]
    assert np.mean(found) == pytest.approx(1.0, abs=0.1)


@pytest.mark.parametrize("seed", range(400, 403))
def test_a_right_lag_is_not_traded_for_a_shorter_one_on_a_lossy_link(seed):
    loop = guessing(AIRCRAFT["racer"])
    flight = short(18.0, rate_hz=50.0, damage__share=3.0)
    assert fly(AIRCRAFT["racer"], flight, seed, loop, lost=0.1).fault is None
    assert loop.delay == AIRCRAFT["racer"].lag
