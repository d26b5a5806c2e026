"""The pooled rows, which are prepared once for all arrangements without looking at the labels."""

from copy import copy
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from .._numerics import EPS, Array, power_of_two
from .._resampling.design import Design
from .._resampling.seeds import stream
from .._validation.dataset import Data
from .columns import ARITHMETIC, PooledColumns
from .estimand import Estimand, compared_values
from .gatherer import borrows_variances, contrast_across_strata, gatherer_for
from .groups import BatchContext
from .influence import linearized
from .informative import keep_informative
from .permuted import PooledPowers
from .sampled import SampledBatch
from .tallies import Tallies
from .traits import Parameter

#: The transformations that leave a statistic unchanged: rescaling each column, or any invertible linear map.
Invariance = Literal["scale", "linear"] | None


class Ordering(NamedTuple):
    """Puts units in order for resampling, within their strata.

    Resampling counts belong to positions, so a position must say nothing about the observed labels. Equal rows lie
    side by side, so that tied arrangements tie. If the rows also ascend, one resample picks similar values under every
    arrangement, and much of its noise cancels when they are compared. An ascending order is not used if ties between
    counts of resamples are left unbroken. The count has few steps, and they would fall at the same random places for
    all arrangements.
    """

    seed: int
    ascending: bool = True

    def __call__(self, values: Array, design: Design) -> Array:
        """The order of the units, from their (c, rows) values. Several columns are sorted by a weighted sum."""
        if design.has_covariates:
            values = np.vstack([values, design.covariate_rows])
        if design.has_clusters:
            values = np.vstack([design.unit_totals(values), design.rows_per_unit])
        order = np.argsort(values[0]) if len(values) == 1 and self.ascending else self._by_keys(values)
        if not design.has_strata:
            return order
        return order[np.argsort(design.stratum[order], kind="stable")]

    def _by_keys(self, values: Array) -> Array:
        spread = values.std(axis=1)
        # Uneven weights keep different rows from sharing a sum.
        weights = (1 + np.sin(np.arange(len(values))) / 4) / np.where(spread > 0, spread, 1)
        order = stream(self.seed, "positions").permutation(values.shape[1])
        keys = (weights[:, None] * values).sum(axis=0)[order]
        if not self.ascending:
            _, first, same = np.unique(keys, return_index=True, return_inverse=True)
            keys = first[same]
        return order[np.argsort(keys, kind="stable")]


class _Scaled(NamedTuple):
    """The (c, rows) ``values`` that are gathered, and the scale of the (q,) estimates that they give.

    ``unit`` converts an estimate to the user's units, and ``resolution`` is its rounding error. ``standardized`` says
    whether the estimates are on a scale near 1. If scaling the values can't achieve that, the estimates are divided by
    ``divisor``.
    """

    values: Array
    unit: Array
    resolution: Array
    standardized: bool
    divisor: Array | None = None


def _scaled_by_columns(estimand: Estimand, columns: PooledColumns, design: Design, standardize: bool) -> _Scaled:
    """Scale by the columns' sizes, for a parameter whose units are a known power of the data's units."""
    scale = columns.scale / design.regressor.scale if design.is_slope else columns.scale
    unit = scale ** (estimand.traits.unit_power or 1)
    resolution = columns.resolution(robust=not estimand.traits.is_mean)
    if standardize:
        return _Scaled(columns.values, unit, resolution, True)
    return _Scaled(columns.values * scale[:, None], np.ones(len(unit)), resolution * unit, False)


def _scaled_by_influence(estimand: Estimand, kept: Array, standardize: bool) -> _Scaled:
    """Scale by the size of the influence values, for a parameter whose units are unknown."""
    values = estimand.X.T[kept]
    with np.errstate(all="ignore"):
        estimate, influence = linearized(estimand.parameter, values.T[None].copy())
    size = np.abs(influence[0]).max(axis=0)
    unit = power_of_two(size) if standardize else np.ones(len(size))
    magnitude = (np.abs(estimate[0]) + size) / unit
    # An estimate that is zero in every row still needs a resolution, or its t would be 0/0.
    return _Scaled(values, unit, ARITHMETIC * EPS * np.where(magnitude > 0, magnitude, 1), standardize, unit)


