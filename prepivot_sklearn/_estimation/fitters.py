"""Fits any parameter as a mean of pseudo-values, each a row's influence plus its cell's estimate.

Influence values are right only to first order, which is not enough to adjust a parameter for a large difference in the
covariates. So the covariates' effects are first taken out of the rows, and the parameter is estimated from the
residuals. The result is, for example, a ratio of adjusted means, a residual variance, a partial correlation. Fitting
the influence values then allows for the error of that step, and turns least-squares slopes into the parameter's own.
"""

import numpy as np

from .._constants import OUTLIER_FENCE
from .._kernels.cells import Cells
from .._kernels.cluster_regression import ClusterRegression, fit_totals
from .._kernels.covariates import covariates_of
from .._kernels.draws import members
from .._kernels.regression import Fit, RowRegression, fit_cells
from .._numerics import Array
from .._numerics.lazy import lazy
from .._numerics.ties import with_ties_restored
from .._resampling.design import Design
from .balance import Balance
from .influence import Linearizable, influence_values, linearized, pseudovalues
from .traits import ParameterTraits

# Rounding moves a fitted effect by less than this share of the range of the values that were fitted.
_ROUNDING_OF_EFFECTS = 1e-10


def _winsorized(values: Array, strata: Cells) -> Array:
    """The (c, rows) values, centred on their strata's medians and winsorized at an outlier fence."""
    medians = np.concatenate([np.median(run.of(values), axis=-1) for run in strata.runs], axis=-1)
    centred = values - strata.to_rows(medians)
    low, high = np.quantile(centred, [0.1, 0.9], axis=1, keepdims=True)
    return np.asarray(np.clip(centred, low - OUTLIER_FENCE * (high - low), high + OUTLIER_FENCE * (high - low)))


class Fitter:
    """Base class that fits each group to the pooled (c, rows) ``values``.

    If ``rows`` is given, the values are reordered so that row i is the design's row ``rows[i]``.

    Labels come as (P, units), with the units in the given ``order``.

    Attributes
    ----------
    size : the number of array elements that one arrangement needs.
    """

    size: int

    def __init__(
        self,
        parameter: Linearizable,
        traits: ParameterTraits,
        values: Array,
        design: Design,
        order: Array | None,
        rows: Array | None,
    ) -> None:
        self._parameter = parameter
        self._traits = traits
        self._design = design
        self._spans_strata = traits.spans_strata(design)
        self._order = order
        self._rows = rows
        z = design.covariate_rows
        self._z = np.ascontiguousarray(z if rows is None else z.take(rows, axis=1))
        self._values = np.ascontiguousarray(values if rows is None else values.take(rows, axis=1))

    def _fit(self, labels: Array, group: int, adjusted: Array) -> Fit:
        """Fit one group. ``adjusted`` (P,) marks the arrangements in which covariate effects are removed first."""
        raise NotImplementedError

    def _pseudovalues_in_place(self, labels: Array, group: int, adjusted: Array) -> Array:
        """(q, P, rows) the pseudo-values of the group's rows at their pooled positions, with zero for other rows."""
        raise NotImplementedError

    def __call__(self, labels: Array, groups: list[int]) -> list[Fit]:
        """Fit each of the given ``groups``."""
        adjusted = self._adjusted(labels)
        return [self._fit(labels, group, adjusted) for group in groups]

    def observed_pseudovalues(self) -> Array:
        """(rows, q) in the design's order: values whose fitted means are the groups' observed estimates."""
        labels = self._observed[None]
        adjusted = self._adjusted(labels)
        parts = [self._pseudovalues_in_place(labels, group, adjusted) for group in range(self._design.n_estimated)]
        values: Array = np.sum(parts, axis=0)[:, 0].T
        return values if self._rows is None else values[np.argsort(self._rows)]

    def _samples(self, cells: Cells) -> Cells:
        """The sets of a group's units that each give one estimate: its cells, or all of them together."""
        return Cells(np.array([cells.n_rows]), np.ones(1)) if self._spans_strata else cells

    @property
    def _observed(self) -> Array:
        return self._design.labels if self._order is None else self._design.labels[self._order]

    @lazy
    def _responses(self) -> Array:
        """(c, rows) the values that are regressed on the covariates. For a robust parameter they are winsorized."""
        if not self._traits.robust:
            return self._values
        responses = _winsorized(self._values, self._design.row_strata)
        if self._traits.stepwise:
            # A quantile at a value that most rows share does not move with the covariates, though their mean does.
            quantiles, _ = linearized(self._parameter, self._values.T)
            responses[(self._values == quantiles[:, None]).mean(axis=1) > 0.5] = 0
        return responses

    @lazy
    def _rounding_of_effects(self) -> Array:
        return np.asarray(_ROUNDING_OF_EFFECTS * np.ptp(self._responses, axis=1)[:, None, None])

    def _subtract_effects(self, values: Array, effects: Array) -> Array:
        """Subtract covariate effects from (c, P, rows) values. For a quantile, ties lost to rounding are restored."""
        rest: Array = values - effects
        return with_ties_restored(rest, self._rounding_of_effects) if self._traits.stepwise else rest

    def _adjusted(self, labels: Array) -> Array:
        """(P,) in which arrangements the covariates' effects are taken out of the rows.

        A user's parameter may be undefined on residuals, as a mean of logarithms is on negative values. So it is given
        residuals only if the covariates are unbalanced. Otherwise, adjusting its influence values is enough.
        """
        if self._traits.is_mean or not len(self._z):
            return np.zeros(len(labels), bool)
        if self._traits.takes_residuals is not None:
            return np.full(len(labels), self._traits.takes_residuals)
        adjusted = self._balance.is_unbalanced(labels)
        for i in np.flatnonzero(adjusted):
            adjusted[i] = self._suits_residuals(labels[i])
        return adjusted

    @lazy
    def _balance(self) -> Balance:
        return Balance(self._design, self._order)

    def _suits_residuals(self, labels: Array) -> bool:
        """Whether the parameter is finite on one arrangement's adjusted rows, as it must be on the observed ones."""
        try:
            for group in range(self._design.n_estimated):
                self._pseudovalues_in_place(labels[None], group, np.ones(1, bool))
        except ValueError as error:
            if not np.array_equal(labels, self._observed):
                return False
            raise ValueError(
                f"The covariates differ between the groups by more than chance, so their effects are taken out of the "
                f"rows, and the {self._traits.noun} can't be computed from what is left. Transform the outcome first, "
                "such as to logarithms, and compare its mean; or pass categories of the covariates as strata=."
            ) from error
        return True


