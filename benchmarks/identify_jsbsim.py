"""`identify` on doublets in JSBSim's aircraft, against JSBSim's own linearisation.

    python -m benchmarks.identify_jsbsim [--seeds 3] [--first 0] [--turbulence 2]

Each flight has five doublets on each surface, with the wings and the nose held loosely. It is
fitted twice: with the angle of attack and the sideslip, and without them.
"""

import argparse
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.random_flights import flight_of
from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.identification.assessment import Assessment, assess
from rls_forgetting.logs.flight import Flight
from rls_forgetting.parameters.tables import PLANT
from rls_forgetting.simulation.plant import Plant

AIRCRAFT = ("c172p", "A4", "J3Cub", "737")
RATE_HZ, SLOT, SECONDS = 100, 8.0, 122.0
RATES = {"roll": 0.3, "pitch": 0.12, "yaw": 0.12}
"""rad/s that a doublet asks for."""


def fly(aircraft: str, seed: int, turbulence: int = 2) -> tuple[Flight, Plant]:
    """The flight, and the plant that knows its truth."""
    settings = {
        "model": "jsbsim",
        "aircraft": aircraft,
        "turbulence": turbulence,
        "servo.delay": 0.04,
        "servo.lag": 0.03,
        "servo.rate_limit": 10.0,
        "noise.roll": 0.002,
        "noise.rate": 0.003,
        "aileron_limit": 1.0,
        "measure_acceleration": False,
        "rate_hz": RATE_HZ,
        "seed": seed,
    }
    plant = Plant(PLANT.resolve(settings))
    truths = [plant.truth(axis) for axis in AXES.values()]
    per_rate = [
        (1.5 - truth["rate"]) / truth[axis.surface]
        for truth, axis in zip(truths, AXES.values(), strict=True)
    ]
    sizes = np.clip(np.multiply(per_rate, list(RATES.values())), -0.3, 0.3)
    level, states = plant.state.more["pitch"], []
    for time in np.arange(SECONDS * RATE_HZ) / RATE_HZ - 2:
        states.append(state := plant.state)
        commands = [
            -0.5 * per_rate[0] * state.roll,
            0.5 * per_rate[1] * (level - state.more["pitch"]),
            0.0,
        ]
        slot, phase = divmod(time, SLOT)
        width = 0.6 + 0.1 * (slot // 3)
        if time >= 0 and phase < 2 * width:
            commands[int(slot) % 3] += sizes[int(slot) % 3] * (1 if phase < width else -1)
        plant.step(*commands)
    return flight_of(states, np.array([state.aileron for state in states])), plant


def view(flight: Flight, axis: Axis, without: tuple[str, ...] = ()) -> Flight:
    """The flight as `load_flight` gives it for this axis."""
    more = {name: values for name, values in flight.more.items() if name not in without}
    angle, rate, surface = more[axis.name], more[axis.rate], more[axis.surface]
    return replace(flight, roll=angle, rate=rate, aileron=surface, more=more, axis=axis.name)


def main() -> None:
    """Print each coefficient's error, in brackets where it is reported as not determined."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--turbulence", type=int, default=2)
    args = parser.parse_args()
    sets = {"with α and β": (), "without": ("alpha", "beta")}
    counts = {name: Counter[str]() for name in sets}
    print("error of damping and control power, in % of the truth: roll, pitch, yaw")
    for aircraft in AIRCRAFT:
        for seed in range(args.first, args.first + args.seeds):
            flight, plant = fly(aircraft, seed, args.turbulence)
            for name, without in sets.items():
                cells, roll = [], None
                for axis in AXES.values():
                    found = assess(view(flight, axis, without), roll=roll)
                    roll = roll or found
                    cells += _cells(found, plant, counts[name])
                print(f"{aircraft:6} {seed:2} {name:13}", *(f"{cell:>6}" for cell in cells))
    for name, count in counts.items():
        print(
            f"{name}: {count['determined']} of {count['all']} determined, and "
            f"{count['wrong']} of those off by more than 15%"
        )


def _cells(found: Assessment, plant: Plant, count: Counter[str]) -> list[str]:
    model, cells = found.model, []
    for term, power in (("rate", 1), (found.axis.surface, 2)):
        count["all"] += 1
        if model is None:
            cells.append("(none)")
            continue
        trimmed = plant.model.reference_airspeed
        truth = (
            plant.truth(found.axis)[term]
            * ((model.reference_airspeed or trimmed) / trimmed) ** power
        )
        error = model.fit[term] / truth - 1
        determined = not found.unusable and term not in model.not_determined
        count.update(determined=determined, wrong=determined and abs(error) > 0.15)
        cells.append(f"{100 * error:+.0f}" if determined else f"({100 * error:+.0f})")
    return cells


if __name__ == "__main__":
    main()
