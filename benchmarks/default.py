"""The default test beside the usual permutation test and the paper's best: level and power.

Usage: python benchmarks/default.py [--size 1.0] [--jobs -1] [--output FOLDER] [PART ...]

Each cell is the rejection rate at 5% of a true null hypothesis, then of a false one. The output is
reStructuredText; docs/tables/ holds the last full run.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scenarios import Generator, purchases, ratings, shifted, stack
from tables import csv_table, level_and_power, run, test

import prepivot_sklearn as pp
from prepivot_sklearn import datasets

literal = partial(pp.BootstrapPrepivot, break_ties=False)
# Each scenario's name, sampler, alternative and parameter; its usual statistic; and the paper's best there.
PAPER = [
    ("1: two skewed groups", shifted(datasets.make_behrens_fisher, 6), "greater", None,
     pp.MeanDifference(), literal(pp.EdgeworthPrepivot(monotone=False))),
    ("2: 15 columns", shifted(datasets.make_multivariate, 0.6), "two-sided", None,
     pp.HotellingPooled(), literal(pp.MaxAbsT(), n_bootstrap=200)),
    ("3: four groups", shifted(datasets.make_anova, 0.9), "two-sided", None,
     pp.AnovaF(), literal(pp.AnovaF(), n_bootstrap=200)),
    ("A1: four groups, 10 columns", shifted(datasets.make_manova, 0.9), "two-sided", None,
     pp.PillaiTrace(), literal(pp.PillaiTrace(), n_bootstrap=200)),
    ("A2: medians", shifted(datasets.make_medians, 4.5), "greater", pp.Median(),
     pp.MedianDifference(), literal(pp.StudentizedMedianDifference())),
]  # fmt: skip


def paper(args: Any) -> Iterator[list[str]]:
    yield ["The paper's table", "data sets", "usual test", "the paper's best", "our default"]
    for name, sampler, alternative, parameter, usual, best in PAPER:
        tests = [test(statistic, alternative=alternative) for statistic in (usual, best, parameter)]
        yield [name, *level_and_power(tests, sampler, (4000, 4000), args)]


def guard(args: Any) -> Iterator[list[str]]:
    """What a level of 0.06 costs where the default misses it."""
    yield ["The paper's table", "data sets", "``small_sample=True, guard=True``"]
    name, sampler, *_ = PAPER[2]
    both = pp.BootstrapPrepivot(pp.WaldType(), n_bootstrap="auto", small_sample=True, guard=True)
    yield [name, *level_and_power([test(both)], sampler, (2000, 500), args)]


def tiny(effect: float, rng: Generator) -> Any:
    return stack(rng.normal(2 * effect, 1, 5), rng.normal(0, 1, 5))


def wide_and_narrow(effect: float, rng: Generator) -> Any:
    return stack(rng.normal(4.5 * effect, 4, 8), rng.normal(0, 1, 30))


def events(effect: float, rng: Generator) -> Any:
    return stack(rng.random(50) < 0.05 + 0.2 * effect, rng.random(80) < 0.05)


def split_ratings(effect: float, rng: Generator) -> Any:
    split = [0.4 - 0.25 * effect, 0.05, 0.1, 0.05, 0.4 + 0.25 * effect]
    return stack(ratings(rng, 15, split), ratings(rng, 45, [0.05, 0.2, 0.5, 0.2, 0.05]))


def mirrored(effect: float, rng: Generator) -> Any:
    return stack(np.exp(0.5) - rng.lognormal(size=20) - 1.5 * effect, rng.normal(size=20))


def rare_purchases(effect: float, rng: Generator) -> Any:
    return stack(4 * purchases(rng, 100, 0.05 + 0.15 * effect), purchases(rng, 100, 0.2))


def ordinary(args: Any) -> Iterator[list[str]]:
    yield ["Two groups, two-sided", "data sets", "mean difference", "Welch's t", "our default"]
    for name, sampler in {
        "normal, 5 and 5 rows": tiny,
        "normal, 8 wide and 30 narrow": wide_and_narrow,
        "0/1, 5% of 50 and of 80": events,
        "ratings, 15 split and 45 central": split_ratings,
        "20 log-normal and 20 normal": mirrored,
        "purchases: 5 large in 100, and 20 small": rare_purchases,
    }.items():
        yield [
            name,
            *level_and_power([test(pp.MeanDifference()), test(pp.WelchT()), test()], sampler, (1500, 200), args),
        ]


if __name__ == "__main__":
    run(
        __doc__, {f.__name__: f for f in (paper, guard, ordinary)}, lambda rows, args: csv_table(rows(args)), "default_"
    )
