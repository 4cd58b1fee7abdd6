"""The flight is found in the log, and cut where the aircraft changed."""

from dataclasses import replace

import numpy as np
import pytest
from generated_flights import joined, on_the_ground

from benchmarks.random_flights import Sortie, fly
from rls_forgetting.identification.assessment import assess
from rls_forgetting.report.summary import axis_report, details

SORTIE = Sortie(-6.0, 40.0, 0.05, 0.0, gust=0.03, manoeuvre="stirring", seconds=30.0)
FLIGHT = fly(SORTIE)
HOVER = fly(Sortie(-0.3, 90.0, 0.0, 0.03, 0.05, pilot="pid", manoeuvre="steps", seconds=30.0))
GROUND = {
    "parked": on_the_ground(60),
    "taxiing": on_the_ground(200, 0.1, (1, 5)),
    "carried": on_the_ground(60, 0.4, (0.3, 2)),
}


def is_the_flight(found, start):
    assert (found.unusable, found.changes) == ("", [])
    assert (found.model.damping, found.model.effectiveness) == pytest.approx((-6, 40), rel=0.08)
    assert (found.segments[0][0], found.segments[-1][1]) == pytest.approx(
        (start, start + 30), abs=4
    )


@pytest.mark.parametrize("kind", GROUND)
def test_ground_time_without_flags_is_left_out(kind):
    ground = GROUND[kind]
    found = assess(joined(ground, FLIGHT, ground))
    is_the_flight(found, len(ground) / 50)
    assert any("it had landed, or the aileron had failed" in each for each in found.warnings)
    assert len(found.airborne) == pytest.approx(len(FLIGHT), abs=250)


@pytest.mark.parametrize("cause", ["disarmed", "on the ground", "hovering"])
def test_flags_leave_out_what_looks_like_flight(cause):
    other = fly(replace(SORTIE, effectiveness=15.0))
    found = assess(joined(FLIGHT, other, not_flying={cause: np.arange(3000) >= 1500}))
    is_the_flight(found, 0)
    assert found.left_out == {cause: [pytest.approx((30, 60), abs=0.1)]}
    never = assess(replace(FLIGHT, not_flying={cause: np.ones(1500, dtype=bool)}))
    assert f"was {cause} throughout" in never.unusable


def test_time_below_flying_speed_is_left_out():
    speeds = np.repeat([2.0, 18.0], [3000, 1500])
    is_the_flight(assess(joined(GROUND["carried"], FLIGHT, more={"airspeed": speeds})), 60)


def test_hover_is_recognised_without_flags():
    assert "as in a multicopter or in hover" in assess(HOVER).unusable
    found = assess(joined(HOVER, FLIGHT, HOVER))
    is_the_flight(found, 30)
    assert any("hover" in cause for cause in found.left_out)


def test_a_multicopter_is_refused_by_its_type():
    assert "multicopter" in assess(replace(FLIGHT, vehicle="multicopter")).unusable


@pytest.mark.parametrize(("time", "share"), [(30.0, 0.4), (20.0, 1.6), (48.0, 0.3)])
def test_a_change_is_found_with_a_fit_for_each_side(time, share):
    found = assess(fly(replace(SORTIE, seconds=60.0, damage=(time, share))))
    assert found.changes == [pytest.approx(time, abs=2)]
    gains = [part.model.effectiveness for part in found.parts]
    assert gains == pytest.approx([40, 40 * share], rel=0.12)
    assert found.model is found.parts[-1].model


def test_damage_under_a_pid_in_gusts_is_found_at_its_time():
    sortie = Sortie(gust=0.2, pilot="pid", manoeuvre="steps", size=1.5, seconds=90.0, airspeed=0.3)
    found = assess(fly(replace(sortie, damage=(30.0, 0.4))))
    assert found.changes == [pytest.approx(30, abs=3)]


def test_a_weak_end_that_cannot_be_fitted_is_not_taken_for_the_ground():
    sortie = replace(SORTIE, seconds=60.0, damage=(48.0, 0.25), gust=0.12)
    found = assess(fly(sortie))
    assert found.changes == [pytest.approx(48, abs=3)]
    assert "gives the fit before it" in found.unusable


def test_a_flare_without_an_airspeed_is_left_out_and_is_no_change():
    found = assess(fly(replace(SORTIE, seconds=56.0, damage=(48.0, 0.25), gust=0.12)))
    assert (found.unusable, found.changes) == ("", [])
    assert found.model.effectiveness == pytest.approx(40, rel=0.15)
    assert any("it had landed, or the aileron had failed" in line for line in found.warnings)


def test_an_airspeed_that_is_not_logged_widens_the_errors_and_is_no_change():
    flight = fly(replace(SORTIE, seconds=90.0, airspeed=0.3, gust=0.01))
    found = assess(replace(flight, more={}))
    assert (found.unusable, found.changes) == ("", [])
    assert "aileron" in found.model.not_determined
    assert abs(found.model.effectiveness - 40) < 2 * found.model.std["aileron"]
    assert abs(found.model.damping + 6) < 2 * found.model.std["rate"]
    assert any("--airspeed" in line for line in details(axis_report(found)))


@pytest.mark.parametrize(
    "later",
    [
        {"damping": -8.4, "effectiveness": 78.4},
        {"gust": 0.4},
        {"pilot": "pid", "manoeuvre": "steps", "gust": 0.15},
    ],
    ids=["faster", "rougher air", "another mode"],
)
def test_a_change_of_speed_air_or_pilot_is_no_change_of_the_aircraft(later):
    found = assess(joined(FLIGHT, fly(replace(SORTIE, seed=1, **later))))
    assert (found.unusable, found.changes) == ("", [])


def test_smooth_cruise_is_not_parked():
    wandering = on_the_ground(100, seed=3)
    found = assess(joined(wandering, FLIGHT, more={"airspeed": np.full(6500, 60.0)}))
    assert "still while the surface moves" not in found.left_out


def test_a_usable_verdict_holds_for_the_errors_that_are_reported():
    flight = fly(replace(SORTIE, airspeed=0.4, gust=0.3, size=0.5))
    found = assess(replace(flight, more={}))
    assert bool(found.unusable) == (found.model.error("steady_rate") > 0.1)


def test_one_manoeuvre_is_found_in_a_long_cruise_with_a_drifting_zero():
    quiet = fly(replace(SORTIE, manoeuvre="none", gust=0.01, seconds=60.0))
    doublet = fly(replace(SORTIE, manoeuvre="doublets", gust=0.01, seconds=6.0))
    flight = joined(*[quiet] * 5, doublet, *[quiet] * 25)
    found = assess(replace(flight, aileron=flight.aileron + 0.02 * np.sin(flight.times / 70)))
    assert (found.model.damping, found.model.effectiveness) == pytest.approx((-6, 40), rel=0.08)
    assert not found.unusable
    ((start, end),) = found.segments
    assert 295 < start < 302 < 304 < end < 315
