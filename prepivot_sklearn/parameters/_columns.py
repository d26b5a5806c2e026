"""The pooled columns: centred, scaled, and rid of those that carry nothing."""

import numpy as np

from .._numerics import Array
from .._numerics.linalg import independent_rows
from .._numerics.ties import Precision
from .._resampling.cells import Cells
from .._validation.data import Data
from .._validation.options import show_all, warn

_EPS = float(np.finfo(float).eps)
# Rounding that the data no longer show, left by steps such as standardizing, as a share of their spread.
_HIDDEN_ROUNDING = 1e-10


def power_of_two(magnitude: Array) -> Array:
    """The power of two at or just below each magnitude: dividing by it rounds nothing."""
    return np.ldexp(1.0, np.frexp(magnitude)[1] - 1)


class Columns:
    """Centred and scaled ``values`` (d, n), with their ``scale`` (d,) and ``rounding`` (2, d) on that scale.

    Each stratum is centred on its own median, which no contrast between groups can see.
    """

    def __init__(self, data: Data) -> None:
        design = data.grouping.design
        first = power_of_two(np.abs(data.X).max(axis=0))
        values = np.array(design.compared(data.X / first).T, order="C")
        if not design.paired:
            for run in design.strata.runs:
                middle = (run.size - 1) // 2
                run.of(values)[:] -= np.partition(run.of(values), middle, axis=-1)[..., middle, None]
        largest = np.abs(values).max(axis=1)
        self.constant = largest <= np.minimum(3 * data.rounding[0] / first, 6 * _EPS)
        values[self.constant] = 0
        second = power_of_two(np.where(self.constant, 1, largest))
        self.values, self.scale = values / second[:, None], first * second
        self.rounding = 3 * data.rounding / self.scale

    def keep(self, columns: Array) -> None:
        self.values, self.scale = self.values[columns], self.scale[columns]
        self.rounding, self.constant = self.rounding[:, columns], self.constant[columns]

    def independent(self, strata: Cells, limit: int) -> list[int]:
        """Up to ``limit`` columns that are not combinations of earlier ones."""
        # Shrinking far rows changes no rank, and stops one outlier from making all columns look alike.
        typical = _typical_size(self.values)[:, None]
        relative = self.values / typical
        # Medians don't add up as the columns do, so measure from each stratum's most central row.
        for run in strata.runs:
            rows = run.of(relative)
            rows -= np.take_along_axis(rows, np.abs(rows).max(axis=0).argmin(axis=-1)[None, :, None], axis=-1)
        noise = np.minimum(self.rounding[0] / typical[:, 0], 8 * (self.rounding[1] / typical[:, 0] + _EPS))
        return independent_rows(relative / np.maximum(np.abs(relative).max(axis=0), 1), noise, limit)

    def whiten(self) -> None:
        """Make the columns uncorrelated, so that no covariance is ill-conditioned by the pooled data."""
        centred = self.values - self.values.mean(axis=1, keepdims=True)
        transform = np.linalg.inv(np.linalg.qr(centred.T, mode="r")).T * np.sqrt(centred.shape[1])
        self.rounding = (self.rounding + 4 * _EPS * np.array([[1], [0]])) @ np.abs(transform).T
        self.values = transform @ self.values

    def resolution(self, robust: bool) -> Array:
        """(d,) how far rounding can move an estimate; ``robust`` if it may ignore the columns' extremes."""
        if robust:
            return self.rounding[1] + 64 * _EPS * _typical_size(self.values)
        return self.rounding[0] + 64 * _EPS

    def precision(self, robust: bool) -> Precision:
        """How rounding moves a statistic of these columns; ``robust`` if it may ignore their extremes."""
        d, n = self.values.shape
        typical = _typical_size(self.values)
        spread = np.where(self.constant, np.inf, self.values.std(axis=1))
        share = (self.rounding[0] + _HIDDEN_ROUNDING * typical) / spread
        if robust:
            share = np.maximum(share, np.where(self.constant, 0, self.rounding[1] / typical) + _HIDDEN_ROUNDING)
        arithmetic = _EPS * (32 + 4 * n) * (1 if d == 1 else 64)
        return Precision(float(share.max()) + arithmetic, arithmetic)


def _typical_size(values: Array) -> Array:
    """(d,) median size of each row's non-zero values; 1 if it has none."""
    sizes = np.sort(np.abs(values), axis=1)
    n = sizes.shape[1]
    typical = sizes[np.arange(len(sizes)), np.minimum(((sizes == 0).sum(axis=1) + n - 1) // 2, n - 1)]
    return np.where(typical > 0, typical, 1)


def keep_informative(columns: Columns, data: Data, inverted: bool) -> Array:
    """Drop constant columns, and collinear ones too if their covariance is to be inverted."""
    design, kept = data.grouping.design, np.arange(len(data.names))
    where = " within pairs" if design.paired else " within strata" if len(design.strata) > 1 else ""
    constant = show_all([data.names[j] for j in kept[columns.constant]])
    if columns.constant.all():
        warn(f"Every column of X is constant{where} ({constant}), so the groups can't differ.")
        columns.keep(kept[:1])
        return kept[:1]
    kept = kept[~columns.constant]
    columns.keep(kept)
    collinear = ""
    if inverted and len(kept) > 1:
        room = int(design.degrees_of_freedom.sum())
        independent = columns.independent(design.strata, limit=room + 1)
        if len(independent) > room:
            raise too_wide(len(kept), data)
        collinear = show_all([data.names[j] for j in np.delete(kept, independent)])
        columns.keep(np.array(independent))
        kept = kept[independent]
    if constant:
        warn(f"Left out column {constant} of X: constant{where}, so it carries nothing.")
    if collinear:
        warn(f"Left out column {collinear} of X: collinear with earlier columns{where}, so it carries nothing.")
    return kept


def too_wide(n_columns: int, data: Data) -> ValueError:
    """The error for a covariance that no arrangement has the rows to invert."""
    sizes = show_all(data.grouping.design.sizes)
    return ValueError(
        f"Groups of {sizes} rows are too few to invert the covariance of {n_columns:,} columns. "
        "Use MaxAbsT, which takes any number of columns."
    )
