"""Level and power of the default test in scenarios on which no constant was chosen.

Usage: python benchmarks/fresh.py [--size 1.0] [--jobs -1] [--output FOLDER]

The default's constants were tuned on the scenarios of the other benchmarks, so those flatter it. These scenarios use
other distributions, sizes and designs. Do not tune anything on them: one that has guided a change belongs with the
others, and needs a new one in its place.
"""

from collections.abc import Callable, Sequence

import classical
import numpy as np
from designs import Match, table_of
from numpy.random import Generator
from scenarios import as_blocks, two_groups
from scipy import stats
from shapes import Sampler, Shape, Study, events, normal, ratings, spread_groups, stack, up_or_down
from tables import Options, run, test

import prepivot_sklearn as pp


def standardized(distribution: stats.distributions.rv_frozen) -> Shape:
    mean, spread = distribution.mean(), distribution.std()
    return lambda rng, size: (distribution.rvs(size, random_state=rng) - mean) / spread


laplace = standardized(stats.laplace())
weibull = standardized(stats.weibull_min(0.8))
gumbel = standardized(stats.gumbel_r())
u_shaped = standardized(stats.beta(0.5, 0.5))
chi_squared = standardized(stats.chi2(3))


def contaminated(rng: Generator, size: int) -> np.ndarray:
    """Normal values, of which one in twenty is six times as spread."""
    return normal(rng, size) * np.where(rng.random(size) < 0.05, 6, 1) / np.sqrt(0.95 + 0.05 * 36)


def opposite_tails(effect: float, rng: Generator) -> Study:
    return stack(2 * gumbel(rng, 14) + 1.7 * effect * up_or_down(rng), -gumbel(rng, 35))


def incomes(effect: float, rng: Generator) -> Study:
    """Pareto against gamma values, both with a mean of 1."""
    return stack(2.5 * rng.pareto(3.5, 70) * (1 + 0.6 * effect), rng.gamma(5, 0.2, 120))


def hospital_days(effect: float, rng: Generator) -> Study:
    """Counts with a mean of 1.5, of which the first group's are mostly zero."""
    return stack(events(rng, 25, 0.3 + 0.35 * effect) * rng.poisson(5, 25), rng.poisson(1.5, 55))


def ceiling_ratings(effect: float, rng: Generator) -> Study:
    """Both groups' ratings have a mean of 4.2."""
    divided = np.array([0.15 + 0.25 * effect, 0, 0.05, 0.1, 0.7 - 0.25 * effect])
    return stack(ratings(rng, 24, divided), ratings(rng, 40, np.array([0, 0, 0.15, 0.5, 0.35])))


def four_shapes(effect: float, rng: Generator) -> Study:
    first = 2.5 * chi_squared(rng, 18) + 2 * effect * up_or_down(rng)
    return stack(first, laplace(rng, 9), 0.5 * u_shaped(rng, 27), -1.5 * gumbel(rng, 14))


def curved_baseline(effect: float, rng: Generator) -> Study:
    """A randomized trial of 25 against 75, whose outcome is not linear in the baseline."""
    is_first = np.arange(100) < 25
    baseline = normal(rng, 100)
    noise = np.where(is_first, 2.5 * chi_squared(rng, 100), laplace(rng, 100))
    X = baseline + 0.5 * baseline**2 + noise + 1.4 * effect * up_or_down(rng) * is_first
    return two_groups(X, is_first, covariates=baseline)


def seven_sites(effect: float, rng: Generator) -> Study:
    cells = np.repeat(np.arange(14), [2, 5, 3, 4, 3, 9, 4, 8, 6, 11, 5, 20, 9, 24])
    site, group = np.divmod(cells, 2)
    noise = np.where(group == 0, 2.5, 1) * gumbel(rng, len(cells))
    return Study(2 * site + noise + 1.3 * effect * up_or_down(rng) * (group == 0), group, {"strata": site})


def villages(effect: float, rng: Generator) -> Study:
    """Counts in 9 villages against 21, of random sizes. The first group's rates vary more."""
    village = np.repeat(np.arange(30), 2 + rng.geometric(0.1, 30))
    shapes = np.where(np.arange(30) < 9, 3.0, 12.0)
    rates = rng.gamma(shapes, 4 / shapes) * np.where(np.arange(30) < 9, 1 + 0.9 * effect, 1)
    return two_groups(rng.poisson(rates[village]).astype(float), village < 9, clusters=village)


