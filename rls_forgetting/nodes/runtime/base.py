"""What every node of the package has: parameters, a health report and a way to end."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, ClassVar

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.timer import Timer

from rls_forgetting.nodes.runtime.configured import ConfiguredNode
from rls_forgetting.nodes.runtime.discovery import has_ranges, reach
from rls_forgetting.nodes.runtime.health import Health
from rls_forgetting.nodes.runtime.topics import advertise
from rls_forgetting.parameters.file import Entry


class BaseNode(ConfiguredNode):
    """Lives as `start`, callbacks until `done` or a signal, then `close`.

    In any executor `start` is the first callback, and `destroy_node` calls `close`. Each of the
    two runs once, whoever else calls it.
    """

    onboard: ClassVar[bool] = False
    """It serves a vehicle, so an exception in a callback is reported and does not end it."""

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        super().__init__(entries, **options)
        self.start = cache(self.start)  # type: ignore[method-assign]
        self.close = cache(self.close)  # type: ignore[method-assign]
        self.done = False
        self.health = Health(self.get_fully_qualified_name(), self.get_logger())
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._diagnostics = advertise(self, DiagnosticArray, "/diagnostics")
        self._starter = self.every(1e-6, self._start_once)
        self.every(1.0, self.publish_health)
        sentence, local = reach(os.environ, has_ranges())
        if local:
            self.get_logger().info(sentence)
        else:
            self.get_logger().warning(sentence)

    def start(self) -> None:
        """Do any slow set-up. Ctrl-C may break into it."""

    def report(self, health: Health) -> None:
        """Add this node's values and problems to the report."""

    def close(self) -> None:
        """Finish off, however the run ended."""

    def destroy_node(self) -> None:
        """Close the node, and free what it holds."""
        try:
            self.close()
        finally:
            super().destroy_node()

    def every(self, seconds: float, callback: Callable[[], None]) -> Timer:
        """Return a timer that neither simulated time nor a step of the wall clock can hold up."""
        return self.create_timer(seconds, callback, clock=self._steady)

    def publish_health(self) -> None:
        """Report now. It is also done once a second."""
        self.report(self.health)
        message = DiagnosticArray(status=[self.health.finish()])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)

    def _start_once(self) -> None:
        self._starter.cancel()
        self.start()
