"""From the chosen fit to a `Model`, with standard errors that include the fit's rivals."""

import math
from dataclasses import replace

import numpy as np

from rls_forgetting.identification.equation import GROWING, LOPSIDED, TRIM, Equation, Lags
from rls_forgetting.identification.model import DETERMINED, Model
from rls_forgetting.identification.prediction_error import HIGHEST, Trial, attempt, refine
from rls_forgetting.identification.search import DECISIVE, Choice, covariance
from rls_forgetting.identification.validation import Loop
from rls_forgetting.logs.source import Floats

LEAST_ERROR = 0.01
"""Of any coefficient: sampling, and all that a linear model leaves out, cost this much."""
SIDE_FORCE = {"pitch": 0.04, "yaw": 0.12}
"""Of the damping, where the flow angle is rebuilt. A tail surface also pushes the aircraft, and
from the rate alone that cannot be told from damping."""
GUST_LEAK = 0.3
"""Of the bias that the columns for gusts remove, the share that may be left."""
OSCILLATIONS = {"pitch": "short_period", "yaw": "dutch_roll"}


def model_of(choice: Choice, airspeed: float | None, step: float) -> Model:
    """Turn the best fit into a model. `step` is the log's, in seconds."""
    best = choice.best
    axis, terms = best.equation.record.axis, best.equation.terms
    values = physical(best)
    spread = dict.fromkeys(values, 0.0)
    rivals = [*choice.rivals, *([(choice.swap, 4.0)] if choice.swap else [])]
    if best.equation.structure.gusty:
        # Feedback lets some of the gusts into the instruments, and with them some of their bias.
        naive = Equation(best.equation.record, replace(best.equation.structure, gusty=()))
        trial = refine(attempt(naive, best.weights, best.lags, best.noise), set(), 3)
        rivals.append((trial, GUST_LEAK**-2))
    if best.lags.slew:
        # A rate limit is also what any other flaw of the model is likeliest to be taken for.
        free = choice.free - {"slew"}
        trial = attempt(best.equation, best.weights, best.lags._replace(slew=0.0), best.noise)
        rivals.append((refine(trial, free, 5), DECISIVE))
    for trial, excess in rivals:
        for name, value in physical(trial).items():
            distance = abs(value - values[name]) / math.sqrt(max(excess, 2.0))
            spread[name] = max(spread[name], distance)
    errors = standard_errors(best, choice.free)
    std = {
        name: math.hypot(errors[name], spread[name], LEAST_ERROR * values[name]) for name in values
    }
    for name in ("delay", "servo"):  # at a bound the curvature means nothing
        std[name] = min(std[name], getattr(HIGHEST, name))
    std["total_lag"] = min(std["total_lag"], abs(values["total_lag"]) + HIGHEST.delay)
    unseen = min((values["rate"] * step) ** 2, 1.0)
    for name, share in (("rate", 0.35), (axis.surface, 0.35), ("steady_rate", 0.2)):
        # What the surface did between two samples is not known. The shares are from simulation.
        std[name] = math.hypot(std[name], share * unseen * values[name])
    for name in ("rate", axis.surface, "servo"):
        std[name] = max(std[name], choice.blur * abs(values[name]))
    rebuilt = axis.flow_angle in terms[best.equation.rebuilt]
    if rebuilt:
        std["rate"] = math.hypot(std["rate"], SIDE_FORCE.get(axis.name, 0.0) * values["rate"])

    bias, std["bias"] = _bias(best)
    shown = [term for term in terms if ":" not in term]
    order = sorted(shown, key=lambda term: term != axis.name)
    travel = float(np.ptp(best.equation.record.commands[axis.surface]))
    other = physical(choice.swap) if choice.swap else None
    return Model(
        axis,
        {"bias": bias} | {term: values[term] for term in order},
        std,
        values["delay"],
        values["servo"],
        airspeed,
        _flow(choice),
        rebuilt,
        travel,
        (other["rate"], other[axis.surface], other["servo"]) if other else None,
        travel / best.lags.slew if best.lags.slew else None,
        _nonlinear(best, choice.free),
        modes=_modes(choice, values, std),
    )


def loop_of(choice: Choice) -> Loop:
    """The path by which the axis's rate comes back as a stiffness."""
    axis = choice.best.equation.record.axis
    if axis.name == "roll":
        return Loop("roll", 1.0, 0.0)
    flow = _flow(choice)
    return Loop(axis.flow_angle, flow[axis.rate], -flow[axis.flow_angle])


def physical(trial: Trial) -> dict[str, float]:
    """The coefficients of the differential equation, the lags, and what follows from them."""
    return _physical(trial, np.r_[trial.theta, trial.lags])


def standard_errors(trial: Trial, free: set[str]) -> dict[str, float]:
    """Of everything in `physical`, from the curvature alone."""
    point = np.r_[trial.theta, trial.lags]
    size, values = len(trial.theta), physical(trial)
    moving = [*range(size), *(size + k for k, name in enumerate(Lags._fields) if name in free)]
    slopes = np.empty((len(moving), len(values)))
    for row, index in enumerate(moving):
        moved, nudge = point.copy(), 1e-6 * max(abs(point[index]), 1e-3)
        moved[index] += nudge
        slopes[row] = np.subtract([*_physical(trial, moved).values()], [*values.values()]) / nudge
    variances = np.einsum("ij,ik,kj->j", slopes, covariance(trial, free)[0], slopes)
    return dict(zip(values, np.sqrt(np.abs(variances)).tolist(), strict=True))


