"""The pooled rows, prepared once, without the labels, for all arrangements."""

from typing import Literal, NamedTuple

import numpy as np

from .._numerics import EPS, Array, power_of_two
from .._resampling.design import Design
from .._resampling.seeds import stream
from .._validation.dataset import Data
from .columns import keep_informative
from .estimand import Parameter, compared_values
from .gather import Gatherer
from .groups import Context
from .influence import linearized
from .permuted import Products
from .sampled import Sampled
from .tallies import Tallies

# What a statistic is blind to: a change of each column's units, or any invertible linear map.
Invariance = Literal["scale", "linear"] | None


class Ordering(NamedTuple):
    """Puts units in order for resampling, within their strata.

    Resampling counts belong to positions, so a position must say nothing about the observed labels. Equal rows lie
    side by side, so that tied arrangements tie. If the rows also ascend, one resample picks like values under every
    arrangement, and much of its noise cancels when they are compared. That does not suit a bare count of
    resamples, whose few steps would then fall in the same, random places for all.
    """

    seed: int
    ascending: bool = True

    def __call__(self, values: Array, design: Design) -> Array:
        """From the (c, rows) values; several columns ascend by a sum of them."""
        if design.covariates is not None:
            values = np.vstack([values, design.covariates.T])
        if design.unit is not None:
            values = np.array([np.bincount(design.unit, row) for row in [*values, np.ones(len(design.unit))]])
        if len(values) == 1 and self.ascending:
            order = np.argsort(values[0])
        else:
            spread = values.std(axis=1)
            weights = (1 + np.sin(np.arange(len(values))) / 4) / np.where(spread > 0, spread, 1)
            order = stream(self.seed, "positions").permutation(values.shape[1])
            keys = (weights[:, None] * values).sum(axis=0)[order]
            if not self.ascending:
                _, first, same = np.unique(keys, return_index=True, return_inverse=True)
                keys = first[same]
            order = order[np.argsort(keys, kind="stable")]
        return order[np.argsort(design.stratum[order], kind="stable")] if len(design.weights) > 1 else order


class Pool:
    """Turns a block of arrangements into a batch of groups.

    If the groups will be resampled, ``order`` is the units' order, or finds it. If ``may_tally``,
    arrangements may be drawn as ``tallies`` rather than as labels.

    Attributes
    ----------
    traits : those of what is estimated.
    kept : the positions of the columns in use.
    unit : (d,) the user's units of one of the groups' estimates.
    standardized : whether those estimates are on a scale near 1.
    precision : how far rounding can move a statistic of each column.
    size : the values that one arrangement takes, and ``multiplies``: whether those are weights in a product.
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
    ) -> None:
        design, estimand = data.design, compared_values(parameter, data)
        traits = self.traits = estimand.traits
        columns = estimand.columns(design)
        self.kept = np.arange(len(estimand.names))
        if traits.columnwise:
            self.kept = keep_informative(columns, estimand.names, design, invariance == "linear")
        self.order = order(columns.values, design) if isinstance(order, Ordering) else order
        if invariance == "linear" and traits.is_mean and len(self.kept) > 1:
            columns.whiten()
        self.precision = columns.precision(robust=not traits.is_mean)
        if not traits.columnwise:
            self.precision = self.precision.worst()

        self.standardized, values, divisor = invariance is not None, columns.values, None
        if traits.unit_power:
            self.unit = columns.scale**traits.unit_power
            resolution = columns.resolution(robust=not traits.is_mean)
            if not self.standardized:
                values, resolution = values * columns.scale[:, None], resolution * self.unit
                self.unit = np.ones(len(values))
        elif traits.summary is None:
            values = estimand.X.T[self.kept]
            with np.errstate(all="ignore"):
                estimate, influence = (x[0] for x in linearized(estimand.parameter, values.T[None].copy()))
            size = np.abs(influence).max(axis=0)
            self.unit = divisor = power_of_two(size) if self.standardized else np.ones(len(size))
            resolution = 256 * EPS * (np.abs(estimate) + size) / divisor
        else:
            values = values if traits.unit_power == 0 else estimand.X.T
            whole = traits.summary(parameter, values[:, None].copy(), design.row_strata)
            with np.errstate(all="ignore"):
                self.unit = np.ones(len(whole.estimate))
            self.standardized &= traits.unit_power == 0
            resolution = self.unit * self.precision.of_spread * (traits.unit_power == 0)

        self._context = Context(data.grouping, traits.min_rows[1], resolution, self.kept)
        self._gather = Gatherer(estimand, values, design, self.order, divisor)
        self.multiplies = traits.is_mean and order is None and not design.is_adjusted
        self.tallies = Tallies.of(values, design) if self.multiplies and may_tally else None
        self._products = Products(values, design, skewed) if self.multiplies and not self.tallies else None
        self.size = 3 * design.n_groups if self.tallies else self._gather.size

    def __call__(self, arrangements: Array) -> Sampled:
        shape, products = arrangements.shape[:1], self._products
        if self.tallies:
            return Sampled(self._context, shape, self.tallies.summaries(arrangements))
        if products is None:
            return Sampled(self._context, shape, self._gather(arrangements))

        def contrast(*asked: int) -> tuple[Array, Array] | None:
            return products.contrast(arrangements) if products.has_contrast and asked == (0, 1, False) else None

        return Sampled(self._context, shape, products.summaries(arrangements, self._gather), contrast)
