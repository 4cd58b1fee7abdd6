"""inner_loop.lua by itself: its guards hold whatever our side does."""

import math
import shutil
import subprocess

import pytest
from lua_peer import SOURCE, SYSTEM_ID, LuaPeer, Sender
from mavlink_peer import AUTO, CUT_OFF, mavlink

from rls_forgetting.autopilot import script
from rls_forgetting.autopilot.protocol import NAMES, SCRIPT_MODES, Request
from rls_forgetting.autopilot.wiring import Wiring

ASK, BEGIN, COMMAND = Request
BINDINGS = "Parameter SRV_Channels ahrs arming gcs mavlink millis mission quadplane rc vehicle"


def flying(**parameters):
    sender = Sender(LuaPeer(**parameters))
    assert sender.send(BEGIN)
    return sender


@pytest.mark.skipif(not shutil.which("luacheck"), reason="needs luacheck")
def test_luacheck_finds_nothing():
    command = ["luacheck", "--std", "lua53", "--read-globals", *BINDINGS.split(), "--no-color", "-"]
    run = subprocess.run(command, input=SOURCE, capture_output=True, text=True)
    assert run.returncode == 0 and "0 warnings" in run.stdout, run.stdout


@pytest.mark.parametrize(
    "parameters, pulses",
    [
        ({}, {1: 1600, 2: 1450}),
        ({"SERVO1_REVERSED": 1, "SERVO2_MIN": 1300, "SERVO2_TRIM": 1550}, {1: 1400, 2: 1525}),
        ({"SERVO9_FUNCTION": 4, "SERVO9_REVERSED": 1}, {1: 1600, 2: 1450, 9: 1400}),
        ({"SERVO1_FUNCTION": 77, "SERVO2_FUNCTION": 78}, {1: 1425, 2: 1525}),
        ({"SERVO1_FUNCTION": 77, "SERVO2_FUNCTION": 78, "MIXING_OFFSET": 100}, {1: 1375, 2: 1575}),
        ({"SERVO1_FUNCTION": 77, "SERVO2_FUNCTION": 78, "MIXING_OFFSET": -100}, {1: 1400, 2: 1500}),
        ({"SERVO2_FUNCTION": 79, "SERVO4_FUNCTION": 80}, {1: 1600, 2: 1500, 4: 1450}),
        ({"SERVO1_FUNCTION": 24, "SERVO5_FUNCTION": 25}, {1: 1750, 5: 1450, 2: 1450}),
        ({"SERVO3_FUNCTION": 70, "SERVO4_FUNCTION": 21}, {1: 1600, 2: 1450, 4: 1550}),
    ],
    ids=["plain", "reversed", "two", "elevons", "roll", "pitch", "v-tail", "flaperons", "rudder"],
)
def test_it_mixes_as_arduplane_does_and_we_read_the_same_demands_back(parameters, pulses):
    sender = flying(**parameters)
    sender.peer.scaled[3] = 30.0  # per cent of flap
    assert sender.send(COMMAND) == pulses
    demands = Wiring(sender.peer.parameters, "script").demands(pulses.get)
    assert demands == pytest.approx({"aileron": 0.2, "elevator": -0.1})


def test_the_rudder_keeps_the_pilots_part_and_follows_our_aileron():
    sender = flying(SERVO4_FUNCTION=21)
    sender.peer.scaled = {4: -0.4 * 4500, 21: (0.3 + 0.5 * -0.4) * 4500}
    assert sender.send(COMMAND)[4] == 1500 + 500 * (0.3 + 0.5 * 0.2)


def test_each_servo_stays_within_its_limits_as_they_are_now():
    sender = flying(SERVO1_FUNCTION=77, SERVO2_FUNCTION=78, MIXING_GAIN=1.2)
    assert sender.send(COMMAND, 1.0, 1.0) == {1: 1500, 2: 2000}
    sender.peer.parameters |= {"SERVO2_MAX": 1700, "SERVO1_TRIM": 2100}
    assert sender.send(COMMAND, 1.0, 1.0) == {1: 2000, 2: 1700}


def changed(**values):
    return lambda peer: vars(peer).update(values)


GUARDS = {
    "not armed": changed(armed=False),
    "not airborne": changed(landed=mavlink.MAV_LANDED_STATE_ON_GROUND),
    "taking off": changed(landed=mavlink.MAV_LANDED_STATE_TAKEOFF),
    "or landing": changed(landed=mavlink.MAV_LANDED_STATE_LANDING),
    "no signal": changed(receiver=False),
    "lift motors": changed(vtol=mavlink.MAV_VTOL_STATE_TRANSITION_TO_FW),
    "motors are in use": changed(vtol=mavlink.MAV_VTOL_STATE_MC),
    "mode": changed(mode=0),
    "mission item": changed(mode=AUTO, mission_item=21),
    "switch is not on": lambda peer: peer.sticks.update({CUT_OFF: 1500}),
    "pilot's switch": lambda peer: peer.parameters.update({f"RC{CUT_OFF}_OPTION": 0}),
    "flare": lambda peer: peer.parameters.update({"RC6_OPTION": 89}),
}


