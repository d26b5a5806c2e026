"""Restricted means and the log-rank, against R's survival and against slow formulas."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp

from ..catalogue import margin

# Tied events, censoring at the time of an event, and both at time 0. The expected values are from R's survival 3.5-3.
TIME = np.concatenate(
    [
        [0, 0, 2, 3, 3, 3, 5, 5, 7, 8, 8, 9, 12, 12, 14, 15],
        [0, 1, 1, 3, 3, 4, 5, 5, 6, 8, 8, 8, 11, 13, 16, 16],
        [2, 2, 3, 5, 6, 6, 9, 10, 12, 12, 15, 17],
    ]
)
EVENT = np.array(list("1011010110110100" + "1111011101101111" + "011010101100"), int)
X = np.column_stack([TIME, EVENT])
GROUPS = np.repeat([0, 1, 2], [16, 16, 12])
STRATA = np.arange(44) % 2
TWO = slice(32)
BOTH = [pp.RestrictedMean(12), pp.LogRank()]


def fit(statistic, X=X[TWO], groups=GROUPS[TWO], design=None, **options):
    test = pp.PermutationTest(statistic, **{"n_permutations": 99, "random_state": 0, **options})
    return test.fit(X, groups, **design or {})


def slow_area(time, event, horizon, weights):
    area, survival, last = 0, 1, 0
    for t in np.unique(time[(event == 1) & (time < horizon)]):
        area += survival * (t - last)
        survival *= 1 - weights[(time == t) & (event == 1)].sum() / weights[time >= t].sum()
        last = t
    return area + survival * (horizon - last)


def test_restricted_means_their_error_and_the_medians_are_those_of_survfit():
    test = fit(pp.RestrictedMean(12), X, GROUPS)
    assert_allclose(test.estimates_[:, 0], [7.815234375, 7.09172077922, 9.36197916667])
    assert_allclose(test.record.group_details["median survival"], [8, 8, 12])
    assert_allclose(fit(pp.RestrictedMean(12)).results_["standard_error"], np.hypot(1.08759555228, 1.1082824358))


@pytest.mark.parametrize("horizon", [2.5, 8, 40])
def test_the_influence_is_the_slope_of_the_area_in_each_rows_weight(horizon):
    rows = np.random.default_rng(0).permutation(X).astype(float)
    n = len(rows)
    area, influence = pp.RestrictedMean(horizon).linearize(rows[None])
    exact = slow_area(*rows.T, horizon, np.ones(n))
    slopes = [(slow_area(*rows.T, horizon, 1 + 1e-6 * unit) - exact) / 1e-6 for unit in np.eye(n)]
    assert_allclose(area, [[exact]])
    assert_allclose(influence[0, :, 0], np.sqrt(n * (n - 1)) * np.array(slopes), atol=1e-4)


@pytest.mark.filterwarnings("ignore:The follow-up")
@pytest.mark.parametrize("strata", [None, STRATA[TWO]], ids=["free", "strata"])
def test_the_closed_form_of_the_cumulants_changes_no_permutation(strata):
    class Unsorted(pp.BaseParameter):
        def linearize(self, sample):
            return pp.RestrictedMean(11).linearize(sample)

    fast, slow = (fit(parameter, design={"strata": strata}) for parameter in (pp.RestrictedMean(11), Unsorted()))
    assert_allclose(fast.null_distribution_, slow.null_distribution_)


@pytest.mark.parametrize(
    ("n", "strata", "chi_squared", "pvalue", "expected"),
    [
        (44, None, 1.93118248929, 0.38075801204, [9.0813179018, 10.13466049416, 8.78402160404]),
        (44, STRATA, 1.618460483828, 0.445200631146, [8.99789162076, 10.38037908943, 8.6217292898]),
        (32, None, 0.22202767624, 0.637499255102, [10.0205436964, 11.9794563036]),
        (32, STRATA[TWO], 0.200107122526, 0.654634393698, [9.96443556444, 12.03556443556]),
    ],
)
def test_the_log_rank_is_that_of_survdiff(n, strata, chi_squared, pvalue, expected):
    test = fit(pp.LogRank(), X[:n], GROUPS[:n], {"strata": strata})
    assert test.statistic_ == pytest.approx(chi_squared if n == 44 else np.sqrt(chi_squared))
    assert_allclose(test.results_["formula_pvalue"], pvalue)
    assert_allclose(test.estimator_.expected_events_, expected)
    assert list(test.estimator_.observed_events_[:2]) == [9, 13]


def test_pairs_are_the_strata_of_a_log_rank():
    pairs = np.append(np.arange(16), 5 * np.arange(16) % 16)
    assert fit(pp.LogRank(), design={"pairs": pairs}).statistic_ ** 2 == pytest.approx(9 / 11)


@pytest.mark.parametrize("statistic", [pp.RestrictedMean(1.2), pp.LogRank()], ids=repr)
def test_times_that_differ_by_rounding_tie(statistic):
    rounded = np.column_stack([np.where(EVENT, TIME * 0.1, TIME / 10), EVENT])[TWO]
    assert len(np.unique(rounded[:, 0])) > len(np.unique(TIME[TWO]))
    exact = np.column_stack([TIME / 10, EVENT])[TWO]
    assert fit(statistic, rounded).statistic_ == pytest.approx(fit(statistic, exact).statistic_)


@pytest.mark.parametrize("statistic", BOTH, ids=repr)
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"days": TIME - 1, "died": EVENT}, "times, column 'days', are negative in 3 rows"),
        ({"days": TIME, "status": EVENT + 1}, r"events, column 'status', must be 1 or True.*found 1, 2\."),
        ({"died": EVENT == 1, "days": TIME}, "swapped: column 'died' holds only 0 and 1"),
        ({"days": TIME}, "needs two columns"),
    ],
)
def test_bad_outcomes_are_named(statistic, columns, message):
    pd = pytest.importorskip("pandas")
    with pytest.raises(ValueError, match=message):
        fit(statistic, pd.DataFrame(columns), GROUPS)


@pytest.mark.parametrize("horizon", [0, -1, np.inf, None, "12"])
def test_the_horizon_is_a_positive_number(horizon):
    with pytest.raises(ValueError, match="horizon must be"):
        fit(pp.RestrictedMean(horizon))


def test_only_an_observed_curve_that_ends_early_is_warned_of():
    with pytest.warns(
        UserWarning, match="follow-up of group 0 ends with a censored time at 15, before the horizon of 20"
    ):
        fit(pp.RestrictedMean(20))
    # Permuted curves end before this horizon, and the second group's has fallen to zero.
    fit(pp.RestrictedMean(15))
    fit(pp.RestrictedMean(20), X[16:32], np.arange(16) % 2)


@pytest.mark.parametrize("statistic", BOTH, ids=repr)
def test_no_events_are_ordinary_data(statistic):
    time = np.append(np.full(20, 13), np.arange(1, 21) * 0.6)
    groups = np.repeat([0, 1], 20)
    assert fit(statistic, np.column_stack([time, groups]), groups).pvalue_ <= 0.02
    none = fit(statistic, np.column_stack([np.full(40, 13), np.zeros(40)]), groups)
    assert none.pvalue_ == 1
    assert "0 of 20" in none.report()


def test_with_no_events_the_interval_leaves_room_for_unseen_ones():
    test = fit(pp.RestrictedMean(10), np.tile([13, 0], (200, 1)), np.arange(200) % 2)
    # By the rule of three, up to 3 in 100 could have had an event at once.
    assert_allclose(test.confidence_interval(), [-0.3, 0.3], rtol=0.1)


def test_without_censoring_a_restricted_mean_is_a_mean():
    rng = np.random.default_rng(0)
    time, age = rng.exponential(size=(2, 60))
    groups = 1 * (age + rng.normal(size=60) > 1)
    test = fit(pp.RestrictedMean(2), np.column_stack([time + age, np.ones(60)]), groups, {"covariates": age})
    of_means = fit(None, np.minimum(time + age, 2), groups, {"covariates": age})
    # The influence values are scaled by the root of (n − 1)/n, and so is the adjustment.
    assert_allclose(test.estimates_, of_means.estimates_, rtol=0.01)


def test_a_margin_is_rejected_just_outside_the_interval():
    low, _ = fit(pp.RestrictedMean(12), n_permutations=199).confidence_interval()
    inside, outside = (fit(pp.RestrictedMean(12), n_permutations=199, null_value=low + step) for step in (0.4, -0.4))
    assert outside.pvalue_ <= 0.05 < inside.pvalue_


def test_the_reports_count_events():
    report = pickle.loads(pickle.dumps(fit(pp.RestrictedMean(12)))).report()
    assert "occurred in 9 of 16 in group 0 (9 by the horizon) and 13 of 16 in group 1 (10 by the horizon)" in report
    assert "restricted mean survival time up to 12 was 7.82 in group 0 and 7.09 in group 1" in report
    report = pickle.loads(pickle.dumps(fit(pp.LogRank(), X, GROUPS))).report()
    assert "9 of 16 in group 0 (9.1 expected under equal hazards), 13 of 16 in group 1 (10.1 expected)" in report
    assert "χ²(2) = 1.93" in report


def test_three_groups_have_no_direction():
    with pytest.raises(ValueError, match="alternative='greater' needs two groups"):
        fit(pp.LogRank(), X, GROUPS, alternative="greater")


@pytest.mark.filterwarnings("ignore:The follow-up")
@pytest.mark.parametrize("statistic", [pp.RestrictedMean(1), pp.LogRank()], ids=repr)
def test_the_level_holds_when_the_small_group_is_censored_more(statistic):
    rng = np.random.default_rng(0)
    groups = np.repeat([0, 1], [15, 60])
    pvalues = []
    for seed in range(200):
        time = rng.exponential(size=75)
        limit = rng.uniform(0, np.where(groups, 9, 1.5))
        outcomes = np.column_stack([np.minimum(time, limit), time <= limit])
        pvalues.append(fit(statistic, outcomes, groups, n_permutations=39, random_state=seed).pvalue_)
    assert abs(np.mean(np.array(pvalues) <= 0.2) - 0.2) < margin(0.2, 200)


def test_a_ratio_is_rejected_just_outside_its_interval():
    test = fit(pp.RestrictedMean(12), n_permutations=199)
    low, high = test.confidence_interval(relative=True)
    assert 0 < low < test.estimates_[0, 0] / test.estimates_[1, 0] < high
    inside, outside = (fit(pp.RestrictedMean(12), n_permutations=199, null_ratio=high * by) for by in (0.93, 1.07))
    assert outside.pvalue_ <= 0.05 < inside.pvalue_


@pytest.mark.parametrize(("statistic", "reason"), [(pp.LogRank(), "no effect"), (pp.BrunnerMunzel(), "no ratio")])
def test_ranks_have_no_ratio(statistic, reason):
    with pytest.raises(ValueError, match=reason):
        fit(statistic, X[TWO, : statistic.n_columns], null_ratio=1.2)


def test_an_interval_stays_within_the_horizon():
    assert fit(pp.RestrictedMean(12), alternative="greater").confidence_interval().high == 12


def test_pairs_may_all_have_the_event():
    uncensored = np.column_stack([TIME, np.ones(44)])[TWO]
    test = fit(pp.RestrictedMean(20), uncensored, design={"pairs": np.arange(32) % 16})
    assert_allclose(test.results_["difference"], TIME[:16].mean() - TIME[16:32].mean())


def test_a_time_that_rounds_to_the_horizon_reaches_it():
    outcomes = np.tile([[0.1, 1], [0.2, 1], [0.7 - 0.4, 0]], (8, 1))
    assert outcomes[:, 0].max() < 0.3
    assert_allclose(fit(pp.RestrictedMean(0.3), outcomes, np.arange(24) % 2).estimates_, 0.2)


def test_a_stratified_log_rank_is_worded_as_within_strata():
    summary = " ".join(fit(pp.LogRank(), design={"strata": STRATA[TWO]}).summary().split())
    assert "the same survival curve within each stratum" in summary
    assert "weighted" not in summary


def test_a_factorial_test_lists_each_cells_own_events():
    pd = pytest.importorskip("pandas")
    dose = pd.Categorical.from_codes(GROUPS, ["none", "low", "high"], ordered=True)
    test = pp.FactorialPermutationTest(pp.RestrictedMean(12), n_permutations=99).fit(X, {"dose": dose})
    facts = test.record.groups()
    assert list(facts.rows) == [16, 16, 12]
    assert list(facts.details["events"]) == [9, 13, 6]
    assert test.report().startswith("The event occurred in 28 of 44 (25 by the horizon).")
