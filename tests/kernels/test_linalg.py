import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from prepivot_sklearn._kernels.linalg import mahalanobis, studentize
from prepivot_sklearn._kernels.tally import count_true


@pytest.fixture(autouse=True)
def _no_floating_point_warnings():
    with np.errstate(all="ignore"):
        yield


def test_mahalanobis_equals_a_solve_for_each_matrix():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(3, 4, 9, 5))
    vectors = rng.normal(size=(3, 4, 2, 5))
    covariance = rows.swapaxes(-1, -2) @ rows
    expected = np.trace(vectors @ np.linalg.solve(covariance, vectors.swapaxes(-1, -2)), axis1=-2, axis2=-1)
    assert_allclose(mahalanobis(vectors, covariance, np.zeros(5)), expected)


def test_a_singular_direction_is_infinite_only_if_the_vector_enters_it():
    covariance = np.tile([[4.0, 4.0], [4.0, 4.0]], (3, 1, 1))
    vectors = np.array([[[2.0, 2.0]], [[2.0, 1.0]], [[0.0, 0.0]]])
    assert_array_equal(mahalanobis(vectors, covariance, np.zeros(2)), [1, np.inf, 0])


def test_zero_over_zero_is_zero_even_through_rounding():
    ratio = studentize(np.array([0, 1e-17, 1, -1, 3]), np.array([0, 0, 0, 0, 4.0]), 1e-15)
    assert_array_equal(ratio, [0, 0, np.inf, -np.inf, 1.5])


def test_counting_in_bytes_does_not_wrap():
    assert_array_equal(count_true(np.ones((2, 1000), bool)), [1000, 1000])
