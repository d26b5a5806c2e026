"""The paper's simulations. In each the parameter is the same in all groups, and the distribution is not."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numerics import Array
from .._resampling.seeds import Seed, as_seed, stream
from .._validation.options import check_count

Sizes = int | Sequence[int]


def _setup(n_samples: Any, shares: list[float], random_state: Seed) -> tuple[np.random.Generator, list[int]]:
    if np.ndim(n_samples) == 0:
        check_count("n_samples", n_samples, round(1 / min(shares)))
        n_samples = np.diff(np.rint(np.cumsum([0, *shares]) * n_samples)).astype(int)
    if len(n_samples) != len(shares):
        raise ValueError(f"n_samples must be a total, or the sizes of {len(shares)} groups; got {n_samples!r}.")
    for size in n_samples:
        check_count("Each of n_samples", size)
    return stream(as_seed(random_state), "scenario"), list(n_samples)


def _stack(samples: list[Array]) -> tuple[Array, Array]:
    return np.concatenate(samples), np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])


def _equicorrelated(rng: np.random.Generator, n: int, d: int, correlation: float) -> Array:
    return np.sqrt(correlation) * rng.normal(size=(n, 1)) + np.sqrt(1 - correlation) * rng.normal(size=(n, d))


def make_behrens_fisher(n_samples: Sizes = 50, *, random_state: Seed = None) -> tuple[Array, Array]:
    """Two exponential groups with mean 0, skewed in opposite directions: section 5.2 and table 1.

    Parameters
    ----------
    n_samples : int or sequence of int, default=50
        The total, split 3 : 7, or each group's size.
    random_state : None, int, RandomState or Generator
        The seed.

    Returns
    -------
    X : ndarray of shape (n, 1)
    groups : ndarray of shape (n,)
    """
    rng, (first, second) = _setup(n_samples, [0.3, 0.7], random_state)
    return _stack([8 - rng.exponential(8, (first, 1)), rng.exponential(5, (second, 1)) - 5])


def make_multivariate(n_samples: Sizes = 150, *, random_state: Seed = None) -> tuple[Array, Array]:
    """Independent log-normal columns against correlated normal ones, with equal means: section 5.3 and table 2.

    Parameters
    ----------
    n_samples : int or sequence of int, default=150
        The total, split 3 : 7, or each group's size.
    random_state : None, int, RandomState or Generator
        The seed.

    Returns
    -------
    X : ndarray of shape (n, 15)
    groups : ndarray of shape (n,)
    """
    rng, (first, second) = _setup(n_samples, [0.3, 0.7], random_state)
    return _stack([rng.lognormal(size=(first, 15)), np.exp(0.5) + _equicorrelated(rng, second, 15, 0.8)])


def make_anova(n_samples: Sizes = 100, *, random_state: Seed = None) -> tuple[Array, Array]:
    """Four log-normal groups with mean 0, the smallest the most spread: section 5.4 and table 3.

    Parameters
    ----------
    n_samples : int or sequence of int, default=100
        The total, split 1 : 2 : 3 : 4, or each group's size.
    random_state : None, int, RandomState or Generator
        The seed.

    Returns
    -------
    X : ndarray of shape (n, 1)
    groups : ndarray of shape (n,)
    """
    rng, sizes = _setup(n_samples, [0.1, 0.2, 0.3, 0.4], random_state)
    groups = zip(sizes, [0.7, 0.55, 0.4, 0.25], strict=True)
    return _stack([rng.lognormal(0, sigma, (n, 1)) - np.exp(sigma**2 / 2) for n, sigma in groups])


def make_manova(n_samples: Sizes = 200, *, random_state: Seed = None) -> tuple[Array, Array]:
    """Four log-normal groups with mean 0 and unequal spreads and correlations: appendix A.1 and table A1.

    Parameters
    ----------
    n_samples : int or sequence of int, default=200
        The total, split 1 : 2 : 3 : 4, or each group's size.
    random_state : None, int, RandomState or Generator
        The seed.

    Returns
    -------
    X : ndarray of shape (n, 10)
    groups : ndarray of shape (n,)
    """
    rng, sizes = _setup(n_samples, [0.1, 0.2, 0.3, 0.4], random_state)
    groups = zip(sizes, [1, 0.8, 0.6, 0.4], [0.3, 0.5, 0.7, 0.9], strict=True)
    return _stack([np.exp(np.sqrt(v) * _equicorrelated(rng, n, 10, r)) - np.exp(v / 2) for n, v, r in groups])


def make_medians(n_samples: Sizes = 26, *, random_state: Seed = None) -> tuple[Array, Array]:
    """Two normal groups with median 0 and standard deviations 1 and 5: appendix A.2 and table A2.

    Parameters
    ----------
    n_samples : int or sequence of int, default=26
        The total, split equally, or each group's size.
    random_state : None, int, RandomState or Generator
        The seed.

    Returns
    -------
    X : ndarray of shape (n, 1)
    groups : ndarray of shape (n,)
    """
    rng, (first, second) = _setup(n_samples, [0.5, 0.5], random_state)
    return _stack([rng.normal(0, 1, (first, 1)), rng.normal(0, 5, (second, 1))])
