import math

import numpy as np
import pytest

from benchmarks.flights import AIRCRAFT, Flight, fly, guessing, steps
from rls_forgetting import AdaptiveLoop
from rls_forgetting.aircraft.servo import Servo
from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation import closed_loop

TRAINER = AIRCRAFT["trainer"]
EACH_AIRCRAFT = pytest.mark.parametrize("aircraft", AIRCRAFT.values(), ids=AIRCRAFT)


class Trainer:
    """The trainer, which can also stand on the ground, be carried, or be flown by hand."""

    def __init__(self, loop, airspeed=None):
        self.loop, self.airspeed = loop, airspeed
        self.random, self.lag = np.random.default_rng(3), Servo(0.04, 0.03, 0.0)
        self.time = self.angle = self.rate = self.applied = self.gust = 0.0

    def run(self, seconds, reference=steps, stick=None, held=None, trim=0.0):
        """`stick` flies in place of the loop; `held` gives the angle, whatever the aileron does."""
        angles, commands = [], []
        for _ in range(round(100 * seconds)):
            noise = self.random.standard_normal(3)
            measured = self.angle + 0.002 * noise[0], self.rate + 0.01 * noise[1]
            airspeed = self.airspeed and (1.0 if held else self.airspeed)
            command = self.loop.step(
                self.time, *measured, self.applied, reference(self.time), airspeed, not stick
            )
            self.applied = stick(self.time) if stick else command
            surface = self.lag.advance(self.applied, 0.01) / 0.01
            self.gust += -self.gust / 30 + 0.025 * noise[2]
            if held:
                self.rate = (held(self.time + 0.01) - held(self.time)) / 0.01
            else:
                self.rate += 0.0096 * (-8 * (self.rate - self.gust) + 40 * (surface + trim))
            self.angle += 0.01 * self.rate
            self.time += 0.01
            angles.append(self.angle)
            commands.append(command)
        return np.array(angles), np.array(commands)


def wiggle(time):
    return 0.4 * math.sin(3.1 * time) + 0.3 * math.sin(7.3 * time)


def parked(time):
    return 0.0


def taxiing(time):
    return 0.008 * math.sin(11 * time) + 0.015 * math.sin(2.3 * time)


def carried(time):
    return 0.15 * math.sin(1.3 * time) + 0.05 * math.sin(4.7 * time)


@pytest.mark.parametrize(
    ("held", "airspeed"), [(parked, None), (parked, 20), (taxiing, None), (carried, 20)]
)
def test_nothing_is_learned_before_the_take_off(held, airspeed):
    aircraft = Trainer(guessing(TRAINER), airspeed)
    before = aircraft.loop.model
    aircraft.run(20, stick=wiggle, held=held)
    assert aircraft.loop.model == before
    aircraft.run(1, stick=lambda time: 0.0, held=parked)
    assert aircraft.run(3, lambda time: 0.3)[0].max() < 0.36


@pytest.mark.parametrize("held", [parked, taxiing, carried])
def test_what_was_learned_in_flight_outlasts_the_ground(held):
    aircraft = Trainer(guessing(TRAINER._replace(effectiveness=20.0)))
    aircraft.run(17)
    aircraft.run(30, stick=wiggle, held=held)
    assert aircraft.loop.model["effectiveness"] == pytest.approx(40.0, rel=0.2)
    assert aircraft.loop.fault is None


def test_engaged_on_the_ground_it_winds_nothing_up():
    aircraft = Trainer(guessing(TRAINER))
    aircraft.run(20, lambda time: 0.1, held=parked)
    assert aircraft.loop.mode == "ground"
    assert aircraft.run(3, lambda time: 0.1)[0].max() < 0.15
    assert aircraft.loop.mode == "flying"


def test_it_learns_from_whoever_flies_and_takes_over_without_a_jump():
    aircraft = Trainer(guessing(TRAINER._replace(effectiveness=100.0)))
    aircraft.run(20, lambda time: 1.0, lambda time: 0.3 * wiggle(time) - 0.2, trim=0.2)
    assert aircraft.loop.mode == "standby"
    assert aircraft.loop.model["effectiveness"] == pytest.approx(40.0, rel=0.15)
    theirs, target = aircraft.applied, aircraft.angle + 0.3
    angles, commands = aircraft.run(4, lambda time: target, trim=0.2)
    assert commands[0] == pytest.approx(theirs)
    assert np.abs(np.diff(commands)).max() < 0.05
    assert angles.max() < target + 0.08 and angles[-1] == pytest.approx(target, abs=0.03)


@EACH_AIRCRAFT
@pytest.mark.parametrize("at", [0.0, 8.05, 11.0])
def test_a_reversed_aileron_is_given_up_before_60_degrees(aircraft, at):
    loop = guessing(aircraft)
    result = fly(aircraft, Flight({"damage.share": -1.0, "damage.time": at}), round(at), loop)
    assert "reversed" in result.fault and result.worst_roll < math.radians(60)
    after = [loop.step(100.0 + k, 1.0, -2.0, 0.0, 0.0) for k in range(3)]
    assert after == [loop.model["trim"]] * 3 and abs(after[0]) < 0.1
    loop.reset()
    assert loop.fault is None and loop.step(0.0, 0.0, 0.0, 0.0, 0.3) * aircraft.effectiveness > 0


def test_the_papers_law_gives_up_on_the_opposite_sign_too():
    config = load_config("aileron_loss", ["plant.theta=[0.1, -0.3, -3, -8]", "plant.duration=5"])
    assert "opposite sign" in closed_loop.fly(config).fault


