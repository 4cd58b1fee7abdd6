"""From the chosen fit to a `Model` with standard errors, and its check on left-out data."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rls_forgetting.aircraft.servo import earlier
from rls_forgetting.identification.data.record import ROLLING, WASHOUT, lagged
from rls_forgetting.identification.fit import SIGNIFICANT, solve
from rls_forgetting.identification.fit.prediction_error import (
    LONGEST_LAG,
    Predictor,
    Run,
    attempt,
)
from rls_forgetting.identification.fit.search import CLOSE, Choice
from rls_forgetting.identification.fit.weights import blocks, scores
from rls_forgetting.identification.models.model import DETERMINED, Complex, Equations, Model
from rls_forgetting.identification.models.structures import Term
from rls_forgetting.logs.source import Floats, Stamps

FREQUENCIES = np.geomspace(0.4, 64.0, 23)
"""rad/s, three to an octave."""
FOLDS = 6
LEAST_ERROR = 0.01
"""Of any coefficient: sampling, and all that a linear model leaves out, cost this much."""
SIDE_FORCE = {"pitch": 0.04, "yaw": 0.12}
"""Of the damping, where the flow angle is hidden. A tail surface also pushes the aircraft, and
from the rate alone that cannot be told from damping. Measured on JSBSim's aircraft."""
SMOOTHING = 0.04
"""Seconds. Rates are compared through this lag, so that vibration is not held against a model."""
OUTSIDE = ("level", "speed", *ROLLING)
"""Signals that the fit allows for, and that do not move with the short period."""
ROLL_ERROR = "roll_error"


@dataclass(frozen=True, eq=False)
class Validation:
    """The rate, and its simulation by fits that each left that part out. NaN where not scored."""

    times: Floats
    measured: Floats
    simulated: Floats
    explained: float
    """The share of the rate's variance."""
    weights: Floats
    """How much each row counts."""
    caused: Floats
    """The part of the rate that the axis's own surface causes."""


