"""Parameters: the quantities that are compared between groups, such as the mean or the median."""

from .._estimation.groups import Groups
from ._base import BaseParameter
from ._function import FunctionParameter
from ._mean import Mean, Ratio
from ._order import Median, Quantile, TrimmedMean
from ._scaled import GeometricMean, Odds
from ._smooth import Correlation, Variance
from ._survival import RestrictedMean

__all__ = [
    "BaseParameter",
    "Correlation",
    "FunctionParameter",
    "GeometricMean",
    "Groups",
    "Mean",
    "Median",
    "Odds",
    "Quantile",
    "Ratio",
    "RestrictedMean",
    "TrimmedMean",
    "Variance",
]
