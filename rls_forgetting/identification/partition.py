"""Cuts a flight into parts in which the aircraft stayed the same, and drops what is no flight."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rls_forgetting.identification.changes import IDLE, effect_against, likeliest_change
from rls_forgetting.identification.fit import SURE
from rls_forgetting.identification.part import Part
from rls_forgetting.identification.prediction_error import Trial
from rls_forgetting.identification.response import answering
from rls_forgetting.identification.stretches import NO_DAMPING, NO_EFFECT, QUIET, Windows
from rls_forgetting.logs.source import Floats, Mask

MOST_CHANGES = 8
CHANGED = 1.2
"""The ratio between two parts' effectiveness, or steady rate, for them to count as different."""
WANDERS = 2.5
"""The ratio of steady rates that a flight's range of airspeeds can explain."""
Fit = Callable[[Mask], Part]


def partition(
    windows: Windows, fit_in: Callable[[Windows, Mask], Part]
) -> tuple[Windows, list[Part]]:
    """Return the windows less any that turned out to be no flight, and a fit for each part."""
    whole = fit_in(windows, windows.flying)
    if whole.model and not whole.model.reference_airspeed:
        windows = replace(windows, airspeed=None)
    fit = partial(fit_in, windows)
    parts = _merged(windows, _cut(windows, whole, fit), fit)
    if len(parts) == 1 or all(part.unusable for part in parts):
        return windows, [whole]

    causes = [_why_idle(windows, part, parts) for part in parts]
    for part, cause in zip(parts, causes, strict=True):
        if cause:
            left_out = windows.left_out | {cause: windows.left_out.get(cause, False) | part.among}
            windows = replace(windows, flying=windows.flying & ~part.among, left_out=left_out)
    if any(causes):
        flown = [part for part, cause in zip(parts, causes, strict=True) if not cause]
        parts = _merged(windows, flown, fit)
    if not windows.airspeed and windows.flight.axis == "roll" and _wanders(parts):
        whole = fit(np.logical_or.reduce([part.among for part in parts])) if any(causes) else whole
        parts = parts if whole.unusable else [_widened(whole, parts)]
    return windows, parts


def _cut(windows: Windows, whole: Part, fit: Fit) -> list[Part]:
    """Cut at each likely change. A part whose own fit is unsound is held against a sound one."""
    guide = _guide(windows, fit) if whole.unusable and not whole.hovers else whole.trial
    parts, index, number = [whole], 0, np.arange(len(windows.flying))
    while index < len(parts) and len(parts) <= MOST_CHANGES:
        part = parts[index]
        trial = (guide or part.trial) if part.unusable and not part.hovers else part.trial
        if at := trial and likeliest_change(windows, part.among, trial):
            # The change lies in one of the two windows beside the cut, so neither is used.
            sides = part.among & (number < at - 1), part.among & (number > at)
            parts[index : index + 1] = map(fit, sides)
            guide = guide or next((each.trial for each in parts if not each.unusable), None)
        else:
            index += 1
    return parts


def _guide(windows: Windows, fit: Fit) -> Trial | None:
    """A sound fit of the seconds that answer best. Being picked for that, it is never reported."""
    answers = answering(windows)
    rank, count = np.cumsum(answers) - 1, int(answers.sum())
    choices = [answers] if 0 < count < 0.8 * windows.flying.sum() else []
    # Hover answers too, as does the aircraft on both sides of a change.
    pieces = min(count // 12, 4)
    choices += [answers & (rank * pieces // count == k) for k in range(pieces * (pieces > 1))]
    return next((p.trial for p in map(fit, choices) if p.hovers or not p.unusable), None)


def _merged(windows: Windows, parts: list[Part], fit: Fit) -> list[Part]:
    """Join again what its own fit does not tell apart."""
    merged = parts[:1]
    for part in parts[1:]:
        if _differ(windows, merged[-1], part, parts):
            merged.append(part)
        else:
            merged[-1] = fit(merged[-1].among | part.among)
    return merged


def _differ(windows: Windows, first: Part, second: Part, parts: list[Part]) -> bool:
    if first.hovers != second.hovers:
        return True
    if first.unusable or second.unusable:
        # An unsound fit means nothing, so its data is held against the nearest sound one.
        trial = next((p.trial for p in (first, second, *parts) if not p.unusable), None)
        return bool(trial and likeliest_change(windows, first.among | second.among, trial))
    a, b = first.model, second.model
    assert a and b
    pairs = [(a.effectiveness, b.effectiveness, a.axis.surface)]
    if a.axis.name == "roll":
        pairs.append((a.steady_rate, b.steady_rate, "steady_rate"))
    return any(
        abs(x - y) > (CHANGED - 1) * min(abs(x), abs(y))
        and abs(x - y) > SURE * math.hypot(a.std[name], b.std[name])
        for x, y, name in pairs
    )


def _why_idle(windows: Windows, part: Part, parts: list[Part]) -> str:
    """Why this part says nothing of the aircraft on the wing; empty if it does."""
    if part.hovers:
        return NO_DAMPING
    if not part.unusable:
        return ""
    sound = [other for other in parts if not other.unusable][-1]
    assert sound.trial
    if _is_quiet(windows, part, sound):
        return QUIET
    share, error = effect_against(windows, part.among, sound.trial)
    return NO_EFFECT if abs(share) < max(IDLE, SURE * error) else ""


def _is_quiet(windows: Windows, part: Part, beside: Part) -> bool:
    """Whether the surface moves so much less that feedback and noise would pass for a change."""
    peak, other = (windows.activity[each.among].max(initial=0.0) for each in (part, beside))
    return bool(peak < other / 16)


def _wanders(parts: list[Part]) -> bool:
    """Whether the response goes to and fro, as under an airspeed that is not logged."""
    rates = _steady_rates(parts)
    if len(parts) < 4 or len(rates) < 3 or rates.min() * rates.max() <= 0:
        return False
    turns = np.diff(np.sign(np.diff(rates))).any()
    return bool(turns and np.abs(rates).max() < WANDERS * np.abs(rates).min())


def _widened(whole: Part, parts: list[Part]) -> Part:
    """The fit of the whole, moved to the mean of its parts and with errors that cover them."""
    model = whole.model
    assert model
    rates = _steady_rates(parts)
    speed, spread = float(rates.mean() / model.steady_rate), float(rates.std() / rates.mean()) / 2
    # The steady rate and the damping go with the airspeed, and L with its square.
    fit = {k: value * speed ** (1 if k.endswith("rate") else 2) for k, value in model.fit.items()}
    sizes = {"steady_rate": float(rates.mean()), "rate": fit["rate"]}
    sizes[model.axis.surface] = 2 * fit[model.axis.surface]
    std = model.std | {k: math.hypot(model.std[k], spread * size) for k, size in sizes.items()}
    drift, modes = (float(rates.min()), float(rates.max())), dict.fromkeys(model.modes)
    return replace(whole, model=replace(model, fit=fit, std=std, drift=drift, modes=modes))


def _steady_rates(parts: list[Part]) -> Floats:
    return np.array([part.model.steady_rate for part in parts if part.model and not part.unusable])
