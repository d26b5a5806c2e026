"""Run blocks of work in order, here or on joblib's workers, with the same result either way."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import joblib
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed

from .blas import one_blas_thread

# Maps a span of item numbers to a result.
Work = Callable[[range], Any]

# How long a worker's task should take. A job is worth threads if it fills one, and processes, which take
# seconds to start, if it fills five. Threads take turns outside NumPy, so long jobs on many cores outgrow them.
TASK_SECONDS = 0.2
_THREADS, _PROCESSES, _OUTGROWS_THREADS = 1, 5, 200
# A user's code may keep state, so no two threads of a worker run it at once.
_one_at_a_time = threading.RLock()


class _Task:
    """The work, as an argument that joblib's Dask backend finds large enough to send only once."""

    def __init__(self, work: Work, thread_safe: bool) -> None:
        self.work, self.thread_safe = work, thread_safe

    def __sizeof__(self) -> int:
        return 2**20


def _run(task: _Task, spans: list[range]) -> list[Any]:
    with one_blas_thread(), nullcontext() if task.thread_safe else _one_at_a_time:
        return [task.work(span) for span in spans]


def run_blocks(
    work: Work, items: range, consume: Callable[[Any], Any], *, n_jobs: int | None, thread_safe: bool = False
) -> None:
    """Hand ``consume`` the result of each block of ``items.step`` items, in order, until it returns True.

    The first blocks run here and are timed. Timing decides where the others run and how many go into one task,
    never what they are. Work that is not ``thread_safe`` goes to processes, or stays here.
    """
    n_workers, backend = joblib.effective_n_jobs(n_jobs), get_active_backend()[0]
    # joblib follows a hint only if no backend was named. Inside a worker, it names threads.
    unnamed = type(get_active_backend(prefer="threads")[0]) is not type(backend)
    if getattr(backend, "uses_threads", False) and not thread_safe:
        n_workers = 1
    worth = _THREADS if unnamed and thread_safe else _PROCESSES if type(backend).__name__ == "LokyBackend" else 0

    def spans(starts: range) -> list[range]:
        return [range(start, min(start + items.step, items.stop)) for start in starts]

    began, left, pace = time.perf_counter(), items, 0.0
    while left:
        if consume(work(*spans(left[:1]))):
            return
        left, elapsed = left[1:], time.perf_counter() - began
        pace = elapsed / (len(items) - len(left))
        if n_workers > 1 and elapsed >= worth * TASK_SECONDS / 20 and pace * len(left) >= worth * TASK_SECONDS:
            break
    if not left:
        return

    step = max(int(min(TASK_SECONDS / pace, len(left) / (4 * n_workers))), 1)
    task, stopped, lazily = _Task(work, thread_safe), False, backend.supports_return_generator
    options = {"n_jobs": n_workers, "batch_size": 1, "return_as": "generator" if lazily else "list"}
    if thread_safe and pace * len(left) * n_workers < _OUTGROWS_THREADS * TASK_SECONDS:
        options["prefer"] = "threads"
    # scikit-learn's wrappers carry its settings to processes, but reset the warning filters that threads share.
    on_threads = getattr(get_active_backend(prefer=options.get("prefer"))[0], "uses_threads", False)
    parallel, delay = (joblib.Parallel(**options), joblib.delayed) if on_threads else (Parallel(**options), delayed)

    def tasks(starts: range) -> Iterator[Any]:
        # Stopping the supply, rather than abandoning the results, leaves the workers alive.
        for first in range(0, len(starts), step):
            if stopped:
                return
            yield delay(_run)(task, spans(starts[first : first + step]))

    # A backend that returns only when all is done gets a few tasks at a time, so that it can stop.
    wave = len(left) if lazily else 2 * n_workers * step
    with parallel:
        while left and not stopped:
            for results in parallel(tasks(left[:wave])):
                stopped = stopped or any(map(consume, results))
            left = left[wave:]
