"""Loads the flight of one or several axes from any supported log."""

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
from rls_forgetting.logs.source import CONTEXT, Flight, ParameterChange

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
    """Read one axis, `selection.axis`, from a log of any format.

    Parameters
    ----------
    path : str or path
        A log file, a rosbag2 folder, or a folder of tables. Its format is told from its content.
    selection : Selection
        The signals, units and times to read. What it leaves out is looked for.
    progress : bool
        Whether a step that takes over 2 s shows a bar on standard error.

    Returns
    -------
    Flight
        The rows, in SI units. Its `warnings` say what was assumed.

    Raises
    ------
    InputError
        If the log cannot be read or lacks the axis's signals. The message has the options to try.

    Examples
    --------
    >>> load_flight("flight.csv", Selection(roll="phi:deg", start=60))  # doctest: +SKIP
    """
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
    """Read a log once for several axes.

    Parameters
    ----------
    path : str or path
        A log file, a rosbag2 folder, or a folder of tables. Its format is told from its content.
    selection : Selection
        The signals, units and times to read. What it leaves out is looked for.
    axes : iterable of str
        Any of "roll", "pitch" and "yaw". It replaces `selection.axis`.
    progress : bool
        Whether a step that takes over 2 s shows a bar on standard error.

    Returns
    -------
    dict
        For each axis its `Flight`, or the `InputError` that says why the log has none.

    Raises
    ------
    InputError
        If the log cannot be read, or has the signals of none of the axes.

    Examples
    --------
    >>> roll, pitch = load_flights("flight.ulg", axes=["roll", "pitch"]).values()  # doctest: +SKIP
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
