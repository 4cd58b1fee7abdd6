"""Cuts a flight into parts in which the aircraft stayed the same, and drops what is no flight.

With the observer and the whitening filter of one fit, each window adds a few sums. Running totals
then give the best factor on the surface's effect, or on the damping, inside and outside any span of
windows, in time linear in the log. Both sides of a likely change are then fitted and compared.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.identification.data.record import record_of
from rls_forgetting.identification.data.windows import NO_DAMPING, NO_EFFECT, QUIET, Windows
from rls_forgetting.identification.diagnosis.verdict import Part, has_effect
from rls_forgetting.identification.fit import SIGNIFICANT
from rls_forgetting.identification.fit.prediction_error import Predictor, Run, Trial
from rls_forgetting.logs.source import Floats, Mask, Stamps

MOST_CHANGES = 4
BLOCK, FEWEST, TOGETHER = 600, 4, 4
"""Windows: at a time, on each side of a change, and in a group whose errors may be alike."""
IDLE = 0.1
"""Of the surface's effect in flight. With less, the aircraft is taken not to be flying."""
LANDING = 10.0
"""Seconds. A shorter end of the flying that has no fit of its own is the flare and touch-down."""
SCANNED = 4.5
"""The significance level, in standard errors, for the best of all the places that are scanned."""
CHANGED = 1.25
"""The least ratio between two parts' responses that is reported as a change."""
GUIDES = (0.5, 1 / 8), (0.5, 1 / 16), (0.75, 1 / 8), (0.25, 1 / 8)
"""The middle and half the length of each share of a log in which its flying is sought."""
SPEED_RANGE = 2.0
"""The ratio of airspeeds that one flight may span."""
Fit = Callable[[Mask], Part]


def partition(
    windows: Windows, fit_in: Callable[[Windows, Mask, Part | None], Part]
) -> tuple[Windows, list[Part]]:
    """Return the windows less any that turned out to be no flight, and a fit for each part."""
    whole = fit_in(windows, windows.flying, None)
    if whole.model and not whole.model.reference_airspeed:
        windows = replace(windows, airspeed=None)
    entire = windows

    def fit(among: Mask) -> Part:
        return fit_in(entire, among, whole)

    parts = _cut(windows, whole, fit)
    if len(parts) == 1 or all(part.unusable for part in parts):
        return windows, [whole]

    causes = [_why_idle(windows, part, parts) for part in parts]
    for part, cause in zip(parts, causes, strict=True):
        if cause:
            left_out = windows.left_out | {cause: windows.left_out.get(cause, False) | part.among}
            windows = replace(windows, flying=windows.flying & ~part.among, left_out=left_out)
    flown = [part for part, cause in zip(parts, causes, strict=True) if not cause]
    groups = [flown[:1]]
    for part in flown[1:]:
        before = next((p for p in groups[-1][::-1] if not p.unusable), groups[-1][-1])
        if _differ(windows, before, part, flown):
            groups.append([])
        groups[-1].append(part)
    if len(groups) == 1 and not any(causes) and not whole.unusable:
        return windows, [whole]
    joined = (np.logical_or.reduce([part.among for part in group]) for group in groups)
    return windows, [fit(m) if g[1:] else g[0] for g, m in zip(groups, joined, strict=True)]


def _cut(windows: Windows, whole: Part, fit: Fit) -> list[Part]:
    """Cut at each likely change. A part whose own fit is refused is held against a usable one."""
    parts, index, number = [whole], 0, np.arange(len(windows.flying))
    guides: list[Part] = []
    if whole.trial and whole.unusable and not windows.airspeed and windows.flying.sum() > 60:
        # Unmarked time on the ground spoils the whole fit, and lies mostly at the log's ends.
        rank = np.cumsum(windows.flying) / windows.flying.sum()
        tried = (fit(windows.flying & (np.abs(rank - at) < reach)) for at, reach in GUIDES)
        guides += islice((part for part in tried if part.hovers or not part.unusable), 1)
    while index < len(parts) and len(parts) <= MOST_CHANGES:
        part = parts[index]
        judge = next((p for p in (part, *parts, *guides) if p.hovers or not p.unusable), part)
        if at := judge.trial and _likeliest_change(windows, part.among, judge):
            # The change lies in one of the two windows beside the cut, so neither is used.
            sides = part.among & (number < at - 1), part.among & (number > at)
            parts[index : index + 1] = map(fit, sides)
            if parts[2:] and all(p.unusable and not p.hovers for p in (*parts, *guides)):
                break
        else:
            index += 1
    return parts


