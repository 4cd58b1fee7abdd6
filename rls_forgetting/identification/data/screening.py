"""A flight as the estimator node would get it: its states, and the rows that it lets in."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import isfinite

import numpy as np

from rls_forgetting.aircraft.axes import AXES, ROLL
from rls_forgetting.aircraft.state import LARGEST_SIGNAL, State
from rls_forgetting.learning.screen import FADE, LONGEST_SPIKE, STANDS_OUT, STEPPING
from rls_forgetting.logs.flight import CONTEXT, Flight
from rls_forgetting.logs.source import Floats, Mask
from rls_forgetting.progress import progress_bar

BLOCK = 10_000
FIRST_USUAL = 2.0
"""The recent step that `SpikeGate` starts with."""
# Rows looked at in one go. FADE to this power must stay far from underflow.
WINDOW = 2048
_FADED = FADE ** np.arange(WINDOW + 1)


def screen(
    flight: Flight, threshold: float, acceleration: bool = False
) -> tuple[Mask, Counter[str]]:
    """Return which rows are finite and no spike, and how many are not, by cause."""
    signals = [flight.roll, flight.rate, flight.aileron]
    if acceleration and flight.acceleration is not None:
        signals.append(flight.acceleration)
    keep = np.ones(len(flight), dtype=bool)
    for signal in signals:
        keep &= (signal > -LARGEST_SIGNAL) & (signal < LARGEST_SIGNAL)
    skipped = Counter(non_finite=int(len(keep) - keep.sum()))
    if threshold > 0.0:
        finite = [signal[keep] for signal in signals] if skipped["non_finite"] else signals
        passed, skipped["spike"] = _ArrayGate(finite, threshold).run()
        keep[keep.copy()] = passed
    return keep, +skipped


def states_of(
    flight: Flight, label: str, progress: bool, acceleration: bool = True
) -> Iterator[State]:
    """Yield each row, a block at a time so that a long flight is never a list of objects.

    The flight's axis is in view, and `more` has the further signals that are known on that row.
    """
    columns = [flight.stamps, flight.roll, flight.rate, flight.aileron]
    if acceleration and flight.acceleration is not None:
        columns.append(flight.acceleration)
    axis = AXES[flight.axis]
    own = {axis.name: flight.roll, axis.rate: flight.rate, axis.surface: flight.aileron}
    more = {name: values for name, values in flight.more.items() if name not in {*own, *CONTEXT}}
    if axis is not ROLL:  # so that the axis's own learner finds them too
        more |= own
    with progress_bar(label, len(flight), "samples", progress) as bar:
        for start in range(0, len(flight), BLOCK):
            rows = slice(start, start + BLOCK)
            states = list(map(State, *(column[rows].tolist() for column in columns)))
            further = zip(*(values[rows].tolist() for values in more.values()), strict=True)
            for state, values in zip(states, further, strict=False):
                state.more = {k: v for k, v in zip(more, values, strict=True) if isfinite(v)}
            yield from states
            bar.update(len(states))


class _ArrayGate:
    """`SpikeGate`, which takes calm stretches in one stride and only a suspect row by row."""

    def __init__(self, signals: Sequence[Floats], threshold: float) -> None:
        self._signals, self._threshold = signals, threshold
        self._weights = np.array([1.0, 1.0, STEPPING, STEPPING][: len(signals)])
        self._last: Floats = np.zeros(len(signals))
        self._usual = FIRST_USUAL
        self._passed = np.zeros(len(signals[0]), dtype=bool)
        self._spikes = 0

    def run(self) -> tuple[Mask, int]:
        row, count = 0, len(self._passed)
        while row < count:
            end = min(row + WINDOW, count)
            row = self._pass_calm(row, end)
            if row < end:
                row = self._settle(row)
        return self._passed, self._spikes

    def _pass_calm(self, start: int, end: int) -> int:
        """Accept rows up to the first suspect, and return its number."""
        table = np.array([signal[start:end] for signal in self._signals])
        steps = np.abs(np.diff(table, prepend=self._last[:, None]))
        leaps = (self._weights[:, None] * steps).max(axis=0)
        faded = _FADED[: len(leaps) + 1]
        usual = np.maximum.accumulate(np.append(self._usual, leaps) / faded) * faded
        suspect = (leaps > self._threshold) & (leaps > STANDS_OUT * usual[:-1])
        calm = int(suspect.argmax()) if suspect.any() else len(leaps)
        if calm:
            self._passed[start : start + calm] = True
            self._last, self._usual = table[:, calm - 1], float(usual[calm])
        return start + calm

    def _settle(self, start: int) -> int:
        """Hold rows from a suspect on until they are cleared or dropped; return the next row."""
        held: list[tuple[int, float]] = []
        for row in range(start, len(self._passed)):
            leap = self._leap(row)
            kept = [(earlier, size) for earlier, size in held if size <= 2.0 * leap]
            self._spikes += len(held) - len(kept)
            held = [*kept, (row, leap)]
            if leap <= max(self._threshold, STANDS_OUT * self._usual) or len(held) > LONGEST_SPIKE:
                for cleared, _ in held:
                    self._usual = max(self._leap(cleared), FADE * self._usual)
                    self._last, self._passed[cleared] = self._at(cleared), True
                return row + 1
        return len(self._passed)

    def _leap(self, row: int) -> float:
        return float((self._weights * np.abs(self._at(row) - self._last)).max())

    def _at(self, row: int) -> Floats:
        return np.array([signal[row] for signal in self._signals])
