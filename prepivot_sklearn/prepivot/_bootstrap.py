"""Prepivoting by resampling each group: the bootstrap, and subsampling."""

from functools import partial
from typing import Any

import numpy as np

from .._numerics import Array
from .._resampling.seeds import Seed
from .._validation.dataset import Data
from .._validation.options import check_between, check_count, check_flag
from ..parameters._base import check_estimable
from ..statistics import BaseStatistic
from ..statistics._scorer import Scorer, Setting
from ._base import BasePrepivot
from ._bootstrap_guard import WelchGuard
from ._rank_among_replicates import Rules
from ._resample_scorer import ResampleScorer, plan_rounds

_GUARDS: dict[Any, str] = {True: "that bootstrap's own", "welch": "Welch and Satterthwaite's"}


class BootstrapPrepivot(BasePrepivot):
    """Replace a statistic by its place in its own bootstrap distribution: the paper's J, section 3.4.

    Each group is resampled on its own, and the estimates are recentred so that the null hypothesis holds.
    A resample with no variance takes that of the sample.
    Around :class:`GaussianPrepivot` this is section 4.2; around itself, appendix C.

    Parameters
    ----------
    statistic : statistic object
        Any function of per-group estimates, or another prepivoter.
    n_bootstrap : int or "auto", default=500
        Resamples for each permutation. ``"auto"`` spends them where they matter: a permutation gets round after
        round while few of its resamples lie beyond it, and more permutations bring more resamples.
    small_sample : bool, default=False
        Draw n²/(n + 20) of a group's n rows, but 3 at least, or 3 for each column of a covariance. Put them on the
        scale of all n, and let no resample's variance fall below a hundredth of its parent's, or more past 300
        columns. Small, skewed groups then hold their level far better, and large ones hardly notice.
    guard : bool or "welch", default=False
        Make a test report the larger of its permutation p-value and the bootstrap's own; or for ``"welch"``, that of
        Student's law with Satterthwaite's degrees of freedom, which needs one studentized difference. Either is
        conservative under equal distributions, and costs some power.
    break_ties : bool, default=True
        J has only ``n_bootstrap + 1`` values, so with False, the paper's count, an overwhelming effect
        stalls near p = 1/``n_bootstrap``. True orders equal counts by the statistic's standardized distance
        within its bootstrap distribution, and counts half of the resamples that equal it. Both are exact.
    random_state : None, int, RandomState or Generator
        Seeds the resamples. None takes the seed of the enclosing test.

    Attributes
    ----------
    statistic_ : float
        J: the share of resamples whose statistic is at most the data's.
    estimator_ : statistic object
        The fitted clone of ``statistic``.

    Examples
    --------
    >>> from prepivot_sklearn import BootstrapPrepivot, WelchT
    >>> x = [4.1, 5.2, 6.3, 4.8, 5.9, 3.0, 4.4, 2.1, 5.5, 1.7]
    >>> prepivoted = BootstrapPrepivot(WelchT(), random_state=0).fit(x, list("aaaaabbbbb"))
    >>> prepivoted.estimator_.statistic_, prepivoted.statistic_
    (2.36..., 0.9...)
    """

    def __init__(
        self,
        statistic: BaseStatistic,
        *,
        n_bootstrap: int | str = 500,
        small_sample: bool = False,
        guard: bool | str = False,
        break_ties: bool = True,
        random_state: Seed = None,
    ) -> None:
        self.statistic = statistic
        self.n_bootstrap = n_bootstrap
        self.small_sample = small_sample
        self.guard = guard
        self.break_ties = break_ties
        self.random_state = random_state

    @property
    def _method(self) -> str:
        """A test fills in the rounds, which depend on it."""
        count = "{rounds}" if self.n_bootstrap == "auto" else self.n_bootstrap
        guard = f", and never below {_GUARDS[self.guard]} p-value" if self.guard in _GUARDS else ""
        return f"a {'small-sample ' if self.small_sample else ''}bootstrap of {count} resamples{guard}"

    def bind(self, data: Data, setting: Setting) -> Scorer:
        for flag in ("small_sample", "break_ties"):
            check_flag(flag, getattr(self, flag))
        if not (welch := self.guard == "welch"):
            check_flag("guard, unless 'welch',", self.guard)
        if isinstance(self.n_bootstrap, str) and self.n_bootstrap == "auto":
            rounds, hits = plan_rounds(setting, len(data.design.labels))
        else:
            check_count("n_bootstrap", self.n_bootstrap, otherwise=", or 'auto'")
            rounds, hits = [int(self.n_bootstrap)], 0
        # Smaller resamples are more often degenerate, whatever the data.
        rules = Rules(self.signed, self.break_ties, bool(self.guard), 0.25 if self.small_sample else 0.05)
        scorer = ResampleScorer(self, data, setting, rules, rounds, hits)
        if welch:
            scorer.guard = WelchGuard.of(self.statistic, data, setting)
        if self.small_sample:
            width = len(scorer.pool.unit) if not setting.columns else setting.width if setting.columns == "steps" else 1
            # A covariance needs a few rows for each of its columns.
            scorer.sizes = partial(_smaller, 3 * width if scorer.reads_covariance else 3)
            # The more columns, the more surely some resample of one has next to no variance, and would rule the rest.
            scorer.use_floor(float(np.clip(width / 30_000, 0.002 if setting.columns == "steps" else 0.01, 0.12)))
        return scorer


def _smaller(least: int, sizes: Array) -> Array:
    wanted = np.rint(sizes * sizes.sum() / (sizes.sum() + 20)).astype(np.intp)
    return np.maximum(wanted, np.minimum(sizes, max(least // len(sizes), 3)))


class SubsamplingPrepivot(BasePrepivot):
    """Replace a statistic by its place among its values on subsamples: the paper's section 6.

    Subsamples are drawn from each group without replacement. Their recentred estimates are multiplied by
    √(m/(n − m)), and their variances by m/n, which puts m rows out of n on the scale of the whole group.

    Parameters
    ----------
    statistic : statistic object
        Any function of per-group estimates, or another prepivoter.
    n_subsamples : int, default=500
        Subsamples for each permutation.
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
        check_estimable(parameter := self.traits.parameter, data)
        minimum = parameter.traits.min_rows[1]
        data.grouping.require_units(minimum + 1, "to draw subsamples")
        sizes = partial(_subsample_sizes, minimum, self.fraction)
        rounds = [int(self.n_subsamples)]
        return ResampleScorer(self, data, setting, Rules(self.signed), rounds, 0, sizes, replace=False)


def _subsample_sizes(minimum: int, fraction: float | None, sizes: Array) -> Array:
    if sizes.min() <= minimum:
        raise ValueError(f"A subsample of {sizes.min()} rows is too small to be subsampled again.")
    wanted = sizes ** (2 / 3) if fraction is None else sizes * fraction
    return np.clip(np.rint(wanted).astype(np.intp), minimum, sizes - 1)
