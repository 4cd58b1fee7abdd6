"""Loads an aircraft into JSBSim, trims it in level flight, and linearises it there.

An aircraft's file may declare sockets and log files. JSBSim opens them when it starts, even after
`disable_input` and `disable_output`, so it is given a copy of the file without them.

JSBSim's trim can loop for ever inside C++, where Python cannot stop it. So it is first tried in a
child process with a budget of CPU time. It is deterministic: what ended there ends here too.
"""

import json
import math
import signal
import subprocess
import sys
import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

import numpy as np

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.errors import InputError, nearest
from rls_forgetting.estimation.matrices import Array

# Our names for JSBSim's. Its other states are the engines' and the position.
STATES = {
    "Vt": "true_airspeed",
    "Alpha": "alpha",
    "Theta": "pitch",
    "Q": "pitch_rate",
    "Beta": "beta",
    "Phi": "roll",
    "P": "roll_rate",
    "R": "yaw_rate",
}
INPUTS = {"DaCmd": "aileron", "DeCmd": "elevator", "DrCmd": "rudder"}


@dataclass(frozen=True)
class Linear:
    """ẋ = a·x + b·u about the trim, in SI units and per unit of command.

    Whatever the aircraft's own flight controls do at once, such as a yaw damper, is part of it.
    Its numbers are NaN where JSBSim could not linearise the aircraft.
    """

    airspeed: float
    """Calibrated, in m/s."""
    trim: Array
    """The value of each state."""
    a: Array
    b: Array
    states = tuple(STATES.values())
    inputs = tuple(INPUTS.values())

    def derivative(self, of: str, by: str) -> float:
        """Return how the rate of change of a state depends on a state or an input."""
        row = self.states.index(of)
        if by in self.inputs:
            return float(self.b[row, self.inputs.index(by)])
        return float(self.a[row, self.states.index(by)])

    def trimmed(self, name: str) -> float:
        """Return a signal's value at the trim. The commands are 0 there."""
        return 0.0 if name in self.inputs else float(self.trim[self.states.index(name)])

    def coefficients(self, axis: Axis) -> dict[str, float]:
        """Return the axis's damping `rate`, its control power, its cross terms and their `bias`."""
        known = {name: self.derivative(axis.rate, name) for name in (axis.surface, *axis.cross)}
        bias = -sum(known[name] * self.trimmed(name) for name in axis.cross)
        return {"bias": bias, "rate": self.derivative(axis.rate, axis.rate), **known}

    def modes(self) -> dict[str, float]:
        """Return time constants in seconds, frequencies in rad/s, and damping ratios.

        A mode that the aircraft does not have in its usual form is left out.
        """
        modes: dict[str, float] = {}
        if np.isnan(self.a).any():
            return modes
        first, second, *_ = sorted(np.linalg.eigvals(self.a[:4, :4]), key=abs, reverse=True)
        if (first * second).real > 0 and first.imag == -second.imag:
            modes |= _second_order("short_period", first, second)
        lateral = sorted(np.linalg.eigvals(self.a[4:, 4:]), key=abs, reverse=True)
        real = [root.real for root in lateral if not root.imag]
        if len(real) == 2:
            modes["roll_time_constant"] = -1.0 / float(real[0])
            modes |= _second_order("dutch_roll", *(root for root in lateral if root.imag))
        return modes


def _second_order(name: str, first: complex, second: complex) -> dict[str, float]:
    frequency = math.sqrt((first * second).real)
    damping = -float((first + second).real) / (2.0 * frequency)
    return {f"{name}_frequency": frequency, f"{name}_damping": damping}


