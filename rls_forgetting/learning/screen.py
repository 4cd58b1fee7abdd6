"""Lets through only the states that can be learned from: finite, in order and free of spikes."""

from collections import Counter, deque
from collections.abc import Callable
from enum import Enum

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND, State, usable
from rls_forgetting.parameters.sections.estimator import EstimatorSettings

# A stamp further back than this may be a new start; a nearer one is only late.
JUMP = SECOND // 2
# It is a new start once this many in a row agree. One stray stamp must not wipe out θ̂.
WITNESSES = 3


class Order(Enum):
    """Where a stamp falls."""

    NEXT = "next"
    REPEATED = "repeated"
    LATE = "late"
    RESTARTED = "restarted"


class Timeline:
    """Follows the stamps of one stream."""

    def __init__(self) -> None:
        self.newest: int | None = None
        self.witnesses = 0
        """How many stamps in a row, up to the last one placed, point to a new start."""
        self._last_witness = 0
        self._before_leap = 0
        self._since_leap = WITNESSES

    def place(self, stamp: int, live: bool = False) -> Order:
        """Take the stamp of the sample that just came. A `live` clock may step back by a little."""
        newest = self.newest
        if newest is None or stamp > newest:
            self._since_leap += 1
            if newest is not None and stamp - newest > JUMP:
                if self._since_leap > WITNESSES:
                    self._before_leap = newest
                self._since_leap = 0
            return self._accept(stamp, Order.NEXT)
        if stamp == newest:
            return Order.REPEATED
        if newest - stamp <= JUMP and not live:
            self.witnesses = 0
            return Order.LATE
        if (
            newest - stamp > JUMP
            and self._since_leap < WITNESSES
            and 0 < stamp - self._before_leap <= JUMP
        ):
            self._since_leap = WITNESSES  # the leap was a stray stamp from the future
            return self._accept(stamp, Order.NEXT)

        agrees = 0 <= stamp - self._last_witness <= JUMP
        self.witnesses = self.witnesses + 1 if agrees else 1
        self._last_witness = stamp
        if self.witnesses < WITNESSES:
            return Order.LATE
        self._since_leap = WITNESSES
        return self._accept(stamp, Order.RESTARTED)

    def _accept(self, stamp: int, order: Order) -> Order:
        self.newest = stamp
        self.witnesses = 0
        return order


LONGEST_SPIKE = 3
# A leap must be this many times the largest recent step.
STANDS_OUT = 5.0
FADE = 0.95
# Acceleration and aileron may step by nature, so their leaps count for this much less.
STEPPING = 0.01


class SpikeGate:
    """Holds back suspect states until the next ones show whether they were real.

    The test looks at the signals, never at the prediction error, so a real change in the aircraft
    passes untouched. A leap that does not come back was real too: it is learned a few samples late.
    """

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold
        """No smaller leap is suspect, in the units of roll and rate. 0 passes everything."""
        self._last = State(0, 0.0, 0.0, 0.0)
        self._usual = 2.0  # generous, until the data has shown its own steps
        self._held: list[State] = []

    def screen(self, state: State) -> tuple[list[State], int]:
        """Return the states now cleared, in order, and how many were dropped as spikes."""
        leap = self._leap(state)
        suspect = 0.0 < self.threshold < leap and leap > STANDS_OUT * self._usual
        if not (suspect or self._held):
            self._accept(state, leap)
            return [state], 0

        kept = [held for held in self._held if self._leap(held) <= 2.0 * leap]
        dropped = len(self._held) - len(kept)
        self._held = [*kept, state]
        if suspect and len(self._held) <= LONGEST_SPIKE:
            return [], dropped
        cleared, self._held = self._held, []
        for passed in cleared:
            self._accept(passed, self._leap(passed))
        return cleared, dropped

    def _accept(self, state: State, leap: float) -> None:
        self._usual = max(leap, FADE * self._usual)
        self._last = state

    def _leap(self, state: State) -> float:
        last = self._last
        return max(
            abs(state.roll - last.roll),
            abs(state.rate - last.rate),
            STEPPING * abs(state.aileron - last.aileron),
            STEPPING * abs((state.acceleration or 0.0) - (last.acceleration or 0.0)),
        )


SKIP_CAUSES = ("non_finite", "malformed", "out_of_order", "repeated", "spike", "no_acceleration")


class Screen:
    """Counts in `skipped` what it drops, and calls `on_restart` when the clock starts over."""

    def __init__(self, settings: EstimatorSettings, on_restart: Callable[[], None]) -> None:
        self.skipped: Counter[str] = Counter()
        self.gate = SpikeGate(settings.spike_threshold)
        self.live = settings.keep_on_restart
        self._axis = AXES[settings.axis]
        self._needs_acceleration = settings.measurement == "acceleration"
        self.lost_surface = False
        """A state had no surface. It stays set until its reader clears it."""
        self._on_restart = on_restart
        self._timeline = Timeline()
        self._witnesses: deque[State] = deque(maxlen=WITNESSES - 1)

    def clear(self, whole: State) -> list[State]:
        """Return the states that this one releases, as the axis sees them: usually itself."""
        if (state := self._axis.view(whole)) is None:
            self.skipped["malformed"] += 1
            return []
        if not self._needs_acceleration and state.acceleration is not None:
            state = state._replace(acceleration=None).carrying(state.more)
        if not usable(state.roll, state.rate, state.aileron, state.acceleration or 0.0):
            self.skipped["non_finite"] += 1
            self.lost_surface |= not usable(state.aileron)
            return []
        if self._needs_acceleration and state.acceleration is None:
            self.skipped["no_acceleration"] += 1
            return []
        released = []
        for ordered in self._in_order(state):
            cleared, spikes = self.gate.screen(ordered)
            if spikes:
                self.skipped["spike"] += spikes
            released += cleared
        return released

    def _in_order(self, state: State) -> list[State]:
        order = self._timeline.place(state.stamp, self.live)
        if order is Order.NEXT:
            return [state]
        if order is Order.RESTARTED:
            self._on_restart()
            self.skipped["out_of_order"] -= len(self._witnesses)  # they were the new start
            return list({early.stamp: early for early in (*self._witnesses, state)}.values())
        if order is Order.LATE and self._timeline.witnesses:
            self._witnesses.append(state)
        self.skipped["repeated" if order is Order.REPEATED else "out_of_order"] += 1
        return []
