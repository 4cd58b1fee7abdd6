"""`identify` on random simulated flights: how often it is right, and how often it says no.

    python -m benchmarks.identify_random [--flights 200] [--first 0] [--list]

`--list` also prints each flight that was wrong, outside its errors, or clear and refused.
"""

import argparse
from collections import Counter
from dataclasses import replace

from benchmarks.random_flights import (
    REFERENCE_AIRSPEED,
    ROLL_PER_RUDDER,
    Sortie,
    fly,
    random_sortie,
)
from rls_forgetting.identification.assessment import Assessment, assess
from rls_forgetting.progress import progress_bar

COVERED = {"steady_rate": "the steady rate", "rate": "the damping", "aileron": "L"}


def judge(sortie: Sortie, found: Assessment) -> set[str]:
    """What is true of this flight's result."""
    facts = {"flight"} | ({"clear"} if sortie.is_clear else set())
    if found.unusable or found.model is None:
        return facts | ({"clear, refused"} if sortie.is_clear else set())
    model = found.model
    speed = (model.reference_airspeed or REFERENCE_AIRSPEED) / REFERENCE_AIRSPEED
    damping, gain = sortie.damping * speed, sortie.effectiveness * speed**2
    if sortie.lateral:  # the truth of the input that was fitted
        sortie = replace(sortie, lateral=sortie.lateral._replace(mix=model.mix))
        gain *= 1 + ROLL_PER_RUDDER * model.mix
    steady = sortie.steady_rate * speed
    misses = {
        "steady_rate": (model.steady_rate - steady, model.std["steady_rate"]),
        "rate": (model.damping - damping, model.widened_std("rate")),
        "aileron": (model.effectiveness - gain, model.widened_std("aileron")),
    }
    facts |= {"usable"} | {name for name, (miss, std) in misses.items() if abs(miss) > 2 * std}
    if abs(misses["steady_rate"][0]) > 0.25 * abs(steady):
        facts.add("wrong")
    return facts | ({"changed"} if found.changes else set())


def main() -> None:
    """Print the shares, and fail if one misses its target."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--flights", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--list", action="store_true")
    args = parser.parse_args()
    count = Counter[str]()
    with progress_bar("flying", args.flights, "flights", True) as bar:
        for seed in range(args.first, args.first + args.flights):
            sortie = random_sortie(seed)
            found = assess(fly(sortie))
            count.update(facts := judge(sortie, found))
            if args.list and (faults := facts - {"flight", "clear", "usable"}):
                print(sortie, sorted(faults), found.unusable, flush=True)
            bar.update()

    usable, clear = max(count["usable"], 1), max(count["clear"], 1)
    print(f"{count['flight']} flights: {count['usable']} usable, {count['clear']} clear")
    wrong, accepted = count["wrong"] / usable, 1 - count["clear, refused"] / clear
    print(f"{wrong:6.1%} of the usable have the steady rate off by over 25% (target: under 2%)")
    covered = [1 - count[name] / usable for name in COVERED]
    for share, name in zip(covered, COVERED.values(), strict=True):
        print(f"{share:6.1%} have {name} within two standard errors (target: 85%)")
    print(f"{count['changed'] / usable:6.1%} report a change that there was not")
    print(f"{accepted:6.1%} of the clear are usable (target: 90%)")
    if wrong >= 0.02 or min(covered) < 0.85 or accepted < 0.9:
        raise SystemExit("a target is missed")


if __name__ == "__main__":
    main()
