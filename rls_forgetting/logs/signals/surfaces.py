"""What reached the surfaces: a demand through the mixer, or the outputs that move each axis."""

import shlex
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Generic, TypeVar

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.logs.roles.picks import SURFACES
from rls_forgetting.logs.signals import align
from rls_forgetting.logs.source import BLOCK, SECOND, Floats, Mixer, Series, Stamps, option
from rls_forgetting.logs.stamps import usable, usual_step

Key = TypeVar("Key", bound=Hashable)
Outputs = dict[int, int]
"""The numbers of one or two servo outputs, each with its sign in a surface."""

STEP, LAGS = SECOND // 12, 4
"""Signals are averaged over this step, and an input acts within this many steps."""
FEWEST_STEPS, MOST_STEPS = 100, 20_000
CLEAR_SHARE = 0.2
"""An input clearly drives a rate if it explains this share of what the rate's past does not. On
`FEWEST_STEPS` independent rows, that is a significance level below 0.001."""


def through_mixer(mixer: Mixer, signals: dict[str, Series]) -> dict[str, Series]:
    """The surfaces that the servos' limits changed, and their demands as `aileron_demand` etc.

    The travel that a servo lacks is mapped back to the axes by the mixer's pseudo-inverse.
    """
    demands = {k: signals[role] for k, role in enumerate(SURFACES) if role in signals}
    if not demands:
        return {}
    stamps = next(iter(demands.values())).stamps
    demands = {k: series for k, series in demands.items() if series.stamps is stamps}
    matrix, inverse = mixer.matrix[:, list(demands)], np.linalg.pinv(mixer.matrix)
    units = np.array([[series.unit or 1.0] for series in demands.values()])
    reached: dict[int, Series] = {}
    for start in range(0, len(stamps), BLOCK):
        rows = slice(start, start + BLOCK)
        block = np.array([series.values[rows] for series in demands.values()]) * units
        servos = mixer.trim[:, None] + matrix @ np.where(usable(block), block, 0.0)
        excess = inverse @ (servos - np.clip(servos, -1, 1))
        for k, series in demands.items():
            if np.abs(excess[k]).max() > 1e-6:
                if k not in reached:
                    reached[k] = replace(series, values=series.values.copy())
                reached[k].values[rows] -= excess[k] / (series.unit or 1.0)
    return {SURFACES[k]: series for k, series in reached.items()} | {
        f"{SURFACES[k]}_demand": demands[k] for k in reached
    }


def coarse_rows(stamps: Stamps) -> Stamps:
    """Some of a signal's stamps, about `STEP` apart."""
    return stamps[:: max(round(STEP / max(usual_step(stamps), 1)), 1)]


def averaged(series: Series, at: Stamps) -> Floats:
    """A tidy signal's mean over the step before each stamp, with NaN where it is unknown."""
    values, known = align.applied(series, at, series.timing == "held")
    return np.where(known, values, np.nan)


