"""Reads ArduPlane's parameters by name, and keeps them current.

Asking for the whole list would slow every stream to a quarter until it had been sent.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence

# ArduPilot queues 20 requests, and drops the rest in silence.
IN_FLIGHT = 12
RETRY = 0.3
# It does not answer for a name that it lacks, so that takes this many tries to tell.
TRIES = 5
# Seconds between readings once all are known, in case the news of a change was lost.
ROUND = 0.1


class Readout:
    """The values that have come, and the requests for the rest."""

    def __init__(self, ask: Callable[[str], None]) -> None:
        self.values: dict[str, float] = {}
        self.changes = 0
        self._ask = ask
        self._tries: Counter[str] = Counter()
        self._asked: dict[str, float] = {}
        self._doubted: set[str] = set()
        self._wanted: Sequence[str] = ()
        self._turn, self._last_turn = 0, -math.inf

    def take(self, name: str, value: float) -> None:
        """Take an answer, or the news that someone has changed a parameter."""
        if name in self._wanted and math.isfinite(value):
            self.changes += self.values.get(name) != value
            self.values[name] = value
            self._doubted.discard(name)
            self._asked.pop(name, None)

    def want(self, names: Sequence[str]) -> None:
        """Read these from now on."""
        self._wanted = names

    def read_again(self) -> None:
        """Count every value as unread until it has come anew."""
        self._doubted = set(self.values)
        for name in self._tries:
            self._tries[name] = min(self._tries[name], TRIES - 1)

    def unread(self) -> list[str]:
        """Return the names that are neither known nor known to be absent."""
        return [
            name
            for name in self._wanted
            if name in self._doubted or (name not in self.values and self._tries[name] < TRIES)
        ]

    def tick(self, now: float) -> None:
        """Send the requests that are due."""
        for name in [name for name, when in self._asked.items() if now - when > RETRY]:
            del self._asked[name]
            self._tries[name] += 1
        due = [name for name in self.unread() if name not in self._asked]
        if not due and self._wanted and now - self._last_turn > ROUND:
            self._turn, self._last_turn = (self._turn + 1) % len(self._wanted), now
            due = [self._wanted[self._turn]]
        due.sort(key=self.values.__contains__)
        for name in due[: max(IN_FLIGHT - len(self._asked), 0)]:
            self._asked[name] = now
            self._ask(name)
