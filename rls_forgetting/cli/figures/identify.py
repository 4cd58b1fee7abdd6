"""The figure of a least-squares fit: the data on the left, what was learned on the right."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rls_forgetting.cli.figures.plotting import new_figure
from rls_forgetting.identification.delay import GRID
from rls_forgetting.identification.recursive import excitation
from rls_forgetting.identification.result import Identification
from rls_forgetting.logs.source import Floats
from rls_forgetting.parameters.tables import ESTIMATOR

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#777777"
MOST_POINTS = 20_000


def draw(result: Identification, title: str) -> "Figure":
    """Draw the signals, measured against predicted, excitation, θ̂ and the delay search."""
    flight, terms = result.flight, result.terms
    settings = ESTIMATOR.resolve(result.estimator)
    rows = max(5, len(terms) + 1)
    figure, axes = new_figure(rows, 2, size=(14.0, 1.9 * rows), sharex=False)
    r2 = "" if result.r2 is None else f", R² = {result.r2:.2f}"
    verdict = f"; not usable: {result.unusable}" if result.unusable else ""
    figure.suptitle(f"{title}{r2}{verdict}", parse_math=False)

    def curve(plot: Any, times: Floats, values: Floats, colour: str, label: str = "") -> None:
        plot.plot(*thinned(times, values, settings["max_gap"]), color=colour, lw=0.8, label=label)
        plot.set_xlim(every[0], every[-1])

    every = flight.times
    times = every[result.samples.rows]
    left, right = axes[:, 0], axes[:, 1]
    signals = {"roll, rad": flight.roll, "rate, rad/s": flight.rate, "aileron": flight.aileron}
    for plot, (label, values) in zip(left, signals.items(), strict=False):
        curve(plot, every, values, BLUE)
        plot.set_ylabel(label)
    curve(left[3], times, result.samples.ys, GREY, "measured")
    curve(left[3], times, result.predicted, ORANGE, "predicted by the whole-log fit")
    left[3].set_ylabel("acceleration, rad/s²")
    legend_above(left[3])
    least = max(settings["min_excitation"], 1e-12)
    curve(left[4], times, np.maximum(excitation(result.samples.phis), least * 1e-4), BLUE)
    left[4].axhline(least, color=GREY, ls="--", lw=0.8, label="min_excitation")
    left[4].set(ylabel="excitation, λmin", yscale="log", xlabel="seconds from the log's start")
    legend_above(left[4])

    for plot, term, values in zip(right, terms, result.history.T, strict=False):
        fit, std = result.fit[term], result.std[term]
        curve(plot, times, values, GREY if fit is None else BLUE, "recursive estimate")
        plot.set_ylabel(term if fit is not None else f"{term}\n(unidentifiable)")
        if fit is not None and std is not None:
            plot.axhline(fit, color=ORANGE, lw=0.8)
            band = fit - 2 * std, fit + 2 * std
            plot.axhspan(*band, color=ORANGE, alpha=0.15, lw=0, label="whole-log fit ± 2 std")
    legend_above(right[0])
    right[len(terms) - 1].set_xlabel("seconds from the log's start")
    _draw_delay(right[len(terms)], result)
    for plot in (*left[5:], *right[len(terms) + 1 :]):
        plot.set_axis_off()
    return figure


def _draw_delay(plot: Any, result: Identification) -> None:
    delay = result.delay
    if delay.r2 is None:
        text = f"delay given: {delay.seconds:g} s" if delay.given else "delay not determined"
        plot.text(0.5, 0.5, text, ha="center", transform=plot.transAxes)
        plot.set_axis_off()
        return
    plot.plot(GRID, delay.r2, color=BLUE)
    label = "assumed: not determined" if delay.doubt else "chosen"
    plot.axvline(delay.seconds, color=ORANGE, label=label)
    if delay.mirror is not None:
        plot.axvline(delay.mirror, color=GREY, ls="--", label="refused: reverses damping and L")
    plot.margins(x=0.02)
    plot.set(xlabel="aileron delay, s", ylabel="R²")
    legend_above(plot)


def legend_above(plot: Any, columns: int = 2) -> None:
    """Put the legend in one row over the plot."""
    plot.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncol=columns,
        frameon=False,
        borderaxespad=0,
        fontsize=8,
    )


def thinned(times: Floats, values: Floats, max_gap: float) -> tuple[Floats, Floats]:
    """Keep each stretch's extremes where there are too many points, and break lines at gaps."""
    gaps = np.flatnonzero(np.diff(times) > max_gap) + 1
    if len(times) > MOST_POINTS:
        starts = np.union1d(np.arange(0, len(times), len(times) // (MOST_POINTS // 8)), gaps)
        extremes = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        times, values = np.repeat(times[starts], 2), np.column_stack(extremes).ravel()
        gaps = 2 * np.searchsorted(starts, gaps)
    return np.insert(times, gaps, np.nan), np.insert(values, gaps, np.nan)
