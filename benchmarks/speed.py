"""Time whole fits on one thread, beside SciPy and beside the machine's matrix product.

Usage: python benchmarks/speed.py [baseline] [others] [designs] [featurewise]
"""

import sys
from functools import partial
from typing import Any

import numpy as np
import scipy_baseline as baseline
from timing import ONE_THREAD, STEADY_MEMORY, best_time, describe_machine, normal_groups, restart_with

import prepivot_sklearn as pp
from prepivot_sklearn import BootstrapPrepivot, GaussianPrepivot, PermutationTest


class Range(pp.BaseStatistic):
    def compute(self, groups: pp.Groups) -> np.ndarray:
        return np.ptp(groups.estimate[..., 0], axis=-1)


def product_rate(dtype: type) -> float:
    """Floating-point operations a second."""
    a = np.ones((1500, 1500), dtype)
    return 2 * len(a) ** 3 / best_time(lambda: a @ a, 1)


def fit_time(
    statistic: Any, X: np.ndarray, groups: np.ndarray, n_permutations: int = 999, **design: Any
) -> float:
    test = PermutationTest(statistic, n_permutations=n_permutations, random_state=0)
    return best_time(lambda: test.fit(X, groups, **design))


def share(seconds: float, n_rows: int, n_moments: int, n_resamples: int, rate: float) -> str:
    """The time that the bootstrap's products alone would take at this rate, as a share of the fit's."""
    return f"{2 * 1000 * n_rows * n_moments * n_resamples / rate / seconds:.0%}"


def against_scipy(single: float, double: float) -> None:
    print(f"{'case':<58}{'ours, s':>9}{'SciPy, s':>10}{'ratio':>7}{'must':>6}{'aim':>5}{'share':>7}")
    median = pp.StudentizedMedianDifference()
    for statistic, theirs, sizes, d, n_bootstrap, moments, rate, must, aim in [
        (pp.WelchT(), baseline.welch_t, [15, 35], 1, 500, 2, single, 40, 100),
        (pp.WelchT(), baseline.welch_t, [300, 700], 1, 500, 2, single, 60, 100),
        (pp.HotellingUnpooled(), baseline.hotelling_unpooled, [300, 700], 15, 200, 135, single, 15, 30),
        (median, baseline.studentized_median(401, 401), [401, 401], 1, 500, 2, double, 50, 100),
    ]:
        X, groups = normal_groups(sizes, d)
        ours = fit_time(BootstrapPrepivot(statistic, n_bootstrap=n_bootstrap), X, groups)
        run = partial(baseline.bootstrap_prepivoted_pvalue, theirs, X[groups == 0], X[groups == 1])
        centre = np.median if statistic is median else np.mean
        # The baseline's cost is linear in the permutations.
        scipy = 20 * best_time(partial(run, n_permutations=49, n_bootstrap=n_bootstrap, centre=centre))
        name = f"bootstrap {statistic}, n = {len(X)}"
        print(
            f"{name:<58}{ours:>9.4f}{scipy:>10.3f}{scipy / ours:>7.1f}{must:>6}{aim:>5}"
            f"{share(ours, len(X), moments, n_bootstrap, rate):>7}"
        )
    X, groups = normal_groups([300, 700])
    ours = fit_time(pp.WelchT(), X, groups, 9999)
    scipy = best_time(lambda: baseline.plain_welch_pvalue(X[:300], X[300:], n_permutations=9999))
    print(
        f"{'plain WelchT(), 9,999 permutations, n = 1000':<58}{ours:>9.4f}{scipy:>10.3f}{scipy / ours:>7.1f}   2.5    4"
    )


