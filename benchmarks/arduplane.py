"""Flies the damage test of test/arduplane in ArduPlane's simulator, and draws that flight.

ARDUPLANE=path/to/arduplane python -m benchmarks.arduplane [FIGURE]
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from rls_forgetting.cli.figures.plotting import new_figure, save_figure

ROOT = Path(__file__).resolve().parents[1]
TEST = ["test/arduplane/test_flying.py", "-k", "40_percent and advised"]
# Each stretch by the event that begins it, with its label and its colour.
STRETCHES = {
    "engaged": ("probe", "#E69F00"),
    "probed": ("ours, healthy", "#0072B2"),
    "damaged": ("ours, 40% of the aileron", "#009E73"),
    "released": ("FBWA, 40% of the aileron", "#D55E00"),
}
BEFORE = 2.0


def fly() -> dict[str, Any]:
    """Return the traces of the flight, as its ground station saw it."""
    with TemporaryDirectory() as folder:
        pytest = [sys.executable, "-m", "pytest", "-qs", "--basetemp", folder, *TEST]
        failed = subprocess.run(pytest, cwd=ROOT, check=False).returncode
        saved = next(Path(folder).rglob("flight.json"), None)
        if failed or saved is None:
            raise SystemExit("no figure: the test did not pass; see above")
        return dict(json.loads(saved.read_text()))


def draw(flight: dict[str, Any], path: Path) -> None:
    """Draw the bank, its error and the height, from just before the engagement."""
    zero = flight["events"]["engaged"]
    (time, roll), (height_time, millimetres), (asked_at, asked) = (
        (np.array(flight[name][0]) - zero, np.array(flight[name][1]))
        for name in ("roll", "relative_alt", "reference")
    )
    roll, reference = np.degrees(roll), np.append(0.0, asked)[np.searchsorted(asked_at, time)]
    height = (millimetres - np.interp(0.0, height_time, millimetres)) / 1000
    starts = [flight["events"][event] - zero for event in STRETCHES]
    figure, plots = new_figure(3, size=(11.0, 6.5))
    bank, error, heights = plots[:, 0]
    bank.plot(time, reference, "k--", linewidth=0.8)
    ends = [*starts[1:], asked_at[-1]]
    stretches = [(-BEFORE, 0.0, ("", "0.4")), *zip(starts, ends, STRETCHES.values(), strict=True)]
    for start, end, (label, colour) in stretches:
        shown = (start <= time) & (time <= end)
        bank.plot(time[shown], roll[shown], color=colour)
        error.plot(time[shown], (roll - reference)[shown], color=colour)
        shown = (start - 0.2 <= height_time) & (height_time <= end)
        heights.plot(height_time[shown], height[shown], color=colour)
        bank.text((start + end) / 2, 28.0, label, color=colour, ha="center", weight="bold")
    bank.set(ylabel="bank (°)", xlim=(-BEFORE, ends[-1]), ylim=(-28.0, 35.0))
    bank.set_title("ArduPlane's simulator in turbulence: engaged at 0 s with no model")
    error.set(ylabel="bank error, enlarged (°)", ylim=(-3.0, 3.0))
    heights.set(ylabel="change of height (m)", xlabel="time (s)")
    heights.text(starts[-1], 0.05, " FBWA keeps no height", transform=heights.get_xaxis_transform())
    save_figure(figure, path)


def main() -> None:
    """Fly, and draw."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", nargs="?", type=Path, default=ROOT / "docs/figures/arduplane.png")
    path = parser.parse_args().figure
    draw(fly(), path)


if __name__ == "__main__":
    main()
