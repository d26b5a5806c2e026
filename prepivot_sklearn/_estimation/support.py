"""Warnings for data that are too sparse or too skewed to support a test's conclusion.

The permutations are exact if the groups have one distribution. Where they share only the parameter, the level is
approximate, and each rule here names one situation in which it was measured to be too high, or the power too low.
A rule warns only if the conclusion is in doubt, so a clear result on awkward data gives no warning.
"""

from collections.abc import Callable, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._combinations.cells import Family
from .._constants import BEYOND_DOUBT, USUAL_ALPHA
from .._kernels.survival import restricted_mean
from .._numerics import Array, scale_of
from .._validation.dataset import Data
from .._validation.options import plural, show, show_all, warn
from .._validation.survival import times_and_events
from .columns import within_phrase
from .traits import ParameterTraits

# Nothing shows the spread of a lone unit. A conclusion must survive its being this many times what was assumed.
_WIDER = 4
# A group with fewer events than this shows little of how they vary.
_FEW_EVENTS = 5
# With at least this many units, a test of the variance of exponential data, or of a function of them, nearly holds its
# level.
_UNITS_FOR_SKEWED = 100
# A group is skewed if its skewness passes this many standard errors, as one normal sample in a hundred does.
_SKEWED = 2.6
# Strata dominate if they explain this share of the variance.
_DOMINANT_STRATA = 0.75
# One unit dominates a slope if its share of the predictor's sum of squares is this near the most that one can hold.
# With a spread in proportion to the predictor, shares of 0.91, 0.97 and 0.99 gave levels of 0.04, 0.06 and 0.14.
_DOMINANT_UNIT = 0.95
# A variance is in doubt if more than this share of it lies between fewer than this many clusters.
_DOMINANT_CLUSTERS = 0.5
_CLUSTERS_FOR_VARIANCE = 30
# Groups are unbalanced if one has at least this many times the rows of the other.
_UNBALANCED = 2
# Values this close, as a share of their size, differ only by rounding. It allows for a difference of larger numbers.
_ROUNDED_APART = 1e-12
# Ties that rounding broke matter if they move a group's mean rank by this many of its standard errors.
_MOVED_RANK = 0.5
# A wide group of at most this many rows lies wholly on one side of the others too often: one time in eight for four.
_TINY_GROUP = 4
# A tiny group is wide if its standard deviation is this many times that of the groups with at least this many rows.
_WIDE_GROUP = 2
_ROWS_FOR_SPREAD = 10
# This many of a screen's discoveries are checked, starting with the weakest.
_CHECKED_DISCOVERIES = 20


class Margins(NamedTuple):
    """A single test's null ``values``, two for equivalence. They are log ratios if ``of_ratio``, else differences."""

    values: Array
    of_ratio: bool

    def under_null(self, code: int, other: float) -> Array:
        """The parameter that each null value gives to one of two groups, if the ``other`` group has this one."""
        values = self.values if code == 0 else -self.values
        return np.asarray(other * np.exp(values) if self.of_ratio else other + values)


class Conclusion(NamedTuple):
    """The outcome of one test, as the rules below read it. ``formula_pvalue`` is NaN if the test has no formula.

    In a screen, ``pvalue`` is adjusted for the other columns, and ``adjustment`` is the factor by which that raised it.
    """

    traits: ParameterTraits
    data: Data
    pvalue: float
    formula_pvalue: float
    has_margin: bool
    adjustment: float = 1.0
    margins: Margins = Margins(np.zeros(1), of_ratio=False)

    @property
    def rejects(self) -> bool:
        return self.pvalue <= USUAL_ALPHA

    @property
    def rejects_narrowly(self) -> bool:
        """Whether a misjudged standard error could be the reason that it rejects."""
        return self.rejects and not self.formula_pvalue * self.adjustment < BEYOND_DOUBT

    @property
    def compares_groups(self) -> bool:
        """Whether each group is estimated from its own rows, as it is not in pairs, one sample or a slope."""
        return self.data.design.n_estimated > 1

    @property
    def row_labels(self) -> Array:
        return self.data.design.to_rows(self.data.design.labels)

    def group(self, code: int) -> str:
        return f"group {show(self.data.grouping.classes[code])}"


