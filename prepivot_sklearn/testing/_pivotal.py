"""The check of a statistic's claim to be pivotal."""

from itertools import combinations

import numpy as np
from scipy.stats import ks_2samp

from .._numerics import Array
from .._numerics.declared import declared_value
from .._numerics.types import ArrayLike
from .._resampling.seeds import seeded_clone, stream
from .._validation.layout import read_data
from ..statistics import BaseStatistic, EstimatorStatistic
from ..statistics._base import base_of
from ..statistics._formula import GroupScorer
from ..statistics._scorer import Setting
from ._advice import explaining_failure

#: For each scenario, the standard deviations of the first group and of the others. The columns of a wide group are also
#: correlated.
_SPREADS = {"equal spreads": (1, 1), "a small wide group": (6, 1), "a small narrow group": (1, 6)}
_CORRELATION = 0.9
# Every group is centred here, so that all values are positive, as a logarithm or a ratio may need.
_CENTRE = 50
# The first group has this many rows, and each other group this many times as many.
_SMALL_GROUP = 60
_SIZE_RATIO = 5
# A formula is cheap to evaluate on Gaussian estimates. Any other statistic needs whole data sets.
_N_DRAWS = 20_000
_N_DATASETS = 300
# The Kolmogorov distance between two samples of m values from one distribution exceeds this/√m once in 10⁴ times.
_CHANCE_DISTANCE = 3.2
# The distance that is allowed for corrections that vanish in large samples.
_SMALL_SAMPLE_DISTANCE = 0.02


def check_pivotal(statistic: BaseStatistic, X: ArrayLike, groups: ArrayLike) -> None:
    """Check that a statistic which declares ``pivotal = True`` has one null distribution for all spreads."""
    statistic = base_of(statistic)
    owner = statistic.statistic if isinstance(statistic, EstimatorStatistic) else statistic
    if not (statistic.pivotal and declared_value(owner, "pivotal", "compute")):
        return
    # A statistic of the raw rows that states its own null hypothesis may not be testing for equal centres.
    if not statistic.traits.of_estimates and owner.null_hypothesis is not None:
        return

    data = read_data(X, groups)
    statistic = seeded_clone(statistic, 0)
    with explaining_failure(
        statistic, "can't be evaluated on normal data", "make it return a number for any positive values"
    ):
        nulls = {
            name: _null_distribution(statistic, data.grouping.classes, len(data.names), spreads)
            for name, spreads in _SPREADS.items()
        }
    remedy = (
        "divide each contrast by its own standard error, from groups.variance or groups.covariance; restrict n_groups "
        "and n_columns to the cases where the claim holds; or drop the claim and wrap it in BootstrapPrepivot"
    )
    with explaining_failure(
        statistic, "declares pivotal = True, but its null distribution depends on the spreads", remedy
    ):
        for first, second in combinations(nulls, 2):
            distance = ks_2samp(nulls[first], nulls[second], method="asymp").statistic
            if not distance <= _CHANCE_DISTANCE / np.sqrt(len(nulls[first])) + _SMALL_SAMPLE_DISTANCE:
                one, other = (np.quantile(nulls[name], 0.95) for name in (first, second))
                raise AssertionError(f"its 95th percentile is {one:.3g} with {first}, and {other:.3g} with {second}")


def _null_distribution(statistic: BaseStatistic, classes: Array, n_columns: int, spreads: tuple[int, int]) -> Array:
    """A sample of the statistic's values, on normal groups that have one centre."""
    rng = stream(0, f"pivotal {spreads}")
    scorer = statistic.bind(read_data(*_normal_groups(rng, classes, n_columns, spreads)), Setting())
    if not isinstance(scorer, GroupScorer):
        datasets = (read_data(*_normal_groups(rng, classes, n_columns, spreads)) for _ in range(_N_DATASETS))
        return np.array([statistic.bind(data, Setting()).observed_value() for data in datasets])

    # In large samples, each group's estimate is Gaussian, with the covariance that is estimated for it.
    observed = scorer.pool(scorer.observed)
    draws = [root[0] @ rng.standard_normal((root.shape[-1], _N_DRAWS)) for root in observed.roots(False)]
    return scorer(observed.with_estimates(np.array(draws)[:, :, None])).value().ravel()


def _normal_groups(
    rng: np.random.Generator, classes: Array, n_columns: int, spreads: tuple[int, int]
) -> tuple[Array, Array]:
    """Outcomes and labels: a small first group and large others, with these two standard deviations."""
    small = _SMALL_GROUP + 2 * n_columns
    codes = np.repeat(np.arange(len(classes)), [small] + [_SIZE_RATIO * small] * (len(classes) - 1))
    spread = np.where(codes == 0, *spreads)[:, None]
    correlation = np.where(spread > 1, _CORRELATION, 0)
    own = rng.standard_normal((len(codes), n_columns))
    shared = rng.standard_normal((len(codes), 1))
    return _CENTRE + spread * (np.sqrt(1 - correlation) * own + np.sqrt(correlation) * shared), classes[codes]
