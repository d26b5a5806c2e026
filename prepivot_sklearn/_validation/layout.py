"""Building the design from the input table: which rows are used, and in what order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .._numerics.types import ArrayLike
from .._resampling.design import Design
from .covariates import check_covariates, covariate_matrix
from .dataset import Data, Grouping
from .labels import Labels, check_groups, crosstab
from .options import check_limit, plural, show
from .outcomes import read_outcomes
from .scales import EffectScale, on_scale
from .table import Table, lost_groups_error, read_table
from .units import match_pairs, number_clusters, one_row_each, require_nested, rows_not_nested, sort_strata

#: The limit on the number of clusters times the squared number of covariate columns. A fit holds about three doubles
#: for each, which is then 1.5 GiB.
MAX_CLUSTER_SUMS = 2**26


class _OrderedRows(NamedTuple):
    """The input ``rows`` in the order of the ``design``, and the labels of its ``strata``."""

    design: Design
    rows: Array
    strata: Array | None = None


def read_data(
    X: ArrayLike, groups: ArrayLike, nan_policy: str = "raise", scale: EffectScale = "plain", **design: ArrayLike
) -> Data:
    """Check outcomes, labels and a design, and lay them out."""
    return lay_out(read_table(X, on_scale(read_outcomes(X), scale), {"groups": groups, **design}, nan_policy))


def lay_out(table: Table, order: ArrayLike = None, chosen: Array | None = None) -> Data:
    """Build the design from the complete rows, or from the complete rows in the (n,) mask ``chosen``.

    With neither group labels nor a predictor, the rows are one sample. Covariates are centred over all complete rows,
    whether they are chosen or not.
    """
    rows = np.flatnonzero(table.complete if chosen is None else table.complete & chosen)
    if "pairs" in table.labels and table.omits:
        rows = _of_whole_pairs(table, rows)
    n_offered = len(table.complete) if chosen is None else int(chosen.sum())
    groups = _groups(table, rows, order, chosen)
    design, laid_out, strata = _layout(table, rows, groups)
    if table.covariates:
        population = laid_out if chosen is None else np.flatnonzero(table.complete)
        design = _with_covariates(design, table, laid_out, population, groups)

    grouping = Grouping(design, groups.values, strata, laid_out, len(table.complete), n_offered - len(rows))
    grouping.unit = _unit_noun(design)
    grouping.covariates = table.absorbed + [name for name, _ in table.covariates]
    grouping.reordered = order is None and groups.ranks is not None and bool((np.diff(groups.ranks) < 0).any())
    grouping.n_left_out = len(rows) - int(grouping.group_sizes.sum())
    if design.is_slope:
        _check_slope(grouping)
    elif design.has_clusters and not design.flips_signs and strata is None:
        grouping.require_units(2, "to tell the groups' effect from the clusters'")
    return Data.from_outcomes(table.outcomes, grouping)


def _unit_noun(design: Design) -> str:
    if design.has_clusters:
        return "cluster"
    return "pair" if design.is_paired else "row"


def _of_whole_pairs(table: Table, rows: Array) -> Array:
    """The ``rows``, without those whose pair has lost its other member."""
    pairs = table.labels["pairs"].take(rows)
    if "clusters" not in table.labels or "groups" not in table.labels:
        return rows[np.bincount(pairs.codes)[pairs.codes] > 1]
    n_groups = np.count_nonzero(crosstab(pairs, table.labels["groups"].take(rows)), axis=1)
    return rows.compress(n_groups[pairs.codes] > 1)


def _groups(table: Table, rows: Array, order: ArrayLike, chosen: Array | None) -> Labels:
    if "groups" not in table.labels:
        if not len(rows):
            raise ValueError("There are no rows (0 samples) to test.")
        name = "sample" if table.predictor is None else str(table.predictor.name)
        return Labels(np.zeros(len(rows), np.intp), np.array([name]))
    every = table.labels["groups"]
    groups = every if len(rows) == len(every.codes) else every.take(rows)
    expected = every.values if chosen is None else every.take(chosen & (every.codes >= 0)).values
    if len(groups.values) < len(expected):
        raise lost_groups_error(table, [value for value in expected if value not in groups.values])
    check_groups(groups)
    return groups if order is None else groups.reorder(order)


def _layout(table: Table, rows: Array, groups: Labels) -> _OrderedRows:
    """The design that the given arguments describe, before any covariates are added."""
    given = {name: table.labels[name].take(rows) for name in ("strata", "pairs", "clusters") if name in table.labels}
    strata = given.get("strata")
    clusters = given.get("clusters")
    if table.predictor is not None:
        if "pairs" in given:
            raise ValueError("pairs= matches the rows of two groups. For a slope within pairs, pass them as strata=.")
        return _slope(_permuted_layout(rows, groups, strata, clusters), table.predictor.values)
    if "pairs" in given:
        return _paired(rows, groups, given["pairs"], clusters)
    layout = _permuted_layout(rows, groups, strata, clusters)
    return layout if "groups" in table.labels else _one_sample(layout)


def _permuted_layout(rows: Array, groups: Labels, strata: Labels | None, clusters: Labels | None) -> _OrderedRows:
    """The design in which labels are permuted among rows or clusters, within any strata."""
    codes = groups.codes
    stratum = np.zeros(len(rows), np.intp)
    weights = np.ones(1)
    if strata is not None:
        kept, strata = sort_strata(groups, strata)
        rows = rows[kept]
        codes = codes[kept]
        clusters = None if clusters is None else clusters.take(kept)
        stratum = strata.codes
        weights = np.bincount(stratum) / len(rows)
    unit = None
    if clusters is not None:
        require_nested(clusters, Labels(codes, groups.values), "groups")
        if strata is not None:
            require_nested(clusters, strata, "strata")
        unit, first = number_clusters(clusters, stratum)
        codes = codes[first]
        stratum = stratum[first]
    k = len(groups.values)
    design = Design(codes.astype(np.min_scalar_type(k)), stratum, weights, max(k, 2), unit=unit)
    return _OrderedRows(design, rows, None if strata is None else strata.values)


def _sign_flip_design(stratum: Array, weights: Array, unit: Array | None) -> Design:
    """The design of sign flips on pairs of rows, given the ``stratum`` of each unit and the ``unit`` of each pair."""
    labels = np.tile(np.arange(2, dtype=np.uint8), len(stratum))
    halves = None if unit is None else (2 * unit[:, None] + labels[:2]).ravel()
    return Design(labels, stratum.repeat(2), weights, 2, "pairs", halves)


def _one_sample(layout: _OrderedRows) -> _OrderedRows:
    """The design of one sample, in which each row is paired with a row of zeros."""
    design = _sign_flip_design(layout.design.stratum, layout.design.weights, layout.design.unit)
    rows = np.column_stack([layout.rows, np.full(len(layout.rows), -1)]).ravel()
    return _OrderedRows(replace(design, flips="one sample"), rows, layout.strata)


def _paired(rows: Array, groups: Labels, pairs: Labels, clusters: Labels | None) -> _OrderedRows:
    """The design of paired rows, which may lie in clusters, or of paired clusters.

    Each pair of clusters becomes a stratum, with one cluster of each group.
    """
    if clusters is not None and len(rows_not_nested(pairs, clusters)):
        require_nested(clusters, groups, "groups")
        require_nested(clusters, pairs, "pairs")
        each = one_row_each(clusters)
        match_pairs(groups.take(each), pairs.take(each), "cluster")
        return _permuted_layout(rows, groups, pairs, clusters)
    order = match_pairs(groups, pairs)
    unit = None if clusters is None else clusters.codes[order[::2]]
    n_units = len(pairs.values) if clusters is None else len(clusters.values)
    return _OrderedRows(_sign_flip_design(np.zeros(n_units, np.intp), np.ones(1), unit), rows[order])


def _slope(layout: _OrderedRows, predictor: Array) -> _OrderedRows:
    """The design of a slope, in which the rows of each cluster are adjacent."""
    rows = layout.rows
    unit = layout.design.unit
    if unit is not None:
        rows = rows[np.argsort(unit, kind="stable")]
        unit = np.sort(unit)
    return _OrderedRows(replace(layout.design, unit=unit, predictor=predictor[rows]), rows, layout.strata)


def _with_covariates(design: Design, table: Table, rows: Array, population: Array, groups: Labels) -> Design:
    if design.flips_signs:
        raise ValueError("covariates adjust a comparison of groups, and can't be combined with one_sample=True.")
    covariates, names = covariate_matrix(table.covariates, rows, population)
    design = replace(design, covariates=covariates)
    if design.has_clusters:
        remedy = "Use fewer covariates, or pass a category that describes whole clusters as strata=."
        n_sums = design.n_units * (len(names) + 1) ** 2
        check_limit("sums of products of covariates within clusters", n_sums, MAX_CLUSTER_SUMS, remedy)
    if not design.is_slope:
        _check_not_all_lone(design, groups)
        check_covariates(design, names, groups.values)
    return design


def _check_not_all_lone(design: Design, groups: Labels) -> None:
    """Refuse covariates for a group with one row in every stratum."""
    is_lone = design.table.max(axis=0) == 1
    if design.is_blocked and not design.has_clusters and is_lone.any():
        raise ValueError(
            f"Group {show(groups.values[is_lone.argmax()])} has one row in every stratum, so it has no slope on the "
            "covariates within strata. Leave the covariates out; or for two groups, pass 1 for one and 0 for the other "
            "as predictor=, which fits one slope for both."
        )


def _check_slope(grouping: Grouping) -> None:
    """Refuse a predictor whose slope, or the variance of that slope, can't be estimated."""
    design = grouping.design
    name = show(grouping.classes[0])
    held = []
    if design.has_covariates:
        held.append("the covariates")
    if design.has_strata:
        held.append("the strata")
    n_fitted = design.n_strata + len(design.regressor.basis) + 1
    if len(grouping.rows) <= n_fitted:
        beside = f", beside {' and '.join(held)}" if held else ""
        raise ValueError(
            f"A slope on {name} and its variance need at least {n_fitted + 1:,} rows{beside}; got "
            f"{plural(len(grouping.rows), 'sample')}."
        )
    if not design.regressor.varies:
        fault = f"follows from {' and '.join(held)}" if held else "is constant"
        raise ValueError(f"The predictor {name} {fault}, so no slope on it can be estimated.")
    if not design.has_clusters:
        return
    n_between = 1 if design.regressor.varies_within else design.n_strata + len(design.regressor.cluster_basis) + 1
    if design.n_units <= n_between:
        raise ValueError(
            f"A slope on {name} and its variance need at least {n_between + 1:,} clusters; got {design.n_units:,}. "
            "Each stratum, and each covariate that describes whole clusters, uses up one of them."
        )
    n_lone = int(design.regressor.lone.sum())
    if design.regressor.n_informative <= n_lone:
        raise ValueError(
            f"The slope on {name} rests on {plural(n_lone, 'cluster')} alone, which the fit "
            "passes through, so nothing shows its variance. For a difference in differences, add the periods to "
            "covariates=, so that the other clusters serve as controls."
        )
