import signal

import pytest
from sitl import CIRCLE, CUT_OFF, FBWA, LOITER, MANUAL, MODE_SWITCH, PITCH, PLACES, ROLL, RTL
from sitl_flight import NEEDS_ROS2, show

from rls_forgetting.autopilot.watchdog import NODES

pytestmark = pytest.mark.arduplane


def banked(flight):
    flight.engage()
    flight.bank(30.0)
    flight.until(lambda: flight.roll > 28.0, 5.0)
    flight.wait(0.5)
    assert flight.overridden
    return flight


@pytest.mark.parametrize(
    "launch, node",
    [
        *((False, node) for node in NODES),
        *(pytest.param(True, node, marks=NEEDS_ROS2) for node in (*NODES, "launch")),
    ],
)
def test_when_a_process_is_killed_the_override_ends_within_half_a_second(take_off, launch, node):
    flight = banked(take_off().start(launch=launch))
    flight.process_of(node).kill()
    took = flight.until(lambda: not flight.overridden, 0.5)
    flight.wait(3.0)
    print(f"ended after {took:.2f} s; 3 s on: mode {flight.sim.mode}, bank {flight.roll:.0f}°")
    assert not flight.overridden
    if node == "autopilot":
        assert flight.sim.mode == MANUAL
    else:
        assert flight.sim.mode == FBWA and abs(flight.roll) < 5.0
        assert flight.told("the process that started us" if node == "launch" else node)


@pytest.mark.parametrize("node", ["controller", "estimator", "autopilot"])
def test_when_a_process_freezes_it_ends_too_and_does_not_resume(take_off, node):
    flight = banked(take_off().start())
    frozen = flight.process_of(node)
    frozen.suspend()
    try:
        took = flight.until(lambda: not flight.overridden, 0.5)
        flight.wait(0.5)
    finally:
        frozen.resume()
    resumed = flight.sim.time
    flight.wait(2.0)
    print(f"ended after {took:.2f} s")
    assert flight.sim.mode == FBWA
    assert set(flight.trace("RC_CHANNELS", "chan1_raw", resumed)[1]) == {1500}


def test_ctrl_c_hands_back(take_off):
    flight = banked(take_off().start())
    for process in [flight.process_of("autopilot"), *flight.process_of("autopilot").children()]:
        process.send_signal(signal.SIGINT)
    flight.until(lambda: flight.sim.mode == FBWA and not flight.overridden, 0.5)
    assert flight.program.finish() == 0 and flight.told("Ctrl-C")


def test_the_pilots_switches_win(take_off):
    flight = take_off().start()
    sticks = flight.sim.sticks
    for channel, pulse, mode in [
        (CUT_OFF, 1000, FBWA),
        (MODE_SWITCH, PLACES[LOITER], LOITER),
        (MODE_SWITCH, PLACES[MANUAL], MANUAL),
    ]:
        banked(flight)
        before, sticks[channel] = sticks[channel], pulse
        took = flight.until(lambda: not flight.overridden, 0.5)
        flight.wait(2.0)
        print(f"channel {channel} at {pulse}: ended after {took:.2f} s")
        assert flight.sim.mode == mode and not flight.overridden
        sticks[channel] = before
        flight.wait(3.0)
        assert flight.sim.mode == FBWA and not flight.overridden


def test_a_failsafe_or_the_ground_station_keeps_the_mode_that_it_chose(take_off):
    flight = banked(take_off().start())
    flight.sim.set_mode(RTL)
    flight.until(lambda: not flight.overridden, 0.3)
    flight.wait(2.0)
    assert flight.sim.mode == RTL
    flight.sim.set_mode(FBWA)
    flight.wait(3.0)

    banked(flight).sim.set(SIM_RC_FAIL=2)  # a receiver that signals its loss by low throttle
    flight.wait(2.5)
    assert flight.sim.mode == CIRCLE
    flight.sim.set(SIM_RC_FAIL=0)
    flight.wait(2.0)
    assert flight.sim.mode == MANUAL and not flight.overridden  # ArduPlane's own doing


@pytest.mark.parametrize("loop_rate", [100, 50])
def test_a_silent_receiver_is_found_and_the_failsafe_begins(take_off, loop_rate):
    flight = banked(take_off(SCHED_LOOP_RATE=loop_rate).start())
    flight.wait(20.0)
    assert flight.sim.mode == MANUAL
    flight.sim.set(SIM_RC_FAIL=1)
    found = flight.until(lambda: flight.sim.mode != MANUAL, 4.5)
    failsafe = found + flight.until(lambda: flight.sim.mode == CIRCLE, 2.5)
    show({"silent receiver found, s": found, "failsafe began, s": failsafe})
    assert flight.told("receiver is silent")


def test_each_refusal_says_what_to_set_and_nothing_is_set_for_us(take_off):
    flight = take_off().start()
    for name, wrong, right in [
        ("MAV_GCS_SYSID", 254, 255),
        ("RC_OVERRIDE_TIME", 3, 0.2),
        ("RC_OPTIONS", 34, 32),
        ("RC7_OPTION", 0, 46),
    ]:
        flight.sim.set(**{name: wrong})
        answer = flight.call("/autopilot/engage")
        assert not answer.success and f"{name.removeprefix('RC7')} to {right}" in answer.message
        assert flight.sim.values[name] == wrong
        flight.sim.set(**{name: right})
    assert flight.sim.mode == FBWA
    flight.engage()


def test_on_the_ground_it_refuses_and_shows_the_sticks(take_off):
    flight = take_off(parked=True).start(obstacles="the aircraft is not armed")
    states = flight.probe.listen("/state")
    flight.sim.set_mode(MANUAL)
    flight.sim.sticks |= {ROLL: 1750, PITCH: 1750}
    flight.wait(1.5)
    seen = dict(zip(states[-1].name, states[-1].position, strict=True))
    assert (seen["aileron"], seen["elevator"]) == pytest.approx((0.5, 0.5), abs=0.01)
    for node in NODES:
        flight.probe.health(node, lambda report: report["level"] == 0)
    flight.sim.arm()
    flight.wait(1.0)
    answer = flight.call("/autopilot/engage")
    assert (answer.success, answer.message) == (False, "the aircraft is not airborne")
