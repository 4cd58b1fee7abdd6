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
from rls_forgetting.parameters.sections.plant import PlantSettings, profile_at
from rls_forgetting.simulation.models import Model, normals

GRAVITY = 9.81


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

    def configure(self, settings: PlantSettings) -> None:
        self._gust_rms, self._gust_time = settings.gust_rms, settings.gust_time
        if not self._gust_rms:
            self._gust = 0.0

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


class Coupled(WingRock):
    """The same with upsets, and with sideslip β and yaw rate r, or the angle of attack α.

        δa → share(t)·δa + trim(t)        b·x₂ → damping(t)·b·x₂
        ẋ₂ += v²·Lβ·β + v·Lr·r + v²·Mα·α
        β̇ = v·Yβ·β − r + (9.81/V)·sin x₁        ṙ = v²·(Nβ·β + Nδ·δa) + v·Nr·r
        α̇ = x₂ + v·Zα·α

    β, r and α take half a step before each step of x, and half after (Strang splitting).
    """

    def __init__(self, settings: PlantSettings) -> None:
        super().__init__(settings)
        self.longest_step = 0.01
        self._l_beta, self._l_r, *self._yawing = settings.dutch_roll or (0.0,) * 6
        self._m_alpha, self._z_alpha = settings.short_period or (0.0, 0.0)
        self._beta = self._yaw_rate = self._alpha = 0.0
        self._upset_at(0.0)

    def advance(self, time: float, dt: float, surfaces: Sequence[float]) -> None:
        self._slip(0.5 * dt)
        self._yaw(0.5 * dt, surfaces[0])
        super().advance(time, dt, surfaces)
        self._yaw(0.5 * dt, surfaces[0])
        self._slip(0.5 * dt)

    def arrive(self, time: float) -> tuple[float, float, dict[str, float]]:
        roll, rate, more = super().arrive(time)
        self._upset_at(time)
        if self._settings.dutch_roll:
            more["beta"] = self._beta
        if self._settings.short_period:
            more["alpha"] = self._alpha
        return roll, rate, more

    def coefficients(self, axis: Axis) -> dict[str, float]:
        known = super().coefficients(axis)
        if self._settings.upset_trim:
            known["bias"] = known.get("bias", 0.0) + known["aileron"] * self._trim
        known["aileron"] *= self._share
        if self._more_damping:
            known["rate"] += self._more_damping
        if self._settings.dutch_roll:
            known |= {"beta": self._l_beta, "yaw_rate": self._l_r}
        return known

    def _acceleration(self, roll: float, rate: float, aileron: float) -> float:
        v = self._v
        flow = v * (self._l_beta * self._beta + self._m_alpha * self._alpha)
        own = super()._acceleration(roll, rate, self._share * aileron + self._trim)
        return own + v * (flow + self._l_r * self._yaw_rate + self._more_damping * rate)

    def _upset_at(self, time: float) -> None:
        self._share = profile_at(self._settings.upset_share, time, 1.0)
        self._trim = profile_at(self._settings.upset_trim, time, 0.0)
        self._more_damping = 0.0
        if profile := self._settings.upset_damping:
            healthy = self._theta[self._terms.index("rate")]
            self._more_damping = healthy * (profile_at(profile, time, 1.0) - 1.0)

    def _slip(self, dt: float) -> None:
        v = self._v
        if self._settings.short_period:
            self._alpha = _relaxed(self._alpha, v * self._z_alpha, self._rate, dt)
        if self._settings.dutch_roll and math.isfinite(self._roll):
            sink = GRAVITY * math.sin(self._roll) / (v * self.reference_airspeed)
            self._beta = _relaxed(self._beta, v * self._yawing[3], sink - self._yaw_rate, dt)

    def _yaw(self, dt: float, aileron: float) -> None:
        if self._settings.dutch_roll:
            v, (n_beta, n_r, n_aileron, _) = self._v, self._yawing
            push = v * v * (n_beta * self._beta + n_aileron * aileron)
            self._yaw_rate = _relaxed(self._yaw_rate, v * n_r, push, dt)


def _relaxed(x: float, pole: float, push: float, dt: float) -> float:
    """Return x after dt seconds of ẋ = pole·x + push."""
    exponent = min(pole * dt, 50.0)  # past this the aircraft is lost anyway, and exp would overflow
    return x + (pole * x + push) * (math.expm1(exponent) / pole if pole else dt)


def build(settings: PlantSettings) -> Model:
    """Return the aircraft at its initial state."""
    upsets = settings.upset_share or settings.upset_damping or settings.upset_trim
    coupled = upsets or settings.dutch_roll or settings.short_period
    return Coupled(settings) if coupled else WingRock(settings)
