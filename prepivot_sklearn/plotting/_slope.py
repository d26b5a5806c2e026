"""A scatter plot with the fitted slope."""

from collections.abc import Sequence

import numpy as np
from sklearn.pipeline import Pipeline

from .._numerics import Array, centred
from .._numerics.types import ArrayLike, Untyped
from .._reporting import names
from .._reporting.answers import Estimate
from .._resampling.design import Design
from .._validation.scales import as_ratios
from ..inference import PermutationTest
from ._axes import set_log_axis
from ._base import LITERAL, MARGIN_LINE, Display, interval_name, limits_around, margins_of
from ._thinning import rows_to_draw, thinning_note

# An unbounded slope is drawn as one that rises by this many heights of the axes over their width.
_STEEPEST = 1000
# On a log axis, the logarithm rises by at most this much, so that the heights don't overflow.
_MOST_LOG_RISE = 500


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
    log_scale : bool, default=False
        Whether to put the outcome on a log axis, as for ``GeometricMean``. The slope, its limits and the margins are
        then ratios: the factors by which the outcome changes when the predictor rises by 1.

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
        log_scale: bool = False,
    ) -> None:
        self.predictor = predictor
        self.outcome = outcome
        self.slope = slope
        self.interval = interval
        self.predictor_name = predictor_name
        self.name = name
        self.interval_name = interval_name
        self.margins = margins
        self.log_scale = log_scale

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
        slope = result.effects[0]
        if result.is_ratio_scale:
            outcome = np.exp(outcome)
            slope = float(as_ratios(slope))
        display = cls(
            predictor,
            outcome,
            slope,
            interval,
            predictor_name=names.predictor(result).removeprefix("the ") + adjusted,
            name=name + adjusted,
            interval_name=interval_name(result, level, method),
            margins=margins_of(result, of_ratios=result.is_ratio_scale),
            log_scale=result.is_ratio_scale,
        )
        return display.plot(ax)

    def plot(self, ax: Untyped = None) -> "SlopeDisplay":
        """Draw on ``ax``, or on new axes. At most 2,000 rows are drawn, including the most extreme ones."""
        ax = self._axes(ax)
        x = np.asarray(self.predictor, float)
        y = self._linear(self.outcome)
        drawn = rows_to_draw(x, y)
        (self.points_,) = ax.plot(x[drawn], self._shown(y[drawn]), ".", color="0.45", alpha=0.5)
        self._note(thinning_note(len(drawn), len(x)))

        places = np.array([x.min(), x.mean(), x.max()])

        def heights(slope: float) -> Array:
            return self._shown(y.mean() + slope * (places - x.mean()))

        slope, *margins = self._linear([self.slope, *self.margins])
        limits = self._shown(np.array(limits_around(np.r_[y, self._linear(heights(slope))])))
        bottom, top = self._widened_limits("y", *limits)
        steepest = _STEEPEST * np.ptp(self._linear(limits)) / np.ptp(x)
        if self.log_scale:
            steepest = min(steepest, _MOST_LOG_RISE / np.ptp(x))
        low, high = np.clip(self._linear(self.interval), -steepest, steepest)
        self.band_ = ax.fill_between(places, heights(low), heights(high), color="C3", alpha=0.15, linewidth=0)
        (self.line_,) = ax.plot(places, heights(slope), color="C3")
        self.margin_lines_ = [ax.plot(places, heights(margin), **MARGIN_LINE)[0] for margin in margins]
        if self.log_scale:
            set_log_axis(ax, "y", (bottom, top))
        else:
            ax.set_ylim(bottom, top)
        ax.set_xlabel(self.predictor_name, **LITERAL)
        ax.set_ylabel(self.name, **LITERAL)
        self._explain()
        return self

    def _linear(self, values: ArrayLike) -> Array:
        """Outcomes or slopes on the scale on which the lines are straight."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(values) if self.log_scale else values, float)

    def _shown(self, heights: Array) -> Array:
        """Convert heights from that scale back to the outcome's own."""
        return np.exp(heights) if self.log_scale else heights

    def _explain(self) -> None:
        low, high = self.interval
        null_values = list(self.margins) or [1.0 if self.log_scale else 0.0]
        slope = Estimate(self.slope, np.nan, low, high, null_values, is_ratio=self.log_scale)
        effect = "ratio per unit" if self.log_scale else "slope"
        handles = [self.line_, self.band_]
        texts = [f"{effect} {slope.shown()}", f"its {self.interval_name}, {slope.shown_interval()}"]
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