def others(single: float, double: float) -> None:
    print(f"{'case, n = 1000':<66}{'groups':>7}{'columns':>8}{'ours, s':>9}{'share':>7}")
    two, four = [300, 700], [100, 200, 300, 400]

    def boot(statistic: Any, n: int = 200) -> Any:
        return BootstrapPrepivot(statistic, n_bootstrap=n)

    for name, statistic, sizes, d, moments, resamples, rate in [
        *((f"bootstrap {s}, 200", boot(s), four, 1, 2, 200, single) for s in (pp.AnovaF(), pp.TukeyKramer(), pp.WaldType())),
        ("bootstrap of a custom range, 200", boot(Range()), four, 1, 1, 200, double),
        ("bootstrap MaxAbsT(), 200", boot(pp.MaxAbsT()), two, 15, 30, 200, single),
        ("bootstrap WilksLambda(), 200", boot(pp.WilksLambda()), four, 10, 65, 200, double),
        *(
            (f"bootstrap {s}, 200", boot(s), four, 10, 65, 200, single)
            for s in (pp.PillaiTrace(), pp.LawleyHotellingTrace(), pp.RoyLargestRoot(), pp.WaldType())
        ),
        ("Gaussian MeanDifference(): normal", GaussianPrepivot(pp.MeanDifference()), two, 1, 0, 0, 0),
        ("Gaussian HotellingPooled(): weighted chi-square", GaussianPrepivot(pp.HotellingPooled()), two, 15, 0, 0, 0),
        ("Gaussian MaxAbsT(): 1000 draws", GaussianPrepivot(pp.MaxAbsT()), two, 15, 0, 0, 0),
        ("bootstrap, 500, after Gaussian MeanDifference()", boot(GaussianPrepivot(pp.MeanDifference()), 500), two, 1, 2, 500, single),
        ("bootstrap, 200, after Gaussian HotellingPooled()", boot(GaussianPrepivot(pp.HotellingPooled())), two, 15, 135, 200, double),
        ("bootstrap, 500, after Edgeworth", boot(pp.EdgeworthPrepivot(), 500), two, 1, 3, 500, double),
        ("double bootstrap WelchT(), 100 by 100", boot(boot(pp.WelchT(), 100), 100), two, 1, 2, 100 * 101, single),
    ]:  # fmt: skip
        ours = fit_time(statistic, *normal_groups(sizes, d))
        print(
            f"{name:<66}{len(sizes):>7}{d:>8}{ours:>9.4f}{share(ours, 1000, moments, resamples, rate) if rate else '':>7}"
        )


def designs() -> None:
    print(
        f"{'case, n = 1000':<36}{'free, s':>9}{'10 equal':>10}{'10 uneven':>11}{'250 strata':>12}{'pairs':>7}"
    )
    uneven = np.random.default_rng(0).integers(10, size=1000)
    for name, statistic, d, n_permutations in [
        ("plain WelchT(), 9,999", pp.WelchT(), 1, 9999),
        ("bootstrap WelchT()", BootstrapPrepivot(pp.WelchT()), 1, 999),
        (
            "bootstrap HotellingUnpooled()",
            BootstrapPrepivot(pp.HotellingUnpooled(), n_bootstrap=200),
            15,
            999,
        ),
        ("bootstrap studentized median", BootstrapPrepivot(pp.StudentizedMedianDifference()), 1, 999),
    ]:
        time = partial(fit_time, statistic, n_permutations=n_permutations)
        X, groups = normal_groups([300, 700], d)
        halves, rows = np.repeat([0, 1], 500), np.arange(1000)
        free = time(X, groups)
        equal, ragged = (time(X, groups, strata=strata) / free for strata in (rows % 10, uneven))
        small, paired = time(X, halves, strata=rows % 250) / free, time(X, halves, pairs=rows % 500) / free
        print(f"{name:<36}{free:>9.4f}{equal:>9.2f}x{ragged:>10.2f}x{small:>11.2f}x{paired:>6.2f}x")


def featurewise() -> None:
    classical = pp.FeaturewisePermutationTest(pp.MaxAbsT(), n_permutations=9999, random_state=0)
    X, groups = normal_groups([27, 11], 3051)
    ours = best_time(partial(classical.fit, X, groups))
    run = partial(baseline.plain_welch_pvalue, X[:27], X[27:])
    batch = min(
        (1, 2, 4, 8, 16, 64, 256), key=lambda b: best_time(partial(run, n_permutations=511, batch=b), 0)
    )
    scipy = best_time(partial(run, n_permutations=9999, batch=batch))
    print(
        f"maxT, 38 by 3,051, 9,999 permutations: {ours:.2f} s; SciPy at batch {batch}: {scipy:.2f} s; {scipy / ours:.1f}x"
    )
    wide, _ = normal_groups([27, 11], 30_000)
    seconds = best_time(partial(classical.fit, wide, groups))
    print(
        f"the same on 30,000 columns: {seconds:.2f} s; {seconds / ours:.1f} times as long, for 9.8 times the columns"
    )
    default = pp.FeaturewisePermutationTest(n_permutations=99, random_state=0)
    narrow, broad = (best_time(partial(default.fit, data, groups)) for data in (X, wide))
    print(
        f"prepivoted default, 99 permutations: {narrow:.2f} s and {broad:.2f} s; {broad / narrow:.1f} times as long"
    )


def main() -> None:
    restart_with({**ONE_THREAD, **STEADY_MEMORY})
    single, double = product_rate(np.float32), product_rate(np.float64)
    print(
        f"{describe_machine()}\nmatrix product: {single / 1e9:.0f} GFLOP/s single, {double / 1e9:.0f} double"
    )
    parts = {
        "baseline": partial(against_scipy, single, double),
        "others": partial(others, single, double),
        "designs": designs,
        "featurewise": featurewise,
    }
    for name in sys.argv[1:] or parts:
        print()
        parts[name]()


if __name__ == "__main__":
    main()
