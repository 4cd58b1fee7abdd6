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
from rls_forgetting.simulation.models import Model
from rls_forgetting.simulation.sensors import Link, Sensors

# Metres of height at which a flight ends. No model here is meant to land.
_GROUND = 10.0
_ADDING_TERMS = ("upset.share", "upset.trim", "dutch_roll")


class Diverged(RunError):
    """The aircraft is lost."""


class Plant:
    """Holds the measured `state` and the `truth`, and moves on one step at a time.

    The surfaces in `state` are the commands as applied: after the travel limit, before the servo.
    """

    state: State

    def __init__(self, settings: Settings) -> None:
        self._settings = settings = PlantSettings.of(settings)
        module = importlib.import_module(f"rls_forgetting.simulation.models.{settings.model}")
        self.model: Model = module.build(settings)
        self.axes = self.model.axes
        self.check(settings)
        self.step_ns = round(SECOND / settings.rate_hz)
        self._last_stamp: int = round(settings.duration * SECOND)
        self._parts = max(math.ceil(self.step_ns / SECOND / self.model.longest_step - 1e-6), 1)
        self._dt = self.step_ns / SECOND / self._parts
        self._actuators = [
            Actuator(settings, axis.surface, self._dt, self.model.late_steps) for axis in self.axes
        ]
        self._damage_time = settings.damage_time
        self._link = Link(settings, len(self.axes))
        self._jitters = bool(settings.link_jitter)
        self._loses = bool(settings.link_gap or settings.link_loss)
        self.delivered = True
        """False while `state` is lost in the link: nobody is to see it or answer it."""
        roll, rate, more = self.model.arrive(0.0)
        self.exact = {"roll": roll, "roll_rate": rate, **more}
        """The signals of `state` without the sensors' noise and faults."""
        self._sensors = Sensors(settings, self.model, self.exact, self.step_ns / SECOND)
        self._measure(0, [0.0] * len(self.axes), [0.0] * len(self.axes))

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms of `theta`. Damage adds `aileron` and `bias`."""
        own = self._settings.model == "wing_rock" and not self._actuators[0].damaged
        plain = own and not any(self._settings[name] for name in _ADDING_TERMS)
        return self._settings.terms if plain else tuple(self.truth())

    @property
    def finished(self) -> bool:
        """Whether `state` is the last of the run."""
        return 0 < self._last_stamp <= self.state.stamp

    @property
    def theta(self) -> list[float]:
        """The roll axis's true θ."""
        truth = self.truth()
        return [truth[term] for term in self.terms]

    def check(self, settings: Settings) -> None:
        """Raise InputError for live settings that this aircraft cannot take."""
        settings, model = PlantSettings.of(settings), self._settings.model
        for surface in set(settings.damage_surfaces) - {axis.surface for axis in self.axes}:
            raise InputError(f"plant.damage.surfaces: the {model} model has no {surface}")
        for name in settings.unread():
            if settings[name] != self._settings[name]:
                gusts = "turbulence" if model == "jsbsim" else "gust.rms"
                raise InputError(f"plant.{name}: the {model} model ignores it; set {gusts}")

    def configure(self, settings: Settings) -> None:
        """Take new gusts and damage in flight. Damage whose time has passed comes at once."""
        self.check(settings)
        self._settings = settings = PlantSettings.of(settings)
        self.model.configure(settings)
        self._set_damage(self.state.stamp / SECOND)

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
        applied = [limit if u > limit else -limit if u < -limit else u for u in given]
        time, dt = self.state.stamp / SECOND, self._dt
        if self._jitters and self.delivered:
            self._link.send(time, applied)
        for part in range(self._parts):
            arrived = self._link.arrived(time + (part + 0.5) * dt) if self._jitters else applied
            surfaces = list(map(Actuator.move, self._actuators, arrived))
            self.model.advance(time + part * dt, dt, surfaces)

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
        self.exact = {"roll": roll, "roll_rate": rate, **more}
        self._measure(stamp, applied, surfaces)
        if self._loses:
            self.delivered = self._link.delivers(stamp / SECOND) or self.finished

    def _set_damage(self, time: float) -> None:
        due = time >= self._settings.damage_time
        self._damage_time = math.inf if due else self._settings.damage_time
        for actuator in self._actuators:
            actuator.set_damage(self._settings, due)

    def _measure(self, stamp: int, applied: list[float], surfaces: list[float]) -> None:
        time, acceleration = stamp / SECOND, None
        if time >= self._damage_time:
            self._set_damage(time)
        if self._settings.measure_acceleration:
            acceleration = self.model.acceleration([each.felt for each in self._actuators])
        roll, rate, acceleration, more = self._sensors.read(
            time, self.exact, acceleration, surfaces
        )
        if len(applied) > 1:
            for axis, command in zip(self.axes[1:], applied[1:], strict=True):
                more[axis.surface] = command
        self.state = State(stamp, roll, rate, applied[0], acceleration)
        if more:
            self.state.more = more
