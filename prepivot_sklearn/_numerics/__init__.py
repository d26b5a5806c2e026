"""Batched arithmetic that knows nothing of tests."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
