"""Brings ROS up, spins nodes until one is done or stopped, and takes ROS down again."""

import gc
import re
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import NoReturn, TypeVar

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from rls_forgetting.errors import InputError, RunError
from rls_forgetting.nodes.runtime.base import BaseNode
from rls_forgetting.nodes.runtime.configured import split_arguments
from rls_forgetting.nodes.runtime.topics import WITH_INFO, private_bindings
from rls_forgetting.parameters.file import Entry
from rls_forgetting.process import Stop

AnyNode = TypeVar("AnyNode", bound=BaseNode)
Maker = Callable[[list[Entry]], Iterable[BaseNode]]

FOREVER = -1
# Nanoseconds between two looks at the services while messages come faster than that. Services
# make up most of a wait set.
SERVICES_EVERY = 5_000_000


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
        # Freeze what the start allocated, or a full collection of it would stall a callback.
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


class Spinner:
    """Serves the subscriptions, timers and services of some nodes, from one thread.

    It keeps one wait set through rclpy's private bindings. Where those are missing or have
    changed, it uses rclpy's stock executor, which gives the same results and takes more time.
    """

    def __init__(self, node: Node, *others: Node) -> None:
        self.serving = node
        """The node whose callback ran last; under the stock executor, always the first."""
        self._guard = node.create_guard_condition(lambda: None)
        try:
            self._executor = _WaitSetExecutor(self, [node, *others], self._guard.handle)
        except (ImportError, AttributeError, TypeError) as error:
            node.get_logger().info(f"using rclpy's stock executor: {error}")
            self._executor = stock = SingleThreadedExecutor(context=node.context)
            for each in (node, *others):
                stock.add_node(each)

    def wake(self) -> None:
        """Make `spin_once` return. Any thread may call this."""
        self._guard.trigger()

    def spin_once(self) -> None:
        """Wait until something is ready, and run its callback."""
        self._executor.spin_once()

    def close(self) -> None:
        """Release the nodes."""
        self._executor.shutdown()


class _WaitSetExecutor:
    """Calls subscriptions and timers straight from one wait set, and leaves services to rclpy.

    rclpy's executor builds a wait set twice and a coroutine once for every message, which takes
    many times longer than the estimator does.
    """

    def __init__(self, spinner: Spinner, nodes: Sequence[Node], guard: object) -> None:
        self._bindings, self._spinner, self._guard = private_bindings(), spinner, guard
        self._executors = {node: _ServiceExecutor(context=node.context) for node in nodes}
        self._woken = self._services_due = 0
        self._rebuild()
        # A trial wait, so that changed bindings raise before any callback has run.
        for add, handle in self._waited_on:
            add(handle)
        self._wait_set.wait(0)
        self._wait_set.get_ready_entities("timer")
        for node, executor in self._executors.items():
            executor.add_node(node)

    def spin_once(self) -> None:
        """Wait until something is ready, and give each thing that is one turn."""
        if any(executor.changed for executor in self._executors.values()):
            self._rebuild()
        wait_set = self._wait_set
        wait_set.clear_entities()
        for add, handle in self._waited_on:
            add(handle)
        now = time.monotonic_ns()
        hurried, self._woken = now - self._woken < SERVICES_EVERY // 2, now
        if hurried and now < self._services_due:
            wait_set.wait(SERVICES_EVERY)
        else:
            self._services_due = now + SERVICES_EVERY
            for handle in self._service_handles:
                wait_set.add_service(handle)
            wait_set.wait(FOREVER)

        ready = wait_set.get_ready_entities("subscription")
        for pointer, node, subscription in self._subscriptions:
            if pointer in ready and not self._executors[node].changed:  # it may be gone
                self._spinner.serving = node
                if taken := subscription.handle.take_message(
                    subscription.msg_type, subscription.raw
                ):
                    subscription.callback(*taken[: 1 + hasattr(subscription, WITH_INFO)])
        ready = wait_set.get_ready_entities("timer")
        for pointer, node, timer in self._timers if ready else ():
            if pointer in ready and timer.handle.is_timer_ready():
                self._spinner.serving = node
                timer.handle.call_timer()
                timer.callback()
        ready = wait_set.get_ready_entities("service")
        for node in {self._services[pointer] for pointer in ready}:
            self._spinner.serving = node
            self._executors[node].spin_once(timeout_sec=0.0)

    def shutdown(self) -> None:
        """Release the nodes."""
        for executor in self._executors.values():
            executor.shutdown()
        del self._waited_on, self._service_handles, self._wait_set

    def _rebuild(self) -> None:
        nodes = self._executors
        for executor in nodes.values():
            executor.changed = False
        self._subscriptions = [
            (each.handle.pointer, node, each)
            for node in nodes
            for each in node.subscriptions
            if each.callback_group.can_execute(each)
        ]
        self._timers = [(each.handle.pointer, node, each) for node in nodes for each in node.timers]
        services = [(node, each) for node in nodes for each in node.services]
        self._services = {each.handle.pointer: node for node, each in services}
        self._service_handles = [each.handle for _, each in services]
        sizes = (len(self._subscriptions), 1, len(self._timers), 0, len(services), 0)
        context = self._spinner.serving.context.handle
        self._wait_set = wait_set = self._bindings.WaitSet(*sizes, context)
        self._waited_on = [
            *((wait_set.add_subscription, each.handle) for *_, each in self._subscriptions),
            *((wait_set.add_timer, each.handle) for *_, each in self._timers),
            (wait_set.add_guard_condition, self._guard),
        ]


class _ServiceExecutor(SingleThreadedExecutor):
    """A node wakes its executor when it gains or loses a subscription, a timer or a service."""

    changed = False

    def wake(self) -> None:
        self.changed = True
