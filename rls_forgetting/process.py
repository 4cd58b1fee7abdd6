"""Sets up a process. Imports nothing heavy, because all of it must be done before numpy loads."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from types import FrameType

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
LAUNCHER = "RLS_FORGETTING_LAUNCHER"
"""The variable of the environment with the id of the process that a node must not outlive."""
# Seconds between two checks that the launcher still runs.
LAUNCHER_CHECK = 0.1


def use_one_blas_thread() -> None:
    """Keep BLAS on the calling thread: at these sizes its helpers add only jitter and load."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"


def end_with_launcher() -> None:
    """Send this process SIGTERM when its launcher has ended, in whatever way.

    The launcher is the process named in `LAUNCHER`, or else a parent that is `ros2 launch` or
    `ros2 run`. A node started from a shell or a script has none. This needs Linux's /proc.
    """
    named = os.environ.pop(LAUNCHER, "")
    launcher = int(named) if named.isdecimal() else os.getppid()
    words = [word.rpartition(b"/")[2] for word in _about(launcher, "cmdline").split(b"\0")]
    is_ros2 = {(b"ros2", b"launch"), (b"ros2", b"run")} & set(pairwise(words))

    def watch() -> None:
        # The state follows the name in brackets. Z is a process that has ended.
        while _about(launcher, "stat").rpartition(b") ")[2][:1] not in (b"", b"Z"):
            time.sleep(LAUNCHER_CHECK)
        os.kill(os.getpid(), signal.SIGTERM)

    if (named.isdecimal() or is_ros2) and _about(os.getpid(), "stat"):
        threading.Thread(target=watch, daemon=True).start()


def _about(process: int, what: str) -> bytes:
    try:
        return Path("/proc", str(process), what).read_bytes()
    except (FileNotFoundError, ProcessLookupError, PermissionError):
        return b""


class Stop:
    """Turns Ctrl-C and `kill`, however many, into one request that is met between callbacks."""

    def __init__(self) -> None:
        self.requested = False
        self._at_once: Callable[[], object] | None = None
        self._earlier = {
            number: signal.signal(number, self._handle)
            for number in STOP_SIGNALS
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN  # nohup
        }

    @contextmanager
    def at_once(self, action: Callable[[], object]) -> Iterator[None]:
        """Inside this block the first signal runs `action`, which is to exit or to raise."""
        self._at_once = action
        try:
            if self.requested:
                action()
            yield
        finally:
            self._at_once = None

    @contextmanager
    def waking(self, wake: Callable[[], object]) -> Iterator[None]:
        """Inside this block a signal calls `wake` from a thread.

        Python runs no handler while the main thread waits inside DDS.
        """

        def watch() -> None:
            if reader.recv(1):
                self.requested = True
                wake()

        reader, writer = socket.socketpair()
        writer.setblocking(False)
        earlier = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            signal.set_wakeup_fd(earlier)
            writer.close()
            watcher.join()
            reader.close()

    def release(self) -> None:
        """Give the signals back; but once one has come, the process is ending, so ignore more."""
        for number, handler in self._earlier.items():
            signal.signal(number, signal.SIG_IGN if self.requested else handler)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.requested = True
        action, self._at_once = self._at_once, None
        if action:
            action()
