"""Batched arithmetic that knows nothing of tests."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def batches(n: int, size: float) -> list[slice]:
    """Slices of at least 1 and about ``size`` items. scikit-learn's version is too slow for a hot loop."""
    step = max(int(size), 1)
    return [slice(start, min(start + step, n)) for start in range(0, n, step)]
