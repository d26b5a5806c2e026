"""A plot of the groups' data beside their difference."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from sklearn.pipeline import Pipeline

from .._engine.arguments import last_step
from .._numerics import Array
from .._numerics.types import ArrayLike, Label, Untyped
from .._reporting import hypotheses, names, rates
from .._reporting.digits import percent
from .._reporting.record import Result
from .._resampling.seeds import stream
from .._validation.options import plural
from .._validation.scales import as_ratios
from ..inference import PermutationTest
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
from ._ordination import OrdinationDisplay
from ._rates import group_intervals
from ._slope import SlopeDisplay
from ._superiority import SuperiorityDisplay
from ._survival import SurvivalDisplay
from ._thinning import rows_to_draw, thinning_note

# An effect gets its own scale if its interval, its null values and zero span less than this share of the data's axis.
_LEAST_SHARE = 0.15
# Half the widths of a group's cloud of points and of a line across it, where groups are 1 apart.
_JITTER = 0.2
_REACH = 0.3
# Lines that join pairs have the first constant's opacity. If there are more lines than the second, each is fainter.
_PAIR_OPACITY = 0.4
_MOST_OPAQUE_PAIRS = 60
# If a ratio is 0 or infinite, its axis shows the interval up to this factor beyond its finite end.
_OPEN_SPAN = 10.0


class EstimationDisplay(Display):
    """Each group's data and estimate, and beside them their difference with its interval.

    The difference has its own axis on the right, usually on the same scale as the data. For two groups, the zero of
    that axis lies at the second group's estimate. A ratio gets a separate scale, and so does a difference that is small
    compared with the spread of the data. A ratio's scale is logarithmic, unless the ratio may be negative. Rates are
    drawn with their own intervals, and pairs are joined by lines.

    Parameters
    ----------
    samples : dict
        Each group's values, by its label.
    estimates : array-like
        Each group's estimate.
    difference : float
        The estimated difference; for one sample, the estimate.
    interval : tuple of float
        The confidence limits of ``difference``.
    name : str, default="value"
        The label of the data's axis.
    difference_name : str, default="difference"
        The label of the difference's axis.
    margins : sequence of float, default=()
        Null values to draw beside the interval.
    relative : bool, default=False
        Whether ``difference`` and ``interval`` are those of a ratio.
    log_scale : bool, default=False
        Whether the data's axis is logarithmic.
    paired : bool, default=False
        Whether to join the values that have the same position in the two samples.
    rate_intervals : array-like of shape (groups, 2), optional
        If the estimates are rates, the confidence limits of each rate. The axes are then labelled in percent.
    group_notes : sequence of str, default=()
        The text under each group's label, such as its count of events.

    Attributes
    ----------
    points_, estimate_lines_, interval_line_, difference_point_, margin_lines_, ax_, difference_ax_, figure_
        The artists.
    pair_lines_, rate_lines_
        The lines that join pairs, and the lines of the rates' intervals. Each is None if it is not drawn.
    """

    def __init__(
        self,
        samples: Mapping[Label, ArrayLike],
        estimates: ArrayLike,
        difference: float,
        interval: tuple[float, float],
        *,
        name: str = "value",
        difference_name: str = "difference",
        margins: Sequence[float] = (),
        relative: bool = False,
        log_scale: bool = False,
        paired: bool = False,
        rate_intervals: ArrayLike = None,
        group_notes: Sequence[str] = (),
    ) -> None:
        self.samples = samples
        self.estimates = estimates
        self.difference = difference
        self.interval = interval
        self.name = name
        self.difference_name = difference_name
        self.margins = margins
        self.relative = relative
        self.log_scale = log_scale
        self.paired = paired
        self.rate_intervals = rate_intervals
        self.group_notes = group_notes

    @classmethod
    def from_estimator(
        cls,
        estimator: PermutationTest | Pipeline,
        *,
        level: float = 0.95,
        ax: Untyped = None,
        relative: bool = False,
        method: str = "permutation",
    ) -> "EstimationDisplay | SlopeDisplay | SuperiorityDisplay | SurvivalDisplay | OrdinationDisplay":
        """Compute the interval of a fitted ``PermutationTest``, and plot it.

        ``level``, ``relative`` and ``method`` are passed to the test's ``confidence_interval``. A test of a ratio
        always shows that ratio.

        Each rate gets Clopper and Pearson's interval. With strata, clusters or covariates, that interval uses the
        effective number of rows. For a ``Ratio``, the points are the rows' own ratios. For a parameter that is not in
        the data's units, such as a variance, only the estimates are drawn.

        Some tests return another display: a :class:`SlopeDisplay` for a slope, a :class:`SuperiorityDisplay` for ranks,
        a :class:`SurvivalDisplay` for times to an event, and an :class:`OrdinationDisplay` for distances.
        """
        test = cls._fitted(estimator, PermutationTest)
        result = test.record
        relative = relative or result.tests_ratio
        if result.is_slope and (result.is_ratio_scale or not relative):
            return SlopeDisplay.from_estimator(test, level=level, method=method, ax=ax)
        if result.outcome == "ranks" and not relative:
            return SuperiorityDisplay.from_estimator(test, level=level, method=method, ax=ax)
        if result.outcome == "distances" and not relative:
            return OrdinationDisplay.from_estimator(test, ax=ax)
        if result.outcome == "survival":
            return SurvivalDisplay.from_estimator(test, level=level, relative=relative, method=method, ax=ax)
        interval = test.confidence_interval(level, relative=relative and not result.is_ratio_scale, method=method)
        data = test.kept_data
        assert data is not None
        samples = _samples(test)
        estimates = rates.as_rates(result, result.estimates[:, 0])
        display = cls(
            samples,
            estimates,
            _effect(result, relative),
            interval,
            name=_data_name(result) if any(map(len, samples.values())) else names.estimand(result),
            difference_name=f"{_effect_name(result, relative)},\nwith {interval_name(result, level, method)}",
            margins=margins_of(result, relative),
            relative=relative,
            log_scale=result.method.scale == "log",
            paired=data.design.is_paired and not data.design.has_clusters,
        )
        if result.has_events and result.counts is not None:
            display.rate_intervals = group_intervals(data, estimates, level)
            display.group_notes = [f"{events:,} of {n_rows:,}" for events, n_rows in result.counts[:, :, 0].T]
            rate = f"{names.estimate(result, 'rate')} of {names.outcome(result) or 'events'}"
            display.name = f"{rate},\nwith {percent(level)} intervals"
        return display.plot(ax)

    def plot(self, ax: Untyped = None) -> "EstimationDisplay":
        """Draw on ``ax``, or on new axes.

        At most 2,000 rows of each group are drawn, including the most extreme ones. An infinite confidence limit runs
        to the edge, and gets an arrow.
        """
        ax = self._axes(ax)
        n_groups = len(self.samples)
        # An earlier panel may have fixed the limits of an axis that it shares with this one.
        ax.autoscale(axis="y")
        self.pair_lines_ = None
        self.rate_lines_ = None
        if self.rate_intervals is None:
            self._draw_groups()
        else:
            self._draw_rates()
        if self.relative or self.log_scale or self._is_small():
            self._draw_on_own_scale()
        else:
            self._draw_on_shared_scale()
        ax.set_xlim(self._widened_limits("x", -0.5, n_groups + 0.5))
        self._label_x_ticks(np.arange(n_groups + 1), [*self._group_names(), self._kind_of_effect()])
        if self.rate_intervals is not None:
            set_percent_axis(ax.yaxis)
            if not self.relative:
                set_percent_axis(self.difference_ax_.yaxis, "%" if n_groups == 1 else "")
        ax.set_ylabel(self.name, **LITERAL)
        self.difference_ax_.set_ylabel(self.difference_name, **LITERAL)
        # Values such as 500.004 are written out, and not as 0.004 under a "+5e2" that is easily missed.
        for axes in (ax, self.difference_ax_):
            if hasattr(formatter := axes.yaxis.get_major_formatter(), "set_useOffset"):
                formatter.set_useOffset(False)
        return self

    def _group_names(self) -> list[Label]:
        if not len(self.group_notes):
            return list(self.samples)
        return [f"{names.plain(label)}\n{note}" for label, note in zip(self.samples, self.group_notes, strict=True)]

    def _kind_of_effect(self) -> str:
        if len(self.samples) == 1:
            return "estimate"
        return "ratio" if self.relative else "difference"

    def _draw_rates(self) -> None:
        places = np.arange(len(self.samples))
        low, high = np.transpose(self.rate_intervals)
        self.points_ = self.ax_.plot(places, self.estimates, "o", color="C0", clip_on=False, zorder=3)
        self.rate_lines_ = self.ax_.vlines(places, low, high, color="C0")
        self.estimate_lines_ = self.ax_.hlines(self.estimates, places - _REACH, places + _REACH, color="C0", lw=0.6)
        # An axis of rates starts at zero.
        self.ax_.update_datalim([(0, 0)])
        self.ax_.autoscale_view()
        self._note("" if self.relative else unbounded_note(*self.interval))

    def _draw_groups(self) -> None:
        rng = stream(0, "jitter")
        samples = [np.asarray(sample, float) for sample in self.samples.values()]
        finite = [sample[np.isfinite(sample)] for sample in samples]
        drawn = [sample[rows_to_draw(sample)] for sample in finite]
        jitters = [rng.uniform(-_JITTER, _JITTER, len(values)) for values in drawn]
        if self.paired and len(samples[0]) and np.isfinite(samples).all():
            pairs = rows_to_draw(*samples)
            drawn = [sample[pairs] for sample in samples]
            jitters = [rng.uniform(-_JITTER, _JITTER, len(pairs)) / 4] * 2
            self._join(np.arange(2)[:, None] + jitters, np.array(drawn))
        self.points_ = []
        for place, (values, jitter) in enumerate(zip(drawn, jitters, strict=True)):
            self.points_ += self.ax_.plot(place + jitter, values, ".", color="0.45", alpha=0.5)
        if self.log_scale:
            limits = axis_limits(np.hstack([*drawn, self.estimates]), is_log=True)
            set_log_axis(self.ax_, "y", self._widened_limits("y", *limits))
        places = np.arange(len(samples))
        self.estimate_lines_ = self.ax_.hlines(self.estimates, places - _REACH, places + _REACH, color="C0", zorder=3)
        n_finite = sum(map(len, finite))
        n_undefined = sum(map(len, samples)) - n_finite
        undefined = f"{plural(n_undefined, 'row')} with no finite value can't be drawn" if n_undefined else ""
        unbounded = "" if self.relative else unbounded_note(*self.interval)
        self._note(thinning_note(sum(map(len, drawn)), n_finite), undefined, unbounded)

    def _join(self, x: Array, y: Array) -> None:
        """Draw a line between the members of each pair, whose places are (2, pairs)."""
        from matplotlib.collections import LineCollection

        opacity = _PAIR_OPACITY * min(1, (_MOST_OPAQUE_PAIRS / x.shape[1]) ** 0.5)
        lines = LineCollection(list(np.stack([x.T, y.T], axis=-1)), color="0.45", alpha=opacity, lw=0.7, zorder=1)
        self.pair_lines_ = self.ax_.add_collection(lines)

    def _has_log_effect(self) -> bool:
        return (self.relative or self.log_scale) and suits_log_axis(self.difference, self.interval)

    def _no_effect(self) -> list[float]:
        """The value that means no effect, in a list. The list is empty for one sample."""
        if len(self.samples) == 1:
            return []
        return [1.0 if self.relative else 0.0]

    def _landmarks(self) -> Array:
        """The finite values that the effect's axis must include."""
        values = np.array([self.difference, *self.interval, *self.margins, *self._no_effect()], float)
        if self._has_log_effect() and is_beyond_axis(self.difference, is_log=True):
            values = np.append(values, [self.interval[0] * _OPEN_SPAN, self.interval[1] / _OPEN_SPAN])
        return np.asarray(values[np.isfinite(values)])

    def _is_small(self) -> bool:
        return bool(0 < np.ptp(self._landmarks()) < _LEAST_SHARE * self.ax_.dataLim.height)

    def _draw_on_shared_scale(self) -> None:
        ax = self.ax_
        zero = self._place_of_zero()
        ax.update_datalim([(0, zero + value) for value in self._landmarks()])
        ax.autoscale_view()
        ax.set_ylim(self._widened_limits("y", *ax.get_ylim()))
        self._draw_effect(ax, zero)
        there_and_back = partial(np.add, -zero), partial(np.add, zero)
        self.difference_ax_ = ax.secondary_yaxis("right", functions=there_and_back)

    def _place_of_zero(self) -> float:
        estimates = np.asarray(self.estimates, float)
        if len(estimates) == 1:
            return 0.0
        return float(estimates[1] if len(estimates) == 2 else estimates.mean())

    def _draw_on_own_scale(self) -> None:
        border = len(self.samples) - 0.5
        self.ax_.axvspan(border, border + 1, color="0.95", zorder=0)
        self.difference_ax_ = self.ax_.twinx()
        limits = axis_limits(self._landmarks(), self._has_log_effect())
        if self._has_log_effect():
            set_log_axis(self.difference_ax_, "y", limits)
        else:
            self.difference_ax_.set_ylim(limits)
        self.difference_ax_.tick_params(axis="y", labelcolor="C3")
        self._draw_effect(self.difference_ax_, 0.0)

    def _draw_effect(self, ax: Untyped, zero: float) -> None:
        """Draw the effect to the right of the groups, with its zero at the height ``zero``. The limits must be set."""
        place = len(self.samples)
        bottom, top = ax.get_ylim()
        low, high = zero + np.array(self.interval, float)
        (self.difference_point_,) = ax.plot(place, zero + self.difference, "o", color="C3")
        self.interval_line_ = ax.vlines(place, max(low, bottom), min(high, top), color="C3")
        for end, edge, arrow in ((low, bottom, "v"), (high, top, "^")):
            if is_beyond_axis(end, self._has_log_effect()):
                ax.plot(place, edge, arrow, color="C3", clip_on=False)
        across = place - 0.5, place + 0.5
        ax.hlines(zero + np.array(self._no_effect()), *across, **REFERENCE_LINE)
        self.margin_lines_ = ax.hlines(zero + np.array(self.margins), *across, **MARGIN_LINE)
        for margin in self.margins:
            name = "margin " if len(self.samples) > 1 or len(self.margins) > 1 else "null value "
            ax.text(across[1], zero + margin, name, color="C2", fontsize="small", ha="right", va="bottom")