class Drivers(Generic[Key]):
    """How well inputs predict a rate beyond what its own past does (Granger causality).

    All are on the same `coarse_rows`. The past of the `given` signals is always in the regression.
    """

    def __init__(
        self, rate: Floats, inputs: Mapping[Key, Floats], given: Collection[Floats] = ()
    ) -> None:
        known = np.isfinite(rate)
        self.keys = [k for k, x in inputs.items() if np.isfinite(x[known]).sum() > known.sum() / 2]
        self._first = 1 + len(given)
        columns = [rate, *given, *(inputs[key] for key in self.keys)]
        table = np.empty((0, 0))
        if len(rate) >= FEWEST_STEPS:
            windows = (np.lib.stride_tricks.sliding_window_view(x, LAGS) for x in columns)
            table = np.hstack([w[:: len(rate) // MOST_STEPS + 1] for w in windows])
            table = table[np.isfinite(table).all(axis=1)]
        if len(table) < FEWEST_STEPS or not np.ptp(table[:, 0]):
            self.keys = []
            return
        self._moments = np.cov(table.T)
        self._unexplained = self._fit()[0]

    def share(self, *keys: Key) -> float:
        """The share of the variance left by the past that these inputs explain together."""
        if not set(keys) <= set(self.keys) or not self._unexplained > 0:
            return 0.0
        return 1 - self._fit(*keys)[0] / self._unexplained

    def best_pair(self) -> tuple[Key, Key, float] | None:
        """Two inputs that predict clearly better than any one, and the ratio of their gains."""
        pair = max(combinations(self.keys, 2), key=lambda keys: self.share(*keys), default=None)
        if not pair or 1 - self.share(*pair) >= 0.75 * (1 - max(map(self.share, self.keys))):
            return None
        gains = self._fit(*pair)[1]
        return (*pair, float(gains[1] / gains[0])) if gains[0] else None

    def _fit(self, *keys: Key) -> tuple[float, Floats]:
        """The variance of the rate that the regression leaves, and each input's summed gain."""
        used = [LAGS * k + lag for k in range(self._first) for lag in range(LAGS - 1)]
        past = len(used)
        used += [LAGS * (self._first + self.keys.index(k)) + n for k in keys for n in range(LAGS)]
        scale = np.sqrt(np.diag(self._moments)[used]) + 1e-300
        target = self._moments[used, LAGS - 1] / scale
        normal = self._moments[np.ix_(used, used)] / scale / scale[:, None]
        weights = np.linalg.lstsq(normal, target, rcond=1e-12)[0]
        left = self._moments[LAGS - 1, LAGS - 1] - weights @ target
        return float(left), (weights / scale)[past:].reshape(-1, LAGS).sum(axis=1)


def moving_outputs(axis: Axis, drivers: Drivers[int], assumed: int | None) -> Outputs:
    """The outputs that move an axis, if they clearly do so better than the `assumed` one."""
    if pair := drivers.best_pair():
        one, other, ratio = pair
        # A rudder also rolls an aircraft and an aileron yaws it, but with unequal gains. Outputs
        # that are usually paired may differ by half, and any others by 15%.
        alike = 0.5 if other == one + 1 or (axis.name != "roll" and one == 2) else 0.85
        if alike < abs(ratio) < 1 / alike:
            return {one: 1, other: 1 if ratio > 0 else -1}
    best = max(drivers.keys, key=drivers.share, default=None)
    if best is None or drivers.share(best) < CLEAR_SHARE:
        return {}
    return {best: 1} if not assumed or drivers.share(assumed) < drivers.share(best) / 2 else {}


def assigned_outputs(
    drivers: dict[str, Drivers[int]], usual: Mapping[str, int | None]
) -> dict[str, Outputs]:
    """The outputs of each surface that the log does not name: as the flight shows, or as `usual`.

    Elevons are found from the roll, and a V-tail from the pitch. Their other mix is then the
    next axis's surface.
    """
    found: dict[str, Outputs] = {}
    spare: Outputs = {}
    for axis in (axis for axis in AXES.values() if axis.surface in usual):
        assumed, own = usual[axis.surface], drivers.get(axis.name)
        taken = {number for outputs in found.values() for number in outputs}
        shown = moving_outputs(axis, own, assumed) if own else {}
        choices = [spare] * bool(spare) + [
            outputs
            for outputs in (shown, {assumed: 1} if assumed else {})
            if outputs and not taken & outputs.keys()
        ]
        if choices:
            found[axis.surface] = chosen = choices[0]
            is_mixed = len(chosen) == 2 and not spare
            spare = {n: chosen[n] * (1, -1)[k] for k, n in enumerate(chosen)} if is_mixed else {}
    return found


def formula(outputs: Mapping[Key, int], names: Mapping[Key, str], travel: int = 500) -> str:
    """The source that makes a surface of one or two outputs in µs.

    >>> formula({1: 1, 2: -1}, {1: "C1", 2: "C2"}), formula({2: 1}, {2: "C2"})
    ('(C1 - C2)/1000', '(C2 - 1500)/500')
    """
    terms = " ".join(f"{'+' if sign > 0 else '-'} {names[n]}" for n, sign in outputs.items())
    centre = 1500 * sum(outputs.values())
    return f"({terms[2:]}{f' - {centre}' if centre else ''})/{travel * len(outputs)}"


def of_outputs(outputs: Outputs, pulses: dict[int, Series], travel: int) -> Series:
    """The surface that some tidy outputs make, at the stamps of the first."""
    first, total = pulses[next(iter(outputs))], np.zeros(1, np.float32)
    for number, sign in outputs.items():
        values, known = align.interpolated(pulses[number], first.stamps)
        total = total + sign * (np.where(known, values, np.nan) - 1500)
    name = formula(outputs, {number: pulses[number].name for number in outputs}, travel)
    return replace(first, name=name, values=total / (travel * len(outputs)), unit=1.0)


def objection(axis: Axis, number: int, drivers: Drivers[int], names: dict[int, str]) -> str:
    """Say what moves the axis if output `number` alone clearly does not, with the option for it."""
    if not (outputs := moving_outputs(axis, drivers, number)):
        return ""
    numbers = " and ".join(map(str, outputs))
    seen = f"the {axis.name} follows output {numbers}, not output {number}"
    if len(outputs) == 2:
        seen = f"outputs {numbers} move the {axis.name} together, as elevons or a V-tail do"
    return f"{seen}; give {option(axis.surface)} {shlex.quote(formula(outputs, names))}"
