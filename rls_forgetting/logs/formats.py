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
from rls_forgetting.logs.catalogue import ChannelLog

MCAP = b"\x89MCAP"
SQLITE = b"SQLite format 3\0"
ROS1 = b"#ROSBAG V"
ZSTD = b"\x28\xb5\x2f\xfd"
ULOG = b"ULog\x01\x12\x35"
DATAFLASH = b"\xa3\x95\x80"
TLOG_PACKET = re.compile(rb"(?s)\x00[\x00-\x0e].{6}[\xfd\xfe]")
"""A big-endian count of microseconds before the year 2100, then a MAVLink 1 or 2 packet."""
BLACKBOX = b"H Product:Blackbox"
TABLE_SUFFIXES = {".csv", ".txt", ".tsv", ".dat", ".asc"}
"""Of the files that are read from a folder."""
EXPECTED = "give a rosbag, a .ulg, .bin, .log, .tlog, .mat or CSV file, or a folder of tables"

_UNPACK = "unpack it, and give the log inside"
_SHEET = "a spreadsheet or an archive; save the sheet as CSV, or unpack the log"
_RESAVE = "in MATLAB or Octave, load it and run save('flight.mat', '-v7')"
_RAW = "raw MAVLink packets, as in an .rlog; give the .tlog that the ground station wrote beside it"
NOT_READ = {
    BLACKBOX: "a binary blackbox log of Betaflight or INAV; convert it to CSV with "
    "blackbox_decode, adding --simulate-imu if it has no attitude",
    b"MATLAB 7.3": f"a MATLAB file of version 7.3, which is HDF5; {_RESAVE}",
    b"# Created by Octave": f"Octave's own text format; {_RESAVE}",
    b"\x89HDF": "an HDF5 file; write its signals to a CSV file, for instance with h5py",
    b"ULogEnc": "an encrypted PX4 ULog; decrypt it with PX4's tools and your key",
    **dict.fromkeys((b"\xfd\x09\0\0", b"\xfd\x1c\0\0", b"\xfe\x09", b"\xfe\x1c"), _RAW),
    b"PAR1": "a Parquet file; convert it with pandas: read_parquet(FILE).to_csv('flight.csv')",
    b"ARROW1": "a Feather file; convert it with pandas: read_feather(FILE).to_csv('flight.csv')",
    b"\x93NUMPY": "a NumPy array; convert it with numpy.savetxt('flight.csv', numpy.load(FILE))",
    b"TDSm": "a LabVIEW TDMS file; export it as CSV, for instance with npTDMS",
    b"PK\x03\x04": _SHEET,
    b"\xd0\xcf\x11\xe0": _SHEET,
    b"\x1f\x8b": f"a gzip archive; {_UNPACK}",
    b"BZh9": f"a bzip2 archive; {_UNPACK}",
    b"\xfd7zXZ": f"an xz archive; {_UNPACK}",
    b"7z\xbc\xaf": f"a 7-Zip archive; {_UNPACK}",
}
"""Formats that are known and not read, each with the way to convert it."""


def not_read(head: bytes) -> str:
    """The name of a known format that is not read and the way to convert it, or nothing."""
    # A serial logger may catch some noise before a blackbox log begins.
    head = BLACKBOX if BLACKBOX in head else head
    return next((advice for start, advice in NOT_READ.items() if head.startswith(start)), "")


def first_bytes(path: Path) -> bytes:
    """Enough of a file to tell its format."""
    with path.open("rb") as file:
        return file.read(512)


@dataclass(frozen=True)
class Format:
    """One kind of log, for `register_format`.

    Parameters
    ----------
    name : str
        How messages name it, such as "a NumPy archive".
    recognises : callable
        Given the path and its first 512 bytes, returns whether the log is of this kind. A folder
        has no bytes.
    reader : str
        "module:Class", a subclass of `ChannelLog`. It is imported when such a log is opened, and
        called with the path, whether to show progress, and an `ExitStack` for its files.
    needs : str
        A library that the reader imports. If it is missing, the error says how to install it.

    Examples
    --------
    >>> Format("an archive", lambda path, head: path.suffix == ".npz", "npz_log:NpzLog").needs
    ''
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
    """Add a format, for every later `open_log` of this process.

    Parameters
    ----------
    kind : Format
        It is tried before those that were added earlier, and so before the built-in ones.

    Examples
    --------
    >>> is_npz = lambda path, head: path.suffix == ".npz"
    >>> register_format(Format("an archive", is_npz, "npz_log:NpzLog"))  # doctest: +SKIP
    """
    FORMATS.insert(0, kind)


@contextmanager
def open_log(path: str | os.PathLike[str], progress: bool = False) -> Iterator[ChannelLog]:
    """Open a log of any supported format, in a `with` block.

    Parameters
    ----------
    path : str or path
        A log file, a rosbag2 folder, or a folder of tables. Its format is told from its content.
    progress : bool
        Whether a step that takes over 2 s shows a bar on standard error.

    Yields
    ------
    ChannelLog
        Its `signals(selection)` lists what it holds, and `choose(selection)` what would be read.

    Raises
    ------
    InputError
        If the log cannot be read. One that is raised inside the block gains the file's name too.

    Examples
    --------
    >>> from rls_forgetting.logs.selection import Selection
    >>> with open_log("flight.bin") as log:  # doctest: +SKIP
    ...     print(log.format, [signal.name for signal in log.signals(Selection())])
    """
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
    if kind is TABLE and (advice := not_read(head)):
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
    kinds = MCAP, SQLITE, ROS1, ZSTD
    return path.is_dir() or head.startswith(kinds)


def _is_csv_folder(path: Path, head: bytes) -> bool:
    suffixes = {file.suffix.lower() for file in path.iterdir()} if path.is_dir() else set()
    return bool(suffixes & TABLE_SUFFIXES) and not suffixes & {".mcap", ".db3", ".zstd"}


def _is_dataflash_text(path: Path, head: bytes) -> object:
    return re.search(rb"(?m)^\W*FMT *, *\d+ *, *\d+ *,", head.replace(b"\0", b""))


def _is_tlog(path: Path, head: bytes) -> object:
    return TLOG_PACKET.match(head)


def _register(
    name: str, recognises: Callable[[Path, bytes], object], reader: str, needs: str = ""
) -> None:
    register_format(Format(name, recognises, f"rls_forgetting.logs.readers.{reader}", needs))


_register("a MATLAB file", _is_matlab, "tables.matlab:MatlabLog")
_register("a rosbag", _is_bag, "bags.log:BagLog", "rosbags")
_register("a folder of tables", _is_csv_folder, "tables.folder:FolderLog")
_register("a telemetry log", _is_tlog, "autopilots.tlog:TelemetryLog", "pymavlink")
_register("an ArduPilot text log", _is_dataflash_text, "autopilots.dataflash:TextLog")
_register("a PX4 ULog", _starts(ULOG), "autopilots.ulog:Px4Log", "pyulog")
_register("an ArduPilot log", _starts(DATAFLASH), "autopilots.dataflash:DataFlashLog")
