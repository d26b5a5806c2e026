"""What must hold on any data: continuous, tied, 0/1 and mostly zero."""

from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import prepivot_sklearn as pp

from .. import slow
from ..catalogue import boot, name

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KINDS = {
    "continuous": lambda rng, lift, size: rng.gamma(2, size=size) + 6 * lift,
    "tied": lambda rng, lift, size: 1.0 + rng.binomial(4, 0.1 + 0.8 * lift, size),
    "binary": lambda rng, lift, size: 1.0 * (rng.random(size) < 0.05 + 0.92 * lift),
    "sparse": lambda rng, lift, size: (rng.random(size) < 0.15 + 0.8 * lift) * rng.gamma(9, size=size),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def draw(kind, seed, sizes, lift, d=1):
    rng = np.random.default_rng(seed)
    groups = np.repeat(range(len(sizes)), sizes)
    return KINDS[kind](rng, lift * (groups == 0)[:, None], (len(groups), d)), groups


@every_kind
def test_an_interval_holds_the_null_value_just_when_the_test_accepts_it(kind):
    verdicts = []
    for seed, (alternative, statistic) in enumerate(product(["two-sided", "greater", "less"], [None, pp.WelchT()])):
        X, groups = draw(kind, seed, (40, 50), 0.15)
        test = pp.PermutationTest(statistic, n_permutations=199, alternative=alternative, random_state=seed)
        ends = [end for end in test.fit(X, groups).confidence_interval() if np.isfinite(end) and abs(end) != 1]
        for value in (0, *(end + step for end in ends for step in (-0.004, 0.004))):
            low, high = test.set_params(null_value=value).fit(X, groups).confidence_interval()
            assert (low <= value <= high) == (test.pvalue_ > 0.05)
            verdicts.append(test.pvalue_ > 0.05)
    assert len(verdicts) > 8 and 0 < np.mean(verdicts) < 1


@every_kind
@pytest.mark.parametrize(
    ("sizes", "d"), [((20, 20), 1), ((12, 60), 1), ((30, 30), 2), ((25, 20, 30), 1), ((25, 25), 12)], ids=str
)
def test_the_default_finds_an_overwhelming_effect(kind, sizes, d):
    found = []
    for seed in range(3):
        X, groups = draw(kind, seed, sizes, 1, d)
        if pp.MaxAbsT().fit(X, groups).statistic_ > 8:
            found.append(pp.PermutationTest(random_state=seed).fit(X, groups).pvalue_)
    assert found and max(found) <= 0.01


@every_kind
@pytest.mark.parametrize(
    "statistic",
    [None, pp.Median(), pp.WelchT(), boot(pp.MeanDifference()), pp.GaussianPrepivot(pp.MaxAbsT(), n_draws=50)],
    ids=name,
)
def test_a_raw_pvalue_does_not_depend_on_its_neighbours(kind, statistic):
    X, groups = draw(kind, 0, (18, 25), 0.1)
    others = np.hstack(
        [draw(other, 1, (18, 25), 0.3)[0] * scale for other, scale in zip(KINDS, (1e6, 1, 1, 1e-6), strict=True)]
    )
    test = pp.FeaturewisePermutationTest(statistic, n_permutations=199, random_state=0)
    assert test.fit(X, groups).pvalues_[0] == test.fit(np.c_[others, X], groups).pvalues_[-1]


@every_kind
@pytest.mark.parametrize(
    "statistic",
    [pp.MeanDifference(), pp.WelchT(), pp.StudentizedMedianDifference(), pp.AnovaF(), pp.BrunnerMunzel()],
    ids=name,
)
def test_row_order_container_and_units_change_no_enumerated_pvalue(kind, statistic):
    for seed in range(2):
        X, groups = draw(kind, seed, (5, 6), 0.4)
        X = X[:, 0].round(2)
        order = np.random.default_rng(seed).permutation(11)
        forms = [
            (X, groups),
            (X[order], groups[order]),
            (X.tolist(), groups),
            (pd.Series(X, dtype="Float32"), groups),
            (pl.Series(X), groups),
            (X * 2.54e-7, groups),
            (1.8 * X + 32, groups),
        ]
        assert len({pp.PermutationTest(statistic).fit(*form).pvalue_ for form in forms}) == 1


@every_kind
@pytest.mark.parametrize(("parameter", "d"), [(None, 1), (None, 3), (pp.Median(), 1)], ids=name)
def test_the_default_is_exact(kind, parameter, d):
    X = draw(kind, 3, (3, 4), 0.5, d)[0]
    test = pp.PermutationTest(parameter, random_state=0)
    pvalues = np.sort([test.fit(X, labels).pvalue_ for labels in slow.two_group_labels(3, 7)])
    assert (pvalues >= np.arange(1, 36) / 35 - 1e-12).all()


@pytest.mark.parametrize(
    "parameter", [None, pp.Median(), pp.Variance(), pp.FunctionParameter(np.std, n_resamples=9)], ids=name
)
@pytest.mark.parametrize("sizes", [(9, 12), (9, 12, 8), (5000, 5000)], ids=str)
def test_the_default_can_be_pinned(parameter, sizes):
    X, groups = draw("continuous", 0, sizes, 0)
    test = pp.PermutationTest(parameter, n_permutations=19, random_state=0).fit(X, groups)
    pinned = pp.PermutationTest(test.estimator_, n_permutations=19, random_state=0).fit(X, groups)
    assert_array_equal(pinned.null_distribution_, test.null_distribution_)
    assert type(test.estimator_.traits.parameter) is type(parameter or pp.Mean())
