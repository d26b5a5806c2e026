"""P-values for rates of events, from the beta distributions behind Clopper and Pearson's interval."""

import numpy as np
from scipy.special import betainc, betaincinv, ndtr

from . import Array

_SCORES = np.linspace(-8, 8, 801)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


def clopper_pearson(hits: Array, draws: Array) -> tuple[Array, Array]:
    """The ends of a 95% interval for a probability."""
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1e-9), draws - hits + 1, 0.025), 0)
    return low, np.where(hits < draws, betaincinv(hits + 1, np.maximum(draws - hits, 1e-9), 0.975), 1)


def binomial_tail(events: int, rows: int, rate: Array | float) -> Array:
    """The chance of at least this many events, for any real ``rate``: the law of the rate's lower limit."""
    return betainc(events, rows - events + 1, np.clip(rate, 0, 1)) if events else 1.0 * (np.asarray(rate) >= 0)


def melded_pvalue(first: tuple[int, int], second: tuple[int, int], margin: float, ratio: float = 1.0) -> float:
    """Evidence that the first rate exceeds ``ratio`` times the second plus ``margin``, from (events, rows).

    It is the chance that the first rate's lower limit falls short of the second's upper one, so moved (Fay,
    Proschan and Brittain, 2015). With no margin that is Fisher's exact test.
    """
    (x1, n1), (x2, n2) = first, second

    def lower_limits(events: int, rows: int) -> Array:
        return betaincinv(events, rows - events + 1, ndtr(_SCORES)) if events else np.zeros(len(_SCORES))

    # The narrower of the two is integrated over, so that the integrand is smooth. An upper limit for events
    # is one minus a lower limit for their absence.
    if x1 * (n1 - x1 + 1) / (n1 + 1) ** 3 > ratio**2 * (x2 + 1) * (n2 - x2) / (n2 + 1) ** 3:
        chances = binomial_tail(x1, n1, ratio * (1 - lower_limits(n2 - x2, n2)) + margin)
    else:
        chances = binomial_tail(n2 - x2, n2, 1 - (lower_limits(x1, n1) - margin) / ratio)
    return float(np.minimum(_WEIGHTS @ chances, 1))
