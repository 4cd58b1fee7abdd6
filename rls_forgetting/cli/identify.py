"""Find an aircraft's dynamics from a log, and say how far to trust the answer."""

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.cli.config_options import add_config_options
from rls_forgetting.cli.log_options import add_log_options
from rls_forgetting.errors import InputError

METHODS = ("prediction_error", "least_squares")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "log", metavar="LOG", help="a bag, an autopilot's log, a table or a MATLAB file"
    )
    parser.add_argument(
        "--axis", type=str.lower, choices=(*AXES, "all"), default="roll", help="default: roll"
    )
    parser.add_argument(
        "--method",
        choices=METHODS,
        help="default: prediction_error, which gusts, feedback and a servo do not bias",
    )
    parser.add_argument(
        "--delay",
        type=_seconds(2.0),
        metavar="auto|S",
        help="the dead time from the logged surface to its effect (default: search)",
    )
    parser.add_argument(
        "--servo",
        type=_seconds(1.0),
        metavar="auto|S",
        help="the servo's time constant; 0 for a measured deflection (default: search)",
    )
    parser.add_argument(
        "--terms",
        metavar="A,B,...",
        help="roll's terms (default: bias,roll,rate,aileron, and cross terms that help)",
    )
    add_config_options(parser, "flight", "the nodes' settings to start from")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="write the figure, the samples, the linear model and parameters.yaml here",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_log_options(parser)


def run(args: argparse.Namespace) -> int:
    """Identify, write the files, and report. Warnings go to standard error."""
    from rls_forgetting.cli import identify_least_squares, identify_prediction_error
    from rls_forgetting.cli.identify_outcome import protect_log
    from rls_forgetting.identification.result import starting_settings
    from rls_forgetting.parameters.tables import ESTIMATOR

    terms = [f"estimator.terms={args.terms}"] if args.terms else []
    given = starting_settings(args.config, [*terms, *args.set])
    plain = _needs_least_squares(args, ESTIMATOR.resolve(given["estimator"]).terms)
    if args.out:
        protect_log(Path(args.log).expanduser(), args.out)
    outcome = (identify_least_squares if plain else identify_prediction_error).run(args, given)
    if plain and not args.method:
        outcome.warnings.insert(0, "these terms are fitted by least squares, which gusts can bias")

    files = [str(path) for path in outcome.files]
    if args.json:
        warnings = outcome.refusals + outcome.warnings
        report = outcome.report | {"warnings": warnings, "files": files}
        print(json.dumps(report, indent=2, allow_nan=False))
    else:
        print(*outcome.lines, *([f"\nwrote {', '.join(files)}"] if files else []), sep="\n")
    sys.stdout.flush()
    for warning in outcome.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 0


def _needs_least_squares(args: argparse.Namespace, terms: tuple[str, ...]) -> bool:
    """Whether the options or the terms ask for it. Refuses options that it would ignore."""
    from rls_forgetting.identification.result import suits_prediction_error

    if args.method == "least_squares":
        cause, cure = "--method least_squares", "--method"
    elif suits_prediction_error(terms):
        return False
    else:
        cause, cure = f"a fit of the terms {','.join(terms)}", "--terms, or the config's terms"
        if args.method:
            raise InputError(
                f"{cause} needs --method least_squares; give that, or leave out {cure}"
            )
    if args.axis != "roll":
        raise InputError(f"{cause} is for roll alone; leave out --axis or {cure}")
    if args.servo:
        raise InputError(f"{cause} has no servo; leave out --servo or {cure}")
    return True


def _seconds(most: float) -> Callable[[str], float | None]:
    def parse(text: str) -> float | None:
        if text.strip().lower() == "auto":
            return None
        try:
            if 0 <= float(text) <= most:
                return float(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be auto or 0 to {most:g} seconds, not {text!r}")

    return parse
