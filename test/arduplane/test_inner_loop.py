"""Each test prints its figures on a line that benchmarks/arduplane.py collects."""

import json

import numpy as np
import pytest
from sitl import CIRCLE, CUT_OFF, FBWA, LOITER, MANUAL, MODE_SWITCH, ONBOARD, PLACES, RTL
from sitl_flight import NEEDS_ROS2, show
from sitl_inner_loop import AIRFRAMES, AUTO, FastPilot, Wire

from benchmarks.sitl import airframes
from rls_forgetting.autopilot.watchdog import NODES
from rls_forgetting.cli.main import main

pytestmark = pytest.mark.arduplane
BOTH = pytest.mark.parametrize("model", AIRFRAMES)


def compare(ours, alone):
    names = ("healthy steps, °", "damaged steps, °", "cross-track error, m")
    for name, us, them in zip(names, ours, alone, strict=False):
        show({f"{name}, alone": them, name: us, f"{name}, ratio": us / them})


@BOTH
def test_steps_and_a_mission_against_arduplane_after_its_autotune(airborne, model, tmp_path):
    aircraft = airborne(model)
    aircraft.load_mission()
    aircraft.autotune()
    marks = {}

    def fly(who):
        aircraft.set_mode(FBWA)
        aircraft.set(**aircraft.healthy)
        healthy = aircraft.steps()
        aircraft.set(**aircraft.damaged)
        marks[who] = aircraft.time
        return np.array([healthy, aircraft.steps(), aircraft.fly_mission()])

    alone = fly("ArduPlane after AUTOTUNE")
    aircraft.set(**aircraft.healthy)
    aircraft.set_mode(FBWA)
    pilot = FastPilot(aircraft).engage()
    ours = fly("inner_loop")
    assert pilot.flying and aircraft.mode == RTL, pilot.said
    pilot.close()
    compare(ours, alone)
    traces = {
        who: [
            aircraft.trace("ATTITUDE", "roll", began, began + 15.0).tolist(),
            aircraft.trace("NAV_CONTROLLER_OUTPUT", "nav_roll", began, began + 15.0).tolist(),
        ]
        for who, began in marks.items()
    }
    (tmp_path / "steps.json").write_text(json.dumps(traces))
    assert (ours / alone <= [1.0, 0.75, 1.0]).all()


@pytest.mark.parametrize("name", ["trainer", "cargo", "sluggish"])
def test_damaged_it_beats_autotune_on_airframes_that_it_was_not_tuned_on(airborne, name, tmp_path):
    airframe = airframes.AIRFRAMES[name]
    (tmp_path / "model.json").write_text(json.dumps(airframe.coefficients))
    aircraft = airborne("plane:model.json", **airframe.parameters)
    aircraft.autotune()

    def fly():
        healthy = aircraft.steps()
        aircraft.set(**aircraft.damaged)
        return np.array([healthy, aircraft.steps()])

    alone = fly()
    aircraft.set(**aircraft.healthy)
    pilot = FastPilot(aircraft).engage()
    ours = fly()
    assert pilot.flying, pilot.said
    pilot.close()
    compare(ours, alone)
    assert ours[1] < alone[1]


@BOTH
def test_after_a_long_loiter_damaged_and_out_of_trim_the_hand_back_has_no_jolt(airborne, model):
    aircraft = airborne(model, PTCH_TRIM_DEG=3, KFF_THR2PTCH=2, PTCH2SRV_RLL=1.2)
    aircraft.set_mode(LOITER)
    pilot = FastPilot(aircraft).engage()
    aircraft.set(**aircraft.damaged, SERVO1_TRIM=1540)
    aircraft.wait(150.0)
    assert pilot.flying, pilot.said
    began = aircraft.time
    before = {axis: aircraft.errors(began - 2.0, axis).mean() for axis in ("roll", "pitch")}
    pilot.close()
    aircraft.wait(10.0)
    jolts = {axis: np.abs(aircraft.errors(began, axis) - before[axis]).max() for axis in before}
    show({f"jolt in {axis}, °": jolt for axis, jolt in jolts.items()})
    assert aircraft.mode == LOITER and max(jolts.values()) < 3.0


@BOTH
@pytest.mark.parametrize("launch", [False, pytest.param(True, marks=NEEDS_ROS2)])
def test_with_a_process_killed_or_the_link_cut_arduplane_flies_on(take_off, model, launch):
    flight = take_off(model, script=True)
    aircraft = flight.sim
    aircraft.set_mode(LOITER)
    aircraft.set(SIM_SPEEDUP=10)
    aircraft.wait(40.0)  # until it is on the circle
    aircraft.set(SIM_SPEEDUP=1)
    for victim in (*NODES, "launch" if launch else "link"):
        wire = Wire() if victim == "link" else None
        flight.start(launch=launch, address=wire.address if wire else ONBOARD).engage()
        flight.wait(1.0)
        began = aircraft.time
        took = aircraft.hand_back(wire.cut if wire else flight.process_of(victim).kill)
        flight.wait(3.0)
        worst = np.abs(aircraft.errors(began)).max()
        print(victim, aircraft.texts[-3:])
        show({"surfaces back, s": took, "largest roll error after it, °": worst})
        assert took <= 0.2 and worst <= 15.0 and aircraft.mode == LOITER
        flight.stop()


