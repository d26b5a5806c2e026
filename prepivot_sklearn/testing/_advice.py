"""Assertions whose failures say how to fix the statistic or parameter."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._numerics.types import ArrayLike
from .._validation.options import quietly
from ..statistics import EstimatorStatistic

# Two computations of one value may differ by the first share of that value, plus the second share of the largest value
# in the array.
_RELATIVE_ERROR = 1e-7
_ABSOLUTE_ERROR = 1e-9


@contextmanager
def explaining_failure(subject: object, problem: str, remedy: str) -> Iterator[None]:
    """Turn any exception in the block into an AssertionError that says what is wrong and how to fix it."""
    try:
        with quietly(), np.errstate(all="ignore"):
            yield
    except Exception as error:
        detail = f"\n({type(error).__name__}: {str(error).strip()})" if str(error) else ""
        if isinstance(subject, EstimatorStatistic):
            subject = subject.statistic
        raise AssertionError(f"{type(subject).__name__} {problem}. To fix it, {remedy}.{detail}") from error


def require(condition: object) -> None:
    if not condition:
        raise AssertionError


def require_close(found: ArrayLike, expected: ArrayLike) -> None:
    finite = np.abs(np.asarray(expected)[np.isfinite(expected)])
    require(np.allclose(found, expected, rtol=_RELATIVE_ERROR, atol=_ABSOLUTE_ERROR * finite.max(initial=0)))
