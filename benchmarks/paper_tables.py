"""Simulate the five tables of Fogarty's "Prepivoted permutation tests", and print them beside the paper's.

Usage: python benchmarks/paper_tables.py [--size 1.0] [--jobs -1] [--output FOLDER] [TABLE ...]

Each cell is a rejection rate at the 5% level. A test stops as soon as it can no longer reject, which
changes no decision. The output is reStructuredText; docs/tables/ holds the last full run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from rst import Row, csv_table
from tables import FEW_PERMUTATIONS, Options, run, test

import prepivot_sklearn as pp
from prepivot_sklearn import datasets
from prepivot_sklearn.simulation import rejection_rate

#: A cell is bold if it lies more than this many standard errors from the paper's: by chance, one in 2,000 does.
LIMIT = 3.5
#: A bootstrap around simulated Gaussian draws costs as much as the rest of its table together.
COSTLY = "bootstrap Gaussian M"
COSTLY_DATASETS = 200

Statistics = dict[str, pp.BaseStatistic]


class Column(NamedTuple):
    """A sample size, our count of data sets, and the paper's rates in the order of the statistics."""

    n: int | tuple[int, int]
    n_datasets: int
    printed: str


@dataclass
class Table:
    """``statistics`` gives them with the library's defaults if it is passed True, and else to the paper's letter."""

    sampler: Callable[..., tuple[np.ndarray, np.ndarray]]
    statistics: Callable[[bool], Statistics]
    paper_datasets: int
    columns: list[Column]
    n_permutations: int = FEW_PERMUTATIONS


class Rate(NamedTuple):
    value: float
    n_datasets: int

    def standard_errors_from(self, other: "Rate") -> float:
        pooled = np.average([self.value, other.value], weights=[self.n_datasets, other.n_datasets])
        variance = pooled * (1 - pooled) * (1 / self.n_datasets + 1 / other.n_datasets)
        return abs(self.value - other.value) / np.sqrt(variance)

    def count_unless(self, usual: int) -> str:
        if self.n_datasets == usual:
            return ""
        return f" ({self.n_datasets})"


def plain_and_bootstrap(statistics: Statistics, n_bootstrap: int, defaults: bool) -> Statistics:
    wrap = partial(pp.BootstrapPrepivot, n_bootstrap=n_bootstrap, break_ties=defaults)
    bootstrapped = {f"bootstrap {name}": wrap(statistic) for name, statistic in statistics.items()}
    return statistics | bootstrapped


def behrens_fisher(defaults: bool) -> Statistics:
    plain = {
        "T": pp.MeanDifference(),
        "S": pp.WelchT(),
        "K": pp.GaussianPrepivot(pp.MeanDifference()),
        "E": pp.EdgeworthPrepivot(monotone=defaults),
    }
    return plain_and_bootstrap(plain, 500, defaults)


def multivariate(defaults: bool) -> Statistics:
    plain = {"L": pp.HotellingPooled(), "S": pp.HotellingUnpooled(), "M": pp.MaxAbsT()}
    gaussian = {f"Gaussian {name}": pp.GaussianPrepivot(statistic) for name, statistic in plain.items()}
    return plain_and_bootstrap(plain | gaussian, 200, defaults)


