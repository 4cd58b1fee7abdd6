"""ArduPilot's log messages. Attitude is in degrees, gyros in rad/s and Plane's surfaces ±4500."""

import re

from rls_forgetting.logs.roles.dialects.known import Known, among
from rls_forgetting.logs.roles.picks import ANGLES, RATES, SURFACES
from rls_forgetting.logs.source import DEGREE, DISARMED, HOVERING, ON_GROUND, SECOND

CLOCK_FIELDS = {"TimeUS": 1_000, "TimeMS": 1_000_000}
INSTANCE_FIELDS = {"IMU": "I", "ARSP": "I"}
"""Which field tells the sensors of a kind apart, where the log does not say."""
VTOL_MODES = range(17, 24)
TAILSITTER_FRAME = 10
FUNCTIONS = {
    "aileron": ({4: 1}, {78: 1, 77: -1}, {24: 1, 25: 1}),
    "elevator": ({19: 1}, {78: 1, 77: 1}, {79: 1, 80: 1}),
    "rudder": ({21: 1}, {79: 1, 80: -1}),
}
"""How each surface is got back from the outputs with these SERVOn_FUNCTION: its own, or those of
elevons (77, 78), flaperons (24, 25) or a V-tail (79, 80)."""


def add(known: Known) -> None:
    """Add what ArduPilot's names tell."""
    known.vehicle = known.vehicle or vehicle(known)
    outputs = [f"RCOU.C{number}" for number in range(1, 15)]
    for k, (angle, rate, surface) in enumerate(zip(ANGLES, RATES, SURFACES, strict=True)):
        known.offer(angle, f"ATT.{angle.title()}", f"AHR2.{angle.title()}", unit=DEGREE)
        known.offer(rate, f"IMU.Gyr{'XYZ'[k]}")
        known.offer(rate, f"RATE.{'RPY'[k]}", unit=DEGREE)
        known.offer(surface, f"AETR.{('Ail', 'Elev', 'Rudd')[k]}", unit=1 / 4500)
    add_outputs(known, outputs)
    for surface, letter in zip(SURFACES, "RPY", strict=True):
        known.offer(surface, f"RATE.{letter}Out")
    known.offer("airspeed", "ARSP.Airspeed", "CTUN.As", "CTUN.Aspd")
    known.offer("alpha", "AOA.AOA", unit=DEGREE)
    known.offer("beta", "AOA.SSA", unit=DEGREE)

    if known.log.channel("STAT.Armed"):
        known.flag(DISARMED, "STAT.Armed", among(0))
    else:
        known.flag(DISARMED, "ARM.ArmState", among(0), event=True)
    known.flag(ON_GROUND, "STAT.isFlying", among(0))
    # QTUN is logged only while the lifting motors run, in a transition and when they assist too.
    known.flag(HOVERING, "QTUN.ThO", lambda throttle: throttle > 0, lasts=SECOND // 2)
    if known.vehicle in ("vtol", "tailsitter"):
        mode = "MODE.ModeNum" if known.log.channel("MODE.ModeNum") else "MODE.Mode"
        known.flag(HOVERING, mode, among(*VTOL_MODES))


def vehicle(known: Known) -> str:
    """The kind of aircraft, by the firmware's name and its parameters."""
    parameters, firmware = known.log.parameters, known.log.firmware
    if parameters.get("Q_ENABLE") or known.log.channel("QTUN.ThO"):
        by_frame = parameters.get("Q_FRAME_CLASS") == TAILSITTER_FRAME
        return "tailsitter" if by_frame or parameters.get("Q_TAILSIT_ENABLE") else "vtol"
    if re.search(r"(Ardu|APM:)Copter", firmware) or parameters.get("FRAME_CLASS", 0) > 0:
        return "" if "Rover" in firmware else "multicopter"
    return "plane" if re.search(r"(Ardu|APM:)Plane", firmware) else ""


def add_outputs(known: Known, keys: list[str], travel: int = 500) -> None:
    """Add the servo pulses, and the surfaces that the SERVOn parameters say they make."""
    parameters, demands = known.log.parameters, {}
    for number, key in reversed(list(enumerate(keys, 1))):
        function, low, trim, high, is_reversed = (
            parameters.get(f"SERVO{number}_{name}", default)
            for name, default in (
                ("FUNCTION", 0),
                ("MIN", 1100),
                ("TRIM", 1500),
                ("MAX", 1900),
                ("REVERSED", 0),
            )
        )
        if function and high > low:
            half = (high - low) / (-2 if is_reversed else 2)
            demands[int(function)] = f"({key} - {trim:g})/{half:g}"
    for surface, ways in FUNCTIONS.items():
        for way in (way for way in ways if way.keys() <= demands.keys()):
            terms = " ".join(f"{'+' if sign > 0 else '-'} {demands[f]}" for f, sign in way.items())
            gain = parameters.get("MIXING_GAIN") or 0.5
            share = 1 if len(way) == 1 else 2 if 24 in way else 2 * gain
            known.offer(surface, terms[2:] if share == 1 else f"({terms[2:]})/{share:g}")
    if demands:
        known.outputs(keys, usual={})
    else:
        known.outputs(keys, travel=travel)
