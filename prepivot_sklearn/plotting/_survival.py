"""Kaplan–Meier curves."""

from collections.abc import Mapping

import numpy as np
from sklearn.pipeline import Pipeline

from .._estimation.curves import Curve
from .._numerics import Array
from .._numerics.types import ArrayLike, Label, Untyped
from .._reporting import digits, hypotheses, names
from .._reporting.answers import Answer
from .._reporting.record import Intervals
from ..inference import PermutationTest
from ._base import LITERAL, REFERENCE_LINE, Display, interval_name

# The numbers at risk are listed for at most this many groups, each on a line of this height in inches.
_MOST_LISTED = 8
_INCHES_A_LINE = 0.2
_POINTS_AN_INCH = 72
# The first such line lies this far below the axes, under their labels.
_INCHES_BELOW = 0.75
_HEIGHT_INCHES = 4.2
# More marks of censoring than this would hide the curve.
_MOST_MARKS = 200
# Curves differ in their dashes too, for print without colour.
_LINE_STYLES = ["-", "--", "-.", ":"]


class SurvivalDisplay(Display):
    """Each group's Kaplan–Meier curve, with marks at censored times and the numbers at risk below it.

    Parameters
    ----------
    samples : dict
        Each group's (rows, 2) times and events, by its label.
    horizon : float, optional
        If given, the area under each curve is shaded up to this time.
    name : str, default="time"
        The label of the horizontal axis.
    note : str, default=""
        Text above the axes.

    Attributes
    ----------
    lines_, censoring_marks_, areas_, at_risk_texts_, legend_, ax_, figure_
        The artists.
    """

    def __init__(
        self, samples: Mapping[Label, ArrayLike], *, horizon: float | None = None, name: str = "time", note: str = ""
    ) -> None:
        self.samples = samples
        self.horizon = horizon
        self.name = name
        self.note = note

    @classmethod
    def from_estimator(
        cls,
        estimator: PermutationTest | Pipeline,
        *,
        level: float = 0.95,
        ax: Untyped = None,
        relative: bool = False,
        method: str = "permutation",
    ) -> "SurvivalDisplay":
        """Plot the curves of a ``PermutationTest`` that was fitted with ``RestrictedMean`` or ``LogRank``.

        A note above the axes gives the result. ``level``, ``relative`` and ``method`` are passed to the test's
        ``confidence_interval``. The curves are not adjusted for strata or covariates.
        """
        test = cls._fitted(estimator, PermutationTest)
        result = test.record
        if result.outcome != "survival":
            raise ValueError("SurvivalDisplay draws a test of RestrictedMean or LogRank. Use EstimationDisplay.")
        samples = {label: _rows_of(curve) for label, curve in zip(test.classes_, result.curves, strict=True)}
        notes = [_finding(test, level, relative, method)]
        if result.grouping.covariates or result.grouping.strata is not None:
            notes.append("the curves are not adjusted")
        name = names.column_name(result.names[0]) if names.has_names(result) else "time"
        return cls(samples, horizon=result.horizon, name=name, note="\n".join(notes)).plot(ax)

    def plot(self, ax: Untyped = None) -> "SurvivalDisplay":
        """Draw on ``ax``, or on new axes. A group with over 200 censored times gets no marks."""
        samples = [np.asarray(sample, float) for sample in self.samples.values()]
        curves = [Curve.from_values(sample[:, 0], sample[:, 1] == 1) for sample in samples]
        lists_at_risk = len(curves) <= _MOST_LISTED
        ax = self._axes(ax, _HEIGHT_INCHES + lists_at_risk * _INCHES_A_LINE * len(curves))
        self.lines_: list[Untyped] = []
        self.censoring_marks_: list[Untyped] = []
        self.areas_: list[Untyped] = []
        for group, curve in enumerate(curves):
            self._draw_curve(curve, group)
        if self.horizon is not None:
            ax.axvline(self.horizon, **REFERENCE_LINE)
            ax.annotate("horizon", (self.horizon, 0), (-3, 3), textcoords="offset points", ha="right", color="0.4")

        ax.set_xlim(left=0)
        ax.set_ylim(0, 1.04)
        ax.set_xlabel(self.name, **LITERAL)
        ax.set_ylabel("share without the event")
        counts = [f"{curve.observed.sum():,} of {len(sample):,}" for curve, sample in zip(curves, samples, strict=True)]
        entries = [
            f"{names.plain(label)}: events in {count}" for label, count in zip(self.samples, counts, strict=True)
        ]
        self.legend_ = self._legend(self.lines_, entries, "best" if lists_at_risk else "beside")
        self.at_risk_texts_ = self._list_at_risk(curves) if lists_at_risk else []
        self._note(self.note)
        return self

    def _draw_curve(self, curve: Curve, group: int) -> None:
        ax = self.ax_
        colour = f"C{group}"
        time = np.append(0, curve.values)
        survival = np.append(1, curve.survival)
        style = _LINE_STYLES[group % len(_LINE_STYLES)]
        self.lines_ += ax.step(time, survival, where="post", color=colour, linestyle=style)
        is_censored = np.append(False, curve.censored > 0)
        if is_censored.sum() <= _MOST_MARKS:
            self.censoring_marks_ += ax.plot(time[is_censored], survival[is_censored], "|", color=colour)
        if self.horizon is not None:
            n_before = np.searchsorted(time, self.horizon)
            edges = np.append(time[:n_before], self.horizon)
            heights = np.append(survival[:n_before], 0)
            self.areas_.append(ax.fill_between(edges, heights, step="post", color=colour, alpha=0.1, linewidth=0))

    def _list_at_risk(self, curves: list[Curve]) -> list[Untyped]:
        """Write each group's numbers at risk on a line under the ticks of the time axis."""
        ticks = self.ax_.get_xticks()
        ticks = ticks[(ticks >= 0) & (ticks <= self.ax_.get_xlim()[1])]
        texts = [self._write("at risk", 0, -1, "0.3", is_name=True)]
        for group, (label, curve) in enumerate(zip(self.samples, curves, strict=True)):
            texts.append(self._write(names.plain(label), 0, group, f"C{group}", is_name=True))
            for tick, count in zip(ticks, curve.at_risk(ticks), strict=True):
                texts.append(self._write(f"{count:,}", tick, group, f"C{group}"))
        return texts

    def _write(self, text: str, time: float, line: int, colour: str, is_name: bool = False) -> Untyped:
        inches = np.array([-2 * _INCHES_A_LINE * is_name, -_INCHES_BELOW - _INCHES_A_LINE * line])
        return self.ax_.annotate(
            text,
            (time, 0),
            tuple(_POINTS_AN_INCH * inches),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            annotation_clip=False,
            ha="right" if is_name else "center",
            color=colour,
            fontsize="small",
            **LITERAL,
        )


