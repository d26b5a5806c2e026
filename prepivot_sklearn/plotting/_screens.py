"""The p-values of many columns, alone or against their effects."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from sklearn.pipeline import Pipeline

from .._numerics import Array
from .._numerics.types import ArrayLike, Label, Untyped
from .._reporting import hypotheses, names
from .._reporting.answers import strongest_first
from .._reporting.record import Result
from .._validation.options import check_count, plural
from ..inference import FeaturewisePermutationTest
from ._axes import axis_limits, is_beyond_axis, set_log_axis, set_percent_axis
from ._base import LITERAL, MARGIN_LINE, REFERENCE_LINE, Display, margins_of

EffectAxis = Literal["linear", "log", "percent"]

_INCHES_AROUND = 1.8
_INCHES_A_ROW = 0.22
# A volcano plot's labels lie in two rows, at these shares of its height. Its highest point lies at _PEAK_HEIGHT.
_NAME_HEIGHTS = (0.94, 0.88)
_PEAK_HEIGHT = 0.8


def effects_of(result: Result, picture: str) -> Array:
    """Each column's difference, ratio or slope. If there is none, the error names the ``picture`` that needs it."""
    if result.effects is None:
        raise ValueError(
            f"{picture} needs one difference for each column, and this FeaturewisePermutationTest compares "
            f"{len(result.grouping.classes)} groups. Test two of them, or a LinearContrast."
        )
    return np.asarray(result.table["ratio"]) if result.is_ratio_scale else result.effects


def effect_name(result: Result) -> str:
    """The label for an axis of the columns' effects."""
    if len(result.grouping.classes) == 1:
        return names.estimand(result) + (" (%)" if result.is_rate else "")
    if result.effect:
        return hypotheses.compared(result)
    if result.is_ratio_scale:
        return f"{names.effect(result)}: {hypotheses.compared(result)}"
    unit = " (% points)" if result.is_rate else ""
    return f"{names.estimate(result)}: {hypotheses.compared(result)}{unit}"


def axis_of(result: Result) -> EffectAxis:
    """The kind of axis that suits the columns' effects."""
    if result.is_ratio_scale:
        return "log"
    return "percent" if result.is_rate else "linear"


class FeaturewisePValueDisplay(Display):
    """Raw and adjusted p-values of the strongest columns.

    Parameters
    ----------
    features : sequence
        The columns' names.
    pvalues, adjusted_pvalues : array-like
        Each column's p-value, before and after the adjustment.
    alpha : float, default=0.05
        The significance level, which is drawn as a line.
    ranking : array-like, optional
        The columns' positions, strongest first. None ranks them by their adjusted and then their raw p-values.

    Attributes
    ----------
    raw_points_, adjusted_points_, line_, ax_, figure_
        The artists.
    """

    def __init__(
        self,
        features: Sequence[Label],
        pvalues: ArrayLike,
        adjusted_pvalues: ArrayLike,
        *,
        alpha: float = 0.05,
        ranking: ArrayLike = None,
    ) -> None:
        self.features = features
        self.pvalues = pvalues
        self.adjusted_pvalues = adjusted_pvalues
        self.alpha = alpha
        self.ranking = ranking

    @classmethod
    def from_estimator(
        cls, estimator: FeaturewisePermutationTest | Pipeline, *, max_features: int = 30, ax: Untyped = None
    ) -> "FeaturewisePValueDisplay":
        """Plot a fitted ``FeaturewisePermutationTest``."""
        test = cls._fitted(estimator, FeaturewisePermutationTest)
        ranking = strongest_first(test.record)
        display = cls(
            test.results_["feature"], test.pvalues_, test.adjusted_pvalues_, alpha=test.alpha, ranking=ranking
        )
        return display.plot(ax, max_features=max_features)

    def plot(self, ax: Untyped = None, *, max_features: int = 30) -> "FeaturewisePValueDisplay":
        """Draw the ``max_features`` strongest columns on ``ax``, or on new axes."""
        check_count("max_features", max_features)
        raw = np.asarray(self.pvalues)
        adjusted = np.asarray(self.adjusted_pvalues)
        features = list(self.features)
        strongest = np.lexsort((raw, adjusted)) if self.ranking is None else np.asarray(self.ranking)
        shown = strongest[:max_features]

        ax = self._axes(ax, _INCHES_AROUND + _INCHES_A_ROW * len(shown))
        rows = np.arange(len(shown))
        (self.raw_points_,) = ax.plot(raw[shown], rows, "o", color="0.5", fillstyle="none", markersize=9)
        (self.adjusted_points_,) = ax.plot(adjusted[shown], rows, "o", markersize=5)
        self.line_ = ax.axvline(self.alpha, color="C3", linestyle="--", linewidth=1)
        self._label_y_ticks([features[j] for j in shown])
        ax.set(xscale="log", xlabel="p-value", xlim=self._widened_limits("x", min(raw.min(), self.alpha) / 2, 1.3))
        handles = [self.raw_points_, self.adjusted_points_, self.line_]
        self._legend(handles, ["raw", "adjusted", f"level {self.alpha:g}"])
        if len(shown) < len(raw):
            n_significant = np.sum(adjusted <= self.alpha)
            self._note(f"the {len(shown):,} strongest of {len(raw):,} columns, of which {n_significant:,} are selected")
        return self


