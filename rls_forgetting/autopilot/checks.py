"""What must be true of ArduPlane's parameters and of the flight, to engage and to stay engaged."""

import math
from bisect import bisect
from collections.abc import Iterator

from pymavlink.dialects.v20 import common as mavlink

from rls_forgetting.autopilot.protocol import BLOCKING_BIT, MANUAL, mode_name
from rls_forgetting.autopilot.telemetry import Telemetry
from rls_forgetting.autopilot.wiring import (
    CHANNELS,
    CUT_OFF,
    FASTEST,
    GCS_ID,
    MAPS,
    SLOWEST,
    Wiring,
)
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings

# Seconds. A shorter override lapses between two commands; a longer one outlives us too long.
SHORTEST_OVERRIDE, ADVISED_OVERRIDE, LONGEST_OVERRIDE = 0.1, 0.2, 0.4
# Bits of RC_OPTIONS.
IGNORES_RECEIVER, IGNORES_OVERRIDES, REVERSES_SWITCHES = 1, 2, 128
# ArduPilot takes no pulse outside this range for a stick's.
SHORTEST_PULSE, LONGEST_PULSE = 800, 2200


def setup_problems(wiring: Wiring, system_id: int) -> list[str]:
    """Return everything in the parameters that forbids engaging."""
    if missing := wiring.missing:
        more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        return [f"the autopilot has not told us {missing[0]}{more}; wait, or check the link"]
    return [*_overrides(wiring, system_id), *_channels(wiring), *_surfaces(wiring)]


def mode_problems(wiring: Wiring, mode: int) -> Iterator[str]:
    """Yield what would keep us from leaving this mode for MANUAL, or from coming back to it."""
    if mode not in BLOCKING_BIT:
        yield f"the aircraft is in {mode_name(mode)}; switch to FBWA first"
    elif mode != MANUAL:
        blocked = int(wiring.values.get("FLTMODE_GCSBLOCK", 0))
        needed = 1 << BLOCKING_BIT[MANUAL] | 1 << BLOCKING_BIT[mode]
        if blocked & needed:
            yield (
                f"we may not switch between MANUAL and {mode_name(mode)}: "
                f"set FLTMODE_GCSBLOCK to {blocked & ~needed}"
            )


def _overrides(wiring: Wiring, system_id: int) -> Iterator[str]:
    values, name = wiring.values, wiring.name_of(GCS_ID)
    if not values[name] <= system_id <= max(values[name], values.get("MAV_GCS_SYSID_HI", 0)):
        yield (
            f"only system {values[name]:g} is obeyed: set {name} to {system_id}, "
            f"or our system_id to {values[name]:g}"
        )
    held = round(values["RC_OVERRIDE_TIME"], 3)
    if not SHORTEST_OVERRIDE <= held <= LONGEST_OVERRIDE:
        effect = "be held for ever" if held < 0 else f"be held for {held:g} s"
        yield f"our last command would {effect}: set RC_OVERRIDE_TIME to {ADVISED_OVERRIDE:g}"
    options, forbidden = int(values["RC_OPTIONS"]), IGNORES_RECEIVER | IGNORES_OVERRIDES
    if options & forbidden:
        ignored = "the pilot's receiver is" if options & IGNORES_RECEIVER else "overrides are"
        yield f"{ignored} ignored: set RC_OPTIONS to {options & ~forbidden}"


def _channels(wiring: Wiring) -> Iterator[str]:
    values = wiring.values
    mapped = [values[name] for name in MAPS]
    if not wiring.cut_offs:
        taken = (*mapped, *wiring.mode_switches)
        free = (n for n in CHANNELS[4:] if not values[f"RC{n}_OPTION"] and n not in taken)
        yield (
            f"the pilot has no switch that cuts overrides: set RC{next(free, 'n')}_OPTION to "
            f"{CUT_OFF}, or that of another channel with a switch"
        )
    for name, channel in zip(MAPS, mapped, strict=True):
        if channel not in CHANNELS or mapped.count(channel) > 1:
            yield f"{name} is {channel:g}: set it to a channel of its own, from 1 to 16"
            return
    for stick in wiring.sticks().values():
        n, low, trim, high, _ = stick.travel
        if n in wiring.mode_switches or values[f"RC{n}_OPTION"]:
            name = f"RC{n}_OPTION" if values[f"RC{n}_OPTION"] else "FLTMODE_CH"
            yield f"we would move a switch on channel {n}: set {name} to 0, and use another"
        if not SHORTEST_PULSE <= low < trim < high <= LONGEST_PULSE:
            yield (
                f"RC{n}_MIN, RC{n}_TRIM and RC{n}_MAX are {low:g}, {trim:g} and {high:g}: "
                "calibrate the radio, for about 1000, 1500 and 2000"
            )


def _surfaces(wiring: Wiring) -> Iterator[str]:
    if wiring.values["RUDDER_ONLY"]:
        yield "roll is flown by the rudder stick: set RUDDER_ONLY to 0, if there are ailerons"
    mask = int(wiring.values.get("MANUAL_RCMASK", 0))
    ours = sum(1 << (output - 1) for output in wiring.outputs)
    if mask & ours:
        yield f"MANUAL bypasses the mixers: set MANUAL_RCMASK to {mask & ~ours}"
    demands = wiring.demands(lambda output: 1500.0)
    for surface, function in (("aileron", 4), ("elevator", 19)):
        if math.isnan(demands[surface]):
            yield (
                f"no servo that can move is the {surface}: set its SERVOn_FUNCTION to {function}, "
                "with SERVOn_TRIM between SERVOn_MIN and SERVOn_MAX"
            )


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
