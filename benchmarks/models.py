"""ModelPermutationTest: its level and power on models that share only their score, and its cost.

Usage: python benchmarks/models.py [levels] [cost] [--sets N] [--only PATTERN] [--output docs/tables]

The levels take about 5 core-minutes at 2,000 data sets, and the cost half a minute on a quiet machine.
"""

import argparse
import re
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rst import Row, csv_line, csv_table, save
from sklearn import metrics
from timing import ONE_THREAD, best_times, describe_machine, restart_with

import prepivot_sklearn as pp
from prepivot_sklearn._numerics import Array

ALPHA = 0.05
N_PERMUTATIONS = 199
N_TIMED_CASES = 100_000
#: The most that a comparison of two models may cost, in paired tests of as many cases.
MOST_PAIRED_TESTS = 5


class Study(NamedTuple):
    predictions: Array
    truth: Array
    clusters: Array | None = None


#: Takes a generator and an effect of 0 or 1.
Draw = Callable[[np.random.Generator, int], Study]


def crossing_curves(n_positives: int, gain: float, n_units: int = 200, copies: int = 1) -> Draw:
    """Two scores of one AUC, whose ROC curves cross. A unit's ``copies`` share half of their noise."""

    def draw(rng: np.random.Generator, effect: int) -> Study:
        unit = np.arange(n_units).repeat(copies)
        truth = unit < n_positives
        shared, a, b = (rng.normal(size=(3, n_units))[:, unit] + rng.normal(size=(3, len(unit)))) / np.sqrt(2)
        first = (shared + a) / np.sqrt(2) + (1.2 + gain * effect) * truth
        second = (shared + b) / np.sqrt(2) * np.where(truth, 2, 1) + 1.2 * np.sqrt(5 / 2) * truth
        return Study(np.column_stack([first, 100 * second + 500]), truth, unit if copies > 1 else None)

    return draw


def classifiers(rate: float, finds: tuple[float, float], false_alarms: tuple[float, float], gain: float) -> Draw:
    """200 cases. Each model ``finds`` a share of the positives, and raises so many false alarms for each positive."""

    def draw(rng: np.random.Generator, effect: int) -> Study:
        truth = rng.random(200) < rate
        if_positive = np.add(finds, [0, -gain * effect])
        chances = np.where(truth[:, None], if_positive, np.multiply(false_alarms, rate / (1 - rate)))
        return Study(rng.random((200, 2)) < chances, truth)

    return draw


def regressors(n_cases: int, gain: float) -> Draw:
    """One mean squared error, from a model with a bias and from one whose errors have heavy tails."""

    def draw(rng: np.random.Generator, effect: int) -> Study:
        truth = rng.normal(0, 2, n_cases)
        biased = (0.8 + 0.6 * rng.normal(size=n_cases)) * (1 + gain * effect)
        return Study(truth[:, None] + np.column_stack([biased, rng.laplace(0, np.sqrt(0.5), n_cases)]), truth)

    return draw


SCENARIOS: dict[str, tuple[Callable[..., float], Draw]] = {
    "AUC; 40 positives of 200": (metrics.roc_auc_score, crossing_curves(40, 0.6)),
    "AUC; 10 positives of 200": (metrics.roc_auc_score, crossing_curves(10, 2)),
    "AUC; 5 positives of 200": (metrics.roc_auc_score, crossing_curves(5, 2)),
    "AUC; 10 positive clusters of 40": (metrics.roc_auc_score, crossing_curves(10, 1.5, n_units=40, copies=5)),
    "F1; 30% positives of 200": (metrics.f1_score, classifiers(0.3, (0.8, 0.6), (7 / 15, 0.1), 0.2)),
    "F1; 5% positives of 200": (metrics.f1_score, classifiers(0.05, (0.8, 0.6), (7 / 15, 0.1), 0.4)),
    "recall; 5% positives of 200": (metrics.recall_score, classifiers(0.05, (0.6, 0.6), (1, 0.1), 0.5)),
    "accuracy; 30% positives of 200": (metrics.accuracy_score, classifiers(0.3, (0.9, 0.6), (0.4, 0.1), 0.3)),
    "squared error; 50 cases": (metrics.mean_squared_error, regressors(50, 0.5)),
    "squared error; 200 cases": (metrics.mean_squared_error, regressors(200, 0.2)),
    "R²; 200 cases": (metrics.r2_score, regressors(200, 0.2)),
}


def rejection_rate(name: str, effect: int, n_sets: int) -> float:
    metric, draw = SCENARIOS[name]
    n_rejected = 0
    for seed in range(n_sets):
        study = draw(np.random.default_rng([seed, effect]), effect)
        test = pp.ModelPermutationTest(metric, n_permutations=N_PERMUTATIONS, random_state=seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            n_rejected += test.fit(study.predictions, study.truth, clusters=study.clusters).pvalues_[0] <= ALPHA
    return n_rejected / n_sets


def levels(pattern: str, n_sets: int) -> str:
    """The power needs less precision, and gets a quarter of the data sets."""
    rows: list[Row] = [["Metric and test set", "Type I error rate", "Power"]]
    for name in filter(partial(re.search, pattern), SCENARIOS):
        rows.append([name, f"{rejection_rate(name, 0, n_sets):.3f}", f"{rejection_rate(name, 1, n_sets // 4):.2f}"])
        print(csv_line(rows[-1]), flush=True)
    note = f"At 5%, from {n_sets:,} data sets with {N_PERMUTATIONS} permutations, by ``benchmarks/models.py levels``."
    return csv_table(rows, note)


def cost(pattern: str) -> bool:
    """Print each metric's time in paired tests, and return whether all are within the bound."""
    rng = np.random.default_rng(0)
    n = N_TIMED_CASES
    truth = 1 * (rng.random(n) < 0.3)
    scores = truth[:, None] + rng.normal(size=(n, 2))
    labels = 1 * (scores > 0.5)
    given = {
        "accuracy": (metrics.accuracy_score, labels),
        "F1": (metrics.f1_score, labels),
        "AUC": (metrics.roc_auc_score, scores),
        "log loss": (metrics.log_loss, 1 / (1 + np.exp(-scores))),
        "squared error": (metrics.mean_squared_error, scores),
    }
    case, model = np.divmod(np.arange(2 * n), 2)
    paired = partial(pp.PermutationTest(random_state=0).fit, scores.ravel(), model, pairs=case)
    print(describe_machine())
    ratios = []
    for name in filter(partial(re.search, pattern), given):
        metric, predictions = given[name]
        compare = partial(pp.ModelPermutationTest(metric, random_state=0).fit, predictions, truth)
        seconds, of_paired = best_times(compare, paired, seconds=2)
        ratios.append(seconds / of_paired)
        print(f"{name}: {seconds:.3f} s, or {ratios[-1]:.1f} paired tests (at most {MOST_PAIRED_TESTS})", flush=True)
    return all(ratio <= MOST_PAIRED_TESTS for ratio in ratios)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["levels", "cost"], help="levels, cost, or by default both")
    parser.add_argument("--sets", type=int, default=2000)
    parser.add_argument("--only", default="", help="a pattern for the rows' names")
    parser.add_argument("--output", type=Path, help="a folder for the manual's table")
    args = parser.parse_args()
    restart_with(ONE_THREAD)
    if "levels" in args.parts:
        save(args.output, "models", levels(args.only, args.sets))
    return int("cost" in args.parts and not cost(args.only))


if __name__ == "__main__":
    sys.exit(main())
