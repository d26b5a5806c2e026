"""A histogram of the permutation distribution."""

import numpy as np
from sklearn.pipeline import Pipeline

from .._numerics.types import ArrayLike, Untyped
from .._reporting import names
from ..inference import PermutationTest
from ._base import LITERAL, Display

# Values that differ by less than this share of their size differ by rounding, and can't be split into bins.
_ROUNDING = 1e-12


class PermutationDistributionDisplay(Display):
    """A histogram of the permutation distribution, with a line at the observed value.

    Parameters
    ----------
    null_distribution : array-like
        The value of the statistic in each permutation.
    statistic : float
        The observed value of the statistic.
    pvalue : float, optional
        The p-value, which is shown in the legend.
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
        null_distribution: ArrayLike,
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
    def from_estimator(
        cls, estimator: PermutationTest | Pipeline, *, ax: Untyped = None, bins: ArrayLike = 40
    ) -> "PermutationDistributionDisplay":
        """Plot a fitted ``PermutationTest``, or a Pipeline that ends in one."""
        test = cls._fitted(estimator, PermutationTest)
        result = test.record
        name = result.method.symbol
        if result.method.prepivoters:
            name += ", prepivoted: one minus its large-sample p-value"
        title = " vs ".join(map(str, test.classes_))
        if len(test.classes_) > names.MOST_NAMED:
            title = f"{len(test.classes_):,} groups"
        if result.is_slope:
            title = names.estimand(result)
        elif outcome := names.outcome(result):
            title = f"{outcome}: {title}"
        display = cls(test.null_distribution_, test.statistic_, pvalue=test.pvalue_, name=name, title=title)
        return display.plot(ax, bins=bins)

    def plot(self, ax: Untyped = None, *, bins: ArrayLike = 40) -> "PermutationDistributionDisplay":
        """Draw on ``ax``, or on new axes. Infinite values are counted in the legend."""
        ax = self._axes(ax)
        values = np.asarray(self.null_distribution, float)
        finite = values[np.isfinite(values)]
        if len(finite) and np.ptp(finite) <= _ROUNDING * np.abs(finite).max():
            finite = np.full(len(finite), finite[0])
        _, _, self.bars_ = ax.hist(finite, bins=bins, color="0.7")
        left, right = ax.get_xlim()
        self.line_ = ax.axvline(np.nan_to_num(self.statistic, neginf=left, posinf=right), color="C3")

        permutations = "permutations"
        if n_infinite := len(values) - len(finite):
            permutations += f" ({n_infinite:,} infinite)"
        observed = f"observed {self.statistic:.4g}"
        if self.pvalue is not None:
            observed += f", p = {self.pvalue:.3g}"
        self._legend([self.bars_[0], self.line_], [permutations, observed])
        ax.set_xlabel(self.name, **LITERAL)
        ax.set_title(self.title, **LITERAL)
        ax.set_ylabel("permutations")
        return self
