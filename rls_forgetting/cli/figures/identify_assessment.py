"""The figure of an assessment: the stretches used, and the prediction of left-out data."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.cli.figures.identify import BLUE, GREY, ORANGE, legend_above, thinned
from rls_forgetting.cli.figures.plotting import new_figure
from rls_forgetting.identification.assessment import Assessment
from rls_forgetting.identification.validation import Validation
from rls_forgetting.logs.source import Floats
from rls_forgetting.logs.stamps import longest_step

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USED, LEFT_OUT = "#009E73", ("#999999", "#CC79A7", "#E69F00", "#56B4E9")
CLOSE_UP = 15.0
"""Seconds."""


def draw(found: Assessment, title: str) -> "Figure":
    """Draw the whole log with what was used of it, then the last parts' simulation up close."""
    flight, axis = found.flight, found.axis
    signals = {f"{axis.name}, rad": flight.roll} if axis.holds_angle else {}
    signals |= {f"{axis.name} rate, rad/s": flight.rate, axis.surface: flight.aileron}
    if "airspeed" in flight.more:
        signals["airspeed, m/s"] = flight.more["airspeed"]
    checks = [part.validation for part in found.parts if part.validation][-3:]
    rows = len(signals) + (len(checks) + 1 if checks else 0)
    figure, axes = new_figure(rows, size=(13.0, 1.7 * rows + 0.8), sharex=False)
    verdict = f"not usable: {found.unusable}" if found.unusable else "usable"
    figure.suptitle(textwrap.fill(f"{title}, {axis.name}: {verdict}", 140), parse_math=False)

    times, gap, plots = flight.times, longest_step(flight.stamps) / SECOND, list(axes[:, 0])
    for plot, (label, values) in zip(plots, signals.items(), strict=False):
        plot.plot(*thinned(times, values, gap), color=BLUE, lw=0.7)
        plot.set(ylabel=label, xlim=(times[0], times[-1]))
        _shade(plot, found)
    if found.segments or found.left_out:
        legend_above(plots[0], 6)

    for plot, check in zip(plots[len(signals) :], checks, strict=False):
        share = f"{max(check.explained, 0.0):.0%} of the variance"
        _compare(plot, check, slice(None), gap, f"simulated on data left out of the fit: {share}")
    if checks:
        _compare(plots[-1], checks[-1], _liveliest(checks[-1]), gap, "the same, up close")
    plots[-1].set_xlabel("seconds from the log's start")
    return figure


def _shade(plot: Any, found: Assessment) -> None:
    kinds = [("used in the fit", found.segments, USED)]
    for index, (cause, spans) in enumerate(found.left_out.items()):
        kinds.append((cause, spans, LEFT_OUT[index % len(LEFT_OUT)]))
    for label, spans, colour in kinds:
        if bars := [(start, end - start) for start, end in spans]:
            style = {"color": colour, "alpha": 0.2, "lw": 0, "label": label}
            limits = plot.get_ylim()
            plot.broken_barh(bars, (0, 1), transform=plot.get_xaxis_transform(), **style)
            plot.set_ylim(limits)
    for index, time in enumerate(found.changes):
        plot.axvline(time, color=ORANGE, ls="--", label=None if index else "the aircraft changed")


def _compare(plot: Any, check: Validation, rows: slice, gap: float, label: str) -> None:
    times = check.times[rows]
    plot.plot(*thinned(times, check.measured[rows], gap), color=GREY, lw=1.4, label="measured")
    plot.plot(*thinned(times, check.simulated[rows], gap), color=ORANGE, lw=0.8, label=label)
    plot.set_ylabel("rate, rad/s")
    legend_above(plot)


def _liveliest(check: Validation) -> slice:
    """The `CLOSE_UP` in which the simulated rate moves most."""
    moves: Floats = np.nan_to_num(check.simulated - np.nanmedian(check.simulated)) ** 2
    totals = np.append(0.0, np.cumsum(moves))
    ends = np.searchsorted(check.times, check.times + CLOSE_UP)
    energy = totals[ends] - totals[:-1]
    # Of the spans that hold all of one manoeuvre, the one that has it in the middle.
    best = np.flatnonzero(energy >= 0.98 * energy.max())
    start = int(best[np.searchsorted(best, ends[best[0]]) // 2])
    return slice(start, int(ends[start]))
