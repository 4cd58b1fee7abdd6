"""Random simulated flights with a known aircraft, to hold `identify` against."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from rls_forgetting.aircraft.servo import Servo
from rls_forgetting.aircraft.state import State
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Floats
from rls_forgetting.parameters.tables import PLANT
from rls_forgetting.simulation.plant import Plant

RATE_HZ = 100
REFERENCE_AIRSPEED = 20.0
ROLL_PER_RUDDER = -0.05
"""Of the aileron's."""
GUST_POLE = math.exp(-2.0 / RATE_HZ)


class Lateral(NamedTuple):
    """What couples an aircraft's roll to its yaw. The defaults are a trainer's."""

    dutch_roll: float = 4.0
    """rad/s."""
    dutch_damping: float = 0.2
    dihedral: float = 1.5
    """−Lβ/Nβ."""
    adverse: float = 0.05
    """The yaw against the turn from aileron and from roll rate, as a share of their roll."""
    mix: float = 0.5
    """The rudder per unit of aileron."""
    pedals: float = 0.0
    """rad of sideslip that rudder doublets ask for."""
    vane: bool = False
    """Whether the sideslip is logged."""


@dataclass(frozen=True)
class Sortie:
    """An aircraft, its air, its pilot and its logger. The defaults are a trainer in gusts."""

    damping: float = -8.0
    effectiveness: float = 40.0
    delay: float = 0.04
    servo: float = 0.03
    gust: float = 0.1
    noise: float = 0.01
    pilot: str = "loose"
    """`loose` holds the wings level as a hand would, `angle` is a proportional autopilot and `pid`
    a tight cascade with an integrator."""
    manoeuvre: str = "doublets"
    """`doublets`, `sweep` or `stirring` on the stick, `steps` of the reference, or `none`."""
    size: float = 0.8
    """rad/s: the steady rate that the input asks for."""
    log_hz: int = 50
    seconds: float = 40.0
    airspeed: float = 0.0
    """Its swing as a share of the reference. With none, no airspeed is logged."""
    damage: tuple[float, float] = (math.inf, 1.0)
    """A time, and the share of the aileron that is left from then."""
    seed: int = 0
    lateral: Lateral | None = None
    """With one, roll is coupled to yaw and sideslip, and the airspeed is steady."""

    @property
    def steady_rate(self) -> float:
        """rad/s per unit of aileron, once the sideslip has settled."""
        if self.lateral is None:
            return -self.effectiveness / self.damping
        a, b = _lateral_matrices(self, self.lateral)
        return float(-np.linalg.solve(a[:3, :3], b[:3, 0] + self.lateral.mix * b[:3, 1])[0])

    @property
    def is_clear(self) -> bool:
        """Whether an engineer would expect an answer: real inputs, well above the gusts."""
        return self.manoeuvre != "none" and self.size >= 3 * self.gust and self.seconds >= 20


def random_sortie(seed: int) -> Sortie:
    """Draw everything from its range. One in eight has only feedback, and half are coupled."""
    rng = np.random.default_rng([seed, 12])

    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    damping = -between(2.0, 16.0)
    kinds = ["doublets", "doublets", "sweep", "stirring", "stirring", "steps", "steps", "none"]
    sortie = Sortie(
        damping,
        -damping * between(1.5, 8.0) * rng.choice([-1, 1]),
        delay=rng.uniform(0.0, 0.1),
        servo=between(0.015, 0.15) * (rng.random() > 0.15),
        gust=between(0.02, 0.4) * (rng.random() > 0.1),
        noise=between(0.003, 0.03),
        pilot=str(rng.choice(["loose", "angle", "pid"])),
        manoeuvre=str(rng.choice(kinds)),
        size=between(0.15, 1.5),
        log_hz=int(rng.choice([20, 25, 50, 50, 100, 100])),
        seconds=round(between(12.0, 180.0)),
        airspeed=rng.uniform(0.05, 0.3) * (rng.random() < 0.3),
        seed=seed,
    )
    if rng.random() < 0.5:
        return sortie
    lateral = Lateral(
        dutch_roll=min(max(-damping * between(0.3, 1.0), 1.5), 9.0),
        dutch_damping=between(0.08, 0.5),
        dihedral=between(0.5, 2.5),
        adverse=rng.uniform(0.0, 0.08),
        mix=float(rng.choice([0.0, 0.5, 0.5])),
        pedals=0.1 * (rng.random() < 0.3),
        vane=rng.random() < 0.25,
    )
    return replace(sortie, airspeed=0.0, lateral=lateral)


