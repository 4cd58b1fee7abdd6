"""PX4 ULog files. pyulog reads their definitions, and all of a damaged one; numpy their samples.

pyulog alone takes about four times as long on a default log, and keeps every field of each topic.
"""

import io
from array import array
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, redirect_stdout
from functools import cache, partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from pyulog import ULog

from rls_forgetting.errors import InputError
from rls_forgetting.logs.readers.autopilots.log import (
    SPAN,
    AutopilotLog,
    Index,
    Offsets,
    at_least,
    gather,
)
from rls_forgetting.logs.source import DAMAGED, LATEST_STAMP, Floats, Stamps
from rls_forgetting.logs.stamps import when_measured
from rls_forgetting.progress import progress_bar

FILE_HEADER, MESSAGE_HEADER, DATA_HEADER = 16, 3, 5
LONGEST_MESSAGE = MESSAGE_HEADER + 2**16
MICROSECOND = 1_000
DATA = ord("D")
MESSAGE_TYPES = list(b"BFIMPQARDLCSO")
APPENDED_FLAG = FILE_HEADER + MESSAGE_HEADER + 8


class Px4Log(AutopilotLog):
    """A header, then messages of a length, a type and a body."""

    format = "PX4 ULog"

    def __init__(self, path: Path, progress: bool, stack: ExitStack | None = None) -> None:
        super().__init__(path, progress)
        self._offsets: dict[str, Offsets] = {}
        with path.open("rb") as file:
            outline = self._outline(file)
        log = outline and _parsed(partial(io.BytesIO, outline[0]))
        if not outline or not log or log.file_corruption:
            outline, log = None, _parsed(lambda: path.open("rb"))
        if log.file_corruption:
            self.warn(DAMAGED)
        start = log.start_timestamp * MICROSECOND
        self.origin = start if start < LATEST_STAMP else 0
        values = [(0, *entry) for entry in log.initial_parameters.items()] + log.changed_parameters
        self.parameter_history = [
            (stamp * MICROSECOND, name, value)
            for stamp, name, value in values
            if isinstance(value, int | float)
        ]
        release, commit = (log.msg_info_dict.get(key) for key in ("ver_sw_release", "ver_sw"))
        if isinstance(release, int):
            version = ".".join(str(release >> shift & 0xFF) for shift in (24, 16, 8))
            self.firmware = f"PX4 v{version} ({str(commit)[:8]})"
        self._topics: dict[str, dict[str, Any]] = {}
        for data in log.data_list:
            if "timestamp" in data.data:
                name = f"{data.name}[{data.multi_id}]" if data.multi_id else data.name
                self._topics[name] = data.data
                if outline:
                    self._offsets[name] = outline[1].take(data.msg_id)
        self._fields = {
            topic: [
                name for name in data if not name.startswith("timestamp") and "_padding" not in name
            ]
            for topic, data in self._topics.items()
        }

    def fields(self, topics: Iterable[str] | None = None) -> dict[str, list[str]]:
        return self._fields

    def stamps(self, topic: str, measured: bool = False) -> Stamps:
        has_both = measured and "timestamp_sample" in self._topics[topic]
        clocks = self._read(topic, ["timestamp", "timestamp_sample"][: 1 + has_both], np.int64)
        for clock in clocks:
            clock *= MICROSECOND
        return when_measured(clocks[0], clocks[-1])

    def columns(self, topic: str, fields: Sequence[str]) -> list[Floats]:
        return self._read(topic, fields, np.float32)

    def release(self) -> None:
        super().release()
        self._offsets.clear()

    def unit(self, topic: str, field: str) -> float | None:
        return 1.0

    def _read(self, topic: str, fields: Sequence[str], kind: type) -> list[NDArray[Any]]:
        data = self._topics[topic]
        if topic not in self._offsets:
            with np.errstate(invalid="ignore"):  # Damaged bytes may spell a signalling NaN.
                return [data[name].astype(at_least(kind, data[name].dtype)) for name in fields]
        kinds = [(name, values.dtype) for name, values in data.items()]
        return gather(self.path, self._offsets[topic], np.dtype(kinds), fields, kind)

    def _outline(self, file: BinaryIO) -> tuple[bytes, Index] | None:
        """The log with one sample of each topic, and where the others are; None if it is untidy."""
        head = file.read(APPENDED_FLAG + 1)
        if len(head) <= APPENDED_FLAG or (head[FILE_HEADER + 2] == ord("B") and head[-1] & 1):
            return None
        outline, index = bytearray(head[:FILE_HEADER]), Index(self.path)
        sizes = np.zeros(2**16, dtype=np.int64)
        size, position = self.path.stat().st_size, FILE_HEADER
        with progress_bar("indexing", size, "B", self.progress) as bar:
            while position < size:
                file.seek(position)
                block = file.read(SPAN + LONGEST_MESSAGE)
                edges, data = _edges(block), np.frombuffer(block + b"\0\0", np.uint8)
                starts, lengths = edges[:-1], np.diff(edges)
                if not len(starts):
                    self.warn(DAMAGED)
                    break
                types = data[starts + 2]
                keep, samples = types != DATA, np.flatnonzero(types == DATA)
                keys = data[starts[samples] + 3] | data[starts[samples] + 4].astype(np.uint16) << 8
                unseen = np.flatnonzero(sizes[keys] == 0)
                new = unseen[np.unique(keys[unseen], return_index=True)[1]]
                sizes[keys[new]], keep[samples[new]] = lengths[samples[new]], True
                # pyulog stamps a changed parameter with the time of the sample before it.
                keep[:-1] |= types[1:] == ord("P")
                if not np.isin(types[keep], MESSAGE_TYPES).all() or np.any(
                    sizes[keys] != lengths[samples]
                ):
                    return None
                for k in np.flatnonzero(keep).tolist():
                    outline += block[edges[k] : edges[k + 1]]
                index.add(keys, starts[samples] + position + DATA_HEADER)
                position += int(edges[-1])
                bar.update(int(edges[-1]))
        return bytes(outline), index


def _edges(block: bytes) -> Stamps:
    """Where the whole messages of one span start, and where the last of them ends."""
    edges, at, end = array("q"), 0, min(SPAN, len(block) - 2)
    add = edges.append
    while at < end:
        add(at)
        at += block[at] + 256 * block[at + 1] + 3
    if at <= len(block):
        add(at)
    return np.frombuffer(edges, np.int64)


class _Definitions(ULog):
    """A log without its data. The pyulog that suits numpy 1 has no option for this."""

    def _read_file_data(self, *arguments: Any, **options: Any) -> None:
        return


def _parsed(source: Callable[[], BinaryIO]) -> Any:
    with redirect_stdout(io.StringIO()):
        try:
            with source() as head, source() as whole:
                _check_formats(_Definitions(head).message_formats)
                return ULog(whole)
        except Exception as error:  # What pyulog raises differs between its versions.
            raise InputError(f"not a readable ULog ({error}); download it again") from None


def _check_formats(formats: dict[str, Any]) -> None:
    """Raise ValueError if a type has more numbers than fit a message, which pyulog would list."""

    @cache
    def numbers(name: str) -> int:
        fields = formats[name].fields if name in formats else ()
        return sum(max(size, 1) * numbers(kind) for kind, size, _ in fields) or 1

    if any(numbers(name) > LONGEST_MESSAGE for name in formats):
        raise ValueError("it declares a topic that is larger than a message")
