"""An identification sample by sample, as a CSV file."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.identification.recursive import EXCITATION_EVERY, Samples, excitation
from rls_forgetting.identification.result import Identification
from rls_forgetting.learning.learner import RECENT
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Floats
from rls_forgetting.progress import progress_bar

BLOCK = 10_000

Part = tuple[Samples, Floats, Floats]
"""Some samples, the fit's y at each, and θ̂ after each."""


def write_history(path: Path, result: Identification, progress: bool = False) -> None:
    """Write a row for each of the identification's samples."""
    samples = result.samples

    def parts() -> Iterator[Part]:
        for start in range(0, len(samples.ys), BLOCK):
            at = slice(start, start + BLOCK)
            some = Samples(samples.rows[at], samples.phis[at], samples.ys[at], {})
            yield some, result.predicted[at], result.history[at]

    write_parts(path, result.flight, result.terms, parts(), progress)


def write_parts(
    path: Path, flight: Flight, terms: Sequence[str], parts: Iterable[Part], progress: bool = False
) -> None:
    """Write part by part, as a long flight is too large to hold, then swap the file in whole."""
    axis = AXES[flight.axis]
    names = ["time", axis.name, "rate", f"{axis.surface}_applied", "measured", "predicted"]
    names += [*(f"theta_{term}" for term in terms), "excitation"]
    line = ",".join(["%.12g"] * len(names)).encode() + b"\n"
    recent = np.empty((0, len(terms)))
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with (
            scratch.open("wb") as file,
            progress_bar("writing", len(flight), "rows", progress) as bar,
        ):
            file.write(",".join(names).encode() + b"\n")
            for samples, predicted, thetas in parts:
                rows, phis = samples.rows, np.vstack([recent, samples.phis])
                times = (flight.stamps[rows] - flight.origin) / SECOND
                signals = times, flight.roll[rows], flight.rate[rows], flight.aileron[rows]
                excited = excitation(phis)[len(recent) :]
                table = np.column_stack([*signals, samples.ys, predicted, thetas, excited])
                file.write(line * len(table) % tuple(table.ravel().tolist()))
                recent = phis[-RECENT - len(phis) % EXCITATION_EVERY :]
                bar.update(len(table))
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
