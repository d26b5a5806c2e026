"""The summaries that the ANOVA-type statistic needs: the samples' means, and traces of their sums of products."""

from typing import NamedTuple

import numpy as np

from .._numerics import Array

# Subtracting the squared means from raw sums of products loses digits. If they exceed the remainder by this factor, the
# rows are centred first.
_MOST_CANCELLED = 1e3


class SampleSums(NamedTuple):
    """The means and traces of k samples under P arrangements. A_g is the centred sum of products of sample g.

    Attributes
    ----------
    means : (P, k, columns).
    traces : (P, k) tr(A_g).
    products : (P, k, k) tr(A_g A_h).
    """

    means: Array
    traces: Array
    products: Array

    def have_cancelled(self, sizes: Array) -> Array:
        """(P,) whether the means are so large that raw sums of products have lost the digits of the spread."""
        return np.asarray(np.square(self.means).sum(axis=2) @ sizes > _MOST_CANCELLED * self.traces.min(axis=1))


def sums_of(samples: list[Array], centres: bool) -> SampleSums:
    """Summarize k samples (P, n_g, columns). ``centres`` centres them first, which is slower but loses no digits."""
    sizes = np.array([sample.shape[1] for sample in samples])
    means = np.stack([np.ones(size) @ sample / size for sample, size in zip(samples, sizes, strict=True)], axis=1)
    by_columns = len(samples) * means.shape[2] ** 2 <= sizes.sum() ** 2
    if by_columns and not centres:
        return from_raw_squares(means, _squares(samples), sizes)
    centred = [sample - means[:, g, None] for g, sample in enumerate(samples)]
    if by_columns:
        return _from_squares(means, _squares(centred))
    return _from_rows(means, np.concatenate(centred, axis=1), sizes)


def from_raw_squares(means: Array, squares: Array, sizes: Array) -> SampleSums:
    """Summarize samples from their means and their uncentred (P, k, columns, columns) sums of products."""
    totals = means * sizes[:, None]
    return _from_squares(means, squares - totals[..., None] * means[..., None, :])


def _squares(samples: list[Array]) -> Array:
    return np.stack([sample.swapaxes(1, 2) @ sample for sample in samples], axis=1)


def _from_squares(means: Array, squares: Array) -> SampleSums:
    flat = squares.reshape(*squares.shape[:2], -1)
    return SampleSums(means, np.einsum("pgii->pg", squares), flat @ flat.swapaxes(1, 2))


def _from_rows(means: Array, rows: Array, sizes: Array) -> SampleSums:
    """Summarize (P, n, columns) centred rows by their inner products, which is cheaper if there are many columns."""
    inner = rows @ rows.swapaxes(1, 2)
    starts = sizes.cumsum() - sizes
    traces = np.add.reduceat(np.diagonal(inner, axis1=1, axis2=2), starts, axis=1)
    by_row = np.add.reduceat(np.square(inner), starts, axis=2)
    return SampleSums(means, traces, np.add.reduceat(by_row, starts, axis=1))
