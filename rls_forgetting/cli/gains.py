"""Turn a flight log into gains for ArduPlane's or PX4's own controller."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from rls_forgetting.cli.log_options import add_log_options, selection_from
from rls_forgetting.errors import InputError
from rls_forgetting.files import make_folder

AXES = ("roll", "pitch")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("log", metavar="LOG", help="ArduPlane's .bin or PX4's .ulg of a flight")
    parser.add_argument(
        "--params",
        type=Path,
        metavar="FILE",
        help="today's parameters, as a ground station saves them (default: the log's)",
    )
    parser.add_argument(
        "--axis", type=str.lower, choices=(*AXES, "all"), default="all", help="default: all"
    )
    parser.add_argument(
        "--own-units",
        action="store_true",
        help="vouch that the surfaces (±1) and the airspeed are copies of the controller's own",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write the gains, their undo and report.html here"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_log_options(parser)


def run(args: argparse.Namespace) -> int:
    """Identify, design, write the files, and report. Warnings go to standard error."""
    from rls_forgetting.gains.parameter_files import FILES, read_parameters
    from rls_forgetting.gains.proposal import Autopilot, AxisProposal, propose_gains
    from rls_forgetting.identification.assessment import assess
    from rls_forgetting.logs.flight import Flight, load_flights
    from rls_forgetting.report.page import PAGE, write_page
    from rls_forgetting.report.summary import axis_report

    log = Path(args.log).expanduser()
    given = read_parameters(args.params.expanduser()) if args.params else {}
    for target in (args.out / name for name in (*FILES, PAGE) if args.out):
        for source in filter(None, (log, args.params)):
            if target.exists() and source.exists() and target.samefile(source):
                raise InputError(f"{source}: --out would overwrite this; choose another folder")
    names = AXES if args.axis == "all" else (args.axis,)
    loaded = load_flights(args.log, selection_from(args), names, progress=True)
    flights = [each for each in loaded.values() if isinstance(each, Flight)]
    if not flights:
        raise InputError(str(loaded[names[0]]))
    Autopilot(flights[0], given)  # An unknown firmware is refused before the long part.
    if args.out:
        make_folder(args.out)

    axes = [assess(flights[0], progress=True)]
    axes += [assess(flight, progress=True, roll=axes[0]) for flight in flights[1:]]
    report = propose_gains(axes, given, args.own_units)
    report["axes"] = {
        name: report["axes"].get(name) or AxisProposal(name, {}, str(loaded[name])).as_dict()
        for name in names
    }
    # The design covers every split of the lag, so `identify`'s advice on that does not apply.
    cautions = (text for found in axes for text in found.warnings if "--servo" not in text)
    report["warnings"] += dict.fromkeys(cautions)
    report["files"] = []
    if args.out:
        write_page(args.out / PAGE, str(log), [(each, axis_report(each)) for each in axes], report)
        report["files"] = [str(path) for path in (*_write(args.out, report), args.out / PAGE)]

    print(json.dumps(report, indent=2, allow_nan=False) if args.json else _text(log, report))
    sys.stdout.flush()
    for warning in report["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    return 0


def _write(folder: Path, report: dict[str, Any]) -> list[Path]:
    """The parameter files. Without gains, those of an earlier run must not pass for this one's."""
    from rls_forgetting.gains.parameter_files import FILES, GAINS, set_aside, write_parameters

    if report["gains"]:
        return write_parameters(folder, report["gains"], report["current"], report["system"])
    for path in (folder / name for name in FILES if name.startswith(GAINS)):
        if path.is_file():
            report["warnings"].append(f"{path} was of an earlier run, and is now {set_aside(path)}")
    return []


def _text(log: Path, report: dict[str, Any]) -> str:
    from rls_forgetting.report.page import comparison

    lines = [f"{log}: {report['firmware'] or report['autopilot']}", ""]
    lines += [f"{name}: {axis['summary']}" for name, axis in report["axes"].items()]
    for name, axis in report["axes"].items():
        if axis["usable"]:
            lines += ["", f"{name:26} {'today':>10} {'proposed':>10}"]
            for table in comparison(report, name):
                lines += [f"  {a:24} {b:>10} {c:>10}  {note}".rstrip() for a, b, c, note in table]
    if report["gains"]:
        lines += [
            "",
            "Margins are the least from the slowest to the fastest airspeed. Gains from this tool",
            "have flown only in simulators: follow the first-flight checklist in docs/gains.md.",
        ]
    if report["files"]:
        lines += ["", f"wrote {', '.join(report['files'])}"]
    elif report["gains"]:
        lines += ["--out DIR writes the parameter files, their undo and report.html."]
    return "\n".join(lines)
