"""Hard data for the tests that are no cell of the table of what combines. benchmarks/combinations.py runs them too.

To add one, write a function that draws a data set and returns the fitted test, and mark it with ``simulated``.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn import metrics

import prepivot_sklearn as pp

from ..regions.curves import smooth_rows
from .scenarios import N_PERMUTATIONS


class OtherTrial(NamedTuple):
    """A test, named by ``cell``, in one scenario.

    ``draw_and_fit(rng, effect, size, **options)`` passes the options to the test's constructor. Its groups have
    ``size`` times their usual number of units. An ``effect`` of 0 makes the null hypothesis true, and 1 is moderate.
    """

    cell: str
    scenario_name: str
    draw_and_fit: Callable

    def __str__(self):
        return f"{self.cell}: {self.scenario_name}"

    def fit(self, seed, effect=0, size=1):
        rng = np.random.default_rng([zlib.crc32(str(self).encode()), seed, int(effect != 0)])
        return self.draw_and_fit(rng, effect, size, n_permutations=N_PERMUTATIONS, random_state=seed)


OTHER_TRIALS = []


def simulated(test_name, scenario_name):
    def register(draw_and_fit):
        OTHER_TRIALS.append(OtherTrial(test_name, scenario_name, draw_and_fit))
        return draw_and_fit

    return register


@simulated("equivalence of means", "a small wide group")
def at_the_margin(rng, effect, size, **options):
    groups = np.repeat([0, 1], [10 * size, 30 * size])
    y = np.where(groups == 0, 4 * (1 - effect), 0) + np.where(groups == 0, 4, 1) * rng.normal(size=len(groups))
    return pp.PermutationTest(null_value=(-4, 4), alternative="equivalence", **options).fit(y, groups)


def wide_ratings(rng, effect, sizes):
    """Symmetric about 3, so that no group tends to be larger."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    return np.clip(np.round(rng.normal(3 + 1.8 * effect * (groups == 0), np.where(groups == 0, 2, 0.7))), 1, 5), groups


@simulated("BrunnerMunzel", "three groups, the smallest wide")
def ranks_of_three_groups(rng, effect, size, **options):
    ratings = wide_ratings(rng, effect, [12 * size, 30 * size, 30 * size])
    return pp.PermutationTest(pp.BrunnerMunzel(), **options).fit(*ratings)


@simulated("BrunnerMunzel", "a small wide group")
def ranks_of_two_groups(rng, effect, size, **options):
    return pp.PermutationTest(pp.BrunnerMunzel(), **options).fit(*wide_ratings(rng, effect, [10 * size, 30 * size]))


@simulated("BrunnerMunzel, pairs", "closely correlated, one side wide")
def ranks_of_pairs(rng, effect, size, **options):
    second, noise = rng.normal(size=(2, 15 * size))
    first = 3 * second + noise + 2 * effect
    groups, pairs = np.divmod(np.arange(30 * size), 15 * size)
    return pp.PermutationTest(pp.BrunnerMunzel(), **options).fit(np.append(first, second), groups, pairs=pairs)


