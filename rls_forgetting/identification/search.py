"""Chooses among fits: which terms, and how much of the lag is the servo's.

The fits that lose narrowly are kept as rivals, because their distance from the winner is a part
of its uncertainty that no curvature shows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rls_forgetting.identification.equation import Equation, Lags, Structure
from rls_forgetting.identification.filters import solve
from rls_forgetting.identification.prediction_error import (
    LOWEST,
    Trial,
    attempt,
    first_fit,
    refine,
    reweighted,
)
from rls_forgetting.identification.record import AHEAD, Record
from rls_forgetting.identification.validation import folds_of, held_out_cost
from rls_forgetting.logs.source import Floats

DELAYS = (0.0, 0.03, 0.06, 0.1, 0.15, 0.21, 0.28)
EARLY = (-0.03, -0.06, -0.1, -0.15)
SERVOS = (0.0, 0.015, 0.03, 0.05, 0.075, 0.1, 0.125, 0.16, 0.2, 0.26, 0.34)
WORTH_A_TERM, CLOSE, DECISIVE = 4.0, 9.0, 25.0
"""Differences of χ²: two, three and five standard errors."""
SLEWS = (0.07, 0.15, 0.3)
SLOWEST_SERVO, FASTEST_MODE = 0.22, 0.045
"""Seconds. A fit with servo and damping swapped is a real alternative only within these."""
COUPLED, ALIKE = 0.97, 0.3
"""The cost with cross terms against that without, and two lags' difference over their sum."""
WORTH_A_CROSS_TERM = 0.002
"""The least share of the held-out cost that further terms must save."""


@dataclass(frozen=True)
class Known:
    """What the user has stated, in seconds. `early` lets the dead time be negative."""

    delay: float | None = None
    servo: float | None = None
    angle: bool = True
    """Whether roll has a term in its angle."""
    cross: bool = True
    """Whether the signals of other axes may join the model."""
    rebuild: bool = True
    """Whether roll may have a sideslip that is rebuilt from the rates."""
    early: bool = False

    def free(self, structure: Structure, servo: bool = True) -> set[str]:
        """The lags to search."""
        searched = {
            "delay": self.delay is None,
            "servo": servo and self.servo is None,
            "decay": bool(structure.rebuilt),
        }
        return {name for name, free in searched.items() if free}

    def lowest(self, record: Record) -> Lags:
        """The lower bounds of the search."""
        return LOWEST._replace(delay=-AHEAD) if self.early else LOWEST


@dataclass(frozen=True, eq=False)
class Choice:
    """The best fit, the lags that were free in it, and what else was tried."""

    best: Trial
    free: set[str]
    rivals: list[tuple[Trial, float]]
    """Fits with another servo, each with its excess χ²."""
    swap: Trial | None
    """A fit about as good, in which servo and damping have changed places."""
    by_structure: dict[Structure, Trial]
    blur: float = 0.0
    """The least relative error of damping, L and servo, given how close the two lags are."""


def rough_fit(record: Record, structure: Structure, known: Known) -> Trial:
    """One search from nothing."""
    delays = (EARLY if known.early else DELAYS) if known.delay is None else [known.delay]
    servos = (0.0, 0.07) if known.servo is None else [known.servo]
    starts = [Lags(delay, servo) for delay in delays for servo in servos]
    equation = Equation(record, structure)
    return first_fit(equation, starts, known.free(structure), known.lowest(record))


def choose(start: Trial, candidates: Sequence[Structure], known: Known) -> Choice:
    """Go on from a rough fit of the first candidate."""
    record, folds = start.equation.record, folds_of(start)
    lowest, by_structure = known.lowest(record), {candidates[0]: start}
    best, least = start, held_out_cost(start, known.free(candidates[0], False), folds)
    for structure in candidates[1:]:
        trial = attempt(Equation(record, structure), start.weights, best.lags, best.noise)
        trial = by_structure[structure] = refine(trial, known.free(structure), lowest=lowest)
        cost = held_out_cost(trial, known.free(structure, False), folds)
        if cost < least * (1 - max(WORTH_A_CROSS_TERM, WORTH_A_TERM / trial.count)):
            best, least = trial, cost
    free = known.free(best.equation.structure)
    if best is not start:
        best = reweighted(best, free, lowest)
    best = _with_rate_limit(best, free, lowest)
    if best.lags.slew:
        free = free | {"slew"}
    if "servo" not in free:
        return Choice(best, free, [], None, by_structure)
    return _with_servo(best, free, lowest, by_structure)


def covariance(trial: Trial, free: set[str]) -> tuple[Floats, float]:
    """Of θ and the free lags, and how many times the classical one it is.

    The sandwich over half-second blocks allows for errors that are neither quite white nor evenly
    large. It is never let fall below the classical estimate, since few blocks may hold the input.
    """
    slopes, (matrix, _) = trial.slopes(free), trial.normal_equations(free)
    size = len(trial.theta) + len(free)
    inverse = solve(matrix, np.eye(len(matrix)))[:size]
    starts = np.arange(0, len(trial.errors), max(3, round(0.5 / trial.equation.record.step)))
    influence = inverse @ np.add.reduceat(slopes * (trial.errors * trial.weights), starts, axis=1)
    spare = max(trial.count - len(matrix), 1)
    classical = inverse[:, :size] * trial.cost / spare
    robust = influence @ influence.T * trial.count / spare
    ratios = np.maximum(np.diag(robust) / np.maximum(np.diag(classical), 1e-300), 1.0)
    inflation = float(np.sqrt(ratios[0] * ratios[1]))
    return (robust if np.all(ratios[:2] > 1) else classical * np.max(ratios[:2])), inflation


