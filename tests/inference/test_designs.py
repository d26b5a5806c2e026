from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import prepivot_sklearn as pp

from .. import slow
from ..catalogue import OF_SAMPLES, PREPIVOTED, SIGNED, UNSIGNED, boot, example, margin, name, rate, value

pytestmark = pytest.mark.filterwarnings("ignore:.*too few for p")

RNG = np.random.default_rng(0)
BEFORE = RNG.normal(size=(8, 2)) * 10
AFTER = BEFORE + RNG.exponential(size=(8, 2)) - 0.5
PAIRED = {
    "X": np.r_[AFTER, BEFORE],
    "groups": np.repeat(["after", "before"], 8),
    "pairs": np.tile(list("abcdefgh"), 2),
}
ONE_COLUMN = {**PAIRED, "X": PAIRED["X"][:, 0]}


@pytest.mark.parametrize("statistic", [*SIGNED, *UNSIGNED, *OF_SAMPLES, *PREPIVOTED], ids=name)
def test_one_stratum_is_the_free_design(statistic):
    X, groups = example(statistic)
    test = pp.PermutationTest(statistic, n_permutations=19, random_state=0)
    assert_array_equal(
        test.fit(X, groups).null_distribution_,
        test.fit(X, groups, strata=["all"] * len(X)).null_distribution_,
    )


def test_enumerated_strata_equal_a_loop_over_their_arrangements():
    X = np.random.default_rng(1).gamma(2, size=9)
    cells = [(slice(0, 5), 2), (slice(5, 9), 2)]

    def welch(labels):
        parts = [
            (len(X[rows]) / 9, [slow.estimate(pp.Mean(), X[rows][own == g]) for g in (0, 1)])
            for (rows, _), own in zip(cells, labels, strict=True)
        ]
        return sum(w * (a[0] - b[0]) for w, (a, b) in parts) / np.sqrt(sum(w**2 * (a[1] + b[1]) for w, (a, b) in parts))

    every = list(product(slow.two_group_labels(2, 5), slow.two_group_labels(2, 4)))
    test = pp.PermutationTest(pp.WelchT(), alternative="greater").fit(
        X, np.concatenate(every[7]), strata=[0] * 5 + [1] * 4
    )
    null = np.array([welch(labels) for labels in every])
    assert_allclose(np.sort(test.null_distribution_), np.sort(null))
    assert test.pvalue_ == np.mean(null >= null[7])
    assert "stratified; labels are permuted within 2 strata" in test.summary()


def test_stratified_ranks_are_taken_within_strata():
    X, groups = example(pp.WelchT())
    doubled = value(pp.BrunnerMunzel(), np.r_[X, np.exp(X)], np.tile(groups, 2), strata=np.repeat([0, 1], len(X)))
    assert doubled == pytest.approx(np.sqrt(2) * value(pp.BrunnerMunzel(), X, groups))


@pytest.mark.filterwarnings("ignore:.*degenerate")
@pytest.mark.parametrize("design", ["strata", "pairs"])
@pytest.mark.parametrize("statistic", [*PREPIVOTED, boot(pp.StudentizedMedianDifference())], ids=name)
def test_every_prepivoter_sees_through_large_effects_of_the_design(statistic, design):
    groups = np.repeat([0, 1], 30)
    rows = np.arange(60)
    blocks = rows % (3 if design == "strata" else 30)
    X = example(statistic, (30, 30, 0))[0] + 4 * groups[:, None] * 3
    test = pp.PermutationTest(statistic, n_permutations=39, random_state=0)
    found = [test.fit(X + effect * blocks[:, None], groups, **{design: blocks}).pvalue_ for effect in (0, 1000)]
    assert found[0] == found[1] <= 0.1


def test_strata_that_lack_a_group_are_left_out():
    X = [1, 2, 3, 4, 50, 60, 70]
    groups = list("ababaaa")
    strata = list("xxxxyyz")
    with pytest.warns(UserWarning, match="Left out 3 rows.*'y', 'z'"):
        assert pp.PermutationTest(pp.WelchT()).fit(X, groups, strata=strata).estimates_.tolist() == [[2], [3]]
    with pytest.raises(ValueError, match="no label can move"):
        pp.PermutationTest().fit(X, groups, strata=groups)


def test_a_cell_of_one_row_has_an_estimate_but_no_variance_of_its_own():
    data = {"X": [1, 2, 3, 4, 5, 7, 9], "groups": list("aabbabb"), "strata": ["north"] * 4 + ["south"] * 3}
    assert pp.PermutationTest(pp.MeanDifference()).fit(**data).statistic_ == pytest.approx(-2 * 4 / 7 - 3 * 3 / 7)
    for statistic in (pp.BrunnerMunzel(), pp.StudentizedDifference(pp.FunctionParameter(np.mean))):
        with pytest.raises(ValueError, match="Group 'a' has only 1 row in stratum 'south'"):
            pp.PermutationTest(statistic).fit(**data)


