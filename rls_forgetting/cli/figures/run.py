"""The figure of one closed-loop run."""

from pathlib import Path

import numpy as np

from rls_forgetting.cli.figures.plotting import legend_beside, new_figure, save_figure
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.simulation.run import Run


def draw_run(run: Run, wanted: Array, title: str, path: Path) -> None:
    """Draw the roll against the `wanted` response, the aileron, θ̂ against θ, and its RMSE."""
    figure, axes = new_figure(4, size=(10.0, 9.0))
    roll, aileron, theta, error = axes[:, 0]
    figure.suptitle(title + (": the aircraft was lost" if run.failure else ""))

    roll.plot(run.time, run.reference, color="0.7", label="reference")
    roll.plot(run.time, run.roll, label="roll")
    roll.plot(run.time, wanted, "k--", linewidth=0.8, label="wanted response")
    roll.set_ylabel("roll")
    legend_beside(roll)

    aileron.plot(run.time, run.aileron, linewidth=0.8)
    aileron.set_ylabel("aileron")

    for index, term in enumerate(run.terms):
        theta.plot(run.time, run.theta[:, index], f"C{index}", label=term)
        theta.plot(run.time, run.true[:, index], f"C{index}--", linewidth=0.8)
    reach = max(float(np.ptp(run.true)), 1.0)
    low, high = theta.get_ylim()  # a wound-up estimate leaves the panel; the RMSE shows how far
    theta.set_ylim(max(low, run.true.min() - reach), min(high, run.true.max() + reach))
    theta.set_ylabel("estimate (dashed: true)")
    legend_beside(theta)

    error.semilogy(run.time, np.maximum(run.rmse(), 1e-17))
    error.set(xlabel="time (s)", ylabel="RMSE of the estimate")
    save_figure(figure, path)