def _samples(test: PermutationTest) -> dict[Label, Array]:
    """Each group's values. They are empty if the parameter is not in the data's units, as a variance is not."""
    data = test.kept_data
    is_location = last_step(test.estimator_).traits.parameter.traits.shift is not None
    if data is None or not is_location:
        return {label: np.empty(0) for label in test.classes_}
    columns = (data.X + data.origin).T
    if test.record.method.scale == "log":
        columns = as_ratios(columns)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = columns[0] if test.record.method.columnwise else columns[0] / columns[1]
    groups = data.design.to_rows(data.design.labels)
    return {label: values[groups == group] for group, label in enumerate(test.classes_)}


def _effect(result: Result, relative: bool) -> float:
    if not relative:
        return float(result.table["difference"][0])
    if result.is_ratio_scale:
        return float(result.table["ratio"][0])
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.divide(*result.estimates[:, 0]))


def _data_name(result: Result) -> str:
    outcome = " / ".join(map(names.column_name, result.names)) if names.has_names(result) else "value"
    return f"{outcome}\n(lines: {names.estimate(result)})"


def _effect_name(result: Result, relative: bool) -> str:
    classes = result.grouping.classes
    if len(classes) == 1:
        return names.estimand(result)
    if len(classes) > 2:
        return hypotheses.compared(result) if relative else "contrast"
    if not relative:
        return hypotheses.compared(result) + (" (% points)" if result.is_rate else "")
    groups = " over ".join(map(names.group, classes))
    return f"{names.ratio(result)}, {groups}" if result.has_events else groups
