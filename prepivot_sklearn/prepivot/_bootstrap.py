"""Prepivoting by a bootstrap of each group."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._constants import (
    COLUMNS_PER_VARIANCE_SHARE,
    MAX_VARIANCE_SHARE,
    MIN_RESAMPLED_ROWS,
    MIN_VARIANCE_SHARE,
    MIN_VARIANCE_SHARE_IN_STEP_DOWN,
    ROWS_LEFT_OUT,
)
from .._estimation.pool import Ordering
from .._numerics import Array
from .._resampling.seeds import Seed, as_seed
from .._validation.dataset import Data
from .._validation.options import check_count, check_flag
from ..statistics import BaseStatistic
from ..statistics._formula import GroupScorer
from ..statistics._scorer import Scorer, Setting
from ._base import BasePrepivot, wrapped_by
from ._bootstrap_guard import WelchFloor
from ._joint_guard import JointFloor, has_joint_floor
from ._mean_steps import MeanStepScorer, has_mean_steps
from ._rank_among_replicates import CountingRules
from ._rare_events import RareEvents, rare_columns
from ._replicate_scorer import FloorRule
from ._resample_scorer import ResampleScorer, ResamplingScheme, bind_for_resamples
from ._rounds import Rounds, plan_rounds

_GUARDS: dict[bool | str, str] = {True: "that bootstrap's own", "welch": "Welch and Satterthwaite's"}

# Smaller resamples are degenerate more often, whatever the data, so their warning needs this larger share.
_DEGENERATE_IF_SMALL = 0.25


class BootstrapPrepivot(BasePrepivot):
    """Replace a statistic by its percentile in its own bootstrap distribution: the paper's J, section 3.4.

    Each group is resampled on its own, and the estimates are recentred so that the null hypothesis holds.
    A resample with no variance is given the variance of its sample. Wrapping a :class:`GaussianPrepivot` gives the
    method of section 4.2, and wrapping another ``BootstrapPrepivot`` gives that of appendix C.

    Parameters
    ----------
    statistic : statistic object
        Any function of per-group estimates, or another prepivoter.
    n_bootstrap : int or "auto", default=500
        The number of resamples for each permutation. ``"auto"`` draws them in rounds: a permutation gets another round
        as long as few of its resamples are as extreme as it is. The rounds grow with the number of permutations.
    small_sample : bool, default=False
        Resample only n²/(n + 20) of a group's n rows, and rescale the result to n rows. A resample has at least 3 rows,
        or 3 for each column of a covariance. Its variance is kept above a hundredth of its sample's, or above a larger
        share if there are more than 300 columns. The Type I error rate of small, skewed groups is then much nearer the
        nominal level, and large groups are hardly affected.
    guard : bool or "welch", default=False
        Make a test report the larger of its permutation p-value and a floor. If True, the floor is the bootstrap
        p-value. If ``"welch"``, it is the p-value of one studentized difference in Student's t distribution, with
        Satterthwaite's degrees of freedom. For :class:`WaldType` or :class:`DiagonalWald`, ``"welch"`` combines the
        columns' formulas, and the floor shrinks as the groups grow. Either floor is conservative under equal
        distributions, and costs some power.
    break_ties : bool, default=True
        J has only ``n_bootstrap + 1`` values, so with False, which is the paper's method, even an overwhelming effect
        can't get far below p = 1/``n_bootstrap``. True orders equal counts by the statistic's standardized distance
        within its bootstrap distribution, and counts half of the resamples that equal it. Both are exact.
    random_state : None, int, RandomState or Generator
        Seeds the resamples. None takes the seed of the enclosing test.
    rare_events : bool, default=False
        If a column is mostly one value, such as zero, a permuted group may contain no other value. That group has no
        variance, so the permutation's t can exceed that of any real effect. If True, such columns are scored with the
        variances that the null hypothesis implies, in the data, the permutations and the resamples. Other columns are
        not changed.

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
        rare_events: bool = False,
    ) -> None:
        self.statistic = statistic
        self.n_bootstrap = n_bootstrap
        self.small_sample = small_sample
        self.guard = guard
        self.break_ties = break_ties
        self.random_state = random_state
        self.rare_events = rare_events

    @property
    def _method(self) -> str:
        """The method in words. The test replaces ``{rounds}``, because the number of resamples depends on the test."""
        kind = "small-sample bootstrap" if self.small_sample else "bootstrap"
        count = "{rounds}" if self.n_bootstrap == "auto" else self.n_bootstrap
        method = f"a {kind} of {count} resamples"
        if self.guard in _GUARDS:
            method += f", and never below {_GUARDS[self.guard]} p-value"
        return method

    def bind(self, data: Data, setting: Setting) -> Scorer:
        check_flag("small_sample", self.small_sample)
        check_flag("break_ties", self.break_ties)
        check_flag("rare_events", self.rare_events)
        if self.guard != "welch":
            check_flag("guard, unless 'welch',", self.guard)
        rounds = self._rounds(data, setting)
        rules = CountingRules(self.signed, self.break_ties, bool(self.guard))
        if self.small_sample:
            rules = rules._replace(degenerate=_DEGENERATE_IF_SMALL)

        wrapped = wrapped_by(self)
        if self.rare_events and (has_joint_floor(wrapped) or wrapped.traits.pivotal):
            data = data.as_groups()
        is_rare = self._rare_columns(data)
        if is_rare.any():
            setting = replace(setting, skewed=True)
        seed = as_seed(self.random_state)
        inner = bind_for_resamples(self, data, setting, rounds, Ordering(seed, self.break_ties))
        scheme = _small_sample_scheme(seed, inner, setting) if self.small_sample else ResamplingScheme(seed)
        if self.n_bootstrap == "auto" and _suits_crossed_resamples(inner, setting):
            scheme = scheme._replace(may_cross=True)
        guard = self._formula_floor(data, setting, inner)
        rare_events = RareEvents.from_scorer(is_rare, inner, data.design, setting) if is_rare.any() else None
        is_quick = self.small_sample and not self.guard and has_mean_steps(wrapped, data, setting, rounds)
        kind = MeanStepScorer if is_quick else ResampleScorer
        return kind(self, inner, data.design, setting, rules, rounds, scheme, guard, rare_events)

    def _formula_floor(self, data: Data, setting: Setting, inner: GroupScorer) -> FloorRule | None:
        if self.guard != "welch":
            return None
        wrapped = wrapped_by(self)
        if has_joint_floor(wrapped) and not setting.columns:
            return JointFloor.from_data(wrapped, data, setting, inner)
        return WelchFloor.from_data(wrapped, data, setting)

    def _rare_columns(self, data: Data) -> Array:
        if not self.rare_events:
            return np.zeros(len(data.names), bool)
        wrapped = wrapped_by(self)
        if wrapped.traits.wrapped is not None or not wrapped.traits.unit_free:
            raise ValueError(
                "rare_events=True moves the variances of a studentized statistic, such as WelchT, WaldType, "
                f"DiagonalWald or MaxAbsT; got {wrapped!r}. Wrap one of those, or leave rare_events=False."
            )
        return rare_columns(wrapped.traits.parameter, data)

    def _rounds(self, data: Data, setting: Setting) -> Rounds:
        if isinstance(self.n_bootstrap, str) and self.n_bootstrap == "auto":
            return plan_rounds(setting, len(data.design.labels))
        check_count("n_bootstrap", self.n_bootstrap, otherwise=", or 'auto'")
        return Rounds([int(self.n_bootstrap)])


