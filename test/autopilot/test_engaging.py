import pytest
from mavlink_peer import AUTO, CUT_OFF, FBWA, GUIDED, MANUAL, RTL, Bench, Peer, mavlink

from rls_forgetting.aircraft.axes import PITCH, ROLL


def untouched(peer):
    return not (peer.got("RC_CHANNELS_OVERRIDE") or peer.modes_asked)


def test_it_overrides_roll_and_pitch_alone_and_sets_no_parameter():
    bench = Bench().engaged()
    assert bench.peer.overrides == {1: 1600, 2: 1450}
    assert (bench.states[-1].aileron, bench.states[-1].more["elevator"]) == (0.2, -0.1)
    assert bench.peer.texts == ["rls: engaged from FBWA"]
    assert bench.peer.got("STATUSTEXT")[0].get_srcSystem() == 1
    assert not bench.peer.got("PARAM_SET")


def test_it_follows_the_channel_map_ranges_and_reversals_and_releases_them():
    peer = Peer(RCMAP_ROLL=10, RCMAP_PITCH=1, RC10_REVERSED=1, RC10_MIN=1100, RC1_TRIM=1400)
    bench = Bench(peer).engaged()
    assert peer.overrides == {10: 1420, 1: 1360}
    bench.commands[ROLL] = -7.0
    bench.run(0.1)
    assert peer.overrides[10] == 2000
    bench.engagement.release("asked", bench.now)
    bench.step()
    assert not peer.overrides


def test_it_starts_from_the_surfaces_as_they_are():
    peer = Peer()
    peer.servos[2] = 1560
    Bench(peer).engaged()
    first = peer.got("RC_CHANNELS_OVERRIDE")[0]
    assert (first.chan1_raw, first.chan2_raw) == (1500, 1560)


@pytest.mark.parametrize(
    "parameters",
    [
        {"MAV_GCS_SYSID": None, "SYSID_MYGCS": 255, "AIRSPEED_MIN": None, "ARSPD_FBW_MIN": 9},
        {"MAN_EXPO_ROLL": None, "FLTMODE_GCSBLOCK": None, "MANUAL_RCMASK": None},
        {"MAV_GCS_SYSID": 250, "MAV_GCS_SYSID_HI": 255},
    ],
)
def test_it_engages_on_older_and_newer_firmware(parameters):
    assert Bench(Peer(**parameters)).engage() == ""


@pytest.mark.parametrize(
    "parameters, advice",
    [
        ({"MAV_GCS_SYSID": 254}, "set MAV_GCS_SYSID to 255"),
        ({"MAV_GCS_SYSID": None, "SYSID_MYGCS": 3}, "set SYSID_MYGCS to 255"),
        ({"RC_OVERRIDE_TIME": 3}, "set RC_OVERRIDE_TIME to 0.2"),
        ({"RC_OVERRIDE_TIME": -1}, "set RC_OVERRIDE_TIME to 0.2"),
        ({"RC_OVERRIDE_TIME": 0}, "set RC_OVERRIDE_TIME to 0.2"),
        ({"RC7_OPTION": 0}, "set RC5_OPTION to 46"),
        ({"RC7_OPTION": 0, "RC5_OPTION": 4, "RC6_OPTION": 9}, "set RC7_OPTION to 46"),
        ({"RC_OPTIONS": 34}, "set RC_OPTIONS to 32"),
        ({"RC_OPTIONS": 33}, "set RC_OPTIONS to 32"),
        ({"FLTMODE_GCSBLOCK": 32 + 16}, "set FLTMODE_GCSBLOCK to 16"),
        ({"FLTMODE_GCSBLOCK": 1}, "set FLTMODE_GCSBLOCK to 0"),
        ({"MANUAL_RCMASK": 6}, "set MANUAL_RCMASK to 4"),
        ({"RUDDER_ONLY": 1}, "set RUDDER_ONLY to 0"),
        ({"RC2_OPTION": 46}, "set RC2_OPTION to 0"),
        ({"THR_FAILSAFE": 0}, "set THR_FAILSAFE to 1"),
        ({"THR_FAILSAFE": 2}, "set THR_FAILSAFE to 1"),
        ({"FLTMODE_CH": 1}, "set FLTMODE_CH to 0"),
    ],
)
def test_a_refusal_names_the_parameter_and_its_advice_works(parameters, advice):
    bench = Bench(Peer(**parameters))
    assert advice in bench.engage()
    assert untouched(bench.peer)
    _, name, _, value = advice.split()
    bench.peer.set(name, float(value), announce=False)
    bench.peer.sticks |= {5: 2000}
    assert bench.engage() == ""


