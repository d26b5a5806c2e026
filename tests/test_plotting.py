import io
from functools import partial

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import prepivot_sklearn as pp
from prepivot_sklearn import plotting
from prepivot_sklearn.datasets import make_behrens_fisher

AWKWARD = ["$5 plan", r"$\bad <b>", "_x $y$"]
GROUPS = np.repeat(AWKWARD, 8)
X = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 3)), columns=AWKWARD)
TEST = pp.PermutationTest(pp.WelchT(), n_permutations=199, random_state=0)


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn_text(display):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        display.figure_.savefig(svg := io.StringIO(), format="svg")
    return svg.getvalue().replace("&lt;", "<").replace("&gt;", ">")


def test_the_permutation_distribution(ax):
    test = pp.PermutationTest(pp.MaxAbsT(), random_state=0).fit(X, GROUPS)
    display = plotting.PermutationDistributionDisplay.from_estimator(test, ax=ax)
    assert sum(bar.get_height() for bar in display.bars_) == 999
    assert display.line_.get_xdata()[0] == test.statistic_
    assert all(label in drawn_text(display) for label in AWKWARD)


def test_infinite_values_are_counted_in_the_legend(ax):
    test = pp.PermutationTest(pp.WelchT()).fit([2, 2, 2, 5, 5, 5], list("aaabbb"))
    assert "(2 infinite)" in drawn_text(plotting.PermutationDistributionDisplay.from_estimator(test, ax=ax))


def test_calibration(ax):
    display = plotting.PValueCalibrationDisplay(dict.fromkeys(AWKWARD, (0.1, 0.2, 0.5, 1))).plot(ax)
    assert_allclose(np.interp([0.05, 0.1, 0.6, 1], *display.lines_[0].get_data()), [0, 0.25, 0.75, 1])
    assert all(label in drawn_text(display) for label in AWKWARD)


def test_rates_against_the_sample_size(ax):
    samplers = {n: partial(make_behrens_fisher, n) for n in (20, 40)}
    display = plotting.RejectionRateDisplay.from_estimator(
        {AWKWARD[2]: TEST}, samplers, n_datasets=10, alpha=0.5, random_state=0, ax=ax
    )
    assert_allclose(
        display.lines_[0][0].get_xydata(),
        [[n, r["rejection_rate"][0]] for n, r in zip(samplers, display.results, strict=True)],
    )
    assert AWKWARD[2] in drawn_text(display)


def test_intervals_per_pair(ax):
    pairwise = pp.PairwisePermutationTest(TEST).fit(X.iloc[:, 0], GROUPS)
    display = plotting.PairwiseIntervalDisplay.from_estimator(pairwise, simultaneous=False, ax=ax)
    assert_allclose(display.lines_.get_segments()[2][:, 0], pairwise.tests_[2].confidence_interval())
    assert all(label in drawn_text(display) for label in AWKWARD)


def test_pvalues_per_column(ax):
    test = pp.FeaturewisePermutationTest(pp.MaxAbsT(), random_state=0).fit(X, GROUPS)
    display = plotting.FeaturewisePValueDisplay.from_estimator(test, ax=ax)
    assert_allclose(display.adjusted_points_.get_xdata(), np.sort(test.adjusted_pvalues_))
    assert all(label in drawn_text(display) for label in AWKWARD)


def test_the_estimation_plot(ax):
    test = TEST.fit(X.iloc[:16, 0], GROUPS[:16])
    display = plotting.EstimationDisplay.from_estimator(test, level=0.9, ax=ax)
    assert sorted(display.points_[1].get_ydata()) == sorted(X.iloc[8:16, 0])
    assert_allclose(display.interval_line_.get_segments()[0][:, 1] - test.estimates_[1], test.confidence_interval(0.9))
    assert_allclose(display.difference_point_.get_ydata(), test.estimates_[0])
    assert all(label in drawn_text(display) for label in AWKWARD[:2])


def test_the_volcano_plot(ax):
    test = pp.FeaturewisePermutationTest(random_state=0).fit(
        X + np.outer(AWKWARD[0] == GROUPS, [0, 5, -5]), AWKWARD[0] == GROUPS
    )
    display = plotting.VolcanoDisplay.from_estimator(test, ax=ax)
    assert_allclose(
        display.selected_points_.get_xydata(), np.c_[test.results_["difference"], -np.log10(test.pvalues_)][1:]
    )
    assert all(label in drawn_text(display) for label in AWKWARD[1:])
    with pytest.raises(ValueError, match="compares 3 groups"):
        plotting.VolcanoDisplay.from_estimator(test.fit(X, GROUPS))
