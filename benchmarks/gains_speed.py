"""The CPU time of `gains` as a multiple of `identify`'s on the same logs. The aim is 1.5 or less.

python -m benchmarks.gains_speed LOG [LOG ...]
"""

import argparse
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory


def cpu_seconds(command: str, log: Path) -> float:
    """Run a command on every axis of a log, with its files written."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with TemporaryDirectory() as out:
        line = [sys.executable, "-m", "rls_forgetting", command, str(log), "--axis", "all"]
        subprocess.run([*line, "--out", out], capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    """Print a row for each log, from the faster of each command's runs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG")
    parser.add_argument("--runs", type=int, default=2)
    arguments = parser.parse_args()
    print("| log | `identify`, s | `gains`, s | ratio |\n| --- | --- | --- | --- |")
    for log in arguments.logs:
        runs = [[cpu_seconds(c, log) for c in ("identify", "gains")] for _ in range(arguments.runs)]
        identify, gains = map(min, zip(*runs, strict=True))
        print(f"| {log.name} | {identify:.1f} | {gains:.1f} | {gains / identify:.2f} |", flush=True)


if __name__ == "__main__":
    main()
