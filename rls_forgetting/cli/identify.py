"""Find an aircraft's dynamics from a log, and say how far to trust the answer."""

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.cli.config_options import add_config_options
from rls_forgetting.cli.figures.plotting import save_figure
from rls_forgetting.cli.log_options import add_log_options, selection_from
from rls_forgetting.errors import InputError
from rls_forgetting.files import make_folder, write_atomically
from rls_forgetting.identification.assessment import Assessment, assess
from rls_forgetting.identification.export.history import Trace, trace_of, write_history
from rls_forgetting.identification.export.linear import StateSpace, state_space
from rls_forgetting.identification.export.parameters import (
    Given,
    joined,
    make_ready,
    node_parameters,
)
from rls_forgetting.identification.least_squares.result import (
    Identification,
    identify,
    starting_settings,
    suits_prediction_error,
)
from rls_forgetting.logs.flight import Flight, load_flights
from rls_forgetting.parameters.file import write_parameters
from rls_forgetting.parameters.tables import ESTIMATOR
from rls_forgetting.report.figure import draw
from rls_forgetting.report.page import PAGE, write_page
from rls_forgetting.report.summary import Report, axis_report, details

METHODS = ("prediction_error", "least_squares")
FIGURE, HISTORY, PARAMETERS = "identify.png", "identify.csv", "parameters.yaml"
MATRICES, MATLAB = "model.json", "model.mat"
SAME_UNIT = "A surface on the vehicle must have the unit and the sign that it had in this log."


class _Axis(NamedTuple):
    found: Assessment | Identification
    trace: Trace | Identification
    report: Report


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
        help="write the report, the figure, the samples, the linear model and parameters.yaml here",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_log_options(parser)


def run(args: argparse.Namespace) -> int:
    """Identify, write the files, and report. Warnings go to standard error."""
    terms = [f"estimator.terms={args.terms}"] if args.terms else []
    given = starting_settings(args.config, [*terms, *args.set])
    plain = _needs_least_squares(args, ESTIMATOR.resolve(given["estimator"]).terms)
    if args.out:
        _protect_log(Path(args.log).expanduser(), args.out)
    names = list(AXES) if args.axis == "all" else [args.axis]
    flights = load_flights(args.log, selection_from(args), names, progress=True)
    absent = {name: each for name, each in flights.items() if isinstance(each, InputError)}
    if len(absent) == len(names):
        raise absent[names[0]]
    if args.out:
        make_folder(args.out)
    axes: list[_Axis] = []
    for flight in (each for each in flights.values() if isinstance(each, Flight)):
        axes.append(_fit(args, flight, given, plain, axes[0].found if axes else None))

    reports, warnings = {each.report["axis"]: each.report for each in axes}, _warnings(axes)
    warnings += [f"{name} is not identified: {error}" for name, error in absent.items()]
    if plain and not args.method:
        warnings.insert(0, "these terms are fitted by least squares, which gusts can bias")
    models = [f.model for f, *_ in axes if isinstance(f, Assessment) and f.model and not f.unusable]
    system, notes, files = state_space(models) if models else None, [], []
    if args.out:
        files = _write(args, axes, system)
        notes = _write_parameters(args, axes, given, files, warnings)

    if args.json:
        label = {name: f"{name}: " * (len(names) > 1) for name in names}
        refusals = [
            f"{label[n]}not usable: {r['reason']}" for n, r in reports.items() if r["reason"]
        ]
        report = axes[0].report | {"state_space": system and system.as_dict()}
        if len(names) > 1:
            lacking = {n: {"axis": n, "usable": False, "reason": str(e)} for n, e in absent.items()}
            report["axes"] = reports | lacking
        report |= {"warnings": refusals + warnings, "files": list(map(str, files))}
        print(json.dumps(report, indent=2, allow_nan=False))
    else:
        answers = (
            reports[n]["summary"] if n in reports else f"{n}: not in this log." for n in names
        )
        print(*answers, sep="\n")
        for report in reports.values():
            print(f"\n{args.log}:", "\n".join(details(report)))
        print(
            *notes,
            *[f"\nwrote {', '.join(map(str, files))}"] * bool(files),
            sep="\n",
            end="\n" * bool(files),
        )
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 0