class Estimate:
    """A fit with its curvature, and the pull on it of each block of the record."""

    def __init__(self, choice: Choice) -> None:
        self.choice, self.trial, self.free = choice, choice.best, choice.free
        self.predictor, self.record = choice.best.predictor, choice.best.predictor.record
        size, axis = len(self.free), self.record.axis
        slopes = self.trial.slopes(self.free, self._curvatures())
        self._wider = self.trial.normal_equations(self.free, slopes)
        self._all_slopes, self._slopes = slopes, slopes[:, :size]
        self._matrix = self._wider[0][:size, :size]
        # Parts in which the surfaces do the same work: even one doublet is cut into pieces.
        structure = self.predictor.structure
        terms = [self.free.index(structure.index(axis.rate, name)) for name in structure.surfaces]
        work = np.cumsum(np.sum(slopes[:, terms, : len(self.record)] ** 2, axis=0), axis=1)
        work /= work[:, -1:] + 1e-300
        self._own_work, self._work = work[0], work.mean(axis=0)

    def model(self, step: float) -> tuple[Model, Floats]:
        """The model, and the relative error of its response at each of `FREQUENCIES`.

        `step` is the seconds between the log's samples of the rate or the surface.
        """
        choice, axis = self.choice, self.record.axis
        best = model_at(self.predictor, self.trial.theta)
        names, values = _figures(best)
        gradient = np.empty((len(values), len(self.free)), dtype=np.complex128)
        for column, index in enumerate(self.free):
            theta = self.trial.theta.copy()
            theta[index] += (nudge := 1e-6 * max(abs(theta[index]), 1e-2))
            gradient[:, column] = (_figures(model_at(self.predictor, theta))[1] - values) / nudge
        variance = self._variance(gradient)
        rivals = [*choice.rivals, *([(choice.swap, 4.0)] if choice.swap else [])]
        others = [(model_at(self.predictor, trial.theta), excess) for trial, excess in rivals]
        apart = [np.abs(_figures(other)[1] - values) ** 2 / max(x, 2.0) for other, x in others]
        variance += np.max([0 * variance, *apart], axis=0) + np.abs(LEAST_ERROR * values) ** 2
        errors = np.nan_to_num(np.sqrt(variance), nan=1e9, posinf=1e9)
        std = dict(zip(names, errors.tolist(), strict=False))
        size = dict(zip(names, np.abs(values).tolist(), strict=False))

        # What the surface did between two samples is not known. The shares are from simulation.
        unseen = min((best.damping * step) ** 2, 1.0)
        shares = {"rate": 0.35 * unseen, axis.surface: 0.35 * unseen, "steady_rate": 0.05 * unseen}
        if best.delay < -0.49 * self.record.step:  # the hold of a slow surface outlasts the lag
            held = min(max(step - self.record.step, 0.0) * -best.damping / 2, 0.35)
            shares |= {name: max(shares[name], held) for name in ("rate", axis.surface)}
        if not best.reference_airspeed:  # the damping goes with the airspeed, and L with its square
            shares["rate"] += (spread := self._speed_spread()) / 2
            shares[axis.surface] += spread
        shares["rate"] += SIDE_FORCE.get(axis.name, 0.0) * best.rebuilt
        std |= {name: math.hypot(std[name], share * size[name]) for name, share in shares.items()}
        std |= {name: min(std[name], LONGEST_LAG) for name in ("delay", "servo")}
        modes = {
            name: x if _is_known(name, x, std) else None for name, x in best.all_modes().items()
        }
        bias, std["bias"] = self._bias(best, gradient[: len(best.fit)].real)
        swap = model_at(self.predictor, choice.swap.theta) if choice.swap else None
        relative = gradient[len(names) :] / values[len(names) :, None]
        others.sort(key=lambda each: each[1])
        nearest = [other for other, excess in others if excess < CLOSE * 2 / 3]
        model = replace(
            best,
            fit={"bias": bias} | best.fit,
            std=std,
            swap=(swap.damping, swap.effectiveness, swap.servo) if swap else None,
            nonlinear=self._nonlinear(best),
            modes=modes,
            alternatives=(*self._sigma_points(relative), *nearest[-3:]),
        )
        return model, errors[len(names) :] / (np.abs(values[len(names) :]) + 1e-300)

    def validate(self) -> Validation:
        """Fit without each part in turn, by one damped Newton step, and simulate that part."""
        record, trial, rows = self.record, self.trial, len(self.record)
        edges = self._edges(FOLDS, self._work)
        pulls, misses = scores(trial, self._slopes, edges), np.zeros(rows)
        simulator, terms = _Simulator(self.predictor), self.predictor.structure.terms
        # The terms outside the model keep their values: one turn may be all that shows them.
        refit = np.array([k >= len(terms) or terms[k].signal not in OUTSIDE for k in self.free])
        for pull, a, b in zip(pulls.T, edges, [*edges[1:], rows], strict=True):
            rest = self._matrix - sum(each[:, a:b] @ each[:, a:b].T for each in self._slopes)
            move = -solve(rest * np.outer(refit, refit), pull * refit, 1e-3)
            misses[a:b] = simulator.run(self._moved(move)).errors[0, a:b]
        rate, motion = record.signals[record.axis.rate], record.motion[record.axis.rate]
        misses = np.clip(np.nan_to_num(misses, nan=1e3), -1e3, 1e3)
        weights = trial.weights[:rows]
        seen, missed = lagged(np.array([motion, misses]), record.step, SMOOTHING) * weights
        hidden = np.where(record.scored, 0.0, np.nan)
        explained = 1 - float(missed @ missed / (seen @ seen or 1.0))
        caused = np.nan_to_num(simulator.caused(trial.theta)[:rows])
        rates = rate + hidden, rate - misses + hidden
        return Validation(record.times, *rates, max(explained, -1.0), weights, caused)

    def _edges(self, parts: int, work: Floats) -> Stamps:
        return np.unique(np.searchsorted(work, np.arange(parts) / parts))

    def _moved(self, move: Floats) -> Floats:
        theta = self.trial.theta.copy()
        theta[self.free] += move
        return np.clip(theta, self.predictor.low, self.predictor.high)

    def _variance(self, gradient: Complex | Floats) -> Floats:
        """The largest of the classical estimate and the sandwich over short and long blocks.

        Short blocks allow for errors that are neither quite white nor evenly large, and long ones
        for an aircraft that is not quite the same from one manoeuvre to the next.
        """
        leverage = gradient @ solve(self._matrix, np.eye(len(self._matrix)))
        found = [np.sum(leverage * gradient.conj(), axis=1).real]
        for starts in (blocks(self.record), self._edges(8, self._own_work)):
            pulls = scores(self.trial, self._slopes, starts)
            pulls -= pulls.mean(axis=1, keepdims=True)
            found.append(np.sum(np.abs(leverage @ pulls) ** 2, axis=1) * (1 + 2 / len(starts)))
        largest: Floats = np.max(found, axis=0)
        return largest

    def _speed_spread(self) -> float:
        """How far an airspeed that is not logged seems to vary, as a share, beyond chance."""
        terms, theta, rows = self.predictor.structure.terms, self.trial.theta, len(self.record)
        faster = [terms[k].power * theta[k] if k < len(terms) else 0.0 for k in self.free]
        slopes = np.einsum("j,ijk->ik", faster, self._slopes)
        edges = self._edges(24, self._own_work)
        pulls = scores(self.trial, slopes[:, None], edges)[0]
        energy = np.add.reduceat(np.sum(slopes[:, :rows] ** 2, axis=0), edges) + 1e-300
        return math.sqrt(max(np.sum(pulls**2 / energy) - 2 * len(edges), 0.0) / energy.sum())

    def _sigma_points(self, relative: Complex) -> list[Model]:
        """Two standard errors each way along the three directions that move the response most."""
        inverse = solve(self._matrix, np.eye(len(self._matrix)))
        stacked = np.nan_to_num(np.vstack([relative.real, relative.imag]))
        stacked = stacked[np.tile((FREQUENCIES > 0.9) & (FREQUENCIES < 25), 2)]
        sizes, shapes = np.linalg.eigh(stacked @ inverse @ stacked.T)
        points = []
        for size, shape in zip(sizes[-3:], shapes.T[-3:], strict=True):
            if size < 1e-10:
                continue
            wider = float(self._variance((shape @ stacked)[None])[0]) / size
            for sign in (2.0, -2.0):
                move = sign * inverse @ (shape @ stacked) * math.sqrt(wider / size)
                # The valley of good fits is curved, and a long straight step leaves it.
                cost = attempt(self.predictor, self._moved(move), self.trial.weights).cost
                excess = max((cost - self.trial.cost) / (4 * wider), 1.0)
                points.append(model_at(self.predictor, self._moved(move / excess**0.25)))
        return points

    def _curvatures(self) -> list[Floats]:
        """Pushes of a surface that is stronger one way, and of damping that grows with the rate."""
        record, signals = self.record, self.trial.run.signals
        surface, rate = (signals[n][: len(record)] for n in (record.axis.surface, record.axis.rate))
        command = record.signals[record.axis.surface]
        surface = surface + command - record.motion[record.axis.surface] - np.median(command)
        pushes = np.zeros((2, len(self.predictor.structure.states), self.predictor.rows))
        pushes[0, 0, : len(record)] = record.washed(np.abs(surface)) * record.speed**2
        pushes[1, 0, : len(record)] = record.washed(rate * np.abs(rate)) * record.speed
        return list(pushes)

    def _nonlinear(self, model: Model) -> dict[str, tuple[float, float]]:
        inverse = solve(self._wider[0], np.eye(len(self._wider[0])))[-2:]
        influence = inverse @ scores(self.trial, self._all_slopes, blocks(self.record))
        errors = np.sqrt(np.maximum(np.diag(inverse[:, -2:]), np.sum(influence**2, axis=1)))
        (lopsided, growing), found = (inverse @ self._wider[1]).tolist(), {}
        if abs(lopsided) > SIGNIFICANT * errors[0]:
            mean = model.effectiveness
            found[model.axis.surface] = mean - lopsided, mean + lopsided
        if abs(growing) > SIGNIFICANT * errors[1]:
            half = float(np.percentile(np.abs(self.record.motion[model.axis.rate]), 98)) / 2
            found["rate"] = model.damping - half * growing, model.damping + half * growing
        return found

    def _bias(self, model: Model, gradient: Floats) -> tuple[float, float]:
        """The washout hid the trim from the fit: it is the mean of what the other terms leave."""
        record, rate, rows = self.record, model.axis.rate, self.record.scored

        def column(name: str) -> Floats:
            """The signal over each step, with the slow part that the washout took."""
            if name == model.axis.flow_angle and model.rebuilt:
                return np.zeros(len(record))
            whole = record.signals[name]
            if name in record.commands:
                return whole - record.motion[name] + self.trial.run.signals[name][: len(record)]
            mean = (whole + earlier(whole)) / 2
            return mean / record.speed if name.endswith("rate") else np.angle(np.exp(1j * mean))

        columns = np.array([column(rate if term == "rate" else term)[rows] for term in model.fit])
        change = np.diff(record.signals[rate], prepend=0.0) / record.step / record.speed**2
        left = change[rows] - np.array(list(model.fit.values())) @ columns
        means = [part.mean() for part in np.array_split(left, 8)]
        borrowed = float(self._variance((columns.mean(axis=1) @ gradient)[None])[0])
        return float(left.mean()), math.sqrt(np.var(means, ddof=1) / len(means) + abs(borrowed))


