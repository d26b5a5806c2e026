import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp
from prepivot_sklearn import PairwisePermutationTest, PermutationTest
from prepivot_sklearn._screening.corrections import holm

from ..catalogue import example

X, CODES = example(pp.AnovaF(), (10, 10, 10))
GROUPS = np.array(["low", "mid", "top"])[CODES]
WELCH = PermutationTest(pp.WelchT(), random_state=0)


def test_holm():
    assert_allclose(holm(np.array([0.04, 0.01, 0.6, 0.03, 0.9])), [0.12, 0.05, 1, 0.12, 1])


@pytest.mark.parametrize("statistic", [pp.MeanDifference(), pp.WelchT()])
def test_results_stand_under_the_right_labels(statistic):
    data = [1, 2, 3, 11, 12, 13, 1.5, 2, 2.5]
    groups = np.repeat(["control", "zeta", "alpha"], 3)
    with pytest.warns(UserWarning, match="too few for any of 2 pairs"):
        pairwise = PairwisePermutationTest(PermutationTest(statistic), control="control").fit(data, groups)
    assert dict(zip(pairwise.pairs_, pairwise.pvalues_, strict=True)) == {
        ("zeta", "control"): 0.1,
        ("alpha", "control"): 1,
    }
    assert pd.DataFrame(pairwise.results_)["difference"].tolist() == [0, 10]
    assert "zeta - control" in pairwise.summary()


def test_each_pair_is_tested_alone_in_the_given_order():
    test = PermutationTest(pp.WelchT(), alternative="greater", order=["top", "mid", "low"], random_state=0)
    pairwise = PairwisePermutationTest(test).fit(X, GROUPS)
    assert pairwise.pairs_ == [("top", "mid"), ("top", "low"), ("mid", "low")]
    for pair, found in zip(pairwise.pairs_, pairwise.pvalues_, strict=True):
        rows = np.isin(GROUPS, pair)
        assert found == test.set_params(order=list(pair)).fit(X[rows], GROUPS[rows]).pvalue_


def test_simultaneous_intervals_are_bonferronis():
    pairwise = PairwisePermutationTest(WELCH).fit(X, GROUPS)
    row = pd.DataFrame(pairwise.confidence_intervals(0.85)).loc[1]
    assert (row["low"], row["high"]) == pairwise.tests_[1].confidence_interval(0.95)


def test_too_few_permutations_are_warned_of():
    with pytest.warns(UserWarning, match="Raise n_permutations"):
        PairwisePermutationTest(PermutationTest(pp.WelchT(), n_permutations=99)).fit(X, GROUPS)


def test_missing_values_follow_the_test():
    subjects = pd.Series(CODES).groupby(CODES).cumcount().to_numpy()
    labels = GROUPS.astype(object)
    labels[np.flatnonzero(GROUPS == "top")[0]] = None
    with pytest.raises(ValueError, match="nan_policy"):
        PairwisePermutationTest(WELCH).fit(X, labels)
    omitting = PairwisePermutationTest(PermutationTest(pp.WelchT(), nan_policy="omit"))
    assert [t.group_sizes_.tolist() for t in omitting.fit(X, labels).tests_] == [[10, 10], [10, 9], [10, 9]]
    assert [t.group_sizes_.tolist() for t in omitting.fit(X, labels, pairs=subjects).tests_] == [
        [10, 10],
        [9, 9],
        [9, 9],
    ]


def test_an_unknown_control_is_named():
    with pytest.raises(ValueError, match="control names 'placebo'.*'low', 'mid', 'top'"):
        PairwisePermutationTest(control="placebo").fit(X, GROUPS)


def test_pairs_in_few_complete_blocks_get_the_formulas_intervals():
    block, variety = np.divmod(np.arange(15), 3)
    crop = np.random.default_rng(0).normal(size=15) + 10 * block + 4 * variety
    with pytest.warns(UserWarning, match="too few for any of 3 pairs.*method='formula'"):
        test = PairwisePermutationTest().fit(crop, variety, strata=block)
    gaps = pd.Series(crop[::3] - crop[1::3])
    assert_allclose([test.results_[name][0] for name in ("difference", "standard_error")], [gaps.mean(), gaps.sem()])
    assert np.isinf(test.confidence_intervals()["low"]).all()
    formula = test.confidence_intervals(method="formula")
    assert np.isfinite([formula["low"], formula["high"]]).all()
    for words in (test.summary(), test.report()):
        assert "too few to bound" in " ".join(words.split())
        assert f"{formula['low'][0]:.1f}"[:-1] in words


def test_a_relative_table_lists_no_difference_but_still_gives_it():
    test = PairwisePermutationTest(WELCH).fit(X + 20, GROUPS)
    table = test.confidence_intervals(relative=True)
    assert list(pd.DataFrame(table)) == ["first", "second", "ratio", "low", "high"]
    assert ((table["low"] < table["ratio"]) & (table["ratio"] < table["high"])).all()
    assert_allclose(table["difference"], test.results_["difference"])
    assert type(pickle.loads(pickle.dumps(table))) is dict


def test_the_statistic_means_one_thing_where_a_pair_has_two_values():
    y = np.where(GROUPS == "top", X[:, 0], np.arange(30) % 7 < 3 + 3 * (GROUPS == "low"))
    table = PairwisePermutationTest(random_state=0).fit(y, GROUPS).results_
    assert ((table["statistic"] >= 0) & (table["statistic"] <= 1)).all()


def test_equivalence_is_tested_for_each_pair():
    options = {"alternative": "equivalence", "null_value": (-2, 2), "random_state": 0}
    rows = GROUPS != "top"
    single = PermutationTest(**options).fit(X[rows], GROUPS[rows])
    test = PairwisePermutationTest(**options).fit(X, GROUPS)
    assert test.pvalues_[0] == single.pvalue_
    intervals = test.confidence_intervals(simultaneous=False)
    assert (intervals["low"][0], intervals["high"][0]) == single.confidence_interval()
    assert "90%" in test.summary()


def test_a_predictor_is_refused():
    with pytest.raises(ValueError, match="predictor= takes the place of groups"):
        PairwisePermutationTest().fit(X, predictor=CODES)
