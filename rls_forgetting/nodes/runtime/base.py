"""What every node of the package has: parameters, a health report and a way to end."""

import math
import os
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, ClassVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.impl.rcutils_logger import RcutilsLogger
from rclpy.timer import Timer

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.errors import InputError
from rls_forgetting.nodes.runtime.configured import ConfiguredNode
from rls_forgetting.nodes.runtime.discovery import has_ranges, reach
from rls_forgetting.nodes.runtime.messages import FROM_REPLAY, FROM_VEHICLE
from rls_forgetting.nodes.runtime.topics import advertise
from rls_forgetting.parameters.file import Entry

# A warning is logged once it has stood in this many reports running: nodes are slow to start.
PERSISTENT = 3
# Seconds behind the clock at which a node reports that it does not keep up. It equals the default
# `max_gap`, and is several times what a busy scheduler causes.
BEHIND = 0.25
FALLING_BEHIND = "falling behind real time"
# By a state's `frame_id`: the least step, in usual steps, at which a message is missing. An
# autopilot streams 40 Hz from a 50 Hz loop by doubling a step, and a replay's gaps are its log's.
LEAST_GAP = {"": 1.8, FROM_VEHICLE: 2.5, FROM_REPLAY: math.inf}


class Health:
    """Gathers one report at a time, and remembers the counts of the one before."""

    def __init__(self, name: str, logger: RcutilsLogger) -> None:
        self._name = name
        self._logger = logger
        self._began = time.monotonic()
        self._totals: dict[str, int] = {}
        self._standing: Counter[str] = Counter()
        self._logged_at_once: set[str] = set()
        self._problems: dict[str, bytes] = {}
        self._values: dict[str, object] = {}

    def show(self, **values: object) -> None:
        """Add values to the report."""
        self._values.update(values)

    def count(self, name: str, total: int) -> int:
        """Show a running total, and return how much it has grown since the last report."""
        self._values[name] = total
        grown, self._totals[name] = total - self._totals.get(name, 0), total
        return grown

    def stream(self, name: str, total: int, topic: str, effect: str = "") -> int:
        """As `count`, for messages that come in. It shows their rate, and warns of silence."""
        grown = self.count(name, total)
        self._values[f"{name}_per_second"] = grown / (time.monotonic() - self._began)
        if not grown:
            self.warn(f"no messages on {topic}" + (effect and f": {effect}"))
        return grown

    def skipped(self, totals: Mapping[str, int], causes: tuple[str, ...]) -> list[str]:
        """Show the samples skipped by cause, and return the causes seen since the last report."""
        seen = [c for c in causes if self.count(f"skipped_{c}", totals.get(c, 0)) > 0]
        if faults := [cause for cause in seen if cause != "repeated"]:
            self.warn(f"skipping samples: {', '.join(faults)}")
        return seen

    def warn(self, text: str, at_once: bool = False) -> None:
        """Add a warning. Keep changing numbers out of it, or it is logged again and again.

        It is logged when it has lasted, or with `at_once` now and never again.
        """
        self._problems[text] = DiagnosticStatus.WARN
        if at_once and text not in self._logged_at_once:
            self._logged_at_once.add(text)
            self._logger.warning(text)

    def warn_of(self, warnings: Mapping[str, str]) -> None:
        """Add a controller's or a learner's warnings, and show their keys."""
        self.show(warnings=",".join(warnings))
        for text in warnings.values():
            self.warn(text, at_once=True)

    def error(self, text: str) -> None:
        """Add a fault that keeps the node from its job."""
        self._problems[text] = DiagnosticStatus.ERROR

    def finish(self) -> DiagnosticStatus:
        """Log what is new, return the report and begin the next."""
        problems = self._problems
        self._standing = Counter({text: self._standing[text] + 1 for text in problems})
        for text, level in problems.items():
            if level == DiagnosticStatus.ERROR and self._standing[text] == 1:
                self._logger.error(text)
            lasting = self._standing[text] == PERSISTENT and text not in self._logged_at_once
            if level == DiagnosticStatus.WARN and lasting:
                self._logger.warning(text)
        status = DiagnosticStatus(
            level=max(problems.values(), default=DiagnosticStatus.OK),
            name=self._name.lstrip("/"),
            message="; ".join(sorted(problems, key=problems.__getitem__, reverse=True)) or "ok",
            hardware_id=self._name.rpartition("/")[0] or "/",
            values=[KeyValue(key=key, value=_text(value)) for key, value in self._values.items()],
        )
        self._began, self._problems, self._values = time.monotonic(), {}, {}
        return status


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