def model_at(predictor: Predictor, theta: Floats) -> Model:
    """The model that these parameters describe, without its errors."""
    record, structure, axis = predictor.record, predictor.structure, predictor.record.axis
    equations: Equations = {state: {} for state in structure.states}
    for term, value in zip(structure.terms, theta.tolist(), strict=False):
        if term.signal not in OUTSIDE:
            equations[term.state]["roll" if term.signal == "bank" else term.signal] = value
    own = equations.pop(axis.rate)
    first = [name for name in (axis.name, axis.rate, axis.surface) if name in own]
    fit = {"rate" if name == axis.rate else name: own[name] for name in (*first, *own)}
    delays, servos = theta[predictor.delay : predictor.slew].reshape(2, -1).tolist()
    lags = dict(zip(structure.surfaces, zip(delays, servos, strict=True), strict=True))
    travel, slew = float(np.ptp(record.commands[axis.surface])), float(theta[predictor.slew])
    return Model(
        axis,
        fit,
        {},
        *lags.pop(axis.surface),
        record.airspeed,
        equations,
        lags,
        structure.name,
        structure.mix,
        rebuilt=len(structure.states) > structure.measured,
        travel=travel,
        second_order=predictor.second_order,
        rate_limit=travel / slew if slew else None,
    )


class _Simulator:
    """The model with no observer. A further state adds the simulation's own error to the bank."""

    def __init__(self, predictor: Predictor) -> None:
        structure, record = predictor.structure, predictor.record
        self._size, self._fixed = len(structure.terms), []
        self._banked = [k for k, t in enumerate(structure.terms) if t.signal in ("roll", "bank")]
        self._extra = int(bool(self._banked) and "roll_rate" in structure.states)
        if self._extra:
            terms = [Term(structure.terms[k].state, ROLL_ERROR) for k in self._banked]
            terms += [Term(ROLL_ERROR, name) for name in ("roll_rate", "gyro", ROLL_ERROR)]
            states, self._fixed = (*structure.states, ROLL_ERROR), [1.0, -1.0, -2 / WASHOUT]
            structure = replace(structure, states=states, terms=(*structure.terms, *terms))
            predictor = Predictor(record, structure, predictor.second_order)
            gyro = record.motion["roll_rate"]
            predictor.known["gyro"] = predictor.padded((gyro + earlier(gyro)) / 2)
        self._predictor = predictor

    def run(self, theta: Floats) -> Run:
        further = [*theta[self._banked], *self._fixed] * self._extra
        theta = np.r_[theta[: self._size], further, theta[self._size :]]
        theta[self._predictor.gains] = 0.0
        with np.errstate(all="ignore"):
            return Run(self._predictor, theta)

    def caused(self, theta: Floats) -> Floats:
        """The part of the axis's rate that its own surface causes."""
        run, surface = self.run(theta), self._predictor.structure.surfaces[0]
        push = self._predictor.pushes(run.theta, {surface: run.signals[surface]})
        rate: Floats = run.slopes([], [push])[0, 0]
        return rate


def _figures(model: Model) -> tuple[list[str], Floats]:
    """All that gets a standard error: the named figures, and after them the response."""
    named = model.fit | model.all_modes() | {"delay": model.delay, "servo": model.servo}
    named |= {"steady_rate": model.steady_rate, "total_lag": model.total_lag}
    return list(named), np.append(list(named.values()), model.frequency_response(FREQUENCIES))


def _is_known(mode: str, value: float, std: dict[str, float]) -> bool:
    if mode.endswith("damping"):
        return std[mode] < max(2 * DETERMINED * value, 0.025)
    return std[mode] < DETERMINED * value
