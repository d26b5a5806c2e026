"""The tests of ranks and of times to an event: level and power on groups that share only the parameter, and cost.

Usage: python benchmarks/ranks_and_survival.py {levels,cost} [--sets N] [--only PATTERN] [--jobs -1] [--output FOLDER]

levels   gives the rejection rate at 5% of a true null hypothesis, and that of a false one, in about 8 core-minutes. A
         line with a margin tests the true value of a difference that is not zero, so its level is one minus the
         coverage of the 95% interval.
cost     times each test in default tests of as many rows, in half a minute.
"""

import argparse
import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from rst import Row, csv_table, save
from scipy import stats
from timing import best_times, describe_machine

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
    null_ratio: float | None = None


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


def area(mean: float) -> float:
    """The restricted mean of exponential times, up to 1."""
    return -mean * np.expm1(-1 / mean)


def without_effect(draw: Callable) -> Callable:
    """For a margin: the null hypothesis is the effect of ``draw``, and the alternative is no difference."""
    return lambda rng, effect: draw(rng, 1 - effect)


def unbalanced(rng: Generator, effect: int) -> Study:
    """The first group is older and is censored more. Given age, the groups have the same survival."""
    age = [rng.normal(0.5, 1, 30), rng.normal(0, 1, 60)]
    times = [rng.exponential(np.exp(-0.6 * own)) for own in age]
    times[0] *= 1 + 2 * effect
    limits = [rng.uniform(0, 2, 30), rng.uniform(0, 6, 60)]
    return list(map(censored, times, limits)), {"covariates": np.concatenate(age)}


def in_strata(draw: Callable, n_strata: int) -> Callable:
    """The rows are dealt to strata in turn."""

    def stratified(rng: Generator, effect: int) -> Study:
        samples, _ = draw(rng, effect)
        return samples, {"strata": np.arange(sum(map(len, samples))) % n_strata}

    return stratified


MEAN = pp.RestrictedMean(1)
RANKS = pp.BrunnerMunzel()
SCENARIOS = {
    "restricted mean, 25 heavily censored and 75": Scenario(MEAN, exponential((25, 75), (2, 6))),
    "restricted mean, 10 heavily censored and 60": Scenario(MEAN, exponential((10, 60), (1.5, 9), ratio=6)),
    "restricted mean, crossing curves": Scenario(MEAN, crossing),
    "restricted mean, rare events": Scenario(MEAN, exponential((30, 200), (1.5, 9), mean=12, ratio=0.2)),
    "restricted mean, three groups": Scenario(MEAN, exponential((15, 30, 60), (1.5, 3, 9), ratio=4)),
    "restricted mean, a margin": Scenario(
        MEAN, without_effect(exponential((25, 50), (2, 6), ratio=4)), area(4) - area(1)
    ),
    "restricted mean, a margin with rare events": Scenario(
        MEAN, without_effect(exponential((40, 80), (2, 6), mean=25, ratio=0.25)), area(6.25) - area(25)
    ),
    "restricted mean, a ratio": Scenario(
        MEAN, without_effect(exponential((20, 50), (2, 6), ratio=0.4)), null_ratio=area(0.4) / area(1)
    ),
    "restricted mean, one sample": Scenario(MEAN, exponential((25,), (2,)), area(1)),
    "restricted mean, 30 pairs": Scenario(MEAN, frail("pairs", 30, 1)),
    "restricted mean, 30 blocks": Scenario(MEAN, frail("strata", 30, 1)),
    "restricted mean, 4 strata": Scenario(MEAN, frail("strata", 4, 8)),
    "restricted mean, 8 clusters a group": Scenario(MEAN, frail("clusters", 8, 6)),
    "restricted mean, a covariate": Scenario(MEAN, frail("covariates", 30, 1)),
    "restricted mean, an unbalanced covariate": Scenario(MEAN, unbalanced),
    "restricted mean, curves that end early, in 4 strata": Scenario(
        MEAN, in_strata(exponential((24, 72), (1.2, 9)), 4)
    ),
    "restricted mean, rare events in 4 strata": Scenario(
        MEAN, in_strata(exponential((32, 200), (1.5, 9), mean=12, ratio=0.2), 4)
    ),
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
            null_ratio=scenario.null_ratio,
            one_sample=groups is None,
            random_state=seed,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            n_rejected += test.fit(np.concatenate(samples), groups, **design).pvalue_ <= ALPHA
    return n_rejected / n_sets


def row_of(name: str, n_sets: int) -> Row:
    """The power needs less precision, and gets a quarter of the data sets."""
    scenario = SCENARIOS[name]
    return [name, f"{rejection_rate(scenario, 0, n_sets):.3f} / {rejection_rate(scenario, 1, n_sets // 4):.2f}"]


def table_of_levels(rows: list[Row], n_sets: int) -> str:
    note = f"Levels are from {n_sets:,} data sets and powers from {n_sets // 4:,}, with {N_PERMUTATIONS} permutations."
    return csv_table([["scenario", "level / power"], *rows], note)


def levels(args: argparse.Namespace) -> None:
    chosen = [name for name in SCENARIOS if re.search(args.only, name)]
    rows = []
    for row in Parallel(n_jobs=args.jobs, return_as="generator")(delayed(row_of)(name, args.sets) for name in chosen):
        print(*row, sep=": ", flush=True)
        rows.append(row)
    save(args.output, "ranks_and_survival", table_of_levels(rows, args.sets))


def cost(args: argparse.Namespace) -> None:
    """No two times tie, which is the slowest case. The default test and the rank test get the times alone."""
    rows: list[Row] = [["rows", "default test, seconds", "RestrictedMean", "LogRank", "BrunnerMunzel"]]
    rng = np.random.default_rng(0)
    for n in (100, 1_000, 10_000, 100_000):
        groups = np.arange(n) < 0.3 * n
        outcomes = censored(rng.exponential(size=n), rng.uniform(0, 4, n))
        cases = [(None, outcomes[:, 0]), (MEAN, outcomes), (pp.LogRank(), outcomes), (RANKS, outcomes[:, 0])]
        fits = [partial(pp.PermutationTest(statistic, random_state=0).fit, X, groups) for statistic, X in cases]
        default, *others = best_times(*fits, seconds=1)
        rows.append([f"{n:,}", f"{default:.3g}", *(f"{seconds / default:.1f}" for seconds in others)])
    print(csv_table(rows))
    save(args.output, "ranks_and_survival_cost", csv_table(rows, describe_machine()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["levels", "cost"])
    parser.add_argument("--sets", type=int, default=1000)
    parser.add_argument("--only", default="", help="a pattern for the scenarios' names")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--output", type=Path, help="a folder for the manual's table")
    args = parser.parse_args()
    {"levels": levels, "cost": cost}[args.part](args)


if __name__ == "__main__":
    main()
