"""A flight as the stream of states that the estimator node would receive."""

from collections.abc import Iterator
from math import isfinite

from rls_forgetting.aircraft.axes import AXES, ROLL
from rls_forgetting.aircraft.state import State
from rls_forgetting.logs.flight import Flight
from rls_forgetting.progress import progress_bar

BLOCK = 10_000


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
    more = {name: values for name, values in flight.more.items() if name not in own}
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
