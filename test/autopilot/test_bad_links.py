import math

import pytest
from mavlink_peer import (
    FBWA,
    MANUAL,
    MODE_SWITCH,
    RTL,
    Bench,
    lost,
    mavlink,
    prompt,
    rough,
    stranger,
)

from rls_forgetting.aircraft.axes import ROLL
from rls_forgetting.autopilot.engagement import Phase


def is_a(kind, packet):
    return packet[7] == getattr(mavlink, f"MAVLINK_MSG_ID_{kind}")


@pytest.mark.parametrize("seed", range(4))
def test_it_flies_through_lost_damaged_and_repeated_messages(seed):
    bench = Bench(warm_up=0.0)
    bench.peer.roll = 0.25
    bench.up, bench.down = rough(seed), rough(seed + 100, damage=0.02, jitter=0.015)
    bench.run(4.0)
    bench.engaged().run(5.0)
    assert bench.bridge.engaged and bench.bridge.vehicle.protocol.damaged
    stamps = [state.stamp for state in bench.states]
    assert stamps == sorted(set(stamps))
    assert {state.roll for state in bench.states} == {0.25}


@pytest.mark.parametrize("seed", range(12))
def test_however_bad_the_link_the_aircraft_ends_up_where_it_was(seed):
    bench = Bench()
    bench.engagement.engage(bench.now)
    bench.run(0.04 * seed)
    bench.up, bench.down = rough(seed, 0.4, jitter=0.3), rough(seed + 100, 0.4, 0.05, jitter=0.3)
    bench.run(2.0)
    bench.engagement.release("asked", bench.now)
    bench.run(6.0)
    assert bench.peer.mode == FBWA and not bench.peer.overrides


def test_a_lost_hand_back_is_sent_again():
    bench = Bench().engaged()
    bench.up = lost
    bench.engagement.release("asked", bench.now)
    bench.run(2.0)
    assert bench.peer.mode == MANUAL and not bench.peer.overrides
    bench.up = prompt
    bench.run(0.3)
    assert bench.peer.mode == FBWA
    assert bench.peer.texts[-1] == "rls: the aircraft is in FBWA; asked"


def test_when_only_our_hearing_fails_the_aircraft_is_still_handed_back():
    bench = Bench().engaged()
    bench.down = lost
    assert bench.until(lambda: bench.peer.mode == FBWA and not bench.peer.overrides) < 0.35
    assert "link lost" in bench.engagement.reason


@pytest.mark.parametrize("mode, switch", [(RTL, 1500), (MANUAL, 1900)])
def test_a_choice_made_while_the_link_was_down_is_left_alone(mode, switch):
    bench = Bench().engaged()
    bench.up = bench.down = lost
    bench.run(1.0)
    bench.peer.set_mode(mode)
    bench.peer.sticks[MODE_SWITCH] = switch
    bench.up = prompt
    bench.run(1.0)
    bench.down = prompt
    bench.run(5.0)
    assert bench.peer.mode == mode


def test_after_a_long_outage_it_warns_and_changes_nothing():
    bench = Bench().engaged()
    bench.up = bench.down = lost
    bench.run(6.0)
    assert bench.said[-1].startswith("TAKE OVER")
    bench.up = bench.down = prompt
    bench.run(3.0)
    assert bench.peer.mode == MANUAL and not bench.peer.overrides


def test_a_request_for_manual_that_arrives_after_we_gave_up_is_undone():
    bench = Bench()
    bench.up = lambda packet: [(0.9 * is_a("COMMAND_LONG", packet), packet)]
    assert "did not switch" in bench.engage()
    bench.up = prompt
    bench.until(lambda: bench.peer.mode == MANUAL)
    bench.run(3.0)
    assert bench.peer.mode == FBWA


def test_a_failsafe_that_our_request_for_manual_overtakes_is_restored():
    bench = Bench()
    bench.up = lambda packet: [(0.1 * is_a("COMMAND_LONG", packet), packet)]
    bench.engagement.engage(bench.now)
    bench.until(lambda: bench.engagement.phase is Phase.SWITCHING)
    bench.peer.set_mode(RTL)
    bench.run(3.0)
    assert bench.peer.modes_asked[0] == MANUAL and bench.peer.mode == RTL


def test_a_late_heartbeat_does_not_strand_the_aircraft_in_manual():
    bench = Bench()
    bench.down = lambda p: [(0.0, p), *([(0.8, p)] if is_a("HEARTBEAT", p) else [])]
    bench.run(0.1)
    bench.down = prompt
    assert bench.engage() == ""
    bench.run(3.0)
    assert bench.peer.mode == FBWA and not bench.bridge.engaged


@pytest.mark.parametrize("way", ["up", "down"])
def test_a_link_that_slowly_falls_behind_ends_it(way):
    bench = Bench().engaged()
    began = bench.now
    setattr(bench, way, lambda packet: [(0.1 * (bench.now - began), packet)])
    while bench.bridge.engaged and bench.now < began + 10:
        bench.commands[ROLL] = 0.3 * math.sin(bench.now)
        bench.step()
    assert "late" in bench.engagement.reason and bench.now - began < 4.5


def test_attitudes_that_are_not_finite_are_no_attitudes():
    bench = Bench().engaged()
    bench.peer.rate = math.nan
    bench.until(lambda: bench.peer.mode == FBWA, most=0.4)
    assert all(math.isfinite(state.rate) for state in bench.states)


def test_other_systems_and_components_are_ignored():
    bench = Bench(warm_up=0.0, target_system=1)
    bench.others = [stranger(2, 1), stranger(1, 154), stranger(255, 190)]
    bench.run(3.0)
    for other in bench.others:
        other.set("RC1_REVERSED", 1)
    bench.engaged().run(1.0)
    assert bench.peer.overrides[1] == 1600
    assert {state.roll for state in bench.states} == {0.0}


def test_with_two_aircraft_on_the_link_it_must_be_told_which():
    bench = Bench()
    bench.others = [stranger(2, 1)]
    bench.run(0.1)
    assert "systems 1 and 2 are on this link: set our target_system" in bench.engage()
