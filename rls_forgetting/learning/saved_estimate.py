"""θ̂ and R in a versioned JSON file, so that the next flight starts where this one ended."""

import json
import math
import os
import time
import warnings
import zlib
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np

from rls_forgetting.errors import InputError
from rls_forgetting.files import write_atomically
from rls_forgetting.learning.learner import Learner
from rls_forgetting.learning.method import Memory
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.spec import Settings

FORMAT = "rls_forgetting estimate"
VERSION = 2
# What version 2 adds, for the `whitened` method. Under `plain`, version 1 is still written.
_CONTEXT = ("reference_airspeed", "lag", "servo")
_FIX = "give another load_path, or none to start from theta0"


def save(learner: Learner, path: Path) -> None:
    """Write the estimate. A crash on the way leaves the old file whole."""
    write_atomically(path, dumps(learner))


def dumps(learner: Learner) -> str:
    """Return the text that `save` writes."""
    memory = learner.memory()
    content = {
        "format": FORMAT,
        "version": 1,
        "terms": list(learner.terms),
        "theta": memory.theta.tolist(),
        "information": memory.information.tolist(),
    }
    if learner.settings.method == "whitened":
        found = math.isfinite(learner.estimate().lag)
        context = learner.settings.reference_airspeed, *(memory[2:] if found else (0.0, 0.0))
        content |= {"version": VERSION, **dict(zip(_CONTEXT, context, strict=True))}
    return json.dumps({**content, "crc32": _checksum(content)}, indent=1) + "\n"


def load(learner: Learner, path: Path) -> None:
    """Start the learner from a saved estimate, or refuse the file and change nothing."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read the estimate: {error.strerror}; {_FIX}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged, or not a saved estimate ({error}); {_FIX}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path}: not a saved estimate; {_FIX}")
    if not isinstance(content.get("version"), int):
        raise InputError(f"{path}: damaged: its version is not a whole number; {_FIX}")
    if not 1 <= content["version"] <= VERSION:
        raise InputError(
            f"{path}: has format version {content['version']}, and this release reads "
            f"up to version {VERSION}; upgrade rls_forgetting"
        )
    try:
        if content["crc32"] != _checksum(content):
            raise ValueError("its checksum does not match")
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: damaged: {cause}; {_FIX}") from None
    if content["terms"] != list(learner.terms):
        raise InputError(
            f"{path}: was saved for the terms {content['terms']}, not {list(learner.terms)}; "
            "set terms to match"
        )
    airspeed, lag, servo = _context(content) or (learner.settings.reference_airspeed, 0.0, 0.0)
    if airspeed != learner.settings.reference_airspeed:
        raise InputError(
            f"{path}: holds at an airspeed of {airspeed:g} m/s, not "
            f"{learner.settings.reference_airspeed:g}; set reference_airspeed to match"
        )
    try:
        if not 0.0 <= servo <= lag <= 2.0:
            raise InputError("its servo and lag are out of range")
        theta, information = (np.array(content[key], float) for key in ("theta", "information"))
        if theta.shape * 2 != information.shape or len(theta) != len(learner.terms):
            raise InputError("theta and information must have one value and one row a term")
        learner.adopt(Memory(theta, information, lag or math.nan, servo))
    except ValueError as error:
        raise InputError(f"{path}: damaged: {error}; {_FIX}") from None


def check_save_path(settings: Settings) -> None:
    """Refuse a `save_path` that cannot work, or that would replace some other kind of file."""
    settings = EstimatorSettings.of(settings)
    if not settings.save_path:
        return
    target = Path(settings.save_path).expanduser()
    try:
        if not target.parent.is_dir() or (target.exists() and not target.is_file()):
            raise InputError(f"save_path: {target} must name a file in a folder that exists")
        if target.exists() and target.stat().st_size:
            with target.open("rb") as file:
                if FORMAT.encode() not in file.read(65536).replace(b"\0", b""):  # UTF-16 too
                    raise InputError(
                        f"save_path: {target} is not a saved estimate, and would be lost; "
                        "choose another name"
                    )
    except OSError as error:
        raise InputError(f"save_path: {target}: {error.strerror}; choose another") from None


def load_if_asked(learner: Learner, settings: Settings) -> None:
    """Follow `load_path`, and find out now, not at exit, if `save_path` cannot work."""
    settings = EstimatorSettings.of(settings)
    source, target = (Path(settings[name]).expanduser() for name in ("load_path", "save_path"))
    check_save_path(settings)
    if not settings.load_path:
        return
    if source == target and not source.exists():
        warnings.warn(f"{source} has not been saved yet: starting from theta0", stacklevel=2)
    else:
        load(learner, source)


def save_if_asked(learner: Learner, settings: Settings) -> None:
    """Follow `save_path`."""
    settings = EstimatorSettings.of(settings)
    if settings.save_path:
        save(learner, Path(settings.save_path).expanduser())


def _checksum(content: dict[str, Any]) -> int:
    """Sum the values, not the text, so that an editor's line ends and spacing do no harm."""
    numbers = [[float(x) for x in row] for row in (content["theta"], *content["information"])]
    return zlib.crc32(json.dumps([content["terms"], numbers, *_context(content)]).encode())


def _context(content: dict[str, Any]) -> list[float]:
    return [float(content[key]) for key in _CONTEXT if content["version"] > 1]


RESUME = "RLS_FORGETTING_RESUME"
"""The variable that names a folder of one launch, from which a respawned estimator goes on.

It is no parameter, since a dump of one would resume some later flight from this one.
"""


class EstimateSaver:
    """Writes one file at a time, in the order asked."""

    def __init__(self, learner: Learner) -> None:
        self.problem = ""
        """Why the last write failed, if it did."""
        self._learner = learner
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._writes: list[Future[None]] = []
        self._saved_at, self._saved = math.nan, learner.learned

    def save_if_due(self, path: Path, every: float, now: float | None = None) -> None:
        """Save, if these seconds have passed, there is news, and the disk is free.

        `now` is the time in seconds, if it is not to be read from the computer's clock.
        """
        now = time.monotonic() if now is None else now
        if math.isnan(self._saved_at):
            self._saved_at = now
        due = 0.0 < every <= now - self._saved_at
        if due and (self._learner.learned != self._saved or self.problem) and self.wait(0.0):
            self._saved_at = now
            self.save(path)

    def save(self, path: Path) -> None:
        """Begin to replace the file with the estimate as it is now."""
        self._saved = self._learner.learned
        self._writes = [self._thread.submit(self._write, path, dumps(self._learner))]

    def wait(self, seconds: float | None) -> bool:
        """Return whether all was written within this time."""
        return not wait(self._writes, seconds).not_done

    def close(self, path: Path | None = None) -> None:
        """Finish what is under way, and then save any news to the path."""
        self._thread.shutdown()
        if path and (self._learner.learned != self._saved or self.problem):
            self._write(path, dumps(self._learner))

    def _write(self, path: Path, text: str) -> None:
        try:
            write_atomically(path, text)
        except InputError as error:
            self.problem = str(error)
        else:
            self.problem = ""


def check_writable(save_path: str) -> None:
    """Try the folder, since its permissions say nothing of a read-only or a full disk."""
    if not save_path:
        return
    target = Path(save_path).expanduser().resolve()
    trial = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        try:
            trial.write_text("\n")
        finally:
            trial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"save_path: cannot write in {target.parent}: {error.strerror}; choose another"
        ) from None
