"""When two values of a statistic are equal: the one place where ties are judged."""

from dataclasses import dataclass

import numpy as np

from . import Array, batches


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
        n = sample.shape[-1]
        distance = np.abs(sample - np.sort(sample, axis=-1)[..., n // 2, None])
        spread = np.sort(distance, axis=-1)[..., 4 * n // 5]
        return self.tolerance(observed, np.maximum(spread, distance[..., 0]))


def at_least(null: Array, observed: Array, tolerance: Array) -> Array:
    """Which of ``null`` (..., draws) are above ``observed`` (...) or tie with it."""
    return null >= (observed - tolerance).astype(null.dtype)[..., None]


def at_most(null: Array, observed: Array, tolerance: Array) -> Array:
    """Which of ``null`` (..., draws) are below ``observed`` (...) or tie with it."""
    return null <= (observed + tolerance).astype(null.dtype)[..., None]


def count_true(mask: Array) -> Array:
    """The number of true values along the last axis. Adding bytes is fastest, while they can't overflow."""
    total = np.zeros(mask.shape[:-1], np.int32)
    for part in batches(mask.shape[-1], 255):
        total += np.einsum("...b->...", mask[..., part].view(np.uint8))
    return total
