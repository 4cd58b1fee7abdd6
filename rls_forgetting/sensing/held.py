"""A signal that comes on a topic of its own, read at the attitudes' stamps on a rising clock."""

import math
from collections import deque

from rls_forgetting.aircraft.state import SECOND

# Nanoseconds between arrivals that count as a real gap. Less is the jitter of delivery.
GAP = SECOND // 10


class RisingClock:
    """Adds an offset that cancels each step back of a clock. A step forward reduces it again."""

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


# mavros stamps the servo outputs from a 32-bit count of microseconds.
WRAP = 2**32 * 1000
# A stamp further than this from the attitude's is taken to be on another clock, and is ignored.
OTHER_CLOCK = 60 * SECOND
# An autopilot stamps the outputs of one cycle up to this many nanoseconds after its attitude.
SAME_CYCLE = 2_000_000
# A fault lasts this long at least: beyond the estimator's `max_gap`, so that its filter restarts.
QUARANTINE = 3 * SECOND // 10
# Tolerances, as ratios: a topic's interval to the one asked for, and a value's age to that.
SLACK, DROPOUT = 1.1, 4.0


class Held:
    """Holds one signal's values until an attitude reaches their stamps.

    A value that is held while the real surface moves is a wrong regressor. Late by τ, it scales L
    by 1/(1 + τ·damping), and at a few hertz it can change L's sign. So a signal that is slow or
    late reads as NaN.
    """

    def __init__(self) -> None:
        self.arrived: float | None = None
        """When the last value came, on the steady clock."""
        self.fault = ""
        """Why the last reading was NaN although values come: slow, late, or nothing."""
        self._waiting: deque[tuple[float, int | None]] = deque(maxlen=1000)
        self._own_stamp: int | None = None
        self._value, self._time = math.nan, 0
        self._interval = self._lateness = math.nan
        self._first_read: int | None = None
        self._clear_at = 0

    def take(self, value: float, now: float, stamp: int | None = None) -> None:
        """Note a value. One without a stamp belongs to the next attitude."""
        self.arrived = now
        self._waiting.append((value, stamp))

    def forget_stamps(self) -> None:
        """Give the waiting values to the next attitude, because their clock has been set."""
        self._waiting = deque(((value, None) for value, _ in self._waiting), self._waiting.maxlen)
        self._clear_at = 0

    def read(self, stamp: int, clock: RisingClock, min_rate: float) -> float:
        """Return the mean since the attitude before, or NaN. `stamp` is that clock's newest."""
        self._collect(stamp, clock.offset)
        if not min_rate:
            self.fault = ""
            return self._value
        if math.isnan(self._interval):  # with one value the rate is unknown: use it for one state
            self._first_read = stamp if self._first_read is None else self._first_read
            return self._value if stamp == self._first_read else math.nan
        longest = SECOND / min_rate
        # A topic that keeps pace with the attitude is never held, so half the rate will do.
        allowed = SLACK * min(max(longest, clock.usual), 2 * longest)
        if self._lateness > longest:
            self.fault, self._clear_at = "late", stamp + QUARANTINE
        elif self._interval > allowed or stamp - self._time > DROPOUT * longest:
            self.fault, self._clear_at = "slow", stamp + QUARANTINE
        elif stamp >= self._clear_at:
            self.fault = ""
        return math.nan if self.fault else self._value

    def _collect(self, stamp: int, offset: int) -> None:
        values, age = [], 0
        while self._waiting:
            value, own = self._waiting[0]
            lead = 0 if own is None else (own + offset - stamp + WRAP // 2) % WRAP - WRAP // 2
            if abs(lead) > OTHER_CLOCK:
                own, lead = None, 0
            if SAME_CYCLE < lead <= SECOND:
                break
            self._waiting.popleft()
            if lead <= SECOND and (own is None or own != self._own_stamp):
                values.append(value)
                age, self._own_stamp = max(-lead, 0), own
        if not values:
            return
        time, first = stamp - age, math.isnan(self._value)
        if not first and time > self._time:
            interval = (time - self._time) / len(values)
            self._interval = _smoothed(self._interval, interval)
            # On average a value is half an interval old without having been late.
            self._lateness = _smoothed(self._lateness, max(age - interval / 2, 0.0))
        self._value = values[-1] if first else math.fsum(values) / len(values)
        self._time = time


def _smoothed(mean: float, new: float) -> float:
    return new if math.isnan(mean) else mean + (new - mean) / 4