@pytest.mark.parametrize("reason", GUARDS)
def test_a_guard_lets_go_at_once_and_the_session_stays_over(reason):
    sender = flying()
    peer, fresh = sender.peer, LuaPeer()
    GUARDS[reason](peer)
    assert not sender.send(COMMAND) and reason in peer.script_texts[-1]
    assert not sender.send(BEGIN, session=8)
    for name in ("armed", "landed", "receiver", "vtol", "mode", "sticks", "parameters"):
        setattr(peer, name, getattr(fresh, name))
    assert not (sender.send(COMMAND, session=8) or sender.send(BEGIN, session=8))
    assert sender.send(BEGIN, session=9)


def test_the_script_and_we_allow_the_same_modes():
    def allowed(mode):
        peer = LuaPeer()
        peer.mode = mode
        return Sender(peer).send(BEGIN)

    assert tuple(filter(allowed, NAMES)) == SCRIPT_MODES


@pytest.mark.parametrize("value", [math.nan, math.inf, -1.01, 1e30])
@pytest.mark.parametrize("surface", ["aileron", "elevator"])
def test_a_value_out_of_range_is_never_flown(surface, value):
    assert not Sender(LuaPeer()).send(BEGIN, **{surface: value})
    sender = flying()
    assert not sender.send(COMMAND, **{surface: value}) and not sender.send(COMMAND)


@pytest.mark.parametrize("how", ["silence", "repeats", "late", "from the future", "other session"])
def test_without_fresh_commands_it_lets_go_in_time_and_for_good(how):
    sender = flying()
    peer, began = sender.peer, sender.peer.milliseconds
    sends = {
        "silence": peer.step,
        "repeats": lambda: sender.send(COMMAND, age=peer.milliseconds - began + 40),
        "late": lambda: sender.send(COMMAND, 1.0, age=260),
        "from the future": lambda: sender.send(COMMAND, 1.0, age=-50),
        "other session": lambda: sender.send(COMMAND, 1.0, session=8),
    }
    while peer.pulses:
        assert peer.pulses[1] == 1600
        sends[how]()
    assert peer.milliseconds - began == 1000 * script.LAPSE + 20
    while peer.milliseconds - began <= 1000 * script.LONGEST_LAPSE:
        sends[how]()
        assert not peer.pulses
    assert peer.script_texts[-1].endswith(script.LAPSED) and not sender.send(COMMAND)


def test_a_command_that_was_overtaken_is_dropped():
    sender = flying()
    assert sender.send(COMMAND, 0.4)[1] == sender.send(COMMAND, -1.0, age=60)[1] == 1700


def test_a_command_alone_begins_nothing():
    assert not Sender(LuaPeer()).send(COMMAND, seconds=0.2)


def test_another_system_can_neither_begin_nor_command_nor_end():
    assert not Sender(LuaPeer(), SYSTEM_ID + 1).send(BEGIN)
    stranger = Sender(flying().peer, 255)
    assert stranger.send(COMMAND, 1.0) == stranger.send(ASK) == {1: 1600, 2: 1450}


def test_no_flipped_bit_reaches_a_servo():
    sender = flying()
    for bit in range(8 * 10, 8 * 35):  # the payload and the checksum

        def flipped(packet, bit=bit):
            return (int.from_bytes(packet, "little") ^ 1 << bit).to_bytes(len(packet), "little")

        sender.alter = flipped
        assert sender.send(COMMAND, 0.9, 0.9) == {1: 1600, 2: 1450}
        sender.alter = lambda packet: packet
        sender.send(COMMAND)


def test_a_full_queue_and_every_output_fit_in_one_run():
    outputs = {f"SERVO{n}_FUNCTION": 4 for n in range(3, 17)}
    sender = Sender(LuaPeer(**outputs))
    for _ in range(30):
        sender.protocol.ask_script(BEGIN, 7, sender.peer.milliseconds, 0.2, 0.1)
    assert len(sender.send(COMMAND)) == 16


def test_if_the_script_itself_ends_its_pulses_expire():
    peer = flying().peer
    peer.load(None)
    for _ in range(5):
        peer.step()
    assert not peer.pulses
