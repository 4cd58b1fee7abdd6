"""The closed loop of one axis: its margins, its step response, and the search for its gains.

The loop is broken at the surface, so it holds both the rate loop and the angle loop. A gain margin
of 6 dB therefore means that FF, P, I and D may all be doubled.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from rls_forgetting.logs.source import Floats

Complexes = NDArray[np.complex128]
Gains = Mapping[str, Any]
"""By role: `ff`, `p`, `i`, `d`, `tau`, and the autopilot's filters and limits. A value is a
number, or an array with an entry for each candidate."""

# What the design must meet. These are choices of the specification.
PEAK_SENSITIVITY = 2.0
"""On every plant. It guarantees 6 dB of gain margin and 29° of phase margin."""
EXTRA_GAIN, EXTRA_DELAY = 1.15, 0.01
"""Added to the fit for what a log cannot show, such as another load or a tired servo; in s."""
OVERSHOOT = {"roll": math.radians(1.6), "pitch": math.radians(1.5)}
"""In `STEP`, also with `EXTRA_GAIN`."""
SURFACE_NOISE = 0.02
"""The RMS share of the surface's travel that the gyro's noise may cause. Its peaks then stay
under ArduPlane's default slew limit."""
EXTRAPOLATION = 1.5
"""The loop's gain is under 1 at this multiple of the highest trusted frequency, and falls from
there to a third, which is safe at any phase."""
RINGING = 0.1
"""With doubled gains in cruise, how far the angle may go to and fro late in a step, as a share."""
FEED_FORWARD = (0.85, 1.1)
"""The range of FF, as a share of the value that alone would give the demanded rate."""
INTEGRAL_RATIO = (0.3, 1.5)
"""The range of I/(FF + P), in 1/s."""
TIME_CONSTANT = (0.2, 2.0)
"""The angle loop's range in s. The shortest is that of AUTOTUNE's level 8, and PX4's minimum."""
UPSET_WEIGHT = {"roll": 0.3, "pitch": 0.05}
"""Of the upset from a jump in trim against the error through a step, both as logarithms. Pitch
has a stiffness of its own against an upset."""

STEP = {"roll": math.radians(40), "pitch": math.radians(12)}
STEP_SECONDS, TRIM_JUMP = 3.0, 0.2
SERVO_RATE = 10.0
"""Half travels a second where the log shows no limit: 0.13 s for 60°, as a common servo."""
SLOWEST = 0.3
"""The lowest frequency in rad/s that is judged. The spiral and the phugoid lie below it."""
CANDIDATES, GENERATIONS, ELITE = 160, 8, 16
"""Of the search. Twice the generations lower the step's error by about 1%."""


@dataclass(frozen=True, eq=False)
class Plant:
    """From the controller's output, ±1, to the measured body rate, at one airspeed.

    x' = a·x + b·u(t − delay), and the rate is c·x. The servo and the gyro's filter are in it.
    """

    a: Floats
    b: Floats
    c: Floats
    delay: float
    airspeed: float
    travel: float = 1.0
    """The output at which the surface reaches its stop."""
    rate_limit: float = SERVO_RATE
    servo: float = 0.0
    """The time constant in s of the servo whose speed is limited; 0 limits the command's."""

    def response(self, omega: Floats) -> Complexes:
        """The rate per unit of output, at frequencies in rad/s."""
        s = 1j * omega
        pencil = s[:, None, None] * np.eye(len(self.a)) - self.a
        states = np.linalg.solve(pencil, self.b[None, :, None])[..., 0]
        return np.asarray(states @ self.c * np.exp(-s * self.delay))

    @property
    def steady_rate(self) -> float:
        """The signed rate per unit over the second or so that a change of attitude takes."""
        response = self.response(np.geomspace(0.7, 2.8, 9))
        return float(
            np.median(np.abs(response)) * np.sign(np.sum(2 * response.real - response.imag))
        )


class Law(ABC):
    """A controller in flight, for many candidates at once. Angles and rates are in radians."""

    limited: Any = False
    """For each candidate, whether the autopilot has had to cut its gains."""

    @abstractmethod
    def rate_demand(self, target: Any, angle: Any) -> Any:
        """One step of the angle loop, with the wings level."""

    @abstractmethod
    def output(self, demand: Any, rate: Any, airspeed: float) -> Any:
        """One step of the rate loop. Returns the surface within ±1."""


