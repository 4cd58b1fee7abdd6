"""Identify roll by least squares over a whole flight, and judge how far to trust the answer."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.aircraft.terms import LINEAR
from rls_forgetting.errors import InputError
from rls_forgetting.identification.assessment import assess
from rls_forgetting.identification.data.windows import find_windows
from rls_forgetting.identification.diagnosis.response import LONGEST_LAG, Feedback
from rls_forgetting.identification.diagnosis.verdict import refuse_vehicle
from rls_forgetting.identification.fit import SIGNIFICANT, least_squares, variance_of_sum
from rls_forgetting.identification.least_squares.regression import (
    Samples,
    ShiftedRegression,
    find_feedback,
    samples_of,
)
from rls_forgetting.learning.learner import Learner
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Floats
from rls_forgetting.logs.stamps import longest_step, usual_step
from rls_forgetting.parameters.config import load_given
from rls_forgetting.parameters.tables import ESTIMATOR
from rls_forgetting.progress import progress_bar

LONGEST_DELAY = 0.3
STEP = 0.01
# The grid begins below zero, so that no delay at all is a peak like any other.
GRID = STEP * np.arange(-2, round(LONGEST_DELAY / STEP) + 1)
LARGEST_STD = 0.03
NO_EFFECT = "the aileron has no clear effect at any delay"
FEWEST_SAMPLES = 30
CORRELATED_SECONDS = 2.0
"""Gusts and the other axes keep residuals correlated for longer than the 3 Hz filter does."""
AGREEMENT = 0.2
"""The share by which the two methods may differ."""
ROUGH_R2 = 0.95
LITTLE_OWN_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Delay:
    """`doubt` says why the delay is not determined, and is empty if it is or was given."""

    seconds: float
    std: float | None = None
    doubt: str = ""
    given: bool = False
    mirror: float | None = None
    """A longer delay that fits better, and was refused because it reverses both signs."""
    spread: dict[str, float] = field(default_factory=dict)
    """How far each coefficient moves for one standard error of the delay."""
    r2: Floats | None = None
    """R² at each delay of `GRID`."""


def search_delay(regression: ShiftedRegression, memory: int, progress: bool = False) -> Delay:
    """Find the delay between 0 and `LONGEST_DELAY`, to a millisecond.

    The largest R² is not enough. Half a period of the aircraft's main oscillation later, the
    aileron is its own negative, and R² peaks again with the signs of L and of the damping reversed.
    So only a true peak counts: never the end of the range, and never such a mirror image.
    """
    terms, columns = (*regression.terms, "aileron"), regression.columns
    scale = np.linalg.norm(columns, axis=0)
    scale[scale == 0] = 1.0
    solver = (
        np.linalg.pinv(columns / scale, rcond=1e-6) / scale[:, None] if terms[1:] else columns.T
    )
    y_on_columns = solver @ regression.y
    y = regression.y - columns @ y_on_columns
    total = len(y) * regression.y.var()

    def fit_at(delay: float) -> tuple[Floats, Floats, Floats]:
        """θ, the residuals, and the part of the aileron that the other terms lack."""
        aileron = regression.aileron(delay)
        on_columns = solver @ aileron
        own = aileron - columns @ on_columns
        gain = own @ y / (own @ own) if own.any() else 0.0
        return np.append(y_on_columns - gain * on_columns, gain), y - gain * own, own

    thetas, errors = np.empty((len(GRID), len(terms))), np.empty(len(GRID))
    with progress_bar("searching the delay", len(GRID), "delays", progress) as bar:
        for index, delay in enumerate(GRID):
            thetas[index], residuals, _ = fit_at(delay)
            errors[index] = residuals @ residuals
            bar.update()
    r2 = 1 - errors / total

    peaks = 1 + np.flatnonzero((errors[1:-1] < errors[:-2]) & (errors[1:-1] <= errors[2:]))
    mirrored = np.zeros(len(GRID), dtype=bool)
    if "rate" in terms:
        damping, gain = thetas[:, terms.index("rate")], thetas[:, -1]
        for shorter in (np.argmin(np.abs(GRID)), *peaks):
            if damping[shorter] < 0:
                mirrored[shorter:] |= ((damping > 0) & (gain * gain[shorter] < 0))[shorter:]
    peaks = peaks[~mirrored[peaks]]
    mirror = float(GRID[np.argmax(r2)]) if mirrored[np.argmax(r2)] else None
    if not len(peaks) or errors[peaks].min() > errors[0]:
        doubt = f"the fit has no peak between 0 and {LONGEST_DELAY:g} s that keeps its signs"
        return Delay(0.0, None, doubt, mirror=mirror, r2=r2)

    best = peaks[np.argmin(errors[peaks])]
    before, at, after = errors[best - 1 : best + 2]
    curvature = (before - 2 * at + after) / STEP**2
    seconds = float(GRID[best] - (after - before) / (2 * STEP) / curvature)

    # The same sandwich as for θ, with the profile's own curvature as its bread.
    theta, residuals, own = fit_at(seconds)
    slope = theta[-1] * (fit_at(seconds + STEP / 2)[2] - fit_at(seconds - STEP / 2)[2]) / STEP
    slope -= own * (own @ slope) / (own @ own)
    std = float(np.sqrt(variance_of_sum(slope * residuals, memory, len(terms) + 1)) * 2 / curvature)
    spread = np.abs(thetas[best + 1] - thetas[best - 1]) / (2 * STEP) * min(std, LONGEST_DELAY / 2)

    doubt = ""
    if abs(own @ y) <= SIGNIFICANT * np.sqrt(variance_of_sum(own * residuals, memory, len(terms))):
        doubt = NO_EFFECT
    elif std > LARGEST_STD:
        doubt = f"its standard error is above {LARGEST_STD:g} s"
    elif mirror is not None:
        doubt = f"{mirror:.2f} s fits better, but reverses the signs of damping and L"
    elif errors[-1] < at:
        doubt = f"the fit is better still at {LONGEST_DELAY:g} s, the end of the range"
    spreads = dict(zip(terms, spread.tolist(), strict=True))
    return Delay(max(0.0, round(seconds, 3)), std, doubt, False, mirror, spreads, r2)


@dataclass(frozen=True, eq=False)
class Identification:
    """What a flight says about an aircraft. `fit` and `std` are None for an unidentifiable term.

    `estimator` holds the node's parameters for this aircraft, and `history` the θ̂ that the node
    gives after each of `samples` with them. `unusable` says why the fit must not start a
    controller, and is empty if it may.
    """

    flight: Flight
    estimator: dict[str, Any]
    terms: tuple[str, ...]
    delay: Delay
    fit: dict[str, float | None]
    std: dict[str, float | None]
    r2: float | None
    samples: Samples
    predicted: Floats
    history: Floats
    unusable: str
    warnings: list[str]

    @property
    def unidentifiable(self) -> list[str]:
        """The terms that this flight cannot determine."""
        return [term for term in self.terms if self.fit[term] is None]

    @property
    def final(self) -> dict[str, float | None]:
        """The recursive estimate at the end of the flight."""
        last = zip(self.terms, self.history[-1].tolist(), strict=True)
        return {term: None if self.fit[term] is None else value for term, value in last}

    @property
    def skipped(self) -> dict[str, int]:
        """Samples that were dropped in reading or screening, by cause."""
        return dict(Counter(self.flight.skipped) + Counter(self.samples.skipped))


def starting_settings(
    config: str = "flight", overrides: Sequence[str] = ()
) -> dict[str, dict[str, Any]]:
    """Each node's values from a parameter file, less those that an identification replaces."""
    # The shipped `flight` learns by another method, whose settings do not suit least squares.
    given = load_given("least_squares" if config == "flight" else config, overrides)
    for name in ("theta0", "p0", "load_path", "enabled"):
        if not any(text.replace(" ", "").startswith(f"estimator.{name}") for text in overrides):
            given["estimator"].pop(name, None)
    ESTIMATOR.resolve(given["estimator"])
    return given


