"""An identification sample by sample, as a CSV file."""

import os
from pathlib import Path

import numpy as np

from rls_forgetting.identification.recursive import excitation
from rls_forgetting.identification.result import Identification
from rls_forgetting.progress import progress_bar

BLOCK = 10_000


def write_history(path: Path, result: Identification, progress: bool = False) -> None:
    """Write in blocks, as the text of a long flight is too large to hold, then swap it in whole."""
    flight, samples = result.flight, result.samples
    columns = {
        "time": flight.times[samples.rows],
        "roll": flight.roll[samples.rows],
        "rate": flight.rate[samples.rows],
        "aileron_applied": flight.aileron[samples.rows],
        "measured": samples.ys,
        "predicted": result.predicted,
        **{f"theta_{term}": result.history[:, i] for i, term in enumerate(result.terms)},
        "excitation": excitation(samples.phis),
    }
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with (
            scratch.open("w", encoding="utf-8", newline="") as file,
            progress_bar("writing", len(samples.ys), "rows", progress) as bar,
        ):
            file.write(",".join(columns) + "\n")
            for start in range(0, len(samples.ys), BLOCK):
                block = np.column_stack([c[start : start + BLOCK] for c in columns.values()])
                np.savetxt(file, block, fmt="%.12g", delimiter=",")
                bar.update(len(block))
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
