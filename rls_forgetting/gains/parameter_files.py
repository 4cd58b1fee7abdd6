"""An autopilot's parameters: looking them up, and the files that ground stations load and save."""

import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from rls_forgetting.errors import InputError
from rls_forgetting.files import write_atomically

GAINS, UNDO = "gains", "undo"
PLAIN, QGROUNDCONTROL = ".param", ".params"
"""Mission Planner and MAVProxy load the first kind."""
FILES = [stem + suffix for stem in (GAINS, UNDO) for suffix in (PLAIN, QGROUNDCONTROL)]
INT16, REAL32 = 4, 9
"""MAVLink's types of parameter. QGroundControl skips a line whose type is not the vehicle's."""
LARGEST_FILE = 5_000_000

_NAME = r"(?P<name>[A-Za-z]\w{0,15})"
_GAP = r"[\s,;=:|]+"
_LINE = re.compile(
    rf"(?:\d+{_GAP}(?P<component>\d+){_GAP}|param\s+set(?:-default)?\s+)?{_NAME}{_GAP}(?P<rest>.*)"
)
_OURS = re.compile(r"(RLL|PTCH|FW_|AIRSPEED_|ARSPD_FBW|SCALING_|SCHED_LOOP|KFF_)\w*", re.IGNORECASE)


def required(parameters: Mapping[str, float], *names: str, least: float = -math.inf) -> float:
    """The value of the first of these parameters that exists."""
    for name in names:
        if name in parameters:
            if not least <= parameters[name] < math.inf:
                raise InputError(f"{name} is {parameters[name]:g}, which no aircraft flies with")
            return float(parameters[name])
    raise InputError(
        f"the parameter {names[0]} is missing. The controllers known here are those of ArduPlane "
        "from 4.1 and PX4 from 1.14; for one of those, save all its parameters from the ground "
        "station, and give the file with --params"
    )


def refuse_unknown(parameters: Collection[str], known: Mapping[str, Collection[str]]) -> None:
    """Refuse a controller that has a parameter under one of these prefixes that is not listed."""
    for name in parameters:
        if any(name.startswith(p) and name[len(p) :] not in ends for p, ends in known.items()):
            raise InputError(
                f"this firmware's controller has the parameter {name}, which is not known here, "
                "so it cannot be modelled; if that is a slip in --params, correct it"
            )


def read_parameters(path: Path) -> dict[str, float]:
    """Read a file of Mission Planner, MAVProxy or QGroundControl, or lines of `param set`."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    values: dict[str, float] = {}
    for number, line in enumerate(text.splitlines(), 1):
        line = re.sub(r"""#.*|//.*|@\w+|["'\x1a]""", "", line).replace("−", "-").strip(" \t,;")
        match = _LINE.fullmatch(line.strip())
        if match and match["component"] not in (None, "1"):
            continue  # a camera's or a gimbal's
        value = _number(match["rest"], typed=bool(match["component"])) if match else None
        if match and value is not None:
            name = match["name"].upper()
            if _OURS.match(name) and values.get(name, value) != value:
                raise InputError(f"{path}, line {number}: {name} has two values; keep one")
            values[name] = value
        elif _OURS.match(match["name"] if match else line):
            raise InputError(
                f"{path}, line {number}: {line[:60]!r} is not a name and a number like 1.25"
            )
    if not values or len(data) == LARGEST_FILE:
        raise InputError(
            f"{path}: is not a parameter file; save one from Mission Planner, MAVProxy or "
            "QGroundControl"
        )
    return values


def _number(text: str, typed: bool) -> float | None:
    """A value, which may have a decimal comma. QGroundControl's is followed by its type."""
    if typed:
        match = re.fullmatch(rf"(.+?){_GAP}\d+", text)
        text = match[1] if match else ""
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):  # a decimal comma, or thousands
        return None
    try:
        value = int(text, 16) if text[:2].lower() == "0x" else float(text.replace(",", "."))
    except ValueError:
        return None
    return float(value) if math.isfinite(value) else None


def write_parameters(
    folder: Path, gains: Mapping[str, float], current: Mapping[str, float], system: int
) -> list[Path]:
    """Write the gains and their undo in both formats. An earlier undo that differs is kept."""
    undo = {name: current[name] for name in gains}
    notes = {UNDO: "The values before the change.", GAINS: "Load on the ground, while disarmed."}
    for stem, values in ((UNDO, undo), (GAINS, gains)):
        for suffix in (PLAIN, QGROUNDCONTROL):
            lines = [_line(name, value, suffix, system) for name, value in values.items()]
            text = "\n".join([f"# rls-forgetting gains. {notes[stem]}", *lines, ""])
            path = folder / (stem + suffix)
            if stem == UNDO and path.is_file() and path.read_bytes() != text.encode():
                set_aside(path)
            write_atomically(path, text)
    return [folder / name for name in FILES]


def set_aside(path: Path) -> Path:
    """Rename a file of an earlier run, as undo.param to undo-earlier-1.param."""
    number = 1
    while (kept := path.with_stem(f"{path.stem}-earlier-{number}")).exists():
        number += 1
    return path.rename(kept)


def _line(name: str, value: float, suffix: str, system: int) -> str:
    text = f"{value:.9f}".rstrip("0").rstrip(".")
    if suffix == PLAIN:
        return f"{name},{text}"
    return f"{system}\t1\t{name}\t{text}\t{INT16 if '2SRV_RMAX' in name else REAL32}"
