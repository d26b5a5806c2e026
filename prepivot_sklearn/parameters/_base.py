"""The base class of parameters, and the check that the data can estimate one."""

import re

from sklearn.base import BaseEstimator

from .._combinations.cells import Question, layouts_of
from .._combinations.table import check_combination
from .._estimation.traits import ParameterTraits
from .._numerics import Array
from .._numerics.declared import declared_traits
from .._validation.dataset import Data
from .._validation.storage import Stored


class BaseParameter(Stored, BaseEstimator):
    """Base class of parameters, which are the quantities that a statistic compares between groups.

    A subclass writes :meth:`linearize`, and then works under every statistic, prepivoter and design. The error of the
    estimate is approximated by the mean of the rows' influence values. So the variance of the estimate is computed from
    the variance of those values, and a bootstrap resamples them.

    Examples
    --------
    >>> import numpy as np
    >>> from prepivot_sklearn import BaseParameter, Difference
    >>> class LogMean(BaseParameter):
    ...     def linearize(self, sample):
    ...         mean = sample.mean(axis=-2, keepdims=True)
    ...         return np.log(mean[..., 0, :]), sample / mean - 1
    >>> Difference(LogMean()).fit([2, 4, 6, 1, 2, 3], list("aaabbb")).statistic_
    0.693...
    """

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        """The estimates on each sample in a batch, and each row's influence on them.

        Parameters
        ----------
        sample : ndarray of shape (..., rows, d)
            The rows of one group, in the data's own units.

        Returns
        -------
        estimate : ndarray of shape (..., q)
            One or more estimates for each sample.
        influence : ndarray of shape (..., rows, q)
            How fast each estimate moves as weight is shifted to that row. The mean over the rows is 0.
        """
        raise NotImplementedError(f"{type(self).__name__} must define linearize(self, sample).")

    @property
    def traits(self) -> ParameterTraits:
        """The properties that the package may assume. A subclass that overrides ``linearize`` inherits none."""
        declared: ParameterTraits | None = declared_traits(self, "linearize")
        return declared or ParameterTraits(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(self).__name__).lower())

    def check_data(self, data: Data) -> None:
        """Raise an error if the arguments are invalid or the data are unsuitable. By default, nothing is checked."""


def check_estimable(parameter: object, data: Data, question: Question | None = None) -> None:
    """Refuse an object that is not a parameter, or a parameter that these data can't estimate.

    If a ``question`` is given, also refuse a parameter that has no default test for it.
    """
    if not isinstance(parameter, BaseParameter):
        raise ValueError(
            f"parameter must be an object such as Mean() or Median(); got {parameter!r}. "
            "Wrap a function of one sample in FunctionParameter."
        )
    traits = parameter.traits
    found = f"The {traits.noun} can't be tested in this way."
    if data.design.has_lone_cells:
        found = f"{data.grouping.smallest_cell()}. {found}"
    check_combination(family=traits.family, layouts=layouts_of(data.design), question=question, found=found)
    parameter.check_data(data)
    if not data.design.has_clusters:
        data.grouping.require_units(traits.min_rows[0], f"for a {traits.noun}")
