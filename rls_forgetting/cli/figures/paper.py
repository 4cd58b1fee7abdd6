"""The figures of the paper, drawn from our own run of it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from rls_forgetting.cli.figures.plotting import LAW_COLOURS, legend_beside, new_figure
from rls_forgetting.paper.claims import lower_bound, upper_bound
from rls_forgetting.paper.study import Case, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, BLACK, GREY, SKY = LAW_COLOURS["shin_lee"], "#222222", "#888888", "#56B4E9"
RMSE = r"RMSE of $\hat\theta$" + "\n(rad/s² per unit of term)"
LYAPUNOV = r"$V = \frac{1}{2}\tilde\theta^T R\,\tilde\theta$ (rad²/s⁴)"
EIGENVALUE = "\n(unit of term, squared)"


def draw_all(study: Study) -> Iterator[tuple[str, "Figure"]]:
    """Yield each figure with its name."""
    yield "story", _story(study.case1)
    yield "case1", _overview(study.case1, "Case 1: a change, then noise in straight flight")
    yield "case2", _overview(study.case2, "Case 2: a constant aircraft, no noise")
    yield "memory", _memory(study)
    yield "bounds", _bounds(study)


def _story(case: Case) -> "Figure":
    figure, axes = new_figure(2, size=(9.0, 5.4))
    roll, error = axes[:, 0]
    flight, plain = case.flight, case.plain
    roll.plot(flight.time, flight.reference, color=GREY, lw=0.7, label="reference")
    roll.plot(plain.time, plain.roll, color=BLACK, lw=0.9, ls="--", label="plain PD")
    roll.plot(flight.time, flight.roll, color=BLUE, label="adaptive,\nwith shin_lee")
    roll.set(ylabel="roll (rad)", ylim=(-3.0, 5.0))
    if plain.failure:
        roll.text(plain.time[-1] + 0.8, 4.0, "PD is lost", fontsize="small")
    _laws(error, case, "rmse")
    error.set(ylabel=RMSE, ylim=(1e-8, 1e6))
    figure.suptitle("Wing rock: shin_lee follows the change, and does not wind up afterwards")
    _finish([roll, error], case)
    return figure


def _overview(case: Case, title: str) -> "Figure":
    figure, axes = new_figure(3, size=(9.0, 7.2))
    states, lyapunov, error = axes[:, 0]
    flight = case.flight
    states.plot(flight.time, flight.reference, color=GREY, lw=0.7, label="reference")
    states.plot(flight.time, flight.rate, color=SKY, lw=1.0, label="roll rate")
    states.plot(flight.time, flight.roll, color=BLACK, lw=1.2, label="roll")
    states.set_ylabel("roll (rad), rate (rad/s)")
    _laws(lyapunov, case, "lyapunov")
    lyapunov.set_ylabel(LYAPUNOV)
    _laws(error, case, "rmse")
    error.set_ylabel(RMSE)
    figure.suptitle(title)
    _finish([states, lyapunov, error], case)
    return figure


def _memory(study: Study) -> "Figure":
    figure, axes = new_figure(2, size=(9.0, 5.4))
    lyapunov, error = axes[:, 0]
    case = study.case1
    for trace, colour in ((study.short_memory, BLACK), (case.traces["shin_lee"], BLUE)):
        for plot, values in ((lyapunov, trace.lyapunov), (error, trace.rmse)):
            plot.semilogy(case.flight.time, values, color=colour, lw=0.9, label=f"μ = {trace.mu:g}")
    lyapunov.set_ylabel(LYAPUNOV)
    error.set_ylabel(RMSE)
    figure.suptitle(f"Case 1: shin_lee with two memories, both at δ = {study.short_memory.delta:g}")
    _finish([lyapunov, error], case)
    return figure


def _bounds(study: Study) -> "Figure":
    figure, axes = new_figure(2, 2, size=(10.0, 5.6))
    for column, case in enumerate((study.case1, study.case2)):
        greatest, least = axes[:, column]
        time, trace = case.flight.time, case.traces["shin_lee"]
        _laws(greatest, case, "greatest")
        _laws(least, case, "least")
        style: dict[str, Any] = {"color": BLACK, "ls": "--", "lw": 1.0}
        greatest.plot(
            time, upper_bound(trace.mu, trace.delta, case.phis), label="Theorem 5", **style
        )
        least.axhline(lower_bound(trace.mu, trace.delta), label="Corollary 1", **style)
        greatest.set_ylabel(rf"case {column + 1}: $\lambda_{{\max}}(R)$" + EIGENVALUE)
        least.set(
            ylabel=rf"case {column + 1}: $\lambda_{{\min}}(R)$" + EIGENVALUE, ylim=(1e-3, 1e3)
        )
        _finish([greatest, least], case, legends=bool(column))
    figure.suptitle("The eigenvalues of R, and the two bounds that hold for shin_lee")
    return figure


def _laws(plot: Any, case: Case, quantity: str) -> None:
    for law, trace in case.traces.items():
        values = getattr(trace, quantity)
        shown = np.where(values > 0.0, values, np.nan)
        width = 1.6 if law == "shin_lee" else 1.0
        plot.semilogy(case.flight.time, shown, color=LAW_COLOURS[law], lw=width, label=law)


def _finish(plots: list[Any], case: Case, legends: bool = True) -> None:
    """Mark the scenario's events on a column of plots, and name them above the first."""
    events = (
        (case.change, "change ", "right"),
        (case.noise, " noise, in straight flight", "left"),
        (None if case.noise else case.straight, " straight flight", "left"),
    )
    for time, name, side in events:
        if time is not None:
            for plot in plots:
                plot.axvline(time, color=GREY, ls=":", lw=1.2)
            above = plots[0].get_xaxis_transform()
            plots[0].text(time, 1.02, name, transform=above, ha=side, fontsize="small")
    plots[-1].set_xlabel("time (s)")
    if legends:
        for plot in plots:
            legend_beside(plot)
