"""`identify --method least_squares`: what it prints and writes."""

import argparse
from pathlib import Path
from typing import Any

from rls_forgetting.cli.figures.identify import draw
from rls_forgetting.cli.figures.plotting import save_figure
from rls_forgetting.cli.identify_outcome import (
    FIGURE,
    HISTORY,
    PARAMETERS,
    SAME_UNIT,
    Outcome,
    source_lines,
    term_table,
)
from rls_forgetting.cli.log_options import selection_from
from rls_forgetting.errors import InputError
from rls_forgetting.files import make_folder
from rls_forgetting.identification.history import write_history
from rls_forgetting.identification.onboard import node_parameters
from rls_forgetting.identification.result import Identification, identify
from rls_forgetting.logs.flight import load_flight
from rls_forgetting.parameters.file import write_parameters


def run(args: argparse.Namespace, given: dict[str, dict[str, Any]]) -> Outcome:
    """Fit roll over the whole log, and write the files. The parameters are for `cancel`."""
    flight = load_flight(args.log, selection_from(args), progress=True)
    if args.out:
        make_folder(args.out)
    try:
        result = identify(flight, given["estimator"], args.delay, progress=True)
    except InputError as error:
        raise InputError(f"{args.log}: {error}") from None
    start, end = flight.times[[0, -1]]
    lines = [
        f"{args.log}: {len(result.samples.ys)} samples from {start:.2f} to {end:.2f} s",
        *source_lines(flight, result.skipped),
        "",
        *_fit_lines(result),
        *([f"Do not fly on this fit: {result.unusable}."] if result.unusable else []),
    ]
    refusals = [f"not usable: {result.unusable}"] if result.unusable else []
    outcome = Outcome(_as_json(result), lines, refusals, list(result.warnings))
    if args.out:
        _write(args, result, given, outcome)
    return outcome


def _write(
    args: argparse.Namespace,
    result: Identification,
    given: dict[str, dict[str, Any]],
    outcome: Outcome,
) -> None:
    log = Path(args.log)
    figure, history, parameters = (args.out / name for name in (FIGURE, HISTORY, PARAMETERS))
    save_figure(draw(result, log.resolve().name), figure)
    write_history(history, result, progress=True)
    outcome.files += [figure, history]
    if result.unusable:
        outcome.withhold(parameters, result.unusable)
        return
    lines = [
        f"Identified from {log.resolve().name} by rls-forgetting identify, by least squares.",
        *(f"{role}: {source}" for role, source in result.flight.sources.items()),
        *_fit_lines(result),
        *(f"warning: {warning}" for warning in result.warnings),
        SAME_UNIT,
        "kp and kd are yours to choose: this method does not set them.",
    ]
    nodes = node_parameters(result, log, selection_from(args), given)
    write_parameters(parameters, nodes, "\n".join(lines))
    outcome.files.append(parameters)


def _as_json(result: Identification) -> dict[str, Any]:
    return {
        "axis": "roll",
        "method": "least_squares",
        "usable": not result.unusable,
        "reason": result.unusable or None,
        "samples": len(result.samples.ys),
        "skipped": sum(result.skipped.values()),
        "skipped_by_cause": result.skipped,
        "sources": result.flight.sources,
        "delay": result.delay.seconds,
        "delay_std": result.delay.std,
        "delay_determined": not result.delay.doubt,
        "servo": 0.0,
        "reference_airspeed": None,
        "r2": result.r2,
        "fit": result.fit,
        "std": result.std,
        "final": result.final,
        "unidentifiable": result.unidentifiable,
        "changes": [],
        "segments": [result.flight.times[[0, -1]].tolist()],
    }


def _fit_lines(result: Identification) -> list[str]:
    delay = result.delay
    error = "" if delay.std is None else f" ± {max(delay.std, 0.001):.3f}"
    said = f"{delay.seconds:.3f}{error} s" + (", as given" if delay.given else "")
    if delay.doubt:
        said = f"not determined, as {delay.doubt}; assumed {said}"
    return [
        *term_table("roll", result.fit, result.std, result.final, "whole log"),
        "",
        "R²     " + ("undefined" if result.r2 is None else f"{result.r2:.3f}"),
        f"delay  {said}",
    ]
