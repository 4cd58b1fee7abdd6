"""Drops a sample that leaps away and comes straight back.

The test looks at the signals, never at the prediction error, so a real change in the aircraft
passes untouched. A leap that does not come back was real too: it is learned a few samples late.
"""

from rls_forgetting.aircraft.state import State

LONGEST_SPIKE = 3
# A leap must be this many times the largest recent step.
STANDS_OUT = 5.0
FADE = 0.95
# Acceleration and aileron may step by nature, so their leaps count for this much less.
STEPPING = 0.01


class SpikeGate:
    """Holds back suspect states until the next ones show whether they were real."""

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
