"""What must be true of ArduPlane's parameters and of the flight, to engage and to stay engaged."""

import math
from bisect import bisect
from collections.abc import Container, Iterator

from pymavlink.dialects.v20 import common as mavlink

from rls_forgetting.autopilot.protocol import (
    AUTO,
    BLOCKING_BIT,
    FBWA,
    MANUAL,
    SCRIPT_MODES,
    SCRIPT_VERSION,
    UNLEVELLED,
    mode_name,
)
from rls_forgetting.autopilot.telemetry import Telemetry
from rls_forgetting.autopilot.wiring import (
    ATTITUDE_LIMITS,
    CHANNELS,
    FASTEST,
    GCS_ID,
    MAPS,
    SLOWEST,
    Wiring,
)
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings

# Seconds. A shorter override lapses during the check of the receiver; a longer one outlives us.
SHORTEST_OVERRIDE, LONGEST_OVERRIDE = 0.2, 0.4
# Bits of RC_OPTIONS.
IGNORES_RECEIVER, IGNORES_OVERRIDES, REVERSES_SWITCHES = 1, 2, 128
# ArduPilot takes no pulse outside this range for a stick's.
SHORTEST_PULSE, LONGEST_PULSE = 800, 2200


def setup_problems(wiring: Wiring, system_id: int, absent: Container[str]) -> list[str]:
    """Return everything in the parameters that forbids engaging. The firmware lacks `absent`."""
    if lacking := [name for name in wiring.missing if name in absent]:
        cure = "it needs ArduPlane 4.5 or later" if wiring.scripted else "use the config inner_loop"
        return [f"this firmware has no {', '.join(lacking)}, which this path reads: {cure}"]
    if missing := wiring.missing:
        more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        return [f"the autopilot has not told us {missing[0]}{more}; wait, or check the link"]
    own = _scripting(wiring) if wiring.scripted else _overrides(wiring, system_id)
    return [*own, *_receiver(wiring), *_surfaces(wiring)]


def script_problems(heard: Telemetry, system_id: int, now: float) -> Iterator[str]:
    """Yield what shows that the script on the autopilot is not the one for us."""
    report = heard.script
    cure = "write it with `fly --write-script`, put it in APM/scripts and restart the autopilot"
    if report is None or heard.age("TUNNEL", now) > SCRIPT_STALE:
        yield f"the script does not answer: {cure}, with no other script that receives MAVLink"
    elif report.version != SCRIPT_VERSION:
        yield f"the script is version {report.version}, and we need {SCRIPT_VERSION}: {cure}"
    elif report.system_id != system_id:
        yield f"the script obeys system {report.system_id}, and we are {system_id}: {cure}"


def script_mode_problems(mode: int) -> Iterator[str]:
    """Yield a problem if the script leaves this mode to ArduPlane."""
    if mode not in SCRIPT_MODES:
        flown = ", ".join(map(mode_name, SCRIPT_MODES))
        yield f"the aircraft is in {mode_name(mode)}: switch to one of {flown}"


def mode_problems(wiring: Wiring, mode: int) -> Iterator[str]:
    """Yield what would keep us from leaving this mode for MANUAL, or from coming back to it."""
    if mode not in BLOCKING_BIT:
        yield f"the aircraft is in {mode_name(mode)}; switch to FBWA first"
        return
    if mode == AUTO and wiring.values["MIS_RESTART"]:
        yield "the mission would start again when we hand back: set MIS_RESTART to 0"
    modes = {MANUAL, mode, FBWA if mode in UNLEVELLED else mode}
    blocked = int(wiring.values["FLTMODE_GCSBLOCK"])
    if blocked & (needed := sum(1 << BLOCKING_BIT[each] for each in modes)):
        yield (
            f"we may not switch between {' and '.join(map(mode_name, sorted(modes)))}: "
            f"set FLTMODE_GCSBLOCK to {blocked & ~needed}"
        )


def _scripting(wiring: Wiring) -> Iterator[str]:
    values = wiring.values
    if math.isnan(values["SCR_ENABLE"]):
        yield "this firmware runs no scripts, since it has no SCR_ENABLE: use the config arduplane"
    elif not values["SCR_ENABLE"]:
        yield "scripts are off until the next restart: set SCR_ENABLE to 1"
    if values["Q_ENABLE"] and values["Q_TAILSIT_ENABLE"]:
        yield "a tailsitter (Q_TAILSIT_ENABLE) cannot be flown: the script lacks its mixer"
    for n in wiring.spoilers[:1]:
        yield f"differential spoilers (SERVO{n}_FUNCTION) cannot be flown: use the config arduplane"


