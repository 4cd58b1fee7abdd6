"""`rls-forgetting fly`: what autopilot.launch.py starts, without `ros2 launch`."""

import argparse
import os
from pathlib import Path
from tempfile import TemporaryDirectory

from rls_forgetting.autopilot.link import FORMS, parse_address
from rls_forgetting.autopilot.watchdog import NODES, check_watchdog
from rls_forgetting.cli.config_options import add_config_options
from rls_forgetting.nodes.runtime.discovery import LOCAL, RANGE, keep_local
from rls_forgetting.nodes.starting.main import require_ros
from rls_forgetting.parameters.config import find_config, load_config, load_given
from rls_forgetting.parameters.file import read_entries, write_parameters
from rls_forgetting.parameters.reach import require_reach
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("--connect", metavar="ADDRESS", help=f"the autopilot: {FORMS}")
    add_config_options(parser, "arduplane")
    parser.add_argument("--record", metavar="DIR", help="a new folder to record a bag into")
    parser.add_argument("--namespace", default="", help="a ROS namespace for the nodes")
    parser.add_argument(
        "--open-graph",
        action="store_true",
        help="let other machines join the ROS graph, and engage, as far as the environment allows",
    )


def run(args: argparse.Namespace) -> int:
    """Listen, and fly when engaged, until Ctrl-C."""
    given = {"autopilot.connect": args.connect, "recorder.directory": args.record}
    overrides = [*args.set, *(f"{name}={text}" for name, text in given.items() if text)]
    overrides += ["recorder.must_record=false"]
    require_reach(read_entries(find_config(args.config)), args.namespace, NODES)
    config = load_config(args.config, overrides)
    parse_address(AutopilotSettings.of(config["autopilot"]).connect)
    check_watchdog(config, args.config)
    require_ros()
    if not args.open_graph:
        keep_local()
    os.environ.setdefault(RANGE, LOCAL[RANGE])

    from rls_forgetting.nodes.starting.flight import fly

    with TemporaryDirectory() as folder:
        parameters = Path(folder) / "parameters.yaml"
        write_parameters(parameters, load_given(args.config, overrides))
        fly(parameters, args.namespace.strip("/"), recording=bool(args.record))
    return 0
