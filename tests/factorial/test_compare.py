import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp
from prepivot_sklearn import FactorialPermutationTest, PermutationTest
from prepivot_sklearn._screening.corrections import holm

from .studies import fit_visits, noise

CELLS = pd.DataFrame(product("xy", "pqr"), columns=["a", "b"])
BETWEEN = CELLS.loc[np.repeat(range(6), [12, 16, 20, 24, 12, 16])].reset_index(drop=True)
BETWEEN = BETWEEN.assign(y=np.exp(noise(100)) + 5 * (BETWEEN.b == "r"), z=noise(100, seed=1) + (BETWEEN.b == "p"))
ROW = np.arange(100)
DESIGNS = {
    "free": {},
    "strata": {"strata": ROW % 4 > 1},
    "unequal strata": {"strata": ROW % 4 > 0},
    "clusters": {"clusters": ROW // 2},
    "covariates": {"covariates": BETWEEN.z},
    "all three": {"strata": ROW // 2 % 2, "clusters": ROW // 2, "covariates": BETWEEN.z},
}


def fit(frame=BETWEEN, test=None, **design):
    factorial = FactorialPermutationTest(test, n_permutations=299, random_state=0)
    return factorial.fit(frame.y, frame[["a", "b"]], **design)


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_comparisons_are_of_the_fits_own_cells(design):
    test = fit(**design)
    cells = test.estimates_.reshape(2, 3)
    variances = test.record.cell_errors.reshape(2, 3) ** 2

    overall = test.compare("a").results_
    assert_allclose(overall["difference"], test.results_["difference"][0])
    assert_allclose(overall["standard_error"], test.results_["standard_error"][0])

    simple = test.compare("b", by="a", control="q").results_
    assert simple["a"] == ["x", "x", "y", "y"]
    assert_allclose(simple["difference"], (cells[:, [0, 2]] - cells[:, [1]]).ravel())
    assert_allclose(simple["standard_error"] ** 2, (variances[:, [0, 2]] + variances[:, [1]]).ravel())
    assert_allclose(simple["adjusted_pvalue"], holm(simple["pvalue"]))


def test_a_simple_effect_is_the_test_of_its_two_cells():
    rows = BETWEEN[BETWEEN.b == "q"]
    alone = PermutationTest(random_state=0).fit(rows.y, rows.a)
    simple = fit().compare("a", by="b")
    assert simple.pvalues_[1] == alone.pvalue_
    intervals = pd.DataFrame(simple.confidence_intervals(simultaneous=False)).set_index("b")
    assert_allclose(intervals.loc["q", ["low", "high"]].tolist(), alone.confidence_interval())


def test_another_factors_effect_does_not_change_a_comparison():
    louder = BETWEEN.assign(y=BETWEEN.y + 1000 * (BETWEEN.b == "p"))
    assert_allclose(fit(louder).compare("a").pvalues_, fit().compare("a").pvalues_)


@pytest.mark.parametrize("test", [pp.Median(), pp.WaldType(pp.Median())])
def test_the_fits_parameter_is_compared(test):
    medians = BETWEEN.groupby(["a", "b"]).y.median()
    found = fit(test=test).compare("a").results_["difference"]
    assert_allclose(found, medians["x"].mean() - medians["y"].mean())


def test_a_repeated_factor_is_compared_within_subjects():
    Y = noise(20, 3) + 50 * noise(20, 1, seed=1)
    arms = np.arange(20) >= 8
    test = fit_visits(Y, arms, n_permutations=299)
    changes = [pd.DataFrame(part[:, 1:] - part[:, :1]) for part in (Y[:8], Y[8:])]

    overall = test.compare("visit", control=0)
    assert overall.pairs_ == [(1, 0), (2, 0)]
    assert_allclose(overall.results_["difference"], (changes[0].mean() + changes[1].mean()) / 2)
    assert_allclose(overall.results_["standard_error"], np.hypot(changes[0].sem(), changes[1].sem()) / 2)

    paired = PermutationTest(order=[2, 0]).fit(Y[:8, ::2].ravel(), [0, 2] * 8, pairs=np.arange(16) // 2)
    assert test.compare("visit", by="arm", control=0).pvalues_[1] == pytest.approx(paired.pvalue_)


def test_groups_are_compared_at_each_visit_and_on_average():
    Y = noise(20, 3)
    arms = np.arange(20) >= 8
    test = fit_visits(Y, arms, n_permutations=999)
    assert_allclose(test.compare("arm", by="visit").results_["difference"], Y[:8].mean(axis=0) - Y[8:].mean(axis=0))
    assert test.compare("arm").pvalues_[0] == pytest.approx(test.pvalues_[0])


@pytest.mark.parametrize("n_extra", [0, 2])
def test_in_blocks_a_comparison_has_its_terms_error(n_extra):
    frame = pd.DataFrame(product(range(8), "xy", "pqr"), columns=["block", "a", "b"])
    frame = pd.concat([frame, frame[:n_extra]], ignore_index=True)
    test = fit(frame.assign(y=noise(len(frame)) + 9 * frame.block), strata=frame.block)
    compared = test.compare("a")
    assert_allclose(compared.results_["difference"], test.results_["difference"][0])
    assert_allclose(compared.results_["standard_error"], test.results_["standard_error"][0])
    cells = test.estimates_.reshape(2, 3)
    assert_allclose(test.compare("a", by="b").results_["difference"], cells[0] - cells[1])


def test_it_works_after_pickling():
    for test, factor in [(fit(), "b"), (fit_visits(noise(9, 3), n_permutations=299), "visit")]:
        stored = pickle.dumps(test)
        assert b"prepivot_sklearn._" not in stored
        compared = pickle.loads(pickle.dumps(pickle.loads(stored).compare(factor)))
        assert compared.report() == test.compare(factor).report()


def test_a_fit_that_kept_no_data_says_to_refit():
    test = fit()
    del test._study
    with pytest.raises(ValueError, match="Fit it again"):
        test.compare("a")


def test_ordered_levels_are_shown_in_their_order_and_no_sign_changes():
    frame = BETWEEN.assign(a=pd.Categorical(BETWEEN.a, ["y", "unused", "x"], ordered=True))
    ordered = fit(frame)
    plain = fit()
    assert_allclose(ordered.results_["difference"], plain.results_["difference"])
    assert_allclose(ordered.estimates_, plain.estimates_)
    assert ordered.classes_.tolist() == plain.classes_.tolist()
    assert "x - y" in ordered.summary()

    record = ordered.record
    assert record.factors["a"] == ["y", "x"]
    assert (record.grouping.classes[0], record.grouping.group_sizes[0]) == ("a=y, b=p", 24)
    assert record.estimates[0] == pytest.approx(plain.estimates_[3])
    compared = ordered.compare("a")
    assert compared.pairs_ == [("y", "x")]
    assert compared.results_["difference"][0] == pytest.approx(-plain.results_["difference"][0])


def test_a_factor_does_not_overwrite_a_column():
    test = FactorialPermutationTest(n_permutations=299).fit(BETWEEN.y, {"a": BETWEEN.a, "first": BETWEEN.b})
    table = test.compare("a", by="first").results_
    assert (table["first level"], table["first"]) == (["p", "q", "r"], ["x"] * 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"factor": "a:b"}, "factor must name one of the factors, 'a', 'b'; got 'a:b'"),
        ({"factor": "a", "by": ["b"]}, "by must name one of the factors"),
        ({"factor": "a", "by": "a"}, "another factor"),
        ({"factor": "a", "control": "p"}, "control names 'p'.*'x', 'y'"),
    ],
)
def test_bad_requests_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit().compare(**arguments)


def test_in_blocks_only_means_are_averaged_over_other_factors():
    block, a, b = np.indices((8, 2, 2)).reshape(3, -1)
    X = np.exp(noise(32, 2))
    test = FactorialPermutationTest(pp.Ratio(), n_permutations=99).fit(X, {"a": a, "b": b}, strata=block)
    top, bottom = X.T.reshape(2, 8, 4)
    ratios = top.sum(axis=0) / bottom.sum(axis=0)
    assert_allclose(test.record.cell_errors[:, 0], pd.DataFrame((top - ratios * bottom) / bottom.mean(axis=0)).sem())
    with pytest.raises(ValueError, match="only means.*with by="):
        test.compare("a")
    assert test.compare("a", by="b").results_["difference"][0] == pytest.approx(ratios[0] - ratios[2])