class _RowFitter(Fitter):
    """The fitter for designs in which each row is a unit."""

    def __init__(
        self, parameter: Linearizable, traits: ParameterTraits, values: Array, design: Design, order: Array | None
    ) -> None:
        super().__init__(parameter, traits, values, design, order, order)
        self._covariates = covariates_of(self._z, design.n_strata)
        self.size = self._values.size + self._covariates.size

    def _regression(self, units: Array, cells: Cells) -> RowRegression | None:
        return RowRegression(self._covariates.basis(units, cells), cells) if len(self._z) else None

    def _pseudovalues(self, units: Array, cells: Cells, regression: RowRegression | None, adjusted: Array) -> Array:
        values = self._values.take(units, axis=1)
        if self._traits.is_mean:
            return values
        if regression is not None and adjusted.any():
            values = self._subtract_effects(
                values, adjusted[:, None] * regression.effects(self._responses.take(units, axis=1))
            )
            if self._traits.unit_power == 2:
                # Each fitted slope takes a degree of freedom from a variance.
                free = cells.n_rows - len(cells)
                values *= np.sqrt(free / max(free - len(self._z), 1))
        return pseudovalues(self._parameter, values, self._samples(cells))

    def _fit(self, labels: Array, group: int, adjusted: Array) -> Fit:
        cells = self._design.cells[group]
        units = self._design.members(labels, group)
        regression = self._regression(units, cells)
        values = self._pseudovalues(units, cells, regression, adjusted)
        return fit_cells(values, cells) if regression is None else regression.fit(values)

    def _pseudovalues_in_place(self, labels: Array, group: int, adjusted: Array) -> Array:
        cells = self._design.cells[group]
        units = self._design.members(labels, group)
        values = self._pseudovalues(units, cells, self._regression(units, cells), adjusted)
        result = np.zeros((len(values), *labels.shape))
        np.put_along_axis(result, units[None], values, axis=-1)
        return result


