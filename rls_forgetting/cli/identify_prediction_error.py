"""`identify` by its default method, on one axis or all: what it prints and writes."""

import argparse
import json
from pathlib import Path
from typing import Any, NamedTuple

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.cli.figures.identify_assessment import draw
from rls_forgetting.cli.figures.plotting import save_figure
from rls_forgetting.cli.identify_outcome import (
    FIGURE,
    HISTORY,
    MATLAB,
    MATRICES,
    PARAMETERS,
    SAME_UNIT,
    Outcome,
    source_lines,
)
from rls_forgetting.cli.identify_report import Report, as_json, fit_lines
from rls_forgetting.cli.log_options import selection_from
from rls_forgetting.errors import InputError
from rls_forgetting.files import make_folder, write_atomically
from rls_forgetting.identification.assessment import Assessment, assess
from rls_forgetting.identification.history import write_parts
from rls_forgetting.identification.linear import StateSpace, state_space
from rls_forgetting.identification.ready import Given, joined, make_ready
from rls_forgetting.identification.trace import Trace, trace_of
from rls_forgetting.logs.flight import Flight, load_flights
from rls_forgetting.parameters.file import write_parameters
from rls_forgetting.parameters.tables import ESTIMATOR


class _Axis(NamedTuple):
    found: Assessment
    trace: Trace
    report: Report


def run(args: argparse.Namespace, given: dict[str, dict[str, Any]]) -> Outcome:
    """Assess each axis, and write the files. The report's own keys are the first axis's."""
    names = list(AXES) if args.axis == "all" else [args.axis]
    flights = load_flights(args.log, selection_from(args), names, progress=True)
    absent = {name: each for name, each in flights.items() if isinstance(each, InputError)}
    if len(absent) == len(names):
        raise absent[names[0]]
    if args.out:
        make_folder(args.out)
    axes = [_assess(args, each, given) for each in flights.values() if isinstance(each, Flight)]

    outcome = Outcome(dict(axes[0].report), [], [], [])
    for found, _, report in axes:
        name, label = found.axis.name, f"{found.axis.name}: " * (len(names) > 1)
        outcome.lines += [""] * bool(outcome.lines) + [_heading(args.log, found)]
        outcome.lines += [*source_lines(found.flight, found.skipped), "", *fit_lines(report)]
        outcome.refusals += [f"{label}not usable: {found.unusable}"] * bool(found.unusable)
        for warning in found.warnings:
            shared = all(warning in other.found.warnings for other in axes)
            if not (shared and warning in outcome.warnings):
                outcome.warnings.append(warning if shared else f"{name}: {warning}")
    outcome.warnings += [f"{name} is not identified: {error}" for name, error in absent.items()]
    if len(names) > 1:
        lacking = {n: {"axis": n, "usable": False, "reason": str(e)} for n, e in absent.items()}
        outcome.report["axes"] = {each.found.axis.name: each.report for each in axes} | lacking
    models = [each.found.model for each in axes if each.found.model and not each.found.unusable]
    system = state_space(models) if models else None
    outcome.report["state_space"] = system.as_dict() if system else None
    if args.out:
        _write(args, axes, system, outcome)
        _write_parameters(args, axes, given, outcome)
    return outcome


def _assess(args: argparse.Namespace, flight: Flight, given: Given) -> _Axis:
    settings = ESTIMATOR.resolve(given["estimator"])
    found = assess(
        flight,
        args.delay,
        args.servo,
        progress=True,
        angle="roll" in settings.terms,
        cross=not (args.terms and flight.axis == "roll"),
        spike_threshold=settings.spike_threshold,
    )
    trace = trace_of(found, given)
    return _Axis(found, trace, as_json(found, trace))


def _heading(log: str, found: Assessment) -> str:
    spans, title = found.segments, f"{log}: {found.axis.name}"
    if not spans:
        return f"{title}, with no stretch to fit"
    stretches = f"{len(spans)} stretches " * (len(spans) > 1)
    seconds = sum(end - start for start, end in spans)
    start, end = spans[0][0], spans[-1][1]
    return f"{title}, fitted on {seconds:.0f} s: {stretches}from {start:.1f} to {end:.1f} s"


def _write(
    args: argparse.Namespace, axes: list[_Axis], system: StateSpace | None, outcome: Outcome
) -> None:
    for found, trace, _ in axes:
        figure, history = (
            args.out / (found.axis.own(name) if args.axis == "all" else name)
            for name in (FIGURE, HISTORY)
        )
        save_figure(draw(found, Path(args.log).resolve().name), figure)
        part = trace.samples, trace.predicted, trace.history
        write_parts(history, found.flight, trace.terms, [part])
        outcome.files += [figure, history]
    if system:
        write_atomically(args.out / MATRICES, json.dumps(system.as_dict(), indent=2) + "\n")
        write_atomically(args.out / MATLAB, system.as_mat())
        outcome.files += [args.out / MATRICES, args.out / MATLAB]


def _write_parameters(
    args: argparse.Namespace, axes: list[_Axis], given: Given, outcome: Outcome
) -> None:
    log, path = Path(args.log), args.out / PARAMETERS
    comment = [f"Identified from {log.resolve().name} by rls-forgetting identify."]
    flown, causes = [], {}
    for found, _, report in axes:
        try:
            flown.append(ready := make_ready(found, given))
        except InputError as error:
            causes[found.axis.name] = str(error)
            continue
        notes = ready.notes
        outcome.lines += ["", *notes]
        comment += [f"{role}: {source}" for role, source in found.flight.sources.items()]
        comment += [*fit_lines(report), *notes]
    if not flown:
        outcome.withhold(path, next(iter(causes.values())))
        return
    outcome.warnings += [f"{path} leaves {axis} out, because {why}" for axis, why in causes.items()]
    if flown[0].found.axis.name != "roll":
        outcome.warnings.append(f"{path} sets nothing for roll; add its sections before you fly")
    comment += [*(f"warning: {warning}" for warning in outcome.warnings), SAME_UNIT]
    write_parameters(path, joined(flown, log, selection_from(args), given), "\n".join(comment))
    outcome.files.append(path)
