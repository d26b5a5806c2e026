"""What is compared: rows and resampling weights in, per-group estimates out."""

from ._base import BaseParameter
from ._function import FunctionParameter
from ._groups import Groups
from ._mean import Mean
from ._order import Median, Quantile, TrimmedMean
from ._smooth import Correlation, Variance

__all__ = [
    "BaseParameter",
    "Correlation",
    "FunctionParameter",
    "Groups",
    "Mean",
    "Median",
    "Quantile",
    "TrimmedMean",
    "Variance",
]
