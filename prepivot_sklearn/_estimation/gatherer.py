"""Gatherers, which collect each group's units under each arrangement and summarize them as the design requires."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._kernels.across_strata import AcrossStrata
from .._kernels.adjusted_means import PooledRegression
from .._kernels.cells import Cells
from .._kernels.regression import Fit, degrees_of_freedom
from .._kernels.slopes import fit_slopes
from .._numerics import BLOCK, Array, batches
from .._resampling.design import Design
from .adjusted import AdjustedSummary
from .cumulants import CumulantSummary, SortedFormula
from .estimand import Estimand
from .fitters import fitter_for
from .influence import influence_values
from .linear import MeanSummary, ScoreSummary
from .slopes import SlopeScoreSummary, SlopeSummary, third_cumulants
from .summary import GroupSummary

# Arrangements are fitted about this many values at a time, however many are asked for at once.
_MOST_FITTED = 8 * BLOCK


class Gatherer:
    """Turns (P, units) arrangements into a summary for each estimated group.

    Attributes
    ----------
    size : the number of array elements that one arrangement needs.
    contrast_group : the group that is assigned the contrast, if one summary holds a contrast of them all; or None.
    """

    size: int
    contrast_group: int | None = None

    def __init__(self, design: Design, order: Array | None, unit: Array | None) -> None:
        self._design = design
        self._borrows_variances = design.borrows_variances
        self._order = order
        self._unit = None if unit is None else unit[:, None]

    def __call__(self, arrangements: Array) -> list[GroupSummary]:
        raise NotImplementedError

    def _ordered(self, labels: Array) -> Array:
        return labels if self._order is None else labels.take(self._order, axis=1)

    def _scaled_and_sorted(self, estimate: Array, values: Array, cells: Cells) -> tuple[Array, Array]:
        """Divide (q, P) estimates and their (q, P, units) influence values or scores by the unit, and sort the latter.

        Sorting is for resampling. These values depend on the arrangement, so they could not be sorted in advance.
        """
        if self._unit is not None:
            estimate = estimate / self._unit
            values /= self._unit[..., None]
        if self._order is not None and len(values) == 1:
            values = cells.sorted(values)
        return estimate, values

    def _summary(self, fit: Fit, cells: Cells) -> GroupSummary:
        estimate = fit.cell_estimates @ cells.weights
        if self._borrows_variances:
            fit, cells = _without_lone_cells(fit, cells)
        estimate, scores = self._scaled_and_sorted(estimate, fit.scores, cells)
        return ScoreSummary(estimate, scores, cells, partial(degrees_of_freedom, fit.shares, fit.residual_shares))


def _without_lone_cells(fit: Fit, cells: Cells) -> tuple[Fit, Cells]:
    """Leave out the cells of one unit, which come first, and enlarge the other units' scores to stand for them too."""
    others = slice(np.count_nonzero(cells.sizes == 1), None)
    shares = fit.shares[:, others]
    growth = np.sqrt(fit.shares.sum(axis=-1, keepdims=True) / shares.sum(axis=-1, keepdims=True))
    rest = Fit(
        fit.cell_estimates[..., others], fit.scores[..., others] * growth, shares, fit.residual_shares[:, others]
    )
    return rest, Cells(cells.sizes[others], cells.weights[others])


