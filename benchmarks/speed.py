"""Time whole fits on one thread, beside SciPy and beside the machine's matrix product.

Usage: python benchmarks/speed.py [--output FOLDER] [baseline] [others] [featurewise]

The rows that stand beside SciPy make the manual's table, speed.txt.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy_baseline as baseline
from rst import Row, csv_table, save
from timing import (
    ONE_THREAD,
    STEADY_MEMORY,
    Job,
    best_times,
    describe_machine,
    normal_groups,
    read_command_line,
    restart_with,
    two_groups,
)

import prepivot_sklearn as pp

#: The statistic is evaluated on 999 permutations, and on the data as they are.
EVALUATIONS = 1000
#: A bootstrap by SciPy costs the same in every evaluation, so this many are timed, and the time is scaled up.
BASELINE_EVALUATIONS = 50
PLAIN_PERMUTATIONS = 9999


class Rates(NamedTuple):
    """The floating-point operations a second of the machine's matrix product, in each precision."""

    single: float
    double: float


class Race(NamedTuple):
    """A fit beside SciPy's: how many times as fast it ``must`` be, and the ``aim``."""

    name: str
    ours: float
    scipy: float
    must: float | None = None
    aim: float | None = None
    share: str = ""

    def cells(self) -> Row:
        return [self.name, f"{self.ours:.3g}", f"{self.scipy:.3g}", f"{self.scipy / self.ours:.1f}", self.share]

    def line(self) -> str:
        figures = f"{self.ours:>9.4f}{self.scipy:>10.3f}{self.scipy / self.ours:>7.1f}"
        return f"{self.name:<58}{figures}{self.must:>6}{self.aim:>5}{self.share:>7}"


class Case(NamedTuple):
    """A statistic on normal groups. ``products`` is its moments times its resamples, multiplied at ``rate``."""

    name: str
    statistic: pp.BaseStatistic
    sizes: list[int]
    n_columns: int
    products: int = 0
    rate: float = 0.0

    def share(self, seconds: float) -> str:
        """The time that the bootstrap's products alone would take, as a share of the fit's."""
        if not self.products:
            return ""
        operations = 2 * EVALUATIONS * sum(self.sizes) * self.products
        return f"{operations / self.rate / seconds:.0%}"


class Range(pp.BaseStatistic):
    def compute(self, groups: pp.Groups) -> np.ndarray:
        return np.ptp(groups.estimate[..., 0], axis=-1)


def product_rate(dtype: type) -> float:
    matrix = np.ones((1500, 1500), dtype)
    (seconds,) = best_times(lambda: matrix @ matrix, seconds=1)
    return 2 * len(matrix) ** 3 / seconds


def fitter(statistic: pp.BaseStatistic, X: np.ndarray, groups: np.ndarray, n_permutations: int = 999) -> Job:
    test = pp.PermutationTest(statistic, n_permutations=n_permutations, random_state=0)
    return partial(test.fit, X, groups)


def bootstrap(statistic: pp.BaseStatistic, n_bootstrap: int = 200) -> pp.BootstrapPrepivot:
    return pp.BootstrapPrepivot(statistic, n_bootstrap=n_bootstrap)


def bootstrap_race(
    case: Case,
    theirs: Callable[..., np.ndarray],
    *,
    must: float,
    aim: float,
    centre: Callable[..., np.ndarray] = np.mean,
) -> Race:
    X, groups = normal_groups(case.sizes, case.n_columns)
    by_scipy = partial(
        baseline.bootstrap_prepivoted_pvalue,
        theirs,
        X[groups == 0],
        X[groups == 1],
        n_permutations=BASELINE_EVALUATIONS - 1,
        n_bootstrap=case.statistic.n_bootstrap,
        centre=centre,
    )
    ours, scipy = best_times(fitter(case.statistic, X, groups), by_scipy)
    scipy *= EVALUATIONS / BASELINE_EVALUATIONS
    return Race(f"{case.name}, n = {len(X)}", ours, scipy, must, aim, case.share(ours))


def plain_race(n_rows: int, *, must: float, aim: float) -> Race:
    X, groups = two_groups(n_rows)
    by_scipy = partial(baseline.plain_welch_pvalue, X[groups == 0], X[groups == 1], n_permutations=PLAIN_PERMUTATIONS)
    ours, scipy = best_times(fitter(pp.WelchT(), X, groups, PLAIN_PERMUTATIONS), by_scipy)
    return Race(f"plain WelchT(), {PLAIN_PERMUTATIONS:,} permutations, n = {n_rows}", ours, scipy, must, aim)


def races(rates: Rates) -> Iterator[Race]:
    welch = bootstrap(pp.WelchT(), 500)
    case = Case("bootstrap WelchT()", welch, [15, 35], 1, 2 * 500, rates.single)
    yield bootstrap_race(case, baseline.welch_t, must=60, aim=100)
    yield bootstrap_race(case._replace(sizes=[300, 700]), baseline.welch_t, must=80, aim=150)

    hotelling = bootstrap(pp.HotellingUnpooled())
    case = Case("bootstrap HotellingUnpooled()", hotelling, [300, 700], 15, 135 * 200, rates.single)
    yield bootstrap_race(case, baseline.hotelling_unpooled, must=28, aim=45)

    median = bootstrap(pp.StudentizedMedianDifference(), 500)
    case = Case("bootstrap StudentizedMedianDifference()", median, [401, 401], 1, 2 * 500, rates.double)
    yield bootstrap_race(case, baseline.studentized_median(*case.sizes), must=73, aim=100, centre=np.median)

    yield plain_race(50, must=3.5, aim=10)
    yield plain_race(1000, must=3.5, aim=10)


