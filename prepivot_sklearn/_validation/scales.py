"""The scales on which effects are tested, and the transformations to and from them.

An effect is a contrast of the groups' estimates on a scale. On the log scale the outcomes are replaced by their
logarithms when they are read, and on the logit scale they are 0s and 1s. From there on every design compares means.
Only what the user sees is transformed back: each group's estimate to its natural scale, and a contrast to a ratio.
"""

from typing import Literal

import numpy as np
from scipy import sparse

from .._numerics import Array
from .options import plural, show, show_all
from .outcomes import Outcomes

EffectScale = Literal["plain", "log", "logit"]

# An error lists this many of the columns or values at fault.
_MOST_LISTED = 4


def on_scale(outcomes: Outcomes, scale: EffectScale) -> Outcomes:
    """Transform the outcomes for a comparison of means on the given scale. Values outside its domain are refused."""
    if scale == "plain":
        return outcomes
    values = outcomes.values if sparse.issparse(outcomes.values) else outcomes.values + outcomes.origin
    outcomes = outcomes._replace(values=values, origin=np.zeros(len(outcomes.names)))
    if scale == "logit":
        _check_binary(outcomes)
        return outcomes
    _check_positive(outcomes)
    # A sparse matrix with no zero is dense in all but name.
    return outcomes._replace(values=np.log(values.toarray() if sparse.issparse(values) else values))


def _count_by_column(marks: Array) -> Array:
    return np.ravel(marks.sum(axis=0))


def _check_positive(outcomes: Outcomes) -> None:
    n_rows = outcomes.values.shape[0]
    counts = n_rows - _count_by_column(outcomes.values > 0) - _count_by_column(outcomes.missing())
    faulty = np.flatnonzero(counts)
    if not len(faulty):
        return
    found = [f"column {show(outcomes.names[j])} has {plural(counts[j], 'value')}" for j in faulty[:_MOST_LISTED]]
    more = f", as {plural(len(faulty) - _MOST_LISTED, 'more column')} have" if len(faulty) > _MOST_LISTED else ""
    raise ValueError(
        f"A geometric mean needs positive values, but in X, {' and '.join(found)} of zero or less{more}. Replace any "
        "that stand for a limit of detection, or compare the means, and ask for their ratio with relative=True."
    )


def _check_binary(outcomes: Outcomes) -> None:
    n_allowed = _count_by_column(outcomes.values == 1) + _count_by_column(outcomes.missing())
    faulty = np.flatnonzero(_count_by_column(outcomes.values != 0) > n_allowed)
    if not len(faulty):
        return
    column = outcomes.values[:, faulty[:1]]
    values = np.unique(column.toarray() if sparse.issparse(column) else column)
    shown = [int(value) if value.is_integer() else value for value in values[~np.isnan(values)].tolist()]
    more = f" The same holds of {plural(len(faulty) - 1, 'more column')}." if len(faulty) > 1 else ""
    raise ValueError(
        f"Odds need an outcome that is 0 or 1, or boolean, but column {show(outcomes.names[faulty[0]])} of X has "
        f"{plural(len(shown), 'distinct value')}: {show_all(shown, _MOST_LISTED)}.{more} Say which rows had the event, "
        f"as in X == {show(shown[-1])}."
    )


def natural_estimates(means: Array, scale: EffectScale) -> Array:
    """Transform the means that were compared back to geometric means or odds, as the scale requires."""
    if scale == "plain":
        return means
    if scale == "log":
        return as_ratios(means)
    # A rate that is adjusted for covariates may lie outside 0 to 1.
    rates = np.clip(means, 0, 1)
    with np.errstate(divide="ignore"):
        return np.asarray(rates / (1 - rates))


def as_ratios(contrasts: Array | float) -> Array:
    """Exponentiate contrasts of logarithms, which gives ratios."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(contrasts))
