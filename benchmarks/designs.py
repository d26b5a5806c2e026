"""Level and power of the default test in each design, beside the textbook's test for it.

Usage: python benchmarks/designs.py [--size 1.0] [--jobs -1] [--output FOLDER] [PART ...]

Each cell is the two-sided rejection rate at 5% of a true null hypothesis, then of a false one. The scenarios are in
scenarios.py. The output is reStructuredText; docs/tables/ holds the last run.
"""

from collections.abc import Iterable
from typing import NamedTuple

import classical
import numpy as np
import scenarios
from rst import Row, csv_table
from scenarios import clustered, independent_visits, normal_blocks, paired, random_walks, sloped
from shapes import Sampler, normal, skewed
from tables import Counts, Options, Test, comparison, level_and_power, run, test

import prepivot_sklearn as pp

COUNTS = Counts(1200, 300)
TREND = (-3, -1, 1, 3)


class Match(NamedTuple):
    """A scenario, with a textbook test of its own. None for ``ours`` stands for the default test of the mean."""

    name: str
    sampler: Sampler
    textbook_name: str
    textbook: Test
    ours: Test | None = None


def table_of(matches: Iterable[Match], options: Options) -> str:
    rows: list[Row] = [["Design", "The textbook's test", "data sets", "its rates", "our default"]]
    for match in matches:
        tests = [match.textbook, match.ours or test()]
        rows.append([match.name, match.textbook_name, *level_and_power(tests, match.sampler, COUNTS, options)])
    return csv_table(rows)


def welch_of_trend(X: np.ndarray, groups: np.ndarray) -> float:
    return classical.welch_estimate(X, groups, TREND).pvalue()


def designs(options: Options) -> str:
    of_ratio = test(pp.Ratio())
    of_one_sample = test(one_sample=True)
    of_trend = test(pp.WelchPrepivot(pp.LinearContrast(TREND)))
    factorial = pp.FactorialPermutationTest(test())
    matches = [
        Match("Covariates with unequal slopes, 20 and 60 rows", scenarios.unequal_slopes, "ANCOVA", classical.ancova),
        Match("0/1 with a baseline, 150 and 150", scenarios.predicted_conversions, "ANCOVA", classical.ancova),
        Match("3 strata, 160 skewed rows", scenarios.confounded_strata, "Welch's contrast", classical.welch_in_strata),
        Match("10 pairs, normal differences", paired(normal, 10, 1), "paired t", classical.paired_t),
        Match("30 pairs, skewed differences", paired(skewed, 30, 0.5), "paired t", classical.paired_t),
        Match("One sample of 30, skewed", scenarios.skewed_sample, "Student's t", classical.student, of_one_sample),
        Match("A skewed ratio, 30 and 90", scenarios.spend_per_visit, "Welch's", classical.welch_of_ratios, of_ratio),
        Match("A trend over 4 doses, skewed", scenarios.bent_doses, "Welch's contrast", welch_of_trend, of_trend),
        Match("2 × 3 interaction, 110 skewed rows", scenarios.skewed_cells, "F", classical.interaction_f, factorial),
    ]
    return table_of(matches, options)


def clusters(options: Options) -> str:
    uneven = [3, 5, 8, 12, 18, 25, 32, 40]
    one_large = [5, 5, 5, 5, 5, 5, 5, 100]
    samplers = {
        "5 and 5, of 20 rows": clustered([20] * 5, [20] * 5, 2.1),
        "8 and 8, of 3 to 40 rows": clustered(uneven, uneven, 1.7),
        "8 wide and 16, of 3 to 40 rows": clustered(uneven, uneven * 2, 3.8, first_spread=3),
        "4 wide and 16, of 3 to 40 rows": clustered(uneven[1::2], uneven * 2, 7, first_spread=3),
        "8 wide and 16, of 3 to 40 rows, skewed": clustered(uneven, uneven * 2, 3.8, first_spread=3, shape=skewed),
        "8 and 8, of 5 rows but one of 100 in each": clustered(one_large, one_large, 3),
        "ratings, 20 and 20, of 3 to 19 rows": scenarios.clustered_ratings,
        "0/1, 8 and 8, of 5 to 59 rows": scenarios.clustered_events,
    }
    tests = {
        "Welch's test of rows": classical.welch,
        "of the clusters' means": classical.welch_of_cluster_means,
        "our default": test(),
    }
    return comparison("Clusters", tests, samplers, COUNTS, options)


def blocks(options: Options) -> str:
    in_blocks = {
        "6 blocks of 5": normal_blocks(6, [1, 1, 1, 1, 1], 2),
        "4 blocks of 3": normal_blocks(4, [1, 1, 1], 2.8),
        "8 blocks of 4, one treatment wide": normal_blocks(8, [1, 1, 1, 5], 6),
        "ratings, 8 blocks of 4": scenarios.rated_blocks,
        "purchases by 10%, 20 blocks of 4": scenarios.purchases_in_blocks,
        "20 matched sets, the treated row wide": scenarios.matched_sets,
    }
    matches = [Match(name, sampler, "block ANOVA", classical.block_anova) for name, sampler in in_blocks.items()]
    matches.append(Match("10 pairs of clusters", scenarios.matched_clusters, "paired t of means", classical.paired_t))
    return table_of(matches, options)


def repeated(options: Options) -> str:
    samplers = {
        "6 subjects, 5 visits": independent_visits(6, [1, 1, 1, 1, 1], 2),
        "4 subjects, 5 visits, one wide": independent_visits(4, [1, 1, 1, 1, 4], 8),
        "12 subjects, 10 visits of a random walk": random_walks(normal, [12], 10, 0.6),
        "20 subjects, 4 visits of a skewed walk": random_walks(skewed, [20], 4, 0.8),
        "arm × 10 visits, 8 wide subjects and 16": random_walks(normal, [8, 16], 10, 0.9),
        "arm × 4 visits, 12 wide and 24, skewed": random_walks(skewed, [12, 24], 4, 1),
        "12 subjects, 2 conditions of 10 trials": scenarios.repeated_trials,
    }
    tests = {
        "classical F": classical.repeated_f,
        "Greenhouse and Geisser's": classical.greenhouse_geisser,
        "our default": pp.FactorialPermutationTest(test()),
    }
    return comparison("Repeated measures", tests, samplers, Counts(1000, 250), options)


def growing(predictor: np.ndarray) -> np.ndarray:
    return 0.5 + abs(predictor)


def slopes(options: Options) -> str:
    samplers = {
        "20 normal rows": sloped(20, 0.8),
        "40 rows, skewed noise": sloped(40, 0.5, noise_shape=skewed),
        "30 rows, the spread grows with the predictor": sloped(30, 1, spread=np.abs),
        "60 rows, a skewed predictor, the spread grows": sloped(60, 1, predictor_shape=skewed, spread=growing),
        "0/1, 100 rows": scenarios.sloped_events,
        "15 clusters of 3 to 39 rows": scenarios.sloped_clusters,
    }
    tests = {"usual t": classical.slope_t, "sandwich t (HC3, CR1)": classical.sandwich_t, "our default": test()}
    return comparison("A slope, with covariates", tests, samplers, COUNTS, options)


PARTS = {part.__name__: part for part in (designs, clusters, blocks, repeated, slopes)}

if __name__ == "__main__":
    run(__doc__, PARTS)
