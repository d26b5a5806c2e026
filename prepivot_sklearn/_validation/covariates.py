"""The matrix of covariates, and checks that each group can be regressed on it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from .._numerics import EPS, Array
from .._numerics.types import Label
from .._resampling.design import Design
from .conditioning import orthogonalize, standardize
from .covariate_types import MAX_COVARIATES, Covariates
from .labels import Labels
from .options import check_limit, plural, show, warn

# A fit drops a column whose residual SD, given the earlier columns, is below about half of this. The observed data must
# stay clear of that, so their columns need at least this SD.
_LEAST_SPREAD = 7e-5
# A value whose distance from the others is this many times their range is a missing-value code or a typing error.
_FAR = 1000
# With fewer other values than this, their range says little.
_FEWEST_OTHERS = 5


class ColumnName(NamedTuple):
    """The name of the ``covariate`` that a column belongs to, and of the ``category`` that it indicates, if any."""

    covariate: str
    category: str = ""

    def __str__(self) -> str:
        return f"{self.covariate} = {self.category}" if self.category else self.covariate


def covariate_matrix(covariates: Covariates, rows: Array, population: Array) -> tuple[Array, list[ColumnName]]:
    """The (rows, p) matrix of covariates, standardized over the rows in ``population``, and its columns' names.

    A categorical covariate gives an indicator column for each category but the first. ``rows`` are some or all of the
    population.
    """
    in_use = [
        (name, values.take(population) if isinstance(values, Labels) else values[population])
        for name, values in covariates
    ]
    names = [column for name, values in in_use for column in _column_names(name, values)]
    if len(names) > MAX_COVARIATES:
        check_limit("columns of covariates", len(names), MAX_COVARIATES, _how_to_use_fewer(names))

    columns = np.empty((len(names), len(population)))
    precisions: list[float] = []
    for name, values in in_use:
        if isinstance(values, Labels):
            for code in _codes_with_columns(values):
                columns[len(precisions)] = values.codes == code
                precisions.append(EPS)
        else:
            _warn_of_far_value(name, values)
            columns[len(precisions)] = values
            precisions.append(float(np.finfo(values.dtype).eps))
    rounding = [standardize(column, eps) for column, eps in zip(columns, precisions, strict=True)]
    orthogonalize(columns, np.array(rounding))

    if not np.array_equal(rows, population):
        position = np.empty(population.max() + 1, np.intp)
        position[population] = np.arange(len(population))
        columns = columns.take(position[rows], axis=1)
    return columns.T, names


def _codes_with_columns(categories: Labels) -> range:
    """The categories that get an indicator column: all but the first.

    If there is only one category, it gets a column too, so that it is refused as constant.
    """
    return range(1, len(categories.values)) or range(1)


def _column_names(name: Label, values: Labels | Array) -> list[ColumnName]:
    if isinstance(values, Labels):
        return [ColumnName(show(name), show(values.values[code])) for code in _codes_with_columns(values)]
    return [ColumnName(show(name))]


def _how_to_use_fewer(names: list[ColumnName]) -> str:
    widest, width = Counter(name.covariate for name in names).most_common(1)[0]
    example = next(name.category for name in names if name.covariate == widest)
    if width == 1 or not example:
        return "Use fewer covariates."
    return (
        f"Covariate {widest} is read as {width + 1:,} categories, such as {example}: merge some, leave it out, or if "
        "it is a measurement, convert it to numbers. Fixed effects of any number can be passed as strata=."
    )


def _warn_of_far_value(name: Label, values: Array) -> None:
    """Warn of an extreme outlier. It moves the covariate's mean, where groups are compared, away from the data."""
    distinct = np.unique(values).astype(float)
    if len(distinct) <= _FEWEST_OTHERS:
        return
    for far, others in ((distinct[-1], distinct[:-1]), (distinct[0], distinct[1:])):
        # The values are halved, so that no difference overflows.
        if np.abs(far / 2 - others / 2).min() / _FAR > others[-1] / 2 - others[0] / 2:
            warn(
                f"Covariate {show(name)} has the value {far:.15g}, far from its others, which run from "
                f"{others[0]:.6g} to {others[-1]:.6g}. The groups are compared at its mean, which that value sets. "
                "If it is a code for missing, replace it with NaN, and set nan_policy='omit'."
            )


