"""Whether a fit may be used: `judge` alone says so. A refusal names its cause and its cure."""

from dataclasses import dataclass

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.identification.data.record import AHEAD, GRID, Record
from rls_forgetting.identification.data.windows import NO_EFFECT, PARKED, Windows
from rls_forgetting.identification.diagnosis.response import Feedback, Response
from rls_forgetting.identification.fit import SIGNIFICANT
from rls_forgetting.identification.fit.prediction_error import LONGEST_LAG, Trial
from rls_forgetting.identification.fit.search import Known
from rls_forgetting.identification.fit.uncertainty import Validation
from rls_forgetting.identification.models.model import DETERMINED, Model
from rls_forgetting.identification.models.structures import TOGETHER, rudder_mix
from rls_forgetting.logs.source import Floats, Mask

LEAST_EXPLAINED = 0.25
"""Of the variance of the left-out rate."""
LARGEST_ERROR = 0.1
"""The standard error of the steady roll rate, or of the response in pitch and yaw, as a share. An
error of 25% is then two and a half standard errors."""
NARROWEST_BAND = 1.9
"""Its highest frequency over its lowest: an octave."""
SMALL_RATE, DWARFED = 0.05, 3.0
"""rad/s, and a ratio. A smaller answer, beside so many times the motion on another axis, cannot be
told from that motion's coupling and from the surface bending under its loads."""
LONGEST_STEP = (0.1, 0.2), (0.75, 0.45)
"""For so many seconds between a log's samples, the share of the time in which the aircraft answers
that they may span. A slower log misses more of what the surface did, whatever the aircraft."""
HOVER_DAMPING, HOVER_RATE = -1.0, 6.0
"""No wing has both less damping, in 1/s, and a steady rate above this, in rad/s."""
MOSTLY_FEEDBACK, ONLY_FEEDBACK = 0.25, 0.05
"""The surface's own share of its variance."""
OVER_GUSTS = 0.6
"""The least share that such a fit must explain. Feedback alone reached 0.45 in simulation."""
STIFF = 4.0
"""1/s: the roll angle's coefficient over the damping, as in an autopilot's kp/kd."""
QUICKEST = 0.04
"""Seconds of total lag. What answers faster is the autopilot, and not the aircraft."""
MODES = {"arduplane": "FBWA", "px4": "Stabilized", "inav": "ACRO or MANUAL"}
"""Where each autopilot passes sharp stick inputs on."""
FASTER_LOGS = {
    "arduplane": "set LOG_BITMASK's Fast Attitude and IMU bits, and use the .bin log",
    "px4": "set SDLOG_PROFILE's High rate bit",
    "inav": "raise the blackbox rate",
    "betaflight": "raise the blackbox rate",
}


@dataclass(frozen=True, eq=False)
class Part:
    """A stretch of flight in which the aircraft stayed the same, and what its fit showed."""

    among: Mask
    """The part's windows, of which the fit `used` some."""
    used: Mask
    known: Known
    unusable: str = ""
    """Why the model must not be flown on. Empty if it may."""
    record: Record | None = None
    feedback: Feedback | None = None
    step: float = 0.0
    """Seconds between the log's samples of the rate or the surface, whichever is slower."""
    trial: Trial | None = None
    model: Model | None = None
    validation: Validation | None = None
    response: Response | None = None

    @property
    def error(self) -> float:
        """The standard error of the figure that is judged, as a share of it."""
        if not (self.model and self.response):
            return np.inf
        if self.model.axis.name == "roll":
            return self.model.error("steady_rate")
        # Near a lightly damped mode the response is uncertain although the model is not.
        return min(self.response.error, self.model.error(self.model.axis.surface))

    @property
    def hovers(self) -> bool:
        """Whether the aileron sets the roll acceleration, and the air does next to nothing."""
        if not ((model := self.model) and self.validation and model.axis.name == "roll"):
            return False
        powerful = abs(model.effectiveness) * model.travel / 2 > HOVER_RATE * -model.damping
        undamped = abs(model.damping) < -HOVER_DAMPING and model.std["rate"] < -HOVER_DAMPING
        return powerful and undamped and model.error("aileron") < 1 / SIGNIFICANT


def judge(windows: Windows, part: Part) -> str:
    """Why this part gives no model to fly on, or nothing. Before its fit, why none can be made."""
    axis, causes = AXES[windows.flight.axis], " or ".join(windows.left_out)
    if refusal := refuse_vehicle(windows):
        return refusal
    if part.record is None or part.feedback is None:
        seconds = windows.seconds(part.among)
        cause = f"{seconds:.3g} s of flight, between its gaps, is too little to fit and to check"
        if causes:
            cause = f"the aircraft was {causes} for all but {seconds:.0f} s, which is too little"
        return f"{cause}; on the wing, {_advice(windows, part)}"
    if np.ptp(part.record.signals[axis.rate]) == 0:
        return f"the {axis.name} rate never changes; check the signals, --start and --end"
    if part.feedback.constant:
        return (
            f"the {axis.surface} never moves; check --{axis.surface}, or {_advice(windows, part)}"
        )
    cause = _fault_of_input(part.record, part.feedback)
    if cause or part.model is None:
        return cause and f"{cause}; {_advice(windows, part)}"
    return _fault_of_fit(windows, part)