def _physical(trial: Trial, point: Floats) -> dict[str, float]:
    record = trial.equation.record
    *theta, delay, servo, decay, _ = point.tolist()
    step, gain = record.step, _gain(theta[0], record.step)
    values = {term: value * gain for term, value in zip(trial.equation.terms, theta, strict=True)}
    damping = values["rate"] or 1e-300
    # Damping forgets the start of a step, so the surface's mean over it acts a little late.
    delay -= damping * step**2 / 12 if delay > 0 else 0.0
    if own := next((r for r in trial.equation.structure.rebuilt if r.signal == "rate"), None):
        frequency = math.sqrt(max(-damping * decay - own.sign * values[own.term], 1e-12))
        values |= {"frequency": frequency, "ratio": (decay - damping) / (2 * frequency)}
    return values | {
        "delay": delay,
        "servo": servo,
        "decay": decay,
        "steady_rate": -values[record.axis.surface] / damping,
        "total_lag": delay + servo - 1 / damping,
    }


def _gain(damping: float, step: float) -> float:
    """From a difference equation's coefficients to the differential equation's."""
    change = max(damping * step, -0.99)
    return math.log1p(change) / change if change else 1.0


def _bias(trial: Trial) -> tuple[float, float]:
    """The washout hid the trim from the fit: it is the mean of what the other terms leave."""
    equation = trial.equation
    record, table = equation.record, equation.table(trial.lags, washed=False)
    acting = np.where(np.array(equation.terms) == TRIM, 0.0, trial.theta)
    left = (table[0] - acting @ table[1:]) / record.speed**2
    gain, rows = _gain(trial.theta[0], record.step), record.live
    means = [part.mean() for part in np.array_split(left[rows], 8)]
    offsets = table[1:, rows].mean(axis=1) * (acting != 0)
    borrowed = offsets @ covariance(trial, set())[0] @ offsets
    error = math.sqrt(np.var(means, ddof=1) / len(means) + abs(borrowed))
    return gain * float(left[rows].mean()), gain * error


def _modes(
    choice: Choice, values: dict[str, float], std: dict[str, float]
) -> dict[str, float | None]:
    name = choice.best.equation.record.axis.name
    if name == "roll":
        sure = std["rate"] < -DETERMINED * values["rate"]
        return {"roll_time_constant": -1 / values["rate"] if sure else None}
    # The simplest fit is of the rate's whole response to its surface, so its poles are the mode's,
    # whichever terms make them and whether or not the damping can be told from the flow's decay.
    simplest = next(iter(choice.by_structure.values()))
    lags, free = choice.best.lags._replace(decay=simplest.lags.decay), {"decay"}
    trial = refine(attempt(simplest.equation, simplest.weights, lags, simplest.noise), free)
    values, std = physical(trial), standard_errors(trial, free | choice.free)
    sure = std["frequency"] < DETERMINED * values["frequency"]
    damped = sure and std["ratio"] < max(DETERMINED * values["ratio"], 0.025)
    return {
        f"{OSCILLATIONS[name]}_frequency": values["frequency"] if sure else None,
        f"{OSCILLATIONS[name]}_damping": values["ratio"] if damped else None,
    }


def _nonlinear(best: Trial, free: set[str]) -> dict[str, tuple[float, float]]:
    record = best.equation.record
    equation = Equation(record, replace(best.equation.structure, curved=True))
    trial = refine(attempt(equation, best.weights, best.lags, best.noise), set(), 2)
    values, errors, found = physical(trial), standard_errors(trial, free), {}
    if abs(step := values[LOPSIDED]) > 2 * errors[LOPSIDED]:
        mean = values[record.axis.surface]
        found[record.axis.surface] = mean - step, mean + step
    if abs(values[GROWING]) > 2.5 * errors[GROWING]:
        large = float(np.percentile(np.abs(equation.centred(record.signals["rate"])), 98))
        found["rate"] = values["rate"], values["rate"] + large * values[GROWING]
    return found


def _flow(choice: Choice) -> dict[str, float]:
    """The flow angle's own equation, from the best fit that rebuilt it."""
    axis = choice.best.equation.record.axis
    trials = [choice.best, *sorted(choice.by_structure.values(), key=lambda trial: trial.cost)]
    trial = next(
        (t for t in trials if axis.flow_angle in t.equation.terms[t.equation.rebuilt]), None
    )
    if trial is None or axis.flow_angle not in choice.best.equation.terms:
        return {}
    values, rebuilt = physical(trial), trial.equation.structure.rebuilt
    main = values[rebuilt[0].term] or 1e-300
    return {axis.flow_angle: -trial.lags.decay} | {
        axis.rate if each.signal == "rate" else each.signal: each.sign * values[each.term] / main
        for each in rebuilt
    }
