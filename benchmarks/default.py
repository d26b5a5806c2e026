"""The default test of free groups, beside Welch's own test and other permutation tests: level and power.

Usage: python benchmarks/default.py [--size 1.0] [--jobs -1] [--output FOLDER] [PART ...]

Each cell is the rejection rate at 5% of a true null hypothesis, then of a false one. Power is not adjusted for level,
so a test that rejects too often also looks powerful. The output is reStructuredText; docs/tables/ holds the last run.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import classical
import numpy as np
from numpy.random import Generator
from rst import Row, csv_table
from scipy import stats
from shapes import (
    CENTRAL,
    Sampler,
    Study,
    events,
    heavy_tailed,
    lognormal,
    normal,
    purchases,
    ratings,
    skewed,
    spread_groups,
    stack,
    uniform,
    up_or_down,
)
from tables import FEW_PERMUTATIONS, PERMUTATIONS, Counts, Options, comparison, level_and_power, run, test

import prepivot_sklearn as pp
from prepivot_sklearn import datasets


def one_a_multiple(draw: Callable[..., np.ndarray], sizes: Sequence[int], factor: float) -> Sampler:
    """Groups of one positive distribution. The effect multiplies the first."""

    def sampler(effect: float, rng: Generator) -> Study:
        first, *others = (draw(rng, size=n) for n in sizes)
        return stack(first * factor**effect, *others)

    return sampler


def unlike_shapes(effect: float, rng: Generator) -> Study:
    return stack(2 * lognormal(rng, 20) + 1.3 * effect * up_or_down(rng), normal(rng, 20))


def conversions(effect: float, rng: Generator) -> Study:
    return stack(events(rng, 50, 0.05 + 0.2 * effect), events(rng, 80, 0.05))


def split_ratings(effect: float, rng: Generator) -> Study:
    split = np.array([0.3 - effect / 4, 0.15, 0.1, 0.15, 0.3 + effect / 4])
    return stack(ratings(rng, 15, split), ratings(rng, 45, CENTRAL))


def dispersed_counts(effect: float, rng: Generator) -> Study:
    mean = 4 + 5 * effect
    return stack(rng.negative_binomial(1, 1 / (1 + mean), 20), rng.poisson(4, 40))


def equal_purchases(effect: float, rng: Generator) -> Study:
    return stack(purchases(rng, 100, 0.05 + 0.15 * effect), purchases(rng, 100, 0.05))


def rare_large_purchases(effect: float, rng: Generator) -> Study:
    return stack(4 * purchases(rng, 100, 0.05 + 0.12 * effect), purchases(rng, 100, 0.2))


def rare_events(effect: float, rng: Generator) -> Study:
    return stack(events(rng, 40, 0.01 + 0.14 * effect), events(rng, 400, 0.01), events(rng, 400, 0.01))


def ordinary(options: Options) -> str:
    scenarios = {
        "normal, 5 and 5 rows": spread_groups(normal, (5, 5), (1, 1), 1.9),
        "normal, 5 wide and 15": spread_groups(normal, (5, 15), (4, 1), 6.5),
        "normal, 15 wide and 45": spread_groups(normal, (15, 45), (4, 1), 3),
        "normal, 10 narrow and 30": spread_groups(normal, (10, 30), (1, 3), 1.8),
        "uniform, 10 wide and 30": spread_groups(uniform, (10, 30), (4, 1), 3.8),
        "heavy tails, 12 wide and 36": spread_groups(heavy_tailed, (12, 36), (3, 1), 2.6),
        "skewed, 10 wide and 30": spread_groups(skewed, (10, 30), (3, 1), 2.4),
        "skewed, 10 narrow and 30": spread_groups(skewed, (10, 30), (1, 3), 1.9),
        "log-normal, 20 and 20": spread_groups(lognormal, (20, 20), (1, 1), 0.7),
        "log-normal, 15 a fraction of 45": one_a_multiple(Generator.lognormal, (15, 45), 0.4),
        "20 wide log-normal and 20 normal": unlike_shapes,
        "counts, 20 dispersed and 40 Poisson": dispersed_counts,
        "ratings, 15 split and 45 central": split_ratings,
        "0/1, 5% of 50 and of 80": conversions,
        "purchases by 5% of 100 and of 100": equal_purchases,
        "purchases: 5 large in 100, and 20 small": rare_large_purchases,
    }
    tests = {"Welch's test": classical.welch, "our default": test()}
    return comparison("Two groups, two-sided", tests, scenarios, Counts(2000, 500), options)


def groups(options: Options) -> str:
    scenarios = {
        "normal, 10, 20, 30 and 40 rows": spread_groups(normal, (10, 20, 30, 40), (1, 1, 1, 1), 1.15),
        "normal, eight groups of 4": spread_groups(normal, (4,) * 8, (1,) * 8, 3),
        "normal, 6 wide, 12 and 24": spread_groups(normal, (6, 12, 24), (4, 2, 1), 6),
        "skewed, 12 wide, 20 and 30": spread_groups(skewed, (12, 20, 30), (3, 2, 1), 2.6),
        "skewed, six groups of 8 to 40": spread_groups(skewed, (8, 12, 16, 20, 30, 40), (1,) * 6, 1.3),
        "log-normal, three of 20, one a multiple": one_a_multiple(Generator.lognormal, (20, 20, 20), 2.7),
        "exponential, 10 to 40, one a multiple": one_a_multiple(Generator.exponential, (10, 20, 30, 40), 3),
        "0/1, 1% of 40, 400 and 400": rare_events,
    }
    tests = {"Welch and James's test": classical.welch, "our default": test()}
    return comparison("Three or more groups", tests, scenarios, Counts(1500, 500), options)


def wide_arm(sizes: Sequence[int], shift: float) -> Sampler:
    """Three normal outcomes. The first group is four times as spread, and the effect moves all of its outcomes."""

    def sampler(effect: float, rng: Generator) -> Study:
        return stack(4 * normal(rng, (sizes[0], 3)) + effect * shift, normal(rng, (sizes[1], 3)))

    return sampler


def example(options: Options) -> str:
    """The README's first example, and the same with ten times the rows."""
    scenarios = {"30 wide rows and 120": wide_arm((30, 120), 1.4), "300 and 1,200": wide_arm((300, 1200), 0.44)}
    tests = {
        "Hotelling's T², permuted": test(pp.HotellingPooled(), FEW_PERMUTATIONS),
        "the unpooled T², prepivoted": test(pp.BootstrapPrepivot(pp.HotellingUnpooled()), FEW_PERMUTATIONS),
    }
    table = comparison("Three normal outcomes", tests, scenarios, Counts(600, 50), options)
    return f"{table}\n{FEW_PERMUTATIONS} permutations.\n"


