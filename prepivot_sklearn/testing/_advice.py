"""Failures that say how to mend them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._validation.options import quietly


@contextmanager
def advising(subject: Any, problem: str, remedy: str) -> Iterator[None]:
    """Turn any failure within into an AssertionError that says what is wrong and how to mend it."""
    try:
        with quietly(), np.errstate(all="ignore"):
            yield
    except Exception as error:
        detail = f"\n({type(error).__name__}: {str(error).strip()})" if str(error) else ""
        raise AssertionError(f"{type(subject).__name__} {problem}. To mend it, {remedy}.{detail}") from error


def require(condition: Any) -> None:
    if not condition:
        raise AssertionError


def require_close(found: Any, expected: Any) -> None:
    finite = np.abs(np.asarray(expected)[np.isfinite(expected)])
    require(np.allclose(found, expected, rtol=1e-7, atol=1e-9 * finite.max(initial=0)))
