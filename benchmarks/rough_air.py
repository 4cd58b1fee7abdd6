"""`AdaptiveLoop` with its defaults, against a PID that is told the truth at every instant.

    python -m benchmarks.rough_air [STUDY ...] [--first-seed N]

Every figure is a mean of five seeds, unless its heading says otherwise.
"""

import argparse
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from benchmarks.flights import (
    AIRCRAFT,
    AIRSPEED,
    FLIGHTS,
    Aircraft,
    Flight,
    Result,
    fly,
    guessing,
    random_aircraft,
    steps,
)
from rls_forgetting import AdaptiveLoop
from rls_forgetting.estimation.registry import LAWS
from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation import closed_loop

SEEDS = 5
LONG_CRUISE = Flight({"duration": 632.0}, 616.0, lambda t: 0.0 if 16 <= t < 616 else steps(t))


def against_oracle(
    aircraft: Aircraft, flight: Flight, seeds: Iterable[int], lost: float = 0.0, **settings: Any
) -> Result:
    """Return the means, with tracking and activity as multiples of the oracle PID's."""
    ours = [fly(aircraft, flight, seed, guessing(aircraft, **settings), lost) for seed in seeds]
    oracle = [_oracle(aircraft, flight, seed, lost) for seed in seeds]
    tracking, activity, found = np.mean([r[:3] for r in ours], 0) / np.mean(
        [r[:3] for r in oracle], 0
    )
    fault = next((r.fault for r in ours if r.fault), None)
    return Result(tracking, activity, found, fault, max(r.worst_roll for r in ours))


@cache
def _oracle(aircraft: Aircraft, flight: Flight, seed: int, lost: float) -> Result:
    return fly(aircraft, flight, seed, None, lost)


def _table(title: str, seeds: range, plant: dict[str, Any] | None = None, **settings: Any) -> None:
    print(f"\n{title}: tracking / activity / L̂ over L\n{'':8}", *(f"{n:>16}" for n in FLIGHTS))
    flights = [replace(f, plant=f.plant | plant) if plant else f for f in FLIGHTS.values()]
    for name, aircraft in AIRCRAFT.items():
        results = [against_oracle(aircraft, flight, seeds, **settings) for flight in flights]
        cells = (r.fault or "{:.2f}/{:.2f}/{:.2f}".format(*r) for r in results)
        print(f"{name:8}", *(f"{cell:>16}" for cell in cells), flush=True)


def tracking(seeds: range) -> None:
    """The six flights."""
    _table("The lag as it is", seeds)


def lag(seeds: range) -> None:
    """The same with the lag stated wrong."""
    _table("The lag stated 15% short", seeds, lag_error=0.85)
    _table("The lag stated 15% long", seeds, lag_error=1.15)


def lossy(seeds: range) -> None:
    """The same on a slow link."""
    _table("50 Hz, with 10% of the states lost", seeds, {"rate_hz": 50.0}, lost=0.1)


def faults(seeds: range) -> None:
    """What must be given up, and what must not."""
    print("\nFlights given up, and the worst roll up to then")
    cases = {
        f"{name} at {at:g} s": {**damage, "damage.time": at}
        for name, damage, times in (
            ("reversed", {"damage.share": -1.0}, (0.0, 12.05, 15.0)),
            ("stuck", {"damage.stuck": True}, (12.2,)),
            ("a tenth of the aileron", {"damage.share": 0.1}, (5.0,)),
        )
        for at in times
    }
    for case, plant in cases.items():
        flight = Flight({"duration": 60.0, **plant})
        results = [fly(a, flight, seed, guessing(a)) for a in AIRCRAFT.values() for seed in seeds]
        worst = np.degrees(max(r.worst_roll for r in results))
        print(f"  {case:32}{sum(bool(r.fault) for r in results):3} of {len(results)}{worst:5.0f}°")


def laws(seeds: range) -> None:
    """Every law: on the trainer's damage, and on the paper's case 1 with a servo and gusts."""
    print("\nDamage: tracking against the oracle PID / L̂ over L. Case 1: RMS tracking")
    for law in LAWS:
        r = against_oracle(AIRCRAFT["trainer"], FLIGHTS["damage"], seeds, law=law)
        paper = np.mean([_case1(law, seed) for seed in seeds])
        shown = r.fault or f"{r.tracking:.2f}/{r.found:.2f}"
        print(f"{law:14}{shown:>12}{paper:10.4f}", flush=True)
    print(f"{'cancel, shin_lee':26}{np.mean([_case1('', seed) for seed in seeds]):10.4f}")


