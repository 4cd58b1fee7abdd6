"""Roll, pitch and yaw on JSBSim's aircraft, as Markdown tables.

    python -m benchmarks.jsbsim_control [STUDY ...] [--aircraft NAME ...] [--seeds 3] [--set ...]

Every aircraft is flown with the same defaults, from a guess of L that is 1.5 times too high. The
figures are means over the seeds, and are taken from the true angles and rates, without the
sensors' noise. docs/simulation.md describes the studies.
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import mean

import numpy as np

from rls_forgetting.aircraft.axes import PITCH, ROLL, YAW, Axis
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.control.controller import Controller
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.config import Scenario, load_config
from rls_forgetting.simulation.comparison import Comparison, fly_as
from rls_forgetting.simulation.plant import Plant
from rls_forgetting.simulation.run import Run, rms

TUNED_ON = ("c172p", "A4", "J3Cub", "737")
OTHERS = ("c172r", "DHC6", "OV10", "T37", "T38", "F4N", "t6texan2", "global5000", "A320", "B747")
GUESS = 1.5
# A flight's angles are judged from this second, at which any damage comes.
START = 30.0
UNDAMAGED = ["plant.damage.share=1"]
Reference = Callable[[float], float]


@dataclass(frozen=True)
class Trial:
    """One aircraft, with the command line's seeds and changes."""

    aircraft: str
    seeds: range
    changes: Sequence[str]

    def scenario(self, seed: int, changes: Sequence[str], damper: bool = False) -> Scenario:
        """Return the shipped `jsbsim` scenario, with its guesses made for this aircraft."""
        given = [f"plant.aircraft={self.aircraft}", f"plant.seed={seed}", "plant.duration=90"]
        model = Plant(load_config("jsbsim", [*given, *self.changes]).plant).model
        for axis in model.axes:
            for node in (axis.own("estimator"), axis.own("controller")):
                guess = GUESS * model.coefficients(axis)[axis.surface]
                given += [f"{node}.effectiveness={guess}", f"{node}.probe=false"]
                given += [f"{node}.reference_airspeed={model.reference_airspeed}"]
        config = load_config("jsbsim", [*given, *changes, *self.changes])
        if not damper:
            del config["yaw_estimator"], config["yaw_controller"]
        return config


def flown(name: str, config: Scenario, bank: Reference, climb: Reference) -> Run:
    """Fly these references, with pitch about its trim, and return the run's true signals."""
    exact: dict[str, list[float]] = defaultdict(list)

    def guide(plant: Plant, axis: Axis, controller: Controller) -> None:
        time = plant.state.stamp / SECOND
        if axis is ROLL:
            for signal, value in plant.exact.items():
                exact[signal].append(value)
            controller.take_reference(bank(time))
        elif axis is PITCH:
            controller.take_reference(exact["pitch"][0] + climb(time))

    run = fly_as(name, config, guide)
    more = {signal: np.array(values) for signal, values in exact.items()}
    roll, *further = (
        replace(each, roll=more[each.axis.name], rate=more[each.axis.rate], more=more)
        for each in run.by_axis.values()
    )
    return replace(roll, further=tuple(further))


def square(config: Scenario, axis: Axis) -> Reference:
    """Return the scenario's square wave for this axis."""
    settings = config.controller_of(axis)
    size, period = settings.reference_amplitude, settings.reference_period
    return lambda time: size if time % period < 0.5 * period else -size


def held(degrees: float) -> Reference:
    """Return a reference that reaches this angle in 5 s, and stays."""
    return lambda time: math.radians(degrees) * min(time / 5.0, 1.0)


def tracking(trial: Trial, changes: Sequence[str], bank: Reference | None) -> list[list[str]]:
    """Return a row for roll and for pitch: `follow` and the fixed PID against the oracle PID."""
    runs: dict[str, list[Run]] = {"follow": [], "fixed_pid": [], "told_pid": []}
    if changes == UNDAMAGED:
        del runs["fixed_pid"]
    for seed in trial.seeds:
        config = trial.scenario(seed, changes)
        for name, flights in runs.items():
            flights.append(flown(name, config, bank or square(config, ROLL), square(config, PITCH)))
    comparison = Comparison(config, START, runs)
    rows = []
    for axis in comparison.axes:
        score, (ratio, activity) = (
            comparison.score("follow", axis),
            comparison.ratios("follow", axis),
        )
        fixed = [comparison.ratios("fixed_pid", axis)[0]] if "fixed_pid" in runs else []
        told = math.degrees(comparison.score("told_pid", axis).tracking)
        figures = (told, ratio, *fixed, activity, score.learned)
        rows.append([axis.name, *(f"{value:.2f}" for value in figures), _notes(runs["follow"])])
    return rows


