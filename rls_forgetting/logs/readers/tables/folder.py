"""A folder with a table for each topic, or with one column in each file.

ulog2csv and `rostopic echo -p` write the first kind, and flight-test recorders the second.
"""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from statistics import mode

import numpy as np

from rls_forgetting.errors import InputError
from rls_forgetting.logs.formats import TABLE_SUFFIXES
from rls_forgetting.logs.readers.tables.columns import Table
from rls_forgetting.logs.readers.tables.layout import column_layout
from rls_forgetting.logs.readers.tables.log import TableLog
from rls_forgetting.logs.readers.tables.text import TextTable
from rls_forgetting.logs.roles.picks import ColumnName
from rls_forgetting.logs.source import Floats, listing

# The start of a PX4 topic's name is not part of the log's, even if every file has it.
_LEAD = re.compile(r"(?:^|(?<=_))(?:vehicle|actuator|sensor|mavros)_.*")


_SATELLITE_CLOCK = re.compile(r"(?i)utc|gps.?(time|sec)|(\b|_)i?tow(\b|_)")


class ColumnFiles(Table):
    """Files with one column each, and the same rows. A column is named after its file."""

    def __init__(self, files: dict[str, TextTable]) -> None:
        self.names, self._files = list(files), list(files.values())
        self.labels = {
            k: f"{name} ({unit})"
            for k, (name, file) in enumerate(files.items())
            if (unit := ColumnName.parse(file.names[0]).unit)
        }
        # A receiver's time is sampled like any signal, and so repeats; it only gives the rate.
        for k in (k for k, name in enumerate(self.names) if _SATELLITE_CLOCK.search(name)):
            steps = np.diff(self._files[k].head([0])[:, 0])
            if np.mean(steps > 0) > 0.9 and 1e-3 <= (step := np.nanmedian(steps)) <= 0.5:
                self.sample_rate = float(f"{1 / step:.3g}")

    def blocks(
        self, columns: Sequence[int], time: int | None = None, strict: Collection[int] = ()
    ) -> Iterator[Floats]:
        yield np.column_stack(self.read(columns, time, strict))

    def read(
        self, columns: Sequence[int], time: int | None, strict: Collection[int]
    ) -> list[Floats]:
        found = [
            self._files[k].read([0], 0 if k == time else None, [0] * (k in strict))[0]
            for k in columns
        ]
        needed = {self.names[k]: len(v) for k, v in zip(columns, found, strict=True) if k in strict}
        if len(set(needed.values())) > 1:
            counts = listing(f"{name} has {count}" for name, count in needed.items())
            raise InputError(
                f"the files have different numbers of rows ({counts}); make them equal"
            )
        # The rows of a file of another length cannot be placed, so it is left out.
        rows = next(iter(needed.values()), None) or mode(map(len, found))
        return [values if len(values) == rows else np.full(rows, np.nan) for values in found]


class FolderLog(TableLog):
    """Signals are `topic.column`, where the topic is what differs between the files' names."""

    format = "folder of CSV files"

    def tables(self) -> list[Table]:
        files = sorted(f for f in self.path.iterdir() if f.suffix.lower() in TABLE_SUFFIXES)
        files = [file for file in files if file.name[0] != "." and file.is_file()]
        singles = {file: layout for file in files if (layout := column_layout(file))}
        if len(singles) > len(files) / 2:
            return [
                ColumnFiles({file.stem: TextTable(file, self, singles[file]) for file in singles})
            ]
        files = [file for file in files if file.suffix.lower() == ".csv"] or files
        tables: dict[str, Table] = {}
        unread = "it has none"
        for file in files:
            try:
                tables[file.stem] = TextTable(file, self)
            except InputError as error:  # A topic with no samples, or with only text.
                unread = f"{file.name}: {error}"
        if not tables:
            raise InputError(f"no CSV file in the folder can be read; {unread}")
        if len(logs := [stem for stem in tables if stem.endswith("_vehicle_attitude_0")]) > 1:
            raise InputError(f"the files of several logs ({listing(logs)}); give each a folder")
        shared = os.path.commonprefix(list(tables))  # noqa: RUF071 (they are not paths)
        shared = _LEAD.sub("", re.sub(r"[^\W_]*$", "", shared))
        is_px4 = any(re.search(r"vehicle_(attitude|angular|odometry)", stem) for stem in tables)
        are_numbered = sum(stem.endswith("_0") for stem in tables) > len(tables) / 2
        for stem, table in tables.items():
            if not table.has_header and len(table.names) == 2 and len(tables) > 1:
                table.names = ["time", "data"]
            topic = re.sub(r"_?slash_", "/", stem.removeprefix(shared)).lstrip("/")
            if is_px4 and table.names[0] == "timestamp":
                table.time_unit = 1_000
            if are_numbered and table.names[0] == "timestamp":
                topic = re.sub(r"_(\d+)$", r"[\1]", topic).removesuffix("[0]")
            if any(re.match(r"field\b", name) for name in table.names):
                table.names = [name.removeprefix("field.") for name in table.names]
                table.time_unit = 1
            table.topic = topic if len(tables) > 1 else ""
        return list(tables.values())
