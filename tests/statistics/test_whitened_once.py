"""The MANOVA statistics from the total sums of squares, whitened once, against each arrangement's own covariances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp
from prepivot_sklearn._estimation.permuted import PooledPowers

from ..catalogue import MANOVA, name, peak_bytes


def awkward(kind, n_groups, rng):
    groups = np.arange(12) % n_groups
    X = rng.normal(size=(12, 3))
    if kind == "nearly collinear":
        X[:, 2] = X[:, 0] - X[:, 1] + 1e-7 * X[:, 2]
    elif kind == "outlier":
        X[0] *= 1e8
    elif kind == "far apart":
        X[:, 0] += 1e5 * groups
    elif kind == "singular in some arrangements":
        X[:, 0] = np.arange(12) < 12 // n_groups
    elif kind == "tied":
        X = rng.integers(2, size=X.shape) * 0.1
    elif kind == "nearly as wide as long":
        X = rng.normal(size=(12, 12 - n_groups))
    return X, groups


@pytest.mark.parametrize(
    "kind",
    ["nearly collinear", "outlier", "far apart", "singular in some arrangements", "tied", "nearly as wide as long"],
)
@pytest.mark.parametrize(
    ("statistic", "n_groups"), [(pp.HotellingPooled(), 2), *((statistic, 3) for statistic in MANOVA)], ids=name
)
def test_whitening_once_gives_the_same_test(statistic, n_groups, kind, rng, monkeypatch):
    data = awkward(kind, n_groups, rng)
    fast = pp.PermutationTest(statistic, random_state=0).fit(*data)
    monkeypatch.setattr(PooledPowers, "total_whitening", None)
    slow = pp.PermutationTest(statistic, random_state=0).fit(*data)
    assert fast.pvalue_ == slow.pvalue_
    # Columns that agree in seven digits leave nine to either way.
    rtol = 1e-6 if kind == "nearly collinear" else 1e-9
    assert_allclose(fast.null_distribution_, slow.null_distribution_, rtol=rtol, atol=1e-12)


@pytest.mark.parametrize("statistic", [pp.HotellingPooled(), *MANOVA], ids=name)
def test_no_arrangement_needs_its_own_covariances(statistic, rng, monkeypatch):
    monkeypatch.setattr("prepivot_sklearn._estimation.linear.MeanSummary.own_covariance", None)
    X = rng.normal(size=(40, 3)) + (np.arange(40) < 15)[:, None] * 3
    assert pp.PermutationTest(statistic, n_permutations=99).fit(X, np.arange(40) < 15).pvalue_ == 0.01


def test_the_gaussian_law_still_gathers_a_few_arrangements_at_a_time(rng):
    test = pp.PermutationTest(pp.GaussianPrepivot(pp.HotellingPooled()), n_permutations=199)
    X = rng.normal(size=(4000, 5))
    assert peak_bytes(lambda: test.fit(X, np.arange(4000) < 2000)) < 20e6