class PaperScenario(NamedTuple):
    """The data of one of the paper's tables, with its usual statistic and the best that the paper has there."""

    name: str
    make: Callable[..., tuple[np.ndarray, np.ndarray]]
    shift: float
    usual: pp.BaseStatistic
    best: pp.BaseStatistic
    counts: Counts
    welch: Callable[..., float] | None = None
    alternative: str = "two-sided"
    parameter: pp.BaseParameter | None = None

    def sample(self, effect: float, rng: Generator) -> Study:
        X, labels = self.make(random_state=rng)
        X[labels == 0] += effect * self.shift
        return Study(X, labels, {})


def paper_scenarios() -> list[PaperScenario]:
    literal = partial(pp.BootstrapPrepivot, break_ties=False)
    one_column = Counts(1200, 300)
    many_columns = Counts(600, 150)
    return [
        PaperScenario(
            "1: two skewed groups",
            datasets.make_behrens_fisher,
            shift=6,
            usual=pp.MeanDifference(),
            best=literal(pp.EdgeworthPrepivot(monotone=False)),
            counts=one_column,
            welch=classical.welch_greater,
            alternative="greater",
        ),
        PaperScenario(
            "2: 15 columns",
            datasets.make_multivariate,
            shift=0.6,
            usual=pp.HotellingPooled(),
            best=literal(pp.MaxAbsT(), n_bootstrap=200),
            counts=many_columns,
        ),
        PaperScenario(
            "3: four groups",
            datasets.make_anova,
            shift=0.9,
            usual=pp.AnovaF(),
            best=literal(pp.AnovaF(), n_bootstrap=200),
            counts=one_column,
            welch=classical.welch,
        ),
        PaperScenario(
            "A1: four groups, 10 columns",
            datasets.make_manova,
            shift=0.9,
            usual=pp.PillaiTrace(),
            best=literal(pp.PillaiTrace(), n_bootstrap=200),
            counts=many_columns,
        ),
        PaperScenario(
            "A2: medians",
            datasets.make_medians,
            shift=4.5,
            usual=pp.MedianDifference(),
            best=literal(pp.StudentizedMedianDifference()),
            counts=one_column,
            alternative="greater",
            parameter=pp.Median(),
        ),
    ]


