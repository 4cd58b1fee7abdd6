"""Which servo outputs move an axis, judged from the flight: a check on a guess or on one elevon."""

import shlex
from itertools import combinations

import numpy as np

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.logs.source import SECOND, Floats, Mask, Stamps, option
from rls_forgetting.logs.stamps import longest_step, usual_step

STEP = SECOND // 12
LAGS = 4
"""Steps over which an output may act."""


def better_source(
    axis: Axis,
    number: int,
    stamps: Stamps,
    rate: Floats,
    pulses: dict[int, Floats],
    names: dict[int, str],
    flying: Mask,
) -> str:
    """Say what moves the axis if output `number` alone clearly does not, with the option for it."""
    size = max(round(STEP / usual_step(stamps)), 1)
    count = len(stamps) // size
    if count < 100 or not pulses:
        return ""

    def lagged(values: Floats) -> Floats:
        means = values[: count * size].reshape(count, size).mean(axis=1, dtype=np.float64)
        return np.lib.stride_tricks.sliding_window_view(means, LAGS)

    whole = flying & (np.diff(stamps, prepend=stamps[0]) <= longest_step(stamps))
    numbers = [
        n for n, values in pulses.items() if np.isfinite(values[whole]).sum() > whole.sum() / 2
    ]
    table = np.hstack(
        [lagged(np.where(whole, rate, np.nan)), *(lagged(pulses[n]) for n in numbers)]
    )
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < 100 or not numbers:
        return ""
    moments = np.cov(table.T)

    def fit(*outputs: int) -> tuple[float, Floats]:
        """The variance of the rate that its past and these outputs leave, and each one's gain."""
        used = [*range(LAGS - 1)]
        used += [LAGS * (1 + numbers.index(n)) + lag for n in outputs for lag in range(LAGS)]
        target = moments[used, LAGS - 1]
        weights = np.linalg.lstsq(moments[np.ix_(used, used)], target, rcond=1e-12)[0]
        left = moments[LAGS - 1, LAGS - 1] - weights @ target
        return float(left), weights[LAGS - 1 :].reshape(-1, LAGS).sum(axis=1)

    alone = {n: fit(n)[0] for n in numbers}
    unexplained = fit()[0]
    both = {pair: fit(*pair) for pair in combinations(sorted(numbers), 2)}
    for (one, other), (left, gains) in sorted(both.items(), key=lambda item: item[1][0])[:1]:
        # A rudder rolls an aircraft too, and an aileron yaws it, but not equally.
        alike = 0.5 if other == one + 1 or (axis.name != "roll" and one == 2) else 0.85
        if left < 0.75 * min(alone.values()) and abs(gains).min() > alike * abs(gains).max():
            sign, centre = ("-", "") if gains[0] * gains[1] < 0 else ("+", " - 3000")
            mix = f"({names[one]} {sign} {names[other]}{centre})/1000"
            return (
                f"outputs {one} and {other} move the {axis.name} together, as elevons or a V-tail "
                f"do; give {option(axis.surface)} {shlex.quote(mix)}"
            )
    best = min(alone, key=lambda n: alone[n])
    explained = unexplained - alone[best]
    if (
        explained > 0.2 * unexplained
        and unexplained - alone.get(number, unexplained) < explained / 2
    ):
        mix = f"({names[best]} - 1500)/500"
        return (
            f"the {axis.name} follows output {best}, not output {number}; "
            f"give {option(axis.surface)} {shlex.quote(mix)}"
        )
    return ""
