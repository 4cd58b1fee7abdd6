"""All of `tune`, against release 0.1 from this repository's history.

    python -m benchmarks.tune_speed [LOG [OPTION ...]]

It tunes on `case1`, and on the log if one is given. Both releases use one process.
"""

import os
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "75b5577"


def seconds(source: Path, arguments: list[str], out: Path) -> float:
    """Return the CPU time of the command, as the package in `source` runs it."""
    command = [sys.executable, "-m", "rls_forgetting", "tune", *arguments, "--jobs=1"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [*command, f"--out={out}"],
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(source)},
        check=True,
        capture_output=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    """Print a row for each job."""
    jobs = {"case1": ["--config=case1"]}
    if sys.argv[1:]:
        log = Path(sys.argv[1]).resolve()
        jobs = {log.name: [str(log), *sys.argv[2:]]} | jobs
    with TemporaryDirectory() as scratch:
        old, out = Path(scratch), Path(scratch, "tuned.yaml")
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        for name, arguments in jobs.items():
            then, now = seconds(old, arguments, out), seconds(ROOT, arguments, out)
            print(f"{name}: {now:.1f} s against {then:.1f} s, a ratio of {now / then:.2f}")


if __name__ == "__main__":
    main()
