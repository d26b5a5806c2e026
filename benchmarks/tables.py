"""What the simulation benchmarks share: their command line, and the loops over data sets."""

import argparse
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from numpy.random import Generator
from rst import Row, csv_table, save
from shapes import Sampler
from sklearn.base import BaseEstimator

import prepivot_sklearn as pp
from prepivot_sklearn.simulation import rejection_rate

ALPHA = 0.05
SEED = 2
#: The default count. Fewer would cost power, which a comparison with a formula would charge to the method.
PERMUTATIONS = 999
#: For tests that are too slow for that.
FEW_PERMUTATIONS = 199

#: A test, or a function from the arguments of ``fit`` to a p-value.
Test = BaseEstimator | Callable[..., float]


class Options(NamedTuple):
    """``size`` multiplies every count of data sets."""

    size: float
    jobs: int

    def scaled(self, count: int) -> int:
        return max(round(self.size * count), 2)


class Counts(NamedTuple):
    """How many data sets are drawn for a level, and how many for a power."""

    level: int
    power: int


class Formula(BaseEstimator):
    """Lets ``rejection_rate`` take a function in place of a test."""

    def __init__(self, pvalue: Callable[..., float]) -> None:
        self.pvalue = pvalue

    def fit(self, X: np.ndarray, groups: np.ndarray | None = None, **design: np.ndarray) -> "Formula":
        self.pvalue_ = self.pvalue(X, groups, **design)
        return self


def test(
    statistic: pp.BaseStatistic | pp.BaseParameter | None = None, n_permutations: int = PERMUTATIONS, **options: object
) -> pp.PermutationTest:
    """A test that stops as soon as it can no longer reject, which changes no decision."""
    too_many_hits = round(ALPHA * (n_permutations + 1))
    return pp.PermutationTest(statistic, n_permutations=n_permutations, stop_after=too_many_hits, **options)


def rejections(tests: Sequence[Test], sampler: Callable[..., object], count: int, options: Options) -> np.ndarray:
    named = {number: Formula(one) if callable(one) else one for number, one in enumerate(tests)}
    rates = rejection_rate(named, sampler, n_datasets=count, alpha=ALPHA, n_jobs=options.jobs, random_state=SEED)
    return rates["rejection_rate"]


def error_and_power(error: float, power: float) -> str:
    return f"{error:.3f} / {power:.2f}"


def level_and_power(tests: Sequence[Test], sampler: Sampler, counts: Counts, options: Options) -> Row:
    """The counts of data sets, and then a cell for each test."""
    n_level = options.scaled(counts.level)
    n_power = options.scaled(counts.power)
    levels = rejections(tests, partial(sampler, 0), n_level, options)
    powers = rejections(tests, partial(sampler, 1), n_power, options)
    return [f"{n_level} / {n_power}", *map(error_and_power, levels, powers)]


def comparison(
    title: str, tests: Mapping[str, Test], scenarios: Mapping[str, Sampler], counts: Counts, options: Options
) -> str:
    """A table with a row for each scenario, and a column for each test."""
    rows: list[Row] = [[title, "data sets", *tests]]
    for name, sampler in scenarios.items():
        rows.append([name, *level_and_power(list(tests.values()), sampler, counts, options)])
    return csv_table(rows)


def quietly(function: Callable[..., object], *arguments: object) -> object:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)


def results_of(function: Callable[..., object], arguments: Iterable[object], options: Options) -> np.ndarray:
    """A row for each argument. Warnings about the simulated data are not shown."""
    return np.array(Parallel(options.jobs)(delayed(quietly)(function, one) for one in arguments), float)


def repeated(trial: Callable[[Generator], object], count: int, options: Options) -> np.ndarray:
    """A row for each of the seeds."""
    generators = (np.random.default_rng(seed) for seed in range(options.scaled(count)))
    return results_of(trial, generators, options)


def run(description: str | None, parts: Mapping[str, Callable[[Options], str]], prefix: str = "") -> None:
    """Print the tables that are named on the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default all")
    parser.add_argument("--size", type=float, default=1.0, help="multiplies every count of data sets")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--output", type=Path, help="a folder for one .txt file per part")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in args.parts or parts:
        text = parts[name](Options(args.size, args.jobs))
        print(f"{prefix}{name}\n\n{text}", flush=True)
        save(args.output, f"{prefix}{name}", text)