def is_swapped(trial: Trial) -> bool:
    """Whether the servo is slower than the damping."""
    step = trial.equation.record.step
    return bool(1 + trial.theta[0] * step < np.exp(-step / max(trial.lags.servo, 1e-6)) > 0)


def is_plausible(trial: Trial) -> bool:
    """Whether an aircraft could have this servo together with this damping."""
    step = trial.equation.record.step
    slow_enough = 1 + trial.theta[0] * step >= np.exp(-step / FASTEST_MODE)
    return not is_swapped(trial) or bool(trial.lags.servo <= SLOWEST_SERVO and slow_enough)


def _time_constant(trial: Trial) -> float:
    step = trial.equation.record.step
    return -step / math.log(min(max(1 + trial.theta[0] * step, 1e-9), 1 - 1e-9))


def _blurred(by_structure: dict[Structure, Trial]) -> float:
    """The difference between servo and roll mode, over their sum, that may be the model's error.

    The data gives their sum and product, so near equality their difference is the square root of
    something small. Where yaw is coupled in, a few per cent on the product part them by half.
    """
    simplest, *others = by_structure.values()
    coupled = any(trial.cost < COUPLED * simplest.cost for trial in others)
    return ALIKE if coupled and simplest.equation.record.axis.name == "roll" else ALIKE / 6


def _with_rate_limit(best: Trial, free: set[str], lowest: Lags) -> Trial:
    """A rate limit that is left out passes for a slower servo, and so for more damping."""
    record = best.equation.record
    commands, unit = record.commands[record.axis.surface], best.cost / best.count
    quickest = np.ptp(commands) / np.abs(np.diff(commands)).max() * record.step * len(record)
    tried = []
    for slew in (slew for slew in SLEWS if slew > 1.5 * quickest / len(commands)):
        servo = best.lags.servo * (0.6 if "servo" in free else 1.0)
        trial = attempt(
            best.equation, best.weights, best.lags._replace(slew=slew, servo=servo), best.noise
        )
        tried.append(refine(trial, free, 3, lowest))
    if not tried:
        return best
    limited = refine(min(tried, key=lambda trial: trial.cost), free | {"slew"}, 8, lowest)
    return limited if limited.cost < best.cost - CLOSE * unit else best


def _with_servo(
    start: Trial, free: set[str], lowest: Lags, by_structure: dict[Structure, Trial]
) -> Choice:
    """Profile the cost over the servo's lag. Unless the data says otherwise, it is the faster."""
    fixed = free - {"servo"}
    unit = start.cost / start.count * covariance(start, fixed)[1]

    def moved(trial: Trial, servo: float, keep_sum: float = 0.6) -> Trial:
        shift = keep_sum * (trial.lags.servo - servo) if "delay" in free else 0.0
        lags = trial.lags._replace(servo=servo, delay=max(trial.lags.delay + shift, lowest.delay))
        return refine(attempt(trial.equation, trial.weights, lags, trial.noise), fixed, 8, lowest)

    tried = [start]
    for servos in (
        [servo for servo in SERVOS[::-1] if servo <= start.lags.servo],
        [servo for servo in SERVOS if servo > start.lags.servo],
    ):
        trial = start
        for servo in servos:
            tried.append(trial := moved(trial, servo))
            hopeless = trial.cost > min(each.cost for each in tried) + DECISIVE * unit
            if hopeless and not (servo < start.lags.servo and is_swapped(start)):
                break
    leader = min(tried, key=lambda trial: trial.cost)
    if -1 / SERVOS[1] < leader.theta[0] < -1 / SERVOS[-1] and leader.lags.servo > 0:
        tried.append(moved(leader, -1 / leader.theta[0], 0.0))

    leaders = {}
    for swapped in (False, True):
        if side := [trial for trial in tried if is_swapped(trial) == swapped]:
            leader = min(side, key=lambda trial: trial.cost)
            polished = refine(leader, free, lowest=lowest)
            leaders[swapped] = polished if is_swapped(polished) == swapped else leader
    best = leaders.get(False) or leaders[True]
    rival = leaders.get(True, best)
    if rival.cost < best.cost - DECISIVE * unit and is_plausible(rival):
        best = rival
    least, other = best.cost, leaders.get(not is_swapped(best))
    for trial in tried:
        if trial.lags.servo == 0 and trial.cost < least + WORTH_A_TERM * unit:
            best = trial
    rivals = [
        (trial, max(trial.cost - least, 0.0) / unit)
        for trial in (*tried, *leaders.values())
        if trial is not best and trial.cost < least + CLOSE * unit and is_plausible(trial)
    ]
    close = other and other.cost < least + CLOSE * unit and is_plausible(other)
    swap = other if close else None
    servo, mode = best.lags.servo, _time_constant(best)
    apart, blurred = abs(servo - mode) / (servo + mode), _blurred(by_structure)
    if apart < blurred:
        half = (servo + mode) / 2
        swap = max(leaders.values(), key=lambda trial: abs(trial.lags.servo - half))
        return Choice(moved(best, half, 0.0), fixed, rivals, swap, by_structure, ALIKE / 2)
    alone = not any(
        is_swapped(trial) == is_swapped(best) and abs(trial.lags.servo - best.lags.servo) > 0.01
        for trial, _ in rivals
    )
    nearest = math.sqrt(apart**2 - blurred**2)
    blur = (apart - nearest) / (1 + math.copysign(apart, mode - servo) + 1e-9) / 2
    return Choice(best, free if alone and servo else fixed, rivals, swap, by_structure, blur)
