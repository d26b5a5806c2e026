"""The intervals of a fitted test of one difference."""

from dataclasses import dataclass

import numpy as np

from .._engine.plan import Plan
from .._numerics import Array
from .._resampling.blas import one_blas_thread
from .._validation.dataset import Data
from .._validation.options import check_between, check_choice, quietly
from ..statistics import BaseStatistic
from .effects import Effects
from .inversion import ConfidenceInterval, invert_test
from .margins import MarginTest, check_varies
from .null_ratios import no_difference_plan
from .relative import RelativeInterval, relative_interval
from .shifts import can_shift
from .superiority import tested_effects

METHODS = ("permutation", "formula")


@dataclass
class Inversion:
    """The state that a fitted test keeps for its intervals, with its ``pvalue`` and the groups' (k,) ``estimates``.

    ``is_sampled`` says that the p-value comes from random permutations. Each interval is computed once, and cached.
    """

    statistic: BaseStatistic
    data: Data
    plan: Plan
    pvalue: float
    estimates: Array
    is_sampled: bool = False

    def __post_init__(self) -> None:
        effects = tested_effects(self.statistic, self.data)
        assert effects is not None
        self.effects: Effects = effects
        self._differences: dict[tuple[float, str], ConfidenceInterval] = {}
        self._ratios: dict[tuple[float, str], RelativeInterval] = {}

    def method(self, asked: str) -> str:
        """The name of the method that gives the interval, or "" if it comes from the permutations."""
        if self.effects.rates:
            is_held = self.is_sampled and asked != "formula"
            return self.effects.rates.method + (", moved if need be to agree with the p-value" if is_held else "")
        if asked == "formula" or not can_shift(self.statistic, self.data):
            return f"{self.effects.formula_name} alone, which is approximate"
        return ""

    def _sides(self, level: float, method: str) -> list[MarginTest]:
        check_between("level", level, 0, 1)
        check_choice("method", method, METHODS)
        check_varies(self.effects, self.data)
        sides = self.plan.sides()
        if self.plan.of_ratio:
            sides = [no_difference_plan(side, self.estimates) for side in sides]
        return [MarginTest(self.statistic, self.data, side, self.effects) for side in sides]

    def of_difference(self, level: float, method: str) -> ConfidenceInterval:
        sides = self._sides(level, method)
        key = (float(level), method)
        if key not in self._differences:
            with quietly(), one_blas_thread(), np.errstate(all="ignore"):
                self._differences[key] = invert_test(
                    sides, np.nan if self.plan.of_ratio else self.pvalue, level, method
                )
        return self._differences[key].at_level(level, self.plan.alternative)

    def of_ratio(self, level: float, method: str) -> RelativeInterval:
        sides = self._sides(level, method)
        key = (float(level), method)
        if key not in self._ratios:
            null_ratios = np.exp(np.ravel(self.plan.null_value)).tolist() if self.plan.of_ratio else None
            with quietly(), one_blas_thread(), np.errstate(all="ignore"):
                self._ratios[key] = relative_interval(sides, self.estimates, self.pvalue, level, method, null_ratios)
        found = self._ratios[key]
        return found._replace(interval=found.interval.at_level(level, self.plan.alternative))
