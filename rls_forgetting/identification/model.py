"""An axis's model in physical units."""

from dataclasses import dataclass, field

from rls_forgetting.aircraft.axes import Axis

DETERMINED = 0.075
"""A coefficient with a larger standard error than this share of it may be 15% off."""


@dataclass(frozen=True, eq=False)
class Model:
    """rate' = Σ `fit`[term]·term at the reference airspeed, in radians and seconds.

    The surfaces act after the dead time `delay`, through a first-order `servo`. `std` has the
    terms, and also `delay`, `servo`, `steady_rate` and `total_lag`.
    """

    axis: Axis
    fit: dict[str, float]
    std: dict[str, float]
    delay: float
    servo: float
    reference_airspeed: float | None = None
    flow: dict[str, float] = field(default_factory=dict)
    """The rate of the angle of attack or the sideslip, by signal."""
    rebuilt: bool = False
    """Whether that angle was rebuilt from the rates rather than measured."""
    travel: float = 1.0
    """From one end of the surface's motion in the fit to the other."""
    swap: tuple[float, float, float] | None = None
    """The damping, effectiveness and servo of a fit as good, with the two lags swapped."""
    rate_limit: float | None = None
    """The servo's, in units a second, where it shows."""
    nonlinear: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Where they clearly differ: the surface's effect below and above its trim, and the damping
    of small and of large rates."""
    drift: tuple[float, float] | None = None
    """The range of the steady rate, where it went to and fro during the flight."""
    modes: dict[str, float | None] = field(default_factory=dict)
    """Time constant in s, natural frequency in rad/s and damping ratio; None if not determined."""

    @property
    def damping(self) -> float:
        """b, in 1/s."""
        return self.fit["rate"]

    @property
    def effectiveness(self) -> float:
        """L, in rad/s² per unit of the surface."""
        return self.fit[self.axis.surface]

    @property
    def steady_rate(self) -> float:
        """−L/b: for roll, the rate that one unit of aileron settles to."""
        return -self.effectiveness / (self.damping or 1e-300)

    @property
    def total_lag(self) -> float:
        """Dead time, servo and the damping's time constant together."""
        return self.delay + self.servo - 1 / (self.damping or 1e-300)

    def error(self, name: str) -> float:
        """The standard error of a term, or of `steady_rate`, as a share of its size."""
        value = self.steady_rate if name == "steady_rate" else self.fit[name]
        return self.std[name] / (abs(value) or 1e-300)

    def bend(self, term: str) -> float:
        """How far from the fit, as a share of it, a coefficient is for some sizes of motion."""
        fit = self.fit[term]
        return max(abs(value - fit) for value in self.nonlinear.get(term, [fit])) / (abs(fit) or 1)

    def doubt(self, term: str) -> float:
        """The standard error to report, widened so that two of them cover the `bend`."""
        return self.std[term] + self.bend(term) * abs(self.fit[term]) / 2

    @property
    def not_determined(self) -> list[str]:
        """Those of the damping and the surface's effect that may be more than 15% off."""
        terms = ("rate", self.axis.surface)
        return [term for term in terms if self.doubt(term) > DETERMINED * abs(self.fit[term])]
