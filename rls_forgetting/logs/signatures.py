"""The first bytes of each kind of log file."""

import re
from pathlib import Path

MCAP = b"\x89MCAP"
SQLITE = b"SQLite format 3\0"
ROS1 = b"#ROSBAG V"
ZSTD = b"\x28\xb5\x2f\xfd"
ULOG = b"ULog\x01\x12\x35"
DATAFLASH = b"\xa3\x95\x80"
TLOG_PACKET = re.compile(rb"(?s)\x00[\x00-\x0e].{6}[\xfd\xfe]")
"""A big-endian count of microseconds before the year 2100, then a MAVLink 1 or 2 packet."""
BLACKBOX = b"H Product:Blackbox"
EXPECTED = "give a rosbag, a .ulg, .bin, .log, .tlog, .mat or CSV file, or a folder of CSV files"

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
