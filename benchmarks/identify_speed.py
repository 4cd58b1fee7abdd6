"""`identify --axis all --out` against release 0.2, which is taken from this repository's history.

    python -m benchmarks.identify_speed LOG [LOG ...] [--rounds 1]

Each figure is the CPU time of a process of its own, start-up included. Give an autopilot's log at
its default settings: `benchmarks.sitl.identify` flies some.
"""

import argparse
import subprocess
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.log_scale import python

RELEASE = "39055ad"
"""The last commit of 0.2."""
TARGET = 0.5
ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    """Print both times and their ratio for each log, and fail if one misses the target."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("logs", nargs="+", type=Path)
    parser.add_argument("--rounds", type=int, default=1)
    args, ratios = parser.parse_args(), []
    with TemporaryDirectory() as scratch:
        old = Path(scratch)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        for tree in (old, ROOT):
            python("-m", "compileall", "-q", "rls_forgetting", folder=tree)
        for log in args.logs:
            command = "-m", "rls_forgetting", "identify", log.resolve(), "--axis=all", "--out"
            rounds = [
                [python(*command, old / "out", folder=tree).seconds for tree in (old, ROOT)]
                for _ in range(args.rounds)
            ]
            before, now = map(median, zip(*rounds, strict=True))
            ratios.append(now / before)
            print(
                f"{log.name}: 0.2 {before:.1f} s, now {now:.1f} s, ratio {ratios[-1]:.2f}",
                flush=True,
            )
    if max(ratios) > TARGET:
        raise SystemExit(f"the target of {TARGET} is missed")


if __name__ == "__main__":
    main()