def _suits_crossed_resamples(scorer: GroupScorer, setting: Setting) -> bool:
    """Whether one statistic combines several columns whose resamples are summed by a matrix product."""
    return not setting.columns and len(scorer.pool.unit) > 1 and scorer.pool.traits.is_linear


def _small_sample_scheme(seed: int, scorer: GroupScorer, setting: Setting) -> ResamplingScheme:
    """The scheme for ``small_sample=True``. Its sizes and least variance depend on the number of columns."""
    least_share = MIN_VARIANCE_SHARE
    if setting.columns == "steps":
        width = setting.width
        least_share = MIN_VARIANCE_SHARE_IN_STEP_DOWN
    elif setting.columns == "each":
        width = 1
    else:
        width = len(scorer.pool.unit)
    fewest_rows = MIN_RESAMPLED_ROWS * width if scorer.reads_covariance else MIN_RESAMPLED_ROWS
    min_variance_share = min(max(width / COLUMNS_PER_VARIANCE_SHARE, least_share), MAX_VARIANCE_SHARE)
    return ResamplingScheme(
        seed, sizes=partial(_small_sample_sizes, fewest_rows), min_variance_share=min_variance_share
    )


def _small_sample_sizes(fewest_rows: int, sizes: Array) -> Array:
    """The cell sizes of a small-sample resample, given the cell ``sizes`` of its group."""
    n_rows = sizes.sum()
    wanted = np.rint(sizes * n_rows / (n_rows + ROWS_LEFT_OUT)).astype(np.intp)
    fewest_in_cell = max(fewest_rows // len(sizes), MIN_RESAMPLED_ROWS)
    return np.asarray(np.maximum(wanted, np.minimum(sizes, fewest_in_cell)))
