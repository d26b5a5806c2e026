"""What must hold in every cell of the table, on any data. Each takes a ``Case``, and asserts."""

import re
from functools import lru_cache

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import prepivot_sklearn as pp
from prepivot_sklearn._combinations.cells import Family, Layout, Question
from prepivot_sklearn._combinations.table import Default, default_of

from .cases import HORIZON, OF_DISTANCES, OF_SURVIVAL, PARAMETERS

LEVEL = 0.9
UNIT_POWERS = {Family.VARIANCE: 2, Family.CORRELATION: 0, Family.RANKS: 0}


def pvalues(test):
    if isinstance(test, pp.ClusterMassTest):
        return np.array([test.pvalue_])
    return np.asarray(test.results_["pvalue"])


def differences(test):
    return np.asarray(test.results_.get("difference", np.full(len(pvalues(test)), np.nan)))


@lru_cache(maxsize=4)
def intervals(test):
    """(hypotheses, 2) each on its own, or for a screen all at once. NaN where there is none.

    They are on the scale of the ``difference``, which may be that of a ratio's logarithm.
    """
    with np.errstate(divide="ignore"):
        return np.log(shown_intervals(test)) if test.record.is_ratio_scale else shown_intervals(test)


def shown_intervals(test):
    if "difference" not in test.results_:
        return np.full((len(pvalues(test)), 2), np.nan)
    try:
        if isinstance(test, pp.PermutationTest):
            return np.array([test.confidence_interval(LEVEL)])
        options = {"simultaneous": False} if isinstance(test, pp.PairwisePermutationTest) else {}
        table = test.confidence_intervals(LEVEL, **options)
    except ValueError as error:
        assert re.search("Nothing varies|Ranks can't be shifted", str(error))
        return np.full((len(pvalues(test)), 2), np.nan)
    ends = np.full((len(pvalues(test)), 2), np.nan)
    rows = [test.terms_.index(term) for term in table["term"]] if "term" in table else slice(None)
    ends[rows] = np.column_stack([table["low"], table["high"]])
    return ends


def assert_within_monte_carlo_error(first, second, n_permutations=99):
    """Four and a half standard errors of the difference of two two-sided p-values."""
    mean = (first + second) / 2
    assert (np.abs(first - second) <= 4.5 * np.sqrt(2 * mean * (2 - mean) / n_permutations)).all(), (first, second)


def assert_same_ends(found, expected):
    widths = np.nan_to_num(expected[:, 1:] - expected[:, :1], posinf=0)
    with np.errstate(invalid="ignore"):
        is_near = (np.abs(found - expected) <= 0.06 * widths + 1e-9) | (found == expected)
    assert (is_near | (np.isnan(found) & np.isnan(expected))).all(), (found, expected)


def other_units_move_estimates_and_leave_p_alone(case):
    scale = 2.54e-3
    origin = 0 if case.family in (Family.OWN, Family.FUNCTION, *OF_SURVIVAL) else 0.32
    X = scale * case.X + origin
    if case.family is Family.RATIO:
        X = np.column_stack([scale * case.X[:, 0] + origin * case.X[:, 1], case.X[:, 1]])
    if case.family in OF_SURVIVAL:
        X = case.X * [scale, 1]
    parameter = pp.RestrictedMean(scale * HORIZON) if case.family is Family.RESTRICTED_MEAN else case.parameter
    moves = origin if case.layout is Layout.ONE_SAMPLE else 0
    options = {**case.options, "null_value": scale * case.options.get("null_value", 0) + moves}
    before = case.fitted
    after = case.changed(X=X, options=options, parameter=parameter).fit()

    factor = scale ** UNIT_POWERS.get(case.family, 1)
    assert_allclose(pvalues(after), pvalues(before), rtol=1e-5)
    assert_allclose((differences(after) - moves) / factor, differences(before), rtol=1e-6, atol=1e-8)
    assert_same_ends((intervals(after) - moves) / factor, intervals(before))


