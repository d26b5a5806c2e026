"""The tests: validate once, run blocks, count, and keep one record of the result."""

from .._intervals.inversion import ConfidenceInterval
from ._cluster_mass import ClusterMassTest
from ._compare import compare_statistics
from ._factorial import FactorialPermutationTest
from ._featurewise import FeaturewisePermutationTest
from ._models import ModelPermutationTest
from ._pairwise import PairwisePermutationTest
from ._permutation import PermutationTest

__all__ = [
    "ClusterMassTest",
    "ConfidenceInterval",
    "FactorialPermutationTest",
    "FeaturewisePermutationTest",
    "ModelPermutationTest",
    "PairwisePermutationTest",
    "PermutationTest",
    "compare_statistics",
]
