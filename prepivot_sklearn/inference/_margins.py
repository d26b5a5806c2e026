"""Null values other than zero: how one group is moved, and what coarse data need for that to be fair.

Moving one group by less than a step of the data's scale breaks their ties in the data's favour. So on coarse data the
move is rounded towards the data, by half the smallest change in the difference, and at most to the next whole step.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._estimation.gather import estimate_groups
from .._numerics import Array
from .._numerics.lazy import lazy
from .._numerics.proportions import binomial_tail, melded_pvalue
from .._validation.dataset import Data
from .._validation.options import plural, quietly, show
from ..statistics import BaseStatistic
from ..statistics._base import base_of, is_thread_safe
from ..statistics._contrasts import check_contrast
from ._plan import Plan
from ._run import Counted, run_test

# A group in which over three quarters of the rows share one value needs this many others for a shift to mean anything.
MIN_OTHER_ROWS = 5
_SMALLEST_PVALUE = 1e-16


def weights_of(statistic: Any, data: Data) -> Array | None:
    """(k,) what the groups count for in the one difference that is tested, if there is one."""
    traits = statistic.traits
    if traits.contrast is not None:
        if statistic.n_groups is None:
            check_contrast(type(base_of(statistic)).__name__, traits.contrast, data)
        return traits.contrast[0] if traits.contrast.shape == (1, data.design.n_groups) else None
    return np.array([1.0, -1.0]) if data.design.n_groups == 2 and traits.of_estimates else None


def differences(statistic: Any, data: Data) -> tuple[Array, Array] | None:
    """(q,) that difference of the estimates, and its standard error; with sign flips, the estimate itself."""
    if (weights := weights_of(statistic, data)) is None:
        return None
    with quietly():
        values, errors = estimate_groups(statistic.traits.parameter, data, compared=True)
    weights = weights[: len(values)]
    size = np.where(errors.max(axis=0) > 0, errors.max(axis=0), 1)
    return weights @ values, size * np.sqrt(weights**2 @ (errors / size) ** 2)


def can_shift(statistic: Any, data: Data) -> bool:
    """Whether moving a group moves the null hypothesis."""
    if not isinstance(statistic, BaseStatistic):
        return False
    traits = statistic.traits
    if data.design.flips == "one sample":
        return True
    return traits.of_estimates and traits.parameter.traits.shift is not None and weights_of(statistic, data) is not None


def not_shiftable(what: str, name: str) -> ValueError:
    return ValueError(
        f"{what} needs a difference of locations between two groups, in one column, and {name} is not one. "
        "Use WelchT(), or Difference, StudentizedDifference or LinearContrast of a Mean, Median, Quantile, TrimmedMean "
        "or Ratio, prepivoted or not; for more groups, PairwisePermutationTest."
    )


def shifts(statistic: Any, data: Data, values: Array) -> Array:
    """(k, d) what to take from each group, so that differences of ``values`` (d,) become zero."""
    weights = weights_of(statistic, data)
    if weights is None or data.design.n_groups == 2:
        return np.outer([1 if weights is None else 1 / weights[0], 0], values)
    return np.outer(weights / (weights @ weights), values)


class Grain(NamedTuple):
    """How coarse a column is. Shifts by ``origin`` plus a multiple of ``step`` keep its ties, and others are moved
    by at most ``correction``. ``thin`` describes a group with too little spread to be shifted."""

    step: float = 0.0
    correction: float = 0.0
    origin: float = 0.0
    thin: str = ""

    @classmethod
    def of(cls, statistic: Any, data: Data, column: int = 0) -> "Grain":
        design, traits, weights = data.design, statistic.traits.parameter.traits, weights_of(statistic, data)
        if weights is None or traits.shift is None:
            return cls()
        values, labels = design.compared(data.X[:, column]), design.to_rows(design.labels)
        samples = [values[labels == group] for group in range(len(design.cells))]
        thin = ""
        for label, weight, sample in zip(data.grouping.classes, weights, samples, strict=False):
            distinct, counts = np.unique(sample, return_counts=True)
            if weight and (others := len(sample) - counts.max()) < MIN_OTHER_ROWS and counts.max() > max(3 * others, 2):
                flipped = {"one sample": "The sample has", "pairs": "The pairs' differences have"}
                who = flipped[design.flips] if design.flips else f"Group {show(label)} has"
                thin = (
                    f"{who} only {plural(others, 'value')} other than {distinct[counts.argmax()]:g} among "
                    f"{len(sample):,}, in column {show(data.names[column])}"
                )
        distinct = np.unique(np.concatenate(samples))
        gaps = np.diff(distinct)
        gaps = gaps[gaps > 1e-5 * np.ptp(distinct)]
        if not len(gaps) or 2 * len(distinct) > sum(map(len, samples)) or not traits.columnwise:
            return cls(thin=thin)
        gap = float(gaps.min())
        if design.flips:
            return cls(gap / 2, gap / 2 if traits.stepwise else gap / len(samples[0]), distinct[0] % (gap / 2), thin)
        correction = gap * sum(abs(w) / len(sample) for w, sample in zip(weights, samples, strict=True)) / 2
        step = gap * np.abs(weights).max()
        return cls(step, step if traits.stepwise else correction, 0.0, thin)

    def refuse_if_thin(self) -> None:
        if self.thin:
            raise ValueError(
                f"{self.thin}. That is too little spread to show how far its values could be shifted, so a margin or "
                f"an interval would be far too sure; {MIN_OTHER_ROWS} such values are needed. The test of no "
                "difference stands. For a 0/1 outcome, a PermutationTest with no other design gives exact ones."
            )

    def move(self, value: float, alternative: str, estimate: float) -> float:
        """The shift that tests a null ``value``."""
        if value == 0:
            return value
        steps = (value - self.origin) / self.step if self.step else 0.5
        if abs(steps - round(steps)) <= 1e-5 * abs(steps):
            return value
        self.refuse_if_thin()
        low = max(value - self.correction, self.origin + np.floor(steps) * self.step) if self.step else value
        high = min(value + self.correction, self.origin + np.ceil(steps) * self.step) if self.step else value
        return high if alternative == "greater" else low if alternative == "less" else min(high, max(low, estimate))


class Margins:
    """Tests any null value for one difference, on the same permutations and resamples."""

    def __init__(self, statistic: Any, data: Data, plan: Plan) -> None:
        self.statistic, self.data, self.plan = statistic, data.shifted(np.zeros(1)), plan
        self._setting = plan.setting(data.design, may_tally=True)
        self._at_zero: dict[str, float] = {}

    @lazy
    def grain(self) -> Grain:
        return Grain.of(self.statistic, self.data)

    @lazy
    def difference(self) -> tuple[float, float]:
        """The estimate, and its standard error."""
        found = differences(self.statistic, self.data)
        return (np.nan, np.nan) if found is None else (float(found[0][0]), float(found[1][0]))

    @lazy
    def is_binary(self) -> bool:
        """Whether the parameter is the rate of an event."""
        traits, X = self.statistic.traits, self.data.X
        return traits.of_estimates and traits.parameter.traits.is_mean and bool(((X == 0) | (X == 1)).all())

    @lazy
    def events(self) -> list[tuple[int, int]]:
        """Each group's (events, rows), if a method for proportions applies."""
        design, weights = self.data.design, weights_of(self.statistic, self.data)
        simple = design.flips != "pairs" and not design.is_adjusted and len(design.weights) == 1
        if not (simple and weights is not None and weights.tolist() == [1, -1] and self.is_binary):
            return []
        counts = np.bincount(design.labels, self.data.X[:, 0]).astype(int)
        return list(zip(counts.tolist(), design.sizes.tolist(), strict=True))[: len(design.cells)]

    @property
    def method(self) -> str:
        """The name of that method, if so."""
        return ("", "the exact binomial test", "the melded form of Fisher's exact test")[len(self.events)]

    def run(self, data: Data, plan: Plan) -> Counted:
        scorer = self.statistic.bind(data, replace(self._setting, alternative=plan.alternative))
        return run_test(scorer, data.design, plan, self.statistic.signed, is_thread_safe(self.statistic))

    def shifted(self, shift: float) -> Data:
        return self.data.shifted(shifts(self.statistic, self.data, np.array([shift])))

    def counted(self, value: float) -> Counted:
        """The test of a null value, under the plan's alternative."""
        plan = self.plan
        if not self.events:
            return self.run(self.shifted(self.grain.move(value, plan.alternative, self.difference[0])), plan)
        counted = self.run(self.data if len(self.events) == 2 else self.shifted(value), plan)
        self._at_zero.update(counted.tails)
        directions = plan.directions()
        pvalue = min(len(directions) * min(self.pvalue(value, direction) for direction in directions), 1.0)
        return counted._replace(
            pvalue=pvalue, interval=counted.interval if pvalue == counted.pvalue else (pvalue, pvalue)
        )

    def pvalue(self, value: float, direction: str, relative: bool = False) -> float:
        """One tail's, for a difference; or if ``relative``, for the logarithm of a ratio."""
        plan = replace(self.plan, alternative=direction, progress=False)
        if value == 0 or len(self.events) == 2:
            if direction not in self._at_zero:
                self._at_zero[direction] = self.run(self.data, plan).pvalue
            if value == 0:
                return self._at_zero[direction]
        if self.events:
            return self._of_proportions(value, direction, relative)
        if not relative:
            return self.run(self.shifted(self.grain.move(value, direction, np.nan)), plan).pvalue
        X = self.data.X + self.data.origin
        X[self.data.design.to_rows(self.data.design.labels) == 0, 0] *= np.exp(-value)
        shift = np.array([self.grain.correction * (1 if direction == "greater" else -1) * min(np.exp(-value), 1), 0])
        return self.run(replace(self.data, X=X, origin=0 * self.data.origin).shifted(shift), plan).pvalue

    def _of_proportions(self, value: float, direction: str, relative: bool) -> float:
        greater = direction == "greater"
        if len(self.events) == 1:
            events, rows = self.events[0]
            tail = binomial_tail(events, rows, value) if greater else binomial_tail(rows - events, rows, 1 - value)
            return max(float(tail), _SMALLEST_PVALUE)
        first, second = self.events if greater else self.events[::-1]
        value = value if greater else -value
        pvalue = melded_pvalue(first, second, 0, np.exp(value)) if relative else melded_pvalue(first, second, value)
        # At zero this is Fisher's test, of which the permutations are a sample. Their p-value stands there, so it
        # also bounds those on either side.
        return max((max if value > 0 else min)(pvalue, self._at_zero[direction]), _SMALLEST_PVALUE)