def check_covariates(design: Design, names: list[ColumnName], classes: Array) -> None:
    """Refuse covariates if some group's rows can't estimate their slopes, or leave no residual variance."""
    labels = design.to_rows(design.labels)
    stratum = design.to_rows(design.stratum)
    n_strata = design.n_strata
    where = ", once its strata are allowed for" if n_strata > 1 else ""
    for group, label in enumerate(classes):
        rows = np.flatnonzero(labels == group)
        if len(rows) <= len(names) + n_strata:
            remedy = "Is that label a typing error?" if len(rows) == 1 else _how_to_use_fewer(names)
            raise ValueError(
                f"Group {show(label)} has {plural(len(rows), 'row')}, too few to fit {plural(len(names), 'column')} "
                f"of covariates and a variance{where}. {remedy}"
            )
        columns = design.covariate_rows.take(rows, axis=1)
        _centre_within(columns, stratum[rows])
        _check_slopes(columns, names, f"within group {show(label)}{where}")

        if design.has_clusters and design.sizes[group] <= len(names) + n_strata:
            _centre_within(columns, design.unit_of_rows[rows])
            _check_clusters_left(columns, names, label, int(design.sizes[group]), n_strata)


def _centre_within(columns: Array, cell: Array) -> None:
    """Subtract from the (p, rows) values, in place, the mean of each row's cell."""
    sizes = np.maximum(np.bincount(cell), 1)
    for column in columns:
        column -= (np.bincount(cell, column) / sizes)[cell]


def _check_slopes(columns: Array, names: list[ColumnName], where: str) -> None:
    """Refuse the first of the (p, rows) centred columns that is constant, or collinear with earlier columns."""
    triangle = np.asarray(np.linalg.qr(columns.T, mode="r"))
    own_spreads = np.abs(triangle.diagonal()) / np.sqrt(columns.shape[1])
    if len(faulty := np.flatnonzero(own_spreads < _LEAST_SPREAD)):
        first = faulty[0]
        fault = "constant" if columns[first].std() < _LEAST_SPREAD else "collinear with earlier covariates"
        raise ValueError(
            f"Covariate {names[first]} is {fault} {where}, or nearly so, and its slope there can't be estimated. "
            "Leave it out, or merge a rare category with another. For two groups with the same slopes, as in a "
            "regression with fixed effects, pass 1 for one and 0 for the other as predictor=."
        )


def _check_clusters_left(within: Array, names: list[ColumnName], label: Label, n_clusters: int, n_strata: int) -> None:
    """Refuse a fit that reproduces every cluster's mean. ``within`` (p, rows) is centred within the clusters."""
    spreads = np.linalg.svd(within, compute_uv=False) / np.sqrt(within.shape[1])
    n_between = np.count_nonzero(spreads < _LEAST_SPREAD)
    if n_between == 0 or n_clusters > n_between + n_strata:
        return
    is_between = within.std(axis=1) < _LEAST_SPREAD
    # If none is constant in each cluster, a combination of them is.
    blamed = np.flatnonzero(is_between) if is_between.any() else range(len(names))
    covariates = ", ".join(dict.fromkeys(names[j].covariate for j in blamed))
    means = "its mean" if n_strata == 1 else f"the means of {plural(n_strata, 'stratum')}"
    raise ValueError(
        f"Group {show(label)} has {plural(n_clusters, 'cluster')}, too few to fit {means}, a variance, and "
        f"{plural(int(n_between), 'column')} of covariates that describe whole clusters ({covariates}). Leave some "
        "out, or merge categories. If clusters were matched on a covariate, pass it as strata= instead."
    )
