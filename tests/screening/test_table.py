"""What a screen's table and warnings say of each column."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp

from .common import labels, screen

X = np.random.default_rng(0).normal(size=(30, 3))


def test_a_screen_by_ranks_shows_their_direction_and_not_the_means():
    values = X + np.outer(labels(15, 15), [2, 0, 0])
    values[0, 0] = 500
    results = screen(values, labels(15, 15), pp.BrunnerMunzel()).results_
    signs = np.sign(values[:15, None] - values[None, 15:])
    assert_allclose(results["difference"], signs.mean(axis=(0, 1)))
    assert_allclose(results["superiority"], (signs > 0).mean(axis=(0, 1)))
    assert results["difference"][0] < 0


def test_an_untested_column_is_named_with_the_reason_and_has_no_highest_group():
    gappy = X.copy()
    gappy[:20, 1] = np.nan
    groups = np.repeat(["a", "b", "c"], 10)
    with pytest.warns(UserWarning, match=r"p-value of 1\. In column 1, every value of group 'a', 'b' is missing\.$"):
        results = screen(gappy, groups, nan_policy="available").results_
    assert results["highest"][1] is None
    assert results["lowest"][1] is None
    assert results["highest"][0] == "abc"[X[:, 0].reshape(3, 10).mean(axis=1).argmax()]


def test_a_gap_in_blocks_costs_its_column_one_block():
    gappy = X.copy()
    gappy[4, 1] = np.nan
    rows = np.arange(30)
    test = screen(gappy, rows % 3, design={"strata": rows // 3}, nan_policy="available")
    assert test.results_["n_rows"].tolist() == [30, 27, 30]
