"""A fitted model in physical units: its equations, its frequency response and its modes."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.identification.models.structures import FLOW_RATES, speed_power

Complex = NDArray[np.complexfloating]
Equations = dict[str, dict[str, float]]
"""For each state, the coefficient of each signal in its rate of change."""

DETERMINED = 0.075
"""A coefficient with a larger standard error than this share of it may be 15% off."""
SETTLED = 0.2
"""rad/s: far below any Dutch roll. At zero, a sideslip that hardly moves would never settle."""
SLOWEST_MODE = 0.3
"""rad/s. A slower oscillation is no short period and no Dutch roll."""


@dataclass(frozen=True, eq=False)
class Model:
    """One axis of an aircraft at its reference airspeed, in radians and seconds.

    Attributes
    ----------
    axis : Axis
    fit : dict
        rate' = Σ fit[term]·term, where the term `rate` is the axis's own.
    std : dict
        Standard errors of the terms, and of `delay`, `servo`, `steady_rate` and `total_lag`.
    delay, servo : float
        The dead time from a held command, and the servo's time constant, in s.
    second_order : bool
        Whether the servo is 1/(1 + τs + τ²s²/2) rather than 1/(1 + τs), for τ = `servo`.
    reference_airspeed : float or None
        In m/s; None if the fit used no airspeed.
    coupled : dict
        The equations of the other states: the flow angle, and the other lateral rate.
    modes : dict
        Time constant in s, natural frequency in rad/s and damping ratio; None if not determined.
    mix : float
        The rudder per unit of aileron that is a part of the fitted input.
    alternatives : tuple of Model
        Models that the flight allows as well, about two standard errors away.

    Examples
    --------
    >>> from rls_forgetting.aircraft.axes import ROLL
    >>> model = Model(ROLL, {"rate": -8.0, "aileron": 40.0}, {}, delay=0.0, servo=0.0)
    >>> round(model.steady_rate, 6), round(float(abs(model.frequency_response(6.0))), 6)
    (5.0, 4.0)
    """

    axis: Axis
    fit: dict[str, float]
    std: dict[str, float]
    delay: float
    servo: float
    reference_airspeed: float | None = None
    coupled: Equations = field(default_factory=dict)
    lags: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The dead time and servo of each other surface."""
    structure: str = "one axis"
    mix: float = 0.0
    rebuilt: bool = False
    """Whether the flow angle is a hidden state."""
    travel: float = 1.0
    """From one end of the surface's motion in the fit to the other."""
    swap: tuple[float, float, float] | None = None
    """The damping, effectiveness and servo of a fit as good, with the two lags swapped."""
    second_order: bool = False
    rate_limit: float | None = None
    """The servo's, in units a second, where it shows."""
    nonlinear: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Where they clearly differ: the surface's effect below and above its trim, and the damping
    of small and of large rates."""
    modes: dict[str, float | None] = field(default_factory=dict)
    alternatives: tuple["Model", ...] = ()

    @property
    def damping(self) -> float:
        """b, in 1/s."""
        return self.fit["rate"]

    @property
    def effectiveness(self) -> float:
        """L, in rad/s² per unit of the surface."""
        return self.fit[self.axis.surface]

    @property
    def flow(self) -> dict[str, float]:
        """The rate of the angle of attack or the sideslip, by signal."""
        return self.coupled.get(self.axis.flow_angle, {})

    @property
    def equations(self) -> Equations:
        """Every state's equation, the axis's rate first."""
        rate = self.axis.rate
        own = {
            rate if term == "rate" else term: x for term, x in self.fit.items() if term != "bias"
        }
        equations = {rate: own, **self.coupled}
        angles = [name for name in ("roll", "pitch") if f"{name}_rate" in equations]
        return equations | {name: {f"{name}_rate": 1.0} for name in angles}

    @property
    def steady_rate(self) -> float:
        """The rate that one unit of the surface holds once the flow angle has settled, in rad/s.

        For roll alone it is −L/b. The slow effect of the bank angle is left out.
        """
        moving = {name: row for name, row in self.equations.items() if name != "roll"}
        if self.axis.name != "roll":
            return float(self._unlagged(moving, np.array(1e-6j), {self.axis.surface: 1.0}).real)
        settled = self._unlagged(moving, np.array(1j * SETTLED), {"aileron": 1.0})
        return float((settled * (1 - 1j * SETTLED / (self.damping or 1e-9))).real)

    @property
    def first_order_servo(self) -> float:
        """`servo`, or 0 for a second-order one, which keeps its gain and is nearer a dead time."""
        return 0.0 if self.second_order else self.servo

    @property
    def total_lag(self) -> float:
        """Dead time, servo and the damping's time constant together, in s."""
        return self.delay + self.servo - 1 / (self.damping or 1e-9)

    def at(self, airspeed: float | None) -> "Model":
        """The model at another airspeed in m/s. Without a reference airspeed it is the same."""
        if not (airspeed and self.reference_airspeed):
            return self
        ratio, rate = airspeed / self.reference_airspeed, self.axis.rate

        def scaled(state: str, row: dict[str, float]) -> dict[str, float]:
            names = {term: rate if term in ("rate", "steady_rate") else term for term in row}
            return {term: x * ratio ** speed_power(state, names[term]) for term, x in row.items()}

        sizes = {name: x for name, x in self.std.items() if name in (*self.fit, "steady_rate")}
        powers = {"frequency": 1, "constant": -1, "damping": 0}
        return replace(
            self,
            fit=scaled(rate, self.fit),
            std=self.std | scaled(rate, sizes),
            reference_airspeed=airspeed,
            coupled={state: scaled(state, row) for state, row in self.coupled.items()},
            modes={k: x and x * ratio ** powers[k.split("_")[-1]] for k, x in self.modes.items()},
            alternatives=tuple(each.at(airspeed) for each in self.alternatives),
        )

    def frequency_response(
        self, omega: ArrayLike, airspeed: float | None = None, mix: float | None = None
    ) -> Complex:
        """The body rate in rad/s per unit of the surface's command, with dead time and servo.

        Parameters
        ----------
        omega : array_like
            Frequencies in rad/s, above zero.
        airspeed : float, optional
            In m/s; the reference by default.
        mix : float, optional
            Rudder per unit of aileron. It counts only where the rudder was fitted apart.
        """
        model, s = self.at(airspeed), 1j * np.asarray(omega, dtype=np.float64)
        shares = {self.axis.surface: 1.0}
        shares |= {"rudder": mix} if mix and "rudder" in self.lags else {}
        lags = self.lags | {self.axis.surface: (self.delay, self.servo)}
        inputs = {}
        for name, share in shares.items():
            delay, servo = lags[name]
            inputs[name] = (
                share
                * np.exp(-s * delay)
                / (1 + s * servo + self.second_order * (s * servo) ** 2 / 2)
            )
        return self._unlagged(model.equations, s, inputs)

    def all_modes(self) -> dict[str, float]:
        """The modes that the equations have, however uncertain. An absent one is NaN."""
        equations, name = self.equations, self.axis.name
        roots, modes = np.linalg.eigvals(_matrix(equations)), {}
        if name == "roll":
            real = roots[roots.imag == 0].real
            root = real[np.argmin(np.abs(real - self.damping))] if self.coupled and len(real) else 0
            modes["roll_time_constant"] = -1 / (root or self.damping or 1e-9)
        flow = self.axis.flow_angle
        if flow in equations:
            pair = {state: equations[state] for state in (FLOW_RATES[flow][0], flow)}
            frequency = math.sqrt(max(np.linalg.det(_matrix(pair)), 0.0))
            decay = -np.trace(_matrix(pair)) / 2
            if "roll_rate" in equations and (root := roots[np.argmax(roots.imag)]).imag:
                frequency, decay = abs(root), -root.real
            frequency = frequency if frequency > SLOWEST_MODE else math.nan
            mode = "short_period" if name == "pitch" else "dutch_roll"
            modes |= {f"{mode}_frequency": frequency, f"{mode}_damping": decay / frequency}
        return {key: float(value) for key, value in modes.items()}

    def error(self, name: str) -> float:
        """The standard error of a term, or of `steady_rate`, as a share of its size."""
        value = self.steady_rate if name == "steady_rate" else self.fit[name]
        return self.std[name] / (abs(value) or 1e-300)

    def nonlinearity(self, term: str) -> float:
        """How far from the fit, as a share of it, a coefficient is for some sizes of motion."""
        fit = self.fit[term]
        return max(abs(value - fit) for value in self.nonlinear.get(term, [fit])) / (abs(fit) or 1)

    def widened_std(self, term: str) -> float:
        """The standard error to report: two of them also cover the `nonlinearity`."""
        return self.std[term] + self.nonlinearity(term) * abs(self.fit[term]) / 2

    doubt = widened_std  # its name in 0.2

    @property
    def not_determined(self) -> list[str]:
        """Those of the damping and the surface's effect that may be more than 15% off."""
        terms = ("rate", self.axis.surface)
        return [term for term in terms if self.widened_std(term) > DETERMINED * abs(self.fit[term])]

    def _unlagged(self, equations: Equations, s: Complex, inputs: dict[str, ArrayLike]) -> Complex:
        """The first state's response to these deflections."""
        drive = np.zeros((*s.shape, len(equations), 1), dtype=np.complex128)
        for index, row in enumerate(equations.values()):
            for name, size in inputs.items():
                drive[..., index, 0] += row.get(name, 0.0) * np.asarray(size)
        pencil = s[..., None, None] * np.eye(len(equations)) - _matrix(equations)
        response: Complex = np.linalg.solve(pencil, drive)[..., 0, 0]
        return response


def _matrix(equations: Equations) -> NDArray[np.float64]:
    return np.array([[row.get(name, 0.0) for name in equations] for row in equations.values()])
