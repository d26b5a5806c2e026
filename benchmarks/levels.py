"""Level and power of what goes beyond the paper: designs, other parameters, intervals and screens.

Usage: python benchmarks/levels.py [--size 1.0] [--jobs -1] [--output FOLDER] [PART ...]

Unless a table says otherwise, a cell is the rejection rate at 5% of a true null hypothesis, then of a false one.
The output is reStructuredText; docs/tables/ holds the last full run.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import scenarios
from joblib import Parallel, delayed
from scenarios import Derived, Generator, correlated, purchases, ratings, skewed, stack
from scipy import stats
from tables import csv_table, level_and_power, run, scaled, test

import prepivot_sklearn as pp
from prepivot_sklearn.datasets import make_behrens_fisher, make_multivariate

Rows = Iterator[list[Any]]


def averaged(trial: Callable[[Generator], Any], count: int, args: Any) -> np.ndarray:
    """The mean of what a trial returns, over seeds, leaving out NaN."""

    def quietly(seed: int) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return trial(np.random.default_rng(seed))

    found = np.ma.masked_invalid(Parallel(args.jobs)(delayed(quietly)(seed) for seed in range(scaled(count, args))))
    return found.mean(axis=0).filled(np.nan)


def ignoring(one: Any, change: Callable[..., Any] = lambda X, groups: (X, groups)) -> Derived:
    """A test that is not told of the design, on data that may be changed to suit."""
    return Derived(lambda X, groups, seed, **_: one.set_params(random_state=seed).fit(*change(X, groups)).pvalue_)


def interaction_f(X: np.ndarray, factors: np.ndarray, seed: int, **_: Any) -> float:
    """The classical F test of the last term, for independent rows of equal variance."""
    cells = np.unique(factors, axis=0, return_inverse=True)[1].ravel()
    margins = factors.T if factors.shape[1] > 1 else [0 * cells]
    designs = np.eye(cells.max() + 1)[cells], np.hstack([np.eye(m.max() + 1)[m] for m in margins])
    (full, rank), (less, lower) = (
        (np.sum((X - D @ np.linalg.lstsq(D, X, rcond=None)[0]) ** 2), np.linalg.matrix_rank(D)) for D in designs
    )
    return stats.f.sf((less - full) / (rank - lower) / (full / (len(X) - rank)), rank - lower, len(X) - rank)


def designs(args: Any) -> Rows:
    factorial, trend = pp.FactorialPermutationTest(test()), pp.LinearContrast([-3, -1, 1, 3])
    small_sample = partial(pp.BootstrapPrepivot, n_bootstrap="auto", small_sample=True)
    per_row, classical = ignoring(test(), lambda X, groups: (X[:, 0] / X[:, 1], groups)), Derived(interaction_f)
    unaware, by_row, visits = ignoring(test()), ignoring(test(pp.WelchT())), scenarios.visits
    student = Derived(lambda X, *_: stats.ttest_1samp(X, 0).pvalue)
    yield ["Design", "The other analysis", "data sets", "its rates", "ours"]
    for name, sampler, other, theirs, ours in [
        ("Covariates with unequal slopes, 20 and 60 rows", scenarios.unequal_slopes, "no covariates", unaware, test()),
        ("0/1 with a baseline, 150 and 150", scenarios.conversions, "no covariates", unaware, test()),
        ("8 wide and 16 narrow clusters", scenarios.few_clusters, "rows as units", by_row, test()),
        ("Ratings in 20 and 20 clusters", scenarios.clustered_ratings, "rows as units", by_row, test()),
        ("A skewed ratio, 30 and 90 users", scenarios.spend_per_visit, "mean of ratios", per_row, test(pp.Ratio())),
        ("3 confounding strata, 160 skewed rows", scenarios.confounded_strata, "no strata", unaware, test()),
        ("30 pairs, skewed differences", scenarios.skewed_pairs, "no pairs", unaware, test()),
        ("One sample of 30, skewed", scenarios.skewed_sample, "Student's t", student, test(one_sample=True)),
        ("A trend over 4 doses, skewed", scenarios.bent_doses, "any difference", test(), test(small_sample(trend))),
        ("2 × 3 interaction, 110 skewed rows", scenarios.skewed_cells, "classical F", classical, factorial),
        ("4 visits of 20 subjects, skewed", partial(visits, [20]), "F, no subjects", classical, factorial),
        ("Group × visit, 12 and 24 subjects", partial(visits, [12, 24]), "F, no subjects", classical, factorial),
    ]:  # fmt: skip
        yield [name, other, *level_and_power([theirs, ours], sampler, (1000, 200), args)]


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


def with_effect(parameter: Any, effect: float, rng: Generator) -> Any:
    X, groups = equal_parameter(parameter, rng)
    first = groups == 0
    if isinstance(parameter, pp.Correlation):
        X[first, 1] += 0.6 * effect * X[first, 0]
    else:
        X[first] = X[first] * (1 + 0.5 * effect) if isinstance(parameter, pp.Variance) else X[first] + effect
    return X, groups


def parameters(args: Any) -> Rows:
    yield ["", "data sets", "difference", "studentized", "our default"]
    for one in (pp.Median(), pp.Quantile(0.8), pp.TrimmedMean(), pp.Variance(), pp.Correlation()):
        tests = [test(pp.Difference(one)), test(pp.StudentizedDifference(one)), test(one)]
        yield [f"``{one}``", *level_and_power(tests, partial(with_effect, one), (400, 100), args)]


def proportions(args: Any) -> Rows:
    """Coverage of the 95% interval, summed over every table of counts: the least over all rates, and at some."""
    rates, shown = np.linspace(0.01, 0.99, 99), [(0.02, 0.02), (0.1, 0.1), (0.2, 0.02), (0.5, 0.3), (0.97, 0.03)]
    yield ["Rows", *(f"{a:g} and {b:g}" for a, b in shown), "least of 99 × 99 rates"]

    def interval(sizes: tuple[int, int], counts: tuple[int, int]) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            data = stack(*(np.arange(n) < x for n, x in zip(sizes, counts, strict=True)))
            return pp.PermutationTest(random_state=sum(counts)).fit(*data).confidence_interval()

    for sizes in ((5, 5), (15, 15), (10, 40)):
        tables = np.array(list(product(*(range(n + 1) for n in sizes))))
        low, high = np.transpose(Parallel(args.jobs)(delayed(interval)(sizes, counts) for counts in tables))
        first, second = (stats.binom.pmf(tables[:, g], sizes[g], rates[:, None]) for g in (0, 1))
        truth = (rates[:, None] - rates)[..., None]
        coverage = (first[:, None] * second * ((low <= truth) & (truth <= high))).sum(axis=-1)
        cells = [coverage[round(100 * a) - 1, round(100 * b) - 1] for a, b in shown]
        yield [f"{sizes[0]} and {sizes[1]}", *(f"{c:.3f}" for c in [*cells, coverage.min()])]


def covers(sampler: Callable[..., Any], truth: float, rng: Generator) -> list[float]:
    X, groups, *design = sampler(rng)
    try:
        low, high = (
            pp.PermutationTest(n_permutations=199, random_state=rng)
            .fit(X, groups, **dict(*design))
            .confidence_interval()
        )
    except ValueError:
        return [1, np.nan, np.nan]
    return [0, low <= truth <= high, high - low]


def intervals(args: Any) -> Rows:
    def rated(n: int, first: list[float], second: list[float]) -> Any:
        return lambda rng: stack(ratings(rng, n, first), ratings(rng, n, second)), np.subtract(
            first, second
        ) @ np.arange(5)

    def spent(n: int, first: float, second: float) -> Any:
        return lambda rng: stack(purchases(rng, n, first), purchases(rng, n, second)), (first - second) * np.exp(0.5)

    def paired(rng: Generator) -> Any:
        return *stack(rng.random(60) < 0.15, rng.random(60) < 0.1), {"pairs": np.tile(np.arange(60), 2)}

    central, high = [0.05, 0.2, 0.5, 0.2, 0.05], [0.02, 0.03, 0.1, 0.3, 0.55]
    yield ["", "data sets", "refused", "coverage of the rest", "mean width"]
    for name, (sampler, truth) in {
        "opposite skews, 15 and 35 rows": (lambda rng: make_behrens_fisher(random_state=rng), 0),
        "ratings, 15 and 15": rated(15, high, central),
        "ratings, 50 and 50": rated(50, high, central),
        "purchases by 5% and 3% of 100": spent(100, 0.05, 0.03),
        "purchases by 20% and 5% of 100": spent(100, 0.2, 0.05),
        "purchases by 10% and 5% of 400": spent(400, 0.1, 0.05),
        "0/1 in 60 pairs, 15% and 10%": (paired, 0.05),
    }.items():
        refused, coverage, width = averaged(partial(covers, sampler, truth), 200, args)
        yield [name, scaled(200, args), f"{refused:.2f}", f"{coverage:.3f}", f"{width:.2f}"]


def normal_columns(n: int, rng: Generator) -> Any:
    return stack(2 * rng.normal(size=(3 * n // 10, 15)), correlated(rng, 7 * n // 10, 15, 0.8))


def screened(sampler: Callable[..., Any], n_real: int, effect: float, options: dict[str, Any], rng: Generator) -> Any:
    """For the plain test and the default: any false discovery, their share, and the share of real columns found."""
    X, groups = sampler(rng)
    X[groups == 0, :n_real] += effect
    rows = []
    for statistic in (pp.MaxAbsT(), None):
        found = pp.FeaturewisePermutationTest(statistic, random_state=rng, **options).fit(X, groups).get_support()
        rows.append([found[n_real:].any(), found[n_real:].sum() / max(found.sum(), 1), found[:n_real].mean()])
    return rows


def featurewise(args: Any) -> Rows:
    def wide(noise: Callable[..., Any], rng: Generator) -> Any:
        return stack(2 * noise(rng, (11, 300)), noise(rng, (27, 300)))

    yield ["Familywise error / power", "data sets", "classical maxT", "our default"]
    for name, count, sampler, effect in [
        ("15 normal columns, 40 rows", 600, partial(normal_columns, 40), 3),
        ("15 normal columns, 150 rows", 400, partial(normal_columns, 150), 1.2),
        ("15 log-normal against normal, 40 rows", 600, lambda rng: make_multivariate(40, random_state=rng), 3),
        ("15 log-normal against normal, 150 rows", 600, lambda rng: make_multivariate(150, random_state=rng), 1.5),
        ("15 log-normal against normal, 500 rows", 300, lambda rng: make_multivariate(500, random_state=rng), 0.8),
        (
            "300 normal columns, 11 wide and 27 narrow rows",
            150,
            partial(wide, lambda rng, size: rng.normal(size=size)),
            5,
        ),
        ("300 skewed columns, 11 wide and 27 narrow rows", 150, partial(wide, skewed), 5),
    ]:
        rates = averaged(partial(screened, sampler, 3, effect, {"n_permutations": 99}), count, args)
        yield [name, scaled(count, args), *(f"{error:.3f} / {power:.2f}" for error, _, power in rates)]


def fdr(args: Any) -> Rows:
    options = {"correction": "fdr_bh", "n_permutations": 1999, "stop_after": 10}
    yield ["False discovery rate / power", "data sets", "Welch's t", "our default"]
    for name, sampler, effect in [
        (
            "normal, correlated",
            lambda rng: stack(2 * correlated(rng, 20, 100, 0.5), correlated(rng, 40, 100, 0.5)),
            1.8,
        ),
        ("skewed", lambda rng: stack(2 * skewed(rng, (20, 100)), skewed(rng, (40, 100))), 1.8),
        (
            "sparse, 10% and 20% of rows",
            lambda rng: stack(2 * purchases(rng, (100, 100), 0.1), purchases(rng, (200, 100), 0.2)),
            0.7,
        ),
    ]:
        rates = averaged(partial(screened, sampler, 10, effect, options), 400, args)
        yield [name, scaled(400, args), *(f"{share:.3f} / {power:.2f}" for _, share, power in rates)]


def null_and_real_pairs(noise: Callable[..., Any], rng: Generator) -> Any:
    X, groups = stack(4 * noise(rng, 10), 2 * noise(rng, 20), noise(rng, 40), 1.2 + noise(rng, 20))
    rows = []
    for statistic in (pp.MeanDifference(), None):
        one = pp.PairwisePermutationTest(statistic, n_permutations=1199, stop_after=30, random_state=rng).fit(X, groups)
        found = dict(zip(one.pairs_, one.adjusted_pvalues_ <= 0.05, strict=True))
        rows.append([any(found[pair] for pair in found if 3 not in pair), found[2, 3]])
    return rows


def pairwise(args: Any) -> Rows:
    yield ["Familywise error / power", "data sets", "mean difference", "our default"]
    for name, noise in (("normal", lambda rng, n: rng.normal(size=n)), ("skewed", skewed)):
        rates = averaged(partial(null_and_real_pairs, noise), 200, args)
        yield [name, scaled(200, args), *(f"{error:.3f} / {power:.2f}" for error, power in rates)]


PARTS = {f.__name__: f for f in (designs, parameters, proportions, intervals, featurewise, fdr, pairwise)}

if __name__ == "__main__":
    run(__doc__, PARTS, lambda rows, args: csv_table(rows(args)))
