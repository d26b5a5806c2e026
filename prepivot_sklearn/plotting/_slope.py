"""A scatter plot with the fitted slope."""

from collections.abc import Sequence

import numpy as np
from sklearn.pipeline import Pipeline

from .._intervals.inversion import ConfidenceInterval
from .._numerics import Array, centred
from .._numerics.types import ArrayLike, Untyped
from .._reporting import names
from .._reporting.answers import Estimate
from .._resampling.design import Design
from ..inference import PermutationTest
from ._base import LITERAL, MARGIN_LINE, Display, interval_name, limits_around, margins_of
from ._thinning import rows_to_draw, thinning_note

# An unbounded slope is drawn as one that rises by this many heights of the axes over their width.
_STEEPEST = 1000


class SlopeDisplay(Display):
    """An outcome against a predictor, with the fitted line and a fan of the slopes in its interval.

    All the lines pass through the means of the predictor and the outcome. With covariates or strata, ``from_estimator``
    first removes their effect from both variables. So the least-squares slope of the plotted points is the slope that
    was tested.

    Parameters
    ----------
    predictor, outcome : array-like of shape (n,)
        The coordinates of the points.
    slope : float
        The estimated slope.
    interval : tuple of float
        The slope's confidence limits.
    predictor_name, name : str, default="predictor" and "value"
        The labels of the horizontal and the vertical axis.
    interval_name : str, default="interval"
        The fan's name in the legend.
    margins : sequence of float, default=()
        Null values of the slope, to draw as lines.

    Attributes
    ----------
    points_, line_, band_, margin_lines_, ax_, figure_
        The artists.
    """

    def __init__(
        self,
        predictor: ArrayLike,
        outcome: ArrayLike,
        slope: float,
        interval: tuple[float, float],
        *,
        predictor_name: str = "predictor",
        name: str = "value",
        interval_name: str = "interval",
        margins: Sequence[float] = (),
    ) -> None:
        self.predictor = predictor
        self.outcome = outcome
        self.slope = slope
        self.interval = interval
        self.predictor_name = predictor_name
        self.name = name
        self.interval_name = interval_name
        self.margins = margins

    @classmethod
    def from_estimator(
        cls,
        estimator: PermutationTest | Pipeline,
        *,
        level: float = 0.95,
        method: str = "permutation",
        ax: Untyped = None,
    ) -> "SlopeDisplay":
        """Compute the interval of a ``PermutationTest`` that was fitted with ``predictor=``, and plot it."""
        test = cls._fitted(estimator, PermutationTest)
        result = test.record
        data = test.kept_data
        if result.effects is None or data is None or not data.design.is_slope:
            raise ValueError(
                "SlopeDisplay draws a PermutationTest of one column that was fitted with predictor=. "
                "For groups, use EstimationDisplay."
            )
        points = np.column_stack([data.design.predictor_values, data.X[:, 0] + data.origin[0]])
        predictor, outcome = _adjusted(points, data.design).T
        adjusted = ", adjusted" if result.is_partial else ""
        interval = test.confidence_interval(level, method=method)
        name = names.outcome(result) or "value"
        if result.is_ratio_scale:
            # The slope is that of the logarithms, so the line is straight only on their scale.
            with np.errstate(divide="ignore"):
                interval = ConfidenceInterval(*np.log(interval).tolist())
            name = f"natural logarithm of {name}"
        display = cls(
            predictor,
            outcome,
            result.effects[0],
            interval,
            predictor_name=names.predictor(result).removeprefix("the ") + adjusted,
            name=name + adjusted,
            interval_name=interval_name(result, level, method),
            margins=margins_of(result),
        )
        return display.plot(ax)

    def plot(self, ax: Untyped = None) -> "SlopeDisplay":
        """Draw on ``ax``, or on new axes. At most 2,000 rows are drawn, including the most extreme ones."""
        ax = self._axes(ax)
        x = np.asarray(self.predictor, float)
        y = np.asarray(self.outcome, float)
        drawn = rows_to_draw(x, y)
        (self.points_,) = ax.plot(x[drawn], y[drawn], ".", color="0.45", alpha=0.5)
        self._note(thinning_note(len(drawn), len(x)))

        places = np.array([x.min(), x.mean(), x.max()])

        def heights(slope: float) -> Array:
            return np.asarray(y.mean() + slope * (places - x.mean()))

        bottom, top = self._widened_limits("y", *limits_around(np.r_[y, heights(self.slope)]))
        steepest = _STEEPEST * (top - bottom) / np.ptp(x)
        low, high = np.clip(self.interval, -steepest, steepest)
        self.band_ = ax.fill_between(places, heights(low), heights(high), color="C3", alpha=0.15, linewidth=0)
        (self.line_,) = ax.plot(places, heights(self.slope), color="C3")
        self.margin_lines_ = [ax.plot(places, heights(margin), **MARGIN_LINE)[0] for margin in self.margins]
        ax.set_ylim(bottom, top)
        ax.set_xlabel(self.predictor_name, **LITERAL)
        ax.set_ylabel(self.name, **LITERAL)
        self._explain()
        return self

    def _explain(self) -> None:
        low, high = self.interval
        slope = Estimate(self.slope, np.nan, low, high, list(self.margins) or [0.0])
        handles = [self.line_, self.band_]
        texts = [f"slope {slope.shown()}", f"its {self.interval_name}, {slope.shown_interval()}"]
        if self.margin_lines_:
            handles.append(self.margin_lines_[0])
            texts.append("margins" if len(self.margins) > 1 else "null value")
        self._legend(handles, texts)


def _adjusted(points: Array, design: Design) -> Array:
    """Regress the strata and covariates out of the (n, 2) points, and add the points' means back."""
    if not design.has_covariates and not design.has_strata:
        return points
    strata = design.to_rows(design.stratum)
    residuals = _within(strata, points)
    if design.has_covariates:
        covariates = _within(strata, design.covariate_rows.T)
        residuals -= covariates @ np.linalg.lstsq(covariates, residuals, rcond=None)[0]
    return np.asarray(points.mean(axis=0) + residuals)


def _within(strata: Array, values: Array) -> Array:
    """Subtract each stratum's means from the (n, m) values."""
    values = centred(values, axis=0)
    totals = np.zeros((strata.max() + 1, values.shape[1]))
    np.add.at(totals, strata, values)
    return np.asarray(values - (totals / np.bincount(strata)[:, None])[strata])
