"""Advice for a table without a header: which column is which, where its numbers show it."""

from itertools import permutations

import numpy as np

from rls_forgetting.logs.signals.pace import clock_option, sample_rate_of
from rls_forgetting.logs.source import Floats

MOST_COLUMNS = 40


def advice(rows: Floats) -> str:
    """How to name the columns, given some first rows."""
    how = "no header; give the columns by number, from 1"
    rows = rows[np.isfinite(rows).all(axis=1), :MOST_COLUMNS]
    steps = np.diff(rows, axis=0)
    moving = [k for k in range(rows.shape[1]) if steps[:, k].any()]
    times = [k for k in moving if np.mean(steps[:, k] > 0) > 0.98]
    moving = [k for k in moving if k not in times]
    # An angle's change over some rows follows the sum of its rate over them.
    starts = np.arange(0, len(steps), 5)
    follows = {}
    if len(starts) > 10 and len(moving) == 3:
        turned = np.add.reduceat(steps, starts)
        summed = np.add.reduceat(rows[1:] + rows[:-1], starts)
        follows = {
            (angle, rate): np.corrcoef(turned[:, angle], summed[:, rate])[0, 1]
            for angle, rate in permutations(moving, 2)
            if np.ptp(turned[:, angle]) and np.ptp(summed[:, rate])
        }
    best = max(follows, key=lambda pair: follows[pair], default=None)
    hertz = best and sample_rate_of(rows[:, best[0]], rows[:, best[1]])
    if not best or not hertz:
        return f"{how}, with --time (or --sample-rate), --roll, --rate and --aileron"
    (surface,) = set(moving) - set(best)
    clocks = [clock_option(str(k + 1), float(np.median(steps[:, k])), hertz) for k in times]
    clock = max(clocks, default=f"--sample-rate {hertz:g}", key=lambda o: o.startswith("--time"))
    return (
        f"{how}. By their values, that is "
        f"{clock} --roll {best[0] + 1} --rate {best[1] + 1} --aileron {surface + 1}"
    )
