"""ArduPilot's DataFlash logs: binary (.bin), and as the text (.log) that Mission Planner writes."""

import io
import re
from array import array
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rls_forgetting.errors import InputError
from rls_forgetting.logs.readers.autopilots.log import SPAN, AutopilotLog, Index, Offsets, gather
from rls_forgetting.logs.readers.tables.layout import HEAD_BYTES, encoding_of
from rls_forgetting.logs.roles.ardupilot import (
    CLOCK_FIELDS,
    INSTANCE_FIELDS,
    firmware_among,
)
from rls_forgetting.logs.source import BLOCK, DAMAGED, DEGREE, LATEST_STAMP, Floats, Stamps
from rls_forgetting.progress import progress_bar

FIELD_TYPES = {
    "b": "i1",
    "B": "u1",
    "h": "i2",
    "H": "u2",
    "i": "i4",
    "I": "u4",
    "q": "i8",
    "Q": "u8",
}
FIELD_TYPES |= {"g": "f2", "f": "f4", "d": "f8", "n": "S4", "N": "S16", "Z": "S64", "a": "S64"}
FIELD_TYPES |= {"c": "i2", "C": "u2", "e": "i4", "E": "u4", "L": "i4", "M": "i1"}
"""The little-endian numpy type of each letter in an FMT record."""
FACTORS = dict.fromkeys("cCeE", 0.01) | {"L": 1e-7}
TEXT_CODES = "anNZ"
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
        values = list(self._rows("PARM", "TimeUS", "Name", "Value"))
        values = values or [(0, *row) for row in self._rows("PARM", "Name", "Value")]
        self.parameter_history = [(t * 1_000, name.decode("latin-1"), x) for t, name, x in values]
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
        factors = (FACTORS.get(layout.codes[field]) for field in fields)
        return [
            column.astype(np.float64) * factor if factor else column
            for column, factor in zip(columns, factors, strict=True)
        ]

    def unit(self, topic: str, field: str) -> float | None:
        layout = self._topics[topic][0]
        position = list(layout.codes).index(field)
        letter, scale = (t[position : position + 1] for t in self._units.get(layout.name, ("", "")))
        in_hundredths = scale == "B" and layout.codes[field] not in FACTORS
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
        if not set(codes) <= FIELD_TYPES.keys():
            return
        kinds = [f"<{FIELD_TYPES[code]}" for code in codes]
        record = np.dtype([(",header", "V3"), *zip(names, kinds, strict=True)])
        if record.itemsize == length:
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


