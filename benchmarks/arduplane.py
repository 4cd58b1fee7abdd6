"""Flies tests of test/arduplane several times, and prints each of their figures as its spread.

ARDUPLANE=path/to/arduplane chrt -r 2 python -m benchmarks.arduplane [--flights N] [-k TESTS]

Without real-time priority the long flights run in real time, and a busy machine ends them.
"""

import argparse
import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rls_forgetting.cli.figures.plotting import new_figure, save_figure

ROOT = Path(__file__).resolve().parents[1]
MEASURED = "autotune or jolt or killed_or or switches_and or identify_finds or silent or 40_percent"
COLOURS = ("#D55E00", "#0072B2")

Figures = dict[tuple[str, str], list[float]]


def fly(tests: str, folder: Path, figures: Figures) -> int:
    """Run the tests once, add their figures by test and name, and return pytest's status."""
    command = [sys.executable, "-m", "pytest", "-vvs", "--tb=line", "--basetemp", str(folder)]
    run = subprocess.run(
        [*command, "test/arduplane", "-k", tests], cwd=ROOT, capture_output=True, text=True
    )
    test = ""
    for line in run.stdout.splitlines():
        if found := re.match(r"test/arduplane/\S+::test_(\S+)", line):
            test = found[1]
        if found := re.search(r"figures (\{.*\})", line):
            for name, value in json.loads(found[1]).items():
                figures[test, name].append(value)
    if run.returncode:
        print(run.stdout, file=sys.stderr)
    return run.returncode


def draw(saved: Path, path: Path) -> None:
    """Draw the damaged aircraft's steps under ArduPlane alone, and under the inner loop."""
    figure, plots = new_figure(1, size=(10.0, 3.6))
    plot = plots[0, 0]
    for (who, traces), colour in zip(json.loads(saved.read_text()).items(), COLOURS, strict=True):
        (time, roll), (demand_time, demand) = map(np.array, traces)
        zero = demand_time[np.argmax(demand < -10.0)] - 1.0
        plot.plot(time - zero, np.degrees(roll), color=colour, label=who)
    plot.plot(demand_time - zero, demand, "k--", linewidth=0.8, label="ArduPlane's demand")
    plot.set(xlabel="time (s)", ylabel="bank (°)", xlim=(0.0, 10.0), ylim=(-26.0, 34.0))
    plot.set_title("ArduPlane's simulator in FBWA, with 40% of the aileron left")
    plot.legend(ncol=3, loc="upper center", frameon=False)
    save_figure(figure, path)


def main() -> int:
    """Fly, print and draw."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=3, help="of each test")
    parser.add_argument("-k", default=MEASURED, metavar="TESTS", help="as pytest takes it")
    parser.add_argument("--figure", type=Path, help="where to draw the steps")
    args = parser.parse_args()
    figures: Figures = defaultdict(list)
    failed = 0
    for _ in range(args.flights):
        with TemporaryDirectory() as folder:
            failed += bool(fly(args.k, Path(folder), figures))
            if args.figure and (saved := min(Path(folder).rglob("steps.json"), default=None)):
                draw(saved, args.figure)
    for test in dict.fromkeys(test for test, _ in figures):
        print(test)
        for (of_test, name), values in figures.items():
            if of_test == test:
                print(f"    {name}: {min(values):.3g} to {max(values):.3g}, of {len(values)}")
    print(f"{failed} of {args.flights} rounds had a failure")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
