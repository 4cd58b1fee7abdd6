"""Publishers and subscriptions, with the quality of service that all the nodes share.

A best-effort subscription matches every publisher, and a reliable publisher every subscription.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

# Ten seconds at 100 Hz: a node that was held up finds every sample still waiting.
DEPTH = 1000


def advertise(node: Node, kind: type, topic: str) -> Publisher:
    """Return a reliable publisher."""
    return node.create_publisher(kind, topic, DEPTH)


def subscribe(
    node: Node,
    kind: type,
    topic: str,
    callback: Callable[[Any], None],
    depth: int = DEPTH,
    reliable: bool = False,
    **options: Any,
) -> Subscription:
    """Return a subscription, best-effort unless asked."""
    reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    qos = QoSProfile(depth=depth, reliability=reliability)
    return node.create_subscription(kind, topic, callback, qos, **options)


class Mailbox:
    """A subscription that never wakes its node. Iterating takes the messages that have come.

    Waking a process costs several times what taking a message does.
    """

    def __init__(self, node: Node, kind: type, topic: str, **options: Any) -> None:
        # An executor that knows no callback groups delivers the messages all the same.
        self._delivered: deque[Any] = deque(maxlen=options.get("depth", DEPTH))
        self.subscription = subscribe(
            node,
            kind,
            topic,
            lambda message: self._delivered.append(message),
            callback_group=_NeverWaited(),
            **options,
        )

    def __iter__(self) -> Iterator[Any]:
        while self._delivered:
            yield self._delivered.popleft()
        subscription = self.subscription
        with subscription.handle:
            while taken := subscription.handle.take_message(
                subscription.msg_type, subscription.raw
            ):
                yield taken[0]


class _NeverWaited(ReentrantCallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False
