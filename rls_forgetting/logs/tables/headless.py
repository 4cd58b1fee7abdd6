"""Advice for a table without a header: which column is which, where its numbers show it."""

from itertools import permutations

import numpy as np

from rls_forgetting.logs.source import Floats

MOST_COLUMNS = 40


def advice(rows: Floats) -> str:
    """How to name the columns, given some first rows."""
    how = "no header; give the columns by number"
    rows = rows[np.isfinite(rows).all(axis=1), :MOST_COLUMNS]
    steps = np.diff(rows, axis=0)
    moving = [k for k in range(rows.shape[1]) if steps[:, k].any()]
    times = [k for k in moving if np.mean(steps[:, k] > 0) > 0.98]
    moving = [k for k in moving if k not in times]
    # An angle's change over some rows follows the sum of its rate over them.
    starts = np.arange(0, len(steps), 5)
    follows = {}
    if len(starts) > 10:
        turned, summed = (
            np.add.reduceat(steps, starts),
            np.add.reduceat(rows[1:] + rows[:-1], starts),
        )
        follows = {
            (angle, rate): np.corrcoef(turned[:, angle], summed[:, rate])[0, 1]
            for angle, rate in permutations(moving, 2)
            if np.ptp(turned[:, angle]) and np.ptp(summed[:, rate])
        }
    best = max(follows, key=lambda pair: follows[pair], default=None)
    if best is None or follows[best] < 0.9 or len(moving) != 3 or len(times) > 1:
        return f"{how}, from 1, with --time (or --sample-rate), --roll, --rate and --aileron"
    (surface,) = set(moving) - set(best)
    clock = f"--time {times[0] + 1} " if times else ""
    return (
        f"{how}{'' if times else ', and their --sample-rate'}. By their values, that is "
        f"{clock}--roll {best[0] + 1} --rate {best[1] + 1} --aileron {surface + 1}"
    )
