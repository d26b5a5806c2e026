"""One constant column, visit or pair says nothing of the others."""

import numpy as np
import pytest

import prepivot_sklearn as pp

QUICK = {"n_permutations": 199, "random_state": 0}
ARM = np.arange(40) % 2


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("method", ["permutation", "formula"])
@pytest.mark.parametrize("baseline", [0, 1])
def test_a_constant_column_is_a_rate_only_beside_other_rates(baseline, method):
    def band(others):
        with pytest.warns(UserWarning, match="constant"):
            screen = pp.FeaturewisePermutationTest(**QUICK).fit(np.c_[np.full(40, baseline), others], ARM)
        return screen.confidence_intervals(method=method)["high"]

    assert np.isnan(band(1e-6 * noise(40, 2))).tolist() == [True, False, False]
    assert 0.1 < band(noise(40, 2) > 0)[0] < 0.3


@pytest.mark.parametrize("baseline", [0, 100])
def test_a_constant_visit_is_named_and_leaves_the_others_their_intervals(baseline):
    subject, day = np.divmod(np.arange(48), 3)
    test = pp.FactorialPermutationTest(**QUICK)
    test.fit(baseline + day * noise(48), {"diet": subject % 2, "day": day}, subjects=subject)
    with pytest.warns(UserWarning, match="In the comparison of 0 with 1 at day=0, column 0 of X is constant"):
        pairs = test.compare("diet", by="day")
    assert np.isnan(pairs.confidence_intervals()["low"]).tolist() == [True, False, False]
    assert pairs.report().count("95% CI") == 2


def test_a_pair_with_no_events_is_named_and_keeps_the_interval_of_a_rate():
    groups = np.repeat(["placebo", "low", "high"], 30)
    with pytest.warns(UserWarning, match="In the comparison of 'low' with 'placebo'"):
        test = pp.PairwisePermutationTest(**QUICK).fit((groups == "high") & (np.arange(90) % 2 == 0), groups)
    assert np.isfinite(test.confidence_intervals()["low"]).all()


def test_a_constant_column_has_no_highest_group():
    X = np.random.default_rng(2).poisson([5, 3, 0], (36, 3))
    with pytest.warns(UserWarning, match="constant"):
        table = pp.FeaturewisePermutationTest(**QUICK).fit(X, [5, 15, 45] * 12).results_
    assert [label is None for label in table["highest"]] == [False, False, True]
    assert table["lowest"][2] is None


def test_a_report_of_many_pairs_names_only_the_strongest():
    groups = np.arange(90) % 9
    report = pp.PairwisePermutationTest(correction="fdr_bh", **QUICK).fit(noise(90) + 9 * groups, groups).report()
    assert report.count("adjusted p") == 10
    assert "and 26 more" in report


def test_a_long_wait_for_an_interaction_is_announced():
    row = np.arange(2000)
    # The suite turns warnings into errors, so the wait never starts.
    with pytest.raises(UserWarning, match="may take minutes"):
        pp.FactorialPermutationTest().fit(noise(2000), {"a": row % 10, "b": row // 10 % 10, "c": row // 100 % 10})
