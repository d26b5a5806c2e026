"""A parameter, and its estimates for one group across a batch.

Inside this layer the batch axes come last, where they are contiguous: P arrangements, then B resamples,
with B = 1 for the sample itself.
"""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator

from .._numerics import Array
from .._numerics.lazy import lazy
from .._resampling.cells import Cells
from .._resampling.weights import Resamples


class BaseParameter(BaseEstimator):
    """What a statistic compares between groups. For one of your own, use :class:`FunctionParameter`."""

    # Estimates carry this power of the data's units. None if unknown: the data are then left as they are.
    _unit_power: ClassVar[int | None] = 1
    _is_location: ClassVar[bool] = False
    # Whether it gives one estimate for each column, from that column alone.
    _is_columnwise: ClassVar[bool] = True
    _is_linear: ClassVar[bool] = False
    _rows_for_estimate: ClassVar[int] = 1
    _rows_for_variance: ClassVar[int] = 2
    # What a summary must add to its claim of large-sample validity.
    _proviso: ClassVar[str] = ""

    @property
    def _noun(self) -> str:
        """The parameter in words, in the singular."""
        return type(self).__name__.lower()

    @property
    def _is_odd(self) -> bool:
        """Whether negating the data negates it, as flipping the signs of paired differences needs."""
        return False

    def _check(self, n_columns: int) -> None:
        """Refuse bad arguments, or data of the wrong width."""

    def _nanoseconds_per_row(self, n_columns: int) -> float:
        """The rough cost of one value in one resample, for the size of blocks."""
        return 0.2

    def _summarize(self, values: Array, cells: Cells) -> "Summary":
        """Estimates from one group's (d, P, rows) values, which it may overwrite."""
        raise NotImplementedError


class Summary:
    """One group's estimates, each computed when first read, for its sample or for resamples of it.

    A subclass gives each cell's estimate (cells, d, P, B), variance, and covariance (cells, d, d, P, B).
    They are combined here by the cells' weights, and a resample's estimate is recentred on its parent's.
    Results are written to ``out``, if given, which saves a copy when the groups are stacked.
    """

    dtype: type = np.float64

    def __init__(
        self,
        parameter: Any,
        values: Array,
        cells: Cells,
        resamples: Resamples | None = None,
        parent: "Summary | None" = None,
    ) -> None:
        self.parameter, self.values, self.cells = parameter, values, cells
        self.resamples, self.parent = resamples, parent

    @lazy
    def cell_estimate(self) -> Array:
        raise NotImplementedError

    def cell_variance(self) -> Array:
        raise NotImplementedError

    def cell_covariance(self) -> Array:
        raise NotImplementedError

    def estimate(self, out: Array | None = None) -> Array:
        """(d, P, B)"""
        if self.parent is None or self.resamples is None:
            return weighted_sum(self.cells.weights, self.cell_estimate, out)
        weights = self.cells.weights * self.resamples.inflation
        estimate = weighted_sum(weights, self.cell_estimate, out)
        estimate -= weighted_sum(weights, self.parent.cell_estimate)
        return estimate

    def variance(self, out: Array | None = None) -> Array:
        """(d, P, B)"""
        return weighted_sum(self.cells.weights**2, self.cell_variance(), out)

    def covariance(self, out: Array | None = None) -> Array:
        """(d, d, P, B)"""
        return weighted_sum(self.cells.weights**2, self.cell_covariance(), out)

    def covariance_root(self) -> Array:
        """(P, d, r) factors R of the sample's covariance R Rᵀ."""
        covariance = np.moveaxis(self.covariance()[..., 0], -1, 0)
        spread = np.sqrt(np.einsum("pii->pi", covariance))[..., None]
        safe = np.where(spread > 0, spread, 1)
        correlation = covariance / safe / safe.swapaxes(1, 2)
        try:
            return spread * np.linalg.cholesky(correlation + 1e-10 * np.eye(covariance.shape[-1]))
        except np.linalg.LinAlgError:
            roots, vectors = np.linalg.eigh(correlation)
            return spread * vectors * np.sqrt(np.maximum(roots, 0))[:, None]

    def resample(self, resamples: Resamples, single: bool = False) -> "Summary":
        """The estimates on resamples; in single precision if that is allowed and the parameter has it."""
        return type(self)(self.parameter, self.values, resamples.cells, resamples, self)

    def sample(self, members: Array) -> "Summary":
        """Members of the flattened (P, B) batch as samples in their own right, ready to be resampled."""
        if self.resamples is None:
            values = self.values[:, members]
        else:
            arrangement, resample = np.divmod(members, len(self.resamples))
            rows = self.resamples.positions[resample] + self.values.shape[-1] * arrangement[:, None]
            values = self.values.reshape(len(self.values), -1).take(rows, axis=1)
        return self.parameter._summarize(values, self.cells)


def weighted_sum(weights: Array, per_cell: Array, out: Array | None = None) -> Array:
    """The sum of (cells, ...) values under (cells,) weights."""
    weights = weights.astype(per_cell.dtype, copy=False)
    if len(weights) == 1:
        return np.multiply(per_cell[0], weights[0], out=out)
    return np.einsum("s,s...->...", weights, per_cell, out=out)


def anchor(values: Array, cells: Cells) -> Array:
    """Centre each cell of (d, P, rows) values in place, and return the (cells, d, P, 1) centres.

    The centre is the middle one of three of the cell's own values. So no single outlier can move it, and
    a constant cell becomes exactly zero.
    """
    a, b, c = (values[..., cells.starts + offset] for offset in (0, cells.sizes // 2, cells.sizes - 1))
    centres = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    values -= cells.to_rows(centres)
    return centres.transpose(2, 0, 1)[..., None]


def centred(values: Array) -> Array:
    """Centred along the last axis, and exactly zero where constant."""
    values = values - values[..., :1]
    return values - values.mean(axis=-1, keepdims=True)
