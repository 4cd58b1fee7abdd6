"""What must be true of the flight, both to engage and to stay engaged."""

import math
from bisect import bisect
from collections.abc import Iterator

from pymavlink.dialects.v20 import common as mavlink

from rls_forgetting.autopilot.setup_checks import LONGEST_PULSE, REVERSES_SWITCHES, SHORTEST_PULSE
from rls_forgetting.autopilot.telemetry import Telemetry
from rls_forgetting.autopilot.wiring import FASTEST, SLOWEST, Wiring
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings

FAST_STREAMS = ("ATTITUDE", "SERVO_OUTPUT_RAW")
SLOW_STREAMS = {
    "RC_CHANNELS": (25.0, 0.5),
    "HEARTBEAT": (10.0, 1.5),
    "VFR_HUD": (10.0, 1.0),
    "GLOBAL_POSITION_INT": (10.0, 1.0),
    "EXTENDED_SYS_STATE": (4.0, 2.0),
    "SYS_STATUS": (4.0, 2.0),
}
"""The rate to ask for, and the seconds after which each is stale."""
# Seconds of the present rate that count toward an angle's limit: handing back takes about that.
# Pitch has less, since a stable aircraft arrests its own pitching, as after every gust.
BANK_AHEAD, PITCH_AHEAD = 0.2, 0.1
# ArduPilot's thresholds, in µs: of a switch, and between the six places of the mode switch.
SWITCH_LOW, SWITCH_HIGH = 1200, 1800
MODE_STEPS = (1231, 1361, 1491, 1621, 1750)
RECEIVER = mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
# Per cent of throttle that counts as idle.
IDLE = 10.0


def stream_problems(heard: Telemetry, timeout: float, least: float, now: float) -> Iterator[str]:
    """Yield the streams that have stopped, or give fewer than `least` messages a second."""
    if heard.age("ATTITUDE", now) > timeout:
        yield f"link lost: no attitude for {timeout:g} s"
        return
    for name in FAST_STREAMS:
        if (rate := heard.rate(name, now)) < least:
            yield (
                f"{name} comes at {rate} Hz, under {least:g}: set SCHED_LOOP_RATE to at least 100, "
                "and on a serial link SERIALn_BAUD to 921"
            )
            return
    for name, (_, stale) in SLOW_STREAMS.items():
        if heard.age(name, now) > stale:
            yield f"no {name} for {stale:g} s"


def aircraft_problems(heard: Telemetry) -> Iterator[str]:
    """Yield what the autopilot says is wrong."""
    if not heard.armed:
        yield "the aircraft is not armed"
    elif not heard.airborne:
        yield "the aircraft is not airborne"
    elif heard.value("EXTENDED_SYS_STATE", "landed_state") != mavlink.MAV_LANDED_STATE_IN_AIR:
        yield "the aircraft is taking off or landing"
    yield from failsafe_problems(heard)


def failsafe_problems(heard: Telemetry) -> Iterator[str]:
    """Yield the signs of a failsafe that has begun, or is about to."""
    if heard.value("HEARTBEAT", "system_status") >= mavlink.MAV_STATE_CRITICAL:
        yield "the autopilot is in a failsafe"
    status = heard.newest.get("SYS_STATUS")
    if status and not status.onboard_control_sensors_health & RECEIVER:
        yield "the pilot's receiver has no signal"


def cut_off_problems(heard: Telemetry, wiring: Wiring) -> Iterator[str]:
    """Yield the cut-off switches that are not where they allow overrides."""
    for channel in wiring.cut_offs:
        pulse, values = heard.pulse(channel), wiring.values
        turned = int(values["RC_OPTIONS"]) & REVERSES_SWITCHES and values[f"RC{channel}_REVERSED"]
        received = channel <= heard.value("RC_CHANNELS", "chancount")
        if not (received and SHORTEST_PULSE < pulse < LONGEST_PULSE):
            yield (
                f"the receiver has no channel {channel} for the cut-off switch: set "
                f"RC{channel}_OPTION to 0, and that of a channel with a switch to 46"
            )
        elif not (pulse < SWITCH_LOW if turned else pulse > SWITCH_HIGH):
            yield f"the cut-off switch (RC{channel}_OPTION 46) is not on"


def mode_switch_places(heard: Telemetry, wiring: Wiring) -> list[int]:
    """Return where the pilot's mode switches are. A move to MANUAL shows in nothing else."""
    return [bisect(MODE_STEPS, heard.pulse(channel)) for channel in wiring.mode_switches]


def throttle_problems(heard: Telemetry, wiring: Wiring) -> Iterator[str]:
    """Yield a problem if MANUAL would stop a motor that the autopilot now runs."""
    stick = wiring.travel("RC", wiring.values["RCMAP_THROTTLE"])
    share = 100 * (heard.pulse(stick.channel) - stick.low) / max(stick.high - stick.low, 1.0)
    running = heard.value("VFR_HUD", "throttle")
    if (100 - share if stick.reversed else share) < IDLE < running / 2:
        yield f"the throttle would drop from {running:g}% to idle: raise the stick"


def limit_problems(heard: Telemetry, wiring: Wiring, limits: AutopilotSettings) -> Iterator[str]:
    """Yield each of bank, pitch, airspeed and height that is outside its limits."""
    now = heard.newest["ATTITUDE"]
    pitching = now.pitchspeed * math.cos(now.roll) - now.yawspeed * math.sin(now.roll)
    for name, angle, rate, ahead, limit in (
        ("bank", now.roll, now.rollspeed, BANK_AHEAD, limits.bank),
        ("pitch", now.pitch, pitching, PITCH_AHEAD, limits.pitch),
    ):
        if math.degrees(max(abs(angle), abs(angle + ahead * rate))) > limit:
            yield (
                f"{name} {math.degrees(angle):.0f} deg at {math.degrees(rate):.0f} deg/s "
                f"passes limits.{name}_deg, {limit:g}"
            )
    slowest = limits.min_airspeed or wiring.values[wiring.name_of(SLOWEST)]
    fastest = limits.max_airspeed or wiring.values[wiring.name_of(FASTEST)]
    for name, value, unit, low, high in (
        ("airspeed", heard.airspeed, "m/s", slowest, fastest),
        ("height", heard.height, "m", limits.min_height, limits.max_height),
    ):
        if not value >= low:
            yield f"{name} {value:.1f} {unit} is under limits.min_{name}, {low:g}"
        elif value > high:
            yield f"{name} {value:.1f} {unit} is over limits.max_{name}, {high:g}"
