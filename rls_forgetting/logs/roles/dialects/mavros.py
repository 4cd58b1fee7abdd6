"""The topics of mavros, beyond those of ROS's standard types."""

from rls_forgetting.logs.roles.dialects.known import Known, among
from rls_forgetting.logs.roles.picks import SURFACES
from rls_forgetting.logs.source import DISARMED, HOVERING, ON_GROUND

VTOL_MODES = (1, 2, 3)
"""In transition either way, and as a multicopter."""


def add(known: Known) -> None:
    """Add what mavros's names tell."""
    for k, surface in enumerate(SURFACES):
        known.offer(surface, f"target_actuator_control.controls[{k}]")
    for topic in ("rc/out", "rcout"):
        known.outputs(f"{topic}.channels[{k}]" for k in range(16))
    known.offer("airspeed", "vfr_hud.airspeed")
    known.flag(DISARMED, "state.armed", among(0))
    known.flag(ON_GROUND, "extended_state.landed_state", among(1))
    known.flag(HOVERING, "extended_state.vtol_state", among(*VTOL_MODES))
