"""Welch's corrected formula, against a slow version and the textbook's, and the test that permutes it."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import helmert

import prepivot_sklearn as pp
from prepivot_sklearn.prepivot import _welch_formula as formula
from prepivot_sklearn.prepivot._welch_hypotheses import Hypothesis

from ..catalogue import boot, events, example, margin, name, rate, stack

CORRECTIONS = [
    formula.UNCORRECTED,
    formula.PERMUTED_TWO_TAILS,
    formula.PERMUTED_SEVERAL,
    formula.FAR_TAIL,
    formula.Correction(move=1, pools_gaps=True),
]
SAMPLES = [np.random.default_rng(n).gamma(1.5, spread, n) for n, spread in [(6, 3), (9, 1), (14, 2), (11, 1)]]


def moments_of(samples):
    n = np.array([len(sample) for sample in samples])
    means, second, third = np.array([[s.mean(), stats.moment(s, 2), stats.moment(s, 3)] for s in samples]).T
    return formula.Moments(means, second / (n - 1), third / n**2, n - 1.0, 1e-14)


def slow_f(samples, C, correction):
    """The F ratio and its second degrees of freedom, step by step with matrices."""
    n = np.array([len(sample) for sample in samples])
    means, m2, m3 = np.array([[s.mean(), stats.moment(s, 2), stats.moment(s, 3)] for s in samples]).T

    def projection(w):
        return np.diag(w) @ C.T @ np.linalg.inv(C @ np.diag(w) @ C.T) @ C

    centres = means - correction.pools_gaps * (projection(1 / n) @ means)
    residuals = np.concatenate([sample - centre for sample, centre in zip(samples, centres, strict=True)])
    k2 = m2 + np.mean(residuals**2) / n
    k3 = m3 + np.mean(residuals**3) / n
    s = k3 / (n * k2)
    if correction.damped:
        g2 = k3**2 / k2**3
        s *= g2 / (g2 + 6 * (n - 2) / ((n + 1) * (n + 3)))
    v = m2 / (n - 1)
    w = 1 / n
    for _ in range(2):
        w = np.maximum(v - correction.move * (projection(w) @ means) * s, 0.75 * v)
    h = np.diag(projection(w))
    contrasts = C @ (means + correction.shift * np.clip(s * h, -3 * np.sqrt(w), 3 * np.sqrt(w)))
    wald = contrasts @ np.linalg.solve(C @ np.diag(w) @ C.T, contrasts)
    q = len(C)
    A = np.sum(h**2 / (n - 1))
    return wald / (q + 2 * A - 6 * A / (q + 2)), q * (q + 2) / (3 * A)


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize("rows", [[[1, -0.5, 0, -0.5]], [[1, -1, 0, 0], [0, 1, 1, -2]], None], ids=str)
def test_the_formula_equals_a_slow_one(rows, correction):
    C = helmert(4) if rows is None else np.array(rows, float)
    found = formula.compare(moments_of(SAMPLES), Hypothesis(len(C), None if rows is None else C), correction)
    assert (found.ratio, found.degrees_of_freedom) == pytest.approx(slow_f(SAMPLES, C, correction))


def test_uncorrected_it_is_welchs_test():
    found = formula.compare(moments_of(SAMPLES[:2]), Hypothesis(1, np.array([[1.0, -1]])), formula.UNCORRECTED)
    welch = stats.ttest_ind(*SAMPLES[:2], equal_var=False, alternative="greater")
    assert found.pvalue("greater") == pytest.approx(welch.pvalue)
    assert stats.norm.sf(found.rank()) == pytest.approx(welch.pvalue, rel=0.05)


@pytest.mark.parametrize("shift", [0, 4, -5])
def test_the_test_equals_a_loop_over_its_arrangements(shift):
    first = SAMPLES[0][:4] + shift
    second = SAMPLES[1][:7]
    pooled = np.r_[first, second]

    def rank(rows):
        samples = [pooled[list(rows)], np.delete(pooled, rows)]
        hypothesis = Hypothesis(1, np.array([[1.0, -1]]))
        return formula.compare(moments_of(samples), hypothesis, formula.PERMUTED_TWO_TAILS).rank()

    ranks = np.array([rank(rows) for rows in combinations(range(11), 4)])
    permuted = 2 * min(np.mean(ranks >= ranks[0]), np.mean(ranks <= ranks[0]))
    welch = stats.ttest_ind(first, second, equal_var=False)
    guard = min(1, 6 / welch.df) * welch.pvalue
    assert pp.PermutationTest().fit(*stack(first, second)).pvalue_ == pytest.approx(min(max(permuted, guard), 1))


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_two_values_get_fishers_test(alternative):
    test = pp.PermutationTest(alternative=alternative).fit(*events((1, 5), (6, 7)))
    tails = {side: stats.fisher_exact([[1, 4], [6, 1]], side)[1] for side in ("greater", "less")}
    expected = tails.get(alternative, 2 * min(tails.values()))
    assert test.pvalue_ == pytest.approx(expected)
    assert test.results_["formula_pvalue"][0] == pytest.approx(expected)


@pytest.mark.parametrize("data", [SAMPLES[1:3], [np.arange(9) < 6, np.arange(14) < 3]], ids=["continuous", "0/1"])
def test_one_contrast_gives_one_pvalue_under_any_name(data):
    statistics = [pp.WelchT(), pp.WaldType(), pp.LinearContrast([-3, 3]), pp.WaldType(contrast=[[1, -1], [2, -2]])]
    pvalues = [pp.PermutationTest(pp.WelchPrepivot(s), random_state=0).fit(*stack(*data)).pvalue_ for s in statistics]
    assert pvalues == pytest.approx([pvalues[0]] * 4)


def test_rare_events_in_three_groups_are_found():
    assert pp.PermutationTest(random_state=0).fit(*events((8, 40), (4, 400), (4, 400))).pvalue_ <= 0.005


def test_groups_with_next_to_no_variance_keep_their_sign():
    noise = 1e-11 * np.random.default_rng(0).normal(size=(2, 3000))
    test = pp.PermutationTest(alternative="greater", n_permutations=99, random_state=0)
    assert test.fit(*stack(1 + noise[0], noise[1])).pvalue_ == 0.01


@pytest.mark.parametrize(("effect", "least", "most"), [(0, 0.02, 0.055 + margin(0.055, 600)), (6.5, 0.7, 1)])
def test_five_wide_rows_against_fifteen_hold_the_level_with_welchs_power(effect, least, most):
    def sampler(rng):
        return stack(rng.normal(effect, 4, 5), rng.normal(0, 1, 15))

    assert least <= rate(None, sampler, 200 if effect else 600, n_permutations=199) <= most


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (pp.MeanDifference(), "studentized comparison"),
        (boot(pp.WelchT()), "studentized comparison"),
        (pp.StudentizedMedianDifference(), "a median does not give"),
        (pp.WaldType(), "one number in each group"),
    ],
    ids=name,
)
def test_what_it_cannot_wrap_is_sent_to_the_bootstrap(statistic, message):
    data = example(statistic)
    with pytest.raises(ValueError, match=f"{message}.*BootstrapPrepivot"):
        pp.WelchPrepivot(statistic).fit(*data)
    assert 0 <= boot(statistic, 10).fit(*data).statistic_ <= 1


@pytest.mark.parametrize(("n_few", "n_many", "effect"), [(3, 197, 100), (5, 1000, 40), (5, 1000, -40), (8, 2000, 100)])
def test_an_overwhelming_effect_in_a_few_rows_among_many_is_found(n_few, n_many, effect):
    is_few = np.arange(n_few + n_many) < n_few
    y = np.random.default_rng(0).normal(size=len(is_few)) + effect * is_few
    test = pp.PermutationTest(n_permutations=199, random_state=0).fit(y, ~is_few)
    assert test.pvalue_ <= 0.02
    low, high = test.confidence_interval()
    assert effect - 5 < low < high < effect + 5