def refuse_vehicle(windows: Windows) -> str:
    """Why the log holds no flight on a wing, or nothing."""
    causes, flew = " or ".join(windows.left_out), windows.flying.any()
    if windows.flight.vehicle == "multicopter":
        also = f", and it was {causes}" if causes and not flew else ""
        return (
            f"the log is a multicopter's{also}; this model is of a wing and its surfaces, so use "
            "the log of a plane, or of a VTOL in wing-borne flight"
        )
    if causes and not flew:
        return f"the aircraft was {causes} throughout; use the log of a flight on the wing"
    return ""


def _fault_of_input(record: Record, feedback: Feedback) -> str:
    axis, (mix, shared) = record.axis, rudder_mix(record)
    if axis.name == "yaw" and shared > TOGETHER:
        return f"the rudder only moves with the aileron ({mix:.2f} of it), which hides its effect"
    if feedback.tied:
        others = " and ".join(feedback.tied[:-1])
        return (
            f"the {axis.surface} only follows {others}, so this log cannot tell their effects apart"
        )
    if axis.name == "yaw" and feedback.own_share < ONLY_FEEDBACK:
        return "the rudder only damps the yaw and coordinates turns"
    return ""


def _fault_of_fit(windows: Windows, part: Part) -> str:
    model, check, response, feedback = part.model, part.validation, part.response, part.feedback
    assert model and check and response and feedback
    axis, surface, cure = model.axis, model.axis.surface, _advice(windows, part)
    own = min(feedback.own_share, response.excited)
    if own < MOSTLY_FEEDBACK:
        cure = f"{1 - own:.0%} of the {surface}'s motion may be feedback: {cure}"
    caused, other = _peak(check.caused * (check.weights > 0)), _largest_other_rate(windows, part)
    if part.hovers:
        return (
            f"next to no roll damping shows ({model.damping:.3g} ± {model.std['rate']:.2g} 1/s), "
            f"as in a multicopter or in hover; on the wing, {cure}"
        )
    if caused < min(SMALL_RATE, other / DWARFED):
        return (
            f"the {axis.name} axis was not excited: the {surface} causes at most "
            f"{np.degrees(caused):.1f}°/s, beside {np.degrees(other):.0f}°/s on another axis; "
            f"{cure}"
        )
    if not has_effect(part):
        return (
            f"the {surface} has no clear effect on the {axis.name} rate; if the aircraft was "
            f"flying and --{surface} is the right signal, {cure}"
        )
    if check.explained < LEAST_EXPLAINED:
        return (
            f"the fit predicts {max(check.explained, 0):.0%} of the variance of the {axis.name} "
            f"rate on data that it did not see, and {LEAST_EXPLAINED:.0%} is the least; {cure}"
        )
    longest = np.interp(part.step, *LONGEST_STEP) * (_answer_time(model) + part.step / 2)
    if part.step > max(longest, 2.25 * GRID):
        faster = FASTER_LOGS.get(windows.flight.autopilot, "log both at 25 Hz or more")
        return (
            f"the log of the rate or the {surface}, at {1 / part.step:.3g} Hz, is too slow for "
            f"this aircraft, which answers within about one sample; {faster}"
        )
    if part.known.delay is None and not -AHEAD < model.delay < LONGEST_LAG:
        return (
            f"the dead time is beyond the {-AHEAD:g} to {LONGEST_LAG:g} s that are searched; "
            "check that the signals share a clock, or give --delay"
        )
    demanded = response.instrument != surface
    maybe_feedback = response.excited < 2 * MOSTLY_FEEDBACK or model.total_lag < 0
    instant = _answer_time(model) < QUICKEST and maybe_feedback
    if (
        instant
        or response.excited < ONLY_FEEDBACK
        or (not demanded and _is_autopilot(model, feedback))
    ):
        return f"the fit describes the autopilot's answer to the aircraft, not the aircraft; {cure}"
    little = response.excited < MOSTLY_FEEDBACK or feedback.own_share < 2 * ONLY_FEEDBACK
    if little and check.explained < OVER_GUSTS:
        return f"gusts and the answer to them outweigh the manoeuvres; {cure}"
    if axis.name == "roll" and model.damping > 0:
        return f"the fit has the roll rate growing by itself, as no wing does; {cure}"
    if part.error > LARGEST_ERROR:
        figure = "steady roll rate" if axis.name == "roll" else f"response to the {surface}"
        return f"the {figure} has a standard error of {part.error:.0%}, which is too much; {cure}"
    if not response.band or response.band[1] < NARROWEST_BAND * response.band[0]:
        return (
            f"the measured response to the {surface} bears the model out over less than an "
            f"octave; {cure}"
        )
    return ""


def has_effect(part: Part) -> bool:
    """Whether even the sign of the surface's effect is known."""
    model = part.model
    return bool(model and min(model.error(model.axis.surface), part.error) < 1 / SIGNIFICANT)


