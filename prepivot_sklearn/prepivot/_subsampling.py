"""Prepivoting by subsamples of each group."""

from functools import partial

import numpy as np

from .._estimation.pool import Ordering
from .._numerics import Array
from .._resampling.seeds import Seed, as_seed
from .._validation.dataset import Data
from .._validation.options import check_between, check_count
from ..parameters._base import check_estimable
from ..statistics import BaseStatistic
from ..statistics._scorer import Scorer, Setting
from ._base import BasePrepivot
from ._rank_among_replicates import CountingRules
from ._resample_scorer import ResampleScorer, ResamplingScheme, bind_for_resamples
from ._rounds import Rounds


class SubsamplingPrepivot(BasePrepivot):
    """Replace a statistic by its percentile among its values on subsamples: the paper's section 6.

    Subsamples are drawn from each group without replacement. Their recentred estimates are multiplied by
    √(m/(n − m)), and their variances by m/n, which puts m rows out of n on the scale of the whole group.

    Parameters
    ----------
    statistic : statistic object
        Any function of per-group estimates, or another prepivoter.
    n_subsamples : int, default=500
        The number of subsamples for each permutation.
    fraction : float, optional
        The share of each group in a subsample, strictly between 0 and 1. None takes n^(2/3) of n rows.
        A subsample has at least 2 rows (3 for a variance or correlation), and leaves out at least one.
    random_state : None, int, RandomState or Generator
        Seeds the subsamples. None takes the seed of the enclosing test.

    Attributes
    ----------
    statistic_ : float
        The share of subsamples whose statistic is at most the data's.
    estimator_ : statistic object
        The fitted clone of ``statistic``.
    """

    def __init__(
        self,
        statistic: BaseStatistic,
        *,
        n_subsamples: int = 500,
        fraction: float | None = None,
        random_state: Seed = None,
    ) -> None:
        self.statistic = statistic
        self.n_subsamples = n_subsamples
        self.fraction = fraction
        self.random_state = random_state

    @property
    def _method(self) -> str:
        return f"{self.n_subsamples} subsamples"

    def bind(self, data: Data, setting: Setting) -> Scorer:
        check_count("n_subsamples", self.n_subsamples)
        if self.fraction is not None:
            check_between("fraction", self.fraction, 0, 1)
        parameter = self.traits.parameter
        check_estimable(parameter, data)
        minimum = parameter.traits.min_rows[1]
        data.grouping.require_units(minimum + 1, "to draw subsamples")
        sizes = partial(_subsample_sizes, minimum, self.fraction)
        scheme = ResamplingScheme(as_seed(self.random_state), replace=False, sizes=sizes)
        rounds = Rounds([int(self.n_subsamples)])
        inner = bind_for_resamples(self, data, setting, rounds, Ordering(scheme.seed))
        return ResampleScorer(self, inner, data.design, setting, CountingRules(self.signed), rounds, scheme)


def _subsample_sizes(minimum: int, fraction: float | None, sizes: Array) -> Array:
    if sizes.min() <= minimum:
        raise ValueError(f"A subsample of {sizes.min()} rows is too small to be subsampled again.")
    wanted = sizes ** (2 / 3) if fraction is None else sizes * fraction
    return np.asarray(np.clip(np.rint(wanted).astype(np.intp), minimum, sizes - 1))
