"""Level, power and coverage of the tests of ranks and of times to an event, on groups that share only the parameter.

Usage: python benchmarks/ranks_and_survival.py [--sets N] [--only PATTERN] [--jobs -1]

Each line gives the rejection rate at 5% of a true null hypothesis, and that of a false one. A line with a margin
tests the true value of a difference that is not zero, so its level is one minus the coverage of the 95% interval.
"""

import argparse
import re
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn._numerics import Array

ALPHA = 0.05
N_PERMUTATIONS = 199
Generator = np.random.Generator
#: The outcomes of each group, and any other arguments of ``fit``.
Study = tuple[list[Array], dict[str, Array]]


class Scenario(NamedTuple):
    """``draw`` takes a generator and an effect of 0 or 1."""

    statistic: pp.BaseParameter | pp.BaseStatistic
    draw: Callable[[Generator, int], Study]
    null_value: float = 0.0


def censored(times: Array, limits: Array) -> Array:
    return np.column_stack([np.minimum(times, limits), times <= limits])


def exponential(sizes: tuple[int, ...], follow_up: tuple[float, ...], mean: float = 1, ratio: float = 3) -> Callable:
    """Each group is censored uniformly up to its own ``follow_up``. The effect multiplies the first one's times."""

    def draw(rng: Generator, effect: int) -> Study:
        times = [rng.exponential(mean, n) for n in sizes]
        times[0] *= ratio**effect
        return [censored(t, rng.uniform(0, end, len(t))) for t, end in zip(times, follow_up, strict=True)], {}

    return draw


def crossing(rng: Generator, effect: int) -> Study:
    """Up to a horizon of 1, both groups have a restricted mean of 1 − 1/e."""
    early = censored(rng.exponential(1 + 3 * effect, 15), rng.uniform(0.2, 3, 15))
    return [early, censored(0.7162 * rng.weibull(3, 60), rng.uniform(0.2, 3, 60))], {}


def frail(argument: str, n_units: int, rows: int) -> Callable:
    """Rows share a frailty by pair, stratum, cluster or covariate, and the first group is censored more."""

    def draw(rng: Generator, effect: int) -> Study:
        unit = np.arange(n_units).repeat(rows)
        unit = np.stack([unit, unit + n_units * (argument in ("clusters", "covariates"))])
        log_frailty = rng.normal(0, 0.8, 2 * n_units)[unit]
        times = rng.exponential(np.exp(log_frailty)) * [[1 + 2 * effect], [1]]
        limits = rng.uniform(0, [[2], [6]], times.shape)
        design = log_frailty if argument == "covariates" else unit
        return list(map(censored, times, limits)), {argument: design.ravel()}

    return draw


def ratings(values: Array) -> Array:
    return np.clip(np.round(values), 1, 5)


def normal(sizes: tuple[int, ...], spreads: tuple[float, ...], shift: float, step: float) -> Callable:
    """The first group lies ``shift`` above the others, and an effect adds ``step``."""

    def draw(rng: Generator, effect: int) -> Study:
        samples = [rng.normal(0, spread, n) for n, spread in zip(sizes, spreads, strict=True)]
        samples[0] += shift + step * effect
        return samples, {}

    return draw


def superior(superiority: float, sizes: tuple[int, int], spreads: tuple[float, float]) -> Scenario:
    """The effect takes the superiority back to 1/2."""
    shift = stats.norm.ppf(superiority) * np.hypot(*spreads)
    return Scenario(pp.BrunnerMunzel(), normal(sizes, spreads, shift, -shift), 2 * superiority - 1)


def paired(correlation: float, shift: float, step: float, rated: bool = False) -> Callable:
    """Twenty pairs, of which the first value has twice the spread."""

    def draw(rng: Generator, effect: int) -> Study:
        shared, own = rng.normal(size=(2, 20))
        first = 2 * (correlation * shared + np.sqrt(1 - correlation**2) * own) + shift + step * effect
        samples = [ratings(3 + first), ratings(3 + shared)] if rated else [first, shared]
        return samples, {"pairs": np.arange(40) % 20}

    return draw


