"""The flights that the benchmarks are made of. Those that do not change are kept in a folder."""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.sitl import scores
from benchmarks.sitl.airframes import AIRFRAMES, AXES, Airframe, Axis, random_airframe
from benchmarks.sitl.arduplane import ArduPlanePilot
from benchmarks.sitl.px4 import Px4Pilot

Pilot = ArduPlanePilot | Px4Pilot
Gains = Mapping[str, float]
PILOTS: dict[str, type[Pilot]] = {"arduplane": ArduPlanePilot, "px4": Px4Pilot}
FOLDER = Path(os.environ.get("SITL_FLIGHTS", "out/sitl")).resolve()
ORDINARY_SECONDS = 30.0
REVERSALS, TRIM_JUMPS, TRIM_HOLD, REST = 8, 6, 3.0, 4.0
# Metres above the ground under which a flight counts as lost.
LOST_HEIGHT = 3.0


def add_airframes(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that `chosen` reads."""
    parser.add_argument("names", nargs="*", metavar="AIRFRAME", help=", ".join(AIRFRAMES))
    parser.add_argument("--held-out", action="store_true", help="add the held-out airframes")
    parser.add_argument("--random", type=int, default=0, metavar="N", help="fly N random ones")


def chosen(arguments: argparse.Namespace) -> list[Airframe]:
    """Return the airframes that were named, or else all that are not held out."""
    if unknown := set(arguments.names) - set(AIRFRAMES):
        raise SystemExit(f"no airframe {', '.join(unknown)}; there are {', '.join(AIRFRAMES)}")
    if arguments.random:
        return [random_airframe(seed) for seed in range(arguments.random)]
    usual = [a for a in AIRFRAMES.values() if arguments.held_out or not a.held_out]
    return [AIRFRAMES[name] for name in arguments.names] or usual


def command(name: str, log: Path, *options: str) -> dict[str, Any]:
    """Run one of our commands on a log as a user would, and return its JSON."""
    line = [sys.executable, "-m", "rls_forgetting", name, str(log), *options, "--json"]
    run = subprocess.run(line, capture_output=True, text=True, check=False)
    if not run.stdout.strip():
        return {
            "gains": {},
            "axes": {a: {"usable": False, "reason": run.stderr[-300:]} for a in AXES},
        }
    return dict(json.loads(run.stdout))


def kept(airframe: Airframe, what: str, inputs: object, fly: Callable[[], Any]) -> Any:
    """Return the result of a flight, which is flown only if it is not in the folder."""
    key = hashlib.sha256(repr((airframe, inputs)).encode()).hexdigest()[:10]
    path = FOLDER / "results" / f"{airframe.name}_{what}_{key}.json"
    if not path.exists():
        result = json.dumps(fly())
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(result)
    return json.loads(path.read_text())


@contextmanager
def airborne(airframe: Airframe, parameters: Gains, brief_log: bool = True) -> Iterator[Pilot]:
    """Start a simulator with these parameters, and give its pilot in level flight."""
    with TemporaryDirectory() as folder:
        pilot = PILOTS[airframe.autopilot](Path(folder), airframe, parameters, brief_log)
        with closing(pilot):
            pilot.take_off()
            yield pilot


def fly_ordinary(pilot: Pilot) -> scores.Span:
    """Fly 30 s of stick steps in roll and 30 s in pitch, and return when."""
    airframe, start = pilot.airframe, pilot.time
    random = np.random.default_rng(zlib.crc32(airframe.name.encode()))
    for axis, share in zip(AXES, (1.0, 0.3), strict=True):
        moves: list[tuple[Callable[[], None], float]] = []
        while sum(hold for _, hold in moves) < ORDINARY_SECONDS:
            angle = share * random.uniform(*airframe.banks) * (-1) ** len(moves)
            moves.append((partial(pilot.demand, axis, angle), random.uniform(*airframe.holds)))
        pilot.play([*moves, (partial(pilot.demand, axis, 0.0), 2.0)])
    return start, pilot.time


def ordinary_log(airframe: Airframe, parameters: Gains | None = None, label: str = "") -> Path:
    """Return the log of an ordinary flight: on the default gains and logging, unless changed."""
    suffix = {"arduplane": ".bin", "px4": ".ulg"}[airframe.autopilot]
    path = FOLDER / ("held_out" if airframe.held_out else "") / (airframe.name + label + suffix)
    if not path.exists():
        with airborne(airframe, {**airframe.weather, **(parameters or {})}, False) as pilot:
            fly_ordinary(pilot)
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(pilot.flight_log(), path)
    return path


def autotuned(airframe: Airframe, name: str) -> Gains | None:
    """Return the gains of the autopilot's own tuning, or None if that did not finish."""
    settings = PILOTS[airframe.autopilot].AUTOTUNES[name]

    def fly() -> Gains | None:
        with airborne(airframe, settings) as pilot:
            return pilot.get(pilot.TUNED) if pilot.autotune() else None

    gains: Gains | None = kept(airframe, "autotune", settings, fly)
    return gains


def trial(airframe: Airframe, gains: Gains, double: bool = False) -> dict[str, Any]:
    """Fly steps and trim jumps, and score each axis. `double` adds steps at twice the gains."""
    fly = partial(_trial, airframe, gains, double)
    return dict(kept(airframe, "doubled" if double else "trial", sorted(gains.items()), fly))


def _trial(airframe: Airframe, gains: Gains, double: bool) -> dict[str, Any]:
    with airborne(airframe, gains) as pilot:
        steps = {axis: _steps(pilot, axis) for axis in AXES}
        jumps = {axis: _trim_jumps(pilot, axis) for axis in AXES}
        if double:
            pilot.set(**{name: 2 * value for name, value in pilot.get(pilot.RATE_GAINS).items()})
        doubled = {axis: _steps(pilot, axis) for axis in AXES if double}
        traces = pilot.traces(pilot.flight_log())
    low = (m.time for m in pilot.log["GLOBAL_POSITION_INT"] if m.relative_alt < 1000 * LOST_HEIGHT)
    lost = min((time for time in low if time > steps["roll"][0]), default=np.inf)
    result: dict[str, Any] = {}
    for axis, trace in traces.items():
        size = pilot.STEP_DEGREES[axis]
        start, end = steps[axis]
        cut = partial(scores.reversals, size=size, hold=pilot.STEP_HOLD)
        row = result[axis] = {}
        if end < lost:
            time, angles, rates = cut(trace.during(steps[axis]))
            speeds = [m.airspeed for m in pilot.log["VFR_HUD"] if start < m.time < end]
            row |= {
                "error": scores.step_error(angles, 2 * size),
                "overshoot": scores.overshoot(angles, 2 * size),
                "ringing": scores.ringing(rates),
                "limiter": float(trace.during(steps[axis]).limiter.min()),
                "airspeed": float(np.mean(speeds)),
                "step": {"size": 2 * size, "time": list(time), "angle": list(angles.mean(axis=0))},
            }
        if jumps[axis][1] < lost:
            row["upset"] = scores.upset(trace.during(jumps[axis]))
        if double and doubled[axis][1] < lost:
            row["doubled_ringing"] = scores.ringing(cut(trace.during(doubled[axis]))[2])
            row["doubled_limiter"] = float(trace.during(doubled[axis]).limiter.min())
    return result


def _steps(pilot: Pilot, axis: Axis) -> scores.Span:
    angles = pilot.STEP_DEGREES[axis] * (-1.0) ** np.arange(REVERSALS + 1)
    span = pilot.play((partial(pilot.demand, axis, float(a)), pilot.STEP_HOLD) for a in angles)
    pilot.play([(partial(pilot.demand, axis, 0.0), REST)])
    return span


def _trim_jumps(pilot: Pilot, axis: Axis) -> scores.Span:
    span = pilot.play(
        (partial(pilot.mistrim, axis, (-1) ** k), TRIM_HOLD) for k in range(TRIM_JUMPS)
    )
    pilot.play([(partial(pilot.mistrim, axis, 0), REST)])
    return span
