"""The figure of an identification: the flight on the left, and what was learned on the right."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.errors import InputError
from rls_forgetting.identification.assessment import Assessment
from rls_forgetting.identification.fit.uncertainty import Validation
from rls_forgetting.identification.least_squares.regression import excitation
from rls_forgetting.identification.least_squares.result import GRID, Identification
from rls_forgetting.logs.source import Floats
from rls_forgetting.logs.stamps import longest_step
from rls_forgetting.report.summary import MEANINGS, Report, axis_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY, GREEN = "#0072B2", "#D55E00", "#777777", "#009E73"
LEFT_OUT = ("#999999", "#CC79A7", "#E69F00", "#56B4E9")
MOST_POINTS = 8_000
CLOSE_UP = 15.0
"""Seconds."""
TIME = "time from the log's start, s"


def draw(result: Assessment | Identification, title: str, report: Report | None = None) -> "Figure":
    """Draw the signals and the prediction, beside the frequency response or the estimates."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("figures need matplotlib: pip install matplotlib") from None
    report, flight = report or axis_report(result), result.flight
    axis, gap = AXES[flight.axis], longest_step(flight.stamps) / SECOND
    figure = Figure(figsize=(12.0, 7.5))
    figure.suptitle(textwrap.fill(f"{title}, {report['summary']}", 125), parse_math=False)

    def column(count: int, left: float, right: float) -> list[Any]:
        # A fixed layout draws in half the time of a constrained one.
        grid = figure.add_gridspec(
            count, left=left, right=right, top=0.87, bottom=0.07, hspace=0.55
        )
        plots = [figure.add_subplot(grid[row]) for row in range(count)]
        for plot in plots:
            plot.grid(alpha=0.3)
            plot.margins(x=0.0)
            plot.locator_params(nbins=4)
        return plots

    signals = {
        f"{axis.name} rate, rad/s": flight.rate,
        f"{axis.surface}, log's unit": flight.aileron,
    }
    if "airspeed" in flight.more:
        signals["airspeed, m/s"] = flight.more["airspeed"]
    plots, times = column(len(signals) + (report["r2"] is not None), 0.07, 0.58), flight.times
    for plot, (label, values) in zip(plots, signals.items(), strict=False):
        plot.plot(*thinned(times, values, gap), color=BLUE, lw=0.7)
        plot.set_ylabel(label)
        _shade(plot, report)
    for plot in plots[: len(signals) - 1]:
        plot.tick_params(labelbottom=False)
    _legend(plots[0])
    plots[-1].set_xlabel(TIME)
    if isinstance(result, Identification):
        _estimates(result, plots[-1], column(len(result.terms) + 2, 0.67, 0.98), gap)
    elif result.validation:
        _simulation(plots[-1], result.validation, gap)
        _bode(column(3, 0.66, 0.98), report["response"])
    return figure


def _shade(plot: Any, report: Report) -> None:
    kinds = [("used in the fit", report["segments"], GREEN)]
    for index, (cause, spans) in enumerate(report.get("left_out", {}).items()):
        kinds.append((cause, spans, LEFT_OUT[index % len(LEFT_OUT)]))
    limits = plot.get_ylim()
    for label, spans, colour in kinds:
        if bars := [(start, end - start) for start, end in spans]:
            style = {"color": colour, "alpha": 0.2, "lw": 0, "label": label}
            plot.broken_barh(bars, (0, 1), transform=plot.get_xaxis_transform(), **style)
    plot.set_ylim(limits)
    for index, time in enumerate(report["changes"]):
        plot.axvline(time, color=ORANGE, ls="--", label=None if index else "the aircraft changed")


