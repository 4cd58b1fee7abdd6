"""Short flights of each kind that benchmarks.never_worse flies in full."""

import gc
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.flights import AIRCRAFT
from benchmarks.hazards import HAZARDS, Hazard, adaptive, fly, pulse, steps
from benchmarks.margins import margins_of
from benchmarks.never_worse import judge, lasting
from rls_forgetting import AdaptiveLoop
from rls_forgetting.aircraft.state import State
from rls_forgetting.control.controller import Controller
from rls_forgetting.parameters.tables import CONTROLLER

TRAINER = AIRCRAFT["trainer"]
SEEDS = (11, 12, 13)


def brief(plant, seconds=10.0, **more):
    return Hazard(plant | {"duration": seconds}, **{"judged_from": 4.0} | more)


CASES = {
    "cold start": (HAZARDS["cold start"], None),
    "slow servo": (brief({"servo.rate_limit": 1.2}), None),
    "slop": (brief({"servo.backlash": 0.05}, gust=0.05), "servo"),
    "wing drop": (brief({"upset.trim": pulse(5, 5.4, 1.0)}, 8.0), None),
    "attitude jump": (brief({"attitude.error": [5, 0, 5, 0.5]}, 8.0), None),
    "gaps": (brief({"link.start": 2.3, "link.gap": 0.5, "link.period": 2.1}), None),
    "pitot": (
        brief({"pitot.scale": [1, 1, 1, 0]}, gust=0.25, reference=steps(level=(0, 8))),
        "airspeed",
    ),
}


