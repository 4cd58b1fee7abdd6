"""Finds the best fit from no knowledge of the aircraft, and the rivals that fit nearly as well.

A rival's distance from the best fit is a part of its uncertainty that no curvature shows.
"""

import math
from copy import copy
from dataclasses import dataclass

import numpy as np

from rls_forgetting.aircraft.servo import earlier, recursion
from rls_forgetting.identification.data.record import AHEAD, LIFT, Record, lagged
from rls_forgetting.identification.fit import solve
from rls_forgetting.identification.fit.prediction_error import (
    Predictor,
    Trial,
    attempt,
    refine,
)
from rls_forgetting.identification.fit.weights import inflation, reweighted
from rls_forgetting.identification.models.structures import (
    FLOW_RATES,
    structure_for,
    with_accelerometer,
)
from rls_forgetting.logs.source import Floats

DELAYS, EARLY = (0.0, 0.03, 0.06, 0.1, 0.15, 0.21, 0.28), (-0.03, -0.06, -0.1, -0.15)
SERVOS = (0.0, 0.03, 0.06, 0.1, 0.15, 0.22)
SLEWS = (0.1, 0.25)
"""Seconds: where the searches for the dead time, the servo and its rate limit start."""
WORTH_A_TERM, CLOSE, DECISIVE = 4.0, 9.0, 25.0
"""Significance levels as differences of χ²: two, three and five standard errors."""
SLOWEST_SERVO, FASTEST_MODE = 0.22, 0.045
"""Seconds. A fit with servo and damping swapped is a real alternative only within these."""
ALIKE = 0.3
"""The difference of servo and roll mode over their sum, within which each is given half of it."""
WRONG_AIRSPEED = 0.1
"""χ² a row by which the fit must be better without the airspeed, for that to be distrusted."""
LIFT_ERROR = 0.07
"""Of the elevator's power by the accelerometer, which also feels the elevator's own lift, and the
pitch acceleration where it is not at the centre of gravity."""
Priors = tuple[tuple[float, float], tuple[float, float]]
"""The centre and the spread of the dead time, and of the servo."""


@dataclass(frozen=True)
class Known:
    """What the user has stated, in seconds. `early` lets the dead time be negative."""

    delay: float | None = None
    servo: float | None = None
    angle: bool = True
    """Whether roll has a term in its angle."""
    cross: bool = True
    """Whether the signals of other axes may join the model."""
    early: bool = False
    second_order: bool = False
    """Whether the servo is taken to be of second order."""
    usual_lags: Priors | None = None


@dataclass(frozen=True, eq=False)
class Choice:
    """The best fit, the parameters that were free in it, and what else was tried."""

    best: Trial
    free: list[int]
    rivals: list[tuple[Trial, float]]
    """Fits with another servo, each with its excess χ²."""
    swap: Trial | None
    """A fit about as good, in which servo and damping have changed places."""


def search(record: Record, known: Known) -> Choice:
    """Fit the structure that the record allows."""
    predictor, free = _problem(record, known)
    starts = (refine(attempt(predictor, theta), free, 8) for theta in _starts(predictor, known))
    best = reweighted(min(starts, key=_cost), free)
    if np.ptp(record.speed) > 0.1:
        plain, loose = _problem(record.without_airspeed(), known, predictor.structure.has_vane)
        trial = refine(attempt(plain, carried_over(best, plain), best.weights), loose, 3)
        if trial.cost < best.cost - WRONG_AIRSPEED * len(record):
            best, free = reweighted(trial, loose), loose
    best = _with_rate_limit(_with_less_damping(best, free), free)
    free = free + [best.predictor.slew] * bool(best.theta[best.predictor.slew])
    if known.servo is not None or (
        known.usual_lags and best.theta[predictor.servo] < SLOWEST_SERVO
    ):
        choice = Choice(best, free, [], None)
    else:
        choice = _with_servo(best, free)
        choice = _with_second_order(choice.best, free) or choice
    return _with_measured_lift(choice.best, choice.free) or choice


def carried_over(trial: Trial, predictor: Predictor) -> Floats:
    """The trial's parameters for a predictor that has the same states and no further terms."""
    source = trial.predictor
    terms = [source.structure.index(*term[:2]) for term in predictor.structure.terms]
    return np.append(trial.theta[terms], trial.theta[source.delay :])


def _cost(trial: Trial) -> float:
    return trial.cost


