"""The simulated aircraft: a model of its dynamics, behind servos and in front of noisy sensors."""

import importlib
import math
from collections.abc import Iterable

from rls_forgetting.aircraft.axes import ROLL, Axis
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.errors import InputError, RunError
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.simulation.actuator import Actuator
from rls_forgetting.simulation.model import Model, normals

# Metres of height at which a flight ends. No model here is meant to land.
_GROUND = 10.0


class Diverged(RunError):
    """The aircraft is lost."""


class Plant:
    """Holds the measured `state` and the `truth`, and moves on one step at a time.

    The surfaces in `state` are the commands as applied: after the travel limit, before the servo.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings = PlantSettings.of(settings)
        module = importlib.import_module(f"rls_forgetting.simulation.models.{settings.model}")
        self.model: Model = module.build(settings)
        self.axes = self.model.axes
        for surface in set(settings.damage_surfaces) - {axis.surface for axis in self.axes}:
            raise InputError(f"plant.damage.surfaces: the {settings.model} model has no {surface}")
        self.step_ns = round(SECOND / settings.rate_hz)
        self._last_stamp: int = round(settings.duration * SECOND)
        self._parts = max(math.ceil(self.step_ns / SECOND / self.model.longest_step - 1e-6), 1)
        self._dt = self.step_ns / SECOND / self._parts
        self._actuators = [
            Actuator(settings, axis.surface, self._dt, self.model.late_steps) for axis in self.axes
        ]
        self._damage_time = settings.damage_time
        self._noise = normals(settings.seed)
        self._more_noise = normals([settings.seed, 2])
        self._deviations = {
            **dict.fromkeys(("pitch", "yaw", "alpha", "beta"), settings.noise_roll),
            **dict.fromkeys(("pitch_rate", "yaw_rate"), settings.noise_rate),
            "airspeed": settings.noise_airspeed,
        }
        self._unmeasured = [] if settings.measure_airspeed else ["airspeed"]
        self._unmeasured += [] if settings.measure_flow_angles else ["alpha", "beta"]
        self._measure(0, [0.0] * len(self.axes), *self.model.arrive(0.0))
        own = settings.model == "wing_rock" and not self._actuators[0].damaged
        self.terms = settings.terms if own else tuple(self.truth())
        """The terms of `theta`."""

    @property
    def finished(self) -> bool:
        """Whether `state` is the last of the run."""
        return 0 < self._last_stamp <= self.state.stamp

    @property
    def theta(self) -> list[float]:
        """The roll axis's true θ."""
        truth = self.truth()
        return [truth[term] for term in self.terms]

    def require(self, axes: Iterable[Axis]) -> None:
        """Refuse to be flown on an axis that the model lacks."""
        for axis in axes:
            if axis not in self.axes:
                raise InputError(
                    f"plant.model: {self._settings.model} has no {axis.name} axis; set it to "
                    f"jsbsim, or remove {axis.own('estimator')} and {axis.own('controller')}"
                )

    def truth(self, axis: Axis = ROLL) -> dict[str, float]:
        """Return each term's true coefficient now, damage included, at the reference airspeed."""
        known = self.model.coefficients(axis)
        actuator = self._actuators[self.axes.index(axis)]
        if actuator.damaged:
            known["bias"] = known.get("bias", 0.0) + known[axis.surface] * actuator.trim
            known[axis.surface] *= actuator.share
        return known

    def step(self, command: float, elevator: float = 0.0, rudder: float = 0.0) -> None:
        """Fly one step with this aileron, and with the other surfaces where the model has them."""
        limit = self._settings.aileron_limit
        given = (command, elevator, rudder)[: len(self.axes)]
        applied = [min(max(value, -limit), limit) for value in given]
        for part in range(self._parts):
            surfaces = list(map(Actuator.move, self._actuators, applied))
            self.model.advance(self.state.stamp / SECOND + part * self._dt, self._dt, surfaces)

        stamp = self.state.stamp + self.step_ns
        roll, rate, more = self.model.arrive(stamp / SECOND)
        bound = self._settings.divergence_limit
        if not (abs(roll) <= bound and abs(rate) <= bound):
            raise Diverged(
                f"the plant diverged at t = {stamp / SECOND:.2f} s: roll {roll:.3g} and rate "
                f"{rate:.3g}, against plant.divergence_limit = {bound:g}. Check "
                "controller.adaptive, the gains, the aileron limits and the law"
            )
        if not more.get("height", math.inf) > _GROUND:
            raise Diverged(
                f"the plant reached the ground at t = {stamp / SECOND:.2f} s. Check the pitch "
                "controller and its reference, or raise plant.altitude"
            )
        self._measure(stamp, applied, roll, rate, more)

    def _measure(
        self, stamp: int, applied: list[float], roll: float, rate: float, more: dict[str, float]
    ) -> None:
        settings = self._settings
        if stamp / SECOND >= self._damage_time:
            self._damage_time = math.inf
            for actuator in self._actuators:
                actuator.suffer()
        self.exact = {"roll": roll, "roll_rate": rate, **more}
        """The signals of `state` without the sensors' noise."""
        acceleration = None
        if settings.measure_acceleration:
            acceleration = self.model.acceleration([each.felt for each in self._actuators])
        if stamp / SECOND >= settings.noise_start:
            roll += settings.noise_roll * next(self._noise)
            rate += settings.noise_rate * next(self._noise)
            noise = settings.noise_acceleration * next(self._noise)
            acceleration = None if acceleration is None else acceleration + noise
            for name in more:
                if deviation := self._deviations.get(name):
                    more[name] += deviation * next(self._more_noise)
        for name in self._unmeasured:
            more.pop(name, None)
        for axis, command in zip(self.axes[1:], applied[1:], strict=True):
            more[axis.surface] = command
        self.state = State(stamp, roll, rate, applied[0], acceleration)
        if more:
            self.state.more = more
