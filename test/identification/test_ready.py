"""The parameters that `identify` writes fly the aircraft that it saw."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from generated_flights import flight_at

from benchmarks import flights
from benchmarks.random_flights import Sortie, fly
from rls_forgetting import AdaptiveLoop
from rls_forgetting.aircraft.mix import parse_mix
from rls_forgetting.errors import InputError
from rls_forgetting.identification.assessment import assess
from rls_forgetting.identification.export.parameters import flight_parameters, make_ready
from rls_forgetting.logs.flight import Selection
from rls_forgetting.parameters.tables import VEHICLE

FLIGHT = fly(Sortie(gust=0.03, seconds=20.0, size=1.5))


def parameters(flight):
    return flight_parameters(assess(flight), Path("log"), Selection())


@pytest.mark.parametrize("name", flights.AIRCRAFT)
def test_they_fly_the_true_aircraft_as_well_as_a_pid_that_knows_it(name):
    aircraft = flights.AIRCRAFT[name]
    sortie = Sortie(*aircraft[:4], gust=0.05, size=1.5, airspeed=0.1, log_hz=100, seconds=30.0)
    nodes = parameters(fly(sortie))
    given = nodes["estimator"] | nodes["controller"]
    assert given["design"] == "follow"
    assert given["delay"] == pytest.approx(aircraft.lag, rel=0.15)
    assert given["reference_airspeed"] == pytest.approx(20, abs=2)

    loop = AdaptiveLoop(**given | {"aileron_limit": 1.0})
    aircraft = aircraft._replace(kp=given["kp"], kd=given["kd"])
    flight = flights.Flight({"duration": 26.0})
    ours, told = (flights.fly(aircraft, flight, 0, each) for each in (loop, None))
    assert ours.fault is None
    assert ours.tracking < 1.25 * told.tracking


def test_a_sluggish_aircraft_is_asked_for_less():
    slow = fly(Sortie(-2.0, 2.0, 0.1, 0.12, gust=0.01, size=0.3, seconds=30.0))
    assert parameters(slow)["controller"]["kp"] < parameters(FLIGHT)["controller"]["kp"] / 4


def test_gains_that_the_aircraft_cannot_reach_fail_the_rehearsal():
    with pytest.raises(
        InputError, match=r"in a simulation of the fitted model.*leave kp and kd out"
    ):
        make_ready(assess(FLIGHT), {"controller": {"kp": 900.0, "kd": 5.0}})


def test_the_users_settings_are_kept_unless_the_fit_replaces_them():
    base = {"estimator": {"law": "kulhavy"}, "controller": {"aileron_limit": 1, "effectiveness": 3}}
    nodes = make_ready(assess(FLIGHT), base).nodes
    assert (nodes["estimator"]["law"], nodes["controller"]["aileron_limit"]) == ("kulhavy", 1)
    assert nodes["controller"]["effectiveness"] == pytest.approx(40, rel=0.1)


def test_a_log_that_hides_the_lag_gets_a_usual_one():
    late = flight_at(50, FLIGHT.roll[6:], FLIGHT.rate[6:], FLIGHT.aileron[:-6])
    assert parameters(late)["controller"]["delay"] == 0.07


def test_an_unusable_fit_has_none():
    with pytest.raises(InputError, match="multicopter"):
        parameters(replace(FLIGHT, vehicle="multicopter"))


AILERON, ELEVATOR = FLIGHT.aileron, 0.3 * np.sin(FLIGHT.times)


@pytest.mark.parametrize(
    "pulses",
    [
        {1: 1480 - 450 * AILERON, 2: 1500 + 400 * ELEVATOR},
        {1: 1500 + 400 * ELEVATOR, 3: 0 * AILERON, 5: 1520 + 500 * AILERON},
        {1: 1500 + 300 * (ELEVATOR + AILERON), 2: 1510 + 330 * (ELEVATOR - AILERON)},
    ],
    ids=["reversed", "on another output", "elevons"],
)
def test_the_vehicle_reads_the_logged_aileron_back_from_the_pulses(pulses):
    pulses = {number: values.round() for number, values in pulses.items()}
    vehicle = VEHICLE.resolve(parameters(replace(FLIGHT, pulses=pulses))["vehicle"])
    mix = parse_mix(vehicle["aileron.field"])
    raw = sum(weight * pulses[int(name[9:-1]) + 1] for name, weight in mix.weights.items())
    read = (raw - vehicle["aileron_offset"]) * vehicle["aileron_scale"]
    assert read == pytest.approx(AILERON, abs=0.003)


def test_the_vehicle_reads_an_airspeed_if_the_fit_used_one():
    flight = replace(FLIGHT, pulses={1: 1500 + 400 * AILERON})
    assert "airspeed.topic" not in parameters(flight)["vehicle"]
    vehicle = parameters(replace(flight, more={"airspeed": 18 + 0 * AILERON}))["vehicle"]
    assert VEHICLE.resolve(vehicle)["airspeed.topic"] == "/mavros/vfr_hud"


def test_a_rudder_that_is_mixed_from_the_aileron_is_not_taken_for_it():
    pulses = {1: 1500 + 200 * AILERON, 2: 1500 + 400 * AILERON}
    flight = replace(FLIGHT, pulses=pulses, parameters={"SERVO1_FUNCTION": 21})
    assert make_ready(assess(flight)).wiring.weights == {2: pytest.approx(1 / 400)}


def test_pulses_that_do_not_follow_the_aileron_are_not_used():
    ready = make_ready(assess(replace(FLIGHT, pulses={1: 1500 + 400 * ELEVATOR})))
    assert ready.wiring is None
    assert "no servo output follows the aileron" in ready.notes[-1]
