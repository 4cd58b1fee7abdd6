"""One axis's equation of motion, as the columns of a regression on a `Record`.

    rate' = v·b·rate + v²·L·δ + v²·trim + Σ coefficient·term        v = airspeed / reference

δ is the command after a dead time and a first-order servo. Other rates go with v, and angles and
other surfaces with v². Where angle of attack or sideslip is not measured it is rebuilt from the
rates, as x' = −decay·x + Σ signal, which makes pitch and yaw second-order all the same.

A gust that moves the sideslip also rolls and yaws the aircraft by paths of its own, so it must not
set the coefficient of a cross term. What the surfaces do not explain of each signal therefore gets
columns to itself, which amounts to using the surfaces as instrumental variables.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rls_forgetting.identification.filters import (
    earlier,
    lagged,
    laguerre,
    rate_limited,
    recursion,
    solve,
    through_servo,
)
from rls_forgetting.identification.record import SURFACES, Record
from rls_forgetting.logs.source import Floats

WASHOUT = 5.0
"""Seconds. What is slower is trim: a drifting zero, fuel, the phugoid."""
TRIM, LOPSIDED, GROWING = "trim:airspeed", "surface:size", "rate:size"
"""Columns for the trim's change with airspeed, a surface that is stronger one way, and damping that
changes with the rate. A name with a colon is no term of the model as it is reported."""


GUST = ":gust"
RESPONSES = ((0.07, 5), (0.4, 12))
"""Time scales and orders of the filters from which any response to a surface is put together."""


class Rebuilt(NamedTuple):
    """A term that is `sign`·`signal` through 1/(s + decay)."""

    term: str
    signal: str
    sign: float = 1.0


class Lags(NamedTuple):
    """The parameters in which the equation is not linear. `decay` is in 1/s, the others in s."""

    delay: float
    servo: float
    decay: float = 1.0
    slew: float = 0.0
    """The time that the servo's rate limit needs for all the travel in the record; 0 for none."""


@dataclass(frozen=True)
class Structure:
    """The terms beside the axis's own rate and surface."""

    measured: tuple[str, ...] = ()
    rebuilt: tuple[Rebuilt, ...] = ()
    gusty: tuple[str, ...] = ()
    """Signals whose part that no surface caused has columns of its own."""
    curved: bool = False
    """Adds the columns that show how far the aircraft is from linear."""


