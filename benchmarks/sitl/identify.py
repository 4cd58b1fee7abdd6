"""Holds `identify` on the autopilots' default logs against each airframe's true model.

ARDUPLANE=... PX4=... python -m benchmarks.sitl.identify [AIRFRAME ...] [--held-out]
"""

import argparse
from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.sitl import flights
from benchmarks.sitl.airframes import AXES, Airframe, Axis
from benchmarks.sitl.station import isolate
from benchmarks.sitl.truth import truth

# The largest relative errors of the steady roll rate and of the elevator's power.
TARGETS = {"roll": 0.15, "pitch": 0.25}


def judge(airframe: Airframe, axis: Axis, report: Mapping[str, Any]) -> tuple[str, bool]:
    """Return a table's cells for one axis of `identify --json`, and whether it meets its target."""
    if not report.get("fit") or not report.get("reference_airspeed"):
        return f"no | | | | | {report.get('reason')}", False
    true = truth(airframe, report["reference_airspeed"]).figures()
    if axis == "roll":
        found, right = report["steady_rate"] or np.nan, true["steady_roll_rate"]
    else:
        found, right = report["fit"].get("elevator", np.nan), true["elevator_power"]
    error = found / right - 1
    cells = ["yes" if report["usable"] else "no", f"{true['airspeed']:.1f}", f"{found:.2f}"]
    cells += [f"{right:.2f}", f"{error:+.0%}", report.get("reason") or ""]
    return " | ".join(cells), report["usable"] and abs(error) <= TARGETS[axis]


def main() -> None:
    """Fly the logs that are missing, identify each, and print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    flights.add_airframes(parser)
    airframes = flights.chosen(parser.parse_args())
    isolate("benchmarks.sitl.identify")
    print("Roll: the steady rate, rad/s per unit. Pitch: the elevator's power, rad/s² per unit.\n")
    print("| airframe | axis | met | usable | m/s | found | true | error | reason |")
    print("| --- " * 9 + "|")
    met = []
    for airframe in airframes:
        reports = flights.command("identify", flights.ordinary_log(airframe), "--axis", "all")
        for axis in AXES:
            cells, good = judge(airframe, axis, reports["axes"][axis])
            met.append(good)
            print(
                f"| {airframe.label} | {axis} | {'yes' if good else 'NO'} | {cells} |", flush=True
            )
    print(f"\n{sum(met)} of {len(met)} axes are usable and within the target.")


if __name__ == "__main__":
    main()
