"""Lets through only the states that can be learned from: finite, in order, and no spike."""

from collections import Counter, deque
from collections.abc import Callable

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import State, usable
from rls_forgetting.learning.spikes import SpikeGate
from rls_forgetting.learning.timeline import WITNESSES, Order, Timeline
from rls_forgetting.parameters.sections.estimator import EstimatorSettings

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