def _few_events(conclusion: Conclusion) -> str | None:
    """Warn if a group has so few events that its estimate only looks precise.

    The rejection is checked against Fisher's test of the numbers of units that have an event. A larger cluster is more
    likely to have one, so if the groups' clusters differ in size, the numbers of rows must tell the groups apart too.
    """
    data = conclusion.data
    design = data.design
    is_corrected = design.is_free and conclusion.traits.is_mean
    is_one_outcome = len(data.names) == 1 or conclusion.traits.family is Family.RATIO
    if conclusion.traits.family is Family.RANKS:
        return None
    if conclusion.has_margin or not (conclusion.rejects and conclusion.compares_groups and is_one_outcome):
        return None
    if is_corrected and (design.n_groups == 2 or not conclusion.rejects_narrowly):
        return None
    values = data.X[:, 0]
    is_event = values != np.median(values)
    if (np.bincount(conclusion.row_labels, is_event) >= data.grouping.group_sizes / 2).any():
        return None
    has_event = design.unit_totals(is_event[None])[0] > 0
    events = np.bincount(design.labels[has_event], minlength=design.n_groups)
    # The correction for skewness serves a mean unless its group has no events at all.
    if events.min() >= (1 if is_corrected else _FEW_EVENTS):
        return None
    fisher_pvalue = _fisher_pvalue(events, design.sizes)
    rows_per_unit = data.grouping.group_sizes / design.sizes
    if rows_per_unit.max() >= _UNBALANCED * rows_per_unit.min():
        event_rows = np.bincount(conclusion.row_labels[is_event], minlength=design.n_groups)
        fisher_pvalue = max(fisher_pvalue, _fisher_pvalue(event_rows, data.grouping.group_sizes))
    if fisher_pvalue * conclusion.adjustment <= USUAL_ALPHA:
        return None
    sparsest = int(events.argmin())
    advice = "Test whether an event occurred, as an outcome of 0 or 1 without covariates, or gather more events."
    if conclusion.traits.is_mean and not design.has_covariates and np.ptp(values[is_event]) == 0:
        advice = (
            "Gather more events." if design.n_groups == 2 else "Gather more events, or merge that group with another."
        )
    return (
        f"The p-value may be too small, as it rests on few events: in {conclusion.group(sparsest)}, {events[sparsest]} "
        f"of {plural(int(design.sizes[sparsest]), data.grouping.unit)} depart from the usual value of column "
        f"{show(data.names[0])}, and such counts alone don't tell the groups apart. {advice}"
    )


def _fisher_pvalue(events: Array, sizes: Array) -> float:
    """Fisher's two-sided p-value for the most extreme group against the rest, with Bonferroni's adjustment."""
    counts = stats.hypergeom(sizes.sum(), events.sum(), sizes)
    return float(2 * np.minimum(counts.cdf(events), counts.sf(events - 1)).min() * (len(sizes) - 1))


def _small_group_of_zeros(conclusion: Conclusion) -> str | None:
    """Warn if a small group, or the rows of a rare exposure, are all zero while most of the other rows are not.

    The others then say nothing of how large that group's rare values are, and a few of them could make up the gap.
    """
    data = conclusion.data
    design = data.design
    if not (conclusion.traits.is_mean and conclusion.rejects) or len(data.names) > 1:
        return None
    values = data.X[:, 0] + data.origin[0]
    if np.count_nonzero(values) <= len(values) / 2 or values.min() < 0 < values.max():
        return None
    if design.is_slope:
        candidates = {"the rare exposure": design.predictor_values != np.median(design.predictor_values)}
    elif conclusion.compares_groups:
        labels = conclusion.row_labels
        codes = np.flatnonzero(np.bincount(labels, values != 0) == 0).tolist()
        candidates = {conclusion.group(code): labels == code for code in codes}
    else:
        return None
    for name, is_own in candidates.items():
        n_units = np.count_nonzero(design.unit_totals(is_own[None]))
        is_small = 0 < n_units < _UNITS_FOR_SKEWED and _UNBALANCED * n_units <= design.n_units - n_units
        # An outcome of two values is a rate, whose events have a known size.
        if is_small and not values[is_own].any() and np.ptp(values[values != 0]) > 0:
            return (
                f"The p-value may be too small: column {show(data.names[0])} is zero in all "
                f"{plural(int(n_units), data.grouping.unit)} of {name}, and in few of the others. That shows that the "
                "distributions differ. But if a rare large value is possible there, this sample may have missed it, "
                "and the means may not differ. Test whether the outcome is zero, or gather more data."
            )
    return None


