"""One difference or slope beside its data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp
from prepivot_sklearn.plotting import EstimationDisplay, SlopeDisplay

from .drawn import AWKWARD, drawn_text

QUICK = {"n_permutations": 199, "random_state": 0}
NOISE = np.random.default_rng(0).normal(size=(60, 3))
ARM = np.repeat(AWKWARD[:2], 8)


def ends_of(display):
    return display.interval_line_.get_segments()[0][:, 1]


@pytest.fixture(scope="module")
def revenue():
    """98% zeros, and one purchase far above the rest."""
    rng = np.random.default_rng(0)
    spend = (rng.random(10_000) < 0.02) * rng.lognormal(3, 0.5, 10_000)
    spend[1234] = 900
    return pp.PermutationTest(**QUICK).fit(spend, np.arange(10_000) % 2)


def test_the_difference_shares_the_scale_of_the_data(ax):
    y = NOISE[:16, 0]
    test = pp.PermutationTest(**QUICK).fit(y, ARM)
    display = EstimationDisplay.from_estimator(test, level=0.9, ax=ax)
    assert sorted(display.points_[1].get_ydata()) == sorted(y[8:])
    assert_allclose(ends_of(display) - test.estimates_[1], test.confidence_interval(0.9))
    assert_allclose(display.difference_point_.get_ydata(), test.estimates_[0])
    assert f"'{AWKWARD[0]}' minus '{AWKWARD[1]}'" in drawn_text(display)


@pytest.mark.parametrize("relative", [False, True])
def test_a_small_or_relative_effect_fills_an_axis_of_its_own(relative, revenue, ax):
    display = EstimationDisplay.from_estimator(revenue, relative=relative, method="formula", ax=ax)
    assert display.interval_line_.axes is display.difference_ax_
    assert_allclose(ends_of(display), revenue.confidence_interval(relative=relative, method="formula"))
    assert np.ptp(ends_of(display)) > 0.5 * np.ptp(display.difference_ax_.get_ylim())
    first, second = revenue.estimates_[:, 0]
    assert_allclose(display.difference_point_.get_ydata(), first / second if relative else first - second)


def test_of_many_rows_the_extremes_are_drawn_and_the_count_is_given(revenue, ax):
    display = EstimationDisplay.from_estimator(revenue, method="formula", ax=ax)
    assert display.points_[0].get_ydata().max() == 900
    assert "4,000 of 10,000 rows" in drawn_text(display)


def test_equivalence_has_its_margins_and_the_matching_interval(ax):
    test = pp.PermutationTest(alternative="equivalence", null_value=(-2, 3), **QUICK).fit(NOISE[:16, 0], ARM)
    display = EstimationDisplay.from_estimator(test, ax=ax)
    heights = [line[0, 1] for line in display.margin_lines_.get_segments()]
    assert_allclose(heights - test.estimates_[1], [-2, 3])
    assert ax.get_ylim()[0] < heights[0] and heights[1] < ax.get_ylim()[1]
    assert "90% interval" in drawn_text(display)


def test_an_infinite_end_runs_to_the_edge(ax):
    test = pp.PermutationTest(alternative="greater", **QUICK).fit(NOISE[:16, 0], ARM)
    assert ends_of(EstimationDisplay.from_estimator(test, ax=ax))[1] == ax.get_ylim()[1]


def test_a_variance_is_not_drawn_among_the_rows(ax):
    test = pp.PermutationTest(pp.Variance(), **QUICK).fit(1000 + NOISE[:, 0], np.arange(60) % 2)
    display = EstimationDisplay.from_estimator(test, ax=ax)
    assert not len(display.points_[0].get_ydata())
    assert ax.get_ylabel() == "variance"


@pytest.mark.parametrize(
    "design",
    [{}, {"covariates": NOISE[:, 2]}, {"covariates": NOISE[:, 2], "strata": np.arange(60) % 3}],
    ids=["plain", "covariate", "strata"],
)
def test_the_line_is_the_least_squares_line_of_the_points(design, ax):
    x = 40 + NOISE[:, 1] + NOISE[:, 2] + np.arange(60) % 3
    y = 0.5 * x + 3 * NOISE[:, 2] + NOISE[:, 0] - np.arange(60) % 3
    test = pp.PermutationTest(**QUICK).fit(y, predictor=x, **design)
    display = EstimationDisplay.from_estimator(test, ax=ax)
    assert isinstance(display, SlopeDisplay)
    line = np.polyfit(*display.line_.get_data(), 1)
    assert_allclose(line, np.polyfit(*display.points_.get_data(), 1))
    assert_allclose(line[0], test.results_["slope"][0])
    assert_allclose(display.points_.get_xydata().mean(axis=0), [x.mean(), y.mean()])
    assert ("adjusted" in ax.get_xlabel()) == bool(design)


def test_groups_have_no_slope_to_draw():
    with pytest.raises(ValueError, match="predictor=. For groups, use EstimationDisplay"):
        SlopeDisplay.from_estimator(pp.PermutationTest(**QUICK).fit(NOISE[:16, 0], ARM))
