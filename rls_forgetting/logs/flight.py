"""One table of time, angle, rate and surface from any supported log."""

import math
import os
from collections.abc import Iterable

from rls_forgetting.aircraft.axes import AXES, find_axis
from rls_forgetting.errors import InputError
from rls_forgetting.logs.advice import advice
from rls_forgetting.logs.catalogue import ChannelLog
from rls_forgetting.logs.formats import about, open_log
from rls_forgetting.logs.selection import Selection
from rls_forgetting.logs.signals.axis import Assembly
from rls_forgetting.logs.signals.rows import CONTEXT, Flight, ParameterChange

__all__ = [
    "CONTEXT",
    "Flight",
    "ParameterChange",
    "Selection",
    "flights_of",
    "load_flight",
    "load_flights",
]


def load_flight(
    path: str | os.PathLike[str],
    selection: Selection = Selection(),  # noqa: B008 (it is frozen)
    progress: bool = False,
) -> Flight:
    """Read the selection's axis from a log of any format. Bad input raises InputError."""
    (flight,) = load_flights(path, selection, [selection.axis], progress).values()
    if isinstance(flight, InputError):
        raise flight
    return flight


def load_flights(
    path: str | os.PathLike[str],
    selection: Selection = Selection(),  # noqa: B008 (it is frozen)
    axes: Iterable[str] = tuple(AXES),
    progress: bool = False,
) -> dict[str, Flight | InputError]:
    """Read a log once for several axes. An axis that it lacks gets the error that says why.

    If it has the signals of none, the first one's error is raised.
    """
    with open_log(path, progress) as log:
        flights = flights_of(log, selection, axes, release=True)
    return {
        name: about(path, flight) if isinstance(flight, InputError) else flight
        for name, flight in flights.items()
    }


def flights_of(
    log: ChannelLog, selection: Selection, axes: Iterable[str] = tuple(AXES), release: bool = False
) -> dict[str, Flight | InputError]:
    """As `load_flights`, of a log that is open. With `release`, it cannot be read again."""
    _check(selection)
    wanted = [find_axis(name) for name in axes]
    try:
        log.decide(selection, wanted)
    except InputError as error:
        raise InputError(f"{error}{advice(log, selection, wanted)}") from None
    channels = log.read_axes(selection, wanted)
    if release:
        log.release()
    assembly = Assembly(log, channels, selection)
    warnings, skipped = log.warnings, log.skipped
    flights: dict[str, Flight | InputError] = {}
    for axis in wanted:
        log.warnings, log.skipped = list(warnings), skipped.copy()
        try:
            flights[axis.name] = assembly.flight(axis)
        except InputError as error:
            flights[axis.name] = error.with_traceback(None)
    log.warnings, log.skipped = warnings, skipped
    return flights


def _check(selection: Selection) -> None:
    for name in ("aileron_offset", "aileron_scale", "start", "end"):
        value = getattr(selection, name)
        if value is not None and not math.isfinite(value):
            raise InputError(f"--{name.replace('_', '-')} is {value}; give a finite number")
    if selection.aileron_scale == 0:
        raise InputError("--aileron-scale 0 would erase the aileron; give another scale")
    start, end = selection.start, selection.end
    if start is not None and end is not None and start >= end:
        raise InputError(f"--start {start:g} is not before --end {end:g}; give an earlier start")
    if selection.sample_rate is not None and not 1e-3 <= selection.sample_rate <= 1e6:
        raise InputError(f"--sample-rate is {selection.sample_rate:g}; give the rows a second")
    if selection.boot is not None and selection.boot < 1:
        raise InputError(f"--boot is {selection.boot}; the first is 1")