@pytest.mark.parametrize(
    "parameters, reason",
    [
        ({"RC_OVERRIDE_TIME": None, "RC1_MIN": None}, "has no RC_OVERRIDE_TIME, RC1_MIN"),
        ({"FLTMODE_CH": None, "RCMAP_ROLL": None}, "this firmware has no RCMAP_ROLL, FLTMODE_CH"),
        ({"Q_ENABLE": 1}, "lift motors of a QuadPlane"),
        ({"THR_MAX": 40}, "MANUAL ignores THR_MAX"),
        ({"RCMAP_ROLL": 3}, "RCMAP_ROLL is 3"),
        ({"RCMAP_PITCH": 0}, "RCMAP_PITCH is 0"),
        ({"RC1_TRIM": 2000}, "calibrate the radio"),
        ({"SERVO1_FUNCTION": 1}, "SERVOn_FUNCTION to 4"),
        ({"RC_OPTIONS": 128, "RC7_REVERSED": 1}, "cut-off switch"),
    ],
)
def test_it_refuses_a_setup_that_it_cannot_fly(parameters, reason):
    peer = Peer(**parameters)
    assert reason in Bench(peer).engage()
    assert untouched(peer)


@pytest.mark.parametrize(
    "name, value, reason",
    [
        ("armed", False, "not armed"),
        ("landed", mavlink.MAV_LANDED_STATE_ON_GROUND, "not airborne"),
        ("landed", mavlink.MAV_LANDED_STATE_LANDING, "landing"),
        ("failsafe", True, "failsafe"),
        ("receiver", False, "receiver has no signal"),
        ("channels", 6, "no channel 7"),
        ("mode", RTL, "in RTL"),
        ("mode", GUIDED, "in GUIDED"),
        ("breached", True, "fence is breached"),
        ("vtol", mavlink.MAV_VTOL_STATE_TRANSITION_TO_FW, "lift motors"),
        ("throttle", 75, "would jump from 75% to 50%"),
        ("throttle", 25, "would jump from 25% to 50%"),
        ("mode", 19, "in QLOITER"),
        ("kind", mavlink.MAV_TYPE_QUADROTOR, "only ArduPlane is flown"),
        ("height", 12.0, "limits.min_height"),
        ("airspeed", float("nan"), "limits.min_airspeed"),
        ("roll", 1.1, "limits.bank_deg"),
    ],
)
def test_it_refuses_an_aircraft_that_is_not_fit(name, value, reason):
    peer = Peer()
    setattr(peer, name, value)
    assert reason in Bench(peer).engage()
    assert untouched(peer)


@pytest.mark.parametrize(
    "channel, pulse, reason",
    [(CUT_OFF, 1000, "cut-off switch"), (CUT_OFF, 1500, "cut-off switch"), (3, 1000, "throttle")],
)
def test_it_refuses_while_the_pilot_is_not_ready(channel, pulse, reason):
    peer = Peer()
    peer.sticks[channel] = pulse
    assert reason in Bench(peer).engage()
    assert untouched(peer)


def test_it_refuses_slow_streams():
    peer = Peer()
    peer.fastest = 25
    peer.intervals |= {"ATTITUDE": 100, "SERVO_OUTPUT_RAW": 100}
    refusal = Bench(peer).engage()
    assert "10 Hz, under 30" in refusal and refusal.index("MAVFTP") < refusal.index("SERIALn_BAUD")


def test_with_reverse_thrust_the_throttle_is_measured_from_the_trim():
    peer = Peer(THR_MIN=-50)
    peer.sticks[3] = 1750
    assert Bench(peer).engage() == ""


def test_it_leaves_a_mission_only_if_that_resumes():
    peer = Peer(MIS_RESTART=1)
    peer.mode = AUTO
    bench = Bench(peer)
    assert "set MIS_RESTART to 0" in bench.engage()
    peer.set("MIS_RESTART", 0)
    assert bench.engage() == ""


def test_a_link_that_answers_no_parameter_is_blamed_and_not_the_firmware():
    peer = Peer()
    peer._on_param_request_read = lambda message: None
    bench = Bench(peer, warm_up=12.0)
    assert "check the link" in bench.engage()


def test_it_refuses_before_it_has_heard_anything():
    assert Bench(warm_up=0.0).engage() == "no heartbeat from an autopilot"


def test_a_parameter_that_was_changed_unannounced_is_caught():
    bench = Bench()
    bench.peer.set("RC_OVERRIDE_TIME", 3.0, announce=False)
    assert "RC_OVERRIDE_TIME" in bench.engage()
    assert untouched(bench.peer)


def test_it_refuses_without_both_controllers_fit_to_fly():
    bench = Bench()
    bench.faults[ROLL] = "the probe told too little"
    del bench.commands[PITCH]
    bench.run(0.5)
    refusal = bench.engage()
    assert "controller/reset" in refusal and "none from pitch_controller" in refusal
    assert untouched(bench.peer)


def test_manual_is_not_asked_for_unless_overrides_are_obeyed():
    bench = Bench()
    bench.peer.obeys = False
    assert "not obeyed" in bench.engage()
    bench.run(2.0)
    assert not bench.peer.modes_asked


def test_it_lets_go_if_manual_is_denied():
    bench = Bench()
    bench.peer.switches = False
    assert "did not switch to MANUAL" in bench.engage()
    bench.step()
    assert not bench.peer.overrides and bench.peer.mode == FBWA


def test_from_manual_it_never_changes_the_mode():
    peer = Peer()
    peer.mode = MANUAL
    bench = Bench(peer).engaged()
    bench.engagement.release("asked", bench.now)
    bench.run(2.0)
    assert not (peer.overrides or peer.modes_asked)
