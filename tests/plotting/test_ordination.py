"""The ordination of a test of distances."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from sklearn.decomposition import PCA

import prepivot_sklearn as pp
from prepivot_sklearn.plotting import EstimationDisplay, OrdinationDisplay

LABELS = ["_b", "$a$", "c"]


def three_groups(n_rows):
    rng = np.random.default_rng(0)
    codes = rng.permutation(np.arange(n_rows) % 3)
    return rng.gamma(2, size=(n_rows, 5)) + codes[:, None], np.array(LABELS)[codes]


@pytest.mark.parametrize("n_rows", [30, 150])
@pytest.mark.parametrize("kind", [pp.PermutationTest, pp.PairwisePermutationTest])
def test_euclidean_coordinates_are_the_principal_components(kind, n_rows):
    X, groups = three_groups(n_rows)
    test = kind(pp.WelchPrepivot(pp.PseudoF()), order=LABELS, n_permutations=99, random_state=0).fit(X, groups)
    display = OrdinationDisplay.from_estimator(pickle.loads(pickle.dumps(test)))
    pca = PCA(2).fit(X)
    expected = pca.transform(X) * np.sign((pca.transform(X) * display.coordinates).sum(axis=0))
    for label, points, centroid in zip(LABELS, display.points_, display.centroid_points_, strict=True):
        assert_allclose(points.get_offsets(), expected[groups == label], atol=1e-5)
        assert_allclose(centroid.get_offsets()[0], expected[groups == label].mean(axis=0), atol=1e-5)
    assert f"{pca.explained_variance_ratio_[1]:.1%}" in display.ax_.get_ylabel()
    assert [text.get_text() for text in display.legend_.get_texts()] == LABELS


def test_one_column_has_no_second_axis():
    X, groups = three_groups(12)
    display = EstimationDisplay.from_estimator(pp.PermutationTest(pp.PseudoF()).fit(X[:, 0], groups))
    assert_allclose(display.shares, [1, 0])
    assert_allclose(pdist(display.coordinates), pdist(X[:, :1]))


def test_shares_that_add_up_to_more_than_the_whole_are_not_shown():
    X, groups = three_groups(30)
    test = pp.PermutationTest(pp.PseudoF("sqeuclidean"), n_permutations=99).fit(X[:, :2], groups)
    display = OrdinationDisplay.from_estimator(test)
    assert display.shares.sum() > 1.1
    assert display.ax_.get_xlabel() == "coordinate 1"


def test_another_test_is_refused():
    with pytest.raises(ValueError, match="draws a test of distances"):
        OrdinationDisplay.from_estimator(pp.PermutationTest(pp.MaxAbsT(), n_permutations=99).fit(*three_groups(12)))


def test_the_legend_puts_week_2_before_week_10():
    weeks = np.repeat([10, 2, 1], 4)
    groups = [f"w {week}" for week in weeks]
    X = np.column_stack([weeks, np.tile([-1, 1], 6)])
    fitted = OrdinationDisplay.from_estimator(pp.PermutationTest(pp.PseudoF(), n_permutations=99).fit(X, groups))
    for display in fitted, OrdinationDisplay(X, groups).plot():
        assert [text.get_text() for text in display.legend_.get_texts()] == ["w 1", "w 2", "w 10"]
        assert np.abs(np.diff(display.centroids_[:, 0])) == pytest.approx([1, 8])
