"""What formulas add to a screen's permutations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import prepivot_sklearn as pp
from prepivot_sklearn._engine.plan import Plan
from prepivot_sklearn._screening.counting import ExceedanceCounter
from prepivot_sklearn._screening.overlap import effective_columns
from prepivot_sklearn._screening.steps import sidak_steps
from prepivot_sklearn._validation.layout import read_data

from ..catalogue import margin
from .common import labels, screen


def test_five_wide_rows_give_few_false_discoveries():
    rng = np.random.default_rng(0)
    groups = labels(5, 20)
    spread = np.where(groups == 0, 10, 1)[:, None]
    options = {"correction": "fdr_bh", "n_permutations": 4999, "stop_after": 5}
    errors = [screen(rng.normal(size=(25, 100)) * spread, groups, **options).get_support().any() for _ in range(20)]
    assert np.mean(errors) <= 0.06 + margin(0.06, 20)


def test_a_large_t_of_five_wide_rows_is_selected_only_as_far_as_the_formula_allows():
    """Its t is 9 on 4 degrees of freedom, which one of 100 such columns reaches 8% of the time."""
    X = np.random.default_rng(0).normal(size=(25, 100))
    X[:5, 0] = 45 + np.array([-14, -7, 0, 7, 14])
    unguarded = pp.BootstrapPrepivot(pp.MaxAbsT(), n_bootstrap="auto", small_sample=True)
    assert screen(X, labels(5, 20), unguarded).get_support()[0]
    assert screen(X, labels(5, 20)).adjusted_pvalues_[0] == pytest.approx(0.08, abs=0.015)


@pytest.mark.parametrize("correction", ["stepdown", "fdr_bh"])
def test_rare_events_are_found_beside_another_column(correction):
    events = np.r_[np.arange(40) < 8, np.arange(600) < 6]
    X = np.c_[events, np.random.default_rng(0).normal(size=640)]
    assert screen(X, labels(40, 600), correction=correction).get_support().tolist() == [True, False]


def test_a_huge_screen_permutes_the_maxima_of_welchs_ranks(monkeypatch):
    monkeypatch.setattr("prepivot_sklearn._defaults.screen.HUGE_SCREEN_VALUES", 1000)
    groups = labels(500, 500)
    X = np.random.default_rng(0).exponential(size=(1000, 6)) + np.outer(groups, [0, 0.4, 0, 0, -0.4, 0])
    test = screen(X, groups)
    assert test.get_support(indices=True).tolist() == [1, 4]
    assert "bootstrap" not in test.summary()


def test_stopping_at_a_guard_saves_permutations_and_changes_no_pvalue(monkeypatch):
    groups = labels(5, 20)
    X = np.random.default_rng(0).normal(size=(25, 40)) * np.where(groups == 0, 10, 1)[:, None]
    options = {"correction": "fdr_bh", "n_permutations": 4999, "stop_after": 10}
    early = screen(X, groups, **options).results_

    def never_enough(self, floor):
        self._least[:, self._live] = floor.value

    monkeypatch.setattr(ExceedanceCounter, "_set_floor", never_enough)
    late = screen(X, groups, **options).results_
    assert_array_equal(early["pvalue"], late["pvalue"])
    assert early["n_permutations"].sum() < late["n_permutations"].sum() / 2


def test_the_warning_of_few_permutations_knows_that_a_tail_is_doubled():
    X = np.random.default_rng(0).normal(size=(30, 2)) + np.outer(labels(15, 15), [5, 0])
    test = pp.FeaturewisePermutationTest(n_permutations=24, random_state=0)
    with pytest.warns(UserWarning, match=r"smallest possible adjusted p-value is 0\.08\."):
        test.fit(X, labels(15, 15))
    assert test.adjusted_pvalues_[0] == 0.08
    assert test.set_params(alternative="less").fit(X, labels(15, 15)).adjusted_pvalues_[0] == 0.04


def test_sidaks_steps_count_the_columns_that_are_left():
    pvalues = np.array([0.2, 0.01, 0.012, 0.5])
    assert_allclose(sidak_steps(pvalues, 1), [1 - 0.8**2, 1 - 0.99**4, 1 - 0.99**4, 0.5])
    assert_allclose(sidak_steps(pvalues, 0.25), pvalues)


@pytest.mark.parametrize(("n_distinct", "n_sparse"), [(1, 0), (8, 0), (64, 0), (1, 30)])
def test_copies_of_a_column_count_as_one_whatever_the_effects(n_distinct, n_sparse):
    rng = np.random.default_rng(0)
    groups = labels(30, 30)
    copies = np.tile(rng.normal(size=(60, n_distinct)) + 5 * groups[:, None], 64 // n_distinct)
    X = np.c_[copies, (rng.random((60, n_sparse)) < 0.1) * rng.lognormal(size=(60, n_sparse))]
    plan = Plan.of(pp.FeaturewisePermutationTest(random_state=0))
    found = effective_columns(pp.WelchT(), read_data(X, groups), np.arange(X.shape[1]), plan, 1000)
    assert found == pytest.approx(n_distinct + n_sparse, rel=0.2)


def test_an_overwhelming_effect_in_a_small_group_is_not_ranked_as_rare_events():
    X = np.random.default_rng(7).normal(size=(25, 100))
    X[:5] *= 10
    X[:5, :3] += 50
    screen = pp.FeaturewisePermutationTest(n_permutations=99, random_state=0).fit(X, np.arange(25) >= 5)
    assert screen.get_support(indices=True).tolist() == [0, 1, 2]
