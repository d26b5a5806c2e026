"""The regions of a cluster mass test: shaded on curves, or outlined on an image."""

import math
from collections.abc import Sequence

import numpy as np
from sklearn.pipeline import Pipeline

from .._numerics import Array
from .._numerics.types import ArrayLike, Label, Untyped
from .._regions.lattice import shape_of
from .._reporting import digits, names
from .._validation.numbered import read_measurements
from .._validation.options import plural
from .._validation.scales import as_ratios
from ..inference import ClusterMassTest
from ._base import LITERAL, Display
from ._scales import numeric_places

# Up to the first number of positions on an axis, each has a label. With more, only the second number are labelled.
_FEW_PLACES = 20
_NAMES_OF_MANY = 8
# More groups than this have no legend, which would hide their curves.
_MOST_IN_LEGEND = 10
# Positions are on a logarithmic scale if their ratios agree to this share, and the last step is this many first steps.
_RATIO_TOLERANCE = 0.1
_LEAST_GROWTH = 3


class RegionDisplay(Display):
    """The significant regions of a :class:`~prepivot_sklearn.ClusterMassTest`.

    If a row of X has one axis, the regions are shaded behind each group's curve. If it has two, they are outlined on an
    image of the columns' scores. If it has more, the image spans the last two axes, and shows the score that is
    farthest from zero along the others. An axis with a single position does not count. Positions that grow by a
    constant factor, as the frequencies of wavelets do, are drawn at equal distances.

    Parameters
    ----------
    values : array-like
        For curves, an array of shape (groups, d). For an image, the scores, in the shape of ``is_significant``.
    is_significant : array-like of bool, of shape (d,) or (d₁, d₂, ...)
        Which columns lie in a significant region.
    axes : sequence of (name, labels), optional
        For each axis of ``is_significant``, its name or None, and a label for each position. By default, 0, 1, 2…
    groups : sequence, default=()
        The name of each curve.
    name : str, default=""
        The name of the values, which labels the vertical axis or the colour bar.
    note : str, default=""
        A line of text above the plot.
    joined : bool, default=True
        Whether to join a curve's points, which suits only columns that have an order.
    null_value : float or array-like of shape (d,), optional
        The value that one sample's curve is compared with, which is drawn as a dashed line.

    Attributes
    ----------
    lines_, shading_, null_line_
        The artists of curves.
    image_, outline_, colorbar_
        The artists of an image.
    ax_, figure_
        The axes and the figure.
    """

    def __init__(
        self,
        values: ArrayLike,
        is_significant: ArrayLike,
        *,
        axes: Sequence[tuple[Label, Sequence[Label]]] | None = None,
        groups: Sequence[Label] = (),
        name: str = "",
        note: str = "",
        joined: bool = True,
        null_value: ArrayLike = None,
    ) -> None:
        self.values = values
        self.is_significant = is_significant
        self.axes = axes
        self.groups = groups
        self.name = name
        self.note = note
        self.joined = joined
        self.null_value = null_value

    @classmethod
    def from_estimator(cls, estimator: ClusterMassTest | Pipeline, *, ax: Untyped = None) -> "RegionDisplay":
        """Plot a fitted ``ClusterMassTest``, with the regions whose p-value is at most its ``alpha``."""
        test = cls._fitted(estimator, ClusterMassTest)
        result = test.record
        region_map = test.region_map
        significant = np.flatnonzero(test.pvalues_ <= result.alpha)
        axes = [axis for axis in region_map.axes if len(axis.labels) > 1] or region_map.axes[-1:]
        shape = shape_of(axes)
        is_curve = len(axes) == 1
        count = plural(len(significant), "region") if len(significant) else "no region"
        note = f"{count} with p ≤ {digits.in_full(result.alpha)}"
        if len(significant):
            note += f", {'shaded' if is_curve else 'outlined'}"
        null_value = None
        if is_curve and len(test.classes_) == 1:
            null_value = as_ratios(result.plan.null_value) if result.is_ratio_scale else result.plan.null_value
        display = cls(
            test.estimates_.reshape(-1, *shape) if is_curve else region_map.scores.reshape(shape),
            np.isin(region_map.regions, significant).reshape(shape),
            axes=[(axis.name, axis.labels) for axis in axes],
            groups=list(test.classes_) if len(test.classes_) > 1 else (),
            name=result.method.noun if is_curve else region_map.score_symbol,
            note=f"{note}; least p = {digits.pvalue(test.pvalue_, result.alpha)}",
            joined=axes[0].is_ordered,
            null_value=null_value,
        )
        return display.plot(ax)

    def plot(self, ax: Untyped = None) -> "RegionDisplay":
        """Draw on ``ax``, or on new axes."""
        self._axes(ax)
        values = np.asarray(self.values, float)
        is_significant = np.asarray(self.is_significant, bool)
        axes = self.axes or [(None, range(length)) for length in is_significant.shape]
        if is_significant.ndim == 1:
            self._draw_curves(np.atleast_2d(values), is_significant, *axes[0])
        else:
            self._draw_image(values, is_significant, axes)
        return self

    def _draw_curves(self, curves: Array, is_significant: Array, name: Label, labels: Sequence[Label]) -> None:
        ax = self.ax_
        places = self._label_axis(ax.xaxis, name, labels, "column")
        edges = _edges(places)
        steps = np.flatnonzero(np.diff(np.r_[0, is_significant, 0])).reshape(-1, 2)
        self.shading_ = [ax.axvspan(*edges[run], color="0.85", linewidth=0, zorder=0) for run in steps]
        style = {} if self.joined and len(places) > 1 else {"linestyle": "none", "marker": "."}
        self.lines_ = ax.plot(places, curves.T, **style)
        self.null_line_ = None
        if self.null_value is not None:
            heights = np.broadcast_to(self.null_value, len(places))
            (self.null_line_,) = ax.plot(places, heights, color="0.4", linestyle="--", linewidth=1)
        if 0 < len(self.groups) <= _MOST_IN_LEGEND:
            self._legend(self.lines_, self.groups)
        ax.set_ylabel(self.name, **LITERAL)
        self._note(self.note)

    def _draw_image(self, scores: Array, is_significant: Array, axes: Sequence[tuple[Label, Sequence[Label]]]) -> None:
        from matplotlib.collections import LineCollection

        ax = self.ax_
        layers = scores.reshape(-1, *scores.shape[-2:])
        image = np.take_along_axis(layers, np.abs(layers).argmax(axis=0)[None], axis=0)[0]
        is_inside = np.asarray(is_significant.reshape(layers.shape).any(axis=0))
        y = _edges(self._label_axis(ax.yaxis, *axes[-2], f"axis {scores.ndim - 1}"))
        x = _edges(self._label_axis(ax.xaxis, *axes[-1], f"axis {scores.ndim}"))

        largest = np.abs(image[np.isfinite(image)]).max(initial=0) or 1.0
        colours = {"cmap": "RdBu_r", "vmin": -largest} if (scores < 0).any() else {"cmap": "Reds", "vmin": 0}
        self.image_ = ax.pcolormesh(x, y, np.clip(image, -largest, largest), vmax=largest, rasterized=True, **colours)
        self.outline_ = ax.add_collection(LineCollection(_outline(is_inside, x, y), colors="black", linewidths=1.2))
        self.colorbar_ = self.figure_.colorbar(self.image_, ax=ax)
        self.colorbar_.set_label(self.name, **LITERAL)
        others = [f"axis {i}" if name is None else names.text(name) for i, (name, _) in enumerate(axes[:-2], 1)]
        self._note(self.note, f"the strongest score, and any region, over {names.listed(others)}" if others else "")

    def _label_axis(self, axis: Untyped, name: Label, labels: Sequence[Label], unnamed: str) -> Array:
        """Label one of matplotlib's axes, and return the position of each label on it."""
        labels = list(labels)
        places = numeric_places(labels)
        measurements = read_measurements(labels)
        if name is None and measurements and places is not None:
            name = measurements.unit or None
        axis.set_label_text(unnamed if name is None else names.text(name), **LITERAL)
        if places is not None and _grow_by_a_factor(places):
            places = None
        if places is not None and len(labels) > _NAMES_OF_MANY:
            return places
        if places is None:
            places = np.arange(len(labels), dtype=float)
        step = 1 if len(labels) <= _FEW_PLACES else math.ceil(len(labels) / _NAMES_OF_MANY)
        if axis is self.ax_.xaxis:
            self._label_x_ticks(places[::step], labels[::step])
        else:
            axis.set_ticks(places[::step], [names.plain(label) for label in labels[::step]], **LITERAL)
        return places


