"""Brings ROS up, spins nodes until one is done or stopped, and takes ROS down again."""

import gc
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import NoReturn, TypeVar

import rclpy
from rclpy.logging import get_logger
from rclpy.signals import SignalHandlerOptions

from rls_forgetting.errors import InputError, RunError
from rls_forgetting.nodes.runtime.base import BaseNode
from rls_forgetting.nodes.runtime.configured import split_arguments
from rls_forgetting.nodes.runtime.spinner import Spinner
from rls_forgetting.parameters.file import Entry
from rls_forgetting.process import Stop

AnyNode = TypeVar("AnyNode", bound=BaseNode)
Maker = Callable[[list[Entry]], Iterable[BaseNode]]


def run_node(kind: type[BaseNode], argv: Sequence[str], stop: Stop) -> None:
    """Run a node as the whole process."""
    run_nodes(lambda entries: [kind(entries)], kind.table.node, argv, stop)


def run_nodes(make: Maker, name: str, argv: Sequence[str], stop: Stop) -> None:
    """Run the nodes that `make` yields as the whole process, which logs under `name`."""
    logger = get_logger(name)
    warnings.showwarning = lambda message, *_, **__: logger.warning(str(message))
    with all_opened(make, argv) as nodes:
        if len(nodes) == 1:
            logger = nodes[0].get_logger()
        with stop.at_once(_interrupt):
            for node in nodes:
                node.start()
        # What exists by now lasts. Left unfrozen, a full collection would stall a callback.
        gc.collect()
        gc.freeze()
        spin(nodes[0], stop, *nodes[1:])


@contextmanager
def opened(kind: type[AnyNode], argv: Sequence[str]) -> Iterator[AnyNode]:
    """Make the node from a ROS command line, and close it and ROS afterwards."""
    with all_opened(lambda entries: [kind(entries)], argv) as (node,):
        yield node


@contextmanager
def all_opened(
    make: Callable[[list[Entry]], Iterable[AnyNode]], argv: Sequence[str]
) -> Iterator[list[AnyNode]]:
    """As `opened`, for the nodes that `make` yields from the command line's parameters."""
    entries, ros_arguments = split_arguments(argv)
    with ExitStack() as stack:
        try:
            # rclpy's own handlers would shut ROS down in the middle of a callback.
            rclpy.init(args=ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            cause = re.sub(r", at \S+:\d+", "", str(error))
            raise InputError(f"ROS does not start with these arguments: {cause}") from None
        stack.callback(rclpy.try_shutdown)
        nodes = []
        for node in make(entries):
            stack.callback(node.destroy_node)
            nodes.append(node)
        yield nodes


def spin(node: BaseNode, stop: Stop, *others: BaseNode) -> None:
    """Run the nodes' callbacks until the first node is done or a signal comes."""
    with closing(Spinner(node, *others)) as spinner, stop.waking(spinner.wake):
        while not (node.done or stop.requested):
            try:
                spinner.spin_once()
            except (InputError, RunError):
                raise
            except Exception as error:  # rclpy itself raises on a malformed service request
                if not spinner.serving.onboard:
                    raise
                spinner.serving.health.error(f"a callback failed: {error!r}")


def _interrupt() -> NoReturn:
    raise KeyboardInterrupt
