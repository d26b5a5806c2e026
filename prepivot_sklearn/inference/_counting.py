"""From blocks of comparisons to a p-value, with or without an early stop."""

from array import array
from functools import partial

import numpy as np
from scipy.special import betaincinv

from .._numerics import Array
from .._resampling.arrangements import Arrangements
from .._resampling.designs import Design
from ..statistics._scorer import Scorer
from ._engine import Block, Plan, permutation_pvalue, permute


class Tail:
    """Counts the arrangements that are as extreme as the data, in one direction.

    With ``stop_after`` = h it stops at the h-th, after L draws, and p = h/L (Besag and Clifford, 1991).
    """

    def __init__(self, stop_after: int | None, exact: bool) -> None:
        self._stop_after, self._exact = None if exact else stop_after, exact
        self.count = self.n_drawn = 0

    @property
    def stopped(self) -> bool:
        return self.count == self._stop_after

    def add(self, extreme: Array) -> None:
        if self.stopped:
            return
        (positions,) = np.nonzero(extreme)
        if self._stop_after is not None:
            positions = positions[: self._stop_after - self.count]
        self.count += len(positions)
        self.n_drawn += int(positions[-1]) + 1 if self.stopped else len(extreme)

    @property
    def pvalue(self) -> float:
        return permutation_pvalue(self.count, self.n_drawn, self._exact or self.stopped)

    @property
    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's 95% interval for the p-value that all arrangements would give."""
        if self._exact:
            return self.pvalue, self.pvalue
        hits, misses = self.count, self.n_drawn - self.count
        low = float(betaincinv(hits, misses + 1, 0.025)) if hits else 0.0
        return low, float(betaincinv(hits + 1, misses, 0.975)) if misses else 1.0


def _flags(directions: list[str], block: Block) -> tuple[Array, list[Array]]:
    return block.scores.value(), [block.at_least() if d == "greater" else block.at_most() for d in directions]


class Counts:
    """Runs a test, and holds each tail that its alternative needs."""

    def __init__(
        self,
        scorer: Scorer,
        arrangements: Arrangements,
        design: Design,
        plan: Plan,
        signed: bool,
    ) -> None:
        directions = [plan.alternative]
        if plan.alternative == "two-sided":
            directions = ["greater", "less"] if signed else ["greater"]
        self._tails = [Tail(plan.stop_after, arrangements.exact) for _ in directions]
        self._values = array("d")
        self.observed = permute(scorer, arrangements, design, partial(_flags, directions), self._add, plan)

    def _add(self, block: tuple[Array, list[Array]]) -> bool:
        values, flags = block
        self._values.frombytes(values.astype(float).tobytes())
        for tail, extreme in zip(self._tails, flags, strict=True):
            tail.add(extreme)
        return all(tail.stopped for tail in self._tails)

    @property
    def null_distribution(self) -> Array:
        return np.frombuffer(self._values)[: max(tail.n_drawn for tail in self._tails)]

    @property
    def pvalue(self) -> float:
        """The one tail, or twice the smaller of two."""
        return min(len(self._tails) * min(tail.pvalue for tail in self._tails), 1.0)

    @property
    def interval(self) -> tuple[float, float]:
        low, high = min(self._tails, key=lambda tail: tail.pvalue).interval
        return min(len(self._tails) * low, 1.0), min(len(self._tails) * high, 1.0)
