"""`onboard_node`: the vehicle, and each axis's estimator and controller, in one process.

They keep their names, parameters, services and topics, but hand each other states and estimates
by plain calls. `state` and `estimate` are published only while someone listens.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from rls_forgetting.errors import InputError, nearest
from rls_forgetting.nodes.controller import ControllerNode
from rls_forgetting.nodes.estimator import EstimatorNode
from rls_forgetting.nodes.runtime.base import BaseNode
from rls_forgetting.nodes.runtime.configured import THIS_NODE
from rls_forgetting.nodes.starting.lineup import lineup
from rls_forgetting.nodes.vehicle import VehicleNode
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.reach import nodes_of, require_reach, vehicle_axes
from rls_forgetting.parameters.tables import CONTROLLER, ESTIMATOR, VEHICLE

_CLASSES = {"estimator": EstimatorNode, "controller": ControllerNode}
_NAMES = {name for table in (VEHICLE, ESTIMATOR, CONTROLLER) for name in table.parameters}


def onboard_nodes(entries: Sequence[Entry] = (), **options: Any) -> Iterator[BaseNode]:
    """Yield the linked nodes, which are to be spun from one thread. The options are rclpy's.

    Each is yielded as soon as it is made, so that the caller can destroy it if a later one fails.
    """
    entries = [_for_all(entry) for entry in entries]
    yield (vehicle := VehicleNode(entries, **options))
    if vehicle.get_name() != VEHICLE.node:
        raise InputError("__node: would give all the nodes one name; tell them apart by __ns")
    axes, warnings = vehicle_axes(entries, vehicle.get_namespace())
    planned = lineup("vehicle", axes)
    require_reach(entries, vehicle.get_namespace(), (each.name for each in planned))
    for warning in warnings:
        vehicle.get_logger().warning(warning)
    nodes: dict[str, Any] = {}
    for each in planned[1:]:
        nodes[each.name] = _CLASSES[each.job](entries, fed=True, node_name=each.name, **options)
        yield nodes[each.name]
    for axis in axes:
        estimator, controller = (nodes[name] for name in nodes_of([axis]))
        estimator.listener, controller.listener = controller.take_estimate, estimator.take_mode
        # The controller comes first, so that no command waits for learning.
        vehicle.listeners = [controller.take_state, *vehicle.listeners, estimator.take_state]


def _for_all(entry: Entry) -> Entry:
    """Give a `-p` that names no node to each node that has such a parameter."""
    if entry.node != THIS_NODE:
        return entry
    if entry.name not in _NAMES and entry.name != "use_sim_time":
        raise InputError(
            f"-p: {entry.name}: no onboard node has such a parameter; "
            f"did you mean {nearest(entry.name, _NAMES)!r}?"
        )
    return entry._replace(node="/**")
