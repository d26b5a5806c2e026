"""The t of a rank difference d = P(first > second) − P(first < second) against any null value.

The difference lies between −1 and 1, and its variance shrinks towards either end, about as 1 − d² does. So the variance
is moved from the estimate to the null value, as in Wilson's interval for a rate.
"""

import math


def distance_from(null_value: float, difference: float) -> float:
    """The difference less the null value, rescaled so that dividing by the estimate's own standard error gives t.

    For a null value beyond the estimate, the variance is multiplied by (1 − d₀²)/(1 − d²). Towards zero the factor
    starts out as that ratio does, but returns to 1 at zero, where the statistic must be Brunner and Munzel's own.
    """
    if abs(null_value) >= 1:
        return math.copysign(math.inf, -null_value)
    room = 1 - null_value**2
    if abs(null_value) > abs(difference):
        factor = room / (1 - difference**2)
    else:
        factor = max(room / (1 - difference * null_value), 1) ** 2
    return (difference - null_value) / math.sqrt(factor)
