"""The signals of MAVLink, of mavros, and of a decoded Betaflight or INAV blackbox log."""

from rls_forgetting.errors import InputError
from rls_forgetting.logs.roles import ardupilot
from rls_forgetting.logs.roles.known import VEHICLES, Known, among
from rls_forgetting.logs.roles.picks import ANGLES, RATES, SURFACES
from rls_forgetting.logs.source import DEGREE, DISARMED, HOVERING, ON_GROUND

ARDUPILOT, PX4 = 3, 12
SAFETY_ARMED, STANDBY = 128, 3
ARDUPILOT_TRAVEL = 400
"""µs for a full deflection between ArduPilot's default limits, 1100 and 1900."""


def add_mavlink(known: Known) -> None:
    """Add what MAVLink's names tell."""
    autopilot = known.first("HEARTBEAT.autopilot")
    kind = VEHICLES.get(int(known.first("HEARTBEAT.type") or 0), "")
    if kind == "tailsitter" and autopilot == PX4:
        raise InputError(
            "this is the telemetry of a PX4 tailsitter, whose angles are those of hover and whose "
            "outputs are mixed; give its .ulg log"
        )
    known.vehicle = known.vehicle or kind
    for k, (angle, rate, surface) in enumerate(zip(ANGLES, RATES, SURFACES, strict=True)):
        known.offer(angle, f"ATTITUDE.{angle}")
        known.offer(rate, f"ATTITUDE.{angle}speed", f"ATTITUDE_QUATERNION.{angle}speed")
        if known.vehicle != "vtol":
            known.offer(surface, f"ACTUATOR_CONTROL_TARGET.controls[{k}]")
    known.offer_attitude("ATTITUDE_QUATERNION.q", "2341")
    outputs = [f"SERVO_OUTPUT_RAW.servo{number}_raw" for number in range(1, 17)]
    ardupilot.add_outputs(known, outputs, ARDUPILOT_TRAVEL if autopilot == ARDUPILOT else 500)
    known.offer("airspeed", "VFR_HUD.airspeed")
    known.offer("alpha", "AOA_SSA.AOA", unit=DEGREE)
    known.offer("beta", "AOA_SSA.SSA", unit=DEGREE)
    known.estimate("AOA_SSA.AOA", "AOA_SSA.SSA")
    if autopilot == ARDUPILOT and known.vehicle in ("plane", "vtol", "tailsitter"):
        known.autopilot = "arduplane"
        ardupilot.add_modes(known, "HEARTBEAT.custom_mode")
        if known.log.parameters.get("ARSPD_TYPE") == 0:
            known.estimate("VFR_HUD.airspeed")
    elif autopilot in (ARDUPILOT, PX4):
        known.autopilot = "px4" if autopilot == PX4 else "ardupilot"

    known.flag(DISARMED, "HEARTBEAT.base_mode", lambda mode: mode < SAFETY_ARMED)
    known.flag(ON_GROUND, "EXTENDED_SYS_STATE.landed_state", among(1))
    known.flag(HOVERING, "EXTENDED_SYS_STATE.vtol_state", among(1, 2, 3))
    if autopilot == ARDUPILOT:
        known.flag(ON_GROUND, "HEARTBEAT.system_status", among(STANDBY))
        if known.vehicle != "multicopter":  # A quadplane calls itself a plane.
            known.flag(HOVERING, "HEARTBEAT.custom_mode", among(*ardupilot.VTOL_MODES))


VTOL_MODES = (1, 2, 3)
"""In transition either way, and as a multicopter."""


def add_mavros(known: Known) -> None:
    """Add what mavros's names tell."""
    for k, surface in enumerate(SURFACES):
        known.offer(surface, f"target_actuator_control.controls[{k}]")
    for topic in ("rc/out", "rcout"):
        known.outputs(f"{topic}.channels[{k}]" for k in range(16))
    known.offer("airspeed", "vfr_hud.airspeed")
    known.flag(DISARMED, "state.armed", among(0))
    known.flag(ON_GROUND, "extended_state.landed_state", among(1))
    known.flag(HOVERING, "extended_state.vtol_state", among(*VTOL_MODES))


USUAL_OUTPUTS = {"aileron": 4, "elevator": 3, "rudder": 6}
"""servo[3], servo[2] and servo[5]."""


def add_blackbox(known: Known) -> None:
    """Add what the blackbox's names tell."""
    if not known.log.channel("gyroADC[0]"):
        return
    is_inav = any(map(known.log.channel, ("attitude[0]", "axisRate[0]", "navState")))
    known.autopilot = "inav" if is_inav else "betaflight"
    for k, (angle, rate) in enumerate(zip(ANGLES, RATES, strict=True)):
        known.offer(angle, f"{'-' if angle == 'pitch' else ''}attitude[{k}]", unit=DEGREE / 10)
        known.offer(rate, f"{'-' if k else ''}gyroADC[{k}]", unit=DEGREE)
        sign = "-" if k else ""
        known.offer(f"{rate}_demand", f"{sign}axisRate[{k}]", f"{sign}setpoint[{k}]", unit=DEGREE)
    if attitude := known.quaternion("quaternion", ("[1]", "[2]", "[3]", "[0]")):
        known.picks.setdefault("roll", []).append(attitude.from_z_up())
    known.offer("roll", "heading[0]")  # as Blackbox Explorer exports it
    known.offer("airspeed", "AirSpeed", unit=0.01)
    known.outputs((f"servo[{k}]" for k in range(16)), USUAL_OUTPUTS)
