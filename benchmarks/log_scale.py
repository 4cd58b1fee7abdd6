"""How `identify` scales: against each format's yardstick, to ten hours, and among 2 GB of images.

    python -m benchmarks.log_scale [speed] [length] [axes] [images] [--hours 1] [--scratch DIR]

Each figure is the CPU time or peak resident memory of a process of its own, start-up included.
"Reading" is `load_flight` alone. The logs are generated in a temporary folder, one at a time.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

TARGETS = {"CSV": 1.0, "MCAP": 2.0, "ULog": 2.0, "DataFlash": 2.0}
EFFECTIVENESS = 8.0
SURFACES = {"roll": "aileron", "pitch": "elevator", "yaw": "rudder"}
LONG_LIMIT_MB, IMAGES_LIMIT_MB = 500, 300
ROUNDS = 3
# A child starts with its parent's peak memory, so this process stays small and imports none of it.
FILES = "import sys, pathlib, benchmarks.log_files as f; log = pathlib.Path(sys.argv[1]); "
READ = (
    "import sys, time; from rls_forgetting.logs.flight import load_flight; "
    "start = time.process_time(); load_flight(sys.argv[1]); print(time.process_time() - start)"
)


class Cost(NamedTuple):
    """What one process printed and took."""

    output: str
    seconds: float
    megabytes: float


def python(*arguments: object, folder: Path | None = None) -> Cost:
    """Run Python, with the package in this folder if one is given, and stop if it fails."""
    command = [sys.executable, *map(str, arguments)]
    env = os.environ | ({"PYTHONPATH": str(folder)} if folder else {})
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, cwd=folder, env=env
    ) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return Cost(output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


def identify(log: Path, axis: str = "roll") -> Cost:
    """Identify a log, and check that the answer is right."""
    cost = python("-m", "rls_forgetting", "identify", log, "--axis", axis, "--json")
    whole = json.loads(cost.output)
    for name, report in whole.get("axes", {axis: whole}).items():
        if not report["usable"] or abs(report["fit"][SURFACES[name]] / EFFECTIVENESS - 1) > 0.05:
            raise SystemExit(f"identify gave a wrong answer: {report['summary']} {report['fit']}")
    return cost


@contextmanager
def generated(
    kind: str, seconds: float, scratch: str, gigabytes: float = 0.0, axes: int = 1
) -> Iterator[Path]:
    """A log that lasts as long as the block."""
    with TemporaryDirectory(dir=scratch or None) as folder:
        log = Path(folder, "log")
        python("-c", f"{FILES} f.write({kind!r}, log, {seconds}, {gigabytes}, {axes})", log)
        yield log


def main() -> None:
    """Print each case with its ratios, and whether it meets its target."""
    parser = argparse.ArgumentParser(description="How identify scales with the size of a log.")
    parser.add_argument("parts", nargs="*", help="speed, length, axes or images (default: all)")
    parser.add_argument("--formats", nargs="+", default=list(TARGETS), choices=TARGETS)
    parser.add_argument("--hours", type=float, default=1.0, help="length of the shorter log")
    parser.add_argument("--gigabytes", type=float, default=2.0, help="size of the images")
    parser.add_argument("--scratch", default="", help="where to put the logs")
    args = parser.parse_args()
    parts, seconds = args.parts or ["speed", "length", "axes", "images"], 3600 * args.hours

    def report(text: str, is_met: bool) -> None:
        print(f"{text}   {'met' if is_met else 'MISSED'}", flush=True)

    for kind in args.formats if {"speed", "length"} & set(parts) else ():
        with generated(kind, seconds, args.scratch) as log:
            rounds = [
                (
                    identify(log).seconds,
                    float(python("-c", READ, log).output),
                    float(python("-c", f"{FILES} print(f.yardstick({kind!r}, log))", log).output),
                )
                for _ in range(ROUNDS if "speed" in parts else 1)
            ]
        whole, reading, yardstick = map(median, zip(*rounds, strict=True))
        report(
            f"{kind:9} {args.hours:2g} h: identify {whole:5.2f} s, reading {reading:4.2f} s, "
            f"yardstick {yardstick:5.2f} s, ratio {whole / yardstick:4.2f}",
            whole < TARGETS[kind] * yardstick,
        )
        if "length" in parts:
            with generated(kind, 10 * seconds, args.scratch) as log:
                long, read = identify(log), python("-c", READ, log)
            report(
                f"{kind:9} {10 * args.hours:2g} h: identify {long.seconds:5.1f} s "
                f"(×{long.seconds / whole:.1f}) and {long.megabytes:.0f} MB, "
                f"reading {float(read.output):.1f} s and {read.megabytes:.0f} MB",
                long.megabytes <= LONG_LIMIT_MB and long.seconds < 11 * whole,
            )
    for kind in args.formats if "axes" in parts else ():
        with generated(kind, 10 * seconds, args.scratch, axes=3) as log:
            cost = identify(log, "all")
        report(
            f"{kind:9} {10 * args.hours:2g} h on three axes: identify {cost.seconds:.1f} s and "
            f"{cost.megabytes:.0f} MB",
            cost.megabytes <= LONG_LIMIT_MB,
        )
    for kind in ("MCAP", "sqlite3") if "images" in parts else ():
        with generated(kind, 600.0, args.scratch, args.gigabytes) as log:
            cost = identify(log)
        report(
            f"{kind:9} 10 min among {args.gigabytes:g} GB of images: identify {cost.seconds:.1f} s "
            f"and {cost.megabytes:.0f} MB",
            cost.megabytes <= IMAGES_LIMIT_MB,
        )


if __name__ == "__main__":
    main()
