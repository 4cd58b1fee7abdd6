"""An aircraft's linear model about its trim, as JSBSim's `FGLinearization` gives it."""

import math
from dataclasses import dataclass

import numpy as np

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.estimation.matrices import Array

# Our names for JSBSim's. Its other states are the engines' and the position.
STATES = {
    "Vt": "true_airspeed",
    "Alpha": "alpha",
    "Theta": "pitch",
    "Q": "pitch_rate",
    "Beta": "beta",
    "Phi": "roll",
    "P": "roll_rate",
    "R": "yaw_rate",
}
INPUTS = {"DaCmd": "aileron", "DeCmd": "elevator", "DrCmd": "rudder"}


@dataclass(frozen=True)
class Linear:
    """ẋ = a·x + b·u about the trim, in SI units and per unit of command.

    Whatever the aircraft's own flight controls do at once, such as a yaw damper, is part of it.
    Its numbers are NaN where JSBSim could not linearise the aircraft.
    """

    airspeed: float
    """Calibrated, in m/s."""
    trim: Array
    """The value of each state."""
    a: Array
    b: Array
    states = tuple(STATES.values())
    inputs = tuple(INPUTS.values())

    def derivative(self, of: str, by: str) -> float:
        """Return how the rate of change of a state depends on a state or an input."""
        row = self.states.index(of)
        if by in self.inputs:
            return float(self.b[row, self.inputs.index(by)])
        return float(self.a[row, self.states.index(by)])

    def trimmed(self, name: str) -> float:
        """Return a signal's value at the trim. The commands are 0 there."""
        return 0.0 if name in self.inputs else float(self.trim[self.states.index(name)])

    def coefficients(self, axis: Axis) -> dict[str, float]:
        """Return the axis's damping `rate`, its control power, its cross terms and their `bias`."""
        known = {name: self.derivative(axis.rate, name) for name in (axis.surface, *axis.cross)}
        bias = -sum(known[name] * self.trimmed(name) for name in axis.cross)
        return {"bias": bias, "rate": self.derivative(axis.rate, axis.rate), **known}

    def modes(self) -> dict[str, float]:
        """Return time constants in seconds, frequencies in rad/s, and damping ratios.

        A mode that the aircraft does not have in its usual form is left out.
        """
        modes: dict[str, float] = {}
        if np.isnan(self.a).any():
            return modes
        first, second, *_ = sorted(np.linalg.eigvals(self.a[:4, :4]), key=abs, reverse=True)
        if (first * second).real > 0 and first.imag == -second.imag:
            modes |= _second_order("short_period", first, second)
        lateral = sorted(np.linalg.eigvals(self.a[4:, 4:]), key=abs, reverse=True)
        real = [root.real for root in lateral if not root.imag]
        if len(real) == 2:
            modes["roll_time_constant"] = -1.0 / float(real[0])
            modes |= _second_order("dutch_roll", *(root for root in lateral if root.imag))
        return modes


def _second_order(name: str, first: complex, second: complex) -> dict[str, float]:
    frequency = math.sqrt((first * second).real)
    damping = -float((first + second).real) / (2.0 * frequency)
    return {f"{name}_frequency": frequency, f"{name}_damping": damping}
