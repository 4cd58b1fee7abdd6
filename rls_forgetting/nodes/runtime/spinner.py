"""Runs nodes' callbacks, at a fraction of the cost of rclpy's executor.

That executor builds a wait set twice and a coroutine once for every message, which takes many
times longer than the estimator does. Here one wait set is kept, and messages and timers go
straight to their callbacks. Service requests are rare, and are still left to the executor.
"""

import time

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from rls_forgetting.nodes.runtime.topics import WITH_INFO

FOREVER = -1
# While messages come faster than this, services are looked at only once in as many nanoseconds:
# they are most of a wait set.
SERVICES_EVERY = 5_000_000


class Spinner:
    """Serves the subscriptions, timers and services of some nodes, from one thread."""

    def __init__(self, node: Node, *others: Node) -> None:
        self.serving = node
        """The node whose callback ran last."""
        self._guard = node.create_guard_condition(lambda: None)
        self._executors = {each: _Executor(context=node.context) for each in (node, *others)}
        for each, executor in self._executors.items():
            executor.add_node(each)
        self._woken = self._services_due = 0
        self._batch_fit()

    def wake(self) -> None:
        """Make `spin_once` return. Any thread may call this."""
        self._guard.trigger()

    def spin_once(self) -> None:
        """Wait until something is ready, and give each thing that is one turn."""
        if any(executor.changed for executor in self._executors.values()):
            self._batch_fit()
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
                self.serving = node
                if taken := subscription.handle.take_message(
                    subscription.msg_type, subscription.raw
                ):
                    subscription.callback(*taken[: 1 + hasattr(subscription, WITH_INFO)])
        ready = wait_set.get_ready_entities("timer")
        for pointer, node, timer in self._timers if ready else ():
            if pointer in ready and timer.handle.is_timer_ready():
                self.serving = node
                timer.handle.call_timer()
                timer.callback()
        ready = wait_set.get_ready_entities("service")
        for node in {self._services[pointer] for pointer in ready}:
            self.serving = node
            self._executors[node].spin_once(timeout_sec=0.0)

    def close(self) -> None:
        """Let go of the nodes."""
        for executor in self._executors.values():
            executor.shutdown()
        del self._waited_on, self._service_handles, self._wait_set

    def _batch_fit(self) -> None:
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
        context = self.serving.context.handle
        self._wait_set = wait_set = rclpy_implementation.WaitSet(*sizes, context)
        self._waited_on = [
            *((wait_set.add_subscription, each.handle) for *_, each in self._subscriptions),
            *((wait_set.add_timer, each.handle) for *_, each in self._timers),
            (wait_set.add_guard_condition, self._guard.handle),
        ]


class _Executor(SingleThreadedExecutor):
    """A node wakes its executor when it gains or loses a subscription, a timer or a service."""

    changed = False

    def wake(self) -> None:
        self.changed = True
