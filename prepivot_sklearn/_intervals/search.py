"""Finding where a p-value falls to the level, along a line that is measured in standard errors."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

#: Gives one tail's p-value at so many standard errors from the estimate, outwards.
Tail = Callable[[float], float]

#: How narrowly an end is placed where there is no Monte Carlo error.
FINE = 1e-10
#: An end that lies further out than this is infinite.
FAR = 1e7
_MOST_TRIES = 200
# The first few steps inside a bracket go by the p-value. Past them it is not behaving like a normal score.
_GUIDED_TRIES = 4
# A guided step aims a little past the end, so as to bracket it; each one that fails to makes the next longer.
_OVERSHOOT = 1.1
_GROWTH = 1.5
_LEAST_GROWTH = 0.03
# Of the tolerance: a step that just closes a bracket.
_CLOSING = 0.95
# A normal score is read only from p-values between these.
_SCORED = (1e-300, 0.999)
# At a formula's end its p-value is the level itself, within this share. SciPy 1.11's t quantiles miss by up to 5e-8.
_INVERSION_ERROR = 1e-6


def _to_go(pvalue: float, alpha: float) -> float:
    """How many standard errors further out the end lies, if the p-value is that of a normal score."""
    return float(ndtri(min(max(pvalue, _SCORED[0]), _SCORED[1])) - ndtri(alpha))


def find_end(tail: Tail, alpha: float, tolerance: float, least: float | None = None, far: float = FAR) -> float:
    """The rejected side of a narrow bracket around the end, for a p-value that moves in steps or wavers.

    An end is not sought inside ``least``, where a formula puts it. Past ``far`` it is infinite.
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

        guided = max(abs(_to_go(pvalue, alpha)), _CLOSING * tolerance)
        if np.isinf(width):
            stride = max(_OVERSHOOT * guided, _LEAST_GROWTH * (2**tries - 1)) * _GROWTH ** max(tries - 1, 0)
        elif tries < _GUIDED_TRIES and tolerance > FINE:
            stride = min(guided, width / 2)
        else:
            stride = width / 2
        at = min(at + heading * stride, far)
    return float(rejected)


def solve_end(tail: Tail, alpha: float, far: float = FAR) -> float:
    """The end, for a p-value that is a smooth formula."""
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
    return float(brentq(lambda at: _to_go(tail(at), alpha), inner, outer, xtol=FINE))
