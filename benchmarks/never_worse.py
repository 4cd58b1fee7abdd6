"""`AdaptiveLoop` with its defaults beside the fixed PID, on aircraft that are not ideal.

    python -m benchmarks.never_worse [STUDY ...] [--probe] [--brief] [--first-seed N] [--seeds N]

A flight that the PID survives is a miss if it is given up, tracks over 1.25 times as far off, or
has over twice the activity. Each flight has a seed of its own.
"""

import argparse
import gc
import time
from collections.abc import Iterable
from dataclasses import replace
from itertools import count, product
from typing import Any, NamedTuple

import numpy as np

from benchmarks.flights import AIRCRAFT, AIRSPEED, Aircraft
from benchmarks.hazards import HAZARDS, Hazard, adaptive, fixed_pid, fly, mixture, steps
from rls_forgetting import AdaptiveLoop

TRACKING, ACTIVITY = 1.25, 2.0


class Verdict(NamedTuple):
    """Tracking and activity as multiples of the fixed PID's, and what is wrong, if anything."""

    tracking: float
    activity: float
    miss: str


def lasting(hazard: Hazard, seconds: float) -> Hazard:
    """Return the hazard with a flight of this length."""
    return replace(hazard, plant=hazard.plant | {"duration": seconds})


def shortened(aircraft: Aircraft, hazard: Hazard) -> Hazard:
    """Return the hazard with a flight of 26 s, or until 6 s after its last event."""
    plant = hazard.plant | hazard.scaled(aircraft)
    profiles = (v for name, v in plant.items() if isinstance(v, list) and "." in name)
    last = max((profile[-2] for profile in profiles), default=0.0)
    return lasting(hazard, plant.get("duration", min(max(last + 6.0, 26.0), 60.0)))


def judge(aircraft: Aircraft, hazard: Hazard, seed: int, loop: AdaptiveLoop) -> Verdict | None:
    """Fly the loop and the PID through the same air. None if the PID is lost."""
    pid = fixed_pid(aircraft, hazard, seed)
    if pid.lost:
        return None
    ours = fly(aircraft, hazard, seed, loop)
    tracking, activity = ours.tracking / pid.tracking, ours.activity / pid.activity
    if ours.fault or ours.lost:
        return Verdict(tracking, activity, f"at {ours.ended:.1f} s, {ours.fault or 'lost'}")
    worse = tracking > TRACKING or activity > ACTIVITY
    return Verdict(tracking, activity, "worse" if worse else "")


def _report(flights: Iterable[tuple[str, Aircraft, Hazard, int]], args: argparse.Namespace) -> None:
    verdicts, probe = [], args.probe
    for name, aircraft, whole, seed in flights:
        hazard = shortened(aircraft, whole) if args.brief else whole
        if verdict := judge(aircraft, hazard, seed, adaptive(aircraft, hazard, probe)):
            verdicts.append(verdict)
            print("  {:6} {:44.44}{:6.2f}{:6.2f}  {}".format(seed, name, *verdict), flush=True)
    tracking, activity = np.median([verdict[:2] for verdict in verdicts], axis=0)
    print(
        f"{'From a probe' if probe else 'From a guess'}: {sum(bool(v.miss) for v in verdicts)} "
        f"misses in {len(verdicts)}; median tracking {tracking:.2f} and activity {activity:.2f}"
    )


def hazards(args: argparse.Namespace) -> None:
    """Every hazard that can be flown, on the three aircraft."""
    flown = {name: hazard for name, hazard in HAZARDS.items() if not hazard.hopeless}
    if args.probe:  # a probe is not meant to follow the reference
        flown = {name: hazard for name, hazard in flown.items() if hazard.judged_from}
    pairs = list(product(flown, AIRCRAFT))
    if args.brief:  # one aircraft for each hazard, in turn
        pairs = [pairs[3 * k + (k + args.first_seed) % 3] for k in range(len(flown))]
    cases = zip(pairs * args.seeds, count(args.first_seed))
    _report(((f"{h}, {a}", AIRCRAFT[a], flown[h], seed) for (h, a), seed in cases), args)


def mixtures(args: argparse.Namespace) -> None:
    """Random aircraft, each with two to five mild effects."""
    seeds = range(args.first_seed, args.first_seed + args.mixtures)
    drawn = ((*mixture(np.random.default_rng(seed)), seed) for seed in seeds)
    _report(((hazard.name, aircraft, hazard, seed) for aircraft, hazard, seed in drawn), args)


def dead(args: argparse.Namespace) -> None:
    """Seconds from the first step after a surface fails until it is given up."""
    for name, gust in product(("dead aileron", "jammed aileron"), (0.0, 0.1, 1.0)):
        hazard = lasting(replace(HAZARDS[name], gust=gust), 44.0)
        ends = [
            fly(a, hazard, args.first_seed + k, adaptive(a, hazard, args.probe)).ended - 32.0
            for a, k in product(AIRCRAFT.values(), range(args.seeds))
        ]
        print(f"{name}, {gust:4.0%} of the gusts: given up after", *(f"{t:.1f}" for t in ends), "s")


def sigma(args: argparse.Namespace) -> None:
    """How often the true L is within two standard deviations of the estimate."""
    cruise = Hazard({"duration": 200}, reference=steps(level=(16, 300)))
    for name, hazard, probe in (
        ("after 3 min of cruise", cruise, False),
        ("pitch without α, probed", lasting(HAZARDS["pitch"], 30), True),
    ):
        errors = []
        for aircraft, k in product(AIRCRAFT.values(), range(args.seeds)):
            loop = adaptive(aircraft, hazard, probe)
            found = fly(aircraft, hazard, args.first_seed + k, loop).found
            errors.append((found, loop.std["effectiveness"] / abs(loop.model["effectiveness"])))
        inside = sum(abs(1.0 - 1.0 / found) <= 2.0 * share for found, share in errors)
        shown = (f"{found:.2f}±{found * share:.2f}" for found, share in errors)
        print(f"{name}: {inside} of {len(errors)} within 2σ; L̂/L", *shown, flush=True)


def step(args: argparse.Namespace) -> None:
    """The CPU time of the longest step of a probed flight, over the median; each the best of 3."""
    times: list[float] = []

    class Timed(AdaptiveLoop):
        def step(self, *sample: Any, **more: Any) -> float:
            start = time.thread_time()
            command = super().step(*sample, **more)
            times.append(time.thread_time() - start)
            return command

    gc.freeze()
    for _ in range(3):
        loop = Timed(reference_airspeed=AIRSPEED)
        fly(AIRCRAFT["trainer"], lasting(HAZARDS["none"], 16), args.first_seed, loop)
    best = np.reshape(times, (3, -1)).min(axis=0)
    print(f"The longest step takes {best.max() / np.median(best):.1f} times the median")


STUDIES = {study.__name__: study for study in (hazards, mixtures, dead, sigma, step)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=1, help="for each hazard and aircraft")
    parser.add_argument("--mixtures", type=int, default=100)
    parser.add_argument("--probe", action="store_true", help="start from no model")
    parser.add_argument("--brief", action="store_true", help="fewer and shorter flights")
    arguments = parser.parse_args()
    for study in arguments.studies or STUDIES:
        STUDIES[study](arguments)
