"""The figure of one closed-loop run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rls_forgetting.cli.figures.plotting import legend_beside, new_figure, save_figure
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.simulation.run import Run


def draw_run(
    run: Run, wanted: Array, title: str, path: Path, further: Sequence[Array] = ()
) -> None:
    """Draw a column an axis: the angle against the reference model, the command and θ̂.

    `wanted` is the reference model of roll, and `further` that of each further axis. Airspeed has a
    row where it is measured.
    """
    columns = list(zip((run, *run.further), (wanted, *further), strict=False))
    rows = 4 + ("airspeed" in run.more)
    figure, plots = new_figure(rows, len(columns), size=(4.5 + 5.5 * len(columns), 9.0))
    gave_up = [name for name, each in run.by_axis.items() if each.fault]
    title += f": {' and '.join(gave_up)} control gave up" if gave_up else ""
    figure.suptitle(title + (": the aircraft was lost" if run.failure else ""))
    for index, (each, response) in enumerate(columns):
        _draw_axis(each, response, *plots[:4, index])
        plots[-1, index].set_xlabel("time (s)")
    if rows > 4:
        others = [name for name in ("airspeed", "height", "beta") if name in run.more]
        units = {"airspeed": "m/s", "height": "m", "beta": "rad"}
        for plot, name in zip(plots[4], [*others, "airspeed"], strict=False):
            plot.plot(run.time, run.more[name], linewidth=0.8)
            plot.set_ylabel(f"{name} ({units[name]})")
    save_figure(figure, path)


def _draw_axis(run: Run, wanted: Array, angle: Any, command: Any, theta: Any, error: Any) -> None:
    axis = run.axis
    if axis.holds_angle:
        angle.plot(run.time, run.reference, color="0.7", label="reference")
        angle.plot(run.time, run.roll, label=axis.name)
        angle.plot(run.time, wanted, "k--", linewidth=0.8, label="reference model")
        angle.set_ylabel(f"{axis.name} (rad)")
        legend_beside(angle)
    else:
        angle.plot(run.time, run.rate, linewidth=0.8)
        angle.set_ylabel(f"{axis.name} rate (rad/s)")

    command.plot(run.time, run.aileron, linewidth=0.8)
    command.set_ylabel(f"{axis.surface}\n(units of command)")

    for index, term in enumerate(run.terms):
        theta.plot(run.time, run.theta[:, index], f"C{index}", label=term)
        theta.plot(run.time, run.true[:, index], f"C{index}--", linewidth=0.8)
    if np.isfinite(run.true).all():
        reach = max(float(np.ptp(run.true)), 1.0)
        low, high = theta.get_ylim()  # a wound-up estimate leaves the panel; the RMSE shows how far
        theta.set_ylim(max(low, run.true.min() - reach), min(high, run.true.max() + reach))
        error.semilogy(run.time, np.maximum(run.rmse(), 1e-17))
    theta.set_ylabel("estimate\n(rad/s² per unit)")
    legend_beside(theta)
    theta.get_legend().set_title("dashed: true", {"size": "small"})
    error.set_ylabel("RMSE of estimate\n(rad/s² per unit)")
