"""What `simulate` and `loop` share: their options, their progress and their results."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rls_forgetting.cli.config_options import add_config_options
from rls_forgetting.cli.figures.run import draw_run
from rls_forgetting.errors import RunError
from rls_forgetting.parameters.config import Config, Scenario
from rls_forgetting.progress import progress_bar
from rls_forgetting.simulation.run import Run


def add_scenario_options(parser: argparse.ArgumentParser, out: str) -> None:
    """Add --config, --set and --out."""
    add_config_options(parser, "case1", "the scenario")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(out),
        metavar="DIR",
        help="the folder for the results (default: %(default)s)",
    )


@contextmanager
def flight_progress(config: Config) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the seconds flown so far."""
    config = Scenario(config)
    with progress_bar("flying", round(config.plant.duration), "s", show=True) as bar:
        bar.bar_format = "{desc} {bar} {n:.0f} of {total:.0f} s, {remaining} to go"

        def show(seconds: float) -> None:
            if int(seconds) > bar.n:
                bar.update(int(seconds) - bar.n)

        yield show


def report(run: Run, config: Config, out: Path, **more_files: Path) -> None:
    """Write run.csv and the figure, print a summary, and raise RunError if the run failed."""
    config = Scenario(config)
    files = {"figure": out / "run.png", "data": out / "run.csv", **more_files}
    run.write_csv(files["data"])
    estimator = config.estimator
    law = f"{estimator.law} (mu {estimator.mu:g}, delta {estimator.delta:g})"
    tracking = run.tracking_error(config.controller)
    draw_run(run, run.roll - tracking, law, files["figure"])

    print(f"Flew {run.time[-1]:g} s with {law}: {len(run.time)} states.")
    print(f"  {'term':<15}{'estimate':>12}{'true':>12}")
    for term, estimate, true in zip(run.terms, run.theta[-1], run.true[-1], strict=True):
        print(f"  {term:<15}{estimate:>12.4g}{true:>12.4g}")
    print(f"RMSE of the estimate at the end: {run.rmse()[-1]:.3g}")
    print(f"RMS tracking error: {np.sqrt(np.mean(tracking**2)):.3g}")
    for name, path in files.items():
        print(f"{name.capitalize() + ':':<8}{path}")
    if run.failure:
        raise RunError(run.failure)
