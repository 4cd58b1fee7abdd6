"""Where a replay under `config/flight.yaml` ends, beside `identify`'s fit of the same log.

    python -m benchmarks.node_replay LOG... [--replay NAME=VALUE ...] [--wrong FACTOR] [--blind]

It feeds the replay's states and guesses to the estimator's own `Learner`, without DDS, which gives
the same numbers. `--wrong` multiplies the guess of L, and divides that of the damping. `--blind`
gives no guess, as under another player. L counts only where `identify` calls it determined.
"""

import argparse
import math
from pathlib import Path

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.identification.assessment import assess
from rls_forgetting.learning.learner import Learner
from rls_forgetting.logs.flight import Flight
from rls_forgetting.nodes.estimator import with_guess
from rls_forgetting.nodes.replay import flights_in, guess_of, realigned, states_in
from rls_forgetting.parameters.config import load_config
from rls_forgetting.report.summary import axis_report

TOLERANCE = 0.25


def replayed(played: Flight, axis: Axis, guess: dict[str, float]) -> tuple[float, float]:
    """Return the steady rate and L at the end of the flight."""
    learner = Learner(with_guess(load_config("flight").estimator_of(axis), guess))
    for state in states_in(played):
        learner.observe(state)
    theta = dict(zip(learner.terms, learner.estimate().theta, strict=True))
    return -theta[axis.surface] / (theta["rate"] or math.nan), theta[axis.surface]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="+", type=Path)
    parser.add_argument("--replay", nargs="+", default=[], help="replay_node's parameters")
    parser.add_argument("--wrong", type=float, default=1.0)
    parser.add_argument("--blind", action="store_true")
    args = parser.parse_args()
    print(f"{'':36}steady rate  identify's         L  identify's")
    within = []
    for log in args.logs:
        changes = [f"replay.{text}" for text in (f"log={log}", *args.replay)]
        flights = flights_in(load_config("flight", changes)["replay"])
        for axis, flight in flights.items():
            if (found := assess(flight)).unusable:
                continue
            guess, report = guess_of(found), axis_report(found)
            guess[axis.surface] *= args.wrong
            guess["rate"] /= args.wrong
            played = realigned(next(iter(flights.values())), found)
            ours = replayed(played, axis, {} if args.blind else guess)
            determined = axis.surface not in report["not_determined"]
            theirs = report["steady_rate"], report["fit"][axis.surface] if determined else None
            pairs = list(zip(ours, theirs, strict=True))
            within.append(all(abs(a / b - 1) <= TOLERANCE for a, b in pairs if b))
            cells = "".join(f"{a:10.3g}{b or math.nan:12.3g}" for a, b in pairs)
            print(
                f"{log.name:30.30} {axis.name:6}{cells}{'' if within[-1] else '  off'}", flush=True
            )
    print(f"{sum(within)} of {len(within)} usable axes end within {TOLERANCE:.0%}")


if __name__ == "__main__":
    main()
