"""What real aircraft have, one effect at a time or mixed, and a fixed PID to be judged against.

    python -m benchmarks.hazards [HAZARD ...] [--aircraft NAME] [--seeds N]

Sizes are in units of full throw each way. Each hazard is sized for the trainer, and its
aerodynamic figures are scaled to the other aircraft.
"""

import argparse
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks.flights import AIRCRAFT, AIRSPEED, Aircraft, random_aircraft
from rls_forgetting import AdaptiveLoop
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.aircraft.terms import WING_ROCK
from rls_forgetting.control.reference import ReferenceModel
from rls_forgetting.parameters.tables import PLANT
from rls_forgetting.simulation.plant import Diverged, Plant

Values = dict[str, Any]
# An aircraft this far from the reference model, in rad, is lost.
LOST = math.pi / 2


def steps(size: float = 0.4, level: tuple[float, float] = (0, 0)) -> Callable[[float], float]:
    """Return a square wave with a period of 8 s, which is 0 between the two times of `level`."""
    return lambda t: 0.0 if level[0] <= t < level[1] else size if t % 8.0 < 4.0 else -size


def pulse(start: float, end: float, value: float, usual: float = 0.0) -> list[float]:
    """Return the profile of one pulse."""
    return [start, usual, start, value, end, value, end, usual]


@dataclass(frozen=True, eq=False)
class Hazard:
    """The plant's settings beyond the healthy aircraft's, and what the aircraft is asked."""

    plant: Values = field(default_factory=dict)
    scaled: Callable[[Aircraft], Values] = lambda aircraft: {}
    """Further settings, which depend on the aircraft."""
    reference: Callable[[float], float] = field(default=steps())
    judged_from: float = 10.0
    axis: str = "roll"
    gust: float = 1.0
    """As a share of the aircraft's usual gusts."""
    damping: float = 1.0
    effectiveness: float = 1.0
    """These two are factors on the aircraft's own, and the controllers know them."""
    hopeless: bool = False
    """The aircraft cannot be flown, so it must be given up."""
    name: str = ""
    """Of a mixture: its effects."""

    def known(self, aircraft: Aircraft) -> Aircraft:
        """Return the healthy aircraft, which is all that a controller is told."""
        return aircraft._replace(
            damping=self.damping * aircraft.damping,
            effectiveness=self.effectiveness * aircraft.effectiveness,
            gust=self.gust * aircraft.gust,
        )


def _pitch(stiffness: float, plant: Values | None = None) -> Hazard:
    """Return a pitch axis whose Mα is this many times |Mδ|."""

    def short_period(a: Aircraft) -> Values:
        return {"short_period": [stiffness * abs(a.effectiveness), a.damping]}

    return Hazard(plant or {}, short_period, steps(0.15), 10.0, "pitch", 0.5, 5 / 8, 3 / 4)


def _dutch_roll(dihedral: float, stiffness: float, n_r: float, yaw: float) -> Callable[..., Values]:
    """Lβ and Nβ are given as multiples of |L|, and Nδ of L."""

    def lateral(a: Aircraft) -> Values:
        size = abs(a.effectiveness)
        rolling = [-dihedral * size, -a.damping / 4]
        return {"dutch_roll": [*rolling, stiffness * size, n_r, yaw * a.effectiveness, -0.4]}

    return lateral


def _wing_drop(a: Aircraft) -> Values:
    """Full aileron's moment for 0.4 s, or as much as makes a steady 5 rad/s."""
    return {"upset.trim": pulse(30, 30.4, min(5.0 * abs(a.damping / a.effectiveness), 1.0))}


def _wing_rock(a: Aircraft) -> Values:
    """The paper's θ. The gusts act through a damping of −4, which an upset turns into its own."""
    theta = [*PLANT.parameters["theta"].default, a.effectiveness]
    upset, theta[2] = [0, theta[2] / -4.0], -4.0
    return {"terms": [*WING_ROCK, "aileron"], "theta": theta, "upset.damping": upset}


def _stall(trim: float) -> Hazard:
    upset = {"share": (0.3, 1.0), "damping": (-0.1, 1.0), "trim": (trim, 0.0)}
    slow = {"airspeed.profile": [27, 20, 30, 12, 31.5, 12, 34, 20]}
    return Hazard(slow | {f"upset.{name}": pulse(30, 31.5, *v) for name, v in upset.items()})


def _over_the_top(t: float) -> float:
    return math.remainder(steps(0.3)(t) + min(max(t - 16.0, 0.0), math.pi), math.tau)