def suits_prediction_error(terms: Collection[str]) -> bool:
    """Whether `assessment.assess` fits these terms. Any others need `identify`."""
    return {*terms, "roll"} == set(LINEAR)


def identify(
    flight: Flight,
    estimator: Mapping[str, Any] | None = None,
    delay: float | None = None,
    progress: bool = False,
    *,
    check: bool = True,
) -> Identification:
    """Fit the whole flight by least squares, then run the recursive estimator from that fit.

    Parameters
    ----------
    flight : Flight
        Of the roll axis.
    estimator : mapping, optional
        Parameters of the estimator node; by default those of `least_squares.yaml`.
    delay : float, optional
        The aileron's, in s. By default it is searched for.
    progress : bool
        Show progress bars on standard error.
    check : bool
        Gusts and a servo bias this fit, so it is usable only if `assessment.assess` passes the
        flight and agrees. False skips that.

    Returns
    -------
    Identification

    Raises
    ------
    InputError
        If the flight is of another axis, is too short, or its rate never changes.

    References
    ----------
    W. Newey and K. West, Econometrica 55 (1987) 703, for the standard errors.
    """
    if flight.axis != "roll":
        raise InputError(f"least squares is for roll alone; fit {flight.axis} with `assess`")
    given = dict(starting_settings()["estimator"] if estimator is None else estimator)
    given.setdefault("max_gap", longest_step(flight.stamps) / SECOND)
    if flight.acceleration is None:
        given["measurement"] = "rate"
    given["aileron_delay"] = delay or 0.0
    settings = ESTIMATOR.resolve(given)
    terms: tuple[str, ...] = settings["terms"]
    seconds = max(CORRELATED_SECONDS, 3 / settings["filter_hz"])
    memory = round(seconds * SECOND / usual_step(flight.stamps))

    feedback, found = _examine_aileron(flight, settings, delay, memory, progress)
    given["aileron_delay"] = found.seconds
    samples = samples_of(flight, ESTIMATOR.resolve(given), progress)
    _require_samples(len(samples.ys))

    tied = feedback.tied if "aileron" in terms else ()
    used = [index for index, term in enumerate(terms) if not (tied and term == "aileron")]
    fit: dict[str, float | None] = dict.fromkeys(terms)
    std: dict[str, float | None] = dict.fromkeys(terms)
    r2, predicted = None, np.zeros(len(samples.ys))
    if used:
        whole = least_squares(samples.phis[:, used], samples.ys, memory)
        r2, predicted = whole.r2, samples.phis[:, used] @ whole.theta
        for column, term in enumerate(terms[index] for index in used):
            if whole.determined[column] and term not in tied:
                fit[term] = float(whole.theta[column])
                std[term] = float(np.hypot(whole.std[column], found.spread.get(term, 0.0)))

    unusable = _why_unusable(fit, std) or (NO_EFFECT if found.doubt == NO_EFFECT else "")
    if not unusable:
        given["theta0"] = [fit[term] for term in terms]
        given["effectiveness"] = fit.get("aileron", settings["effectiveness"])
        given.setdefault("p0", _starting_covariance(samples.phis, settings))
    history = Learner(ESTIMATOR.resolve(given)).estimator.run(samples.phis, samples.ys)
    warnings = flight.warnings + _warnings(fit, r2, feedback, found)
    if marked := [cause for cause, rows in flight.not_flying.items() if rows.any()]:
        warnings.append(
            f"least squares takes the whole log, with its time {' or '.join(marked)}; leave that "
            "out with --start and --end, or use the default method"
        )
    if check and not unusable and {"rate", "aileron"} <= set(terms) <= set(LINEAR):
        unusable = _second_opinion(flight, fit, delay)
    elif check and not unusable:
        windows = find_windows(flight, np.ones(len(flight), dtype=bool))
        unusable = flight.doubt or refuse_vehicle(windows)
    return Identification(
        flight, given, terms, found, fit, std, r2, samples, predicted, history, unusable, warnings
    )


