"""The files of a bag as one stream of serialised messages.

A rosbag2 folder is read file by file, not through its metadata.yaml: that file is missing after
a power loss, and rosbags yields no messages where its QoS text differs from the storage's.
"""

import re
import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import yaml
from rosbags import rosbag1, rosbag2

from rls_forgetting.errors import InputError
from rls_forgetting.logs.formats import EXPECTED, MCAP, ROS1, SQLITE, ZSTD, first_bytes
from rls_forgetting.logs.readers.bags.records import (
    LARGEST_RECORD,
    Batch,
    Record,
    Topic,
    batched,
    has_chunk_indexes,
    inflate,
    mcap_batches,
    scan_mcap,
    scan_ros1,
    scan_sqlite,
    zstd,
)
from rls_forgetting.logs.source import listing

MOST_EXPANSION = 1000
_STORAGE_NAME = re.compile(r"(.*?)(?:_(\d+))?\.(?:mcap|db3)(?:\.zstd)?")
_KINDS = {
    MCAP: ("rosbag2 (MCAP)", ".mcap", scan_mcap),
    SQLITE: ("rosbag2 (sqlite3)", ".db3", scan_sqlite),
    ROS1: ("ROS 1 bag", ".bag", scan_ros1),
}


class _Source(NamedTuple):
    """One file's messages of some topics: one by one, and in batches if it has a quicker way."""

    records: Callable[[Collection[str]], Iterator[Record]]
    batches: Callable[[Collection[str]], Iterator[Batch]] | None = None


