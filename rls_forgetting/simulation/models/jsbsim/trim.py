"""Trims an aircraft in level flight, and linearises it there.

JSBSim's trim can loop for ever inside C++, where Python cannot stop it. So it is first tried in a
child process with a budget of CPU time. It is deterministic: what ended there ends here too.
"""

import json
import math
import signal
import subprocess
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from rls_forgetting.errors import InputError
from rls_forgetting.simulation.models.jsbsim.linear import INPUTS, STATES, Linear
from rls_forgetting.simulation.models.jsbsim.loading import library, load

FOOT, KNOT = 0.3048, 1852.0 / 3600.0
# Seconds of CPU time. A trim takes 0.01, and the linearisation of a piston aircraft up to 10.
TRIM_BUDGET, LINEAR_BUDGET = 5.0, 40.0
# Without an airspeed, those at which the wing has these lift coefficients are tried in turn.
LIFT_COEFFICIENTS = (0.35, 0.5, 0.25, 0.7, 0.15)
_SEA_LEVEL_DENSITY = 0.0023769  # slug/ft³
_CHILD = (
    "import json, sys; sys.path[:], request = json.load(sys.stdin); "
    f"from {__name__} import answer; answer(*request)"
)


def trimmed(file: Path, airspeed: float, altitude: float) -> Any:
    """Return JSBSim with the aircraft trimmed, gear up. Call `linearised` first: this may hang."""
    fdm = load(file)
    fdm["ic/h-sl-ft"] = altitude / FOOT
    fdm["ic/vc-kts"] = airspeed / KNOT
    fdm["ic/gamma-deg"] = fdm["gear/gear-cmd-norm"] = fdm["gear/gear-pos-norm"] = 0.0
    fdm.run_ic()
    if not fdm.get_propulsion().get_num_engines():
        raise InputError("it has no engine")
    fdm["propulsion/set-running"] = -1
    fdm["propulsion/fuel_freeze"] = 1
    fdm.do_trim(1)
    return fdm


@lru_cache
def linearised(file: Path, airspeed: float, altitude: float) -> Linear:
    """Return the linear model, or raise InputError with the reason. An airspeed of 0 finds one."""
    request = [str(file), airspeed, altitude, TRIM_BUDGET, LINEAR_BUDGET]
    child = subprocess.run(
        [sys.executable, "-c", _CHILD],
        input=json.dumps([list(map(str, sys.path)), request]),
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    if child.returncode == -signal.SIGINT:
        raise KeyboardInterrupt
    if child.returncode == -signal.SIGPROF:
        reason = "JSBSim did not finish, and was stopped"
    elif child.returncode:
        last_words = child.stderr.strip().rpartition("\n")[2]
        reason = f"JSBSim ended with status {child.returncode} {last_words}".strip()
    else:
        found = json.loads(child.stdout.strip().rpartition("\n")[2])
        if "unreadable" in found:
            raise InputError(found["unreadable"])
        if not (reason := found.get("reason")):
            return Linear(found["airspeed"], *(np.array(found[key]) for key in ("trim", "a", "b")))
    raise InputError(
        f"plant.aircraft: {file.stem} does not trim in level flight at {altitude:g} m: {reason}; "
        "try another plant.airspeed.reference, plant.altitude or aircraft"
    )


def answer(path: str, airspeed: float, altitude: float, *budgets: float) -> None:
    """Print the child's findings as one line of JSON."""
    try:
        found = _search(Path(path), airspeed, altitude, *budgets)
    except InputError as error:
        found = {"unreadable": str(error)}
    print("\n" + json.dumps(found))


def _search(file: Path, airspeed: float, altitude: float, *budgets: float) -> dict[str, Any]:
    jsbsim = library()
    signal.signal(signal.SIGPROF, signal.SIG_DFL)  # which ends the process, also inside C++
    signal.setitimer(signal.ITIMER_PROF, budgets[0])
    fdm = load(file)
    try:
        speeds = [airspeed] if airspeed else _likely_airspeeds(fdm)
        for speed in speeds:
            try:
                fdm = trimmed(file, speed, altitude)
            except jsbsim.TrimFailureError:
                continue
            signal.setitimer(signal.ITIMER_PROF, budgets[1])
            return {"airspeed": speed, **_matrices(jsbsim.FGLinearization(fdm))}
    except (InputError, jsbsim.BaseError) as error:
        return {"reason": " ".join(str(error).split())}
    tried = ", ".join(f"{speed:g}" for speed in sorted(speeds))
    return {"reason": f"JSBSim found no balance at {tried} m/s"}


def _likely_airspeeds(fdm: Any) -> list[float]:
    fdm["ic/h-sl-ft"] = 1000.0
    fdm.run_ic()
    weight, area = fdm["inertia/weight-lbs"], fdm["metrics/Sw-sqft"]
    if not (weight > 0.0 and area > 0.0):
        raise InputError("it has no wing")
    unit_lift = FOOT * math.sqrt(2.0 * weight / area / _SEA_LEVEL_DENSITY)
    return [round(unit_lift / math.sqrt(lift), 1) for lift in LIFT_COEFFICIENTS]


def _matrices(linear: Any) -> dict[str, Any]:
    rows = [linear.x_names.index(name) for name in STATES]
    columns = [linear.u_names.index(name) for name in INPUTS]
    unit = np.array([FOOT if name == "Vt" else 1.0 for name in STATES])[:, None]
    a = unit * linear.system_matrix[np.ix_(rows, rows)] / unit.T
    b = unit * linear.input_matrix[np.ix_(rows, columns)]
    if not (np.isfinite(a).all() and np.isfinite(b).all()):
        raise InputError("its linear model is not finite")
    trim = unit[:, 0] * np.ravel(linear.x0)[rows]
    return {"trim": trim.tolist(), "a": a.tolist(), "b": b.tolist()}