def _overrides(wiring: Wiring, system_id: int) -> Iterator[str]:
    values, name = wiring.values, wiring.name_of(GCS_ID)
    if not values[name] <= system_id <= max(values[name], values["MAV_GCS_SYSID_HI"]):
        yield (
            f"only system {values[name]:g} is obeyed: set {name} to {system_id}, "
            f"or our system_id to {values[name]:g}"
        )
    held = round(values["RC_OVERRIDE_TIME"], 3)
    if not SHORTEST_OVERRIDE <= held <= LONGEST_OVERRIDE:
        effect = "be held for ever" if held < 0 else f"be held for {held:g} s"
        yield f"our last command would {effect}: set RC_OVERRIDE_TIME to {SHORTEST_OVERRIDE:g}"
    if (options := int(values["RC_OPTIONS"])) & IGNORES_OVERRIDES:
        yield f"overrides are ignored: set RC_OPTIONS to {options & ~IGNORES_OVERRIDES}"
    if values["Q_ENABLE"]:
        yield "MANUAL stops the lift motors of a QuadPlane (Q_ENABLE): use the config inner_loop"
    mask, ours = int(values["MANUAL_RCMASK"]), sum(1 << (n - 1) for n in wiring.outputs)
    if mask & ours:
        yield f"MANUAL bypasses the mixers: set MANUAL_RCMASK to {mask & ~ours}"
    if not wiring.spare_channels():
        yield "no RC channel is free for the check of the receiver: set RC16_OPTION to 0"
    yield from _sticks(wiring)


def _receiver(wiring: Wiring) -> Iterator[str]:
    values = wiring.values
    if (options := int(values["RC_OPTIONS"])) & IGNORES_RECEIVER:
        yield f"the pilot's receiver is ignored: set RC_OPTIONS to {options & ~IGNORES_RECEIVER}"
    # With 2, ArduPlane notices the loss and keeps its mode, which must not be MANUAL.
    if values["THR_FAILSAFE"] not in ((1, 2) if wiring.scripted else (1,)):
        yield "a lost receiver would start no failsafe: set THR_FAILSAFE to 1"
    if not wiring.cut_offs:
        yield (
            f"the pilot has no switch that cuts us off: set RC{(*wiring.spare_channels(), 'n')[0]}"
            f"_OPTION to {wiring.cut_off_option}, or that of another channel with a switch"
        )


def _sticks(wiring: Wiring) -> Iterator[str]:
    values = wiring.values
    mapped = [values[name] for name in MAPS]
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
    demands = wiring.demands(lambda output: 1500.0)
    for surface, function in (("aileron", 4), ("elevator", 19)):
        if math.isnan(demands[surface]) and not (wiring.scripted and wiring.spoilers):
            yield (
                f"no servo that can move is the {surface}: set its SERVOn_FUNCTION to {function}, "
                "with SERVOn_TRIM between SERVOn_MIN and SERVOn_MAX"
            )