class Pool:
    """Turns a block of arrangements into a batch of groups.

    If the groups will be resampled, ``order`` is the order of the units, or a rule that finds it. If ``may_tally``,
    arrangements may be drawn as ``tallies`` rather than as labels. ``skewed`` says that third cumulants will be read.
    ``contrast`` (k,) says that only this combination of the groups will be read, so that its variance can be estimated
    even for three or more groups in blocks. In blocks, a statistic that is not known to be ``studentized`` is resampled
    within cells, as under any other strata.

    Attributes
    ----------
    traits : the traits of the parameter that is estimated.
    kept : the positions of the columns in use.
    design, values : the design, and the (c, rows) columns in use, centred and scaled.
    unit : (d,) the factor that converts an estimate to the user's units.
    standardized : whether those estimates are on a scale near 1.
    precision : how far rounding can move a statistic of each column.
    size : the number of array elements that one arrangement needs.
    multiplies : whether the groups' sums come from one matrix product with the labels.
    """

    def __init__(
        self,
        parameter: Parameter,
        data: Data,
        invariance: Invariance = None,
        order: Array | Ordering | None = None,
        may_tally: bool = False,
        *,
        skewed: bool = False,
        contrast: Array | None = None,
        studentized: bool = True,
    ) -> None:
        design = data.design
        estimand = compared_values(parameter, data)
        traits = self.traits = estimand.traits
        columns = estimand.columns(design)
        self.kept: Array = np.arange(len(estimand.names))
        if traits.columnwise:
            self.kept = keep_informative(columns, estimand, data, invariance == "linear")
        self.order = order(columns.values, design) if isinstance(order, Ordering) else order
        # Third cumulants are of the user's own columns.
        if invariance == "linear" and traits.is_mean and len(self.kept) > 1 and not skewed:
            columns.whiten()
        self.precision = columns.precision(robust=not traits.is_mean)
        if not traits.columnwise:
            self.precision = self.precision.worst()

        scaled = self._scaled(estimand, columns, design, invariance is not None)
        self.design = design
        self.values = scaled.values
        self.unit = scaled.unit
        self.standardized = scaled.standardized
        contrast = contrast_across_strata(estimand, design, contrast) if studentized or order is None else None
        self._gather = gatherer_for(estimand, scaled.values, design, self.order, scaled.divisor, contrast)
        borrows = borrows_variances(estimand, design)
        min_units = 1 if borrows else traits.min_rows[1]
        self._context = BatchContext(
            data.grouping, min_units, scaled.resolution, self.kept, self._gather.contrast_group
        )

        is_fitted = design.is_adjusted or borrows or contrast is not None
        self.multiplies = traits.is_mean and order is None and not is_fitted
        self.tallies = Tallies.from_values(scaled.values, design) if self.multiplies and may_tally else None
        self._products = PooledPowers(scaled.values, design, skewed) if self.multiplies and not self.tallies else None
        self.size = self.tallies.observed.size if self.tallies else self._gather.size

    def _scaled(self, estimand: Estimand, columns: PooledColumns, design: Design, standardize: bool) -> _Scaled:
        traits = estimand.traits
        if traits.unit_power:
            return _scaled_by_columns(estimand, columns, design, standardize)
        if traits.summary is None:
            return _scaled_by_influence(estimand, self.kept, standardize)
        is_unit_free = traits.unit_power == 0
        values = columns.values if is_unit_free else estimand.X.T
        with np.errstate(all="ignore"):
            width = len(traits.summary(estimand.parameter, values[:, None].copy(), design.row_strata).estimate)
        resolution = np.full(width, self.precision.of_spread if is_unit_free else 0.0)
        return _Scaled(values, np.ones(width), resolution, standardize and is_unit_free)

    def by_sums(self, skewed: bool) -> "Pool":
        """A pool of unadjusted means that gathers no rows. Its groups can't be resampled, whatever its order."""
        other = copy(self)
        other._products = PooledPowers(self.values, self.design, skewed)
        return other

    def __call__(self, arrangements: Array) -> SampledBatch:
        shape = arrangements.shape[:1]
        products = self._products
        if self.tallies:
            return SampledBatch(self._context, shape, self.tallies.summaries(arrangements))
        if products is None:
            return SampledBatch(self._context, shape, self._gather(arrangements))
        summaries = products.summaries(arrangements, self._gather)
        return SampledBatch(self._context, shape, summaries, partial(products.contrast, arrangements))
