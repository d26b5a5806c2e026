"""Prepivoting by resampling each group: the bootstrap, and subsampling."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._estimation.groups import Batch
from .._estimation.pool import Ordering
from .._estimation.sampled import Sampled
from .._estimation.summary import Resampling
from .._numerics import Array
from .._numerics.ties import Precision
from .._resampling.resamples import draw_resamples
from .._resampling.seeds import Seed, as_seed, stream
from .._validation.dataset import Data
from .._validation.options import check_between, check_count, check_flag
from ..parameters._base import check_estimable
from ..statistics import BaseStatistic
from ..statistics._scorer import Scorer, Setting
from ._base import BasePrepivot
from ._replicates import ReplicateScorer, bind_within
from ._standing import Rules
from ._welch import WelchGuard

MAX_COUNTS = 2**33
# Later rounds are left out once the counts of all would pass this many bytes.
_ROUND_COUNTS = 2**29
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
    return np.maximum(
        np.rint(sizes * sizes.sum() / (sizes.sum() + 20)).astype(np.intp),
        np.minimum(sizes, max(least // len(sizes), 3)),
    )


def plan_rounds(setting: Setting, n_units: int) -> tuple[list[int], int]:
    """The resamples in each round, which quadruples their total, and the hits that end them.

    A p-value that rests on h hits has a relative error of about 1/√h, less what cancels between permutations. No
    permutation needs more than twice as many resamples as there are permutations. A screen has many columns to
    serve, so each gets fewer, and their maximum, which is never far out in its own distribution, one round.
    """
    if setting.columns == "steps":
        return [int(np.clip(2**15 / setting.width, 32, 500))], 0
    asked = min(setting.n_permutations, 10**4) if setting.columns else setting.n_permutations
    hits = 4 if setting.width > 1000 else round((16 if setting.columns else 32) * max(asked / 1000, 0.1) ** 0.17)
    # What a short enumeration saves in arrangements, it spends on each.
    rounds = [4 * hits * int(np.clip(asked / setting.n_arrangements, 1, 32))]
    most = min(2 * asked, 256 * hits) if setting.columns else 2 * asked
    while sum(rounds) < most and 4 * sum(rounds) * n_units <= _ROUND_COUNTS:
        rounds.append(min(3 * sum(rounds), most - sum(rounds)))
    return rounds, hits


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
        return ResampleScorer(
            self, data, setting, Rules(self.signed), [int(self.n_subsamples)], 0, sizes, replace=False
        )


def _subsample_sizes(minimum: int, fraction: float | None, sizes: Array) -> Array:
    if sizes.min() <= minimum:
        raise ValueError(f"A subsample of {sizes.min()} rows is too small to be subsampled again.")
    wanted = sizes ** (2 / 3) if fraction is None else sizes * fraction
    return np.clip(np.rint(wanted).astype(np.intp), minimum, sizes - 1)


class ResampleScorer(ReplicateScorer):
    """Replicates are resamples, by one set of counts for all permutations, each round drawn when first needed.

    ``sizes`` maps the sizes of a group's cells to those of a resample's.
    """

    def __init__(
        self,
        statistic: Any,
        data: Data,
        setting: Setting,
        rules: Rules,
        rounds: list[int],
        hits: int,
        sizes: Callable[[Array], Array] | None = None,
        replace: bool = True,
    ) -> None:
        if (n_counts := rounds[0] * data.design.n_units) > MAX_COUNTS:
            raise ValueError(
                f"{rounds[0]:,} resamples of {len(data.X):,} rows need {n_counts / 2**30:.0f} GiB of counts, and the "
                f"limit is {MAX_COUNTS // 2**30} GiB. Draw fewer, or use GaussianPrepivot, which needs none."
            )
        self._seed, self.sizes, self._replace, self._floor = as_seed(statistic.random_state), sizes, replace, 0.0
        super().__init__(
            statistic,
            bind_within(statistic, data, setting, Ordering(self._seed, rules.break_ties)),
            setting,
            rules,
            rounds,
            hits,
        )
        # In small groups so many resamples lose digits that a screen would not pay.
        self.screens = (
            self.inner.well_conditioned and setting.columns != "steps" and data.design.degrees_of_freedom.min() >= 10
        )

    def use_floor(self, floor: float) -> None:
        """With a floor under the variances nothing cancels, so even maxima, which get one try, are screened."""
        self._floor, self.screens = floor, self.inner.well_conditioned
        if self._setting.columns == "steps":
            self.screens &= self.statistic.n_groups == 2 or self.statistic.traits.contrast is None
            self.precision = Precision(np.maximum(self.precision.of_spread, 1e-5), 1e-5)

    def replicates(self, groups: Sampled, round_number: int, dtype: type) -> Iterator[Batch]:
        # Inside a layer of smaller resamples, this one meets both whole samples and smaller ones.
        n, depth, drawn = self.rounds[round_number], self._setting.depth, self._setting.drawn
        part = self.part_size(n)
        key = (self._seed, depth, round_number, n, part, *(cells.sizes.tobytes() for cells in groups.cells))
        if key not in drawn:
            rng = stream(self._seed, "resamples", depth + 100 * round_number)
            counts = [
                draw_resamples(rng, c, n, self.sizes and self.sizes(c.sizes), self._replace) for c in groups.cells
            ]
            drawn[key] = list(zip(*(group.split(part) for group in counts), strict=True))
        how = Resampling(dtype, self.reads_covariance, self._floor)
        return (groups.resample(counts, how) for counts in drawn[key])