FAST_STREAMS = {
    "overrides": ("ATTITUDE", "SERVO_OUTPUT_RAW"),
    "script": ("ATTITUDE", "SERVO_OUTPUT_RAW", "NAV_CONTROLLER_OUTPUT"),
}
SLOW_STREAMS = {
    "RC_CHANNELS": (25.0, 0.5),
    "HEARTBEAT": (10.0, 1.5),
    "VFR_HUD": (10.0, 1.0),
    "GLOBAL_POSITION_INT": (10.0, 1.0),
    "EXTENDED_SYS_STATE": (4.0, 2.0),
    "SYS_STATUS": (4.0, 2.0),
}
"""The rate to ask for, and the seconds after which each is stale."""
SCRIPT_STALE = 0.5
UNUSED_PITOT = (
    "our airspeed limits rest on a sensor that ArduPlane does not use: calibrate it and set "
    "ARSPD_USE to 1, or set ARSPD_TYPE to 0"
)
SLOWED = "a ground station's transfer of files (MAVFTP) or parameters slows all streams fourfold"
# Seconds of the present rate that count toward an angle's limit: about what handing back takes,
# which with overrides includes a change of mode. A stable aircraft arrests its own pitching.
BANK_AHEAD, PITCH_AHEAD = {"overrides": 0.2, "script": 0.1}, 0.1
# ArduPilot's thresholds, in µs: of a switch, and between the six places of the mode switch.
SWITCH_LOW, SWITCH_HIGH = 1200, 1800
MODE_STEPS = (1231, 1361, 1491, 1621, 1750)
RECEIVER = mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
FENCE = mavlink.MAV_SYS_STATUS_GEOFENCE
# Per cent by which the throttle may jump when MANUAL gives it to the stick.
THROTTLE_JUMP = 20.0
# Degrees: past ArduPlane's own limits of attitude, and the bank that it allows at any airspeed.
ATTITUDE_MARGIN, STALL_MARGIN, ALWAYS_ALLOWED = 15.0, 5.0, 25.0
# Degrees: how far the probe swings about a demand, which may be at its limit; and the most of all.
PROBE_SWING, STEEPEST = 20.0, 85.0
# ArduPlane may fly at AIRSPEED_MIN itself, which its manual puts 20% above the stall.
SLOWEST_SHARE = 0.9


def stream_problems(
    heard: Telemetry, settings: AutopilotSettings, least: float, now: float
) -> Iterator[str]:
    """Yield the streams that have stopped, or give fewer than `least` messages a second."""
    if heard.age("ATTITUDE", now) > settings.timeout:
        yield f"link lost: no attitude for {settings.timeout:g} s"
        return
    for name in FAST_STREAMS[settings.path]:
        if name == "NAV_CONTROLLER_OUTPUT" and heard.mode == MANUAL:  # MANUAL sends none
            continue
        if (rate := heard.rate(name, now)) < least:
            yield (
                f"{name} comes at {rate} Hz, under {least:g}: {SLOWED}. If that is not it, set "
                "SERIALn_BAUD of a serial link to 921, and SCHED_LOOP_RATE to 100"
            )
            return
        if heard.age(name, now) > settings.timeout:
            yield f"no {name} for {settings.timeout:g} s"
    for name, (_, stale) in SLOW_STREAMS.items():
        if heard.age(name, now) > stale:
            yield f"no {name} for {stale:g} s"


def aircraft_problems(heard: Telemetry, wiring: Wiring) -> Iterator[str]:
    """Yield what the autopilot says is wrong."""
    if not heard.armed:
        yield "the aircraft is not armed"
    elif not heard.airborne:
        yield "the aircraft is not airborne"
    elif heard.value("EXTENDED_SYS_STATE", "landed_state") != mavlink.MAV_LANDED_STATE_IN_AIR:
        yield "the aircraft is taking off or landing"
    vtol = heard.value("EXTENDED_SYS_STATE", "vtol_state")
    if (vtol or wiring.values["Q_ENABLE"]) and vtol != mavlink.MAV_VTOL_STATE_FW:
        yield "the lift motors are in use"
    yield from failsafe_problems(heard)


def failsafe_problems(heard: Telemetry) -> Iterator[str]:
    """Yield the signs of a failsafe that has begun, or is about to."""
    if heard.value("HEARTBEAT", "system_status") >= mavlink.MAV_STATE_CRITICAL:
        yield "the autopilot is in a failsafe"
    if "SYS_STATUS" in heard.newest and not heard.sensor("health", RECEIVER):
        yield "the pilot's receiver has no signal"
    if heard.sensor("enabled", FENCE) and not heard.sensor("health", FENCE):
        yield "the fence is breached"


def cut_off_problems(heard: Telemetry, wiring: Wiring) -> Iterator[str]:
    """Yield the cut-off switches that are not where they let us fly."""
    option = wiring.cut_off_option
    for channel in wiring.cut_offs:
        pulse, values = heard.pulse(channel), wiring.values
        turned = int(values["RC_OPTIONS"]) & REVERSES_SWITCHES and values[f"RC{channel}_REVERSED"]
        received = channel <= heard.value("RC_CHANNELS", "chancount")
        if not (received and SHORTEST_PULSE < pulse < LONGEST_PULSE):
            yield (
                f"the receiver has no channel {channel} for the cut-off switch: set "
                f"RC{channel}_OPTION to 0, and that of a channel with a switch to {option}"
            )
        elif not (pulse < SWITCH_LOW if turned else pulse > SWITCH_HIGH):
            yield f"the cut-off switch (RC{channel}_OPTION {option}) is not on"


