"""The options to try on a log whose names do not tell its signals, worked out from its numbers.

An angle is told by its change following a rate, and a surface by how well it predicts that rate.
Only the user can confirm a surface, so nothing found here is used without being asked for.
"""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from warnings import catch_warnings, simplefilter

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.errors import InputError
from rls_forgetting.logs.catalogue import FLAG, ChannelLog, Request
from rls_forgetting.logs.roles.picks import ANGLES, RATES
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.signals import attitude, units
from rls_forgetting.logs.signals.combining import combined
from rls_forgetting.logs.signals.plausibility import are_pulses
from rls_forgetting.logs.signals.surfaces import Drivers, averaged, coarse_rows, formula
from rls_forgetting.logs.source import SECOND, Floats, Series, listing, option
from rls_forgetting.logs.stamps import tidied, usual_step

MOST_CHANNELS, MOST_BYTES, MOST_STEPS = 200, 100e6, 30_000
"""A larger log gets no advice, and of a longer one the middle is used, to keep an error quick."""
NOMINAL_RATE = 50.0
"""Rows a second that are assumed for a table without times, until its signals show their own."""
FOLLOWS = 0.9
"""The correlation from which one signal's change counts as following another signal."""
QUIET = 0.3
"""An axis whose rate is below this share of the liveliest one's is taken not to be flown."""
SURFACE_SHARE = 0.3
"""The least share of a rate's unexplained variance for a channel to be offered as its surface."""


def advice(log: ChannelLog, selection: Selection, axes: Sequence[Axis]) -> str:
    """A sentence with the options that the log's values suggest, or nothing."""
    files = log.path.iterdir() if log.path.is_dir() else [log.path]
    if sum(file.stat().st_size for file in files) > MOST_BYTES:
        return ""
    warnings = list(log.warnings)
    try:
        with np.errstate(all="ignore"), catch_warnings():
            simplefilter("ignore", RuntimeWarning)  # Any channel may be constant or nearly empty.
            return _advice(log, selection, axes)
    except InputError:
        return ""
    finally:
        log.warnings = warnings


def _advice(log: ChannelLog, selection: Selection, axes: Sequence[Axis]) -> str:
    choice, names = log.fill(selection), log.names()
    if not 2 < len(names) <= MOST_CHANNELS or any(map(selection.source, choice.passed_over)):
        return ""
    is_timed = log.has_clock(selection)
    timed = selection if is_timed else replace(selection, time="", sample_rate=NOMINAL_RATE)
    used = [name for pick in choice.picks.values() for name in pick.channels]
    base = (used or names)[0]
    raw = log.fetch(Request(dict.fromkeys([base, *names], FLAG), [base], base, timed)).series
    signals = {
        role: s for role, one in combined(log, choice.picks, raw).items() if (s := tidied(one))
    }
    free = {
        name: s for name in names if name in raw and name not in used and (s := tidied(raw[name]))
    }
    free = {name: series for name, series in free.items() if np.ptp(series.values) > 0}
    clocks = {n: free.pop(n) for n in list(free) if np.mean(np.diff(free[n].values) > 0) > 0.98}

    found = {} if signals.keys() & {*ANGLES, *RATES} else _angles_and_rates(free)
    signals |= {role: free.pop(name) for role, name in found.items()}
    sources = {role: log.spelling(name) for role, name in found.items()}
    options = []
    if not is_timed:
        pairs = (a for a in AXES.values() if a.name in signals and a.rate in signals)
        rates = (units.sample_rate_of(signals[a.name], signals[a.rate]) for a in pairs)
        if not (hertz := next(filter(None, rates), None)):
            return ""
        steps = {log.spelling(n): float(np.median(np.diff(s.values))) for n, s in clocks.items()}
        options.append(units.clock_option(steps, hertz))
        for group in (signals, free):
            for key, series in group.items():
                stamps = (series.stamps * (NOMINAL_RATE / hertz)).astype(np.int64)
                group[key] = replace(series, stamps=stamps)
    surfaces, rivals = _surfaces(log, signals, free)
    sources |= surfaces
    roles = signals.keys() | sources.keys()
    whole = [axis.name for axis in AXES.values() if axis.surface in roles]
    if not whole or not (sources or options):
        return ""
    order = [role for axis in AXES.values() for role in (axis.name, axis.rate, axis.surface)]
    options += [f"{option(r)} {shlex.quote(sources[r])}" for r in order if r in sources]
    if not any(axis.name in whole for axis in axes):
        if len(axes) > 1 or axes[0].name != "roll":
            return ""
        options.append(f"--axis {whole[0]}")
    check = ""
    if surfaces:
        others = f"; the next best are {listing(rivals)}" if rivals else ""
        check = f" (check the surfaces, and name any others and the airspeed{others})"
    return f". The best guess from the values{check} is to add {' '.join(options)}"


