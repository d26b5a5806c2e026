"""Ratios other than 1: the level and power of their tests under each design, and the cost of the log and logit scales.

An interval holds just the ratios that these tests accept, so one minus a level is also that interval's coverage.

Usage: python benchmarks/effects.py [levels | cost] [--sets N] [--only TEXT]
The levels take about 3 core-minutes for each 200 data sets, and the cost half a minute on a quiet machine.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit, ndtr

import prepivot_sklearn as pp

Array = np.ndarray
# Each row's group, the score that it shares with others or with its covariate, and the design's arguments to fit.
Rows = tuple[Array, Array, dict[str, Array]]
# The parameter, its null ratio, and the outcomes.
Drawn = tuple[pp.BaseParameter | None, float, Array]

ALPHA = 0.05
N_PERMUTATIONS = 199
# The share of a row's normal score that it has in common with its stratum, pair or cluster, or with its covariate.
SHARED = 0.25


def independent(rng: Generator) -> Rows:
    return np.repeat([0, 1], [40, 100]), np.zeros(140), {}


def stratified(rng: Generator) -> Rows:
    """Three large strata and a tiny one."""
    strata = np.r_[np.arange(38) % 3, 3, 3, np.arange(98) % 3, 3, 3]
    return np.repeat([0, 1], [40, 100]), np.zeros(140), {"strata": strata}


def paired(rng: Generator) -> Rows:
    pairs = np.arange(120) % 60
    return np.arange(120) // 60, rng.normal(size=60)[pairs], {"pairs": pairs}


def matched(rng: Generator) -> Rows:
    blocks = np.arange(160) // 4
    return np.minimum(np.arange(160) % 4, 1), rng.normal(size=40)[blocks], {"strata": blocks}


def clustered(rng: Generator) -> Rows:
    """Few clusters, of 3 to 29 rows."""
    clusters = np.repeat(np.arange(22), rng.integers(3, 30, 22))
    return 1 * (clusters >= 8), rng.normal(size=22)[clusters], {"clusters": clusters}


def adjusted(rng: Generator) -> Rows:
    covariate = rng.normal(size=140)
    return np.repeat([0, 1], [40, 100]), covariate, {"covariates": covariate}


DESIGNS = [independent, stratified, paired, matched, clustered, adjusted]


def scores(rng: Generator, shared: Array) -> Array:
    """Standard normal scores, of which a part is ``shared``, unless that is zero."""
    share = SHARED * shared.any()
    return np.sqrt(share) * shared + np.sqrt(1 - share) * rng.normal(size=len(shared))


def odds_ratio(rate: float, ratio: float, z: Array, is_first: Array, factor: float) -> Drawn:
    return pp.Odds(), ratio, ndtr(z) < expit(logit(rate) + np.log(ratio * factor) * is_first)


def risk_ratio(rate: float, ratio: float, z: Array, is_first: Array, factor: float) -> Drawn:
    return None, ratio, ndtr(z) < rate * (ratio * factor) ** is_first


def ratio_of_means(z: Array, is_first: Array, factor: float) -> Drawn:
    """The first group is lognormal, and the second normal."""
    return None, 1.5, np.where(is_first, 1.5 * factor * np.exp(0.6 * z - 0.18), 1 + 0.25 * z)


# For each effect, what draws it, and the factor by which the truth differs from the null ratio to show power.
EFFECTS = {
    "odds ratio 3, at 20%": (partial(odds_ratio, 0.2, 3), 3),
    "odds ratio 1/3, at 12%": (partial(odds_ratio, 0.12, 1 / 3), 8),
    "risk ratio 1/3, at 12%": (partial(risk_ratio, 0.12, 1 / 3), 6),
    "ratio of means 1.5": (ratio_of_means, 1.4),
}


def of_two_groups(
    design: Callable[[Generator], Rows], draw: Callable[..., Drawn], rng: Generator, factor: float
) -> float:
    groups, shared, arguments = design(rng)
    parameter, null_ratio, y = draw(scores(rng, shared), groups == 0, factor)
    test = pp.PermutationTest(parameter, null_ratio=null_ratio, n_permutations=N_PERMUTATIONS, random_state=rng)
    return test.fit(y, groups, **arguments).pvalue_


def of_interaction(rate: float, rng: Generator, factor: float) -> float:
    """Two factors, each with an odds ratio of 3, in cells of 25 to 70 rows. The rates themselves do interact."""
    first, second = np.divmod(np.repeat(np.arange(4), [25, 70, 50, 35]), 2)
    log_odds = logit(rate) + np.log(3) * (first + second) - np.log(factor) * first * second
    test = pp.FactorialPermutationTest(pp.Odds(), n_permutations=N_PERMUTATIONS, random_state=rng)
    return test.fit(rng.random(len(first)) < expit(log_odds), {"a": first, "b": second}).pvalues_[2]


def levels(n_sets: int, only: str) -> None:
    rows = {
        f"{name}, {design.__name__}": (partial(of_two_groups, design, draw), factor)
        for name, (draw, factor) in EFFECTS.items()
        for design in DESIGNS
    }
    rows |= {f"no interaction of odds, at {rate:.0%}": (partial(of_interaction, rate), 9) for rate in (0.2, 0.04)}
    print(f"{'null hypothesis, design':42}level  power")
    for name, (pvalue, factor) in rows.items():
        if only in name:
            rng = np.random.default_rng(0)
            level = np.mean([pvalue(rng, 1) <= ALPHA for _ in range(n_sets)])
            power = np.mean([pvalue(rng, factor) <= ALPHA for _ in range(n_sets // 4)])
            print(f"{name:42}{level:.3f}  {power:.2f}", flush=True)


def seconds(parameter: pp.BaseParameter | None, y: Array, groups: Array, design: dict[str, Array]) -> float:
    """The least of three fits."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        pp.PermutationTest(parameter, random_state=0).fit(y, groups, **design)
        times.append(time.perf_counter() - start)
    return min(times)


def cost() -> None:
    """Each parameter's time over that of the default test of the same data. The target is at most 1.5."""
    rng = np.random.default_rng(0)
    print(f"{'rows, design':24}GeometricMean  Odds")
    for n_rows, name in [(200, None), (10_000, None), (100_000, None), (200, "strata"), (2000, "covariates")]:
        groups = np.arange(n_rows) % 2
        design = {name: rng.integers(0, 4, n_rows)} if name else {}
        outcomes = [(pp.GeometricMean(), rng.lognormal(size=n_rows)), (pp.Odds(), rng.random(n_rows) < 0.2)]
        ratios = [seconds(own, y, groups, design) / seconds(None, y, groups, design) for own, y in outcomes]
        print(f"{n_rows:<9,}{name or 'independent':15}{ratios[0]:13.2f}{ratios[1]:6.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=["levels", "cost"], default="levels")
    parser.add_argument("--sets", type=int, default=1000)
    parser.add_argument("--only", default="")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if arguments.what == "cost":
        cost()
    else:
        levels(arguments.sets, arguments.only)


if __name__ == "__main__":
    main()