def _no_events_by_horizon(conclusion: Conclusion) -> str | None:
    """Warn if a restricted mean has no standard error, and unseen early events could explain the difference.

    An event costs at most the whole horizon. So a group that loses as much time as the null hypothesis requires has
    events in at least a known share of its rows, and that bounds its chance of showing none.
    """
    if conclusion.traits.family is not Family.RESTRICTED_MEAN or not conclusion.rejects:
        return None
    data = conclusion.data
    if conclusion.has_margin and data.design.n_groups > 2:
        return None
    horizon = conclusion.traits.bounds[1]
    time, event = times_and_events(data.X + data.origin)
    event = event * (time < horizon)
    if data.design.is_one_sample:
        return None if event.any() else _no_events_in_sample(conclusion, horizon)
    labels = conclusion.row_labels
    for code in np.flatnonzero(np.bincount(labels, event) == 0).tolist():
        areas = [
            restricted_mean(np.minimum(time[labels == other], horizon), event[labels == other], horizon)[0]
            for other in range(data.design.n_groups)
        ]
        n_units = int(data.design.sizes[code])
        shares = conclusion.margins.under_null(code, float(min(areas))) / horizon
        if _may_show_no_event(shares, n_units):
            return (
                f"The p-value may be too small: {conclusion.group(code)} has no event before the horizon, so its "
                f"restricted mean shows no error. Its {plural(n_units, data.grouping.unit)} are too few to rule out "
                "rare early events that would make up the difference. LogRank() tests whether the curves differ at all."
            )
    return None


def _no_events_in_sample(conclusion: Conclusion, horizon: float) -> str | None:
    """Give that warning for one sample without events, whose null values are restricted means themselves."""
    data = conclusion.data
    if not _may_show_no_event(conclusion.margins.values / horizon, data.design.n_units):
        return None
    return (
        "The p-value may be too small: the sample has no event before the horizon, so its restricted mean shows no "
        f"error. Its {plural(data.design.n_units, data.grouping.unit)} are too few to rule out rare early events that "
        "would bring it down to the null value. Gather more data."
    )


def _may_show_no_event(shares: Array, n_units: int) -> bool:
    """Whether all units could lack an event, if their restricted mean were one of these shares of the horizon."""
    return bool((shares[(shares > 0) & (shares < 1)] ** n_units > USUAL_ALPHA).any())


def _ties_broken_by_rounding(conclusion: Conclusion) -> str | None:
    """Warn if values that differ only by rounding, as 0.3 and 0.1 + 0.2 do, are ranked in one group's favour."""
    if conclusion.traits.family is not Family.RANKS:
        return None
    data = conclusion.data
    values = data.X[:, 0] + data.origin[0]
    distinct = np.unique(values)
    is_whole = distinct == np.round(distinct)
    is_close = (np.diff(distinct) <= _ROUNDED_APART * np.abs(distinct[1:])) & ~(is_whole[1:] & is_whole[:-1])
    if not is_close.any():
        return None
    merged = np.searchsorted(distinct[1:][~is_close], values, side="right")
    ranks = stats.rankdata(values)
    moved = np.bincount(conclusion.row_labels, ranks - stats.rankdata(merged))
    sizes = data.grouping.group_sizes
    errors = ranks.std() * np.sqrt(sizes * (1 - sizes / len(values)))
    if (np.abs(moved) <= _MOVED_RANK * errors).all():
        return None
    lower, upper = distinct[is_close.argmax() :][:2].tolist()
    return (
        f"The result may be wrong: column {show(data.names[0])} has values that differ only by rounding, such as "
        f"{lower!r} and {upper!r}. They are not ranked as ties, which favours "
        f"{conclusion.group(int((moved / errors).argmax()))}. Round the column to the digits that were measured."
    )


