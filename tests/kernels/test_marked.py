import numpy as np
import pytest
from numpy.testing import assert_allclose

from prepivot_sklearn._kernels.cells import Cells
from prepivot_sklearn._kernels.marked import marked_sums, sums_by_label


@pytest.mark.parametrize("sizes", [[5], [1003], [2500], [3, 3, 7, 2100]])
@pytest.mark.parametrize("n_features", [1, 3, 6])
@pytest.mark.parametrize("n_arrangements", [1, 600])
def test_marked_sums_are_those_of_the_marked_rows(sizes, n_features, n_arrangements):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(n_features, sum(sizes)))
    member = rng.random((n_arrangements, sum(sizes))) < 0.3
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    expected = [features @ (member & (stratum == one)).T for one in range(len(sizes))]
    found = marked_sums(features, member, Cells(np.array(sizes), np.ones(len(sizes))))
    assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("sizes", [[40], [3, 3, 7, 2100]])
def test_sums_by_label_are_the_marked_sums_of_each_group(sizes, rng):
    features = rng.normal(size=(3, sum(sizes)))
    labels = rng.integers(255, size=(50, sum(sizes)), dtype=np.uint8)
    strata = Cells(np.array(sizes), np.ones(len(sizes)))
    expected = [marked_sums(features, labels == group, strata) for group in range(255)]
    assert_allclose(sums_by_label(features, labels, strata, 255), expected, atol=1e-10)
