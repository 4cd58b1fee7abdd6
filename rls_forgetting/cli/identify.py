"""Find an aircraft's roll dynamics from a log, and say how far to trust the answer."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rls_forgetting.cli.config_options import add_config_options
from rls_forgetting.cli.log_options import add_log_options, selection_from
from rls_forgetting.errors import InputError
from rls_forgetting.files import make_folder

if TYPE_CHECKING:
    from rls_forgetting.identification.result import Identification

FIGURE, HISTORY, PARAMETERS = "identify.png", "identify.csv", "parameters.yaml"
MEANINGS = {
    "bias": "rad/s², trim",
    "roll": "1/s², roll stiffness",
    "rate": "1/s, roll damping",
    "aileron": "rad/s² per unit of aileron, L",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("log", metavar="LOG", help="rosbag, PX4 .ulg, ArduPilot .bin or CSV file")
    parser.add_argument(
        "--delay",
        type=_delay,
        default="auto",
        metavar="auto|S",
        help="seconds from the logged aileron to its effect (default: search 0 to 0.3)",
    )
    parser.add_argument(
        "--terms", metavar="A,B,...", help="the model's terms (default: bias,roll,rate,aileron)"
    )
    add_config_options(parser, "flight", "the estimator's settings")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help=f"write {FIGURE}, {HISTORY} and {PARAMETERS} here"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_log_options(parser)


def run(args: argparse.Namespace) -> int:
    """Identify, write the files, and report. Warnings go to standard error."""
    from rls_forgetting.identification.result import identify, starting_settings
    from rls_forgetting.logs.flight import load_flight

    terms = [f"estimator.terms={args.terms}"] if args.terms else []
    given = starting_settings(args.config, [*terms, *args.set])
    if args.out:
        _protect_log(Path(args.log).expanduser(), args.out)
    flight = load_flight(args.log, selection_from(args), progress=True)
    if args.out:
        make_folder(args.out)
    try:
        result = identify(flight, given["estimator"], args.delay, progress=True)
    except InputError as error:
        raise InputError(f"{args.log}: {error}") from None
    warnings = list(result.warnings)
    written = _write(args, result, given, warnings) if args.out else []

    if args.json:
        report = _report(result) | {"warnings": warnings, "files": [str(p) for p in written]}
        print(json.dumps(report, indent=2, allow_nan=False))
    else:
        _print(args.log, result, written)
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 0


def _delay(text: str) -> float | None:
    if text.strip().lower() == "auto":
        return None
    try:
        if 0 <= float(text) <= 2:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be auto or 0 to 2 seconds, not {text!r}")


def _protect_log(log: Path, folder: Path) -> None:
    for target in (folder / name for name in (FIGURE, HISTORY, PARAMETERS)):
        if target.exists() and log.exists() and target.samefile(log):
            raise InputError(f"{log}: --out would overwrite this log; choose another folder")


def _write(
    args: argparse.Namespace,
    result: "Identification",
    given: dict[str, dict[str, Any]],
    warnings: list[str],
) -> list[Path]:
    from rls_forgetting.cli.figures.identify import draw
    from rls_forgetting.cli.figures.plotting import save_figure
    from rls_forgetting.identification.history import write_history
    from rls_forgetting.identification.onboard import node_parameters
    from rls_forgetting.parameters.file import write_parameters

    log = Path(args.log)
    figure, history, parameters = (args.out / name for name in (FIGURE, HISTORY, PARAMETERS))
    save_figure(draw(result, log.resolve().name), figure)
    write_history(history, result, progress=True)
    if result.unusable:
        earlier = "; the one there is from an earlier run" if parameters.exists() else ""
        warnings.append(f"{parameters} was not written, because {result.unusable}{earlier}")
        return [figure, history]
    lines = [
        f"Identified from {log.resolve().name} by rls-forgetting identify.",
        *(f"{role}: {source}" for role, source in result.flight.sources.items()),
        *_table(result),
        _delay_line(result),
        *(f"warning: {warning}" for warning in result.warnings),
        "The vehicle's aileron must have the unit and the sign that it had in this log.",
        "kp and kd are yours to choose: identification does not set them.",
    ]
    nodes = node_parameters(result, log, selection_from(args), given)
    write_parameters(parameters, nodes, "\n".join(lines))
    return [figure, history, parameters]


def _report(result: "Identification") -> dict[str, Any]:
    return {
        "samples": len(result.samples.ys),
        "skipped": sum(result.skipped.values()),
        "skipped_by_cause": result.skipped,
        "sources": result.flight.sources,
        "delay": result.delay.seconds,
        "delay_std": result.delay.std,
        "delay_determined": not result.delay.doubt,
        "r2": result.r2,
        "fit": result.fit,
        "std": result.std,
        "final": result.final,
        "unidentifiable": result.unidentifiable,
        "usable": not result.unusable,
    }


def _print(log: str, result: "Identification", written: list[Path]) -> None:
    times = result.flight.times
    print(f"{log}: {len(result.samples.ys)} samples from {times[0]:.2f} to {times[-1]:.2f} s")
    for role, source in result.flight.sources.items():
        print(f"  {role:8} {source}")
    causes = ", ".join(f"{count} ({cause})" for cause, count in result.skipped.items())
    print(f"  skipped  {causes or 'none'}\n")
    print(*_table(result), sep="\n")
    print("\nR²     " + ("undefined" if result.r2 is None else f"{result.r2:.3f}"))
    print(_delay_line(result))
    if result.unusable:
        print(f"Do not fly on this fit: {result.unusable}.")
    if written:
        print("\nwrote", ", ".join(map(str, written)))


def _table(result: "Identification") -> list[str]:
    width = max(8, *map(len, result.terms))
    lines = [f"{'term':{width}} {'whole log':>10} {'± std':>9} {'recursive, at end':>18}"]
    for term in result.terms:
        fit, std, final = result.fit[term], result.std[term], result.final[term]
        numbers = "unidentifiable" if fit is None else f"{fit:10.4g} {std:9.2g} {final:18.4g}"
        meaning = "" if fit is None else MEANINGS.get(term, "")
        lines.append(f"{term:{width}} {numbers}  {meaning}".rstrip())
    return lines


def _delay_line(result: "Identification") -> str:
    delay = result.delay
    value = f"{delay.seconds:.3f}" + (
        "" if delay.std is None else f" ± {max(delay.std, 0.001):.3f}"
    )
    if delay.doubt:
        return f"delay  not determined, as {delay.doubt}; assumed {value} s"
    return f"delay  {value} s" + (", as given" if delay.given else "")
