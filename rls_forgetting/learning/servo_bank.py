"""Many candidate servos, moved side by side, and the last seconds of flight under each of them."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from rls_forgetting.estimation.matrices import Array

# Physical: the range of small servos. Seconds; full throws a second; and throws each way.
TIME_CONSTANTS = (0.008, 0.016, 0.028, 0.045, 0.07, 0.11, 0.17)
RATE_LIMITS = (math.inf, 10.5, 7.5, 5.2, 3.7, 2.7, 2.0, 1.5, 1.15, 0.85)
BACKLASHES = (0.0, 0.015, 0.03, 0.05, 0.075)
# In 1/s. The rows pass through this lag, which turns the error of the equation into about that of
# the rate. A short autoregression can whiten that, in gusts and with a noisy gyro alike. Where
# the aircraft turns into a gust, as in pitch and yaw, that leaves no steady error: a longer lag.
PREFILTER = {"roll": 6.0, "pitch": 1.0, "yaw": 1.0}
ROWS = 440  # 8.8 s of the usual steps


class ServoModel(NamedTuple):
    """The way from a command to the surface. `lag` is the dead time plus `time_constant`."""

    lag: float
    time_constant: float
    rate_limit: float = math.inf
    backlash: float = 0.0


class ServoBank:
    """`aircraft.servo.Servo` without its dead time, for every candidate at once.

    It keeps evenly spaced rows of `width` shared columns, and then each candidate's v²·(δ − δ₀),
    where δ₀ is the surface at the start. One of the time constants is the given one.
    """

    def __init__(self, time_constant: float, axis: str, width: int) -> None:
        lags = np.array(TIME_CONSTANTS)
        if time_constant:
            lags[np.argmin(np.abs(lags - time_constant))] = time_constant
        self.time_constants, self.rate_limits, self.backlashes = np.array(
            list(product(lags, RATE_LIMITS, BACKLASHES))
        ).T.copy()
        self._width, self._step, self._prefilter = width, 0.0, PREFILTER[axis]
        self._rows: Array = np.zeros((ROWS, width + len(self.backlashes)))
        self._weights: Array = np.zeros(ROWS)
        self.restart(0.0)

    def restart(self, surface: float) -> None:
        """Forget the rows, and take every servo to be at rest here."""
        self.origin = surface
        self.horns: Array = np.zeros(len(self.backlashes))
        """Less `origin`."""
        self._play, self._filtered = self.horns.copy(), np.zeros(self._rows.shape[1])
        self.count = 0

    def index(self, servo: ServoModel) -> int:
        """Return the candidate that is nearest to this servo."""
        apart = np.abs(self.time_constants - servo.time_constant)
        apart += (self.rate_limits != servo.rate_limit) | (self.backlashes != servo.backlash)
        return int(np.argmin(apart))

    def add(
        self, shared: Sequence[float], command: float, dt: float, speed: float, weight: float
    ) -> None:
        """Hold the command for dt seconds, and keep the row."""
        if abs(dt - self._step) > 0.02 * dt:
            self._step, self._closed = dt, -np.expm1(-dt / self.time_constants)
            self._reach = self.rate_limits * dt
            # The share of a step's travel that its mean position has made.
            self._made = 1.0 / self._closed - self.time_constants / dt
        travel = (command - self.origin - self.horns) * self._closed
        travel = np.minimum(np.maximum(travel, -self._reach), self._reach)
        mean = self.horns + self._made * travel
        self.horns += travel
        # The surface is the mean horn plus the play, which stays within the backlash.
        play = np.minimum(np.maximum(self._play - mean, -self.backlashes), self.backlashes)
        self._play = mean + play
        row = self._filtered
        row *= math.exp(-self._prefilter * dt)
        row[: self._width] += shared
        row[self._width :] += speed * speed * self._play
        self._rows[self.count % ROWS], self._weights[self.count % ROWS] = row, weight
        self.count += 1

    def latest(self, count: int, lead: int) -> tuple[Array, Array, Array]:
        """Return the last rows: their weights, shared columns, and surfaces from `lead` earlier."""
        count = min(count, self.count, ROWS - lead)
        at = np.arange(self.count - count - lead, self.count)
        rows = self._rows[at % ROWS]
        rows[: max(-at[0], 0)] = 0.0
        return self._weights[at[lead:] % ROWS], rows[lead:, : self._width], rows[:, self._width :]
