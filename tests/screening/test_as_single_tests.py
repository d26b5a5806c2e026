"""Each column of a screen gets what a single test would give it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn._screening.corrections import holm

from .common import labels, screen

RNG = np.random.default_rng(0)
ROWS = np.arange(36)
GROUPS = labels(18, 18)
X = np.column_stack(
    [
        RNG.exponential(size=36) + 0.6 * (GROUPS == 0),
        RNG.integers(1, 6, 36),
        RNG.random(36) < 0.6 - 0.3 * GROUPS,
        (RNG.random(36) < 0.3) * RNG.lognormal(size=36),
    ]
)
DESIGNS = {
    "two groups": {"groups": GROUPS},
    "three groups": {"groups": ROWS % 3},
    "one sample": {},
    "pairs": {"groups": GROUPS, "pairs": ROWS % 18},
    "clusters": {"groups": GROUPS, "clusters": ROWS // 2},
    "strata and covariates": {"groups": GROUPS, "strata": ROWS % 2, "covariates": RNG.normal(size=36)},
    "blocks of two": {"groups": GROUPS, "strata": ROWS % 18},
    "slope": {"predictor": X[:, 0] + RNG.normal(size=36), "covariates": RNG.normal(size=36)},
}


def alone(column, design, statistic=None, **options):
    test = pp.PermutationTest(statistic, n_permutations=199, random_state=0, one_sample=not design, **options)
    return test.fit(column, **design).results_


def together(X, design, statistic=None, **options):
    own = {name: value for name, value in design.items() if name != "groups"}
    return screen(X, design.get("groups"), statistic, own, one_sample=not design, **options).results_


def column_of(singles, name):
    return np.concatenate([single[name] for single in singles])


@pytest.mark.parametrize("design", DESIGNS)
def test_the_default_gives_each_column_its_own_results(design):
    values = X - 0.25
    singles = [alone(column, DESIGNS[design]) for column in values.T[:2]]
    results = together(values[:, :2], DESIGNS[design])
    shared = {"pvalue", "formula_pvalue", "base_statistic", "difference", "standard_error", "slope", "correlation"}
    for name in shared & set(singles[0]):
        assert_allclose(results[name], column_of(singles, name), rtol=1e-7, err_msg=name)
    assert (results["adjusted_pvalue"] >= results["pvalue"]).all()


@pytest.mark.parametrize("parameter", [None, pp.Median(), pp.Variance()], ids=repr)
@pytest.mark.parametrize("correction", ["stepdown", "fdr_bh"])
def test_a_screen_of_one_column_is_the_single_test(parameter, correction):
    design = DESIGNS["two groups"]
    results = together(X[:, :1], design, parameter, correction=correction)
    assert results["adjusted_pvalue"] == results["pvalue"] == alone(X[:, 0], design, parameter)["pvalue"]


@pytest.mark.parametrize("correction", ["stepdown", "fdr_bh"])
def test_a_column_of_two_values_gets_fishers_test(correction):
    events = np.array([1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 1])
    results = screen(
        np.c_[7 * events + 2, X[:11, 0]], labels(4, 7), n_permutations="all", correction=correction
    ).results_
    fisher = 2 * stats.fisher_exact([[4, 0], [1, 6]], alternative="greater").pvalue
    assert_allclose([results["pvalue"][0], results["formula_pvalue"][0]], fisher)


def test_blocks_of_three_are_tested_column_by_column():
    design = {"groups": ROWS % 3, "strata": ROWS // 3}
    values = X + np.outer(ROWS % 3 == 1, [5, 0, 0, 0])
    singles = [alone(column, design) for column in values.T]
    results = together(values, design)
    assert_allclose(results["formula_pvalue"], column_of(singles, "formula_pvalue"))
    assert_allclose(results["statistic"], column_of(singles, "f_statistic"))
    assert (results["adjusted_pvalue"] <= 0.05).tolist() == [True, False, False, False]
    assert results["highest"][0] == 1


@pytest.mark.parametrize("statistic", [None, pp.WelchT()], ids=repr)
@pytest.mark.parametrize("design", ["two groups", "one sample", "pairs"])
def test_margins_are_those_of_single_tests(design, statistic):
    margins = [-0.2, -0.5, -0.1, -0.4] if design != "one sample" else [1.0, 2.6, 0.3, 0.2]
    singles = [
        alone(column, DESIGNS[design], statistic, null_value=margin, alternative="greater")
        for column, margin in zip(X.T, margins, strict=True)
    ]
    results = together(X, DESIGNS[design], statistic, null_value=margins, alternative="greater")
    assert_allclose(results["pvalue"], column_of(singles, "pvalue"))


def test_a_constant_column_takes_nothing_from_a_margin_on_the_others():
    options = {"null_value": -1, "alternative": "greater"}
    with pytest.warns(UserWarning, match="column 4 of X: constant"):
        test = screen(np.c_[X, np.full(36, 10.0)], GROUPS, **options)
    assert_array_equal(test.pvalues_, [*screen(X, GROUPS, **options).pvalues_, 1])


def test_a_column_with_no_events_holds_back_no_other():
    """Once shifted its t is infinite, but 0 of 18 against 0 of 18 does not show a margin of 0.05."""
    test = screen(np.c_[X[:, 0], np.zeros(36)], GROUPS, null_value=[-1, -0.05], alternative="greater")
    assert test.get_support().tolist() == [True, False]
    assert test.pvalues_[1] == pytest.approx(0.95**18, rel=1e-3)


def test_labelled_null_values_follow_the_columns_names():
    frame = pd.DataFrame(X[:, :2] + [0, 100], columns=["a", "b"])
    by_name = screen(frame, one_sample=True, null_value=pd.Series({"b": 103, "a": 1.2}))
    assert_array_equal(by_name.pvalues_, screen(frame, one_sample=True, null_value=[1.2, 103]).pvalues_)
    with pytest.raises(ValueError, match="'c'"):
        screen(frame, one_sample=True, null_value={"a": 0, "c": 1})


def test_equivalence_is_the_larger_one_sided_pvalue_then_holms():
    low = np.array([-1.0, -1.5, -0.3, -2.0])
    design = DESIGNS["two groups"]
    results = together(X, design, null_value=(low, 1.2), alternative="equivalence")
    above = together(X, design, null_value=low, alternative="greater")["pvalue"]
    below = together(X, design, null_value=1.2, alternative="less")["pvalue"]
    assert (above > below).any()
    assert (above < below).any()
    assert_allclose(results["pvalue"], np.maximum(above, below))
    assert_allclose(results["adjusted_pvalue"], holm(results["pvalue"]))
