"""`rls-forgetting simulate`: the closed loop in one process, without ROS."""

import argparse

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.cli.scenario import add_scenario_options, flight_progress, report
from rls_forgetting.files import make_folder
from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.closed_loop import check_loop, fly


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_scenario_options(parser, out="out/simulate")


def run(args: argparse.Namespace) -> int:
    """Fly, and write the results."""
    config = load_config(args.config, args.set)
    check_loop(config)
    out = make_folder(args.out)
    with flight_progress(config) as show:
        flown = fly(config, lambda state: show(state.stamp / SECOND))
    report(flown, config, out)
    return 0