class Controller(ABC):
    """One axis of an autopilot, as its parameters set it up."""

    title: ClassVar[str]
    names: dict[str, str]
    """The parameter of each role that the design may set."""
    ranges: dict[str, tuple[float, float]]
    """Their documented ranges."""
    default_limits: dict[str, float]
    """The firmware's own `rate_up` and `rate_down`, in deg/s."""
    axis: str
    current: dict[str, float]
    period: float
    airspeeds: tuple[float, float, float]
    """The slowest, cruise and fastest."""
    filter_lag: float = 0.0
    """The delay in s of filters that `feedback` leaves out."""

    @abstractmethod
    def feedback(self, gains: Gains, airspeed: float, omega: Floats) -> tuple[Any, Any]:
        """The linear law: the output is minus the first times the rate, less the second times
        the angle."""

    @abstractmethod
    def start(self, gains: Gains, period: float) -> Law:
        """The whole law, with its limits, at rest."""

    def complete(self, gains: Gains, plant: Plant) -> dict[str, Any]:
        """Add the settings that follow from FF, P, I, D and the time constant."""
        return {**self.current, **gains}


@dataclass(frozen=True)
class Margins:
    """The worst of some plants. A loop whose gain never crosses 1 has no phase margin."""

    stable: bool
    gain_margin_db: float
    phase_margin_deg: float | None
    peak_sensitivity: float
    airspeed: float
    frequency: float
    """With `airspeed`, where the sensitivity peaks or the loop oscillates, in rad/s."""


def low_pass_share(cutoff_hz: Any, period: float) -> Any:
    """The share of its error that a first-order filter closes in a step. 0 Hz is no filter."""
    turn = 2 * math.pi * period * np.asarray(cutoff_hz)
    return np.where(turn > 0, turn / (1 + turn), 1.0)


def low_pass(cutoff_hz: Any, period: float, omega: Floats) -> Any:
    """The frequency response of that filter."""
    share = low_pass_share(cutoff_hz, period)
    return share / (1 - (1 - share) * np.exp(-1j * omega * period))


class Loops:
    """The frequency responses of a controller's loop around each of several plants."""

    def __init__(self, controller: Controller, plants: Sequence[Plant], points: int = 90) -> None:
        self.controller, self.plants = controller, plants
        self.omega = np.geomspace(SLOWEST, min(0.95 * math.pi / controller.period, 300), points)
        s = 1j * self.omega
        hold = (1 - np.exp(-s * controller.period)) / (s * controller.period)
        lag = hold * np.exp(-s * controller.filter_lag)
        self.responses = np.array([plant.response(self.omega) * lag for plant in plants])
        self.airspeeds = np.array([plant.airspeed for plant in plants])

    def law(self, gains: Gains, airspeed: float) -> Any:
        """From the rate to the output, through both loops: a row for each candidate."""
        columns = {role: np.asarray(value)[..., None] for role, value in gains.items()}
        rate, angle = self.controller.feedback(columns, airspeed, self.omega)
        return rate + angle / (1j * self.omega)

    def around(self, gains: Gains) -> Complexes:
        """The loop of one set of gains: a row for each plant."""
        return np.asarray(self.responses * [self.law(gains, speed) for speed in self.airspeeds])

    def stable(self, loop: Any, plant: Plant) -> Any:
        """Nyquist's criterion, for the poles above `SLOWEST`."""
        s, poles = 1j * self.omega[:, None], np.linalg.eigvals(plant.a)
        poles = poles[(poles.real > 0) & (np.abs(poles) > SLOWEST)]
        difference = (1 + loop) * np.prod((s - poles) / (s + poles.conj()), axis=1)
        turns = np.angle(difference[..., :-1] / difference[..., 1:]).sum(axis=-1)
        return turns + np.angle(difference[..., -1]) < math.pi / 2

    def margins(self, gains: Gains) -> Margins:
        """The least margins of one set of gains. The gain margin is that of raising them."""
        loops = self.around(gains)
        unstable = [k for k, each in enumerate(self.plants) if not self.stable(loops[k], each)]
        distance = np.abs(1 + loops)
        row = unstable[0] if unstable else distance.min(axis=1).argmin()
        real = _falls(-loops.imag, loops).real
        factors = -1 / real[(real < 0) & ((real > -1) | bool(unstable))]
        if not len(factors):  # The phase reaches −180° beyond the grid, where the gain is lower.
            factors = 1 / np.maximum(np.abs(loops[:, -1]), 1e-5)
        phases = np.degrees(np.angle(-_falls(np.abs(loops) - 1, loops)))
        phases = phases if unstable else np.abs(phases)
        return Margins(
            not unstable,
            float(20 * np.log10(factors.min())),
            float(phases.min()) if len(phases) else None,
            float(1 / distance.min()),
            float(self.airspeeds[row]),
            float(self.omega[distance[row].argmin()]),
        )


def _falls(level: Floats, values: Complexes) -> Complexes:
    """The values, interpolated, wherever `level` falls through zero along its rows."""
    rows, columns = np.nonzero((level[:, :-1] > 0) & (level[:, 1:] <= 0))
    before, after = (rows, columns), (rows, columns + 1)
    share = level[before] / (level[before] - level[after])
    return np.asarray(values[before] + share * (values[after] - values[before]))


