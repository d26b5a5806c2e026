import numpy as np
import pytest
from numpy.testing import assert_allclose

from prepivot_sklearn._kernels.cells import Cells
from prepivot_sklearn._kernels.marked import marked_sums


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
