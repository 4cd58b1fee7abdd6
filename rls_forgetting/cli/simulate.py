"""`rls-forgetting simulate`: the closed loop in one process. `loop` shares its options."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.cli.config_options import add_config_options
from rls_forgetting.cli.figures.run import draw_run
from rls_forgetting.errors import RunError
from rls_forgetting.files import make_folder
from rls_forgetting.parameters.config import Config, Scenario, load_config
from rls_forgetting.progress import progress_bar
from rls_forgetting.simulation.closed_loop import check_loop, fly
from rls_forgetting.simulation.run import Run, rms


def add_scenario_options(parser: argparse.ArgumentParser, out: str, config: str = "case1") -> None:
    """Add --config, --set and --out."""
    add_config_options(parser, config, "the scenario")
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
    """Write run.csv and the figure, print a summary, and raise RunError if anything failed."""
    config = Scenario(config)
    files = {"figure": out / "run.png", "data": out / "run.csv", **more_files}
    run.write_csv(files["data"])
    estimator = config.estimator
    law = f"{estimator.law} (mu {estimator.mu:g}, delta {estimator.delta:g})"
    runs = run.by_axis.values()
    wanted = [each.roll - each.tracking_error(config.controller_of(each.axis)) for each in runs]
    draw_run(run, wanted[0], law, files["figure"], wanted[1:])

    print(f"Flew {run.time[-1]:g} s with {law}: {len(run.time)} states.")
    for each in runs:
        if run.further:
            print(f"{each.axis.name.capitalize()}:")
        _summarise(each, config)
    for name, path in files.items():
        print(f"{name.capitalize() + ':':<8}{path}")
    if problems := run.problems():
        raise RunError("; ".join(problems))


def _summarise(run: Run, config: Scenario) -> None:
    print(f"  {'term':<15}{'estimate':>12}{'true':>12}")
    for term, estimate, true in zip(run.terms, run.theta[-1], run.true[-1], strict=True):
        print(f"  {term:<15}{estimate:>12.4g}{true:>12.4g}")
    print(f"RMSE of the estimate at the end: {run.rmse()[-1]:.3g}")
    if run.axis.holds_angle:
        late = f", behind the plant's lag of {run.lag:g} s" if run.lag else ""
        print(f"RMS tracking error{late}: {run.tracking(config.controller_of(run.axis)):.3g} rad")
    else:
        print(f"RMS {run.axis.name} rate, turns included: {rms(run.rate):.3g} rad/s")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_scenario_options(parser, out="out/simulate")


def run(args: argparse.Namespace) -> int:
    """Fly, and write the results."""
    config = load_config(args.config, args.set)
    check_loop(config)
    out = make_folder(args.out)
    with flight_progress(config) as show:
        flown = fly(config, lambda state: show(state.stamp / SECOND))
    report(flown, config, out)
    return 0
