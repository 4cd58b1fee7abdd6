"""Spreads jobs over the cores, and leaves no process behind however the command ends."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from rls_forgetting.errors import RunError
from rls_forgetting.progress import progress_bar

Job = TypeVar("Job")
Result = TypeVar("Result")

_function: Callable[[Any], Any]  # set in each worker


def cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_order(
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    label: str,
    processes: int | None = None,
    progress: bool = False,
) -> list[Result]:
    """Return `function` of each job. The function, with any data it holds, is sent only once."""
    count = min(processes or cores(), len(jobs))
    with workers(function, label, count, progress) as map_jobs:
        return map_jobs(jobs)


@contextmanager
def workers(
    function: Callable[[Job], Result], label: str, processes: int, progress: bool
) -> Iterator[Callable[[Sequence[Job]], list[Result]]]:
    """Give a `map_in_order` to call again and again, with the same processes and progress bar."""
    with (
        progress_bar(label, 0, "runs", progress) as bar,
        _started(function, processes) as outcomes,
    ):
        bar.unit_scale = False

        def map_jobs(jobs: Sequence[Job]) -> list[Result]:
            bar.total = bar.n + len(jobs)
            results = []
            for outcome in outcomes(jobs):
                results.append(outcome)
                bar.update()
            return results

        yield map_jobs


@contextmanager
def _started(
    function: Callable[[Job], Result], count: int
) -> Iterator[Callable[[Sequence[Job]], Iterator[Result]]]:
    if count <= 1:
        yield lambda jobs: map(function, jobs)
        return
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, _start_worker, (function, lifeline))

    def outcomes(jobs: Sequence[Job]) -> Iterator[Result]:
        # Ctrl-C reaches the whole process group. Workers started from a thread that blocks it are
        # deaf to it from their first instruction, and it cannot break into their start either.
        deaf = (signal.SIG_BLOCK, {signal.SIGINT})
        with ThreadPoolExecutor(1, initializer=signal.pthread_sigmask, initargs=deaf) as starter:
            futures = starter.submit(lambda: [pool.submit(_work, job) for job in jobs]).result()
        return (future.result() for future in futures)

    try:
        yield outcomes
    except BrokenProcessPool:
        raise RunError("a worker process was killed; if memory ran out, lower --jobs") from None
    finally:
        held.close()
        pool.shutdown()
        lifeline.close()


def _start_worker(function: Callable[[Any], Any], lifeline: Connection) -> None:
    global _function
    _function = function
    threading.Thread(target=_exit_when_dropped, args=(lifeline,), daemon=True).start()


def _exit_when_dropped(lifeline: Connection) -> None:
    """Nothing is ever sent: the wait ends when the parent closes its end, or dies."""
    lifeline.poll(None)
    os._exit(0)


def _work(job: Any) -> Any:
    return _function(job)
