"""Cells against a factor, and effects against ordered columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn.plotting import InteractionDisplay, ProfileDisplay

from .drawn import AWKWARD, drawn_text

QUICK = {"n_permutations": 99, "random_state": 0}
TIMES = [0, 4, 8, 16, 32]
STAGES = ["pre", "mid", "post"]
ROWS = pd.MultiIndex.from_product(
    [AWKWARD[1:], [0.5, 1, 10, 20], STAGES, range(4)], names=["arm", "dose", "stage", "unit"]
).to_frame(index=False)
ROWS["stage"] = pd.Categorical(ROWS.stage, STAGES, ordered=True)
ROWS["y"] = np.random.default_rng(0).normal(size=len(ROWS)) * (1 + ROWS.dose) + ROWS.stage.cat.codes


def fitted(*factors, **design):
    return pp.FactorialPermutationTest(**QUICK).fit(ROWS.y, ROWS[list(factors)], **design)


def ends_of(display, line):
    return np.array(display.interval_lines_[line].get_segments())[:, :, 1]


@pytest.fixture(scope="module")
def three_way():
    return fitted("arm", "dose", "stage")


def test_each_cell_has_its_mean_and_students_interval_at_its_dose(ax):
    display = InteractionDisplay.from_estimator(fitted("dose", "arm"), level=0.9, ax=ax)
    cells = ROWS[ROWS.arm == AWKWARD[2]].groupby("dose").y
    assert_allclose(display.lines_[1].get_xydata(), np.c_[[0.5, 1, 10, 20], cells.mean()])
    assert_allclose(ends_of(display, 1).T, stats.t.interval(0.9, 11, cells.mean(), cells.sem()))
    assert all(label in drawn_text(display) for label in AWKWARD[1:])


def test_one_ordered_factor_is_one_line_in_its_order(ax):
    display = InteractionDisplay.from_estimator(fitted("stage"), ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == STAGES
    assert_allclose([line.get_ydata() for line in display.lines_], [ROWS.groupby("stage", observed=True).y.mean()])
    assert ax.get_legend() is None


@pytest.mark.parametrize(
    ("weeks", "labelled"), [([1, 2, 10], [1, 2, 10]), ([0, 1, 2, 4, 8, 12, 24, 52], [0, 4, 8, 12, 24, 52])]
)
def test_labels_of_uneven_times_are_slanted_and_thinned(weeks, labelled, ax):
    curves = pd.DataFrame(np.random.default_rng(0).normal(size=(20, len(weeks))), columns=[f"week {k}" for k in weeks])
    ProfileDisplay.from_estimator(pp.FeaturewisePermutationTest(**QUICK).fit(curves, [0, 1] * 10), ax=ax)
    labels = [label for label in ax.get_xticklabels() if label.get_text()]
    assert_array_equal(ax.get_xticks(), weeks)
    assert [label.get_text() for label in labels] == [f"week {k}" for k in labelled]
    assert all(label.get_rotation() == 30 for label in labels)


def test_three_factors_have_a_line_for_each_combination(three_way, ax):
    display = InteractionDisplay.from_estimator(three_way, ax=ax)
    cells = ROWS.groupby(["arm", "stage", "dose"], observed=True).y.mean()
    assert_allclose([line.get_ydata() for line in display.lines_], cells.unstack())


def test_a_factor_that_is_not_shown_is_averaged_over(three_way, ax):
    display = InteractionDisplay.from_estimator(three_way, "stage", by="arm", ax=ax)
    cells = ROWS[(ROWS.arm == AWKWARD[1]) & (ROWS.stage == "mid")].groupby("dose").y
    variances = cells.sem() ** 2
    degrees_of_freedom = variances.sum() ** 2 / (variances**2 / 3).sum()
    expected = stats.t.interval(0.95, degrees_of_freedom, cells.mean().mean(), np.sqrt(variances.sum()) / 4)
    assert_allclose(ends_of(display, 0)[1], expected)
    assert "averaged equally over 'dose'" in drawn_text(display)


def test_an_average_over_visits_does_not_take_them_as_independent(ax):
    subject = ROWS.index // 12 * 4 + ROWS.unit
    y = ROWS.y + 100 * np.random.default_rng(1).normal(size=32)[subject]
    test = pp.FactorialPermutationTest(**QUICK).fit(y, ROWS[["arm", "stage"]], subjects=subject)
    display = InteractionDisplay.from_estimator(test, "arm", by=[], ax=ax)
    right = 2 * stats.t.ppf(0.975, 15) * y.groupby(subject).mean()[:16].sem()
    assert right <= np.ptp(ends_of(display, 0)[0]) < 1.05 * right


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"factor": "sex"}, "'sex' is not a factor of this test, whose factors are 'arm', 'dose', 'stage'"),
        ({"factor": "arm", "by": "arm"}, "different factors"),
        ({"column": "z"}, "column must be one of 'y'"),
    ],
)
def test_a_wrong_choice_is_refused(choice, message, three_way):
    with pytest.raises(ValueError, match=message):
        InteractionDisplay.from_estimator(three_way, **choice)


@pytest.mark.parametrize(
    ("names", "places"),
    [(TIMES, TIMES), ([f"{t} ms" for t in TIMES], TIMES), (list("edcba"), range(5))],
    ids=["times", "with a unit", "text"],
)
def test_a_profile_keeps_the_columns_order(names, places, ax):
    arm = np.arange(40) % 2
    X = np.random.default_rng(0).normal(size=(40, 5)) + np.outer(arm, [0, 0, 3, 3, 0])
    test = pp.FeaturewisePermutationTest(**QUICK).fit(pd.DataFrame(X, columns=names), arm)
    display = ProfileDisplay.from_estimator(test, level=0.9, ax=ax)
    assert_allclose(display.line_.get_xydata(), np.c_[places, test.results_["difference"]])
    assert_array_equal(display.selected_points_.get_xdata(), places[2:4])
    band = test.confidence_intervals(0.9)
    outline = display.band_.get_paths()[0].vertices
    for place, low, high in zip(places, band["low"], band["high"], strict=True):
        assert_allclose(np.unique(outline[outline[:, 0] == place, 1]), [low, high])
