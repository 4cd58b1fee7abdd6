"""What the two methods of `identify` share: their files' names and the parts of a report."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import Flight

FIGURE, HISTORY, PARAMETERS = "identify.png", "identify.csv", "parameters.yaml"
MATRICES, MATLAB = "model.json", "model.mat"
SAME_UNIT = "A surface on the vehicle must have the unit and the sign that it had in this log."
MEANINGS = {
    "bias": "rad/s², trim",
    "roll": "1/s², roll stiffness",
    "alpha": "1/s², per rad of angle of attack",
    "beta": "1/s², per rad of sideslip",
    "roll_rate": "1/s, per rad/s of roll rate",
    "yaw_rate": "1/s, per rad/s of yaw rate",
    **{axis.surface: f"rad/s² per unit of {axis.surface}" for axis in AXES.values()},
}
Numbers = Mapping[str, float | None]


@dataclass
class Outcome:
    """The report as plain data and as text, and what was written."""

    report: dict[str, Any]
    lines: list[str]
    refusals: list[str]
    """Why a fit is not usable. The text has them already; with --json they lead the warnings."""
    warnings: list[str]
    files: list[Path] = field(default_factory=list)

    def withhold(self, parameters: Path, cause: str) -> None:
        """Say why there is no parameter file."""
        earlier = "; the one there is from an earlier run" if parameters.exists() else ""
        self.warnings.append(f"{parameters} was not written, because {cause}{earlier}")


def protect_log(log: Path, folder: Path) -> None:
    """Refuse a folder in which a file that may be written is the log, or would join it."""
    further = (AXES[axis].own(name) for axis in AXES for name in (FIGURE, HISTORY))
    for target in (folder / name for name in (*further, PARAMETERS, MATRICES, MATLAB)):
        if target.exists() and log.exists() and target.samefile(log):
            raise InputError(f"{log}: --out would overwrite this log; choose another folder")


def source_lines(flight: Flight, skipped: Mapping[str, int]) -> list[str]:
    """Where each signal came from, and what was dropped."""
    causes = ", ".join(f"{count} ({cause})" for cause, count in skipped.items())
    rows = {**flight.sources, "skipped": causes or "none"}
    width = max(8, *map(len, rows))
    return [f"  {role:{width}} {source}" for role, source in rows.items()]


def term_table(axis: str, fit: Numbers, std: Numbers, final: Numbers, heading: str) -> list[str]:
    """A row for each term."""
    surface, width = AXES[axis].surface, max(8, *map(len, fit))
    meanings = MEANINGS | {"rate": f"1/s, {axis} damping", surface: f"{MEANINGS[surface]}, L"}
    lines = [f"{'term':{width}} {heading:>10} {'± std':>9} {'recursive, at end':>18}"]
    for term, value in fit.items():
        if value is None:
            lines.append(f"{term:{width}} unidentifiable")
            continue
        last = "" if final[term] is None else f"{final[term]:.4g}"
        numbers = f"{value:10.4g} {std[term]:9.2g} {last:>18}"
        lines.append(f"{term:{width}} {numbers}  {meanings.get(term, '')}".rstrip())
    return lines
