"""What the plant and the replay share: sending `state` so that no listener misses one.

DDS drops what is published before a subscriber is discovered, and only an answer proves that it
was. So a state that is waited on is sent again until its answer comes; listeners ignore repeats.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from rclpy.duration import Duration
from sensor_msgs.msg import JointState

from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.errors import RunError
from rls_forgetting.nodes.runtime.base import BEHIND, FALLING_BEHIND, BaseNode, Health
from rls_forgetting.nodes.runtime.messages import FROM_REPLAY, write_state
from rls_forgetting.nodes.runtime.topics import DEPTH, advertise, subscribe
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.shared import Source

PROGRESS = "recorder_progress"
RESEND = 0.05
# Seconds to wait, once the run is under way, for a listener that may have died.
PATIENCE = 3.0
# Up to this many seconds behind the clock are made up. Beyond it the clock starts again.
LONGEST_LAG = 1.0
# Seconds between states below which a replay could outrun the recorder.
FAST = 0.002


class SourceNode(BaseNode, ABC):
    """Sends `state`, waits for whoever must answer it and for its time to pass, and moves on."""

    settings: Source
    state: State
    lossless: ClassVar[bool] = False
    """It waits for its listeners at any pace, and `state` says so in its `frame_id`."""
    too_slow: ClassVar[str] = "the computer is too busy"
    """Why it falls behind the clock, and what to do."""

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        super().__init__(entries, **options)
        self.index = 0
        """How many states came before this one."""
        self.ending = False
        self.failure: RunError | None = None
        self.delivered = True
        """False for a state that is lost in a simulated link: it is not sent."""
        self.single_publisher = ["state"]
        self._message = JointState()
        self._message.header.frame_id = FROM_REPLAY if self.lossless else ""
        self._states = advertise(self, JointState, "state")
        self._recorded: dict[str, float] = {}
        if self.settings.wait_for_recorder:
            subscribe(self, JointState, PROGRESS, self._on_progress, depth=1)
        self._since = self._sent = self._due = time.monotonic()
        self._awaiting = ""
        self._lag = self._given_up = 0.0
        self._alarm = self.every(RESEND, self.poll)

    @abstractmethod
    def unanswered(self, waited: float) -> str:
        """Return the topic whose answer to `state` is still wanted after so many seconds."""

    @abstractmethod
    def interval(self) -> float:
        """Return the seconds of wall time from `state` to the next; 0 for no wait."""

    @abstractmethod
    def advance(self) -> bool:
        """Move `state` on. Return False, with any `failure` set, if it was the last."""

    @property
    def behind(self) -> float:
        """The seconds by which the run is later than the clock would have it."""
        return self._given_up + self._lag

    def change_pace(self) -> None:
        """Take a new `interval` at once, and do not count the old one's wait as lost time."""
        self._due = max(self._due, time.monotonic() - self.interval())
        self.poll()

    def start(self) -> None:
        self._since = time.monotonic()
        self.send()

    def send(self) -> None:
        """Publish `state`."""
        if self.delivered:
            self._states.publish(write_state(self._message, self.state))
        self._sent = time.monotonic()

    def poll(self) -> None:
        """Do whatever is due. Call it when an answer comes."""
        now = time.monotonic()
        waited = now - self._since
        given_up = self.ending and waited > PATIENCE
        self._awaiting = ""
        if self.delivered and not given_up:
            self._awaiting = self.unanswered(waited) or self._unrecorded(waited)
        if self._awaiting:
            if now >= self._sent + RESEND:
                self.send()
            self._wake_at(self._sent + RESEND)
        elif self.ending:
            self.done = True
            self._alarm.cancel()
            if self.failure:
                raise self.failure
        else:
            self._pace(now)

    def report(self, health: Health) -> None:
        health.count("states", self.index + 1)
        health.show(time=self.state.stamp / SECOND)
        lost = health.count("behind_ms", round(1000 * self.behind))
        if self._lag > BEHIND or lost > 1000 * BEHIND:
            health.warn(f"{FALLING_BEHIND}: {self.too_slow}", at_once=True)
        if self._awaiting and time.monotonic() - self._since > 0.5:
            health.warn(f"waiting for an answer on {self.resolve_topic_name(self._awaiting)}")

    def close(self) -> None:
        if self.behind > BEHIND:
            self.get_logger().warning(f"ended {self.behind:.1f} s behind real time")
        if self.done and self.context.ok():
            self._states.wait_for_all_acked(Duration(seconds=0.5))

    def _pace(self, now: float) -> None:
        interval = self.interval()
        self._lag = max(now - self._due - interval, 0.0) if self.index and interval else 0.0
        if self.index == 0 or not interval or self._lag > LONGEST_LAG:
            self._given_up, self._lag = self.behind, 0.0
            self._due = max(self._sent, now - interval)  # the clock starts, or starts again
        # Lost time is made up at twice the pace, which leaves listeners the time to answer.
        due = max(self._due + interval, self._since + interval / 2)
        if now < due:
            self._wake_at(due)
            return
        self._due += interval
        self._since = now
        if self.advance():
            self.index += 1
            self.send()
            if interval:
                self._wake_at(max(self._due + interval, now + interval / 2))
            else:
                self._wake_at(now + RESEND if self.delivered else now)
        else:
            self.ending = True
            if self.behind > BEHIND:  # the run may have been too short for a report
                self.publish_health()
            self._wake_at(now)

    def _unrecorded(self, waited: float) -> str:
        """Hold the first and the last state for the recorder, and never outrun its queue."""
        checkpoint = self.index % (DEPTH // 2) == 0 and self.interval() <= FAST * self.lossless
        wanted = self.index == 0 or ((self.ending or checkpoint) and waited < PATIENCE)
        if not (wanted and self.settings.wait_for_recorder):
            return ""
        live = [at for topic, at in self._recorded.items() if self.count_publishers(topic)]
        return "" if live and all(at == self.state.stamp / SECOND for at in live) else PROGRESS

    def _on_progress(self, message: JointState) -> None:
        self._recorded = dict(zip(message.name, message.position, strict=False))
        if self._awaiting == PROGRESS:
            self.poll()

    def _wake_at(self, moment: float) -> None:
        self._alarm.timer_period_ns = max(round((moment - time.monotonic()) * SECOND), 1000)
        self._alarm.reset()