def _differ(windows: Windows, first: Part, second: Part, parts: list[Part]) -> bool:
    """Whether the aircraft changed, and not only its speed, its air or its pilot."""
    a, b = first.model, second.model
    if first.unusable or second.unusable:
        if a and b and not windows.airspeed and has_effect(first) and has_effect(second):
            slack = 2 * math.hypot(a.error("steady_rate"), b.error("steady_rate"))
            if abs(math.log(abs(a.steady_rate / b.steady_rate))) < math.log(SPEED_RANGE) + slack:
                return False
        # A refused fit means nothing, so its data is held against the nearest usable one.
        trial = next(p.trial for p in (first, second, *parts) if p.trial and not p.unusable)
        (x, x_error), (y, y_error) = (_effect(windows, p.among, trial) for p in (first, second))
        least = _least_change(windows) * (1.5 if windows.airspeed else 1.2 * SPEED_RANGE)
        large = max(abs(x), abs(y)) > least * min(abs(x), abs(y)) or x * y < 0
        return large and abs(x - y) > SCANNED * math.hypot(x_error, y_error)
    assert a and b and first.response and second.response
    bands = [part.response.band for part in (first, second) if part.response and part.response.band]
    omega = np.geomspace(max(low for low, _ in bands), min(high for _, high in bands), 5)
    ratios = a.frequency_response(omega, b.reference_airspeed) / b.frequency_response(omega)
    gain = float(np.log(np.abs(ratios)).mean())
    if np.mean(ratios).real < 0:
        return True
    if abs(gain) < max(
        math.log(_least_change(windows)), SIGNIFICANT * math.hypot(first.error, second.error)
    ):
        return False
    if windows.airspeed or abs(gain) > math.log(SPEED_RANGE) or a.damping * b.damping <= 0:
        return True
    # The airspeed moves the steady rate and the damping alike.
    speed = math.log(abs(a.steady_rate / b.steady_rate)) - math.log(a.damping / b.damping)
    return abs(speed) > SIGNIFICANT * math.hypot(a.error("rate"), b.error("rate"))


def _least_change(windows: Windows) -> float:
    """The tail's power also goes with thrust, flaps and balance, so more of a change is usual."""
    return CHANGED if windows.flight.axis == "roll" else CHANGED**2


def _why_idle(windows: Windows, part: Part, parts: list[Part]) -> str:
    """Why this part says nothing of the aircraft on the wing; empty if it does."""
    if part.hovers:
        return NO_DAMPING
    if not part.unusable:
        return ""
    sound = [other for other in parts if not other.unusable][-1]
    assert sound.trial
    peak, other = (windows.activity[each.among].max(initial=0.0) for each in (part, sound))
    if peak < other / 16:  # feedback and noise would pass for a change
        return QUIET
    if part is parts[-1] and windows.seconds(part.among) < LANDING:
        return NO_EFFECT
    share, error = _effect(windows, part.among, sound.trial)
    return NO_EFFECT if abs(share) < max(IDLE, SIGNIFICANT * error) else ""


class _Evidence(NamedTuple):
    """The windows that count, their variances, and their weighted Σx² and Σx·y for two factors."""

    used: Stamps
    variance: Floats
    surface: Floats
    damping: Floats


def _likeliest_change(windows: Windows, among: Mask, judge: Part) -> int | None:
    """The first window after the clearest change, if there is one."""
    assert judge.trial and judge.validation
    evidence = _evidence(windows, among, judge.trial)
    if (count := len(evidence.used)) < 2 * FEWEST:
        return None
    factors, missed = (
        [(evidence.surface, _least_change(windows))],
        min(1 - judge.validation.explained, 0.6),
    )
    # On the ground the "damping" is that of the shaking, and changes all the time.
    if abs(_mean(*evidence.surface)[0]) > IDLE and windows.flight.axis == "roll":
        factors.append((evidence.damping, CHANGED**2))
    found = []
    for sums, least in factors:
        for gain, start, stop in _best_spans(sums):
            inside = (np.arange(count) >= start) & (np.arange(count) < stop)
            (x, x_error), (y, y_error) = (_mean(*sums[:, side]) for side in (inside, ~inside))
            # An aircraft does not change and change back, but it does take off and land.
            ratio = least if stop == count else SPEED_RANGE**2
            enough = max(
                (ratio - 1) * max(min(abs(x), abs(y)), IDLE), missed * max(abs(x), abs(y), 1)
            )
            if abs(x - y) > max(enough, SCANNED * math.hypot(x_error, y_error)):
                # A span has two ends to choose, and so gains more by chance than a cut does.
                edge = _edge(sums, evidence.variance, start, stop)
                found.append((gain if stop == count else gain / 1.3, int(evidence.used[edge])))
    return max(found)[1] if found else None


def _effect(windows: Windows, among: Mask, trial: Trial) -> tuple[float, float]:
    """The surface's effect in these windows as a share of the fit's, and its standard error."""
    evidence = _evidence(windows, among, trial)
    return _mean(*evidence.surface) if len(evidence.used) else (0.0, math.inf)


