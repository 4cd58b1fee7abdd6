"""ArduPilot DataFlash (.bin) logs. pymavlink knows the field types; numpy finds the records."""

import re
import struct
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pymavlink.DFReader import FORMAT_TO_STRUCT

from rls_forgetting.errors import InputError
from rls_forgetting.logs.readers.autopilots.log import SPAN, AutopilotLog, Index, Offsets, gather
from rls_forgetting.logs.roles.dialects.ardupilot import (
    CLOCK_FIELDS,
    INSTANCE_FIELDS,
    firmware_among,
)
from rls_forgetting.logs.source import DAMAGED, DEGREE, Floats, Stamps
from rls_forgetting.progress import progress_bar

RECORD_HEADER = 3
LONGEST_RECORD = 255
STATED_UNITS = {"d": DEGREE, "h": DEGREE, "k": DEGREE, "r": 1.0, "E": 1.0}
"""By FMTU's letter: degrees, a heading, degrees a second, radians, and radians a second."""
_FMT = re.compile(rb"\xa3\x95\x80(.)(.)(\w[\w\0]{3})([A-Za-z\0]{16})([ -~\0]{64})", re.DOTALL)


class _Layout(NamedTuple):
    name: str
    record: "np.dtype[Any]"
    codes: dict[str, str]


