"""Ties that rounding has hidden."""

import numpy as np
from numpy.testing import assert_array_equal

from prepivot_sklearn._numerics.ties import with_ties_restored


def test_only_isolated_ties_are_restored():
    values = np.array([1e-9, 1, 1 + 1e-9, 2, 2 + 2e-9, 2 + 4e-9, 2 + 6e-9])
    restored = with_ties_restored(values, np.array([3e-9]))
    assert_array_equal(restored, [0, 1, 1, *values[3:]])


def test_each_sample_has_its_own_ties_and_tolerance():
    values = np.array([[3.001, -1, 3], [3.002, 7, 3.001], [3.001, -1, 3]])
    restored = with_ties_restored(values, np.array([[0.01], [0.01], [1e-6]]))
    assert_array_equal(restored, [[3, -1, 3], [3.001, 7, 3.001], [3.001, -1, 3]])