def _gathered(values: Array, design: Design, labels: Array, group: int) -> Array:
    """One group's (c, P, rows) of (c, units) values, a few arrangements at a time so that the index stays in cache."""
    result = np.empty((len(values), len(labels), design.sizes[group]))
    for batch in batches(len(labels), BLOCK // labels.shape[1] if len(values) == 1 else len(labels)):
        values.take(design.members(labels[batch], group), axis=1, out=result[:, batch], mode="clip")
    return result


class _CellGatherer(Gatherer):
    """Each cell is estimated from its own rows."""

    def __init__(
        self, estimand: Estimand, values: Array, design: Design, order: Array | None, unit: Array | None
    ) -> None:
        super().__init__(design, order, unit)
        self._parameter = estimand.parameter
        self._kind = estimand.traits.summary
        self._values = np.ascontiguousarray(values if order is None else values.take(order, axis=1))
        self.size = values.size

    def __call__(self, arrangements: Array) -> list[GroupSummary]:
        labels = self._ordered(arrangements)
        return [
            self._of_rows(_gathered(self._values, self._design, labels, group), cells)
            for group, cells in enumerate(self._design.cells)
        ]

    def _of_rows(self, rows: Array, cells: Cells) -> GroupSummary:
        if self._kind is not None:
            return self._kind(self._parameter, rows, cells)
        estimates, influence = influence_values(self._parameter, rows, cells)
        return MeanSummary.of_influence(*self._scaled_and_sorted(estimates @ cells.weights, influence, cells), cells)


class _SortedGatherer(Gatherer):
    """Each cell is estimated from its own rows, by a formula that needs them in order. Nothing is resampled."""

    def __init__(self, formula: SortedFormula, values: Array, design: Design, unit: Array | None) -> None:
        order = formula.order(values)
        order = order[np.argsort(design.stratum[order], kind="stable")]
        super().__init__(design, order, unit)
        self._values = values.take(order, axis=1)
        self._formulas = [[formula.for_size(run.size) for run in cells.runs] for cells in design.cells]
        self.size = values.size

    def __call__(self, arrangements: Array) -> list[GroupSummary]:
        labels = self._ordered(arrangements)
        return [
            CumulantSummary(
                self._formulas[group], _gathered(self._values, self._design, labels, group), cells, self._unit
            )
            for group, cells in enumerate(self._design.cells)
        ]


class _FitGatherer(Gatherer):
    """Each group is fitted as a whole: for its covariates or clusters, or because some of its cells are too small."""

    def __init__(
        self, estimand: Estimand, values: Array, design: Design, order: Array | None, unit: Array | None
    ) -> None:
        super().__init__(design, order, unit)
        self._fitter = fitter_for(estimand.parameter, estimand.traits, values, design, order)
        self.size = self._fitter.size

    def _fits(self, arrangements: Array, groups: list[int]) -> list[Fit]:
        labels = self._ordered(arrangements)
        parts = [self._fitter(labels[batch], groups) for batch in batches(len(labels), _MOST_FITTED / self.size)]
        return [_joined(fits) for fits in zip(*parts, strict=True)]

    def __call__(self, arrangements: Array) -> list[GroupSummary]:
        fits = self._fits(arrangements, list(range(self._design.n_estimated)))
        return [self._summary(fit, cells) for fit, cells in zip(fits, self._design.cells, strict=True)]


def _joined(fits: Sequence[Fit]) -> Fit:
    """One group's fits of several batches of arrangements."""
    if len(fits) == 1:
        return fits[0]
    return Fit(
        np.concatenate([fit.cell_estimates for fit in fits], axis=1),
        np.concatenate([fit.scores for fit in fits], axis=1),
        np.concatenate([np.broadcast_to(fit.shares, fit.scores.shape[1:]) for fit in fits]),
        np.concatenate([np.broadcast_to(fit.residual_shares, fit.scores.shape[1:]) for fit in fits]),
    )


class _AdjustedMeanGatherer(Gatherer):
    """Fits one column's means by a ``regression`` on the pooled rows, and ``fallback`` where that loses digits."""

    def __init__(self, regression: PooledRegression, fallback: Gatherer, design: Design) -> None:
        super().__init__(design, None, None)
        self._regression = regression
        self._fallback = fallback
        # Labels are bytes, and the rows are taken a tile at a time.
        self.size = len(design.labels) // 8 + design.n_groups * (len(design.covariate_rows) + 2) ** 2

    def __call__(self, arrangements: Array) -> list[GroupSummary]:
        if len(arrangements) == 1:
            return self._fallback(arrangements)
        design = self._design
        fits = self._regression.fit(arrangements, design.sizes)
        summaries = [AdjustedSummary(fit, cells) for fit, cells in zip(fits, design.cells, strict=True)]
        lost = np.flatnonzero(np.any([fit.is_imprecise for fit in fits], axis=0))
        for batch in batches(len(lost), 2 * BLOCK / self._fallback.size):
            for summary, careful in zip(summaries, self._fallback(arrangements[lost[batch]]), strict=True):
                summary.overwrite(lost[batch], careful)
        return list(summaries)


class _BlockGatherer(_FitGatherer):
    """Estimates one ``contrast`` (k,) with its variance across strata, and assigns it to the contrast's first group."""

    def __init__(
        self,
        estimand: Estimand,
        values: Array,
        design: Design,
        order: Array | None,
        unit: Array | None,
        contrast: Array,
    ) -> None:
        super().__init__(estimand, values, design, order, unit)
        self.contrast_group = int(np.flatnonzero(contrast)[0])
        has_slopes = design.has_covariates
        self._across = AcrossStrata(
            design.table, design.weights, design.cell_strata, contrast / contrast[self.contrast_group], has_slopes
        )
        self._cells = Cells(np.array([self._across.n_scores]), np.ones(1))

    def __call__(self, arrangements: Array) -> list[GroupSummary]:
        fits = self._fits(arrangements, self._across.groups)
        estimate, scores = self._scaled_and_sorted(*self._across.scores(fits), self._cells)
        return [ScoreSummary(estimate, scores, self._cells, partial(self._find_degrees_of_freedom, fits))]

    def _find_degrees_of_freedom(self, fits: list[Fit]) -> Array:
        """The fewest degrees of freedom that any one group would give, as their shares of the variance are unknown."""
        each = [degrees_of_freedom(*self._across.weighting(position, fit)) for position, fit in enumerate(fits)]
        return np.asarray(np.min(each, axis=0))


class _SlopeGatherer(Gatherer):
    """Estimates the slope on the predictor as the only group. The predictor is scaled as in ``Design.regressor``."""

    def __init__(self, values: Array, design: Design, order: Array | None) -> None:
        super().__init__(design, order, None)
        self._residuals = design.regressor.residuals_of(values)
        self._cells = Cells(np.array([design.n_units]), np.ones(1))
        self._needs_scores = order is not None or design.has_clusters or design.regressor.has_lone_unit
        d, n = values.shape
        if not self._needs_scores:
            # The order of the rows, and a few sums for each column.
            self.size = n + 8 * d
            return
        self.size = (3 + d) * n + design.regressor.hat_size

    def __call__(self, arrangements: Array) -> list[GroupSummary]:
        predictor = self._design.regressor
        if not self._needs_scores:
            return [SlopeSummary(predictor, self._residuals, self._cells, arrangements)]
        parts = batches(len(arrangements), _MOST_FITTED / self.size)
        fit = _joined([fit_slopes(predictor, self._residuals, arrangements[part]) for part in parts])
        slopes, scores = self._scaled_and_sorted(fit.cell_estimates[..., 0], fit.scores, self._cells)
        summary = SlopeScoreSummary(
            slopes, scores, self._cells, partial(degrees_of_freedom, fit.shares, fit.residual_shares)
        )
        summary.cumulants = partial(third_cumulants, predictor, self._residuals, arrangements)
        return [summary]


def contrast_across_strata(estimand: Estimand, design: Design, contrast: Array | None) -> Array | None:
    """(k,) the contrast whose variance is estimated across blocks, or None if that is not needed or not possible."""
    if not design.is_blocked or not estimand.traits.has_influence:
        return None
    return np.array([1.0, -1.0]) if design.n_groups == 2 else contrast


def borrows_variances(estimand: Estimand, design: Design) -> bool:
    """Whether cells of one unit are given their group's variance, which needs each row's influence."""
    return design.borrows_variances and estimand.traits.has_influence


def _pooled_regression(estimand: Estimand, values: Array, design: Design) -> PooledRegression | None:
    """The quick fit of one column's mean, if the design has covariates alone, and they suit it."""
    has_covariates_alone = not (design.has_strata or design.has_clusters or design.flips_signs)
    if not (has_covariates_alone and estimand.traits.is_mean and len(values) == 1):
        return None
    return PooledRegression.from_covariates(values[0], design.covariate_rows, design.sizes)


def gatherer_for(
    estimand: Estimand,
    values: Array,
    design: Design,
    order: Array | None = None,
    unit: Array | None = None,
    contrast: Array | None = None,
) -> Gatherer:
    """The gatherer of pooled (c, rows) values for this design. ``order`` orders the units within their strata.

    Estimates from influence values are divided by ``unit`` (q,). If a ``contrast`` is given, its variance is estimated
    across strata.
    """
    if design.is_slope:
        return _SlopeGatherer(values, design, order)
    if contrast is not None:
        return _BlockGatherer(estimand, values, design, order, unit, contrast)
    if design.is_adjusted or estimand.traits.spans_strata(design) or borrows_variances(estimand, design):
        gatherer = _FitGatherer(estimand, values, design, order, unit)
        regression = _pooled_regression(estimand, values, design) if order is None and unit is None else None
        return gatherer if regression is None else _AdjustedMeanGatherer(regression, gatherer, design)
    if order is None and estimand.traits.when_sorted is not None:
        return _SortedGatherer(estimand.traits.when_sorted, values, design, unit)
    return _CellGatherer(estimand, values, design, order, unit)
