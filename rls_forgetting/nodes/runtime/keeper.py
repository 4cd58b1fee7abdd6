"""Keeps an estimate on disk as it is learned, from a thread: a slow disk holds up no callback."""

import os
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path

from rls_forgetting.errors import InputError
from rls_forgetting.files import write_atomically
from rls_forgetting.learning import saved_estimate
from rls_forgetting.learning.learner import Learner

RESUME = "RLS_FORGETTING_RESUME"
"""The variable that names a folder of one launch, from which a respawned estimator goes on.

It is no parameter, since a dump of one would resume some later flight from this one.
"""


class Keeper:
    """Writes one file at a time, in the order asked."""

    def __init__(self, learner: Learner) -> None:
        self.problem = ""
        """Why the last write failed, if it did."""
        self._learner = learner
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._writes: list[Future[None]] = []
        self._saved_at, self._saved = time.monotonic(), learner.learned

    def save_if_due(self, path: Path, every: float) -> None:
        """Save, if these seconds have passed, there is news, and the disk is free."""
        due = 0.0 < every <= time.monotonic() - self._saved_at
        if due and (self._learner.learned != self._saved or self.problem) and self.wait(0.0):
            self.save(path)

    def save(self, path: Path) -> None:
        """Begin to replace the file with the estimate as it is now."""
        self._saved_at, self._saved = time.monotonic(), self._learner.learned
        self._writes = [self._thread.submit(self._write, path, saved_estimate.dumps(self._learner))]

    def wait(self, seconds: float) -> bool:
        """Return whether all was written within this time."""
        return not wait(self._writes, seconds).not_done

    def close(self) -> None:
        """Finish what is under way."""
        self._thread.shutdown()

    def _write(self, path: Path, text: str) -> None:
        try:
            write_atomically(path, text)
        except InputError as error:
            self.problem = str(error)
        else:
            self.problem = ""


def check_writable(save_path: str) -> None:
    """Try the folder, since its permissions say nothing of a read-only or a full disk."""
    if not save_path:
        return
    target = Path(save_path).expanduser().resolve()
    trial = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        try:
            trial.write_text("\n")
        finally:
            trial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"save_path: cannot write in {target.parent}: {error.strerror}; choose another"
        ) from None