class DataFlashLog(AutopilotLog):
    """Records of two marker bytes, a type and the fields that the type's FMT record lists."""

    format = "ArduPilot DataFlash log"

    def __init__(self, path: Path, progress: bool, stack: ExitStack) -> None:
        super().__init__(path, progress)
        self._layouts: dict[int, _Layout] = {}
        index = self._index()
        self._all = {kind.name: (kind, index.take(key)) for key, kind in self._layouts.items()}
        self._units = {
            self._layouts[key].name: (units.decode("latin-1"), scales.decode("latin-1"))
            for key, units, scales in self._rows("FMTU", "FmtType", "UnitIds", "MultIds")
            if key in self._layouts
        }
        timed = self._rows("PARM", "TimeUS", "Name", "Value")
        untimed = ((0, *row) for row in self._rows("PARM", "Name", "Value"))
        self.parameter_history = [
            (stamp * 1_000, name.decode("latin-1"), value)
            for stamp, name, value in list(timed) or untimed
        ]
        texts = [*self._rows("VER", "FWS"), *self._rows("MSG", "Message")]
        self.firmware = firmware_among(text.decode("latin-1") for (text,) in texts)
        self._topics: dict[str, tuple[_Layout, Offsets]] = {}
        for layout, offsets in self._all.values():
            clock, code = next(iter(layout.codes.items()))
            if len(offsets) and clock in CLOCK_FIELDS and code in "QqIi":
                self._add(layout, offsets)
        if not self._topics and "TIME" in self._all:
            raise InputError("PX4's old .px4log format; convert it to CSV with sdlog2_dump.py")
        del self._all
        self._fields = {
            topic: [name for name in list(layout.codes)[1:] if layout.record[name].kind != "S"]
            for topic, (layout, _) in self._topics.items()
        }
        firsts = (int(self._clock(layout, at[:1])[0]) for layout, at in self._topics.values())
        self.origin = min((stamp for stamp in firsts if stamp > 0), default=0)
        if "ATT" in self._topics:
            layout, offsets = self._topics["ATT"]
            self.origin = min(self.origin, int(self._clock(layout, offsets[:1])[0]))

    def fields(self, topics: Iterable[str] | None = None) -> dict[str, list[str]]:
        return self._fields

    def stamps(self, topic: str, measured: bool = False) -> Stamps:
        return self._clock(*self._topics[topic])

    def order(self, topic: str) -> Stamps:
        return self._topics[topic][1]

    def columns(self, topic: str, fields: Sequence[str]) -> list[Floats]:
        layout, offsets = self._topics[topic]
        columns = gather(self.path, offsets, layout.record, fields, np.float32)
        factors = (FORMAT_TO_STRUCT[layout.codes[field]][1] for field in fields)
        return [
            column.astype(np.float64) * factor if factor else column
            for column, factor in zip(columns, factors, strict=True)
        ]

    def unit(self, topic: str, field: str) -> float | None:
        layout = self._topics[topic][0]
        position = list(layout.codes).index(field)
        letter, scale = (t[position : position + 1] for t in self._units.get(layout.name, ("", "")))
        in_hundredths = scale == "B" and not FORMAT_TO_STRUCT[layout.codes[field]][1]
        unit = STATED_UNITS.get(letter)
        return unit / 100 if unit and in_hundredths else unit

    def _index(self) -> Index:
        index, lengths = Index(self.path), np.zeros(256, dtype=np.int64)
        size, position, covered = self.path.stat().st_size, 0, 0
        with (
            self.path.open("rb") as file,
            progress_bar("indexing", size, "B", self.progress) as bar,
        ):
            while position < size:
                file.seek(position)
                block = file.read(SPAN + LONGEST_RECORD)
                for match in _FMT.finditer(block):
                    key, length = match[1][0], match[2][0]
                    if not lengths[key] and length >= RECORD_HEADER:
                        lengths[key] = length
                        self._define(
                            key, length, *(t.rstrip(b"\0").decode() for t in match.groups()[2:])
                        )
                lengths[0x80] = 89
                data = np.frombuffer(block, np.uint8)
                starts = _records(data, lengths)
                kinds = data[starts + 2]
                index.add(kinds, starts + position)
                covered += int(lengths[kinds].sum())
                step = max(SPAN, int(starts[-1] + lengths[kinds[-1]]) if len(starts) else 0)
                position += step
                bar.update(min(step, len(block)))
            # Flash chips are written in pages, whose unused end is padding and not damage.
            file.seek(covered)
            if size - covered > 512 or file.read().strip(b"\0\xff"):
                self.warn(DAMAGED)
        return index

    def _define(self, key: int, length: int, name: str, codes: str, columns: str) -> None:
        """Keep a record type's layout if it is consistent with itself."""
        names = columns.split(",")
        if len(set(names)) != len(codes) or len(names) != len(codes) or not all(names):
            return
        if not set(codes) <= FORMAT_TO_STRUCT.keys():
            return
        packing = [FORMAT_TO_STRUCT[code][0] for code in codes]
        if RECORD_HEADER + struct.calcsize("<" + "".join(packing)) == length:
            kinds = [f"S{p[:-1]}" if p.endswith("s") else f"<{p}" for p in packing]
            record = np.dtype([(",header", "V3"), *zip(names, kinds, strict=True)])
            self._layouts[key] = _Layout(name, record, dict(zip(names, codes, strict=True)))

    def _rows(self, name: str, *fields: str) -> Iterable[tuple[Any, ...]]:
        if name not in self._all or not set(fields) <= self._all[name][0].codes.keys():
            return ()
        layout, offsets = self._all[name]
        return zip(
            *(c.tolist() for c in gather(self.path, offsets, layout.record, fields)), strict=True
        )

    def _add(self, layout: _Layout, offsets: Offsets) -> None:
        marks = dict(zip(self._units.get(layout.name, ("",))[0], layout.codes, strict=False))
        instance = marks.get("#", INSTANCE_FIELDS.get(layout.name, ""))
        if layout.codes.get(instance) not in ("b", "B"):
            self._topics[layout.name] = layout, offsets
            return
        (numbers,) = gather(self.path, offsets, layout.record, [instance])
        for number in np.unique(numbers):
            name = f"{layout.name}[{number}]" if number else layout.name
            self._topics[name] = layout, offsets[numbers == number]

    def _clock(self, layout: _Layout, offsets: Offsets) -> Stamps:
        clock = next(iter(layout.codes))
        (stamps,) = gather(self.path, offsets, layout.record, [clock], np.int64)
        stamps *= CLOCK_FIELDS[clock]
        return stamps


def _records(data: NDArray[np.uint8], lengths: Stamps) -> Stamps:
    """Where the whole records of one span start. Marker bytes inside a record start none."""
    starts = np.flatnonzero(data[: min(SPAN, max(len(data) - 2, 0))] == 0xA3)
    starts = starts[data[starts + 1] == 0x95]
    ends = starts + lengths[data[starts + 2]]
    whole = (ends > starts) & (ends <= len(data))
    starts, ends = starts[whole], ends[whole]
    true = np.ones(len(starts), dtype=bool)
    for k in np.flatnonzero(ends[:-1] > starts[1:]).tolist():
        if true[k]:
            true[k + 1 : np.searchsorted(starts, ends[k])] = False
    found: Stamps = starts[true]
    return found
