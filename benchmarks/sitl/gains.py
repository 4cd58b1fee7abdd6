"""Flies the gains proposed from one default log, the default gains and the autopilot's own tuning.

ARDUPLANE=... PX4=... python -m benchmarks.sitl.gains [AIRFRAME ...] [--held-out]

Each cell is the error through steps, the overshoot and the upset from a trim jump, in degrees.
Flights are kept in out/sitl, or in the folder that SITL_FLIGHTS names, and are not flown again.
"""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.sitl import flights, scores
from benchmarks.sitl.airframes import AXES, Airframe
from benchmarks.sitl.station import isolate

Row = Mapping[str, Any]
ERROR_RATIO, OVERSHOOT, PREDICTION = 1.1, 3.0, 0.2
# Degrees of error through roll steps of 40°, above which the roll spoils the pitch trial.
ROLLING = 15.0
# °/s RMS, 1.5 to 3 s after a step. The simulator's noise gives 0.5, and a limit cycle 7 or more.
OSCILLATING = 3.0


def rivals(airframe: Airframe) -> dict[str, Row | None]:
    """Return the trials of the default gains and of each autotune that finished."""
    rows: dict[str, Row | None] = {"default": flights.trial(airframe, {})}
    for name in flights.PILOTS[airframe.autopilot].AUTOTUNES:
        gains = flights.autotuned(airframe, name)
        row = rows[name] = flights.trial(airframe, gains) if gains else None
        if gains and row and name == "level 8" and row["roll"].get("error", np.inf) > ROLLING:
            # Its pitch gains must not lose to a rolling aircraft.
            calm = flights.autotuned(airframe, "level 6") or {}
            mixed = {
                **gains,
                **{key: value for key, value in calm.items() if key.startswith("RLL")},
            }
            row["pitch"] = flights.trial(airframe, mixed)["pitch"]
    return rows


def prediction(flown: Row, step: Row) -> dict[str, float]:
    """Compare a predicted step with the mean flown one.

    The error and the rise time are relative to the flown ones. The gap is the largest distance
    between the two curves, relative to the step.
    """
    time, angle = np.array(flown["time"]), np.array(flown["angle"]) / flown["size"]
    predicted = np.interp(time, step["time"], step["angle_deg"]) / step["size_deg"]
    return {
        "error": scores.step_error(predicted, 1.0) / scores.step_error(angle, 1.0) - 1,
        "rise": scores.rise_time(time, predicted, 1.0) / scores.rise_time(time, angle, 1.0) - 1,
        "gap": float(np.max(np.abs(predicted - angle))),
    }


def misses(ours: Row, others: Mapping[str, Row], predicted: Mapping[str, float]) -> list[str]:
    """Name the targets that one axis misses. A flight that was lost has no figures."""

    def figure(row: Row, name: str) -> float:
        return float(row.get(name, np.inf))

    error = figure(ours, "error")
    met = {"overshoot": figure(ours, "overshoot") < OVERSHOOT}
    if "autotune" in others:
        met["error"] = error < min(figure(row, "error") for row in others.values())
    else:
        best = min(figure(others[name], "error") for name in ("level 6", "level 8"))
        met |= {
            "error": error <= ERROR_RATIO * best,
            "upset": figure(ours, "upset") <= figure(others["level 6"], "upset"),
            "doubled": figure(ours, "doubled_ringing") < OSCILLATING,
            "limiter": ours.get("limiter") == 1.0,
            "prediction": all(abs(share) <= PREDICTION for share in predicted.values()),
        }
    return [name for name, good in met.items() if not good]


def cell(row: Row) -> str:
    """Return a trial's error, overshoot and upset."""
    if "upset" not in row:
        return "lost"
    text = f"{row['error']:.2f}, {row['overshoot']:.1f}, {row['upset']:.1f}"
    return text + (" rings" if row["ringing"] >= OSCILLATING else "")


def compare(airframe: Airframe, proposal: Row | None) -> list[list[str]]:
    """Print an airframe's rows, and return each axis's misses."""
    trials, gains = rivals(airframe), proposal and proposal["gains"]
    ours = flights.trial(airframe, gains, double=True) if gains else {}
    missed = []
    for axis in AXES:
        cells = [cell(trial[axis]) if trial else "did not finish" for trial in trials.values()]
        report = (proposal or {}).get("axes", {}).get(axis, {})
        if proposal and not report.get("usable", True):
            cells += [f"refused: {report['reason']}", "", "", "", "all"]
            missed.append(["refused"])
        elif ours:
            row, step = ours[axis], report.get("after", {}).get("step")
            predicted = prediction(row["step"], step) if step and "step" in row else {}
            others: Row = {name: trial[axis] if trial else {} for name, trial in trials.items()}
            missed.append(misses(row, others, predicted))
            cells += [cell(row), f"{row.get('limiter', np.nan):.2f}"]
            doubled = [row.get(f"doubled_{name}", np.nan) for name in ("ringing", "limiter")]
            cells.append("{:.1f}, {:.2f}".format(*doubled))
            cells.append(", ".join(f"{share:+.0%}" for share in predicted.values()))
            cells.append(", ".join(missed[-1]))
        print("| " + " | ".join([airframe.label, axis, *cells]) + " |", flush=True)
    return missed


def main() -> None:
    """Fly, and print a table for each autopilot."""
    parser = argparse.ArgumentParser(description=__doc__)
    flights.add_airframes(parser)
    parser.add_argument("--gains", type=Path, help="fly this saved output of `gains --json`")
    parser.add_argument("--rivals", action="store_true", help="fly no proposed gains")
    arguments = parser.parse_args()
    airframes = flights.chosen(arguments)
    isolate("benchmarks.sitl.gains")
    missed, autopilot = [], ""
    for airframe in airframes:
        if airframe.autopilot != autopilot:
            autopilot = airframe.autopilot
            heads = [autopilot, "axis", "default", *flights.PILOTS[autopilot].AUTOTUNES, "proposed"]
            heads += ["least Dmod", "doubled: ringing (°/s), Dmod", "predicted: error, rise, gap"]
            print("\n| " + " | ".join(heads) + " | misses |\n" + "| --- " * (len(heads) + 1) + "|")
        if arguments.rivals:
            proposal = None
        elif arguments.gains:
            proposal = json.loads(arguments.gains.read_text())
        else:
            proposal = flights.command("gains", flights.ordinary_log(airframe))
        missed += compare(airframe, proposal)
    print(f"\n{missed.count([])} of {len(missed)} axes meet every target.")


if __name__ == "__main__":
    main()
