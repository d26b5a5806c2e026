"""The base class of the displays, which handles their axes and legends, and checks the test that they are given."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._engine.arguments import last_step
from .._numerics import Array
from .._numerics.types import ArrayLike, Label, Untyped
from .._reporting.digits import percent
from .._reporting.hypotheses import on_users_scale
from .._reporting.names import plain
from .._reporting.record import Result
from .._validation.storage import Stored
from ..inference import (
    ClusterMassTest,
    FactorialPermutationTest,
    FeaturewisePermutationTest,
    PairwisePermutationTest,
    PermutationTest,
)
from ..inference._base import BaseTest

#: Keeps matplotlib from reading a user's text as mathematics or TeX.
LITERAL = {"parse_math": False, "usetex": False}
#: The style of the line that marks no effect.
REFERENCE_LINE = {"color": "0.6", "linestyle": "--", "linewidth": 1}
#: The style of a line that marks a null value other than zero.
MARGIN_LINE = {"color": "C2", "linestyle": ":", "linewidth": 1.5}

_WIDTH_INCHES = 6.4
_HEIGHT_INCHES = 4.0
# matplotlib can't save a figure of more than 65,536 pixels, and this many inches at 300 dpi stay below that.
_MOST_INCHES = 200
# About as many characters as fit side by side under the axes.
_CHARACTERS_ACROSS = 60
# A slanted label needs about the width of this many characters, however long it is.
_SLANTED_WIDTH = 3
# The padding on each side of an axis, as a share of the range of the values.
_PADDING = 0.1

_DISPLAYS_OF = {
    PermutationTest: "EstimationDisplay, SlopeDisplay or PermutationDistributionDisplay",
    PairwisePermutationTest: "PairwiseIntervalDisplay, or pass one of its tests_ to a display of a PermutationTest",
    FeaturewisePermutationTest: "FeaturewisePValueDisplay, VolcanoDisplay or ProfileDisplay",
    ClusterMassTest: "RegionDisplay",
    FactorialPermutationTest: "InteractionDisplay, or pass what its compare() returns to PairwiseIntervalDisplay",
}
TestT = TypeVar("TestT", bound=BaseTest)


class Display(Stored):
    """The base class of all displays. After ``plot``, the axes are in ``ax_`` and the figure is in ``figure_``."""

    @classmethod
    def _fitted(cls, estimator: TestT | Pipeline, kind: type[TestT]) -> TestT:
        """Return the estimator, or a Pipeline's last step, if it is a fitted test of the right class."""
        test = last_step(estimator)
        if isinstance(test, kind):
            check_is_fitted(test)
            return test
        message = f"{cls.__name__} draws a fitted {kind.__name__}; got a {type(test).__name__}."
        for other, displays in _DISPLAYS_OF.items():
            if isinstance(test, other):
                message += f" For that, use {displays}."
        raise ValueError(message)

    def _axes(self, ax: Untyped, height: float = _HEIGHT_INCHES) -> Untyped:
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError("Plots need matplotlib: run `pip install matplotlib`.") from error
            _, ax = pyplot.subplots(figsize=(_WIDTH_INCHES, min(height, _MOST_INCHES)), layout="constrained")
        self.ax_ = ax
        self.figure_ = ax.figure
        self._earlier_limits = {axis: _limits_in_use(ax, axis) for axis in "xy"}
        return ax

    def _widened_limits(self, axis: str, low: float, high: float) -> tuple[float, float]:
        """Widen the limits of the axis "x" or "y" to include earlier drawing, here or in panels that share the axis."""
        ends = [low, high, *self._earlier_limits[axis]]
        return min(ends), max(ends)

    def _start_at_zero(self) -> None:
        """Set the vertical axis to run from zero to above everything that is drawn."""
        self.ax_.autoscale(axis="y")
        self.ax_.set_ylim(self._widened_limits("y", 0, self.ax_.get_ylim()[1]))

    def _legend(self, handles: Sequence[Untyped], names: Sequence[Label], place: str = "best") -> Untyped:
        """Add a legend. ``place`` is one of matplotlib's locations, or "beside" for the right of the axes."""
        where = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if place == "beside" else {"loc": place}
        # The names go in afterwards, since matplotlib leaves out any that start with an underscore.
        legend = self.ax_.legend(handles, ["-"] * len(names), fontsize="small", **where)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=plain(name), **LITERAL)
        return legend

    def _label_y_ticks(self, names: Sequence[Label]) -> None:
        self.ax_.set_yticks(range(len(names)), [plain(name) for name in names], **LITERAL)
        self.ax_.set_ylim(self._widened_limits("y", -0.5, len(names) - 0.5)[::-1])

    def _label_x_ticks(self, places: Array, names: Sequence[Label]) -> None:
        """Label these positions on the horizontal axis. The labels are slanted if they would overlap.

        Among unevenly spaced positions, a tick that is too near the last labelled one gets no label.
        """
        texts = [plain(name) for name in names]
        room = _CHARACTERS_ACROSS / len(texts)
        spots = np.asarray(places, dtype=float)
        if len(texts) > 2 and np.ptp(spots) > 0:
            # Positions are measured in average gaps, so evenly spaced ones are 1 apart.
            spots = spots / np.ptp(spots) * (len(texts) - 1)
            labelled: list[int] = []
            for j in np.argsort(spots).tolist():
                if labelled and spots[j] - spots[labelled[-1]] < min(_SLANTED_WIDTH / room, 0.5):
                    texts[j] = ""
                else:
                    labelled.append(j)
            room *= np.diff(spots[labelled]).min()
        is_crowded = max(map(len, texts)) + 1 > round(room, 6)
        slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        self.ax_.set_xticks(places, texts, **slant, **LITERAL)

    def _note(self, *remarks: str) -> None:
        """Write remarks above the axes, such as what the plot leaves out."""
        if any(remarks):
            self.ax_.set_title("\n".join(filter(None, remarks)), loc="left", fontsize="small", color="0.3", **LITERAL)