class BagStorage:
    """A ROS 1 bag, a rosbag2 folder or one of its files, open until `stack` closes."""

    def __init__(self, path: Path, stack: ExitStack, warn: Callable[[str], None]) -> None:
        self.format = ""
        self.topics: dict[str, Topic] = {}
        self.counts: Counter[str] = Counter()
        self.start = 2**63 - 1
        self.damaged = False
        self._stack, self._warn = stack, warn
        self._sources: list[_Source] = []
        self._scratch = Path(stack.enter_context(TemporaryDirectory(prefix="rls_forgetting_")))
        for file in self._files(path) if path.is_dir() else [path]:
            self._add(file)

    @property
    def is_ros1(self) -> bool:
        """Whether messages are in ROS 1's serialisation and not CDR."""
        return self.format == _KINDS[ROS1][0]

    def messages(self, names: Collection[str]) -> Iterator[Record]:
        """The messages of these topics, each topic's in the order they were recorded."""
        for source in self._sources:
            yield from self._unpacked_messages(source.records(names))

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        """The messages of these topics, many of one topic at a time."""
        for source in self._sources:
            if source.batches is None:
                yield from batched(self._unpacked_messages(source.records(names)))
                continue
            for batch in source.batches(names):
                is_packed = batch.message(0).startswith(ZSTD)
                yield from (
                    batched(self._unpacked_messages(batch.records())) if is_packed else [batch]
                )

    def _unpacked_messages(self, records: Iterator[Record]) -> Iterator[Record]:
        for topic, time, data in records:
            if data.startswith(ZSTD) and not self.is_ros1:
                with suppress(zstd.ZstdError):
                    data = inflate("zstd", data)
            yield topic, time, bytes(data)

    def _files(self, folder: Path) -> list[Path]:
        found = {f: m for f in folder.iterdir() if (m := _STORAGE_NAME.fullmatch(f.name))}
        # A recorder that was stopped while compressing leaves both forms of a file.
        files = [f for f in found if f.suffix != ".zstd" or f.with_suffix("") not in found]
        files.sort(key=lambda file: (found[file][1], int(found[file][2] or 0)))
        listed = _listed_files(folder / "metadata.yaml")
        if present := [folder / name for name in listed if (folder / name).is_file()]:
            if absent := [name for name in listed if not (folder / name).is_file()]:
                self._warn(f"the bag lacks {listing(absent)}; its other files were read")
            return present
        if not files:
            raise InputError(f"a folder with no .mcap or .db3 file; {EXPECTED}")
        if len({found[file][1] for file in files}) > 1:
            raise InputError(
                f"a folder of several bags; give one of {listing(f.name for f in files)}"
            )
        return files

    def _add(self, original: Path) -> None:
        stem = self._scratch / str(len(self._sources))
        file = (
            self._unpacked(original, stem) if first_bytes(original).startswith(ZSTD) else original
        )
        head = first_bytes(file)
        magic = next((magic for magic in _KINDS if head.startswith(magic)), None)
        if magic is None:
            self._note_damage(original)
            self._sources.append(_Source(lambda _: iter(())))
            return
        self.format, suffix, scan = _KINDS[magic]
        # rosbags goes by the suffix, and puts a database's path into a URI without quoting it.
        link = stem.with_suffix(suffix)
        journal = file.with_name(file.name + "-wal")
        if magic == SQLITE and journal.is_file() and journal.stat().st_size:
            self._note_damage(original)
            _merge_journal(file, journal, link)
        else:
            link.symlink_to(file.resolve())
        # A damaged file can fail anywhere in a parser, with any exception.
        try:
            if magic == MCAP and not has_chunk_indexes(link):
                # rosbags would stop at the first message that is out of order.
                self._add_scanned(lambda: scan(link), original)
                if not _ends_with(link, MCAP + b"0\r\n"):
                    self._note_damage(original)
            else:
                reader = rosbag1.Reader(link) if magic == ROS1 else rosbag2.Reader(link)
                self._add_indexed(reader, original, link if magic == MCAP else None)
        except Exception:
            self._note_damage(original)
            self._add_scanned(lambda: scan(link), original)

    def _add_indexed(
        self, reader: rosbag1.Reader | rosbag2.Reader, original: Path, mcap: Path | None
    ) -> None:
        reader.open()
        self._stack.callback(reader.close)
        topics = {c.id: Topic(c.topic, c.msgtype, c.msgdef.data) for c in reader.connections}
        for connection in reader.connections:
            self.topics.setdefault(connection.topic, topics[connection.id])
            self.counts[connection.topic] += connection.msgcount
        if any(connection.msgcount for connection in reader.connections):
            self.start = min(self.start, reader.start_time)

        def source(names: Collection[str]) -> Iterator[Record]:
            if wanted := [c for c in reader.connections if c.topic in names]:
                try:
                    for connection, time, data in reader.messages(wanted):
                        yield topics[connection.id], time, data
                except Exception:
                    self._note_damage(original)

        def chunks(names: Collection[str]) -> Iterator[Batch]:
            assert mcap
            try:
                yield from mcap_batches(mcap, topics, names, lambda: self._note_damage(original))
            except ValueError:
                self._note_damage(original)

        def unbatched(names: Collection[str]) -> Iterator[Record]:
            return (record for batch in chunks(names) for record in batch.records())

        # rosbags would unpack a chunk to whatever size it declares.
        self._sources.append(_Source(unbatched, chunks) if mcap else _Source(source))

    def _add_scanned(self, scan: Callable[[], Iterator[Record]], original: Path) -> None:
        def records() -> Iterator[Record]:
            try:
                yield from scan()
            except Exception:
                self._note_damage(original)

        for topic, time, _ in records():
            self.topics.setdefault(topic.name, topic)
            self.counts[topic.name] += 1
            self.start = min(self.start, time)
        self._sources.append(_Source(lambda names: (r for r in records() if r[0].name in names)))

    def _unpacked(self, file: Path, target: Path) -> Path:
        room = max(MOST_EXPANSION * file.stat().st_size, LARGEST_RECORD)
        with zstd.open(file, "rb") as packed, target.open("wb") as unpacked:
            try:
                while block := packed.read1(1 << 16):
                    if (room := room - unpacked.write(block)) < 0:
                        raise InputError(
                            f"{file.name} unpacks to over {MOST_EXPANSION} times its size, the "
                            "limit; if that is right, unpack it with zstd -d"
                        )
            except (EOFError, zstd.ZstdError):
                self._note_damage(file)
        return target

    def _note_damage(self, file: Path) -> None:
        self.damaged = True
        self._warn(f"{file.name} is truncated or damaged; the messages before that point were read")


def _ends_with(path: Path, ending: bytes) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - len(ending), len(ending)))
        return file.read() == ending


def _listed_files(metadata: Path) -> list[str]:
    """The storage files that a metadata.yaml names, or none if it cannot be read."""
    try:
        text = metadata.read_text(errors="replace")
        # Only this list is parsed, so that nothing else in the file can take long.
        entry = re.search(r"relative_file_paths:( *\[[^][&*]*\]|(\r?\n *- .*)+)", text)
        return [Path(name).name for name in yaml.load(entry[1], yaml.BaseLoader)] if entry else []
    except (OSError, yaml.YAMLError, TypeError, RecursionError):
        return []


def _merge_journal(database: Path, journal: Path, target: Path) -> None:
    """Apply the write-ahead log of a recorder that was killed, to a copy of its database."""
    shutil.copyfile(database, target)
    shutil.copyfile(journal, target.with_name(target.name + "-wal"))
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(target)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
