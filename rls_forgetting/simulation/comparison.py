"""The control designs side by side: the same aircraft, gusts, noise and references.

A scenario's own `cancel` or `follow` flies as it is written. The others keep its reference model,
its reference and its limits, and are given the plant's true lag. INDI is tuned for the gusts, with
the peak sensitivity that `follow` has once it has learned the healthy aircraft.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.control import margins
from rls_forgetting.control.controller import Controller
from rls_forgetting.control.loop import follow_parameters
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.config import Config, Scenario
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.parameters.tables import ALL_TABLES
from rls_forgetting.simulation.closed_loop import Guide, fly
from rls_forgetting.simulation.inversion import Inversion, LinearAxis, tune
from rls_forgetting.simulation.plant import Plant
from rls_forgetting.simulation.run import Run

Values = dict[str, Any]
_TASK = ("kp", "kd", "aileron_limit", "aileron_rate_limit", "wrap", "phase_margin")
_REFERENCE = ("reference.amplitude", "reference.period", "reference.until")
# A plain estimator as one would set it for a real aircraft.
_PLAIN = {"measurement": "rate", "law": "shin_lee", "mu": 0.999, "delta": 1e-5, "p0": 100.0}


@dataclass(frozen=True)
class Contender:
    """One row of the comparison."""

    label: str
    knows: str
    sections: Callable[[Scenario, Axis, Plant], tuple[Values, Values]]
    """Returns the values of an axis's estimator and controller."""
    learns: bool = False
    oracle: bool = False
    """It is given the true L and damping at every step."""
    inverts: bool = False


def _cancel(config: Scenario, axis: Axis, plant: Plant) -> tuple[Values, Values]:
    """Start from the true model, so that only the design and the estimator's bias count."""
    if config.controller_of(axis).design == "cancel":
        return config.estimator_of(axis), config.controller_of(axis)
    truth, own = _healthy(plant, axis), config.estimator_of(axis).terms
    terms = dict.fromkeys(("bias", axis.name, "rate", axis.surface))
    terms |= dict.fromkeys(term for term in own if term not in axis.cross)
    if any(term in truth for term in axis.cross):
        truth["bias"] = 0.0  # it only offsets the cross terms, which this model lacks
    effect = truth[axis.surface]
    estimator = _PLAIN | {
        "terms": list(terms),
        "theta0": [truth.get(term, 0.0) for term in terms],
        "effectiveness": effect,
        "aileron_delay": config.plant.lag,
    }
    controller = {"effectiveness": effect, "min_effectiveness": 0.25 * abs(effect)}
    return estimator, _task(config, axis) | controller | {"supervise": False}


def _follow(config: Scenario, axis: Axis, plant: Plant) -> tuple[Values, Values]:
    own, terms = config.controller_of(axis), config.estimator_of(axis).terms
    if own.design == "follow":
        return config.estimator_of(axis), own
    estimator, controller = follow_parameters(
        own.effectiveness,
        _lag(config),
        reference_airspeed=plant.model.reference_airspeed,
        axis=axis.name,
        servo=config.plant.servo_lag,
    ).values()
    if axis.name == "roll":
        estimator["terms"] = list(dict.fromkeys((*terms, "bias", "rate", axis.surface)))
    return estimator, controller | _task(config, axis)


def _pid(config: Scenario, axis: Axis, plant: Plant) -> tuple[Values, Values]:
    truth = _healthy(plant, axis)
    known = {
        "effectiveness": truth[axis.surface],
        "damping": truth.get("rate", 0.0),
        "delay": _lag(config),
        "reference_airspeed": plant.model.reference_airspeed,
    }
    estimator = {"enabled": False, "measurement": "rate", "terms": ["rate", axis.surface]}
    return estimator, _task(config, axis) | known | {"design": "pid", "supervise": False}


CONTENDERS = {
    "cancel": Contender("cancel", "learns, plain", _cancel, learns=True),
    "follow": Contender("follow", "learns, whitened", _follow, learns=True),
    "fixed_pid": Contender("fixed PID", "knows the start", _pid),
    "told_pid": Contender("oracle PID", "knows the truth", _pid, oracle=True),
    "fixed_indi": Contender("fixed INDI", "knows the start", _pid, inverts=True),
    "indi": Contender("oracle INDI", "knows the truth", _pid, oracle=True, inverts=True),
}


def peak_sensitivity(config: Scenario, axis: Axis, plant: Plant) -> float:
    """Return the largest |1/(1 + loop gain)| of `follow`, once it knows the healthy aircraft."""
    linear, lag = _linear(config, axis, plant), _lag(config)
    margin = config.controller_of(axis).phase_margin
    damping, w = min(linear.damping, 0.0), linear.frequencies  # it cancels a positive damping
    tuned = margins.gains(damping, lag, margin, linear.step)
    loop = margins.open_loop(tuned, damping, lag, linear.servo, linear.step, w)
    loop *= np.exp(1j * w * (lag - config.plant.lag))  # where it is tuned for another lag
    return float(1.0 / np.abs(1.0 + loop).min())


