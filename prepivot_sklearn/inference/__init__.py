"""The tests: validate once, run blocks, count."""

from ._compare import compare_statistics
from ._featurewise import FeaturewisePermutationTest
from ._interval import ConfidenceInterval
from ._pairwise import PairwisePermutationTest
from ._permutation import PermutationTest

__all__ = [
    "ConfidenceInterval",
    "FeaturewisePermutationTest",
    "PairwisePermutationTest",
    "PermutationTest",
    "compare_statistics",
]
