"""Root finding for a confidence limit, the point where a p-value falls to alpha. Distances are in standard errors."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

#: A function from a distance outwards from the estimate, in standard errors, to one tail's p-value there.
Tail = Callable[[float], float]

#: The precision with which a limit is located if there is no Monte Carlo error.
FINE = 1e-10
#: A limit that lies further out than this is infinite.
FAR = 1e7
_MOST_TRIES = 200
# This many steps inside a bracket are guided by the p-value. If they fail, it does not behave like a normal tail
# probability, and the search bisects.
_GUIDED_TRIES = 4
# A guided step aims a little past the limit, so as to bracket it. Each step that fails to do so makes the next longer.
_OVERSHOOT = 1.1
_GROWTH = 1.5
_LEAST_GROWTH = 0.03
# The shortest guided step, as a share of the tolerance. It just closes a bracket.
_CLOSING = 0.95
# P-values are clipped to this range before they are converted to normal scores.
_SCORED = (1e-300, 0.999)
# At a formula's limit, its p-value equals alpha to within this share. SciPy 1.11's t quantiles are off by up to 5e-8.
_INVERSION_ERROR = 1e-6


def _distance_to_limit(pvalue: float, alpha: float) -> float:
    """How many standard errors further out the limit lies, if the p-value is that of a normal score."""
    return float(ndtri(min(max(pvalue, _SCORED[0]), _SCORED[1])) - ndtri(alpha))


def bracket_limit(tail: Tail, alpha: float, tolerance: float, least: float | None = None, far: float = FAR) -> float:
    """Bracket the limit for a p-value that is stepwise or noisy, and return the rejected side of the bracket.

    The search starts at ``least``, the formula's limit, and stops there if that is rejected. A limit beyond ``far`` is
    infinite.
    """
    accepted = -np.inf
    rejected = np.inf
    at = min(-float(ndtri(alpha)) if least is None else least, far)
    for tries in range(_MOST_TRIES):
        pvalue = tail(at)
        if at == least and pvalue <= alpha * (1 + _INVERSION_ERROR):
            return at
        if pvalue > alpha:
            accepted = at
        else:
            rejected = at
        width = rejected - accepted
        if width <= tolerance * max(1, abs(at) / 3):
            break
        heading = 1 if pvalue > alpha else -1
        if heading * at >= far:
            return heading * np.inf

        guided = max(abs(_distance_to_limit(pvalue, alpha)), _CLOSING * tolerance)
        if np.isinf(width):
            stride = max(_OVERSHOOT * guided, _LEAST_GROWTH * (2**tries - 1)) * _GROWTH ** max(tries - 1, 0)
        elif tries < _GUIDED_TRIES and tolerance > FINE:
            stride = min(guided, width / 2)
        else:
            stride = width / 2
        at = min(at + heading * stride, far)
    return float(rejected)


def solve_limit(tail: Tail, alpha: float, far: float = FAR) -> float:
    """Solve for the limit of a p-value that is a smooth function of the null value."""
    outer = min(1.0, far)
    while tail(outer) > alpha:
        if outer >= far:
            return np.inf
        outer = min(2 * outer, far)
    inner = 0.0
    while tail(inner) <= alpha:
        inner = 2 * inner - 1
        if inner < -FAR:
            return -np.inf
    return float(brentq(lambda at: _distance_to_limit(tail(at), alpha), inner, outer, xtol=FINE))
