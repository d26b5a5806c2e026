"""Displays in scikit-learn's style. They need matplotlib, and show labels exactly as typed."""

from ._effects import EstimationDisplay, VolcanoDisplay
from ._results import FeaturewisePValueDisplay, PairwiseIntervalDisplay, PermutationDistributionDisplay
from ._simulations import PValueCalibrationDisplay, RejectionRateDisplay

__all__ = [
    "EstimationDisplay",
    "FeaturewisePValueDisplay",
    "PValueCalibrationDisplay",
    "PairwiseIntervalDisplay",
    "PermutationDistributionDisplay",
    "RejectionRateDisplay",
    "VolcanoDisplay",
]
