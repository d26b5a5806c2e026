import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn._resampling.arrangements import Arrangements
from prepivot_sklearn._resampling.moves import Relabelling
from prepivot_sklearn._validation.layout import read_data
from prepivot_sklearn.datasets import load_penguins

from .. import slow
from ..catalogue import (
    OF_SAMPLES,
    PARAMETERS,
    PREPIVOTED,
    SIGNED,
    UNSIGNED,
    Range,
    boot,
    example,
    name,
    value,
)

OF_MEANS = [*SIGNED[:2], *UNSIGNED]


@pytest.mark.parametrize("statistic", OF_MEANS, ids=name)
def test_every_permutation_equals_the_textbook_formula(statistic):
    X, groups = example(statistic)
    test = pp.PermutationTest(statistic, n_permutations=20, random_state=3).fit(X, groups)
    labels = Arrangements(Relabelling(np.bincount(groups)[None]), 20, 3)[range(20)]
    expected = []
    for one in [groups, *labels]:
        samples = slow.split(X, one, slice(None))
        expected.append(slow.formula(type(statistic).__name__, np.array([s.mean(axis=0) for s in samples]), samples))
    assert_allclose([test.statistic_, *test.null_distribution_], expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("statistic", "species", "expected"),
    [  # R 4.2.2: summary.manova, t.test, and cov with mahalanobis.
        (pp.WilksLambda(), 3, 0.01878543046098739),
        (pp.PillaiTrace(), 3, 1.6366476532253424),
        (pp.LawleyHotellingTrace(), 3, 17.342242251475113),
        (pp.RoyLargestRoot(), 3, 15.019179127687762),
        (pp.MaxAbsT(), 2, 21.864561097880053),
        (pp.HotellingPooled(), 2, 825.7643253682321),
        (pp.HotellingUnpooled(), 2, 759.7446996599843),
    ],
    ids=name,
)
def test_penguins_agree_with_r(statistic, species, expected):
    X, y = load_penguins(return_X_y=True)
    rows = np.isin(y, np.unique(y)[:species])
    assert value(statistic, X[rows], y[rows]) == pytest.approx(expected, rel=1e-10)


def test_thirteen_equal_leading_digits():
    # NIST StRD SmLs07. The certified F is 21; these are the exact values for the data once rounded to doubles.
    middles = [4, *[3, 5] * 4]
    X = [float(f"1000000000000.{digit}") for m in middles for digit in [m, *[m - 1, m + 1] * 10]]
    groups = np.repeat(np.arange(9), 21)
    assert value(pp.AnovaF(), X, groups) == pytest.approx(21.00081188781877, rel=1e-12)
    assert value(pp.WaldType(), X, groups) == pytest.approx(167.9951022960168, rel=1e-12)


@pytest.mark.parametrize("decimals", [0, 8])
def test_brunner_munzel_is_scipys_with_the_sign_reversed(decimals):
    X, groups = example(pp.BrunnerMunzel())
    X = X[:, 0].round(decimals)
    assert value(pp.BrunnerMunzel(), X, groups) == pytest.approx(
        -stats.brunnermunzel(X[groups == 0], X[groups == 1])[0]
    )


def test_trimmed_means_give_yuens_t():
    X, groups = example(pp.WelchT(), (17, 23))
    expected = stats.ttest_ind(X[groups == 0, 0], X[groups == 1, 0], equal_var=False, trim=0.2).statistic
    assert value(pp.StudentizedDifference(pp.TrimmedMean(0.2)), X, groups) == pytest.approx(expected)


@pytest.mark.parametrize("parameter", [*PARAMETERS, pp.Correlation(), pp.FunctionParameter(np.std)], ids=name)
def test_any_parameter_gives_one_t_in_all_the_unpooled_statistics(parameter):
    X, groups = example(pp.HotellingPooled(), (15, 15))
    X = X if isinstance(parameter, pp.Correlation) else X[:, 0]
    t = value(pp.StudentizedDifference(parameter), X, groups)
    # With equal sizes, pooling changes nothing either.
    for kind in (pp.MaxAbsT, pp.TukeyKramer):
        assert value(kind(parameter), X, groups) == pytest.approx(abs(t))
    for kind in (pp.WaldType, pp.HotellingUnpooled, pp.HotellingPooled, pp.AnovaF):
        assert value(kind(parameter), X, groups) == pytest.approx(t**2)


@pytest.mark.parametrize(
    "statistic", [*SIGNED, *UNSIGNED, Range(), boot(Range()), *OF_SAMPLES[:2], *PREPIVOTED], ids=name
)
def test_units_and_offsets_change_nothing(statistic):
    X, groups = example(statistic)
    X = X.round(1)
    test = pp.PermutationTest(statistic, n_permutations=49, random_state=0)
    pvalues = [test.fit(changed, groups).pvalue_ for changed in (X, X * 1e-150, X * 1e150, X + 100_000)]
    assert len(set(pvalues)) == 1