def weibull_pairs(effect: float, rng: Generator) -> Study:
    before = 5 * normal(rng, 22)
    after = before + weibull(rng, 22) + 0.6 * effect * up_or_down(rng)
    return stack(after, before).given(pairs=np.tile(np.arange(22), 2))


def uneven_treatments(effect: float, rng: Generator) -> Study:
    table = 2 * normal(rng, (11, 1)) + [3, 1, 0.5] * gumbel(rng, (11, 3))
    table[:, 0] += 2.8 * effect * up_or_down(rng)
    return as_blocks(table)


def doses(effect: float, rng: Generator) -> Study:
    """Most rows have a low dose, and the spread grows with it."""
    dose = np.repeat([0.0, 1, 2, 5, 10], [20, 12, 8, 6, 4])
    age = normal(rng, 50) + dose / 10
    X = 0.4 * effect * up_or_down(rng) * dose + age + (1 + dose / 5) * laplace(rng, 50)
    return Study(X, None, {"predictor": dose, "covariates": age})


def equal_medians(effect: float, rng: Generator) -> Study:
    first = 3 * (rng.weibull(1.2, 21) - np.log(2) ** (1 / 1.2)) + 2.2 * effect * up_or_down(rng)
    return stack(first, laplace(rng, 44))


def mann_whitney(X: np.ndarray, groups: np.ndarray) -> float:
    return stats.mannwhitneyu(X[groups == 0].ravel(), X[groups == 1].ravel()).pvalue


def five_outcomes(effect: float, rng: Generator) -> Study:
    first = 2 * chi_squared(rng, (24, 5))
    first[:, :2] += 1.1 * effect * up_or_down(rng)
    second = 0.8 * laplace(rng, (60, 1)) + 0.6 * laplace(rng, (60, 5))
    return stack(first, second)


def bonferroni_of_welch(X: np.ndarray, groups: np.ndarray) -> float:
    return min(X.shape[1] * classical.welch_estimate(X, groups).pvalue().min(), 1)


def beside_welch(name: str, sampler: Sampler, textbook: Callable[..., float] = classical.welch) -> Match:
    return Match(name, sampler, "Welch's", textbook)


MATCHES: Sequence[Match] = [
    beside_welch("Laplace, 7 wide and 19", spread_groups(laplace, (7, 19), (3, 1), 3.6)),
    beside_welch("U-shaped, 9 narrow and 16", spread_groups(u_shaped, (9, 16), (1, 2.5), 2)),
    beside_welch("5% outliers, 25 wide and 60", spread_groups(contaminated, (25, 60), (2, 1), 1.1)),
    beside_welch("Weibull, 18 wide and 50", spread_groups(weibull, (18, 50), (2, 1), 1.3)),
    beside_welch("Opposite skewness, 14 wide and 35", opposite_tails),
    beside_welch("70 Pareto and 120 gamma", incomes),
    beside_welch("Counts, 25 mostly zero and 55 Poisson", hospital_days),
    beside_welch("Ratings near the ceiling, 24 and 40", ceiling_ratings),
    beside_welch("Four groups of four shapes, 9 to 27 rows", four_shapes),
    beside_welch("7 sites of 7 to 33 rows", seven_sites, classical.welch_in_strata),
    Match("A curved baseline, 25 wide and 75", curved_baseline, "ANCOVA", classical.ancova),
    Match("Counts in 9 and 21 uneven clusters", villages, "Welch's, of means", classical.welch_of_cluster_means),
    Match("22 pairs, Weibull differences", weibull_pairs, "paired t", classical.paired_t),
    Match("11 blocks of 3, one treatment wide", uneven_treatments, "block ANOVA", classical.block_anova),
    Match("A slope on 5 uneven doses, 50 rows", doses, "sandwich t (HC3)", classical.sandwich_t),
    Match("Medians, 21 skewed and 44", equal_medians, "Mann and Whitney's", mann_whitney, test(pp.Median())),
    Match("5 outcomes, 24 skewed and 60", five_outcomes, "Welch's, with Bonferroni", bonferroni_of_welch),
]


def fresh(options: Options) -> str:
    return table_of(MATCHES, options)


if __name__ == "__main__":
    run(__doc__, {"fresh": fresh})
