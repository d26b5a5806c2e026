"""Counts the arrangements that tie for any data, and so raise the smallest possible p-value."""

import math
from itertools import permutations

import numpy as np
from scipy.special import gammaln

from .._constants import TIE
from .._numerics import Array
from .._resampling.design import Design
from .._resampling.moves import Relabelling

# Orders of the groups are tried one by one up to this many groups: 5,040 orders. More groups have so many
# arrangements that their ties never bring the smallest p-value near a usual level.
_MOST_GROUPS_TRIED = 7


def count_symmetries(design: Design, contrast: Array | None, keeps_sign: bool) -> int:
    """Count the ways in which whole groups can swap labels without changing a statistic of their estimates.

    Two groups can swap if they have the same size in every stratum. ``contrast`` (r, k) is the tested contrast, and
    None means any difference. Unless the statistic ``keeps_sign``, it depends only on the span of the contrast's rows.
    """
    if not isinstance(design.moves, Relabelling):
        return 1
    _, kinds, counts = np.unique(design.table, axis=1, return_inverse=True, return_counts=True)
    if contrast is None:
        return 1 if keeps_sign else math.prod(math.factorial(count) for count in counts)
    if design.n_groups > _MOST_GROUPS_TRIED or contrast.shape[1] != design.n_groups:
        return 1
    kinds = kinds.ravel()
    orders = np.array(list(permutations(range(design.n_groups))))
    orders = orders[(kinds[orders] == kinds).all(axis=1)]
    if keeps_sign:
        weights = contrast[0] / np.abs(contrast[0]).max()
        return int(np.isclose(weights[orders], weights).all(axis=1).sum())
    projection = np.linalg.pinv(contrast) @ contrast
    traded = projection[orders[:, :, None], orders[:, None, :]]
    return int(np.isclose(traded, projection).all(axis=(1, 2)).sum())


def tied_share_of_slope(design: Design, keeps_sign: bool) -> float:
    """The share of a predictor's arrangements that give the same statistic as any one of them.

    Units with the same value of the predictor can swap, and a cluster in which the predictor does not vary has no sign
    to change. Unless the statistic ``keeps_sign``, the mirror image of an arrangement ties with it too.
    """
    predictor = design.regressor
    if predictor.flips:
        return (1 if keeps_sign else 2) * 0.5**predictor.n_informative
    strata = np.zeros_like(design.stratum) if predictor.has_placebos else design.stratum
    values = predictor.moving_values / np.ptp(predictor.moving_values)
    order = np.lexsort((values, strata))
    strata, values = strata[order], values[order]
    starts = np.flatnonzero((np.diff(strata, prepend=-1) > 0) | (np.diff(values, prepend=np.inf) > TIE))
    n_alike = np.diff(starts, append=len(values))
    share = float(np.exp(gammaln(n_alike + 1).sum() - gammaln(np.bincount(strata) + 1).sum()))
    return 2 * share if not keeps_sign and _has_mirror_image(values, strata) else share


def _has_mirror_image(values: Array, strata: Array) -> bool:
    """Whether the values are symmetric within every stratum. They must be sorted within their strata."""
    totals = values + values[np.lexsort((-values, strata))]
    first = np.searchsorted(strata, strata)
    return bool(np.allclose(totals, totals[first], rtol=0, atol=TIE))
