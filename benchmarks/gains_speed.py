"""The CPU time of `gains` as a multiple of `identify`'s on the same logs. The aim is 1.5 or less.

python -m benchmarks.gains_speed LOG [LOG ...]
"""

import argparse
import resource
import subprocess
import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

COMMANDS = ("identify", "gains")


def cpu_seconds(command: str, log: Path, write: bool) -> float:
    """Run a command on every axis of a log, and write its files or not."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with TemporaryDirectory() as out:
        line = [sys.executable, "-m", "rls_forgetting", command, str(log), "--axis", "all"]
        subprocess.run(line + ["--out", out] * write, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    """Print a row for each log, from the faster of each command's runs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG")
    parser.add_argument("--runs", type=int, default=2)
    arguments = parser.parse_args()
    print("| log | `--out` | `identify`, s | `gains`, s | ratio |\n" + "| --- " * 5 + "|")
    for log, write in product(arguments.logs, (False, True)):
        runs = [[cpu_seconds(c, log, write) for c in COMMANDS] for _ in range(arguments.runs)]
        identify, gains = map(min, zip(*runs, strict=True))
        case = f"{log.name} | {'yes' if write else 'no'}"
        print(f"| {case} | {identify:.1f} | {gains:.1f} | {gains / identify:.2f} |", flush=True)


if __name__ == "__main__":
    main()