def _mostly_tied_ranks(conclusion: Conclusion) -> str | None:
    """Warn if ranks of unbalanced groups are mostly tied, and the t formula does not confirm the rejection.

    Permuting gives the small group as few untied rows as the large one has, and so too narrow a null distribution.
    """
    data = conclusion.data
    sizes = data.design.sizes
    if conclusion.traits.family is not Family.RANKS or sizes.max() < _UNBALANCED * sizes.min():
        return None
    values = data.X[:, 0]
    tied = np.mean(values == np.median(values))
    if not conclusion.rejects or tied <= 0.5:
        return None
    formula_pvalue = conclusion.formula_pvalue
    if np.isnan(formula_pvalue) and data.design.is_free:
        # A screen of ranks does not compute the formula, and more than two groups have none but those of their pairs.
        samples = [values[conclusion.row_labels == code] for code in range(len(sizes))]
        pvalues = [_brunner_munzel_pvalue(*pair) for pair in combinations(samples, 2)]
        formula_pvalue = min(1.0, len(pvalues) * min(pvalues))
    if not formula_pvalue * conclusion.adjustment > USUAL_ALPHA:
        return None
    source = ", which is a single test's results_['formula_pvalue']"
    if len(sizes) > 2:
        source = " for the clearest pair of groups, with Bonferroni's adjustment"
    return (
        f"The p-value may be too small: {tied:.0%} of the rows have the same value, and "
        f"{conclusion.group(int(sizes.argmin()))} has only {plural(int(sizes.min()), 'row')}. It shows that the "
        "distributions differ, but not that one group tends to be larger. For that, Brunner and Munzel's t formula "
        f"gives p = {formula_pvalue:.2g}{source}."
    )


def _tiny_wide_ranks(conclusion: Conclusion) -> str | None:
    """Warn if a test of ranks rejects because of a tiny group that is much wider than the large groups.

    Each of its rows then falls above or below nearly all of the others, so the rows are worth no more than their signs.
    """
    design = conclusion.data.design
    if conclusion.traits.family is not Family.RANKS or not design.is_free:
        return None
    if conclusion.has_margin or not conclusion.rejects:
        return None
    values = conclusion.data.X[:, 0] / scale_of(conclusion.data.X)[0]
    samples = [values[conclusion.row_labels == code] for code in range(design.n_groups)]
    spreads = [sample.std(ddof=1) for sample in samples if len(sample) >= _ROWS_FOR_SPREAD]
    if not spreads:
        return None
    for code, sample in enumerate(samples):
        if len(sample) > _TINY_GROUP or not sample.std(ddof=1) > _WIDE_GROUP * min(spreads):
            continue
        others = samples[:code] + samples[code + 1 :]
        pvalues = [_brunner_munzel_pvalue(*pair) for pair in combinations(others, 2)]
        if pvalues and len(pvalues) * min(pvalues) * conclusion.adjustment <= USUAL_ALPHA:
            return None
        return (
            f"The p-value may be too small: {conclusion.group(code)} has only {plural(len(sample), 'row')}, and they "
            "are widely spread. Even if it does not tend to be larger or smaller, such a group can fall wholly above "
            f"or wholly below the rest as often as one time in {2 ** (len(sample) - 1)}. Gather more rows for it."
        )
    return None


def _brunner_munzel_pvalue(first: Array, second: Array) -> float:
    """The two-sided p-value of the t formula, or 0 for groups that don't overlap, where it has none."""
    if first.max() < second.min() or second.max() < first.min():
        return 0.0
    if np.ptp(first) == np.ptp(second) == 0:
        return 1.0
    return float(stats.brunnermunzel(first, second).pvalue)


def _skewed_variance(conclusion: Conclusion) -> str | None:
    """Warn if a test of variances has a small skewed group.

    Such a group often lacks its extreme values. It then understates both its variance and that variance's error.
    """
    if (
        conclusion.traits.family is not Family.VARIANCE
        or not conclusion.rejects_narrowly
        or len(conclusion.data.names) > 1
    ):
        return None
    data = conclusion.data
    skewness, errors = _skewness_of_groups(conclusion)
    for code in np.flatnonzero(data.design.sizes < _UNITS_FOR_SKEWED).tolist():
        if abs(skewness[code]) > _SKEWED * errors[code]:
            return (
                f"The p-value may be too small: {conclusion.group(code)} has a skewness of {skewness[code]:.1f}, "
                f"and its {plural(int(data.design.sizes[code]), data.grouping.unit)} are too few to show the error "
                "of a skewed group's variance. Compare a transformed outcome, such as its logarithm, or gather more "
                "data."
            )
    return None


