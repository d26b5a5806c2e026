"""The tail of a weighted sum of χ² variables, accurate in relative terms however small it is.

With M(s) = Π (1 − 2λs)^(−1/2), the integral of M(s) exp(−sx) / (2πi s) up a contour is the upper tail if
the contour passes right of 0, and minus the lower tail if it passes left. We pass through the
integrand's saddle point, so that nothing cancels, and bend the contour into a hyperbola along which the
integrand dies doubly exponentially. The trapezoid rule then needs few nodes.
"""

import numpy as np

from . import BLOCK, Array, batches

# The rule's step and length, and the hyperbola's slant and scale, give a relative error near 1e-6.
_STEP = 0.17
_NODES = 32
_BEND = 0.5
_WIDTH = 1.7
# In units of the largest weight: below the first the tail is 1, and past the second only its leading term has digits.
_NEAR_ZERO = 1e-100
_FAR_OUT = 1e12
# The saddle point is sought from a start, by a first step that is then halved. Each tail has its own pair.
_UPPER_START = 12.0
_UPPER_STEP = 10.0
_LOWER_START = -5.0
_LOWER_STEP = 2.5
_N_HALVINGS = 10


def weighted_chi2_logsf(x: Array, weights: Array) -> Array:
    """log P(Σ λ_j χ²₁ > x), for ``x`` (...) and non-negative ``weights`` (..., m)."""
    n_weights = weights.shape[-1]
    weights = np.maximum(weights.reshape(-1, n_weights).T, 0, dtype=float, order="C")
    largest = weights.max(axis=0)
    with np.errstate(all="ignore"):
        scaled = np.where(x.ravel() > 0, x.ravel() / largest, 0)
        result = np.where(scaled > _FAR_OUT, -scaled / 2, 0.0)
        (regular,) = np.nonzero((scaled > _NEAR_ZERO) & (scaled <= _FAR_OUT))
        for batch in batches(len(regular), BLOCK // (2 * _NODES * n_weights)):
            rows = regular[batch]
            result[rows] = _invert(scaled[rows], weights[:, rows] / largest[rows])
    return result.reshape(x.shape)


def _saddle_point(x: Array, weights: Array, upper: Array) -> Array:
    """Solve Σ λ/(1 − 2λs) = x + 1/s on the chosen side of 0, by bisection on a logarithmic scale."""

    def position(t: Array) -> Array:
        return np.where(upper, 0.5 / (1 + np.exp(-t)), -np.exp(-t) / x)

    t = np.where(upper, _UPPER_START, _LOWER_START)
    step = np.where(upper, _UPPER_STEP, _LOWER_STEP)
    for _ in range(_N_HALVINGS):
        s = position(t)
        excess = (weights / (1 - 2 * weights * s)).sum(axis=0) - x - 1 / s
        t -= step * np.sign(excess)
        step /= 2
    return position(t)


def _invert(x: Array, weights: Array) -> Array:
    """The log tail for ``x`` (n,) and ``weights`` (m, n) whose largest is 1."""
    upper = x > weights.sum(axis=0)
    saddle = _saddle_point(x, weights, upper)
    rates = 2 * weights / (1 - 2 * weights * saddle)
    width = _WIDTH / np.sqrt((rates**2).sum(axis=0) / 2 + 1 / saddle**2)

    # The contour, from the saddle point, in units of its width.
    nodes = _STEP * (np.arange(_NODES)[:, None] + 0.5)
    right = _BEND * (np.cosh(nodes) - 1)
    up = np.sinh(nodes)
    slope = (np.cosh(nodes) - 1j * _BEND * np.sinh(nodes)) / (1 + (right + 1j * up) * (width / saddle))

    # The integrand along it, over its value at the saddle point.
    rates = (rates * width)[:, None]
    real = 1 - rates * right
    imaginary = rates * up
    log_modulus = -np.log(real**2 + imaginary**2).sum(axis=0) / 4 - x * width * right
    phase = np.arctan2(imaginary, real).sum(axis=0) / 2 - x * width * up
    integral = (np.exp(log_modulus + 1j * phase) * slope).real.sum(axis=0) * _STEP / np.pi

    peak = -np.log1p(-2 * weights * saddle).sum(axis=0) / 2 - saddle * x
    log_tail = peak + np.log(integral * width / np.abs(saddle))
    return np.asarray(np.where(upper, log_tail, np.log1p(-np.exp(log_tail))))
