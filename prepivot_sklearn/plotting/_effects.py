"""Pictures of effects: one difference beside its data, and many beside their p-values."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._reporting import hypotheses as words
from .._reporting.names import column_name
from .._resampling.seeds import stream
from .._validation.options import check_count
from ._base import LITERAL, Display, fitted_test

_MOST_POINTS = 2000


class EstimationDisplay(Display):
    """Each group's data and estimate, and beside them their difference with its interval.

    The difference has its own axis, on the same scale. For two groups its zero lies at the second one's estimate.

    Parameters
    ----------
    samples : dict
        Each group's values, by its label.
    estimates : array-like
        One for each group.
    difference : float
        The estimated difference; for one sample, the estimate.
    interval : tuple of float
        Its ends.
    name : str, default="value"
        The label of the data's axis.
    difference_name : str, default="difference"
        That of the difference's.

    Attributes
    ----------
    points_, estimate_lines_, interval_line_, difference_point_, ax_, difference_ax_, figure_
        The artists.
    """

    def __init__(
        self,
        samples: Mapping[Any, Any],
        estimates: Any,
        difference: float,
        interval: tuple[float, float],
        *,
        name: str = "value",
        difference_name: str = "difference",
    ) -> None:
        self.samples = samples
        self.estimates = estimates
        self.difference = difference
        self.interval = interval
        self.name = name
        self.difference_name = difference_name

    @classmethod
    def from_estimator(cls, estimator: Any, *, level: float = 0.95, ax: Any = None) -> "EstimationDisplay":
        """Compute the interval of a fitted ``PermutationTest``, and plot it. For a ratio, the rows' own are shown."""
        test = fitted_test(estimator)
        interval, result, data = test.confidence_interval(level), test.record, test.kept_data
        values, labels = data.X + data.origin, data.design.to_rows(data.design.labels)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = values[:, 0] / values[:, 1] if result.method.noun == "ratio" else values[:, 0]
        samples = {label: values[labels == group] for group, label in enumerate(test.classes_)}
        what = "estimate" if len(samples) == 1 else words.compared(result) if len(samples) == 2 else "contrast"
        outcome = " / ".join(map(str, result.names)) if isinstance(result.names[0], str) else "value"
        name = f"{outcome} (lines: {'adjusted ' * bool(result.grouping.covariates)}{result.method.noun})"
        names = {"name": name, "difference_name": f"{what}, with {100 * level:g}% interval"}
        return cls(samples, test.estimates_[:, 0], test.results_["difference"][0], interval, **names).plot(ax)

    def plot(self, ax: Any = None) -> "EstimationDisplay":
        """Draw on ``ax``, or on new axes. Of a large group, 2,000 rows are drawn. An infinite end runs to the edge."""
        ax, rng, k = self._axes(ax), stream(0, "jitter"), len(self.samples)
        self.points_ = []
        for i, sample in enumerate(self.samples.values()):
            shown = rng.permutation(np.asarray(sample, float))[:_MOST_POINTS]
            self.points_ += ax.plot(i + rng.uniform(-0.2, 0.2, len(shown)), shown, ".", color="0.45", alpha=0.5)
        self.estimate_lines_ = ax.hlines(self.estimates, np.arange(k) - 0.3, np.arange(k) + 0.3, color="C0", zorder=3)
        zero = 0.0 if k == 1 else float(self.estimates[1] if k == 2 else np.mean(self.estimates))
        ends = zero + np.array(self.interval)
        ax.update_datalim([(k, end) for end in ends if np.isfinite(end)])
        (self.difference_point_,) = ax.plot(k, zero + self.difference, "o", color="C3")
        ax.autoscale_view()
        ax.set(xlim=(-0.5, k + 0.5), ylim=(limits := ax.get_ylim()))
        self.interval_line_ = ax.vlines(k, *np.clip(ends, *limits), color="C3")
        if k > 1:
            ax.hlines(zero, k - 0.7, k + 0.5, color="0.5", linestyle="--", linewidth=1)
        ax.set_xticks(range(k + 1), [*map(str, self.samples), "difference" if k > 1 else "estimate"], **LITERAL)
        ax.set_ylabel(self.name, **LITERAL)
        self.difference_ax_ = ax.secondary_yaxis("right", functions=(lambda y: y - zero, lambda y: y + zero))
        self.difference_ax_.set_ylabel(self.difference_name, **LITERAL)
        return self


class VolcanoDisplay(Display):
    """Each column's difference against its raw p-value, with the selected columns marked.

    Parameters
    ----------
    features : sequence
        The columns' names.
    differences, pvalues, selected : array-like
        One for each column.
    name : str, default="difference"
        The label of the horizontal axis.

    Attributes
    ----------
    points_, selected_points_, labels_, ax_, figure_
        The artists.
    """

    def __init__(
        self, features: Sequence[Any], differences: Any, pvalues: Any, selected: Any, *, name: str = "difference"
    ) -> None:
        self.features = features
        self.differences = differences
        self.pvalues = pvalues
        self.selected = selected
        self.name = name

    @classmethod
    def from_estimator(cls, estimator: Any, *, max_labels: int = 6, ax: Any = None) -> "VolcanoDisplay":
        """Plot a fitted ``FeaturewisePermutationTest`` of two groups, one sample or one contrast."""
        test = fitted_test(estimator)
        table, result = test.results_, test.record
        if "difference" not in table:
            raise ValueError(
                f"A volcano plot needs one difference for each column, and this test compares {len(test.classes_)} "
                "groups. Test two of them, or a LinearContrast."
            )
        features = [column_name(table["feature"][j]) for j in range(test.n_features_in_)]
        name = result.method.noun + ("" if len(test.classes_) == 1 else f": {words.compared(result)}")
        display = cls(features, table["difference"], test.pvalues_, test.get_support(), name=name)
        return display.plot(ax, max_labels=max_labels)

    def plot(self, ax: Any = None, *, max_labels: int = 6) -> "VolcanoDisplay":
        """Draw on ``ax``, or on new axes, and name up to ``max_labels`` of the strongest selected columns."""
        check_count("max_labels", max_labels, 0)
        ax, selected = self._axes(ax), np.asarray(self.selected, bool)
        x, y = np.asarray(self.differences, float), -np.log10(self.pvalues)
        ax.axvline(0, color="0.6", linestyle="--", linewidth=1)
        (self.points_,) = ax.plot(x[~selected], y[~selected], ".", color="0.6", markersize=4)
        (self.selected_points_,) = ax.plot(x[selected], y[selected], "o", color="C3", markersize=4)
        named = [j for j in np.lexsort((-np.abs(x), -y)) if selected[j]][:max_labels]
        # P-values tie at their smallest, so the names stand above the points, spread out in their order.
        self.labels_ = [
            ax.annotate(
                str(self.features[j]),
                (x[j], y[j]),
                ((i + 0.5) / len(named), 0.94 - 0.06 * (i % 2)),
                textcoords="axes fraction",
                ha="center",
                fontsize="small",
                arrowprops={"arrowstyle": "-", "color": "0.7", "linewidth": 0.6},
                **LITERAL,
            )
            for i, j in enumerate(sorted(named, key=x.__getitem__))
        ]
        ax.set(ylim=(0, 1.25 * y.max() or 1), ylabel="−log₁₀ of the raw p-value")
        ax.set_xlabel(self.name, **LITERAL)
        names = [f"selected ({selected.sum():,})", "not selected"]
        self._legend([self.selected_points_, self.points_], names, "lower left")
        return self