def _variance_between_clusters(conclusion: Conclusion) -> str | None:
    """Warn if the smallest variance lies mostly between a few clusters.

    A few clusters that happen to be alike understate both that variance and its error.
    """
    data = conclusion.data
    design = data.design
    if conclusion.traits.family is not Family.VARIANCE or len(data.names) > 1:
        return None
    if not (design.has_clusters and conclusion.rejects and conclusion.compares_groups):
        return None
    values = data.X[:, 0] / scale_of(data.X)[0]
    variances = [values[conclusion.row_labels == code].var() for code in range(design.n_groups)]
    code = int(np.argmin(variances))
    n_clusters = int(design.sizes[code])
    cluster_means = design.unit_totals(values[None])[0] / design.rows_per_unit
    within = (values - design.to_rows(cluster_means))[conclusion.row_labels == code]
    share_between = 1 - within @ within / (len(within) - n_clusters) / variances[code]
    if n_clusters >= _CLUSTERS_FOR_VARIANCE or not share_between > _DOMINANT_CLUSTERS:
        return None
    # The variance of so few cluster means must be able to fall this far short by chance.
    shortfall = variances[code] / max(variances)
    if stats.chi2.cdf(shortfall * (n_clusters - 1), n_clusters - 1) < BEYOND_DOUBT:
        return None
    return (
        f"The p-value may be too small: {share_between:.0%} of the variance of {conclusion.group(code)} lies between "
        f"its {plural(n_clusters, 'cluster')}, which are too few to show that variance's error. Gather more clusters, "
        "or compare the variances of the rows about their own clusters' means."
    )


def _skewed_function(conclusion: Conclusion) -> str | None:
    """Warn if a ``FunctionParameter`` compares small groups of unequal skewness, for which it has no correction."""
    data = conclusion.data
    if conclusion.traits.family is not Family.FUNCTION or not conclusion.rejects_narrowly or len(data.names) > 1:
        return None
    skewness, errors = _skewness_of_groups(conclusion)
    low, high = int(skewness.argmin()), int(skewness.argmax())
    are_few = data.design.sizes[[low, high]].min() < _UNITS_FOR_SKEWED
    if not (are_few and skewness[high] - skewness[low] > _SKEWED * np.hypot(errors[low], errors[high])):
        return None
    return (
        f"The p-value may be too small: {conclusion.group(low)} has a skewness of {skewness[low]:.1f}, and "
        f"{conclusion.group(high)} of {skewness[high]:.1f}. The test of a FunctionParameter is not corrected for such "
        "a difference, which matters in groups this small. Use a built-in parameter, or write a BaseParameter."
    )


def _heavy_lone_cell(conclusion: Conclusion) -> str | None:
    """Warn if a cell of one unit, whose variance is borrowed from other cells, carries most of its group's variance."""
    design = conclusion.data.design
    if not (design.borrows_variances and conclusion.rejects):
        return None
    if conclusion.formula_pvalue * conclusion.adjustment < 2 * stats.norm.sf(_WIDER * stats.norm.isf(USUAL_ALPHA / 2)):
        return None
    shares = design.weights[:, None] ** 2 / design.table
    borrowed = np.where(design.table == 1, shares, 0) / shares.sum(axis=0)
    stratum, code = np.unravel_index(borrowed.argmax(), borrowed.shape)
    if borrowed[stratum, code] <= 0.5:
        return None
    grouping = conclusion.data.grouping
    assert grouping.strata is not None
    return (
        f"The p-value is in doubt: {conclusion.group(int(code))} has one {grouping.unit} in stratum "
        f"{show(grouping.strata[stratum])}, which carries {borrowed[stratum, code]:.0%} of that group's variance and "
        "is taken to vary as its others do. Merge that stratum with another, or leave it out."
    )


def _far_predictor(conclusion: Conclusion) -> str | None:
    """Warn if a slope rests on one far unit. The fit nearly passes through it, so its residual hides its spread.

    A unit that the fit passes through exactly is left to the report, which says whose variance it was given.
    """
    design = conclusion.data.design
    if not (design.is_slope and conclusion.rejects_narrowly) or design.regressor.has_lone_unit:
        return None
    share = design.regressor.shares.max()
    if share <= _DOMINANT_UNIT * (1 - 1 / design.n_units):
        return None
    unit = conclusion.data.grouping.unit
    return (
        f"The p-value may be too small: one {unit} holds {share:.1%} of the predictor's variation, and nothing shows "
        f"whether its outcome varies more than the others'. Transform the predictor, by its logarithm or its ranks, or "
        f"check the slope without that {unit}."
    )


