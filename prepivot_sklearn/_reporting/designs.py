"""Describes the design: which units are permuted, what is adjusted for, and when the test is exact or valid."""

import math

from .._validation.dataset import Grouping
from .._validation.options import plural, show, show_all
from . import names
from .omissions import unused_rows
from .record import Result


def design(result: Result) -> str:
    """The full description of the design, as clauses separated by semicolons."""
    clauses = [*_layout(result), _adjustment(result), *unused_rows(result)]
    return "; ".join(filter(None, clauses))


def is_plain(result: Result) -> bool:
    """Whether the design is free groups with no rows left out, so that a report need not describe it."""
    if result.kind == "factorial" or result.compared_factor is not None or result.is_slope:
        return False
    return result.grouping.design.is_free and not any(unused_rows(result))


def sample_size(result: Result) -> str:
    """The sample size of a factorial design, counted in subjects or blocks if it has them."""
    if result.dropouts:
        return plural(sum(total - lost for lost, total in result.dropouts.values()), "subject")
    if result.subject_noun:
        return plural(result.parts[0].grouping.design.n_units, result.subject_noun)
    return f"n = {result.grouping.group_sizes.sum():,}"


def stratum_noun(grouping: Grouping) -> str:
    """The statistician's name for one stratum of this design: 'pair', 'block', 'matched set' or 'stratum'."""
    design = grouping.design
    if not design.is_blocked:
        return "stratum"
    if design.table.max() == 1:
        return "pair" if design.has_clusters and design.n_groups == 2 else "block"
    return "matched set" if (design.table.min(axis=1) == 1).all() else "stratum"


def _layout(result: Result) -> list[str]:
    if result.kind == "factorial" or result.compared_factor is not None:
        return _factorial_layout(result)
    if result.kind == "pairwise" and len(result.parts) > 1:
        first_pair = " and ".join(map(names.group, result.grouping.classes))
        return [f"for {first_pair}, {_moves(result)}", "likewise for the other pairs"]
    return [_moves(result)]


def _factorial_layout(result: Result) -> list[str]:
    if result.subject_noun == "subject":
        clauses = [f"repeated measures of {sample_size(result)}, within whom {_repeated(result)}"]
    elif result.subject_noun:
        clauses = [f"complete blocks; cells are compared within each of {sample_size(result)}"]
    elif result.kind == "factorial":
        clauses = [_moves(result)]
    else:
        clauses = [_moves_of_levels(result)]
    if result.most_trials > 1:
        clauses.append(f"a subject's repeated trials in one cell, up to {result.most_trials:,}, are averaged")
    return [*clauses, "cells count equally, whatever their sizes"]


def _moves_of_levels(result: Result) -> str:
    """Describe the permutations of a factorial follow-up in which each row or cluster lies in one cell."""
    words = f"the two levels of a pair are permuted among their {result.grouping.unit}s"
    held = [f"each level of {show(name)}" for name in result.averaged_factors]
    if has_own_strata(result):
        held.append("each stratum")
    return f"{words}, within {names.listed(held)}" if held else words


def has_own_strata(result: Result) -> bool:
    """Whether the user gave strata. A factorial follow-up also makes strata from the factors that it averages over."""
    strata = result.grouping.strata
    if strata is None or result.subject_noun:
        return False
    return len(strata) != math.prod(len(result.factors[name]) for name in result.averaged_factors) or len(strata) == 1


def _repeated(result: Result) -> str:
    verb = "vary" if len(result.repeated) > 1 else "varies"
    return f"{show_all(result.repeated) or 'no factor'} {verb}"


def _moves(result: Result) -> str:
    """Name the design, and say which units are permuted."""
    grouping = result.grouping
    design = grouping.design
    units = plural(design.n_units, grouping.unit)
    strata = "" if grouping.strata is None else plural(len(grouping.strata), stratum_noun(grouping))
    if result.is_slope:
        return _moves_of_predictor(result, units, strata)
    if design.is_paired:
        if not design.has_clusters:
            return f"paired; labels are swapped within each of {units}"
        clusters = plural(design.n_units, "cluster")
        return f"paired; labels are swapped within pairs, and together for all the pairs of each of {clusters}"
    if design.flips_signs:
        where = f", in {strata} that are weighted by size" if strata else ""
        return f"one sample; the signs of {units} are flipped{where}"
    if strata and result.is_log_rank:
        return f"stratified; labels are permuted and rows compared within {strata}, over {units}"
    if strata and result.outcome == "distances":
        # The strata restrict the permutations, and do not enter the statistic.
        return f"stratified; labels are permuted within {strata}, over {units}"
    if design.is_blocked:
        return _moves_in_blocks(grouping, units, strata)
    if not strata:
        name = "clustered" if design.has_clusters else "free"
        return f"{name}; labels are permuted over all {units}"
    name = "clustered" if design.has_clusters else "stratified"
    words = f"{name}; labels are permuted within {strata}, which are weighted by size, over {units}"
    if design.borrows_variances:
        words += f"; a group with one {grouping.unit} in a stratum is given its variance in the other strata"
    return words