@pytest.mark.parametrize(
    "statistic",
    [pp.WelchT(), pp.MaxAbsT(), pp.HotellingUnpooled(), pp.AnovaF(), pp.RoyLargestRoot()],
    ids=name,
)
def test_groups_far_apart_keep_their_variances(statistic):
    X, groups = example(statistic)
    X = (64 * X).round()
    near = slow.split(X, groups, slice(None))
    shifts = 2.0**25 * np.arange(len(near))[:, None] * np.eye(X.shape[1])[0]
    expected = slow.formula(type(statistic).__name__, np.array([s.mean(axis=0) for s in near]) + shifts, near)
    assert value(statistic, X + shifts[groups], groups) == pytest.approx(expected, rel=1e-8)


def test_wald_takes_a_constant_group_as_known():
    # The common value is then that group's, so W is the sum of the others' squared one-sample t.
    others = [[1, 2, 6], [7, 9, 8]]
    expected = sum(stats.ttest_1samp(sample, 4).statistic ** 2 for sample in others)
    for position in range(3):
        X = np.concatenate([*others[:position], [4, 4, 4], *others[position:]])
        assert value(pp.WaldType(), X, np.repeat([0, 1, 2], 3)) == pytest.approx(expected)


def test_a_subclass_with_a_new_formula_gets_the_users_units():
    class Cubed(pp.WelchT):
        def compute(self, groups):
            return groups.contrast()[0][..., 0] ** 3

    assert value(Cubed(), [100, 300, 0, 200], [0, 0, 1, 1]) == pytest.approx(1e6)


def test_functions_are_called_as_scipy_calls_them():
    X, groups = example(pp.WelchT())
    expected = pp.PermutationTest(pp.WelchT(), n_permutations=30, random_state=0).fit(X, groups).null_distribution_
    for func in (
        lambda a, b: stats.ttest_ind(a, b, equal_var=False),
        lambda a, b, axis: stats.ttest_ind(a, b, equal_var=False, axis=axis).statistic,
    ):
        assert_allclose(
            pp.PermutationTest(func, n_permutations=30, random_state=0).fit(X, groups).null_distribution_,
            expected,
        )
    assert value(pp.FunctionStatistic(lambda a, b: a.shape[1] + len(b)), np.eye(5), [0, 0, 1, 1, 1]) == 8


def test_nan_or_a_wrong_shape_is_an_error_that_names_the_statistic():
    class LogGap(pp.BaseStatistic):
        def compute(self, groups):
            return np.log(groups.estimate[..., 0, 0] - groups.estimate[..., 1, 0])

    def log_gap(a, b):
        return np.log(a.mean() - b.mean())

    for statistic, message in [
        (LogGap(), "LogGap returned NaN"),
        (log_gap, "log_gap returned NaN"),
        (lambda a, b: a - b, "one number"),
        (pp.PValuePrepivot(lambda a, b: 7), "between 0 and 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            pp.PermutationTest(statistic).fit([7, 8, 9, 1, 2, 3], [0, 0, 0, 1, 1, 1])


def test_a_formula_that_is_no_contrast_is_warned_of():
    class Ratio(pp.BaseStatistic):
        parameter = pp.Variance()

        def compute(self, groups):
            return groups.estimate[..., 0, 0] / groups.estimate[..., 1, 0]

    with pytest.warns(UserWarning, match="Ratio changes when all groups are shifted"):
        Ratio().fit(*example(pp.WelchT()))


def test_a_formula_can_tell_which_columns_are_left():
    class Weighted(pp.BaseStatistic):
        def compute(self, groups):
            return np.ptp(groups.estimate, axis=-2) @ np.array([1, 10, 100])[groups.columns]

    with pytest.warns(UserWarning, match="constant"):
        assert value(Weighted(), [[5, 0, 0], [5, 0, 0], [5, 1, 2], [5, 1, 2]], [0, 0, 1, 1]) == 210


def test_superiority_is_the_share_of_pairs_that_the_first_group_wins():
    X = np.random.default_rng(0).integers(5, size=(20, 3))
    gaps = X[:8, None] - X[8:]
    found = pp.BrunnerMunzel().superiority(read_data(X, groups=[0] * 8 + [1] * 12))
    assert found == pytest.approx((np.sign(gaps).mean(axis=(0, 1)) + 1) / 2)


@pytest.mark.parametrize(
    "statistic",
    [pp.BrunnerMunzel(), pp.FunctionStatistic(stats.ttest_ind), pp.PValuePrepivot(stats.ttest_ind)],
    ids=name,
)
def test_statistics_of_samples_refuse_a_slope_and_their_advice_works(statistic):
    dose = np.arange(20)
    growth = np.exp(dose + np.random.default_rng(0).normal(0, 2, 20))
    with pytest.raises(ValueError, match="with predictor= there are none. Leave statistic=None|pass the ranks of X"):
        pp.PermutationTest(statistic).fit(growth, predictor=dose)
    by_rank = pp.PermutationTest(random_state=0).fit(stats.rankdata(growth), predictor=stats.rankdata(dose))
    assert by_rank.pvalue_ < 0.01
