"""Run blocks of work in order, here or on joblib's workers, with the same result either way."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import joblib
from joblib.parallel import BACKENDS, get_active_backend
from sklearn.utils.parallel import Parallel, delayed

from .blas import one_blas_thread
from .progress import progress_bar

# Takes spans of item numbers, and yields one result for each span. It may have a flag, ``thread_safe``.
Work = Callable[[Iterable[range]], Iterator[Any]]

_TRIAL_SECONDS = 0.05
_WORTH_THREADS_SECONDS = 0.1
_WORTH_PROCESSES_SECONDS = 1.0
# About what new processes take to import scikit-learn.
_START_SECONDS = 2.5
_TASK_SECONDS = 0.2
# More threads than this mostly wait for the interpreter's lock.
_MAX_THREADS = 4


class _Shared:
    """The work, as an argument that joblib's Dask backend finds large enough to send only once."""

    def __init__(self, work: Work) -> None:
        self.work = work

    def __sizeof__(self) -> int:
        return 2**20


def _run_task(shared: _Shared, spans: list[range]) -> tuple[list[tuple[range, Any]], float]:
    began = time.perf_counter()
    with one_blas_thread():
        return list(zip(spans, shared.work(spans), strict=True)), time.perf_counter() - began


class _Job:
    """The blocks that are left, which may move from one place to the next.

    ``deliver`` takes each span and its result, in order, and returns True to stop. ``pace`` is the seconds
    that a block takes here.
    """

    def __init__(self, work: Work, starts: range, deliver: Callable[[range, Any], bool]) -> None:
        self._work, self._deliver, self.starts, self.pace = work, deliver, starts, 0.0

    @property
    def seconds_left(self) -> float:
        return self.pace * len(self.starts)

    def _spans(self, starts: range) -> Iterator[range]:
        return (range(start, min(start + starts.step, self.starts.stop)) for start in starts)

    def _take(self, span: range, result: Any) -> None:
        stop = self._deliver(span, result)
        self.starts = range(self.starts.stop if stop else span.stop, self.starts.stop, self.starts.step)

    def run_here(self, leave: Callable[[float], bool]) -> None:
        """Until ``leave``, given the seconds so far, is True."""
        began = time.perf_counter()
        blocks = zip(self._spans(self.starts), self._work(self._spans(self.starts)), strict=True)
        for n_done, (span, result) in enumerate(blocks, start=1):
            self._take(span, result)
            self.pace = (elapsed := time.perf_counter() - began) / n_done
            if not self.starts or leave(elapsed):
                return

    def share(self, parallel: Any, delay: Any, per_task: float, leave: Callable[[float, int], bool]) -> None:
        """Until ``leave``, given the seconds that workers have spent and the blocks they did, is True."""
        starts, shared, leaving, seconds, n_done = self.starts, _Shared(self._work), False, 0.0, 0
        step = max(int(per_task), 1)

        def tasks() -> Iterator[Any]:
            # Stopping the supply, rather than abandoning the results, leaves the workers alive.
            for first in range(0, len(starts), step):
                if leaving or not self.starts:
                    return
                yield delay(_run_task)(shared, list(self._spans(starts[first : first + step])))

        for results, spent in parallel(tasks()):
            for span, result in results:
                if self.starts:
                    self._take(span, result)
            seconds, n_done = seconds + spent, n_done + len(results)
            leaving = leaving or leave(seconds, n_done)


def _no_backend_is_named() -> bool:
    """joblib follows a hint only then."""
    return isinstance(get_active_backend(prefer="threads")[0], BACKENDS["threading"])


def _try_threads(job: _Job, n_workers: int) -> None:
    """Threads start at once, but take turns outside NumPy's loops. Stay with them while that is the lesser cost."""
    n_threads = min(n_workers, _MAX_THREADS)

    def leave(seconds: float, n_done: int) -> bool:
        pace = seconds / n_done / n_threads
        behind_processes = (pace - job.pace / n_workers) * len(job.starts)
        return seconds > 2 * _TASK_SECONDS * n_threads and (pace > job.pace or behind_processes > _START_SECONDS)

    # scikit-learn's wrappers reset the process's warning filters in each task, which threads would race for.
    parallel = joblib.Parallel(n_jobs=n_threads, prefer="threads", batch_size=1, return_as="generator")
    per_task = min(_TASK_SECONDS / 2 / job.pace, len(job.starts) / (8 * n_threads))
    job.share(parallel, joblib.delayed, per_task, leave)


def run_blocks(
    work: Work,
    n_items: int,
    block_size: int,
    consume: Callable[[Any], bool | None],
    *,
    n_jobs: int | None,
    progress: bool,
    unit: str,
    start: int = 0,
) -> None:
    """Hand each block's result to ``consume``, in order, until that returns True. Items before
    ``start`` are already done.

    The first blocks run here and are timed. Timing decides where the others run and how many go into
    one task, never what they are.
    """
    n_workers, backend = joblib.effective_n_jobs(n_jobs), get_active_backend()[0]
    is_loky = isinstance(backend, BACKENDS["loky"])

    def deliver(span: range, result: Any) -> bool:
        advance(len(span))
        return bool(consume(result))

    def worth(seconds: float) -> Callable[[float], bool]:
        """When to share. Any backend but the default was asked for, and is used at once."""
        if n_workers == 1 or not is_loky:
            return lambda _: n_workers > 1
        return lambda elapsed: elapsed > _TRIAL_SECONDS and job.seconds_left > seconds

    with progress_bar(progress, n_items, unit) as advance, one_blas_thread():
        advance(start)
        job = _Job(work, range(start, n_items, block_size), deliver)
        if n_workers > 1 and is_loky and _no_backend_is_named() and getattr(work, "thread_safe", False):
            job.run_here(worth(_WORTH_THREADS_SECONDS))
            if job.starts:
                _try_threads(job, n_workers)
        job.run_here(worth(_WORTH_PROCESSES_SECONDS))
        if job.starts:
            return_as = "generator" if backend.supports_return_generator else "list"
            per_task = min(_TASK_SECONDS / job.pace, len(job.starts) / (4 * n_workers))
            job.share(Parallel(n_jobs=n_jobs, batch_size=1, return_as=return_as), delayed, per_task, lambda *_: False)
