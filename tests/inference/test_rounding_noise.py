"""Data that vary only by rounding, or not at all, are treated as constant on every route."""

import numpy as np
import pytest

import prepivot_sklearn as pp

GROUPS = np.tile(["a", "b"], 40)
PAIRS = np.arange(80) // 2
LEVELS = np.random.default_rng(0).uniform(1, 9, 40)[PAIRS]
NOISE = np.random.default_rng(1).normal(size=(80, 2))
OPTIONS = {"n_permutations": 199, "random_state": 0}


def test_two_roundings_of_one_value_are_no_rate():
    with pytest.warns(UserWarning, match="constant"):
        test = pp.PermutationTest(**OPTIONS).fit(np.where(GROUPS == "a", 0.1 + 0.2, 0.3), GROUPS)
    assert test.pvalue_ == 1
    assert pp.PermutationTest(**OPTIONS).fit(1e15 + (GROUPS == "a"), GROUPS).pvalue_ < 1e-20


@pytest.mark.parametrize("design", ["pairs", "strata"])
def test_pairs_that_differ_by_rounding_do_not_differ(design):
    y = np.where(GROUPS == "a", np.nextafter(LEVELS, np.inf), LEVELS)
    with pytest.warns(UserWarning, match="constant within"):
        assert pp.PermutationTest(**OPTIONS).fit(y, GROUPS, **{design: PAIRS}).pvalue_ == 1


def test_one_huge_pair_does_not_make_the_other_differences_rounding():
    y = np.r_[1e17, 1e17, (LEVELS + (GROUPS == "a") + NOISE[:, 0] / 10)[2:]]
    test = pp.PermutationTest(pp.Median(), **OPTIONS).fit(y, GROUPS, pairs=PAIRS)
    assert test.results_["difference"][0] == pytest.approx(1, abs=0.1)


def test_a_predictor_that_varies_by_rounding_is_refused():
    with pytest.raises(ValueError, match="is constant"):
        pp.PermutationTest(**OPTIONS).fit(LEVELS, predictor=(LEVELS + 0.3) - LEVELS)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_constant_difference_has_no_error_and_an_infinite_t(offset):
    test = pp.PermutationTest(**OPTIONS).fit(offset + LEVELS + 0.1 * (GROUPS == "a"), GROUPS, pairs=PAIRS)
    assert test.results_["standard_error"][0] == 0
    assert "t = inf" in " ".join(test.report().split())


def test_models_that_differ_by_a_constant_have_an_infinite_t():
    test = pp.ModelPermutationTest(lambda y, guess: np.mean(np.abs(y - guess)), **OPTIONS)
    report = " ".join(test.fit(LEVELS[:, None] + [0.1, 0.3], LEVELS).report().split())
    assert "inf," in report
    assert "e+" not in report


@pytest.mark.parametrize("baseline", [0.0, 1.0, 100.0])
def test_a_constant_baseline_among_measurements_is_not_shown_equivalent(baseline):
    screen = pp.FeaturewisePermutationTest(alternative="equivalence", null_value=(-0.9, 0.9), **OPTIONS)
    with pytest.warns(UserWarning, match="constant"):
        screen.fit(np.c_[np.full(80, baseline), NOISE / 2], GROUPS)
    assert screen.get_support().tolist() == [False, True, True]


@pytest.mark.filterwarnings("ignore:.*constant")
def test_an_event_that_nobody_had_among_other_events_is_shown_equivalent():
    screen = pp.FeaturewisePermutationTest(alternative="equivalence", null_value=(-0.2, 0.2), **OPTIONS)
    assert screen.fit(np.c_[np.zeros(80), NOISE > 0], GROUPS).get_support()[0]
