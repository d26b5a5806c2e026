"""Simulate the five tables of Fogarty's "Prepivoted permutation tests", and print them beside the paper's.

Usage: python benchmarks/paper_tables.py [--size 1.0] [--jobs -1] [--output FOLDER] [TABLE ...]

Each cell is a rejection rate at the 5% level. A test stops as soon as it can no longer reject, which
changes no decision. The output is reStructuredText; docs/tables/ holds the last full run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from tables import csv_table, run

import prepivot_sklearn as pp
from prepivot_sklearn import datasets
from prepivot_sklearn.simulation import rejection_rate

LIMIT = 3.5


@dataclass
class Table:
    sampler: Callable[..., Any]
    statistics: Callable[[bool], dict[str, Any]]
    paper_datasets: int
    # For each row: the sample size, our data sets, and the paper's rates in the order of the statistics.
    rows: list[tuple[Any, int, str]]
    n_permutations: int = 199


def plain_and_bootstrap(statistics: dict[str, Any], n_bootstrap: int, defaults: bool) -> dict[str, Any]:
    wrap = partial(pp.BootstrapPrepivot, n_bootstrap=n_bootstrap, break_ties=defaults)
    return {**statistics, **{f"bootstrap {name}": wrap(statistic) for name, statistic in statistics.items()}}


def behrens_fisher(defaults: bool) -> dict[str, Any]:
    difference = pp.MeanDifference()
    plain = {"T": difference, "S": pp.WelchT(), "K": pp.GaussianPrepivot(difference)}
    return plain_and_bootstrap({**plain, "E": pp.EdgeworthPrepivot(monotone=defaults)}, 500, defaults)


def multivariate(defaults: bool) -> dict[str, Any]:
    plain = {"L": pp.HotellingPooled(), "S": pp.HotellingUnpooled(), "M": pp.MaxAbsT()}
    gaussian = {f"Gaussian {name}": pp.GaussianPrepivot(statistic) for name, statistic in plain.items()}
    return plain_and_bootstrap({**plain, **gaussian}, 200, defaults)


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
        (50, 2000, ".125 .119 .119 .087 .130 .075 .075 .068"),
        (100, 2000, ".105 .090 .090 .061 .098 .055 .055 .052"),
        (250, 1000, ".105 .079 .079 .055 .083 .050 .050 .049"),
        (1000, 1000, ".092 .059 .059 .049 .061 .047 .047 .048"),
        (5000, 400, ".092 .054 .054 .050 .055 .048 .048 .051"),
    ]),
    "2": Table(datasets.make_multivariate, multivariate, 5000, [
        (150, 2000, ".820 .368 .330 .323 .368 .310 .159 .159 .105 .118 .159 .117"),
        (500, 300, ".751 .173 .201 .160 .173 .191 .096 .112 .076 .084 .112 .079"),
        (1000, 200, ".704 .107 .139 .101 .107 .132 .067 .077 .059 .063 .077 .061"),
        (2000, 200, ".692 .082 .103 .080 .082 .095 .056 .061 .056 .054 .061 .057"),
        (5000, 200, ".686 .065 .082 .066 .065 .077 .055 .055 .053 .053 .055 .052"),
    ], n_permutations=99),
    "3": Table(datasets.make_anova, partial(plain_and_bootstrap, ANOVA, 200), 5000, [
        (100, 2000, ".218 .227 .120 .084 .088 .091"),
        (250, 1000, ".206 .220 .076 .070 .070 .064"),
        (1000, 1000, ".204 .219 .062 .056 .059 .055"),
        (2000, 500, ".205 .217 .053 .053 .054 .050"),
    ]),
    "A1": Table(datasets.make_manova, partial(plain_and_bootstrap, MANOVA, 200), 5000, [
        (200, 2000, ".731 .721 .741 .774 .107 .101 .103 .125"),
        (1000, 300, ".723 .722 .726 .781 .074 .068 .068 .081"),
        (2000, 200, ".708 .708 .709 .783 .066 .062 .062 .068"),
    ], n_permutations=99),
    "A2": Table(datasets.make_medians, partial(plain_and_bootstrap, MEDIANS, 500), 10_000, [
        ((13, 13), 2000, ".223 .123 .139 .099"),
        ((51, 51), 1000, ".119 .062 .072 .050"),
        ((51, 101), 1000, ".119 .062 .072 .050"),
        ((201, 201), 1000, ".230 .058 .073 .061"),
        ((401, 401), 1000, ".223 .053 .064 .059"),
    ]),
}  # fmt: skip
# A bootstrap around simulated Gaussian draws costs as much as the rest of its table together.
COSTLY, COSTLY_DATASETS = "bootstrap Gaussian M", 200


def simulate(
    table: Table, statistics: dict[str, Any], n: Any, n_datasets: int, args: Any
) -> dict[str, tuple[float, int]]:
    """Each statistic's rate, and the data sets behind it."""
    test = partial(pp.PermutationTest, n_permutations=table.n_permutations, stop_after=(table.n_permutations + 1) // 20)
    results = {}
    for name, statistic in statistics.items():
        count = max(round(args.size * (COSTLY_DATASETS if name == COSTLY else n_datasets)), 2)
        one = test(statistic, alternative="greater" if statistic.signed else "two-sided")
        seed = int(np.sum(n))
        rates = rejection_rate(one, partial(table.sampler, n), n_datasets=count, n_jobs=args.jobs, random_state=seed)
        results[name] = (rates["rejection_rate"][0], count)
    return results


def standard_errors_apart(ours: float, n_ours: int, paper: float, n_paper: int) -> float:
    pooled = (ours * n_ours + paper * n_paper) / (n_ours + n_paper)
    return (ours - paper) / np.sqrt(pooled * (1 - pooled) * (1 / n_ours + 1 / n_paper))


def own_count(count: int, usual: int) -> str:
    return "" if count == usual else f" ({count})"


def render(table: Table, args: Any) -> str:
    literal, columns, distances = table.statistics(False), [], []
    for n, n_datasets, printed in table.rows:
        results = simulate(table, literal, n, n_datasets, args)
        usual = max(count for _, count in results.values())
        cells = []
        for (rate, count), paper in zip(results.values(), map(float, printed.split()), strict=True):
            distances.append(abs(standard_errors_apart(rate, count, paper, table.paper_datasets)))
            ours = f"**{rate:.3f}**" if distances[-1] > LIMIT else f"{rate:.3f}"
            cells.append(f"{ours} / {paper:.3f}{own_count(count, usual)}")
        columns.append([f"n = {n}", str(usual), *cells])
        if len(columns) == 1:
            changed = {name: s for name, s in table.statistics(True).items() if repr(s) != repr(literal[name])}
            results = simulate(table, changed, n, n_datasets, args)
            cells = [
                f"{results[k][0]:.3f}{own_count(results[k][1], usual)}" if k in results else "same" for k in literal
            ]
            columns.append(["defaults", str(usual), *cells])
    rows = zip(["ours / paper", "data sets", *literal], *columns, strict=True)
    within = sum(distance <= LIMIT for distance in distances)
    return (
        f"{csv_table(rows)}\n{table.n_permutations} permutations. {within} of {len(distances)} cells lie within "
        f"{LIMIT} combined standard errors of the paper's; the farthest is {max(distances):.1f} away.\n"
    )


if __name__ == "__main__":
    run(__doc__, TABLES, render, prefix="table_")
