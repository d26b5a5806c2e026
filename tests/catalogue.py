"""Every public statistic and prepivoter, with data that it takes, and a seeded simulation."""

import tracemalloc
from functools import partial

import numpy as np
from scipy import stats
from sklearn.base import clone

import prepivot_sklearn as pp
from prepivot_sklearn import BootstrapPrepivot, EdgeworthPrepivot, GaussianPrepivot, SubsamplingPrepivot
from prepivot_sklearn._engine.arguments import describe
from prepivot_sklearn.simulation import rejection_rate


class Range(pp.BaseStatistic):
    def compute(self, groups):
        return np.ptp(groups.estimate[..., 0], axis=-1)


class LogMean(pp.BaseParameter):
    def linearize(self, sample):
        mean = sample.mean(axis=-2, keepdims=True)
        return np.log(mean[..., 0, :]), sample / mean - 1


class MyMean(pp.BaseParameter):
    def linearize(self, sample):
        return sample.mean(axis=-2), sample - sample.mean(axis=-2, keepdims=True)


def mean_gap(a, b, axis=-1):
    return a.mean(axis) - b.mean(axis)


def boot(statistic, n=40, **options):
    return BootstrapPrepivot(statistic, n_bootstrap=n, **options)


SIGNED = [pp.MeanDifference(), pp.WelchT(), pp.MedianDifference(), pp.StudentizedMedianDifference()]
MANOVA = [pp.WilksLambda(), pp.PillaiTrace(), pp.LawleyHotellingTrace(), pp.RoyLargestRoot()]
UNSIGNED = [
    pp.HotellingPooled(),
    pp.HotellingUnpooled(),
    pp.MaxAbsT(),
    pp.AnovaF(),
    pp.TukeyKramer(),
    pp.WaldType(),
    *MANOVA,
    pp.DiagonalWald(),
]
OF_SAMPLES = [
    pp.BrunnerMunzel(),
    pp.FunctionStatistic(mean_gap, signed=True),
    pp.PValuePrepivot(partial(stats.ttest_ind, equal_var=False)),
]
PREPIVOTED = [
    boot(pp.WelchT()),
    boot(pp.MeanDifference()),
    boot(pp.WilksLambda()),
    boot(pp.TukeyKramer()),
    GaussianPrepivot(pp.MeanDifference()),
    GaussianPrepivot(pp.HotellingPooled()),
    GaussianPrepivot(pp.WaldType()),
    GaussianPrepivot(pp.MaxAbsT(), n_draws=50),
    EdgeworthPrepivot(),
    pp.WelchPrepivot(),
    SubsamplingPrepivot(pp.WelchT(), n_subsamples=40),
    boot(GaussianPrepivot(pp.MeanDifference())),
    boot(GaussianPrepivot(pp.HotellingPooled()), 15),
    boot(GaussianPrepivot(pp.MaxAbsT(), n_draws=30), 15),
    boot(EdgeworthPrepivot()),
    boot(pp.WelchPrepivot()),
    boot(boot(pp.WelchT(), 15), 15),
    boot(boot(boot(pp.MeanDifference(), 6), 6), 6),
    boot(SubsamplingPrepivot(pp.WelchT(), n_subsamples=15), 15),
    SubsamplingPrepivot(boot(pp.MeanDifference(), 15), n_subsamples=15),
    GaussianPrepivot(pp.WelchT(), guard=True),
    boot(pp.WelchT(), "auto", small_sample=True),
    boot(pp.DiagonalWald(), "auto", small_sample=True),
]
PARAMETERS = [pp.Mean(), pp.Median(), pp.Quantile(0.3), pp.TrimmedMean(0.2), pp.Variance()]


def name(value):
    """A short test id, without memory addresses."""
    if not hasattr(value, "get_params"):
        return None
    return type(value).__name__ if "func" in describe(value) else describe(value).replace(" ", "")


def example(statistic, sizes=(9, 12, 10), seed=0):
    """Skewed groups of unequal spread, in a shape that the statistic takes."""
    k = statistic.n_groups or (len(sizes) if statistic.traits.of_estimates else 2)
    d = statistic.n_columns or (2 if statistic.traits.of_estimates else 1)
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.repeat(np.arange(k), sizes[:k]))
    return rng.gamma(2, size=(len(groups), d)) * (1 + groups[:, None] / 2), groups


def stack(*samples):
    """Outcomes and labels from samples in order."""
    groups = np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])
    return np.concatenate(samples).astype(float), groups


def events(*counts):
    """0/1 outcomes and labels, from each group's (events, rows)."""
    return stack(*(np.arange(rows) < hits for hits, rows in counts))


def pvalue(statistic, *samples, design=None, **options):
    """The p-value for samples in order; by full enumeration, if they are small."""
    groups = np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])
    test = pp.PermutationTest(statistic, **{"random_state": 0, **options})
    return test.fit(np.concatenate(samples), groups, **design or {}).pvalue_


def value(statistic, X, groups, **design):
    return clone(statistic).fit(X, groups, **design).statistic_


def rate(statistic, sampler, n_datasets, alpha=0.05, n_permutations=39, **options):
    test = pp.PermutationTest(statistic, n_permutations=n_permutations, **options)
    return rejection_rate(test, sampler, n_datasets=n_datasets, alpha=alpha, n_jobs=-1, random_state=0)[
        "rejection_rate"
    ][0]


def peak_bytes(function, *args):
    """The most memory that the call holds at once."""
    tracemalloc.start()
    try:
        function(*args)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def margin(level, n_datasets):
    """Three binomial standard errors."""
    return 3 * np.sqrt(level * (1 - level) / n_datasets)
