"""The `rls-forgetting` command."""

import argparse
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from types import FrameType
from typing import NoReturn

from rls_forgetting import __version__
from rls_forgetting.cli.config_options import spread_settings
from rls_forgetting.cli.log_options import command_to_try
from rls_forgetting.errors import InputError, RunError
from rls_forgetting.process import use_one_blas_thread

# Each is a module here with `add_arguments(parser)` and `run(args) -> int`.
COMMANDS = {
    "simulate": "fly a scenario in one process, without ROS",
    "loop": "fly a scenario through the nodes over DDS, and record a bag",
    "compare": "fly the control designs side by side on a scenario",
    "paper": "reproduce Shin and Lee's figures and claims",
    "inspect": "list the signals in a flight log",
    "identify": "find an aircraft's dynamics from a flight log",
    "gains": "turn a flight log into gains for ArduPlane's or PX4's own controller",
    "tune": "choose the law, μ and δ for a log or a scenario",
    "fly": "fly an ArduPlane aircraft over MAVLink, once engaged",
    "watch": "show a running loop or replay live in the terminal",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 for a failed run, 2 for bad input or 130 for Ctrl-C."""
    argv = sys.argv[1:] if argv is None else argv
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            args = _parse(argv)
            status: int = args.run(args)
            sys.stdout.flush()
            return status
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, RunError, OSError) as error:
        _say("error", error)
        if command := command_to_try(argv, str(error)):
            print(f"try: {command}", file=sys.stderr)
        return 1 if isinstance(error, RunError) else 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130


def console() -> int:
    """Run as a program: one BLAS thread, and a second Ctrl-C cannot break into the clean-up."""
    use_one_blas_thread()
    signal.signal(signal.SIGINT, _interrupt_once)
    try:
        return main()
    except Exception:
        if signal.getsignal(signal.SIGINT) is _interrupt_once:
            raise
        return 130  # a compiled module that is interrupted while it loads raises ImportError
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _interrupt_once(number: int, frame: FrameType | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    purpose = "Identify a fixed-wing aircraft, tune its autopilot, or fly it by adaptive control."
    parser = _Parser(prog="rls-forgetting", description=purpose)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if argv and argv[0] == name:  # the others' imports would only slow the start
            module = importlib.import_module(f"rls_forgetting.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(list(spread_settings(argv)))


def _say(level: str, message: object) -> None:
    print(f"rls-forgetting: {level}:", *str(message).splitlines(), file=sys.stderr)
