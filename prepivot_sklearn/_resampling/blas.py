"""The process's settings while blocks run: one BLAS thread, and memory that is reused."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits: list[Any] = []


@cache
def _blas() -> ThreadpoolController:
    """The BLAS libraries. The first call also frees one large, untouched array: glibc then reuses smaller freed
    ones, where it would hand them back and fault them in again for every block (mallopt(3), M_MMAP_THRESHOLD)."""
    np.empty(30 * 2**20, np.uint8)
    return ThreadpoolController().select(user_api="blas")


def _let_go() -> None:
    """From threadpoolctl 3.8, the thread that sets a limit owns OpenBLAS until it leaves a ``with`` block."""
    with _blas().limit(limits=None):
        pass


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread: workers must not oversubscribe, and its rounding must not vary with them.

    The limit is the whole process's, so the first thread in sets it and the last one out lifts it.
    """
    with _lock:
        _limits.append(None if _limits else _blas().limit(limits=1))
        _let_go()
    try:
        yield
    finally:
        with _lock:
            if limit := _limits.pop():
                limit.restore_original_limits()
                _let_go()