MEAN = pp.RestrictedMean(1)
RANKS = pp.BrunnerMunzel()
SCENARIOS = {
    "restricted mean, 25 heavily censored and 75": Scenario(MEAN, exponential((25, 75), (2, 6))),
    "restricted mean, 10 heavily censored and 60": Scenario(MEAN, exponential((10, 60), (1.5, 9), ratio=6)),
    "restricted mean, crossing curves": Scenario(MEAN, crossing),
    "restricted mean, rare events": Scenario(MEAN, exponential((30, 200), (1.5, 9), mean=12, ratio=0.2)),
    "restricted mean, three groups": Scenario(MEAN, exponential((15, 30, 60), (1.5, 3, 9), ratio=4)),
    "restricted mean, a margin": Scenario(
        MEAN,
        lambda rng, effect: exponential((25, 50), (2, 6), ratio=4)(rng, 1 - effect),
        4 * -np.expm1(-1 / 4) + np.expm1(-1),
    ),
    "restricted mean, one sample": Scenario(MEAN, exponential((25,), (2,)), -np.expm1(-1)),
    "restricted mean, 30 pairs": Scenario(MEAN, frail("pairs", 30, 1)),
    "restricted mean, 30 blocks": Scenario(MEAN, frail("strata", 30, 1)),
    "restricted mean, 4 strata": Scenario(MEAN, frail("strata", 4, 8)),
    "restricted mean, 8 clusters a group": Scenario(MEAN, frail("clusters", 8, 6)),
    "restricted mean, a covariate": Scenario(MEAN, frail("covariates", 30, 1)),
    "log-rank, 25 heavily censored and 75": Scenario(pp.LogRank(), exponential((25, 75), (2, 6))),
    "log-rank, 10 lightly censored and 60": Scenario(pp.LogRank(), exponential((10, 60), (9, 0.7), ratio=0.3)),
    "log-rank, rare events": Scenario(pp.LogRank(), exponential((30, 200), (1.5, 9), mean=12, ratio=0.2)),
    "log-rank, three groups": Scenario(pp.LogRank(), exponential((15, 30, 60), (1.5, 3, 9), ratio=4)),
    "log-rank, 30 pairs": Scenario(pp.LogRank(), frail("pairs", 30, 1)),
    "log-rank, 4 strata": Scenario(pp.LogRank(), frail("strata", 4, 8)),
    "ranks, 10 wide and 30": Scenario(RANKS, normal((10, 30), (4, 1), 0, 4)),
    "ranks, three groups, the smallest wide": Scenario(RANKS, normal((10, 30, 30), (4, 1, 1), 0, 4)),
    "ranks, correlated pairs of ratings": Scenario(RANKS, paired(0.9, 0, 0.8, rated=True)),
    "ranks, a margin of 0.7, 15 and 15": superior(0.7, (15, 15), (1, 1)),
    "ranks, a margin of 0.9, 15 and 15": superior(0.9, (15, 15), (1, 1)),
    "ranks, a margin of 0.75, 10 wide and 30": superior(0.75, (10, 30), (4, 1)),
    "ranks, a margin of 0.9, 20 wide and 40": superior(0.9, (20, 40), (4, 1)),
    "ranks, a margin of 0.8, correlated pairs": Scenario(RANKS, paired(0.9, stats.norm.ppf(0.8) * 5**0.5, -1), 0.6),
}


def rejection_rate(scenario: Scenario, effect: int, n_sets: int) -> float:
    n_rejected = 0
    for seed in range(n_sets):
        samples, design = scenario.draw(np.random.default_rng([seed, effect]), effect)
        groups = np.repeat(np.arange(len(samples)), list(map(len, samples))) if len(samples) > 1 else None
        test = pp.PermutationTest(
            scenario.statistic,
            n_permutations=N_PERMUTATIONS,
            null_value=scenario.null_value,
            one_sample=groups is None,
            random_state=seed,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            n_rejected += test.fit(np.concatenate(samples), groups, **design).pvalue_ <= ALPHA
    return n_rejected / n_sets


def line_of(name: str, n_sets: int) -> str:
    """The power needs less precision, and gets a quarter of the data sets."""
    scenario = SCENARIOS[name]
    return f"{name}: {rejection_rate(scenario, 0, n_sets):.3f} / {rejection_rate(scenario, 1, n_sets // 4):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sets", type=int, default=1000)
    parser.add_argument("--only", default="", help="a pattern for the scenarios' names")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    chosen = [name for name in SCENARIOS if re.search(args.only, name)]
    for line in Parallel(n_jobs=args.jobs, return_as="generator")(delayed(line_of)(name, args.sets) for name in chosen):
        print(line, flush=True)


if __name__ == "__main__":
    main()