def _table(signals: Sequence[Series]) -> Floats:
    """A row for each signal, on the coarse stamps of the first."""
    at = coarse_rows(signals[0].stamps)
    at = at[max((len(at) - MOST_STEPS) // 2, 0) :][:MOST_STEPS]
    return np.array([averaged(replace(series, timing="sampled"), at) for series in signals], float)


def _following(table: Floats) -> Floats:
    """The correlation of each row's change (first index) with each row (second index)."""

    def standardised(rows: Floats) -> Floats:
        rows = np.nan_to_num(rows)
        # Clipping removes the jumps of an angle that wraps.
        rows = np.clip(rows, *np.percentile(rows, [1, 99], axis=1, keepdims=True))
        rows -= rows.mean(axis=1, keepdims=True)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        return np.nan_to_num(rows)

    changes, means = standardised(np.diff(table)), standardised(table[:, 1:] + table[:, :-1])
    correlations: Floats = changes @ means.T
    return correlations


def _angles_and_rates(free: dict[str, Series]) -> dict[str, str]:
    """The channels of three adjacent angles and their three adjacent rates; or of the only pair."""
    names = list(free)
    if len(names) < 2 or (table := _table(list(free.values()))).shape[1] < 10:
        return {}
    follows = _following(table)
    np.fill_diagonal(follows, 0.0)
    # A rate follows its acceleration too, but it is no angle, since some channel follows it.
    follows[follows.max(axis=0) > FOLLOWS] = -1.0
    changes, sizes = (np.nanpercentile(np.abs(x), 90, axis=1) for x in (np.diff(table), table))
    count = len(names) - 2
    each, ratios = (
        np.array([x[k : count + k, k : count + k] for k in range(3)])
        for x in (follows, np.divide.outer(changes, sizes))
    )
    # In a turn the pitch does not follow its rate, so two axes of the three are enough.
    is_triple = (each.max(axis=0) > FOLLOWS) & (np.median(each, axis=0) > 0.6)
    # The angles share a unit, and so do the rates, so their sizes are in a like ratio.
    is_triple &= (each.min(axis=0) > -1) & (ratios.max(axis=0) < 5 * ratios.min(axis=0))
    if is_triple.any():
        scores = np.pad(np.where(is_triple, each.mean(axis=0), 0.0), 1)
        a, r = divmod(int(np.argmax(scores[1:-1, 1:-1])), count)
        # Two axes also fit the triples that start one channel earlier or later.
        if abs(a - r) > 2 and scores[a + 1, r + 1] > max(scores[a, r], scores[a + 2, r + 2]) + 0.1:
            return dict(zip(ANGLES + RATES, names[a : a + 3] + names[r : r + 3], strict=True))
    angle, rate = divmod(int(np.argmax(follows)), len(names))
    if follows[angle, rate] > FOLLOWS and (
        len(names) == 3 or (len(names) < 8 and np.sum(follows > FOLLOWS) == 1)
    ):
        return {"roll": names[angle], "roll_rate": names[rate]}
    return {}


def _surfaces(
    log: ChannelLog, signals: dict[str, Series], free: dict[str, Series]
) -> tuple[dict[str, str], list[str]]:
    """The source of each missing surface that some channel clearly is, and the runners-up."""
    rates = {
        axis: signals.get(axis.rate) or attitude.rate_of(signals, axis)
        for axis in AXES.values()
        if axis.rate in signals or axis.name in signals
    }
    rates = {axis: rate for axis, rate in rates.items() if len(rate.stamps) > 1}
    if not rates or not free:
        return {}, []
    table = _table([*rates.values(), *free.values()])
    if table.shape[1] < 10:
        return {}, []
    follows, count = np.abs(_following(table)), len(rates)
    step = usual_step(coarse_rows(next(iter(rates.values())).stamps)) / SECOND
    sizes = np.array([np.nanstd(row) for row in table])
    changes = np.array([np.nanstd(np.diff(row)) for row in table[:count]]) / step
    # A rate's integral, its derivative, a copy of it and the normal acceleration predict it too.
    is_derivative = (follows[:count] > 0.6) & (np.abs(changes[:, None] / sizes - 1) < 0.25)
    is_copy = np.abs(np.atleast_2d(np.corrcoef(np.nan_to_num(table)))[:count]) > 0.98
    is_related = (
        is_derivative | is_copy | (follows[:count] > 0.98) | (follows.T[:count] > FOLLOWS)
    ).any(axis=0)
    is_related |= np.abs(np.abs(np.nanmedian(table, axis=1)) / units.GRAVITY - 1) < 0.05
    inputs = {name: table[k] for k, name in enumerate(free, count) if not is_related[k]}
    terms = {name: log.spelling(name, in_sum=True) for name in inputs}
    sources, rivals = {}, []
    for k, axis in enumerate(rates):
        if axis.surface in signals or sizes[k] < QUIET * sizes[:count].max():
            continue
        drivers = Drivers(table[k], inputs, np.delete(table[:count], k, axis=0))
        ranked = sorted(drivers.keys, key=drivers.share, reverse=True)
        if not ranked or drivers.share(best := ranked[0]) < SURFACE_SHARE:
            continue
        mirrors = [name for name in ranked[1:4] if _are_mirrored(inputs[best], inputs[name])]
        chosen = sorted([best, *mirrors[:1]], key=list(free).index)
        if are_pulses(free[best].values):
            chosen, sources[axis.surface] = [best], formula({best: 1}, terms)
        elif mirrors:
            sources[axis.surface] = f"({terms[chosen[0]]} - {terms[chosen[1]]})/2"
        else:
            sources[axis.surface] = log.spelling(best)
        others = (
            n for n in ranked if n not in chosen and drivers.share(n) > drivers.share(best) / 2
        )
        rivals += [f"{log.spelling(name)} as the {axis.surface}" for name in list(others)[:1]]
        inputs = {name: values for name, values in inputs.items() if name not in chosen}
    return sources, rivals


def _are_mirrored(one: Floats, other: Floats) -> bool:
    """Whether two signals move equally in opposite senses, as a left and a right aileron do."""
    both = np.isfinite(one + other)
    return bool(np.std((one + other)[both]) < 0.2 * np.std(one[both]))