@BOTH
def test_switches_and_failsafes_act_as_they_do_without_us(take_off, model):
    failsafes = {"FENCE_ENABLE": 1, "FENCE_TYPE": 1, "FENCE_ALT_MAX": 900, "FS_LONG_ACTN": 1}
    flight = take_off(model, script=True, **failsafes).start()
    aircraft, sticks = flight.sim, flight.sim.sticks

    def moved(channel, pulse):
        return lambda: sticks.update({channel: pulse})

    def setting(**values):
        return lambda: aircraft.set(**values)

    # What happens, what undoes it, the seconds to watch, and the modes that follow.
    events = {
        "switch": (moved(CUT_OFF, 1000), moved(CUT_OFF, 2000), 1.0, [FBWA]),
        "MANUAL": (*(moved(MODE_SWITCH, PLACES[m]) for m in (MANUAL, FBWA)), 1.0, [FBWA, MANUAL]),
        "radio": (setting(SIM_RC_FAIL=1), setting(SIM_RC_FAIL=0), 7.5, [FBWA, CIRCLE, RTL]),
        "fence": (setting(FENCE_ALT_MAX=60), setting(FENCE_ALT_MAX=900), 2.0, [FBWA, RTL]),
    }  # fmt: skip
    for name, (cause, undo, seconds, expected) in events.items():
        changes = []
        for engaged in (False, True):
            aircraft.set_mode(FBWA)
            flight.wait(9.0 if name == "fence" else 2.0)  # a fence rests for 10 s after it acts
            if engaged:
                flight.engage()
            began = aircraft.time
            if engaged:
                show({f"surfaces back after {name}, s": (took := aircraft.hand_back(cause))})
            else:
                cause()
            flight.wait(began + seconds - aircraft.time)
            times, modes = aircraft.trace("HEARTBEAT", "custom_mode", began - 1.5)
            assert list(dict.fromkeys(modes)) == expected
            changes.append([times[modes == mode][0] - began for mode in expected[1:]])
            undo()
            flight.wait(1.0)
        # ArduPlane checks its fence and its long failsafe three times a second.
        assert changes[1] == pytest.approx(changes[0], abs=0.45)
        assert took <= 0.3 + (changes[1] or [0.0])[0]


def test_take_off_and_landing_stay_arduplanes(airborne):
    aircraft = airborne()
    aircraft.load_mission(landing=True)
    pilot = FastPilot(aircraft).engage()
    aircraft.set_mode(AUTO)
    aircraft.until(lambda: not pilot.bridge.engaged, most=300.0)
    assert aircraft.newest("GLOBAL_POSITION_INT", "relative_alt") > 80_000
    assert "landing" in pilot.said[1] or "mission item" in pilot.said[1]
    pilot.close()


def test_a_quadplane_is_flown_only_on_its_wing(airborne):
    motors = {"Q_M_PWM_MIN": 1000, "Q_M_PWM_MAX": 2000, "Q_A_RAT_RLL_P": 0.1, "Q_A_RAT_PIT_P": 0.1}
    aircraft = airborne("quadplane", Q_ENABLE=1, SCHED_LOOP_RATE=300, AIRSPEED_MIN=13, **motors)
    aircraft.set_mode(LOITER)
    pilot = FastPilot(aircraft).engage()
    aircraft.wait(35.0)  # until it is on the circle
    assert pilot.flying and np.abs(aircraft.errors(aircraft.time - 3.0)).max() < 5.0
    aircraft.set(Q_ASSIST_SPEED=40)
    aircraft.wait(1.0)
    assert "lift motors" in pilot.said[1]
    assert "lift motors" in "".join(pilot.bridge.engagement.obstacles(aircraft.time))
    pilot.close()


@BOTH
def test_it_starts_from_what_identify_finds_in_arduplanes_own_log(take_off, model, tmp_path):
    flight = take_off(model, script=True, LOG_BACKEND_TYPE=1)
    aircraft = flight.sim
    aircraft.doublets()
    log = max((tmp_path / "logs").glob("*.BIN"))
    assert main(["identify", str(log), "--axis", "all", "--out", str(tmp_path / "found")]) == 0
    flight.start("--parameters", tmp_path / "found" / "parameters.yaml")
    probing = flight.engage()
    error = aircraft.steps(4)
    show({"steps from identify's model, °": error})
    assert probing < 1.0 and error < 6.6 and not aircraft.said("released")
