"""PX4's topics. Angles are radians in a forward-right-down frame, and commands are ±1."""

from dataclasses import replace

import numpy as np

from rls_forgetting.aircraft.mix import Mix
from rls_forgetting.logs.roles.known import VEHICLES, Known, among
from rls_forgetting.logs.roles.picks import ANGLES, RATES, SURFACES, Pick
from rls_forgetting.logs.source import (
    ANGLE_LOOP_OFF,
    DISARMED,
    HOVERING,
    ON_GROUND,
    RATE_LOOP_OFF,
    SYNTHETIC_AIRSPEED,
    Mixer,
)

XYZW = ("[1]", "[2]", "[3]", "[0]")
ARMED, ROTARY_WING = 2, 1
BODY_AXES = (("", 0), ("", 1), ("", 2))
TAILSITTER_AXES = (("-", 2), ("", 1), ("", 0))
"""The sign and body axis of wing-borne roll, pitch and yaw. PX4's body frame is that of hover."""
MODES = {0: "MANUAL", 1: "ALTCTL", 2: "POSCTL", 3: "AUTO_MISSION", 4: "AUTO_LOITER", 5: "AUTO_RTL"}
MODES |= {10: "ACRO", 12: "DESCEND", 13: "TERMINATION", 14: "OFFBOARD", 15: "STAB"}
MODES |= {17: "AUTO_TAKEOFF", 18: "AUTO_LAND", 21: "ORBIT", 22: "AUTO_VTOL_TAKEOFF"}
TORQUELESS_SURFACES = (9, 10, 11, 16, 17, 18)
"""The CA_SV_CSn_TYPE of flaps, air brakes, a steering wheel and spoilers."""
WEAKEST_AUTHORITY = 0.05
"""The allocator gives up an axis on which no surface is more effective than this."""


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
        known.offer(SURFACES[own], *second, own=True)
        first = [f"actuator_controls_0.control[{own}]"] * upright
        first += [f"{sign}vehicle_torque_setpoint.xyz[{k}]"]
        known.offer(SURFACES[own], *first, own=vehicle in ("", "plane"))
    kinds = ("calibrated", "equivalent", "indicated", "true")
    for topic in ("airspeed_validated", "airspeed"):
        for kind in kinds:
            # Before it had airspeed_validated, the controller read the indicated airspeed.
            is_own = kind in (kinds[:2] if topic == "airspeed_validated" else ["indicated"])
            is_own &= topic != "airspeed" or "ASPD_PRIMARY" not in known.log.parameters
            known.offer("airspeed", f"{topic}.{kind}_airspeed_m_s", own=is_own)
    if any(map(known.log.channel, ("vehicle_attitude.q[0]", "vehicle_attitude.roll"))):
        _add_controller(known)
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


def _add_controller(known: Known) -> None:
    """Add the demands, the modes and the control allocator."""
    known.autopilot, known.mixer = "px4", _allocator(known)
    known.modes(MODES, "vehicle_status.nav_state")
    known.state(ANGLE_LOOP_OFF, "vehicle_control_mode.flag_control_attitude_enabled", among(0))
    known.state(RATE_LOOP_OFF, "vehicle_control_mode.flag_control_rates_enabled", among(0))
    known.state(SYNTHETIC_AIRSPEED, "airspeed_validated.selected_airspeed_index", among(0))
    known.state(SYNTHETIC_AIRSPEED, "airspeed_validated.airspeed_source", among(0, 4))
    if known.vehicle == "tailsitter":  # The frame of its demands depends on the release.
        return
    attitude = known.quaternion("vehicle_attitude_setpoint.q_d", XYZW)
    for angle in ANGLES[:2]:
        known.offer(f"{angle}_demand", f"vehicle_attitude_setpoint.{angle}_body")
        if attitude:
            known.context.setdefault(f"{angle}_demand", attitude)
    for angle, rate in zip(ANGLES, RATES, strict=True):
        known.offer(f"{rate}_demand", f"vehicle_rates_setpoint.{angle}")


def _allocator(known: Known) -> Mixer | None:
    """The control allocator's mixer: the pseudo-inverse of the surfaces' effectiveness."""
    parameters = known.log.parameters
    if parameters.get("SYS_CTRL_ALLOC") == 0 or parameters.get("CA_AIRFRAME") not in (1, 2, 3, 4):
        return None
    names = ("TRQ_R", "TRQ_P", "TRQ_Y", "TRIM", "FLAP")
    surfaces = np.array(
        [
            [parameters.get(f"CA_SV_CS{n}_{name}", 0.0) for name in names]
            for n in range(8)
            if n < parameters.get("CA_SV_CS_COUNT", 0)
            and parameters.get(f"CA_SV_CS{n}_TYPE") not in TORQUELESS_SURFACES
        ]
    )
    if not len(surfaces) or not np.isfinite(surfaces).all():
        return None
    axes = TAILSITTER_AXES if known.vehicle == "tailsitter" else BODY_AXES
    effectiveness = np.array([-surfaces[:, k] if sign else surfaces[:, k] for sign, k in axes])
    effectiveness[np.abs(effectiveness).max(axis=1) <= WEAKEST_AUTHORITY] = 0.0
    # Flaps are taken to be up, where the allocator adds −1 times a surface's flap scale.
    return Mixer(np.linalg.pinv(effectiveness), surfaces[:, 3] - surfaces[:, 4])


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