def _limits_in_use(ax: Untyped, axis: str) -> tuple[float, ...]:
    """The limits of an axis on which something is already drawn, or an empty tuple if nothing is."""
    shared = ax.get_shared_x_axes() if axis == "x" else ax.get_shared_y_axes()
    if not any(panel.has_data() for panel in shared.get_siblings(ax)):
        return ()
    return tuple(ax.get_xlim() if axis == "x" else ax.get_ylim())


def limits_around(values: Array) -> tuple[float, float]:
    """The limits of an axis that contains the finite values, with some padding."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return -1.0, 1.0
    padding = _PADDING * (np.ptp(finite) or np.abs(finite).max()) or 1.0
    return float(finite.min() - padding), float(finite.max() + padding)


def margins_of(result: Result, of_ratios: bool = False) -> list[float]:
    """The null values to draw: both margins of equivalence, or a non-zero value that all the hypotheses share.

    The axis shows differences, or ratios if ``of_ratios``. A null value on the other scale is not drawn.
    """
    values = result.shared_null_values()
    if not any(values):
        return []
    if of_ratios:
        return on_users_scale(result, values) if result.tests_ratio else []
    return [] if result.plan.of_ratio else values


def interval_name(result: Result, level: float, method: str, noun: str = "interval") -> str:
    """An interval's name, such as '95% interval'. For equivalence, the level matches the two one-sided tests."""
    confidence = 2 * level - 1 if result.is_equivalence else level
    words = f"{percent(confidence)} {noun}"
    return f"{words} by formula" if method == "formula" else words


def unbounded_note(low: ArrayLike, high: ArrayLike) -> str:
    """A note that suggests ``method='formula'`` if an interval for a difference is unbounded on both sides."""
    if not np.any(np.isinf(low) & np.isinf(high)):
        return ""
    return "the permutations can reject no value; method='formula' gives approximate ends"
