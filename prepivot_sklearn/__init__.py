"""Permutation tests that stay valid when groups differ in spread or shape.

A permutation test is exact when the groups share one distribution, but as a test of equal means it can
reject far too often. Permuting one minus a large-sample p-value in place of the statistic (*prepivoting*)
keeps it exact, and makes it asymptotically valid when only the parameter is equal. The method is from
Colin B. Fogarty, *Prepivoted permutation tests*.
"""

from . import _formats
from .inference import (
    ClusterMassTest,
    ConfidenceInterval,
    FactorialPermutationTest,
    FeaturewisePermutationTest,
    PairwisePermutationTest,
    PermutationTest,
    compare_statistics,
)
from .parameters import (
    BaseParameter,
    Correlation,
    FunctionParameter,
    GeometricMean,
    Groups,
    Mean,
    Median,
    Odds,
    Quantile,
    Ratio,
    RestrictedMean,
    TrimmedMean,
    Variance,
)
from .prepivot import (
    BootstrapPrepivot,
    EdgeworthPrepivot,
    GaussianPrepivot,
    PValuePrepivot,
    SubsamplingPrepivot,
    WelchPrepivot,
)
from .statistics import (
    AnovaF,
    AnovaTypePrepivot,
    BaseStatistic,
    BrunnerMunzel,
    DiagonalWald,
    Difference,
    EachColumn,
    FunctionStatistic,
    HotellingPooled,
    HotellingUnpooled,
    LawleyHotellingTrace,
    LinearContrast,
    LogRank,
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

__version__ = "0.3.0"

__all__ = [
    "AnovaF",
    "AnovaTypePrepivot",
    "BaseParameter",
    "BaseStatistic",
    "BootstrapPrepivot",
    "BrunnerMunzel",
    "ClusterMassTest",
    "ConfidenceInterval",
    "Correlation",
    "DiagonalWald",
    "Difference",
    "EachColumn",
    "EdgeworthPrepivot",
    "FactorialPermutationTest",
    "FeaturewisePermutationTest",
    "FunctionParameter",
    "FunctionStatistic",
    "GaussianPrepivot",
    "GeometricMean",
    "Groups",
    "HotellingPooled",
    "HotellingUnpooled",
    "LawleyHotellingTrace",
    "LinearContrast",
    "LogRank",
    "MaxAbsT",
    "Mean",
    "MeanDifference",
    "Median",
    "MedianDifference",
    "Odds",
    "PValuePrepivot",
    "PairwisePermutationTest",
    "PermutationTest",
    "PillaiTrace",
    "Quantile",
    "Ratio",
    "RestrictedMean",
    "RoyLargestRoot",
    "StudentizedDifference",
    "StudentizedMedianDifference",
    "SubsamplingPrepivot",
    "TrimmedMean",
    "TukeyKramer",
    "Variance",
    "WaldType",
    "WelchPrepivot",
    "WelchT",
    "WilksLambda",
    "compare_statistics",
]

_formats.prepare_pickling()