def _problem(record: Record, known: Known, vane: bool | None = None) -> tuple[Predictor, list[int]]:
    """The predictor, and the places of the parameters to search."""
    predictor = Predictor(
        record, structure_for(record, known.angle, known.cross, vane), known.second_order
    )
    for at, prior in zip((predictor.delay, predictor.servo), known.usual_lags or (), strict=False):
        predictor.usual[at], predictor.spread[at] = prior
    free = predictor.spread > 0
    free[predictor.delay : predictor.servo] = known.delay is None
    free[predictor.servo : predictor.slew] = known.servo is None
    free[predictor.slew] = False
    # A measured deflection is read as held until the next row, which makes it half a step late.
    predictor.low[predictor.delay : predictor.servo] = -AHEAD if known.early else -record.step * 0.5
    return predictor, np.flatnonzero(free).tolist()


def _starts(predictor: Predictor, known: Known) -> list[Floats]:
    """Regressions for the main derivatives, under a filter for calm air and one for gusts."""
    structure, step = predictor.structure, predictor.record.step
    delays = list(EARLY if known.early else DELAYS)
    if known.usual_lags and not known.early:
        delays = [max(known.usual_lags[0][0] + shift, 0.0) for shift in (-0.03, 0.0, 0.03, 0.1)]
    rates = [name for name in structure.states if name.endswith("_rate")]
    states, found = _rough_states(predictor), []
    for pole, zero, gain in ((math.exp(-5 * step), 0.0, 3 * step), (0.4, math.exp(-3 * step), 0.5)):
        tried = []
        for delay in delays if known.delay is None else [known.delay]:
            theta = predictor.usual.copy()
            theta[predictor.delay : predictor.servo] = delay
            theta[predictor.gains][: structure.measured] = min(gain, 0.7)
            if known.servo is not None:
                theta[predictor.servo : predictor.slew] = known.servo
            tried.append((_regress(predictor, theta, states, rates[0], pole, zero), theta))
        theta = min(tried, key=lambda each: each[0])[1]
        for rate in rates[1:]:
            _regress(predictor, theta, states, rate, pole, zero)
        # The search starts from a stable aircraft.
        for own in (structure.index(rate, rate) for rate in rates):
            theta[own] = min(theta[own], -0.3)
        for flow in {*FLOW_RATES} & {*structure.states}:
            rate, sign = FLOW_RATES[flow]
            spring = structure.index(rate, flow)
            theta[spring] = -sign * max(-sign * theta[spring], 1.0)
        found.append(np.clip(theta, predictor.low, predictor.high))
    if structure.states[structure.measured :] == ("beta",) and rates[1:]:
        # A rough sideslip hides the weathercock stiffness, and at none there is a false minimum.
        found.append(stiff := found[-1].copy())
        stiff[structure.index("yaw_rate", "beta")] *= 10
        stiff[structure.index("roll_rate", "beta")] = (
            -stiff[structure.index("yaw_rate", "beta")] / 3
        )
    return found


def _rough_states(predictor: Predictor) -> dict[str, Floats]:
    """Each state at the start of each step. A hidden one is made from the rates and gravity."""
    record, structure = predictor.record, predictor.structure
    states = {name: earlier(record.motion[name]) for name in structure.states[: structure.measured]}
    if structure.states == ("roll_rate",) and "roll" in record.known:
        states["roll"] = record.known["roll"]
    for flow in structure.states[structure.measured :]:
        usual = {term.signal: term.usual for term in structure.terms if term.state == flow}
        decay, signals = -usual.pop(flow), states | record.known
        drive = np.sum([x * signals[name] for name, x in usual.items() if name in signals], axis=0)
        states[flow] = lagged(drive, record.step, 1 / decay) / decay
    return states


def _regress(
    predictor: Predictor,
    theta: Floats,
    states: dict[str, Floats],
    rate: str,
    pole: float,
    zero: float,
) -> float:
    """Set one equation's coefficients by filtered least squares, and return what that leaves."""
    record, structure = predictor.record, predictor.structure
    surfaces = enumerate(structure.surfaces)
    there = states | {name: predictor.deflection(theta, k)[: len(record)] for k, name in surfaces}
    terms = {k: t for k, t in enumerate(structure.terms) if t.state == rate and t.signal in there}
    columns = (there[term.signal] * record.speed**term.power for term in terms.values())
    rows = np.array([np.diff(record.motion[rate], prepend=0.0) / record.step, *columns])
    rows *= record.scored
    rows = recursion(rows - zero * earlier(rows), pole) * record.scored
    moments = rows @ rows.T
    values = solve(moments[1:, 1:], moments[1:, 0], 1e-3)
    change = max(values[0] * record.step, -0.8) or 1e-9
    theta[list(terms)] = values * math.log1p(change) / change  # from a difference equation's
    # Half an oscillation later the surface is its own negative, and so is the damping.
    return float(moments[0, 0] - values @ moments[1:, 0]) * (10.0 if values[0] > 0 else 1.0)