def _fit(
    args: argparse.Namespace, flight: Flight, given: Given, plain: bool, first: object
) -> _Axis:
    if plain:
        try:
            result = identify(flight, given["estimator"], args.delay, progress=True)
        except InputError as error:
            raise InputError(f"{args.log}: {error}") from None
        return _Axis(result, result, axis_report(result))
    settings = ESTIMATOR.resolve(given["estimator"])
    found = assess(
        flight,
        args.delay,
        args.servo,
        progress=True,
        angle="roll" in settings.terms,
        cross=not (args.terms and flight.axis == "roll"),
        spike_threshold=settings.spike_threshold,
        roll=first if isinstance(first, Assessment) and first.axis.name == "roll" else None,
    )
    trace = trace_of(found, given)
    return _Axis(found, trace, axis_report(found, trace))


def _warnings(axes: list[_Axis]) -> list[str]:
    """Each warning once, with its axis unless all have it."""
    said = {each.report["axis"]: each.found.warnings for each in axes}
    labelled = (
        warning if all(warning in others for others in said.values()) else f"{name}: {warning}"
        for name, warnings in said.items()
        for warning in warnings
    )
    return list(dict.fromkeys(labelled))


def _protect_log(log: Path, folder: Path) -> None:
    """Refuse a folder in which a file that may be written is the log."""
    further = (AXES[axis].own(name) for axis in AXES for name in (FIGURE, HISTORY))
    for target in (folder / name for name in (*further, PARAMETERS, MATRICES, MATLAB, PAGE)):
        if target.exists() and log.exists() and target.samefile(log):
            raise InputError(f"{log}: --out would overwrite this log; choose another folder")


def _write(args: argparse.Namespace, axes: list[_Axis], system: StateSpace | None) -> list[Path]:
    """Write all but the parameters, and return the files."""
    files, title = [], Path(args.log).resolve().name
    for found, trace, report in axes:
        own = AXES[report["axis"] if args.axis == "all" else "roll"].own
        files += [figure := args.out / own(FIGURE), history := args.out / own(HISTORY)]
        save_figure(draw(found, title, report), figure)
        write_history(history, trace, progress=True)
    files.append(args.out / PAGE)
    write_page(files[-1], args.log, [(found, report) for found, _, report in axes])
    if system:
        write_atomically(args.out / MATRICES, json.dumps(system.as_dict(), indent=2) + "\n")
        write_atomically(args.out / MATLAB, system.as_mat())
        files += [args.out / MATRICES, args.out / MATLAB]
    return files


def _write_parameters(
    args: argparse.Namespace,
    axes: list[_Axis],
    given: Given,
    files: list[Path],
    warnings: list[str],
) -> list[str]:
    """Add the file to `files`, or why not to `warnings`. Return notes on what was chosen."""
    log, path, selection = Path(args.log), args.out / PARAMETERS, selection_from(args)
    comment = [f"Identified from {log.resolve().name} by rls-forgetting identify."]
    flown, causes, notes, nodes = [], {}, [], {}
    for found, _, report in axes:
        try:
            if isinstance(found, Identification):
                nodes = node_parameters(found, log, selection, given)
                notes += ["", "kp and kd are yours to choose: least squares does not set them."]
            else:
                flown.append(make_ready(found, given))
                nodes, notes = joined(flown, log, selection, given), [*notes, "", *flown[-1].notes]
            comment += [report["summary"], *details(report)]
        except ValueError as error:
            causes[report["axis"]] = str(error)
    if not nodes:
        earlier = "; the one there is from an earlier run" if path.exists() else ""
        warnings.append(f"{path} was not written, because {next(iter(causes.values()))}{earlier}")
        return []
    warnings += [f"{path} leaves {axis} out, because {why}" for axis, why in causes.items()]
    if "controller" not in nodes:
        warnings.append(f"{path} sets nothing for roll; add its sections before you fly")
    comment += [*notes, *(f"warning: {warning}" for warning in warnings), SAME_UNIT]
    write_parameters(path, nodes, "\n".join(comment))
    files.append(path)
    return notes


def _needs_least_squares(args: argparse.Namespace, terms: tuple[str, ...]) -> bool:
    """Whether the options or the terms ask for it. Refuses options that it would ignore."""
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
