"""Scores, masses and p-values, against slow and obvious versions; and the level and power on hard data."""

from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats

import prepivot_sklearn as pp
from prepivot_sklearn._estimation.columns import PooledColumns
from prepivot_sklearn._kernels.draws import draw_counts
from prepivot_sklearn._regions.formula import FormulaScores
from prepivot_sklearn._regions.smoothness import Smoothness
from prepivot_sklearn._validation.layout import read_data

from .curves import curves, images, smooth_rows


def fit(*data, statistic=None, design=None, **options):
    options = {"n_permutations": 99, "random_state": 0, **options}
    return pp.ClusterMassTest(statistic, **options).fit(*data, **design or {})


def masses_of(scores, threshold):
    found = map(ndimage.label, (scores > threshold, scores < -threshold))
    masses = [scores[labels == i + 1].sum() for labels, n in found for i in range(n)]
    return np.array(sorted(masses, key=abs, reverse=True))


def welch(X, first):
    return stats.ttest_ind(X[first], X[~first], equal_var=False).statistic


def anova(X, first):
    return stats.f_oneway(X[first], X[~first]).statistic


@pytest.mark.parametrize(
    ("statistic", "slow", "alternative"),
    [(pp.WelchT(), welch, "two-sided"), (pp.WelchT(), welch, "less"), (pp.AnovaF(), anova, "two-sided")],
)
def test_an_explicit_statistic_gives_the_pvalues_of_a_plain_enumeration(statistic, slow, alternative):
    X = images()[0][6:14]

    def masses(first):
        found = masses_of(slow(X, np.isin(range(8), first)), 1.5)
        return found[found < 0] if alternative == "less" else found

    null = np.array([np.abs(masses(first)).max(initial=0) for first in combinations(range(8), 4)])
    expected = masses(range(4))
    test = fit(X, np.repeat([0, 1], 4), statistic=statistic, threshold=1.5, alternative=alternative)
    assert test.exact_
    assert_allclose(test.results_["mass"], expected)
    assert_allclose(np.sort(test.null_distribution_), np.sort(null))
    assert_allclose(test.pvalues_, [np.mean(null >= abs(mass) - 1e-9) for mass in expected])
    for row, mass in enumerate(expected):
        assert test.statistics_[test.regions_ == row].sum() == pytest.approx(mass)
        assert np.count_nonzero(test.regions_ == row) == test.results_["size"][row]


def test_one_sample_flips_whole_curves():
    X = curves(effect=1)[0][:6]
    signs = np.array(list(product([1, -1], repeat=6)))
    threshold = stats.t.isf(0.025, 5)
    null = [
        np.abs(masses_of(t, threshold)).max(initial=0) for t in stats.ttest_1samp(signs[..., None] * X, 0, axis=1)[0]
    ]
    test = fit(X, statistic=pp.WelchT(), one_sample=True)
    assert_allclose(np.sort(test.null_distribution_), np.sort(null))


@pytest.mark.parametrize("statistic", [None, pp.WelchT(), pp.BootstrapPrepivot(pp.WelchT(), n_bootstrap=20)], ids=repr)
def test_pairs_and_a_null_value_are_one_sample_of_differences(statistic):
    X, groups = curves((9, 9), effect=1.5)
    paired = fit(X, groups, statistic=statistic, design={"pairs": np.arange(18) % 9})
    baseline = np.linspace(1, 2, 40)
    alone = fit(X[:9] - X[9:] + baseline, statistic=statistic, one_sample=True, null_value=baseline)
    assert_allclose(paired.results_["mass"], alone.results_["mass"])
    assert_allclose(paired.pvalues_, alone.pvalues_)


@pytest.mark.parametrize("sizes", [(8, 20), (8, 12, 20), (15,)])
def test_the_default_scores_a_column_by_its_formula_alone(sizes):
    X, groups = curves(sizes, effect=1)
    X = np.exp(X / 2) - 1
    data, options = ((X, groups), {}) if len(sizes) > 1 else ((X,), {"one_sample": True})
    screen = pp.FeaturewisePermutationTest(n_permutations=99, alpha=0.5, **options).fit(*data)
    # Bartlett's approximation turns the t or F into a normal score.
    expected = stats.norm.isf(screen.results_["formula_pvalue"] / 2)
    assert_allclose(np.abs(fit(*data, **options).statistics_), expected, rtol=0.015, atol=0.005)


def formula_for(X, groups):
    data = read_data(X, groups)
    return FormulaScores(PooledColumns(data.X, data.rounding, data.design), data.design), data.design


@pytest.mark.parametrize("sizes", [(4, 12), (3, 5, 4, 9), (7,)])
def test_the_bound_that_spares_the_formula_loses_no_column(sizes):
    X, groups = curves(sizes)
    formula, design = formula_for(np.exp(X) - 1, groups if len(sizes) > 1 else None)
    arrangements = design.moves.draw(np.random.default_rng(0), 200)
    every, some = (
        np.array(
            [formula.permuted(arrangements, threshold), formula.resampled(np.random.default_rng(0), 200, threshold)]
        )
        for threshold in (0, 1.96)
    )
    is_beyond = np.abs(every) > 1.96
    assert is_beyond.any(axis=(1, 2)).all()
    assert np.mean(some != 0) < 0.5
    assert_allclose(some[is_beyond], every[is_beyond], rtol=1e-5)


