"""ArduPilot DataFlash (.bin) logs. pymavlink indexes the file; numpy gathers whole columns."""

import io
import struct
from collections.abc import Iterable
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymavlink.DFReader import FORMAT_TO_STRUCT, DFReader_binary

from rls_forgetting.errors import InputError
from rls_forgetting.logs.autopilots.log import AutopilotLog
from rls_forgetting.logs.source import DEGREE, Floats, Stamps
from rls_forgetting.progress import progress_bar

RECORD_HEADER = 3
CLOCK_FIELDS = {"TimeUS": 1_000, "TimeMS": 1_000_000}
KNOWN: dict[str, tuple[str, ...]] = {
    "roll": ("ATT.Roll", "AHR2.Roll"),
    "rate": ("IMU.GyrX", "RATE.R"),
    "aileron": ("AETR.Ail", "RATE.ROut"),
}
UNITS = {
    "ATT.Roll": DEGREE,
    "AHR2.Roll": DEGREE,
    "RATE.R": DEGREE,
    "IMU.GyrX": 1.0,
    "AETR.Ail": 1 / 4500,
    "RATE.ROut": 1.0,
}
STATED_UNITS = {"deg": DEGREE, "deg/s": DEGREE, "cdeg": DEGREE / 100, "rad": 1.0, "rad/s": 1.0}


class _Index(DFReader_binary):
    def init_clock(self) -> None:
        """Skip the search for GPS time, which decodes the whole of a log that has no fix."""


class DataFlashLog(AutopilotLog):
    """ArduPilot logs attitude in degrees, gyros in rad/s and Plane's aileron as ±4500."""

    format = "ArduPilot DataFlash log"
    FLYING = ("STAT.isFlying", 1)

    def __init__(self, path: Path, progress: bool, stack: ExitStack) -> None:
        super().__init__(path, progress)
        self.known = KNOWN
        with (
            progress_bar("indexing", 100, "%", progress) as bar,
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
        ):
            try:
                index = _Index(str(path), progress_callback=lambda done: bar.update(done - bar.n))
            except Exception as error:  # pymavlink raises plain Exception for a bad format.
                raise InputError(f"not a readable log ({error}); download it again") from None
        stack.callback(index.filehandle.close)
        self._bytes = np.memmap(path, dtype=np.uint8, mode="r")
        self._topics: dict[str, tuple[Any, Stamps]] = {}
        covered = 0
        for key, layout in index.formats.items():
            offsets = np.array(index.offsets[key], dtype=np.int64)
            offsets = offsets[offsets + layout.len <= len(self._bytes)]
            covered += len(offsets) * layout.len
            if len(offsets) and _is_timed(layout):
                self._add(layout, offsets)
        # Flash chips are written in pages, whose unused end is padding and not damage.
        tail = bytes(self._bytes[covered:][-512:])
        if len(self._bytes) - covered > 512 or tail.strip(b"\0\xff"):
            self.warn("the log is truncated or damaged; what could be read of it is used")
        firsts = (self._first_stamp(topic) for topic in self._topics)
        self.origin = min((stamp for stamp in firsts if stamp > 0), default=0)

    def fields(self, topics: Iterable[str] | None = None) -> dict[str, list[str]]:
        return {
            topic: [
                name
                for name, code in zip(layout.columns[1:], layout.format[1:], strict=True)
                if not FORMAT_TO_STRUCT[code][0].endswith("s")
            ]
            for topic, (layout, _) in self._topics.items()
        }

    def stamps(self, topic: str, measured: bool = False) -> Stamps:
        layout, offsets = self._topics[topic]
        clock = layout.columns[0]
        return self._gather(layout, offsets, clock).astype(np.int64) * CLOCK_FIELDS[clock]

    def column(self, topic: str, field: str) -> Floats:
        layout, offsets = self._topics[topic]
        with np.errstate(invalid="ignore"):  # Damaged bytes may spell a signalling NaN.
            values = self._gather(layout, offsets, field).astype(np.float64)
        return values * float(layout.msg_mults[layout.colhash[field]] or 1.0)

    def unit(self, topic: str, field: str) -> float | None:
        layout = self._topics[topic][0]
        return UNITS.get(f"{layout.name}.{field}") or STATED_UNITS.get(layout.get_unit(field))

    def _add(self, layout: Any, offsets: Stamps) -> None:
        instance = layout.instance_field
        if instance is None or layout.format[layout.colhash[instance]] not in "bB":
            self._topics[layout.name] = layout, offsets
            return
        numbers = self._gather(layout, offsets, instance)
        for number in np.unique(numbers):
            name = f"{layout.name}[{number}]" if number else layout.name
            self._topics[name] = layout, offsets[numbers == number]

    def _first_stamp(self, topic: str) -> int:
        layout, offsets = self._topics[topic]
        clock = layout.columns[0]
        return int(self._gather(layout, offsets[:1], clock)[0]) * CLOCK_FIELDS[clock]

    def _gather(self, layout: Any, offsets: Stamps, field: str) -> NDArray[Any]:
        codes = [FORMAT_TO_STRUCT[code][0] for code in layout.format]
        position = layout.colhash[field]
        start = RECORD_HEADER + struct.calcsize("<" + "".join(codes[:position]))
        kind = np.dtype("<" + codes[position])
        windows = np.lib.stride_tricks.sliding_window_view(self._bytes, kind.itemsize)
        values: NDArray[Any] = np.ascontiguousarray(windows[offsets + start]).view(kind)
        return values[:, 0]


def _is_timed(layout: Any) -> bool:
    """Whether a record type is consistent with itself and begins with a time."""
    return (
        len(layout.columns) == len(layout.format) > 0
        and layout.columns[0] in CLOCK_FIELDS
        and layout.format[0] in "QqIi"
        and struct.calcsize(layout.msg_struct) + RECORD_HEADER == layout.len
    )
