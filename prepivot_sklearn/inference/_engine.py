"""The one permutation loop: score arrangements, and compare them with the observed data."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._numerics import Array
from .._numerics.ties import at_least, at_most
from .._resampling.arrangements import Arrangements
from .._resampling.blocks import run_blocks
from .._resampling.designs import Design
from .._resampling.seeds import as_seed
from .._validation.options import check_choice, check_count, check_running
from ..statistics._base import is_built_in, warn_if_degenerate
from ..statistics._scorer import Scorer, Scores

MAX_PERMUTATIONS = 10**9
MAX_TOTAL_REPLICATES = 10**11
# Work past an early stop is wasted, so blocks are kept shorter when one may come.
_STOPPING_NANOSECONDS = 1e7


@dataclass(frozen=True)
class Plan:
    """A test's checked settings, with its seed drawn."""

    n_permutations: int | str
    alternative: str
    stop_after: int | None
    seed: int
    n_jobs: int | None
    progress: bool

    @classmethod
    def of(cls, test: Any) -> "Plan":
        if not (isinstance(test.n_permutations, str) and test.n_permutations == "all"):
            check_count("n_permutations", test.n_permutations, otherwise=", or 'all'")
            if test.n_permutations > MAX_PERMUTATIONS:
                raise ValueError(f"n_permutations is {test.n_permutations:,}, and the limit is {MAX_PERMUTATIONS:,}.")
        check_choice("alternative", test.alternative, ("two-sided", "greater", "less"))
        if (stop_after := getattr(test, "stop_after", None)) is not None:
            check_count("stop_after", stop_after, otherwise=", or None")
        check_running(test.n_jobs, test.progress)
        seed = as_seed(test.random_state)
        return cls(test.n_permutations, test.alternative, stop_after, seed, test.n_jobs, test.progress)

    def check_direction(self, statistic: Any) -> None:
        if self.alternative != "two-sided" and not statistic.signed:
            raise ValueError(
                f"alternative={self.alternative!r} needs a signed statistic, such as WelchT() on two groups and one "
                f"column, or FunctionStatistic(func, signed=True). {statistic!r} is unsigned: it has one rejecting "
                "tail, and takes only 'two-sided'."
            )

    def arrangements(self, design: Design) -> Arrangements:
        return Arrangements(design.table, self.n_permutations, self.seed)


class Block(NamedTuple):
    """The scores (..., P) of a block of arrangements, beside the observed rank (...)."""

    scores: Scores
    observed: Array
    tolerance: Array

    def at_least(self) -> Array:
        return at_least(self.scores.rank, self.observed, self.tolerance)

    def at_most(self) -> Array:
        return at_most(self.scores.rank, self.observed, self.tolerance)


@dataclass(frozen=True)
class _Comparison:
    """What a worker is sent."""

    scorer: Scorer
    arrangements: Arrangements
    labels: Array
    observed: Array
    tolerance: Array
    reduce: Callable[[Block], Any]

    @property
    def thread_safe(self) -> bool:
        """Whether all the code is this package's. A user's may keep state, so it gets processes."""
        parts = [self.scorer.statistic, *self.scorer.statistic.get_params().values()]
        return all(is_built_in(type(part)) for part in parts if callable(part) or hasattr(part, "get_params"))

    def judge(self, labels: Array, scores: Scores) -> Any:
        # The observed arrangement counts itself, however a statistic rounds or randomizes.
        if (same := (labels == self.labels).all(axis=1)).any():
            scores = scores._replace(rank=np.where(same, self.observed[..., None], scores.rank))
        return self.reduce(Block(scores, self.observed, self.tolerance))

    def __call__(self, spans: Iterable[range]) -> Iterator[Any]:
        return (self.judge(labels, self.scorer.evaluate(labels)) for labels in self.arrangements.blocks(spans))


def _check_workload(scorer: Scorer, arrangements: Arrangements) -> None:
    """Refuse a test that could not finish."""
    if (total := arrangements.size * scorer.n_replicates) > MAX_TOTAL_REPLICATES:
        raise ValueError(
            f"This test is too large to finish: {arrangements.size:,} permutations of {scorer.n_replicates:,} "
            f"resamples or draws make {total:.1e}, and the limit is {MAX_TOTAL_REPLICATES:.0e}. Lower either."
        )


def permute(
    scorer: Scorer,
    arrangements: Arrangements,
    design: Design,
    reduce: Callable[[Block], Any],
    consume: Callable[[Any], bool | None],
    plan: Plan,
) -> Scores:
    """Give ``consume`` each block in order, as ``reduce`` leaves it in the worker, until it returns True.

    Returns the scores of the observed labels, which lead the first block.
    """
    _check_workload(scorer, arrangements)
    size, total = scorer.block_size, arrangements.size
    if plan.stop_after is not None:
        size = min(size, max(int(_STOPPING_NANOSECONDS / scorer.nanoseconds), 16))

    # The first few arrangements show the null distribution's spread, which ties are judged against.
    n_first = min(total, 63 if scorer.n_replicates == 1 else 7)
    spans = [range(max(start, 0), min(start + size, total)) for start in range(-(size > 1), n_first, size)]
    blocks = list(arrangements.blocks(spans))
    leading = scorer.evaluate(np.concatenate([design.labels[None], blocks[0]]))
    observed = leading.take(slice(1))
    warn_if_degenerate(observed)
    first = [leading.take(slice(1, None)), *map(scorer.evaluate, blocks[1:])]
    rank, null = observed.rank[..., 0], np.concatenate([scores.rank for scores in first], axis=-1)
    work = _Comparison(scorer, arrangements, design.labels, rank, scorer.precision.tolerance_among(rank, null), reduce)

    stopped = any(map(consume, map(work.judge, blocks, first)))
    del blocks, first, null
    n_items = spans[-1].stop if stopped else total
    if n_items > spans[-1].stop or plan.progress:
        options: Any = {"n_jobs": plan.n_jobs, "progress": plan.progress, "unit": "permutations"}
        run_blocks(work, n_items, size, consume, start=spans[-1].stop, **options)
    return observed


def permutation_pvalue(count: Any, n_permutations: int, exact: bool) -> Any:
    """The share of all arrangements, or of the random ones together with the observed."""
    return count / n_permutations if exact else (1 + count) / (1 + n_permutations)
