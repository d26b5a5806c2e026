"""Prepivoting by resampling each group: the bootstrap, and subsampling."""

from collections.abc import Callable, Iterator

import numpy as np

from .._resampling.cells import Cells
from .._resampling.seeds import Seed, as_seed, stream
from .._resampling.weights import Resamples, draw_bootstrap, draw_subsamples
from .._validation.data import Data
from .._validation.options import check_between, check_count, check_flag
from ..parameters._groups import Groups, SampledGroups
from ..statistics import BaseStatistic
from ..statistics._scorer import GroupScorer, Scorer
from ._base import BasePrepivot
from ._replicates import ReplicateScorer

MAX_COUNTS = 2**33


class _ResamplingPrepivot(BasePrepivot):
    random_state: Seed

    def _bind_resamples(
        self,
        data: Data,
        seed: int | None,
        n: int,
        break_ties: bool,
        draw: Callable[[np.random.Generator, Cells], Resamples],
    ) -> Scorer:
        if n * len(data.X) > MAX_COUNTS:
            raise ValueError(
                f"{n:,} resamples of {len(data.X):,} rows need {n * len(data.X) / 2**30:.0f} GiB of counts, and the "
                f"limit is {MAX_COUNTS // 2**30} GiB. Draw fewer, or use GaussianPrepivot, which needs none."
            )
        own = as_seed(self.random_state)
        inner = self._bind_wrapped(data, own if seed is None else seed)
        scorer = ResampleScorer(self, inner, n, break_ties, draw, own)
        if seed is None:
            scorer.draw(data.grouping.design.cells)
        return scorer


class BootstrapPrepivot(_ResamplingPrepivot):
    """Replace a statistic by its place in its own bootstrap distribution: the paper's J, section 3.4.

    Each group is resampled on its own, and the estimates are recentred so that the null hypothesis holds.
    Around :class:`GaussianPrepivot` this is section 4.2; around itself, appendix C.

    Parameters
    ----------
    statistic : statistic object
        Any function of per-group estimates, or another prepivoter.
    n_bootstrap : int, default=500
        Resamples for each permutation.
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
        n_bootstrap: int = 500,
        break_ties: bool = True,
        random_state: Seed = None,
    ) -> None:
        self.statistic = statistic
        self.n_bootstrap = n_bootstrap
        self.break_ties = break_ties
        self.random_state = random_state

    def _bind(self, data: Data, seed: int | None = None) -> Scorer:
        check_count("n_bootstrap", self.n_bootstrap)
        check_flag("break_ties", self.break_ties)
        return self._bind_resamples(data, seed, int(self.n_bootstrap), self.break_ties, self._draw)

    def _draw(self, rng: np.random.Generator, cells: Cells) -> Resamples:
        return draw_bootstrap(rng, cells, int(self.n_bootstrap))


class SubsamplingPrepivot(_ResamplingPrepivot):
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

    def _bind(self, data: Data, seed: int | None = None) -> Scorer:
        check_count("n_subsamples", self.n_subsamples)
        if self.fraction is not None:
            check_between("fraction", self.fraction, 0, 1)
        self._check_wrapped()
        data.grouping.require_rows(getattr(self._parameter, "_rows_for_variance", 2) + 1, "to draw subsamples")
        return self._bind_resamples(data, seed, int(self.n_subsamples), True, self._draw)

    def _draw(self, rng: np.random.Generator, cells: Cells) -> Resamples:
        minimum = self._parameter._rows_for_variance
        if cells.sizes.min() <= minimum:
            raise ValueError(f"A subsample of {cells.sizes.min()} rows is too small to be subsampled again.")
        wanted = cells.sizes ** (2 / 3) if self.fraction is None else cells.sizes * self.fraction
        sizes = np.clip(np.rint(wanted).astype(np.intp), minimum, cells.sizes - 1)
        return draw_subsamples(rng, cells, int(self.n_subsamples), sizes)


class ResampleScorer(ReplicateScorer):
    """Replicates are resamples, by one set of counts for all permutations."""

    def __init__(
        self,
        statistic: BaseStatistic,
        inner: GroupScorer,
        n: int,
        break_ties: bool,
        draw: Callable[[np.random.Generator, Cells], Resamples],
        seed: int,
    ) -> None:
        super().__init__(statistic, inner, n, inner.replicate_nanoseconds, break_ties)
        self._draw, self._seed = draw, seed
        # Inside a subsampling layer, this one meets both whole samples and smaller ones.
        self._parts: dict[bytes, list[tuple[Resamples, ...]]] = {}

    def draw(self, cells: list[Cells], depth: int = 0) -> None:
        """Draw the counts from each group's cells, and then those of any layer within from the resamples'."""
        if _layout(cells) in self._parts:
            return
        rng = stream(self._seed, "resamples", depth)
        resamples = [self._draw(rng, group) for group in cells]
        self._parts[_layout(cells)] = list(zip(*(r.split(self.part_size) for r in resamples), strict=True))
        if isinstance(self.inner, ResampleScorer):
            self.inner.draw(cells, depth + 1)
            self.inner.draw([group.cells for group in resamples], depth + 1)

    def replicates(self, groups: SampledGroups, single: bool) -> Iterator[Groups]:
        return (groups._resample(part, single) for part in self._parts[_layout(groups._cells)])


def _layout(cells: list[Cells]) -> bytes:
    return b"".join(group.sizes.tobytes() for group in cells)
