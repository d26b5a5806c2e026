"""Rates are drawn with their intervals, pairs are joined, and ratios lie on a log axis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn import plotting

RNG = np.random.default_rng(0)
ROW = np.arange(60)
ARM = ROW % 2
EVENT = ROW < 9 + 25 * ARM
TITRE = RNG.lognormal(ARM, 0.5)


def fit(parameter, y, test=pp.PermutationTest, groups=ARM, design=None, **options):
    return test(parameter, n_permutations=199, random_state=0, **options).fit(y, groups, **(design or {}))


def test_each_rate_has_its_exact_interval_and_its_counts():
    display = plotting.EstimationDisplay.from_estimator(fit(None, EVENT), level=0.9)
    expected = [stats.binomtest(events, 30).proportion_ci(0.9) for events in (5, 17)]
    assert_allclose([segment[:, 1] for segment in display.rate_lines_.get_segments()], expected)
    assert [label.get_text() for label in display.ax_.get_xticklabels()][:2] == ["0\n5 of 30", "1\n17 of 30"]


def test_the_rates_of_clusters_that_agree_have_wider_intervals():
    design = {"clusters": 2 * (ROW // 10) + ARM}
    alone, clustered = (plotting.EstimationDisplay.from_estimator(fit(None, EVENT, design=d)) for d in (None, design))
    assert (np.diff(clustered.rate_intervals) > 1.5 * np.diff(alone.rate_intervals)).all()


def test_pairs_are_joined_whatever_the_order_of_the_rows():
    rows = RNG.permutation(60)
    test = fit(pp.GeometricMean(), TITRE[rows], groups=ARM[rows], design={"pairs": rows // 2}, null_ratio=0.8)
    display = plotting.EstimationDisplay.from_estimator(test)
    joined = sorted(segment[:, 1].tolist() for segment in display.pair_lines_.get_segments())
    assert_allclose(joined, sorted(TITRE.reshape(-1, 2).tolist()))
    assert display.ax_.get_yscale() == display.difference_ax_.get_yscale() == "log"
    assert_allclose(display.interval_line_.get_segments()[0][:, 1], test.confidence_interval())
    assert_allclose(display.margins, [0.8])


def test_an_odds_ratio_of_zero_runs_to_the_edge():
    test = fit(pp.Odds(), EVENT & (ARM == 1))
    display = plotting.EstimationDisplay.from_estimator(test)
    bottom = display.difference_ax_.get_ylim()[0]
    assert_allclose(display.interval_line_.get_segments()[0][:, 1], [bottom, test.confidence_interval().high])
    assert 0 < bottom < test.confidence_interval().high


@pytest.mark.parametrize(("parameter", "y"), [(pp.GeometricMean(), TITRE), (pp.Odds(), EVENT)], ids=["log", "logit"])
def test_pairs_of_groups_and_screens_draw_ratios_on_a_log_axis(parameter, y):
    pairwise = fit(parameter, y, pp.PairwisePermutationTest, ROW % 3)
    display = plotting.PairwiseIntervalDisplay.from_estimator(pairwise)
    assert_allclose(display.points_.get_xdata(), pairwise.results_["ratio"])

    screen = fit(parameter, np.c_[y, y[::-1]], pp.FeaturewisePermutationTest)
    volcano = plotting.VolcanoDisplay.from_estimator(screen)
    profile = plotting.ProfileDisplay.from_estimator(screen)
    assert_allclose([volcano.differences, profile.line_.get_ydata()], [screen.results_["ratio"]] * 2)
    assert display.ax_.get_xscale() == volcano.ax_.get_xscale() == profile.ax_.get_yscale() == "log"


def test_a_cells_geometric_mean_has_the_interval_of_its_logarithms():
    test = fit(pp.GeometricMean(), TITRE, pp.FactorialPermutationTest, {"arm": ARM, "late": ROW >= 30})
    display = plotting.InteractionDisplay.from_estimator(test, "arm")
    expected = np.exp(stats.ttest_1samp(np.log(TITRE[:30:2]), 0).confidence_interval())
    assert_allclose([display.low[0, 0], display.high[0, 0]], expected)
