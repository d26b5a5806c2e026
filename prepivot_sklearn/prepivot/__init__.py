"""Prepivoters, which replace a statistic by one minus its large-sample p-value."""

from ._bootstrap import BootstrapPrepivot
from ._edgeworth import EdgeworthPrepivot
from ._gaussian import GaussianPrepivot
from ._pvalue import PValuePrepivot
from ._subsampling import SubsamplingPrepivot
from ._welch import WelchPrepivot

__all__ = [
    "BootstrapPrepivot",
    "EdgeworthPrepivot",
    "GaussianPrepivot",
    "PValuePrepivot",
    "SubsamplingPrepivot",
    "WelchPrepivot",
]
