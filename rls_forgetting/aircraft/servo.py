"""Where a surface is, from its commands: `Servo` sample by sample, and the same on whole arrays.

    ḣ = (u(t − dead_time) − h)/lag, within ±rate_limit        |δ − h| ≤ backlash

u is the command, h the servo's horn and δ the surface, which moves only when the horn pushes it.
"""

import math
from collections import deque

import numpy as np
from scipy.linalg.lapack import dtbtrs

from rls_forgetting.estimation.matrices import Array


class Servo:
    """A servo and its linkage. The horn is solved exactly for commands held over uneven steps.

    Times are in seconds, and `backlash` is each way. A `rate_limit` of 0 is none.

    >>> servo = Servo(dead_time=0.1, lag=0.0)
    >>> [round(servo.advance(1.0, 0.08), 6) for _ in range(3)]
    [0.0, 0.06, 0.08]
    """

    def __init__(
        self,
        dead_time: float,
        lag: float,
        position: float = 0.0,
        rate_limit: float = 0.0,
        backlash: float = 0.0,
    ) -> None:
        self.position = self._horn = position
        self.lag, self.rate_limit, self.backlash = lag, rate_limit, backlash
        self._waiting = deque([(dead_time, position)] if dead_time > 0.0 else [])  # span, command

    def advance(self, command: float, dt: float) -> float:
        """Hold a command for dt seconds, and return the integral of the position over them."""
        waiting, lag, area = self._waiting, self.lag, 0.0
        if dt > 0.0:
            waiting.append((dt, command))
        while dt > 1e-12 and waiting:
            span, target = waiting.popleft()
            if span > dt:
                waiting.appendleft((span - dt, target))
                span = dt
            if self.rate_limit or self.backlash:
                area += span * self.follow(target, span)
            else:  # the linear case, without a call: the learner does this on every sample
                gap = self._horn - target
                left = gap * math.exp(-span / lag) if lag else 0.0
                area += target * span + (gap - left) * lag
                self.position = self._horn = target + left
            dt -= span
        return area

    def follow(self, target: float, span: float) -> float:
        """Move toward a command that is past the dead time, and return the mean position."""
        lag, speed = self.lag, self.rate_limit
        gap, left, shortfall = target - self._horn, span, 0.0
        if speed and abs(gap) > speed * lag:
            ramp = min((abs(gap) - speed * lag) / speed, span)
            travel = math.copysign(speed * ramp, gap)
            shortfall = (gap - 0.5 * travel) * ramp
            gap, left = gap - travel, span - ramp
        if left:
            closed = gap * -math.expm1(-left / lag) if lag else gap
            shortfall += closed * lag
            gap -= closed
        self._horn = horn = target - gap
        mean = target - shortfall / span
        if slack := self.backlash:
            mean = min(max(self.position, mean - slack), mean + slack)
            horn = min(max(self.position, horn - slack), horn + slack)
        self.position = horn
        return mean


def through_servo(commands: Array, step: float, delay: float, servo: float) -> Array:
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


def rate_limited(commands: Array, step: float, servo: float, most: float) -> Array:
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


def earlier(signals: Array, rows: int = 1) -> Array:
    """The signals as they were this many rows before, and zero where that is not known."""
    moved, count = np.zeros_like(signals), signals.shape[-1]
    if 0 <= rows < count:
        moved[..., rows:] = signals[..., : count - rows]
    elif -count < rows < 0:
        moved[..., :rows] = signals[..., -rows:]
    return moved


def recursion(signals: Array, *weights: float) -> Array:
    """x[k] = signal[k] + Σ weights[j]·x[k − 1 − j] from rest: a banded triangular system."""
    band = np.empty((1 + len(weights), signals.shape[-1]), order="F")
    for row, weight in enumerate(weights, 1):
        band[row] = -weight
    solved: Array = dtbtrs(band, np.atleast_2d(signals).T, uplo="L", diag="U")[0].T
    return solved.reshape(signals.shape)