def simulate(
    controller: Controller, gains: Gains, plant: Plant, target: Floats, trim: Any = 0.0
) -> tuple[Floats, Floats, Any]:
    """Step the demanded angle to `target`, and the surface's trim by `trim`, from level flight.

    Returns the times, the angles with a column for each target, and `Law.limited`.
    """
    period = max(controller.period, 0.01)
    delay = plant.delay + controller.filter_lag - (period - controller.period) / 2
    whole, part = divmod(max(delay, 0.0) / period, 1)
    size, count, whole = len(plant.a), round(STEP_SECONDS / period), int(whole)
    system = np.zeros((size + 2, size + 2))  # the plant's states, the angle and the held input
    system[:size, :size], system[:size, -1], system[size, :size] = plant.a, plant.b, plant.c
    transition = expm(system * period)

    share = -math.expm1(-period / max(plant.servo, 1e-9))
    law, reach = controller.start(gains, period), plant.rate_limit * period / share
    state, surface = np.zeros((size + 2, len(target))), np.zeros(len(target))
    outputs, angles = np.zeros((count + whole + 1, len(target))), np.empty((count, len(target)))
    for k in range(count):
        angles[k] = state[size]
        demand = law.rate_demand(target, angles[k])
        output = law.output(demand, plant.c @ state[:size], plant.airspeed)
        outputs[k + whole + 1] = clip(output + trim, plant.travel)
        gap = clip(outputs[k + 1] + part * (outputs[k] - outputs[k + 1]) - surface, reach)
        state[-1] = surface + gap
        surface += share * gap
        state = transition @ state
    return np.linspace(0, count * period, count, endpoint=False), angles, law.limited


def clip(value: Any, limit: Any) -> Any:
    """Within ±limit. On short arrays this takes a third of the time of `np.clip`."""
    return np.minimum(np.maximum(value, -limit), limit)