class Arrivals:
    """Counts the messages of one stream that never came, and notes how long the others waited."""

    def __init__(self) -> None:
        self.dropped = 0
        """Messages that were published and did not arrive, by DDS's sequence numbers."""
        self.missing = 0
        """Messages that were never published, by the gaps in evenly spaced stamps."""
        self._stamp: int | None = None
        self._number = self._waited = 0
        self._repeats = False
        self._steps: deque[int] = deque(maxlen=32)

    def take(self, stamp: int, info: Mapping[str, Any] | None, frame: str = "") -> None:
        """Note a message. `frame` is the `frame_id` that its state has."""
        unseen = 0
        if info:
            number = info.get("publication_sequence_number") or 0
            unseen, self._number = number - self._number - 1, number
            arrived = info.get("received_timestamp")
            self._waited = time.time_ns() - arrived if arrived else 0
        before, self._stamp = self._stamp, stamp
        self._repeats |= stamp == before
        if before is None or (step := stamp - before) <= 0:  # a repeat, or a new start
            return
        if unseen > 0:
            # Our own sources repeat a state until it is answered, and a lost repeat is no loss.
            replayed = frame == FROM_REPLAY
            if (self._repeats and replayed) or (not self._steps and (self._repeats or replayed)):
                return
            room = round(step / min(self._steps)) - 1 if self._steps else unseen
            self.dropped += min(unseen, max(room, 0))
            return
        least = LEAST_GAP.get(frame, LEAST_GAP[""])
        if self._steps and least * min(self._steps) < step < 60 * SECOND:
            period = sorted(self._steps)[len(self._steps) // 4]
            even = sum(abs(each - period) < 0.2 * period for each in self._steps)
            if step > least * period and even > 0.4 * len(self._steps):
                self.missing += round(step / period) - 1
        self._steps.append(step)

    def report(self, health: Health, topic: str, came: int) -> None:
        """Add the counts to the report. `came` messages have come since the last one."""
        if health.count("dropped", self.dropped):
            advice = "play a bag more slowly, or with replay_node"
            health.warn(f"messages on {topic} were dropped on the way; {advice}", at_once=True)
        if health.count("missing", self.missing) > 0.01 * came:
            health.warn(f"messages on {topic} are missing, by their stamps", at_once=True)
        if came and self._waited > BEHIND * SECOND:
            health.warn(f"{FALLING_BEHIND}: messages on {topic} queue up", at_once=True)


class BaseNode(ConfiguredNode):
    """Runs `start`, then its callbacks until `done` or a signal, and then `close`.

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
        self.single_publisher: list[str] = []
        """The topics on which a second publisher is reported as an error."""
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
        for topic in map(self.resolve_topic_name, self.single_publisher):
            if self.count_publishers(topic) > 1:
                names = sorted(each.node_name for each in self.get_publishers_info_by_topic(topic))
                self.health.error(
                    f"{topic} has {len(names)} publishers ({', '.join(names)}), whose messages "
                    "mix; stop one, or use another namespace or ROS_DOMAIN_ID"
                )
        message = DiagnosticArray(status=[self.health.finish()])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)

    def _start_once(self) -> None:
        self._starter.cancel()
        self.start()


def require_same_sign(in_use: float, asked: float) -> None:
    """Refuse an `effectiveness` that would change or clear the sign that is being flown on."""
    if in_use and in_use * asked <= 0.0:
        raise InputError(
            "effectiveness: its sign cannot change while engaged, since that reverses the "
            "feedback; publish false on `engaged` first"
        )
