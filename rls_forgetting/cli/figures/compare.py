"""The figure of `compare`: four panels an axis. Its curves are the first seed's."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.cli.figures.plotting import new_figure, save_figure
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.simulation.comparison import CONTENDERS, Comparison
from rls_forgetting.simulation.run import Run

# Okabe and Ito's colours. The oracle PID is grey, because it is the yardstick.
_STYLES: dict[str, dict[str, Any]] = {
    "cancel": {"color": "#D55E00", "linewidth": 1.2},
    "fixed_pid": {"color": "#CC79A7", "linewidth": 1.2},
    "told_pid": {"color": "0.55", "linewidth": 1.2},
    "fixed_indi": {"color": "#E69F00", "linewidth": 1.2},
    "indi": {"color": "#009E73", "linewidth": 1.2},
    "follow": {"color": "#0072B2", "linewidth": 1.8, "zorder": 3},
}


def draw_comparison(comparison: Comparison, title: str, path: Path) -> None:
    """Draw the scores, the last response, the error over time, and the estimate of L."""
    axes = comparison.axes
    figure, plots = new_figure(2 * len(axes), 2, size=(11.0, 0.4 + 6.0 * len(axes)), sharex=False)
    figure.suptitle(f"{title}: {_conditions(comparison)}", wrap=True)
    for index, axis in enumerate(axes):
        (scores, response), (error, learned) = plots[2 * index : 2 * index + 2]
        runs = {name: flown[0].by_axis[axis.name] for name, flown in comparison.runs.items()}
        controller = comparison.config.controller_of(axis)
        _draw_scores(scores, comparison, axis)
        _draw_response(response, runs, controller)
        _draw_error(error, runs, controller)
        _draw_learned(learned, runs)
        plant = comparison.config.plant
        if plant.damages(axis.surface) and plant.damage_time < plant.duration:
            _mark(error, plant.damage_time)
            _mark(learned, plant.damage_time)
    save_figure(figure, path)


def _conditions(comparison: Comparison) -> str:
    plant = comparison.config.plant
    jsbsim = plant.model == "jsbsim"
    damaged = " and ".join(filter(plant.damages, plant.damage_surfaces))
    harm = "stuck" if plant.damage_stuck else f"at {plant.damage_share:.0%}"
    harm += " and biased" if plant.damage_trim else ""
    parts = {
        Path(plant.aircraft).stem: jsbsim,
        "turbulence" if jsbsim else "gusts": plant.turbulence if jsbsim else plant.gust_rms,
        f"{1000 * plant.lag:g} ms of lag": plant.lag,
        "changing airspeed": plant.airspeed_low != plant.airspeed_high,
        f"{damaged} {harm} from {plant.damage_time:g} s": damaged,
    }
    return ", ".join(["simulated", *(text for text, holds in parts.items() if holds)])


def _draw_scores(plot: Any, comparison: Comparison, axis: Axis) -> None:
    scores = {name: comparison.score(name, axis) for name in comparison.runs}
    widths = [0.0 if score.lost else math.degrees(score.tracking) for score in scores.values()]
    labels = [f"{CONTENDERS[name].label}\n{CONTENDERS[name].knows}" for name in scores]
    bars = plot.barh(labels, widths, 0.6, color=[_STYLES[name]["color"] for name in scores])
    notes = []
    for (name, score), width in zip(scores.items(), widths, strict=True):
        ratio = comparison.ratios(name, axis)[0]
        note = f"{width:.3g}°" + (f"  ({ratio:.2f}×)" if math.isfinite(ratio) else "")
        notes.append("aircraft lost" if score.lost else note + ", gave up" * bool(score.gave_up))
    plot.bar_label(bars, notes, padding=4)
    seeds = len(next(iter(comparison.runs.values())))
    plot.set(
        title=f"{axis.name.capitalize()} error: less is better",
        xlabel=f"RMS from {comparison.start:g} s (°)" + f", mean of {seeds} seeds" * (seeds > 1),
        xlim=(0.0, 1.45 * max(widths) or 1.0),
    )
    plot.invert_yaxis()
    plot.grid(False)


def _draw_response(plot: Any, runs: dict[str, Run], controller: ControllerSettings) -> None:
    longest = max(runs.values(), key=lambda run: len(run.time))
    end = min(longest.time[-1], controller.reference_until or math.inf)
    start = max(end - controller.reference_period, 0.0)

    def draw(run: Run, angle: Any, label: str, **style: Any) -> None:
        shown = (start <= run.time) & (run.time <= end)
        plot.plot(run.time[shown], np.degrees(angle[shown]), label=label, **style)

    for name, run in runs.items():
        draw(run, run.roll, CONTENDERS[name].label, **_STYLES[name])
    response = longest.roll - longest.tracking_error(controller)
    draw(longest, response, "reference model", color="k", linestyle="--", linewidth=1.0, zorder=4)
    plot.set(title="The last period of the reference", xlabel="time (s)")
    plot.set_ylabel(f"{longest.axis.name} (°)")
    plot.legend(fontsize="x-small", loc="best")


def _draw_error(plot: Any, runs: dict[str, Run], controller: ControllerSettings) -> None:
    window = 0.5 * controller.reference_period
    for name, run in runs.items():
        rows = max(int(np.searchsorted(run.time, window)), 1)
        square = uniform_filter1d(run.tracking_error(controller) ** 2, rows, origin=(rows - 1) // 2)
        plot.plot(run.time, np.degrees(np.sqrt(np.abs(square))), **_STYLES[name])
    plot.set(title="The error as it flies", xlabel="time (s)")
    plot.set_ylabel(f"RMS over the last {window:g} s (°)")
    plot.set_ylim(0.0, min(plot.get_ylim()[1], 90.0))


def _draw_learned(plot: Any, runs: dict[str, Run]) -> None:
    axis = next(iter(runs.values())).axis
    learners = {
        name: run
        for name, run in runs.items()
        if CONTENDERS[name].learns and axis.surface in run.terms
    }
    plot.set(title=f"What is learned of the {axis.surface}", xlabel="time (s)")
    plot.set_ylabel("L (rad/s² per unit of command)")
    if not learners:
        plot.text(0.5, 0.5, "L is not estimated", ha="center", transform=plot.transAxes)
        return
    for name, run in learners.items():
        estimate = run.theta[:, run.terms.index(axis.surface)]
        plot.plot(run.time, estimate, label=CONTENDERS[name].label, **_STYLES[name])
    longest = max(learners.values(), key=lambda run: len(run.time))
    true = longest.true[:, longest.terms.index(axis.surface)]
    plot.plot(longest.time, true, "k--", linewidth=1.0, label="true", zorder=4)
    reach = 3.0 * np.abs(true).max()
    low, high = plot.get_ylim()
    plot.set_ylim(max(min(low, 0.0), -reach), min(max(high, 0.0), reach))
    plot.legend(fontsize="small", loc="best")


def _mark(plot: Any, time: float) -> None:
    plot.axvline(time, color="k", linewidth=0.8, linestyle=":")
    plot.text(time, 0.98, "damage ", ha="right", va="top", transform=plot.get_xaxis_transform())
