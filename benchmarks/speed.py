"""Time whole fits on one thread, beside SciPy and beside the machine's matrix product.

Usage: python benchmarks/speed.py [baseline] [others] [featurewise]
"""

import sys
from functools import partial
from typing import Any

import numpy as np
import scipy_baseline as baseline
from timing import ONE_THREAD, STEADY_MEMORY, best_times, describe_machine, normal_groups, restart_with

import prepivot_sklearn as pp
from prepivot_sklearn import BootstrapPrepivot, GaussianPrepivot, PermutationTest


class Range(pp.BaseStatistic):
    def compute(self, groups: pp.Groups) -> np.ndarray:
        return np.ptp(groups.estimate[..., 0], axis=-1)


def product_rate(dtype: type) -> float:
    """Floating-point operations a second."""
    a = np.ones((1500, 1500), dtype)
    return 2 * len(a) ** 3 / best_times(lambda: a @ a, seconds=1)[0]


def fitter(statistic: Any, X: np.ndarray, groups: np.ndarray, n_permutations: int = 999, **design: Any) -> Any:
    return partial(PermutationTest(statistic, n_permutations=n_permutations, random_state=0).fit, X, groups, **design)


def share(seconds: float, n_rows: int, n_products: int, rate: float) -> str:
    """The time that the bootstrap's products alone would take at this rate, as a share of the fit's."""
    return f"{2 * 1000 * n_rows * n_products / rate / seconds:.0%}"


def against_scipy(single: float, double: float) -> None:
    print(f"{'case':<58}{'ours, s':>9}{'SciPy, s':>10}{'ratio':>7}{'must':>6}{'aim':>5}{'share':>7}")
    median = pp.StudentizedMedianDifference()
    for statistic, theirs, sizes, d, n_bootstrap, moments, rate, must, aim in [
        (pp.WelchT(), baseline.welch_t, [15, 35], 1, 500, 2, single, 60, 100),
        (pp.WelchT(), baseline.welch_t, [300, 700], 1, 500, 2, single, 80, 150),
        (pp.HotellingUnpooled(), baseline.hotelling_unpooled, [300, 700], 15, 200, 135, single, 28, 45),
        (median, baseline.studentized_median(401, 401), [401, 401], 1, 500, 2, double, 73, 100),
    ]:
        X, groups = normal_groups(sizes, d)
        run = partial(baseline.bootstrap_prepivoted_pvalue, theirs, X[groups == 0], X[groups == 1])
        centre = np.median if statistic is median else np.mean
        ours, scipy = best_times(
            fitter(BootstrapPrepivot(statistic, n_bootstrap=n_bootstrap), X, groups),
            partial(run, n_permutations=49, n_bootstrap=n_bootstrap, centre=centre),
        )
        # The baseline's cost is linear in the permutations: it ran 50 of the 1,000 evaluations.
        figures = f"{ours:>9.4f}{20 * scipy:>10.3f}{20 * scipy / ours:>7.1f}{must:>6}{aim:>5}"
        name = f"bootstrap {statistic}, n = {len(X)}"
        print(f"{name:<58}{figures}{share(ours, len(X), moments * n_bootstrap, rate):>7}")
    X, groups = normal_groups([300, 700])
    theirs = partial(baseline.plain_welch_pvalue, X[:300], X[300:], n_permutations=9999)
    ours, scipy = best_times(fitter(pp.WelchT(), X, groups, 9999), theirs)
    name = "plain WelchT(), 9,999 permutations, n = 1000"
    print(f"{name:<58}{ours:>9.4f}{scipy:>10.3f}{scipy / ours:>7.1f}{2.5:>6}{4:>5}")


def others(single: float, double: float) -> None:
    print(f"{'case, n = 1000, 200 resamples':<52}{'groups':>7}{'columns':>8}{'ours, s':>9}{'share':>7}")
    two, four = [300, 700], [100, 200, 300, 400]

    def boot(statistic: Any, n: int = 200) -> Any:
        return BootstrapPrepivot(statistic, n_bootstrap=n)

    gaussian, manova = GaussianPrepivot, (pp.PillaiTrace(), pp.LawleyHotellingTrace(), pp.RoyLargestRoot())
    # The name, the statistic, the sizes, the columns; then moments times resamples, and their products' rate.
    for name, statistic, sizes, d, products, rate in [
        *((f"bootstrap {s}", boot(s), four, 1, 400, single) for s in (pp.AnovaF(), pp.TukeyKramer(), pp.WaldType())),
        ("bootstrap of a custom range", boot(Range()), four, 1, 200, double),
        ("bootstrap MaxAbsT()", boot(pp.MaxAbsT()), two, 15, 30 * 200, single),
        ("bootstrap WilksLambda()", boot(pp.WilksLambda()), four, 10, 65 * 200, double),
        *((f"bootstrap {s}", boot(s), four, 10, 65 * 200, single) for s in (*manova, pp.WaldType())),
        ("Gaussian MeanDifference(): normal", gaussian(pp.MeanDifference()), two, 1, 0, 0),
        ("Gaussian HotellingPooled(): weighted chi-square", gaussian(pp.HotellingPooled()), two, 15, 0, 0),
        ("Gaussian MaxAbsT(): 1000 draws", gaussian(pp.MaxAbsT()), two, 15, 0, 0),
        ("bootstrap after Gaussian MeanDifference()", boot(gaussian(pp.MeanDifference())), two, 1, 400, single),
        ("bootstrap after Gaussian HotellingPooled()", boot(gaussian(pp.HotellingPooled())), two, 15, 27_000, double),
        ("bootstrap after Edgeworth", boot(pp.EdgeworthPrepivot()), two, 1, 600, double),
        ("double bootstrap WelchT(), 100 by 100", boot(boot(pp.WelchT(), 100), 100), two, 1, 20_200, single),
    ]:
        (ours,) = best_times(fitter(statistic, *normal_groups(sizes, d)), seconds=1)
        print(f"{name:<52}{len(sizes):>7}{d:>8}{ours:>9.4f}{share(ours, 1000, products, rate) if rate else '':>7}")


def featurewise() -> None:
    classical = pp.FeaturewisePermutationTest(pp.MaxAbsT(), n_permutations=9999, random_state=0)
    X, groups = normal_groups([27, 11], 3051)
    run = partial(baseline.plain_welch_pvalue, X[:27], X[27:])
    sizes = (1, 2, 4, 8, 16, 64, 256)
    batch = sizes[np.argmin(best_times(*(partial(run, n_permutations=511, batch=size) for size in sizes)))]
    ours, scipy = best_times(partial(classical.fit, X, groups), partial(run, n_permutations=9999, batch=batch))
    print(f"maxT, 38 by 3,051, 9,999 permutations: {ours:.2f} s")
    print(f"SciPy at its best batch, {batch}: {scipy:.2f} s, {scipy / ours:.1f} times as long")


def main() -> None:
    restart_with({**ONE_THREAD, **STEADY_MEMORY})
    single, double = product_rate(np.float32), product_rate(np.float64)
    print(f"{describe_machine()}\nmatrix product: {single / 1e9:.0f} GFLOP/s single, {double / 1e9:.0f} double")
    parts = {
        "baseline": partial(against_scipy, single, double),
        "others": partial(others, single, double),
        "featurewise": featurewise,
    }
    for name in sys.argv[1:] or parts:
        print()
        parts[name]()


if __name__ == "__main__":
    main()
