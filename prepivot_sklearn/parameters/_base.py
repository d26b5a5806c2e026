"""What makes a formula a parameter."""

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
    """Base class of parameters: what a statistic compares between groups.

    A subclass writes :meth:`linearize`, and then works under every statistic, prepivoter and design. The estimate's
    error is taken to be the mean of the influence values: their variance over the rows gives its own, and a
    bootstrap resamples them.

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
            How fast each estimate moves as weight is shifted to that row. Their mean is 0.
        """
        raise NotImplementedError(f"{type(self).__name__} must define linearize(self, sample).")

    @property
    def traits(self) -> ParameterTraits:
        """What the package may assume of this formula. A subclass with a new one inherits no assumption."""
        declared: ParameterTraits | None = declared_traits(self, "linearize")
        return declared or ParameterTraits(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(self).__name__).lower())

    def check_data(self, data: Data) -> None:
        """Refuse bad arguments, or data that don't suit."""


def check_estimable(parameter: object, data: Data, question: Question | None = None) -> None:
    """Refuse what is not a parameter, or is one that these data can't estimate, or for this ``question`` by default."""
    if not isinstance(parameter, BaseParameter):
        raise ValueError(
            f"parameter must be an object such as Mean() or Median(); got {parameter!r}. "
            "Wrap a function of one sample in FunctionParameter."
        )
    traits = parameter.traits
    found = f"The {traits.noun} can't be tested so."
    if data.design.has_lone_cells:
        found = f"{data.grouping.smallest_cell()}. {found}"
    check_combination(family=traits.family, layouts=layouts_of(data.design), question=question, found=found)
    parameter.check_data(data)
    if not data.design.has_clusters:
        data.grouping.require_units(traits.min_rows[0], f"for a {traits.noun}")
