import math

import pytest
from mavlink_peer import (
    ACRO,
    CIRCLE,
    CRUISE,
    CUT_OFF,
    FBWA,
    MANUAL,
    MODE_SWITCH,
    RTL,
    Bench,
    Peer,
    changed,
)

from rls_forgetting.aircraft.axes import PITCH, ROLL
from rls_forgetting.autopilot.engagement import Phase
from rls_forgetting.autopilot.protocol import Protocol

CAUSES = {
    "asked": lambda b: b.engagement.release("asked", b.now),
    "pitch_controller: it oscillates": lambda b: b.faults.update({PITCH: "it oscillates"}),
    "stale command: none from controller": lambda b: b.commands.pop(ROLL),
    "stale command: none from pitch_controller": lambda b: b.commands.update({PITCH: math.nan}),
    "pitch_estimator is silent": lambda b: b.estimating.remove(PITCH),
    "bank -57 deg": changed(roll=-1.0),
    "bank 29 deg at 172 deg/s": changed(roll=0.5, rate=3.0),
    "limits.pitch_deg": changed(pitch=-0.6),
    "risks a stall at 10.5 m/s, where FBWA allows 25": changed(roll=0.6, airspeed=10.5),
    "limits.min_airspeed, 10": changed(airspeed=9.0),
    "limits.max_airspeed, 30": changed(airspeed=31.0),
    "limits.min_height": changed(height=29.0),
    "limits.max_height": changed(height=501.0),
    "limits.height_error": changed(height=69.0),
    "cut-off switch": lambda b: b.peer.sticks.update({CUT_OFF: 1000}),
    "RC_OVERRIDE_TIME": lambda b: b.peer.set("RC_OVERRIDE_TIME", 3.0),
    "roll or pitch channel changed": lambda b: b.peer.set("RC1_REVERSED", 1),
}


@pytest.mark.parametrize("reason", CAUSES)
def test_it_hands_back_says_why_and_stays_out(reason):
    peer = Peer()
    peer.mode = CRUISE
    bench = Bench(peer).engaged()
    CAUSES[reason](bench)
    assert bench.until(lambda: not peer.overrides and peer.mode == CRUISE) < 0.45
    bench.step()
    assert reason in peer.texts[-1]

    vars(peer).update({k: v for k, v in vars(Peer()).items() if isinstance(v, float | bool)})
    peer.sticks[CUT_OFF] = 2000
    bench.commands, bench.faults = {ROLL: 0.1, PITCH: 0.1}, {}
    bench.run(0.5)
    peer.received.clear()
    bench.run(2.0)
    assert not peer.got("RC_CHANNELS_OVERRIDE") and peer.mode == CRUISE
    assert bench.engagement.phase is Phase.LISTENING


def test_the_release_goes_out_before_the_mode_is_asked_for():
    bench = Bench().engaged()
    bench.step()
    bench.engagement.release("asked", bench.now)
    bench.step()
    release, mode = [m for m in bench.peer.received if m.get_type() != "PARAM_REQUEST_READ"][-3:-1]
    assert (release.chan1_raw, release.chan2_raw, release.chan3_raw) == (0, 0, 65535)
    assert mode.param2 == FBWA


@pytest.mark.parametrize("mode", [RTL, CIRCLE, FBWA])
def test_a_mode_that_someone_else_chose_is_left_alone(mode):
    bench = Bench().engaged()
    bench.peer.modes_asked.clear()
    bench.peer.set_mode(mode)
    assert bench.until(lambda: not bench.peer.overrides) < 0.05
    bench.run(6.0)
    assert bench.peer.mode == mode and not bench.peer.modes_asked


@pytest.mark.parametrize("chosen, end", [(CIRCLE, CIRCLE), (MANUAL, FBWA)])
@pytest.mark.parametrize(
    "sign", [changed(failsafe=True), changed(receiver=False), changed(breached=True)]
)
def test_a_failsafe_gets_the_sticks_at_once_and_time_to_choose_its_mode(sign, chosen, end):
    bench = Bench().engaged()
    sign(bench)
    assert bench.until(lambda: not bench.peer.overrides) < 0.3
    bench.run(0.3)
    assert bench.peer.mode == MANUAL
    bench.peer.set_mode(chosen)
    bench.run(2.0)
    assert bench.peer.mode == end


