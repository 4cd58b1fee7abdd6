"""`follow` beside INDI at equal peak sensitivity, on the rough-air benchmark's aircraft.

    python -m benchmarks.inversion [--phase-margin DEGREES] [--seeds N] [--first-seed N]

Each cell is tracking / activity, as multiples of the oracle PID's.
"""

import argparse
from typing import Any

from benchmarks.flights import AIRCRAFT, Aircraft
from rls_forgetting.aircraft.axes import ROLL
from rls_forgetting.parameters.config import Scenario, load_config
from rls_forgetting.simulation.comparison import CONTENDERS, YARDSTICK, compare, peak_sensitivity
from rls_forgetting.simulation.plant import Plant

NAMES = ("follow", "fixed_indi", "indi")
_STEADY = {"airspeed.low": 0, "airspeed.high": 0, "damage.share": 1, "damage.trim": 0}
FLIGHTS: dict[str, dict[str, float]] = {
    "gusts": {},
    "damage": {"damage.time": 10, "damage.share": 0.4, "damage.trim": 0.075},
    "3 times L": {"damage.share": 3},
    "slop": {"servo.backlash": 0.05},
    "vibration": {"vibration.amplitude": 0.15},
    "flex 6 Hz": {"structure.hz": 6, "structure.share": 0.25},
    "link jitter": {"link.jitter": 0.02},
}


def scenario(a: Aircraft, flight: str, phase_margin: float, seed: int) -> Scenario:
    """Return 40 s of this flight. Every design is told the healthy L and the lag."""
    plant: dict[str, Any] = {
        "theta": [a.damping, a.effectiveness],
        "gust.rms": a.gust,
        "duration": 40,
    }
    plant |= {"servo.delay": a.dead_time, "servo.lag": a.servo, "seed": seed}
    guesses = {"effectiveness": a.effectiveness, "delay": a.lag}
    nodes: dict[str, dict[str, Any]] = {
        "plant": plant | _STEADY | FLIGHTS[flight],
        "estimator": guesses,
        "controller": guesses | {"kp": a.kp, "kd": a.kd, "phase_margin": phase_margin},
    }
    changes = [f"{node}.{k}={v}" for node, values in nodes.items() for k, v in values.items()]
    return load_config("rough_air", changes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flights", nargs="*", metavar="FLIGHT", help="; ".join(FLIGHTS))
    parser.add_argument("--phase-margin", type=float, default=0.0)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=100)
    args = parser.parse_args()
    print(f"{'':20}{'peak S':>8}", *(f"{CONTENDERS[name].label:>13}" for name in NAMES))
    for flight in args.flights or FLIGHTS:
        for label, aircraft in AIRCRAFT.items():
            config = scenario(aircraft, flight, args.phase_margin, args.first_seed)
            found = compare(config, args.seeds, names=(YARDSTICK, *NAMES))
            cells = ("{:.2f} / {:.2f}".format(*found.ratios(name, ROLL)) for name in NAMES)
            peak = peak_sensitivity(config, ROLL, Plant(config.plant))
            print(f"{flight:12}{label:8}{peak:8.2f}", *(f"{c:>13}" for c in cells), flush=True)
