"""Finds the moment at which an aircraft stopped answering as it had.

With the lags and the whitening filter of one fit, each window adds a few sums. Running totals then
give the best factor on L, or on the damping, inside and outside any span of windows,
in time linear in the log and a block at a time.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.identification.equation import Equation
from rls_forgetting.identification.prediction_error import OUTLYING, Trial, whiten
from rls_forgetting.identification.record import record_of
from rls_forgetting.identification.stretches import Windows
from rls_forgetting.identification.structures import others_for
from rls_forgetting.logs.source import Floats, Mask, Stamps

BLOCK = 600
"""Windows at a time."""
FEWEST = 4
"""Windows on each side of a change."""
IDLE = 0.1
"""Of the surface's effect in flight. With less, the aircraft is taken not to be flying."""
SURE, LARGE = 4.5, 1.25
"""Standard errors, and the ratio between the two sides, for a change to be worth a closer look."""


class _Evidence(NamedTuple):
    """The windows that count, the variance of each, and its weighted Σx² and Σx·y for two terms."""

    used: Stamps
    variance: Floats
    damping: Floats
    surface: Floats


def likeliest_change(windows: Windows, among: Mask, trial: Trial) -> int | None:
    """The first window after the clearest change, if there is one."""
    evidence = _evidence(windows, among, trial)
    if (count := len(evidence.used)) < 2 * FEWEST:
        return None
    terms = [(evidence.surface, trial.theta[1])]
    # On the ground the "damping" is that of the shaking, and changes all the time.
    if abs(_mean(*evidence.surface)[0]) > IDLE * abs(trial.theta[1]):
        terms.append((evidence.damping, trial.theta[0]))
    found = []
    for sums, usual in terms:
        for gain, start, stop in _best_spans(sums):
            inside = (np.arange(count) >= start) & (np.arange(count) < stop)
            (first, first_error), (second, second_error) = (
                _mean(*sums[:, side]) for side in (inside, ~inside)
            )
            apart, size = abs(first - second), max(min(abs(first), abs(second)), abs(usual) / 2)
            if apart > max((LARGE - 1) * size, SURE * math.hypot(first_error, second_error)):
                # A span has two ends to choose, and so gains more by chance than a cut does.
                edge = _edge(sums, evidence.variance, start, stop)
                found.append((gain if stop == count else gain / 1.3, int(evidence.used[edge])))
    return max(found)[1] if found else None


def effect_against(windows: Windows, among: Mask, trial: Trial) -> tuple[float, float]:
    """The surface's effect in these windows as a share of the fit's, and its standard error."""
    evidence = _evidence(windows, among, trial)
    if not len(evidence.used):
        return 0.0, math.inf
    value, error = _mean(*evidence.surface)
    return value / trial.theta[1], error / abs(trial.theta[1])


def _evidence(windows: Windows, among: Mask, trial: Trial) -> _Evidence:
    # Where the surface only trembles, noise in its logging would pass for a loss of effect.
    moves = windows.activity > windows.activity[among].max(initial=0.0) / 400
    sums = _sums(windows, among, trial) * moves
    used = np.flatnonzero(sums[0] > 0)
    count, squares, *terms = sums[:, used]
    weights = variance = squares / count + 1e-300
    if len(used):
        # Against the usual error nearby, a few wild seconds count little and a rough half in full.
        nearby = np.lib.stride_tricks.sliding_window_view(np.pad(variance, 7, mode="reflect"), 15)
        usual = np.maximum(np.median(nearby, axis=1), np.median(variance))
        weights = 1 / np.maximum(usual, variance / OUTLYING**2)
    damping, surface = (
        np.array([energy, cross + value * energy]) * weights
        for energy, cross, value in zip(terms[::2], terms[1::2], trial.theta, strict=False)
    )
    return _Evidence(used, variance, damping, surface)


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
    """One coefficient from these windows, and its error from their scatter or their noise."""
    total = float(energy.sum()) + 1e-300
    value = float(cross.sum()) / total
    return value, math.sqrt(max(float(np.sum((cross - value * energy) ** 2)), total)) / total


def _sums(windows: Windows, among: Mask, trial: Trial) -> Floats:
    """By window: rows, Σe², and Σx² and Σx·e for the rate and for the surface, all whitened."""
    flight, equation = windows.flight, trial.equation
    starts = (flight.stamps[windows.edges[:-1]] - flight.origin) / SECOND
    theta = dict(zip(equation.terms, trial.theta, strict=True))
    needed = {*equation.structure.measured, *(r.signal for r in equation.structure.rebuilt)}
    others = [name for name in others_for(equation.record.axis) if name in needed]
    sums, chosen = np.zeros((6, len(among))), np.flatnonzero(among)
    for block in np.array_split(chosen, len(chosen) // BLOCK + 1):
        mask = np.zeros_like(among)
        mask[block] = True
        record = record_of(windows, mask, others, trial.lags.delay)
        if record is None or not needed <= {*record.signals, *record.commands}:
            continue
        part = Equation(record, replace(equation.structure, gusty=()))
        table = part.table(trial.lags)
        error = table[0] - np.array([theta.get(t, 0.0) for t in part.terms]) @ table[1:]
        error, rate, surface = whiten(np.array([error, *table[1:3]]), trial.noise) * record.scored
        window = np.maximum(np.searchsorted(starts, record.times, side="right") - 1, 0)
        products = record.scored, error**2, rate**2, rate * error, surface**2, surface * error
        sums += [np.bincount(window, product, len(among)) for product in products]
    return sums