def _cruise(gust: float, plant: Values) -> Hazard:
    return Hazard(
        plant | {"duration": 88}, reference=steps(level=(16, 72)), judged_from=72, gust=gust
    )


_SLOP = {"servo.backlash": 0.05}
_DIVE = {
    "measure_airspeed": False,
    "airspeed.profile": [20, 20, 25, 14, 40, 14, 44, 40, 50, 40, 55, 20],
}
_COLD = {
    **{"servo.backlash": 0.033, "servo.rate_limit": 3.5, "servo.frame_hz": 50, "duration": 3.99},
    **{"gyro.filter_hz": 20, "link.jitter": 0.011, "vibration.amplitude": 0.07},
}
_FROZEN = {
    **{"airspeed.low": 14, "airspeed.high": 32},
    "pitot.frozen": [t for start in range(0, 60, 10) for t in (start + 4, start + 10)],
}
_PROPWASH = {
    "airspeed.profile": [0, 14],
    "upset.share": [x for start in (14, 34, 54) for x in pulse(start, start + 6, 3.0, 1.0)],
}
HAZARDS = {
    "none": Hazard(),
    "backlash": Hazard(_SLOP),
    "backlash, calm": Hazard(_SLOP, gust=0.05),
    "backlash, cruise": _cruise(0.25, _SLOP),
    "calm cruise": _cruise(0.05, {}),
    "50 Hz PWM": Hazard({"servo.frame_hz": 50, "servo.resolution": 0.01}),
    "vibration": Hazard({"vibration.amplitude": 0.15}),
    "gyro filter": Hazard({"gyro.filter_hz": 8}),
    "flex 8 Hz": Hazard({"structure.hz": 8, "structure.damping": 0.03, "structure.share": 0.2}),
    "flex 6 Hz": Hazard({"structure.hz": 6, "structure.damping": 0.02, "structure.share": 0.25}),
    "slow servo": Hazard({"servo.rate_limit": 2.0}),
    "very slow servo": Hazard({"servo.rate_limit": 1.2}),
    "cold start": Hazard(
        _COLD, reference=steps(0.56), judged_from=0, damping=0.94, effectiveness=0.85
    ),
    "pitot ices": Hazard({"pitot.scale": [20, 1, 50, 0]}),
    "pitot half blocked": Hazard({"pitot.scale": [30, 1, 30, 0.5]}),
    "pitot zero, cruise": _cruise(0.25, {"pitot.scale": [30, 1, 30, 0]}),
    "pitot reads high": Hazard({"pitot.scale": [30, 1, 30, 5.5]}),
    "pitot noisy": Hazard({"noise.airspeed": 2.0}),
    "pitot frozen": Hazard(_FROZEN),
    "no pitot, dive": Hazard(_DIVE),
    "no pitot, level dive": Hazard(_DIVE, reference=steps(level=(36, 56)), gust=0.25),
    "stall": _stall(0.15),
    "deep stall": _stall(0.35),
    "dead aileron": Hazard(
        {"damage.time": 30, "damage.share": 0}, reference=steps(0.2), gust=0.1, hopeless=True
    ),
    "jammed aileron": Hazard(
        {"damage.time": 30, "damage.stuck": True}, reference=steps(0.2), gust=0.1, hopeless=True
    ),
    "wing drop": Hazard(scaled=_wing_drop),
    "pitch": _pitch(-5 / 3),
    "aft CG": _pitch(7 / 6),
    "propwash": _pitch(-5 / 3, _PROPWASH),
    "flaps or payload": _pitch(-5 / 3, {"upset.trim": [30, 0, 30, 0.35]}),
    "Dutch roll": Hazard(scaled=_dutch_roll(1.0, 0.3, -0.5, -0.1)),
    "rudder only": Hazard(
        {"upset.share": [0, -0.08]}, _dutch_roll(2.0, 0.64, -2.0, 0.48), effectiveness=5 / 8
    ),
    "uneven surface": Hazard(
        {"upset.share": [0, 1.3], "servo.negative_share": 0.46, "servo.dead_band": 0.03}
    ),
    "EKF jump 11°": Hazard({"attitude.error": [30, 0, 30, 0.2]}),
    "EKF jump 29°": Hazard({"attitude.error": [30, 0, 30, 0.5]}),
    "horizon drift": Hazard({"attitude.error": [20, 0, 30, 0.4, 40, 0.4, 42, 0]}),
    "link jitter": Hazard({"link.jitter": 0.02}),
    "link stalls": Hazard({"link.start": 12.3, "link.gap": 0.5, "link.period": 4.1}),
    "link hiccups": Hazard({"link.start": 10.3, "link.gap": 0.15, "link.period": 1.03}),
    "inverted": Hazard(reference=_over_the_top),
    "wing rock": Hazard(scaled=_wing_rock, damping=0.0),
}


