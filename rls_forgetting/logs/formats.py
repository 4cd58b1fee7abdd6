"""Recognise a log by its first bytes and open it with the reader for its format."""

import importlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rls_forgetting.errors import InputError
from rls_forgetting.logs.signatures import (
    DATAFLASH,
    EXPECTED,
    MCAP,
    ROS1,
    SQLITE,
    ULOG,
    ZSTD,
    first_bytes,
)
from rls_forgetting.logs.source import Log

__all__ = ["first_bytes", "open_log"]


@contextmanager
def open_log(path: str | os.PathLike[str], progress: bool = False) -> Iterator[Log]:
    """Open any supported log. An InputError raised inside the block gains the file's name."""
    try:
        with ExitStack() as stack:
            yield _open(Path(path).expanduser(), progress, stack)
    except InputError as error:
        raise InputError(" ".join(f"{path}: {error}".splitlines())) from None
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be read ({cause}); check the path and access") from None


def _open(path: Path, progress: bool, stack: ExitStack) -> Log:
    if not path.exists():
        raise InputError("no such file or folder; check the path")
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir() and not path.is_file():
        raise InputError("not a regular file; save the log to a file first")
    head = b"" if path.is_dir() else first_bytes(path)
    if path.is_dir() or head.startswith((MCAP, SQLITE, ROS1, ZSTD)):
        _require("rosbags", "a rosbag")
        from rls_forgetting.logs.bags.log import BagLog

        return BagLog(path, progress, stack)
    if not head:
        raise InputError(f"the file is empty; {EXPECTED}")
    if head.startswith(ULOG):
        _require("pyulog", "a PX4 ULog")
        from rls_forgetting.logs.autopilots.ulog import Px4Log

        return Px4Log(path, progress)
    if head.startswith(DATAFLASH):
        _require("pymavlink", "an ArduPilot log")
        from rls_forgetting.logs.autopilots.dataflash import DataFlashLog

        return DataFlashLog(path, progress, stack)
    if head.startswith(b"FMT, "):
        raise InputError("an ArduPilot log converted to text; give the .bin file it came from")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("a spreadsheet or an archive; save the sheet as CSV, or unpack the log")
    from rls_forgetting.logs.tables.log import TableLog

    return TableLog(path, progress)


def _require(package: str, what: str) -> None:
    try:
        importlib.import_module(package)
    except ImportError:
        raise InputError(
            f"reading {what} needs {package}; install it with: pip install {package}"
        ) from None
