"""The parameter table of every node. Run as a module, it writes them into a page of the manual."""

import re
import sys
from pathlib import Path
from typing import Any

from rls_forgetting.aircraft.axes import AXES, ROLL
from rls_forgetting.files import write_atomically
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.parameters.sections.recordings import RecorderSettings, ReplaySettings
from rls_forgetting.parameters.sections.vehicle import VehicleSettings
from rls_forgetting.parameters.spec import Table

PLANT = PlantSettings.table("plant")
ESTIMATOR = EstimatorSettings.table("estimator")
CONTROLLER = ControllerSettings.table("controller")
REPLAY = ReplaySettings.table("replay")
VEHICLE = VehicleSettings.table("vehicle")
RECORDER = RecorderSettings.table("recorder")
AUTOPILOT = AutopilotSettings.table("autopilot")

TABLES: dict[str, Table] = {
    table.node: table
    for table in (PLANT, ESTIMATOR, CONTROLLER, REPLAY, VEHICLE, RECORDER, AUTOPILOT)
}
AXIS_TABLES: dict[str, Table] = {
    axis.own(job): kind.table(axis.own(job), axis=axis.name)
    for axis in AXES.values()
    if axis is not ROLL
    for job, kind in (("estimator", EstimatorSettings), ("controller", ControllerSettings))
}
"""The estimator and the controller of each further axis, which fly only if a config names them."""
ALL_TABLES = TABLES | AXIS_TABLES

_PLACE = re.compile(r"(<!-- parameters: (\w+) -->\n)(?:\|.*\n)*")


def with_tables(page: str) -> str:
    """Return the page with a fresh table under each `<!-- parameters: NODE -->`."""
    return _PLACE.sub(lambda place: place[1] + _markdown(TABLES[place[2]]), page)


def _markdown(table: Table) -> str:
    rows = [("parameter", "default", "range", "live", "meaning"), ("---",) * 5]
    rows += [
        (f"`{p.name}`", _shown(p.default), p.allowed, "yes" if p.live else "", p.meaning)
        for p in table.parameters.values()
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    write_atomically(path, with_tables(path.read_text(encoding="utf-8")))
