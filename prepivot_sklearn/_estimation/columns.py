"""The pooled columns, centred and scaled, with bounds on their rounding errors."""

import numpy as np

from .._kernels.cells import Cells
from .._kernels.linalg import independent_rows
from .._numerics import EPS, Array, power_of_two, scale_of
from .._numerics.ties import Precision
from .._numerics.types import Label
from .._resampling.design import Design
from .._validation.options import part_being_tested, show_all, warn

#: Computing an estimate adds a rounding error of at most about this many units in the values' last place.
ARITHMETIC = 256
#: A stored value may have been rounded this many times: when it was measured, converted and combined.
ROUNDINGS = 3
# A column of measurements is constant only if it varies in no more than its last few bits.
_LAST_BITS = 6 * EPS
# The rounding error that earlier steps, such as standardizing, may have left in the data, as a share of their spread.
_HIDDEN_ROUNDING = 1e-10
# The rounding error is taken to be at most this share of the spread, however coarsely a column is stored.
_MOST_ROUNDING = 3e-3
# The typical size of a long column is judged from about this many of its values.
_TYPICAL_ROWS = 2**15


class PooledColumns:
    """Centred and scaled ``values`` (d, n), with their ``scale`` (d,) and ``rounding`` (2, d) on that scale.

    Each stratum is centred on its own median, which changes no contrast between groups. For a parameter that
    ``spans_strata``, all strata share one centre. A column that was derived from larger measurements is ``constant``
    if it varies by no more than the ``noise`` (d,) of their rounding.
    """

    def __init__(
        self, X: Array, rounding: Array, design: Design, noise: Array | float = 0.0, spans_strata: bool = False
    ) -> None:
        first = scale_of(X)
        values = np.divide(X.T, first[:, None], order="C")
        if not design.flips_signs:
            for run in design.row_strata.runs:
                # Where most values are equal, np.partition can take over ten times as long as a whole sort.
                run.of(values)[:] -= np.sort(run.of(values), axis=-1)[..., (run.size - 1) // 2, None]
        largest = np.maximum(values.max(axis=1), -values.min(axis=1))
        own_noise = np.minimum(ROUNDINGS * rounding[0] / first, _LAST_BITS)
        self.constant: Array = largest <= own_noise + ROUNDINGS * noise / first
        if spans_strata:
            values = np.divide(X.T, first[:, None], order="C")
            values -= np.sort(values, axis=-1)[:, (len(X) - 1) // 2, None]
            largest = np.abs(values).max(axis=1)
        values[self.constant] = 0
        second = power_of_two(np.where(self.constant, 1, largest))
        values /= second[:, None]
        self.values: Array = values
        self.scale: Array = first * second
        self.rounding: Array = np.minimum(ROUNDINGS * rounding / self.scale, _MOST_ROUNDING)
        self._typical = _typical_size(values)

    def keep(self, columns: Array) -> None:
        if len(columns) == len(self.values):
            return
        self.values = self.values[columns]
        self.scale = self.scale[columns]
        self.rounding = self.rounding[:, columns]
        self.constant = self.constant[columns]
        self._typical = self._typical[columns]

    def independent(self, strata: Cells, limit: int, among: list[int] | slice = slice(None)) -> list[int]:
        """Up to ``limit`` columns that are not linear combinations of earlier ones, as positions within ``among``."""
        typical = self._typical[among]
        relative = self.values[among] / typical[:, None]
        # Centring on medians breaks linear relations between columns, so each stratum is measured from its most central
        # row.
        for run in strata.runs:
            rows = run.of(relative)
            central = np.abs(rows).max(axis=0).argmin(axis=-1)
            rows -= np.take_along_axis(rows, central[None, :, None], axis=-1)
        at_largest, at_typical = self.rounding[:, among] / typical
        # Shrinking far rows changes no rank, and stops one outlier from making all columns look alike. The rounding
        # of a shrunken row is that of a few typical values.
        shrunken = relative / np.maximum(np.abs(relative).max(axis=0), 1)
        return independent_rows(shrunken, np.minimum(at_largest, 8 * (at_typical + EPS)), limit)

    def whiten(self) -> None:
        """Make the pooled columns uncorrelated, so that their collinearity can't make a covariance ill-conditioned."""
        centred = self.values - self.values.mean(axis=1, keepdims=True)
        triangle = np.asarray(np.linalg.qr(centred.T, mode="r"))
        transform = np.linalg.inv(triangle).T * np.sqrt(centred.shape[1])
        of_product = np.array([[4 * EPS], [0]])
        self.rounding = (self.rounding + of_product) @ np.abs(transform).T
        self.values = transform @ self.values
        self._typical = _typical_size(self.values)

    def resolution(self, robust: bool) -> Array:
        """(d,) how far rounding can move an estimate. ``robust`` says that the estimate may ignore extreme values."""
        if robust:
            return np.asarray(self.rounding[1] + ARITHMETIC * EPS * self._typical)
        return np.asarray(self.rounding[0] + ARITHMETIC * EPS)

    def precision(self, robust: bool) -> Precision:
        """How far rounding can move a statistic of each column. ``robust`` says that it may ignore extreme values."""
        spread = self.values.std(axis=1)
        # Under sign flips a column of one value other than zero is not constant, and yet has no spread.
        spread[self.constant | (spread == 0)] = np.inf
        share = (self.rounding[0] + _HIDDEN_ROUNDING * self._typical) / spread
        if robust:
            share = np.maximum(share, np.where(self.constant, 0, self.rounding[1] / self._typical) + _HIDDEN_ROUNDING)
        # A few last places for each row that is summed, and some for the formula.
        arithmetic = EPS * (32 + 4 * self.values.shape[1])
        return Precision(np.minimum(share, _MOST_ROUNDING) + arithmetic, arithmetic)


def _typical_size(values: Array) -> Array:
    """(d,) the median absolute non-zero value in each row of ``values``, or 1 if none. Long rows are subsampled."""
    # An odd step samples both members of pairs.
    step = 1 + 2 * (values.shape[1] // _TYPICAL_ROWS)
    sizes = np.sort(np.abs(values[:, ::step]), axis=1)
    n = sizes.shape[1]
    middle = np.minimum(((sizes == 0).sum(axis=1) + n - 1) // 2, n - 1)
    typical = sizes[np.arange(len(sizes)), middle]
    return np.where(typical > 0, typical, 1)


def within_phrase(design: Design) -> str:
    """The phrase " within pairs" or " within strata" for a message, or "" if the design has neither."""
    if design.is_paired:
        return " within pairs"
    return " within strata" if design.has_strata else ""


def warn_of_constants(names: list[Label], constant: Array, design: Design, is_shifted: bool = False) -> None:
    """Warn that the ``constant`` columns are left out, and name them.

    If the data are shifted by a null value, the user's own columns need not be constant.
    """
    if not constant.any():
        return
    found = show_all([names[j] for j in np.flatnonzero(constant)])
    part = part_being_tested()
    if is_shifted and not design.is_one_sample:
        where = f"In {part}, column" if part else "Column"
        warn(f"{where} {found} of X fits the null value exactly, with no residual variation.")
    elif part:
        warn(f"In {part}, column {found} of X is constant{within_phrase(design)}, so it shows no difference there.")
    elif constant.all():
        consequence = "there can be no slope" if design.is_slope else "the groups can't differ"
        warn(f"Every column of X is constant{within_phrase(design)} (column {found}), so {consequence}.")
    else:
        warn(f"Left out column {found} of X: constant{within_phrase(design)}, so it carries nothing.")


def too_wide(n_columns: int, design: Design) -> ValueError:
    """The error for groups with too few units to invert the covariance of ``n_columns`` columns."""
    sizes = show_all(design.sizes[: design.n_estimated])
    noun = "clusters" if design.has_clusters else "rows"
    return ValueError(
        f"Groups of {sizes} {noun} are too few to invert the covariance of {n_columns:,} columns. "
        "Use DiagonalWald or MaxAbsT, which take any number of columns."
    )
