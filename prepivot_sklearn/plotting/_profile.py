"""A curve of the columns' effects, with a simultaneous confidence band."""

import math
from collections.abc import Sequence

import numpy as np
from sklearn.pipeline import Pipeline

from .._numerics import Array
from .._numerics.types import ArrayLike, Label, Untyped
from .._validation.numbered import natural_order, read_measurements
from .._validation.options import plural
from ..inference import FeaturewisePermutationTest
from ._axes import axis_limits, is_beyond_axis, set_log_axis, set_percent_axis
from ._base import LITERAL, MARGIN_LINE, REFERENCE_LINE, Display, interval_name, margins_of
from ._scales import numeric_places
from ._screens import EffectAxis, axis_of, effect_name, effects_of

# Up to the first number of columns, each has a label and a bar. With more, only the second number are labelled.
_FEW_COLUMNS = 20
_NAMES_OF_MANY = 8


class ProfileDisplay(Display):
    """Each column's effect, in the columns' own order, with a band of intervals and the selected columns marked.

    If the columns' names are increasing numbers, the columns are placed at those numbers. So are columns with names
    such as "384 ms" or "week 3", in whatever order they come.

    Parameters
    ----------
    features : sequence
        The columns' names.
    differences, low, high, selected : array-like
        Each column's effect, its confidence limits, and whether it is selected.
    name : str, default="difference"
        The label of the vertical axis.
    band_name : str, default="intervals"
        The band's name in the legend.
    margins : sequence of float, default=()
        Null values to draw.
    axis : {"linear", "log", "percent"}, default="linear"
        With ``"log"`` the differences are ratios, such as fold changes. With ``"percent"`` they are of rates.

    Attributes
    ----------
    line_, band_, selected_points_, margin_lines_, ax_, figure_
        The artists.
    """

    def __init__(
        self,
        features: Sequence[Label],
        differences: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        selected: ArrayLike,
        *,
        name: str = "difference",
        band_name: str = "intervals",
        margins: Sequence[float] = (),
        axis: EffectAxis = "linear",
    ) -> None:
        self.features = features
        self.differences = differences
        self.low = low
        self.high = high
        self.selected = selected
        self.name = name
        self.band_name = band_name
        self.margins = margins
        self.axis = axis

    @classmethod
    def from_estimator(
        cls,
        estimator: FeaturewisePermutationTest | Pipeline,
        *,
        level: float = 0.95,
        method: str = "permutation",
        ax: Untyped = None,
    ) -> "ProfileDisplay":
        """Plot the ``confidence_intervals`` of a fitted ``FeaturewisePermutationTest``, with these arguments."""
        test = cls._fitted(estimator, FeaturewisePermutationTest)
        result = test.record
        effects = effects_of(result, "A profile")
        band = test.confidence_intervals(level, method=method)
        display = cls(
            result.names,
            effects,
            band["low"],
            band["high"],
            test.get_support(),
            name=effect_name(result),
            band_name=f"simultaneous {interval_name(result, level, method, 'intervals')}",
            margins=margins_of(result, result.is_ratio_scale),
            axis=axis_of(result),
        )
        return display.plot(ax)

    def plot(self, ax: Untyped = None) -> "ProfileDisplay":
        """Draw on ``ax``, or on new axes. An infinite end runs to the edge."""
        ax = self._axes(ax)
        order = _column_order(list(self.features))
        effects = np.asarray(self.differences, float)[order]
        ends = np.array([self.low, self.high], float)[:, order]
        selected = np.asarray(self.selected, bool)[order]
        places = self._label_axis(order)
        is_log = self.axis == "log"
        no_effect = 1 if is_log else 0
        bottom, top = self._widened_limits(
            "y", *axis_limits(np.hstack([no_effect, self.margins, effects, *ends]), is_log)
        )
        effects = np.clip(effects, bottom, top)
        low, high = np.clip(ends, bottom, top)

        ax.axhline(no_effect, **REFERENCE_LINE)
        self.band_ = ax.fill_between(places, low, high, color="C0", alpha=0.2, linewidth=0)
        # A band has no width at a column whose neighbours both lack an interval.
        lacks = np.r_[True, np.isnan(low), True]
        has_bar = (lacks[:-2] & lacks[2:]) | (len(places) <= _FEW_COLUMNS)
        ax.vlines(places[has_bar], low[has_bar], high[has_bar], color="C0", alpha=0.4, linewidth=1)
        (self.line_,) = ax.plot(places, effects, color="C0", marker=".", markevery=has_bar)
        (self.selected_points_,) = ax.plot(places[selected], effects[selected], "o", color="C3", markersize=4)
        self.margin_lines_ = [ax.axhline(margin, **MARGIN_LINE) for margin in self.margins]
        ax.set_ylim(bottom, top)
        if is_log:
            set_log_axis(ax, "y", (bottom, top))
        elif self.axis == "percent":
            set_percent_axis(ax.yaxis, "")
        ax.set_ylabel(self.name, **LITERAL)

        handles = [self.band_, self.selected_points_]
        texts = [self.band_name, f"selected ({selected.sum():,})"]
        if self.margin_lines_:
            handles.append(self.margin_lines_[0])
            texts.append("margin")
        self._legend(handles, texts)
        n_missing = int(np.isnan(low).sum())
        self._note(
            f"no interval for {plural(n_missing, 'column')}" if n_missing else "",
            "where the band reaches the edge, it is unbounded" if is_beyond_axis(ends, is_log).any() else "",
        )
        return self

    def _label_axis(self, order: list[int]) -> Array:
        """Label the horizontal axis, and return each column's position on it."""
        names = list(self.features)
        features = [names[position] for position in order]
        numbers = numeric_places(features)
        measurements = read_measurements(features)
        unit = measurements.unit if measurements else ""
        self.ax_.set_xlabel(unit if unit and numbers is not None else "column", **LITERAL)
        if numbers is not None:
            if len(features) <= _NAMES_OF_MANY:
                self._label_x_ticks(numbers, features)
            return numbers
        places = np.arange(len(features))
        step = 1 if len(features) <= _FEW_COLUMNS else math.ceil(len(features) / _NAMES_OF_MANY)
        self._label_x_ticks(places[::step], features[::step])
        return places


def _column_order(features: list[Label]) -> list[int]:
    """The order in which to draw the columns. Numbered names are sorted if they have a unit or came sorted as text."""
    measurements = read_measurements(features)
    if measurements and (measurements.unit or features == sorted(features)):
        return natural_order(features)
    return list(range(len(features)))
