"""The options that pick signals from a log, for every command that reads one."""

import argparse
import re
import shlex
from collections.abc import Sequence
from dataclasses import fields

from rls_forgetting.logs.selection import NONE, SIGNALS, Selection

LOG_HELP = "a rosbag, a .ulg, .bin, .log, .tlog, .mat or CSV file, or a folder of tables"
_OPTION = r"""--[a-z-]+ (?:'[^']*'|"'"|[^\s'";,])+"""
_ADVISED = re.compile(rf"(?:add|give|as in) ({_OPTION}(?: {_OPTION})*)")


def add_log_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of a `Selection`. The command adds the LOG argument itself."""
    group = parser.add_argument_group(
        "signals",
        "SRC is a column's name or number, a topic, topic.field[index], or a sum such as "
        "'(RCOU.C1 - RCOU.C2)/1000'. It may end in a unit, as in phi:deg. Signals that are left "
        f"out are looked for; '{NONE}' does without one.",
    )
    group.add_argument(
        "--time",
        default="",
        metavar="COL",
        help="CSV: the time column, as COL:ms, COL:us or COL:ns if it is not in seconds; "
        "bags: 'header' or 'bag' for the recording time",
    )
    group.add_argument(
        "--sample-rate", type=float, metavar="HZ", help="rows a second, for a table without times"
    )
    for name, meaning in SIGNALS.items():
        group.add_argument(f"--{name.replace('_', '-')}", default="", metavar="SRC", help=meaning)
    group.add_argument(
        "--degrees",
        action="store_true",
        help="roll, rate and aileron are in degrees, where the log does not state their unit",
    )
    group.add_argument(
        "--aileron-offset",
        type=float,
        default=0.0,
        metavar="X",
        help="aileron = (raw - offset) * scale",
    )
    group.add_argument(
        "--aileron-scale",
        type=float,
        default=1.0,
        metavar="X",
        help="a scale other than 1 or -1 replaces the aileron's unit conversion, --degrees too",
    )
    group.add_argument("--start", type=float, metavar="S", help="seconds from the log's start")
    group.add_argument("--end", type=float, metavar="S", help="seconds from the log's start")
    group.add_argument(
        "--boot",
        type=int,
        metavar="N",
        help="where the log's clock restarts, read its Nth run (default: that with most flight)",
    )


def selection_from(args: argparse.Namespace) -> Selection:
    """The selection that the options of `add_log_options` describe, and `--axis` if it is one."""
    given = {f.name: getattr(args, f.name) for f in fields(Selection) if hasattr(args, f.name)}
    if given.get("axis") in (None, "all"):
        given["axis"] = "roll"
    return Selection(**given)


def command_to_try(argv: Sequence[str], message: str) -> str:
    """The command line with the options that an error advises, quoted for a shell; or nothing.

    >>> command_to_try(["identify", "a b.csv"], "no aileron; give --aileron '(#2 - #3)/2'")
    "rls-forgetting identify 'a b.csv' --aileron '(#2 - #3)/2'"
    """
    words = [word for found in _ADVISED.findall(message) for word in shlex.split(found)]
    known = {f"--{field.name.replace('_', '-')}" for field in fields(Selection)}
    advised = dict(zip(words[::2], words[1::2], strict=False))
    if not advised or not advised.keys() <= known:
        return ""
    # argparse would take a value such as -da for an option.
    pairs = ([f"{k}={v}"] if v.startswith("-") else [k, v] for k, v in advised.items())
    return shlex.join(["rls-forgetting", *argv, *(word for pair in pairs for word in pair)])
