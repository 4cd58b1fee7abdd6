"""The control designs side by side: the same aircraft, gusts, noise and reference for each."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.config import Config, Scenario
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.simulation.contenders import CONTENDERS, fly_as
from rls_forgetting.simulation.run import Run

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
        """Return tracking and activity as multiples of the told PID's; NaN if it has none."""
        own, told = self.score(name, axis), self.score(YARDSTICK, axis)
        return _over(own.tracking, told.tracking), _over(own.activity, told.activity)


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
