"""Run blocks of work in order, here or on joblib's workers, with the same result either way."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from joblib.parallel import BACKENDS, get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

# Takes spans of item numbers, and yields one result for each span.
Work = Callable[[Iterable[range]], Iterator[Any]]

_TRIAL_SECONDS = 0.05
_WORTH_PROCESSES_SECONDS = 1.0
_TASK_SECONDS = 0.2

_controller = cache(ThreadpoolController)
_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@cache
def _keep_freed_memory() -> None:
    """Free one large, untouched array. glibc then reuses smaller freed ones, where it would otherwise hand
    them back to the system and fault them in again for every block (mallopt(3), M_MMAP_THRESHOLD)."""
    np.empty(30 * 2**20, np.uint8)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread: workers must not oversubscribe, and its rounding must not vary with them.

    The limit is the whole process's, so the first thread in sets it and the last one out lifts it.
    """
    _keep_freed_memory()
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if limit := _blas_limits.pop():
                limit.restore_original_limits()


@contextmanager
def progress_bar(enabled: bool, total: int, unit: str) -> Iterator[Callable[[int], Any]]:
    """Yields a function that advances a bar, or does nothing."""
    if not enabled:
        yield lambda _: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("progress=True needs tqdm: run `pip install tqdm`.") from error
    with tqdm(total=total, unit=f" {unit}") as bar:
        yield bar.update


class _Shared:
    """The work, as an argument that joblib's Dask backend finds large enough to send only once."""

    def __init__(self, work: Work) -> None:
        self.work = work

    def __sizeof__(self) -> int:
        return 2**20


def _run_task(shared: _Shared, spans: list[range]) -> list[tuple[range, Any]]:
    with one_blas_thread():
        return list(zip(spans, shared.work(spans), strict=True))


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
    starts = range(start, n_items, block_size)
    n_workers = effective_n_jobs(n_jobs)
    backend = get_active_backend()[0]

    def span(start: int) -> range:
        return range(start, min(start + block_size, n_items))

    def worth_sharing(elapsed: float, n_done: int) -> bool:
        if n_workers == 1 or n_done == len(starts):
            return False
        if not isinstance(backend, BACKENDS["loky"]):
            return True
        return elapsed > _TRIAL_SECONDS and elapsed * (len(starts) / n_done - 1) > _WORTH_PROCESSES_SECONDS

    with ExitStack() as stack:
        advance = stack.enter_context(progress_bar(progress, n_items, unit))
        advance(start)
        stack.enter_context(one_blas_thread())
        began = time.perf_counter()
        for n_done, result in enumerate(work(map(span, starts)), start=1):
            advance(len(span(starts[n_done - 1])))
            if consume(result):
                return
            if worth_sharing(elapsed := time.perf_counter() - began, n_done):
                break
        else:
            return

        starts, shared, stopped = starts[n_done:], _Shared(work), False
        per_task = max(min(int(_TASK_SECONDS * n_done / elapsed), len(starts) // (4 * n_workers)), 1)

        def tasks() -> Iterator[Any]:
            # Stopping the supply, rather than abandoning the results, leaves the workers alive.
            for first in range(0, len(starts), per_task):
                if not stopped:
                    yield delayed(_run_task)(shared, [span(s) for s in starts[first : first + per_task]])

        return_as = "generator" if backend.supports_return_generator else "list"
        for results in Parallel(n_jobs=n_jobs, batch_size=1, return_as=return_as)(tasks()):
            for done, result in results:
                if not stopped:
                    advance(len(done))
                    stopped = bool(consume(result))