def fly_as(name: str, config: Scenario, guide: Guide | None = None) -> Run:
    """Fly the scenario with this contender on each axis that holds an angle. Nothing is saved."""
    contender, plant = CONTENDERS[name], Plant(config.plant)
    config = Scenario(config)
    tunings = {
        axis.name: tune(
            _linear(config, axis, plant),
            peak_sensitivity(config, axis, plant),
            config.plant.gust_time,
        )
        for axis in config.axes
        if contender.inverts and axis.holds_angle
    }
    for axis in config.axes:
        nodes = axis.own("estimator"), axis.own("controller")
        if axis.holds_angle:
            for node, values in zip(nodes, contender.sections(config, axis, plant), strict=True):
                as_written = values is config[node]
                config[node] = values if as_written else ALL_TABLES[node].resolve(values)
        config[nodes[0]] = EstimatorSettings(config.estimator_of(axis), save_path="")
    known = {axis.name: config.controller_of(axis) for axis in config.axes}

    def guided(plant: Plant, axis: Axis, controller: Controller) -> None:
        if contender.oracle and axis.holds_angle:
            truth, before = plant.truth(axis), known[axis.name]
            effect = truth[axis.surface] or before.effectiveness  # no gain moves a stuck surface
            damping = truth.get("rate", 0.0)
            if (effect, damping) != (before.effectiveness, before.damping):
                known[axis.name] = ControllerSettings(before, effectiveness=effect, damping=damping)
                controller.configure(known[axis.name])
        if guide:
            guide(plant, axis, controller)

    def build(settings: Settings) -> Controller:
        tuning = tunings.get(settings["axis"])
        return Inversion(settings, config.plant, tuning) if tuning else Controller(settings)

    return fly(config, guide=guided, build_controller=build)


def _linear(config: Scenario, axis: Axis, plant: Plant) -> LinearAxis:
    servo = config.plant.servo_delay, config.plant.servo_lag
    return LinearAxis(_healthy(plant, axis).get("rate", 0.0), *servo, 1.0 / config.plant.rate_hz)


def _healthy(plant: Plant, axis: Axis) -> dict[str, float]:
    truth = plant.model.coefficients(axis)
    if not 0.0 < abs(truth[axis.surface]) < math.inf:
        raise InputError(
            f"plant: the {axis.surface}'s true effectiveness is {truth[axis.surface]:g}, "
            "so no PID can be tuned to compare with"
        )
    return truth


def _lag(config: Scenario) -> float:
    """Return the lag to tune for. Without a servo, it is that of the sampling."""
    return min(max(config.plant.lag, 2.0 / config.plant.rate_hz, 0.005), 2.0)


def _task(config: Scenario, axis: Axis) -> Values:
    return {name: config.controller_of(axis)[name] for name in _TASK + _REFERENCE}


YARDSTICK = "told_pid"
# Seconds at the start that are not judged, in a flight at least twice as long.
SETTLING = 10.0


@dataclass(frozen=True)
class Score:
    """One contender on one axis. The figures are means over the seeds."""

    tracking: float
    """In rad; infinite if an aircraft was lost."""
    activity: float
    learned: float
    """L̂/L at the end; NaN where L is not estimated."""
    lost: int
    gave_up: int


@dataclass(frozen=True)
class Comparison:
    """The runs of each contender, one a seed, to be judged from `start` seconds on."""

    config: Scenario
    start: float
    runs: dict[str, list[Run]]

    @property
    def axes(self) -> list[Axis]:
        """The axes that follow a reference. A yaw damper is the same for every contender."""
        return [axis for axis in self.config.axes if axis.holds_angle]

    def score(self, name: str, axis: Axis) -> Score:
        """Return how this contender did on this axis."""
        runs = [run.by_axis[axis.name] for run in self.runs[name]]
        controller = self.config.controller_of(axis)
        return Score(
            _mean(
                math.inf if run.failure else run.tracking(controller, self.start) for run in runs
            ),
            _mean(math.inf if run.failure else run.activity(self.start) for run in runs),
            _mean(map(_learned, runs)) if CONTENDERS[name].learns else math.nan,
            sum(bool(run.failure) for run in runs),
            sum(bool(run.fault) for run in runs),
        )

    def ratios(self, name: str, axis: Axis) -> tuple[float, float]:
        """Return tracking and activity as multiples of the oracle PID's; NaN if it has none."""
        own, oracle = self.score(name, axis), self.score(YARDSTICK, axis)
        return _over(own.tracking, oracle.tracking), _over(own.activity, oracle.activity)


def compare(
    config: Config,
    seeds: int = 1,
    start: float | None = None,
    names: Sequence[str] = tuple(CONTENDERS),
    on_flight: Callable[[], object] = lambda: None,
) -> Comparison:
    """Fly each contender once for each seed, counting up from the plant's."""
    config = Scenario(config)
    start = judged_from(config.plant, start)
    runs: dict[str, list[Run]] = {name: [] for name in names}
    for seed in range(config.plant.seed, config.plant.seed + seeds):
        seeded = Scenario(config, plant=PlantSettings(config.plant, seed=seed))
        for name in names:
            runs[name].append(fly_as(name, seeded))
            on_flight()
    return Comparison(config, start, runs)


def judged_from(plant: PlantSettings, start: float | None) -> float:
    """Return the seconds from which a flight is judged, or refuse a start that leaves nothing."""
    if start is None:
        return min(SETTLING, 0.5 * plant.duration)
    if not 0.0 <= start < plant.duration:
        raise InputError(
            f"--from {start:g}: must be at least 0, and less than plant.duration, "
            f"which is {plant.duration:g}"
        )
    return start


def _learned(run: Run) -> float:
    if run.axis.surface not in run.terms or run.failure:
        return math.nan
    index = run.terms.index(run.axis.surface)
    return _over(float(run.theta[-1, index]), float(run.true[-1, index]))


def _over(value: float, unit: float) -> float:
    return value / unit if 0.0 < abs(unit) < math.inf else math.nan


def _mean(values: Iterable[float]) -> float:
    return float(np.mean(list(values)))
