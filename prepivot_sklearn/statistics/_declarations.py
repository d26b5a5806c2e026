"""The properties that a user may declare for a statistic: its name, its symbol, and whether it is pivotal."""

import numpy as np

from .._numerics.declared import declared_value, may_declare
from ._scorer import StatisticTraits


def with_declarations(traits: StatisticTraits, statistic: object, formula: str) -> StatisticTraits:
    """The traits, with the public attributes that a user has set for the statistic's method ``formula``.

    A user's claim to be pivotal changes only what the summary says. The corrections that read ``traits.pivotal``, such
    as Welch's, hold for the built-in statistics alone.
    """
    if not may_declare(statistic, ("name", "symbol", "pivotal")):
        return traits
    if isinstance(name := declared_value(statistic, "name", formula), str):
        traits = traits._replace(name=name)
    if isinstance(symbol := declared_value(statistic, "symbol", formula), str):
        traits = traits._replace(symbol=symbol)

    is_pivotal = declared_value(statistic, "pivotal", formula)
    if not isinstance(is_pivotal, bool | np.bool_):
        return traits
    if not is_pivotal:
        return traits._replace(pivotal=False, weak_null=None)
    null_hypothesis = declared_value(statistic, "null_hypothesis", formula) or traits.weak_null
    return traits._replace(weak_null=null_hypothesis or f"the groups have the same {traits.parameter.traits.noun}")
