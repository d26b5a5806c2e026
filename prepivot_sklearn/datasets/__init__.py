"""The Palmer penguins, and the paper's five simulation scenarios.

In each scenario the parameter is the same in all groups, and the distribution is not.
"""

# The scenarios are defined here because they are pickled as samplers, and a pickle names a function's own module.

import math
from collections.abc import Sequence

import numpy as np

from .._numerics import Array
from .._numerics.types import Unchecked
from .._resampling.seeds import Seed, as_seed, stream
from .._validation.options import check_count
from ._penguins import load_penguins

__all__ = [
    "load_penguins",
    "make_anova",
    "make_behrens_fisher",
    "make_manova",
    "make_medians",
    "make_multivariate",
]

Sizes = int | Sequence[int]


def _generator(random_state: Seed) -> np.random.Generator:
    return stream(as_seed(random_state), "scenario")


def _sizes(n_samples: Unchecked, shares: list[float]) -> list[int]:
    """Each group's size: as given, or its share of a total."""
    if np.ndim(n_samples) == 0:
        check_count("n_samples", n_samples, round(1 / min(shares)))
        ends = np.rint(np.cumsum([0, *shares]) * n_samples)
        n_samples = np.diff(ends).astype(int)
    if len(n_samples) != len(shares):
        raise ValueError(f"n_samples must be a total, or the sizes of {len(shares)} groups; got {n_samples!r}.")
    for size in n_samples:
        check_count("Each of n_samples", size)
    return list(n_samples)


def _stack(samples: list[Array]) -> tuple[Array, Array]:
    sizes = [len(sample) for sample in samples]
    return np.concatenate(samples), np.repeat(np.arange(len(samples)), sizes)


def _equicorrelated(rng: np.random.Generator, n: int, d: int, correlation: float) -> Array:
    """(n, d) standard normal values, any two columns of which have this correlation."""
    shared = rng.normal(size=(n, 1))
    own = rng.normal(size=(n, d))
    return math.sqrt(correlation) * shared + math.sqrt(1 - correlation) * own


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
    n_first, n_second = _sizes(n_samples, [0.3, 0.7])
    rng = _generator(random_state)
    skewed_left = 8 - rng.exponential(8, (n_first, 1))
    skewed_right = rng.exponential(5, (n_second, 1)) - 5
    return _stack([skewed_left, skewed_right])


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
    n_first, n_second = _sizes(n_samples, [0.3, 0.7])
    rng = _generator(random_state)
    lognormal = rng.lognormal(size=(n_first, 15))
    normal = np.exp(0.5) + _equicorrelated(rng, n_second, 15, correlation=0.8)
    return _stack([lognormal, normal])


def make_anova(n_samples: Sizes = 100, *, random_state: Seed = None) -> tuple[Array, Array]:
    """Four log-normal groups with mean 0, of which the smallest varies most: section 5.4 and table 3.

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
    sizes = _sizes(n_samples, [0.1, 0.2, 0.3, 0.4])
    rng = _generator(random_state)
    samples = []
    for size, sigma in zip(sizes, [0.7, 0.55, 0.4, 0.25], strict=True):
        samples.append(rng.lognormal(0, sigma, (size, 1)) - np.exp(sigma**2 / 2))
    return _stack(samples)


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
    sizes = _sizes(n_samples, [0.1, 0.2, 0.3, 0.4])
    rng = _generator(random_state)
    samples = []
    for size, variance, correlation in zip(sizes, [1, 0.8, 0.6, 0.4], [0.3, 0.5, 0.7, 0.9], strict=True):
        logarithms = np.sqrt(variance) * _equicorrelated(rng, size, 10, correlation)
        samples.append(np.exp(logarithms) - np.exp(variance / 2))
    return _stack(samples)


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
    n_first, n_second = _sizes(n_samples, [0.5, 0.5])
    rng = _generator(random_state)
    narrow = rng.normal(0, 1, (n_first, 1))
    wide = rng.normal(0, 5, (n_second, 1))
    return _stack([narrow, wide])
