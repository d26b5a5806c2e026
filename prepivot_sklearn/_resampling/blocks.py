"""Run blocks of work in order, here or on joblib's workers, with the same result either way."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Generic, TypeVar

import joblib
import sklearn.utils.parallel

from .._numerics.types import Untyped
from .backends import Backend, active_backend
from .blas import one_blas_thread

Outcome = TypeVar("Outcome")

#: How long a worker's task should take.
TASK_SECONDS = 0.2
# A job is worth threads if it fills one task, and processes, which take seconds to start, if it fills five.
_THREADS = 1
_PROCESSES = 5
# Outside NumPy only one thread runs at a time. So processes are used once the tasks times the workers reach this.
_OUTGROWS_THREADS = 200
# The pace is trusted once it has been timed for this share of the shortest job that is worth workers.
_TIMED_SHARE = 0.05
# Each worker gets at least so many tasks, so that all end at about the same time.
_TASKS_PER_WORKER = 4
# A backend that returns results only at the end gets this many tasks for each worker at once, so that a test can stop.
_TASKS_PER_WAVE = 2
# joblib's Dask backend sends an argument only once if it claims to be this large.
_LARGE_BYTES = 2**20

# A user's code may keep state, so no two threads of a worker run it at once.
_one_at_a_time = threading.RLock()


@dataclass(eq=False)
class _WorkerTask(Generic[Outcome]):
    """The work that is sent to a worker. ``work`` maps a span of the ``items`` to its outcome."""

    work: Callable[[range], Outcome]
    items: range
    thread_safe: bool

    def __sizeof__(self) -> int:
        return _LARGE_BYTES

    def block(self, start: int) -> Outcome:
        return self.work(range(start, min(start + self.items.step, self.items.stop)))


def _run_task(job: _WorkerTask[Outcome], starts: range) -> list[Outcome]:
    turn = nullcontext() if job.thread_safe else _one_at_a_time
    with one_blas_thread(), turn:
        return [job.block(start) for start in starts]


def run_blocks(
    work: Callable[[range], Outcome],
    items: range,
    consume: Callable[[Outcome], object],
    *,
    n_jobs: int | None,
    thread_safe: bool = False,
) -> None:
    """Hand ``consume`` the result of each block of ``items.step`` items, in order, until it returns True.

    The first blocks run here and are timed. Timing decides where the others run and how many go into one task,
    never what they are. Work that is not ``thread_safe`` goes to processes, or stays here.
    """
    job = _WorkerTask(work, items, thread_safe)
    n_workers = joblib.effective_n_jobs(n_jobs)
    worth = _seconds_worth_sharing(thread_safe) if n_workers > 1 else float("inf")

    began = time.perf_counter()
    for n_done, start in enumerate(items, 1):
        if consume(job.block(start)):
            return
        elapsed = time.perf_counter() - began
        pace = elapsed / n_done
        left = items[n_done:]
        if left and elapsed >= _TIMED_SHARE * worth and pace * len(left) >= worth:
            _share(job, left, consume, n_workers, pace)
            return


def _seconds_worth_sharing(thread_safe: bool) -> float:
    """How long a job must take to be worth workers."""
    backend = active_backend()
    if backend.uses_threads and not thread_safe:
        return float("inf")
    # joblib follows a hint only if no backend was named. Inside a worker, it names threads.
    if thread_safe and active_backend(prefer="threads") != backend:
        return _THREADS * TASK_SECONDS
    if backend.starts_interpreters:
        return _PROCESSES * TASK_SECONDS
    return 0


def _share(
    job: _WorkerTask[Outcome], left: range, consume: Callable[[Outcome], object], n_workers: int, pace: float
) -> None:
    """Run the remaining blocks on workers. ``left`` holds their starts, and a block takes about ``pace`` seconds."""
    most_blocks = len(left) / (_TASKS_PER_WORKER * n_workers)
    task_blocks = max(int(min(TASK_SECONDS / pace, most_blocks)), 1)
    suits_threads = job.thread_safe and pace * len(left) * n_workers < _OUTGROWS_THREADS * TASK_SECONDS
    hint = {"prefer": "threads"} if suits_threads else {}
    backend = active_backend(**hint)
    runner = _runner_for(backend)
    return_as = "generator" if backend.yields_results else "list"
    wave = len(left) if backend.yields_results else _TASKS_PER_WAVE * n_workers * task_blocks
    stopped = False

    def tasks(starts: range) -> Iterator[object]:
        # Stopping the supply, rather than abandoning the results, leaves the workers alive.
        for first in range(0, len(starts), task_blocks):
            if stopped:
                return
            yield runner.delayed(_run_task)(job, starts[first : first + task_blocks])

    with runner.Parallel(n_jobs=n_workers, batch_size=1, return_as=return_as, **hint) as parallel:
        while left and not stopped:
            for outcomes in parallel(tasks(left[:wave])):
                stopped = stopped or any(map(consume, outcomes))
            left = left[wave:]


def _runner_for(backend: Backend) -> Untyped:
    """The module whose ``Parallel`` and ``delayed`` to use.

    scikit-learn's carry its settings to processes, but reset the warning filters that threads share.
    """
    return joblib if backend.uses_threads else sklearn.utils.parallel
