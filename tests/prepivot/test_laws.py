"""The Gaussian, Edgeworth, subsampling and p-value prepivoters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn import EdgeworthPrepivot, GaussianPrepivot, SubsamplingPrepivot

from ..catalogue import OF_SAMPLES, boot, example, name, value


def simulated(statistic):
    """The same formula, without its closed-form law."""
    return type("Simulated", (type(statistic),), {"compute": type(statistic).compute, "__module__": __name__})()


@pytest.mark.parametrize(
    ("prepivoted", "plain"),
    [
        (GaussianPrepivot(pp.MeanDifference()), pp.WelchT()),
        (GaussianPrepivot(pp.WelchT()), pp.WelchT()),
        (GaussianPrepivot(pp.MedianDifference()), pp.StudentizedMedianDifference()),
        (GaussianPrepivot(pp.HotellingUnpooled()), pp.HotellingUnpooled()),
        (GaussianPrepivot(pp.WaldType()), pp.WaldType()),
        (boot(GaussianPrepivot(pp.MeanDifference())), boot(pp.WelchT())),
    ],
    ids=name,
)
@pytest.mark.parametrize("effect", [0, 1, 100])
def test_the_papers_identities(prepivoted, plain, effect):
    X, groups = example(plain)
    X[groups == 0] += effect
    first, second = (pp.PermutationTest(s, random_state=0).fit(X, groups).pvalue_ for s in (prepivoted, plain))
    assert first == second


@pytest.mark.parametrize(
    "statistic",
    [
        pp.MeanDifference(),
        pp.HotellingPooled(),
        pp.HotellingUnpooled(),
        pp.AnovaF(),
        pp.WaldType(),
        pp.LawleyHotellingTrace(),
    ],
    ids=name,
)
def test_closed_forms_agree_with_gaussian_draws(statistic):
    X, groups = example(statistic, (8, 30, 15))
    X = (X - 2 * (1 + groups[:, None] / 2)) * np.where(groups == 0, 4, 1)[:, None]
    closed = value(GaussianPrepivot(statistic), X, groups)
    drawn = value(GaussianPrepivot(simulated(statistic), n_draws=100_000, random_state=0), X, groups)
    assert 0.02 < closed < 0.98
    assert drawn == pytest.approx(closed, abs=0.006)


def test_gaussian_draws_for_more_columns_than_rows():
    X, groups = example(pp.HotellingPooled(), (6, 7))
    narrow, wide = (
        value(GaussianPrepivot(pp.MaxAbsT(), n_draws=50_000, random_state=0), x, groups) for x in (X, np.tile(X, 20))
    )
    assert wide == pytest.approx(narrow, abs=0.012)


def test_edgeworth_is_the_papers_formula_or_its_monotone_form():
    X, groups = example(pp.WelchT())
    a = X[groups == 0, 0]
    b = X[groups == 1, 0]
    variance = sum(x.var(ddof=1) / len(x) for x in (a, b))
    s = (stats.moment(a, 3) / len(a) ** 2 - stats.moment(b, 3) / len(b) ** 2) / variance**1.5
    t = (a.mean() - b.mean()) / np.sqrt(variance)
    assert abs(s * t) < 0.75
    literal = stats.norm.cdf(t) + s * stats.norm.pdf(t) * (2 * t**2 + 1) / 6
    assert value(EdgeworthPrepivot(monotone=False), X, groups) == pytest.approx(literal)
    assert value(EdgeworthPrepivot(), X, groups) == pytest.approx(stats.norm.cdf(t + s * (2 * t**2 + 1) / 6))


def test_only_the_monotone_form_always_grows_with_the_effect():
    groups = np.repeat([0, 1], 10)
    stack = np.r_[[0] * 9, 5, np.linspace(0, 1, 10)] + np.linspace(-4, 2, 200)[:, None] * (groups == 0)
    monotone, literal = (
        EdgeworthPrepivot(monotone=m).fit(stack[0], groups).transform(stack[..., None]) for m in (True, False)
    )
    assert (np.diff(monotone[:, 0]) > 0).all()
    assert literal.max() > 1


@pytest.mark.parametrize("fraction", [None, 0.1, 0.8])
@pytest.mark.parametrize(
    "statistic", [pp.MeanDifference(), pp.WelchT(), pp.AnovaF(), pp.Difference(pp.TrimmedMean())], ids=name
)
def test_subsampling_is_rescaled_to_the_whole_sample(statistic, fraction):
    X = np.random.default_rng(0).normal(size=(2, 600)).ravel()
    groups = np.repeat([0, 1], [400, 800])
    X[:400] = 3 * (X[:400] - X[:400].mean()) + X[400:].mean() + 0.18
    subsampled = value(SubsamplingPrepivot(statistic, n_subsamples=3000, fraction=fraction, random_state=0), X, groups)
    assert subsampled == pytest.approx(value(GaussianPrepivot(statistic), X, groups), abs=0.03)


def test_a_pvalue_is_permuted_as_one_minus_itself():
    X, groups = example(pp.WelchT(), (4, 5))
    test = pp.PermutationTest(OF_SAMPLES[2]).fit(X, groups)
    expected = stats.permutation_test(
        (X[groups == 0, 0], X[groups == 1, 0]),
        lambda a, b: 1 - stats.ttest_ind(a, b, equal_var=False).pvalue,
        alternative="greater",
    )
    assert_allclose([test.statistic_, test.pvalue_], [expected.statistic, expected.pvalue])


def test_a_prepivoter_keeps_the_fitted_clone_of_what_it_wraps():
    X, groups = example(pp.WelchT())
    nested = boot(GaussianPrepivot(inner := pp.WelchT())).fit(X, groups)
    assert nested.estimator_.estimator_.statistic_ == pytest.approx(value(inner, X, groups))
    assert nested.estimator_.statistic_ == pytest.approx(stats.norm.cdf(value(inner, X, groups)))
    assert not hasattr(inner, "statistic_")
    assert nested.transform(X)[0, 0] == nested.statistic_
