"""ArduPilot logs as text (.log), as Mission Planner converts them: a line for each record."""

import io
from array import array
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from rls_forgetting.logs.readers.autopilots.log import AutopilotLog
from rls_forgetting.logs.readers.tables.layout import HEAD_BYTES, encoding_of
from rls_forgetting.logs.roles.dialects.ardupilot import (
    CLOCK_FIELDS,
    INSTANCE_FIELDS,
    firmware_among,
)
from rls_forgetting.logs.source import BLOCK, DAMAGED, Floats, Stamps
from rls_forgetting.progress import progress_bar

TEXT_CODES = "anNZ"


class TextLog(AutopilotLog):
    """The values are already scaled, as pymavlink gives those of the binary log."""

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
        self.origin = int(min(filter(np.isfinite, firsts), default=0))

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
                    text += rest.encode()
                    numbers.append(number)
        return lines

    def _note(self, name: str, cells: list[str]) -> None:
        """Take a line that describes the log."""
        row = dict(zip(self._layouts.get(name, ()), cells, strict=False))
        with suppress(KeyError, IndexError, ValueError):
            if name == "FMT":
                self._layouts[cells[2]] = dict(zip(cells[4:], cells[3], strict=True)) or {"": ""}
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
        except ValueError:  # Text, such as a mode's name, becomes NaN.
            table = np.genfromtxt(io.BytesIO(text), delimiter=",", comments="\0")
            table = table.reshape(len(numbers), -1)
        fields, order = list(self._layouts[name]), np.array(numbers)
        instance = self._instances.get(name, "")
        which = table[:, fields.index(instance)] if instance in fields else np.zeros(len(table))
        topics = []
        for number in np.unique(np.nan_to_num(which)):
            rows = np.nan_to_num(which) == number
            topics.append(f"{name}[{number:g}]" if number else name)
            self._topics[topics[-1]] = dict(zip(fields, table[rows].T, strict=True)), order[rows]
        return topics