class _ClusterFitter(Fitter):
    """The fitter for clusters. It stores each cluster's rows together, and for a mean it needs only their sums."""

    def __init__(
        self, parameter: Linearizable, traits: ParameterTraits, values: Array, design: Design, order: Array | None
    ) -> None:
        position = design.unit_of_rows if order is None else np.argsort(order)[design.unit_of_rows]
        super().__init__(parameter, traits, values, design, order, np.argsort(position, kind="stable"))
        self._position = np.sort(position)
        self._clusters = Cells(np.bincount(position), np.empty(0))
        # Covariates are centred on their medians, because one outlier would pull a mean away from the other values.
        self._z_origin = np.array([np.sort(z)[len(z) // 2] for z in self._z])
        self._z -= self._z_origin[:, None]
        self._squares = self._sums(np.vstack([np.ones(len(position)), self._z]))
        self._products = self._sums(self._values)
        self._by_totals = traits.is_mean or (traits.of_totals and not len(self._z))
        by_rows = 0 if self._by_totals else self._values.size * len(self._squares)
        self.size = self._products.size + self._squares.size + by_rows

    def _sums(self, values: Array) -> Array:
        """(1 + p, ..., clusters) sums of (..., rows) values, and of their products with each covariate."""
        sums = self._clusters.sums
        return np.array([sums(values), *(sums(z * values) for z in self._z)])

    @lazy
    def _response_products(self) -> Array:
        return self._sums(self._responses)

    def _regression(self, units: Array, cells: Cells) -> ClusterRegression:
        return ClusterRegression(self._squares.take(units, axis=-1), cells, -self._z_origin)

    def _fit(self, labels: Array, group: int, adjusted: Array) -> Fit:
        cells = self._design.cells[group]
        units = self._design.members(labels, group)
        if self._by_totals:
            return self._fit_totals(units, cells)
        estimates, values = self._linearized(labels, group, adjusted)
        products = np.take_along_axis(self._sums(values), units[None, None], axis=-1)
        if len(self._z):
            return self._regression(units, cells).fit(products)
        fit = fit_totals(self._squares[0, 0].take(units), products[0], cells)
        if self._spans_strata:
            return fit
        # The fit would give the same estimates but for rounding, which hides the many ties of quantiles.
        return fit._replace(cell_estimates=estimates[..., self._design.cell_strata[group]])

    def _fit_totals(self, units: Array, cells: Cells) -> Fit:
        products = self._products.take(units, axis=-1)
        if len(self._z):
            return self._regression(units, cells).fit(products)
        sizes = self._squares[0, 0].take(units)
        totals = products[0]
        if not self._traits.is_mean:
            samples = self._samples(cells)
            estimates, influence = influence_values(self._parameter, totals, samples)
            mean_sizes = samples.sums(sizes) / samples.sizes
            totals = samples.to_rows(estimates) * sizes + influence * samples.to_rows(mean_sizes)
        return fit_totals(sizes, totals, cells)

    def _adjusted_values(self, labels: Array, group: int, adjusted: Array) -> Array:
        """(c, P, rows) all rows, less the effects of their covariates under one group's slopes."""
        values = self._values[:, None]
        if not adjusted.any():
            return np.broadcast_to(values, (len(values), len(labels), values.shape[-1]))
        units = self._design.members(labels, group)
        regression = self._regression(units, self._design.cells[group])
        slopes = regression.slopes(self._response_products.take(units, axis=-1)) * adjusted[:, None, None]
        effects = slopes @ self._z + (slopes @ self._z_origin)[..., None]
        return self._subtract_effects(values, effects.swapaxes(0, 1))

    def _pseudovalues_in_place(self, labels: Array, group: int, adjusted: Array) -> Array:
        return self._linearized(labels, group, adjusted)[1]

    def _linearized(self, labels: Array, group: int, adjusted: Array) -> tuple[Array, Array]:
        """One group's (q, P, strata) estimates, and the (q, P, rows) pseudovalues of its rows, with 0 for others."""
        values = self._adjusted_values(labels, group, adjusted)
        member = labels.take(self._position, axis=1) == group
        strata = self._samples(self._design.row_strata)
        n_clusters = self._samples(Cells(self._design.table[:, group], self._design.weights)).sizes
        of_clusters = self._traits.of_clusters
        estimates: Array = np.empty(0)
        result: Array = np.empty(0)
        for stratum, (start, size) in enumerate(zip(strata.starts, strata.sizes, strict=True)):
            parameter = self._parameter if of_clusters is None else of_clusters(int(n_clusters[stratum]))
            within = member[:, start : start + size]
            # The number of rows in a cell varies between arrangements, so those with the same number are batched
            # together.
            counts = np.count_nonzero(within, axis=1)
            for count in np.unique(counts):
                which = np.flatnonzero(counts == count)
                rows = members(within[which], True) + start
                estimate, influence = linearized(parameter, np.moveaxis(values[:, which[:, None], rows], 0, -1))
                if not result.size:
                    # Only now is the number of estimates known.
                    estimates = np.empty((estimate.shape[-1], len(labels), len(strata)))
                    result = np.zeros((estimate.shape[-1], *member.shape))
                estimates[:, which, stratum] = estimate.T
                own = influence + (estimate - influence.mean(axis=1))[:, None]
                result[:, which[:, None], rows] = np.moveaxis(own, -1, 0)
        return estimates, result


def fitter_for(
    parameter: Linearizable, traits: ParameterTraits, values: Array, design: Design, order: Array | None = None
) -> Fitter:
    """The fitter of pooled (c, rows) values for this design. ``order`` orders the units within their strata."""
    kind = _ClusterFitter if design.has_clusters else _RowFitter
    return kind(parameter, traits, values, design, order)
