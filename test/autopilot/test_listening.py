import math

import pytest
from mavlink_peer import Bench, Peer, mavlink

from rls_forgetting.autopilot.wiring import Stick, Travel


def test_a_state_has_the_autopilots_stamp_and_every_signal():
    peer = Peer()
    peer.roll, peer.rate, peer.pitch, peer.pitch_rate = 0.25, -0.5, 0.125, 0.0625
    peer.servos |= {1: 1600, 2: 1300}
    state = Bench(peer).states[-1]
    assert state[:4] == (peer.milliseconds * 10**6, 0.25, -0.5, 0.2)
    assert state.more == {
        "pitch": 0.125, "pitch_rate": 0.0625, "elevator": -0.4, "yaw": 0.5, "yaw_rate": 0.0,
        "airspeed": 20.0, "height": 100.0, "airborne": 1.0,
    }  # fmt: skip


def test_until_engaged_it_only_asks_for_streams_and_parameters():
    peer = Bench(warm_up=6.0).peer
    kinds = {message.get_type() for message in peer.received}
    assert kinds == {"HEARTBEAT", "COMMAND_LONG", "PARAM_REQUEST_READ"}
    assert {m.command for m in peer.got("COMMAND_LONG")} == {mavlink.MAV_CMD_SET_MESSAGE_INTERVAL}


def test_it_settles_for_the_rate_that_a_stock_arduplane_grants():
    peer = Peer()
    peer.fastest = 40
    bench = Bench(peer).engaged()
    assert bench.bridge.vehicle.heard.rate("ATTITUDE", bench.now) == pytest.approx(40, abs=1)


@pytest.mark.parametrize(
    "parameters, pulses",
    [
        ({"SERVO1_REVERSED": 1, "SERVO2_REVERSED": 1}, {1: 1400, 2: 1700}),
        ({"SERVO1_TRIM": 1400, "SERVO1_MAX": 1900, "SERVO2_MIN": 1250}, {1: 1500, 2: 1400}),
        ({"SERVO1_FUNCTION": 0, "SERVO11_FUNCTION": 4}, {11: 1600, 2: 1300}),
        ({"SERVO1_MIN": 1500, "SERVO1_MAX": 1500, "SERVO9_FUNCTION": 4}, {9: 1600, 2: 1300}),
        ({"SERVO1_FUNCTION": 77, "SERVO2_FUNCTION": 78}, {1: 1350, 2: 1450}),
        ({"SERVO1_FUNCTION": 77, "SERVO2_FUNCTION": 78, "MIXING_OFFSET": 100}, {1: 1300}),
        ({"SERVO2_FUNCTION": 79, "SERVO4_FUNCTION": 80}, {1: 1600, 2: 1450, 4: 1350}),
        ({"SERVO1_FUNCTION": 24, "SERVO5_FUNCTION": 25}, {1: 1750, 5: 1450, 2: 1300}),
    ],
    ids=["reversed", "uneven", "moved", "stuck", "elevons", "offset", "v-tail", "flaperons"],
)
def test_the_surfaces_are_the_demands_before_mixing_and_reversal(parameters, pulses):
    peer = Peer(**parameters)
    peer.servos |= pulses
    state = Bench(peer, warm_up=1.0).states[-1]
    assert (state.aileron, state.more["elevator"]) == pytest.approx((0.2, -0.4))


def test_a_surface_without_pulses_is_unknown():
    bench = Bench()
    bench.peer.servos[1] = 0
    bench.run(0.1)
    assert math.isnan(bench.states[-1].aileron)
    assert "no pulses" in bench.engage()


@pytest.mark.parametrize("expo", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("demand", [-1.0, -0.3, 0.0, 0.05, 0.8])
def test_a_pulse_undoes_the_expo_of_manual(expo, demand):
    x = (Stick(Travel(1, 1100, 1480, 1900, 1), expo).pulse(demand) - 1480) / (
        -380 if demand > 0 else -420
    )
    assert (1 - expo) * x + expo * x**3 == pytest.approx(demand, abs=0.004)


def test_px4_is_only_listened_to():
    peer = Peer()
    peer.autopilot, peer.servos[5] = mavlink.MAV_AUTOPILOT_PX4, 1400
    bench = Bench(peer, aileron_output=-5)
    assert "PX4, to which we only listen" in bench.engage()
    bench.run(1.0)
    assert bench.states[-1].aileron == 0.2
    assert math.isnan(bench.states[-1].more["elevator"])
    assert not (peer.got("RC_CHANNELS_OVERRIDE") or peer.modes_asked)


def test_our_heartbeat_does_not_mask_a_ground_station_with_our_id():
    bench = Bench()
    assert bench.peer.got("HEARTBEAT")
    station = Peer(255, 190)
    station.kind, station.autopilot = mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID
    bench.others = [station]
    bench.run(0.1)
    bench.others, bench.peer.received = [], []
    bench.run(5.0)
    assert not bench.peer.got("HEARTBEAT")


def test_with_the_aircrafts_own_system_id_it_still_sends_a_heartbeat():
    assert len(Bench(system_id=1).peer.got("HEARTBEAT")) == 3


def test_an_airspeed_sensor_that_arduplane_does_not_use_scales_no_gain_and_is_warned_of():
    peer = Peer()
    peer.pitot_used = False
    assert "airspeed" not in Bench(peer).engaged().states[-1].more
    assert "set ARSPD_USE to 1" in peer.texts[-1]


def test_after_a_reboot_it_asks_again_and_reads_the_new_parameters():
    bench = Bench()
    bench.peer.reboot()
    bench.peer.set("SERVO1_REVERSED", 1, announce=False)
    bench.peer.servos[1] = 1600
    bench.run(4.0)
    assert (bench.states[-1].stamp, bench.states[-1].aileron) == (4 * 10**9, -0.2)