def _answer_time(model: Model) -> float:
    """Seconds: dead time, servo, and the time constant of the axis's own mode."""
    modes = [x for name, x in model.all_modes().items() if name.endswith("frequency") and x > 0]
    own = max([-model.damping, *modes * (model.axis.name != "roll")])
    return max(model.delay, 0.0) + model.servo + 1 / max(own, 0.1)


def _peak(values: Floats) -> float:
    return float(np.percentile(np.abs(values), 99.5))


def _largest_other_rate(windows: Windows, part: Part) -> float:
    flight, spans = windows.flight, windows.rows(part.used)
    names = [a.rate for a in AXES.values() if a.name != flight.axis and a.rate in flight.more]
    rates = (np.concatenate([flight.more[name][a:b] for a, b in spans]) for name in names)
    return max((_peak(np.nan_to_num(rate)) for rate in rates), default=0.0)


def _is_autopilot(model: Model, feedback: Feedback) -> bool:
    """Whether this is a controller read backwards: no lag, and its angle gain as a spring."""
    if model.damping >= 0:
        return False
    spring = model.fit.get("roll", model.fit.get("alpha", -model.fit.get("beta", 0.0)))
    stiffness, own = spring / model.damping, feedback.own_share
    lag = model.delay + model.servo
    if model.total_lag < QUICKEST and own < MOSTLY_FEEDBACK and stiffness > 1:
        return True
    instant, early = lag < 0.015 and stiffness > 1, model.delay < -GRID and stiffness > 2
    if model.axis.name != "roll":  # these have springs of their own
        return (instant or early) and own < ONLY_FEEDBACK
    if stiffness > STIFF:  # so has roll behind a stabiliser, but there the pilot clearly leads
        return early or own < MOSTLY_FEEDBACK * (2.0 if lag < 1.5 * QUICKEST else 0.5)
    return early or (instant and own < MOSTLY_FEEDBACK)


def _advice(windows: Windows, part: Part) -> str:
    """The flight that would give an answer, given the one that was flown."""
    flight, axis = windows.flight, AXES[windows.flight.axis]
    mode = f" in {MODES[flight.autopilot]}" if flight.autopilot in MODES else ""
    check, response = part.validation, part.response
    flown = check and response and response.excited > 0.5 and _peak(check.caused) > 4 * SMALL_RATE
    if not flown or axis.name == "yaw":
        how = mode or ", by hand or on top of the autopilot"
        return f"fly 30 s of sharp {axis.surface} doublets{how}, with the other sticks still"
    if not windows.airspeed:
        return "fly the manoeuvres at one steady speed and in calmer air, or log an airspeed"
    return (
        f"sweep the {axis.surface}{mode} from one cycle in 3 s to two a second, at one speed "
        "and in calmer air"
    )


def cautions(windows: Windows, part: Part, changes: list[float]) -> list[str]:
    """What a user must know of a fit, whether or not it is usable."""
    said = [
        f"left out {windows.seconds(mask):.0f} s {_spans(windows.times(mask))}: {cause}"
        for cause, mask in windows.left_out.items()
    ]
    if changes:
        times = ", ".join(f"{time:.0f}" for time in changes)
        also = "" if windows.airspeed else ", or its airspeed did"
        said.append(f"the aircraft changed at {times} s{also}; the fit is of the last part")
    if (model := part.model) is None or not has_effect(part):
        return said
    surface = model.axis.surface
    unflagged = [windows.left_out[c] for c in (PARKED, NO_EFFECT) if c in windows.left_out]
    if any(mask[np.flatnonzero(windows.flying)[-1] :].any() for mask in unflagged):
        said.append(
            f"after {windows.times(windows.flying)[-1][1]:.0f} s the aircraft no longer answers "
            f"the {surface}: it had landed, or the {surface} had failed. The fit is of before"
        )
    if "airspeed" in windows.flight.more and not model.reference_airspeed:
        said.append("the airspeed is not used, as it does not fit this flight; check the sensor")
    if model.delay < -max(0.6 * part.step, 0.012):
        said.append(
            f"the delay is negative: the {surface} is stamped {-model.delay:.3f} s or more after "
            "its effect, so the true lag is not in this log; log both on one clock"
        )
    if part.unusable:
        return said
    if model.nonlinearity("rate") > 2 * DETERMINED and model.axis.name == "roll":
        small, large = model.nonlinear["rate"]
        said.append(f"the damping is {small:.3g} at small rates and {large:.3g} at large ones")
    if model.nonlinearity(surface) > DETERMINED:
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
    if model.swap and model.axis.name == "roll":
        damping, effectiveness, servo = model.swap
        said.append(
            f"servo and damping can be swapped: a servo of {servo:.3f} s with damping "
            f"{damping:.3g} and L {effectiveness:.3g} fits about as well. The response is the same "
            "either way; give --servo, or fly at two airspeeds, to settle it"
        )
    return said


def _spans(times: list[tuple[float, float]]) -> str:
    shown = ", ".join(f"{start:.0f} to {end:.0f}" for start, end in times[:3])
    return f"({shown}{', …' if times[3:] else ''} s)"
