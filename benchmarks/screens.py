"""Error rates and power of many tests at once: screens of columns, and all pairs of groups.

Usage: python benchmarks/screens.py [--size 1.0] [--jobs -1] [--output FOLDER] [PART ...]

Each cell is an error rate that should be at most 5%, then the share of the real effects that are found. The output is
reStructuredText; docs/tables/ holds the last run.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import classical
import numpy as np
from numpy.random import Generator
from rst import Row, csv_table
from scipy import stats
from shapes import Shape, Study, correlated, normal, purchases, skewed, stack
from tables import ALPHA, Options, error_and_power, repeated, run

import prepivot_sklearn as pp
from prepivot_sklearn.datasets import make_multivariate

STEPDOWN_PERMUTATIONS = 99
#: A false discovery rate of 5% among 100 columns reads p-values down to 0.0005, and each tail is doubled.
FDR_PERMUTATIONS = 9999
#: Holm's rule for six pairs reads p-values down to 0.008.
PAIRWISE_PERMUTATIONS = 1999


class Screen(NamedTuple):
    """Columns without a difference, of which the first ``n_real`` are then shifted in the first group."""

    name: str
    draw_null: Callable[[Generator], Study]
    n_real: int
    shift: float
    n_datasets: int

    def draw(self, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
        X, groups, _ = self.draw_null(rng)
        X[groups == 0, : self.n_real] += self.shift
        return X, groups


def cells_of(errors_and_powers: np.ndarray) -> Row:
    """The count of data sets, and a cell for each method. The input is (data sets, methods, 2)."""
    cells = [error_and_power(error, power) for error, power in errors_and_powers.mean(axis=0)]
    return [len(errors_and_powers), *cells]


def wide_and_narrow(shape: Shape, sizes: tuple[int, int], n_columns: int, spread: float, rng: Generator) -> Study:
    return stack(spread * shape(rng, (sizes[0], n_columns)), shape(rng, (sizes[1], n_columns)))


def unlike_correlations(rng: Generator) -> Study:
    return stack(2 * normal(rng, (12, 15)), correlated(rng, 28, 15, 0.8))


def papers_columns(n_rows: int, rng: Generator) -> Study:
    return Study(*make_multivariate(n_rows, random_state=rng), {})


def stepped_down(screen: Screen, rng: Generator) -> list[tuple[float, float]]:
    X, groups = screen.draw(rng)
    outcomes = []
    for statistic in (pp.MaxAbsT(), None):
        test = pp.FeaturewisePermutationTest(statistic, n_permutations=STEPDOWN_PERMUTATIONS, random_state=rng)
        real, false = np.split(test.fit(X, groups).get_support(), [screen.n_real])
        outcomes.append((false.any(), real.mean()))
    return outcomes


def featurewise(options: Options) -> str:
    many_normal = partial(wide_and_narrow, normal, (11, 27), 300, 2)
    many_skewed = partial(wide_and_narrow, skewed, (11, 27), 300, 2)
    few_wide = partial(wide_and_narrow, normal, (5, 20), 100, 10)
    screens = [
        Screen("15 normal columns, 12 wide rows and 28", unlike_correlations, 3, 3, 500),
        Screen("15 log-normal against normal, 40 rows", partial(papers_columns, 40), 3, 3, 500),
        Screen("15 log-normal against normal, 150 rows", partial(papers_columns, 150), 3, 1.5, 500),
        Screen("100 normal columns, 5 wide rows and 20", few_wide, 3, 50, 400),
        Screen("300 normal columns, 11 wide rows and 27", many_normal, 3, 5, 200),
        Screen("300 skewed columns, 11 wide rows and 27", many_skewed, 3, 5, 200),
    ]
    rows: list[Row] = [["Familywise error / power", "data sets", "classical maxT", "our default"]]
    for screen in screens:
        rows.append([screen.name, *cells_of(repeated(partial(stepped_down, screen), screen.n_datasets, options))])
    return csv_table(rows, f"{STEPDOWN_PERMUTATIONS} permutations.")


def correlated_columns(rng: Generator) -> Study:
    return stack(2 * correlated(rng, 20, 100, 0.5), correlated(rng, 40, 100, 0.5))


def sparse_columns(rng: Generator) -> Study:
    return stack(2 * purchases(rng, (100, 100), 0.1), purchases(rng, (200, 100), 0.2))


def discovered(screen: Screen, rng: Generator) -> list[tuple[float, float]]:
    X, groups = screen.draw(rng)
    by_welch = stats.false_discovery_control(classical.welch_estimate(X, groups).pvalue()) <= ALPHA
    test = pp.FeaturewisePermutationTest(
        correction="fdr_bh", n_permutations=FDR_PERMUTATIONS, stop_after=10, random_state=rng
    )
    outcomes = []
    for selected in (by_welch, test.fit(X, groups).get_support()):
        real, false = np.split(selected, [screen.n_real])
        outcomes.append((false.sum() / max(selected.sum(), 1), real.mean()))
    return outcomes


def fdr(options: Options) -> str:
    screens = [
        Screen("normal, correlated, 20 wide rows and 40", correlated_columns, 10, 1.8, 300),
        Screen("normal, 5 wide rows and 20", partial(wide_and_narrow, normal, (5, 20), 100, 10), 10, 35, 300),
        Screen("skewed, 20 wide rows and 40", partial(wide_and_narrow, skewed, (20, 40), 100, 2), 10, 1.8, 300),
        Screen("sparse, 10% of 100 rows and 20% of 200", sparse_columns, 10, 0.7, 300),
    ]
    rows: list[Row] = [["False discovery rate / power", "data sets", "Welch's test", "our default"]]
    for screen in screens:
        rows.append([screen.name, *cells_of(repeated(partial(discovered, screen), screen.n_datasets, options))])
    return csv_table(rows, f"100 columns, of which 10 differ; {FDR_PERMUTATIONS:,} permutations.")


def holm(pvalues: np.ndarray) -> np.ndarray:
    order = np.argsort(pvalues)
    adjusted = np.empty_like(pvalues)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return adjusted


def paired_off(shape: Shape, rng: Generator) -> list[tuple[float, float]]:
    """Three groups of one mean, and a fourth apart. Power is that of the last pair."""
    X, groups, _ = stack(4 * shape(rng, 10), 2 * shape(rng, 20), shape(rng, 40), 0.9 + shape(rng, 20))
    pairs = np.array(list(combinations(range(4), 2)))
    is_null = pairs[:, 1] < 3

    in_pairs = [np.isin(groups, pair) for pair in pairs]
    by_welch = holm(np.array([classical.welch(X[rows], groups[rows]) for rows in in_pairs]))
    test = pp.PairwisePermutationTest(n_permutations=PAIRWISE_PERMUTATIONS, random_state=rng).fit(X, groups)
    return [(min(adjusted[is_null]) <= ALPHA, adjusted[-1] <= ALPHA) for adjusted in (by_welch, test.adjusted_pvalues_)]


def pairwise(options: Options) -> str:
    rows: list[Row] = [["Familywise error / power", "data sets", "Welch's tests, by Holm's rule", "our default"]]
    for name, shape in (("normal", normal), ("skewed", skewed)):
        outcomes = repeated(partial(paired_off, shape), 500, options)
        rows.append([f"{name}, 10 wide rows, 20, 40 and 20", *cells_of(outcomes)])
    return csv_table(rows, f"{PAIRWISE_PERMUTATIONS:,} permutations.")


PARTS = {part.__name__: part for part in (featurewise, fdr, pairwise)}

if __name__ == "__main__":
    run(__doc__, PARTS)
