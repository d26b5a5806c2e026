"""An interaction plot of the cells of a factorial design."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import stats
from sklearn.pipeline import Pipeline

from .._numerics import Array
from .._numerics.types import ArrayLike, Label, Untyped
from .._reporting import names, rates
from .._reporting.digits import percent
from .._reporting.record import Result
from .._validation.options import check_between, show, show_all
from .._validation.scales import as_ratios
from ..inference import FactorialPermutationTest
from ._axes import axis_limits, set_log_axis, set_percent_axis
from ._base import LITERAL, Display
from ._cells import CellGrid, cells_of, choose_factors, drawn_levels
from ._rates import rate_intervals
from ._scales import numeric_places
from ._screens import EffectAxis

# Lines differ in marker as well as colour, for print in grey.
_MARKERS = "os^Dv<>Ph"
# Lines are offset by the first distance, and by at most the second in all, so that their bars don't overlap.
_INCHES_APART = 0.06
_MOST_INCHES_APART = 0.25
# With more numeric levels than this, the axis has matplotlib's usual ticks, and not one for each level.
_MOST_TICKS = 12
# More lines than this leave no corner of the axes free for a legend.
_MOST_LINES_BESIDE_LEGEND = 3


class InteractionDisplay(Display):
    """Each cell's estimate and interval against one factor, with a line for each level of a second.

    If the levels are increasing numbers, such as 3 or "week 3", they are placed at those numbers. Other levels are
    evenly spaced, in their order. ``from_estimator`` puts "week 2" before "week 10", unless the factor is an ordered
    categorical.

    Parameters
    ----------
    levels : sequence
        The levels of the factor on the horizontal axis.
    estimates, low, high : array-like of shape (lines, levels)
        Each cell's estimate, and its confidence limits.
    line_names : sequence, default=()
        Each line's name in the legend. If there are no names, there is no legend.
    factor_name, name : str, default="level" and "value"
        The labels of the horizontal and the vertical axis.
    legend_name, note : str, default=""
        The title of the legend, and a remark above the axes.
    axis : {"linear", "log", "percent"}, default="linear"
        The vertical axis: ``"log"`` suits geometric means, and ``"percent"`` rates.

    Attributes
    ----------
    lines_, interval_lines_, ax_, figure_
        The artists. The first two are lists, with an item for each line.
    """

    def __init__(
        self,
        levels: Sequence[Label],
        estimates: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        *,
        line_names: Sequence[Label] = (),
        factor_name: str = "level",
        name: str = "value",
        legend_name: str = "",
        note: str = "",
        axis: EffectAxis = "linear",
    ) -> None:
        self.levels = levels
        self.estimates = estimates
        self.low = low
        self.high = high
        self.line_names = line_names
        self.factor_name = factor_name
        self.name = name
        self.legend_name = legend_name
        self.note = note
        self.axis = axis

    @classmethod
    def from_estimator(
        cls,
        estimator: FactorialPermutationTest | Pipeline,
        factor: Label = None,
        *,
        by: Label = None,
        column: Label = None,
        level: float = 0.95,
        ax: Untyped = None,
    ) -> "InteractionDisplay":
        """Plot a fitted ``FactorialPermutationTest``.

        Each cell gets its own t interval. Two cells of the same subjects may differ although their intervals overlap,
        so use ``compare`` to test that. Rates and odds are drawn as rates, with Korn and Graubard's interval.

        Parameters
        ----------
        estimator : FactorialPermutationTest
            The fitted test, or a Pipeline that ends in one.
        factor : name, optional
            The factor on the horizontal axis. By default, a repeated factor is preferred, then an ordered one, and then
            the one with the most levels.
        by : name or list of names, optional
            The factors whose levels get a line each. None takes all the others, as long as that makes at most ten
            lines. The rest are averaged over, with equal weights.
        column : name, optional
            The outcome to plot, if there are several. By default, the first.
        level : float, default=0.95
            The confidence level of each interval.
        ax : matplotlib axes, optional
            The axes to draw on. By default, a new figure is made.

        Returns
        -------
        InteractionDisplay
        """
        result = cls._fitted(estimator, FactorialPermutationTest).record
        check_between("level", level, 0, 1)
        if not result.factors:
            raise ValueError("This FactorialPermutationTest was stored without its factors' levels. Fit it again.")
        factor, by = choose_factors(result, factor, by)
        position = _position_of(result, column)
        levels = drawn_levels(result, factor)
        # The errors are those of the means that were compared: of the logarithms, or of the 0s and 1s.
        means = np.log(result.estimates) if result.method.scale == "log" else rates.as_rates(result, result.estimates)
        cells = cells_of(replace(result, estimates=means), position, [*by, factor])
        estimates, low, high = _with_intervals(result, cells, level).reshape(3, -1, len(levels))
        lines = product(*(drawn_levels(result, name) for name in by)) if by else []
        display = cls(
            levels,
            estimates,
            low,
            high,
            line_names=[", ".join(map(names.plain, line)) for line in lines],
            factor_name=names.factor(factor),
            name=f"{_estimand(result, position)},\nwith {percent(level)} intervals",
            legend_name=", ".join(map(names.factor, by)),
            note=_left_out(result, [*by, factor]),
            axis=_axis_of_cells(result),
        )
        return display.plot(ax)

    def plot(self, ax: Untyped = None) -> "InteractionDisplay":
        """Draw on ``ax``, or on new axes."""
        ax = self._axes(ax)
        estimates, low, high = (np.atleast_2d(np.asarray(x, float)) for x in (self.estimates, self.low, self.high))
        places = self._label_axis()
        self.lines_ = []
        self.interval_lines_ = []
        for i in range(len(estimates)):
            (line,) = ax.plot(places, estimates[i], marker=_MARKERS[i % len(_MARKERS)], markersize=5)
            self.lines_.append(line)
            self.interval_lines_.append(ax.vlines(places, low[i], high[i], color=line.get_color(), linewidth=1))
        ax.margins(x=max(0.05, 0.5 / len(places)))
        if self.axis == "log":
            set_log_axis(
                ax, "y", self._widened_limits("y", *axis_limits(np.ravel([estimates, low, high]), is_log=True))
            )
        elif self.axis == "percent":
            set_percent_axis(ax.yaxis)
        self._offset_lines()
        ax.set_xlabel(self.factor_name, **LITERAL)
        ax.set_ylabel(self.name, **LITERAL)
        if len(self.line_names):
            place = "beside" if len(self.lines_) > _MOST_LINES_BESIDE_LEGEND else "best"
            legend = self._legend(self.lines_, self.line_names, place)
            legend.set_title(self.legend_name, prop={"size": "small"})
            legend.get_title().set(**LITERAL)
        self._note(self.note)
        return self

    def _label_axis(self) -> Array:
        """Label the horizontal axis, and return each level's position on it."""
        levels = list(self.levels)
        numbers = numeric_places(levels)
        places = np.arange(len(levels)) if numbers is None else numbers
        if numbers is None or len(levels) <= _MOST_TICKS:
            self._label_x_ticks(places, levels)
        return places

    def _offset_lines(self) -> None:
        """Offset each line a little to one side. Only the drawing moves, and the line's data are unchanged."""
        from matplotlib.transforms import ScaledTranslation

        n_lines = len(self.lines_)
        step = min(_INCHES_APART, _MOST_INCHES_APART / n_lines)
        for i, artists in enumerate(zip(self.lines_, self.interval_lines_, strict=True)):
            aside = ScaledTranslation(step * (i - (n_lines - 1) / 2), 0, self.figure_.dpi_scale_trans)
            for artist in artists:
                artist.set_transform(self.ax_.transData + aside)


