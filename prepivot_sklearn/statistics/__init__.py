"""Test statistics. Most compute one number from the groups' estimates and their variances."""

from ._anova_type import AnovaTypePrepivot
from ._base import BaseStatistic
from ._each_column import EachColumn
from ._estimator import EstimatorStatistic
from ._function import FunctionStatistic
from ._log_rank import LogRank
from ._manova import LawleyHotellingTrace, PillaiTrace, RoyLargestRoot, WilksLambda
from ._pooled import AnovaF, HotellingPooled, TukeyKramer
from ._pseudo_f import PseudoF
from ._rank import BrunnerMunzel
from ._signed import (
    Difference,
    LinearContrast,
    MeanDifference,
    MedianDifference,
    StudentizedDifference,
    StudentizedMedianDifference,
    WelchT,
)
from ._unpooled import DiagonalWald, HotellingUnpooled, MaxAbsT, WaldType

__all__ = [
    "AnovaF",
    "AnovaTypePrepivot",
    "BaseStatistic",
    "BrunnerMunzel",
    "DiagonalWald",
    "Difference",
    "EachColumn",
    "EstimatorStatistic",
    "FunctionStatistic",
    "HotellingPooled",
    "HotellingUnpooled",
    "LawleyHotellingTrace",
    "LinearContrast",
    "LogRank",
    "MaxAbsT",
    "MeanDifference",
    "MedianDifference",
    "PillaiTrace",
    "PseudoF",
    "RoyLargestRoot",
    "StudentizedDifference",
    "StudentizedMedianDifference",
    "TukeyKramer",
    "WaldType",
    "WelchT",
    "WilksLambda",
]
