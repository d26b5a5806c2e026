"""Statistics: per-group estimates in, a number out."""

from ._base import BaseStatistic
from ._function import FunctionStatistic
from ._manova import LawleyHotellingTrace, PillaiTrace, RoyLargestRoot, WilksLambda
from ._pooled import AnovaF, HotellingPooled, TukeyKramer
from ._rank import BrunnerMunzel
from ._signed import (
    Difference,
    MeanDifference,
    MedianDifference,
    StudentizedDifference,
    StudentizedMedianDifference,
    WelchT,
)
from ._unpooled import HotellingUnpooled, MaxAbsT, WaldType

__all__ = [
    "AnovaF",
    "BaseStatistic",
    "BrunnerMunzel",
    "Difference",
    "FunctionStatistic",
    "HotellingPooled",
    "HotellingUnpooled",
    "LawleyHotellingTrace",
    "MaxAbsT",
    "MeanDifference",
    "MedianDifference",
    "PillaiTrace",
    "RoyLargestRoot",
    "StudentizedDifference",
    "StudentizedMedianDifference",
    "TukeyKramer",
    "WaldType",
    "WelchT",
    "WilksLambda",
]