def test_pairs_give_the_paired_t_and_sign_flips():
    test = pp.PermutationTest(pp.WelchT()).fit(**ONE_COLUMN)
    expected = stats.permutation_test(
        (AFTER[:, 0], BEFORE[:, 0]),
        lambda a, b, axis: stats.ttest_rel(a, b, axis=axis)[0],
        permutation_type="samples",
    )
    assert_allclose([test.statistic_, test.pvalue_], [expected.statistic, expected.pvalue])
    assert_allclose(test.estimates_[:, 0], [AFTER[:, 0].mean(), BEFORE[:, 0].mean()])
    assert "the mean of the within-pair differences, 'after' minus 'before'" in test.summary()


@pytest.mark.parametrize("statistic", [pp.HotellingUnpooled(), pp.HotellingPooled(), pp.WaldType()], ids=name)
def test_paired_columns_give_the_one_sample_hotelling(statistic):
    gap = AFTER - BEFORE
    assert statistic.fit(**PAIRED).statistic_ == pytest.approx(
        8 * gap.mean(0) @ np.linalg.solve(np.cov(gap.T), gap.mean(0))
    )


@pytest.mark.parametrize(
    "statistic", [None, pp.FunctionStatistic(lambda a, b: np.abs(a - b).max() + a.sum())], ids=name
)
def test_pairs_are_matched_by_identifier_in_any_row_order(statistic):
    shuffled = {key: column[np.random.default_rng(0).permutation(16)] for key, column in ONE_COLUMN.items()}
    first, second = (pp.PermutationTest(statistic, random_state=0).fit(**data) for data in (ONE_COLUMN, shuffled))
    assert_array_equal(first.null_distribution_, second.null_distribution_)


def test_other_parameters_are_of_the_differences_or_refused():
    assert pp.MedianDifference().fit(**ONE_COLUMN).statistic_ == pytest.approx(np.median((AFTER - BEFORE)[:, 0]))
    for statistic in (pp.Difference(pp.Variance()), pp.Difference(pp.Quantile(0.9))):
        with pytest.raises(ValueError, match="pairs"):
            statistic.fit(**ONE_COLUMN)


def test_faulty_pairs_are_named_and_missing_ones_dropped_whole():
    test = pp.PermutationTest(pp.WelchT(), nan_policy="omit")
    with pytest.raises(ValueError, match="Pair 'h' is incomplete"):
        pp.PermutationTest(pp.WelchT()).fit(**{key: column[:-1] for key, column in ONE_COLUMN.items()})
    assert test.fit(**{key: column[:-1] for key, column in ONE_COLUMN.items()}).n_omitted_ == 1
    assert test.group_sizes_.tolist() == [7, 7]
    with pytest.raises(ValueError, match="Pair 'a' is repeated"):
        test.fit(**{key: np.r_[column, column[:1]] for key, column in ONE_COLUMN.items()})
    with pytest.raises(ValueError, match="not both"):
        test.fit(**ONE_COLUMN, strata=[0] * 16)
    test.fit(**{**ONE_COLUMN, "X": np.r_[np.nan, ONE_COLUMN["X"][1:]]})
    assert test.n_omitted_ == 2
    assert test.statistic_ == pytest.approx(stats.ttest_rel(AFTER[1:, 0], BEFORE[1:, 0]).statistic)


@pytest.mark.parametrize("design", [{"pairs": PAIRED["pairs"]}, {"strata": np.arange(16) % 2}], ids=["pairs", "strata"])
def test_the_follow_ups_take_a_design(design):
    X = PAIRED["X"]
    groups = PAIRED["groups"]
    test = pp.PermutationTest(pp.MaxAbsT(), random_state=0)
    expected = test.fit(X, groups, **design).pvalue_
    assert (
        pp.FeaturewisePermutationTest(pp.MaxAbsT(), random_state=0).fit(X, groups, **design).adjusted_pvalues_.min()
        == expected
    )
    assert pp.PairwisePermutationTest(test).fit(pd.DataFrame(X), groups, **design).pvalues_[0] == expected
    assert pp.compare_statistics([pp.MaxAbsT()], X, groups, test=test, **design)["pvalue"][0] == expected


def test_the_level_holds_when_strata_confound_and_effects_average_to_zero():
    strata, groups = np.divmod(np.repeat(np.arange(6), [10, 30, 15, 25, 20, 60]), 2)

    def sampler(rng):
        effect = np.array([2, 1, -1.5])[strata]
        return (
            5 * strata + np.where(groups == 0, effect + 4 * rng.normal(size=160), rng.normal(size=160)),
            groups,
            {"strata": strata},
        )

    assert rate(pp.MeanDifference(), sampler, 100) > 0.1
    assert rate(boot(pp.WelchT(), 100), sampler, 250) == pytest.approx(0.05, abs=margin(0.05, 250))


def test_strata_of_one_row_for_each_group_can_be_bootstrapped_without_variances():
    test = pp.PermutationTest(boot(pp.MeanDifference()), random_state=0)
    assert test.fit([11, 22, 33, 44, 10, 20, 30, 40], [0] * 4 + [1] * 4, strata=[0, 1, 2, 3] * 2).pvalue_ == 2 / 16
