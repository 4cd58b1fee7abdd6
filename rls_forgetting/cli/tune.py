"""Choose the law, μ and δ for a log or a scenario, and write them as a parameter file."""

import argparse
import json
import math
import os
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rls_forgetting.cli.config_options import add_config_options
from rls_forgetting.cli.identify import METHODS
from rls_forgetting.cli.log_options import add_log_options, selection_from
from rls_forgetting.errors import InputError
from rls_forgetting.files import make_folder
from rls_forgetting.logs.selection import Selection
from rls_forgetting.tuning.ranking import Score, Tuning

TOP = 8


def table(tuning: Tuning) -> list[str]:
    """Return the ranking: the first few, then each other law's best and the paper's settings."""
    header = ["rank", "law", "mu", "delta", "memory, s", "floor", *tuning.names, ""]
    rows, seen = [header], set()
    for place, score in enumerate(tuning.ranked, 1):
        if place <= TOP or score.candidate.law not in seen or score is tuning.paper:
            rows.append(_cells(str(place), score, tuning))
        seen.add(score.candidate.law)
    if tuning.paper not in tuning.ranked:
        rows.append(_cells("", tuning.paper, tuning))
    for candidate, total in tuning.also_ran.items():
        rows.append([*_cells("", Score(candidate, total, 0, 0), tuning)[:-3], "", "", "one seed"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def verdict(tuning: Tuning) -> list[str]:
    """Return the winner, and how it compares with the paper's settings."""
    lines = [
        f"Best: {tuning.best.candidate}.",
        f"Its score is {_figure(tuning.best.total)}; the paper's settings: "
        f"{_figure(tuning.paper.total)}.",
    ]
    if tuning.held_out:
        own, paper = map(_figure, tuning.held_out)
        lines.append(
            f"On the held-out part its prediction error is {own}; the paper's settings: {paper}."
        )
    return lines


def as_json(tuning: Tuning) -> dict[str, Any]:
    """Return every score. A failed run's are null."""

    def entry(score: Score) -> dict[str, Any]:
        figures = zip(tuning.names, score[1:], strict=True)
        return score.candidate.settings | {
            name.replace(" ", "_"): _finite(value) for name, value in figures
        }

    held_out = tuning.held_out and dict(zip(("best", "paper"), tuning.held_out, strict=True))
    return {
        "best": entry(tuning.best),
        "paper": entry(tuning.paper),
        "held_out": held_out,
        "ranked": [entry(score) for score in tuning.ranked],
        "tried": [c.settings | {"score": _finite(total)} for c, total in tuning.tried.items()],
        "warnings": tuning.warnings,
    }


def _cells(place: str, score: Score, tuning: Tuning) -> list[str]:
    candidate = score.candidate
    return [
        place,
        candidate.law,
        f"{candidate.mu:.9g}",
        f"{candidate.delta:g}" if candidate.delta else "-",
        f"{float(f'{candidate.memory(tuning.step):.2g}'):g}",
        f"{candidate.floor:.3g}" if candidate.floor else "-",
        *map(_figure, score[1:]),
        "the paper's" if score is tuning.paper else "",
    ]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _figure(value: float) -> str:
    return f"{value:.4g}" if math.isfinite(value) else "lost"


if TYPE_CHECKING:
    from rls_forgetting.tuning.ranking import Tuning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("log", nargs="?", metavar="LOG", help="any log that identify reads")
    add_config_options(
        parser,
        None,
        "the scenario to tune on; with LOG, the settings to start from, by default flight",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE.yaml",
        help="the parameter file to write; the figure goes beside it as FILE.png",
    )
    parser.add_argument("--laws", metavar="A,B,...", help="the laws to try (default: all)")
    parser.add_argument(
        "--jobs", type=_count, metavar="N", help="processes to use (default: one a core)"
    )
    parser.add_argument(
        "--exhaustive", action="store_true", help="score every candidate, in place of a search"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--seeds", type=_count, metavar="N", help="scenario: noisy runs a candidate (default: 3)"
    )
    parser.add_argument(
        "--method", choices=METHODS, help="log: the fit, as for identify, and with it the estimator"
    )
    parser.add_argument(
        "--delay",
        type=_number("auto or 0 to 2 seconds", lambda x: 0 <= x <= 2, auto=True),
        metavar="auto|S",
        help="log: seconds from the logged aileron to its effect (default: search)",
    )
    parser.add_argument(
        "--horizon",
        type=_number("above 0 seconds", lambda x: 0 < x < math.inf),
        metavar="S",
        help="log: how far ahead to predict (default: 2 s, or longer for a slow filter)",
    )
    parser.add_argument(
        "--holdout",
        type=_number("a share between 0 and 1, such as 0.5", lambda x: 0 < x < 1),
        metavar="SHARE",
        help="log: keep this last share out of the tuning, and check the winner on it",
    )
    add_log_options(parser)


def run(args: argparse.Namespace) -> int:
    """Tune, write the files, and report. Warnings go to standard error."""

    from rls_forgetting.cli.figures.plotting import save_figure
    from rls_forgetting.cli.figures.tune import draw
    from rls_forgetting.estimation.registry import LAWS, find_law
    from rls_forgetting.parameters.file import write_parameters

    _check_mode(args)
    names = LAWS if args.laws is None else args.laws.split(",")
    laws = list(dict.fromkeys(find_law(name).name for name in names))
    parameters, figure = _places(args)
    tuning = _on_log(args, laws) if args.log else _on_scenario(args, laws)

    source = Path(args.log).resolve().name if args.log else Path(args.config).name
    comment = [
        f"Tuned on {source} by rls-forgetting tune.",
        *textwrap.wrap(tuning.method, 96),
        *verdict(tuning),
        *(f"warning: {warning}" for warning in tuning.warnings),
    ]
    make_folder(parameters.parent)
    write_parameters(parameters, tuning.nodes, "\n".join(comment))
    save_figure(draw(tuning, source), figure)

    if args.json:
        report = as_json(tuning) | {"files": [str(parameters), str(figure)]}
        print(json.dumps(report, indent=2, allow_nan=False))
    else:
        count = len(tuning.tried or tuning.ranked)
        print(textwrap.fill(f"{source}: {count} candidates tried. {tuning.method}", 96))
        print("", *table(tuning), "", *verdict(tuning), sep="\n")
        print(f"\nwrote {parameters}, {figure}")
    sys.stdout.flush()
    for warning in tuning.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 0


def _on_log(args: argparse.Namespace, laws: list[str]) -> "Tuning":
    from rls_forgetting.identification.least_squares.result import starting_settings
    from rls_forgetting.logs.flight import load_flight
    from rls_forgetting.tuning.on_log import tune_on_log

    given = starting_settings(args.config or "flight", args.set)
    selection = selection_from(args)
    flight = load_flight(args.log, selection, progress=True)
    try:
        return tune_on_log(
            flight,
            Path(args.log),
            selection,
            given,
            laws,
            delay=args.delay,
            horizon=args.horizon,
            holdout=args.holdout or 0.0,
            processes=args.jobs,
            progress=True,
            exhaustive=args.exhaustive,
            least_squares=args.method == "least_squares",
        )
    except InputError as error:
        raise InputError(f"{args.log}: {error}") from None


def _on_scenario(args: argparse.Namespace, laws: list[str]) -> "Tuning":
    from rls_forgetting.parameters.config import load_given
    from rls_forgetting.tuning.on_scenario import SEEDS, tune_on_scenario

    given = load_given(args.config, args.set)
    try:
        seeds = args.seeds or SEEDS
        return tune_on_scenario(given, laws, seeds, args.jobs, True, args.exhaustive)
    except InputError as error:
        raise InputError(f"{args.config}: {error}") from None


def _check_mode(args: argparse.Namespace) -> None:
    """Refuse options that would be ignored."""
    for_log = {args.method, args.delay, args.horizon, args.holdout}
    if args.log:
        if args.seeds:
            raise InputError("--seeds is for a scenario; leave it out when tuning on a LOG")
    elif not args.config:
        raise InputError("nothing to tune on; give a LOG, or a scenario as in --config case1")
    elif selection_from(args) != Selection() or for_log != {None}:
        raise InputError(
            "--method, --delay, --horizon, --holdout and the signal options are for a LOG; "
            "give one, or leave them out"
        )


def _places(args: argparse.Namespace) -> tuple[Path, Path]:
    """Return the two files to write, having found out before the long run that they can be."""
    from rls_forgetting.parameters.config import find_config

    parameters: Path = args.out.expanduser()
    if parameters.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{args.out}: --out must name a .yaml file, as in --out tuned.yaml")
    if parameters.name == "metadata.yaml":
        raise InputError(f"{args.out}: that is the name of a bag's index; choose another")
    figure = parameters.with_suffix(".png")
    inputs = [find_config(args.config or "flight"), Path(args.log or "").expanduser()]
    for target in (parameters, figure):
        if target.exists() and not target.is_file():
            raise InputError(f"{target}: is not a regular file; choose another --out")
        if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
            raise InputError(f"{target}: --out would overwrite this input; choose another name")
    folder = next(folder for folder in parameters.absolute().parents if folder.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{args.out}: cannot write in {folder}; choose another place")
    return parameters, figure


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1, not {text!r}")
    return int(text)


def _number(
    allowed: str, accepts: Callable[[float], bool], auto: bool = False
) -> Callable[[str], float | None]:
    def parse(text: str) -> float | None:
        if auto and text.strip().lower() == "auto":
            return None
        try:
            if accepts(float(text)):
                return float(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {allowed}, not {text!r}")

    return parse
