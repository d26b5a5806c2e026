"""The process's settings while blocks run: one BLAS thread, and memory that is reused."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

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
