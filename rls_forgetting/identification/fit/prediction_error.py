"""The prediction-error fit of a state-space model.

Feedback makes the surface answer the gusts, so it is correlated with the model's error, and least
squares and output error are both biased. It can only answer past gusts, however, and a white error
holds none of those. The model is therefore run as an observer, whose errors then pass a vector
autoregression, and the determinant of what is left is minimised. An observer gain of 0 gives the
output-error method, and one of 1 the equation-error method. See Ljung, System Identification,
chapters 7 and 13.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtbtrs

from rls_forgetting.aircraft.servo import earlier, rate_limited, recursion, through_servo
from rls_forgetting.identification.data.record import GRID, KNOWN, Record
from rls_forgetting.identification.fit import solve
from rls_forgetting.identification.models.structures import FLOW_RATES, Structure
from rls_forgetting.logs.source import Floats, Mask

ORDER = 6
"""Of the autoregression."""
FLOOR, COARSE_FLOOR = 0.005, 0.055
"""The fit allows for at least this much white noise, as a share of each output's RMS. Without it,
a clean log is fitted on its highest frequencies, where a rigid aircraft is the wrong model. The
first is for 50 Hz and a hidden flow angle, which only those frequencies reveal. The second is for
10 Hz, or a vane. docs/identify-method.md has the sensitivity to both."""
FLOOR_ROWS = 40
LONGEST_LAG = 0.35
"""Seconds, of the dead time and of the servo."""
FASTEST = 2.0
"""Time constants of damping in one step. A faster mode cannot be told from none."""
USUAL_SERVO = 0.04, 0.1
"""Seconds: the prior's centre and spread."""
TAILS = 3.0
"""Degrees of freedom of the priors, which are Student's t."""
GAIN_STEP = 0.07
"""The search charges a χ² of 1 for a step of this share of an observer gain. The whitening filter
can stand in for the gains, so they have little curvature, and undamped steps in them go astray."""
CONVERGED = 0.2
"""A step that gains a smaller χ² moves no estimate by half its standard error."""
SPEED_STEP = 0.01
"""The transition matrix is worked out for airspeeds this share apart."""


