"""Matches states and estimates by their stamps, whichever comes first."""

from rls_forgetting.aircraft.state import State
from rls_forgetting.learning.estimate import Estimate
from rls_forgetting.nodes.runtime.topics import DEPTH


class Pairs:
    """Each method returns the other half, if that has come."""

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
