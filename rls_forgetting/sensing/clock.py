"""Stamps that never go back, from a clock that may: as when GPS time arrives."""

from rls_forgetting.aircraft.state import SECOND

# Arrivals this far apart show a real gap. Nearer ones show only the jitter of delivery.
GAP = SECOND // 10


class RisingClock:
    """Adds an offset that undoes each step back, and gives it up when the clock leaps ahead."""

    def __init__(self) -> None:
        self.offset = 0
        """Nanoseconds by which the stamps given out are ahead of the vehicle's."""
        self.steps_back = 0
        self._last: tuple[int, float] | None = None
        self.usual = SECOND // 100
        """Nanoseconds between two messages, lately."""
        self._steps = 0

    def place(self, stamp: int, now: float) -> int:
        """Return the stamp to use for a message that came at `now`, on any steady clock."""
        last, self._last = self._last, (stamp, now)
        if last is None:
            return stamp
        step, waited = stamp - last[0], round((now - last[1]) * SECOND)
        if step < 0:
            self.steps_back += 1
            self.offset += (waited if waited > max(GAP, 2 * self.usual) else self.usual) - step
        elif self.offset and step > max(self.usual, waited) + GAP:
            self.offset = max(self.offset + max(self.usual, waited) - step, 0)
        elif 0 < step <= SECOND:
            self._steps += 1
            self.usual += (step - self.usual) // min(self._steps, 4)
        return stamp + self.offset
