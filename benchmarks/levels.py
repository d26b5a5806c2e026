"""Simulate the level of what goes beyond the paper's tables: designs, follow-ups and other parameters.

Usage: python benchmarks/levels.py [--size 1.0] [--jobs -1] [--output FOLDER] [PART ...]

Each cell is a rejection rate at the 5% level when the null hypothesis holds. The output
is reStructuredText; docs/tables/ holds the last full run.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator
from tables import csv_table, run

import prepivot_sklearn as pp
from prepivot_sklearn import BootstrapPrepivot
from prepivot_sklearn.datasets import make_behrens_fisher, make_multivariate
from prepivot_sklearn.simulation import rejection_rate

Generator = np.random.Generator
# A row of a table: its name, its count of data sets, its sampler, and a test for each column.
Rows = Iterator[tuple[str, int, Callable[..., Any], dict[str, Any]]]

# Stopping at the tenth of 199 changes no decision at 5%.
test = partial(pp.PermutationTest, n_permutations=199, stop_after=10)


class Derived(BaseEstimator):
    """Gives ``rejection_rate`` any p-value: ``pvalue(X, groups, seed)``."""

    def __init__(self, pvalue: Callable[..., float], random_state: int | None = None) -> None:
        self.pvalue = pvalue
        self.random_state = random_state

    def fit(self, X: np.ndarray, groups: np.ndarray) -> "Derived":
        self.pvalue_ = self.pvalue(X, groups, self.random_state)
        return self


def stack(*samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.concatenate(samples), np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])


def normal(rng: Generator, size: Any) -> np.ndarray:
    return rng.normal(size=size)


def skewed(rng: Generator, size: Any) -> np.ndarray:
    return rng.exponential(size=size) - 1


def three_tests(**options: Any) -> dict[str, Any]:
    statistics = {"mean difference": pp.MeanDifference(), "t": pp.WelchT()}
    return {
        name: test(s, **options) for name, s in {**statistics, "bootstrap t": BootstrapPrepivot(pp.WelchT())}.items()
    }


def confounded(cells: list[int], effects: list[float], noise: Callable[..., Any], rng: Generator) -> tuple[Any, ...]:
    """Strata with their own levels and shares of the first group, which is three times as spread."""
    strata, groups = np.divmod(np.repeat(np.arange(len(cells)), cells), 2)
    effect = (np.array(effects) - np.mean(np.array(effects)[strata]))[strata]
    X = 5 * strata + noise(rng, len(groups)) * np.where(groups == 0, 3, 1) + effect * (groups == 0)
    return X, groups, {"strata": strata}


def strata() -> Rows:
    three, many = ([10, 30, 15, 25, 20, 60], [2, 1, -1.5]), ([2, 4, 3, 3] * 25, [1, -1] * 25)
    yield "3 strata, 160 rows, normal", 2000, partial(confounded, *three, normal), three_tests()
    yield "3 strata, 160 rows, skewed", 2000, partial(confounded, *three, skewed), three_tests()
    yield "50 strata of 6 rows, normal", 1000, partial(confounded, *many, normal), three_tests()


def left_skewed_pairs(n: int, rng: Generator) -> tuple[Any, ...]:
    level = 3 * rng.normal(size=n)
    return *stack(level - skewed(rng, n), level), {"pairs": np.tile(np.arange(n), 2)}


def pairs() -> Rows:
    for n, count in ((20, 2000), (50, 6000), (200, 2000)):
        tests = {name: one for name, one in three_tests(alternative="greater").items() if name != "mean difference"}
        yield f"{n} pairs", count, partial(left_skewed_pairs, n), tests


def normal_columns(n: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    first, second = 3 * n // 10, 7 * n // 10
    shared = np.sqrt(0.8) * rng.normal(size=(second, 1)) + np.sqrt(0.2) * rng.normal(size=(second, 15))
    return stack(2 * rng.normal(size=(first, 15)), shared)


def smallest_null_column(statistic: Any, X: np.ndarray, groups: np.ndarray, seed: int) -> float:
    X = X + 3 * np.outer(groups, np.arange(15) < 3)
    featurewise = pp.FeaturewisePermutationTest(statistic, n_permutations=199, random_state=seed)
    return featurewise.fit(X, groups).adjusted_pvalues_[3:].min()


def featurewise() -> Rows:
    statistics = {"maxT": pp.MaxAbsT(), "bootstrap maxT": BootstrapPrepivot(pp.MaxAbsT(), n_bootstrap=200)}
    tests = {name: Derived(partial(smallest_null_column, s)) for name, s in statistics.items()}
    for n in (40, 150):
        yield f"normal, n = {n}", 1000, partial(normal_columns, n), tests
    for n in (40, 150, 500):
        yield f"log-normal against normal, n = {n}", 600, partial(make_multivariate, n), tests


def four_groups(n: int, noise: Callable[..., Any], rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    return stack(4 * noise(rng, n), 2 * noise(rng, 2 * n), noise(rng, 4 * n), 12 + noise(rng, 2 * n))


def smallest_null_pair(statistic: Any, X: np.ndarray, groups: np.ndarray, seed: int) -> float:
    one = pp.PermutationTest(statistic, n_permutations=1199, stop_after=30, random_state=seed)
    pairwise = pp.PairwisePermutationTest(one).fit(X, groups)
    return min(p for pair, p in zip(pairwise.pairs_, pairwise.adjusted_pvalues_, strict=True) if 3 not in pair)


def pairwise() -> Rows:
    statistics = {"mean difference": pp.MeanDifference(), "bootstrap t": BootstrapPrepivot(pp.WelchT())}
    tests = {name: Derived(partial(smallest_null_pair, s)) for name, s in statistics.items()}
    for name, noise, n in (
        ("normal", normal, 10),
        ("normal", normal, 40),
        ("skewed", skewed, 10),
        ("skewed", skewed, 40),
    ):
        yield f"{name}, smallest group {n}", 600, partial(four_groups, n, noise), tests


def welch_pvalue(X: np.ndarray, groups: np.ndarray, seed: int) -> float:
    return stats.ttest_ind(X[groups == 0].ravel(), X[groups == 1].ravel(), equal_var=False).pvalue


def unequal_normals(n: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    return stack(3 * rng.normal(size=3 * n // 10), rng.normal(size=7 * n // 10))


def intervals() -> Rows:
    """An interval misses the truth when its test rejects it, so these rates are one minus the coverage."""
    tests = {"Welch's interval": Derived(welch_pvalue), **three_tests()}
    for name, sampler in (("normal, spreads 3 : 1", unequal_normals), ("opposite skews", make_behrens_fisher)):
        for n in (50, 200):
            yield f"{name}, n = {n}", 2000, partial(sampler, n), tests


def equal_parameter(parameter: Any, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Sixty skewed or heavy-tailed rows against 150 light-tailed ones."""
    wide, narrow = stats.gamma.ppf(rng.random(60), 4), rng.normal(size=150)
    if isinstance(parameter, pp.Correlation):
        return stack(rng.normal(size=(60, 2)) * rng.choice([0.3, 1.5], (60, 1)), rng.normal(size=(150, 2)))
    if isinstance(parameter, pp.Variance):
        return stack(wide / 2, rng.uniform(-1, 1, 150) * np.sqrt(3))
    if isinstance(parameter, pp.Quantile):
        return stack(wide - stats.gamma.ppf(parameter.q, 4), narrow - stats.norm.ppf(parameter.q))
    low, high = stats.gamma.ppf([0.2, 0.8], 4)
    trimmed = 4 * (stats.gamma.cdf(high, 5) - stats.gamma.cdf(low, 5)) / 0.6
    return stack(wide - (trimmed if isinstance(parameter, pp.TrimmedMean) else 4), narrow)


