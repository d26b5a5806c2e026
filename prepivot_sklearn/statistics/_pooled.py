"""Classical statistics that pool the groups' variances. To test equal parameters, prepivot them."""

from functools import reduce

import numpy as np

from .._kernels.linalg import studentize
from .._numerics import Array
from ..parameters import Groups
from ._base import ParameterStatistic, built_in
from ._distributions import between_over_pooled, pooled_quadratic_scores
from ._unpooled import InvertingStatistic, group_pairs


class HotellingPooled(InvertingStatistic):
    """Hotelling's T² with the pooled covariance: the paper's L, section 5.3.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    n_groups = 2
    _traits = built_in(
        "Hotelling's T² with a pooled covariance", "T²", invariance="linear", closed_form=pooled_quadratic_scores
    )

    def compute(self, groups: Groups) -> Array:
        return between_over_pooled(groups)


class AnovaF(ParameterStatistic):
    """The F statistic of a one-way analysis of variance.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    n_columns = 1
    _traits = built_in("the F of an analysis of variance", "F", closed_form=pooled_quadratic_scores)

    def compute(self, groups: Groups) -> Array:
        return between_over_pooled(groups) / (len(groups.sizes) - 1)


class TukeyKramer(ParameterStatistic):
    """The largest \\|t\\| over pairs of groups, with the pooled variance: Tukey's q over √2.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    n_columns = 1
    _traits = built_in("the largest pooled |t| over pairs of groups", "max |t|")

    def compute(self, groups: Groups) -> Array:
        estimate = groups.estimate[..., 0]
        sizes = groups.sizes.tolist()
        gaps = (
            np.abs(estimate[..., i] - estimate[..., j]) / (1 / sizes[i] + 1 / sizes[j]) ** 0.5
            for i, j in group_pairs(len(sizes))
        )
        resolution = groups.resolution[0] * max(sizes) ** 0.5
        return studentize(reduce(np.maximum, gaps), groups.pooled_variance[..., 0], resolution)