def _moves_of_predictor(result: Result, units: str, strata: str) -> str:
    predictor = names.predictor(result)
    if result.grouping.design.flips_predictor:
        name = f"a least-squares slope within {strata}" if strata else "a least-squares slope"
        return f"{name}; the residuals of {predictor} change sign together within each of {units}"
    if result.grouping.design.regressor.has_placebos:
        return f"a least-squares slope; each of {units} in turn takes the place of the one that sets {predictor} apart"
    moved = "residuals" if result.grouping.covariates else "values"
    where = f"within {strata}, over {units}" if strata else f"over all {units}"
    return f"a least-squares slope; the {moved} of {predictor} are permuted {where}"


def _moves_in_blocks(grouping: Grouping, units: str, strata: str) -> str:
    noun = stratum_noun(grouping)
    if noun == "block" and not grouping.design.has_clusters:
        return f"complete blocks; labels are permuted within each of {strata}, across which variances are taken"
    name = "stratified" if noun == "stratum" else "matched sets"
    if grouping.design.has_clusters:
        name = "matched clusters"
    variances = "across those"
    if grouping.design.n_groups == 2 and grouping.design.table.min(axis=1).max() > 1:
        variances = f"across those with one {grouping.unit} of a group, and within the others"
    return (
        f"{name}; labels are permuted over {units} within {strata}, which are weighted by size; "
        f"variances are taken {variances}, which is conservative"
    )


def _adjustment(result: Result) -> str:
    """Name the covariates, and the variance estimator that the covariates or the clusters require."""
    grouping = result.grouping
    design = grouping.design
    if result.outcome == "distances":
        return ""
    variances = "cluster-robust (CR2)" if design.has_clusters else "HC2"
    if result.is_slope:
        given = f"adjusted for {_covariates(grouping)}, with " if grouping.covariates else ""
        return "; ".join(filter(None, [f"{given}{variances} variances", borrowed_variance(grouping)]))
    if design.is_blocked or result.subject_noun:
        return f"adjusted for {_covariates(grouping)}" if grouping.covariates else ""
    if grouping.covariates:
        return f"adjusted for {_covariates(grouping)} by each group's own least-squares fit, with {variances} variances"
    return f"estimates are over rows, with {variances} variances" if design.has_clusters else ""


def borrowed_variance(grouping: Grouping) -> str:
    """Say that the units that a slope's fit passes through borrow the others' variance. Empty if there are none."""
    if not grouping.design.is_slope or not grouping.design.regressor.has_lone_unit:
        return ""
    lone = plural(int(grouping.design.regressor.lone.sum()), grouping.unit)
    return f"the slope rests on {lone} that the fit passes through, whose variance is taken from the others"


def _covariates(grouping: Grouping) -> str:
    if any(isinstance(name, str) for name in grouping.covariates):
        return show_all(grouping.covariates)
    return plural(len(grouping.covariates), "covariate")


def exchangeability(result: Result) -> str:
    """State the condition under which every arrangement is as likely as the observed one."""
    grouping = result.grouping
    design = grouping.design
    if result.is_slope:
        return f"the outcome is independent of {names.predictor(result)}"
    if design.flips_signs:
        if design.has_clusters:
            return "the two members are exchangeable in all the pairs of a cluster at once"
        return "the two members of each pair are exchangeable"
    if design.has_covariates:
        return f"the {grouping.unit}s were assigned at random, and the treatment has no effect"
    if design.has_clusters:
        return "the clusters are exchangeable between the groups"
    return "the groups have the same distribution"


def comparison_basis(result: Result) -> str:
    """Say how the groups are compared, such as within strata or at the covariates' means. Empty for free groups."""
    grouping = result.grouping
    if result.is_slope:
        return ""
    if result.is_log_rank and grouping.design.is_paired:
        return " within each pair"
    if result.is_log_rank and has_own_strata(result):
        return f" within each {stratum_noun(grouping)}"
    words = ""
    if has_own_strata(result) and result.method.spans_strata:
        words += f", over all the {_several(stratum_noun(grouping))} together"
    elif has_own_strata(result) and stratum_noun(grouping) == "block" and not grouping.design.has_clusters:
        words += ", averaged over the blocks"
    elif has_own_strata(result):
        words += f", averaged over the {_several(stratum_noun(grouping))} by their observed sizes"
    if grouping.design.has_covariates:
        words += ", at the observed means of the covariates"
    return words


def large_sample_condition(result: Result) -> str:
    """Say what must be large for the test to be asymptotically valid, such as 'with many clusters'."""
    grouping = result.grouping
    design = grouping.design
    if result.subject_noun:
        return f"with many {result.subject_noun}s"
    if design.is_blocked:
        return f"with many {_several(stratum_noun(grouping))}"
    if design.has_clusters:
        return "with many clusters"
    return "in large samples"


def _several(noun: str) -> str:
    return plural(2, noun).removeprefix("2 ")


def order(result: Result) -> str:
    """Say whether the order of an ordered categorical was kept. Empty if no label is of that type."""
    if result.grouping.reordered and not result.factors:
        return "the labels are compared in sorted order, not in that of their ordered categories; order= sets another"
    return "; ".join(
        f"{show(factor)} keeps the order of its categories: {show_all(levels)}"
        for factor, levels in result.declared_orders.items()
        if result.compared_factor in (None, factor)
    )