def mode_switch_places(heard: Telemetry, wiring: Wiring) -> list[int]:
    """Return where the pilot's mode switches are. A move to MANUAL shows in nothing else."""
    return [bisect(MODE_STEPS, heard.pulse(channel)) for channel in wiring.mode_switches]


def throttle_problems(heard: Telemetry, wiring: Wiring) -> Iterator[str]:
    """Yield a problem if MANUAL, where the stick drives the motor, would make the throttle jump."""
    stick = wiring.travel("RC", wiring.values["RCMAP_THROTTLE"])
    idle, full = (stick.high, stick.low) if stick.reversed else (stick.low, stick.high)
    if wiring.values["THR_MIN"] < 0:  # reverse thrust lies below the trim
        idle = stick.trim
    share = min(abs(100 * (heard.pulse(stick.channel) - idle) / (full - idle or 1.0)), 100.0)
    running, most = heard.value("VFR_HUD", "throttle"), wiring.values["THR_MAX"]
    if heard.mode == MANUAL:
        return
    if abs(share - running) > THROTTLE_JUMP:
        yield f"the throttle would jump from {running:g}% to {share:.0f}%: match it with the stick"
    elif share > most + 1.0:
        yield f"MANUAL ignores THR_MAX, {most:g}%, and the throttle is at {share:.0f}%: lower it"


def limit_problems(
    heard: Telemetry, wiring: Wiring, limits: AutopilotSettings, probing: bool = False
) -> Iterator[str]:
    """Yield each of bank, pitch, airspeed and height that is outside its limits."""
    now, values = heard.newest["ATTITUDE"], wiring.values
    margin = ATTITUDE_MARGIN + PROBE_SWING * probing
    bank, up, down = (min(abs(values.get(n, 0.0)) + margin, STEEPEST) for n in ATTITUDE_LIMITS)
    pitching = now.pitchspeed * math.cos(now.roll) - now.yawspeed * math.sin(now.roll)
    for name, angle, rate, ahead, limit in (
        ("bank", now.roll, now.rollspeed, BANK_AHEAD[wiring.path], limits.bank or bank),
        ("pitch", now.pitch, pitching, PITCH_AHEAD, limits.pitch or max(up, down)),
    ):
        if math.degrees(max(abs(angle), abs(angle + ahead * rate))) > limit:
            yield (
                f"{name} {math.degrees(angle):.0f} deg at {math.degrees(rate):.0f} deg/s "
                f"passes limits.{name}_deg, {limit:g}"
            )
    slowest, fastest = values[wiring.name_of(SLOWEST)], values[wiring.name_of(FASTEST)]
    if wiring.scripted:  # ArduPlane keeps the airspeed, and limits the bank that it demands
        slowest, fastest = SLOWEST_SHARE * slowest, math.inf
    slowest, fastest = limits.min_airspeed or slowest, limits.max_airspeed or fastest
    for name, value, unit, low, high in (
        ("airspeed", heard.airspeed, "m/s", slowest, fastest),
        ("height", heard.height, "m", limits.min_height, limits.max_height),
    ):
        if not value >= low:
            yield f"{name} {value:.1f} {unit} is under limits.min_{name}, {low:g}"
        elif value > high:
            yield f"{name} {value:.1f} {unit} is over limits.max_{name}, {high:g}"
    if not wiring.scripted and values["STALL_PREVENTION"]:
        yield from _stall_problems(heard, wiring)


def _stall_problems(heard: Telemetry, wiring: Wiring) -> Iterator[str]:
    """Apply FBWA's limit of the bank: a level turn needs a load factor of 1/cos(bank)."""
    stall = wiring.values["AIRSPEED_STALL"] or wiring.values[wiring.name_of(SLOWEST)]
    load_factor = max((heard.airspeed / max(stall, 1.0)) ** 2, 1.0)
    allowed = max(math.degrees(math.acos(1.0 / load_factor)), ALWAYS_ALLOWED)
    if (bank := abs(math.degrees(heard.value("ATTITUDE", "roll")))) > allowed + STALL_MARGIN:
        yield (
            f"bank {bank:.0f} deg risks a stall at {heard.airspeed:.1f} m/s, "
            f"where FBWA allows {allowed:.0f}"
        )