def order_and_names_decide_nothing(case):
    rng = np.random.default_rng(1)
    other = case.take(rng.permutation(len(case.X)))
    design = dict(other.design)
    for name in design.keys() & {"strata", "pairs", "clusters", "subjects"}:
        design[name] = np.char.add("id", rng.permutation(design[name].max() + 1).astype(str))[design[name]]
    other = other.changed(design=design)
    back = slice(None)
    if case.question is Question.SCREEN:
        other = other.changed(X=other.X[:, ::-1])
        back = slice(None, None, -1)
    elif case.question is not Question.PAIRWISE:
        other = other.changed(groups=other.groups.max() - other.groups)

    before = case.fitted
    after = other.fit()
    for column in ("base_statistic", "difference", "standard_error", "formula_pvalue"):
        # A function's variance comes from resamples of the sorted rows, which other columns sort otherwise.
        if column in before.results_ and (case.family is not Family.FUNCTION or column == "difference"):
            found = np.abs(after.results_[column])[back]
            assert_allclose(found, np.abs(before.results_[column]), rtol=1e-5, atol=1e-8, err_msg=column)
    assert_within_monte_carlo_error(pvalues(before), pvalues(after)[back])


def a_mirror_image_swaps_the_tails(case):
    X = case.X * ([-1, 1] if case.family in (Family.RATIO, Family.CORRELATION) else -1)
    if case.family is Family.ODDS:
        X = 1 - case.X
    is_even = case.family in (Family.VARIANCE, Family.OWN)
    null_value = case.options.get("null_value", 0) * (1 if is_even else -1)
    mirrored = case.changed(X=X, options={**case.options, "null_value": null_value})
    if case.family is Family.QUANTILE:
        mirrored = mirrored.changed(parameter=pp.Quantile(1 - PARAMETERS[case.family].q))

    is_signed = case.question not in (Question.GROUPS, Question.FACTORIAL) and case.family not in OF_DISTANCES
    alternative = "greater" if is_signed else "two-sided"
    before = case.fit(alternative=alternative)
    after = mirrored.fit(alternative="less" if is_signed and not is_even else alternative)
    if case.family is Family.FUNCTION:
        assert_within_monte_carlo_error(pvalues(after), pvalues(before))
    else:
        assert_allclose(pvalues(after), pvalues(before), rtol=1e-5)
    assert_allclose(differences(after), differences(before) * (1 if is_even else -1), rtol=1e-6, atol=1e-9)


def routes_to_one_question_agree(case):
    """For a single test: as a factor, as a pair, and as a screen of one column."""
    single = case.fitted
    for question in case.other_routes():
        other = case.changed(question=question, one_factor=True).fit()
        if default_of(case.family) is Default.WELCH:
            assert_allclose(pvalues(other), pvalues(single), rtol=1e-6, err_msg=str(question))
        else:
            # A term or a column counts |t|, where a single test doubles the smaller tail.
            assert_within_monte_carlo_error(pvalues(other), pvalues(single))
        assert_allclose(differences(other), differences(single), rtol=1e-6, atol=1e-9, err_msg=str(question))


def the_estimator_repeats_the_default(case):
    default = case.fitted
    pinned = case.changed(parameter=default.estimator_).fit()
    for column in default.results_.keys() & {"pvalue", "adjusted_pvalue"}:
        assert_array_equal(pinned.results_[column], default.results_[column])


