"""Pairs, strata and clusters: whether the rows fit them, and the order in which a design holds them."""

import numpy as np

from .._combinations.cells import Layout, Question
from .._combinations.table import check_combination
from .._numerics import Array
from .labels import Labels, crosstab
from .options import plural, show, show_all, warn

_WITHIN_CLUSTERS = (
    " If every subject has repeated trials in each group, use FactorialPermutationTest with subjects=, which "
    "averages them. If labels were assigned to single rows within each site or block, pass those as strata=. If "
    "whole clusters change group over time, as in a difference in differences, pass the treatment as a predictor= of "
    "1s and 0s, with the clusters and the periods as categorical covariates=."
)
_ACROSS_STRATA = " To allow for a category that cuts across clusters, pass it in covariates=."


def match_pairs(groups: Labels, pairs: Labels, noun: str = "row") -> Array:
    """The order that lays each pair's two members, rows or clusters, side by side."""
    if len(groups.values) != 2:
        check_combination(layouts=[Layout.PAIRS], question=Question.GROUPS, found=f"Got {show_all(groups.values)}.")
    table = crosstab(pairs, groups)
    faulty = np.flatnonzero((table != 1).any(axis=1))
    if not len(faulty):
        return np.lexsort((groups.codes, pairs.codes))
    counts = table[faulty[0]]
    found = " and ".join(f"{plural(n, noun)} of {show(group)}" for n, group in zip(counts, groups.values, strict=True))
    fault = "repeated" if counts.max() > 1 else "incomplete"
    sentences = [f"Pair {show(pairs.values[faulty[0]])} is {fault}: it has {found}, and a pair needs one of each."]
    if len(faulty) > 1:
        sentences.append(f"Also at fault: {show_all(pairs.values[faulty[1:]])}.")
    if fault == "incomplete":
        sentences.append("nan_policy='omit' drops incomplete pairs.")
    elif noun == "cluster":
        sentences.append("Pass larger matched sets as strata=.")
    else:
        sentences.append("FactorialPermutationTest, with subjects=, averages repeated trials.")
    raise ValueError(" ".join(sentences))


def sort_strata(groups: Labels, strata: Labels) -> tuple[Array, Labels]:
    """Keep the strata that hold every group. Return their rows, smallest stratum first, and each row's stratum."""
    is_full = crosstab(strata, groups).min(axis=1) > 0
    if not is_full.any():
        raise ValueError(
            f"No stratum holds all of the groups {show_all(groups.values)}, so no label can move and nothing is "
            "left to compare. Are the strata the same as the labels, or nested in them? Units that were assigned "
            "to a group whole go in clusters=."
        )
    kept = np.flatnonzero(is_full[strata.codes])
    if not is_full.all():
        warn(
            f"Left out {plural(len(strata.codes) - len(kept), 'row')} in strata that lack a group: "
            f"{show_all(strata.values[~is_full])}."
        )
    coded = strata.take(kept)
    by_size = np.argsort(np.bincount(coded.codes), kind="stable")
    codes = np.argsort(by_size)[coded.codes]
    rows = np.argsort(codes, kind="stable")
    return kept[rows], Labels(codes[rows], coded.values[by_size])


def one_row_each(clusters: Labels) -> Array:
    """The (clusters,) position of one row of each cluster."""
    rows = np.empty(len(clusters.values), np.intp)
    rows[clusters.codes] = np.arange(len(clusters.codes))
    return rows


def rows_not_nested(inner: Labels, outer: Labels) -> Array:
    """The rows that break the nesting of the ``inner`` labels in the ``outer`` ones. Empty if they are nested."""
    return np.flatnonzero(outer.codes != outer.codes[one_row_each(inner)[inner.codes]])


def require_nested(clusters: Labels, labels: Labels, noun: str) -> None:
    """Refuse a cluster that spans several of the "groups", "strata" or "pairs"."""
    if not len(found := rows_not_nested(clusters, labels)):
        return
    cluster = clusters.codes[found[0]]
    spanned = labels.values[np.unique(labels.codes[clusters.codes == cluster])]
    advice = {"groups": _WITHIN_CLUSTERS, "strata": _ACROSS_STRATA}.get(noun, "")
    raise ValueError(
        f"Cluster {show(clusters.values[cluster])} spans the {noun} {show_all(spanned)}, and a cluster must "
        f"lie in one. If identifiers start again in each, make them unique.{advice}"
    )


def number_clusters(clusters: Labels, stratum: Array) -> tuple[Array, Array]:
    """Number the clusters stratum by stratum. Return each row's cluster number, and one row of each cluster."""
    rows = one_row_each(clusters)
    order = np.argsort(stratum[rows], kind="stable")
    return np.argsort(order)[clusters.codes], rows[order]