def log_rank(rng, effect, sizes, **options):
    """The first group is censored far more than the others."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    time = rng.exponential(np.where(groups == 0, 1 + 3 * effect, 1))
    follow_up = rng.uniform(0, np.where(groups == 0, 2, 9))
    outcomes = np.column_stack([np.minimum(time, follow_up), time <= follow_up])
    return pp.PermutationTest(pp.LogRank(), **options).fit(outcomes, groups)


@simulated("LogRank", "a small group that is censored more")
def log_rank_of_two_groups(rng, effect, size, **options):
    return log_rank(rng, effect, [15 * size, 60 * size], **options)


@simulated("LogRank", "three groups, the smallest censored more")
def log_rank_of_three_groups(rng, effect, size, **options):
    return log_rank(rng, effect, [15 * size, 30 * size, 60 * size], **options)


def noisy_curves(rng, n, smoothness, spread=1, height=0):
    """Curves of 60 points, with a bump of some height in their middle."""
    return spread * smooth_rows(rng, n, smoothness, d=60) + height * np.exp(-(((np.arange(60) - 30) / 8) ** 2))


@simulated("ClusterMassTest", "a small group that is smooth and wide")
def regions_of_two_groups(rng, effect, size, **options):
    X = np.vstack([noisy_curves(rng, 10 * size, 6, 2, 2.2 * effect), noisy_curves(rng, 30 * size, 1)])
    return pp.ClusterMassTest(**options).fit(X, np.repeat([0, 1], [10 * size, 30 * size]))


@simulated("ClusterMassTest", "three groups, the smallest smooth and wide")
def regions_of_three_groups(rng, effect, size, **options):
    X = np.vstack([noisy_curves(rng, 8 * size, 6, 2, 2.5 * effect), noisy_curves(rng, 40 * size, 1)])
    return pp.ClusterMassTest(**options).fit(X, np.repeat([0, 1, 2], [8 * size, 16 * size, 24 * size]))


@simulated("ClusterMassTest, pairs", "one side skewed, smooth and wide")
def regions_of_pairs(rng, effect, size, **options):
    first = np.exp(noisy_curves(rng, 20 * size, 5, 0.7)) - np.exp(0.7**2 / 2)
    second = noisy_curves(rng, 20 * size, 1, 0.5, -0.7 * effect)
    groups, pairs = np.divmod(np.arange(40 * size), 20 * size)
    return pp.ClusterMassTest(**options).fit(np.vstack([first, second]), groups, pairs=pairs)


def centroids(samples, **options):
    groups = np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])
    return pp.PermutationTest(pp.WelchPrepivot(pp.PseudoF()), **options).fit(np.vstack(samples), groups)


@simulated("WelchPrepivot(PseudoF)", "three groups, the smallest wide")
def centroids_of_three_groups(rng, effect, size, **options):
    first, *others = (rng.normal(size=(n * size, 30)) for n in (6, 12, 24))
    return centroids([2 * first + 0.9 * effect, *others], **options)


@simulated("WelchPrepivot(PseudoF)", "a small group that varies in one direction")
def centroids_of_correlated_columns(rng, effect, size, **options):
    first = np.sqrt(0.7) * rng.normal(size=(10 * size, 1)) + np.sqrt(0.3) * rng.normal(size=(10 * size, 30))
    return centroids([first + 0.8 * effect, rng.normal(size=(30 * size, 30))], **options)


@simulated("WelchPrepivot(PseudoF)", "a small group of patchy counts")
def centroids_of_counts(rng, effect, size, **options):
    means = 30 * 0.88 ** np.arange(40)
    raised = means * np.exp(effect * (np.arange(40) % 4 == 0))
    patchy = rng.negative_binomial(1, 1 / (1 + raised), (10 * size, 40))
    return centroids([patchy, rng.negative_binomial(5, 5 / (5 + means), (30 * size, 40))], **options)


@simulated("models, by AUC", "crossing curves, few positives, other units")
def equal_aucs(rng, effect, size, **options):
    truth = np.arange(200 * size) < 15 * size
    shared, a, b = rng.normal(size=(3, len(truth)))
    first = (shared + a) / np.sqrt(2) + (1.2 + 1.5 * effect) * truth
    second = (shared + b) / np.sqrt(2) * np.where(truth, 2, 1) + 1.2 * np.sqrt(5 / 2) * truth
    return pp.ModelPermutationTest(metrics.roc_auc_score, **options).fit(np.c_[first, 100 * second + 500], truth)


@simulated("models, by F1", "misses against false alarms")
def equal_f1_scores(rng, effect, size, **options):
    truth = rng.random(200 * size) < 0.3
    chances = np.where(truth[:, None], [0.8, 0.6], [0.2 - 0.17 * effect, 0.03 / 0.7])
    return pp.ModelPermutationTest(metrics.f1_score, **options).fit(rng.random(chances.shape) < chances, truth)


@simulated("models, by squared error", "a bias against heavy tails")
def equal_squared_errors(rng, effect, size, **options):
    truth = rng.normal(size=50 * size)
    errors = np.c_[rng.normal(0.8, 0.6, len(truth)) * (1 + 0.5 * effect), rng.laplace(0, np.sqrt(0.5), len(truth))]
    return pp.ModelPermutationTest(metrics.mean_squared_error, **options).fit(truth[:, None] + errors, truth)
