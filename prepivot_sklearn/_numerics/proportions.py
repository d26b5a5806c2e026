"""P-values for rates of events, from the beta distributions behind Clopper and Pearson's interval."""

from functools import lru_cache

import numpy as np
from scipy.special import betainc, betaincinv, ndtr

from . import Array

# Nodes and weights for an integral over a standard normal score.
_SCORES = np.linspace(-8, 8, 801)
_DENSITY = np.exp(-(_SCORES**2) / 2)
_WEIGHTS = _DENSITY / _DENSITY.sum()
# A beta distribution's parameters must be positive, even where its value is not used.
_TINY = 1e-9


def clopper_pearson(hits: Array, draws: Array, level: float = 0.95) -> tuple[Array, Array]:
    """The ends of an exact interval for a probability."""
    misses = draws - hits
    tail = round(1 - level, 14) / 2
    low = betaincinv(np.maximum(hits, _TINY), misses + 1, tail)
    high = betaincinv(hits + 1, np.maximum(misses, _TINY), 1 - tail)
    return np.where(hits > 0, low, 0), np.where(misses > 0, high, 1)


def binomial_tail(events: int, rows: int, rate: Array | float) -> Array:
    """The probability of at least this many events, for any real ``rate``.

    As a function of the rate, it is the distribution function of the rate's lower confidence limit.
    """
    if not events:
        return 1.0 * (np.asarray(rate) >= 0)
    chance: Array = betainc(events, rows - events + 1, np.clip(rate, 0, 1))
    return chance


@lru_cache(maxsize=1024)
def _lower_limits(events: int, rows: int) -> Array:
    """A rate's lower confidence limit at each normal score in ``_SCORES``.

    It is cached, because the search for an interval asks for the same limits many times.
    """
    limits: Array = betaincinv(events, rows - events + 1, ndtr(_SCORES)) if events else np.zeros(len(_SCORES))
    limits.flags.writeable = False
    return limits


def _variance_of_limit(events: int, rows: int) -> float:
    """The approximate variance of the beta distribution of a rate's lower confidence limit."""
    return events * (rows - events + 1) / (rows + 1) ** 3


def melded_pvalue(first: tuple[int, int], second: tuple[int, int], margin: float, ratio: float = 1.0) -> float:
    """The p-value for the first rate exceeding ``ratio`` times the second plus ``margin``, from (events, rows).

    It is the probability that the first rate's lower limit is below ``ratio`` times the second's upper limit plus
    ``margin`` (Fay, Proschan and Brittain, 2015). With no margin that is Fisher's exact test.
    """
    # An upper limit for events is one minus a lower limit for their absence.
    second_events, second_rows = second
    absent = (second_rows - second_events, second_rows)

    # The narrower of the two is integrated over, so that the integrand is smooth.
    if _variance_of_limit(*first) > ratio**2 * _variance_of_limit(*absent):
        chances = binomial_tail(*first, ratio * (1 - _lower_limits(*absent)) + margin)
    else:
        chances = binomial_tail(*absent, 1 - (_lower_limits(*first) - margin) / ratio)
    return float(np.minimum(_WEIGHTS @ chances, 1))
