"""Our state machine and the real script together, on the scripted peer."""

import math

import pytest
from lua_peer import SOURCE, LuaPeer, script_bench
from mavlink_peer import (
    AUTO,
    CIRCLE,
    CUT_OFF,
    FBWA,
    MANUAL,
    RTL,
    Peer,
    changed,
    lost,
    mavlink,
    prompt,
    rough,
    stranger,
)

from rls_forgetting.aircraft.axes import PITCH, ROLL
from rls_forgetting.autopilot.engagement import Phase
from rls_forgetting.autopilot.protocol import SCRIPT_MODES


def hands_off(peer):
    return not (peer.got("RC_CHANNELS_OVERRIDE") or peer.modes_asked or peer.got("PARAM_SET"))


def test_it_flies_through_every_allowed_mode_and_changes_none():
    bench = script_bench().engaged()
    for mode in SCRIPT_MODES:
        bench.peer.set_mode(mode)
        bench.run(0.3)
        assert bench.peer.pulses == {1: 1600, 2: 1450}
    assert (bench.states[-1].aileron, bench.states[-1].more["elevator"]) == (0.2, -0.1)
    bench.engagement.release("asked", bench.now)
    bench.run(0.06)
    assert not bench.peer.pulses and hands_off(bench.peer)
    assert bench.peer.texts[-1] == "rls: ArduPlane flies on in GUIDED; asked"
    assert bench.engage() == ""


def test_it_starts_from_the_surfaces_as_they_are():
    bench = script_bench()
    bench.peer.servos[2] = 1560
    bench.engagement.engage(bench.now)
    bench.until(lambda: bench.peer.pulses)
    assert bench.peer.pulses == {1: 1500, 2: 1560}


@pytest.mark.parametrize(
    "parameters, pitch",
    [
        ({"PTCH_TRIM_DEG": 3}, 5.0),
        ({"PTCH_TRIM_DEG": 3, "FLIGHT_OPTIONS": 256}, 8.0),
        ({"KFF_THR2PTCH": 4}, 7.0),
    ],
)
def test_the_references_are_arduplanes_demand_as_attitude_reports_it(parameters, pitch):
    peer = LuaPeer(**parameters)
    peer.nav_roll, peer.nav_pitch = -30.0, 5.0
    expected = {ROLL: math.radians(-30.0), PITCH: math.radians(pitch)}
    assert script_bench(peer).bridge.references == pytest.approx(expected)


@pytest.mark.parametrize("compensation, pitch", [(1.0, 0.0), (1.2, 1.44)])
def test_in_a_coordinated_turn_only_extra_compensation_raises_the_nose(compensation, pitch):
    peer = LuaPeer(PTCH2SRV_RLL=compensation)
    peer.roll, peer.nav_roll = math.radians(40.0), 40.0
    peer.yaw_rate = 9.81 * math.sin(peer.roll) / (1.05 * peer.airspeed)
    references = script_bench(peer, warm_up=8.0).bridge.references
    assert math.degrees(references[PITCH]) == pytest.approx(pitch, abs=0.02)


def test_the_offset_moves_arduplanes_integrator_to_our_trim():
    """ArduPlane's default roll loop at 22 m/s, on an aircraft that holds our reference."""
    bench = script_bench().engaged()
    peer, integrator, offsets = bench.peer, -4.0, []
    for _ in range(3000):
        peer.roll = bench.bridge.references[ROLL]
        error = -math.degrees(peer.roll)
        integrator += 0.14 * error * 0.02
        peer.scaled[4] = 100 * (integrator + 0.54 * error)
        offsets.append(abs(error))
        bench.step()
    assert integrator / 45 == pytest.approx(0.2, abs=0.02) and max(offsets) <= 3.0 + 1e-6


@pytest.mark.parametrize(
    "source, reason",
    [
        (None, "the script does not answer: write it with `fly --write-script`"),
        (SOURCE.replace("VERSION = 1", "VERSION = 2"), "version 2, and we need 1"),
        (SOURCE.replace("SYSTEM_ID = 191", "SYSTEM_ID = 7"), "obeys system 7, and we are 191"),
    ],
    ids=["missing", "version", "system"],
)
def test_it_refuses_a_missing_or_mismatched_script(source, reason):
    bench = script_bench(LuaPeer(source))
    assert reason in bench.engage() and not bench.peer.set_pulses


