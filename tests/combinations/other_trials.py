"""Hard data for the tests that are no cell of the table of what combines. benchmarks/combinations.py runs them too.

To add one, write a function that draws a data set and returns the fitted test, and mark it with ``simulated``.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import prepivot_sklearn as pp

from .scenarios import N_PERMUTATIONS


class OtherTrial(NamedTuple):
    """A test, named by ``cell``, in one scenario.

    ``draw_and_fit(rng, effect, size, **options)`` passes the options to the test's constructor. Its groups have
    ``size`` times their usual number of units. An ``effect`` of 0 makes the null hypothesis true, and 1 is moderate.
    """

    cell: str
    scenario_name: str
    draw_and_fit: Callable

    def __str__(self):
        return f"{self.cell}: {self.scenario_name}"

    def fit(self, seed, effect=0, size=1):
        rng = np.random.default_rng([zlib.crc32(str(self).encode()), seed, int(effect != 0)])
        return self.draw_and_fit(rng, effect, size, n_permutations=N_PERMUTATIONS, random_state=seed)


OTHER_TRIALS = []


def simulated(test_name, scenario_name):
    def register(draw_and_fit):
        OTHER_TRIALS.append(OtherTrial(test_name, scenario_name, draw_and_fit))
        return draw_and_fit

    return register


@simulated("equivalence of means", "a small wide group")
def at_the_margin(rng, effect, size, **options):
    groups = np.repeat([0, 1], [10 * size, 30 * size])
    y = np.where(groups == 0, 4 * (1 - effect), 0) + np.where(groups == 0, 4, 1) * rng.normal(size=len(groups))
    return pp.PermutationTest(null_value=(-4, 4), alternative="equivalence", **options).fit(y, groups)
