"""The rough-air flights, and a way to fly one under `AdaptiveLoop` or the oracle PID."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rls_forgetting import AdaptiveLoop
from rls_forgetting.aircraft.axes import ROLL
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.control.controller import Controller
from rls_forgetting.control.reference import ReferenceModel
from rls_forgetting.parameters.tables import CONTROLLER, PLANT
from rls_forgetting.simulation.plant import Diverged, Plant

AIRSPEED = 20.0


class Aircraft(NamedTuple):
    """ṗ = v·damping·(p − gust) + v²·effectiveness·δ, and the response that is wanted of it."""

    damping: float
    effectiveness: float
    dead_time: float
    servo: float
    gust: float
    kp: float
    kd: float

    @property
    def lag(self) -> float:
        """Dead time and servo together."""
        return self.dead_time + self.servo


def steps(time: float) -> float:
    """Return ±0.4 rad, with a period of 8 s."""
    return 0.4 if time % 8.0 < 4.0 else -0.4


@dataclass(frozen=True, eq=False)
class Flight:
    """What happens to the aircraft, what it is asked, and from when it is judged."""

    plant: dict[str, Any] = field(default_factory=dict)
    judged_from: float = 10.0
    reference: Callable[[float], float] = steps


AIRCRAFT = {
    "trainer": Aircraft(-8.0, 40.0, 0.04, 0.03, 0.2, 9.0, 5.0),
    "racer": Aircraft(-14.0, -95.0, 0.02, 0.02, 0.35, 16.0, 7.0),
    "heavy": Aircraft(-4.0, 10.0, 0.06, 0.08, 0.1, 4.0, 3.4),
}
FLIGHTS = {
    "gusts": Flight(),
    "airspeed": Flight({"airspeed.low": 14.0, "airspeed.high": 32.0, "airspeed.period": 30.0}),
    "damage": Flight({"damage.time": 30.0, "damage.share": 0.4, "damage.trim": 0.075}, 30.0),
    "cruise": Flight({"duration": 216.0}, 200.0, lambda t: 0.0 if 16 <= t < 200 else steps(t)),
    "share 3": Flight({"damage.share": 3.0}),
    "share 1/3": Flight({"damage.share": 1 / 3}),
}


class Result(NamedTuple):
    """The measures of one flight."""

    tracking: float
    activity: float
    found: float
    """L̂ over L at the end."""
    fault: str | None
    worst_roll: float
    """Up to the fault, if there was one."""


def random_aircraft(random: np.random.Generator) -> Aircraft:
    """Draw an aircraft with either sign of L, and a response that its aileron can reach."""
    damping, lag = -random.uniform(3.0, 12.0), random.uniform(0.04, 0.12)
    effectiveness = np.exp(random.uniform(np.log(10.0), np.log(120.0))) * random.choice([-1, 1])
    servo = lag * random.uniform(0.2, 0.8)
    return Aircraft(damping, effectiveness, lag - servo, servo, random.uniform(0.1, 0.3), 9.0, 5.0)


def guessing(aircraft: Aircraft, lag_error: float = 1.0, **settings: Any) -> AdaptiveLoop:
    """Return a loop that is told the healthy L and, but for the error, the lag."""
    known = aircraft.effectiveness, aircraft.lag * lag_error, aircraft.kp, aircraft.kd, AIRSPEED
    return AdaptiveLoop(*known, **settings)


def fly(
    aircraft: Aircraft, flight: Flight, seed: int, loop: AdaptiveLoop | None, lost: float = 0.0
) -> Result:
    """Fly until the end or a fault, with this share of the states lost. None is the oracle PID."""
    plant = Plant(PLANT.resolve({**_plant(aircraft), "seed": seed, **flight.plant}))
    told = _OraclePid(aircraft, plant)
    chance, wanted = np.random.default_rng([seed, 1]), ReferenceModel()
    dt, command, worst = plant.step_ns / SECOND, 0.0, 0.0
    errors, moves = [], []
    while not (plant.finished or (loop and loop.fault)):
        state, before = plant.state, command
        time = state.stamp / SECOND
        reference = flight.reference(time)
        if lost and chance.random() < lost:
            pass
        elif loop:
            airspeed = state.more.get("airspeed")
            command = loop.step(time, state.roll, state.rate, command, reference, airspeed)
        else:
            command = told.command(state, reference)
        wanted.advance(dt if time else 0.0, reference, aircraft.kp, aircraft.kd, aircraft.lag)
        worst = max(worst, abs(state.roll))
        if time >= flight.judged_from:
            errors.append(state.roll - wanted.late_angle)
            moves.append((command - before) / dt)
        try:
            plant.step(command)
        except Diverged:
            return Result(np.inf, np.inf, np.nan, "lost", worst)
    true = plant.truth(ROLL)["aileron"] or np.nan
    found = loop.model["effectiveness"] / true if loop else 1.0
    rms = [float(np.sqrt(np.mean(np.square(x or [np.inf])))) for x in (errors, moves)]
    return Result(rms[0], rms[1], found, loop.fault if loop else None, worst)


def _plant(aircraft: Aircraft) -> dict[str, Any]:
    return {
        "duration": 90.0,
        "terms": ["rate", "aileron"],
        "theta": [aircraft.damping, aircraft.effectiveness],
        "initial.roll": 0.0,
        "initial.rate": 0.0,
        "aileron_limit": 1.0,
        "measure_acceleration": False,
        "noise.roll": 0.002,
        "noise.rate": 0.01,
        "servo.delay": aircraft.dead_time,
        "servo.lag": aircraft.servo,
        "servo.rate_limit": 10.0,
        "gust.rms": aircraft.gust,
        "airspeed.reference": AIRSPEED,
    }


class _OraclePid:
    def __init__(self, aircraft: Aircraft, plant: Plant) -> None:
        self._plant = plant
        self._settings = CONTROLLER.resolve(
            {"design": "pid", "kp": aircraft.kp, "kd": aircraft.kd, "delay": aircraft.lag}
            | {"damping": aircraft.damping, "reference_airspeed": AIRSPEED}
            | {"aileron_limit": 1.0, "supervise": False}
        )
        self._controller = Controller(self._settings)

    def command(self, state: State, reference: float) -> float:
        if (true := self._plant.truth(ROLL)["aileron"]) != self._settings.effectiveness:
            self._settings.effectiveness = true
            self._controller.configure(self._settings)
        self._controller.take_reference(reference)
        return self._controller.command(state) or 0.0
