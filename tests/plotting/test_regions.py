"""Regions are shaded on curves and outlined on images."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp
from prepivot_sklearn.plotting import ProfileDisplay, RegionDisplay

from ..regions.curves import curves, images


def fit(*data, **options):
    return pp.ClusterMassTest(n_permutations=99, random_state=0, **options).fit(*data)


def test_a_significant_region_is_shaded_behind_the_mean_curves():
    X, groups = curves(effect=3)
    test = fit(X, groups, threshold=3, coordinates={"$time": np.arange(40) * 10})
    display = RegionDisplay.from_estimator(test)
    display.figure_.canvas.draw()
    assert_allclose(display.lines_[0].get_ydata(), X[:10].mean(axis=0))
    (span,) = display.shading_
    assert_allclose(span.get_window_extent().transformed(display.ax_.transData.inverted()).intervalx, [145, 245])
    assert display.ax_.get_xlabel() == "$time"
    with pytest.raises(ValueError, match="use RegionDisplay"):
        ProfileDisplay.from_estimator(test)


def test_one_sample_is_drawn_with_its_null_value():
    X = curves()[0][:10]
    chance = np.linspace(0.5, 1, 40)
    test = fit(X, one_sample=True, null_value=chance)
    assert_allclose(RegionDisplay.from_estimator(test).null_line_.get_ydata(), chance)
    test = fit(np.exp(X), statistic=pp.GeometricMean(), one_sample=True, null_ratio=2)
    assert_allclose(RegionDisplay.from_estimator(test).null_line_.get_ydata(), 2)


@pytest.mark.parametrize("n_layers", [None, 2])
def test_significant_regions_are_outlined_on_an_image(n_layers):
    X, groups = images()
    display = RegionDisplay.from_estimator(fit(np.stack([0 * X, X], axis=1) if n_layers else X, groups, threshold=4))
    corners = np.concatenate(display.outline_.get_segments())
    # A patch of 2 by 4 points has 12 sides, and one of 3 by 2 has 10.
    assert len(corners) == 2 * (12 + 10)
    assert_allclose([corners.min(axis=0), corners.max(axis=0)], [[0.5, 0.5], [7.5, 5.5]])
    assert_allclose(display.image_.get_array().reshape(6, 9), fit(X, groups).statistics_)


def test_frequencies_that_grow_by_a_factor_get_rows_of_equal_height():
    test = fit(*images(), coordinates={"Hz": np.geomspace(2, 64, 6), "ms": np.arange(1, 10) * 10})
    display = RegionDisplay.from_estimator(test)
    assert_allclose(np.diff(display.image_.get_coordinates()[:, 0, 1]), 1)
    assert_allclose(np.diff(display.image_.get_coordinates()[0, :, 0]), 10)
    assert [label.get_text() for label in display.ax_.get_yticklabels()] == ["2", "4", "8", "16", "32", "64"]


def test_a_curve_with_an_extra_axis_of_one_position_is_drawn_as_a_curve():
    X, groups = curves(effect=3)
    display = RegionDisplay.from_estimator(fit(X[:, None], groups))
    assert_allclose(display.lines_[0].get_ydata(), X[:10].mean(axis=0))
