"""An interval for each pair of groups."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from sklearn.pipeline import Pipeline

from .._intervals.inversion import is_unbounded
from .._numerics.types import ResultTable, Untyped
from .._reporting import names
from .._reporting.record import Result
from ..inference import PairwisePermutationTest
from ._axes import axis_limits, is_beyond_axis, set_log_axis, set_percent_axis, suits_log_axis
from ._base import (
    LITERAL,
    MARGIN_LINE,
    REFERENCE_LINE,
    Display,
    interval_name,
    margins_of,
    unbounded_note,
)

_INCHES_AROUND = 1.4
_INCHES_A_ROW = 0.4


class PairwiseIntervalDisplay(Display):
    """A confidence interval for each pair of groups.

    Parameters
    ----------
    intervals : dict of columns
        A table like the one from ``PairwisePermutationTest.confidence_intervals``. If it has a ``ratio`` column, the
        ratios are drawn, on a log axis unless one may be negative.
    name : str, default="difference"
        The label of the horizontal axis.
    margins : sequence of float, default=()
        Null values to draw across the intervals.
    row_names : sequence of str, optional
        The names of the rows. By default, each row is named by its two groups.
    percent : bool, default=False
        Whether the differences are of rates, and are to be labelled in percentage points.

    Attributes
    ----------
    lines_, points_, margin_lines_, ax_, figure_
        The artists.
    """

    def __init__(
        self,
        intervals: ResultTable,
        *,
        name: str = "difference",
        margins: Sequence[float] = (),
        row_names: Sequence[str] | None = None,
        percent: bool = False,
    ) -> None:
        self.intervals = intervals
        self.name = name
        self.margins = margins
        self.row_names = row_names
        self.percent = percent

    @classmethod
    def from_estimator(
        cls,
        estimator: PairwisePermutationTest | Pipeline,
        *,
        level: float = 0.95,
        simultaneous: bool = True,
        ax: Untyped = None,
        relative: bool = False,
        method: str | None = None,
    ) -> "PairwiseIntervalDisplay":
        """Plot the ``confidence_intervals`` of a fitted ``PairwisePermutationTest``, with these arguments.

        If ``method`` is None, the intervals come from the permutations. If any of those is unbounded, all come from the
        formula instead, as they do in the summary.
        """
        test = cls._fitted(estimator, PairwisePermutationTest)
        result = test.record
        relative = relative or result.tests_ratio
        by_method = partial(test.confidence_intervals, level, simultaneous=simultaneous, relative=relative)
        intervals = by_method(method=method or "permutation")
        if method is None and _lacks_an_end(result, intervals):
            method = "formula"
            intervals = by_method(method=method)
        method = method or "permutation"
        together = "simultaneous " if simultaneous and len(intervals["low"]) > 1 else ""
        subject = _effect_name(result, relative)
        name = f"{subject},\nwith {together}{interval_name(result, level, method, 'intervals')}"
        row_names = None
        if result.by is not None:
            row_names = [f"{names.within(result, row)}: {pair}" for row, pair in enumerate(_pair_names(intervals))]
        return cls(
            intervals,
            name=name,
            margins=margins_of(result, relative),
            row_names=row_names,
            percent=result.is_rate and not relative,
        ).plot(ax)

    def plot(self, ax: Untyped = None) -> "PairwiseIntervalDisplay":
        """Draw on ``ax``, or on new axes. An infinite end runs to the edge, and gets an arrow."""
        is_ratio = "ratio" in self.intervals
        effects = np.asarray(self.intervals["ratio" if is_ratio else "difference"], float)
        low = np.asarray(self.intervals["low"], float)
        high = np.asarray(self.intervals["high"], float)
        no_effect = 1 if is_ratio else 0
        is_log = is_ratio and suits_log_axis(effects, low, high)

        ax = self._axes(ax, _INCHES_AROUND + _INCHES_A_ROW * len(effects))
        landmarks = np.concatenate([[no_effect], self.margins, low, effects, high])
        left, right = self._widened_limits("x", *axis_limits(landmarks, is_log))
        rows = np.arange(len(effects))
        ax.axvline(no_effect, **REFERENCE_LINE)
        self.lines_ = ax.hlines(rows, np.maximum(low, left), np.minimum(high, right))
        (self.points_,) = ax.plot(np.where(is_beyond_axis(effects, is_log), np.nan, effects), rows, "o")
        for ends, edge, arrow in ((low, left, "C0<"), (high, right, "C0>")):
            unbounded = rows[is_beyond_axis(ends, is_log)]
            if len(unbounded):
                ax.plot(np.full(len(unbounded), edge), unbounded, arrow, clip_on=False)
        self.margin_lines_ = [ax.axvline(margin, **MARGIN_LINE) for margin in self.margins]
        dotted = "dotted: the margins" if len(self.margins) > 1 else "dotted: the margin"
        self._note(dotted if self.margin_lines_ else "", "" if is_ratio else unbounded_note(low, high))
        self._label_y_ticks(_pair_names(self.intervals) if self.row_names is None else self.row_names)
        ax.set_xlim(left, right)
        if is_log:
            set_log_axis(ax, "x", (left, right))
        if self.percent:
            set_percent_axis(ax.xaxis, "")
        ax.set_xlabel(self.name, **LITERAL)
        return self


def _lacks_an_end(result: Result, intervals: ResultTable) -> bool:
    """Whether the permutations were too few to bound an interval. Fieller's interval may be unbounded anyway."""
    ends = np.array([intervals["low"], intervals["high"]])
    if result.is_ratio_scale:
        # An odds ratio of 0 or infinity is itself a limit of its interval, so it does not count.
        with np.errstate(divide="ignore"):
            ends = np.log(ends[:, np.isfinite(result.table["difference"])])
    elif "ratio" in intervals:
        return False
    return is_unbounded(ends[0], ends[1], result.plan.alternative)


def _effect_name(result: Result, relative: bool) -> str:
    if relative and result.has_events:
        return f"{names.ratio(result)} of {names.outcome(result) or 'events'}"
    if relative:
        return f"ratio of the {names.estimand(result)}"
    unit = " (percentage points)" if result.is_rate else ""
    return result.effect or f"difference in the {names.estimand(result)}{unit}"


def _pair_names(intervals: ResultTable) -> list[str]:
    sign = " / " if "ratio" in intervals else " − "
    return [sign.join(map(names.plain, pair)) for pair in zip(intervals["first"], intervals["second"], strict=True)]
