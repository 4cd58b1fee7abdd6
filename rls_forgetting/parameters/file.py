"""Reads and writes ROS 2 parameter files.

rcl's own parser guesses types from the text, refuses `[0, 0.5]` and ignores names it does not
know. Here every value stays text until the parameter it belongs to parses it.
"""

import codecs
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from rls_forgetting.errors import InputError, nearest
from rls_forgetting.files import write_atomically

MARKER = "ros__parameters"
# Limits on a file, far above real use: a dump of every node has 10 kB, 900 items and 6 levels.
# Items are names, values and list elements, with each alias counted as all that it stands for.
MOST_BYTES, MOST_ITEMS, DEEPEST, LONGEST_NAME = 1_000_000, 50_000, 32, 256


class Entry(NamedTuple):
    """One value, as it was typed."""

    node: str
    """The node's name as written, which may hold a namespace and wildcards."""
    name: str
    value: str | list[str]
    origin: str
    """Where it was typed, for messages."""


class _Composer(yaml.SafeLoader):
    """Parses a file into nodes, and stops as soon as it passes a limit."""

    def __init__(self, path: Path) -> None:
        super().__init__(_decode(path))
        self._path, self._items, self._depth, self._reached = path, 0, 0, 0
        self._expanded: dict[yaml.Node, tuple[int, int]] = {}  # its items and its levels

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        before, reached, self._reached = self._items, self._reached, 0
        self._depth += 1
        if isinstance(event, yaml.AliasEvent) and event.anchor in self.anchors:
            # An anchor that is not finished contains its own alias, and so has no end.
            self._count(event, *self._expanded.get(self.anchors[event.anchor], (MOST_ITEMS, 1)))
        else:
            self._count(event, 1, 1)
        node = super().compose_node(parent, index)
        assert node is not None
        self._depth -= 1
        self._expanded[node] = self._items - before, self._reached - self._depth
        self._reached = max(reached, self._reached)
        return node

    def _count(self, event: Any, items: int, levels: int) -> None:
        self._items += items
        self._reached = self._depth + levels - 1
        where = f"{self._path}:{event.start_mark.line + 1}"
        if self._items > MOST_ITEMS:
            raise InputError(
                f"{where}: the file has more than {MOST_ITEMS:,} names and values once its aliases "
                "(*name) are expanded, which is the limit; keep only the parameters"
            )
        if self._reached > DEEPEST:
            raise InputError(f"{where}: nested more than {DEEPEST} levels deep, which is the limit")


def read_entries(path: Path) -> list[Entry]:
    """Return the file's values, in order, or raise InputError."""
    documents = []
    try:
        composer = _Composer(path)
        while composer.check_node():
            documents.append(composer.get_node())
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # the last two from bad escapes
        mark = getattr(error, "problem_mark", None)
        where = f"{path}:{mark.line + 1}" if mark else path
        cause = getattr(error, "problem", None) or getattr(error, "reason", "unreadable")
        raise InputError(
            f"{where}: not valid YAML: {cause}; check the quotes, and use only plain spaces"
        ) from None
    roots = (root for root in documents if root and root.value)
    entries = [entry for root in roots for entry in _sections(path, root, [])]
    if not entries:
        raise InputError(f"{path}: holds no parameters; start from a copy of a shipped config")
    return entries


def write_parameters(path: Path, nodes: Mapping[str, Mapping[str, Any]], comment: str = "") -> None:
    """Write a file, from node name to values, that ROS's own tools can load too."""
    document = {
        node: {MARKER: {name: _plain(v) for name, v in values.items() if v is not None}}
        for node, values in nodes.items()
    }
    printable = (
        "".join(c if c.isprintable() else "?" for c in line) for line in comment.split("\n")
    )
    header = "".join(f"# {line}\n" for line in printable if line)
    body = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=4096)
    write_atomically(path, header + body.replace("\ufffd", "\\uFFFD"))


def _decode(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}; check the path") from None
    if len(raw) > MOST_BYTES:
        raise InputError(
            f"{path}: is larger than {MOST_BYTES:,} bytes, the limit for a parameter file; "
            "check that it is one"
        )
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Bytes of a legacy code page do no harm in a comment. `_scalar` refuses them in a value.
    return raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _sections(path: Path, node: yaml.Node, names: list[str]) -> Iterator[Entry]:
    if not isinstance(node, yaml.MappingNode):
        hint = f"a line `{MARKER}:` under each node's name, and its parameters under that"
        if any(nearest(name, [MARKER], 0.8) for name in names[1:]):
            hint = f"`{MARKER}`, with two underscores"
        raise InputError(f"{_origin(path, node)}: not a ROS parameter file; it needs {hint}")
    for key, child in node.value:
        name = _name(path, key)
        if name != MARKER or not names:
            yield from _sections(path, child, [*names, name])
        elif isinstance(child, yaml.MappingNode):
            yield from _values(path, child, re.sub("/+", "/", "/".join(names)), [])
        elif child.value:
            raise InputError(f"{_origin(path, child)}: {MARKER} must hold `name: value` lines")


def _values(path: Path, node: yaml.Node, section: str, names: list[str]) -> Iterator[Entry]:
    name, origin = ".".join(names), _origin(path, node)
    if isinstance(node, yaml.MappingNode):
        for key, child in node.value:
            yield from _values(path, child, section, [*names, _name(path, key)])
    elif isinstance(node, yaml.SequenceNode):
        yield Entry(section, name, [_scalar(path, item) for item in node.value], origin)
    else:
        yield Entry(section, name, _scalar(path, node), origin)


def _name(path: Path, key: yaml.Node) -> str:
    name = _scalar(path, key).strip()
    if len(name) > LONGEST_NAME or not name.isprintable():
        raise InputError(
            f"{_origin(path, key)}: a name must be printable, and at most {LONGEST_NAME} characters"
        )
    return name


def _scalar(path: Path, node: yaml.Node) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise InputError(f"{_origin(path, node)}: lists cannot be nested; write one flat list")
    start, end = node.start_mark, node.end_mark  # an escaped U+FFFD was written on purpose
    if "\ufffd" in node.value and "\ufffd" in (start.buffer or "")[start.pointer : end.pointer]:
        raise InputError(f"{_origin(path, node)}: is not UTF-8; save the file as UTF-8")
    return str(node.value)


def _origin(path: Path, node: yaml.Node) -> str:
    return f"{path}:{node.start_mark.line + 1}"


class _Text(str):
    """Written in quotes: unquoted, rcl would read `1e3` or `n` as a number or a truth value."""


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        # rcl cannot type an empty list. Left out, it would give way to the default.
        return [_plain(item) for item in value] or _Text("[]")
    return _Text(value) if isinstance(value, str) else value


class _Dumper(yaml.SafeDumper):
    pass


_Dumper.add_representer(
    _Text, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", str(text), '"')
)
_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)
