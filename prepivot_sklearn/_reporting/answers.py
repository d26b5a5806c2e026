"""One hypothesis's estimates, intervals and p-values, taken from a ``Result`` and ready to print."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._constants import TIE
from .._engine.pvalues import Source
from .._numerics import EPS, Array
from .._validation.scales import as_ratios
from . import digits, names
from .record import Intervals, Result

# The rounding error of a few operations is less than this share of a number's size.
_NOISE = 16 * EPS
# A lift is read at a glance, so it has one digit fewer than other estimates. So do ratios and rates.
_RATIO_DIGITS = digits.ERROR_DIGITS - 1
# The precision of a ratio's confidence limit is no finer than this share of its distance from the estimate.
_SHARE_OF_DISTANCE = 0.1
# A t beyond the first of these is shown as infinite. So is one beyond the second, if its standard error is zero.
_LARGEST_T = 1e12
_LARGEST_T_WITHOUT_ERROR = 1e3


@dataclass(frozen=True)
class Estimate:
    """A number with its standard error and interval, which are NaN if unknown, and the null values of its test.

    The limits of a ratio may differ greatly in size, so with ``is_ratio`` each is rounded to its own number of digits.
    """

    value: float
    error: float
    low: float
    high: float
    null_values: list[float]
    error_digits: int = digits.ERROR_DIGITS
    is_ratio: bool = False

    @property
    def has_interval(self) -> bool:
        return not math.isnan(self.low)

    @property
    def precision(self) -> float:
        """The scale for rounding: the standard error, or failing that half the distance to the nearer limit."""
        noise = _NOISE * abs(self.value)
        if noise < self.error < math.inf:
            return self.error
        reaches = [abs(end - self.value) / 2 for end in (self.low, self.high)]
        return min((reach for reach in reaches if noise < reach < math.inf), default=math.nan)

    def shown(self) -> str:
        if self.is_ratio and not 0 < self.value < math.inf:
            return "undefined" if math.isnan(self.value) else digits.number(self.value).replace("inf", "infinite")
        if math.isnan(self.precision) and math.isnan(self.error):
            return digits.number(self.value, self.error_digits + 1)
        return digits.to_precision(self.value, self._precision_at(self.value), self.error_digits)

    def _precision_at(self, value: float) -> float:
        if not (self.is_ratio and value):
            return self.precision
        if not self.precision > 0:
            return abs(value) / 2
        # The upper limit of a tiny ratio may be far larger than the ratio, and is then known far less precisely.
        distance = abs(value - self.value) if math.isfinite(value - self.value) else 0.0
        return min(abs(value), max(self.precision, _SHARE_OF_DISTANCE * distance))

    def named(self, name: str, unit: str = "") -> str:
        """The estimate as a phrase, such as 'a difference of 3.2 percentage points' or 'an infinite odds ratio'."""
        if self.is_ratio and not math.isfinite(self.value):
            return f"an {self.shown()} {name}"
        return f"{names.with_article(name)} of {self.shown()}{unit}"

    def shown_error(self) -> str:
        return digits.to_precision(self.error, self.error, self.error_digits)

    def shown_interval(self, unit: str = "") -> str:
        if not self.has_interval:
            return "-"
        low = digits.snap_to_null_value(self.low, -1, self.precision, self.null_values)
        high = digits.snap_to_null_value(self.high, 1, self.precision, self.null_values)
        return f"{self._end(low, unit)} to {self._end(high, unit)}"

    def _end(self, end: float, unit: str) -> str:
        if self.is_ratio and end == 0:
            return f"0{unit}"
        shown = digits.interval_end(end, self._precision_at(end), self.null_values, self.error_digits)
        return shown + unit if math.isfinite(end) else shown


@dataclass(frozen=True)
class Answer:
    """The result of one hypothesis: a ``row`` of a result's table, with the intervals for its effect and its ratio.

    ``intervals`` and ``ratios`` hold the limits of all the rows.
    """

    result: Result
    row: int
    intervals: Intervals | None = None
    ratios: Intervals | None = None

    @property
    def name(self) -> str:
        return names.hypothesis(self.result, self.row)

    @property
    def test(self) -> Result:
        """The ``Result`` of the test that gave this row."""
        return self.result.parts[self.row] if self.result.parts else self.result

    def __getitem__(self, column: str) -> float:
        """This row's value in a column of the table, or failing that in its own test's table. NaN if absent."""
        if column in self.result.table:
            return float(self.result.table[column][self.row])
        if self.result.parts and column in self.test.table:
            return float(self.test.table[column][0])
        return math.nan

    @property
    def levels(self) -> str:
        """The levels that a term with one degree of freedom compares, such as 'post - pre'. Empty if unknown."""
        table = self.result.table
        return (
            names.text(table["compared"][self.row]) if self.result.kind == "factorial" and "compared" in table else ""
        )

    @property
    def is_interaction(self) -> bool:
        """Whether the row is a factorial term of several factors."""
        return self.result.kind == "factorial" and self.row >= len(self.result.factors)

    @property
    def is_tested(self) -> bool:
        """Whether the hypothesis was tested. A column with too few rows is not."""
        return self["n_rows"] != 0

    @property
    def effect(self) -> Estimate | None:
        """The effect, if there is one, on the scale that is shown: a difference, a ratio, or a rate in percent."""
        tested = self.tested_effect
        if tested is None:
            return None
        numbers = np.array([tested.value, tested.low, tested.high, *tested.null_values])
        if self.result.is_ratio_scale:
            value, low, high, *null_values = as_ratios(numbers).tolist()
            return Estimate(value, math.nan, low, high, null_values, _RATIO_DIGITS, is_ratio=True)
        if self.result.is_rate:
            value, low, high, *null_values = (100 * numbers).tolist()
            return Estimate(value, 100 * tested.error, low, high, null_values, _RATIO_DIGITS)
        return tested

    @property
    def tested_effect(self) -> Estimate | None:
        """The difference, slope or one sample's estimate, on the scale on which it was tested."""
        effects = self.result.effects
        # Two groups with no events have an odds ratio, although it is undefined.
        is_odds_ratio = self.result.method.scale == "logit" and self.result.kind in ("single", "pairwise")
        if effects is None or (np.isnan(effects[self.row]) and not is_odds_ratio):
            return None
        value = float(effects[self.row])
        error = self["standard_error"]
        if error == 0 and self.result.kind == "factorial" and abs(value) < _NOISE * np.abs(self.result.estimates).max():
            # With weights such as thirds, equal cells give a contrast that is zero only up to rounding.
            value = 0.0
        low, high = self._ends(self.intervals)
        return Estimate(value, error, low, high, self.result.null_values(self.row))

    @property
    def ratio(self) -> Estimate | None:
        """The ratio of the first group's estimate to the second's, if it was requested and is defined."""
        if self.ratios is None or self.ratios.ratios is None:
            return None
        value = float(self.ratios.ratios[self.row])
        if self.has_negative_rate:
            return None
        # It is ordinary for only the second group to have no events. The risk ratio then still has a lower limit.
        if not (math.isfinite(value) or (value > 0 and self.result.is_rate)):
            return None
        low, high = self._ends(self.ratios)
        tested = as_ratios(np.ravel(self.result.plan.null_value)).tolist() if self.result.plan.of_ratio else []
        return Estimate(value, math.nan, low, high, [1.0, *tested], _RATIO_DIGITS, is_ratio=self.result.is_rate)

    @property
    def has_negative_rate(self) -> bool:
        """Whether adjusting for covariates took a rate below zero, where it has no risk ratio."""
        return self.result.is_rate and bool((self.test.estimates < -_NOISE).any())

    @property
    def lift(self) -> Estimate | None:
        """The ratio as a change in percent. None if the second estimate is negative, which would reverse its sign."""
        ratio = self.ratio
        if ratio is None or self.ratios is None or not self.ratios.with_lift or math.isinf(ratio.value):
            return None
        if (ratio.value - 1) * self["difference"] < 0:
            return None
        value, low, high = (100 * (x - 1) for x in (ratio.value, ratio.low, ratio.high))
        return Estimate(value, math.nan, low, high, [0.0], _RATIO_DIGITS)

    def _ends(self, intervals: Intervals | None) -> tuple[float, float]:
        if intervals is None:
            return math.nan, math.nan
        return float(intervals.low[self.row]), float(intervals.high[self.row])

    @property
    def symbol(self) -> str:
        return self.test.method.symbol if math.isnan(self["f_statistic"]) else "F"

    @property
    def value(self) -> float:
        """The value of the statistic, before any prepivoting."""
        return self["base_statistic" if math.isnan(self["f_statistic"]) else "f_statistic"]

    @property
    def degrees_of_freedom(self) -> str:
        """The two degrees of freedom of an F, or the one of a χ², as text. Empty for any other statistic."""
        if not math.isnan(self["denominator_df"]):
            return ", ".join(digits.number(self[side], 3) for side in ("numerator_df", "denominator_df"))
        if "χ²" in self.symbol and not math.isnan(self["df"]):
            return f"{self['df']:.0f}"
        if self.symbol == "χ²" and self.result.kind == "single" and self.result.estimates.shape[1] == 1:
            contrast = self.result.method.contrast
            n_groups = self.result.grouping.design.n_groups
            return str(n_groups - 1 if contrast is None else np.linalg.matrix_rank(contrast))
        return ""

    def statistic(self, n_digits: int) -> str:
        """The statistic as text, such as 'F(2, 14.3) = 5.12'."""
        degrees = f"({self.degrees_of_freedom})" if self.degrees_of_freedom else ""
        # A χ² has no units, so one this small is rounding error.
        value = 0.0 if self.symbol == "χ²" and self.value < _NOISE else self.value
        if self._divides_by_rounding_error:
            value = math.copysign(math.inf, value)
        return f"{self.symbol}{degrees} = {digits.number(value, n_digits)}"

    @property
    def _divides_by_rounding_error(self) -> bool:
        """Whether a studentized statistic is finite only because rounding left a trace of a variance that is zero."""
        if self.symbol not in ("t", "|t|", "max |t|", "F", "χ²", "T²"):
            return False
        size = abs(self.value) if "t" in self.symbol else math.sqrt(abs(self.value))
        return size > (_LARGEST_T_WITHOUT_ERROR if self["standard_error"] == 0 else _LARGEST_T)

    @property
    def deciding_pvalue(self) -> float:
        """The p-value that is compared with the level, which is the adjusted one if there is an adjustment."""
        return self["adjusted_pvalue" if self.result.adjustment else "pvalue"]

    @property
    def approximate_pvalue(self) -> float:
        """The formula's p-value if the permutation p-value is the smallest possible, and otherwise NaN."""
        is_counted = self.result.row_sources[self.row] == Source.PERMUTATIONS
        if not is_counted or self["pvalue"] > self.test.least_pvalue * (1 + TIE):
            return math.nan
        return self["formula_pvalue"]


def strongest_first(result: Result) -> Array:
    """The table's rows in order of their adjusted p-values. Raw p-values and then the statistics break ties."""
    table = result.table
    return np.lexsort((-np.abs(table["base_statistic"]), table["pvalue"], table["adjusted_pvalue"]))


def is_out_of_reach(least_pvalue: float, alpha: float) -> bool:
    return least_pvalue > alpha * (1 + TIE)


def selected_runs(result: Result, alpha: float) -> list[range]:
    """The runs of neighbouring columns that are selected, and whose effects have the same sign."""
    state = (result.table["adjusted_pvalue"] <= alpha).astype(int)
    if result.effects is not None and not result.is_equivalence:
        state = np.where(result.effects < result.plan.null_values(result.names), -state, state)
    edges = np.flatnonzero(np.diff(state, prepend=0, append=0))
    return [range(start, stop) for start, stop in pairwise(edges) if state[start]]


def run_name(result: Result, run: range) -> str:
    if len(run) == 1:
        return names.column_name(result.names[run[0]])
    return names.column_range(result.names[run[0]], result.names[run[-1]])
