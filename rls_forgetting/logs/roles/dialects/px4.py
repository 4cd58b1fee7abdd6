"""PX4's topics. Angles are radians in a forward-right-down frame, and commands are ±1."""

from dataclasses import replace

from rls_forgetting.aircraft.mix import Mix
from rls_forgetting.logs.roles.dialects.known import VEHICLES, Known, among
from rls_forgetting.logs.roles.picks import ANGLES, RATES, SURFACES, Pick
from rls_forgetting.logs.source import DISARMED, HOVERING, ON_GROUND

XYZW = ("[1]", "[2]", "[3]", "[0]")
ARMED, ROTARY_WING = 2, 1
BODY_AXES = (("", 0), ("", 1), ("", 2))
TAILSITTER_AXES = (("-", 2), ("", 1), ("", 0))
"""The sign and body axis of wing-borne roll, pitch and yaw. PX4's body frame is that of hover."""


def add(known: Known) -> None:
    """Add what PX4's names tell."""
    known.vehicle = vehicle = _vehicle(known)
    upright = vehicle != "tailsitter"
    for topic in ("vehicle_attitude", "vehicle_odometry"):
        if (attitude := known.offer_attitude(f"{topic}.q", XYZW)) and not upright:
            known.picks["roll"][-1] = _pitched_up(attitude)
    for own, (sign, k) in enumerate(BODY_AXES if upright else TAILSITTER_AXES):
        if upright:
            known.offer(ANGLES[own], f"vehicle_attitude.{ANGLES[own]}")
        known.offer(
            RATES[own],
            f"{sign}vehicle_angular_velocity.xyz[{k}]",
            f"{sign}vehicle_attitude.{ANGLES[k]}speed",
            f"{sign}sensor_combined.gyro_rad[{k}]",
            f"{sign}vehicle_odometry.angular_velocity[{k}]",
        )
        # A VTOL's surfaces are on the second instance or group, and its rotors on the first. The
        # groups are in wing-borne axes. Other airframes log the second group, but do not use it.
        torque = f"{sign}vehicle_torque_setpoint[1].xyz[{k}]"
        group = f"actuator_controls_1.control[{own}]"
        second = {"tailsitter": (group, torque), "vtol": (torque, group)}.get(vehicle, (torque,))
        known.offer(SURFACES[own], *second)
        if upright:
            known.offer(SURFACES[own], f"actuator_controls_0.control[{own}]")
        known.offer(SURFACES[own], f"{sign}vehicle_torque_setpoint.xyz[{k}]")
    kinds = ("calibrated", "equivalent", "indicated", "true")
    for topic in ("airspeed_validated", "airspeed"):
        known.offer("airspeed", *(f"{topic}.{kind}_airspeed_m_s" for kind in kinds))
    known.outputs(f"actuator_outputs.output[{k}]" for k in range(16))

    known.flag(DISARMED, "actuator_armed.armed", among(0))
    known.flag(DISARMED, "vehicle_control_mode.flag_armed", among(0))
    if not known.flags:
        known.flag(DISARMED, "vehicle_status.arming_state", lambda state: state != ARMED)
    known.flag(ON_GROUND, "vehicle_land_detected.landed", among(1))
    if vehicle != "plane":
        known.flag(HOVERING, "vehicle_status.vehicle_type", among(ROTARY_WING))
        known.flag(HOVERING, "vehicle_status.is_rotary_wing", among(1))
        known.flag(HOVERING, "vehicle_status.in_transition_mode", among(1))
        known.flag(HOVERING, "vtol_vehicle_status.vtol_in_rw_mode", among(1))
        known.flag(HOVERING, "vtol_vehicle_status.vehicle_vtol_state", among(1, 2, 3))


def _vehicle(known: Known) -> str:
    parameters = known.log.parameters
    mav_type = parameters.get("MAV_TYPE") or known.first("vehicle_status.system_type")
    kind, is_vtol = VEHICLES.get(int(mav_type or 0), ""), known.first("vehicle_status.is_vtol")
    if known.first("vehicle_status.is_vtol_tailsitter"):
        return "tailsitter"
    # Old versions log VT_TYPE on every airframe, with a tailsitter's 0 as its default.
    if kind in ("plane", "multicopter") and not is_vtol:
        return kind
    if "VT_TYPE" in parameters and (kind or is_vtol != 0):
        return "vtol" if parameters["VT_TYPE"] else "tailsitter"
    if kind == "tailsitter":
        return kind
    if kind or is_vtol:
        return "vtol"
    rotary = known.first("vehicle_status.vehicle_type") == ROTARY_WING
    rotary |= known.first("vehicle_status.is_rotary_wing") == 1
    has_wings = known.log.channel("vehicle_torque_setpoint[1].xyz[0]")
    return "multicopter" if rotary and is_vtol == 0 and not has_wings else ""


def _pitched_up(attitude: Pick) -> Pick:
    """The attitude turned by a right angle about its own y axis, to a length of √2."""
    x, y, z, w = attitude.channels
    parts = {x: 1.0, z: -1.0}, {y: 1.0, w: 1.0}, {z: 1.0, x: 1.0}, {w: 1.0, y: -1.0}
    label = f"{attitude.label}, in wing-borne axes"
    return replace(attitude, label=label, parts=tuple(map(Mix, parts)))