def parameters() -> Rows:
    for parameter in (pp.Mean(), pp.Median(), pp.Quantile(0.8), pp.TrimmedMean(), pp.Variance(), pp.Correlation()):
        studentized = pp.StudentizedDifference(parameter)
        tests = {"difference": pp.Difference(parameter), "studentized": studentized}
        tests["bootstrap studentized"] = BootstrapPrepivot(studentized, n_bootstrap=200)
        yield f"``{parameter}``", 1500, partial(equal_parameter, parameter), {k: test(s) for k, s in tests.items()}


def prepivoters() -> Rows:
    boot = partial(BootstrapPrepivot, n_bootstrap=100)
    statistics = {
        "t": pp.WelchT(),
        "subsampled t": pp.SubsamplingPrepivot(pp.WelchT()),
        "bootstrap t": BootstrapPrepivot(pp.WelchT()),
        "double bootstrap t": boot(boot(pp.WelchT())),
    }
    tests = {name: test(statistic, alternative="greater") for name, statistic in statistics.items()}
    yield "table 1, n = 50", 2000, partial(make_behrens_fisher, 50), tests


def stopping() -> Rows:
    tests = {f"stop_after={h}": pp.PermutationTest(pp.WelchT(), stop_after=h) for h in (None, 20, 5)}
    yield "equal skewed groups of 10 and 25", 4000, lambda rng: stack(skewed(rng, 10), skewed(rng, 25)), tests


PARTS = {f.__name__: f for f in (strata, pairs, featurewise, pairwise, intervals, parameters, prepivoters, stopping)}


def render(rows: Callable[[], Rows], args: Any) -> str:
    lines = []
    for name, count, sampler, tests in rows():
        count = max(round(args.size * count), 2)
        results = rejection_rate(tests, sampler, n_datasets=count, n_jobs=args.jobs, random_state=0)
        rates = zip(results["rejection_rate"], results["standard_error"], strict=True)
        lines.append([name, count, *(f"{rate:.3f} ± {error:.3f}" for rate, error in rates)])
    return csv_table([["", "data sets", *tests], *lines])


if __name__ == "__main__":
    run(__doc__, PARTS, render)
