"""What all displays share, and those that have no file of their own."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

import prepivot_sklearn as pp
from prepivot_sklearn import plotting
from prepivot_sklearn.datasets import make_behrens_fisher

from .drawn import AWKWARD, drawn_text

GROUPS = np.repeat(AWKWARD, 8)
X = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 3)), columns=AWKWARD)
TEST = pp.PermutationTest(pp.WelchT(), n_permutations=199, random_state=0)


QUICK = {"n_permutations": 199, "random_state": 0}
Y = X.iloc[:, 0]
TWO = np.arange(24) % 2
TAKES = {
    "EstimationDisplay": "single",
    "PermutationDistributionDisplay": "single",
    "SlopeDisplay": "slope",
    "PairwiseIntervalDisplay": "pairwise",
    "FeaturewisePValueDisplay": "featurewise",
    "VolcanoDisplay": "featurewise",
    "ProfileDisplay": "featurewise",
    "InteractionDisplay": "factorial",
}


@pytest.fixture(scope="module")
def fitted():
    return {
        "single": pp.PermutationTest(**QUICK).fit(Y, TWO),
        "slope": pp.PermutationTest(**QUICK).fit(Y, predictor=X.iloc[:, 1]),
        "pairwise": pp.PairwisePermutationTest(**QUICK).fit(Y, GROUPS),
        "featurewise": pp.FeaturewisePermutationTest(**QUICK).fit(X, TWO),
        "factorial": pp.FactorialPermutationTest(**QUICK).fit(Y, {"a": GROUPS, "b": TWO}),
    }


@pytest.mark.parametrize("name", TAKES)
def test_every_figure_pickles_and_names_the_outcome(name, fitted, ax):
    display = getattr(plotting, name).from_estimator(fitted[TAKES[name]], ax=ax)
    display.figure_ = pickle.loads(pickle.dumps(display.figure_))
    assert AWKWARD[0] in drawn_text(display) or name == "VolcanoDisplay"


@pytest.mark.parametrize("name", TAKES)
def test_another_kind_of_test_is_refused_by_name(name, fitted):
    kind = type(fitted[TAKES[name]])
    for other in [*fitted.values(), pp.WelchT()]:
        if not isinstance(other, kind):
            message = f"{name} draws a fitted {kind.__name__}; got a {type(other).__name__}"
            with pytest.raises(ValueError, match=message):
                getattr(plotting, name).from_estimator(other)
    with pytest.raises(NotFittedError):
        getattr(plotting, name).from_estimator(kind())


@pytest.mark.filterwarnings("ignore:.*too few")
def test_the_refusals_advice_can_be_followed(fitted, ax):
    with pytest.raises(ValueError, match="pass one of its tests_"):
        plotting.EstimationDisplay.from_estimator(fitted["pairwise"])
    assert len(plotting.EstimationDisplay.from_estimator(fitted["pairwise"].tests_[0], ax=ax).points_) == 2
    with pytest.raises(ValueError, match=r"compare\(\) returns to PairwiseIntervalDisplay"):
        plotting.PairwiseIntervalDisplay.from_estimator(fitted["factorial"])
    display = plotting.PairwiseIntervalDisplay.from_estimator(fitted["factorial"].compare("b", by="a"), ax=ax)
    assert all(f"a={label}: 0 − 1" in drawn_text(display) for label in AWKWARD)


def test_the_permutation_distribution(ax):
    test = pp.PermutationTest(pp.MaxAbsT(), random_state=0).fit(X, GROUPS)
    display = plotting.PermutationDistributionDisplay.from_estimator(test, ax=ax)
    assert sum(bar.get_height() for bar in display.bars_) == 999
    assert display.line_.get_xdata()[0] == test.statistic_
    assert all(label in drawn_text(display) for label in AWKWARD)


@pytest.mark.filterwarnings("ignore:.*too few")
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


def test_a_plot_of_some_columns_says_so(ax):
    test = pp.FeaturewisePermutationTest(**QUICK).fit(X + 5 * TWO[:, None], TWO)
    assert "the 2 strongest of 3 columns" in drawn_text(
        plotting.FeaturewisePValueDisplay.from_estimator(test, max_features=2, ax=ax)
    )
    assert "the 1 strongest of 3 are named" in drawn_text(
        plotting.VolcanoDisplay.from_estimator(test, max_labels=1, ax=ax)
    )


def test_ratios_of_pairs_are_drawn_about_one(ax):
    pairwise = pp.PairwisePermutationTest(**QUICK).fit(Y + 50, GROUPS)
    table = pairwise.confidence_intervals(relative=True, method="formula")
    display = plotting.PairwiseIntervalDisplay.from_estimator(pairwise, relative=True, method="formula", ax=ax)
    assert_allclose(display.points_.get_xdata(), table["ratio"])
    assert_allclose([ends[:, 0] for ends in display.lines_.get_segments()], np.c_[table["low"], table["high"]])
    assert 0.9 < ax.get_xlim()[0] < 1 < ax.get_xlim()[1]


def test_pairs_are_drawn_between_their_margins(ax):
    pairwise = pp.PairwisePermutationTest(alternative="equivalence", null_value=(-4, 5), **QUICK).fit(Y, GROUPS)
    display = plotting.PairwiseIntervalDisplay.from_estimator(pairwise, ax=ax)
    assert [line.get_xdata()[0] for line in display.margin_lines_] == [-4, 5]
    assert ax.get_xlim()[0] < -4 and ax.get_xlim()[1] > 5
    assert "90% intervals" in ax.get_xlabel()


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
