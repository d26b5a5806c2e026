"""Adjustments for the number of hypotheses, from their p-values alone."""

import numpy as np
from scipy.stats import false_discovery_control

from .._constants import TIE
from .._numerics import Array
from .._validation.options import plural, warn

# The name that reports give to each correction.
CORRECTIONS = {
    "stepdown": "Holm's adjustment for the familywise error",
    "fdr_bh": "Benjamini and Hochberg's adjustment for the false discovery rate",
    "fdr_by": "Benjamini and Yekutieli's adjustment for the false discovery rate",
}
FALSE_DISCOVERY_RATES = (CORRECTIONS["fdr_bh"], CORRECTIONS["fdr_by"])


def holm(pvalues: Array) -> Array:
    """Holm's step-down adjustment."""
    order = np.argsort(pvalues)
    n_left = np.arange(len(pvalues), 0, -1)
    ascending = np.minimum(np.maximum.accumulate(pvalues[order] * n_left), 1)
    return ascending[np.argsort(order)]


def adjusted(pvalues: Array, correction: str) -> Array:
    """The p-values, adjusted by one of the ``CORRECTIONS``."""
    if correction == "stepdown":
        return holm(pvalues)
    return np.asarray(false_discovery_control(pvalues, method=correction.removeprefix("fdr_")))


def _largest_factor(n_hypotheses: int, correction: str | None) -> float:
    """The factor by which the correction multiplies the smallest p-value, if no other is small."""
    if correction is None:
        return 1
    if correction == "fdr_by":
        return n_hypotheses * float(np.sum(1 / np.arange(1, n_hypotheses + 1)))
    return n_hypotheses


def strictest_level(alpha: float, n_hypotheses: int, correction: str | None) -> float:
    """The level that one p-value must reach to be significant at ``alpha`` when no other is small."""
    return alpha / _largest_factor(n_hypotheses, correction)


def any_of(count: int, noun: str) -> str:
    """The hypotheses that a warning is about: 'any of 3 pairs', or 'the pair' if there is only one."""
    return f"the {noun}" if count == 1 else f"any of {plural(count, noun)}"


def warn_if_too_few(
    smallest: float, found: Array, correction: str | None, alpha: float, noun: str, exact: bool
) -> None:
    """Warn if the permutations were too few for any hypothesis to be significant at ``alpha``.

    ``found`` holds the adjusted p-values, and ``smallest`` is the least raw p-value that was possible. With no
    ``correction``, an adjusted p-value can be as small as a raw one.
    """
    smallest *= _largest_factor(len(found), correction)
    if smallest <= alpha * (1 + TIE) or found.min() <= alpha:
        return
    # Under a false discovery rate, several such p-values together may still be significant.
    alone = "" if correction in (None, "stepdown") else " on its own"
    remedy = "The groups are too small." if exact else "Raise n_permutations, or pass n_permutations='auto'."
    warn(
        f"The permutations are too few for {any_of(len(found), noun)} to be significant at {alpha:g}{alone}: "
        f"the smallest possible adjusted p-value is {min(smallest, 1):.3g}. {remedy}"
    )