def test_a_resample_is_of_centred_rows_and_gains_a_share_of_their_variance():
    X, groups = curves((200, 300), effect=5)
    formula, design = formula_for(X * np.where(groups == "a", 3, 1)[:, None], groups)
    scores = formula.resampled(np.random.default_rng(0), 20)
    rng = np.random.default_rng(0)
    means, variances = [], []
    for cells, rows in zip(design.cells, [3 * X[:200], X[200:]], strict=True):
        n = len(rows)
        counts = draw_counts(rng, cells, 20, cells.sizes, True)
        resamples = np.array([rows.repeat(own, axis=0) for own in counts]) - rows.mean(axis=0)
        means.append(resamples.mean(axis=1))
        variances.append((resamples.var(axis=1) + rows.var(axis=0) / (2 * n)) / (n - 1))
    # In large normal groups, the formula is Welch's t but for a few percent.
    assert_allclose(scores, (means[0] - means[1]) / np.sqrt(sum(variances)), rtol=0.06)


@pytest.mark.parametrize("d", [12, 60])
def test_the_smoothness_is_that_of_its_definition(d):
    rng = np.random.default_rng(0)
    X = np.vstack([smooth_rows(rng, 6, 0.3, d), smooth_rows(rng, 14, 3, d)])
    design = read_data(X, np.repeat([0, 1], [6, 14])).design
    standardized = stats.zscore(X)
    with_others = standardized @ standardized.T * (1 - np.eye(20))

    def ratio(groups):
        return np.divide(
            *(
                sum(A[rows].var(axis=0, ddof=1).sum() / rows.sum() for rows in groups)
                for A in (with_others, standardized)
            )
        )

    relative = ratio([design.labels == 0, design.labels == 1]) / ratio([np.ones(20, bool)])
    assert relative < 0.8
    assert_allclose(Smoothness(X.T, design).scales(design.observed[None]), relative**-2, rtol=1e-5)


def test_a_bootstrap_in_each_permutation_keeps_the_regions_of_its_statistic():
    X, groups = curves()
    plain = fit(X, groups, statistic=pp.WelchT(), threshold=1)
    prepivoted = fit(X, groups, statistic=pp.BootstrapPrepivot(pp.WelchT(), n_bootstrap=30), threshold=1)
    assert_array_equal(prepivoted.regions_, plain.regions_)
    assert_allclose(prepivoted.null_distribution_, plain.null_distribution_)
    assert prepivoted.pvalue_ == 0.01
    assert (np.diff(prepivoted.pvalues_) >= 0).all()


@pytest.mark.parametrize("statistic", [None, pp.BootstrapPrepivot(pp.WelchT(), n_bootstrap=9)], ids=repr)
@pytest.mark.filterwarnings("ignore:.*only 3 rows, which say little")
def test_over_all_labellings_no_more_than_a_share_p_have_a_pvalue_of_p_or_less(statistic):
    rng = np.random.default_rng(0)
    X = np.round(np.vstack([smooth_rows(rng, 3, 0.3), smooth_rows(rng, 4, 4)]))
    labellings = [np.isin(range(7), first) for first in combinations(range(7), 3)]
    tests = [fit(X, groups, statistic=statistic, threshold=1, alpha=0.5) for groups in labellings]
    counts = np.sort([test.results_["permutation_pvalue"].min(initial=1) for test in tests])
    assert counts[0] < 0.1
    assert (counts >= np.arange(1, 36) / 35 - 1e-12).all()


@pytest.mark.parametrize("gap", [10, 1e4, 1e12])
@pytest.mark.parametrize("sizes", [(4, 4), (5, 30), (4, 4, 4)])
def test_an_overwhelming_effect_in_every_column_has_the_least_pvalue(sizes, gap):
    X, groups = curves(sizes, effect=0)
    test = fit(X + gap * np.unique(groups, return_inverse=True)[1][:, None], groups)
    assert (test.regions_ == 0).all()
    assert test.pvalue_ == pytest.approx(test.record.least_pvalue)


def rate(statistic, first, second, height, n_sets):
    rng = np.random.default_rng(0)
    bump = height * np.exp(-(((np.arange(60) - 30) / 8) ** 2))
    groups = np.repeat([0, 1], [first[0], second[0]])
    sets = (np.vstack([smooth_rows(rng, *first, d=60) + bump, smooth_rows(rng, *second, d=60)]) for _ in range(n_sets))
    tests = (fit(X, groups, statistic=statistic, n_permutations=39, random_state=seed) for seed, X in enumerate(sets))
    return np.mean([test.pvalue_ <= 0.05 for test in tests])


def test_the_default_holds_its_level_where_a_small_group_is_smooth_and_a_plain_test_does_not():
    bound = 0.07 + 2 * np.sqrt(0.07 * 0.93 / 150)
    assert rate(None, (10, 8), (30, 0.5), 0, 150) < bound < rate(pp.WelchT(), (10, 8), (30, 0.5), 0, 100)


def test_the_default_keeps_its_power_where_a_small_group_is_rough():
    assert rate(None, (8, 0.7), (30, 6), 0.9, 60) > rate(pp.WelchT(), (8, 0.7), (30, 6), 0.9, 60) + 0.2


def test_the_bootstrap_is_a_floor_and_the_report_says_so():
    rng = np.random.default_rng(1)
    X = np.vstack([smooth_rows(rng, 8, 8) + 1.2, smooth_rows(rng, 30, 0.3)])
    test = fit(X, np.repeat([0, 1], [8, 30]))
    assert test.pvalue_ > test.results_["permutation_pvalue"][0]
    assert "by the bootstrap, where the permutations alone gave" in test.report()