def fly(sortie: Sortie) -> Flight:
    """Fly at 100 Hz, and log as a CSV file would: each row's command is held until the next."""
    plant = _CoupledPlant(sortie, sortie.lateral) if sortie.lateral else _plant(sortie)
    b, gain = sortie.damping, -sortie.damping * sortie.steady_rate
    lag = max(sortie.delay + sortie.servo + 0.01, 0.04)
    inner = 0.42 / lag * (sortie.pilot == "pid")
    outer = min(0.35 / lag, 0.36 * (inner - b))
    outer *= {"loose": 0.2, "angle": 0.6, "pid": 1.0}[sortie.pilot]
    inputs = _inputs(sortie) * sortie.size
    steps = sortie.manoeuvre == "steps"
    states, commands, integral = [], [], 0.0
    for value in inputs.tolist():
        state = plant.state
        # A step asks for no more than `size` of rate, as an autopilot's rate limit would have it.
        wanted = outer * (value * steps * max(0.5 / outer, 0.25) - state.roll)
        error = wanted - state.rate
        integral = min(max(integral + 0.66 * outer * inner * error / gain / RATE_HZ, -0.8), 0.8)
        command = (-b * (wanted + value * (not steps)) + inner * error) / gain + integral
        speed = state.more.get("airspeed", REFERENCE_AIRSPEED) / REFERENCE_AIRSPEED
        states.append(state)
        commands.append(min(max(command / speed**2, -1.0), 1.0))
        plant.step(commands[-1])
    every = RATE_HZ // sortie.log_hz
    flight = flight_of(states[::every], np.append(0.0, commands[::every][:-1]))
    if isinstance(plant, _CoupledPlant):
        flight.more["rudder"] = np.append(0.0, plant.rudders[::every][:-1])
    return flight


def flight_of(states: list[State], aileron: Floats) -> Flight:
    """The roll axis of these states, with all else that they carry."""
    stamps = np.array([state.stamp for state in states])
    roll, rate = np.array([state[1:3] for state in states]).T
    more = {name: np.array([state.more[name] for state in states]) for name in states[0].more}
    more |= {"roll": roll, "roll_rate": rate, "aileron": aileron}
    return Flight(stamps, roll, rate, aileron, more=more)


