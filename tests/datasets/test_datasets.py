import numpy as np
import pytest
from numpy.testing import assert_allclose

from prepivot_sklearn import datasets


def test_penguins():
    penguins = datasets.load_penguins()
    assert np.unique(penguins.target, return_counts=True)[1].tolist() == [151, 68, 123]
    assert penguins.data[0].tolist() == [39.1, 18.7, 181, 3750]
    assert "CC0" in penguins.DESCR
    X, sex = datasets.load_penguins(return_X_y=True, as_frame=True, target="sex", drop_missing=False)
    assert (X.shape, X.columns.tolist(), sex.isna().sum()) == ((344, 4), penguins.feature_names, 11)


@pytest.mark.parametrize(
    ("make", "sizes", "d", "centre"),
    [
        (datasets.make_behrens_fisher, [3, 7], 1, np.mean),
        (datasets.make_multivariate, [3, 7], 15, np.mean),
        (datasets.make_anova, [1, 2, 3, 4], 1, np.mean),
        (datasets.make_manova, [1, 2, 3, 4], 10, np.mean),
        (datasets.make_medians, [5, 5], 1, np.median),
    ],
)
def test_scenarios_have_equal_parameters_and_unequal_spreads(make, sizes, d, centre):
    X, groups = make(100_000, random_state=0)
    assert (X.shape[1], (np.bincount(groups) // 10_000).tolist()) == (d, sizes)
    samples = [X[groups == g] for g in range(len(sizes))]
    spreads = [sample.std() for sample in samples]
    assert max(spreads) > 1.5 * min(spreads)
    assert_allclose(centre(samples[0], axis=0), centre(samples[-1], axis=0), atol=0.04 * max(spreads))
    assert np.bincount(make(sizes)[1]).tolist() == sizes
