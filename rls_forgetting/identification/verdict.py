"""Whether a model has earned the word "usable". Each refusal names its cause and its cure."""

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.identification.feedback import Feedback
from rls_forgetting.identification.fit import SURE
from rls_forgetting.identification.model import DETERMINED, Model
from rls_forgetting.identification.prediction_error import HIGHEST
from rls_forgetting.identification.record import AHEAD, GRID, Record
from rls_forgetting.identification.search import Known
from rls_forgetting.identification.stretches import NO_EFFECT, PARKED, Windows
from rls_forgetting.identification.validation import Validation
from rls_forgetting.logs.source import Mask

LEAST_EXPLAINED = 0.15
"""Of the variance of the left-out rate."""
MOST_SURPRISE = 0.995
LARGEST_ERROR = 0.11
"""The standard error of the steady rate, or for pitch and yaw of L, as a share of its size."""
LONGEST_STEP = ((0.05, 0.1, 0.125), (1.0, 0.75, 0.45))
"""For so many seconds between a log's samples, the most time constants of damping that they may
span. A slower log misses more of what the surface did, whatever the aircraft."""
HOVER_DAMPING, HOVER_RATE = -1.0, 6.0
"""No wing has both less damping, in 1/s, and a steady rate above this, in rad/s."""
MOSTLY_FEEDBACK, ONLY_FEEDBACK = 0.25, 0.05
"""The surface's own share of its variance."""
STIFF = 4.0
"""1/s: the roll angle's coefficient over the damping, as in an autopilot's kp/kd."""
QUICKEST = 0.04
"""Seconds of total lag. What answers faster is the autopilot, and not the aircraft."""


def doublets(axis: Axis) -> str:
    """The flight that cures most refusals."""
    return (
        f"fly 30 s of sharp {axis.surface} doublets, by hand or on top of the autopilot, large "
        "enough to stand out from the gusts"
    )


def refuse_vehicle(windows: Windows) -> str:
    """Why the log holds no flight on a wing, or nothing."""
    causes = " or ".join(windows.left_out)
    if windows.flight.vehicle == "multicopter":
        also = f", and it was {causes}" if causes and not windows.flying.any() else ""
        return (
            f"the log is a multicopter's{also}; this model is of a wing and its surfaces, so use "
            "the log of a plane, or of a VTOL in wing-borne flight"
        )
    if not windows.flying.any():
        return refuse_length(windows, windows.flying)
    return ""


def refuse_length(windows: Windows, among: Mask) -> str:
    """The refusal of too little flight."""
    causes, seconds = " or ".join(windows.left_out), windows.seconds(among)
    if not causes:
        cause = f"{seconds:.3g} s of flight, between its gaps, is too little to fit and to check"
    elif seconds:
        cause = f"the aircraft was {causes} for all but {seconds:.0f} s, which is too little"
    else:
        cause = f"the aircraft was {causes} throughout"
    return f"{cause}; on the wing, {doublets(AXES[windows.flight.axis])}"


def refuse_input(record: Record, feedback: Feedback) -> str:
    """Why no fit can be made from these signals, or nothing."""
    axis = record.axis
    if np.ptp(record.signals["rate"]) == 0:
        return f"the {axis.name} rate never changes; check the signals, --start and --end"
    if feedback.constant:
        return f"the {axis.surface} never moves; check --{axis.surface}, or {doublets(axis)}"
    if feedback.tied:
        others = " and ".join(tied_terms(axis, feedback)[:-1])
        return (
            f"the {axis.surface} only follows {others}, so this log cannot tell their effects "
            f"apart; {doublets(axis)}"
        )
    return ""


def tied_terms(axis: Axis, feedback: Feedback) -> list[str]:
    """The terms that the surface cannot be told from, itself last, by this axis's names."""
    return [{"roll": axis.name, "aileron": axis.surface}.get(term, term) for term in feedback.tied]


def has_effect(model: Model) -> bool:
    """Whether even the sign of the surface's effect is known."""
    return min(model.error(model.axis.surface), model.error("steady_rate")) < 1 / SURE


