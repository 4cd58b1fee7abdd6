"""The record of one closed-loop run, and its CSV file."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.linalg import expm

from rls_forgetting.estimation.matrices import Array
from rls_forgetting.files import write_atomically
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.parameters.spec import Settings

SIGNALS = ("time", "roll", "rate", "aileron", "reference")


@dataclass(frozen=True)
class Run:
    """One row a state. `aileron` is the command that answered it, and `theta` is θ̂ after it."""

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

    def rmse(self) -> Array:
        """Return the RMS over the terms of θ̂ − θ, for each row."""
        return np.asarray(np.sqrt(np.mean((self.theta - self.true) ** 2, axis=1)))

    def tracking_error(self, controller: Settings) -> Array:
        """Return x₁ − xm, where ẍm = Kp(r − xm) − Kd·ẋm starts from the first state."""
        controller = ControllerSettings.of(controller)
        kp, kd = controller.kp, controller.kd
        dt = np.median(np.diff(self.time)) if len(self.time) > 1 else 0.0
        step = expm(dt * np.array([[0.0, 1.0, 0.0], [-kp, -kd, kp], [0.0, 0.0, 0.0]]))
        model = np.array([self.roll[0], self.rate[0], 0.0])
        wanted = np.empty_like(self.roll)
        for k, reference in enumerate(self.reference):
            wanted[k], model[2] = model[0], reference
            model = step @ model
        return self.roll - wanted

    def write_csv(self, path: Path) -> None:
        """Write every number with the digits that read back to the same float."""
        names = [*SIGNALS, *(f"{kind}_{term}" for kind in ("theta", "true") for term in self.terms)]
        table = np.column_stack([*(getattr(self, name) for name in SIGNALS), self.theta, self.true])
        text = io.StringIO()
        print(*names, sep=",", file=text)
        for row in table:
            print(",".join(map(repr, row.tolist())), file=text)
        write_atomically(path, text.getvalue())


def true_values(terms: Sequence[str], plant: Settings, theta: Sequence[float]) -> list[float]:
    """Return the plant's coefficient for each of the estimator's terms, given the plant's θ."""
    plant = PlantSettings.of(plant)
    known = {"aileron": plant.effectiveness, **dict(zip(plant.terms, theta, strict=True))}
    return [known.get(term, 0.0) for term in terms]
