import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import prepivot_sklearn as pp
from prepivot_sklearn import plotting

QUICK = {"n_permutations": 99, "random_state": 0}
WEEKS = np.array([0, 2, 4, 10])
NAMES = [f"week {week}" for week in WEEKS]
ARM = np.arange(24) % 2


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_an_interaction_stands_at_its_weeks_unless_another_order_is_declared():
    y = np.tile(WEEKS, 12) + 0.01 * noise(48)

    def line(time):
        test = pp.FactorialPermutationTest(**QUICK).fit(y, {"arm": np.arange(48) // 24, "time": time})
        return plotting.InteractionDisplay.from_estimator(test, ax=Figure().subplots()).lines_[0]

    assert_allclose(line(NAMES * 12).get_data(), [WEEKS, WEEKS], atol=0.1)
    assert_allclose(line(pd.Categorical(NAMES * 12, NAMES[::-1], ordered=True)).get_ydata(), WEEKS[::-1], atol=0.1)


def test_a_profile_stands_at_its_weeks_after_a_pivot_has_sorted_them_as_text():
    curves = pd.DataFrame(0.01 * noise(24, 4) - np.outer(ARM, WEEKS), columns=NAMES).sort_index(axis=1)
    screen = pp.FeaturewisePermutationTest(**QUICK).fit(curves, ARM)
    display = plotting.ProfileDisplay.from_estimator(screen, ax=Figure().subplots())
    assert_allclose(display.line_.get_data(), [WEEKS, WEEKS], atol=0.1)


FITS = {
    "SlopeDisplay": lambda X: pp.PermutationTest(**QUICK).fit(X[:, 0], predictor=np.arange(24)),
    "EstimationDisplay": lambda X: pp.PermutationTest(**QUICK).fit(X[:, 0], ARM),
    "ProfileDisplay": lambda X: pp.FeaturewisePermutationTest(**QUICK).fit(X, ARM),
    "PairwiseIntervalDisplay": lambda X: pp.PairwisePermutationTest(**QUICK).fit(X[:, 0], ARM),
}


@pytest.mark.parametrize("scales", [(10, 1), (1, 10)], ids=str)
@pytest.mark.parametrize("name", FITS)
def test_panels_that_share_their_axes_hide_nothing(name, scales):
    panels = Figure().subplots(1, 2, sharex=True, sharey=True)
    needed = []
    for scale, panel in zip(scales, panels, strict=True):
        test = FITS[name](scale * noise(24, 3))
        getattr(plotting, name).from_estimator(test, method="formula", ax=panel)
        needed.append(getattr(plotting, name).from_estimator(test, method="formula", ax=Figure().subplots()).ax_)
    for axis in ("get_xlim", "get_ylim"):
        low, high = sorted(getattr(panels[0], axis)())
        assert all(low <= end <= high for alone in needed for end in getattr(alone, axis)())


def test_the_plots_of_a_screen_name_the_columns_that_its_report_does():
    effects = np.linspace(3, 9, 12)
    X = pd.DataFrame(
        (noise(24, 12) + np.outer(ARM, effects)) / effects**3, columns=[f"gene_{c}" for c in "QWERTYUIOPAS"]
    )
    screen = pp.FeaturewisePermutationTest(correction="fdr_bh", **QUICK).fit(X, ARM)
    reported = re.findall(r"gene_\w", screen.report())
    volcano = plotting.VolcanoDisplay.from_estimator(screen, max_labels=3, ax=Figure().subplots())
    assert {label.get_text() for label in volcano.labels_} == set(reported[:3])
    rows = plotting.FeaturewisePValueDisplay.from_estimator(screen, max_features=3, ax=Figure().subplots())
    assert [label.get_text() for label in rows.ax_.get_yticklabels()] == reported[:3]
