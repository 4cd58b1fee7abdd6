"""How many rows a second a table has, by how far its angle turns for its rate."""

import shlex

import numpy as np

from rls_forgetting.logs.signals.attitude import TURN
from rls_forgetting.logs.signals.plausibility import FASTEST_USUAL, peak, turn_ratio
from rls_forgetting.logs.source import DEGREE, SECOND, Floats, Series
from rls_forgetting.logs.stamps import tidied

USUAL_RATES = (1, 2, 4, 5, 8, 10, 20, 25, 30, 40, 50, 60, 80, 100, 120, 125, 200, 250, 400, 500)
SLOWEST, FASTEST = 0.9, 1100.0
UNITS = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def sample_rate_of(
    angle: Floats, rate: Floats, units: tuple[float | None, float | None] = (None, None)
) -> float | None:
    """Rows a second of two columns with these `units`, if the one follows the other."""
    stamps = np.arange(len(angle)) * (SECOND // 20)
    turns, rates = tidied(Series("", stamps, angle)), tidied(Series("", stamps, rate))
    if not turns or not rates:
        return None
    ratio, follows = turn_ratio(turns, rates)
    if follows < 0.9:
        return None
    angle_unit = units[0] or (DEGREE if peak(turns.values) > TURN else 1.0)
    rate_unit = units[1] or (DEGREE if peak(rates.values) > FASTEST_USUAL else 1.0)
    for unlike in (rate_unit / angle_unit, 1.0):
        if SLOWEST < (found := 20 / ratio * unlike) < FASTEST:
            usual = min(USUAL_RATES, key=lambda hz: abs(hz - found))
            return usual if abs(found / usual - 1) < 0.04 else float(f"{found:.3g}")
    return None


def clock_option(column: str, step: float, sample_rate: float) -> str:
    """The option that gives rows this rate, where their time column goes up by `step`.

    >>> clock_option("t", 20.0, 50), clock_option("t", 0.02, 50), clock_option("t", 1.0, 50)
    ('--time t:ms', '--time t', '--sample-rate 50')
    """
    for unit, seconds in {"": 1.0, **UNITS}.items():
        if 0.8 < step * seconds * sample_rate < 1.25:
            return f"--time {shlex.quote(f'{column}:{unit}' if unit else column)}"
    return f"--sample-rate {sample_rate:g}"
