"""Plots in the style of scikit-learn's displays. They need matplotlib, and show labels exactly as typed."""

from ._distribution import PermutationDistributionDisplay
from ._estimation import EstimationDisplay
from ._interaction import InteractionDisplay
from ._ordination import OrdinationDisplay
from ._pairs import PairwiseIntervalDisplay
from ._profile import ProfileDisplay
from ._regions import RegionDisplay
from ._screens import FeaturewisePValueDisplay, VolcanoDisplay
from ._simulations import PValueCalibrationDisplay, RejectionRateDisplay
from ._slope import SlopeDisplay
from ._superiority import SuperiorityDisplay
from ._survival import SurvivalDisplay

__all__ = [
    "EstimationDisplay",
    "FeaturewisePValueDisplay",
    "InteractionDisplay",
    "OrdinationDisplay",
    "PValueCalibrationDisplay",
    "PairwiseIntervalDisplay",
    "PermutationDistributionDisplay",
    "ProfileDisplay",
    "RegionDisplay",
    "RejectionRateDisplay",
    "SlopeDisplay",
    "SuperiorityDisplay",
    "SurvivalDisplay",
    "VolcanoDisplay",
]
