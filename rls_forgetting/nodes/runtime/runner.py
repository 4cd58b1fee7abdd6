"""Brings ROS up, spins one node until it is done or stopped, and takes ROS down again."""

import gc
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import NoReturn, TypeVar

import rclpy
from rclpy.logging import get_logger
from rclpy.signals import SignalHandlerOptions

from rls_forgetting.errors import InputError, RunError
from rls_forgetting.nodes.runtime.arguments import split_arguments
from rls_forgetting.nodes.runtime.base import BaseNode
from rls_forgetting.nodes.runtime.spinner import Spinner
from rls_forgetting.process import Stop

AnyNode = TypeVar("AnyNode", bound=BaseNode)


def run_node(kind: type[BaseNode], argv: Sequence[str], stop: Stop) -> None:
    """Run a node as the whole process."""
    logger = get_logger(kind.table.node)
    warnings.showwarning = lambda message, *_, **__: logger.warning(str(message))
    with opened(kind, argv) as node:
        logger = node.get_logger()
        with stop.at_once(_interrupt):
            node.start()
        # What exists by now lasts. Left unfrozen, a full collection would stall a callback.
        gc.collect()
        gc.freeze()
        spin(node, stop)


@contextmanager
def opened(kind: type[AnyNode], argv: Sequence[str]) -> Iterator[AnyNode]:
    """Make the node from a ROS command line, and close it and ROS afterwards."""
    entries, ros_arguments = split_arguments(argv)
    with ExitStack() as stack:
        try:
            # rclpy's own handlers would shut ROS down in the middle of a callback.
            rclpy.init(args=ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            cause = re.sub(r", at \S+:\d+", "", str(error))
            raise InputError(f"ROS does not start with these arguments: {cause}") from None
        stack.callback(rclpy.try_shutdown)
        node = kind(entries)
        stack.callback(node.destroy_node)
        stack.callback(node.close)
        yield node


def spin(node: BaseNode, stop: Stop) -> None:
    """Run the node's callbacks until it is done or a signal comes."""
    with closing(Spinner(node)) as spinner, stop.waking(spinner.wake):
        while not (node.done or stop.requested):
            try:
                spinner.spin_once()
            except (InputError, RunError):
                raise
            except Exception as error:  # rclpy itself raises on a malformed service request
                if not node.onboard:
                    raise
                node.health.error(f"a callback failed: {error!r}")


def _interrupt() -> NoReturn:
    raise KeyboardInterrupt
