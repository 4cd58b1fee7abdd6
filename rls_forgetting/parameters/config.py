"""Finds parameter files, and decides which of their values belong to which node."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.errors import InputError, RunError, nearest
from rls_forgetting.parameters.file import Entry, read_entries
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.parameters.spec import Settings, Table
from rls_forgetting.parameters.tables import ALL_TABLES, TABLES


def shipped_folder() -> Path:
    """Return `config/` of a checkout, or its copy in `share/` of a pip or colcon installation."""
    package = Path(__file__).absolute().parents[1]
    places = [package.resolve().parent / "config"]
    places += [prefix / "share" / "rls_forgetting" / "config" for prefix in package.parents]
    for place in places:
        if (place / "case1.yaml").is_file():
            return place
    raise RunError("the shipped configs are missing; install rls_forgetting again")


def find_config(name: str | Path) -> Path:
    """Return the file at this path, or else the shipped one of this name."""
    path = Path(os.path.expanduser(name))  # noqa: PTH111 - pathlib's raises for an unknown user
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 - and for too long a name
        return path
    shipped = {file.stem: file for file in sorted(shipped_folder().glob("*.yaml"))}
    if (stem := str(name).removesuffix(".yaml")) in shipped:
        return shipped[stem]
    raise InputError(f"{name}: no such parameter file; give a path or one of {', '.join(shipped)}")


Config = Mapping[str, Settings]
"""The settings of every node, by the node's name."""


class Scenario(dict[str, Settings]):
    """A `Config` whose sections can be read with their types."""

    @property
    def plant(self) -> PlantSettings:
        """The plant's settings."""
        return PlantSettings.of(self["plant"])

    @property
    def estimator(self) -> EstimatorSettings:
        """The roll estimator's settings."""
        return EstimatorSettings.of(self["estimator"])

    @property
    def controller(self) -> ControllerSettings:
        """The roll controller's settings."""
        return ControllerSettings.of(self["controller"])

    @property
    def axes(self) -> list[Axis]:
        """Roll, and each further axis that has a section."""
        return [axis for axis in AXES.values() if axis.own("controller") in self]

    def estimator_of(self, axis: Axis) -> EstimatorSettings:
        """Return the settings of this axis's estimator."""
        return EstimatorSettings.of(self[axis.own("estimator")])

    def controller_of(self, axis: Axis) -> ControllerSettings:
        """Return the settings of this axis's controller."""
        return ControllerSettings.of(self[axis.own("controller")])


# rclpy declares these itself, so `ros2 param dump` writes them.
_BUILT_IN = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_OURS = {name for table in TABLES.values() for name in table.parameters}
# An unknown name at least this like a known one is taken for a slip.
_SLIP = 0.75
# Each name that no node here knows is compared with all that they do, so their number is limited.
MOST_UNKNOWN = 300


def load_config(name: str | Path, overrides: Sequence[str] = ()) -> Scenario:
    """Read a parameter file, and return every node's settings, checked and with their defaults.

    Parameters
    ----------
    name : str or Path
        The path of a ROS 2 parameter file, or the name of a shipped one, such as "rough_air".
    overrides : sequence of str
        Changes as `--set` takes them: "NODE.PARAMETER=VALUE". The last one given wins.

    Returns
    -------
    Scenario
        A dict from each node's name to its settings, which are a dict by parameter name, in the
        units of docs/reference.md. Pitch and yaw have nodes only where they are named.

    Raises
    ------
    InputError
        If the file is missing, is no parameter file or passes a limit on its size, or if a name or
        a value is wrong. The message gives the place and the cause.

    Examples
    --------
    >>> load_config("case1", ["estimator.law=Kulhavy"])["estimator"]["mu"]
    0.95
    """
    given = load_given(name, overrides)
    config = Scenario()
    for node, values in given.items():
        try:
            config[node] = ALL_TABLES[node].resolve(values)
        except InputError as error:
            raise InputError(f"{name}: {node}.{error}") from None
    return config


