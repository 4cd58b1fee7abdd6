"""A node whose ROS parameters come from one table and its command line."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rcl_interfaces.srv import SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from rls_forgetting.errors import InputError
from rls_forgetting.parameters.config import applies, find_config, select
from rls_forgetting.parameters.file import Entry, read_entries
from rls_forgetting.parameters.reach import missed, missed_by_rcl
from rls_forgetting.parameters.spec import Parameter, Settings, Table
from rls_forgetting.parameters.tables import ALL_TABLES, AXIS_TABLES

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


_TYPES = {
    "bool": RosParameter.Type.BOOL,
    "int": RosParameter.Type.INTEGER,
    "float": RosParameter.Type.DOUBLE,
    "text": RosParameter.Type.STRING,
    "floats": RosParameter.Type.DOUBLE_ARRAY,
    "names": RosParameter.Type.STRING_ARRAY,
}
_SIM_TIME = Parameter("use_sim_time", "bool", False, "rclpy's own.")


class ConfiguredNode(Node):
    """Holds `settings`. A change is checked whole by `check`, and only then goes to `configure`.

    The options are those of any rclpy node: `node_name`, `namespace`, `parameter_overrides`,
    `cli_args`, `context`, … A later source of values wins: the arguments of `rclpy.init`,
    `cli_args`, `entries`, `parameter_overrides`.
    """

    table: Table
    _parameter_overrides: dict[str, RosParameter]

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        self._configured = False
        overrides = list(options.pop("parameter_overrides", None) or ())
        super().__init__(options.pop("node_name", self.table.node), **options)
        if (name := self.get_name()) in AXIS_TABLES and name.endswith(self.table.node):
            self.table = AXIS_TABLES[name]
        words = [
            *sys.argv * options.get("use_global_arguments", True),
            *(options.get("cli_args") or ()),
        ]
        if not entries and (problem := self._missed_files(words)):
            self.get_logger().warning(problem)
        try:
            self._declare([*self._from_rcl(), *entries, *map(_entry, overrides)])
        except InputError:
            Node.destroy_node(self)
            raise
        self._configured = True
        self._sections = {entry.node.rpartition("/")[2] for entry in entries}
        for service in self.services:
            if service.srv_type is SetParameters:  # rclpy's would show us one value at a time
                service.callback = self._on_set_parameters

    def _missed_files(self, words: Sequence[str]) -> str:
        """rcl does not tell of a section that it passed over, so read its files again."""
        name, taken = self.get_fully_qualified_name(), self._parameter_overrides
        return missed_by_rcl(in_named_files(words), self.table, name, taken)

    def _from_rcl(self) -> list[Entry]:
        """Take over what rcl parsed, so that rclpy does not hold it to a type of its own guess."""
        parsed, self._parameter_overrides = self._parameter_overrides, {}
        # rcl does not say whether a value was addressed to this node or to all.
        return [_entry(p)._replace(node="/**", origin="--ros-args") for p in parsed.values()]

    def _declare(self, entries: Sequence[Entry]) -> None:
        full_name = self.get_fully_qualified_name()
        entries = [entry._replace(node=entry.node or full_name) for entry in entries]
        if problem := missed(entries, self.table, full_name):
            self.get_logger().warning(problem)
        self._given = select(entries, self.table, full_name)
        self.settings: Settings = self.table.resolve(self._given)
        for name, parameter in self.table.parameters.items():
            # Declared with a value of its type, since rclpy takes an empty list for bytes.
            value = _as_ros(parameter, self.settings[name])
            self.declare_parameter(name, value.type_, _descriptor(parameter, read_only=False))
            super().set_parameters_atomically([value])
            self.set_descriptor(name, _descriptor(parameter, read_only=not parameter.live))
        for entry in entries:
            if entry.name == _SIM_TIME.name and applies(entry.node, full_name):
                value = _as_ros(_SIM_TIME, _SIM_TIME.parse(entry.value))
                super().set_parameters_atomically([value])

    def check(self, settings: Settings) -> None:
        """Raise InputError for a change that the table allows but this node cannot take."""

    def configure(self, settings: Settings) -> None:
        """Take a change. It cannot be refused any more."""

    def set_parameters(self, parameter_list: list[RosParameter]) -> list[SetParametersResult]:
        """Set the parameters together if that can be done, and otherwise each by itself.

        `ros2 param load` asks this way. Some versions of it merge all the sections of a file, in
        any order, so a change that may have been meant for another node is refused.
        """
        if len(parameter_list) == 1:
            return [self.set_parameters_atomically(parameter_list)]
        changes = [asked for asked in parameter_list if not self._has_value(asked)]
        ambiguous = self._ambiguous(parameter_list, changes)
        settable = [
            asked
            for asked in parameter_list
            if asked.name in self.table.parameters and self.table.parameters[asked.name].live
        ]
        if changes and not ambiguous:  # `mu` and `delta`, for one, may be valid only together
            self.set_parameters_atomically(settable)
        results = []
        for asked in parameter_list:
            if self._has_value(asked):
                results.append(SetParametersResult(successful=True))
            elif asked.name in ambiguous:
                reason = (
                    f"{asked.name}: may be another node's, since the request mixes the sections "
                    f"of several; load a file with only {self.get_fully_qualified_name()}'s"
                )
                results.append(SetParametersResult(successful=False, reason=reason))
            else:
                results.append(self.set_parameters_atomically([asked]))
        return results

    def set_parameters_atomically(self, parameter_list: list[RosParameter]) -> SetParametersResult:
        """Set all the parameters or none. A read-only one may be given the value that it has.

        rclpy's own callbacks come after its type check, too late to accept 1 for 1.0.
        """
        if not self._configured:  # rclpy is declaring its own
            return super().set_parameters_atomically(parameter_list)
        parameter_list = [
            asked
            for asked in parameter_list
            if not (self._has_value(asked) and self.describe_parameter(asked.name).read_only)
        ]
        foreign = [
            asked
            for asked in parameter_list
            if asked.name not in self.table.parameters and self.has_parameter(asked.name)
        ]
        try:
            changes = {p.name: self._parsed(p) for p in parameter_list if p not in foreign}
            given = self._given | changes
            settings = self.table.resolve(given)
            self.check(settings)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))

        # A default that follows another parameter, as `mu` follows `law`, changes along with it.
        shown = [
            _as_ros(parameter, settings[name])
            for name, parameter in self.table.parameters.items()
            if name in changes or settings[name] != self.settings[name]
        ]
        result = super().set_parameters_atomically(foreign + shown)
        if result.successful:
            self._given, self.settings = given, settings
            self.configure(settings)
            for parameter in shown:
                self.get_logger().info(f"{parameter.name} = {parameter.value}")
        return result

    def _on_set_parameters(
        self, request: SetParameters.Request, response: SetParameters.Response
    ) -> SetParameters.Response:
        asked = [RosParameter.from_parameter_msg(message) for message in request.parameters]
        response.results = self.set_parameters(asked)
        return response

    def _has_value(self, asked: RosParameter) -> bool:
        """Return whether the parameter has this value already."""
        if parameter := self.table.parameters.get(asked.name):
            with suppress(InputError):
                return bool(parameter.parse(asked.value) == self.settings[asked.name])
            return False
        return bool(
            self.has_parameter(asked.name) and self.get_parameter(asked.name).value == asked.value
        )

    def _ambiguous(
        self, asked: Sequence[RosParameter], changes: Sequence[RosParameter]
    ) -> set[str]:
        """Return the names that another node's section may have put into this request."""
        own, names = self.table.parameters.keys(), {each.name for each in asked}
        if "axis" in own and any(each.name == "axis" for each in changes):
            return set(own)
        others = [table for table in ALL_TABLES.values() if names - own & table.parameters.keys()]
        if others:
            # Another axis's node has the same names as this one, so only its presence can tell.
            present = self._sections | {
                name
                for name, namespace in self.get_node_names_and_namespaces()
                if namespace == self.get_namespace()
            }
            others += [ALL_TABLES[name] for name in present & ALL_TABLES.keys() - {self.table.node}]
        return {name for table in others for name in table.parameters.keys() & own}

    def _parsed(self, asked: RosParameter) -> Any:
        parameter = self.table.find(asked.name)
        if not parameter.live:
            raise InputError(f"{asked.name}: is read-only; give it when the node starts")
        if asked.value is None:
            raise InputError(f"{asked.name}: cannot be unset; give a value")
        return parameter.parse(asked.value)


def _entry(parameter: RosParameter) -> Entry:
    return Entry(THIS_NODE, parameter.name, parameter.value, "parameter_overrides")


def _as_ros(parameter: Parameter, value: Any) -> RosParameter:
    plain = list(value) if isinstance(value, tuple) else value
    return RosParameter(parameter.name, _TYPES[parameter.kind], plain)


def _descriptor(parameter: Parameter, read_only: bool) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        type=_TYPES[parameter.kind].value,
        description=parameter.meaning,
        additional_constraints=parameter.allowed,
        read_only=read_only,
    )
    low, high = parameter.low, parameter.high
    if parameter.kind == "float":
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif parameter.kind == "int":
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    return descriptor