def _second_opinion(flight: Flight, fit: dict[str, float | None], delay: float | None) -> str:
    """Why the prediction-error fit speaks against this one, or nothing."""
    found = assess(flight, delay if delay and delay > LONGEST_DELAY else None, angle="roll" in fit)
    if found.unusable or found.model is None:
        return found.unusable
    if found.changes:
        return f"the aircraft changed at {found.changes[-1]:.0f} s, and this fit is of both sides"
    for term, name in (("aileron", "L"), ("rate", "the damping")):
        ours, better = fit[term] or 0.0, found.model.fit[term]
        if abs(ours - better) > max(AGREEMENT * abs(better), found.model.std[term]):
            return (
                f"least squares puts {name} at {ours:.3g}, where a fit that gusts, the servo and "
                f"the ground do not bias finds {better:.3g}; use --method prediction_error"
            )
    return ""


def _examine_aileron(
    flight: Flight, settings: Mapping[str, Any], delay: float | None, memory: int, progress: bool
) -> tuple[Feedback, Delay]:
    """Whether the aileron is an input of its own and, if it is, its delay."""
    most = LONGEST_DELAY if delay is None else 0.0
    regression = ShiftedRegression(flight, settings, most, LONGEST_LAG, progress)
    _require_samples(len(regression.y))
    if not regression.y.any():
        raise InputError("the roll rate never changes; check --rate, --start and --end")
    feedback = find_feedback(regression)
    if delay is not None:
        return feedback, Delay(delay, given=True)
    if feedback.tied:
        return feedback, Delay(0.0, doubt="the aileron is not an input of its own")
    return feedback, search_delay(regression, memory, progress)