def _with_less_damping(best: Trial, free: list[int]) -> Trial:
    """With α hidden, Mq trades against Mα along a valley so flat that the search stalls in it."""
    predictor, at = best.predictor, best.predictor.own_terms[0]
    while predictor.structure.states[predictor.structure.measured :] == ("alpha",):
        theta = best.theta.copy()
        theta[at] = min(theta[at] / 2, predictor.high[at])
        trial = refine(attempt(predictor, theta, best.weights), [k for k in free if k != at], 6)
        if not trial.cost < best.cost - 1:
            break
        best = trial
    return best


def _with_rate_limit(best: Trial, free: list[int]) -> Trial:
    """A rate limit that is left out passes for a slower servo, and so for more damping."""
    predictor, record = best.predictor, best.predictor.record
    commands, tried = record.commands[record.axis.surface], []
    step = record.step * len(record) / len(commands)
    quickest = np.ptp(commands) / np.abs(np.diff(record.moves[record.axis.surface])).max() * step
    for slew in (slew for slew in SLEWS if slew > 1.5 * quickest):
        theta = best.theta.copy()
        theta[predictor.slew] = slew
        theta[predictor.servo] *= 0.7 if predictor.servo in free else 1.0
        tried.append(refine(attempt(predictor, theta, best.weights), free, 2))
    if not tried or (limited := min(tried, key=_cost)).cost > best.cost + DECISIVE:
        return best
    limited = refine(limited, [*free, predictor.slew], 8)
    return limited if limited.cost < best.cost - CLOSE * inflation(best) else best


def _with_second_order(best: Trial, free: list[int]) -> Choice | None:
    """Such a servo keeps its gain for longer, which otherwise passes for more damping and power."""
    predictor, theta = copy(best.predictor), best.theta.copy()
    lag = theta[predictor.delay] + theta[predictor.servo]
    if lag < 1.5 * predictor.record.step or predictor.delay not in free:
        return None
    predictor.second_order = True
    theta[predictor.servo] = servo = max(theta[predictor.servo], 0.35 * lag)
    theta[predictor.delay] = lag - servo
    # The lags and the axis's own terms settle first, or their error sends the others astray.
    first = [k for k in (*predictor.own_terms, predictor.delay, predictor.servo) if k in free]
    trial = refine(refine(attempt(predictor, theta, best.weights), first, 4), free, 12)
    better = trial.cost < best.cost - WORTH_A_TERM * inflation(best)
    return Choice(trial, free, [], None) if better else None


def _with_measured_lift(best: Trial, free: list[int]) -> Choice | None:
    """Take Mq, the elevator's power and its lags from a fit with the accelerometer in place of α.

    Gusts pitch the aircraft through α, so that fit knows the disturbance, and its error is several
    times smaller. In calm air α only follows the rate, and that fit is no better.
    """
    source, record = best.predictor, best.predictor.record
    if LIFT not in record.known or source.structure.has_vane:
        return None
    lone = Predictor(record, with_accelerometer(source.structure), source.second_order)
    signals = ("alpha" if term.signal == LIFT else term.signal for term in lone.structure.terms)
    places = [source.structure.index("pitch_rate", signal) for signal in signals]
    places += range(source.delay, source.gains.start + 1)
    lags = slice(lone.delay, None)
    for mine, theirs in zip(lone.priors, source.priors, strict=True):
        mine[lags] = theirs[places[lags]]
    theta, loose = best.theta[places], [k for k, place in enumerate(places) if place in free]
    theta[lone.structure.index("pitch_rate", LIFT)] = 0.0
    trial = refine(attempt(lone, theta, best.weights), loose)
    if not trial.cost < best.cost - DECISIVE * inflation(best):
        return None
    # Without the gusts, a wheel on the ground or a stall stands out as well.
    trial = reweighted(trial, loose)
    weights = np.minimum(trial.weights, best.weights)
    matrix = trial.normal_equations(loose, trial.slopes(loose))[0]
    errors = np.sqrt(np.diag(solve(matrix, np.eye(len(loose)))) * inflation(trial))
    taken = [k for k in (*lone.own_terms, lone.delay, lone.servo) if k in loose]
    fixed, spreads = [places[k] for k in taken], errors[[loose.index(k) for k in taken]]
    stiffness = source.structure.index("pitch_rate", "alpha")

    def held(start: Trial, factor: float) -> Trial:
        predictor = Predictor(record, source.structure, source.second_order)
        theta, values = start.theta.copy(), trial.theta[taken]
        values[:2] *= factor
        theta[stiffness] *= values[1] / theta[fixed[1]]  # which keeps the steady response
        theta[-1] = 0.0  # the observer's correction of α may be unstable for another aircraft
        theta[fixed], pinned = values, (values, spreads, values, values)
        for mine, theirs, value in zip(predictor.priors, source.priors, pinned, strict=True):
            mine[:], mine[fixed] = theirs, value
        return refine(attempt(predictor, theta, weights), free, 8)

    best = held(best, 1.0)
    rivals = [(held(best, math.exp(x * LIFT_ERROR)), WORTH_A_TERM) for x in (-2, 2)]
    return Choice(best, free, rivals, None) if math.isfinite(best.cost) else None