@pytest.mark.parametrize(
    "parameters, reason",
    [
        ({"SCR_ENABLE": 0}, "set SCR_ENABLE to 1"),
        ({"SCR_ENABLE": None}, "runs no scripts"),
        ({"RC7_OPTION": 46}, "set RC5_OPTION to 300"),
        ({"THR_FAILSAFE": 0}, "set THR_FAILSAFE to 1"),
        ({"RC_OPTIONS": 1}, "set RC_OPTIONS to 0"),
        ({"RUDDER_ONLY": 1}, "set RUDDER_ONLY to 0"),
        ({"SERVO5_FUNCTION": 86}, "differential spoilers (SERVO5_FUNCTION)"),
        ({"Q_ENABLE": 1, "Q_TAILSIT_ENABLE": 1}, "tailsitter"),
        ({"Q_ENABLE": 1}, "the lift motors are in use"),
        ({"PTCH_TRIM_DEG": None}, "has no PTCH_TRIM_DEG, which this path reads"),
    ],
)
def test_it_refuses_a_setup_by_name(parameters, reason):
    bench = script_bench(LuaPeer(**parameters))
    assert reason in bench.engage() and not bench.peer.set_pulses


@pytest.mark.parametrize(
    "change, reason",
    [
        (changed(mode=MANUAL), "is in MANUAL: switch to one of FBWA"),
        (changed(mode=AUTO, mission_item=83), "this mission item is left to ArduPlane"),
        (changed(breached=True), "the fence is breached"),
        (lambda b: b.peer.sticks.update({CUT_OFF: 1000}), "(RC7_OPTION 300) is not on"),
    ],
)
def test_it_refuses_a_flight_that_is_not_for_it(change, reason):
    bench = script_bench()
    change(bench)
    bench.run(0.5)
    assert reason in bench.engage() and not bench.peer.set_pulses


def test_it_needs_nothing_that_only_overrides_need():
    absent = dict.fromkeys(("FLTMODE_CH", "RCMAP_ROLL", "RCMAP_PITCH", "RCMAP_THROTTLE"))
    peer = LuaPeer(MAV_GCS_SYSID=3, RC_OPTIONS=2, FLTMODE_GCSBLOCK=255, Q_ENABLE=1, **absent)
    peer.vtol, peer.pitot_used, peer.fastest = mavlink.MAV_VTOL_STATE_FW, False, 40
    peer.sticks[3], peer.airspeed, peer.roll = 1000, 35.0, 1.0
    script_bench(peer).engaged()


CAUSES = {
    "pitch_controller: it oscillates": lambda b: b.faults.update({PITCH: "it oscillates"}),
    "stale command: none from controller": lambda b: b.commands.pop(ROLL),
    "stale command: none from pitch_controller": lambda b: b.commands.update({PITCH: math.nan}),
    "passes limits.bank_deg, 60": changed(roll=-1.1),
    "passes limits.pitch_deg, 40": changed(pitch=0.75),
    "limits.min_airspeed, 9": changed(airspeed=8.9),
    "limits.min_height": changed(height=19.0),
    "switch is not on": lambda b: b.peer.sticks.update({CUT_OFF: 1000}),
    "receiver has no signal": changed(receiver=False),
    "taking off or landing": changed(landed=mavlink.MAV_LANDED_STATE_LANDING),
    "the mode changed to MANUAL": lambda b: b.peer.set_mode(MANUAL),
    "the mode changed to CIRCLE": lambda b: b.peer.set_mode(CIRCLE),
    "the script restarted": lambda b: b.peer.load(SOURCE),
    "the script does not answer": lambda b: b.peer.load(None),
}