def _starting_covariance(phis: Floats, settings: Mapping[str, Any]) -> float:
    """The p0 at which the fit counts as one memory of this flight, in its weakest direction.

    With a p0 meant for a start from nothing, the first second of data would overrule the fit.
    """
    forgetting = 1 - settings["mu"]
    least = np.linalg.eigvalsh(phis.T @ phis)[0] / max(1.0, forgetting * len(phis))
    floor = settings["delta"] / forgetting if forgetting else 0.0
    return max(1 / float(max(least, floor, 1 / settings["p_max"])), 1e-12)


def _require_samples(count: int) -> None:
    if count < FEWEST_SAMPLES:
        raise InputError(
            f"only {count} samples are left between the gaps and after the aileron's delay, and a "
            f"fit needs {FEWEST_SAMPLES}; use a longer stretch of flight, or give --delay"
        )


def _why_unusable(fit: dict[str, float | None], std: dict[str, float | None]) -> str:
    if lost := [term for term, value in fit.items() if value is None]:
        return f"this log cannot identify {' and '.join(lost)}"
    gain, error = fit.get("aileron"), std.get("aileron")
    if gain is not None and error is not None and abs(gain) <= max(SIGNIFICANT * error, 1e-8):
        return f"the sign of L is not known ({gain:.3g} ± {error:.2g})"
    return ""


def _warnings(
    fit: dict[str, float | None], r2: float | None, feedback: Feedback, delay: Delay
) -> list[str]:
    warnings = []
    if "aileron" in fit:
        others = " and ".join(feedback.tied[:-1])
        if feedback.constant:
            warnings.append("the aileron never moves; check --aileron")
        elif feedback.tied:
            warnings.append(
                f"the aileron only follows {others}, so their effects cannot be told apart at any "
                "delay, and the other terms describe the closed loop; fly aileron doublets or a "
                "sweep on top of the feedback"
            )
        elif feedback.own_share < LITTLE_OWN_SHARE:
            warnings.append(
                f"{1 - feedback.own_share:.1%} of the aileron's variance follows the state, so "
                "gusts can bias the fit by more than its standard errors; add test inputs"
            )
    if delay.doubt and not feedback.tied:
        warnings.append(
            f"the delay is not determined: {delay.doubt}. The fit assumes {delay.seconds:g} s, "
            "and damping and L depend on that; give --delay if you know it"
        )
    if r2 is not None and r2 < ROUGH_R2:
        warnings.append(
            f"this one-axis model explains {max(r2, 0):.0%} of the roll acceleration's variance; "
            "the rest (gusts, sideslip, rudder, airspeed) can bias it beyond its standard errors"
        )
    if (fit.get("rate") or 0.0) > 0 and "abs_roll_rate" not in fit and not feedback.tied:
        warnings.append("the rate term is positive, so roll is undamped; check signs and --delay")
    return warnings
