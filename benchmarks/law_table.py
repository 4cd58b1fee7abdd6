"""Every law on every scenario, as a Markdown table.

    python -m benchmarks.law_table [--seeds 20] [--first-seed 0] [--jobs N] [SCENARIO ...]

Each law flies its own closed loop with its default μ and δ. A figure is the median over the seeds
of the RMSE of θ̂, and a run that loses the aircraft counts as infinite.
"""

import argparse
import math
from collections.abc import Callable
from itertools import product
from statistics import median

from rls_forgetting.estimation.registry import LAWS
from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.closed_loop import fly
from rls_forgetting.simulation.run import Run
from rls_forgetting.tuning.ranking import map_in_order

FIGURES: dict[str, Callable[[Run], float]] = {
    "at 60 s": lambda run: run.rmse()[run.time <= 60.0][-1],
    "worst after 60 s": lambda run: run.rmse()[run.time > 60.0].max(),
    "mean after 20 s": lambda run: run.rmse()[run.time > 20.0].mean(),
    "worst after 20 s": lambda run: run.rmse()[run.time > 20.0].max(),
    "at the end": lambda run: run.rmse()[-1],
}
ONE_CHANGE = ("at 60 s", "worst after 60 s")
THROUGHOUT = ("mean after 20 s", "worst after 20 s")
SCENARIOS = {
    "case1": ONE_CHANGE,
    "case2": ("at the end",),
    "drift": THROUGHOUT,
    "jumps": THROUGHOUT,
    "noisy": ONE_CHANGE,
    "rate": ONE_CHANGE,
}


def measure(job: tuple[str, str, int]) -> list[float]:
    """Fly one scenario with one law and one seed, and return the scenario's figures."""
    scenario, law, seed = job
    run = fly(load_config(scenario, [f"estimator.law={law}", f"plant.seed={seed}"]))
    return [math.inf if run.failure else float(FIGURES[name](run)) for name in SCENARIOS[scenario]]


def rows(scenario: str, seeds: range, jobs: int | None) -> list[list[str]]:
    """Return the cells of the scenario's rows, with each row's best figure in bold."""
    flights = list(product([scenario], LAWS, seeds))
    results = dict(zip(flights, map_in_order(measure, flights, scenario, jobs, True), strict=True))
    table = []
    for index, name in enumerate(SCENARIOS[scenario]):
        runs = {law: [results[scenario, law, seed][index] for seed in seeds] for law in LAWS}
        medians = {law: median(values) for law, values in runs.items()}
        cells = [f"`{scenario}`", name]
        for law, value in medians.items():
            text = f"**{value:.2g}**" if value == min(medians.values()) else f"{value:.2g}"
            lost = runs[law].count(math.inf)
            cells.append(f"{text} ({lost} lost)" if lost else text)
        table.append(cells)
    return table


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description="Every law on every scenario.")
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help=", ".join(SCENARIOS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="processes (default: one a core)")
    args = parser.parse_args()
    if unknown := set(args.scenarios) - set(SCENARIOS):
        parser.error(f"no scenario {min(unknown)!r}; choose from {', '.join(SCENARIOS)}")
    if args.seeds < 1 or args.first_seed < 0:
        parser.error("--seeds must be at least 1, and --first-seed at least 0")
    seeds = range(args.first_seed, args.first_seed + args.seeds)

    header = ["config", "RMSE of θ̂", *(f"`{law}`" for law in LAWS)]
    _print_row(header)
    _print_row(["---"] * len(header))
    for scenario in args.scenarios or SCENARIOS:
        for cells in rows(scenario, seeds, args.jobs):
            _print_row(cells)


def _print_row(cells: list[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