def _with_intervals(result: Result, cells: CellGrid, level: float) -> Array:
    """(3, ...) the cells' estimates as they are drawn, and the low and high ends of their intervals."""
    if result.has_events:
        fewest_units = result.grouping.design.sizes.min()
        return np.array([cells.estimates, *rate_intervals(*cells, fewest_units, level)])
    reach = cells.errors * stats.t.ppf((1 + level) / 2, cells.degrees_of_freedom)
    values = np.array([cells.estimates, cells.estimates - reach, cells.estimates + reach])
    return as_ratios(values) if result.method.scale == "log" else values


def _axis_of_cells(result: Result) -> EffectAxis:
    if result.has_events:
        return "percent"
    return "log" if result.method.scale == "log" else "linear"


def _position_of(result: Result, column: Label) -> int:
    """The position of the requested column among the estimates. A parameter of several columns numbers its parts."""
    choices = result.names if result.method.columnwise else list(range(result.estimates.shape[1]))
    if column is None:
        return 0
    if column not in choices:
        raise ValueError(f"column must be one of {show_all(choices)}; got {show(column)}.")
    return choices.index(column)


def _estimand(result: Result, position: int) -> str:
    if result.has_events:
        outcome = names.column_name(result.names[position]) if names.has_names(result) else "events"
        return f"{names.estimate(result, 'rate')} of {outcome}"
    if result.estimates.shape[1] == 1:
        return names.estimand(result)
    if result.method.columnwise:
        return f"{names.estimate(result)} of {names.column_name(result.names[position])}"
    return f"{names.estimand(result)}, part {position}"


def _left_out(result: Result, shown: Sequence[Label]) -> str:
    remarks = ["the terms are contrasts of the log odds of these rates"] if result.method.scale == "logit" else []
    if hidden := [name for name in result.factors if name not in shown]:
        is_bound = any(name in result.repeated for name in hidden)
        wide = ", so the intervals are conservative" if is_bound else ""
        remarks.append(f"averaged equally over {show_all(hidden)}{wide}")
    if result.estimates.shape[1] > 1:
        remarks.append(f"one of {result.estimates.shape[1]:,} outcomes; column= takes another")
    return "\n".join(remarks)
