"""A statistic of your own: write one method, check it, and prepivot it."""

import numpy as np

from prepivot_sklearn import BaseStatistic, BootstrapPrepivot, Groups, PermutationTest
from prepivot_sklearn.datasets import load_penguins
from prepivot_sklearn.testing import check_statistic


class Range(BaseStatistic):
    """The largest group mean minus the smallest."""

    n_columns = 1

    def compute(self, groups: Groups) -> np.ndarray:
        return np.ptp(groups.estimate[..., 0], axis=-1)


check_statistic(Range())

X, year = load_penguins(return_X_y=True, target="year")
print(PermutationTest(BootstrapPrepivot(Range()), random_state=0).fit(X[:, 2], year).summary())