def paper_row(scenario: PaperScenario, options: Options) -> Row:
    rates = partial(level_and_power, sampler=scenario.sample, counts=scenario.counts, options=options)
    tested = partial(test, n_permutations=FEW_PERMUTATIONS, alternative=scenario.alternative)
    the_papers = [tested(scenario.usual), tested(scenario.best)]
    if scenario.welch is None:
        *cells, ours = rates([*the_papers, tested(scenario.parameter)])
        return [scenario.name, *cells, "", ours]
    return [scenario.name, *rates([*the_papers, scenario.welch, tested(n_permutations=PERMUTATIONS)])]


def paper(options: Options) -> str:
    header: Row = ["The paper's table", "data sets", "usual test", "the paper's best", "Welch's test", "our default"]
    rows = [paper_row(scenario, options) for scenario in paper_scenarios()]
    note = f"{FEW_PERMUTATIONS} permutations; beside Welch's test, the default has {PERMUTATIONS}."
    return csv_table([header, *rows], note)


#: For each parameter, 60 rows that are skewed or have heavy tails stand against 150 with light tails.
FEW = 60
MANY = 150
GAMMA = stats.gamma(4)


def equal_locations(of_gamma: float, of_normal: float) -> Sampler:
    """Each group is drawn less its own true value of the parameter."""

    def sampler(effect: float, rng: Generator) -> Study:
        return stack(GAMMA.rvs(FEW, random_state=rng) - of_gamma + effect, normal(rng, MANY) - of_normal)

    return sampler


def equal_variances(effect: float, rng: Generator) -> Study:
    spread = 1 + effect / 2
    return stack(spread * GAMMA.rvs(FEW, random_state=rng) / GAMMA.std(), uniform(rng, MANY))


def equal_correlations(effect: float, rng: Generator) -> Study:
    dependent = normal(rng, (FEW, 2)) * rng.choice([0.3, 1.5], (FEW, 1))
    dependent[:, 1] += 0.6 * effect * dependent[:, 0]
    return stack(dependent, normal(rng, (MANY, 2)))


def parameters(options: Options) -> str:
    trimmed_mean = GAMMA.expect(lb=GAMMA.ppf(0.2), ub=GAMMA.ppf(0.8), conditional=True)
    rows: list[Row] = [["", "data sets", "studentized difference", "our default"]]
    for parameter, sampler in [
        (pp.Median(), equal_locations(GAMMA.median(), 0)),
        (pp.Quantile(0.8), equal_locations(GAMMA.ppf(0.8), stats.norm.ppf(0.8))),
        (pp.TrimmedMean(), equal_locations(trimmed_mean, 0)),
        (pp.Variance(), equal_variances),
        (pp.Correlation(), equal_correlations),
    ]:
        tests = [test(pp.StudentizedDifference(parameter), FEW_PERMUTATIONS), test(parameter, FEW_PERMUTATIONS)]
        rows.append([f"``{parameter}``", *level_and_power(tests, sampler, Counts(700, 150), options)])
    return csv_table(rows, f"{FEW_PERMUTATIONS} permutations.")


PARTS = {
    "default_example": example,
    "default_ordinary": ordinary,
    "default_groups": groups,
    "default_paper": paper,
    "parameters": parameters,
}

if __name__ == "__main__":
    run(__doc__, PARTS)