class Predictor:
    """One structure on one record.

    Its parameters are the terms' coefficients, each surface's dead time and servo, the time that
    the first one's rate limit needs for all its travel (0 for none), and the observer's gains.
    After the record's rows come a few with one impulse for each output, which add the cost that
    white noise of the size `FLOOR` would have.
    """

    def __init__(self, record: Record, structure: Structure, second_order: bool = False) -> None:
        self.record, self.structure, self.second_order = record, structure, second_order
        terms, surfaces, outputs = structure.terms, len(structure.surfaces), structure.measured
        self.delay, self.servo, self.slew = (len(terms) + k * surfaces for k in range(3))
        rate = record.axis.rate
        self.own_terms = [structure.index(rate, name) for name in (rate, record.axis.surface)]
        """The places of the axis's damping and of its surface's power."""
        self.corrections = [(output, output) for output in range(outputs)]
        """The state that each gain corrects, and the output whose error it takes."""
        for flow in {*FLOW_RATES} & {*structure.states[outputs:]}:
            self.corrections.append((outputs, structure.states.index(FLOW_RATES[flow][0])))
        self.gains = slice(self.slew + 1, self.slew + 1 + len(self.corrections))
        self.rows = len(record) + outputs * FLOOR_ROWS
        self.y = np.array([self.padded(record.motion[n]) for n in structure.states[:outputs]])
        coarseness = math.inf if structure.has_vane else record.step
        floor = float(np.interp(coarseness, (GRID, 0.1), (FLOOR, COARSE_FLOOR)))
        for output, y in enumerate(self.y):
            size = math.sqrt(np.sum(y[: len(record)][record.scored] ** 2))
            y[len(record) + output * FLOOR_ROWS + ORDER + 1] = floor * size
        self.known = dict.fromkeys(KNOWN, np.zeros(self.rows))
        self.known |= {name: self.padded(values) for name, values in record.known.items()}
        speed = np.log(self.padded(record.speed, 1.0)) / SPEED_STEP
        levels, self._level = np.unique(speed.round(), return_inverse=True)
        self._speeds = np.exp(levels * SPEED_STEP)
        self.scales = {power: self._speeds[self._level] ** power for power in (-1, 0, 1, 2)}
        self._limited: tuple[tuple[float, float], Floats] = (0.0, 0.0), np.empty(0)

        lags = [(0.0, math.inf), *[(0.04, 0.1)] * (surfaces - 1), *[USUAL_SERVO] * surfaces]
        priors = (
            [(term.usual, term.spread) for term in terms]
            + lags
            + [(0.0, math.inf)] * (1 + len(self.corrections))
        )
        self.usual, self.spread = np.array(priors).T
        self.low, self.high = np.full((2, len(priors)), [[-math.inf], [math.inf]])
        self.low[self.delay :], self.high[self.delay :] = 0.0, LONGEST_LAG
        self.high[self.slew :], self.low[self.gains] = 1.0, 0.3 * record.step
        self.low[self.gains][outputs:] = -1.0
        self.low[: self.delay] = [term.least for term in terms]
        self.low[self.own_terms[0]] = -FASTEST / record.step
        self.high[: self.delay] = [term.most for term in terms]

    @property
    def priors(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each parameter's usual value, its spread and its two bounds."""
        return self.usual, self.spread, self.low, self.high

    def padded(self, values: NDArray[Any], fill: float = 0.0) -> Floats:
        """One value for each of the record's rows, with the floor's rows after them."""
        return np.append(values, np.full(self.rows - len(values), fill))

    def deflection(self, theta: Floats, number: int) -> Floats:
        """A surface's mean over each step, after its rate limit, dead time and servo."""
        record, name = self.record, self.structure.surfaces[number]
        moves, servo = record.moves[name], float(theta[self.servo + number])
        step = record.step * len(record) / len(moves)
        if number == 0 and (slew := float(theta[self.slew])) > 0:
            if self._limited[0] != (servo, slew):
                most = float(np.ptp(record.commands[name])) * step / slew
                self._limited = (servo, slew), rate_limited(moves, step, servo, most)
            moves = self._limited[1]
        if self.second_order and servo > 1e-4:
            moves = _second_order(moves, 2 * servo / step)
        fine = through_servo(moves[None], step, float(theta[self.delay + number]), servo)[0]
        return self.padded(fine if len(fine) == len(record) else (fine[::2] + fine[1::2]) / 2)

    def pushes(self, theta: Floats, signals: dict[str, Floats]) -> Floats:
        """What these signals add to each state's rate of change."""
        states = self.structure.states
        pushes = np.zeros((len(states), self.rows))
        for term, value in zip(self.structure.terms, theta, strict=False):
            if term.signal in signals:
                scaled = self.scales[term.power] * signals[term.signal]
                pushes[states.index(term.state)] += value * scaled
        return pushes

    def transition(self, theta: Floats) -> tuple[Floats, Floats]:
        """Φ = exp(A·step) and its integral Γ at each row's airspeed, with the rows last."""
        states, step = self.structure.states, self.record.step
        a = np.zeros((len(self._speeds), len(states), len(states)))
        for term, value in zip(self.structure.terms, theta, strict=False):
            if term.signal in states:
                at = states.index(term.state), states.index(term.signal)
                a[:, at[0], at[1]] += value * self._speeds**term.power
        # Scaling and squaring, for all airspeeds at once.
        halvings = max(math.ceil(math.log2(np.abs(a).max() * step + 1e-9)) + 3, 0)
        small, unit = step / 2**halvings, np.eye(len(states))
        gamma = unit + a * small / 5
        for order in (4, 3, 2):
            gamma = unit + a @ gamma * (small / order)
        gamma = gamma * small
        phi = unit + a @ gamma
        for _ in range(halvings):
            gamma, phi = gamma + phi @ gamma, phi @ phi
        phi, gamma = (np.take(each.transpose(1, 2, 0), self._level, 2) for each in (phi, gamma))
        phi[..., self.record.starts] = phi[..., len(self.record) :: FLOOR_ROWS] = 0.0
        return phi, gamma


class Run:
    """The observer's pass over the record: its states, and its errors in the measured ones."""

    def __init__(self, predictor: Predictor, theta: Floats) -> None:
        self.predictor, self.theta = predictor, theta
        record, structure = predictor.record, predictor.structure
        size, outputs = len(structure.states), structure.measured
        self._phi, self._gamma = predictor.transition(theta)
        self._free = predictor.padded(1.0 - (record.leading | record.clipped), 1.0)
        gains = np.zeros((size, outputs, predictor.rows))
        for (state, output), gain in zip(
            predictor.corrections, theta[predictor.gains], strict=True
        ):
            gains[state, output] = gain * self._free + predictor.padded(record.leading) * (
                state == output
            )
        # x[k] = Φ·(x + gains·(y − x))[k − 1] + Γ·pushes[k] is one banded triangular system.
        passed = np.einsum("ijk,jlk->ilk", self._phi, earlier(gains))
        band = np.zeros((predictor.rows, size, 2 * size))
        for j in range(size):
            column = passed[:, j] - self._phi[:, j] if j < outputs else -self._phi[:, j]
            band[:-1, j, size - j : 2 * size - j] = column[:, 1:].T
        self._band = band.reshape(-1, 2 * size).T
        deflections = {n: predictor.deflection(theta, k) for k, n in enumerate(structure.surfaces)}
        self.signals = predictor.known | deflections
        sides = self._spread(predictor.pushes(theta, self.signals))
        sides += np.einsum("ijk,jk->ik", passed, earlier(predictor.y))
        states = self._solved(sides.T[None].copy())[0].T
        self.errors: Floats = predictor.y - states[:outputs]
        corrected = states + np.einsum("ijk,jk->ik", gains, self.errors)
        self.signals |= dict(zip(structure.states, (states + earlier(corrected)) / 2, strict=True))

    def slopes(self, indices: Collection[int], pushes: Collection[Floats] = ()) -> Floats:
        """How each prediction grows with these parameters, and then with these further pushes."""
        predictor, theta, structure = self.predictor, self.theta, self.predictor.structure
        sides = np.empty((len(indices) + len(pushes), predictor.rows, len(structure.states)))
        for side, index in zip(sides, indices, strict=False):
            if index < predictor.delay:
                term = structure.terms[index]
                scaled = predictor.scales[term.power] * self.signals[term.signal]
                side.T[:] = self._gamma[:, structure.states.index(term.state)] * scaled
            elif index <= predictor.slew:
                number = (index - predictor.delay) % len(structure.surfaces)
                name, moved = structure.surfaces[number], theta.copy()
                moved[index] += 1e-4
                change = (predictor.deflection(moved, number) - self.signals[name]) / 1e-4
                side.T[:] = self._spread(predictor.pushes(theta, {name: change}))
            else:
                state, output = predictor.corrections[index - predictor.gains.start]
                side.T[:] = self._phi[:, state] * earlier(self.errors[output] * self._free)
        for side, push in zip(sides[len(indices) :], pushes, strict=True):
            side.T[:] = self._spread(push)
        return np.ascontiguousarray(self._solved(sides).transpose(2, 0, 1)[: structure.measured])

    def _spread(self, pushes: Floats) -> Floats:
        spread: Floats = np.einsum("ijk,jk->ik", self._gamma, pushes)
        return spread

    def _solved(self, sides: Floats) -> Floats:
        flat = sides.reshape(len(sides), -1).T
        solved: Floats = dtbtrs(self._band, flat, uplo="L", diag="U", overwrite_b=1)[0]
        return solved.T.reshape(sides.shape)


@dataclass(frozen=True, eq=False)
class Trial:
    """A run with the whitening filter that suits it best. `cost` is −2·log(posterior), as a χ²."""

    run: Run
    weights: Floats
    """The factor on each row's error."""
    taps: Floats
    balance: Floats
    """Turns the filtered errors into independent ones of variance 1."""
    cost: float

    @property
    def theta(self) -> Floats:
        """The parameters."""
        return self.run.theta

    @property
    def predictor(self) -> Predictor:
        """What they are of."""
        return self.run.predictor

    @cached_property
    def innovations(self) -> Floats:
        """The whitened errors, not yet weighted."""
        return self.whitened(self.run.errors)

    def whitened(self, signals: Floats) -> Floats:
        """Signals through the filter. Their first axis is the outputs, and their last the rows."""
        flat = signals.reshape(len(signals), -1)
        white = self.balance @ flat
        for lag, taps in enumerate(np.split(self.balance @ self.taps, ORDER, axis=1), 1):
            white[:, lag:] -= taps @ flat[:, :-lag] if len(flat) > 1 else taps * flat[:, :-lag]
        return white.reshape(signals.shape)

    def slopes(self, indices: Collection[int], pushes: Collection[Floats] = ()) -> Floats:
        """`Run.slopes`, whitened and weighted, less what a change of the filter could also do."""
        slopes = self.whitened(self.run.slopes(indices, pushes))
        slopes *= self.weights
        past, flat = _past(self.run.errors) * self.weights, slopes.reshape(-1, len(self.weights))
        flat -= solve(past @ past.T, past @ flat.T).T @ past
        return slopes

    def normal_equations(self, free: list[int], slopes: Floats) -> tuple[Floats, Floats]:
        """Gauss and Newton's matrix and right-hand side, with the priors."""
        away = (self.theta - self.predictor.usual)[free]
        pull = (TAILS + 1) / (TAILS * self.predictor.spread[free] ** 2 + away**2)
        errors, extra = self.innovations * self.weights, slopes.shape[1] - len(free)
        matrix = np.diag(np.pad(pull, (0, extra))) + sum(each @ each.T for each in slopes)
        side = sum(each @ error for each, error in zip(slopes, errors, strict=True))
        return matrix, side - np.pad(pull * away, (0, extra))


def attempt(predictor: Predictor, theta: Floats, weights: Floats | None = None) -> Trial:
    """Run the observer and fit the filter. The cost of a run that overflows is infinite."""
    weights = predictor.padded(predictor.record.scored, 1.0) if weights is None else weights
    count, outputs = np.count_nonzero(weights), predictor.structure.measured
    with np.errstate(all="ignore"):
        run = Run(predictor, theta)
        size = np.abs(run.errors).max(axis=1)
    if not np.all(size < 1e3 * np.abs(predictor.y).max(axis=1)):
        run.errors = predictor.y
        return Trial(run, weights, np.zeros((outputs, outputs * ORDER)), np.eye(outputs), math.inf)
    past, errors = _past(run.errors) * weights, run.errors * weights
    taps = solve(past @ past.T, past @ errors.T).T
    errors -= taps @ past
    covariance = errors @ errors.T / count
    root = np.linalg.cholesky(covariance + 1e-9 * np.diag(np.diag(covariance) + 1e-30))
    loose = predictor.spread > 0
    away = (theta - predictor.usual)[loose] / predictor.spread[loose]
    cost = 2 * count * np.log(np.diag(root)).sum() + (TAILS + 1) * np.log1p(away**2 / TAILS).sum()
    return Trial(run, weights, taps, np.linalg.inv(root), float(cost))


def refine(trial: Trial, free: list[int], steps: int = 20) -> Trial:
    """Levenberg and Marquardt's search over the free parameters, within their bounds."""
    predictor, caution = trial.predictor, 1e-6
    low, high = predictor.low[free], predictor.high[free]
    is_gain = np.array(free) >= predictor.gains.start
    for _ in range(steps * math.isfinite(trial.cost)):
        (matrix, side), now = trial.normal_equations(free, trial.slopes(free)), trial.theta[free]
        if not np.isfinite(matrix).all():
            break
        matrix += np.diag(is_gain / (GAIN_STEP * (np.abs(now) + 1.5 * GRID)) ** 2)
        moving = ~(((now <= low) & (side < 0)) | ((now >= high) & (side > 0)))
        for _ in range(8):
            move = _bounded_step(matrix, side, moving, low - now, high - now, caution)
            if move @ side < CONVERGED:
                return trial
            theta = trial.theta.copy()
            theta[free] = np.clip(now + move, low, high)
            if (tried := attempt(predictor, theta, trial.weights)).cost < trial.cost:
                trial, caution = tried, caution / 10
                break
            caution = max(caution * 10, 1e-4)
        else:
            break
    return trial


def _bounded_step(
    matrix: Floats, side: Floats, moving: Mask, low: Floats, high: Floats, caution: float
) -> Floats:
    """The damped step, solved again for the other parameters where one meets its bound."""
    move = np.zeros(len(side))
    for _ in range(3):
        rest = side[moving] - matrix[np.ix_(moving, ~moving)] @ move[~moving]
        move[moving] = solve(matrix[np.ix_(moving, moving)], rest, caution)
        if not (outside := (move < low) | (move > high)).any():
            break
        move, moving = np.clip(move, low, high), moving & ~outside
    return move


def _second_order(commands: Floats, lag: float) -> Floats:
    """The commands that make a first-order servo move as a Butterworth one with the same lag would.

    This is (1 + τs)/(1 + τs + τ²s²/2) by Tustin's rule, with `lag` = 2τ/step.
    """
    square = lag**2 / 2
    first, second, third = 1 + lag + square, 2 - 2 * square, 1 - lag + square
    bends = np.diff(commands, 2, prepend=[commands[0]] * 2) * square / first
    return commands - recursion(bends, -second / first, -third / first)


def _past(errors: Floats) -> Floats:
    return np.vstack([earlier(errors, lag) for lag in range(1, ORDER + 1)])