class TextLog(AutopilotLog):
    """A line for each record, with values that are already scaled."""

    format = "ArduPilot text log"

    def __init__(self, path: Path, progress: bool, stack: ExitStack) -> None:
        super().__init__(path, progress)
        self._layouts: dict[str, dict[str, str]] = {}
        self._names: dict[str, str] = {}
        self._instances = dict(INSTANCE_FIELDS)
        lines = self._sorted_lines()
        self._topics: dict[str, tuple[dict[str, Floats], Stamps]] = {}
        self._unparsed = {
            name: found for name, found in lines.items() if found[1] and self._is_timed(name)
        }
        self._fields: dict[str, list[str]] = {}
        firsts = []
        for name in list(self._unparsed):
            codes = self._layouts[name]
            with suppress(ValueError):
                first = float(self._unparsed[name][0].partition(b",")[0])
                firsts += (
                    [first * CLOCK_FIELDS[next(iter(codes))]] if first or name == "ATT" else []
                )
            numeric = [field for field in list(codes)[1:] if codes[field] not in TEXT_CODES]
            has_instances = self._instances.get(name) in codes
            self._fields |= dict.fromkeys(self._parse(name) if has_instances else [name], numeric)
        self.origin = int(min((first for first in firsts if 0 <= first < LATEST_STAMP), default=0))

    def fields(self, topics: Iterable[str] | None = None) -> dict[str, list[str]]:
        return self._fields

    def stamps(self, topic: str, measured: bool = False) -> Stamps:
        clock, times = next(iter(self._topic(topic)[0].items()))
        return np.clip(np.nan_to_num(times), 0, 1e12 * 3).astype(np.int64) * CLOCK_FIELDS[clock]

    def order(self, topic: str) -> Stamps:
        return self._topic(topic)[1]

    def columns(self, topic: str, fields: Sequence[str]) -> list[Floats]:
        return [self._topic(topic)[0][field] for field in fields]

    def _topic(self, topic: str) -> tuple[dict[str, Floats], Stamps]:
        if topic not in self._topics:
            self._parse(topic)
        return self._topics[topic]

    def _is_timed(self, name: str) -> bool:
        return next(iter(self._layouts[name])) in CLOCK_FIELDS

    def _sorted_lines(self) -> dict[str, tuple[bytearray, "array[int]"]]:
        """For each type of record, its lines without the type's name, and their numbers."""
        lines: dict[str, tuple[bytearray, array[int]]] = {}
        with self.path.open("rb") as file:
            encoding = encoding_of(file.read(HEAD_BYTES))
        with (
            self.path.open("rb") as file,
            io.TextIOWrapper(file, encoding, errors="replace") as decoded,
            progress_bar("reading", self.path.stat().st_size, "B", self.progress) as bar,
        ):
            for number, line in enumerate(decoded):
                name, _, rest = line.partition(",")
                name = name.strip()
                if number % BLOCK == 0:
                    bar.update(file.tell() - bar.n)
                if name in ("FMT", "FMTU", "PARM", "MSG"):
                    self._note(name, [cell.strip() for cell in rest.split(",")])
                elif name in self._layouts and "Z" not in self._layouts[name].values():
                    if rest.count(",") != len(self._layouts[name]) - 1:
                        if (
                            not set(TEXT_CODES) & set(self._layouts[name].values())
                            and name != "MODE"
                        ):
                            self.warn(DAMAGED)
                        continue
                    text, numbers = lines.setdefault(name, (bytearray(), array("q")))
                    text += rest.strip().encode() + b"\n"
                    numbers.append(number)
        return lines

    def _note(self, name: str, cells: list[str]) -> None:
        """Take a line that describes the log."""
        row = dict(zip(self._layouts.get(name, ()), cells, strict=False))
        with suppress(KeyError, IndexError, ValueError):
            if name == "FMT":
                layout = dict(zip(cells[4:], cells[3], strict=True)) or {"": ""}
                self._layouts.setdefault(cells[2], layout)
                self._names[cells[0]] = cells[2]
            elif name == "FMTU":
                described = self._names[row["FmtType"]]
                self._instances[described] = list(self._layouts[described])[
                    row["UnitIds"].index("#")
                ]
            elif name == "PARM":
                stamp = int(row.get("TimeUS", 0)) * 1_000
                self.parameter_history.append((stamp, row["Name"], float(row["Value"])))
            else:
                self.firmware = self.firmware or firmware_among([row["Message"]])

    def _parse(self, name: str) -> list[str]:
        """Turn one type's lines into numbers, and return the topics that its instances make."""
        text, numbers = self._unparsed.pop(name)
        try:
            table = np.loadtxt(io.BytesIO(text), delimiter=",", comments=None, ndmin=2)
        except ValueError:
            table = np.empty((0, 0))
        if len(table) != len(numbers):  # Text, such as a mode's name, becomes NaN.
            lines = text.split(b"\n")[:-1]
            table = np.array([[_number(cell) for cell in line.split(b",")] for line in lines])
        fields, order = list(self._layouts[name]), np.array(numbers)
        instance = self._instances.get(name, "")
        which = table[:, fields.index(instance)] if instance in fields else np.zeros(len(table))
        topics = []
        for number in np.unique(np.nan_to_num(which)):
            rows = np.nan_to_num(which) == number
            topics.append(f"{name}[{number:g}]" if number else name)
            self._topics[topics[-1]] = dict(zip(fields, table[rows].T, strict=True)), order[rows]
        return topics


def _number(cell: bytes | bytearray) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan
