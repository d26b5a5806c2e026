"""The process's settings while blocks run: one BLAS thread, and memory that is reused."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from .._numerics.types import Untyped

# Just under the largest block that glibc will learn to reuse.
_LARGE_BYTES = 30 * 2**20

_lock = threading.Lock()
# One entry for each holder. Only the first has a limit to lift.
_limits: list[Untyped] = []


@cache
def _blas() -> ThreadpoolController:
    """The controller of the BLAS libraries.

    The first call also allocates and frees one large array. After that, glibc reuses smaller freed arrays. Otherwise it
    would return them to the system, and page them in again for every block (see M_MMAP_THRESHOLD in mallopt(3)).
    """
    np.empty(_LARGE_BYTES, np.uint8)
    return ThreadpoolController().select(user_api="blas")


def _let_go() -> None:
    """Release this thread's ownership of OpenBLAS.

    From threadpoolctl 3.8, the thread that sets a limit owns OpenBLAS until it leaves a ``with`` block.
    """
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
            limit = _limits.pop()
            if limit:
                limit.restore_original_limits()
                _let_go()
