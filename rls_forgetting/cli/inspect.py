"""List the signals of a log, and say which of them `identify` would use."""

import argparse
import json
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from rls_forgetting.cli.log_options import LOG_HELP, add_log_options, selection_from
from rls_forgetting.errors import InputError

if TYPE_CHECKING:
    from rls_forgetting.logs.flight import Flight
    from rls_forgetting.logs.source import Signal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("log", metavar="LOG", help=LOG_HELP)
    parser.add_argument("--fields", action="store_true", help="list each topic's numeric fields")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_log_options(parser)


def run(args: argparse.Namespace) -> int:
    """Print the table of signals. A log that `identify` cannot use is still listed."""
    from rls_forgetting.aircraft.axes import AXES
    from rls_forgetting.logs.flight import flights_of
    from rls_forgetting.logs.formats import open_log

    selection, chosen = selection_from(args), {}
    with open_log(args.log, progress=True) as log:
        signals = log.signals(selection)
        with suppress(InputError):
            chosen = log.choose(selection)
        try:
            flights = flights_of(log, selection)
        except InputError as error:
            flights = dict.fromkeys(AXES, error)
    read = [flight for flight in flights.values() if not isinstance(flight, InputError)]
    axes = {name: _described(flight) for name, flight in flights.items()}
    warnings = read[0].warnings if read else log.warnings
    duration = max((signal.last for signal in signals if signal.last is not None), default=None)
    for warning in warnings:
        print(f"warning: {args.log}: {warning}", file=sys.stderr)

    if args.json:
        report = {
            "format": log.format,
            "duration": duration,
            "signals": {signal.name: signal.count for signal in signals},
            "details": {
                s.name: {"type": s.kind, "rate": s.rate, "first": s.first, "last": s.last}
                | {"fields": s.fields}
                for s in signals
            },
            "chosen": chosen,
            "problem": axes["roll"]["problem"],
            "warnings": warnings,
            "axes": axes,
            "vehicle": (read and read[0].vehicle) or None,
            "not_flying": _shares(read[0]) if read else {},
        }
        print(json.dumps(report, indent=2, allow_nan=False))
        return 0

    if not any(signal.count for signal in signals):
        print(f"{args.log}: {log.format}, empty")
    else:
        print(f"{args.log}: {log.format}" + ("" if duration is None else f", {duration:.2f} s"))
    _print_table(signals, args.fields)
    for name, axis in axes.items():
        command = "identify" if name == "roll" else f"identify --axis {name}"
        if axis["sources"]:
            print(f"\n{command} would use")
            for role, source in axis["sources"].items():
                print(f"  {role:10} {source}")
        if axis["problem"] and (name == "roll" or axis["sources"]):
            print(f"\n{command} cannot use it as it is: {axis['problem']}")
    if read and (read[0].vehicle or read[0].not_flying):
        facts = [f"{cause} {share:.0%} of the time" for cause, share in _shares(read[0]).items()]
        print(f"\nby the log's flags: {', '.join(filter(None, [read[0].vehicle, *facts]))}")
    return 0


def _described(flight: "Flight | InputError") -> dict[str, Any]:
    if isinstance(flight, InputError):
        return {"sources": {}, "problem": str(flight)}
    return {"sources": flight.sources, "problem": flight.doubt or None}


def _shares(flight: "Flight") -> dict[str, float]:
    return {cause: float(rows.mean()) for cause, rows in flight.not_flying.items()}


def _print_table(signals: "list[Signal]", with_fields: bool) -> None:
    if not signals:
        return
    width = max(len("signal"), *(len(signal.name) for signal in signals))
    kind = "  type" if any(signal.kind for signal in signals) else ""
    print(f"\n{'signal':{width}} {'count':>9} {'rate Hz':>9} {'from s':>9} {'to s':>9}{kind}")
    for signal in signals:
        numbers = " ".join(
            f"{'-':>9}" if value is None else f"{value:9.2f}"
            for value in (signal.rate, signal.first, signal.last)
        )
        print(f"{signal.name:{width}} {signal.count:9d} {numbers}  {signal.kind}".rstrip())
        if with_fields:
            for field in signal.fields:
                print(f"    {signal.name}.{field}")
