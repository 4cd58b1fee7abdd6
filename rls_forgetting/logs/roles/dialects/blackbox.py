"""The columns of a decoded Betaflight or INAV blackbox log, whose y axis points left."""

from rls_forgetting.logs.roles.dialects.known import Known
from rls_forgetting.logs.roles.picks import ANGLES, RATES
from rls_forgetting.logs.source import DEGREE

USUAL_OUTPUTS = {"aileron": 4, "elevator": 3, "rudder": 6}
"""servo[3], servo[2] and servo[5]."""


def add(known: Known) -> None:
    """Add what the blackbox's names tell."""
    if not known.log.channel("gyroADC[0]"):
        return
    for k, (angle, rate) in enumerate(zip(ANGLES, RATES, strict=True)):
        known.offer(angle, f"{'-' if angle == 'pitch' else ''}attitude[{k}]", unit=DEGREE / 10)
        known.offer(rate, f"{'-' if k else ''}gyroADC[{k}]", unit=DEGREE)
    known.offer("roll", "heading[0]")  # as Blackbox Explorer exports it
    known.offer("airspeed", "AirSpeed", unit=0.01)
    known.outputs((f"servo[{k}]" for k in range(16)), USUAL_OUTPUTS)
