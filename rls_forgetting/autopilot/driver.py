"""Runs a `Bridge` on a `Link` in a thread, so that no slow callback can hold up a hand-back."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rls_forgetting.aircraft.state import State
from rls_forgetting.autopilot.bridge import Bridge
from rls_forgetting.autopilot.engagement import ENTERING, HOLDING, Phase
from rls_forgetting.autopilot.link import Link
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings

TICK = 0.02
# Seconds. Every phase has a shorter deadline of its own.
LONGEST_WAIT = 8.0


class Driver:
    """`deliver` gets the states after every step, in the driver's thread, with the bridge held."""

    def __init__(
        self,
        settings: AutopilotSettings,
        deliver: Callable[[Bridge, Sequence[State]], None],
        log: Callable[[str], object],
    ) -> None:
        self.link = Link(settings.connect)
        self.error = ""
        """The last exception in the thread, which outlives it in order to hand back."""
        self._bridge = Bridge(settings, self.link.write, log)
        self._deliver = deliver
        self._stepped = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="autopilot link", daemon=True)
        self._closing = self._closed = False
        self._parent = os.getppid()

    def start(self) -> None:
        """Open the link, and listen."""
        self._thread.start()

    @contextmanager
    def held(self) -> Iterator[Bridge]:
        """Yield the bridge, to this thread alone."""
        with self._stepped:
            yield self._bridge

    def engage(self) -> tuple[bool, str]:
        """Take over, and return whether that worked, and a sentence about it."""
        with self.held() as bridge:
            engagement = bridge.engagement
            if bridge.engaged:
                return True, "engaged already"
            self._wait(lambda: engagement.phase is not Phase.RELEASING)
            if self._closing:
                return False, "the node is ending"
            self._parent = os.getppid()
            if refusal := engagement.engage(time.monotonic()):
                return False, f"{refusal} ({self.link.problem})" if self.link.problem else refusal
            self._wait(lambda: engagement.phase not in ENTERING)
            return bridge.engaged, "engaged" if bridge.engaged else engagement.reason

    def release(self, reason: str) -> tuple[bool, str]:
        """Hand back, and return whether the autopilot has confirmed it, and a sentence."""
        with self.held() as bridge:
            engagement = bridge.engagement
            engagement.release(reason, time.monotonic())
            if engagement.phase is Phase.LISTENING:
                return True, "not engaged"
            handback = engagement.handback
            self._wait(lambda: bool(handback.outcome))
            return bool(handback.outcome) and not handback.failed, f"released: {handback.outcome}"

    def close(self, reason: str) -> None:
        """Hand back, see that through, and close the link."""
        with self.held() as bridge:
            self._closing = True
            bridge.engagement.release(reason, time.monotonic())
            self._wait(lambda: bridge.engagement.phase is Phase.LISTENING)
            self._closed = True
        if self._thread.is_alive():
            self._thread.join(LONGEST_WAIT)
        self.link.close()

    def _wait(self, condition: Callable[[], bool]) -> None:
        self._stepped.wait_for(condition, LONGEST_WAIT)

    def _run(self) -> None:
        while not self._closed:
            data = self.link.read(TICK)
            with self.held() as bridge:
                now, engagement = time.monotonic(), bridge.engagement
                if engagement.phase in HOLDING and os.getppid() != self._parent:
                    engagement.release("the process that started us has ended", now)
                try:
                    self._deliver(bridge, bridge.step(data, now))
                except Exception as error:
                    self.error = repr(error)
                    engagement.release(f"internal error: {error!r}", now)
                self._stepped.notify_all()
