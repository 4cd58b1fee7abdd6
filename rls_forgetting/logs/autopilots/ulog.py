"""PX4 ULog files, through pyulog."""

import io
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from rls_forgetting.errors import InputError
from rls_forgetting.logs.autopilots.log import AutopilotLog
from rls_forgetting.logs.source import SECOND, Floats, Stamps
from rls_forgetting.progress import progress_bar

MESSAGE_HEADER = 3
MICROSECOND = 1_000
VTOL_SURFACES = "actuator_controls_1.control[0]"
KNOWN = {
    "roll": ("vehicle_attitude.q", "vehicle_attitude.roll"),
    "rate": (
        "vehicle_angular_velocity.xyz[0]",
        "vehicle_attitude.rollspeed",
        "sensor_combined.gyro_rad[0]",
    ),
    # A VTOL's control surfaces are on the second instance or group, its rotors on the first.
    "aileron": (
        "vehicle_torque_setpoint[1].xyz[0]",
        VTOL_SURFACES,
        "actuator_controls_0.control[0]",
        "vehicle_torque_setpoint.xyz[0]",
    ),
}


class _WatchedFile(io.BufferedReader):
    """Tells what pyulog does not: how far it has read, and whether the file ends mid-message."""

    def __init__(self, path: Path, advance: Callable[[int], object]) -> None:
        super().__init__(io.FileIO(path))
        self.cut_short = False
        self._advance, self._unreported = advance, 0

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        if size and len(data) < size and (data or size != MESSAGE_HEADER):
            self.cut_short = True
        self._unreported += len(data)
        if self._unreported > 1 << 20:
            self._advance(self._unreported)
            self._unreported = 0
        return data


class Px4Log(AutopilotLog):
    """PX4's angles are radians in a forward-right-down frame, and its commands are ±1."""

    format = "PX4 ULog"
    FLYING = ("vehicle_land_detected.landed", 0)

    def __init__(self, path: Path, progress: bool) -> None:
        super().__init__(path, progress)
        self.known = dict(KNOWN)
        self._topics: dict[str, dict[str, Any]] = {}
        self._loaded: set[str] | None = set()

    def fields(self, topics: Iterable[str] | None = None) -> dict[str, list[str]]:
        names = None if topics is None else {topic.split("[")[0] for topic in topics}
        if self._loaded is not None and (names is None or not names <= self._loaded):
            self._loaded = None if names is None else names | self._loaded
            self._load()
        return {
            topic: [name for name in data if not name.startswith(("timestamp", "_padding"))]
            for topic, data in self._topics.items()
        }

    def stamps(self, topic: str, measured: bool = False) -> Stamps:
        data = self._topics[topic]
        stamps: Stamps = data["timestamp"].astype(np.int64) * MICROSECOND
        if measured and "timestamp_sample" in data:
            taken: Stamps = data["timestamp_sample"].astype(np.int64) * MICROSECOND
            if np.median(np.abs(stamps - taken)) < SECOND / 10:
                return taken
        return stamps

    def column(self, topic: str, field: str) -> Floats:
        with np.errstate(invalid="ignore"):  # Damaged bytes may spell a signalling NaN.
            return np.array(self._topics[topic][field], dtype=np.float64)

    def unit(self, topic: str, field: str) -> float | None:
        return 1.0

    def _load(self) -> None:
        wanted = None if self._loaded is None else sorted(self._loaded)
        with (
            progress_bar("reading", self.path.stat().st_size, "B", self.progress) as bar,
            _WatchedFile(self.path, bar.update) as file,
            redirect_stdout(io.StringIO()),
        ):
            try:
                log = ULog(file, wanted)
            except Exception as error:  # What pyulog raises differs between its versions.
                raise InputError(f"not a readable ULog ({error}); download it again") from None
        if file.cut_short or log.file_corruption:
            self.warn("the log is truncated or damaged; what could be read of it is used")
        self.origin = log.start_timestamp * MICROSECOND
        self._topics = {
            f"{data.name}[{data.multi_id}]" if data.multi_id else data.name: data.data
            for data in log.data_list
            if "timestamp" in data.data
        }
        # On other airframes group 1 is unused, and some versions log it all the same.
        if "VT_TYPE" not in log.initial_parameters:
            self.known["aileron"] = tuple(n for n in KNOWN["aileron"] if n != VTOL_SURFACES)