def is_hover(model: Model, validation: Validation) -> bool:
    """Whether the surface sets the roll acceleration, and the air does next to nothing about it."""
    powerful = abs(model.effectiveness) * model.travel / 2 > HOVER_RATE * -model.damping
    undamped = abs(model.damping) < -HOVER_DAMPING and model.std["rate"] < -HOVER_DAMPING
    acts = model.error(model.axis.surface) < 1 / SURE and validation.explained > 0.5
    return model.axis.name == "roll" and powerful and undamped and acts


def refuse_model(
    model: Model, validation: Validation, feedback: Feedback, step: float, known: Known
) -> str:
    """Why this model must not be flown on, or nothing. `step` is the log's, in seconds."""
    axis, surface = model.axis, model.axis.surface
    cure = doublets(axis)
    if feedback.own_share < MOSTLY_FEEDBACK:
        cure = f"{1 - feedback.own_share:.0%} of the {surface}'s motion may be feedback: {cure}"
    if not has_effect(model) or validation.surprise > MOST_SURPRISE:
        return (
            f"the {surface} has no clear effect on the {axis.name} rate; if the aircraft was "
            f"flying and --{surface} is the right signal, {cure}"
        )
    if is_hover(model, validation):
        return _no_damping(model, cure)
    if validation.explained < LEAST_EXPLAINED:
        return (
            f"the fit predicts {max(validation.explained, 0):.0%} of the variance of the "
            f"{axis.name} rate on data that it did not see, and {LEAST_EXPLAINED:.0%} is the "
            f"least; {cure}"
        )
    if -model.damping * step > np.interp(step, *LONGEST_STEP) and step > 0.03:
        return (
            f"the log, at {1 / step:.3g} Hz, is too slow for this aircraft, which answers within "
            f"about one sample; log the rate and the {surface} at 50 Hz or more"
        )
    if known.delay is None and not -AHEAD < model.delay < HIGHEST.delay:
        return (
            f"the dead time is beyond the {-AHEAD:g} to {HIGHEST.delay:g} s that are searched; "
            "check that the signals share a clock, or give --delay"
        )
    if _is_autopilot(model, feedback):
        return f"the fit describes the autopilot's answer to the aircraft, not the aircraft; {cure}"
    if axis.name == "roll":
        return _refuse_roll(model, cure)
    # Where servo and damping can be swapped, L is uncertain and the response is not.
    leeway = 2 if model.error("steady_rate") < LARGEST_ERROR else 1
    if model.error(surface) > leeway * LARGEST_ERROR:
        return (
            f"the {surface}'s effect is {model.effectiveness:.3g} ± {model.std[surface]:.2g}, "
            f"which is too uncertain; give --servo if you know it, or {cure}"
        )
    return ""


def _is_autopilot(model: Model, feedback: Feedback) -> bool:
    """Whether this is a controller read backwards: no lag, and its angle gain as a spring."""
    if model.damping >= 0:
        return False
    spring = model.fit.get("roll", model.fit.get("alpha", -model.fit.get("beta", 0.0)))
    stiffness, own = spring / model.damping, feedback.own_share
    # Stamps can hide or add a dead time, but not the lag that shapes the response.
    lag, shaping = model.delay + model.servo, model.total_lag - model.delay
    if model.total_lag < QUICKEST and (shaping < 2.5 * QUICKEST or stiffness > 1):
        return True
    if shaping < QUICKEST and own < MOSTLY_FEEDBACK:
        return True
    instant, early = lag < 0.015 and stiffness > 1, model.delay < -GRID and stiffness > 2
    if model.axis.name != "roll":  # these have springs of their own
        return (instant and own < ONLY_FEEDBACK) or (early and own < MOSTLY_FEEDBACK)
    if stiffness > STIFF:  # so has roll behind a stabiliser, but there the pilot clearly leads
        return early or own < MOSTLY_FEEDBACK * (2.0 if lag < 1.5 * QUICKEST else 0.5)
    return early or (instant and own < MOSTLY_FEEDBACK)


