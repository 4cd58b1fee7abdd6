"""The first bytes of each kind of log file."""

from pathlib import Path

MCAP = b"\x89MCAP"
SQLITE = b"SQLite format 3\0"
ROS1 = b"#ROSBAG V"
ZSTD = b"\x28\xb5\x2f\xfd"
ULOG = b"ULog\x01\x12\x35"
DATAFLASH = b"\xa3\x95\x80"
EXPECTED = "give a rosbag, a PX4 .ulg, an ArduPilot .bin or a CSV file"


def first_bytes(path: Path) -> bytes:
    """Enough of a file to tell its format."""
    with path.open("rb") as file:
        return file.read(32)