FOOT, KNOT = 0.3048, 1852.0 / 3600.0
# Seconds of CPU time. A trim takes 0.01, and the linearisation of a piston aircraft up to 10.
TRIM_BUDGET, LINEAR_BUDGET = 2.0, 20.0
# Without an airspeed, those at which the wing has these lift coefficients are tried in turn.
LIFT_COEFFICIENTS = (0.35, 0.5, 0.25, 0.7, 0.15)
_SEA_LEVEL_DENSITY = 0.0023769  # slug/ft³
# A `child` is a second aircraft, which could declare its own.
_OUTSIDE = ("input", "output", "child")
_MARK = "found: "
_CHILD = (
    "import json, sys; sys.path[:], request = json.load(sys.stdin); "
    f"from {__name__} import answer; answer(*request)"
)


def library() -> ModuleType:
    """Return the `jsbsim` module, or say how to get it."""
    try:
        import jsbsim
    except ImportError:
        raise InputError("plant.model: jsbsim needs its package: pip install jsbsim") from None
    return jsbsim


def find_aircraft(name: str) -> Path:
    """Return the file of the aircraft that JSBSim ships under this name, or at this path."""
    folder = Path(library().get_default_root_dir()) / "aircraft"
    files = (each / f"{each.name}.xml" for each in sorted(folder.iterdir()))
    shipped = {file.stem.casefold(): file for file in files if file.is_file()}
    if file := shipped.get(name.strip().casefold()):
        return file
    path = Path(name).expanduser().absolute()
    path = path / f"{path.name}.xml" if path.is_dir() else path
    if path.is_file():
        return path.resolve()
    like = nearest(name, [file.stem for file in shipped.values()])
    raise InputError(
        f"plant.aircraft: {name!r} is neither an aircraft of JSBSim nor the path of one's XML "
        f"file; did you mean {like!r}?"
    )


def load(file: Path) -> Any:
    """Return an `FGFDMExec` that holds this aircraft."""
    jsbsim = library()
    said = _silence(jsbsim)
    try:
        tree = ElementTree.parse(file)
    except (ElementTree.ParseError, OSError, ValueError, LookupError) as error:
        raise InputError(f"plant.aircraft: cannot read {file}: {error}") from None
    root = tree.getroot()
    if root.tag != "fdm_config":
        raise InputError(
            f"plant.aircraft: {file} holds <{root.tag}>, not an aircraft's <fdm_config>"
        )
    for element in [each for each in root if each.tag in _OUTSIDE]:
        root.remove(element)

    fdm = jsbsim.FGFDMExec(None)
    with TemporaryDirectory() as scratch:
        _link_neighbours(file, Path(scratch))
        tree.write(Path(scratch, "without_outputs.xml"), encoding="utf-8")
        fdm.set_aircraft_path(scratch)
        try:
            loaded = fdm.load_model("without_outputs", False)
        except (jsbsim.BaseError, RuntimeError) as error:
            loaded = False
            said.append(str(error))
    if not loaded:
        cause = " ".join("".join(said).split())[-300:]
        raise InputError(f"plant.aircraft: JSBSim cannot load {file}: {cause}")
    return fdm


def _link_neighbours(file: Path, scratch: Path) -> None:
    """Let the copy find the engines and systems that lie beside the original."""
    for each in file.parent.iterdir():
        if each.name != "without_outputs.xml":
            (scratch / each.name).symlink_to(each)


def _silence(jsbsim: Any) -> list[str]:
    """Keep JSBSim's banner and reports off the terminal. Its errors go to the list returned."""
    said: list[str] = []

    class Logger(jsbsim.FGLogger):
        serious = False

        def set_level(self, level: int) -> None:
            self.serious = level in (jsbsim.LogLevel.ERROR, jsbsim.LogLevel.FATAL)

        def message(self, message: str) -> None:
            if self.serious:
                said[:] = [*said[-20:], message]

    jsbsim.FGJSBBase().debug_lvl = 0
    jsbsim.set_logger(Logger())
    return said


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
    load(file)  # a file that does not load has an error of its own
    tried = []
    for lift in LIFT_COEFFICIENTS[:1] if airspeed else LIFT_COEFFICIENTS:
        found = _ask(str(file), airspeed, lift, altitude, TRIM_BUDGET, LINEAR_BUDGET)
        if found.get("trimmed"):
            return _linear(file, found)
        if "airspeed" not in found or "broken" in found:
            cause = found.get("broken", found["end"])
            raise InputError(f"plant.aircraft: {file.stem} cannot be flown: {cause}")
        tried.append(f"at {found['airspeed']:g} m/s {found['end']}")
    raise InputError(
        f"plant.aircraft: {file.stem} does not trim in level flight at {altitude:g} m: "
        f"{', '.join(tried)}; try another plant.airspeed.reference, plant.altitude or aircraft"
    )