def intervals_and_words_agree_with_the_pvalue(case):
    test = case.fitted
    low, high = intervals(test).T
    null_value = case.options.get("null_value", 0)
    estimate = differences(test)
    # Groups without any event have no odds ratio, and an interval that holds every value.
    estimate = np.where(np.isnan(estimate) & np.isinf(low) & np.isinf(high), 0, estimate)
    has_interval = ~np.isnan(low)
    assert ((low <= estimate + 1e-9) & (estimate - 1e-9 <= high))[has_interval].all(), (low, estimate, high)

    is_inside = ((low <= null_value) & (null_value <= high))[has_interval]
    if case.question is Question.SCREEN:
        # A band holds for all columns at once, so it leaves out no value that its column's own test accepts.
        assert is_inside[pvalues(test)[has_interval] > 1 - LEVEL + 1e-9].all()
    else:
        assert (is_inside == (pvalues(test) > 1 - LEVEL + 1e-9)[has_interval]).all(), (low, high, pvalues(test))

    text = f"{test.summary()} {test.report()}"
    assert not re.search(r"\bnan\b|None|np\.|\{", text), text
    printed = np.array(re.findall(r"\d+\.?\d*(?:e-\d+)?", text), float)
    for pvalue in pvalues(test):
        assert np.isclose(printed, pvalue, rtol=5e-3).any(), (pvalue, text)


def with_effect(case, deviations):
    """The first group, or the sample or slope, moved away from the null hypothesis by so many standard deviations."""
    X = case.X.copy()
    first = case.groups == 0
    size = deviations * X[:, 0].std()
    # Signs that vary within every stratum and cluster.
    signs = np.resize([1, -1, -1, 1], len(X))
    if case.family in OF_SURVIVAL:
        # The first group outlives the study, and the others have their events early.
        X = np.column_stack([np.where(first, 2 * HORIZON, 0) + np.abs(X[:, 0]) / 20, ~first])
        if case.layout is Layout.ONE_SAMPLE:
            X[:, 0] += 2 * HORIZON
    elif case.family is Family.ODDS:
        X = 1.0 * np.broadcast_to(first[:, None], X.shape)
    elif case.layout is Layout.SLOPE:
        X += size * case.design["predictor"][:, None]
    elif case.layout is Layout.ONE_SAMPLE:
        X[:, 0] += size * (X[:, 1] if case.family is Family.RATIO else 1)
    elif case.family is Family.CORRELATION:
        X += size * signs[:, None] * np.where(first[:, None], 1, [1, -1])
    elif case.family is Family.VARIANCE:
        X[first] += size * signs[first, None]
    else:
        X[first, 0] += size * (X[first, 1] if case.family is Family.RATIO else 1)
    return case.changed(X=X)


def an_overwhelming_effect_is_found(case):
    noise = np.random.default_rng(2).normal(0, 0.05, case.X.shape)
    test = with_effect(case.changed(X=case.X + noise), 100).fit(n_permutations=199)
    strongest = test.tests_[0] if hasattr(test, "tests_") else test
    assert pvalues(test)[0] <= max(0.05, strongest.record.least_pvalue) * 1.001, test.summary()


def can_show_an_effect(case):
    if not case.is_tiny:
        return True
    # The error of a variance grows with it, so six rows show no effect on one that is overwhelming.
    if case.family in (Family.VARIANCE, Family.CORRELATION):
        return False
    # With three clusters in each of several groups, up to one arrangement in nine keeps the moved group whole.
    has_clusters = case.layout in (Layout.CLUSTERS, Layout.MATCHED_CLUSTERS)
    return not (has_clusters and case.question in (Question.GROUPS, Question.FACTORIAL))


def properties_of(case):
    """Those that apply to it."""
    found = [
        order_and_names_decide_nothing,
        intervals_and_words_agree_with_the_pvalue,
    ]
    if case.family is not Family.ODDS:
        found.append(other_units_move_estimates_and_leave_p_alone)
    if case.family not in OF_SURVIVAL:
        found.append(a_mirror_image_swaps_the_tails)
    if case.question in (Question.DIFFERENCE, Question.GROUPS):
        found.append(routes_to_one_question_agree)
    if case.question in (Question.DIFFERENCE, Question.GROUPS, Question.SCREEN):
        found.append(the_estimator_repeats_the_default)
    if can_show_an_effect(case):
        found.append(an_overwhelming_effect_is_found)
    return found