class _CoupledPlant:
    """A linear lateral-directional aircraft, in rolling and sideways gusts."""

    def __init__(self, sortie: Sortie, lateral: Lateral) -> None:
        self._sortie, self._lateral, self._rng = sortie, lateral, np.random.default_rng(sortie.seed)
        a, b = _lateral_matrices(sortie, lateral)
        # A gust acts as a roll rate, or a sideslip, of the air.
        whole = np.vstack(
            [np.hstack([a, b, a[:, [0, 2]] * [[1], [1], [1], [0]]]), np.zeros((4, 8))]
        )
        self._advance, self._per_slip = expm(whole / RATE_HZ)[:4], a[1, 2] / b[1, 1]
        self._servos = [Servo(sortie.delay, sortie.servo, rate_limit=10.0) for _ in range(2)]
        self._x, self._gusts = np.zeros(4), np.zeros(2)
        self.rudders: list[float] = []
        self._sense()

    def step(self, aileron: float) -> None:
        """Hold this aileron, and the rudder that goes with it, for one step."""
        phase = (len(self.rudders) / RATE_HZ - 5) % 11
        pedals = self._lateral.pedals * self._per_slip * ((phase < 0.8) - (0.8 <= phase < 1.6))
        self.rudders.append(self._lateral.mix * aileron + pedals)
        commands = zip(self._servos, (aileron, self.rudders[-1]), strict=True)
        surfaces = [servo.advance(command, 1 / RATE_HZ) * RATE_HZ for servo, command in commands]
        sizes = self._sortie.gust * np.array([1.0, 0.15]) * math.sqrt(1 - GUST_POLE**2)
        self._gusts = GUST_POLE * self._gusts + sizes * self._rng.normal(size=2)
        self._x = self._advance @ np.r_[self._x, surfaces, self._gusts]
        self._sense()

    def _sense(self) -> None:
        noise = self._rng.normal(size=4) * [self._sortie.noise, self._sortie.noise, 0.003, 0.002]
        rate, yaw_rate, beta, roll = (self._x + noise).tolist()
        more = {"yaw_rate": yaw_rate} | (
            {"beta": beta + self._gusts[1]} if self._lateral.vane else {}
        )
        self.state = State(len(self.rudders) * 10**9 // RATE_HZ, roll, rate, 0.0).carrying(more)


def _lateral_matrices(sortie: Sortie, lateral: Lateral) -> tuple[Floats, Floats]:
    """For roll rate, yaw rate, sideslip and roll, from aileron and rudder."""
    b, gain, omega = sortie.damping, sortie.effectiveness, lateral.dutch_roll
    decay = 2 * lateral.dutch_damping * omega
    a = [
        [b, -0.2 * b, -lateral.dihedral * omega**2, 0.0],
        [lateral.adverse * b, -0.75 * decay, omega**2, 0.0],
        [0.03, -1.0, -0.25 * decay, 0.08 * omega],
        [1.0, 0.0, 0.0, 0.0],
    ]
    surfaces = [[1.0, ROLL_PER_RUDDER], [-lateral.adverse, 0.25], [0.0, 0.0], [0.0, 0.0]]
    return np.array(a), gain * np.array(surfaces)


def _plant(sortie: Sortie) -> Plant:
    settings = {
        "terms": ["rate", "aileron"],
        "theta": [sortie.damping, sortie.effectiveness],
        "rate_hz": RATE_HZ,
        "initial.roll": 0.0,
        "initial.rate": 0.0,
        "aileron_limit": 1.0,
        "divergence_limit": 1e3,
        "measure_acceleration": False,
        "noise.roll": 0.002,
        "noise.rate": sortie.noise,
        "servo.delay": sortie.delay,
        "servo.lag": sortie.servo,
        "servo.rate_limit": 10.0,
        "gust.rms": sortie.gust,
        "seed": sortie.seed,
    }
    if sortie.airspeed:
        settings["airspeed.reference"] = REFERENCE_AIRSPEED
        settings["airspeed.low"] = REFERENCE_AIRSPEED * (1 - sortie.airspeed)
        settings["airspeed.high"] = REFERENCE_AIRSPEED * (1 + sortie.airspeed)
        settings["noise.airspeed"] = 0.3
    if sortie.damage[0] < math.inf:
        settings["damage.time"], settings["damage.share"] = sortie.damage
    return Plant(PLANT.resolve(settings))


def _inputs(sortie: Sortie) -> Floats:
    """The manoeuvre, about 1 in size."""
    rng = np.random.default_rng([sortie.seed, 13])
    time = np.arange(round(sortie.seconds * RATE_HZ)) / RATE_HZ
    if sortie.manoeuvre == "doublets":
        width, phase = rng.uniform(0.4, 1.2), (time - 2) % rng.uniform(4, 10)
        return np.select([time < 2, phase < width, phase < 2 * width], [0.0, 1.0, -1.0])
    if sortie.manoeuvre == "sweep":
        return np.asarray(np.sin(2 * np.pi * 0.2 * 12 / np.log(15) * (15 ** (time % 12 / 12) - 1)))
    if sortie.manoeuvre == "stirring":
        hertz, phases = rng.uniform(0.1, 1.5, 12), rng.uniform(0, 2 * np.pi, 12)
        return np.asarray(np.sin(2 * np.pi * np.outer(time, hertz) + phases).sum(axis=1) / 3.5)
    if sortie.manoeuvre == "steps":
        return np.sign(np.sin(2 * np.pi * time / rng.uniform(4, 10)))
    return np.zeros(len(time))
