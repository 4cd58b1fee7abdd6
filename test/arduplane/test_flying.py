import json

import numpy as np
import pytest
from sitl import FBWA, MANUAL, PITCH
from sitl_flight import NEEDS_ROS2, show

from rls_forgetting.cli.main import main

pytestmark = pytest.mark.arduplane


@pytest.mark.parametrize(
    "launch, loop_rate",
    [(False, 100), pytest.param(True, 100, marks=NEEDS_ROS2), (False, 50)],
    ids=["fly", "launch", "stock"],
)
def test_from_no_model_it_flies_steps_and_keeps_its_height(take_off, launch, loop_rate):
    flight = take_off(SCHED_LOOP_RATE=loop_rate).start(launch=launch)
    began = flight.sim.time
    probing = flight.engage()
    flight.wait(3.0)
    level = flight.roll
    errors = flight.steps(6)
    _, millimetres = flight.trace("GLOBAL_POSITION_INT", "relative_alt", began)
    strayed = np.abs(millimetres - millimetres[0]).max() / 1000
    print(f"probed {probing:.1f} s, level {level:.1f}°, {errors}, height within {strayed:.1f} m")
    assert flight.sim.mode == MANUAL and not flight.told("released")
    assert probing < 5.3 and abs(level) < 2.0 and errors.settled < 2.0 and strayed < 15.0

    assert flight.call("/autopilot/release").success
    flight.until(lambda: flight.sim.mode == FBWA and not flight.overridden, 0.5)
    flight.until(lambda: flight.told("rls: released: asked to release"), 0.5)


@pytest.mark.parametrize("loop_rate", [100, 50], ids=["advised", "stock"])
def test_with_40_percent_of_the_aileron_it_settles_twice_as_well_as_fbwa(take_off, loop_rate):
    travel = {"SERVO1_MIN": 1100, "SERVO1_MAX": 1900}
    flight = take_off(SIM_WIND_TURB=2, SCHED_LOOP_RATE=loop_rate, **travel).start()
    flight.engage()
    flight.steps(1)
    healthy = flight.steps(6)
    flight.sim.set(SERVO1_MIN=1340, SERVO1_MAX=1660)
    damaged = flight.steps(6)
    assert not flight.told("released")
    flight.call("/autopilot/release")
    released = flight.sim.time
    fbwa = flight.steps(6, flight.sim.bank)
    show({"settled, °": damaged.settled, "settled, °, FBWA": fbwa.settled})
    show(
        {"settled, ratio": damaged.settled / fbwa.settled, "mean, ratio": damaged.mean / fbwa.mean}
    )
    _, asked = flight.trace("NAV_CONTROLLER_OUTPUT", "nav_roll", released + 1.0)
    assert np.median(np.abs(asked)) == pytest.approx(20.0, abs=0.05)  # FBWA had the same task
    assert damaged.settled <= 0.5 * fbwa.settled
    assert damaged.mean <= 1.15 * healthy.mean


REDUNDANT = {"SERVO9_FUNCTION": 4, "SERVO10_FUNCTION": 19, "SERVO12_FUNCTION": 21}


@pytest.mark.parametrize(
    "model, built, failure",
    [
        ("plane-redundant", REDUNDANT, {"SERVO9_TRIM": 1700, "SERVO9_FUNCTION": 135}),
        ("plane", {}, {"SERVO1_REVERSED": 1}),
    ],
    ids=["stuck", "reversed"],
)
def test_a_failed_aileron_is_held_or_handed_back_before_60_degrees(take_off, model, built, failure):
    flight = take_off(model, **built).start()
    flight.engage()
    flight.bank(20.0)
    flight.wait(3.0)
    began = flight.sim.time
    flight.sim.set(**failure)
    for degrees in (-20.0, 20.0, -20.0):
        flight.bank(degrees)
        end = flight.sim.time + 4.0
        flight.until(lambda end=end: flight.sim.mode != MANUAL or flight.sim.time > end, 5.0)
    worst = np.degrees(np.abs(flight.trace("ATTITUDE", "roll", began)[1]).max())
    print(f"mode {flight.sim.mode}, bank {flight.roll:.1f}°, at most {worst:.1f}°")
    assert worst < 60.0
    if flight.sim.mode == MANUAL:
        assert flight.roll == pytest.approx(-20.0, abs=3.0)
    else:
        assert flight.sim.mode == FBWA
        flight.until(lambda: flight.told("released") and not flight.overridden, 0.5)


def test_it_flies_a_flying_wing_with_remapped_reversed_sticks_and_expo(take_off):
    elevons = {"SERVO1_FUNCTION": 78, "SERVO2_FUNCTION": 77, "MIXING_GAIN": 1}
    reversals = {"SERVO1_REVERSED": 1, "SERVO2_REVERSED": 1, "RC2_REVERSED": 1}
    sticks = {"RCMAP_ROLL": 2, "RCMAP_PITCH": 1, "MAN_EXPO_ROLL": 60, "MAN_EXPO_PITCH": 40}
    flight = take_off("plane-elevon", **elevons, **reversals, **sticks).start()
    flight.engage()
    errors = flight.steps(3)
    print(errors)
    assert errors.settled < 2.0 and not flight.told("released")


def test_a_probe_in_cruise_refreshes_the_model(take_off):
    flight = take_off(SERVO1_MIN=1100, SERVO1_MAX=1900).start()
    estimates, statuses = flight.probe.listen("/estimate"), flight.statuses[0]

    def steady_rate():
        model = dict(zip(estimates[-1].name, estimates[-1].position, strict=True))
        return model["aileron"] / -model["rate"]

    flight.engage()
    flight.wait(5.0)
    before = steady_rate()
    flight.sim.set(SERVO1_MIN=1300, SERVO1_MAX=1700)
    assert flight.call("/controller/probe").success
    flight.until(lambda: statuses[-1].message == "probing", 1.0)
    flight.until(lambda: statuses[-1].message == "flying", 5.1)
    print(f"the steady rate per unit was {before:.2f}, and is {steady_rate():.2f}")
    assert steady_rate() == pytest.approx(0.5 * before, rel=0.15) and flight.sim.mode == MANUAL


def test_it_learns_from_the_pilot_and_its_recording_can_be_identified(take_off, tmp_path, capsys):
    flight = take_off(SERVO1_MIN=1100, SERVO1_MAX=1900).start("--record", tmp_path / "bag")
    estimates, sticks = flight.probe.listen("/estimate"), flight.sim.sticks
    for k, seconds in enumerate([0.6, 1.0, 0.4, 0.8, 1.3] * 6):
        flight.sim.bank(20.0 * (-1) ** k)
        sticks[PITCH] = 1500 + 120 * (-1) ** (k // 2)
        flight.wait(seconds)
    assert flight.program.stop() == 0 and not flight.told("rls:")
    assert {beat.custom_mode for beat in flight.sim.log["HEARTBEAT"][-20:]} == {FBWA}
    heard = dict(zip(estimates[-1].name, estimates[-1].position, strict=True))
    assert main(["identify", str(tmp_path / "bag"), "--json"]) == 0
    fit = json.loads(capsys.readouterr().out)["fit"]
    print(heard, fit)
    assert heard["aileron"] > 0.0
    assert heard["aileron"] / heard["rate"] == pytest.approx(fit["aileron"] / fit["rate"], rel=0.25)
