"""The words agree with the numbers."""

import re

import numpy as np
import pandas as pd
import pytest

import prepivot_sklearn as pp

QUICK = {"n_permutations": 199, "random_state": 0}
NOISE = np.random.default_rng(0).normal(size=(60, 12))
Y = NOISE[:, 0]
TWO = np.tile(["a", "b"], 30)
THREE = np.tile(["a", "b", "c"], 20)


def flat(text):
    return " ".join(text.split())


def shows(text, values, tolerance):
    numbers = np.array(re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", text), float)
    return all(np.abs(numbers - value).min() <= tolerance for value in np.ravel(values))


def test_a_small_error_gets_its_digits_and_a_null_value_all_of_its_own():
    test = pp.PermutationTest(one_sample=True, null_value=1013.2501, **QUICK).fit(1013.254 + 0.003 * Y)
    for text in (test.summary(), test.report()):
        assert "1013.2501" in text
        assert shows(text, [test.estimates_[0, 0], *test.confidence_interval()], 1e-5)


def test_groups_that_differ_in_a_late_digit_are_told_apart():
    test = pp.PermutationTest(**QUICK).fit(1e6 + 0.01 * (Y + np.arange(60) % 3), THREE)
    assert shows(test.summary(), test.estimates_, 1e-4)
    assert shows(test.report(), test.estimates_, 1e-4)


@pytest.mark.parametrize("kind", [pp.PairwisePermutationTest, pp.FeaturewisePermutationTest])
def test_clearing_a_margin_is_not_called_differing(kind):
    test = kind(null_value=-1.5, alternative="greater", **QUICK).fit(np.repeat(Y[:30], 2), TWO)
    assert "differed" not in test.report()
    assert re.search(r"1 showed a difference in the mean.* greater than -1\.5 at", test.report())


@pytest.mark.parametrize(("margin", "is_shown"), [(1.5, True), (0.1, False)])
def test_equivalence_is_claimed_only_if_shown(margin, is_shown):
    options = {"alternative": "equivalence", "null_value": (-margin, margin), **QUICK}
    test = pp.PermutationTest(**options).fit(Y, TWO)
    assert (test.pvalue_ <= 0.05) == is_shown
    assert ("was shown" in test.report()) == ("Equivalence: shown" in test.summary()) == is_shown
    assert "90% CI" in test.report() and "with 90% confidence" in test.summary()
    assert "was not shown" in test.report(level=0.999)
    pairwise = pp.PairwisePermutationTest(**options).fit(Y, THREE)
    assert f"{3 if is_shown else 'none'} showed equivalence" in pairwise.report()


def test_a_mean_is_called_weighted_just_if_the_weights_matter():
    test = pp.PermutationTest(**QUICK)
    assert test.fit(Y, TWO, strata=np.arange(60) < 20).report().startswith("The mean was")
    uneven = np.arange(60) < np.where(TWO == "a", 10, 40)
    assert test.fit(Y, TWO, strata=uneven).report().startswith("The stratum-weighted mean was")
    assert "\nstratum-weighted mean" in test.summary()


def test_pairs_of_different_subjects_each_show_their_own_means():
    y = np.arange(60) // 3 + Y
    y[37::3] = np.nan
    test = pp.PairwisePermutationTest(nan_policy="omit", **QUICK).fit(y, THREE, pairs=np.arange(60) // 3)
    assert not re.search("^mean", test.summary(), re.MULTILINE)
    for line, pair in zip(test.summary().splitlines()[3:6], test.tests_, strict=True):
        assert shows(line, pair.estimates_, 1e-4)


def test_every_pair_has_its_estimate_and_interval_though_none_differs():
    test = pp.PairwisePermutationTest(**QUICK).fit(Y, THREE)
    table = test.confidence_intervals()
    assert "none differed" in test.report()
    for text in (test.summary(), test.report()):
        assert shows(text, [table["difference"], table["low"], table["high"]], 0.001)


def test_a_lift_is_the_ratio_less_one():
    test = pp.PermutationTest(**QUICK).fit(Y + np.where(TWO == "a", 16.4, 10), TWO)
    ratios = np.array([test.estimates_[0, 0] / test.estimates_[1, 0], *test.confidence_interval(relative=True)])
    for text in (flat(test.summary(relative=True)), test.report(relative=True)):
        lift = re.search(r"a lift of ([\d.]+)% \((?:95% CI )?([\d.]+)% to ([\d.]+)%\)", text)
        assert np.array(lift.groups(), float) == pytest.approx(100 * (ratios - 1), abs=0.051)


def test_a_ratio_of_negative_means_is_no_lift():
    report = pp.PermutationTest(**QUICK).fit(Y - np.where(TWO == "a", 16.4, 10), TWO).report(relative=True)
    assert "a ratio of 1.6" in report and "lift" not in report


@pytest.mark.parametrize("shift", [0, 5])
@pytest.mark.parametrize(
    "test",
    [
        pp.PermutationTest(**QUICK),
        pp.PairwisePermutationTest(**QUICK),
        pp.FactorialPermutationTest(**QUICK),
        pp.FeaturewisePermutationTest(correction="fdr_bh", **QUICK),
    ],
    ids=lambda test: type(test).__name__,
)
def test_the_formula_speaks_just_at_the_floor(test, shift):
    test.fit((Y + shift * (TWO == "a"))[:, None], TWO)
    for text in (test.summary(), test._repr_html_()):
        assert ("approximate p" in text) == bool(shift)
        assert not shift or f"{test.results_['formula_pvalue'][0]:.2g}" in text


def test_numbered_columns_are_named_alike_and_an_untested_one_says_so():
    X = pd.DataFrame(NOISE[:, :3].copy(), columns=[0, 2, 4])
    X.loc[THREE != "c", 2] = np.nan
    with pytest.warns(UserWarning, match="too few rows"):
        test = pp.FeaturewisePermutationTest(nan_policy="available", **QUICK).fit(X, THREE)
    assert sorted(re.findall(r"^column (\d)", test.summary(), re.MULTILINE)) == ["0", "2", "4"]
    assert re.search(r"^column 2 +0( +-)+ +untested +-$", test.summary(), re.MULTILINE)
    assert "1 had too few rows to be tested" in test.report()


def test_a_curve_is_reported_in_runs_of_one_sign():
    times = [f"{380 + 4 * j} ms" for j in range(12)]
    effect = 3 * np.array([0, 1, 1, 1, -1, -1, 0, 0, 0, 2, 0, 0])
    X = pd.DataFrame(NOISE + np.outer(TWO == "a", effect), columns=times)
    test = pp.FeaturewisePermutationTest(**QUICK).fit(X, TWO)
    assert re.findall(r"^\d+ ms", test.summary(), re.MULTILINE) == times
    assert "384 to 392 ms; 396 to 400 ms; 416 ms" in flat(test.summary())
    assert re.search(r"384 to 392 ms \(3 outcomes.*396 to 400 ms \(2 outcomes.*416 ms \(difference", test.report())


def test_dropouts_are_counted_in_subjects_by_group():
    y = Y.copy()
    y[[1, 2, 4, 59]] = np.nan
    factors = {"arm": np.repeat(["drug", "sugar"], 30), "visit": THREE}
    test = pp.FactorialPermutationTest(nan_policy="omit", **QUICK).fit(y, factors, subjects=np.arange(60) // 3)
    for text in (test.summary(), test.report(), test._repr_html_(), test.compare("arm").summary()):
        assert "3 of 20 subjects were omitted for missing values (2 of 10 in arm=drug; 1 of 10 in" in flat(text)


def test_an_anova_type_term_shows_its_f():
    test = pp.FactorialPermutationTest(**QUICK).fit(Y, {"visit": THREE}, subjects=np.arange(60) // 3)
    shown = re.search(r"visit, F\(([\d.]+), ([\d.]+)\) = ([\d.]+)", test.report())
    expected = [test.results_[name][0] for name in ("numerator_df", "denominator_df", "f_statistic")]
    assert np.array(shown.groups(), float) == pytest.approx(expected, rel=0.006)
    assert "χ²" not in test.summary()