def damper(trial: Trial) -> list[list[str]]:
    """Return the yaw rate's RMS in level flight through turbulence, without and with the damper."""
    rates, runs = {}, []
    for on in (False, True):
        configs = [trial.scenario(seed, UNDAMAGED, on) for seed in trial.seeds]
        runs = [flown("follow", config, held(0.0), held(0.0)) for config in configs]
        rates[on] = mean(rms(run.more["yaw_rate"][run.time >= 10.0]) for run in runs)
    linear = Plant(configs[0].plant).model.linear  # type: ignore[attr-defined]
    ratio = linear.modes().get("dutch_roll_damping", math.nan)
    figures = (ratio, *map(math.degrees, rates.values()), rates[True] / rates[False])
    return [[*(f"{value:.2f}" for value in figures), _notes(runs)]]


def turn(trial: Trial) -> list[list[str]]:
    """Return the yaw rate and the rudder late in a 30° turn in calm air."""
    changes = [*UNDAMAGED, "plant.turbulence=0", "plant.duration=45"]
    free, damped = (
        flown("follow", trial.scenario(trial.seeds[0], changes, on), held(30.0), held(0.0))
        for on in (False, True)
    )
    rates = [math.degrees(run.more["yaw_rate"][run.time >= START].mean()) for run in (free, damped)]
    rudder = damped.by_axis[YAW.name].aileron[damped.time >= START].mean()
    return [[*(f"{rate:.2f}" for rate in rates), f"{rudder:.4f}", _notes([damped])]]


_AGAINST = ("axis", "oracle PID, °", "`follow` ÷ told")
STUDIES: dict[str, tuple[Sequence[str], Callable[[Trial], list[list[str]]]]] = {
    "damage": (
        (*_AGAINST, "fixed PID ÷ told", "activity ÷ told", "L̂/L"),
        lambda trial: tracking(trial, [], None),
    ),
    "bank": (
        (*_AGAINST, "activity ÷ told", "L̂/L"),
        lambda trial: tracking(trial, UNDAMAGED, held(45.0)),
    ),
    "damper": (("Dutch roll ζ", "RMS yaw rate without, °/s", "with", "ratio"), damper),
    "turn": (("yaw rate without, °/s", "with", "mean rudder"), turn),
}


def _notes(runs: Iterable[Run]) -> str:
    return "; ".join(dict.fromkeys(problem for run in runs for problem in run.problems()))


def _print_row(cells: Iterable[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    """Print a table for each study."""
    parser = argparse.ArgumentParser(description="Roll, pitch and yaw on JSBSim's aircraft.")
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument(
        "--aircraft", nargs="+", default=TUNED_ON, help="`others` is " + ", ".join(OTHERS)
    )
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--set", nargs="+", default=[], metavar="NODE.PARAMETER=VALUE")
    args = parser.parse_args()
    if unknown := set(args.studies) - set(STUDIES):
        parser.error(f"no study {min(unknown)!r}; choose from {', '.join(STUDIES)}")
    if args.seeds < 1 or args.first_seed < 0:
        parser.error("--seeds must be at least 1, and --first-seed at least 0")
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    fleet = [each for name in args.aircraft for each in (OTHERS if name == "others" else [name])]

    for study in args.studies or STUDIES:
        heads, rows_of = STUDIES[study]
        print(f"\n{study}:\n")
        _print_row(["aircraft", *heads, "faults"])
        _print_row(["---"] * (len(heads) + 2))
        for aircraft in fleet:
            try:
                rows = rows_of(Trial(aircraft, seeds, args.set))
            except InputError as error:
                parser.error(str(error))
            for row in rows:
                _print_row([aircraft, *row])


if __name__ == "__main__":
    main()
