"""The Brunner–Munzel test: its effect, interval and margins, pairs, and three or more groups."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline

import prepivot_sklearn as pp

from ..catalogue import margin, stack

RNG = np.random.default_rng(0)
A, B, C = (RNG.integers(low, high, n).astype(float) for low, high, n in [(2, 7, 14), (1, 6, 14), (1, 7, 9)])


def fit(*samples, design=None, **options):
    test = pp.PermutationTest(pp.BrunnerMunzel(), **{"n_permutations": 199, "random_state": 0, **options})
    return test.fit(*stack(*samples), **design or {})


def placements(values, among):
    return (np.sign(values[:, None] - among) + 1).mean(axis=1) / 2


def slow_relative_effects(samples):
    """Brunner, Konietschke, Pauly and Puri's effects, and their covariance."""
    k = len(samples)
    effects = [np.mean([placements(own, other).mean() for other in samples]) for own in samples]
    covariance = 0
    for group, own in enumerate(samples):
        influence = -np.array([placements(own, other) for other in samples]) / k
        influence[group] -= influence.sum(axis=0)
        covariance += np.cov(influence) / len(own)
    return np.array(effects), covariance


def wald(effects, covariance):
    return (effects - 0.5) @ np.linalg.pinv(covariance, 1e-10) @ (effects - 0.5)


def test_two_groups_agree_with_scipy():
    results = fit(A, C).results_
    share = stats.mannwhitneyu(A, C).statistic / (14 * 9)
    statistic, pvalue = stats.brunnermunzel(A, C)
    found = [results[name][0] for name in ("superiority", "difference", "standard_error", "formula_pvalue")]
    assert_allclose(found, [share, 2 * share - 1, (1 - 2 * share) / statistic, pvalue])


def test_pairs_are_a_paired_t_of_the_placements():
    test = fit(A, B, design={"pairs": np.arange(28) % 14})
    gains = placements(A, B) - placements(B, A)
    assert_allclose(test.results_["difference"], gains.mean())
    # Each value moves the difference twice: by its own placement, and by those of the other group.
    assert_allclose(test.results_["standard_error"], 2 * stats.sem(gains))


def test_every_swap_within_pairs_is_scored_as_the_swapped_data_are():
    pairs = {"pairs": np.arange(10) % 5}
    swaps = (np.arange(32)[:, None] >> np.arange(5)) & 1
    a, b = A[:5], B[:5]
    slow = [pp.BrunnerMunzel().fit(*stack(np.where(s, a, b), np.where(s, b, a)), **pairs).statistic_ for s in swaps]
    with pytest.warns(UserWarning, match="arrangements"):
        assert_allclose(np.sort(fit(a, b, design=pairs).null_distribution_), np.sort(slow))


def test_three_groups_get_the_wald_statistic_of_unweighted_effects():
    test = fit(A, B, C)
    effects, covariance = slow_relative_effects([A, B, C])
    assert_allclose(test.estimator_.relative_effects_, effects)
    assert test.statistic_ == pytest.approx(wald(effects, covariance))
    assert not test.estimator_.signed
    assert_allclose(fit(A, B, np.tile(C, 3)).estimator_.relative_effects_, effects)


def test_strata_average_the_relative_effects_by_their_sizes():
    first, second = [A[:9], B[:3], C[:4]], [A[9:], B[3:], C[4:]]
    strata = np.concatenate([np.arange(len(sample)) >= n for sample, n in zip([A, B, C], [9, 3, 4], strict=True)])
    weights = np.array([16, 21]) / 37
    effects, covariances = zip(*map(slow_relative_effects, [first, second]), strict=True)
    expected = wald(weights @ effects, np.tensordot(weights**2, covariances, 1))
    assert fit(A, B, C, design={"strata": strata}).statistic_ == pytest.approx(expected)


def test_groups_that_do_not_overlap_have_a_finite_statistic_and_the_least_pvalue():
    test = fit(A, B + 10, C + 20)
    assert np.isfinite(test.statistic_)
    assert test.pvalue_ == 1 / 200


