"""When two values of a statistic are equal: the one place where ties are judged."""

from dataclasses import dataclass

import numpy as np

from . import Array


@dataclass(frozen=True)
class Precision:
    """How far rounding can move a statistic.

    The rounding of the data moves it by a share of its distribution's spread, even when its value is 0.
    The rounding of the arithmetic moves it by a share of its value.
    """

    of_spread: float
    of_value: float

    def tolerance(self, observed: Array, spread: Array) -> Array:
        """Values within this distance of ``observed`` tie with it. An infinity ties only with itself."""
        return np.where(np.isfinite(observed), self.of_spread * spread + self.of_value * np.abs(observed), 0)

    def tolerance_among(self, observed: Array, null: Array) -> Array:
        """The tolerance for ``observed`` (...), with the spread taken from a ``null`` sample (..., draws)."""
        sample = np.concatenate([observed[..., None], null[..., :1024]], axis=-1)
        sample[~np.isfinite(sample)] = 0
        distance = np.abs(sample - np.median(sample, axis=-1, keepdims=True))
        spread = np.quantile(distance, 0.8, axis=-1, method="higher")
        return self.tolerance(observed, np.maximum(spread, distance[..., 0]))


def at_least(null: Array, observed: Array, tolerance: Array) -> Array:
    """Which of ``null`` (..., draws) are above ``observed`` (...) or tie with it."""
    return null >= (observed - tolerance).astype(null.dtype)[..., None]


def at_most(null: Array, observed: Array, tolerance: Array) -> Array:
    """Which of ``null`` (..., draws) are below ``observed`` (...) or tie with it."""
    return null <= (observed + tolerance).astype(null.dtype)[..., None]
