"""The pooled columns: centred, scaled, and rid of those that carry nothing."""

from typing import Any

import numpy as np

from .._kernels.cells import Cells
from .._kernels.linalg import independent_rows
from .._numerics import EPS, Array, power_of_two, scale_of
from .._numerics.ties import Precision
from .._resampling.design import Design
from .._validation.options import show_all, warn

# Rounding that the data no longer show, left by steps such as standardizing, as a share of their spread.
_HIDDEN_ROUNDING = 1e-10
# Rounding is never blamed for more than this share of it, however coarsely a column is stored.
_MOST_ROUNDING = 3e-3


class Columns:
    """Centred and scaled ``values`` (d, n), with their ``scale`` (d,) and ``rounding`` (2, d) on that scale.

    Each stratum is centred on its own median, which no contrast between groups can see.
    """

    def __init__(self, X: Array, rounding: Array, design: Design) -> None:
        first = scale_of(X)
        values = np.divide(X.T, first[:, None], order="C")
        if not design.flips:
            for run in design.row_strata.runs:
                # Where most values are equal, np.partition can take over ten times as long as a whole sort.
                run.of(values)[:] -= np.sort(run.of(values), axis=-1)[..., (run.size - 1) // 2, None]
        largest = np.maximum(values.max(axis=1), -values.min(axis=1))
        self.constant = largest <= np.minimum(3 * rounding[0] / first, 6 * EPS)
        values[self.constant] = 0
        second = power_of_two(np.where(self.constant, 1, largest))
        values /= second[:, None]
        self.values, self.scale, self._typical = values, first * second, _typical_size(values)
        self.rounding = np.minimum(3 * rounding / self.scale, _MOST_ROUNDING)

    def keep(self, columns: Array) -> None:
        if len(columns) < len(self.values):
            self.values, self.scale, self._typical = self.values[columns], self.scale[columns], self._typical[columns]
            self.rounding, self.constant = self.rounding[:, columns], self.constant[columns]

    def independent(self, strata: Cells, limit: int) -> list[int]:
        """Up to ``limit`` columns that are not combinations of earlier ones."""
        # Shrinking far rows changes no rank, and stops one outlier from making all columns look alike.
        typical = self._typical[:, None]
        relative = self.values / typical
        # Medians don't add up as the columns do, so measure from each stratum's most central row.
        for run in strata.runs:
            rows = run.of(relative)
            rows -= np.take_along_axis(rows, np.abs(rows).max(axis=0).argmin(axis=-1)[None, :, None], axis=-1)
        noise = np.minimum(self.rounding[0] / typical[:, 0], 8 * (self.rounding[1] / typical[:, 0] + EPS))
        return independent_rows(relative / np.maximum(np.abs(relative).max(axis=0), 1), noise, limit)

    def whiten(self) -> None:
        """Make the columns uncorrelated, so that no covariance is ill-conditioned by the pooled data."""
        centred = self.values - self.values.mean(axis=1, keepdims=True)
        transform = np.linalg.inv(np.linalg.qr(centred.T, mode="r")).T * np.sqrt(centred.shape[1])
        self.rounding = (self.rounding + 4 * EPS * np.array([[1], [0]])) @ np.abs(transform).T
        self.values = transform @ self.values
        self._typical = _typical_size(self.values)

    def resolution(self, robust: bool) -> Array:
        """(d,) how far rounding can move an estimate; ``robust`` if it may ignore the columns' extremes."""
        return self.rounding[1] + 256 * EPS * self._typical if robust else self.rounding[0] + 256 * EPS

    def precision(self, robust: bool) -> Precision:
        """How rounding moves a statistic of each column; ``robust`` if it may ignore their extremes."""
        spread = np.where(self.constant, np.inf, self.values.std(axis=1))
        share = (self.rounding[0] + _HIDDEN_ROUNDING * self._typical) / spread
        if robust:
            share = np.maximum(share, np.where(self.constant, 0, self.rounding[1] / self._typical) + _HIDDEN_ROUNDING)
        arithmetic = EPS * (32 + 4 * self.values.shape[1])
        return Precision(np.minimum(share, _MOST_ROUNDING) + arithmetic, arithmetic)


def _typical_size(values: Array) -> Array:
    """(d,) median size of each row's non-zero values, judged from a part of a long one; 1 if it has none."""
    sizes = np.sort(np.abs(values[:, :: 1 + 2 * (values.shape[1] // 2**15)]), axis=1)
    n = sizes.shape[1]
    typical = sizes[np.arange(len(sizes)), np.minimum(((sizes == 0).sum(axis=1) + n - 1) // 2, n - 1)]
    return np.where(typical > 0, typical, 1)


def _where(design: Design) -> str:
    return " within pairs" if design.flips == "pairs" else " within strata" if len(design.weights) > 1 else ""


def warn_of_constants(names: list[Any], constant: Array, design: Design) -> None:
    """Name the columns that are left out."""
    found = show_all([names[j] for j in np.flatnonzero(constant)])
    if constant.all():
        warn(f"Every column of X is constant{_where(design)} ({found}), so the groups can't differ.")
    elif constant.any():
        warn(f"Left out column {found} of X: constant{_where(design)}, so it carries nothing.")


def keep_informative(columns: Columns, names: list[Any], design: Design, inverted: bool) -> Array:
    """Drop constant columns, and collinear ones too if their covariance is to be inverted."""
    constant = columns.constant
    kept = np.zeros(1, np.intp) if constant.all() else np.flatnonzero(~constant)
    columns.keep(kept)
    independent = list(range(len(kept)))
    if inverted and len(kept) > 1:
        room = int(design.degrees_of_freedom.sum())
        independent = columns.independent(design.row_strata, limit=room + 1)
        if len(independent) > room:
            raise too_wide(len(kept), design)
        columns.keep(np.array(independent))
    warn_of_constants(names, constant, design)
    if collinear := show_all([names[j] for j in np.delete(kept, independent)]):
        warn(
            f"Left out column {collinear} of X: collinear with earlier columns{_where(design)}, so it carries nothing."
        )
    return kept[independent]


def too_wide(n_columns: int, design: Design) -> ValueError:
    """The error for a covariance that no arrangement has the units to invert."""
    sizes, noun = show_all(design.sizes[: len(design.cells)]), "rows" if design.unit is None else "clusters"
    return ValueError(
        f"Groups of {sizes} {noun} are too few to invert the covariance of {n_columns:,} columns. "
        "Use DiagonalWald or MaxAbsT, which take any number of columns."
    )
