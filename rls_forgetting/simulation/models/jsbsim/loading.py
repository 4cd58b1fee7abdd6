"""Loads an aircraft into JSBSim, cut off from the network and the disk.

An aircraft's file may declare sockets and log files. JSBSim opens them when it starts, even after
`disable_input` and `disable_output`, so it is given a copy of the file without them.
"""

from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

from rls_forgetting.errors import InputError, nearest

# A `child` is a second aircraft, which could declare its own.
_OUTSIDE = ("input", "output", "child")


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
