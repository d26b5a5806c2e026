"""Failures that say how to mend them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._numerics.types import ArrayLike
from .._validation.options import quietly
from ..statistics import EstimatorStatistic

# Two routes to one value may differ by this share of it, and by the second share of the largest beside it.
_RELATIVE_ERROR = 1e-7
_ABSOLUTE_ERROR = 1e-9


@contextmanager
def advising(subject: object, problem: str, remedy: str) -> Iterator[None]:
    """Turn any failure within into an AssertionError that says what is wrong and how to mend it."""
    try:
        with quietly(), np.errstate(all="ignore"):
            yield
    except Exception as error:
        detail = f"\n({type(error).__name__}: {str(error).strip()})" if str(error) else ""
        if isinstance(subject, EstimatorStatistic):
            subject = subject.statistic
        raise AssertionError(f"{type(subject).__name__} {problem}. To mend it, {remedy}.{detail}") from error


def require(condition: object) -> None:
    if not condition:
        raise AssertionError


def require_close(found: ArrayLike, expected: ArrayLike) -> None:
    finite = np.abs(np.asarray(expected)[np.isfinite(expected)])
    require(np.allclose(found, expected, rtol=_RELATIVE_ERROR, atol=_ABSOLUTE_ERROR * finite.max(initial=0)))
