"""The prediction-error fit gives the right answer, or says no and why."""

from dataclasses import replace

import numpy as np
import pytest
from generated_flights import flight_at, noise

from benchmarks.identify_random import judge
from benchmarks.random_flights import Sortie, fly, random_sortie
from rls_forgetting.identification.assessment import assess
from rls_forgetting.identification.least_squares.result import identify

CALM = Sortie(gust=0.02, seconds=30.0)


def right(found, sortie, within=0.12, speed=1.0):
    assert found.unusable == ""
    assert found.model.damping == pytest.approx(sortie.damping * speed, rel=within)
    assert found.model.effectiveness == pytest.approx(sortie.effectiveness * speed**2, rel=within)
    assert found.changes == []


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pid_in_gusts_biases_least_squares_but_not_this_fit(sign):
    sortie = Sortie(-8.0, sign * 40.0, gust=0.2, pilot="pid", manoeuvre="steps", size=0.6)
    flight = fly(replace(sortie, seconds=120.0, log_hz=100))
    right(found := assess(flight), sortie)
    assert found.model.delay + found.model.servo == pytest.approx(0.07, abs=0.01)
    plain = identify(flight)
    assert abs(plain.fit["aileron"]) < 0.75 * 40
    assert "use --method prediction_error" in plain.unusable


def test_dead_time_and_servo_are_told_apart():
    sortie = replace(CALM, damping=-4.0, effectiveness=10.0, delay=0.06, servo=0.08, gust=0.0)
    right(found := assess(fly(sortie)), sortie, 0.08)
    assert (found.model.delay, found.model.servo) == pytest.approx((0.06, 0.08), abs=0.012)
    assert found.model.modes == {"roll_time_constant": pytest.approx(0.25, rel=0.08)}


def test_a_swap_of_servo_and_damping_is_reported_and_a_known_servo_settles_it():
    sortie = replace(CALM, damping=-12.0, effectiveness=48.0, delay=0.02, servo=0.16)
    found = assess(flight := fly(sortie))
    assert not found.unusable
    assert any("can be swapped" in warning for warning in found.warnings)
    assert found.model.not_determined == ["rate", "aileron"]
    assert found.model.steady_rate == pytest.approx(4.0, rel=0.04)
    assert found.model.total_lag == pytest.approx(0.02 + 0.16 + 1 / 12, rel=0.05)
    right(known := assess(flight, servo=0.16), sortie, 0.08)
    assert known.model.swap is None


def test_the_fit_holds_at_the_reference_airspeed():
    sortie = replace(CALM, airspeed=0.3, seconds=60.0)
    found = assess(fly(sortie))
    right(found, sortie, 0.06, found.model.reference_airspeed / 20)


def test_an_airspeed_that_is_not_the_aircrafts_is_not_used():
    flight = fly(CALM)
    found = assess(replace(flight, more={"airspeed": 20 + 7 * np.sin(flight.times / 3)}))
    right(found, CALM)
    assert found.model.reference_airspeed is None
    assert any("airspeed is not used" in warning for warning in found.warnings)


@pytest.mark.parametrize("rows", [4, 7])
def test_a_surface_stamped_late_gives_the_truth_at_a_negative_delay(rows):
    sortie = replace(CALM, servo=0.0, manoeuvre="stirring")
    flight = fly(sortie)
    late = flight_at(50, flight.roll[rows:], flight.rate[rows:], flight.aileron[:-rows])
    right(found := assess(late), sortie)
    assert found.model.delay == pytest.approx(0.04 - rows / 50, abs=0.012)
    assert any("delay is negative" in warning for warning in found.warnings)


def test_a_signal_that_is_only_rounding_is_no_term():
    flight = fly(CALM)
    found = assess(replace(flight, more={"yaw_rate": 1e-9 * np.roll(flight.rate, -1)}))
    assert list(found.model.fit) == ["bias", "roll", "rate", "aileron"]


@pytest.mark.parametrize("pilot", ["loose", "angle", "pid"])
@pytest.mark.parametrize("seed", [0, 1])
def test_feedback_alone_is_refused(pilot, seed):
    found = assess(fly(Sortie(gust=0.3, pilot=pilot, manoeuvre="none", seed=seed)))
    assert "doublets" in found.unusable


@pytest.mark.parametrize("rows", [-4, -1, 3])
def test_feedback_alone_is_refused_however_it_is_stamped(rows):
    flight = fly(Sortie(gust=0.3, pilot="pid", manoeuvre="none", seconds=30.0))
    assert assess(replace(flight, aileron=np.roll(flight.aileron, rows))).unusable


def test_a_drifting_zero_is_no_input():
    flight = fly(Sortie(gust=0.04, manoeuvre="none", log_hz=25, seconds=120.0))
    found = assess(replace(flight, aileron=flight.aileron + 0.02 * np.sin(flight.times / 70)))
    assert found.unusable
    assert found.parts[-1].feedback.own_share < 0.1


def test_a_signal_that_is_not_the_surface_is_refused():
    found = assess(replace(fly(CALM), aileron=noise(30, (0.1, 2), 0.2, 1)))
    assert "no clear effect" in found.unusable
    assert "--aileron" in found.unusable


def test_a_slow_log_is_refused_for_a_quick_aircraft_alone():
    quick = replace(CALM, log_hz=5, seconds=120.0, manoeuvre="stirring")
    assert "at 5 Hz, is too slow for this aircraft" in assess(fly(quick)).unusable
    heavy = replace(quick, damping=-1.2, effectiveness=3.0, size=0.4)
    right(assess(fly(heavy)), heavy)


def test_a_surface_held_between_slow_samples_is_refused():
    flight = fly(replace(CALM, damping=-4.0, effectiveness=20.0, seconds=60.0))
    held = replace(flight, aileron=np.repeat(flight.aileron[::12], 12))
    assert "too slow for this aircraft" in assess(held).unusable


def test_the_readers_doubt_is_a_refusal_under_both_methods():
    flight = replace(fly(replace(CALM, servo=0.0)), doubt="this is one elevon")
    assert assess(flight).unusable == identify(flight).unusable == "this is one elevon"


@pytest.mark.parametrize("rows", [2, 30, 90])
def test_too_little_flight_is_refused(rows):
    flight = fly(replace(CALM, seconds=5.0))
    short = flight_at(50, *(x[95 : 95 + rows] for x in (flight.roll, flight.rate, flight.aileron)))
    assert "too little" in assess(short).unusable


def test_no_random_flight_is_wrong_and_usable():
    sorties = [replace(s, seconds=min(s.seconds, 40)) for s in map(random_sortie, range(16))]
    facts = [judge(sortie, assess(fly(sortie))) for sortie in sorties]
    assert sum("usable" in each for each in facts) >= 8
    assert not any("wrong" in each for each in facts)
