"""`rls-forgetting loop`: the closed loop through the nodes over DDS, with a bag."""

import argparse
import itertools
import os
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from rls_forgetting.cli.simulate import add_scenario_options, flight_progress, report
from rls_forgetting.files import make_folder
from rls_forgetting.learning.learner import Learner
from rls_forgetting.learning.saved_estimate import load_if_asked
from rls_forgetting.nodes.runtime.discovery import free_domain, keep_local, valid_namespace
from rls_forgetting.nodes.starting.main import require_ros
from rls_forgetting.parameters.config import load_config, load_given
from rls_forgetting.parameters.file import write_parameters
from rls_forgetting.simulation.closed_loop import check_loop


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_scenario_options(parser, out="out/loop")
    parser.add_argument(
        "--real-time", action="store_true", help="fly by the clock, not in lockstep"
    )
    parser.add_argument("--namespace", default="", help="a ROS namespace for the nodes")


def run(args: argparse.Namespace) -> int:
    """Fly, and write the results."""
    lockstep = not args.real_time
    controllers = [axis.own("controller") for axis in load_config(args.config, args.set).axes]
    overrides = [*(f"{node}.lockstep={lockstep}" for node in ("plant", *controllers)), *args.set]
    overrides += ["plant.wait_for_recorder=true", "plant.wait_for_estimator=1e9"]
    config = load_config(args.config, overrides)
    check_loop(config)
    for settings in map(config.estimator_of, config.axes):  # refuse before any node starts
        load_if_asked(Learner(settings), settings)
    namespace = valid_namespace(args.namespace)
    require_ros()
    out = make_folder(args.out)
    bag = _unused(out / "bag")

    from rls_forgetting.nodes.starting.loop import fly_over_dds

    with ExitStack() as stack:
        keep_local()
        if not os.environ.get("ROS_DOMAIN_ID"):  # simulated commands must not meet a real vehicle
            os.environ["ROS_DOMAIN_ID"] = str(stack.enter_context(free_domain()))
            stack.callback(os.environ.pop, "ROS_DOMAIN_ID")
        parameters = Path(stack.enter_context(TemporaryDirectory())) / "parameters.yaml"
        write_parameters(parameters, load_given(args.config, overrides))
        domain = f"ROS_DOMAIN_ID={os.environ['ROS_DOMAIN_ID']}"
        print(f"Starting the nodes on {domain}, recording to {bag}", file=sys.stderr)
        if args.real_time:
            place = f" --namespace {namespace}" if namespace else ""
            print(f"To see it: {domain} rls-forgetting watch{place}", file=sys.stderr)
        show = stack.enter_context(flight_progress(config))
        flown = fly_over_dds(parameters, config, bag, namespace, show)
    report(flown, config, out, bag=bag)
    return 0


def _unused(bag: Path) -> Path:
    """Return `bag`, or `bag_2` and so on: a recording is never written over."""
    numbered = (bag.with_name(f"{bag.name}_{number}") for number in itertools.count(2))
    return next(path for path in itertools.chain([bag], numbered) if not os.path.lexists(path))
