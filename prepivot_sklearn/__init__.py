"""Permutation tests that stay valid when groups differ in spread or shape.

A permutation test is exact when the groups share one distribution, but as a test of equal means it can
reject far too often. Permuting one minus a large-sample p-value in place of the statistic (*prepivoting*)
keeps it exact, and makes it asymptotically valid when only the parameter is equal. The method is from
Colin B. Fogarty, *Prepivoted permutation tests*.
"""

from .inference import (
    ConfidenceInterval,
    FeaturewisePermutationTest,
    PairwisePermutationTest,
    PermutationTest,
    compare_statistics,
)
from .parameters import Correlation, FunctionParameter, Groups, Mean, Median, Quantile, TrimmedMean, Variance
from .prepivot import (
    BootstrapPrepivot,
    EdgeworthPrepivot,
    GaussianPrepivot,
    PValuePrepivot,
    SubsamplingPrepivot,
)
from .statistics import (
    AnovaF,
    BaseStatistic,
    BrunnerMunzel,
    Difference,
    FunctionStatistic,
    HotellingPooled,
    HotellingUnpooled,
    LawleyHotellingTrace,
    MaxAbsT,
    MeanDifference,
    MedianDifference,
    PillaiTrace,
    RoyLargestRoot,
    StudentizedDifference,
    StudentizedMedianDifference,
    TukeyKramer,
    WaldType,
    WelchT,
    WilksLambda,
)

__version__ = "0.1.0"

__all__ = [
    "AnovaF",
    "BaseStatistic",
    "BootstrapPrepivot",
    "BrunnerMunzel",
    "ConfidenceInterval",
    "Correlation",
    "Difference",
    "EdgeworthPrepivot",
    "FeaturewisePermutationTest",
    "FunctionParameter",
    "FunctionStatistic",
    "GaussianPrepivot",
    "Groups",
    "HotellingPooled",
    "HotellingUnpooled",
    "LawleyHotellingTrace",
    "MaxAbsT",
    "Mean",
    "MeanDifference",
    "Median",
    "MedianDifference",
    "PValuePrepivot",
    "PairwisePermutationTest",
    "PermutationTest",
    "PillaiTrace",
    "Quantile",
    "RoyLargestRoot",
    "StudentizedDifference",
    "StudentizedMedianDifference",
    "SubsamplingPrepivot",
    "TrimmedMean",
    "TukeyKramer",
    "Variance",
    "WaldType",
    "WelchT",
    "WilksLambda",
    "compare_statistics",
]
