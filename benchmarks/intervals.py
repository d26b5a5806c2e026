"""Coverage and width of the default's intervals and bands, and tests of equivalence, beside Welch's.

Usage: python benchmarks/intervals.py [--size 1.0] [--jobs -1] [--output FOLDER] [PART ...]

Intervals are at 95%, and a width is the median over the data sets. The output is reStructuredText; docs/tables/ holds
the last run.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import classical
import numpy as np
from numpy.random import Generator
from rst import Row, csv_table
from scipy import stats
from shapes import (
    CENTRAL,
    HIGH,
    LOGNORMAL_MEAN,
    STARS,
    Sampler,
    Shape,
    Study,
    correlated,
    events,
    lognormal,
    normal,
    purchases,
    ratings,
    skewed,
    stack,
)
from tables import ALPHA, FEW_PERMUTATIONS, Counts, Options, comparison, repeated, results_of, run, test

import prepivot_sklearn as pp
from prepivot_sklearn.datasets import make_behrens_fisher

METHODS = ("permutation", "formula")


class Source(NamedTuple):
    """How to draw one group, and its true mean."""

    draw: Callable[[Generator], np.ndarray]
    mean: float


class Population(NamedTuple):
    """How to draw a study, and the true value that its interval should hold."""

    draw: Callable[[Generator], Study]
    truth: float | np.ndarray


def shaped(shape: Shape, n_rows: int, mean: float = 0, spread: float = 1) -> Source:
    return Source(lambda rng: mean + spread * shape(rng, n_rows), mean)


def rated(n_rows: int, chances: np.ndarray) -> Source:
    return Source(lambda rng: ratings(rng, n_rows, chances), STARS @ chances)


def counted(n_rows: int, mean: float) -> Source:
    return Source(lambda rng: rng.poisson(mean, n_rows), mean)


def buying(n_rows: int, rate: float) -> Source:
    return Source(lambda rng: purchases(rng, n_rows, rate), rate * LOGNORMAL_MEAN)


def converting(n_rows: int, rate: float) -> Source:
    return Source(lambda rng: events(rng, n_rows, rate), rate)


def difference(first: Source, second: Source) -> Population:
    return Population(lambda rng: stack(first.draw(rng), second.draw(rng)), first.mean - second.mean)


def ratio(first: Source, second: Source) -> Population:
    return difference(first, second)._replace(truth=first.mean / second.mean)


def opposite_skews(rng: Generator) -> Study:
    X, groups = make_behrens_fisher(random_state=rng)
    return Study(X.ravel(), groups, {})


def varied(population: Population, rng: Generator) -> Study:
    """Data in which nothing varies have no interval by any method, so they are drawn again."""
    while True:
        study = population.draw(rng)
        if np.ptp(study.X) > 0:
            return study


def coverage_and_width(low: np.ndarray, high: np.ndarray, truth: float | np.ndarray) -> str:
    """The ends are (data sets, columns). A data set is covered if every column is."""
    covered = ((low <= truth) & (truth <= high)).all(axis=1)
    width = np.median(np.mean(high - low, axis=1))
    return f"{covered.mean():.3f} / {width:.3g}"


def cells_of(ends: np.ndarray, truth: float | np.ndarray) -> Row:
    """The count of data sets, and a cell for each method. ``ends`` is (data sets, methods, 2) or has columns last."""
    by_column = ends.reshape(*ends.shape[:3], -1)
    by_method = np.moveaxis(by_column, 0, 2)
    return [len(ends), *(coverage_and_width(low, high, truth) for low, high in by_method)]


def intervals_of_difference(population: Population, rng: Generator) -> list[tuple[float, float]]:
    X, groups, _ = varied(population, rng)
    fitted = pp.PermutationTest(random_state=rng).fit(X, groups)
    ours = [fitted.confidence_interval(method=method) for method in METHODS]
    return [classical.welch_estimate(X, groups).interval(), *ours]


def intervals(options: Options) -> str:
    populations = {
        "normal, 10 and 10 rows": difference(shaped(normal, 10, mean=1), shaped(normal, 10)),
        "normal, 5 wide and 15": difference(shaped(normal, 5, mean=3, spread=4), shaped(normal, 15)),
        "opposite skews, 15 and 35": Population(opposite_skews, 0),
        "log-normal, 20 wide and 20": difference(shaped(lognormal, 20, mean=1, spread=3), shaped(lognormal, 20)),
        "ratings, 15 and 15": difference(rated(15, HIGH), rated(15, CENTRAL)),
        "counts of 0.3 and 0.1, 20 and 20": difference(counted(20, 0.3), counted(20, 0.1)),
        "purchases by 5% and 3% of 100": difference(buying(100, 0.05), buying(100, 0.03)),
        "purchases by 20% and 5% of 100": difference(buying(100, 0.2), buying(100, 0.05)),
        "purchases by 10% of 30 and 2% of 300": difference(buying(30, 0.1), buying(300, 0.02)),
    }
    rows: list[Row] = [["Coverage / width", "data sets", "Welch's interval", "our default", "its formula alone"]]
    for name, population in populations.items():
        ends = repeated(partial(intervals_of_difference, population), 700, options)
        rows.append([name, *cells_of(ends, population.truth)])
    return csv_table(rows)


def delta_interval(X: np.ndarray, groups: np.ndarray) -> tuple[float, float]:
    """Welch's interval of the ratio's first-order expansion."""
    first, second = classical.means_of(X, groups).value
    if second == 0:
        return -np.inf, np.inf
    expansion = classical.welch_estimate(X, groups, (1 / second, -first / second**2))
    return expansion._replace(value=first / second).interval()


def intervals_of_ratio(population: Population, rng: Generator) -> list[tuple[float, float]]:
    X, groups, _ = varied(population, rng)
    fitted = pp.PermutationTest(random_state=rng).fit(X, groups)
    return [delta_interval(X, groups), fitted.confidence_interval(relative=True)]


def relative(options: Options) -> str:
    populations = {
        "normal, 10 and 10 rows": ratio(shaped(normal, 10, mean=6), shaped(normal, 10, mean=4)),
        "exponential, 20 and 20": ratio(shaped(skewed, 20, mean=2, spread=2), shaped(skewed, 20, mean=1)),
        "0/1, 15% and 10% of 200": ratio(converting(200, 0.15), converting(200, 0.1)),
        "purchases by 15% and 10% of 300": ratio(buying(300, 0.15), buying(300, 0.1)),
        "purchases by 4% and 2% of 300": ratio(buying(300, 0.04), buying(300, 0.02)),
    }
    rows: list[Row] = [["A ratio: coverage / width", "data sets", "delta method", "our default", "ours is unbounded"]]
    for name, population in populations.items():
        ends = repeated(partial(intervals_of_ratio, population), 400, options)
        is_unbounded = np.isinf(ends[:, -1]).any(axis=1)
        rows.append([name, *cells_of(ends, population.truth), f"{is_unbounded.mean():.0%}"])
    return csv_table(rows)


#: Each scenario of equivalence is scaled so that its margins are this far on either side of zero.
MARGIN = 1.0


def from_margin(first: Source, second: Source, side: int = 1) -> Sampler:
    """Groups of equal means. Under the null hypothesis the first is moved to the upper margin, or to the lower."""

    def sampler(effect: float, rng: Generator) -> Study:
        return stack(first.draw(rng) + side * MARGIN * (1 - effect), second.draw(rng))

    return sampler


def fewer_purchases(effect: float, rng: Generator) -> Study:
    """Under the null hypothesis 20% buy against 10%, which is worth one margin. Else 10% buy in both groups."""
    worth = MARGIN / (0.1 * LOGNORMAL_MEAN)
    return stack(worth * purchases(rng, 400, 0.2 - 0.1 * effect), worth * purchases(rng, 400, 0.1))


def two_one_sided_tests(X: np.ndarray, groups: np.ndarray) -> float:
    estimate = classical.welch_estimate(X, groups)
    return max(estimate.right_tail(-MARGIN), 1 - estimate.right_tail(MARGIN))


def equivalence(options: Options) -> str:
    wide_and_skewed = shaped(skewed, 20, spread=1.4)
    narrow = shaped(skewed, 40, spread=0.5)
    samplers = {
        "normal, 18 and 18 rows": from_margin(shaped(normal, 18), shaped(normal, 18)),
        "normal, 8 wide and 24": from_margin(shaped(normal, 8, spread=0.85), shaped(normal, 24, spread=0.2)),
        "skewed, 20 wide and 40, at the upper margin": from_margin(wide_and_skewed, narrow),
        "the same, at the lower margin": from_margin(wide_and_skewed, narrow, side=-1),
        "purchases by 10% of 400; 20% at the margin": fewer_purchases,
    }
    ours = test(alternative="equivalence", null_value=(-MARGIN, MARGIN))
    tests = {"Welch's two one-sided tests": two_one_sided_tests, "our default": ours}
    return comparison("Equivalence shown: at a margin / at zero", tests, samplers, Counts(1000, 200), options)


def interval_of_counts(sizes: tuple[int, int], counts: tuple[int, int]) -> tuple[float, float]:
    X, groups, _ = stack(*(np.arange(n_rows) < count for n_rows, count in zip(sizes, counts, strict=True)))
    return pp.PermutationTest(random_state=sum(counts)).fit(X, groups).confidence_interval()


def exact_coverage(sizes: tuple[int, int], percents: np.ndarray, options: Options) -> np.ndarray:
    """For each rate of the first group and each of the second, summed over every table of counts."""
    counts = np.array(list(product(*(range(n_rows + 1) for n_rows in sizes))))
    low, high = results_of(partial(interval_of_counts, sizes), counts, options).T
    rates = percents[:, None] / 100
    first_chances = stats.binom.pmf(counts[:, 0], sizes[0], rates)
    second_chances = stats.binom.pmf(counts[:, 1], sizes[1], rates)
    truth = rates[:, None] - rates
    covered = (low <= truth) & (truth <= high)
    return np.sum(first_chances[:, None] * second_chances * covered, axis=-1)


def proportions(options: Options) -> str:
    percents = np.arange(1, 100)
    shown = [(2, 2), (10, 10), (20, 2), (50, 30), (97, 3)]
    rows: list[Row] = [["Rows", *(f"{first}% and {second}%" for first, second in shown), "least of 99 × 99 rates"]]
    for sizes in ((5, 5), (15, 15), (10, 40)):
        coverage = exact_coverage(sizes, percents, options)
        figures = [*(coverage[first - 1, second - 1] for first, second in shown), coverage.min()]
        rows.append([f"{sizes[0]} and {sizes[1]}", *(f"{figure:.3f}" for figure in figures)])
    return csv_table(rows)


#: The true differences of a band's columns: none in the first half, and then a bump.
CURVE = np.r_[np.zeros(20), np.hanning(20)]


def curves(shape: Shape, sizes: tuple[int, int], first_spread: float, correlation: float) -> Population:
    def draw(rng: Generator) -> Study:
        first, second = (correlated(rng, n_rows, len(CURVE), correlation, shape) for n_rows in sizes)
        return stack(first_spread * first + CURVE, second)

    return Population(draw, CURVE)


def sparse_curves(rng: Generator) -> Study:
    size = (100, len(CURVE))
    return stack(purchases(rng, size, 0.2), purchases(rng, size, 0.1))


def bands_of(population: Population, rng: Generator) -> list[tuple[np.ndarray, np.ndarray]]:
    X, groups, _ = population.draw(rng)
    screen = pp.FeaturewisePermutationTest(n_permutations=FEW_PERMUTATIONS, random_state=rng).fit(X, groups)
    ours = [screen.confidence_intervals(method=method) for method in METHODS]
    by_bonferroni = classical.welch_estimate(X, groups).interval(1 - ALPHA / X.shape[1])
    return [by_bonferroni, *((band["low"], band["high"]) for band in ours)]


def bands(options: Options) -> str:
    populations = {
        "normal, independent, 20 and 20 rows": curves(normal, (20, 20), 1, 0),
        "normal, correlation 0.9, 20 and 20": curves(normal, (20, 20), 1, 0.9),
        "normal, correlation 0.5, 10 wide and 30": curves(normal, (10, 30), 2, 0.5),
        "skewed, independent, 20 wide and 40": curves(skewed, (20, 40), 2, 0),
        "skewed, correlation 0.9, 20 wide and 40": curves(skewed, (20, 40), 2, 0.9),
        "purchases by 20% and 10% of 100, independent": Population(sparse_curves, 0.1 * LOGNORMAL_MEAN),
    }
    title = f"{len(CURVE)} columns at once: coverage / width"
    rows: list[Row] = [[title, "data sets", "Welch and Bonferroni's", "our default", "its formula alone"]]
    for name, population in populations.items():
        ends = repeated(partial(bands_of, population), 250, options)
        rows.append([name, *cells_of(ends, population.truth)])
    return csv_table(rows, f"{FEW_PERMUTATIONS} permutations.")


PARTS = {part.__name__: part for part in (intervals, relative, equivalence, proportions, bands)}

if __name__ == "__main__":
    run(__doc__, PARTS)