def floor(seeds: range) -> None:
    """What the floor buys over plain forgetting, where the cruise excites little."""
    print("\nThe trainer's 10 min cruise: tracking after it, and the range of L̂ over L during it")
    for gust, law in product((0.2, 0.01), ("exponential", "shin_lee")):
        aircraft, results = AIRCRAFT["trainer"]._replace(gust=gust), []
        seen: list[float] = []
        for seed in seeds:
            loop = guessing(aircraft, law=law)
            results.append(fly(aircraft, _watched(loop, seen), seed, loop))
        low, high = np.array([min(seen), max(seen)]) / aircraft.effectiveness
        error, faults = np.mean([r.tracking for r in results]), sum(bool(r.fault) for r in results)
        print(f"  gusts {gust:<5}{law:12}{error:.4f} rad, {low:.2f} to {high:.2f}, {faults} faults")


def _watched(loop: AdaptiveLoop, seen: list[float]) -> Flight:
    def reference(time: float) -> float:
        if 16 <= time < 616 and round(100 * time) % 100 == 0:
            seen.append(loop.model["effectiveness"])
        return LONG_CRUISE.reference(time)

    return replace(LONG_CRUISE, reference=reference)


def _case1(law: str, seed: int) -> float:
    changes = ["plant.servo.delay=0.04", "plant.servo.lag=0.03", "plant.gust.rms=0.2"]
    changes += ["plant.noise.start=0", "plant.noise.roll=0.002", "plant.noise.rate=0.01"]
    changes += [f"plant.seed={seed}", "estimator.measurement=rate"]
    if law:
        changes += ["controller.design=follow", "estimator.method=whitened", "estimator.delay=0.07"]
        changes += ["estimator.terms=bias,roll,rate,abs_roll_rate,abs_rate_roll,roll_cubed"]
        changes += [f"estimator.law={law}", "estimator.p0=0.5", "estimator.damping=0"]
    config = load_config("case1", changes)
    run = closed_loop.fly(config)
    return np.inf if run.failure or run.fault else run.tracking(config.controller, 10.0)


def others(seeds: range) -> None:
    """Aircraft that nothing was tuned on, from guesses that are up to three times off."""
    results = []
    for seed in range(1000 + seeds[0], 1040 + seeds[0]):
        random = np.random.default_rng(seed)
        aircraft = random_aircraft(random)
        guess = aircraft._replace(effectiveness=aircraft.effectiveness * 3 ** random.uniform(-1, 1))
        ours = fly(aircraft, Flight(), seed, guessing(guess, random.uniform(0.85, 1.15)))
        results.append((ours.tracking / fly(aircraft, Flight(), seed, None).tracking, ours.found))
    ratios, found = np.array(results).T
    print(
        f"\n40 random aircraft, one seed each: tracking {np.median(ratios):.2f} in the median and "
        f"{ratios.max():.2f} at worst; L̂ over L {found.min():.2f} to {found.max():.2f}"
    )


def probe(seeds: range) -> None:
    """From no model at all."""
    ours, ratios, flight = [], [], Flight({"duration": 42.0})
    for seed in range(2000 + seeds[0], 2100 + seeds[0]):
        aircraft = random_aircraft(np.random.default_rng(seed))
        ours.append(fly(aircraft, flight, seed, AdaptiveLoop(reference_airspeed=AIRSPEED)))
        ratios.append(ours[-1].tracking / fly(aircraft, flight, seed, None).tracking)
    print(
        f"\n100 random aircraft from a probe: {sum(r.found > 0 for r in ours)} signs right, "
        f"{sum(bool(r.fault) for r in ours)} given up, "
        f"worst roll {np.degrees(max(r.worst_roll for r in ours)):.0f}°, "
        f"{sum(ratio <= 1.5 for ratio in ratios)} within 1.5 of the oracle PID "
        f"(median {np.median(ratios):.2f})"
    )


def speed(seeds: range) -> None:
    """One step of a recorded flight, beside one of padasip's updates; the best of five each."""
    trainer, samples = AIRCRAFT["trainer"], []

    class Recording(AdaptiveLoop):
        def step(self, *sample: Any, **more: Any) -> float:
            samples.append(sample)
            return super().step(*sample, **more)

    fly(trainer, Flight(), seeds[0], Recording(trainer.effectiveness, trainer.lag, 9, 5, AIRSPEED))
    rows = [(1.0, row) for row in np.random.default_rng(0).standard_normal((len(samples), 3))]

    def seconds(call: Callable[..., object], arguments: list[Any]) -> float:
        start = time.process_time()
        for each in arguments:
            call(*each)
        return time.process_time() - start

    ours, theirs = np.min(
        [
            (seconds(guessing(trainer).step, samples), seconds(_padasip().adapt, rows))
            for _ in range(5)
        ],
        axis=0,
    )
    print(f"\nOne step takes {ours / theirs:.1f} of padasip's updates of three terms")


def _padasip() -> Any:
    import padasip  # only this study needs it

    return padasip.filters.FilterRLS(3, mu=0.99)


STUDIES = {f.__name__: f for f in (tracking, lag, lossy, faults, laws, floor, others, probe, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--first-seed", type=int, default=100)
    args = parser.parse_args()
    for study in args.studies or STUDIES:
        STUDIES[study](range(args.first_seed, args.first_seed + SEEDS))
