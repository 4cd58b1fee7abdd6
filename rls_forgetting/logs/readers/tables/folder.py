"""A folder with a CSV file for each topic, as ulog2csv and `rostopic echo -p` write them."""

import os
import re

from rls_forgetting.errors import InputError
from rls_forgetting.logs.readers.tables.columns import Table
from rls_forgetting.logs.readers.tables.log import TableLog
from rls_forgetting.logs.readers.tables.text import TextTable
from rls_forgetting.logs.source import listing

# The start of a PX4 topic's name is not part of the log's, even if every file has it.
_LEAD = re.compile(r"(?:^|(?<=_))(?:vehicle|actuator|sensor|mavros)_.*")


class FolderLog(TableLog):
    """Signals are `topic.column`, where the topic is what differs between the files' names."""

    format = "folder of CSV files"

    def tables(self) -> list[Table]:
        files = [
            f
            for f in sorted(self.path.iterdir())
            if f.suffix.lower() == ".csv" and f.name[0] != "."
        ]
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
