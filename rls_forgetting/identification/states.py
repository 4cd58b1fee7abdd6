"""A flight as the stream of states that the estimator node would receive."""

from collections.abc import Iterator

from rls_forgetting.aircraft.state import State
from rls_forgetting.logs.flight import Flight
from rls_forgetting.progress import progress_bar

BLOCK = 10_000


def states_of(
    flight: Flight, label: str, progress: bool, acceleration: bool = True
) -> Iterator[State]:
    """Yield each row, a block at a time so that a long flight is never a list of objects."""
    columns = [flight.stamps, flight.roll, flight.rate, flight.aileron]
    if acceleration and flight.acceleration is not None:
        columns.append(flight.acceleration)
    with progress_bar(label, len(flight), "samples", progress) as bar:
        for start in range(0, len(flight), BLOCK):
            block = [column[start : start + BLOCK].tolist() for column in columns]
            yield from map(State, *block)
            bar.update(len(block[0]))