@pytest.mark.parametrize("reason", CAUSES)
def test_it_hands_back_says_why_and_stays_out(reason):
    bench = script_bench(warm_up=2.5).engaged()
    peer = bench.peer
    CAUSES[reason](bench)
    assert bench.until(lambda: not peer.pulses) < 0.19
    bench.until(lambda: bench.engagement.phase is Phase.LISTENING, most=1.6)
    assert reason in bench.engagement.reason

    vars(peer).update({k: v for k, v in vars(Peer()).items() if isinstance(v, float | bool)})
    peer.sticks[CUT_OFF], peer.mode, peer.landed = 2000, FBWA, mavlink.MAV_LANDED_STATE_IN_AIR
    bench.commands, bench.faults, peer.set_pulses = {ROLL: 0.1, PITCH: 0.1}, {}, {}
    bench.run(0.5)
    assert not peer.set_pulses and hands_off(peer)


@pytest.mark.parametrize("ways", [["up"], ["down"], ["up", "down"]])
def test_a_cut_link_gives_arduplane_the_surfaces_and_its_return_does_not_take_them(ways):
    bench = script_bench().engaged()
    vars(bench).update(dict.fromkeys(ways, lost))
    assert bench.until(lambda: not bench.peer.pulses) < 0.19
    bench.run(0.3)
    bench.up = bench.down = prompt
    bench.peer.set_pulses = {}
    bench.run(1.0)
    assert not bench.peer.set_pulses and bench.engagement.phase is Phase.LISTENING
    assert "controller" not in bench.engagement.reason


@pytest.mark.parametrize("way", ["up", "down"])
def test_a_link_that_slowly_falls_behind_ends_it(way):
    bench = script_bench().engaged()
    began = bench.now
    setattr(bench, way, lambda packet: [(0.1 * (bench.now - began), packet)])
    # The delay reaches OLDEST after 2.5 s, that command arrives 0.25 s later, and then it lapses.
    assert bench.until(lambda: not bench.peer.pulses) < 3.1


def test_a_short_stall_is_bridged_by_arduplane_and_repeated_ones_end_it():
    bench = script_bench().engaged()
    for _ in range(5):
        assert bench.bridge.engaged and bench.peer.pulses
        bench.up = lost
        bench.run(0.24)
        assert not bench.peer.pulses
        bench.up = prompt
        bench.run(1.0)
    assert "no fresh command" in bench.engagement.reason and not bench.peer.pulses


@pytest.mark.parametrize("sign, reason", [("breached", "fence"), ("failsafe", "failsafe")])
def test_a_failsafe_is_left_to_arduplane_even_in_an_allowed_mode(sign, reason):
    bench = script_bench().engaged()
    setattr(bench.peer, sign, True)
    assert bench.until(lambda: not bench.peer.pulses) < 0.3 and reason in bench.engagement.reason


def test_requests_that_arrive_after_we_gave_up_move_nothing():
    bench = script_bench()
    bench.engagement.engage(bench.now)
    bench.up = lambda packet: [(0.5 * (packet[7:9] == b"\x81\x01"), packet)]
    bench.run(3.0)
    assert bench.engagement.phase is Phase.LISTENING and not bench.peer.set_pulses


@pytest.mark.parametrize("seed", range(3))
def test_it_flies_through_lost_damaged_repeated_and_foreign_messages(seed):
    bench = script_bench(warm_up=0.0, target_system=1)
    bench.others = [stranger(2, 1), stranger(1, 154)]
    for other in bench.others:
        other.nav_roll, other.intervals["NAV_CONTROLLER_OUTPUT"] = 60.0, 20
    bench.peer.scaled = {4: 900.0, 19: -450.0}
    bench.up, bench.down = (rough(seed + k, 0.05, 0.02, 0.015) for k in (0, 100))
    bench.run(4.0)
    bench.engaged()
    for _ in range(200):
        bench.step()
        assert bench.peer.pulses == {1: 1600, 2: 1450}
        assert abs(bench.bridge.references[ROLL]) < 0.01


def test_a_reboot_ends_it():
    bench = script_bench().engaged()
    streams = bench.peer.intervals
    bench.peer.reboot()
    bench.peer.load(SOURCE)
    bench.peer.intervals, bench.peer.set_pulses, bench.peer.mode = streams, {}, RTL
    bench.run(4.0)
    assert bench.engagement.reason == "the autopilot restarted" and not bench.peer.set_pulses
    assert bench.engage() == ""
