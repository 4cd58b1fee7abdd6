"""The record of one closed-loop run, and its CSV file."""

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.linalg import expm

from rls_forgetting.aircraft.axes import ROLL, Axis
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.files import write_atomically
from rls_forgetting.parameters.config import Scenario
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.parameters.spec import Settings

SIGNALS = ("time", "roll", "rate", "aileron", "reference")
# A coefficient grows with the square of airspeed, less one power for each rate in its term.
_POWERS = dict.fromkeys(("rate", "roll_rate", "yaw_rate", "abs_roll_rate", "abs_rate_roll"), 1)
_POWERS["abs_rate_rate"] = 0


@dataclass(frozen=True)
class Run:
    """One row a state. `aileron` is the command that answered it, and `theta` is θ̂ after it.

    In the run of a further axis, `roll`, `rate` and `aileron` are its angle, rate and command.
    """

    terms: tuple[str, ...]
    time: Array
    roll: Array
    rate: Array
    aileron: Array
    reference: Array
    theta: Array
    true: Array
    failure: str = ""
    """Why the run ended early, if it did."""
    axis: Axis = ROLL
    fault: str = ""
    """Why this axis's controller gave up, if it did."""
    lag: float = 0.0
    """The plant's seconds from a command to its surface."""
    more: Mapping[str, Array] = field(default_factory=dict)
    """The states' other signals, such as `airspeed`."""
    further: tuple["Run", ...] = ()
    """The runs of the other axes that flew."""

    @classmethod
    def from_rows(
        cls, terms: tuple[str, ...], rows: Sequence[Sequence[float]], failure: str = ""
    ) -> "Run":
        """Build a run from rows in the order of the CSV file's columns."""
        first, n = len(SIGNALS), len(terms)
        table = np.array(rows, dtype=np.float64).reshape(-1, first + 2 * n)
        time, roll, rate, aileron, reference = table[:, :first].T
        theta, true = table[:, first : first + n], table[:, first + n :]
        return cls(terms, time, roll, rate, aileron, reference, theta, true, failure)

    @property
    def by_axis(self) -> dict[str, "Run"]:
        """This run and the further ones, by the names of their axes."""
        return {run.axis.name: run for run in (self, *self.further)}

    def problems(self) -> list[str]:
        """Return a sentence for each controller that gave up, and for an early end."""
        faults = (run for run in self.by_axis.values() if run.fault)
        sentences = [f"the {run.axis.name} controller gave up: {run.fault}" for run in faults]
        return sentences + ([self.failure] if self.failure else [])

    def rmse(self) -> Array:
        """Return the RMS over the terms of θ̂ − θ, for each row."""
        return np.asarray(np.sqrt(np.mean((self.theta - self.true) ** 2, axis=1)))

    def tracking_error(self, controller: Settings) -> Array:
        """Return x₁(t) − xm(t − lag), where ẍm = Kp(r − xm) − Kd·ẋm starts from the first state.

        No controller can undo the plant's lag, so it is not held against one.
        """
        controller = ControllerSettings.of(controller)
        kp, kd = controller.kp, controller.kd
        dt = np.median(np.diff(self.time)) if len(self.time) > 1 else 0.0
        step = expm(dt * np.array([[0.0, 1.0, 0.0], [-kp, -kd, kp], [0.0, 0.0, 0.0]]))
        model = np.array([self.roll[0], self.rate[0], 0.0])
        wanted = np.empty_like(self.roll)
        for k, reference in enumerate(self.reference.tolist()):
            if controller.wrap:  # the short way round
                reference += math.tau * round((model[0] - reference) / math.tau)
            wanted[k], model[2] = model[0], reference
            model = step @ model
        if self.lag:
            wanted = np.interp(self.time - self.lag, self.time, wanted)
        error = self.roll - wanted
        return error - math.tau * np.round(error / math.tau) if controller.wrap else error

    def tracking(self, controller: Settings, start: float = 0.0) -> float:
        """Return the RMS of `tracking_error` from `start` seconds on."""
        return rms(self.tracking_error(controller)[self.time >= start])

    def activity(self, start: float = 0.0) -> float:
        """Return the RMS rate of the command from `start` seconds on, in units a second."""
        return rms((np.diff(self.aileron) / np.diff(self.time))[self.time[1:] >= start])

    def columns(self) -> dict[str, Array]:
        """Return the CSV file's columns: roll's, each further axis's, then the other signals."""
        columns: dict[str, Array] = {}
        for run in self.by_axis.values():
            columns |= run._own_columns()
        return columns | {name: self.more[name] for name in sorted(self.more.keys() - columns)}

    def _own_columns(self) -> dict[str, Array]:
        axis = self.axis
        rate = "rate" if axis is ROLL else axis.rate
        columns = {"time": self.time, axis.name: self.roll, rate: self.rate}
        columns |= {axis.surface: self.aileron, axis.own("reference"): self.reference}
        for kind, table in (("theta", self.theta), ("true", self.true)):
            names = (axis.own(f"{kind}_{term}") for term in self.terms)
            columns |= zip(names, table.T, strict=True)
        return columns

    def write_csv(self, path: Path) -> None:
        """Write every number with the digits that read back to the same float."""
        columns = self.columns()
        text = io.StringIO()
        print(*columns, sep=",", file=text)
        for row in np.column_stack(list(columns.values())):
            print(",".join(map(repr, row.tolist())), file=text)
        write_atomically(path, text.getvalue())