def test_a_pipeline_and_a_screen_take_three_groups():
    X, groups = stack(A, B, C)
    single = fit(A, B, C)
    pipeline = pp.PermutationTest(make_pipeline(pp.BrunnerMunzel()), n_permutations=199, random_state=0).fit(X, groups)
    assert pipeline.pvalue_ == single.pvalue_
    # One far value gives the lowest group by ranks the highest mean.
    far = np.where(np.arange(37) == 14, 1000, X - 3 * (groups == 1))
    screen = pp.FeaturewisePermutationTest(pp.BrunnerMunzel(), random_state=0).fit(np.column_stack([X, far]), groups)
    assert screen.statistics_[0] == pytest.approx(single.statistic_)
    assert screen.results_["lowest"][1] == 1


@pytest.mark.parametrize("design", [None, {"pairs": np.arange(28) % 14}], ids=["free", "pairs"])
def test_the_interval_is_the_margins_that_are_not_rejected(design):
    for end, outwards in zip(fit(A, B, design=design).confidence_interval(), [-0.04, 0.04], strict=True):
        inside, outside = (fit(A, B, design=design, null_value=end + step).pvalue_ for step in (-outwards, outwards))
        assert outside <= 0.05 < inside


@pytest.mark.parametrize("n", [10, 40])
def test_without_overlap_the_interval_is_about_clopper_and_pearsons(n):
    low, high = fit(np.arange(n) + n, np.arange(n)).confidence_interval()
    assert (1 + low) / 2 == pytest.approx(0.025 ** (1 / n), abs=0.01)
    assert high == 1


def test_a_one_sided_interval_ends_at_one():
    assert fit(A, B, alternative="greater").confidence_interval().high == 1


def test_a_null_value_lies_within_the_range_of_the_difference():
    with pytest.raises(ValueError, match="null_value is 1.5, but must lie strictly between -1 and 1"):
        fit(A, B, null_value=1.5)


def test_pairs_of_groups_have_their_superiority_and_intervals():
    test = pp.PairwisePermutationTest(pp.BrunnerMunzel(), n_permutations=199, random_state=0).fit(*stack(A, B, C))
    assert_allclose(test.results_["superiority"], [placements(*two).mean() for two in [(A, B), (A, C), (B, C)]])
    ends = test.confidence_intervals()
    assert ((ends["low"] > -1) & (ends["low"] < ends["difference"]) & (ends["difference"] < ends["high"])).all()
    assert f"0 - 1 (superiority {placements(A, B).mean():.2f}" in test.report()


def test_the_report_gives_medians_and_the_probability():
    report = fit(np.array([2, 3, 3, 4, 4, 5, 5, 5]), np.array([1, 1, 2, 2, 3, 3, 4])).report()
    assert "median was 4 in group 0 (quartiles 3 and 5; n = 8) and 2 in group 1 (quartiles 1 and 3; n = 7)" in report
    assert "a value from group 0 exceeds one from group 1, with ties counted as half, was 0.84 (95% CI" in report


def test_a_high_superiority_is_covered_when_the_small_group_is_wide():
    rng = np.random.default_rng(0)
    shift = stats.norm.ppf(0.9) * np.hypot(4, 1)
    tests = [fit(rng.normal(shift, 4, 15), rng.normal(size=30), n_permutations=39, null_value=0.8) for _ in range(200)]
    assert np.mean([test.pvalue_ <= 0.05 for test in tests]) < 0.05 + margin(0.05, 200)


def test_a_group_of_one_row_is_refused_before_anything_is_divided():
    with pytest.raises(ValueError, match="Group 1 has only 1 row"):
        fit(A, B[:1])


NARROW = np.linspace(-1, 1, 20)


@pytest.mark.parametrize("others", [[NARROW], [NARROW, NARROW + 0.01]])
def test_a_rejection_that_rests_on_four_wide_rows_warns(others):
    with pytest.warns(UserWarning, match="only 4 rows, and they are widely spread.*one time in 8"):
        assert fit(np.array([2.0, 5, 9, 16]), *others).pvalue_ <= 0.05


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "samples",
    [
        [np.array([2.0, 2.5, 3, 3.5]), NARROW],
        [np.array([2.0, 5, 7, 9, 12, 16]), NARROW],
        [np.array([3.0, 5, 9, 16]), NARROW, NARROW + 1],
    ],
    ids=["as narrow as the rest", "six rows", "the other groups differ"],
)
def test_other_rejections_with_a_small_group_do_not_warn(samples):
    assert fit(*samples).pvalue_ <= 0.05


def test_the_report_says_that_a_null_value_is_a_difference_and_not_a_superiority():
    assert "against a difference of 0.5 " in " ".join(fit(A, B, null_value=0.5).report().split())