def against_scipy(rates: Rates) -> list[Race]:
    print(f"{'case':<58}{'ours, s':>9}{'SciPy, s':>10}{'ratio':>7}{'must':>6}{'aim':>5}{'share':>7}")
    finished = []
    for race in races(rates):
        print(race.line(), flush=True)
        finished.append(race)
    return finished


def other_cases(rates: Rates) -> Iterator[Case]:
    two = [300, 700]
    four = [100, 200, 300, 400]
    for statistic in (pp.AnovaF(), pp.TukeyKramer(), pp.WaldType()):
        yield Case(f"bootstrap {statistic}", bootstrap(statistic), four, 1, 2 * 200, rates.single)
    yield Case("bootstrap of a custom range", bootstrap(Range()), four, 1, 200, rates.double)
    yield Case("bootstrap MaxAbsT()", bootstrap(pp.MaxAbsT()), two, 15, 30 * 200, rates.single)
    yield Case("bootstrap WilksLambda()", bootstrap(pp.WilksLambda()), four, 10, 65 * 200, rates.double)
    for statistic in (pp.PillaiTrace(), pp.LawleyHotellingTrace(), pp.RoyLargestRoot(), pp.WaldType()):
        yield Case(f"bootstrap {statistic}", bootstrap(statistic), four, 10, 65 * 200, rates.single)

    difference = pp.GaussianPrepivot(pp.MeanDifference())
    hotelling = pp.GaussianPrepivot(pp.HotellingPooled())
    yield Case("Gaussian MeanDifference(): normal", difference, two, 1)
    yield Case("Gaussian HotellingPooled(): weighted chi-square", hotelling, two, 15)
    yield Case("Gaussian MaxAbsT(): 1000 draws", pp.GaussianPrepivot(pp.MaxAbsT()), two, 15)
    yield Case("bootstrap after Gaussian MeanDifference()", bootstrap(difference), two, 1, 2 * 200, rates.single)
    yield Case("bootstrap after Gaussian HotellingPooled()", bootstrap(hotelling), two, 15, 135 * 200, rates.double)
    yield Case("bootstrap after Edgeworth", bootstrap(pp.EdgeworthPrepivot()), two, 1, 3 * 200, rates.double)

    twice = bootstrap(bootstrap(pp.WelchT(), 100), 100)
    yield Case("double bootstrap WelchT(), 100 by 100", twice, two, 1, 2 * 100 * 101, rates.single)


def others(rates: Rates) -> list[Race]:
    """These have no counterpart in SciPy, so they add no race."""
    print(f"{'case, n = 1000, 200 resamples':<52}{'groups':>7}{'columns':>8}{'ours, s':>9}{'share':>7}")
    for case in other_cases(rates):
        X, groups = normal_groups(case.sizes, case.n_columns)
        (seconds,) = best_times(fitter(case.statistic, X, groups), seconds=1)
        shape = f"{len(case.sizes):>7}{case.n_columns:>8}"
        print(f"{case.name:<52}{shape}{seconds:>9.4f}{case.share(seconds):>7}", flush=True)
    return []


def featurewise() -> list[Race]:
    X, groups = normal_groups([27, 11], 3051)
    classical = pp.FeaturewisePermutationTest(pp.MaxAbsT(), n_permutations=PLAIN_PERMUTATIONS, random_state=0)
    by_scipy = partial(baseline.plain_welch_pvalue, X[:27], X[27:])

    batches = (1, 2, 4, 8, 16, 64, 256)
    trials = [partial(by_scipy, n_permutations=511, batch=batch) for batch in batches]
    best_batch = batches[np.argmin(best_times(*trials))]

    at_its_best = partial(by_scipy, n_permutations=PLAIN_PERMUTATIONS, batch=best_batch)
    ours, scipy = best_times(partial(classical.fit, X, groups), at_its_best)
    name = f"maxT, 38 by 3,051, {PLAIN_PERMUTATIONS:,} permutations"
    print(f"{name}: {ours:.2f} s")
    print(f"SciPy at its best batch, {best_batch}: {scipy:.2f} s, {scipy / ours:.1f} times as long")
    return [Race(name, ours, scipy)]


def main() -> None:
    restart_with({**ONE_THREAD, **STEADY_MEMORY})
    request = read_command_line(__doc__, ("baseline", "others", "featurewise"))
    rates = Rates(product_rate(np.float32), product_rate(np.float64))
    product = f"matrix product: {rates.single / 1e9:.0f} GFLOP/s single, {rates.double / 1e9:.0f} double"
    print(f"{describe_machine()}\n{product}")

    parts = {"baseline": partial(against_scipy, rates), "others": partial(others, rates), "featurewise": featurewise}
    rows: list[Row] = [["Case", "Ours, s", "SciPy, s", "Ratio", "Share"]]
    for name in request.parts:
        print()
        rows += [race.cells() for race in parts[name]()]
    save(request.output, "speed", csv_table(rows, f"Measured on {describe_machine()}; {product}."))


if __name__ == "__main__":
    main()
