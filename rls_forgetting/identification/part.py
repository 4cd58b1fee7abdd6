"""Fits, validates and judges one stretch of flight in which the aircraft stayed the same."""

from dataclasses import dataclass, replace

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.terms import LINEAR
from rls_forgetting.identification import verdict
from rls_forgetting.identification.equation import WASHOUT, Equation
from rls_forgetting.identification.feedback import LONGEST_LAG, Feedback, find_feedback
from rls_forgetting.identification.filters import lagged
from rls_forgetting.identification.model import Model
from rls_forgetting.identification.prediction_error import Trial, attempt, refine
from rls_forgetting.identification.record import GRID, Record, grid_step, record_of
from rls_forgetting.identification.search import Known, choose, rough_fit
from rls_forgetting.identification.shifted import ShiftedRegression
from rls_forgetting.identification.stretches import Windows, only_rows
from rls_forgetting.identification.structures import others_for, structures
from rls_forgetting.identification.uncertainty import loop_of, model_of
from rls_forgetting.identification.validation import Validation, validate
from rls_forgetting.logs.source import Floats, Mask
from rls_forgetting.parameters.tables import ESTIMATOR

MOST_ROWS = 12_000
"""Of a record: four minutes of manoeuvres at 50 Hz. More would only shrink errors already small."""
WORSE = 1.1
"""Times the cost without the airspeed, for the airspeed to be distrusted."""


@dataclass(frozen=True, eq=False)
class Part:
    """`unusable` says why the model must not be flown on, and is empty if it may."""

    among: Mask
    """The part's windows, of which the fit `used` some."""
    used: Mask
    unusable: str
    feedback: Feedback | None = None
    model: Model | None = None
    validation: Validation | None = None
    trial: Trial | None = None
    hovers: bool = False


def fit_part(windows: Windows, among: Mask, known: Known) -> Part:
    """Fit the manoeuvres among these windows."""
    axis = AXES[windows.flight.axis]
    used = windows.manoeuvres(among, MOST_ROWS * grid_step(windows))
    record = record_of(windows, used, others_for(axis) if known.cross else (), known.delay or 0.0)
    if record is None:
        return Part(among, used, verdict.refuse_length(windows, among))
    feedback = _feedback(windows, used)
    if refusal := verdict.refuse_input(record, feedback):
        return Part(among, used, refusal, feedback)

    def fitted(known: Known) -> Part:
        candidates = structures(axis, {*record.signals, *record.commands}, known.angle)
        candidates = [each for each in candidates if known.rebuild or not each.rebuilt]
        start, airspeed = rough_fit(record, candidates[0], known), windows.airspeed
        if np.ptp(record.speed) > 0.1 and (unscaled := _without_airspeed(start, record, known)):
            start, airspeed = unscaled, None
        choice = choose(start, candidates, known)
        # Held between slow samples, a surface seems late by half of one: only that shows the hold.
        step = windows.surface_step(used) if choice.best.lags.delay < -GRID else windows.step
        model = model_of(choice, airspeed, step)
        free = choice.free | known.free(choice.best.equation.structure, servo=False)
        validation = validate(choice.best, free, known.lowest(record), loop_of(choice))
        refusal = verdict.refuse_model(model, validation, feedback, step, known)
        hovers = verdict.is_hover(model, validation)
        return Part(among, used, refusal, feedback, model, validation, choice.best, hovers)

    part = fitted(known)
    if part.unusable and axis.name == "roll" and part.model and part.model.rebuilt:
        # A rebuilt sideslip can be so like the roll angle that it leaves nothing determined.
        part = fitted(known := replace(known, rebuild=False))
    # A surface that may act before its stamp can also "explain" the gusts that it answers, so a
    # negative dead time is tried only where a positive one is in doubt, and must simulate better.
    if known.delay is None and (part.unusable or (part.model and part.model.delay < 0.007)):
        early, margin = fitted(replace(known, early=True)), 0.8 if part.unusable else 0.95
        held = (
            early.model and early.model.delay < -GRID and windows.surface_step(used) > windows.step
        )
        if _missed(early) < min(margin * _missed(part), 0.3) and (held or not early.unusable):
            return early
    return part


def _missed(part: Part) -> float:
    return 1 - part.validation.explained if part.validation else 1.0


def _without_airspeed(scaled: Trial, record: Record, known: Known) -> Trial | None:
    """The fit that ignores the airspeed, if it is clearly the better: a faulty pitot tube."""
    structure = scaled.equation.structure
    equation = Equation(replace(record, speed=np.ones(len(record))), structure)
    trial = attempt(equation, scaled.weights, scaled.lags, scaled.noise)
    trial = refine(trial, known.free(structure), 5, known.lowest(record))
    return trial if WORSE * trial.cost < scaled.cost else None


def _feedback(windows: Windows, used: Mask) -> Feedback:
    flight = replace(windows.flight, more={}, not_flying={}, pulses={})
    settings = ESTIMATOR.resolve({"terms": LINEAR, "max_gap": max(0.1, 5 * windows.step)})
    spans = windows.rows(used)
    flight, ends = only_rows(flight, spans), np.cumsum([b - a for a, b in spans])

    def washed(signal: Floats) -> Floats:
        moves = (piece - piece[0] for piece in np.split(np.nan_to_num(signal), ends[:-1]))
        return np.concatenate([each - lagged(each, windows.step, WASHOUT) for each in moves])

    # A drifting trim is no input of the surface's own: the fit does not see it.
    steady = replace(
        flight, roll=washed(flight.roll), rate=washed(flight.rate), aileron=washed(flight.aileron)
    )
    first, second = (
        find_feedback(ShiftedRegression(each, settings, 0.0, LONGEST_LAG))
        for each in (flight, steady)
    )
    return first if first.tied or first.own_share < second.own_share else second
