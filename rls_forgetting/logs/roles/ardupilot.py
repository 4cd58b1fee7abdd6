"""ArduPilot's log messages. Attitude is in degrees, gyros in rad/s and Plane's surfaces ±4500."""

import re
from collections.abc import Iterable

import numpy as np

from rls_forgetting.logs.roles.known import Known, among
from rls_forgetting.logs.roles.picks import ANGLES, RATES, SURFACES
from rls_forgetting.logs.source import (
    ANGLE_LOOP_OFF,
    DEGREE,
    DISARMED,
    HOVERING,
    ON_GROUND,
    RATE_LOOP_OFF,
    SECOND,
    SYNTHETIC_AIRSPEED,
    Mixer,
)

CLOCK_FIELDS = {"TimeUS": 1_000, "TimeMS": 1_000_000}
INSTANCE_FIELDS = {"IMU": "I", "ARSP": "I", "ATRP": "Axis"}
"""Which field tells the sensors of a kind apart, where the log does not say."""
_MODES = """MANUAL CIRCLE STABILIZE TRAINING ACRO FBWA FBWB CRUISE AUTOTUNE - AUTO RTL LOITER
TAKEOFF AVOID_ADSB GUIDED INITIALISING QSTABILIZE QHOVER QLOITER QLAND QRTL QAUTOTUNE QACRO THERMAL
LOITER_ALT_QLAND AUTOLAND"""
MODES = {number: name for number, name in enumerate(_MODES.split()) if name != "-"}
MANUAL, TRAINING, ACRO = 0, 3, 4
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
        known.offer(surface, f"AETR.{('Ail', 'Elev', 'Rudd')[k]}", unit=1 / 4500, own=True)
    add_outputs(known, outputs)
    for surface, letter in zip(SURFACES, "RPY", strict=True):
        known.offer(surface, f"RATE.{letter}Out")
    known.offer("airspeed", "CTUN.As", "CTUN.Aspd", own=True)
    known.offer("airspeed", "ARSP.Airspeed")
    known.offer("normal_acceleration", "IMU.AccZ")
    known.offer("alpha", "AOA.AOA", unit=DEGREE)
    known.offer("beta", "AOA.SSA", unit=DEGREE)
    known.estimate("AOA.AOA", "AOA.SSA")
    is_plane = known.log.channel("AETR.Ail") or known.log.channel("CTUN.NavRoll")
    if is_plane or re.search(r"(Ardu|APM:)Plane", known.log.firmware):
        _add_plane(known)
    elif known.log.channel("ATT.Roll") and known.log.parameters:
        known.autopilot = "ardupilot"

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


def _add_plane(known: Known) -> None:
    """Add ArduPlane's demands, modes, mixer and AUTOTUNE."""
    parameters = known.log.parameters
    known.autopilot, known.mixer = "arduplane", _mixer(parameters)
    # The logged pitch demand lacks the trim and the throttle's feed-forward, in degrees.
    trim = parameters.get("PTCH_TRIM_DEG", parameters.get("TRIM_PITCH_CD", 0) / 100)
    pitch = f" + {trim:f}"
    if (gain := parameters.get("KFF_THR2PTCH")) and known.log.channel("AETR.Thr"):
        pitch += f" + {gain / 100:f}*AETR.Thr"
    known.offer("roll_demand", "ATT.DesRoll", "CTUN.NavRoll", unit=DEGREE)
    known.offer("pitch_demand", f"ATT.DesPitch{pitch}", f"CTUN.NavPitch{pitch}", unit=DEGREE)
    known.offer("roll_rate_demand", "PIDR.Tar", "PIDR.Des", unit=DEGREE)
    known.offer("pitch_rate_demand", "PIDP.Tar", "PIDP.Des", unit=DEGREE)
    known.offer("roll_dmod", "PIDR.Dmod")
    known.offer("pitch_dmod", "PIDP.Dmod")
    known.offer("eas2tas", "CTUN.E2T")
    add_modes(known, "MODE.ModeNum" if known.log.channel("MODE.ModeNum") else "MODE.Mode")
    known.state(SYNTHETIC_AIRSPEED, "CTUN.AsT", among(0, 2, 3))
    if not known.log.channel("CTUN.AsT") and not uses_airspeed_sensor(parameters):
        known.estimate("CTUN.As", "CTUN.Aspd")
    for topic, axis in (("ATRP", "RLL"), ("ATRP[1]", "PTCH")):
        names = {term: f"{axis}_RATE_{term}" for term in ("FF", "P", "I", "D")}
        for field, name in (names | {"TAU": f"{axis}2SRV_TCONST"}).items():
            if known.log.channel(f"{topic}.Axis") and (
                key := known.log.channel(f"{topic}.{field}")
            ):
                known.tuned[name] = key


def add_modes(known: Known, key: str) -> None:
    """Add the channel with ArduPlane's flight mode, and the modes in which a loop is off."""
    known.modes(MODES, key)
    known.state(ANGLE_LOOP_OFF, key, among(MANUAL, TRAINING, ACRO))
    known.state(RATE_LOOP_OFF, key, among(MANUAL))


def uses_airspeed_sensor(parameters: dict[str, float]) -> bool:
    """False if the parameters show that ArduPlane flies on a synthetic airspeed."""
    return 0 not in (parameters.get("ARSPD_TYPE"), parameters.get("ARSPD_USE"))


def _mixing_gains(parameters: dict[str, float]) -> tuple[float, float]:
    """What an elevon or a V-tail gets of the aileron or rudder, and of the elevator."""
    gain, offset = parameters.get("MIXING_GAIN") or 0.5, parameters.get("MIXING_OFFSET", 0) / 100
    return gain * (1 + max(offset, 0)), gain * (1 - min(offset, 0))


def _mixer(parameters: dict[str, float]) -> Mixer | None:
    """The mixer of the servos that the SERVOn_FUNCTION parameters assign."""
    lateral, pitch = _mixing_gains(parameters)
    rows: dict[int, tuple[float, float, float]]
    rows = {4: (1, 0, 0), 19: (0, 1, 0), 21: (0, 0, 1), 24: (1, 0, 0), 25: (1, 0, 0)}
    rows |= {77: (-lateral, pitch, 0), 78: (lateral, pitch, 0)}
    rows |= {79: (0, pitch, lateral), 80: (0, pitch, -lateral)}
    assigned = {parameters.get(f"SERVO{number}_FUNCTION") for number in range(1, 33)}
    matrix = np.array([row for key, row in rows.items() if key in assigned], float)
    return Mixer(matrix, np.zeros(len(matrix))) if 0 < np.abs(matrix).sum() < np.inf else None


def firmware_among(texts: Iterable[str]) -> str:
    """The first of a log's messages that names the firmware, or nothing."""
    return next((text for text in texts if re.match(r"(Ardu|APM:)\w+ V?\d", text)), "")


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
            gain = _mixing_gains(parameters)[surface == "elevator"]
            share = 1 if len(way) == 1 else 2 if 24 in way else 2 * gain
            known.offer(surface, terms[2:] if share == 1 else f"({terms[2:]})/{share:g}")
    if demands:
        known.outputs(keys, usual={})
    else:
        known.outputs(keys, travel=travel)
