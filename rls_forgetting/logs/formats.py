"""Recognise a log by its first bytes and open it with the reader for its format.

A new format is a subclass of `ChannelLog` in a file of its own, and one `register_format`.
"""

import importlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rls_forgetting.errors import InputError
from rls_forgetting.logs import signatures
from rls_forgetting.logs.catalogue import ChannelLog
from rls_forgetting.logs.signatures import EXPECTED, first_bytes

__all__ = ["FORMATS", "Format", "first_bytes", "open_log", "register_format"]


@dataclass(frozen=True)
class Format:
    """One kind of log. `recognises` is given the path and the first bytes, which a folder lacks.

    `reader` is "module:Class". It is imported when such a log is opened, after the library it
    `needs`, and called with the path, whether to show progress, and an ExitStack for its files.
    """

    name: str
    recognises: Callable[[Path, bytes], object]
    reader: str
    needs: str = ""


FORMATS: list[Format] = []
TABLE = Format(
    "a table", lambda path, head: True, "rls_forgetting.logs.readers.tables.log:TableLog"
)
"""What a file is taken for if no format recognises it."""


def register_format(kind: Format) -> None:
    """Add a format. It is tried before those that were added earlier."""
    FORMATS.insert(0, kind)


@contextmanager
def open_log(path: str | os.PathLike[str], progress: bool = False) -> Iterator[ChannelLog]:
    """Open any supported log. An InputError raised inside the block gains the file's name."""
    try:
        with ExitStack() as stack:
            yield _open(Path(path).expanduser(), progress, stack)
    except InputError as error:
        raise about(path, error) from None
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be read ({cause}); check the path and access") from None


def about(path: str | os.PathLike[str], problem: object) -> InputError:
    """A problem with a log, as one line that begins with the log's name."""
    return InputError(" ".join(f"{path}: {problem}".splitlines()))


def _open(path: Path, progress: bool, stack: ExitStack) -> ChannelLog:
    if not path.exists():
        raise InputError("no such file or folder; check the path")
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir() and not path.is_file():
        raise InputError("not a regular file; save the log to a file first")
    head = b"" if path.is_dir() else first_bytes(path)
    if not head and path.is_file():
        raise InputError(f"the file is empty; {EXPECTED}")
    kind = next((kind for kind in FORMATS if kind.recognises(path, head)), TABLE)
    if kind is TABLE and (advice := signatures.not_read(head)):
        raise InputError(advice)
    try:
        importlib.import_module(kind.needs or __name__)
    except ImportError:
        # Left to itself, pip may bring a numpy that the system's scipy cannot use.
        install = f"pip install {kind.needs} numpy=={np.__version__}"
        raise InputError(
            f"reading {kind.name} needs {kind.needs}; install it with: {install}"
        ) from None
    module, _, reader = kind.reader.partition(":")
    log: ChannelLog = getattr(importlib.import_module(module), reader)(path, progress, stack)
    return log


def _starts(*signature: bytes) -> Callable[[Path, bytes], bool]:
    return lambda path, head: head.startswith(signature)


def _is_matlab(path: Path, head: bytes) -> bool:
    """Version 4 has no signature, and starts with a small number."""
    return head.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0\0" in head[:4])


def _is_bag(path: Path, head: bytes) -> bool:
    kinds = signatures.MCAP, signatures.SQLITE, signatures.ROS1, signatures.ZSTD
    return path.is_dir() or head.startswith(kinds)


def _is_csv_folder(path: Path, head: bytes) -> bool:
    suffixes = {file.suffix.lower() for file in path.iterdir()} if path.is_dir() else set()
    return ".csv" in suffixes and not suffixes & {".mcap", ".db3", ".zstd"}


def _is_dataflash_text(path: Path, head: bytes) -> object:
    return re.search(rb"(?m)^\W*FMT *, *\d+ *, *\d+ *,", head.replace(b"\0", b""))


def _is_tlog(path: Path, head: bytes) -> object:
    return signatures.TLOG_PACKET.match(head)


def _register(
    name: str, recognises: Callable[[Path, bytes], object], reader: str, needs: str = ""
) -> None:
    register_format(Format(name, recognises, f"rls_forgetting.logs.readers.{reader}", needs))


_register("a MATLAB file", _is_matlab, "tables.matlab:MatlabLog")
_register("a rosbag", _is_bag, "bags.log:BagLog", "rosbags")
_register("a folder of tables", _is_csv_folder, "tables.folder:FolderLog")
_register("a telemetry log", _is_tlog, "autopilots.tlog:TelemetryLog", "pymavlink")
_register("an ArduPilot text log", _is_dataflash_text, "autopilots.dataflash_text:TextLog")
_register("a PX4 ULog", _starts(signatures.ULOG), "autopilots.ulog:Px4Log", "pyulog")
_register(
    "an ArduPilot log",
    _starts(signatures.DATAFLASH),
    "autopilots.dataflash:DataFlashLog",
    "pymavlink",
)
