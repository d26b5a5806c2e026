"""Arrangements that tie whatever the data, and so raise the smallest p-value."""

import math
from itertools import permutations

import numpy as np

from .._numerics import Array, centred
from .._resampling.design import Design
from .._resampling.moves import Relabelling

# Orders of the groups are tried one by one up to this many groups: 5,040 orders. More groups have so many
# arrangements that their ties never bring the smallest p-value near a usual level.
_MOST_GROUPS_TRIED = 7
# Values that differ by less than this share of their range differ by rounding.
_ROUNDING = 1e-9


def count_symmetries(design: Design, contrast: Array | None, keeps_sign: bool) -> int:
    """In how many ways whole groups can trade their labels and leave a statistic of their estimates as it is.

    Groups can trade if they have the same size in every stratum. ``contrast`` (r, k) is what the statistic tests,
    and None stands for any difference. Unless it ``keeps_sign``, only the span of those rows counts.
    """
    if design.predictor is not None:
        return _count_for_slope(design, design.predictor, keeps_sign)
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


def _count_for_slope(design: Design, predictor: Array, keeps_sign: bool) -> int:
    """Units with the same predictor and covariates can trade. Without a sign, so can a mirror image."""
    if design.flips_predictor:
        return 1 if keeps_sign else 2
    strata = design.to_rows(design.stratum)
    rows = np.column_stack([strata, predictor, *([] if design.covariates is None else design.covariates.T)])
    if design.unit is not None:
        if design.covariates is not None:
            return 1
        rows = rows[np.unique(design.unit, return_index=True)[1]]
    counts = np.unique(rows, axis=0, return_counts=True)[1]
    n_trades = math.prod(math.factorial(count) for count in counts)
    if keeps_sign or design.covariates is not None:
        return n_trades
    in_strata = (centred(np.sort(rows[rows[:, 0] == stratum, 1])) for stratum in range(len(design.weights)))
    has_mirror = all(np.allclose(values, -values[::-1], atol=_ROUNDING * np.ptp(values)) for values in in_strata)
    return 2 * n_trades if has_mirror else n_trades