class Logbook:
    """Gathers a run state by state, for `fly` and for a bag that is read back alike.

    The plant's truth holds at `airspeed`. It is moved to an estimator's own reference airspeed.
    """

    def __init__(self, config: Scenario, airspeed: float) -> None:
        self._config = config
        self._rows: dict[str, list[list[float]]] = {axis.name: [] for axis in config.axes}
        self._scales: dict[str, dict[str, float]] = {}
        for axis in config.axes:
            estimator = config.estimator_of(axis)
            v = (estimator.reference_airspeed or airspeed) / airspeed if airspeed else 1.0
            self._scales[axis.name] = {t: v ** _POWERS.get(t, 2) for t in estimator.terms}
        self._more: list[Mapping[str, float]] = []

    def add(
        self,
        axis: Axis,
        state: State,
        command: float,
        reference: float,
        theta: Sequence[float],
        truth: Mapping[str, float],
    ) -> None:
        """Note how one axis answered a state."""
        if axis is ROLL:
            angle, rate = state.roll, state.rate
            self._more.append(state.more)
        else:
            angle, rate = state.more[axis.name], state.more[axis.rate]
        true = [scale * truth.get(term, 0.0) for term, scale in self._scales[axis.name].items()]
        row = [state.stamp / SECOND, angle, rate, command, reference, *theta, *true]
        self._rows[axis.name].append(row)

    def run(self, failure: str, faults: Mapping[Axis, str]) -> Run:
        """Return roll's run, which holds the others."""
        names = self._more[0] if self._more else ()
        more = {name: np.array([each[name] for each in self._more]) for name in names}
        roll, *further = (
            replace(
                Run.from_rows(tuple(self._scales[axis.name]), self._rows[axis.name], failure),
                axis=axis,
                fault=faults.get(axis, ""),
                lag=self._config.plant.lag,
                more=more,
            )
            for axis in self._config.axes
        )
        return replace(roll, further=tuple(further))


def rms(values: Array) -> float:
    """Return the root of the mean square; NaN of no values."""
    return float(np.sqrt(np.mean(values**2))) if len(values) else np.nan


def true_values(terms: Sequence[str], plant: Settings, theta: Sequence[float]) -> list[float]:
    """Return an undamaged `wing_rock`'s coefficient for each of these terms, given its θ."""
    plant = PlantSettings.of(plant)
    known = {"aileron": plant.effectiveness, **dict(zip(plant.terms, theta, strict=True))}
    return [known.get(term, 0.0) for term in terms]
