"""Time the jobs that users wait for, each beside a plainer one, on one thread.

Usage: python benchmarks/waits.py [--output FOLDER] [PART ...]

The parts are default, intervals, screens, long, designs, studies, quantiles and growth. The rows make the manual's
table, waits.txt.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from rst import Row, csv_line, csv_table, save
from scipy import stats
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
    visits_in_two_arms,
)

import prepivot_sklearn as pp

#: None stands for the default test of the mean.
Statistic = pp.BaseStatistic | pp.BaseParameter | None
#: Enough that the permutations, and not the fixed cost of a fit, decide the time.
MANY = 9999


class Wait(NamedTuple):
    """A job, the plainer one that it is held to, the most that their ratio may be, and the goal."""

    name: str
    job: Job
    plainer_name: str
    plainer: Job
    at_most: float | None = None
    goal: float | None = None


class LogMean(pp.BaseParameter):
    def linearize(self, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = sample.mean(axis=-2, keepdims=True)
        return np.log(mean[..., 0, :]), sample / mean - 1


def fit(statistic: Statistic, *data: np.ndarray, n_permutations: int = 999, **design: np.ndarray) -> Job:
    test = pp.PermutationTest(statistic, n_permutations=n_permutations, random_state=0)
    return partial(test.fit, *data, **design)


def screen(statistic: Statistic, *data: np.ndarray, **options: object) -> Job:
    test = pp.FeaturewisePermutationTest(statistic, random_state=0, **options)
    return partial(test.fit, *data)


def default() -> Iterator[Wait]:
    for name, plain, data in [
        ("50 rows", pp.WelchT(), two_groups(50)),
        ("1,000 rows", pp.WelchT(), two_groups(1000)),
        ("four groups, 1,000 rows", pp.WaldType(), normal_groups([100, 200, 300, 400])),
    ]:
        yield Wait(
            f"default, {name}, {MANY:,} permutations",
            fit(None, *data, n_permutations=MANY),
            f"plain {type(plain).__name__}",
            fit(plain, *data, n_permutations=MANY),
            at_most=2,
            goal=1.2,
        )


def with_interval(fit_once: Job) -> None:
    """A fit keeps its interval, so each is timed with a new fit."""
    fit_once().confidence_interval()


def with_band(name: str, fit_once: Job) -> Wait:
    """A band may take as long as two fits."""
    return Wait(f"{name}, with its band", lambda: fit_once().confidence_intervals(), "the fit", fit_once, at_most=3)


def intervals() -> Iterator[Wait]:
    for n_rows in (50, 1000):
        one = fit(None, *two_groups(n_rows), n_permutations=MANY)
        name = f"a fit with its interval, {n_rows:,} rows, {MANY:,} permutations"
        yield Wait(name, partial(with_interval, one), "the fit", one, at_most=2.5, goal=1.5)


def screens() -> Iterator[Wait]:
    X, groups = normal_groups([27, 11], 3051)
    X[:27, :100] += 2
    classical = screen(pp.MaxAbsT(), X, groups)
    default_screen = screen(None, X, groups)
    yield Wait("default screen, 38 × 3,051", default_screen, "classical maxT", classical, at_most=15, goal=6)

    wider, _ = normal_groups([27, 11], 5000)
    wider[:27, :3] += 3
    by_fdr = screen(None, wider, groups, correction="fdr_bh", n_permutations=199_999)
    found = by_fdr().get_support(indices=True).tolist()
    yield Wait(f"FDR, 5,000 columns, 199,999 permutations; finds {found}", by_fdr, "that maxT", classical, at_most=30)

    yield with_band("that maxT", classical)
    yield with_band("that FDR screen", by_fdr)
    yield with_band("maxT of 0/1 columns", screen(pp.MaxAbsT(), X > 0, groups))
    steps, groups = normal_groups([20, 20], 300)
    yield with_band("40 curves of 300 points", screen(None, steps.cumsum(axis=1), groups))

    normal, groups = normal_groups([50, 50], 2000)
    counts = np.random.default_rng(0).poisson(0.1, normal.shape)
    name = "default screen, 100 × 2,000 rare counts"
    yield Wait(name, screen(None, counts, groups), "of normal columns", screen(None, normal, groups))


def long() -> Iterator[Wait]:
    data = two_groups(1_000_000)
    yield Wait("default, a million rows", fit(None, *data), "plain WelchT", fit(pp.WelchT(), *data), at_most=3)

    rng = np.random.default_rng(0)
    groups = np.repeat([0, 1], 5_000_000)
    events = (rng.random(len(groups)) < 0.02).astype(float)
    purchases = events * rng.lognormal(size=len(groups))
    for name, X in (("0/1", events), ("mostly zero", purchases)):
        by_scipy = partial(stats.ttest_ind, *np.split(X, 2))
        yield Wait(f"default, ten million rows, {name}", fit(None, X, groups), "ttest_ind", by_scipy, at_most=50)


def designs() -> Iterator[Wait]:
    logs, groups = normal_groups([500, 500])
    X = np.exp(logs)
    rows = np.arange(len(X))
    covariates = np.random.default_rng(1).normal(size=(len(X), 5))

    for name, job in [
        ("250 strata", fit(None, X, groups, strata=rows % 250)),
        ("500 pairs", fit(None, X, groups, pairs=rows % 500)),
        ("a ratio", fit(pp.Ratio(), np.c_[X, 1 + rows % 5], groups)),
    ]:
        yield Wait(name, job, "free design", fit(None, X, groups), at_most=4)

    adjusted = fit(None, X, groups, covariates=covariates, n_permutations=MANY)
    plain = fit(pp.WelchT(), X, groups, n_permutations=MANY)
    yield Wait(f"5 covariates, {MANY:,} permutations", adjusted, "plain WelchT", plain, at_most=10, goal=4)

    # The mean has short cuts of its own, so one's own parameter is held to a built-in one that is linearized too.
    for name, design in [
        ("free", {}),
        ("5 covariates", {"covariates": covariates}),
        ("50 clusters", {"clusters": rows // 20}),
    ]:
        own = fit(LogMean(), X, groups, **design)
        built_in = fit(pp.Variance(), X, groups, **design)
        yield Wait(f"a parameter of one's own, {name}", own, "the variance", built_in, at_most=2)

    small = fit(None, X, groups, clusters=rows // 20)
    large = fit(None, np.resize(X, 20_000), np.repeat([0, 1], 10_000), clusters=np.arange(20_000) // 400)
    yield Wait("50 clusters of 400 rows", large, "of 20 rows", small, at_most=2)

    # Each of the three terms is a test of the cells.
    factorial = partial(pp.FactorialPermutationTest(random_state=0).fit, X, np.c_[groups, rows % 3])
    of_cells = fit(None, X, 3 * groups + rows % 3)
    yield Wait("a 2 × 3 factorial, three terms", factorial, "one test of its cells", of_cells, at_most=4)


def studies() -> Iterator[Wait]:
    repeated = partial(pp.FactorialPermutationTest(random_state=0).fit, **visits_in_two_arms(200, 10))
    plain = fit(pp.WelchT(), *two_groups(2000))
    yield Wait("200 subjects × 10 visits, three terms", repeated, "plain WelchT, 2,000 rows", plain, at_most=5)

    # A slope shuffles its rows, as no test of groups does. peers.py holds one without covariates to coin's time.
    rng = np.random.default_rng(1)
    for n_rows in (50, 1000, 100_000):
        X, predictor = rng.normal(size=(2, n_rows))
        slope = fit(None, X, predictor=predictor, covariates=rng.normal(size=(n_rows, 2)))
        name = f"a slope with two covariates, {n_rows:,} rows"
        yield Wait(name, slope, "without them", fit(None, X, predictor=predictor), at_most=2)

    X, groups = normal_groups([150_000, 150_000])
    clusters = np.arange(len(X)) // 3
    adjusted = fit(None, X, groups, clusters=clusters, covariates=rng.normal(size=len(X)))
    unadjusted = fit(None, X, groups, clusters=clusters)
    yield Wait("100,000 clusters of 3 rows, with a covariate", adjusted, "without it", unadjusted, at_most=4)


def quantiles() -> Iterator[Wait]:
    for n_columns in (4, 15):
        data = normal_groups([300, 700], n_columns)
        name = f"default for medians, {n_columns} columns"
        yield Wait(name, fit(pp.Median(), *data), "for means", fit(None, *data), at_most=5)

    data = normal_groups([300, 700], 15)
    of_medians = fit(pp.BootstrapPrepivot(pp.MaxAbsT(pp.Median()), n_bootstrap=200), *data)
    of_means = fit(pp.BootstrapPrepivot(pp.MaxAbsT(), n_bootstrap=200), *data)
    yield Wait("bootstrap MaxAbsT of medians, 15 columns", of_medians, "of means", of_means, at_most=5)


def growth() -> Iterator[Wait]:
    """Ten times the data should take about ten times as long."""
    for name, statistic, n_rows in [
        ("default", None, 400),
        ("default", None, 100_000),
        ("bootstrap WelchT", pp.BootstrapPrepivot(pp.WelchT()), 10_000),
    ]:
        small = fit(statistic, *two_groups(n_rows))
        large = fit(statistic, *two_groups(10 * n_rows))
        yield Wait(f"{name}, {10 * n_rows:,} rows", large, f"{n_rows:,} rows", small, at_most=12)

    for name, statistic, count in [("classical maxT", pp.MaxAbsT(), 999), ("default screen", None, 39)]:
        small = screen(statistic, *normal_groups([27, 11], 3000), n_permutations=count)
        large = screen(statistic, *normal_groups([27, 11], 30_000), n_permutations=count)
        yield Wait(f"{name}, 30,000 columns, {count} permutations", large, "3,000 columns", small, at_most=12)


PARTS = {part.__name__: part for part in (default, intervals, screens, long, designs, studies, quantiles, growth)}


def measure(wait: Wait) -> Row:
    ours, plainer = best_times(wait.job, wait.plainer, seconds=1)
    return [wait.name, f"{ours:.3g}", wait.plainer_name, f"{plainer:.3g}", f"{ours / plainer:.2f}"]


def main() -> None:
    restart_with({**ONE_THREAD, **STEADY_MEMORY})
    request = read_command_line(__doc__, PARTS)
    header: Row = ["Job", "Seconds", "Held to", "Seconds", "Ratio"]
    print(describe_machine())
    print(csv_line([*header, "At most", "Goal"]))

    rows = [header]
    for name in request.parts:
        for wait in PARTS[name]():
            row = measure(wait)
            print(csv_line([*row, wait.at_most or "", wait.goal or ""]), flush=True)
            rows.append(row)
    save(request.output, "waits", csv_table(rows))


if __name__ == "__main__":
    main()
