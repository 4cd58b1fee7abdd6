"""The models of one or more axes as one state-space system, for python-control and MATLAB."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rls_forgetting.identification.model import Model
from rls_forgetting.identification.record import SURFACES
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
    """Join the models at the first one's airspeed. Without `servos`, the inputs are deflections."""
    airspeed = next((m.reference_airspeed for m in models if m.reference_airspeed), None)
    rows: dict[str, dict[str, float]] = {}
    for model in models:
        axis = model.axis
        v = airspeed / model.reference_airspeed if airspeed and model.reference_airspeed else 1.0
        rows[axis.rate] = {
            axis.rate if term == "rate" else term: value * (v if term.endswith("rate") else v * v)
            for term, value in model.fit.items()
            if term != "bias"
        }
        if axis.holds_angle:
            rows[axis.name] = {axis.rate: 1.0}
        if model.flow:  # yaw's account of the sideslip comes last, and is the better one
            rows[axis.flow_angle] = dict(model.flow)

    used = dict.fromkeys(name for row in rows.values() for name in row if name not in rows)
    inputs = list(dict.fromkeys([*(model.axis.surface for model in models), *used]))
    owners, delays = {model.axis.surface: model for model in models}, []
    for name in inputs:
        owner = owners.get(name) or next(m for m in models if name in m.fit | m.flow)
        delays.append(max(owner.delay, 0.0) if name in SURFACES and servos else 0.0)
        if name in SURFACES and servos and owner.servo > 1e-3:
            position = f"{name}_position"
            for row in rows.values():
                row[position] = row.pop(name, 0.0)
            rows[position] = {position: -1 / owner.servo, name: 1 / owner.servo}
    a, b = (
        np.array([[row.get(name, 0.0) for name in names] for row in rows.values()])
        for names in (list(rows), inputs)
    )
    return StateSpace(a, b, list(rows), inputs, delays)
