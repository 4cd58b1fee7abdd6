"""Scores candidates in worker processes and ranks them. No worker outlives the command."""

import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeVar

from rls_forgetting.errors import RunError
from rls_forgetting.estimation.estimator import without_floor_warnings
from rls_forgetting.progress import progress_bar
from rls_forgetting.tuning.candidates import PAPER, Candidate

Job = TypeVar("Job")
Result = TypeVar("Result")

_function: Callable[[Any], Any]  # set in each worker


class Score(NamedTuple):
    """Lower is better, and infinite is a failed run. `total` ranks; the others explain it."""

    candidate: Candidate
    total: float
    following: float
    """What is lost in following the aircraft."""
    wandering: float
    """What is lost to noise."""


@dataclass(frozen=True, eq=False)
class Tuning:
    """The outcome. `nodes` is the parameter file, and `names` says what the scores' parts mean."""

    ranked: list[Score]
    paper: Score
    names: tuple[str, str, str]
    method: str
    step: float
    nodes: dict[str, dict[str, Any]]
    warnings: list[str]
    held_out: tuple[float, float] | None = None
    """The prediction errors of the best and of the paper's settings, on data kept from tuning."""
    tried: dict[Candidate, float] = field(default_factory=dict)
    """The score of each candidate in the search, where only the finalists are `ranked`."""
    unit: str = "rad/s²"
    """Of the score and its parts."""

    @property
    def best(self) -> Score:
        """The winner."""
        return self.ranked[0]

    @property
    def also_ran(self) -> dict[Candidate, float]:
        """Each law's best in the search, best first, where that is not among the ranked."""
        found: dict[str, Candidate] = {}
        for candidate in sorted(self.tried, key=self.tried.__getitem__):
            found.setdefault(candidate.law, candidate)
        ranked = {score.candidate for score in self.ranked}
        return {each: self.tried[each] for each in found.values() if each not in ranked}


def rank(
    judge: Callable[[Candidate], Score],
    candidates: Iterable[Candidate],
    processes: int | None,
    progress: bool,
) -> tuple[list[Score], Score]:
    """Return the candidates' scores, best first, and the score of the paper's settings."""
    entrants = list(dict.fromkeys(candidates))
    jobs = list(dict.fromkeys([*entrants, PAPER]))
    scores = map_in_order(partial(quietly, judge), jobs, "tuning", processes, progress)
    return in_order(scores[: len(entrants)]), scores[jobs.index(PAPER)]


def in_order(scores: Iterable[Score], why: str = "") -> list[Score]:
    """Return the scores, best first. If all are failures, raise RunError with `why` one was."""
    ranked = sorted(scores, key=lambda score: score.total)
    if not math.isfinite(ranked[0].total):
        raise RunError(
            f"every candidate lost the aircraft{why and f' ({why})'}, so nothing is written; check "
            "the gains, the sign of L and the aileron's limits with `rls-forgetting simulate`"
        )
    return ranked


def quietly(judge: Callable[[Job], Result], job: Job) -> Result:
    """Call a judge without warnings about floors, also in a worker."""
    with without_floor_warnings():
        return judge(job)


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
            bar.total = round(bar.n) + len(jobs)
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
    count = min(count, 2 * cores())  # more would only take memory
    pool = ProcessPoolExecutor(count, context, _start_worker, (function, lifeline))

    def outcomes(jobs: Sequence[Job]) -> Iterator[Result]:
        # Ctrl-C reaches the whole process group. Workers inherit the signal mask of the thread that
        # starts them, so they ignore it from their first instruction.
        blocked = (signal.SIG_BLOCK, {signal.SIGINT})
        with ThreadPoolExecutor(1, initializer=signal.pthread_sigmask, initargs=blocked) as starter:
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