def _damping(trial: Trial) -> float:
    return float(-trial.theta[trial.predictor.own_terms[0]])


def _is_swapped(trial: Trial) -> bool:
    """Whether the servo is slower than the damping."""
    return bool(trial.theta[trial.predictor.servo] * _damping(trial) > 1)


def _is_plausible(trial: Trial) -> bool:
    """Whether an aircraft could have this servo together with this damping."""
    quick = trial.theta[trial.predictor.servo] <= SLOWEST_SERVO
    return not _is_swapped(trial) or bool(quick and _damping(trial) * FASTEST_MODE <= 1)


def _with_servo(start: Trial, free: list[int]) -> Choice:
    """Profile the cost over the servo's lag. Unless the data says otherwise, it is the faster."""
    predictor, unit = start.predictor, inflation(start)
    at, axis = predictor.servo, predictor.record.axis
    fixed = [index for index in free if index != at]
    row = [k for k, term in enumerate(predictor.structure.terms) if term.state == axis.rate]

    def moved(trial: Trial, servo: float) -> Trial:
        """Give the lag that the servo sheds to the dead time or the damping, as fits better."""
        late, slow, shed = trial.theta.copy(), trial.theta.copy(), trial.theta[at] - servo
        late[at] = slow[at] = servo
        if predictor.delay in free:
            late[predictor.delay] = max(
                late[predictor.delay] + 0.7 * shed, predictor.low[predictor.delay]
            )
        slow[row] /= max(1 + shed * _damping(trial), 0.3)
        guesses = (attempt(predictor, theta, trial.weights) for theta in (late, slow))
        return refine(min(guesses, key=_cost), fixed, 4)

    tried, first = [start], start.theta[at]
    for servos in ([s for s in SERVOS[::-1] if s < first], [s for s in SERVOS if s > first + 0.01]):
        trial = start
        for servo in servos:
            tried.append(trial := moved(trial, servo))
            hopeless = trial.cost > min(map(_cost, tried)) + DECISIVE * unit
            if hopeless and not (servo < first and _is_swapped(start)):
                break
    leader = min(tried, key=_cost)
    if 1 / SLOWEST_SERVO < _damping(leader) < 1 / SERVOS[1] and leader.theta[at] > 0.02:
        tried.append(moved(leader, 1 / _damping(leader)))

    leaders = {}
    for swapped in (False, True):
        if side := [trial for trial in tried if _is_swapped(trial) == swapped]:
            leader = min(side, key=_cost)
            polished = leader if leader is start else refine(leader, free, 6)
            leaders[swapped] = polished if _is_swapped(polished) == swapped else leader
    best = leaders.get(False) or leaders[True]
    rival = leaders.get(True, best)
    if rival.cost < best.cost - DECISIVE * unit and _is_plausible(rival):
        best = rival
    least, other = best.cost, leaders.get(not _is_swapped(best))
    # A lag within half a step only smooths the hold between the log's samples.
    unresolved = best.theta[at] < predictor.record.step / 2
    # The modes that one axis alone lacks pass for a lag too, so there it needs more evidence.
    needed = WORTH_A_TERM if len(predictor.structure.states) > 1 else CLOSE
    for trial in tried:
        if trial.theta[at] == 0 and (unresolved or trial.cost < least + needed * unit):
            best = trial
    rivals = [
        (trial, max(trial.cost - least, 0.0) / unit)
        for trial in dict.fromkeys([*tried, *leaders.values()])
        if trial is not best and trial.cost < least + CLOSE * unit and _is_plausible(trial)
    ]
    close = other and other.cost < least + CLOSE * unit and _is_plausible(other)
    servo, mode = best.theta[at], 1 / max(_damping(best), 1e-3)
    # The data gives the two lags' sum and product, so near equality their difference is the square
    # root of something small: a few per cent on the product part them by half.
    alike = ALIKE if len(predictor.structure.states) > 1 else ALIKE / 6
    if axis.name == "roll" and abs(servo - mode) < alike * (servo + mode):
        ends = [(moved(best, (servo + mode) / 2 * (1 + x)), 4.0) for x in (0.0, -ALIKE)]
        return Choice(ends[0][0], fixed, [*rivals, ends[1]], other or best)
    alone = not any(
        _is_swapped(trial) == _is_swapped(best) and abs(trial.theta[at] - best.theta[at]) > 0.01
        for trial, _ in rivals
    )
    # Where the profile is flat its rivals give the error, and the curvature would count it twice.
    return Choice(
        best, free if alone and best.theta[at] else fixed, rivals, other if close else None
    )
