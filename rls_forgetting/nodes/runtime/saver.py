"""Writes files from a thread, so that a slow disk holds up no callback."""

from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path

from rls_forgetting.files import write_atomically


class Saver:
    """Writes one file at a time, in the order asked."""

    def __init__(self) -> None:
        self.problem = ""
        """Why the last write failed, if it did."""
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._writes: list[Future[None]] = []

    @property
    def busy(self) -> bool:
        """Whether a write is under way."""
        return not all(write.done() for write in self._writes)

    def save(self, path: Path, text: str) -> None:
        """Begin to replace the file."""
        self._writes = [self._thread.submit(self._write, path, text)]

    def wait(self, seconds: float | None = None) -> bool:
        """Return whether all was written within this time."""
        return not wait(self._writes, seconds).not_done

    def close(self) -> None:
        """Finish what is under way."""
        self._thread.shutdown()

    def _write(self, path: Path, text: str) -> None:
        try:
            write_atomically(path, text)
        except ValueError as error:  # an InputError, or a name that no file can have
            self.problem = str(error)
        else:
            self.problem = ""