def test_the_pilot_who_switches_to_manual_gets_the_sticks_and_keeps_manual():
    bench = Bench().engaged()
    bench.peer.sticks[MODE_SWITCH] = 1900
    assert bench.until(lambda: not bench.peer.overrides) < 0.1
    bench.run(6.0)
    assert bench.peer.mode == MANUAL
    assert bench.peer.texts[-1] == "rls: the aircraft is in MANUAL; the pilot moved the mode switch"


def test_a_flicker_of_the_mode_switch_does_not_strand_the_aircraft_in_manual():
    bench = Bench().engaged()
    bench.peer.sticks[MODE_SWITCH] = 1900
    bench.run(0.1)
    bench.peer.sticks[MODE_SWITCH] = 1500
    bench.run(1.0)
    assert bench.peer.mode == FBWA


def test_it_hands_back_when_overrides_stop_being_obeyed():
    bench = Bench().engaged()
    bench.peer.obeys = False
    bench.until(lambda: bench.peer.mode == FBWA, most=0.8)
    assert "not obeyed" in bench.engagement.reason


def test_after_a_stall_of_our_own_it_does_not_take_the_sticks_again():
    bench = Bench().engaged()
    bench.step()
    stamp = bench.states[-1].stamp
    bench.now += 0.22
    bench.bridge.take_command(ROLL, stamp, 0.5, bench.now)
    assert "stalled" in bench.engagement.reason
    bench.step()
    assert not bench.peer.overrides and bench.peer.mode == FBWA


def test_commands_that_answer_old_or_unknown_states_count_for_nothing():
    bench = Bench().engaged()
    del bench.commands[ROLL]
    while bench.bridge.engaged:
        for stamp in (bench.states[-30].stamp, 12345):
            bench.bridge.take_command(ROLL, stamp, 1.0, bench.now)
        bench.step()
        assert bench.peer.overrides.get(1, 1600) == 1600
    assert "stale command" in bench.engagement.reason


def test_an_engagement_has_an_end():
    bench = Bench(limits__duration=2.0).engaged()
    assert bench.until(lambda: bench.peer.mode == FBWA) == pytest.approx(1.75, abs=0.1)


def test_a_reboot_ends_it_and_the_new_mode_is_left_alone():
    bench = Bench().engaged()
    streams = bench.peer.intervals
    bench.peer.reboot()
    bench.peer.intervals = streams
    bench.peer.modes_asked.clear()
    bench.run(6.0)
    assert bench.engagement.reason == "the autopilot restarted"
    assert not (bench.peer.overrides or bench.peer.modes_asked)


@pytest.mark.parametrize("held, delay", [(0.2, 0.0), (0.2, 0.07), (0.4, 0.03)])
def test_a_silent_receiver_is_found_although_overrides_hide_it(held, delay):
    peer = Peer(RC_OVERRIDE_TIME=held)
    bench = Bench(peer).engaged()
    bench.up = bench.down = lambda packet: [(delay, packet)]
    for _ in range(500):
        bench.step()
        assert peer.overrides[1] == 1600 and abs(peer.overrides.get(16, 1500) - 1500) < 3
    peer.frames = False
    assert bench.until(lambda: peer.mode == FBWA) < 4.5
    assert bench.engagement.reason == "the pilot's receiver is silent"


def test_a_joystick_on_our_system_id_ends_it():
    bench = Bench().engaged()
    joystick = Protocol(255, lambda packet: bench.peer.receive(packet))
    joystick.target, began = (1, 1), bench.now
    bench.up = lambda packet: [(0.0, packet)] if round(bench.now / 0.02) % 3 else []
    while bench.bridge.engaged and bench.now < began + 2.0:
        joystick.override({1: 1400, 2: 1500})
        bench.step()
    assert "joystick" in bench.engagement.reason


@pytest.mark.parametrize("mode", [MANUAL, ACRO])
def test_a_steep_bank_is_handed_to_fbwa_and_not_to_a_mode_that_would_keep_it(mode):
    peer = Peer()
    peer.mode = mode
    bench = Bench(peer).engaged()
    peer.roll = 1.05
    bench.run(2.0)
    assert peer.mode == FBWA and not peer.overrides


def test_it_can_be_engaged_again():
    bench = Bench().engaged()
    bench.engagement.release("asked", bench.now)
    bench.until(lambda: bench.engagement.phase is Phase.LISTENING)
    assert bench.engage() == ""
