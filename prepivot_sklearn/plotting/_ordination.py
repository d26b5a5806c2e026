"""The rows on their first two principal coordinates."""

from collections.abc import Sequence

import numpy as np
from sklearn.pipeline import Pipeline

from .._engine.arguments import last_step
from .._numerics.types import ArrayLike, Label, Untyped
from .._validation.numbered import natural_order
from ..inference import PairwisePermutationTest, PermutationTest
from ._base import LITERAL, Display

# matplotlib's colours repeat after this many groups, and the marker then changes.
_N_COLOURS = 10
_MARKERS = "os^Dv"
# A legend of more groups than this would be taller than the axes.
_MOST_IN_LEGEND = 20
# Past this many rows, the points shrink.
_MOST_AT_FULL_SIZE = 200
_HEIGHT_INCHES = 4.8
# Two shares that make up the whole may pass 1 by this much.
_ROUNDING = 1e-4


class OrdinationDisplay(Display):
    """The rows on the first two principal coordinates of their distances, with each group's centroid.

    Both axes have the same scale, so distances in the picture approximate those between the rows. The test uses all
    the axes, so groups that overlap here may still differ.

    Parameters
    ----------
    coordinates : array-like of shape (n, 2)
        The position of each row.
    groups : array-like of shape (n,)
        The label of each row.
    shares : array-like of shape (2,), optional
        Each axis's share of the total sum of squares. Negative eigenvalues lower that total, and if the two shares
        then add up to more than 1, they are not shown.
    order : sequence, optional
        The labels in the order of the legend. None sorts them, with "week 2" before "week 10".
    name : str, default=""
        A note above the axes, such as the name of the distances.

    Attributes
    ----------
    centroids_ : ndarray of shape (k, 2)
        The mean of each group's coordinates, in the order of the legend.
    points_, centroid_points_, legend_, ax_, figure_
        The artists. The first two are lists, with an item for each group. More than 20 groups get no legend.

    Examples
    --------
    >>> from prepivot_sklearn import PermutationTest, PseudoF, WelchPrepivot
    >>> from prepivot_sklearn.datasets import load_penguins
    >>> from prepivot_sklearn.plotting import OrdinationDisplay
    >>> X, species = load_penguins(return_X_y=True)
    >>> test = PermutationTest(WelchPrepivot(PseudoF("seuclidean")), random_state=0).fit(X, species)
    >>> OrdinationDisplay.from_estimator(test).shares.round(2)
    array([0.69, 0.19])
    """

    def __init__(
        self,
        coordinates: ArrayLike,
        groups: ArrayLike,
        *,
        shares: ArrayLike = None,
        order: Sequence[Label] | None = None,
        name: str = "",
    ) -> None:
        self.coordinates = coordinates
        self.groups = groups
        self.shares = shares
        self.order = order
        self.name = name

    @classmethod
    def from_estimator(
        cls, estimator: PermutationTest | PairwisePermutationTest | Pipeline, *, ax: Untyped = None
    ) -> "OrdinationDisplay":
        """Plot the rows of a fitted ``PermutationTest`` or ``PairwisePermutationTest`` of a ``PseudoF``."""
        test = last_step(estimator)
        kind = PairwisePermutationTest if isinstance(test, PairwisePermutationTest) else PermutationTest
        result = cls._fitted(test, kind).record
        found = result.ordination
        if found is None and result.outcome == "distances":
            raise ValueError("A Pipeline is fitted to each pair anew, so the pairs share no space. Draw one of tests_.")
        if found is None:
            raise ValueError(
                f"OrdinationDisplay draws a test of distances, such as PermutationTest(WelchPrepivot(PseudoF())); this "
                f"one is of {result.method.name}."
            )
        labels = list(found.classes)
        has_order = test.order is not None or bool(result.declared_orders)
        display = cls(
            found.coordinates.copy(),
            found.classes[found.groups],
            shares=found.shares.copy(),
            order=labels if has_order else _in_natural_order(labels),
            name=f"principal coordinates of {result.distances_name}",
        )
        return display.plot(ax)

    def plot(self, ax: Untyped = None) -> "OrdinationDisplay":
        """Draw on ``ax``, or on new axes."""
        coordinates = np.asarray(self.coordinates, float)
        groups = np.asarray(self.groups)
        labels = _in_natural_order(list(np.unique(groups))) if self.order is None else list(self.order)
        clouds = [coordinates[[group == label for group in groups]] for label in labels]
        self.centroids_ = np.array([cloud.mean(axis=0) for cloud in clouds])

        ax = self._axes(ax, _HEIGHT_INCHES)
        size = 24 * min(_MOST_AT_FULL_SIZE / len(coordinates), 1) ** 0.5
        self.points_ = []
        self.centroid_points_ = []
        for number, (cloud, centroid) in enumerate(zip(clouds, self.centroids_, strict=True)):
            style = {"color": f"C{number % _N_COLOURS}", "marker": _MARKERS[number // _N_COLOURS % len(_MARKERS)]}
            self.points_.append(ax.scatter(*cloud.T, s=size, alpha=0.55, linewidths=0, **style))
            self.centroid_points_.append(ax.scatter(*centroid, s=110, edgecolors="black", zorder=3, **style))

        ax.set_aspect("equal", adjustable="datalim")
        ax.set_xlabel(self._axis_name(0), **LITERAL)
        ax.set_ylabel(self._axis_name(1), **LITERAL)
        has_room = len(labels) <= _MOST_IN_LEGEND
        self.legend_ = self._legend(self.centroid_points_, labels, "beside") if has_room else None
        self._note(self.name, "large markers: the groups' centroids")
        return self

    def _axis_name(self, axis: int) -> str:
        name = f"coordinate {axis + 1}"
        if self.shares is None or np.sum(self.shares) > 1 + _ROUNDING:
            return name
        return f"{name} ({self.shares[axis]:.1%} of the variation)"


def _in_natural_order(labels: list[Label]) -> list[Label]:
    return [labels[position] for position in natural_order(labels)]