def _evidence(windows: Windows, among: Mask, trial: Trial) -> _Evidence:
    # Where the surface only trembles, noise in its logging would pass for a loss of effect.
    moves = windows.activity > windows.activity[among].max(initial=0.0) / 400
    sums = _sums(windows, among & (np.convolve(moves, np.ones(7))[3:-3] > 0), trial) * moves
    used = np.flatnonzero(sums[0] > 0)
    count, squares, *terms = sums[:, used]
    weights = variance = squares / count + 1e-300
    if len(used):
        # Against the usual error nearby, a few wild seconds count little and a rough half in full.
        nearby = np.lib.stride_tricks.sliding_window_view(np.pad(variance, 7, mode="reflect"), 15)
        usual = np.maximum(np.median(nearby, axis=1), np.median(variance))
        weights = 1 / np.maximum(usual, variance / 9)
    pairs = zip(terms[::2], terms[1::2], strict=True)
    return _Evidence(used, variance, *(np.array([xx, xe + xx]) * weights for xx, xe in pairs))


def _gains(sums: Floats, starts: Stamps | int, stops: Stamps | int) -> Floats:
    """The χ² that each span gains from a coefficient of its own."""
    energies, crosses = (np.append(0.0, np.cumsum(each)) for each in sums)
    inside, within = energies[stops] - energies[starts], crosses[stops] - crosses[starts]
    surplus = within - inside * crosses[-1] / (energies[-1] + 1e-300)
    gains: Floats = surplus**2 * energies[-1] / np.maximum(inside * (energies[-1] - inside), 1e-300)
    return gains


def _best_spans(sums: Floats) -> list[tuple[float, int, int]]:
    """The gain, start and stop of the best end of the log, and of its best inner span."""
    count = sums.shape[1]

    def best(starts: Stamps, stops: Stamps) -> tuple[float, int, int]:
        at = np.argmax(gains := _gains(sums, starts, stops))
        return float(gains[at]), int(starts[at]), int(stops[at])

    cuts = np.arange(FEWEST, count - FEWEST + 1)
    spans = [best(cuts, np.full_like(cuts, count))]
    if count > 4 * FEWEST:
        widths = np.unique(np.geomspace(2 * FEWEST, count - 2 * FEWEST, 24).astype(np.int64))
        spans.append(max(best(cuts[:-width], cuts[width:]) for width in widths))
    return spans


def _edge(sums: Floats, variance: Floats, start: int, stop: int) -> int:
    """The span's end with more beyond it. Of places as good, that where the error's size jumps."""
    ends: tuple[Stamps | int, Stamps | int]
    if start > len(variance) - stop:
        places = np.arange(FEWEST, stop - FEWEST + 1)
        ends = places, stop
    else:
        places = np.arange(start + FEWEST, len(variance) - FEWEST + 1)
        ends = start, places
    gains = _gains(sums, *ends)
    jumps = _gains(np.array([np.ones(len(variance)), np.log(variance)]), *ends)
    return int(places[np.argmax(jumps * (gains >= min(gains.max() - 9, 0.9 * gains.max())))])


def _mean(energy: Floats, cross: Floats) -> tuple[float, float]:
    """One factor from these windows, and its error from their scatter or their noise."""
    total = float(energy.sum()) + 1e-300
    value = float(cross.sum()) / total
    misses = cross - value * energy
    grouped = np.convolve(misses, np.ones(TOGETHER))
    return value, math.sqrt(np.max([misses @ misses, grouped @ grouped / TOGETHER, total])) / total


def _sums(windows: Windows, among: Mask, trial: Trial) -> Floats:
    """By window: rows, Σe², and Σx² and Σx·e for the surface and for the damping, all whitened."""
    flight, structure, theta = windows.flight, trial.predictor.structure, trial.theta
    starts = (flight.stamps[windows.edges[:-1]] - flight.origin) / SECOND
    terms = trial.predictor.own_terms[::-1]
    sums, chosen = np.zeros((6, len(among))), np.flatnonzero(among)
    for block in np.array_split(chosen, len(chosen) // BLOCK + 1):
        mask = np.zeros_like(among)
        mask[block] = True
        if (record := record_of(windows, mask, theta[trial.predictor.delay])) is None:
            continue
        # A signal that stands still here is not in the record.
        still = dict.fromkeys({*structure.states, *structure.surfaces}, np.zeros(len(record)))
        commands = {name: still[name] for name in structure.surfaces} | record.commands
        record = replace(record, signals=still | record.signals, commands=commands)
        run = Run(Predictor(record, structure, trial.predictor.second_order), theta)
        columns = np.hstack([run.errors[:, None], run.slopes(terms) * theta[terms, None]])
        # The first output is the axis's rate, and its innovation holds none of the others.
        white = trial.whitened(columns)[0, :, : len(record)] * record.scored
        error, surface, rate = np.clip(np.nan_to_num(white), -1e6, 1e6)
        window = np.maximum(np.searchsorted(starts, record.times, side="right") - 1, 0)
        products = record.scored, error**2, surface**2, surface * error, rate**2, rate * error
        sums += [np.bincount(window, product, len(among)) for product in products]
    return sums
