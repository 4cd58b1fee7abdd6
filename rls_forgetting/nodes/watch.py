"""The node behind `rls-forgetting watch`. It only listens, and keeps the newest of each topic."""

import math
import os
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.nodes.runtime.messages import read_estimate, stamp_of
from rls_forgetting.nodes.runtime.topics import Mailbox

# Seconds of silence after which a value is no longer shown as current: three missed reports.
STALE = 3.5
# Limits on what a message can make us keep: seconds of history, terms, and characters of a text.
HISTORY, MOST_TERMS, LONGEST_TEXT = 300, 16, 400


def printable(text: str) -> str:
    """Return text from the network without anything that a terminal would act on.

    >>> printable("\\x1b[2Jgone\\n")
    '?[2Jgone?'
    """
    return "".join(c if c.isprintable() else "?" for c in text[:LONGEST_TEXT])


@dataclass
class Term:
    """One coefficient of an estimate."""

    value: float = math.nan
    std: float = math.nan
    true: float = math.nan
    history: deque[float] = field(default_factory=lambda: deque(maxlen=HISTORY))
    """Its value once a second, the newest last."""


@dataclass
class AxisView:
    """What is known of one axis. Angles are in radians, and what is not known is NaN or empty."""

    angle: float = math.nan
    reference: float = math.nan
    lag: float = math.nan
    terms: dict[str, Term] = field(default_factory=dict)
    mode: str = ""
    fault: str = ""
    paused: str = ""
    """Why the estimator is not learning."""
    status_heard: float = -math.inf
    history_due: float = 0.0


class Watcher:
    """Holds a view of each axis in one namespace, and the warnings of the nodes there."""

    def __init__(self, node: Node) -> None:
        self.time = math.nan
        """The stamp of the newest state, in seconds."""
        self.axes: dict[Axis, AxisView] = {}
        self.namespace: str = node.get_namespace()
        self._node, self._state_heard = node, -math.inf
        self._reports: dict[str, tuple[float, bool, str]] = {}
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._states = Mailbox(node, JointState, "state", depth=1)
        self._diagnostics = Mailbox(node, DiagnosticArray, "/diagnostics", depth=100)
        kinds = dict.fromkeys(("estimate", "true_parameters", "reference_in_use"), JointState)
        self._boxes = {
            (axis, topic): Mailbox(node, kind, axis.own(topic), depth=1)
            for axis in AXES.values()
            for topic, kind in (kinds | {"status": DiagnosticStatus}).items()
        }

    @property
    def silent(self) -> bool:
        """Whether no state has come lately."""
        return time.monotonic() - self._state_heard > STALE

    @property
    def problems(self) -> list[tuple[bool, str]]:
        """Each node's current complaint, and whether it is an error. Errors come first."""
        now = time.monotonic()
        current = (report for report in self._reports.values() if now - report[0] < STALE)
        return sorted(((error, text) for _, error, text in current), key=lambda p: (not p[0], p))

    def other_namespaces(self) -> list[str]:
        """Return the other namespaces that have a topic `state`."""
        topics = (name.rpartition("/") for name, _ in self._node.get_topic_names_and_types())
        found = {printable(namespace or "/") for namespace, _, last in topics if last == "state"}
        return sorted(found - {self.namespace})

    def listen(self, seconds: float) -> None:
        """Wait this long, and take in what has come."""
        until = time.monotonic() + seconds
        while (now := time.monotonic()) < until:
            self._executor.spin_once(timeout_sec=until - now)
        for (axis, topic), box in self._boxes.items():
            for message in box:
                _take(self.axes.setdefault(axis, AxisView()), topic, message, now)
        for message in self._states:
            self.time, self._state_heard = stamp_of(message) / SECOND, now
            positions = dict(zip(message.name, message.position, strict=False))
            self.axes = self.axes or {AXES["roll"]: AxisView()}
            for axis, view in self.axes.items():
                view.angle = positions.get(axis.name, math.nan)
        for message in self._diagnostics:
            for status in message.status:
                if status.hardware_id == self.namespace:
                    self._take_report(status, now)
        for view in self.axes.values():
            if view.mode and now - view.status_heard > STALE:
                view.mode = "silent"

    def _take_report(self, status: DiagnosticStatus, now: float) -> None:
        name = printable(status.name.rpartition("/")[2])
        self._reports.pop(name, None)
        if status.level != DiagnosticStatus.OK:
            error = status.level != DiagnosticStatus.WARN
            self._reports[name] = now, error, f"{name}: {printable(status.message)}"
        for axis, view in self.axes.items():
            if name == axis.own("estimator"):
                view.paused = printable(
                    "".join(v.value for v in status.values if v.key == "paused")
                )


def _take(view: AxisView, topic: str, message: Any, now: float) -> None:
    if topic == "status":
        failed = message.level >= DiagnosticStatus.ERROR
        view.mode = "fault" if failed else printable(message.message)
        view.fault, view.status_heard = printable(message.message) if failed else "", now
    elif topic == "reference_in_use":
        view.reference = message.position[0] if message.position else math.nan
    elif topic == "true_parameters":
        truth = dict(zip(message.name, message.position, strict=False))
        for name, term in view.terms.items():
            term.true = truth.get(name, math.nan)
    else:
        terms, theta, std, view.lag = read_estimate(message)[:4]
        names = [printable(name) for name in terms[:MOST_TERMS]]
        view.terms = {name: view.terms.get(name) or Term() for name in names}
        for name, value, sigma in zip(names, theta, [*std, *[math.nan] * len(names)], strict=False):
            term = view.terms[name]
            term.value, term.std = value, sigma
            if now >= view.history_due:
                term.history.append(value)
        if now >= view.history_due:
            view.history_due = max(view.history_due + 1.0, now + 0.5)


@contextmanager
def watching(namespace: str) -> Iterator[Watcher]:
    """Bring ROS up, and yield a watcher of this namespace."""
    with ExitStack() as stack:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        options = {"start_parameter_services": False, "enable_rosout": False}
        node = Node(f"watch_{os.getpid()}", namespace=f"/{namespace}", **options)
        stack.callback(node.destroy_node)
        yield Watcher(node)
