"""`--config` and `--set`, for every command that reads settings."""

import argparse
import os
from collections.abc import Iterator, Sequence


def add_config_options(
    parser: argparse.ArgumentParser, default: str | None, meaning: str = "the settings"
) -> None:
    """Add the two options. Pass the command line through `spread_settings` before it is parsed."""
    parser.add_argument(
        "--config",
        default=default,
        metavar="NAME",
        help=f"{meaning}: a shipped name or the path of a ROS parameter file"
        + (" (default: %(default)s)" if default else ""),
    )
    parser.add_argument(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="NODE.PARAMETER=VALUE",
        help="change parameters, as in estimator.law=kulhavy; may be repeated",
    )


def spread_settings(argv: Sequence[str]) -> Iterator[str]:
    """Bind each setting to a `--set` of its own, so that a LOG may follow the last one.

    >>> list(spread_settings(["--set", "plant.seed=1", "plant.duration=2", "flight.csv"]))
    ['--set=plant.seed=1', '--set=plant.duration=2', 'flight.csv']
    """
    setting = False
    for before, word, after in zip(["", *argv], argv, [*argv[1:], "-"], strict=False):
        if word.startswith("-"):
            setting = word.partition("=")[0] == "--set"
            if word != "--set" or after.startswith("-"):
                yield word
        elif setting and (before == "--set" or ("=" in word and not os.path.lexists(word))):
            yield f"--set={word}"
        else:
            setting = False
            yield word
