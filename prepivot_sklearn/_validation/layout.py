"""From a table to a design: which rows are used, and in what order."""

from typing import Any

import numpy as np

from .._numerics import Array
from .._resampling.design import Design
from .covariates import check_covariates, expand
from .dataset import Data, Grouping
from .labels import Labels, check_groups, cross
from .options import plural, show, show_all, warn
from .outcomes import read_outcomes
from .table import Table, lost_groups_error, read_table


def read_data(X: Any, groups: Any, nan_policy: str = "raise", **design: Any) -> Data:
    """Check outcomes, labels and a design, and lay them out."""
    return lay_out(read_table(X, read_outcomes(X), {"groups": groups, **design}, nan_policy))


def lay_out(table: Table, order: Any = None, chosen: Array | None = None) -> Data:
    """The complete rows, or those of them that are ``chosen`` (n,). Without labels, they are one sample.

    Covariates are centred over all complete rows, whichever are chosen.
    """
    labels, n_input = table.labels, len(table.complete)
    rows = np.flatnonzero(table.complete if chosen is None else table.complete & chosen)
    if "pairs" in labels and table.omits:
        identifiers = labels["pairs"].codes[rows]
        rows = rows[np.bincount(identifiers)[identifiers] > 1]
    n_offered = n_input if chosen is None else int(chosen.sum())
    n_omitted = n_offered - len(rows)
    groups = _groups(table, rows, order, chosen)
    k = len(groups.values)
    flips: Any = "pairs" if "pairs" in labels else None if "groups" in labels else "one sample"

    # Each row is a unit, unless it has a cluster.
    unit, strata = None, None
    if flips == "pairs":
        keep: Any = _match_pairs(groups, labels["pairs"].take(rows))
    elif "strata" in labels:
        keep, strata = _sort_strata(groups, labels["strata"].take(rows))
    else:
        keep = slice(None)
    rows, codes = rows[keep], groups.codes[keep]
    stratum = np.zeros(len(rows), np.uint8) if strata is None else strata.codes
    weights = np.ones(1) if strata is None else np.bincount(stratum) / len(rows)
    if "clusters" in labels:
        unit, first = _number_clusters(labels["clusters"].take(rows), Labels(codes, groups.values), strata)
        codes, stratum = codes[first], stratum[first]
    covariates, names = None, list[str]()
    if table.covariates:
        if flips:
            raise ValueError("covariates adjust a comparison of groups, and can't be combined with one_sample=True.")
        covariates, names = expand(table.covariates, rows, rows if chosen is None else np.flatnonzero(table.complete))
    if flips == "one sample":
        rows, codes = np.column_stack([rows, np.full(len(rows), -1)]).ravel(), np.tile([0, 1], len(codes))
        stratum, unit = stratum.repeat(2), None if unit is None else (2 * unit[:, None] + [0, 1]).ravel()

    design = Design(
        codes.astype(np.min_scalar_type(k)), stratum.astype(np.intp), weights, max(k, 2), flips, unit, covariates
    )
    if covariates is not None:
        check_covariates(design, names, groups.values)
    noun = "pair" if flips == "pairs" else "row" if unit is None else "cluster"
    declared = [label for label in table.ordering if label in groups.values]
    reordered = order is None and bool(declared) and declared != groups.values.tolist()
    in_words = [name for name, _ in table.covariates]
    grouping = Grouping(
        design, groups.values, strata and strata.values, rows, n_input, n_omitted, noun, in_words, reordered
    )
    grouping.n_left_out = n_offered - n_omitted - int(grouping.group_sizes.sum())
    if unit is not None and not flips:
        grouping.require_units(2 if strata is None else 1, "to tell the groups' effect from the clusters'")
    return Data.of(table.outcomes, grouping)


def _groups(table: Table, rows: Array, order: Any, chosen: Array | None) -> Labels:
    if "groups" not in table.labels:
        if not len(rows):
            raise ValueError("There are no rows (0 samples) to test.")
        return Labels(np.zeros(len(rows), np.intp), np.array(["sample"]))
    every = table.labels["groups"]
    groups = every if len(rows) == len(every.codes) else every.take(rows)
    expected = every.values if chosen is None else every.take(chosen & (every.codes >= 0)).values
    if len(groups.values) < len(expected):
        raise lost_groups_error(table, [value for value in expected if value not in groups.values])
    check_groups(groups)
    return groups if order is None else groups.reorder(order)


def _match_pairs(groups: Labels, pairs: Labels) -> Array:
    if len(groups.values) != 2:
        raise ValueError(
            f"pairs needs two groups; got {show_all(groups.values)}. PairwisePermutationTest takes them two at a time, "
            "and FactorialPermutationTest, with subjects=, all at once."
        )
    table = cross(pairs, groups)
    if len(faulty := np.flatnonzero((table != 1).any(axis=1))):
        counts = table[faulty[0]]
        found = " and ".join(f"{plural(n, 'row')} of {show(g)}" for n, g in zip(counts, groups.values, strict=True))
        others = f" Also at fault: {show_all(pairs.values[faulty[1:]])}." if len(faulty) > 1 else ""
        remedy = "" if counts.max() > 1 else " nan_policy='omit' drops incomplete pairs."
        raise ValueError(
            f"Pair {show(pairs.values[faulty[0]])} is {'repeated' if counts.max() > 1 else 'incomplete'}: it has "
            f"{found}, and a pair needs one of each.{others}{remedy}"
        )
    return np.lexsort((groups.codes, pairs.codes))


def _sort_strata(groups: Labels, strata: Labels) -> tuple[Array, Labels]:
    full = cross(strata, groups).min(axis=1) > 0
    if not full.any():
        raise ValueError(
            f"No stratum holds all of the groups {show_all(groups.values)}, so no label can move and nothing is "
            "left to compare. Are the strata the same as the labels, or nested in them? Units that were assigned "
            "to a group whole go in clusters=."
        )
    kept = np.flatnonzero(full[strata.codes])
    if not full.all():
        warn(
            f"Left out {plural(len(strata.codes) - len(kept), 'row')} in strata that lack a group: "
            f"{show_all(strata.values[~full])}."
        )
    coded = strata.take(kept)
    by_size = np.argsort(np.bincount(coded.codes), kind="stable")
    codes = np.argsort(by_size)[coded.codes]
    rows = np.argsort(codes, kind="stable")
    return kept[rows], Labels(codes[rows], coded.values[by_size])


def _number_clusters(clusters: Labels, groups: Labels, strata: Labels | None) -> tuple[Array, Array]:
    """Each row's unit, numbered stratum by stratum, and one row of each unit."""
    first = np.empty(len(clusters.values), np.intp)
    first[clusters.codes] = np.arange(len(clusters.codes))
    for noun, labels in (("groups", groups), ("strata", strata)):
        if labels and len(strays := np.flatnonzero(labels.codes != labels.codes[first[clusters.codes]])):
            cluster = clusters.codes[strays[0]]
            spanned = labels.values[np.unique(labels.codes[clusters.codes == cluster])]
            other = " If the groups are compared within each of them, pass them as strata=." if noun == "groups" else ""
            raise ValueError(
                f"Cluster {show(clusters.values[cluster])} spans the {noun} {show_all(spanned)}, and a cluster must "
                f"lie in one. If identifiers start again in each, make them unique.{other}"
            )
    order = np.arange(len(first)) if strata is None else np.argsort(strata.codes[first], kind="stable")
    return np.argsort(order)[clusters.codes], first[order]
