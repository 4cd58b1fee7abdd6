"""Takes the parameters out of a ROS command line, and leaves the rest of it to rcl."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import yaml

from rls_forgetting.errors import InputError
from rls_forgetting.parameters.file import Entry, read_entries
from rls_forgetting.parameters.shipped import find_config

THIS_NODE = ""
"""As `Entry.node`: the node that was started, whatever it has been named."""


def split_arguments(argv: Sequence[str]) -> tuple[list[Entry], list[str]]:
    """Return the values of `--params-file` and `-p`, in order, and the other ROS arguments.

    >>> entries, rest = split_arguments(["--ros-args", "-p", "mu:=0.9", "-r", "__ns:=/left"])
    >>> entries[0].name, entries[0].value, rest
    ('mu', '0.9', ['--ros-args', '-r', '__ns:=/left'])
    """
    entries: list[Entry] = []
    rest = []
    words, inside = iter(argv), False
    for word in words:
        if word in ("--ros-args", "--"):
            inside = word == "--ros-args"
        elif not inside:
            raise InputError(f"{word}: give parameters as --ros-args -p NAME:=VALUE")
        elif word in ("--params-file", "-p", "--param"):
            if (text := next(words, None)) is None:
                raise InputError(f"{word}: needs a value after it")
            entries += read_entries(find_config(text)) if word == "--params-file" else [_rule(text)]
            continue
        rest.append(word)
    return entries, rest


def in_named_files(argv: Sequence[str]) -> list[Entry]:
    """Return the values in the parameter files of a command line that is rcl's to judge."""
    entries: list[Entry] = []
    for option, path in pairwise(argv):
        if option == "--params-file":
            with suppress(InputError):
                entries += read_entries(Path(path))
    return entries


def _rule(text: str) -> Entry:
    target, assigns, value = text.partition(":=")
    if not assigns:
        raise InputError(f"-p {text}: write NAME:=VALUE")
    node, _, name = target.rpartition(":")
    if value.startswith(("'", '"')):
        with suppress(yaml.YAMLError):
            value = str(yaml.safe_load(value))
    return Entry(node or THIS_NODE, name, value, "-p")
