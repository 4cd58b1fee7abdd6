"""`rls-forgetting fly`: what autopilot.launch.py starts, without `ros2 launch`."""

import argparse
import json
import os
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

from rls_forgetting.autopilot.link import FORMS, parse_address
from rls_forgetting.autopilot.watchdog import NODES, check_watchdog, fitted_parameters
from rls_forgetting.cli.config_options import add_config_options
from rls_forgetting.files import write_atomically
from rls_forgetting.nodes.runtime.discovery import LOCAL, RANGE, keep_local
from rls_forgetting.nodes.starting.main import require_ros
from rls_forgetting.parameters.config import find_config, load_config, load_given
from rls_forgetting.parameters.file import read_entries, write_parameters
from rls_forgetting.parameters.reach import require_reach
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("--connect", metavar="ADDRESS", help=f"the autopilot: {FORMS}")
    add_config_options(parser, None, "inner_loop, arduplane (the default) or your own settings")
    parser.add_argument(
        "--parameters",
        metavar="FILE",
        help="the parameters.yaml of `identify`, to start from in place of the probe",
    )
    parser.add_argument(
        "--write-script",
        metavar="FILE",
        type=Path,
        help="write the Lua script that inner_loop needs on the autopilot, and exit",
    )
    parser.add_argument("--record", metavar="DIR", help="a new folder to record a bag into")
    parser.add_argument("--namespace", default="", help="a ROS namespace for the nodes")
    parser.add_argument(
        "--open-graph",
        action="store_true",
        help="let other machines join the ROS graph, and engage, as far as the environment allows",
    )


def run(args: argparse.Namespace) -> int:
    """Listen, and fly when engaged, until Ctrl-C."""
    if args.write_script:
        return _write_script(args.write_script, args.config or "inner_loop", args.set)
    name = args.config or "arduplane"
    given = {"autopilot.connect": args.connect, "recorder.directory": args.record}
    overrides = [*_fitted(args.parameters), *args.set]
    overrides += [f"{setting}={text}" for setting, text in given.items() if text]
    overrides += ["recorder.must_record=false"]
    require_reach(read_entries(find_config(name)), args.namespace, NODES)
    config = load_config(name, overrides)
    parse_address(AutopilotSettings.of(config["autopilot"]).connect)
    check_watchdog(config, name)
    require_ros()
    if not args.open_graph:
        keep_local()
    os.environ.setdefault(RANGE, LOCAL[RANGE])

    from rls_forgetting.nodes.starting.flight import fly

    with TemporaryDirectory() as folder:
        parameters = Path(folder) / "parameters.yaml"
        write_parameters(parameters, load_given(name, overrides))
        fly(parameters, args.namespace.strip("/"), recording=bool(args.record))
    return 0


def _fitted(path: str | None) -> Iterator[str]:
    """Yield the model in the file as texts for `--set`."""
    for node, values in fitted_parameters(path).items() if path else ():
        for setting, value in values.items():
            yield f"{node}.{setting}={json.dumps(value)}"


def _write_script(path: Path, config: str, overrides: Sequence[str]) -> int:
    system_id = AutopilotSettings.of(load_config(config, overrides)["autopilot"]).system_id
    text = (files("rls_forgetting.autopilot") / "inner_loop.lua").read_text(encoding="utf-8")
    write_atomically(path, re.sub(r"(?m)^(local SYSTEM_ID = )\d+", rf"\g<1>{system_id}", text))
    print(
        f"Wrote {path}, which obeys system {system_id}. Copy it to APM/scripts on the autopilot's "
        "card, under a name that ends in .lua.\n"
        "Set SCR_ENABLE to 1 and RCn_OPTION of a switch to 300, and restart the autopilot."
    )
    return 0
