"""The public tests. Each one checks its input, runs the permutations, and stores a ``Result``."""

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
