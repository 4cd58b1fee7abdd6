"""The models of one or more axes as one state-space system, for python-control and MATLAB."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rls_forgetting.identification.models.model import Model
from rls_forgetting.logs.source import Floats


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x' = A·x + B·u(t − delay) about the trim. Every state is an output."""

    a: Floats
    b: Floats
    states: list[str]
    inputs: list[str]
    """The surfaces' commands, and any signal that acts on these axes and is not among them."""
    delays: list[float]

    def as_dict(self) -> dict[str, Any]:
        """The four matrices as lists of rows, with the names and each input's dead time."""
        return {
            "A": self.a.tolist(),
            "B": self.b.tolist(),
            "C": np.eye(len(self.a)).tolist(),
            "D": np.zeros_like(self.b).tolist(),
            "states": self.states,
            "inputs": self.inputs,
            "outputs": self.states,
            "input_delay": self.delays,
        }

    def as_mat(self) -> bytes:
        """`as_dict` as a MATLAB file, in which the names are cell arrays."""
        from scipy.io import savemat

        names, file = ("states", "inputs", "outputs"), io.BytesIO()
        items = self.as_dict().items()
        savemat(file, {k: np.array(v, dtype=object if k in names else float) for k, v in items})
        return file.getvalue()


def state_space(models: Sequence[Model], servos: bool = True) -> StateSpace:
    """Join the models of one or more axes, at the first one's airspeed.

    Parameters
    ----------
    models : sequence of Model
    servos : bool
        False leaves out the servos and dead times, so that the inputs are deflections.

    Returns
    -------
    StateSpace
        In radians and seconds. Its first inputs are the models' own surfaces.

    Examples
    --------
    >>> from rls_forgetting.aircraft.axes import ROLL
    >>> system = state_space([Model(ROLL, {"rate": -8.0, "aileron": 40.0}, {}, 0.04, 0.05)])
    >>> system.states, system.delays
    (['roll_rate', 'roll', 'aileron_position'], [0.04])
    """
    airspeed = next((m.reference_airspeed for m in models if m.reference_airspeed), None)
    rows: dict[str, dict[str, float]] = {}
    lags: dict[str, tuple[float, float]] = {}
    for model in (each.at(airspeed) for each in models):
        equations, rate = model.equations, model.axis.rate
        # Two fits' hidden sideslips are not the same signal, so their equations are not mixed.
        mixes = not model.rebuilt or model.axis.surface not in lags
        own = {rate: equations[rate]} if mixes else {}
        rows |= {
            name: dict(row) for name, row in equations.items() if name not in rows or name in own
        }
        lags = (
            model.lags | lags | ({model.axis.surface: (model.delay, model.servo)} if mixes else {})
        )

    used = dict.fromkeys(name for row in rows.values() for name in row if name not in rows)
    inputs = list(dict.fromkeys([*(model.axis.surface for model in models), *used]))
    delays = []
    second_order = {name for m in models if m.second_order for name in (m.axis.surface, *m.lags)}
    for name in inputs:
        delay, servo = lags.get(name, (0.0, 0.0)) if servos else (0.0, 0.0)
        delays.append(max(delay, 0.0))
        if servo > 1e-3:
            position = f"{name}_position"
            for row in rows.values():
                row[position] = row.pop(name, 0.0)
            rows[position] = {position: -1 / servo, name: 1 / servo}
            if name in second_order:
                speed, stiffness = f"{name}_speed", 2 / servo**2
                rows[position] = {speed: 1.0}
                rows[speed] = {position: -stiffness, speed: -2 / servo, name: stiffness}
    a, b = (
        np.array([[row.get(name, 0.0) for name in names] for row in rows.values()])
        for names in (list(rows), inputs)
    )
    return StateSpace(a, b, list(rows), inputs, delays)
