"""The same tests as a careful SciPy user would write them: the baseline of every speed ratio.

The bootstrap is vectorized inside each permutation.
"""

from collections.abc import Callable

import numpy as np
from scipy import stats


def welch_t(a: np.ndarray, b: np.ndarray, axis: int = -1) -> np.ndarray:
    variance = sum(x.var(axis, ddof=1) / x.shape[axis] for x in (a, b))
    return (a.mean(axis) - b.mean(axis)) / np.sqrt(variance)


def hotelling_unpooled(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a and b are (..., rows, columns)."""
    covariance = 0
    for x in (a, b):
        n = x.shape[-2]
        centred = x - x.mean(-2, keepdims=True)
        covariance = covariance + centred.swapaxes(-1, -2) @ centred / (n * (n - 1))
    difference = a.mean(-2) - b.mean(-2)
    return (difference * np.linalg.solve(covariance, difference[..., None])[..., 0]).sum(-1)


def studentized_median(n_a: int, n_b: int) -> Callable[..., np.ndarray]:
    """The statistic for groups of these odd sizes, with its weights computed once."""
    weights = [-np.diff(stats.binom.cdf((n - 1) // 2, n, np.arange(n + 1) / n)) for n in (n_a, n_b)]

    def statistic(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        a = np.sort(a)
        b = np.sort(b)
        median_a = a[..., n_a // 2, None]
        median_b = b[..., n_b // 2, None]
        variance = (a - median_a) ** 2 @ weights[0] + (b - median_b) ** 2 @ weights[1]
        return (median_a - median_b)[..., 0] / np.sqrt(variance)

    return statistic


def bootstrap_prepivoted_pvalue(
    statistic: Callable[..., np.ndarray],
    a: np.ndarray,
    b: np.ndarray,
    *,
    n_permutations: int,
    n_bootstrap: int,
    centre: Callable[..., np.ndarray] = np.mean,
) -> float:
    rng = np.random.default_rng(0)
    pooled = np.concatenate([a, b])

    def prepivoted(*rows: np.ndarray) -> float:
        samples = [pooled[r.astype(int)] for r in rows]
        resamples = [(x - centre(x, axis=0))[rng.integers(len(x), size=(n_bootstrap, len(x)))] for x in samples]
        return np.mean(statistic(*resamples) <= statistic(*samples))

    rows = np.split(np.arange(len(pooled)), [len(a)])
    return stats.permutation_test(
        rows, prepivoted, vectorized=False, n_resamples=n_permutations, alternative="greater", rng=rng
    ).pvalue


def plain_welch_pvalue(a: np.ndarray, b: np.ndarray, *, n_permutations: int, batch: int = 250) -> float | np.ndarray:
    return stats.permutation_test(
        (a, b),
        welch_t,
        vectorized=True,
        n_resamples=n_permutations,
        batch=batch,
        alternative="greater",
        rng=0,
        axis=0,
    ).pvalue
