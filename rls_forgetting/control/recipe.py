"""The settings to fly with, from what is known of the aircraft."""

from typing import Any

from rls_forgetting.aircraft.axes import find_axis


def follow_parameters(
    effectiveness: float | None = None,
    delay: float | None = None,
    kp: float = 9.0,
    kd: float = 5.0,
    reference_airspeed: float | None = None,
    axis: str = "roll",
    damping: float | None = None,
    servo: float | None = None,
    trim: float = 0.0,
) -> dict[str, dict[str, Any]]:
    """Return the sections of the axis's estimator and controller, by their nodes' names.

    `delay` is the whole lag and `servo` its first-order part. `trim` is the command that holds
    the rate at zero. Without `effectiveness` or `delay`, the controller begins with a probe.

    >>> follow_parameters(40.0, 0.07, axis="pitch")["pitch_controller"]["design"]
    'follow'
    """
    which = find_axis(axis)
    known = {
        "effectiveness": effectiveness,
        "delay": delay,
        "damping": damping,
        "reference_airspeed": reference_airspeed,
        "probe": (effectiveness is None or delay is None) or None,
    }
    estimator = {"method": "whitened", **known, "servo": servo, "trim": trim or None}
    controller = {"design": "follow", "kp": kp, "kd": kd, **known, "aileron_limit": 1.0}
    return {
        which.own(job): {name: value for name, value in values.items() if value is not None}
        for job, values in (("estimator", estimator), ("controller", controller))
    }
