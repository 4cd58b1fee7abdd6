"""From a flight to a model of one axis, and a verdict on it: see `assess`."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.identification.data.record import grid_step, record_of
from rls_forgetting.identification.data.screening import screen
from rls_forgetting.identification.data.windows import Windows, find_windows, only_rows
from rls_forgetting.identification.diagnosis.changes import GUIDES, MOST_CHANGES, partition
from rls_forgetting.identification.diagnosis.response import (
    Response,
    find_feedback,
    measure_response,
)
from rls_forgetting.identification.diagnosis.verdict import Part, cautions, has_effect, judge
from rls_forgetting.identification.fit.search import Known, search
from rls_forgetting.identification.fit.uncertainty import Estimate, Validation
from rls_forgetting.identification.models.model import Model
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Mask
from rls_forgetting.progress import progress_bar

MOST_ROWS = 7_500
"""Of a record: 150 s of manoeuvres at 50 Hz. More would only shrink errors already small."""
LAGS_DIFFER = 0.005
"""Seconds by which two surfaces' dead times, or servos, usually differ."""
ROLL_SIGNALS = ("roll", "roll_rate", "aileron")
Times = list[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Assessment:
    """What a flight says of one axis. Times are seconds from the log's start.

    Attributes
    ----------
    model : Model or None
        The aircraft as it was at the end of the flight.
    unusable : str
        Why the model must not be flown on, with the cure; empty if it may.
    response : Response or None
        The measured frequency response beside the model's, and the band in which that holds.
    warnings : list of str
    segments : list of (float, float)
        The stretches that were fitted.
    changes : list of float
        The times at which the aircraft changed.
    parts : list of Part
        A `model` and a verdict for each stretch between the changes.
    """

    windows: Windows
    parts: list[Part]
    changes: list[float]
    skipped: dict[str, int]
    """Samples that were dropped in reading or screening, by cause."""
    known: Known

    @property
    def flight(self) -> Flight:
        """The flight that was assessed."""
        return self.windows.flight

    @property
    def axis(self) -> Axis:
        """Its axis."""
        return AXES[self.flight.axis]

    @property
    def model(self) -> Model | None:
        """None if nothing could be fitted."""
        return self.parts[-1].model

    @property
    def response(self) -> Response | None:
        """None if nothing could be fitted."""
        return self.parts[-1].response

    @property
    def validation(self) -> Validation | None:
        """The rate beside its simulation. None if nothing could be fitted."""
        return self.parts[-1].validation

    @property
    def unusable(self) -> str:
        """Why the model must not start a controller, and what would cure that. Empty if it may."""
        refusal = self.parts[-1].unusable
        if self.flight.doubt and self.windows.flying.any():
            return self.flight.doubt
        if refusal and self.changes and not self.parts[-2].unusable:
            time = f"{self.changes[-1]:.0f}"
            return f"since the change at {time} s, {refusal}; --end {time} gives the fit before it"
        return refusal

    @property
    def segments(self) -> Times:
        """The start and end of each stretch that was fitted, in any part."""
        return [span for part in self.parts for span in self.windows.times(part.used)]

    @property
    def airborne(self) -> Flight:
        """The flight with gaps in place of its time on the ground or in hover."""
        return only_rows(self.flight, self.windows.rows(self.windows.flying) or [(0, 0)])

    @property
    def left_out(self) -> dict[str, Times]:
        """The stretches that were not flown on the wing, by cause."""
        return {cause: self.windows.times(mask) for cause, mask in self.windows.left_out.items()}

    @property
    def warnings(self) -> list[str]:
        """The reader's, and what a user must know of this fit."""
        return self.flight.warnings + cautions(self.windows, self.parts[-1], self.changes)


def assess(
    flight: Flight,
    delay: float | None = None,
    servo: float | None = None,
    progress: bool = False,
    *,
    angle: bool = True,
    cross: bool = True,
    spike_threshold: float = 0.2,
    roll: Assessment | None = None,
) -> Assessment:
    """Find the flying in a flight, fit its axis by prediction error, and judge the fit.

    Parameters
    ----------
    flight : Flight
        From `logs.flight.load_flight`, which also chooses the axis.
    delay, servo : float, optional
        The dead time and the servo's time constant in s, where they are known.
    progress : bool
        Show a progress bar on standard error.
    angle : bool
        False leaves the roll angle out of the roll axis's terms.
    cross : bool
        False fits the axis alone, without the signals of the others.
    spike_threshold : float
        As the estimator node's parameter; 0 keeps every sample.
    roll : Assessment, optional
        Of the same log's roll axis, which saves fitting it again. Without an angle of attack, the
        elevator's lag is told from the short period with the aileron's lag as a prior.

    Returns
    -------
    Assessment
        A flight that holds no answer raises nothing: `unusable` says why.

    References
    ----------
    L. Ljung, System Identification: Theory for the User, 2nd ed., chapters 7 and 13.
    """
    keep, skipped = screen(flight, spike_threshold)
    skipped.update(flight.skipped)
    windows, known = find_windows(flight, keep), Known(delay, servo, angle, cross)
    if flight.axis == "pitch" and cross and (delay is None or servo is None):
        known = _with_aileron_lags(windows, known, roll)

    # An unstable candidate overflows, and is then known by its infinite cost.
    fits = 1 + len(GUIDES) + 3 * MOST_CHANGES
    with progress_bar("fitting", fits, "fits", progress) as bar, np.errstate(all="ignore"):

        def fitted(windows: Windows, among: Mask, like: Part | None) -> Part:
            bar.update()
            return _fit_part(windows, among, like.known if like else known, first=like is None)

        windows, parts = partition(windows, fitted)
    changes = [
        (windows.times(before.among)[-1][1] + windows.times(after.among)[0][0]) / 2
        for before, after in pairwise(parts)
    ]
    return Assessment(windows, parts, changes, dict(skipped), known)


def _with_aileron_lags(windows: Windows, known: Known, roll: Assessment | None) -> Known:
    """An aircraft's surfaces mostly share one kind of servo, and one way from the log to it."""
    flight, more = windows.flight, windows.flight.more
    if not {*ROLL_SIGNALS} <= {*more} or not windows.flying.any():
        return known
    if roll is None:
        angle, rate, aileron = (np.nan_to_num(more[name]).astype(float) for name in ROLL_SIGNALS)
        view = replace(flight, axis="roll", roll=angle, rate=rate, aileron=aileron)
        windows = find_windows(view, screen(view, 0.2)[0])
    part = roll.parts[-1] if roll else _fit_part(windows, windows.flying, known, first=False)
    if part.unusable or (model := part.model) is None:
        return known
    delay, servo = (math.hypot(model.std[name], LAGS_DIFFER) for name in ("delay", "servo"))
    lags = (model.delay, delay), (model.servo, servo)
    return replace(known, usual_lags=lags, second_order=model.second_order and known.servo is None)


def _fit_part(windows: Windows, among: Mask, known: Known, first: bool = True) -> Part:
    """Fit the manoeuvres among these windows, and judge the fit. The `first` fit tries more."""
    flight, axis = windows.flight, AXES[windows.flight.axis]
    used = windows.manoeuvres(among, MOST_ROWS * grid_step(windows))
    record = record_of(windows, used, known.delay or 0.0)
    step = max(
        windows.step, *(1 / flight.rates.get(n, math.inf) for n in (axis.rate, axis.surface))
    )
    step = max(step, windows.surface_step(used)) if record and not flight.rates else step
    unfitted = Part(among, used, known, "", record, find_feedback(record) if record else None, step)
    if (refusal := judge(windows, unfitted)) or record is None:
        return replace(unfitted, unusable=refusal)

    def fitted(known: Known) -> Part:
        estimate = Estimate(search(record, known))
        (model, errors), check = estimate.model(step), estimate.validate()
        response = measure_response(estimate.trial, model, errors, check, step)
        part = replace(unfitted, known=known, trial=estimate.trial, model=model)
        part = replace(part, validation=check, response=response)
        return replace(part, unusable=judge(windows, part))

    part = fitted(known)
    assert part.model and part.validation
    if not first or (not has_effect(part) and axis.name != "roll"):
        return part
    if axis.name == "roll" and part.model.structure != "one axis" and _missed(part) > 0.5:
        # Behind a stabiliser, or with a rudder that is not logged, the yaw equation is not known.
        alone = fitted(replace(known, cross=False))
        part = alone if not alone.unusable and _missed(alone) < 0.8 * _missed(part) else part
    # A surface that may act before its stamp can also "explain" the gusts that it answers, so a
    # negative dead time is tried only where a positive one is in doubt, and must simulate better.
    assert part.model
    in_doubt = _missed(part) > (0.005 if part.model.delay < 0.5 * record.step else 0.7)
    if known.delay is None and in_doubt:
        early = fitted(replace(part.known, early=True))
        if _missed(early) < min(0.7 * _missed(part), 0.25) and not early.unusable:
            return early
    return part


def _missed(part: Part) -> float:
    return 1 - part.validation.explained if part.validation else 1.0
