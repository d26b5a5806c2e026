"""Time the jobs that users wait for, each beside a plainer one, on one thread.

Usage: python benchmarks/waits.py [screens] [intervals] [long] [designs] [quantiles] [growth]
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from timing import ONE_THREAD, STEADY_MEMORY, best_times, describe_machine, normal_groups, restart_with

import prepivot_sklearn as pp

# A job in words and as a function, the same for what it is held to, and the most that their ratio may be.
Rows = Iterator[tuple[str, Callable[[], Any], str, Callable[[], Any], float]]


class LogMean(pp.BaseParameter):
    def linearize(self, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = sample.mean(axis=-2, keepdims=True)
        return np.log(mean[..., 0, :]), sample / mean - 1


def fit(statistic: Any, *data: Any, **design: Any) -> Callable[[], Any]:
    return partial(pp.PermutationTest(statistic, random_state=0).fit, *data, **design)


def screen(statistic: Any, *data: Any, **options: Any) -> Callable[[], Any]:
    return partial(pp.FeaturewisePermutationTest(statistic, random_state=0, **options).fit, *data)


def screens() -> Rows:
    (X, groups), (wider, _) = normal_groups([27, 11], 3051), normal_groups([27, 11], 5000)
    wider[:27, :3] += 3
    plain = screen(pp.MaxAbsT(), X, groups)
    X[:27, :100] += 2
    yield "default screen, 38 × 3,051", screen(None, X, groups), "classical maxT", plain, 80
    by_fdr = screen(None, wider, groups, correction="fdr_bh", n_permutations=199_999)
    found = by_fdr().get_support(indices=True).tolist()
    yield f"FDR, 5,000 columns, 199,999 permutations; finds {found}", by_fdr, "that maxT", plain, 30


def intervals() -> Rows:
    for sizes in ([15, 35], [300, 700]):
        one = fit(None, *normal_groups(sizes))
        yield f"an interval, {sum(sizes)} rows", one().confidence_interval, "its fit", one, 15


def long() -> Rows:
    data = normal_groups([300_000, 700_000])
    yield "default, a million rows", fit(None, *data), "plain WelchT", fit(pp.WelchT(), *data), 3
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], 5_000_000)
    events = 1.0 * (rng.random(len(groups)) < 0.02)
    for name, X in (("0/1", events), ("mostly zero", events * rng.lognormal(size=len(groups)))):
        yield (
            f"default, ten million rows, {name}",
            fit(None, X, groups),
            "ttest_ind",
            partial(stats.ttest_ind, *np.split(X, 2)),
            50,
        )


def designs() -> Rows:
    X, groups = normal_groups([500, 500])
    X, rows, z = np.exp(X), np.arange(1000), np.random.default_rng(1).normal(size=(1000, 5))
    free = ("free design", fit(None, X, groups), 4)
    yield "250 strata", fit(None, X, groups, strata=rows % 250), *free
    yield "500 pairs", fit(None, X, groups, pairs=rows % 500), *free
    yield "5 covariates", fit(None, X, groups, covariates=z), *free
    yield "a ratio", fit(pp.Ratio(), np.c_[X, 1 + rows % 5], groups), *free
    for name, design in {
        "free": {},
        "5 covariates": {"covariates": z},
        "50 clusters": {"clusters": rows // 20},
    }.items():
        yield (
            f"a parameter of one's own, {name}",
            fit(LogMean(), X, groups, **design),
            "the mean",
            fit(None, X, groups, **design),
            4,
        )
    more = np.resize(X, 20_000), np.repeat([0, 1], 10_000)
    few = fit(None, X, groups, clusters=rows // 20)
    yield "50 clusters of 400 rows", fit(None, *more, clusters=np.arange(20_000) // 400), "of 20 rows", few, 2
    factorial = partial(pp.FactorialPermutationTest(random_state=0).fit, X, np.c_[groups, rows % 3])
    yield "a 2 × 3 factorial, three terms", factorial, "one test of its cells", fit(None, X, 3 * groups + rows % 3), 3


def quantiles() -> Rows:
    for d in (4, 15):
        data = normal_groups([300, 700], d)
        yield f"default for medians, {d} columns", fit(pp.Median(), *data), "for means", fit(None, *data), 5
    medians, means = (pp.BootstrapPrepivot(pp.MaxAbsT(p), n_bootstrap=200) for p in (pp.Median(), None))
    yield "bootstrap MaxAbsT of medians, 15 columns", fit(medians, *data), "of means", fit(means, *data), 5


def growth() -> Rows:
    for name, statistic, n in [
        ("default", None, 400),
        ("default", None, 100_000),
        ("bootstrap WelchT", pp.BootstrapPrepivot(pp.WelchT()), 10_000),
    ]:
        small, large = (fit(statistic, *normal_groups([3 * m // 10, 7 * m // 10])) for m in (n, 10 * n))
        yield f"{name}, {10 * n:,} rows", large, f"{n:,} rows", small, 12
    for name, statistic, count in [("classical maxT", pp.MaxAbsT(), 999), ("default screen", None, 39)]:
        small, large = (screen(statistic, *normal_groups([27, 11], d), n_permutations=count) for d in (3000, 30_000))
        yield f"{name}, 30,000 columns, {count} permutations", large, "3,000 columns", small, 12


def main() -> None:
    restart_with({**ONE_THREAD, **STEADY_MEMORY})
    print(describe_machine())
    parts = {part.__name__: part for part in (screens, intervals, long, designs, quantiles, growth)}
    print('"Job", "Seconds", "Held to", "Seconds", "Ratio", "At most"')
    for part in sys.argv[1:] or parts:
        for name, job, other_name, other, most in parts[part]():
            ours, theirs = best_times(job, other, seconds=1)
            print(f'"{name}", {ours:.3g}, "{other_name}", {theirs:.3g}, {ours / theirs:.1f}, {most}', flush=True)


if __name__ == "__main__":
    main()