class Equation:
    """y = θ·columns. The columns are `terms`: rate, own surface, other surfaces, and the rest."""

    def __init__(self, record: Record, structure: Structure) -> None:
        self.record, self.structure = record, structure
        rate, speed = record.signals["rate"], record.speed
        surfaces = [record.axis.surface, *(n for n in structure.measured if n in SURFACES)]
        commands = [record.commands[name] for name in surfaces]
        if structure.curved:
            surfaces.append(LOPSIDED)
            commands.append(np.abs(commands[0] - np.median(commands[0])))
        self._commands = np.array(commands)
        self._limited = (0.0, 0.0), self._commands[0]
        self._sources = np.array([r.sign * self._mean(r.signal) for r in structure.rebuilt])
        plain = {
            name: self._mean(name) * speed ** (1 if name.endswith("_rate") else 2)
            for name in structure.measured
            if name not in SURFACES
        }
        if np.ptp(speed) > 0.05:
            plain[TRIM] = speed**2
        if structure.curved:
            swing = earlier(self.centred(rate, False))
            plain[GROWING] = speed * swing * np.abs(swing)
        plain |= self._gusts()
        self.terms = ("rate", *surfaces, *(r.term for r in structure.rebuilt), *plain)
        self.surfaces = slice(1, 1 + len(surfaces))
        self.rebuilt = slice(self.surfaces.stop, self.surfaces.stop + len(structure.rebuilt))
        self.y = (rate - earlier(rate)) / record.step
        self._fixed = np.array([self.y, speed * earlier(rate), *plain.values()])
        self._washed = self.washed(self._fixed)

    def table(self, lags: Lags, washed: bool = True) -> Floats:
        """y, and below it the columns."""
        fixed = self._washed if washed else self._fixed
        moving = np.vstack([self.deflections(lags), self.hidden(lags)])
        return np.vstack([fixed[:2], self.washed(moving) if washed else moving, fixed[2:]])

    def deflections(self, lags: Lags, weights: Floats | None = None) -> Floats:
        """Each surface's column, or one weighted sum of them."""
        commands = self._commands
        parts = commands.shape[1] // len(self.record)
        if lags.slew > 0:
            step, key = self.record.step / parts, (lags.servo, lags.slew)
            if key != self._limited[0]:
                most = np.ptp(commands[0]) * step / lags.slew
                self._limited = key, rate_limited(commands[0], step, lags.servo, most)
            commands = np.vstack([self._limited[1], commands[1:]])
        if weights is not None:
            commands = weights[None] @ commands
        fine = through_servo(commands, self.record.step / parts, lags.delay, lags.servo)
        mean = fine if parts == 1 else (fine[:, ::2] + fine[:, 1::2]) / 2
        return mean * self.record.speed**2

    def hidden(self, lags: Lags, weights: Floats | None = None) -> Floats:
        """Each rebuilt term's column, or one weighted sum of them."""
        record = self.record
        if not self.structure.rebuilt:
            return np.empty((0, len(record)))
        sources = self._sources if weights is None else weights[None] @ self._sources
        pole = math.exp(-lags.decay * record.step)
        # A steady rate, as in a turn, leaves the flow angles steady.
        state = recursion(self.centred(sources, False), pole) * (1 - pole) / lags.decay
        # The step's own mean would give away the rate that is to be predicted.
        return (1.5 * earlier(state) - 0.5 * earlier(state, 2)) * record.speed**2

    def washed(self, columns: Floats) -> Floats:
        """The columns without what is slower than `WASHOUT`."""
        centred = self.centred(columns)
        pole = math.exp(-self.record.step / WASHOUT)
        return centred - (1 - pole) * earlier(recursion(centred, pole))

    def centred(self, columns: Floats, only_live: bool = True) -> Floats:
        """The columns less their mean over each stretch."""
        record = self.record
        rows = record.live if only_live else np.ones(len(record), dtype=bool)
        counts = np.maximum(np.add.reduceat(rows, record.starts, dtype=np.float64), 1)
        means = np.add.reduceat(columns * rows, record.starts, axis=-1) / counts
        lengths = np.diff(record.starts, append=len(record))
        centred: Floats = (columns - np.repeat(means, lengths, axis=-1)) * rows
        return centred

    def _gusts(self) -> dict[str, Floats]:
        """Columns for the part of each signal that the surfaces did not cause."""
        record, names = self.record, self.structure.gusty
        if not names:
            return {}
        commands = np.array(list(record.commands.values()))
        commands = commands.reshape(len(commands), len(record), -1).mean(axis=2) * record.speed**2
        commands = self.centred(commands, False)
        causes = np.vstack([laguerre(commands, record.step, *each) for each in RESPONSES])
        signals = np.array([record.signals[name] for name in names])
        both = self.washed(np.vstack([causes, signals]))
        sharp = (both - math.exp(-3 * record.step) * earlier(both)) * record.scored
        moments, size = sharp @ sharp.T, len(causes)
        shares = solve(moments[:size, :size], moments[:size, size:], 1e-7)
        columns = {}
        for name, gust in zip(names, both[size:] - shares.T @ both[:size], strict=True):
            mean = (gust + earlier(gust)) / 2
            for seconds in (1e-3, 0.12, 0.6):
                columns[f"{name}:{seconds}{GUST}"] = lagged(mean, record.step, seconds)
        return columns

    def _mean(self, name: str) -> Floats:
        """A signal over each step. The axis's own angle may not give away the rate to predict."""
        record = self.record
        signal = record.signals[name]
        if name == record.axis.name:
            return earlier(signal + record.step / 2 * record.signals["rate"])
        return (signal + earlier(signal)) / 2
