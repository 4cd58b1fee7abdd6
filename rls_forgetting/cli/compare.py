"""`rls-forgetting compare`: the control designs side by side on one scenario."""

import argparse
import csv
import io
import math
from pathlib import Path

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.cli.figures.compare import draw_comparison
from rls_forgetting.cli.simulate import add_scenario_options
from rls_forgetting.errors import InputError
from rls_forgetting.files import make_folder, write_atomically
from rls_forgetting.parameters.config import load_config
from rls_forgetting.progress import progress_bar
from rls_forgetting.simulation.closed_loop import check_loop
from rls_forgetting.simulation.comparison import (
    CONTENDERS,
    SETTLING,
    Comparison,
    compare,
    judged_from,
    peak_sensitivity,
)
from rls_forgetting.simulation.plant import Plant

COLUMNS = (
    *("axis", "design", "tracking", "tracking_ratio", "activity", "activity_ratio"),
    *("effectiveness_ratio", "flights", "lost", "gave_up"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_scenario_options(parser, out="out/compare", config="rough_air")
    parser.add_argument(
        "--seeds", type=int, default=1, metavar="N", help="flights of each design (default: 1)"
    )
    parser.add_argument(
        "--from",
        dest="start",
        type=float,
        metavar="S",
        help=f"judge from this second on (default: {SETTLING:g}, or half of a short flight)",
    )


def run(args: argparse.Namespace) -> int:
    """Fly every design, and write the table and the figure. A design that fails is a result."""
    config = load_config(args.config, args.set)
    if args.seeds < 1:
        raise InputError(f"--seeds {args.seeds}: must be at least 1")
    check_loop(config, flights=args.seeds * len(CONTENDERS))
    start = judged_from(config.plant, args.start)
    out = make_folder(args.out)
    with progress_bar("flying", args.seeds * len(CONTENDERS), "flight", show=True) as bar:
        comparison = compare(config, args.seeds, start, on_flight=bar.update)
    _write_csv(comparison, out / "compare.csv")
    draw_comparison(comparison, Path(args.config).stem, out / "compare.png")

    flights = f"means of {args.seeds} seeds" if args.seeds > 1 else f"seed {config.plant.seed}"
    print(f"Flew {config.plant.duration:g} s, judged from {start:g} s; {flights}.")
    for axis in comparison.axes:
        _print_table(comparison, axis)
    print(
        "Tracking is the RMS distance from the reference model, in rad. Activity is the RMS rate\n"
        "of the command, in 1/s. Each is also given as a multiple of the oracle PID's. An oracle\n"
        "is given the true aircraft at every instant, and a fixed design the healthy one. INDI is\n"
        "incremental nonlinear dynamic inversion."
    )
    for name, runs in comparison.runs.items():
        if problems := next(filter(None, (each.problems() for each in runs)), None):
            print(f"{CONTENDERS[name].label}: {'; '.join(problems)}")
    print(f"Figure: {out / 'compare.png'}\nData:   {out / 'compare.csv'}")
    return 0


def _print_table(comparison: Comparison, axis: Axis) -> None:
    heads = ("tracking", "÷ oracle", "activity", "÷ oracle", "final L ÷ true")
    print(f"  {axis.name:<11}", *(f"{head:>9}" for head in heads))
    for name, runs in comparison.runs.items():
        score, (tracking, activity) = comparison.score(name, axis), comparison.ratios(name, axis)
        figures = (score.tracking, tracking, score.activity, activity, score.learned)
        cells = (
            f"{f'{value:.{digits}f}' if math.isfinite(value) else '-':>{max(len(head), 9)}}"
            for value, digits, head in zip(figures, (4, 2, 3, 2, 2), heads, strict=True)
        )
        counts = {"lost": score.lost, "gave up": score.gave_up}
        notes = (f" {what} in {count} of {len(runs)}" for what, count in counts.items() if count)
        print(f"  {CONTENDERS[name].label:<11}", *cells, *notes)
    peak = peak_sensitivity(comparison.config, axis, Plant(comparison.config.plant))
    print(f"  INDI is tuned to follow's peak sensitivity, which is {peak:.2f}.")


def _write_csv(comparison: Comparison, path: Path) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for axis in comparison.axes:
        for name, runs in comparison.runs.items():
            score, ratios = comparison.score(name, axis), comparison.ratios(name, axis)
            figures = (score.tracking, ratios[0], score.activity, ratios[1], score.learned)
            writer.writerow([axis.name, name, *figures, len(runs), score.lost, score.gave_up])
    write_atomically(path, text.getvalue())
