"""Adjustments for the number of hypotheses, from their p-values alone."""

import numpy as np
from scipy.stats import false_discovery_control

from .._numerics import Array
from .._validation.options import plural, warn

# Each correction of p-values from their values alone, in words.
CORRECTIONS = {
    "stepdown": "Holm's adjustment for the familywise error",
    "fdr_bh": "Benjamini and Hochberg's adjustment for the false discovery rate",
    "fdr_by": "Benjamini and Yekutieli's adjustment for the false discovery rate",
}


def holm(pvalues: Array) -> Array:
    """Holm's step-down adjustment."""
    order = np.argsort(pvalues)
    adjusted = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def adjusted(pvalues: Array, correction: str) -> Array:
    return holm(pvalues) if correction == "stepdown" else false_discovery_control(pvalues, method=correction[-2:])


def warn_if_too_few(
    smallest: float, found: Array, correction: str | None, alpha: float, noun: str, exact: bool
) -> None:
    """Warn if nothing was ``found`` at ``alpha``, and one p-value at its ``smallest`` could not have been either.

    With no ``correction``, an adjusted p-value can be as small as a raw one.
    """
    if correction is not None:
        smallest *= len(found) * (np.sum(1 / np.arange(1, len(found) + 1)) if correction == "fdr_by" else 1)
    if smallest > alpha * (1 + 1e-9) and found.min() > alpha:
        remedy = "The groups are too small." if exact else "Raise n_permutations."
        warn(
            f"The permutations are too few for any of {plural(len(found), noun)} to be significant at {alpha:g}"
            f"{'' if correction in (None, 'stepdown') else ' on its own'}: the smallest possible adjusted p-value is "
            f"{min(smallest, 1):.3g}. {remedy}"
        )