def mixture(random: np.random.Generator) -> tuple[Aircraft, Hazard]:
    """Draw an aircraft, and two to five effects of a size that most small aircraft have."""
    aircraft, between = random_aircraft(random), random.uniform
    when, steady = between(15, 45), abs(aircraft.effectiveness / aircraft.damping)
    mode = {"hz": between(9, 20), "damping": between(0.03, 0.06), "share": between(0.05, 0.15)}
    effects: dict[str, Values] = {
        "slop": {"servo.backlash": between(0.005, 0.035)},
        "slow servo": {"servo.rate_limit": between(2.5, 6.0)},
        "PWM": {"servo.frame_hz": 50, "servo.resolution": between(0.002, 0.01)},
        "uneven": {"servo.negative_share": between(0.7, 1.0), "servo.dead_band": between(0, 0.015)},
        "gyro filter": {"gyro.filter_hz": between(12, 40)},
        "vibration": {"vibration.amplitude": between(0.02, 0.08), "vibration.hz": between(70, 200)},
        "flex": {f"structure.{name}": value for name, value in mode.items()},
        "pitot noise": {"noise.airspeed": between(0.3, 1.5)},
        "airspeed": {"airspeed.low": between(15, 19), "airspeed.high": between(22, 30)},
        "jitter": {"link.jitter": between(0.003, 0.012)},
        "gaps": {"link.start": 10, "link.gap": between(0.05, 0.2), "link.period": between(2, 6)},
        "attitude jump": {"attitude.error": [when, 0, when, between(-0.15, 0.15)]},
        "knock": {"upset.trim": pulse(when + 5, when + 5.3, between(-1.5, 1.5) / steady)},
        "Dutch roll": _dutch_roll(between(0.2, 0.7), 0.3, -1.0, -0.05)(aircraft),
    }
    chosen = random.choice(list(effects), random.integers(2, 6), replace=False).tolist()
    plant = {name: value for effect in chosen for name, value in effects[effect].items()}
    return aircraft, Hazard(plant, name=", ".join(chosen))


class FixedPid:
    """The design `pid` on the healthy aircraft, sharing no safeguard with `AdaptiveLoop`.

    Like an autopilot, it turns the short way, ignores a pitot that reads under 40% of the cruising
    speed, and scales its gains for no less than half and no more than twice that speed.
    """

    def __init__(self, aircraft: Aircraft) -> None:
        self._aircraft, self._model = aircraft, ReferenceModel()
        self._time = self._integral = 0.0

    def step(
        self, time: float, angle: float, rate: float, _: float, reference: float, airspeed: Any
    ) -> float:
        """Return the command. The arguments are those of `AdaptiveLoop.step`."""
        a, m, dt, self._time = self._aircraft, self._model, time - self._time, time
        _advance(m, dt, reference, a)
        v = min(max(airspeed / AIRSPEED, 0.5), 2.0) if (airspeed or 0.0) > 0.4 * AIRSPEED else 1.0
        w = 0.42 / a.lag
        k = min(0.35 / a.lag, 0.36 * (w - a.damping))
        correction = k * math.remainder(m.late_angle - angle, math.tau)
        error = m.late_rate + correction - rate
        self._integral += min(dt, 0.02) * 0.66 * k * w * error / a.effectiveness
        self._integral = min(max(self._integral, -0.8), 0.8)
        push = m.acceleration - a.damping * v * (m.rate + correction) + w * error
        return min(max((push / a.effectiveness + self._integral) / (v * v), -1.0), 1.0)


def adaptive(aircraft: Aircraft, hazard: Hazard, probe: bool = False, **more: Any) -> AdaptiveLoop:
    """Return the loop for this hazard's axis, told the healthy L and lag unless it is to probe."""
    a = hazard.known(aircraft)
    effectiveness, lag = (None, None) if probe else (a.effectiveness, a.lag)
    airspeed = AIRSPEED if hazard.plant.get("measure_airspeed", True) else None
    return AdaptiveLoop(effectiveness, lag, a.kp, a.kd, airspeed, hazard.axis, **more)


class Result(NamedTuple):
    """One flight, up to a fault. Errors are of the measured angle from the reference model."""

    tracking: float
    """RMS, in rad."""
    activity: float
    """The RMS rate of the command, in 1/s."""
    peak: float
    """The largest error, in rad."""
    found: float
    """L̂ over L at the end; NaN for the PID, and where L is 0."""
    fault: str | None
    lost: bool
    ended: float
    """In seconds."""