def _ask(*request: object) -> dict[str, Any]:
    """Return all that a child found before it ended, and as `end` why it got no further."""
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
    last_words = child.stderr.strip().rpartition("\n")[2]
    ends = {0: "there is no balance", -signal.SIGPROF: "JSBSim did not finish and was stopped"}
    crash = f"JSBSim ended with status {child.returncode} {last_words}".strip()
    found = {"end": ends.get(child.returncode, crash)}
    for line in child.stdout.splitlines():
        if line.startswith(_MARK):
            found |= json.loads(line.removeprefix(_MARK))
    return found


def _linear(file: Path, found: dict[str, Any]) -> Linear:
    if "a" not in found:
        warnings.warn(
            f"{file.stem} trims, but has no linear model: {found.get('broken', found['end'])}. "
            "It flies, and its true parameters are NaN",
            stacklevel=1,
        )
    n = len(STATES)
    shapes = {"trim": (n,), "a": (n, n), "b": (n, len(INPUTS))}
    arrays = (np.full(shape, found.get(key, np.nan)) for key, shape in shapes.items())
    return Linear(found["airspeed"], *arrays)


def answer(path: str, airspeed: float, lift: float, altitude: float, *budgets: float) -> None:
    """Be the child: trim and linearise, and tell each finding at once."""
    jsbsim, file = library(), Path(path)
    signal.signal(signal.SIGPROF, signal.SIG_DFL)  # which ends the process, also inside C++
    signal.setitimer(signal.ITIMER_PROF, budgets[0])
    try:
        airspeed = airspeed or _airspeed_for(lift, load(file))
        _tell(airspeed=airspeed)
        fdm = trimmed(file, airspeed, altitude)
        _tell(trimmed=True)
        signal.setitimer(signal.ITIMER_PROF, budgets[1])
        _tell(**_matrices(jsbsim.FGLinearization(fdm)))
    except jsbsim.TrimFailureError:
        pass
    except (InputError, jsbsim.BaseError) as error:
        _tell(broken=" ".join(str(error).split()))
    signal.setitimer(signal.ITIMER_PROF, 0.0)


def _tell(**found: object) -> None:
    print(f"\n{_MARK}{json.dumps(found)}", flush=True)


def _airspeed_for(lift: float, fdm: Any) -> float:
    fdm["ic/h-sl-ft"] = 1000.0
    fdm.run_ic()
    weight, area = fdm["inertia/weight-lbs"], fdm["metrics/Sw-sqft"]
    if not (weight > 0.0 and area > 0.0):
        raise InputError("it has no wing")
    return round(FOOT * math.sqrt(2.0 * weight / area / lift / _SEA_LEVEL_DENSITY), 1)


def _matrices(linear: Any) -> dict[str, Any]:
    rows = [linear.x_names.index(name) for name in STATES]
    columns = [linear.u_names.index(name) for name in INPUTS]
    unit = np.array([FOOT if name == "Vt" else 1.0 for name in STATES])[:, None]
    a = unit * linear.system_matrix[np.ix_(rows, rows)] / unit.T
    b = unit * linear.input_matrix[np.ix_(rows, columns)]
    if not (np.isfinite(a).all() and np.isfinite(b).all()):
        raise InputError("it is not finite")
    trim = unit[:, 0] * np.ravel(linear.x0)[rows]
    return {"trim": trim.tolist(), "a": a.tolist(), "b": b.tolist()}
