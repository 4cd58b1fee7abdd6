"""Publishers and subscriptions with the quality of service that the nodes share, and their queues.

A best-effort subscription matches every publisher, and a reliable publisher every subscription.
"""

import importlib
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from rls_forgetting.aircraft.state import State
from rls_forgetting.learning.method import Estimate

# Ten seconds at 100 Hz: a node that was held up finds every sample still waiting.
DEPTH = 1000
# Seconds for which a count of subscribers is cached.
RECOUNT = 0.02
WITH_INFO = "with_info"
EXECUTOR = "RLS_FORGETTING_EXECUTOR"
"""The variable of the environment whose value `stock` turns rclpy's private bindings off."""
_BINDINGS = {
    "WaitSet": (
        *("clear_entities", "wait", "get_ready_entities"),
        *("add_subscription", "add_timer", "add_service", "add_guard_condition"),
    ),
    "Subscription": ("pointer", "take_message"),
    "Timer": ("pointer", "is_timer_ready", "call_timer"),
    "Service": ("pointer",),
}


def private_bindings() -> Any:
    """Return rclpy's compiled module. Raise ImportError or AttributeError if it cannot be used."""
    if os.environ.get(EXECUTOR) == "stock":
        raise ImportError(f"{EXECUTOR} asks for it")
    bindings = importlib.import_module("rclpy.impl.implementation_singleton").rclpy_implementation
    for kind, members in _BINDINGS.items():
        for member in members:
            getattr(getattr(bindings, kind), member)
    return bindings


def advertise(node: Node, kind: type, topic: str) -> Publisher:
    """Return a reliable publisher."""
    return node.create_publisher(kind, topic, DEPTH)


def subscribe(
    node: Node,
    kind: type,
    topic: str,
    callback: Callable[..., None],
    depth: int = DEPTH,
    reliable: bool = False,
    with_info: bool = False,
    **options: Any,
) -> Subscription:
    """Return a subscription, best-effort unless asked.

    With `with_info` the callback has an optional second argument, for DDS's message info. rclpy
    gives that from Iron on.
    """
    reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    qos = QoSProfile(depth=depth, reliability=reliability)
    if not (with_info and hasattr(Subscription, "CallbackType")):
        return node.create_subscription(kind, topic, callback, qos, **options)
    # rclpy passes the info only to a callback that cannot do without it.
    subscription = node.create_subscription(
        kind, topic, lambda message, info: callback(message, info), qos, **options
    )
    setattr(subscription, WITH_INFO, True)
    return subscription


class Audience:
    """True while a publisher has a subscriber. The count is cached, since it is slow to get."""

    def __init__(self, publisher: Publisher) -> None:
        self._publisher, self._listening, self._until = publisher, False, 0.0

    def __bool__(self) -> bool:
        if (now := time.monotonic()) >= self._until:
            self._listening = self._publisher.get_subscription_count() > 0
            self._until = now + RECOUNT
        return self._listening


class Mailbox:
    """A subscription that never wakes its node. Iterating takes the messages that have come.

    Waking a process costs several times what taking a message does. Without rclpy's private
    bindings it is an ordinary subscription, whose messages are queued here.
    """

    def __init__(self, node: Node, kind: type, topic: str, **options: Any) -> None:
        self._delivered: deque[Any] = deque(maxlen=options.get("depth", DEPTH))
        self._group = _PolledGroup()
        self._next: Any = None
        self.subscription = subscribe(
            node,
            kind,
            topic,
            lambda message: self._delivered.append(message),
            callback_group=self._group,
            **options,
        )
        with suppress(ImportError, AttributeError, TypeError):
            private_bindings()
            self._next = self.subscription.handle.take_message(kind, self.subscription.raw)
            self._group.polled = True

    def __iter__(self) -> Iterator[Any]:
        return self.before(None)

    def before(self, info: Mapping[str, Any] | None) -> Iterator[Any]:
        """Take the messages that came before the one with this info, or else all.

        A node that was held up then finds two topics in the order in which they came.
        """
        while self._delivered:
            yield self._delivered.popleft()
        if not self._group.polled:
            return
        limit = info.get("received_timestamp") if info else None
        subscription = self.subscription
        with subscription.handle:
            while taken := self._next or subscription.handle.take_message(
                subscription.msg_type, subscription.raw
            ):
                # A time in the future is from before a step of the clock.
                if limit and limit < (taken[1]["received_timestamp"] or 0) <= time.time_ns():
                    self._next = taken
                    return
                self._next = None
                yield taken[0]


class Latest:
    """A subscription to a setting such as `engaged`, which a publisher may send once and keep.

    Asking for kept messages from the start would not match a publisher that keeps none.
    """

    def __init__(self, node: Node, kind: type, topic: str, callback: Callable[[Any], None]) -> None:
        self._node, self._kind, self._topic, self._callback = node, kind, topic, callback
        self._heard = self._fetching = False
        self._name = subscribe(node, kind, topic, self._on_new).topic_name

    def fetch_kept(self) -> None:
        """Ask for the kept message, if nothing has come and a publisher keeps one."""
        if self._heard or self._fetching:
            return
        kept = DurabilityPolicy.TRANSIENT_LOCAL
        offers = self._node.get_publishers_info_by_topic(self._name)
        if any(offer.qos_profile.durability == kept for offer in offers):
            self._fetching = True
            qos = QoSProfile(depth=1, durability=kept)
            self._node.create_subscription(self._kind, self._topic, self._on_kept, qos)

    def _on_new(self, message: Any) -> None:
        self._heard = True
        self._callback(message)

    def _on_kept(self, message: Any) -> None:
        if not self._heard:
            self._callback(message)


class _PolledGroup(ReentrantCallbackGroup):
    """No executor waits on the subscriptions of this group while `polled` is set."""

    polled = False

    def can_execute(self, entity: object) -> bool:
        return not self.polled


class Pairs:
    """Pairs states and estimates by stamp. Each method returns the other half, if it has come."""

    def __init__(self) -> None:
        self._states: dict[int, State] = {}
        self._estimates: dict[int, Estimate] = {}

    def add_state(self, state: State) -> Estimate | None:
        """Note a state."""
        self._states[state.stamp] = state
        return self._estimates[state.stamp] if self._match(state.stamp) else None

    def add_estimate(self, stamp: int, estimate: Estimate) -> State | None:
        """Note an estimate."""
        self._estimates[stamp] = estimate
        return self._match(stamp)

    def _match(self, stamp: int) -> State | None:
        states, estimates, state = self._states, self._estimates, None
        if stamp in states and stamp in estimates:
            state = states.pop(stamp)
            # This estimate stays, to answer a repeat of its state. Those before it are spent.
            while (oldest := next(iter(estimates))) != stamp:
                del estimates[oldest]
        for unpaired in (states, estimates):
            if len(unpaired) > DEPTH:
                del unpaired[next(iter(unpaired))]
        return state