def _margin_of_sparse_slope(conclusion: Conclusion) -> str | None:
    """Warn if a slope of a two-valued outcome passes its margin only because a few expected events did not occur.

    An event is a row with its stratum's rarer value, and moves the slope by that row's weight. So a slope on the margin
    needs a certain number of events that pull towards it, and the rejection is checked against their Poisson count.
    """
    data = conclusion.data
    design = data.design
    if not (design.is_slope and conclusion.has_margin and conclusion.rejects) or design.as_groups is not None:
        return None
    levels = np.unique(data.X[:, 0])
    if len(levels) != 2:
        return None
    is_high = (data.X[:, 0] == levels[1]).astype(float)
    strata = design.row_strata
    events = is_high - strata.to_rows(strata.sums(is_high) > strata.sizes / 2)
    residuals = design.regressor.residuals
    step = (levels[1] - levels[0]) / design.regressor.scale
    pulls = step * events * residuals / (residuals @ residuals)
    typical_pull = step / np.abs(residuals).sum()
    for margin in conclusion.margins.values.tolist():
        towards, against = (np.count_nonzero(sign * margin * pulls > 0) for sign in (1, -1))
        is_short_of_margin = margin * (margin - pulls.sum()) > 0
        expected = abs(margin) / typical_pull + against
        if is_short_of_margin and towards < _FEW_EVENTS and stats.poisson.cdf(towards, expected) > USUAL_ALPHA:
            return (
                f"The p-value may be too small, as it rests on few events: column {show(data.names[0])} departs from "
                f"its usual value{within_phrase(design)} in {plural(int(towards + against), 'row')}, and so few can't "
                f"rule out a slope of {margin:g}. The confidence interval may be too narrow for the same reason. "
                "Gather more events. If the predictor has two values, pass it as groups, whose test allows for this."
            )
    return None


def _dominant_strata(conclusion: Conclusion) -> str | None:
    """Warn if large differences between small strata cost a robust parameter the power that a mean would have."""
    data = conclusion.data
    design = data.design
    traits = conclusion.traits
    if conclusion.rejects or conclusion.has_margin or len(data.names) > 1:
        return None
    if not (traits.robust and traits.spans_strata(design)):
        return None
    values = data.X[:, 0] / scale_of(data.X)[0]
    within = design.row_strata.centred(values)
    if within.var() >= (1 - _DOMINANT_STRATA) * values.var():
        return None
    between = (np.bincount(conclusion.row_labels, within) ** 2 / data.grouping.group_sizes).sum()
    degrees = design.n_groups - 1, design.n_units - design.n_strata - design.n_groups + 1
    if not stats.beta.sf(between / (within @ within), degrees[0] / 2, degrees[1] / 2) < BEYOND_DOUBT:
        return None
    return (
        f"This test has little power. The strata are too small to have a {traits.noun} each, so it is taken over all "
        "of them, and they differ far more than the rows within them. The groups' means do differ within the strata: "
        "test the mean, or with one row of each of two groups, pass pairs= to test the differences."
    )


def _skewness_of_groups(conclusion: Conclusion) -> tuple[Array, Array]:
    """(k,) each group's skewness in the first column, and the standard error that this has in normal data."""
    labels = conclusion.row_labels
    n = np.bincount(labels)
    values = _within_strata(conclusion.data)
    deviations = values - (np.bincount(labels, values) / n)[labels]
    second, third = (np.bincount(labels, deviations**power) / n for power in (2, 3))
    return np.nan_to_num(third / second**1.5), np.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))


def _within_strata(data: Data) -> Array:
    """(rows,) the first column on a scale near 1, less the means of its strata unless their cells are small."""
    values = data.X[:, 0] / scale_of(data.X)[0]
    return np.asarray(values if data.design.has_small_cells else data.design.row_strata.centred(values))


# Each rule returns None, or a warning that says what to do. Only the first warning is given.
_RULES: tuple[Callable[[Conclusion], str | None], ...] = (
    _few_events,
    _small_group_of_zeros,
    _no_events_by_horizon,
    _ties_broken_by_rounding,
    _mostly_tied_ranks,
    _tiny_wide_ranks,
    _skewed_variance,
    _variance_between_clusters,
    _skewed_function,
    _heavy_lone_cell,
    _far_predictor,
    _margin_of_sparse_slope,
    _dominant_strata,
)


