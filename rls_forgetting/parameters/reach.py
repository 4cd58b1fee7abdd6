"""Which nodes a config's sections reach. One that reaches none leaves its node on the defaults."""

from collections.abc import Container, Iterable, Sequence

from rls_forgetting.aircraft.axes import AXES, ROLL, Axis
from rls_forgetting.errors import InputError, nearest
from rls_forgetting.parameters.config import applies, select
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.spec import Table
from rls_forgetting.parameters.tables import ALL_TABLES, AXIS_TABLES, VEHICLE

# An unknown section at least this like a node's name is taken for a slip.
_SLIP = 0.9


def full_name(namespace: str, node: str) -> str:
    """Return the node's full name.

    >>> full_name("uav1", "controller"), full_name("/", "controller")
    ('/uav1/controller', '/controller')
    """
    return "/" + "/".join(filter(None, [*namespace.split("/"), node]))


def nodes_of(axes: Iterable[Axis]) -> list[str]:
    """Return the names of these axes' estimators and controllers."""
    return [axis.own(job) for axis in axes for job in ("estimator", "controller")]


def axes_in(entries: Sequence[Entry], namespace: str) -> list[Axis]:
    """Return roll, and each further axis that has a section for this namespace."""
    named = {
        name
        for entry in entries
        if applies(entry.node, full_name(namespace, name := _last(entry.node)))
    }
    return [axis for axis in AXES.values() if axis is ROLL or named & set(nodes_of([axis]))]


def vehicle_axes(entries: Sequence[Entry], namespace: str) -> tuple[list[Axis], list[str]]:
    """Return those of `axes_in` whose surface the vehicle gives, and a warning for each other."""
    signals = VEHICLE.resolve(select(entries, VEHICLE, full_name(namespace, "vehicle"))).signals
    axes = axes_in(entries, namespace)
    return [axis for axis in axes if axis.surface in signals], [
        f"{axis.name} is not flown: the vehicle has no {axis.surface}.field"
        for axis in axes
        if axis.surface not in signals
    ]


def missed(entries: Sequence[Entry], table: Table, name: str) -> str:
    """Return a sentence if some file was meant for the node of this full name, and misses it."""
    files: dict[str, list[Entry]] = {}
    for entry in entries:
        if path := entry.origin.rpartition(":")[0]:
            files.setdefault(path, []).append(entry)
    namespace, _, own = name.rpartition("/")
    fix = f"name the section `{name}:`, or `{own}:` for any namespace"
    for path, values in files.items():
        if astray := _astray(values, table, name):
            return f"{path}: the section `{astray}:` does not apply to the node {name}; {fix}"
        names = [name, *(full_name(namespace, node) for node in ALL_TABLES)]
        sections = dict.fromkeys(entry.node for entry in values)
        if not any(applies(section, each) for section in sections for each in names):
            return f"{path}: none of its sections ({', '.join(sections)}) applies to {name}; {fix}"
    return ""


def missed_by_rcl(entries: Sequence[Entry], table: Table, name: str, taken: Container[str]) -> str:
    """As `missed`, for files of which rcl has `taken` values. It puts a bare name at the root."""
    fix = f"name the section `{name}:`, or `/**/{_last(name)}:` for any namespace"
    if problem := missed(entries, table, name):
        return f"{problem.rpartition('; ')[0]}; {fix}"
    for entry in entries:
        if entry.node == _last(name) and entry.name not in taken:
            return f"{entry.origin}: the section `{entry.node}:` has not reached {name}; {fix}"
    return ""


def require_reach(entries: Sequence[Entry], namespace: str, nodes: Iterable[str]) -> None:
    """Refuse a config that misses one of these nodes, or a whole further axis."""
    further = nodes_of(axis for axis in AXES.values() if axis is not ROLL)
    for node in (*nodes, *further):
        if problem := missed(entries, ALL_TABLES[node], full_name(namespace, node)):
            raise InputError(problem)


def _astray(entries: Sequence[Entry], table: Table, name: str) -> str:
    """Return a section that was meant for this node, if no section of its name applies."""
    applied = [entry for entry in entries if applies(entry.node, name)]
    if any(_last(entry.node) == _last(name) for entry in applied):
        return ""
    # A fleet may share its values under a wildcard, and name only the aircraft that differ.
    shared = any(entry.name in table.parameters for entry in applied)
    in_fleet = shared or (table.node in AXIS_TABLES and _has_own(entries, name))
    for section in dict.fromkeys(entry.node for entry in entries if not applies(entry.node, name)):
        last = _last(section)
        if last in (table.node, _last(name)):
            of_another = "/" in section.strip("/")
            if not (of_another and in_fleet):
                return section
        elif last not in ALL_TABLES and (
            nearest(last, ALL_TABLES, _SLIP) == table.node or (table.node in last and not shared)
        ):
            return section
    return ""


def _has_own(entries: Sequence[Entry], name: str) -> bool:
    """Return whether the file names this namespace, so that it may leave an axis out of it."""
    namespace = name.rpartition("/")[0].strip("/")
    return any(entry.node.rpartition("/")[0].strip("/") == namespace for entry in entries)


def _last(section: str) -> str:
    return section.rpartition("/")[2]
