from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from prepivot_sklearn import FactorialPermutationTest, PermutationTest

from .studies import fit_visits, noise

LONG = pd.DataFrame(product(range(16), [1, 2], ["easy", "hard"]), columns=["id", "day", "task"])
LONG = LONG.assign(arm=np.where(LONG.id < 7, "drug", "placebo"), y=noise(64))


def fit(frame, factors=("arm", "day", "task"), **options):
    test = FactorialPermutationTest(n_permutations=19, random_state=0, **options)
    return test.fit(frame.y, frame[list(factors)], subjects=frame.id)


def test_repeated_trials_are_averaged():
    trials = pd.concat([LONG, LONG[::3].assign(y=1.0), LONG[::6].assign(y=-2.0)]).sample(frac=1, random_state=0)
    averaged = fit(trials.groupby(["id", "arm", "day", "task"], as_index=False).y.mean())
    test = fit(trials)
    for name in ("base_statistic", "pvalue", "difference"):
        assert_allclose(test.results_[name], averaged.results_[name])
    assert_allclose(test.estimates_, averaged.estimates_)
    assert (test.record.most_trials, test.n_omitted_) == (3, 0)
    assert "averaged" in test.summary()


def test_trials_are_averaged_with_no_repeated_factor():
    means = LONG.groupby(["id", "arm"], as_index=False).y.mean()
    single = PermutationTest(n_permutations=19, random_state=0).fit(means.y, means.arm)
    test = fit(LONG, ["arm"])
    assert_allclose(test.results_["standard_error"], single.results_["standard_error"])


def test_a_missing_trial_does_not_drop_its_subject():
    test = fit(pd.concat([LONG, LONG[:1].assign(y=np.nan)]), nan_policy="omit")
    assert test.record.dropouts == {"arm=drug": (0, 7), "arm=placebo": (0, 9)}
    assert test.n_omitted_ == 1


def test_dropouts_are_counted_in_subjects_by_group():
    gaps = LONG.assign(y=LONG.y.where((LONG.id != 2) & (LONG.index != 41))).drop(index=63)
    test = fit(gaps, nan_policy="omit")
    assert test.record.dropouts == {"arm=drug": (1, 7), "arm=placebo": (2, 9)}
    assert_allclose(test.results_["base_statistic"], fit(LONG[~LONG.id.isin([2, 10, 15])]).results_["base_statistic"])


def test_most_subjects_may_drop_out_if_their_rows_show_the_layout():
    gaps = LONG.assign(y=LONG.y.where((LONG.id < 7) | (LONG.day == 1)))
    assert fit(gaps, ["day"], nan_policy="omit").record.dropouts == {"all": (9, 16)}


def test_a_missed_day_is_named_and_omitted():
    missed = LONG.query("id != 3 or day != 2")
    with pytest.raises(ValueError, match="lacking for subject 3.*nan_policy='omit'"):
        fit(missed)
    with pytest.warns(UserWarning, match="lacking for subject 3.*taken as repeated"):
        test = fit(missed, nan_policy="omit")
    assert_allclose(test.results_["base_statistic"], fit(LONG.query("id != 3")).results_["base_statistic"])


def test_a_visit_with_no_outcome_is_named():
    Y = noise(8, 4)
    with pytest.warns(UserWarning, match="no rows of level 3 of factor 'visit'"):
        test = fit_visits(Y * [1, 1, 1, np.nan], nan_policy="omit")
    assert_array_equal(test.pvalues_, fit_visits(Y[:, :3]).pvalues_)


@pytest.mark.parametrize("nan_policy", ["raise", "omit"])
@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (LONG.replace({"id": {12: 3}}), "Subject 3 appears under 'drug', 'placebo' of factor 'arm', but most do not"),
        (LONG.assign(arm=LONG.arm.where(LONG.index != 20, "placebo")), "Subject 5 appears under 'drug', 'placebo'"),
        (LONG.assign(day=LONG.day + LONG.id), "'day' has 17 levels, but no subject has more than 2.*number the visits"),
        (LONG.query("id > 5"), "only 1 subject in group 'arm=drug', 6,"),
        (LONG.query("(day == 1) == (task == 'easy')"), "Subject 0 has no row for 'day=1, task=hard'.*No subject has"),
    ],
)
def test_bad_layouts_are_named(frame, message, nan_policy):
    with pytest.raises(ValueError, match=message):
        fit(frame, nan_policy=nan_policy)


def test_a_term_of_two_visits_is_the_paired_test():
    Y = np.exp(noise(9, 2)) + np.array([0, 1])
    paired = PermutationTest().fit(Y.ravel(), [0, 1] * 9, pairs=np.arange(18) // 2)
    test = fit_visits(Y, n_permutations=999)
    assert test.pvalues_[0] == pytest.approx(paired.pvalue_)
    assert test.results_["base_statistic"] == pytest.approx(paired.results_["base_statistic"] ** 2)
    intervals = test.confidence_intervals(0.9)
    assert_allclose([*intervals["low"], *intervals["high"]], paired.confidence_interval(0.9), rtol=1e-2)


def test_an_interaction_of_two_visits_is_the_test_of_the_changes():
    Y = np.exp(noise(11, 2))
    arms = np.arange(11) > 3
    changes = PermutationTest().fit(Y[:, 0] - Y[:, 1], arms)
    test = fit_visits(Y, arms, n_permutations=999)
    assert test.pvalues_[2] == pytest.approx(changes.pvalue_)
    assert test.results_["difference"][2] == pytest.approx(changes.results_["difference"][0])
    assert test.results_["compared"][2] == "(False - True) × (0 - 1)"


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("gains", [[0, 0.1], [0, 0.1, 0.3]])
def test_rounding_is_not_an_interaction(gains, dtype):
    before = np.linspace(1, 100, 20).round(1)
    with pytest.warns(UserWarning, match="constant"):
        test = fit_visits((before[:, None] + gains).astype(dtype), np.arange(20) // 10)
    assert test.pvalues_[2] == 1
    assert test.pvalues_[1] <= 0.02


@pytest.mark.parametrize("n_visits", [2, 3])
def test_ties_survive_a_large_offset(n_visits):
    tenths = np.random.default_rng(1).integers(0, 6, (10, n_visits))
    arms = np.arange(10) // 5
    whole = fit_visits(tenths, arms, n_permutations=300)
    offset = fit_visits(tenths / 10 + 1e8, arms, n_permutations=300)
    assert_allclose(offset.pvalues_, whole.pvalues_, rtol=1e-5)


def test_too_few_subjects_are_warned_of_with_a_way_on():
    with pytest.warns(UserWarning, match="5 subjects are too few.*the term 'visit'.*method='formula'"):
        test = fit_visits(noise(5, 2) + np.array([0, 9]))
    assert np.isinf(test.confidence_intervals()["low"]).all()
    assert -12 < test.confidence_intervals(method="formula")["low"][0] < -9
    assert "too few" in test.summary()
