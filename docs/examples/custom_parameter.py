"""A parameter of your own: give its estimate and each row's influence, check them, and test it."""

import numpy as np

from prepivot_sklearn import BaseParameter, PermutationTest
from prepivot_sklearn.datasets import load_penguins
from prepivot_sklearn.testing import check_parameter


class LogMean(BaseParameter):
    """A difference of these is the logarithm of a ratio of means."""

    def linearize(self, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = sample.mean(axis=-2, keepdims=True)
        return np.log(mean[..., 0, :]), sample / mean - 1


check_parameter(LogMean())

birds = load_penguins(target="sex")
test = PermutationTest(LogMean(), random_state=0)
print(test.fit(birds.data[:, 3], birds.sex, covariates=birds.species).summary())
