"""Seeded simulations: exact under equal distributions, near the level under equal parameters, and powerful."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn.datasets import make_behrens_fisher

from .. import slow
from ..catalogue import OF_SAMPLES, PREPIVOTED, boot, example, margin, name, rate


def tiny_and_skewed(sizes, is_sorted, rng):
    samples = [rng.lognormal(size=n) for n in sizes]
    return np.concatenate([np.sort(s) if is_sorted else s for s in samples]), np.repeat([0, 1], sizes)


@pytest.mark.parametrize("is_sorted", [False, True], ids=["unsorted", "sorted"])
@pytest.mark.parametrize(("sizes", "n_permutations"), [((3, 3), "all"), ((4, 6), 19)], ids=["enumerated", "sampled"])
def test_the_level_holds_at_tiny_sizes(sizes, n_permutations, is_sorted):
    sampler = partial(tiny_and_skewed, sizes, is_sorted)
    found = rate(boot(pp.WelchT(), 5), sampler, 250, 0.2, n_permutations, alternative="greater")
    assert found == pytest.approx(0.2, abs=margin(0.2, 250))


@pytest.mark.filterwarnings("ignore:.*degenerate")
@pytest.mark.parametrize("statistic", [*PREPIVOTED, *OF_SAMPLES, boot(pp.StudentizedMedianDifference())], ids=name)
def test_every_prepivoter_is_exact(statistic):
    """Under equal distributions each labelling is as likely as any other, so this is the level itself."""
    X = example(statistic, (3, 4, 0))[0]
    test = pp.PermutationTest(statistic, alternative="greater" if statistic.signed else "two-sided", random_state=0)
    pvalues = np.sort([test.fit(X, labels).pvalue_ for labels in slow.two_group_labels(3, 7)])
    assert (pvalues >= np.arange(1, 36) / 35 - 1e-12).all()
    least = 3 / 35
    if isinstance(statistic, pp.WelchPrepivot):
        # With so few rows, it reports no less than Welch's own test.
        ordered = np.sort(X.ravel())
        least = max(least, stats.ttest_ind(ordered[4:], ordered[:4], equal_var=False, alternative="greater").pvalue)
    assert pvalues[0] <= least + 1e-9


@pytest.mark.parametrize("statistic", [*PREPIVOTED, *OF_SAMPLES], ids=name)
@pytest.mark.parametrize("effect", [30, 1e6])
def test_an_overwhelming_effect_reaches_the_smallest_pvalue(statistic, effect):
    X, groups = example(statistic, (25, 30, 28))
    X[groups == 0] += effect
    test = pp.PermutationTest(statistic, alternative="greater" if statistic.signed else "two-sided", random_state=0)
    assert test.set_params(n_permutations=499).fit(X, groups).pvalue_ == 1 / 500


def test_prepivoting_cures_the_mean_difference():
    def unequal_spreads(rng, effect=0):
        return np.r_[rng.normal(effect, 5, 30), rng.normal(0, 1, 120)], np.repeat([0, 1], [30, 120])

    prepivoted = boot(pp.MeanDifference(), 200)
    assert rate(pp.MeanDifference(), unequal_spreads, 100) > 0.15
    assert rate(prepivoted, unequal_spreads, 300) == pytest.approx(0.05, abs=margin(0.05, 300))
    # A bootstrap that forgot to recentre would hold the level too, by never seeing anything.
    assert rate(prepivoted, partial(unequal_spreads, effect=4), 30) > 0.7


def test_the_bootstrap_corrects_for_skewness():
    # Table 1 of the paper, n = 100.
    found = rate(boot(pp.WelchT(), 200), partial(make_behrens_fisher, 100), 600, alternative="greater")
    assert found == pytest.approx(0.055, abs=margin(0.055, 600))


def equal_parameter(kind, effect, rng):
    """A small, wide, skewed group and a large normal one, with the same parameter but for the effect."""
    wide = rng.gamma(8, size=60)
    narrow = rng.normal(size=150)
    if kind == "Correlation":
        # A shared random scale keeps the correlation at 0, but triples the variance of its estimate.
        wide = rng.normal(size=(60, 2)) * rng.choice([0.3, 1.5], (60, 1))
        wide[:, 1] += effect * wide[:, 0]
        narrow = rng.normal(size=(150, 2))
    elif kind == "Variance":
        wide = (wide - 8) / np.sqrt(8) * (1 + effect)
        narrow = rng.uniform(-1, 1, 150) * np.sqrt(3)
    else:
        # Of the gamma(8) and standard normal distributions, from scipy.stats.
        centres = {"Median": (7.66925, 0), "Quantile": (6.31217, -0.52440), "TrimmedMean": (7.74082, 0)}.get(
            kind, (8, 0)
        )
        wide, narrow = wide - centres[0] + 2 * effect, narrow - centres[1]
    return np.concatenate([wide, narrow]), np.repeat([0, 1], [60, 150])


@pytest.mark.parametrize(
    "statistic",
    [
        *(
            boot(pp.StudentizedDifference(p), 100)
            for p in (
                pp.Mean(),
                pp.Median(),
                pp.Quantile(0.3),
                pp.TrimmedMean(),
                pp.Variance(),
                pp.Correlation(),
            )
        ),
        boot(pp.Difference(pp.FunctionParameter(np.mean)), 100),
    ],
    ids=name,
)
def test_each_parameter_keeps_its_level_under_unequal_shapes_and_finds_a_real_difference(statistic):
    kind = type(statistic.traits.parameter).__name__
    assert rate(statistic, partial(equal_parameter, kind, 0), 180) == pytest.approx(0.05, abs=margin(0.05, 180))
    assert rate(statistic, partial(equal_parameter, kind, 1), 20) > 0.7