class VolcanoDisplay(Display):
    """Each column's difference against its raw p-value, with the selected columns marked.

    Parameters
    ----------
    features : sequence
        The columns' names.
    differences, pvalues, selected : array-like
        Each column's effect, its raw p-value, and whether it is selected.
    name : str, default="difference"
        The label of the horizontal axis.
    margins : sequence of float, default=()
        Null values to draw.
    ranking : array-like, optional
        The columns' positions, strongest first. None ranks them by their p-values and then their differences.
    axis : {"linear", "log", "percent"}, default="linear"
        With ``"log"`` the differences are ratios, such as fold changes. With ``"percent"`` they are of rates.

    Attributes
    ----------
    points_, selected_points_, labels_, margin_lines_, ax_, figure_
        The artists.
    """

    def __init__(
        self,
        features: Sequence[Label],
        differences: ArrayLike,
        pvalues: ArrayLike,
        selected: ArrayLike,
        *,
        name: str = "difference",
        margins: Sequence[float] = (),
        ranking: ArrayLike = None,
        axis: EffectAxis = "linear",
    ) -> None:
        self.features = features
        self.differences = differences
        self.pvalues = pvalues
        self.selected = selected
        self.name = name
        self.margins = margins
        self.ranking = ranking
        self.axis = axis

    @classmethod
    def from_estimator(
        cls, estimator: FeaturewisePermutationTest | Pipeline, *, max_labels: int = 6, ax: Untyped = None
    ) -> "VolcanoDisplay":
        """Plot a fitted ``FeaturewisePermutationTest`` of two groups, one sample, one contrast or a slope."""
        test = cls._fitted(estimator, FeaturewisePermutationTest)
        result = test.record
        display = cls(
            [names.column_name(name) for name in result.names],
            effects_of(result, "A volcano plot"),
            test.pvalues_,
            test.get_support(),
            name=effect_name(result),
            margins=margins_of(result, result.is_ratio_scale),
            axis=axis_of(result),
            ranking=strongest_first(result),
        )
        return display.plot(ax, max_labels=max_labels)

    def plot(self, ax: Untyped = None, *, max_labels: int = 6) -> "VolcanoDisplay":
        """Draw on ``ax``, or on new axes, and name up to ``max_labels`` of the strongest selected columns."""
        check_count("max_labels", max_labels, 0)
        ax = self._axes(ax)
        selected = np.asarray(self.selected, bool)
        x = np.asarray(self.differences, float)
        y = -np.log10(np.asarray(self.pvalues, float))
        is_log = self.axis == "log"
        n_at_edge = int(is_beyond_axis(x, is_log).sum())
        strength = np.abs(x)
        if is_log:
            limits = self._widened_limits("x", *axis_limits(np.hstack([1, x, self.margins]), is_log))
            x = np.clip(x, *limits)
            strength = np.abs(np.log(x))
            set_log_axis(ax, "x", limits)
        elif self.axis == "percent":
            set_percent_axis(ax.xaxis, "")
        ax.axvline(1 if is_log else 0, **REFERENCE_LINE)
        (self.points_,) = ax.plot(x[~selected], y[~selected], ".", color="0.6", markersize=4, clip_on=not n_at_edge)
        (self.selected_points_,) = ax.plot(
            x[selected], y[selected], "o", color="C3", markersize=4, clip_on=not n_at_edge
        )
        self.margin_lines_ = [ax.axvline(margin, **MARGIN_LINE) for margin in self.margins]

        strongest = np.lexsort((-strength, -y)) if self.ranking is None else np.asarray(self.ranking)
        named = strongest[selected[strongest]][:max_labels]
        self._name_points(named[np.argsort(x[named], kind="stable")], x, y)
        ax.set(ylim=self._widened_limits("y", 0, y.max() / _PEAK_HEIGHT or 1), ylabel="−log₁₀ of the raw p-value")
        ax.set_xlabel(self.name, **LITERAL)
        handles = [self.selected_points_, self.points_]
        texts = [f"selected ({selected.sum():,})", "not selected"]
        if self.margin_lines_:
            self._legend([*handles, self.margin_lines_[0]], [*texts, "margin"])
        else:
            # Without a margin, large effects have small p-values, so the lower corners are empty.
            self._legend(handles, texts, "lower left")

        n_missing = int(np.isnan(x).sum())
        self._note(
            f"the {len(named):,} strongest of {selected.sum():,} are named" if 0 < len(named) < selected.sum() else "",
            f"not drawn: {plural(n_missing, 'column')} with no estimate" if n_missing else "",
            f"at the edge: {plural(n_at_edge, 'column')} with a ratio of 0 or infinity" if n_at_edge else "",
        )
        return self

    def _name_points(self, columns: Array, x: Array, y: Array) -> None:
        """Label the given columns. The smallest p-values tie, so the labels are spread out above the points."""
        features = list(self.features)
        self.labels_ = [
            self.ax_.annotate(
                str(features[j]),
                (x[j], y[j]),
                ((i + 0.5) / len(columns), _NAME_HEIGHTS[i % 2]),
                textcoords="axes fraction",
                ha="center",
                fontsize="small",
                arrowprops={"arrowstyle": "-", "color": "0.7", "linewidth": 0.6},
                **LITERAL,
            )
            for i, j in enumerate(columns)
        ]
