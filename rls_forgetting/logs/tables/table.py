"""What a CSV file and a set of MATLAB vectors have in common: columns of one length."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from rls_forgetting.logs.source import Floats


class Table(ABC):
    """Named columns. `topic` is what its channels' names begin with, in a log of several tables."""

    names: list[str]
    topic = ""
    has_header = True
    time_unit: int | None = None
    """Nanoseconds per unit of its times, where the program that wrote it is known."""

    sample_rate: float | None = None
    """Rows a second, where the file states that."""

    @abstractmethod
    def blocks(
        self, columns: Sequence[int], time: int | None = None, strict: Collection[int] = ()
    ) -> Iterator[Floats]:
        """Some columns, a block of rows at a time. A cell without a number is NaN.

        The `time` column may hold dates. What is wrong in a `strict` column is reported.
        """

    def head(self, columns: Sequence[int]) -> Floats:
        """The first block of rows."""
        return next(self.blocks(columns), np.empty((0, len(columns))))

    def read(
        self, columns: Sequence[int], time: int | None, strict: Collection[int]
    ) -> list[Floats]:
        """Whole columns."""
        # Growing in place spares the memory that joining the blocks would take.
        whole = [bytearray() for _ in columns]
        for block in self.blocks(columns, time, strict):
            for column, values in zip(whole, block.T, strict=True):
                column += values.tobytes()
        return [np.frombuffer(column, np.float64) for column in whole]


class Vectors(Table):
    """Arrays of one length that are already in memory, by their names in the log."""

    def __init__(self, vectors: dict[str, Floats], topic: str = "") -> None:
        self.names = [name.removeprefix(f"{topic}.") for name in vectors]
        self.topic, self._vectors = topic, list(vectors.values())

    def blocks(
        self, columns: Sequence[int], time: int | None = None, strict: Collection[int] = ()
    ) -> Iterator[Floats]:
        yield np.array([self._vectors[column] for column in columns], dtype=np.float64).T
