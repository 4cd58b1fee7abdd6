"""The simulated aircraft.

    ẋ₁ = x₂        ẋ₂ = φ(x)ᵀθ + L·δa

x₁ is roll, x₂ roll rate and δa the aileron, held over each RK4 step. L is the coefficient of
`aileron` where that is among the terms, and `effectiveness` otherwise.
"""

from collections.abc import Sequence

import numpy as np

from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.aircraft.terms import predict
from rls_forgetting.errors import RunError
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.parameters.spec import Settings


class Diverged(RunError):
    """The aircraft is lost."""


class Plant:
    """Holds the measured `state` and the true `theta`, and moves on one step at a time."""

    def __init__(self, settings: Settings) -> None:
        settings = PlantSettings.of(settings)
        self._settings = settings
        self.terms = settings.terms
        self.step_ns = round(SECOND / settings.rate_hz)
        self._last_stamp: int = round(settings.duration * SECOND)
        self._effect = 0.0 if "aileron" in self.terms else settings.effectiveness
        self._random = np.random.default_rng(settings.seed)
        self._roll = settings.initial_roll
        self._rate = settings.initial_rate
        self._measure(0, 0.0)

    @property
    def finished(self) -> bool:
        """Whether `state` is the last of the run."""
        return 0 < self._last_stamp <= self.state.stamp

    def step(self, command: float) -> None:
        """Fly one step with this aileron."""
        limit = self._settings.aileron_limit
        aileron = min(max(command, -limit), limit)
        dt = self.step_ns / SECOND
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

        stamp = self.state.stamp + self.step_ns
        bound = self._settings.divergence_limit
        if not (abs(self._roll) <= bound and abs(self._rate) <= bound):
            raise Diverged(
                f"the plant diverged at t = {stamp / SECOND:.2f} s: roll {self._roll:.3g} and rate "
                f"{self._rate:.3g}, against plant.divergence_limit = {bound:g}. Check "
                "controller.adaptive, the gains, the aileron limits and the law"
            )
        self._measure(stamp, aileron)

    def _acceleration(self, roll: float, rate: float, aileron: float) -> float:
        return predict(self.terms, self.theta, roll, rate, aileron) + self._effect * aileron

    def _measure(self, stamp: int, aileron: float) -> None:
        settings = self._settings
        self.theta = self._theta_at(stamp / SECOND)
        roll, rate = self._roll, self._rate
        acceleration = self._acceleration(roll, rate, aileron)
        if stamp / SECOND >= settings.noise_start:
            noise = self._random.standard_normal(3).tolist()
            roll += settings.noise_roll * noise[0]
            rate += settings.noise_rate * noise[1]
            acceleration += settings.noise_acceleration * noise[2]
        measured = acceleration if settings.measure_acceleration else None
        self.state = State(stamp, roll, rate, aileron, measured)

    def _theta_at(self, time: float) -> Sequence[float]:
        settings, n = self._settings, len(self.terms)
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
