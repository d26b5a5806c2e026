"""Each group's units under each arrangement, summarized as the design asks."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._kernels.cells import Cells
from .._kernels.draws import members
from .._kernels.regression import fit_clusters, fit_rows
from .._numerics import BLOCK, Array, batches, scale_of
from .._numerics.lazy import lazy
from .._resampling.design import Design
from .._validation.dataset import Data
from .estimand import Estimand, Parameter, compared_values, own_values
from .influence import influence_values, linearized
from .linear import MeanSummary
from .summary import Summary


class Gatherer:
    """Holds the pooled (c, rows) values, with the units in the given ``order`` within their strata.

    Influence values are divided by ``unit`` (q,). Under covariates or clusters, any parameter is fitted as a mean
    is: a row stands for its cell's estimate plus its own influence.
    """

    def __init__(
        self, estimand: Estimand, values: Array, design: Design, order: Array | None = None, unit: Array | None = None
    ) -> None:
        self._parameter, self._traits, self._design, self._order = estimand.parameter, estimand.traits, design, order
        self._unit = np.ones((1, 1, 1)) if unit is None else unit[:, None, None]
        self._z = np.empty((0, values.shape[1])) if design.covariates is None else design.covariates.T
        rows = order
        if design.unit is not None:
            position = design.unit if order is None else np.argsort(order)[design.unit]
            rows = np.argsort(position, kind="stable")
            self._position, self._clusters = position[rows], Cells(np.bincount(position), np.empty(0))
        if rows is not None:
            values, self._z = values.take(rows, axis=1), self._z.take(rows, axis=1)
        self._values, self._z = np.ascontiguousarray(values), np.ascontiguousarray(self._z)
        if design.unit is not None:
            self._z = np.vstack([np.ones(values.shape[1]), self._z])
            self._squares = np.array([self._clusters.sums(z * self._z) for z in self._z])
            self._products = np.array([self._clusters.sums(z * self._values) for z in self._z])
        self._by_totals = self._traits.is_mean or (self._traits.of_totals and design.covariates is None)

    @property
    def size(self) -> int:
        """The values that one arrangement takes."""
        if self._design.unit is None:
            return self._values.size + self._z.size
        return self._products.size + self._squares.size + (0 if self._by_totals else self._values.size * len(self._z))

    def __call__(self, labels: Array) -> list[Summary]:
        """A summary for each estimated group, from (P, units) labels."""
        if self._order is not None:
            labels = labels.take(self._order, axis=1)
        return [self._summary(labels, group, cells) for group, cells in enumerate(self._design.cells)]

    def _summary(self, labels: Array, group: int, cells: Cells) -> Summary:
        design, traits = self._design, self._traits
        if design.unit is not None:
            units = design.members(labels, group)
            squares = self._squares.take(units, axis=-1)
            estimate, scores, freedom = fit_clusters(
                squares, self._cluster_products(labels, group, units, squares[0, 0]), cells
            )
        elif design.covariates is not None:
            values = self._rows(self._values, labels, group)
            if not traits.is_mean:
                estimates, influence = influence_values(self._parameter, values, cells)
                values = cells.to_rows(estimates) + cells.centred(influence)
            estimate, scores, freedom = fit_rows(values, self._rows(self._z, labels, group), cells)
        elif traits.summary is not None:
            return traits.summary(self._parameter, self._rows(self._values, labels, group), cells)
        else:
            estimates, influence = influence_values(self._parameter, self._rows(self._values, labels, group), cells)
            estimate = estimates @ cells.weights
            return MeanSummary.of_influence(estimate / self._unit[..., 0], self._ready(influence, cells), cells)
        return MeanSummary.of_scores(estimate / self._unit[..., 0], self._ready(scores, cells), cells, freedom)

    def _ready(self, values: Array, cells: Cells) -> Array:
        """Values that depend on the arrangement can be put in order for resampling only now."""
        values /= self._unit
        return cells.sorted(values) if self._order is not None and len(values) == 1 else values

    def _rows(self, values: Array, labels: Array, group: int) -> Array:
        """One group's (c, P, rows) values, a few arrangements at a time so that the index stays in cache."""
        result = np.empty((len(values), len(labels), self._design.sizes[group]))
        for batch in batches(len(labels), BLOCK // labels.shape[1] if len(values) == 1 else len(labels)):
            values.take(self._design.members(labels[batch], group), axis=1, out=result[:, batch], mode="clip")
        return result

    def _cluster_products(self, labels: Array, group: int, units: Array, sizes: Array) -> Array:
        """(1 + p, q, P, clusters) sums of what is fitted, and of its products with the covariates."""
        cells = self._design.cells[group]
        if self._by_totals:
            totals = self._products.take(units, axis=-1)
            if self._traits.is_mean:
                return totals
            estimates, influence = influence_values(self._parameter, totals[0], cells)
            return (cells.to_rows(estimates) * sizes + influence * cells.to_rows(cells.sums(sizes) / cells.sizes))[None]
        # The rows of a group vary in number, so arrangements are taken together by that number.
        member, strata = labels.take(self._position, axis=1) == group, self._design.row_strata
        fitted: Any = None
        for start, size in zip(strata.starts, strata.sizes, strict=True):
            within = member[:, start : start + size]
            counts = np.count_nonzero(within, axis=1)
            for count in np.unique(counts):
                (which,) = np.nonzero(counts == count)
                rows = members(within[which], True) + start
                estimate, influence = linearized(self._parameter, np.moveaxis(self._values.take(rows, 1), 0, -1))
                fitted = np.zeros((estimate.shape[-1], *member.shape)) if fitted is None else fitted
                values = influence + (estimate - influence.mean(axis=1))[:, None]
                fitted[:, which[:, None], rows] = np.moveaxis(values, -1, 0)
        totals = np.array([self._clusters.sums(z * fitted) for z in self._z])
        return np.take_along_axis(totals, units[None, None], axis=-1)


class Estimates:
    """The estimated groups' (k, q) ``values`` in the user's units. The rest is computed when first read.

    With sign flips or a slope there is one group. In blocks, one holds the contrast, and the others are zero.
    """

    def __init__(self, summaries: list[Summary], unit: Array, origin: Array, has_variance: bool) -> None:
        self._summaries = summaries
        self._unit = unit
        self._has_variance = has_variance
        self.values: Array = self._read("estimate") * unit + origin

    def __iter__(self) -> Iterator[Array]:
        return iter((self.values, self.errors))

    def _read(self, name: str) -> Array:
        with np.errstate(all="ignore"):
            return np.array([getattr(summary, name)[:, 0, 0] for summary in self._summaries])

    @lazy
    def _variances(self) -> Array:
        if self._has_variance:
            # A user's function need not be finite on resamples, unless a statistic reads its variance.
            with suppress(ValueError):
                return self._read("variance")
        return np.full(self.values.shape, np.nan)

    @lazy
    def errors(self) -> Array:
        """(k, q) standard errors, which are NaN if there are none."""
        errors: Array = np.sqrt(self._variances) * self._unit
        return errors

    @lazy
    def third_cumulants(self) -> Array:
        """(k, q) of the estimates, and 0 if they are unknown. Past units of 1e100, only ``skewness`` is finite."""
        with np.errstate(all="ignore"):
            cumulants: Array = self._read("third_cumulant") * self._unit**3
        return cumulants

    @lazy
    def skewness(self) -> Array:
        """(k, q) the third cumulants over the cubes of the errors; 0 where there is no variance."""
        spread = np.where(self._variances > 0, self._variances, np.inf)
        skewness: Array = self._read("third_cumulant") / spread / np.sqrt(spread)
        return skewness

    @lazy
    def degrees_of_freedom(self) -> Array:
        """(k,) of the squared errors."""
        return self._read("degrees_of_freedom")[:, 0]


def estimate_groups(
    parameter: Parameter, data: Data, compared: bool = False, contrast: Array | None = None
) -> Estimates:
    """Of each group's own values, with no errors; or of those that are ``compared``, whose origin is arbitrary.

    In blocks of more than two groups, only the one ``contrast`` (k,) has an error.
    """
    estimand = (
        compared_values(parameter, replace(data, shift=None) if data.shift is not None else data)
        if compared
        else own_values(parameter, data)
    )
    design, power, X = data.design, estimand.traits.unit_power, estimand.X
    if design.flips == "pairs" and not compared:
        design = replace(design, flips=None)
    scale = np.ones(X.shape[1]) if power is None else scale_of(X)
    with np.errstate(all="ignore"):
        summaries = Gatherer(estimand, (X / scale).T, design)(design.labels[None])
        unit = scale**power if power else np.ones(1)
        origin = data.origin if power == 1 and not compared else np.zeros(1)
        return Estimates(summaries, unit, origin, compared and design.table.min() >= estimand.traits.min_rows[1])
