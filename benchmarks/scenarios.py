"""Simulated data for the benchmarks. Each sampler takes an effect, which is 0 under the null, and a generator."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

Generator = np.random.Generator


class Derived(BaseEstimator):
    """Gives ``rejection_rate`` any p-value: ``pvalue(X, groups, seed, **design)``."""

    def __init__(self, pvalue: Callable[..., float], random_state: int | None = None) -> None:
        self.pvalue = pvalue
        self.random_state = random_state

    def fit(self, X: np.ndarray, groups: Any, **design: Any) -> "Derived":
        self.pvalue_ = self.pvalue(X, groups, self.random_state, **design)
        return self


def stack(*samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.concatenate(samples).astype(float), np.repeat(np.arange(len(samples)), [len(s) for s in samples])


def skewed(rng: Generator, size: Any) -> np.ndarray:
    return rng.exponential(size=size) - 1


def correlated(rng: Generator, n: int, d: int, correlation: float) -> np.ndarray:
    return np.sqrt(correlation) * rng.normal(size=(n, 1)) + np.sqrt(1 - correlation) * rng.normal(size=(n, d))


def purchases(rng: Generator, size: Any, rate: float) -> np.ndarray:
    """Mostly zero, and else log-normal."""
    return (rng.random(size) < rate) * rng.lognormal(size=size)


def ratings(rng: Generator, n: int, chances: list[float]) -> np.ndarray:
    return rng.choice(np.arange(1.0, 6), n, p=chances)


def shifted(make: Callable[..., Any], size: float) -> Callable[[float, Generator], Any]:
    """One of the paper's scenarios, with an effect of this size added to its first group."""

    def sampler(effect: float, rng: Generator) -> Any:
        X, groups = make(random_state=rng)
        return X + effect * size * (groups == 0)[:, None], groups

    return sampler


def confounded_strata(effect: float, rng: Generator) -> Any:
    """Three strata with their own levels, shares and effects. The first group is three times as spread."""
    strata, groups = np.divmod(np.repeat(np.arange(6), [10, 30, 15, 25, 20, 60]), 2)
    own = np.array([2, 1, -1.5])[strata] + 1.2 * effect
    return 5 * strata + skewed(rng, 160) * np.where(groups == 0, 3, 1) + own * (groups == 0), groups, {"strata": strata}


def skewed_pairs(effect: float, rng: Generator) -> Any:
    level = 3 * rng.normal(size=30)
    return *stack(level + skewed(rng, 30) + 0.5 * effect, level), {"pairs": np.tile(np.arange(30), 2)}


def skewed_sample(effect: float, rng: Generator) -> Any:
    return skewed(rng, 30) + 0.5 * effect, None


def unequal_slopes(effect: float, rng: Generator) -> Any:
    """20 rows against 60, whose baselines differ, with other slopes and three times the spread."""
    z, first = rng.normal(size=(80, 2)), np.arange(80) < 20
    z[first, 0] += 0.5
    z -= z.mean(axis=0)
    noise = np.where(first, 3, 1) * (0.5 + abs(z[:, 0]) / 2) * rng.normal(size=80)
    return np.where(first, 2, 0.5) * z[:, 0] + z[:, 1] + noise + 2 * effect * first, ~first, {"covariates": z}


def conversions(effect: float, rng: Generator) -> Any:
    """A 0/1 outcome that a baseline predicts, in two arms of 150."""
    z, first = rng.normal(size=300), np.arange(300) < 150
    return 1.0 * (1.5 * z + rng.normal(size=300) + 0.45 * effect * first > 1.5), ~first, {"covariates": z}


def few_clusters(effect: float, rng: Generator) -> Any:
    """8 clusters against 16, of 3 to 39 rows. The eight vary three times as much."""
    cluster, first = np.repeat(np.arange(24), rng.integers(3, 40, 24)), np.arange(24) < 8
    levels = np.where(first, 3, 1) * rng.normal(size=24) + 3.5 * effect * first
    return levels[cluster] + rng.normal(size=len(cluster)), ~first[cluster], {"clusters": cluster}


def clustered_ratings(effect: float, rng: Generator) -> Any:
    """Ratings from 1 to 5 in 20 clusters against 20."""
    cluster = np.repeat(np.arange(40), rng.integers(3, 20, 40))
    latent = 3.5 + 0.6 * rng.normal(size=40)[cluster] + rng.normal(size=len(cluster)) + 0.6 * effect * (cluster < 20)
    return np.clip(np.rint(latent), 1, 5), cluster >= 20, {"clusters": cluster}


def spend_per_visit(effect: float, rng: Generator) -> Any:
    """30 users against 90. A user's spending is log-normal, and goes with the visits."""

    def users(n: int, spread: float, rate: float) -> np.ndarray:
        visits = 1 + rng.poisson(3, n)
        return np.c_[rate * visits * rng.lognormal(-(spread**2) / 2, spread, n), visits]

    return stack(users(30, 0.8, 1 + 0.6 * effect), users(90, 0.3, 1))


def bent_doses(effect: float, rng: Generator) -> Any:
    """Four doses whose means bend, but have no linear trend. The smallest group is the most spread."""
    cells = zip([10, 20, 20, 30], [3, 1, 1, 1], [1, 0, 0, 1], strict=True)
    return stack(*(s * skewed(rng, n) + m + 0.8 * effect * i for i, (n, s, m) in enumerate(cells)))


def skewed_cells(effect: float, rng: Generator) -> Any:
    """A 2 × 3 design with large main effects, whose small cells are the wide ones. The effect is an interaction."""
    cell = np.repeat(np.arange(6), (8, 12, 16, 20, 24, 30))
    noise = np.array([4, 3, 2, 1, 1, 1])[cell] * skewed(rng, len(cell))
    return 5 * (cell // 3) + 3 * (cell % 3) + noise + 3 * effect * (cell == 2), np.c_[cell // 3, cell % 3]


def visits(sizes: list[int], effect: float, rng: Generator) -> Any:
    """Four visits of skewed subjects; those of the first group are twice as spread, and alone have the effect.
    With two groups, time has a large effect in both."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    noise = skewed(rng, (len(group), 4)).cumsum(axis=1) * np.where(group == 0, 2, 1)[:, None]
    y = (
        5 * rng.normal(size=(len(group), 1))
        + noise
        + np.arange(4) * (2 * (len(sizes) - 1) + effect * (group == 0)[:, None])
    )
    subject, time = np.divmod(np.arange(y.size), 4)
    return y.ravel(), np.c_[group[subject], time] if len(sizes) > 1 else time[:, None], {"subjects": subject}