def _grow_by_a_factor(places: Array) -> bool:
    """Whether increasing positions are evenly spaced on a logarithmic scale, and far from it on a linear one."""
    if len(places) < 3 or places[0] <= 0:
        return False
    steps = np.diff(places)
    log_steps = np.diff(np.log(places))
    return bool(steps[-1] >= _LEAST_GROWTH * steps[0] and np.ptp(log_steps) <= _RATIO_TOLERANCE * log_steps.mean())


def _edges(places: Array) -> Array:
    """The (n + 1,) boundaries of the cells around n increasing positions."""
    if len(places) == 1:
        return np.asarray(places[0] + np.array([-0.5, 0.5]))
    middles = (places[1:] + places[:-1]) / 2
    return np.asarray(np.r_[2 * places[0] - middles[0], middles, 2 * places[-1] - middles[-1]])


def _outline(is_inside: Array, x: Array, y: Array) -> list[list[tuple[float, float]]]:
    """The line segments that separate the inside of an image from the outside. The cells' edges are ``x`` and ``y``."""
    upright = np.argwhere(np.diff(np.pad(is_inside, [(0, 0), (1, 1)]), axis=1))
    level = np.argwhere(np.diff(np.pad(is_inside, [(1, 1), (0, 0)]), axis=0))
    return [[(x[j], y[i]), (x[j], y[i + 1])] for i, j in upright] + [[(x[j], y[i]), (x[j + 1], y[i])] for i, j in level]
