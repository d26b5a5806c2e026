"""Tests of null values other than zero: by moving one group, or for 0/1 outcomes, by a method for proportions."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._engine.plan import Plan
from .._engine.run import Counted, run_test
from .._estimation.gather import estimate_groups
from .._numerics.lazy import lazy
from .._numerics.proportions import binomial_tail, melded_pvalue
from .._validation.dataset import Data
from .._validation.options import show
from ..statistics._base import is_thread_safe
from .grain import Grain
from .shifts import differences, shifts, weights_of

_SMALLEST_PVALUE = 1e-16


def margins_of(statistic: Any, data: Data, plan: Plan) -> "Margins":
    """The way to test other null values that suits these data."""
    design, weights = data.design, weights_of(statistic, data)
    simple = design.flips != "pairs" and not design.is_adjusted and len(design.weights) == 1
    of_rates = simple and weights is not None and weights.tolist() == [1, -1] and is_rate(statistic, data)
    return (_RateMargins if of_rates else Margins)(statistic, data, plan)


def is_rate(statistic: Any, data: Data) -> bool:
    """Whether the parameter is the rate of an event."""
    traits = statistic.traits
    return traits.of_estimates and traits.parameter.traits.is_mean and bool(((data.X == 0) | (data.X == 1)).all())


class Margins:
    """Tests any null value for one difference, on the same permutations and resamples."""

    # The name of a formula that gives the p-values in their place.
    method = ""

    def __init__(self, statistic: Any, data: Data, plan: Plan) -> None:
        self.statistic, self.data, self.plan = statistic, data.shifted(np.zeros(1)), plan
        self._setting = plan.setting(data.design, may_tally=True)
        self._at_zero: dict[str, float] = {}

    @lazy
    def grain(self) -> Grain:
        return Grain.of(self.statistic, self.data)

    @lazy
    def difference(self) -> tuple[float, float]:
        """The estimate, and its standard error or something like one."""
        estimate, error = np.ravel(differences(self.statistic, self.data) or (np.nan, np.nan)).tolist()
        fallback = (float(np.ptp(self.data.X[:, 0])) or abs(estimate) or 1.0) / self.data.design.sizes.min()
        return estimate, error if error > 1e-6 * fallback else fallback

    def log_ratio(self) -> tuple[float, float]:
        """The same, for the logarithm of the first of two groups' parameter over the second's."""
        traits = self.statistic.traits
        estimates = estimate_groups(traits.parameter, self.data).values[:, 0]
        if estimates.min() <= 0:
            raise ValueError(
                f"A relative interval needs two positive estimates, but the {traits.parameter.traits.noun} of "
                f"{show(self.data.grouping.classes[estimates.argmin()])} is {estimates.min():g}."
            )
        if traits.contrast is not None and traits.contrast[0, 0] < 0:
            raise ValueError(
                "A relative interval is for the first group over the second: set order, not the weights' sign."
            )
        return float(np.log(estimates[0] / estimates[1])), min(self.difference[1] / np.sqrt(estimates.prod()), 1.0)

    def run(self, data: Data, direction: str | None = None) -> Counted:
        """The plan's own test of no difference in these data; or one tail's, with no progress bar."""
        plan = self.plan if direction is None else replace(self.plan, alternative=direction, progress=False)
        scorer = self.statistic.bind(data, replace(self._setting, alternative=plan.alternative))
        return run_test(scorer, data.design, plan, self.statistic.signed, is_thread_safe(self.statistic))

    def _moved(self, shift: float) -> Data:
        return self.data.shifted(shifts(self.statistic, self.data, np.array([shift])))

    def counted(self, value: float) -> Counted:
        """The test of a null value, under the plan's alternative."""
        return self.run(self._moved(self.grain.move(value, self.plan.alternative, self.difference[0])))

    def pvalue(self, value: float, direction: str, relative: bool = False) -> float:
        """One tail's, for a difference; or if ``relative``, for the logarithm of a ratio."""
        if value != 0:
            return self._away_from_zero(value, direction, relative)
        if direction not in self._at_zero:
            self._at_zero[direction] = self.run(self.data, direction).pvalue
        return self._at_zero[direction]

    def _away_from_zero(self, value: float, direction: str, relative: bool) -> float:
        if not relative:
            return self.run(self._moved(self.grain.move(value, direction, np.nan)), direction).pvalue
        X = self.data.X + self.data.origin
        X[self.data.design.to_rows(self.data.design.labels) == 0, 0] *= np.exp(-value)
        shift = np.array([self.grain.correction * (1 if direction == "greater" else -1) * min(np.exp(-value), 1), 0])
        return self.run(replace(self.data, X=X, origin=0 * self.data.origin).shifted(shift), direction).pvalue


class _RateMargins(Margins):
    """For the rate of one sample, or two groups' rates, in a free design."""

    def __init__(self, statistic: Any, data: Data, plan: Plan) -> None:
        super().__init__(statistic, data, plan)
        counts = np.bincount(data.design.labels, data.X[:, 0]).astype(int)
        # Each group's (events, rows). Nothing is shifted, so no group is too thin.
        self._events = list(zip(counts.tolist(), data.grouping.group_sizes.tolist(), strict=False))
        self.method = "the exact binomial test" if len(self._events) == 1 else "the melded form of Fisher's exact test"
        self.grain = Grain()

    def log_ratio(self) -> tuple[float, float]:
        (x1, n1), (x2, n2) = self._events
        return float(np.log((x1 + 0.5) / n1 * n2 / (x2 + 0.5))), float(np.sqrt(1 / (x1 + 0.5) + 1 / (x2 + 0.5)))

    def counted(self, value: float) -> Counted:
        counted = self.run(self.data if len(self._events) == 2 else self._moved(value))
        self._at_zero.update(counted.tails)
        directions = self.plan.directions()
        pvalue = min(len(directions) * min(self.pvalue(value, direction) for direction in directions), 1.0)
        interval = counted.interval if pvalue == counted.pvalue else (pvalue, pvalue)
        return counted._replace(pvalue=pvalue, interval=interval)

    def _away_from_zero(self, value: float, direction: str, relative: bool) -> float:
        greater = direction == "greater"
        if len(self._events) == 1:
            events, rows = self._events[0]
            tail = binomial_tail(events, rows, value) if greater else binomial_tail(rows - events, rows, 1 - value)
            return max(float(tail), _SMALLEST_PVALUE)
        first, second = self._events if greater else self._events[::-1]
        value = value if greater else -value
        pvalue = melded_pvalue(first, second, 0, np.exp(value)) if relative else melded_pvalue(first, second, value)
        # At zero this is Fisher's test, of which the permutations are a sample. Their p-value stands there, so it
        # also bounds those on either side.
        return max((max if value > 0 else min)(pvalue, self.pvalue(0, direction)), _SMALLEST_PVALUE)