@pytest.mark.parametrize(("hazard", "warning"), CASES.values(), ids=CASES)
def test_it_flies_no_worse_than_the_fixed_pid(hazard, warning):
    loops = [adaptive(TRAINER, hazard) for _ in SEEDS]
    verdicts = [judge(TRAINER, hazard, *flight) for flight in zip(SEEDS, loops, strict=True)]
    tracking, activity = np.mean([verdict[:2] for verdict in verdicts], axis=0)
    assert tracking <= 1.25 and activity <= 2.0
    assert all(loop.mode == "flying" for loop in loops)
    assert warning is None or all(warning in loop.warnings for loop in loops)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_servo_that_steps_drive_into_its_rate_limit_is_reported(seed):
    hazard = brief({"servo.rate_limit": 1.2}, reference=steps(0.6))
    loop = adaptive(TRAINER, hazard)
    assert fly(TRAINER, hazard, seed, loop).fault is None
    assert "rate limit" in loop.warnings["servo"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_structural_mode_is_reported_and_calmed(seed):
    hazard = brief(HAZARDS["flex 6 Hz"].plant | {"structure.share": 0.3}, 14.0, judged_from=9.0)
    loop, heard = adaptive(TRAINER, hazard, adaptive=False), set()
    result = fly(TRAINER, hazard, seed, loop, lambda *_: heard.update(loop.warnings.values()))
    assert any("rang at 5." in text or "rang at 6." in text for text in heard)
    assert result.fault is None and result.activity < 2.5


@pytest.mark.parametrize("aircraft", AIRCRAFT.values(), ids=AIRCRAFT)
@pytest.mark.parametrize("gust", [0.0, 1.0])
def test_a_dead_surface_is_given_up_within_five_seconds_of_a_step(aircraft, gust):
    hazard = brief({"damage.time": 3.5, "damage.share": 0}, reference=steps(0.2), gust=gust)
    for seed in SEEDS:
        result = fly(aircraft, hazard, seed, adaptive(aircraft, hazard))
        assert "aileron" in result.fault and result.ended < 9.0


@pytest.mark.parametrize("seed", SEEDS)
def test_without_an_airspeed_a_jammed_surface_is_reported(seed):
    plant = {"damage.time": 7.0, "damage.stuck": True, "measure_airspeed": False}
    hazard = brief(plant, 12.0, gust=0.1)
    loop = adaptive(TRAINER, hazard)
    assert fly(TRAINER, hazard, seed, loop).fault or "dead_surface" in loop.warnings


@pytest.mark.parametrize("seed", SEEDS)
def test_without_an_airspeed_a_surface_that_dies_in_a_bank_is_given_up(seed):
    plant = {"damage.time": 7.0, "damage.share": 0, "measure_airspeed": False}
    hazard = brief(plant, 13.0, reference=steps(0.2), gust=0.0)
    assert "dead or jammed" in fly(TRAINER, hazard, seed, adaptive(TRAINER, hazard)).fault


@pytest.mark.parametrize("seed", SEEDS)
def test_a_gyro_filter_is_not_taken_for_a_late_aircraft(seed):
    racer, hazard = AIRCRAFT["racer"], brief({"gyro.filter_hz": 8}, 18.0, judged_from=10.0)
    assert not judge(racer, hazard, seed, adaptive(racer, hazard)).miss


@pytest.mark.parametrize("seed", SEEDS)
def test_pitch_is_probed_without_a_vane(seed):
    hazard = lasting(HAZARDS["pitch"], 10.0)
    loop = adaptive(TRAINER, hazard, probe=True)
    assert fly(TRAINER, hazard, seed, loop).fault is None
    assert loop.model["effectiveness"] == pytest.approx(30.0, abs=2 * loop.std["effectiveness"])
    assert loop.std["effectiveness"] < 10.0


@pytest.mark.parametrize("name", ["aft CG", "wing rock"])
def test_an_aircraft_that_runs_away_by_itself_is_caught_by_the_probe(name):
    hazard = lasting(HAZARDS[name], 5.0)
    for seed in SEEDS:
        loop = adaptive(TRAINER, hazard, probe=True)
        assert fly(TRAINER, hazard, seed, loop).found > 0.5 and loop.mode == "flying"


def test_airborne_holds_only_while_it_is_repeated_and_not_refuted():
    once, always = AdaptiveLoop(40.0, 0.07), AdaptiveLoop(40.0, 0.07, reference_airspeed=20.0)
    once.step(0.0, 0.0, 0.0, 0.0, 0.0, airborne=0.0)
    modes = []
    for k in range(1, 200):
        once.step(0.05 * k, 0.0, 0.0, 0.0, 0.0)
        always.step(0.05 * k, 0.0, 0.0, 0.0, 0.0, 20.0, airborne=0.0)
        modes.append((once.mode, always.mode))
    assert list(dict.fromkeys(modes)) == [("ground",) * 2, ("flying", "ground"), ("flying",) * 2]
    assert "airborne" in always.warnings


@pytest.mark.parametrize("parked_at", [0.02, 0.1])
def test_a_hand_launch_is_flown_from_its_first_moment(parked_at):
    loop, angle, rate, command = AdaptiveLoop(40.0, 0.07), parked_at, 0.0, 0.0
    for k in range(1000):
        command = loop.step(0.02 * k, angle, 0.0, command, 0.0)
    assert loop.mode == "ground"
    modes, angles = [], []
    for k in range(1000, 1100):
        command = loop.step(0.02 * k, angle, rate, command, 0.0)
        rate += 0.02 * (-8.0 * rate + 40.0 * (command + 0.1))
        angle += 0.02 * rate
        modes.append(loop.mode)
        angles.append(angle)
    assert set(modes[10:]) == {"flying"}
    assert max(angles) < parked_at + 0.05 and abs(angle) < 0.01


@pytest.mark.parametrize("aircraft", AIRCRAFT.values(), ids=AIRCRAFT)
@pytest.mark.parametrize("asked", [45.0, 55.0])
def test_the_phase_margin_is_the_one_asked_for(aircraft, asked):
    for flown in (aircraft, aircraft._replace(dead_time=aircraft.lag, servo=0.0)):
        gain, phase, _ = margins_of(flown, phase_margin=asked)
        assert gain > 6.0 and asked <= phase < asked + 5.0


def test_follow_warns_of_a_plain_estimate():
    controller = Controller(CONTROLLER.resolve({"design": "follow"}))
    controller.take_estimate(0, ("rate", "aileron"), (-3.0, 8.0))
    controller.command(State(0, 0.0, 0.0, 0.0))
    assert list(controller.warnings) == ["plain_estimate"]


def test_it_turns_the_short_way_by_default():
    assert AdaptiveLoop(40.0, 0.07).step(0.0, 3.1, 0.0, 0.0, -3.1) > 0.0


def test_the_next_flight_starts_from_the_saved_estimate(tmp_path):
    path = tmp_path / "roll.json"
    first = AdaptiveLoop(reference_airspeed=20.0, save_path=str(path))
    fly(TRAINER, brief({}, 7.0), 11, first)
    first._saver.wait(60.0)
    assert path.exists()
    learned, lag = first.model["effectiveness"], first.delay
    del first
    gc.collect()
    second = AdaptiveLoop(reference_airspeed=20.0, load_path=str(path))
    assert (second.model["effectiveness"], second.delay) == pytest.approx((learned, lag))
    with pytest.raises(ValueError, match="save_path"):
        second.save()


@pytest.mark.parametrize("name", ["load_path", "save_path"])
def test_a_path_that_cannot_work_is_refused_at_once(tmp_path, name):
    with pytest.raises(ValueError, match=name):
        AdaptiveLoop(40.0, 0.07, **{name: str(tmp_path / "absent" / "roll.json")})


def test_a_long_cruise_leaves_the_truth_within_two_deviations():
    hazard = replace(brief({"rate_hz": 50.0}, 60.0), reference=steps(level=(8, math.inf)))
    for seed in SEEDS:
        loop = adaptive(TRAINER, hazard)
        fly(TRAINER, hazard, seed, loop)
        assert loop.model["effectiveness"] == pytest.approx(40, abs=2 * loop.std["effectiveness"])
        assert loop.std["effectiveness"] < 20.0
