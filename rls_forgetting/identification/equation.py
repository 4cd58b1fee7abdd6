"""One axis's equation of motion, as the columns of a regression on a `Record`.

    rate' = v·b·rate + v²·L·δ + v²·trim + Σ coefficient·term        v = airspeed / reference

δ is the command after a dead time and a first-order servo. Other rates go with v, and angles and
other surfaces with v². Where angle of attack or sideslip is not measured it is rebuilt from the
rates, as x' = −decay·x + Σ signal, which makes pitch and yaw second-order all the same.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from rls_forgetting.identification.record import SURFACES, Record
from rls_forgetting.logs.source import Floats

WASHOUT = 5.0
"""Seconds. What is slower is trim: a drifting zero, fuel, the phugoid."""
TRIM = "trim"
"""The column for the part of the trim that follows the airspeed."""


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


class Equation:
    """y = θ·columns. The columns are `terms`: rate, own surface, other surfaces, and the rest."""

    def __init__(self, record: Record, structure: Structure) -> None:
        self.record, self.structure = record, structure
        rate, speed = record.signals["rate"], record.speed
        surfaces = [record.axis.surface, *(n for n in structure.measured if n in SURFACES)]
        self._commands = np.array([record.commands[name] for name in surfaces])
        self._limited = (0.0, 0.0), self._commands[0]
        self._sources = np.array([r.sign * self._mean(r.signal) for r in structure.rebuilt])
        plain = {
            name: self._mean(name) * speed ** (1 if name.endswith("_rate") else 2)
            for name in structure.measured
            if name not in SURFACES
        }
        if np.ptp(speed) > 0.05:
            plain[TRIM] = speed**2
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
        return (state + earlier(state)) / 2 * record.speed**2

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

    def _mean(self, name: str) -> Floats:
        """A signal over each step. The axis's own angle may not give away the rate to predict."""
        record = self.record
        signal = record.signals[name]
        if name == record.axis.name:
            return earlier(signal + record.step / 2 * record.signals["rate"])
        return (signal + earlier(signal)) / 2


def through_servo(commands: Floats, step: float, delay: float, servo: float) -> Floats:
    """The surface's exact mean over each step, for commands that are held over each step."""
    whole = math.floor(delay / step)
    part = step * (whole + 1) - delay
    moves = commands - commands[:, :1]
    mean = (part * moves + (step - part) * earlier(moves)) / step
    if servo > 1e-6:
        pole, inner = math.exp(-step / servo), math.exp(-part / servo)
        position = inner * earlier(recursion((1 - pole) * moves, pole)) + (1 - inner) * moves
        mean -= servo * (position - earlier(position)) / step
    return earlier(mean, whole) + commands[:, :1]


def rate_limited(commands: Floats, step: float, servo: float, most: float) -> Floats:
    """The commands with which a free servo moves as one would that is held to `most` a step.

    Only the steps from each large move until the servo has caught up are followed one by one.
    """
    share = 1 - math.exp(-step / max(servo, 1e-6))
    free = recursion(share * np.diff(commands, prepend=commands[0]), 1 - share)
    moves, limited, row = free.tolist(), commands.copy(), 0
    for start in np.flatnonzero(np.abs(free) > most).tolist():
        if start < row:
            continue
        behind = 0.0
        for row in range(start, len(moves)):
            wanted = moves[row] + share * behind
            if -most <= wanted <= most:
                if abs(behind) < 0.01 * most:
                    break
                behind *= 1 - share
            else:
                move = math.copysign(most, wanted)
                limited[row] -= (wanted - move) / share
                behind += moves[row] - move
        else:
            break
    return limited


def earlier(signals: Floats, rows: int = 1) -> Floats:
    """The signals as they were this many rows before, and zero where that is not known."""
    moved, count = np.zeros_like(signals), signals.shape[-1]
    if 0 <= rows < count:
        moved[..., rows:] = signals[..., : count - rows]
    elif -count < rows < 0:
        moved[..., :rows] = signals[..., -rows:]
    return moved


def recursion(signals: Floats, *weights: float) -> Floats:
    """x[k] = signal[k] + Σ weights[j]·x[k − 1 − j] from rest: a banded triangular system."""
    band = np.empty((1 + len(weights), signals.shape[-1]), order="F")
    for row, weight in enumerate(weights, 1):
        band[row] = -weight
    solved: Floats = dtbtrs(band, np.atleast_2d(signals).T, uplo="L", diag="U")[0].T
    return solved.reshape(signals.shape)
