"""One axis, as an equation: Shin and Lee's wing rock, or any other choice of terms.

    ẋ₁ = x₂        ẋ₂ = v²·(φ(x₁, (x₂ − g)/v)ᵀθ + L·δa)

x₁ is roll, x₂ roll rate and δa the aileron, held over each RK4 step. L is the coefficient of
`aileron` where that is among the terms, and `effectiveness` otherwise. v is the airspeed over the
reference airspeed, and g a rolling gust: first-order noise. With the terms `rate` and `aileron`,

    ẋ₂ = v·b·(x₂ − g) + v²·L·δa
"""

import math
from collections.abc import Sequence

from rls_forgetting.aircraft.axes import ROLL, Axis
from rls_forgetting.aircraft.terms import predict
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.simulation.model import Model, normals


class WingRock:
    """The roll axis alone."""

    axes: tuple[Axis, ...] = (ROLL,)
    late_steps = 0

    def __init__(self, settings: PlantSettings) -> None:
        self._settings = settings
        self._terms = settings.terms
        self._effect = 0.0 if "aileron" in self._terms else settings.effectiveness
        self._theta = self._theta_at(0.0)
        self._roll, self._rate = settings.initial_roll, settings.initial_rate
        self._normals = normals([settings.seed, 1])
        self._gust_rms, self._gust_time = settings.gust_rms, settings.gust_time
        self._gust = self._gust_rms * next(self._normals) if self._gust_rms else 0.0
        self.reference_airspeed = settings.airspeed_reference
        self._v = 1.0
        moving = settings.lag or settings.servo_rate_limit or self._gust_rms
        self.longest_step = 0.01 if moving or self.reference_airspeed else math.inf

    def advance(self, time: float, dt: float, surfaces: Sequence[float]) -> None:
        if self.reference_airspeed:
            self._v = self._airspeed_at(time + 0.5 * dt) / self.reference_airspeed
        aileron = surfaces[0]
        x, v1 = self._roll, self._rate
        a1 = self._acceleration(x, v1, aileron)
        v2 = v1 + 0.5 * dt * a1
        a2 = self._acceleration(x + 0.5 * dt * v1, v2, aileron)
        v3 = v1 + 0.5 * dt * a2
        a3 = self._acceleration(x + 0.5 * dt * v2, v3, aileron)
        v4 = v1 + dt * a3
        a4 = self._acceleration(x + dt * v3, v4, aileron)
        self._roll = x + dt / 6.0 * (v1 + 2.0 * v2 + 2.0 * v3 + v4)
        self._rate = v1 + dt / 6.0 * (a1 + 2.0 * a2 + 2.0 * a3 + a4)
        if self._gust_rms:
            kept = math.exp(-dt / self._gust_time)
            fresh = self._gust_rms * math.sqrt(1.0 - kept * kept)
            self._gust = kept * self._gust + fresh * next(self._normals)

    def arrive(self, time: float) -> tuple[float, float, dict[str, float]]:
        self._theta = self._theta_at(time)
        if not self.reference_airspeed:
            return self._roll, self._rate, {}
        airspeed = self._airspeed_at(time)
        self._v = airspeed / self.reference_airspeed
        return self._roll, self._rate, {"airspeed": airspeed}

    def acceleration(self, surfaces: Sequence[float]) -> float:
        return self._acceleration(self._roll, self._rate, surfaces[0])

    def coefficients(self, axis: Axis) -> dict[str, float]:
        known = dict(zip(self._terms, self._theta, strict=True))
        known.setdefault("aileron", self._effect)
        return known

    def _acceleration(self, roll: float, rate: float, aileron: float) -> float:
        v = self._v
        dynamics = predict(self._terms, self._theta, roll, (rate - self._gust) / v, aileron)
        return v * v * (dynamics + self._effect * aileron)

    def _airspeed_at(self, time: float) -> float:
        return self._settings.airspeed_at(time, self.reference_airspeed)

    def _theta_at(self, time: float) -> Sequence[float]:
        settings, n = self._settings, len(self._terms)
        theta: Sequence[float] = settings.theta
        for index, start in enumerate(settings.change_times):
            if time < start:
                break
            target: Sequence[float] = settings.change_theta[index * n : (index + 1) * n]
            if time < start + settings.change_ramp:
                share = (time - start) / settings.change_ramp
                target = [old + share * (new - old) for old, new in zip(theta, target, strict=True)]
            theta = target
        return theta


def build(settings: PlantSettings) -> Model:
    """Return the aircraft at its initial state."""
    return WingRock(settings)
