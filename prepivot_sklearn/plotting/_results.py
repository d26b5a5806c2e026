"""Pictures of fitted tests."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._validation.options import check_count
from ._base import LITERAL, Display, fitted_test


class PermutationDistributionDisplay(Display):
    """The permutation distribution, with the observed value.

    Parameters
    ----------
    null_distribution : array-like
        The statistic on each permutation.
    statistic : float
        Its observed value.
    pvalue : float, optional
        Shown in the legend.
    name : str, default="statistic"
        The label of the horizontal axis.
    title : str, default=""
        The title.

    Attributes
    ----------
    bars_, line_, ax_, figure_
        The artists.
    """

    def __init__(
        self,
        null_distribution: Any,
        statistic: float,
        *,
        pvalue: float | None = None,
        name: str = "statistic",
        title: str = "",
    ) -> None:
        self.null_distribution = null_distribution
        self.statistic = statistic
        self.pvalue = pvalue
        self.name = name
        self.title = title

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None, bins: Any = 40) -> "PermutationDistributionDisplay":
        """Plot a fitted ``PermutationTest``, or a Pipeline that ends in one."""
        test = fitted_test(estimator)
        method, title = test.record.method, " vs ".join(map(str, test.classes_))
        name = method.symbol + ", prepivoted: one minus its large-sample p-value" * bool(method.prepivoters)
        display = cls(test.null_distribution_, test.statistic_, pvalue=test.pvalue_, name=name, title=title)
        return display.plot(ax, bins=bins)

    def plot(self, ax: Any = None, *, bins: Any = 40) -> "PermutationDistributionDisplay":
        """Draw on ``ax``, or on new axes. Infinite values are counted in the legend."""
        ax, values = self._axes(ax), np.asarray(self.null_distribution, float)
        finite = values[np.isfinite(values)]
        if len(finite) and np.ptp(finite) <= 1e-12 * np.abs(finite).max():
            finite = np.full(len(finite), finite[0])
        self.bars_ = ax.hist(finite, bins=bins, color="0.7")[2]
        edge = ax.get_xlim()[int(self.statistic > 0)]
        self.line_ = ax.axvline(self.statistic if np.isfinite(self.statistic) else edge, color="C3")
        hidden = f" ({len(values) - len(finite):,} infinite)" if len(finite) < len(values) else ""
        pvalue = "" if self.pvalue is None else f", p = {self.pvalue:.3g}"
        self._legend([self.bars_[0], self.line_], [f"permutations{hidden}", f"observed {self.statistic:.4g}{pvalue}"])
        ax.set_xlabel(self.name, **LITERAL)
        ax.set_title(self.title, **LITERAL)
        ax.set_ylabel("permutations")
        return self


class PairwiseIntervalDisplay(Display):
    """A confidence interval for each pair of groups.

    Parameters
    ----------
    intervals : dict of columns
        As ``PairwisePermutationTest.confidence_intervals`` returns.
    name : str, default="difference"
        The label of the horizontal axis.

    Attributes
    ----------
    lines_, points_, ax_, figure_
        The artists.
    """

    def __init__(self, intervals: Any, *, name: str = "difference") -> None:
        self.intervals = intervals
        self.name = name

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, level: float = 0.95, simultaneous: bool = True, ax: Any = None
    ) -> "PairwiseIntervalDisplay":
        """Compute and plot the intervals of a fitted ``PairwisePermutationTest``."""
        intervals = fitted_test(estimator).confidence_intervals(level, simultaneous=simultaneous)
        name = f"difference, with {'simultaneous ' if simultaneous else ''}{100 * level:g}% intervals"
        return cls(intervals, name=name).plot(ax)

    def plot(self, ax: Any = None) -> "PairwiseIntervalDisplay":
        """Draw on ``ax``, or on new axes. An infinite end runs to the edge, and gets an arrow."""
        low, difference, high = (np.asarray(self.intervals[name], float) for name in ("low", "difference", "high"))
        ax, rows = self._axes(ax, 1.2 + 0.4 * len(low)), np.arange(len(low))
        shown = np.concatenate([[0], low, difference, high])
        shown = shown[np.isfinite(shown)]
        margin = 0.1 * np.ptp(shown) or 1
        left, right = shown.min() - margin, shown.max() + margin
        ax.axvline(0, color="0.6", linestyle="--", linewidth=1)
        self.lines_ = ax.hlines(rows, np.maximum(low, left), np.minimum(high, right))
        (self.points_,) = ax.plot(difference, rows, "o")
        for ends, edge, marker in ((low, left, "C0<"), (high, right, "C0>")):
            if np.isinf(ends).any():
                ax.plot(np.full(np.isinf(ends).sum(), edge), rows[np.isinf(ends)], marker, clip_on=False)
        self._name_rows([f"{a} − {b}" for a, b in zip(self.intervals["first"], self.intervals["second"], strict=True)])
        ax.set_xlim(left, right)
        ax.set_xlabel(self.name, **LITERAL)
        return self


class FeaturewisePValueDisplay(Display):
    """Raw and adjusted p-values of the strongest columns.

    Parameters
    ----------
    features : sequence
        The columns' names.
    pvalues, adjusted_pvalues : array-like
        One for each column.
    alpha : float, default=0.05
        Where to draw the level.

    Attributes
    ----------
    raw_points_, adjusted_points_, line_, ax_, figure_
        The artists.
    """

    def __init__(self, features: Sequence[Any], pvalues: Any, adjusted_pvalues: Any, *, alpha: float = 0.05) -> None:
        self.features = features
        self.pvalues = pvalues
        self.adjusted_pvalues = adjusted_pvalues
        self.alpha = alpha

    @classmethod
    def from_estimator(cls, estimator: Any, *, max_features: int = 30, ax: Any = None) -> "FeaturewisePValueDisplay":
        """Plot a fitted ``FeaturewisePermutationTest``."""
        test = fitted_test(estimator)
        display = cls(test.results_["feature"], test.pvalues_, test.adjusted_pvalues_, alpha=test.alpha)
        return display.plot(ax, max_features=max_features)

    def plot(self, ax: Any = None, *, max_features: int = 30) -> "FeaturewisePValueDisplay":
        """Draw the ``max_features`` strongest columns on ``ax``, or on new axes."""
        check_count("max_features", max_features)
        raw, adjusted, names = (np.asarray(self.pvalues), np.asarray(self.adjusted_pvalues), list(self.features))
        shown = np.lexsort((raw, adjusted))[:max_features]
        ax, rows = self._axes(ax, 1.8 + 0.22 * len(shown)), np.arange(len(shown))
        (self.raw_points_,) = ax.plot(raw[shown], rows, "o", color="0.5", fillstyle="none", markersize=9)
        (self.adjusted_points_,) = ax.plot(adjusted[shown], rows, "o", markersize=5)
        self.line_ = ax.axvline(self.alpha, color="C3", linestyle="--", linewidth=1)
        self._name_rows([names[j] for j in shown])
        ax.set(xscale="log", xlabel="p-value", xlim=(min(raw.min(), self.alpha) / 2, 1.3))
        self._legend(
            [self.raw_points_, self.adjusted_points_, self.line_], ["raw", "adjusted", f"level {self.alpha:g}"]
        )
        return self