def load_given(name: str | Path, overrides: Sequence[str] = ()) -> dict[str, dict[str, Any]]:
    """As `load_config`, but only the values that were set, without the defaults."""
    entries = read_entries(find_config(name))
    # Without ROS there are no namespaces: /aircraft/estimator is the estimator, if it is the only.
    full_names = {}
    for node in ALL_TABLES:
        found = {e.node for e in entries if e.node.endswith(f"/{node}") and "*" not in e.node}
        if len(found) > 1:
            raise InputError(
                f"{name}: sets {' and '.join(sorted(found))}; keep one aircraft a file"
            )
        full_names[node] = "/" + (found.pop().lstrip("/") if found else node)
    if not any(applies(e.node, full) for e in entries for full in full_names.values()):
        raise InputError(f"{name}: has no section for any of {', '.join(TABLES)}; check the names")
    entries += map(_override, overrides)
    named = {entry.node.rsplit("/", 1)[-1] for entry in entries}
    nodes = list(TABLES)
    for axis in AXES.values():
        pair = [axis.own("estimator"), axis.own("controller")]
        nodes += pair if named.intersection(pair) else []
    return {node: select(entries, ALL_TABLES[node], full_names[node]) for node in nodes}


def select(entries: Iterable[Entry], table: Table, full_name: str) -> dict[str, Any]:
    """Return the parsed values meant for the node of this full name. The last one given wins."""
    given, entries = {}, list(entries)
    unknown = [e for e in entries if e.node.endswith("*") and e.name not in _OURS]
    if len(unknown) > MOST_UNKNOWN:
        raise InputError(
            f"{unknown[MOST_UNKNOWN].origin}: more than {MOST_UNKNOWN} parameters of other "
            "packages are under wildcards, which is the limit; put them under their nodes' names"
        )
    for entry in entries:
        section = entry.node.rsplit("/", 1)[-1]
        if not applies(entry.node, full_name):
            if section not in ALL_TABLES and _is_slip(section, table.node, full_name):
                raise InputError(
                    f"{entry.origin}: there is no node {section!r}; did you mean {table.node!r}?"
                )
            continue
        if entry.name.startswith(_BUILT_IN) or ("*" in section and _for_others(entry, table)):
            continue
        try:
            given[entry.name] = table.find(entry.name).parse(entry.value)
        except InputError as error:
            raise InputError(f"{entry.origin}: {table.node}.{error}") from None
    return given


@lru_cache(maxsize=4096)
def applies(pattern: str, full_name: str) -> bool:
    """Match as ROS does, except that a bare name such as `estimator` fits in any namespace."""
    parts = pattern.strip("/").split("/") if "/" in pattern else ["**", pattern]
    parts = [each for part, run in groupby(parts) for each in ([part] if part == "**" else run)]
    wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
    expression = "".join(wildcards.get(part, "/" + re.escape(part)) for part in parts)
    return re.fullmatch(expression, full_name) is not None


@lru_cache(maxsize=4096)
def _is_slip(section: str, node: str, full_name: str) -> bool:
    """Tell `estimater` from a deliberate `estimator_2`, and from a node that was renamed."""
    deliberate = node in section or not full_name.endswith(f"/{node}")
    return not deliberate and nearest(section, [node], _SLIP) is not None


def _for_others(entry: Entry, table: Table) -> bool:
    """Return whether a value under a wildcard is some other node's business."""
    if entry.name in table.parameters:
        return False
    if entry.name in _OURS:
        return True
    if nearest(entry.name, table.parameters, _SLIP):
        return False
    warnings.warn(
        f"{entry.origin}: no node of this package has a parameter {entry.name!r}; "
        f"the nearest is {_nearest_of_ours(entry.name)!r}",
        stacklevel=1,
    )
    return True


@lru_cache(maxsize=MOST_UNKNOWN)
def _nearest_of_ours(name: str) -> str | None:
    return nearest(name, _OURS)


def _override(text: str) -> Entry:
    target, equals, value = text.partition("=")
    node, dot, name = target.strip().removesuffix(":").partition(".")
    if not (equals and dot):
        raise InputError(f"--set {text}: write NODE.PARAMETER=VALUE, as in estimator.law=kulhavy")
    if node not in ALL_TABLES:
        raise InputError(
            f"--set {text}: there is no node {node!r}; did you mean {nearest(node, ALL_TABLES)!r}?"
        )
    return Entry(node, name, value, "--set")
