"""Runs one node's callbacks, at a fraction of the cost of rclpy's executor.

That executor builds a wait set twice and a coroutine once for every message, which takes many
times longer than the estimator does. Here one wait set is kept, and messages and timers go
straight to their callbacks. Service requests are rare, and are still left to the executor.
"""

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

FOREVER = -1


class Spinner:
    """Serves the subscriptions, timers and services that the node has by now."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._guard = node.create_guard_condition(lambda: None)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._survey()

    def wake(self) -> None:
        """Make `spin_once` return. Any thread may call this."""
        self._guard.trigger()

    def spin_once(self) -> None:
        """Wait until something is ready, and give each thing that is one turn."""
        wait_set = self._wait_set
        wait_set.clear_entities()
        for add, handle in self._waited_on:
            add(handle)
        wait_set.wait(FOREVER)

        for index, subscription in enumerate(self._subscriptions):
            if wait_set.is_ready("subscription", index) and (
                taken := subscription.handle.take_message(subscription.msg_type, False)
            ):
                subscription.callback(taken[0])
        for timer in self._timers:
            if timer.handle.is_timer_ready():
                timer.handle.call_timer()
                timer.callback()
        if wait_set.get_ready_entities("service"):
            self._executor.spin_once(timeout_sec=0.0)
            self._survey()  # setting use_sim_time adds or removes a subscription

    def close(self) -> None:
        """Let go of the node."""
        self._executor.shutdown()
        del self._waited_on, self._wait_set

    def _survey(self) -> None:
        node = self._node
        self._subscriptions = [s for s in node.subscriptions if s.callback_group.can_execute(s)]
        self._timers, services = list(node.timers), list(node.services)
        self._wait_set = wait_set = rclpy_implementation.WaitSet(
            len(self._subscriptions), 1, len(self._timers), 0, len(services), 0, node.context.handle
        )
        self._waited_on = [
            *((wait_set.add_subscription, each.handle) for each in self._subscriptions),
            *((wait_set.add_timer, each.handle) for each in self._timers),
            *((wait_set.add_service, each.handle) for each in services),
            (wait_set.add_guard_condition, self._guard.handle),
        ]