ANOVA = {"F": pp.AnovaF(), "T": pp.TukeyKramer(), "W": pp.WaldType()}
MANOVA = {
    "Wilks": pp.WilksLambda(),
    "Pillai": pp.PillaiTrace(),
    "Lawley-Hotelling": pp.LawleyHotellingTrace(),
    "Roy": pp.RoyLargestRoot(),
}
MEDIANS = {"T": pp.MedianDifference(), "S": pp.StudentizedMedianDifference()}
TABLES = {
    "1": Table(datasets.make_behrens_fisher, behrens_fisher, 10_000, [
        Column(50, 2000, ".125 .119 .119 .087 .130 .075 .075 .068"),
        Column(100, 2000, ".105 .090 .090 .061 .098 .055 .055 .052"),
        Column(250, 1000, ".105 .079 .079 .055 .083 .050 .050 .049"),
        Column(1000, 1000, ".092 .059 .059 .049 .061 .047 .047 .048"),
        Column(5000, 400, ".092 .054 .054 .050 .055 .048 .048 .051"),
    ]),
    "2": Table(datasets.make_multivariate, multivariate, 5000, [
        Column(150, 2000, ".820 .368 .330 .323 .368 .310 .159 .159 .105 .118 .159 .117"),
        Column(500, 300, ".751 .173 .201 .160 .173 .191 .096 .112 .076 .084 .112 .079"),
        Column(1000, 200, ".704 .107 .139 .101 .107 .132 .067 .077 .059 .063 .077 .061"),
        Column(2000, 200, ".692 .082 .103 .080 .082 .095 .056 .061 .056 .054 .061 .057"),
        Column(5000, 200, ".686 .065 .082 .066 .065 .077 .055 .055 .053 .053 .055 .052"),
    ], n_permutations=99),
    "3": Table(datasets.make_anova, partial(plain_and_bootstrap, ANOVA, 200), 5000, [
        Column(100, 2000, ".218 .227 .120 .084 .088 .091"),
        Column(250, 1000, ".206 .220 .076 .070 .070 .064"),
        Column(1000, 1000, ".204 .219 .062 .056 .059 .055"),
        Column(2000, 500, ".205 .217 .053 .053 .054 .050"),
    ]),
    "A1": Table(datasets.make_manova, partial(plain_and_bootstrap, MANOVA, 200), 5000, [
        Column(200, 2000, ".731 .721 .741 .774 .107 .101 .103 .125"),
        Column(1000, 300, ".723 .722 .726 .781 .074 .068 .068 .081"),
        Column(2000, 200, ".708 .708 .709 .783 .066 .062 .062 .068"),
    ], n_permutations=99),
    "A2": Table(datasets.make_medians, partial(plain_and_bootstrap, MEDIANS, 500), 10_000, [
        Column((13, 13), 2000, ".223 .123 .139 .099"),
        Column((51, 51), 1000, ".119 .062 .072 .050"),
        Column((51, 101), 1000, ".119 .062 .072 .050"),
        Column((201, 201), 1000, ".230 .058 .073 .061"),
        Column((401, 401), 1000, ".223 .053 .064 .059"),
    ]),
}  # fmt: skip


def simulate(table: Table, statistics: Statistics, column: Column, options: Options) -> dict[str, Rate]:
    sampler = partial(table.sampler, column.n)
    seed = int(np.sum(column.n))
    rates = {}
    for name, statistic in statistics.items():
        count = options.scaled(COSTLY_DATASETS if name == COSTLY else column.n_datasets)
        alternative = "greater" if statistic.signed else "two-sided"
        one = test(statistic, table.n_permutations, alternative=alternative)
        found = rejection_rate(one, sampler, n_datasets=count, n_jobs=options.jobs, random_state=seed)
        rates[name] = Rate(found["rejection_rate"][0], count)
    return rates


def beside_the_paper(table: Table, column: Column, options: Options) -> tuple[Row, list[float]]:
    """One column's cells, and how many standard errors each lies from the paper's."""
    rates = simulate(table, table.statistics(False), column, options)
    usual = options.scaled(column.n_datasets)
    cells: Row = [f"n = {column.n}", usual]
    distances = []
    for rate, printed in zip(rates.values(), column.printed.split(), strict=True):
        theirs = Rate(float(printed), table.paper_datasets)
        distance = rate.standard_errors_from(theirs)
        ours = f"{rate.value:.3f}"
        if distance > LIMIT:
            ours = f"**{ours}**"
        cells.append(f"{ours} / {theirs.value:.3f}{rate.count_unless(usual)}")
        distances.append(distance)
    return cells, distances


def with_defaults(table: Table, column: Column, options: Options) -> Row:
    """One column's cells, for the statistics whose defaults depart from the paper's letter."""
    literal = table.statistics(False)
    changed = {name: one for name, one in table.statistics(True).items() if repr(one) != repr(literal[name])}
    rates = simulate(table, changed, column, options)
    usual = options.scaled(column.n_datasets)
    cells = {name: f"{rate.value:.3f}{rate.count_unless(usual)}" for name, rate in rates.items()}
    return ["defaults", usual, *(cells.get(name, "same") for name in literal)]


def render(table: Table, options: Options) -> str:
    columns = []
    distances = []
    for column in table.columns:
        cells, own_distances = beside_the_paper(table, column, options)
        columns.append(cells)
        distances += own_distances
    columns.insert(1, with_defaults(table, table.columns[0], options))

    names = ["ours / paper", "data sets", *table.statistics(False)]
    rows = [list(row) for row in zip(names, *columns, strict=True)]
    within = sum(distance <= LIMIT for distance in distances)
    note = (
        f"{table.n_permutations} permutations. {within} of {len(distances)} cells lie within {LIMIT} combined "
        f"standard errors of the paper's; the farthest is {max(distances):.1f} away."
    )
    return csv_table(rows, note)


if __name__ == "__main__":
    run(__doc__, {name: partial(render, table) for name, table in TABLES.items()}, prefix="table_")
