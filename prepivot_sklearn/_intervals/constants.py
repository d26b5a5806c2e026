"""Whether an outcome that is all 0 or all 1, in a column or a pair of groups, should be treated as a rate.

Only the rest of the data can tell. Among other 0/1 outcomes, a column of zeros is an event that nobody had, and it gets
a rate's exact interval. Among measurements it is a constant baseline, and the width of that interval would have nothing
to do with their units.
"""

from dataclasses import replace

import numpy as np

from .._numerics import Array
from .effects import Effects


def constants_are_rates(family: list[Effects]) -> bool:
    """Whether constant 0/1 outcomes are rates: they are if some varying outcome is 0/1, or if no outcome varies."""
    varying = [effects.varies & ~constant_rates(effects) for effects in family]
    binary = [_is_binary(effects) & varies for effects, varies in zip(family, varying, strict=True)]
    return any(map(np.any, binary)) or not any(map(np.any, varying))


def _is_binary(effects: Effects) -> Array:
    if effects.rates is None:
        return np.zeros(len(effects.varies), bool)
    return np.asarray((effects.rates.low == 0) & (effects.rates.high == 1))


def constant_rates(effects: Effects) -> Array:
    """The (d,) mask of the columns that were treated as rates although all their rows are 0, or all are 1."""
    rates = effects.rates
    if rates is None:
        return np.zeros(len(effects.varies), bool)
    return np.asarray(rates.applies & np.isin(rates.events.sum(axis=0), [0, rates.sizes.sum()]))


def without_constant_rates(effects: Effects) -> Effects:
    """The same effects, with the columns of all 0s or all 1s treated like any other constant column."""
    is_constant = constant_rates(effects)
    if effects.rates is None or not is_constant.any():
        return effects
    rates = replace(effects.rates, low=np.where(is_constant, np.nan, effects.rates.low))
    return replace(effects, varies=effects.varies & ~is_constant, rates=rates if rates.applies.any() else None)