def _simulation(plot: Any, check: Validation, gap: float) -> None:
    """The `CLOSE_UP` in which the surface moves the aircraft most."""
    totals = np.append(0.0, np.cumsum(np.clip(check.caused * check.weights, -1e3, 1e3) ** 2))
    ends = np.searchsorted(check.times, check.times + CLOSE_UP)
    energy = totals[ends] - totals[:-1]
    # Of the spans that hold all of one manoeuvre, the one that has it in the middle.
    best = np.flatnonzero(energy >= 0.98 * energy.max())
    start = int(best[np.searchsorted(best, ends[best[0]]) // 2])
    rows = slice(start, int(ends[start]))
    label = f"simulated on data left out of the fit: {max(check.explained, 0):.0%} of the variance"
    for values, style in (
        (check.measured, {"color": GREY, "lw": 1.6, "label": "measured"}),
        (check.simulated, {"color": ORANGE, "lw": 0.9, "label": label}),
    ):
        plot.plot(*thinned(check.times[rows], values[rows], max(gap, 0.1)), **style)
    plot.set_ylabel("rate, rad/s")
    _legend(plot)


def _bode(plots: list[Any], response: Report) -> None:
    frequency = response["frequency"]
    ticks = [tick for tick in (0.5, 1, 2, 5, 10, 20, 50) if frequency[0] <= tick <= frequency[-1]]
    labels = {
        "gain": "gain, dB of rad/s per unit",
        "phase": "phase, °",
        "coherence": "coherence, 0 to 1",
    }
    for plot, (key, label) in zip(plots, labels.items(), strict=True):
        for name, style in ((key, "o"), (f"model_{key}", "-")):
            if name in response:
                values = (
                    20 * np.log10(np.add(response[name], 1e-9)) if key == "gain" else response[name]
                )
                colour, legend = (BLUE, "measured") if name == key else (ORANGE, "model")
                plot.semilogx(frequency, values, style, color=colour, ms=4, label=legend)
        if response["band"]:
            plot.axvspan(*response["band"], color=GREEN, alpha=0.15, lw=0, label="trusted band")
        plot.minorticks_off()
        plot.margins(x=0.02)
        plot.tick_params(labelbottom=plot is plots[-1])
        plot.set(ylabel=label, xticks=ticks, xticklabels=list(map(str, ticks)))
    plots[-1].set(xlabel="frequency, rad/s", ylim=(0, 1.05))
    _legend(plots[0])


def _estimates(result: Identification, fitted: Any, plots: list[Any], gap: float) -> None:
    """Of least squares: the acceleration, θ̂ over time, the excitation, and the delay search."""
    times, delay = result.flight.times[result.samples.rows], result.delay
    fitted.plot(*thinned(times, result.samples.ys, gap), color=GREY, lw=0.8, label="measured")
    fitted.plot(*thinned(times, result.predicted, gap), color=ORANGE, lw=0.8, label="predicted")
    fitted.set_ylabel("acceleration, rad/s²")
    _legend(fitted)
    for plot, term, values in zip(plots, result.terms, result.history.T, strict=False):
        fit, std = result.fit[term], result.std[term]
        plot.plot(*thinned(times, values, gap), color=BLUE, lw=0.8, label="recursive estimate")
        unit = (MEANINGS | {"rate": "1/s", "aileron": "rad/s² a unit"}).get(term, "SI")
        plot.set_ylabel(f"{term},\n{unit.split(',')[0]}", fontsize=8)
        if fit is not None and std is not None:
            band = fit - 2 * std, fit + 2 * std
            plot.axhspan(*band, color=ORANGE, alpha=0.3, lw=0, label="whole-log fit ± 2 std")
    _legend(plots[0])
    least = np.maximum(excitation(result.samples.phis), 1e-12)
    plots[-2].semilogy(*thinned(times, least, gap), color=BLUE, lw=0.8)
    plots[-2].set_ylabel("excitation,\nλmin in SI", fontsize=8)
    plots[-2].set_xlabel(TIME, fontsize=8, labelpad=0)
    if delay.r2 is not None:
        plots[-1].plot(GRID, delay.r2, color=BLUE)
    plots[-1].axvline(delay.seconds, color=GREY if delay.doubt else ORANGE)
    plots[-1].set(xlabel="aileron delay, s", ylabel="R², 0 to 1")


def _legend(plot: Any) -> None:
    """In one row over the plot."""
    if plot.get_legend_handles_labels()[0]:
        style = {"ncol": 4, "frameon": False, "borderaxespad": 0, "fontsize": 8}
        plot.legend(loc="lower right", bbox_to_anchor=(1, 1), **style)


def thinned(times: Floats, values: Floats, max_gap: float) -> tuple[Floats, Floats]:
    """Keep each stretch's extremes where there are too many points, and break lines at gaps."""
    gaps = np.flatnonzero(np.diff(times) > max_gap) + 1
    if len(times) > MOST_POINTS:
        starts = np.union1d(np.arange(0, len(times), len(times) // (MOST_POINTS // 8)), gaps)
        extremes = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        times, values = np.repeat(times[starts], 2), np.column_stack(extremes).ravel()
        gaps = 2 * np.searchsorted(starts, gaps)
    return np.insert(times, gaps, np.nan), np.insert(values, gaps, np.nan)