def plant_of(aircraft: Aircraft, hazard: Hazard, seed: int) -> Plant:
    """Return the aircraft with this hazard. It has no vanes for α and β."""
    a = hazard.known(aircraft)
    healthy = {
        **{"terms": ["rate", "aileron"], "theta": [a.damping, a.effectiveness], "seed": seed},
        **{"initial.roll": 0, "initial.rate": 0, "aileron_limit": 1, "duration": 60},
        **{"servo.delay": a.dead_time, "servo.lag": a.servo, "servo.rate_limit": 10},
        **{"noise.roll": 0.002, "noise.rate": 0.01, "attitude.wrap": True, "gust.rms": a.gust},
        **{"measure_acceleration": False, "measure_flow_angles": False},
        "airspeed.reference": AIRSPEED,
    }
    return Plant(PLANT.resolve(healthy | hazard.plant | hazard.scaled(a)))


def fly(
    aircraft: Aircraft,
    hazard: Hazard,
    seed: int,
    loop: AdaptiveLoop | None,
    watch: Callable[[float, Plant], object] | None = None,
) -> Result:
    """Fly until the end, a fault or the loss of the aircraft. A `loop` of None is the fixed PID.

    `watch` is called after each command, with the time and the plant.
    """
    plant, pilot = plant_of(aircraft, hazard, seed), loop or FixedPid(hazard.known(aircraft))
    model, dt, command, lost = ReferenceModel(), plant.step_ns / SECOND, 0.0, False
    errors, commands = [], []
    while not lost:
        state = plant.state
        time = state.stamp / SECOND
        reference = hazard.reference(time)
        if plant.delivered:
            airspeed = state.more.get("airspeed")
            command = pilot.step(time, state.roll, state.rate, command, reference, airspeed)
        _advance(model, dt if time else 0.0, reference, aircraft)
        errors.append(math.remainder(state.roll - model.late_angle, math.tau))
        commands.append(command)
        if watch:
            watch(time, plant)
        if plant.finished or (loop and loop.fault):
            break
        try:
            plant.step(command)
            lost = abs(errors[-1]) > LOST
        except Diverged:
            lost = True
    first = round(hazard.judged_from / dt) if time > hazard.judged_from + 3.0 else 0
    error, moves = np.array(errors[first:]), np.diff(commands[first:], append=command) / dt
    found = loop.model["effectiveness"] / (plant.truth()["aileron"] or np.nan) if loop else np.nan
    tracking, activity = (math.sqrt(np.mean(x**2)) for x in (error, moves))
    fault = loop.fault if loop else None
    return Result(tracking, activity, float(np.abs(error).max()), found, fault, lost, time)


@cache
def fixed_pid(aircraft: Aircraft, hazard: Hazard, seed: int) -> Result:
    """Return the fixed PID's flight."""
    return fly(aircraft, hazard, seed, None)


def _advance(model: ReferenceModel, dt: float, reference: float, aircraft: Aircraft) -> None:
    near = model.angle + math.remainder(reference - model.angle, math.tau)
    model.advance(dt, near, aircraft.kp, aircraft.kd, aircraft.lag)


def _show(name: str, aircraft: Aircraft, seeds: Sequence[int]) -> None:
    hazard = HAZARDS[name]
    pid = [fixed_pid(aircraft, hazard, seed) for seed in seeds]
    ours = [fly(aircraft, hazard, seed, adaptive(aircraft, hazard)) for seed in seeds]
    base, own = (np.mean([result[:2] for result in results], axis=0) for results in (pid, ours))
    ends = [f"{r.fault or 'lost'} at {r.ended:.1f} s" for r in ours if r.fault or r.lost]
    ends += ["the PID is lost"] * any(result.lost for result in pid)
    print("{:22}{:8.3f}{:6.2f}{:9.2f}{:6.2f}".format(name, *base, *own / base), *ends, sep="  ")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hazards", nargs="*", metavar="HAZARD", help="; ".join(HAZARDS))
    parser.add_argument("--aircraft", choices=AIRCRAFT, default="trainer")
    parser.add_argument("--seeds", type=int, default=1)
    args = parser.parse_args()
    print("The fixed PID's tracking in rad and activity in 1/s, then ours as multiples of them")
    for each in args.hazards or HAZARDS:
        _show(each, AIRCRAFT[args.aircraft], range(args.seeds))