def _rows_of(curve: Curve) -> Array:
    """Recover the (rows, 2) times and events from which a curve was computed."""
    time = np.repeat(np.tile(curve.values, 2), np.append(curve.observed, curve.censored))
    return np.column_stack([time, np.arange(len(time)) < curve.observed.sum()])


def _finding(test: PermutationTest, level: float, relative: bool, method: str) -> str:
    """The effect with its interval, if there is one, and the p-value."""
    result = test.record
    answer = Answer(result, 0)
    evidence = f"p = {digits.pvalue(test.pvalue_, 1 - level)}"
    if hypotheses.has_margin(result):
        evidence += f" against {hypotheses.null_value(result)}"
        # The interval and the margin may be on different scales.
        if relative != result.tests_ratio:
            evidence += " on the ratio" if result.tests_ratio else " on the difference"
    if answer.effect is None and not relative:
        tested = "log-rank" if result.horizon is None else "restricted means"
        return f"{tested}: {answer.statistic(3)}, {evidence}"
    if answer["standard_error"] == 0 and np.ptp(result.estimates) == 0:
        return f"the restricted means are equal, with no variance; {evidence}"

    low, high = np.array(test.confidence_interval(level, relative=relative, method=method))[:, None]
    if relative:
        ratios = Intervals(low, high, level, ratios=result.estimates[0] / result.estimates[1])
        effect = Answer(result, 0, ratios=ratios).ratio
        compared = " over ".join(map(names.group, test.classes_))
    else:
        effect = Answer(result, 0, Intervals(low, high, level)).effect
        compared = hypotheses.compared(result)
    assert effect is not None
    subject = names.estimate(result) + (f", {compared}" if len(test.classes_) > 1 else "")
    return f"{subject}: {effect.shown()}\n{interval_name(result, level, method)} {effect.shown_interval()}; {evidence}"
