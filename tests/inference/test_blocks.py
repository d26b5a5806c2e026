"""Strata with a lone unit: complete blocks, matched sets and matched clusters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn._estimation.pool import Pool
from prepivot_sklearn._validation.layout import read_data

from ..catalogue import PREPIVOTED, MyMean, boot, name

pytestmark = pytest.mark.filterwarnings("ignore:.*too few for p")

ROWS = np.arange(48)
Y = np.random.default_rng(0).gamma(2, size=48)


def cells(table):
    """Each row's stratum and group, for a (strata, groups) table of cell sizes."""
    table = np.array(table)
    return np.divmod(np.repeat(np.arange(table.size), table.ravel()), table.shape[1])


def difference_and_error(y, groups, statistic=None, **design):
    found = pp.PermutationTest(statistic, n_permutations=19, random_state=0).fit(y, groups, **design).results_
    return found["difference"][0], found["standard_error"][0]


@pytest.mark.parametrize("n_blocks", [2, 8])
@pytest.mark.parametrize("statistic", [pp.WelchT(), pp.StudentizedDifference(MyMean()), pp.AnovaF()], ids=name)
def test_blocks_of_two_are_pairs(statistic, n_blocks):
    rows = ROWS[: 2 * n_blocks]
    blocks, pairs = (
        pp.PermutationTest(statistic).fit(Y[rows], rows % 2, **{key: rows // 2}) for key in ("strata", "pairs")
    )
    assert_allclose(np.sort(blocks.null_distribution_), np.sort(pairs.null_distribution_))
    assert blocks.pvalue_ == pairs.pvalue_


def test_one_contrast_in_complete_blocks_is_the_t_of_each_blocks_contrast():
    weights = [0, 2, 1, -3]
    contrasts = Y.reshape(12, 4) @ weights
    found = difference_and_error(Y, ROWS % 4, pp.LinearContrast(weights), strata=ROWS // 4)
    assert_allclose(found, [contrasts.mean(), stats.sem(contrasts)])
    for statistic in (pp.LinearContrast(weights), pp.WaldType(contrast=[weights])):
        value = statistic.fit(Y, ROWS % 4, strata=ROWS // 4).statistic_
        assert value == pytest.approx(stats.ttest_1samp(contrasts, 0).statistic ** (1 if statistic.signed else 2))
    data = read_data(Y, ROWS % 4, strata=ROWS // 4)
    batch = Pool(pp.Mean(), data, contrast=np.array(weights))(data.design.observed[None])
    assert_allclose(batch.degrees_of_freedom.ravel(), [np.inf, 11, np.inf, np.inf])


def test_matched_sets_have_pashley_and_miratrixs_variance():
    strata, groups = cells([[1, 1], [1, 3], [2, 1], [1, 2], [1, 4], [1, 1]])
    y = Y[: len(groups)]
    effects = np.array([np.subtract(*(y[(strata == s) & (groups == g)].mean() for g in (0, 1))) for s in range(6)])
    sizes = np.bincount(strata)
    n = len(y)
    estimate = sizes @ effects / n
    terms = sizes**2 / (n - 2 * sizes)
    variance = terms @ (effects - estimate) ** 2 / (n + terms.sum())
    assert_allclose(difference_and_error(y, groups, strata=strata), [estimate, np.sqrt(variance)])


@pytest.mark.parametrize(
    ("table", "is_unbiased"),
    [([[2, 7], [1, 3], [2, 2]], True), ([[1, 1], [3, 3], [2, 1], [2, 4]], True), ([[1, 12], [2, 2], [1, 1]], False)],
    ids=["one lone row", "some", "a stratum with most rows"],
)
def test_the_variance_is_unbiased_under_one_effect_and_never_too_small(table, is_unbiased):
    """The variance is a quadratic form, so its mean is the sum of its values on each row's own spread."""
    strata, groups = cells(table)
    spreads = np.diag(Y[: len(groups)])
    data = read_data(spreads, groups, strata=strata)
    batch = Pool(pp.Mean(), data)(data.design.observed[None])
    actual = np.sum(batch.estimate[0, 0] ** 2)
    expected = batch.variance[0, 0].sum()
    assert expected == pytest.approx(actual) if is_unbiased else actual < expected < 2 * actual


@pytest.mark.parametrize("matched_by", ["pairs", "strata"])
def test_matched_clusters_of_one_size_give_the_paired_t_of_their_means(matched_by):
    order = np.random.default_rng(0).permutation(48)
    design = {"clusters": order // 3, matched_by: order // 6}
    test = pp.PermutationTest(pp.WelchT()).fit(Y[order], order // 3 % 2, **design)
    means = pp.PermutationTest(pp.WelchT()).fit(Y.reshape(16, 3).mean(axis=1), ROWS[:16] % 2, pairs=ROWS[:16] // 2)
    assert_allclose(np.sort(test.null_distribution_), np.sort(means.null_distribution_))
    assert test.pvalue_ == means.pvalue_


def test_pairs_within_clusters_are_one_sample_of_clustered_differences():
    cluster = np.repeat(np.arange(6), [2, 3, 4, 4, 5, 6])
    paired = pp.PermutationTest(pp.WelchT()).fit(Y, ROWS % 2, pairs=ROWS // 2, clusters=cluster.repeat(2))
    alone = pp.PermutationTest(pp.WelchT(), one_sample=True).fit(Y[::2] - Y[1::2], clusters=cluster)
    assert_array_equal(paired.null_distribution_, alone.null_distribution_)


def test_faulty_pairs_of_clusters_are_named_and_incomplete_ones_dropped_whole():
    groups = ROWS // 3 % 2
    with pytest.raises(ValueError, match="Pair 0 is repeated: it has 2 clusters of 0 .* as strata="):
        pp.PermutationTest().fit(Y, groups, clusters=ROWS // 3, pairs=ROWS // 12)
    assert pp.PermutationTest().fit(Y, groups, clusters=ROWS // 3, strata=ROWS // 12).pvalue_ > 0
    with pytest.raises(ValueError, match="Pair 0 is incomplete"):
        pp.PermutationTest().fit(Y[3:], groups[3:], clusters=ROWS[3:] // 3, pairs=ROWS[3:] // 6)
    test = pp.PermutationTest(nan_policy="omit").fit(
        np.where(ROWS < 3, np.nan, Y), groups, clusters=ROWS // 3, pairs=ROWS // 6
    )
    assert test.n_omitted_ == 6


@pytest.mark.filterwarnings("ignore:.*degenerate")
@pytest.mark.parametrize(
    "statistic", [None, boot(pp.WelchT()), pp.GaussianPrepivot(pp.MaxAbsT()), *PREPIVOTED[:2]], ids=name
)
def test_prepivoters_see_through_the_effects_of_matched_sets(statistic):
    strata, groups = cells([[1, 1], [1, 3], [2, 1], [2, 3]] * 3)
    test = pp.PermutationTest(statistic, n_permutations=39, random_state=0)
    found = [test.fit(Y[:42] + 9 * groups + effect * strata, groups, strata=strata).pvalue_ for effect in (0, 1024)]
    assert found[0] == pytest.approx(found[1])
    assert found[0] <= 0.1


def test_a_variance_of_three_groups_is_refused_with_calls_that_work():
    data = {"X": Y + 9 * (ROWS % 3), "groups": ROWS % 3, "strata": ROWS // 3}
    with pytest.raises(ValueError, match="only 1 row in stratum 0.*default test.*Pairwise.*LinearContrast"):
        pp.PermutationTest(pp.WaldType()).fit(**data)
    quick = {"n_permutations": 199, "random_state": 0}
    assert pp.PermutationTest(**quick).fit(**data).pvalue_ < 0.05
    assert pp.PermutationTest(pp.LinearContrast([-1, 0, 1], parameter=pp.Median()), **quick).fit(**data).pvalue_ < 0.05
    assert pp.PairwisePermutationTest(pp.Median(), **quick).fit(**data).pvalues_.max() < 0.05


def test_covariates_in_blocks_of_two_are_refused_with_a_call_that_works():
    z = np.random.default_rng(1).normal(size=48)
    y = Y + 3 * z + 5 * (ROWS % 2)
    with pytest.raises(ValueError, match="one row in every stratum.*as predictor="):
        pp.PermutationTest().fit(y, ROWS % 2, strata=ROWS // 2, covariates=z)
    test = pp.PermutationTest(random_state=0).fit(y, predictor=ROWS % 2, strata=ROWS // 2, covariates=z)
    assert test.results_["slope"][0] == pytest.approx(5, abs=1)


def test_repeated_trials_are_sent_to_subjects():
    with pytest.raises(ValueError, match="repeated trials.*FactorialPermutationTest with subjects="):
        pp.PermutationTest().fit(Y, ROWS % 2, clusters=ROWS // 6)
    test = pp.FactorialPermutationTest(random_state=0).fit(Y + 5 * (ROWS % 2), {"task": ROWS % 2}, subjects=ROWS // 6)
    assert test.pvalues_[0] < 0.05


@pytest.mark.parametrize(
    "kind", [pp.PermutationTest, pp.PairwisePermutationTest, pp.FeaturewisePermutationTest, pp.FactorialPermutationTest]
)
@pytest.mark.filterwarnings("ignore:.*too few")
def test_a_block_with_one_treatment_is_named_or_omitted(kind):
    blocks = np.array(list("abcdefghijklmnop")).repeat(3)
    treatments = np.where(blocks == "c", "oats", ["oats", "rye", "wheat"] * 16)
    with pytest.raises(ValueError, match="Block 'c' has only one treatment, 'oats'.*nan_policy='omit'"):
        kind().fit(Y, treatments, strata=blocks)

    quick = {"n_permutations": 99, "random_state": 0}
    with pytest.warns(UserWarning, match="Left out 3 rows.*'c'"):
        omitted = kind(nan_policy="omit", **quick).fit(Y, treatments, strata=blocks)
    kept = blocks != "c"
    without = kind(**quick).fit(Y[kept], treatments[kept], strata=blocks[kept])
    assert_array_equal(omitted.results_["pvalue"], without.results_["pvalue"])


@pytest.mark.parametrize(("statistic", "stratum_size"), [(pp.MeanDifference(), 2), (None, 4)])
def test_an_explicit_statistic_or_larger_strata_leave_one_of_a_single_group_out(statistic, stratum_size):
    strata = ROWS // stratum_size
    groups = np.where(strata == 3, 0, ROWS % 2)
    with pytest.warns(UserWarning, match="lack a group: 3"):
        test = pp.PermutationTest(statistic, n_permutations=19).fit(Y, groups, strata=strata)
    assert test.group_sizes_.sum() == len(ROWS) - stratum_size