class Design:
    """The choice of one axis's gains: the least step error and upset that meet the specification.

    `nominal` is the fit at the airspeed that was flown, `plants` are the fit at other airspeeds,
    and `alternatives` the other models that the flight allows, at the same airspeeds. `noise` is
    the gyro's RMS noise, and `trusted` the highest frequency that the log confirms, both in rad/s.
    """

    def __init__(
        self,
        controller: Controller,
        nominal: Plant,
        plants: Sequence[Plant],
        alternatives: Sequence[Plant] = (),
        noise: float = 0.0,
        trusted: float = math.inf,
    ) -> None:
        self.controller, self.nominal, self.noise = controller, nominal, noise
        self.loops = loops = Loops(controller, [nominal, *plants])
        least = max(nominal.airspeed, controller.airspeeds[1])
        cruise = next((plant for plant in plants if plant.airspeed >= least), nominal)
        self._cruise = replace(nominal, a=cruise.a, b=cruise.b, airspeed=cruise.airspeed)
        self._all = Loops(controller, [*loops.plants, *alternatives])
        beyond = loops.omega / (EXTRAPOLATION * trusted)
        self._beyond = np.where(beyond > 1, np.minimum(beyond, 3), 0)
        worse = loops.responses * EXTRA_GAIN * np.exp(-1j * loops.omega * EXTRA_DELAY)
        self._by_airspeed = []
        for plant in {plant.airspeed: plant for plant in loops.plants}.values():
            fitted = self._all.responses[self._all.airspeeds == plant.airspeed]
            responses = np.vstack([fitted, worse[loops.airspeeds == plant.airspeed]])
            self._by_airspeed.append((plant, responses.astype(np.complex64)))

    def judge(self, gains: Gains) -> tuple[Floats, Floats]:
        """Each candidate's cost, and by how much it is unsafe, which is 0 if it is not.

        Overshoot and noise beyond their bounds are steep costs, and rule no candidate out.
        """
        count, omega = np.size(gains["p"]), self.loops.omega
        gains = {role: np.broadcast_to(value, count) for role, value in gains.items()}
        excess = np.zeros(count)
        for plant, responses in self._by_airspeed:
            law = self.loops.law(gains, plant.airspeed)
            loops = law.astype(np.complex64)[:, None] * responses
            distance = np.abs(1 + loops).min(axis=(1, 2))
            distance = np.where(self.loops.stable(loops[:, 0], plant), distance, -distance)
            excess += np.maximum(1 - PEAK_SENSITIVITY * distance, 0)
            excess += np.maximum((np.abs(loops[:, 0]) * self._beyond).max(axis=1) - 1, 0)
        # The gyro's filter leaves its noise between about 5 and 20 Hz.
        law = self.loops.law(gains, self.nominal.airspeed)[:, (omega > 30) & (omega < 130)]
        noise = self.noise * np.sqrt(np.mean(np.abs(law) ** 2, axis=1))
        cost = np.maximum(noise / (SURFACE_NOISE * self.nominal.travel) - 1, 0)

        # Three flights of each: a step, one with more gain, and a trim jump.
        axis = self.controller.axis
        size, thrice = STEP[axis], {role: np.tile(value, 3) for role, value in gains.items()}
        flown = _scaled(thrice, np.repeat([1, EXTRA_GAIN, 1], count))
        target = np.repeat([size, size, 0], count)
        trim = np.repeat([0, 0, TRIM_JUMP * self.nominal.travel], count)
        _, angles, limited = simulate(self.controller, flown, self.nominal, target, trim)
        step, stronger, upset = np.split((angles - target) / size, 3, axis=1)
        doubled = simulate(self.controller, _scaled(gains, 2), self._cruise, target[:count])[1]
        cost += 10 * np.maximum(np.maximum(step, stronger).max(axis=0) - OVERSHOOT[axis] / size, 0)
        late = doubled[len(doubled) // 2 :] / size
        swing = np.abs(np.diff(late, axis=0)).sum(axis=0) - np.abs(late[-1] - late[0])
        excess += np.maximum(swing - RINGING, 0)
        excess += 0.1 * np.broadcast_to(limited, 3 * count)[:count]
        error, upset = np.abs(step).mean(axis=0), np.sqrt(np.mean(upset**2, axis=0))
        return cost + np.log(error) + UPSET_WEIGHT[axis] * np.log(upset), excess

    def search(self, limits: Gains) -> dict[str, float] | None:
        """The best gains by the cross-entropy method, or None if none meet the specification.

        `limits` are settings to use in place of today's. The search is seeded, so it repeats.
        """
        if any(plant.steady_rate <= 0 for plant in self._all.plants):
            return None
        random, best, least = np.random.default_rng(0), None, math.inf
        points = random.uniform(size=(CANDIDATES, 5))
        elite, scores = np.empty((0, 5)), np.empty(0)
        for _ in range(GENERATIONS):
            gains = self.controller.complete({**limits, **self._gains(points)}, self.nominal)
            cost, excess = self.judge(gains)
            allowed = np.where(excess > 0, math.inf, cost)
            if allowed.min() < least:
                least, index = allowed.min(), allowed.argmin()
                best = {r: float(np.broadcast_to(v, CANDIDATES)[index]) for r, v in gains.items()}
            scores = np.append(scores, cost + 5 * excess + 0.1 * (excess > 0))
            order = np.argsort(scores)[:ELITE]
            elite, scores = np.vstack([elite, points])[order], scores[order]
            spread = 2 * np.cov(elite.T) + 1e-5 * np.eye(5)
            draws = random.normal(size=points.shape) @ np.linalg.cholesky(spread).T
            points = np.clip(elite[: ELITE // 4].mean(axis=0) + draws, 0, 1)
        return best if best and self._all.margins(best).stable else None

    def _gains(self, points: Floats) -> dict[str, Floats]:
        """From the unit cube to gains. P is scaled by the rate loop's ultimate gain, and D is at
        most twice P at that frequency."""
        omega, response = self.loops.omega, self.loops.responses[0]
        beyond = np.unwrap(np.angle(response)) < -math.pi
        column = int(beyond.argmax()) if beyond.any() else -1
        plain = dict.fromkeys(self.controller.current, 0.0) | {"tau": 1.0}
        airspeed, slow = self.nominal.airspeed, omega[:1]
        per_p = abs(self.controller.feedback(plain | {"p": 1.0}, airspeed, slow)[0][0])
        plain |= {"ff": 1.0}
        per_ff = abs(self.controller.feedback(plain, airspeed, slow)[1][0])
        ultimate = 1 / (per_p * abs(response[column]))

        def between(index: int, low: float, high: float) -> Floats:
            return np.asarray(low * (high / low) ** points[:, index])

        exact = 1 / (per_ff * self.nominal.steady_rate)
        ff = _round(between(0, *FEED_FORWARD) * exact)
        p = _round(between(1, min(0.03 * ultimate, 0.1 * exact), 0.8 * ultimate))
        d = _round(np.maximum(points[:, 2] - 0.1, 0) * 2.2 * p / omega[column])
        i = _round(between(3, *INTEGRAL_RATIO) * (ff + p))
        return {"ff": ff, "p": p, "i": i, "d": d, "tau": _round(between(4, *TIME_CONSTANT))}


def _scaled(gains: Gains, factor: Any) -> Gains:
    return {**gains, **{role: gains[role] * factor for role in ("ff", "p", "i", "d")}}


def _round(values: Floats) -> Floats:
    """To three significant figures and at most five decimals, as they are written to the file."""
    scale = 10 ** np.minimum(2 - np.floor(np.log10(np.maximum(values, 1e-9))), 5)
    return np.asarray(np.round(values * scale) / scale)