def _no_damping(model: Model, cure: str) -> str:
    return (
        f"next to no roll damping shows ({model.damping:.3g} ± {model.std['rate']:.2g} 1/s), as in "
        f"a multicopter or in hover; on the wing, {cure}"
    )


def _refuse_roll(model: Model, cure: str) -> str:
    if model.damping > -SURE * model.std["rate"] and model.error("steady_rate") > 1 / SURE:
        return _no_damping(model, cure)
    if model.damping > 0:
        return f"the fit has the roll rate growing by itself, as no wing does; {cure}"
    if model.error("steady_rate") > LARGEST_ERROR:
        return (
            f"the steady roll rate per unit is {model.steady_rate:.3g} ± "
            f"{model.std['steady_rate']:.2g}, which is too uncertain; {cure}"
        )
    return ""


def cautions(windows: Windows, model: Model | None, changes: list[float]) -> list[str]:
    """What a user must know of a fit, whether or not it is usable."""
    said = [
        f"left out {windows.seconds(mask):.0f} s {_spans(windows.times(mask))}: {cause}"
        for cause, mask in windows.left_out.items()
    ]
    if changes:
        times = ", ".join(f"{time:.0f}" for time in changes)
        also = "" if windows.airspeed else ", or its airspeed did"
        said.append(f"the aircraft changed at {times} s{also}; the fit is of the last part")
    if model is None or not has_effect(model):
        return said
    surface = model.axis.surface
    unflagged = [
        windows.left_out[cause] for cause in (PARKED, NO_EFFECT) if cause in windows.left_out
    ]
    if any(mask[np.flatnonzero(windows.flying)[-1] :].any() for mask in unflagged):
        said.append(
            f"after {windows.times(windows.flying)[-1][1]:.0f} s the aircraft no longer answers "
            f"the {surface}: it had landed, or the {surface} had failed. The fit is of before"
        )
    if model.drift:
        said.append(
            f"the steady rate per unit goes to and fro between {model.drift[0]:.3g} and "
            f"{model.drift[1]:.3g}, as it does with airspeed, and the fit lies between; give "
            "--airspeed if the log has one"
        )
    if "airspeed" in windows.flight.more and not model.reference_airspeed:
        said.append("the airspeed is not used, as it does not fit this flight; check the sensor")
    if model.delay < -max(windows.step / 2, 0.01):
        said.append(
            f"the delay is negative: the {surface} is stamped {-model.delay:.3f} s or more after "
            "its effect, so the true lag is not in this log; log both on one clock"
        )
    if model.bend("rate") > 2 * DETERMINED:
        small, large = model.nonlinear["rate"]
        said.append(f"the damping is {small:.3g} at small rates and {large:.3g} at large ones")
    if model.bend(surface) > DETERMINED:
        low, high = model.nonlinear[surface]
        said.append(
            f"the {surface} is not as strong both ways: its effect is {low:.3g} below its trim and "
            f"{high:.3g} above, and the fit gives the mean"
        )
    if model.fit.get("roll", 0.0) < 1.5 * model.damping < 0:
        said.append(
            "the aircraft levels its wings by itself, and strongly: if a stabiliser lies between "
            "the logged aileron and the surface, this is a model of both"
        )
    if model.swap:
        damping, effectiveness, servo = model.swap
        said.append(
            f"servo and damping can be swapped: a servo of {servo:.3f} s with damping "
            f"{damping:.3g} and L {effectiveness:.3g} fits about as well. The steady rate per unit "
            f"({model.steady_rate:.3g}) and the total lag ({model.total_lag:.3f} s) hold either "
            "way; give --servo, or fly at two airspeeds, to settle it"
        )
    return said


def _spans(times: list[tuple[float, float]]) -> str:
    shown = ", ".join(f"{start:.0f} to {end:.0f}" for start, end in times[:3])
    return f"({shown}{', …' if times[3:] else ''} s)"
