"""Leaving out the columns that carry nothing, with a word to the user."""

import numpy as np

from .._numerics import Array
from .._resampling.design import Design
from .._validation.options import show_all, warn
from .columns import Columns, too_wide, warn_of_constants, within_what
from .estimand import Estimand
from .traits import ParameterTraits


def keep_informative(columns: Columns, estimand: Estimand, design: Design, inverted: bool) -> Array:
    """Drop constant columns, and if their covariance is to be inverted, those whose estimates follow from others'."""
    constant = columns.constant
    varying = np.zeros(1, np.intp) if constant.all() else np.flatnonzero(~constant)
    columns.keep(varying)
    kept = varying
    if inverted and len(varying) > 1:
        needed = _needed(columns, estimand.traits, design)
        columns.keep(needed)
        kept = varying[needed]
    warn_of_constants(estimand.names, constant, design)
    if len(kept) < len(varying):
        collinear = show_all([estimand.names[j] for j in np.setdiff1d(varying, kept)])
        where = within_what(design)
        warn(f"Left out column {collinear} of X: collinear with earlier columns{where}, so it carries nothing.")
    return kept


def _needed(columns: Columns, traits: ParameterTraits, design: Design) -> Array:
    """The mean of a combination of columns is that of their means. Other parameters follow only a change of units."""
    room = int(design.degrees_of_freedom.sum())
    needed = columns.independent(design.row_strata, limit=room + 1)
    if not traits.is_mean:
        for column in sorted(set(range(len(columns.values))) - set(needed)):
            if len(needed) > room:
                break
            if not any(_is_rescaled(columns, column, other, traits, design) for other in needed):
                needed.append(column)
    if len(needed) > room:
        raise too_wide(len(columns.values), design)
    return np.sort(needed)


def _is_rescaled(columns: Columns, column: int, other: int, traits: ParameterTraits, design: Design) -> bool:
    """Whether one column is the other in other units, and the parameter is known to follow those."""
    if traits.unit_power is None or len(columns.independent(design.row_strata, 2, [other, column])) == 2:
        return False
    follows_mirror = traits.flips == "values" or traits.unit_power == 2
    return follows_mirror or bool(columns.values[column] @ columns.values[other] > 0)
