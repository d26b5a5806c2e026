"""Leaves out constant and collinear columns, with a warning."""

import numpy as np

from .._numerics import Array
from .._resampling.design import Design
from .._validation.dataset import Data
from .._validation.options import show_all, warn
from .columns import PooledColumns, too_wide, warn_of_constants, within_phrase
from .estimand import Estimand
from .traits import ParameterTraits


def keep_informative(columns: PooledColumns, estimand: Estimand, data: Data, inverted: bool) -> Array:
    """Drop constant columns, and also collinear ones if the covariance will be ``inverted``. Return those kept."""
    design = data.design
    constant = columns.constant
    varying = np.zeros(1, np.intp) if constant.all() else np.flatnonzero(~constant)
    columns.keep(varying)
    kept = varying
    if inverted and len(varying) > 1:
        needed = _needed(columns, estimand.traits, design)
        columns.keep(needed)
        kept = varying[needed]
    warn_of_constants(estimand.names, constant, design, is_shifted=data.shift is not None)
    if len(kept) < len(varying):
        collinear = show_all([estimand.names[j] for j in np.setdiff1d(varying, kept)])
        where = within_phrase(design)
        warn(f"Left out column {collinear} of X: collinear with earlier columns{where}, so it carries nothing.")
    return kept


def _needed(columns: PooledColumns, traits: ParameterTraits, design: Design) -> Array:
    """The columns whose estimates do not follow from those of earlier columns.

    The mean of a linear combination of columns follows from their means. Any other parameter is redundant only in a
    column that is another column in different units.
    """
    n_available = int(design.degrees_of_freedom.sum())
    needed = columns.independent(design.row_strata, limit=n_available + 1)
    if not traits.is_mean:
        for column in sorted(set(range(len(columns.values))) - set(needed)):
            if len(needed) > n_available:
                break
            if not any(_is_rescaled(columns, column, other, traits, design) for other in needed):
                needed.append(column)
    if len(needed) > n_available:
        raise too_wide(len(columns.values), design)
    return np.sort(needed)


def _is_rescaled(columns: PooledColumns, column: int, other: int, traits: ParameterTraits, design: Design) -> bool:
    """Whether one column is the other in different units, and the parameter is known to rescale with the data."""
    if traits.unit_power is None or len(columns.independent(design.row_strata, 2, [other, column])) == 2:
        return False
    follows_mirror = traits.flips == "values" or traits.unit_power == 2
    return follows_mirror or bool(columns.values[column] @ columns.values[other] > 0)