def _doubt_about(conclusion: Conclusion) -> str | None:
    with np.errstate(all="ignore"):
        return next(filter(None, (rule(conclusion) for rule in _RULES)), None)


def _formula_pvalues(table: Mapping[str, Array], traits: ParameterTraits, n_groups: int) -> Array:
    """The p-value of each row of a test's results by a large-sample formula, or NaN if there is none."""
    if "formula_pvalue" in table:
        return table["formula_pvalue"]
    if traits.family is not Family.FUNCTION:
        return np.full(len(table["pvalue"]), np.nan)
    if "standard_error" in table:
        with np.errstate(all="ignore"):
            return np.asarray(2 * stats.norm.sf(np.abs(table["difference"] / table["standard_error"])))
    return np.asarray(stats.chi2.sf(table.get("base_statistic", table["statistic"]), n_groups - 1))


def warn_of_weak_support(table: Mapping[str, Array], traits: ParameterTraits, data: Data, margins: Margins) -> None:
    """Warn if the data show that the conclusion of a single test, with this ``table`` of results, can't be trusted."""
    formula = _formula_pvalues(table, traits, data.design.n_groups)
    conclusion = Conclusion(traits, data, table["pvalue"][0], formula[0], bool(margins.values.any()), margins=margins)
    if message := _doubt_about(conclusion):
        warn(message)


def warn_of_sparse_log_odds(table: Mapping[str, Array], counts: Array, cells: Array) -> None:
    """Warn if a factorial term of odds may have been missed because a cell has very few events, or few without one.

    The log odds of such a cell rest on single rows, and permutations can't tell those from outliers. A term is in doubt
    if it is not rejected, although Wald's test rejects it. ``counts`` holds the (2, cells) events and rows.
    """
    events, rows = counts
    rarer = np.minimum(events, rows - events)
    wald_pvalues = stats.chi2.sf(table["base_statistic"], table["df"])
    is_in_doubt = (table["pvalue"] > USUAL_ALPHA) & (wald_pvalues <= USUAL_ALPHA)
    if rarer.min() >= _FEW_EVENTS or not is_in_doubt.any():
        return
    sparsest = int(rarer.argmin())
    terms = np.asarray(table["term"])[is_in_doubt].tolist()
    warn(
        f"The test of {show_all(terms)} has little power: the cell {show(cells[sparsest])} has events in "
        f"{events[sparsest]:,} of {plural(int(rows[sparsest]), 'row')}, so its log odds are poorly known. Use "
        "PairwisePermutationTest(Odds()) on the cells, or leave the parameter out to test the terms on the rates."
    )


def warn_of_sparse_contrast(table: Mapping[str, Array], counts: Array, groups: Array) -> None:
    """Give the same warning for a single contrast of several groups' log odds, whose base statistic is a t."""
    if "difference" in table and "base_statistic" in table:
        as_term = {"term": np.array(["contrast"]), "base_statistic": table["base_statistic"] ** 2, "df": np.ones(1)}
        warn_of_sparse_log_odds({**table, **as_term}, counts, groups)


def warn_of_weak_discoveries(table: Mapping[str, Array], traits: ParameterTraits, data: Data, has_margin: bool) -> None:
    """Warn if any of a screen's discoveries can't be trusted. One warning names them all, and explains the first."""
    adjusted = table["adjusted_pvalue"]
    found = np.flatnonzero(adjusted <= USUAL_ALPHA)
    if not len(found):
        return
    formula = _formula_pvalues(table, traits, data.design.n_groups)
    weakest_first = found[np.lexsort((-formula[found], -adjusted[found]))]
    doubts = {}
    for j in weakest_first[:_CHECKED_DISCOVERIES].tolist():
        column = data.columns(np.array([j]))
        # A column with missing values was tested on other rows than these.
        if np.isnan(column.X).any():
            continue
        conclusion = Conclusion(traits, column, adjusted[j], formula[j], has_margin, adjusted[j] / table["pvalue"][j])
        if message := _doubt_about(conclusion):
            doubts[data.names[j]] = message
    if doubts:
        first, message = next(iter(doubts.items()))
        others = f" The findings in column {show_all(list(doubts)[1:])} are in doubt too." if len(doubts) > 1 else ""
        warn(f"The finding in column {show(first)} is in doubt. {message}{others}")
