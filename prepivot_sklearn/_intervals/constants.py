"""Whether a column or a pair that is 0 throughout is a rate, which only the rest of the data can tell.

Beside other 0/1 outcomes it is an event that nobody had, and gets a rate's exact interval. Beside measurements it is a
baseline, to which that interval would give a width that has nothing to do with their units.
"""

from dataclasses import replace

import numpy as np

from .._numerics import Array
from .effects import Effects


def constants_are_rates(family: list[Effects]) -> bool:
    """True if some outcome that varies is of 0s and 1s, or if none varies."""
    varying = [effects.varies & ~constant_rates(effects) for effects in family]
    binary = [_is_binary(effects) & varies for effects, varies in zip(family, varying, strict=True)]
    return any(map(np.any, binary)) or not any(map(np.any, varying))


def _is_binary(effects: Effects) -> Array:
    if effects.rates is None:
        return np.zeros(len(effects.varies), bool)
    return np.asarray((effects.rates.low == 0) & (effects.rates.high == 1))


def constant_rates(effects: Effects) -> Array:
    """(d,) the columns that were taken as rates although all their rows are 0, or all are 1."""
    rates = effects.rates
    if rates is None:
        return np.zeros(len(effects.varies), bool)
    return np.asarray(rates.applies & np.isin(rates.events.sum(axis=0), [0, rates.sizes.sum()]))


def without_constant_rates(effects: Effects) -> Effects:
    """The same effects, with those columns treated like any other constant one."""
    is_constant = constant_rates(effects)
    if effects.rates is None or not is_constant.any():
        return effects
    rates = replace(effects.rates, low=np.where(is_constant, np.nan, effects.rates.low))
    return replace(effects, varies=effects.varies & ~is_constant, rates=rates if rates.applies.any() else None)