@pytest.mark.parametrize("seed", range(3))
def test_a_stuck_aileron_is_given_up(seed):
    result = fly(
        TRAINER, Flight({"damage.stuck": True, "damage.time": 4.2}), seed, guessing(TRAINER)
    )
    assert "aileron" in result.fault and result.worst_roll < math.radians(60)


@pytest.mark.parametrize("seed", range(3))
def test_a_sustained_oscillation_is_given_up(seed):
    loop = AdaptiveLoop(8.0, 0.07, limit=0.2, adaptive=False)
    level = Flight({"duration": 20.0}, reference=lambda time: 0.0)
    assert "oscillating" in fly(TRAINER._replace(effectiveness=80.0), level, seed, loop).fault


@EACH_AIRCRAFT
@pytest.mark.parametrize(("share", "size"), [(0.1, 1.0), (0.3, 3.0)])
def test_long_saturation_is_no_fault_and_winds_nothing_up(aircraft, share, size):
    flight = Flight(
        {"duration": 24.0, "damage.share": share}, reference=lambda time: size * steps(time)
    )
    for seed in (7, 8):
        result = fly(aircraft, flight, seed, guessing(aircraft))
        assert result.fault is None and result.worst_roll < 0.4 * size + 0.3


@EACH_AIRCRAFT
def test_a_weak_aileron_in_gusts_is_not_taken_for_dead(aircraft):
    flight = Flight({"duration": 12.0, "damage.share": 0.1, "damage.time": 5.0})
    assert not any(fly(aircraft, flight, seed, guessing(aircraft)).fault for seed in (400, 401))


def test_a_pitot_that_fails_in_flight_raises_no_gain():
    aircraft = Trainer(guessing(TRAINER), 20.0)
    healthy = aircraft.run(8)[1]
    aircraft.airspeed = 0.01
    angles, commands = aircraft.run(16)
    assert aircraft.loop.fault is None and np.abs(angles).max() < 0.5
    assert np.std(np.diff(commands)) < 1.5 * np.std(np.diff(healthy))


def test_on_a_vehicle_it_turns_the_short_way_and_refuses_degrees():
    loop = AdaptiveLoop(40.0, 0.07, wrap=True)
    assert 0.0 < loop.step(0.0, 3.1, 0.0, 0.0, -3.1) < 0.1
    assert abs(loop.step(0.01, -3.14, 0.0, 0.0, -3.1)) < 0.2
    with pytest.raises(ValueError, match="radians"):
        loop.step(0.02, -3.14, 0.0, 0.0, 30.0)


@pytest.mark.parametrize("airspeed", [None, 20.0])
def test_an_aircraft_that_answers_far_less_than_guessed_is_not_taken_for_parked(airspeed):
    loop, lag = AdaptiveLoop(-18.0, 0.07, 4.0, 3.4, 20.0, "pitch"), Servo(0.04, 0.03, 0.0)
    random, pitch, rate, alpha, command = np.random.default_rng(5), 0.0, 0.0, 0.0, 0.0
    for k in range(2000):
        sample = pitch, rate + 0.002 * random.standard_normal(), command
        command = loop.step(0.01 * k, *sample, 0.125 * steps(0.01 * k), airspeed, alpha=alpha)
        rate += 0.0093 * (-14.0 * rate - 27.0 * alpha) - 0.93 * 6.0 * lag.advance(command, 0.01)
        alpha += 0.01 * (rate - 3.0 * alpha)
        pitch += 0.01 * rate
    steady_rate = loop.model["effectiveness"] / loop.model["damping"]
    assert steady_rate == pytest.approx(6.0 / 14.0, rel=0.15)


def test_an_aircraft_that_levels_itself_is_not_taken_for_carried():
    terms = {"terms": ["bias", "roll", "rate", "aileron"], "theta0": [0.0, -60.0, -8.0, 60.0]}
    loop, lag = AdaptiveLoop(60.0, 0.07, **terms), Servo(0.04, 0.03, 0.0)
    random, angle, rate, stick = np.random.default_rng(5), 0.0, 0.0, 0.0
    for k in range(3000):
        loop.step(0.01 * k, angle, rate + 0.01 * random.standard_normal(), stick, 0.0, None, False)
        stick = steps(0.015 * k)
        rate += 0.0096 * (-8.0 * rate - 60.0 * angle) + 0.96 * 40.0 * lag.advance(stick, 0.01)
        angle += 0.01 * rate
    assert loop.model["effectiveness"] == pytest.approx(40.0, rel=0.15)


@pytest.mark.parametrize("seconds", [2.0, 2.3, 2.6])
def test_a_lively_pilot_does_not_make_the_roll_probe_violent(seconds):
    loop, lag = AdaptiveLoop(), Servo(0.04, 0.04, 0.0)
    angle = rate = command = 0.0
    angles = []
    for k in range(round(100 * seconds) + 500):
        engaged = 0.01 * k >= seconds
        ours = loop.step(0.01 * k, angle, rate, command, 0.0, engaged=engaged)
        command = ours if engaged else 0.1 * math.cos(0.15 * k)
        rate += 0.01 * -5.0 * rate + 115.0 * lag.advance(command, 0.01)
        angle += 0.01 * rate
        angles.append(abs(angle))
    assert loop.mode == "flying" and max(angles) < math.radians(40)


@pytest.mark.parametrize("seed", range(7, 10))
def test_noise_through_the_gain_of_a_weak_surface_is_no_oscillation(seed):
    airliner = TRAINER._replace(damping=-1.2, effectiveness=0.37, gust=0.01, kp=1.0, kd=1.8)
    level = Flight({"duration": 40.0, "noise.rate": 0.003}, reference=lambda time: 0.0)
    loop = guessing(airliner)
    assert fly(airliner, level, seed, loop).fault is None
    assert not loop.warnings
